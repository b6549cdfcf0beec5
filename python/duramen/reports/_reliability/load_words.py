"""Each load and design in words, with every constant that is in play."""

from __future__ import annotations

from collections.abc import Sequence

from duramen.inference.distributions import describe, is_distribution
from duramen.loads import Pulses, RandomLoad, RecordedSnow, Residential, Snow, Wind
from duramen.loads.history import YEAR
from duramen.loads.load import leaves
from duramen.loads.record import ROOF_FACTORS
from duramen.reliability import Curves, Design
from duramen.reliability.results import parts_of


def duration(hours: float) -> str:
    units = (("year", YEAR), ("day", 24.0), ("hour", 1.0), ("minute", 1 / 60), ("second", 1 / 3600))
    name, size = next((x for x in units if hours >= x[1]), units[-1])
    count = f"{hours / size:.3g}"
    return f"1 {name}" if count == "1" else f"{count} {name}s"


def _roof(load: Snow | RecordedSnow) -> str:
    whose = {
        ROOF_FACTORS["thesis"]: "Canadian",
        ROOF_FACTORS["eurocode"]: "the Eurocode committee's",
    }.get((load.roof_mean, load.roof_cov), "as given")
    return (
        f"The roof factor is {whose}: lognormal with mean {load.roof_mean:g} and CoV "
        f"{load.roof_cov:g}"
    )


def _record(site: RecordedSnow) -> str:
    unit = site.unit or "in the file's unit"
    if site.nominal_depth is not None:
        unit += f" of water, from depths whose 50-year value is {site.nominal_depth:,.4g} {unit}"
    nominal = "as given"
    if site.nominal == site.nominal_by_code():
        nominal = "the 98% point of a year's maximum"
        if site.code == "eurocode":
            nominal += " times that factor"
    return (
        f"{len(site.winters)} winters used and {len(site.dropped)} dropped. Their maxima ({unit}) "
        f"are {site.distribution}. {_roof(site)}, drawn once a life. The nominal load is "
        f"{site.nominal:.4g}, {nominal}."
    )


def _snow(load: Snow) -> str:
    return (
        f"a year's ground snow is Gumbel with A = {load.A:g} and B = {load.B:g}, and the nominal "
        f"load is passed once in {load.return_period:g} years. A winter has {load.segments} "
        f"independent parts in {duration(load.winter_hours)}. {_roof(load)}, drawn anew in each."
    )


def _wind(load: Wind) -> str:
    mean = "" if load.speed_mean is None else f"mean {load.speed_mean:g} and "
    nominal = f"passed once in {load.return_period:g} years"
    return (
        f"one gust a year, of {duration(load.gust_hours)}. Its speed is Gumbel with {mean}CoV "
        f"{load.speed_cov:g}, and its exposure factor lognormal with mean {load.exposure_mean:g} "
        f"and CoV {load.exposure_cov:g}. The nominal load is "
        f"{nominal if load.nominal is None else f'{load.nominal:g}'}."
    )


def _residential(load: Residential) -> str:
    return (
        f"a sustained load, gamma with shape {load.sustained_shape:g} and scale "
        f"{load.sustained_scale:g} of the nominal load, lasts {duration(load.sustained_hours)} on "
        f"average. An extraordinary one, with {load.extraordinary_shape:g} and "
        f"{load.extraordinary_scale:g}, lasts {duration(load.extraordinary_hours)}, after "
        f"{duration(load.quiet_hours)} without."
    )


def _pulses(load: Pulses) -> str:
    size, factor = (describe(x) if is_distribution(x) else x for x in (load.size, load.factor))
    period = duration(load.every).removeprefix("1 ")
    text = (
        f"a pulse of {duration(load.hours)} every {period}, whose size over the nominal load is "
        f"{size}"
    )
    return f"{text}." if factor is None else f"{text}, times a factor for life that is {factor}."


def of_load(load: RandomLoad) -> str:
    """Return one live load's constants."""
    if isinstance(load, RecordedSnow):
        text = _record(load)
    elif isinstance(load, Snow):
        text = _snow(load)
    elif isinstance(load, Wind):
        text = _wind(load)
    elif isinstance(load, Residential):
        text = _residential(load)
    elif isinstance(load, Pulses):
        text = _pulses(load)
    else:
        text = "lives from your own function."
    return f"{load.name}: {text}"


def _design(design: Design, ratios: Sequence[float], years: float) -> str:
    text = (
        f"Design: {years:g} years, load factors {design.dead_factor:g} (dead) and "
        f"{design.live_factor:g} (live), and a nominal dead load of "
        f"{', '.join(f'{x:g}' for x in ratios)} times the live. Over its nominal value, the dead "
        f"load is normal with mean {design.dead_mean:g} and s.d. {design.dead_sd:g}."
    )
    if design.resistance_cov or design.effect_cov:
        text += (
            f" Model uncertainties have CoV {design.resistance_cov:g} (strength) and "
            f"{design.effect_cov:g} (stress)."
        )
    return text


def constants(results: Sequence[Curves]) -> list[str]:
    """Return a sentence or two for each design and each live load of a study."""
    designed = [(x, x.design) for x in results if x.design]
    lines = []
    for result, design in designed:
        ratios = dict.fromkeys(own.dead_ratio for x, own in designed if x.load == result.load)
        lines.append(_design(design, list(ratios), result.years))
    lines += [of_load(x) for result in results for x in leaves(parts_of(result).situation.load)]
    return list(dict.fromkeys(lines))


def canadian_under_eurocode(result: Curves) -> list[str]:
    """Return the names of the Canadian loads that stand under the Eurocode's design."""
    if result.design is None or result.design.code != "eurocode":
        return []
    return [
        term.name
        for term in leaves(parts_of(result).situation.load)
        if isinstance(term, Snow | Wind | Residential)
        or (isinstance(term, RecordedSnow) and term.code != "eurocode")
    ]


def not_the_committees(results: Sequence[Curves]) -> list[str]:
    """Return a warning of any such loads."""
    names = dict.fromkeys(name for result in results for name in canadian_under_eurocode(result))
    if not names:
        return []
    return [
        f"{', '.join(names)}: the load is a Canadian model, not the Eurocode committee's, so γ_M "
        "and k_mod are not comparable with the committee's. A station's record has the committee's "
        'snow under --code eurocode, or with code="eurocode"'
    ]
