"""A program written against a release keeps working. The records are never to be rewritten."""

import functools
import json
from pathlib import Path

import pytest
from release import record

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A Monte Carlo result may move within its own error, as it does between instruction sets.
SAMPLED = {
    **{key: {"abs": 0.02} for key in ["residential", "snow", "wind", "history"]},
    **{key: {"abs": 0.02} for key in ["laws", "another strength", "survivors"]},
    "factors": {"rel": 0.01},
    "sweep": {"rel": 0.01},
    "calibration": {"rel": 0.02},
    "fitted law": {"rel": 0.02},
    "synthetic": {"abs": 0.01},
}
# The ends of a profile interval are roots, which the releases found to about this precision.
SEARCHED = {f"{key} profiles": {"rel": 1e-4} for key in ["strength", "proofload", "empirical"]}
result_now = functools.cache(record.result)


def pinned(part):
    """Return (release, name) for each entry of that part of the records."""
    return [(release, name) for release, stored in RELEASES.items() for name in stored[part]]


def breaks(old, new):
    """Return the ways in which a call that suited the arguments `old` could fail on `new`."""
    now = {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    found = []
    for i, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                found.append(f"*{name} is gone")
        elif name not in now:
            found.append(f"{name} is gone")
        elif kind in POSITIONAL and (now[name][0] != i or now[name][1] not in POSITIONAL):
            found.append(f"{name} has moved")
        elif kind != now[name][1] == "POSITIONAL_ONLY":
            found.append(f"{name} is no longer a keyword")
        elif default is not None and now[name][2] is None:
            found.append(f"{name} has lost its default")
    added = [x for x in new if x[0] not in {name for name, _, _ in old} and x[1][:4] != "VAR_"]
    return found + [f"{name} is new and required" for name, _, default in added if default is None]


def test_the_check_sees_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert breaks([a], [a, b]) == []
    assert breaks([a, b], [b]) == ["a is gone", "b has moved"]
    assert breaks([], [a]) == ["a is new and required"]


def test_both_releases_are_pinned():
    assert {"4b32507", "37706bc"} <= set(RELEASES)


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(release):
    then, now = RELEASES[release]["interface"], record.interface()
    assert [name for name in then if name not in now] == []
    called = {name: old for name, old in then.items() if old is not None}
    assert {name: x for name, old in called.items() if (x := breaks(old, now[name]))} == {}


@pytest.mark.parametrize(("release", "command"), pinned("flags"))
def test_flags(release, command):
    assert set(RELEASES[release]["flags"][command]) <= set(record.flags(command))


@pytest.mark.parametrize(("release", "name"), pinned("results"))
def test_seeded_results(release, name):
    tolerance = (SAMPLED | SEARCHED).get(name, {"rel": 1e-6})
    assert result_now(name) == pytest.approx(RELEASES[release]["results"][name], **tolerance)
