"""Calibrate to the public one-year hemlock tests, and predict the two groups held for four years.

python bench/calibration_prediction.py
"""

from common import data_folder
from duramen import damage, io


def main() -> None:
    folder = data_folder() / "hemlock"
    one_year = io.read_duration_tests([folder / "ramp_388440.txt", folder / "RCR_4500_1Y.txt"])
    four_years = io.read_duration_tests(folder / "four-year-groups.csv", units="psi")
    fitted = damage.calibrate(one_year, seed=1)
    rows, weights = fitted.check(four_years).rows, fitted.weights()

    for group in four_years:
        observed = next(row["observed"] for row in rows if row["group"] == group.name)
        print(f"{group.name}: {len(group)} pieces, of which a share of {observed:.3f} broke")
    print("\nPredicted shares, with the range of 95% of repeats of each test")
    print(f"| Model | Log-likelihood | Weight | {' | '.join(x.name for x in four_years)} |")
    for model, fit in fitted.fits.items():
        shares = " | ".join(
            f"{row['predicted']:.2f} ({row['low_95']:.2f} to {row['high_95']:.2f})"
            for row in rows
            if row["model"] == model
        )
        print(f"| {fit.label} | {fit.loglik:.2f} | {weights[model]:.3f} | {shares} |")
    failed = [f"{row['model']} on {row['group']}" for row in rows if not row["fits"]]
    print(
        f"\nFail the check of fit, which also compares the reloads: {', '.join(failed) or 'none'}"
    )


if __name__ == "__main__":
    main()
