"""Fit a model that can only be simulated, from summaries of the data."""

from duramen.synthetic.coverage import Coverage
from duramen.synthetic.estimate import fit
from duramen.synthetic.match import Match
from duramen.synthetic.model import Model
from duramen.synthetic.native import MG1, GAndK, Normal, StochasticVolatility
from duramen.synthetic.results import Slices, SyntheticFit
from duramen.synthetic.sampling import abc, mcmc
from duramen.synthetic.sequential import smc

__all__ = [
    "MG1",
    "Coverage",
    "GAndK",
    "Match",
    "Model",
    "Normal",
    "Slices",
    "StochasticVolatility",
    "SyntheticFit",
    "abc",
    "fit",
    "mcmc",
    "smc",
]
