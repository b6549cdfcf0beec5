"""
A code committee chooses a factor
=================================

A code gives one performance factor φ for many design situations. Which φ comes nearest to a
reliability index of β = 2.5 under snow and wind, on light roofs and heavy ones?
"""

from duramen import damage, loads, reliability

climate = [loads.Snow.city("ottawa"), loads.Wind.city("halifax")]
sweep = reliability.sweep(
    damage.hemlock(),
    climate,
    phi=[0.6, 0.7, 0.8, 0.9, 1.0],
    dead_ratio=[0.25, 1, 4],
    lives=10_000,  # a tenth of the default, which is quicker and less precise
    seed=1,
)
sweep.plot().show()

# %%
# The common φ makes the squares of the situations' misses least. K_D is the part of it that is
# owed to the duration of the load.

for name, factor in {"φ": sweep.phi_for(2.5), "K_D": sweep.duration_factor(2.5)}.items():
    print(f"{name} = {factor.value:.2f} (95% interval {factor.low:.2f} to {factor.high:.2f})")

# %%
# What each situation would need by itself shows what the single factor costs.

for curves in sweep.curves:
    own = curves.phi_for(2.5).value
    print(f"{curves.load}, dead load {curves.design.dead_ratio:g} times live: φ = {own:.2f}")

# %%
# The predictive index counts doubt about the damage model as risk, and so asks for a lower φ.

print(f"φ = {sweep.phi_for(2.5, index='predictive').value:.2f}")
