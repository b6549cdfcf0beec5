"""What short-term strength means for some tests: its ramp, median and 5th percentile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from duramen.damage.fitting import data_checks
from duramen.damage.fitting.groups import Group
from duramen.damage.fitting.results import ModelFit
from duramen.damage.pieces import checked_rate
from duramen.errors import InputError

# A given strength that is this many times the tests' own, or this many times less, is in another
# unit: the nearest two, MPa and ksi, differ by 6.9, and those get a warning.
_ANOTHER_UNIT = 25


@dataclass(frozen=True)
class Scale:
    """The reference rate, and the median strength: `measured`, `stated`, or else a guess."""

    rate: float
    rate_from: str
    strength: float
    measured: bool
    stated: bool
    notes: list[str]

    @classmethod
    def of(
        cls, groups: Sequence[Group], rate: float | None, median: float | None, fifth: float | None
    ) -> Scale:
        """Take what the user gave, and the rest from the tests."""
        own, strength, notes = data_checks.own_rate(groups), data_checks.median_strength(groups), []
        for name, given in (("median_strength", median), ("characteristic_strength", fifth)):
            if given and not 1 / _ANOTHER_UNIT < given / strength < _ANOTHER_UNIT:
                raise InputError(
                    f"{name} is {given:g}, but these tests' strengths are near {strength:.3g}; "
                    "check its unit"
                )
        if own is None and median:
            strength = median
        if fifth and not 0.15 * strength < fifth < strength * (1 if own or median else 2):
            notes.append(
                f"the characteristic strength is given as {fifth:.4g} {groups[0].unit}, but the "
                f"tests' median strength is about {strength:.4g} {groups[0].unit}; check its unit"
            )
        if own is None:
            notes.append(
                "no piece was ramped to failure, so these tests give the time to failure at a "
                "level, and no strength. A stress ratio needs --median-strength, and β needs "
                "--characteristic-strength or a study's --strength; each model's own strengths are "
                "then extrapolated from the holds"
                if not (median or fifth)
                else "no piece was ramped to failure, so what the models say of short loads is "
                "extrapolated from the holds, and the given strength is taken on trust"
            )
        source = "given" if rate is not None else "the tests' own ramp" if own else "assumed"
        rate = (own or data_checks.assumed_rate(strength)) if rate is None else rate
        stated = own is None and bool(median)
        return cls(
            checked_rate("reference_rate", rate), source, strength, own is not None, stated, notes
        )

    def characteristic(
        self, groups: Sequence[Group], given: float | None, fits: Mapping[str, ModelFit]
    ) -> tuple[float | None, str, list[str]]:
        """Return the characteristic strength, where it comes from, and any warning."""
        if given or not self.measured:
            return given, "given" if given else "not measured", []
        if found := data_checks.short_term_quantile(groups, 0.05, self.rate):
            return found, "5th percentile of the tests", []
        best = min(fits.values(), key=lambda fit: fit.bic)
        found, low, high = best.predictions["strength_p05"]
        note = (
            "too few failures were timed on a ramp near the reference rate to show the 5th "
            f"percentile, so the characteristic strength, {found:.4g} {groups[0].unit}, is the "
            f"{best.label} model's prediction (95%: {low:.3g} to {high:.3g}); give it if you know "
            "it"
        )
        return found, f"{best.label} model", [note]
