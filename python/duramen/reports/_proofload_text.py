"""The sentences of the proof-load report: the answer, what is doubtful, and the method."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from duramen.proofload import Analysis, DamageFit, DamageTests, Experiment
from duramen.proofload.shape import normality

Row = Mapping[str, Any]
_THESIS = (
    "Yang, Y. (2025). Statistical Analyses of Lumber Strength Properties and a Likelihood-Free "
    "Method using Empirical Likelihood, chapter 3. PhD thesis, University of Waterloo."
)
_BOX_COX = (
    "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal "
    "Statistical Society B 26."
)
_NOT_NORMAL = 0.01
_FORMS = {"none": "{}", "sqrt": "the square root of {}", "log": "the logarithm of {}"}


def _uses_box_cox(analysis: Analysis) -> bool:
    return analysis.thesis is not None or analysis.tests.box_cox is not None


def references(analysis: Analysis) -> tuple[str, ...]:
    """Return the literature of this analysis."""
    return (_THESIS, _BOX_COX) if _uses_box_cox(analysis) else (_THESIS,)


def scales(experiment: Experiment, joint: str = " and ") -> str:
    """Return the words for the strengths on the model's scale."""
    return joint.join(
        _FORMS[scale].format(mode)
        if isinstance(scale, str)
        else f"{mode} under a Box–Cox power of {scale.power:.2f}"
        for mode, scale in experiment.scales.items()
    )


def _significant(analysis: Analysis, tests: DamageTests, adjust: str) -> list[str]:
    return [name for name, p in tests.pvalues(adjust).items() if p <= analysis.significance]


def _thesis(analysis: Analysis, found: Sequence[str]) -> Iterator[str]:
    """Say where the thesis's test has another verdict."""
    if analysis.thesis is None:
        return
    claimed = _significant(analysis, analysis.thesis, analysis.adjust)
    if more := [name for name in claimed if name not in found]:
        yield (
            f"The thesis's test finds damage in {', '.join(more)}, but it takes "
            f"{scales(analysis.thesis.experiment)} to be normal, and the shape of the shoulder "
            "(control) group could explain its result."
        )


def _verdicts(analysis: Analysis) -> Iterator[str]:
    found = _significant(analysis, analysis.tests, analysis.adjust)
    limit = f"at the {100 * analysis.significance:g}% level"
    if analysis.thesis is not None:
        limit += ", by the test that allows for skewness"
    held = [g.name for g in analysis.fit.experiment.groups if g.broken_holding]
    if found:
        yield f"Proof loading damaged the survivors of {', '.join(found)} (significant {limit})."
    if held:
        yield f"Pieces of {', '.join(held)} broke while the load was held, which is itself damage."
    if analysis.missed:
        yield (
            f"All groups together show damage in {', '.join(analysis.missed)}, which the joint fit "
            "leaves out. So the figures that follow allow for damage in every group."
        )
    if not (found or held or analysis.missed):
        yield f"No damage from proof loading was found {limit}, which does not rule it out."
    yield from _thesis(analysis, found)
    if not analysis.chosen_by_tests:
        yield f"As asked, the joint fit has damage in {', '.join(analysis.damaged) or 'no group'}."


def _doubts(analysis: Analysis, survivors: Sequence[Row]) -> Iterator[str]:
    tests, experiment = analysis.tests, analysis.fit.experiment
    for mode, pvalue in normality(experiment).items():
        if pvalue < _NOT_NORMAL and experiment.transform[mode] != "box-cox":
            yield (
                f"The shoulder's {mode} is clearly not normal on the scale that was fitted, so the "
                f"5th percentiles may be off by more than their intervals. Try --transform "
                f"{mode}=box-cox."
            )
    raw, found = (_significant(analysis, tests, adjust) for adjust in ("none", analysis.adjust))
    if lost := [name for name in raw if name not in found]:
        yield (
            f"Damage in {', '.join(lost)} would be significant alone, but is not once the number "
            "of groups tested is allowed for."
        )
    fooled = [name for name in tests if tests[name].null_params.get("rho", 0) < 0]
    if fooled := [name for name in fooled if name not in found]:
        yield (
            f"Without damage, {', '.join(fooled)} is best explained by a negative correlation. If "
            "you can rule that out, --positive-rho gives a more powerful test."
        )
    if any(row["q05"] > row["q05_undamaged"] for row in survivors):
        yield (
            "Damage can raise the survivors' 5th percentile, because in this model the weakest "
            "damaged pieces break during the hold and so are not survivors."
        )


