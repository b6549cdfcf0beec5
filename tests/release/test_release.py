"""A program written against a release keeps working. The records are never to be rewritten."""

import json
from pathlib import Path

import pytest
from release import record

PINNED = json.loads(Path(__file__).with_name("4b32507.json").read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A Monte Carlo result may move within its own error, as it does between instruction sets.
SAMPLED = {
    **{key: {"abs": 0.02} for key in ["residential", "snow", "wind", "history"]},
    "factors": {"rel": 0.01},
    "calibration": {"rel": 0.02},
    "synthetic": {"abs": 0.01},
}


def breaks(old, new):
    """Return the ways in which a call that suited the arguments `old` could fail on `new`."""
    now = {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    found = []
    for i, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            found += [f"*{name} is gone"] * (kind not in kinds)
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


def test_names_and_arguments():
    now = record.interface()
    assert [name for name in PINNED["interface"] if name not in now] == []
    called = {name: old for name, old in PINNED["interface"].items() if old is not None}
    assert {name: x for name, old in called.items() if (x := breaks(old, now[name]))} == {}


@pytest.mark.parametrize("command", PINNED["flags"])
def test_flags(command):
    assert set(PINNED["flags"][command]) <= set(record.flags(command))


@pytest.mark.parametrize("name", PINNED["results"])
def test_seeded_results(name):
    tolerance = SAMPLED.get(name, {"rel": 1e-6})
    assert record.result(name) == pytest.approx(PINNED["results"][name], **tolerance)
