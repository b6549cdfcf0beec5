"""A real member: the stress that a load gives it, and its dead load."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from duramen import _checks as check
from duramen.errors import InputError
from duramen.loads.load import check_fields, within
from duramen.reliability.quantities import area_load, length

# No timber beam lies outside these, so a number that does is in another unit.
_THINNEST_MM, _THICKEST_MM, _LONGEST_M, _WIDEST_SPACING_M = 15.0, 5000.0, 60.0, 11.0
# Spans over depths beyond these are no beams in bending.
_STOCKIEST, _MOST_SLENDER = 5.0, 50.0
_HEAVIEST = 1e6


@dataclass(frozen=True, kw_only=True)
class Member:
    """A member whose stress is `stress_per_load` × (dead load + live load).

    `Member.beam` makes one from a section and a span. A load is a number in kN/m², or text with a
    unit, as "15 psf", "0.6 kPa" or "60 kg/m2".

    Parameters
    ----------
    stress_per_load : float
        MPa for each kN/m², at the section that governs.
    dead : float or str
        The nominal dead load, with the member's own weight.
    future_dead : float or str, optional
        All of the nominal dead load from now on, if that changes, as with new roofing.
    dead_mean, dead_sd : float
        The true dead load over its nominal value is normal, and one draw serves past and future.
        For a dead load that was measured, give 1 and the measurement's relative error.
    resistance_cov, effect_cov : float
        Model uncertainties, as in `Design`. By default there are none.

    Examples
    --------
    >>> rafter = Member.beam(width=75, depth=200, span=4.5, spacing=0.9, dead=0.6)
    >>> round(rafter.stress_per_load, 3)
    4.556
    """

    stress_per_load: float = within(1e-9, 1e9)
    dead: Any
    future_dead: Any = None
    dead_mean: float = within(0.1, 10, 1.05)
    dead_sd: float = within(0, 1, 0.1)
    resistance_cov: float = within(0, 1, 0.0)
    effect_cov: float = within(0, 1, 0.0)
    #: A beam's width and depth in mm, and its span and spacing in m.
    _beam: tuple[float, float, float, float] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("dead", "future_dead"):
            if (given := getattr(self, name)) is not None or name == "dead":
                load = area_load(name, given)
                vars(self)[name] = check.number(name, load, at_least=0, at_most=_HEAVIEST)

    @classmethod
    def beam(
        cls,
        *,
        width: float | str,
        depth: float | str,
        span: float | str,
        spacing: float | str,
        dead: float | str,
        **others: Any,
    ) -> Member:
        """Return a simply supported rectangular beam in bending, under an even load.

        Its stress at midspan is q s L² / 8 over b h² / 6. A length may be text with a unit, as
        "16 ft", "9.25 in" or "4500 mm".

        Parameters
        ----------
        width, depth : float or str
            b and h in mm, as measured: a nominal 2 × 10 is about 1.5 × 9.25 in.
        span, spacing : float or str
            L, and the width s of floor or roof that it carries, in m and on plan.
        dead : float or str
        **others
            Any other parameter of `Member`.
        """
        b, h = _side("width", width), _side("depth", depth)
        metres = _metres("span", span, _LONGEST_M), _metres("spacing", spacing, _WIDEST_SPACING_M)
        moment = 1e6 * metres[1] * metres[0] ** 2 / 8  # N mm for each kN/m²
        return cls(
            stress_per_load=moment / (b * h**2 / 6), dead=dead, _beam=(b, h, *metres), **others
        )

    @property
    def dead_to_come(self) -> float:
        """The nominal dead load from now on, in kN/m²."""
        return float(self.dead if self.future_dead is None else self.future_dead)

    def doubts(self) -> tuple[str, ...]:
        """Return the warnings that an assessment must repeat."""
        notes = []
        if self._beam is None:
            return ()
        width, depth, span, _ = self._beam
        if width > depth:
            notes.append(
                f"the beam is wider ({width:.4g} mm) than it is deep ({depth:.4g} mm), and was "
                "taken as lying flat; the width comes first"
            )
        if not _STOCKIEST <= (ratio := 1000 * span / depth) <= _MOST_SLENDER:
            what = "shear or bearing" if ratio < _STOCKIEST else "deflection"
            notes.append(
                f"the span, {span:.4g} m, is {ratio:.3g} times the depth, {depth:.4g} mm; check "
                f"their units. If they are right, {what} is likely to govern, and is not checked"
            )
        if all(_is_whole_inches(side) for side in (width, depth)):
            notes.append(
                f"the section was taken as a full {width / 25.4:g} × {depth / 25.4:g} in; dressed "
                "lumber is smaller than its nominal size, so give what was measured"
            )
        return tuple(notes)

    def __str__(self) -> str:
        if self._beam is None:
            return f"a member with {self.stress_per_load:.4g} MPa for each kN/m²"
        width, depth, span, spacing = self._beam
        return (
            f"a simply supported {width:.4g} × {depth:.4g} mm beam of {span:.4g} m span at "
            f"{spacing:.4g} m centres, with {self.stress_per_load:.4g} MPa for each kN/m²"
        )


def _is_whole_inches(mm: float) -> bool:
    return abs(mm / 25.4 - round(mm / 25.4)) < 1e-9


def _side(name: str, given: Any) -> float:
    mm = check.number(name, length(name, given, "mm"), above=0, at_most=_THICKEST_MM)
    if mm < _THINNEST_MM:
        likely = f"metres, write {mm:g}m" if mm < 1 else f"inches or cm, write {mm:g}in or {mm:g}cm"
        raise InputError(
            f"the section's {name} is {mm:g} mm, which no beam has; if that is in {likely}"
        )
    return mm


def _metres(name: str, given: Any, most: float) -> float:
    metres = check.number(name, length(name, given, "m"), at_least=0.01)
    if metres > most:
        unit = "mm" if metres >= 250 else "in"
        advice = f"if that is in {unit}, write {metres:g}{unit}"
        if unit == "in":
            advice = f"if that is in another unit, write it, as {metres:g}in or {metres:g}cm"
        raise InputError(f"the {name} is {metres:g} m, and the limit is {most:g} m; {advice}")
    return metres