def findings(analysis: Analysis, survivors: Sequence[Row], rho: Row | None) -> Iterator[str]:
    """Yield whether there was damage, the survivors' strength, and then any caveats."""
    experiment = analysis.fit.experiment
    yield from _verdicts(analysis)
    for i, row in enumerate(survivors):
        value = f"{row['mode']} above {row['q05']:.1f} MPa"
        ends = f"{row['q05_low']:.1f} to {row['q05_high']:.1f}"
        text = f"{row['group']}: {value} ({ends})"
        if i == 0:
            text = (
                f"95% of the survivors of {row['group']} have {value}. That is their 5th "
                f"percentile, with a 95% confidence interval of {ends} MPa"
            )
        if abs(row["q05"] - row["q05_undamaged"]) >= 0.05:
            text += f"; without damage it would be {row['q05_undamaged']:.1f}"
        yield text + "."
    if rho is not None:
        yield (
            f"The correlation of {scales(experiment)} is {rho['estimate']:.3f} (95% interval "
            f"{rho['low']:.3f} to {rho['high']:.3f})."
        )
    yield from _doubts(analysis, survivors)


def assumed(analysis: Analysis) -> list[str]:
    """Return what the findings rest on."""
    experiment = analysis.fit.experiment
    return [
        f"The distribution of {scales(experiment)} is normal. To check that, compare the "
        "predicted 5th percentiles with the observed ones.",
        "All groups come from one population.",
    ]


def _model(experiment: Experiment) -> str:
    if len(experiment.shoulders) == 2:
        law, loss = "bivariate normal, with correlation ρ,", ", scaled by the ratio of the means"
    else:
        law, loss = "normal", ""
    return (
        f"Strengths are {law} after any transform. A proof load l harms only pieces whose strength "
        f"X in its mode is below l/η. Such a piece loses α (l/η − X){loss}. Each group has its own "
        "α, and all share η."
    )


def _testing(analysis: Analysis) -> str:
    two, tests = len(analysis.fit.experiment.shoulders) == 2, analysis.tests
    subject = "Each group is" if two else "Each group's survivors are"
    text = (
        f"{subject} tested for α = 0 against the shoulder (control) groups by a likelihood ratio. "
        f"The p-value comes from {tests[next(iter(tests))].replicates:,} experiments, simulated "
        "without damage and searched in the same way as the data."
    )
    if _uses_box_cox(analysis):
        text += (
            " For the test that allows for skewness, a Box–Cox power is estimated from each "
            "shoulder. Its simulated experiments have the skewness and tails of the data, and each "
            "estimates its own power."
        )
    if analysis.adjust == "holm":
        text += " Holm's adjustment bounds the chance of calling any undamaged group damaged."
    return text


def _fitting(fit: DamageFit) -> str:
    experiment, two = fit.experiment, len(fit.experiment.shoulders) == 2
    limits = "0.2 ≤ η ≤ 1 and α ≤ 100"
    if two:
        least = "0" if experiment.positive_rho else "−0.98"
        limits = f"{least} ≤ ρ ≤ 0.98, 0.05 ≤ η ≤ 0.99 and α ≤ 20"
    if "eta" in fit.fixed:
        limits += f", but with η held at {fit.params['eta']:g}"
    damage = "with an α for each damaged group" if fit.damaged else "without damage"
    text = (
        f"All groups are then fitted together by maximum likelihood, {damage}. The search is "
        f"global, within {limits}."
    )
    if "box-cox" in experiment.transform.values():
        text += " The intervals of its parameters take the Box–Cox power as known."
    if any(g.broken_holding is not None for g in experiment.groups):
        text += " Pieces that broke during the hold enter the likelihood."
    if fit.damaged and not two:
        text += (
            " The likelihood jumps in η, so standard errors are conditional on η and its interval "
            "uses a cutoff made for jumps."
        )
    return text


def _intervals(rho: Row | None) -> str:
    text = (
        "The intervals of the survivors' 5th percentile are by profile likelihood, with an α for "
        "every group, so that they allow for damage that no test found."
    )
    if rho and rho["method"] == "bootstrap":
        text += (
            " So is that of ρ in the findings, whose cutoff is simulated at each end, because χ² "
            "makes it too short after damage."
        )
    return text


def method(analysis: Analysis, rho: Row | None) -> list[str]:
    """Return a paragraph for each step of this analysis."""
    fit = analysis.fit
    return [_model(fit.experiment), _testing(analysis), _fitting(fit), _intervals(rho)]
