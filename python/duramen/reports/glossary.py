"""The terms that a report's page explains, each below the first text, table or figure to use it."""

import re
from typing import NamedTuple


class Term(NamedTuple):
    """A term, its meaning, and the words by which a text that explains it itself is known."""

    name: str
    spelt: str
    meaning: str
    kinds: tuple[str, ...] = ()  # the reports in which it means this; by default, all


_STUDY = (
    "reliability",
    "factors",
)
TERMS = (
    Term(
        "β",
        "one failure in",
        "the reliability index; 2.3 is one failure in a hundred, and 3.1 one in a thousand",
        _STUDY,
    ),
    Term(
        "φ",
        "performance factor",
        "the performance factor, which multiplies the characteristic strength in design",
        _STUDY,
    ),
    Term(
        "K_D",
        "duration factor",
        "the load-duration factor: φ over the φ that would do if wood did not weaken under load",
    ),
    Term("k_mod", "duration factor", "the Eurocode's factor for the duration of a load"),
    Term("γ_M", "partial factor", "the Eurocode's partial factor, which divides the strength"),
    Term("p_F", "probability of fail", "the probability of failure within the service life"),
    Term(
        "predictive",
        "of the mean p",
        "the index of the mean probability of failure, as against the mean of the index",
        _STUDY,
    ),
    Term(
        "BMA",
        "model averag",
        "Bayesian model averaging, which pools the models by how well each explains the tests",
    ),
    Term(
        "BIC",
        "information criterion",
        "the Bayesian information criterion: a model's misfit, with a penalty for each "
        "parameter; lower is better",
    ),
    Term(
        "ESS",
        "effective sample size",
        "the effective sample size: how many independent draws the sampler's draws are worth",
    ),
    Term(
        "R-hat",
        "agree",
        "how well independent runs of the sampler agree; it should be close to 1",
    ),
    Term(
        "ABC",
        "approximate Bayesian",
        "approximate Bayesian computation, which fits a model by simulating the tests",
    ),
    Term(
        "credible interval",
        "holds the true",
        "a range that holds the true value with the stated probability, given model and data",
    ),
    Term("CoV", "over the mean", "the coefficient of variation: standard deviation over mean"),
    Term("MOE", "modulus of elasticity", "the modulus of elasticity, or stiffness"),
    Term("MOR", "modulus of rupture", "the modulus of rupture, or bending strength"),
    Term("UTS", "tensile strength", "the ultimate tensile strength"),
    Term("Holm", "several tests", "an adjustment of p-values for the number of tests made"),
)


class Glossary:
    """The terms that a reader has yet to meet."""

    def __init__(self, kind: str) -> None:
        self._unmet = [term for term in TERMS if not term.kinds or kind in term.kinds]

    def meet(self, text: str) -> list[Term]:
        """Return the terms that `text` is the first to use, unless it explains them itself."""
        text = re.sub(r"\bbma\b", "BMA", text)  # as tables name the average
        met = [x for x in self._unmet if re.search(rf"(?<!\w){re.escape(x.name)}(?!\w)", text)]
        self._unmet = [term for term in self._unmet if term not in met]
        return [term for term in met if term.spelt.casefold() not in text.casefold()]
