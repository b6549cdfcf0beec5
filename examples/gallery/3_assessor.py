"""
An assessor judges an old floor
===============================

A warehouse floor has carried 12 MPa for forty years, and is to become a dwelling. Its past has
damaged the joists, but has also shown that none of them is very weak. Which counts for more?
"""

from duramen import damage, loads, reliability
from scipy import stats

YEAR = 8760  # hours
past = loads.History(time=[0, 24, 40 * YEAR], stress=[0, 12, 12])
when_new = stats.lognorm(0.25, scale=38)  # short-term strength, MPa

# A tenth of the built-in calibration's draws, to be quick.
full = damage.hemlock()
hemlock = damage.Calibration({m: draws[:50] for m, draws in full.draws.items()}, full.bic, 20.68)

curves = reliability.curves(
    hemlock,
    loads.Residential(),
    phi=[1.0, 1.2, 1.4],
    strength=when_new,
    survived=past,
    years=30,
    lives=10_000,  # a tenth of the default, which is quicker and less precise
    seed=1,
)
print(f"{curves.survival():.1%} of such joists outlast that past.")
for phi, old, new in zip(curves.phi, curves.beta(), curves.new.beta(), strict=True):
    print(f"At φ = {phi:g}, β is {old:.2f} for a survivor and {new:.2f} for a new joist.")
curves.plot().show()

# %%
# The short-term strength that the survivors have left:

print(curves.residual_strength())

# %%
# Reliability falls as the years pass, which suggests when to look again.

ageing = curves.over_time(phi=1.3)
print(f"The predictive β falls to 2.5 in {ageing.years_until(2.5, index='predictive'):.0f} years.")
ageing.plot().show()
