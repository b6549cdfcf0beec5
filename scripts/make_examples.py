"""Write three of the invented files in examples/."""

from pathlib import Path

import numpy as np
from duramen import proofload, strength

FOLDER = Path(__file__).parents[1] / "examples"


def write(name: str, remark: str, heading: str, rows: list[str]) -> None:
    (FOLDER / name).write_text("\n".join([f"# {remark}", heading, *rows, ""]), encoding="utf-8")


def barn(rng: np.random.Generator) -> None:
    """Hay comes in each July, and is fed out by spring."""
    rows = []
    for year in range(2000, 2025):
        full = rng.normal(16, 2)
        points = {"04-30": 4, "07-01": 4, "07-20": full, "10-31": 0.95 * full}
        rows += [f"{year}-{day},{stress:.1f}" for day, stress in points.items()]
    remark = "An invented hayloft: 25 years of the stress in one joist."
    write("barn.csv", remark, "date,stress (MPa)", rows)


def mill(rng: np.random.Generator) -> None:
    run = strength.GaussianWeibull(mu=11, sigma=2.2, rho=0.7, shape=4.2, scale=52)
    rows = []
    for moe, mor in run.rvs(600, seed=rng).round(1):
        grade = "C" if moe < 9.5 else "B" if moe < 12.5 else "A"
        rows.append(f"{grade},{moe},{mor}")
    remark = "An invented mill run: stiffness and bending strength of 600 pieces in three grades."
    write("mill.csv", remark, "Grade,MOE (GPa),MOR (MPa)", rows)


def proof_loaded(rng: np.random.Generator) -> None:
    """The proof load in bending does damage, and that in tension does none."""
    design = proofload.Design(
        shoulders={"MOR": 174, "UTS": 174},
        groups={"R60": ("MOR", 49.0, 87), "T40": ("UTS", 27.5, 87)},
        transform={"UTS": "sqrt"},
    )
    truth = {"mu_MOR": 45, "sigma_MOR": 13, "mu_UTS": 5.5, "sigma_UTS": 1, "rho": 0.7}
    experiment = proofload.simulate(design, truth | {"eta": 0.75, "alpha_R60": 1.2}, seed=rng)
    bent, pulled = experiment.group("R60"), experiment.group("T40")
    in_bending = {"R100": experiment.shoulders["MOR"], "R60": bent.broken, "T40": pulled.survivors}
    in_tension = {"T100": experiment.shoulders["UTS"], "R60": bent.survivors, "T40": pulled.broken}
    rows = [f"{group},{x:.1f}," for group, values in in_bending.items() for x in values]
    rows += [f"{group},,{x:.1f}" for group, values in in_tension.items() for x in values]
    remark = "An invented experiment. Proof loads: R60, 49 MPa in bending; T40, 27.5 in tension."
    rows.sort(key=lambda row: row.split(",")[0])
    write("proof-loaded.csv", remark, "Group,MOR (MPa),UTS (MPa)", rows)


if __name__ == "__main__":
    for make in (barn, mill, proof_loaded):
        make(np.random.default_rng(1))
