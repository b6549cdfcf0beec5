"""Empirical likelihood: inference from moment conditions, with no distribution assumed."""

from duramen.empirical.estimate import fit, mcmc
from duramen.empirical.linear import mean, regression
from duramen.empirical.ratio import Ratio, RatioTest, el, etel
from duramen.empirical.results import MomentFit

__all__ = ["MomentFit", "Ratio", "RatioTest", "el", "etel", "fit", "mcmc", "mean", "regression"]
