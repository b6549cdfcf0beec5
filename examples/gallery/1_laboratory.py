"""
A laboratory calibrates its lumber
==================================

You have ramped one group of pieces to failure, and held another under load for a year. What share
of its short-term strength can this lumber carry for fifty years?

The tests here are simulated from a known model, so that the answer can be checked. For your own,
``io.read_duration_tests("record.csv")`` gives the groups.
"""

from duramen import damage, loads, reliability, reports

truth = damage.US(A=68.5, B=79.7, w=0.426)
rate = damage.STANDARD_RATE
year = damage.Protocol(rate, level=31, end=8760, reload_rate=rate)  # MPa and hours
groups = [
    damage.simulate_test(truth, damage.Protocol(rate), 150, name="short-term", seed=1),
    damage.simulate_test(truth, year, 300, name="one year", seed=2),
]

# %%
# Fit a damage model. Without ``models=``, several are fitted and averaged.

fitted = damage.calibrate(groups, models="us", seed=1)
print(fitted.fits["us"])
fitted.plot().show()

# %%
# The stress ratio that half of the pieces outlast, with its 95% band:

median, low, high = fitted.stress_ratio("us", [50 * 8760])
print(f"For 50 years: {median[0]:.2f} ({low[0]:.2f} to {high[0]:.2f})")
fitted.plot_stress_ratio().show()

# %%
# A calibration goes straight into a reliability study.

print(reliability.curves(fitted, loads.Residential(), phi=[0.8, 1.0], seed=1))

# %%
# ``report.save("mine")`` writes the calibration, with a page to hand to a client.

report = reports.calibration(fitted)
print(report)
