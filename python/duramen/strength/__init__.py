"""The lower tail of the strength of graded lumber.

Strengths (MOR) may be in any one unit and stiffnesses (MOE) in any other; results are in the same.
"""

from duramen.strength.assembly import AssemblyFailure, assembly_failure
from duramen.strength.distributions import PseudoTruncatedMixture, PseudoTruncatedWeibull
from duramen.strength.estimates import Estimate
from duramen.strength.failures import Failures, compare_failures
from duramen.strength.gaussian_weibull import GaussianWeibullFit, fit_gaussian_weibull
from duramen.strength.goodness import GoodnessOfFit, goodness_of_fit
from duramen.strength.joint import GaussianWeibull
from duramen.strength.loads import LognormalLoad, failure_probability
from duramen.strength.pieces import Pieces
from duramen.strength.surveys import Survey, survey
from duramen.strength.tolerance import (
    ToleranceBound,
    characteristic_value,
    nonparametric_quantile,
    tolerance_bound,
    tolerance_factor,
    tolerance_sample_size,
)
from duramen.strength.visual import VisualGradesFit, fit_visual_grades
from duramen.strength.weibull import WeibullFit, fit_weibull
from duramen.strength.weibull_many import WeibullFits, fit_weibull_many

__all__ = [
    "AssemblyFailure",
    "Estimate",
    "Failures",
    "GaussianWeibull",
    "GaussianWeibullFit",
    "GoodnessOfFit",
    "LognormalLoad",
    "Pieces",
    "PseudoTruncatedMixture",
    "PseudoTruncatedWeibull",
    "Survey",
    "ToleranceBound",
    "VisualGradesFit",
    "WeibullFit",
    "WeibullFits",
    "assembly_failure",
    "characteristic_value",
    "compare_failures",
    "failure_probability",
    "fit_gaussian_weibull",
    "fit_visual_grades",
    "fit_weibull",
    "fit_weibull_many",
    "goodness_of_fit",
    "nonparametric_quantile",
    "survey",
    "tolerance_bound",
    "tolerance_factor",
    "tolerance_sample_size",
]
