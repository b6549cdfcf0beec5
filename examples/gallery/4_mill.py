"""
A mill rates a machine grade
============================

A mill sorts its lumber by stiffness (MOE), and sells each grade by its bending strength (MOR). What
is a grade's characteristic value, and how often will a piece fail at its allowable stress?

The mill run here is simulated. For your own, ``io.read_table("mill.csv")`` gives the columns.
"""

import matplotlib.pyplot as plt
import numpy as np
from duramen import strength

mill = strength.GaussianWeibull(mu=10, sigma=2.5, rho=0.7, shape=3.7, scale=50)
moe, mor = mill.rvs(3000, seed=1).T  # GPa and MPa
low, high = 9.5, 12
grade = mor[(moe >= low) & (moe < high)]

characteristic = strength.characteristic_value(grade, method="nonparametric").value
print(f"{grade.size} pieces, with a characteristic value of {characteristic:.1f} MPa")

# %%
# Grading thins the lower tail, so a Weibull fitted to the grade expects too many weak pieces. A fit
# to the whole mill run knows of the grading.

weibull = strength.fit_weibull(grade)
joint = strength.fit_gaussian_weibull(moe, mor)
models = {
    "Weibull": weibull.distribution(),
    "fit to the mill run": joint.distribution(low, high),
    "truth": strength.PseudoTruncatedWeibull(10, 2.5, 0.7, 3.7, 50, lower=low, upper=high),
}

stress = np.linspace(10, 50, 200)
figure, ax = plt.subplots()
ax.semilogy(np.sort(grade), (np.arange(grade.size) + 0.5) / grade.size, ".", color="0.6")
for (name, model), line in zip(models.items(), ["-", "--", ":"], strict=True):
    ax.semilogy(stress, model.cdf(stress), line, label=name)
ax.set(xlim=(10, 50), xlabel="MOR (MPa)", ylabel="Share of pieces weaker")
ax.legend()
plt.show()

# %%
# At the allowable stress, the Weibull expects about three times too many failures.

allowable = characteristic / 2.1
for name, model in models.items():
    print(f"{name}: {strength.failure_probability(model, allowable):.1e}")
print(joint.failure_probability(allowable, lower=low, upper=high))
