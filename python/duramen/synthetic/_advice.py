"""Warnings about methods that do not suit the problem."""

from __future__ import annotations

import math

import numpy as np

from duramen.synthetic._search import Answer, few_effective, projected

# Dropping this share of the simulations, all from one tail, moves their mean a tenth of a
# standard error.
MANY_FAILED = 0.05


def failures(kept: int, rows: int) -> tuple[list[str], list[str]]:
    """What to say of failed simulations: as a warning, or else as a note."""
    said = f"{rows - kept:,} of {rows:,} simulations failed (NaN or infinite) and were dropped"
    if rows - kept <= MANY_FAILED * rows:
        return [], [said] * (kept < rows)
    return [
        f"{said}. That biases the fit, unless real data like theirs would have been discarded too"
    ], []


def advice(answer: Answer, method: str, variance: str) -> list[str]:
    """What the simulation studies of Yang (2025, section 4.4) warn against, and too few rows."""
    found, effective = answer.found, answer.effective
    problem = projected(answer.problem, answer.compression)
    over = problem.target.size > found.free.size
    remedy = "more simulations, compress=True or method='sl'" if over else "more simulations"
    if problem.space.prior is not None and not over:
        remedy += ", or method='sl' if the prior conflicts with the data"
    notes = [
        "some parameter hardly moves the summaries' means, which are all that this method uses, "
        "though it changes their covariance; use method='sl', or other summaries"
    ] * answer.wasted
    if found.status == "outside_hull":
        notes.append(
            "the observed summaries are outside the convex hull of the simulated ones at every "
            "parameter value tried; the estimates are the closest match and have no standard "
            f"errors. If check() finds the model compatible, use {remedy}"
        )
    elif effective < few_effective(rows := len(found.outcome.point.g)):
        notes.append(
            f"the weights rest on about {effective:.0f} of the {rows:,} simulations, so "
            f"the estimates and standard errors are noisy; use {remedy}"
        )
    if method == "sel" and over:
        notes.append(
            "SEL is not valid with more summaries than parameters (over-identified): it gets "
            "worse as simulations are added; use method='setel'"
        )
    elif method == "sel" and problem.space.prior is not None:
        notes.append(
            "SEL flattens away from its maximum as simulations are added, which gives a prior "
            "too much weight; use method='setel'"
        )
    elif method == "setel" and over and variance != "hessian":
        fault = {
            "ql": "is not valid",
            "m": "is not valid, and gives intervals that are too wide,",
            "jacobian": "can give intervals that are too narrow",
            "sandwich": "can give intervals that are too wide",
        }[variance]
        notes.append(
            f"variance={variance!r} {fault} with more summaries than parameters "
            "(over-identified); use variance='hessian'"
        )
    elif method == "sl" and (skewed := _far_from_normal(answer)):
        notes.append(
            f"SL takes the summaries to be normal, but those at index {skewed} are far from it, "
            "so its intervals may be too narrow; use method='setel'"
        )
    return notes


def _far_from_normal(answer: Answer) -> str:
    g = answer.point.g if answer.selection is None else answer.point.g @ answer.selection.T
    z = (g - g.mean(axis=0)) / np.maximum(g.std(axis=0), 1e-150)
    square = z * z
    skewness, excess = (square * z).mean(axis=0), (square * square).mean(axis=0) - 3
    error = math.sqrt(6 / len(g))
    far = (np.abs(skewness) > 1 + 3 * error) | (excess > 3 + 6 * error)
    return ", ".join(map(str, np.flatnonzero(far)))
