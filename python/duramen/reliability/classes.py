"""The bending strength of a strength class."""

from __future__ import annotations

import math
import re

from duramen import _checks as check
from duramen.errors import InputError
from duramen.inference.distributions import Lognormal, log_sd, normal_quantile

# The JCSS's coefficients of variation of bending strength.
_SOLID_COV, _GLULAM_COV = 0.25, 0.15
_NAME = re.compile(
    r"(?:(?P<solid>[CD])|GL)\s*(?P<fifth>\d+)(?(solid)|[hc]?)(?::(?P<cov>.*))?", re.I
)
_WEAKEST, _STRONGEST = 14, 80


def is_class(text: str) -> bool:
    """Return whether a text has the form of a class, such as "C24", "GL28h" or "C24:0.3"."""
    return _NAME.fullmatch(text.strip()) is not None


def class_strength(text: str) -> Lognormal:
    """Return the lognormal bending strength, in MPa, whose 5th percentile is the class's number."""
    match = _NAME.fullmatch(text.strip())
    if match is None or not _WEAKEST <= int(match["fifth"]) <= _STRONGEST:
        raise InputError(
            f"strength {text!r:.60} is no bending class; give one as C24, D40 or GL28h, or with "
            "its coefficient of variation as C24:0.3"
        )
    cov = _SOLID_COV if match["solid"] else _GLULAM_COV
    if match["cov"] is not None:
        name = f"the coefficient of variation in {text!r:.60}, a share as 0.25,"
        cov = check.number(name, match["cov"], at_least=0.01, at_most=1)
    sd = log_sd(cov)
    return Lognormal(int(match["fifth"]) * math.exp(sd * (sd / 2 - normal_quantile(0.05))), cov)
