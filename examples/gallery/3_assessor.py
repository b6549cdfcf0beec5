"""
An assessor judges an old floor
===============================

A floor of 50 × 200 mm joists has served a dwelling for sixty years, and is to get a screed. Its
past has damaged the joists, but has also shown that none of them is very weak. May it stay?
"""

from duramen import damage, loads, reliability

joist = reliability.Member.beam(
    width=50, depth=200, span=4.2, spacing=0.6, dead=0.5, future_dead=1.3
)  # mm, m and kN/m²

# The Madison curve is quick. damage.hemlock() gives three models, and their uncertainty.
found = reliability.assess(
    damage.Madison(), joist, loads.Residential(), nominal=3.0, strength="C24", age=60, seed=1
)
print(f"The index for 50 more years is {found.beta_predictive():.2f} ± {found.mcse():.3f}.")
print(f"A new joist's is {found.new.beta_predictive():.2f}.")
found.plot().show()

# %%
# That falls short of a target of 3.1. The floor could carry less, or be looked at again sooner.

print(f"It may carry a nominal live load of {found.allowable(3.1):.2f} kN/m².")
print(f"As it is, the index falls to 3.1 after {found.years_until(3.1):.0f} years.")

# %%
# Or a proof test could show that it is strong enough, at the risk of breaking it.

test = found.proof_for(3.1, hours=1)
print(f"An hour at {test.load:.2f} kN/m² would do, and breaks {test.breaks:.1%} of such joists.")
