import csv
import errno
import json
import os
import signal

import numpy as np
import pytest
from duramen import InputError, io
from hypothesis import given, settings
from hypothesis import strategies as st


def content(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    io.write_folder(tmp_path / "a" / "out", {"one": "old", "two": "old", "stale": "old"})
    (tmp_path / "a" / "out" / "mine").write_text("keep")
    return tmp_path / "a" / "out"


def rewrite(folder):
    io.write_folder(folder, {"one": "new", "two": b"new", "three": "new"}, remove=["stale", "one"])


NEW = {"one": "new", "two": "new", "three": "new", "mine": "keep"}


def test_only_named_files_change(folder):
    rewrite(folder)
    assert content(folder) == NEW
    assert os.listdir(folder.parent) == ["out"]


def fail_on_call(monkeypatch, name, number, action):
    real, calls = getattr(os, name), []

    def failing(*args):
        calls.append(args)
        if len(calls) == number:
            action()
        return real(*args)

    monkeypatch.setattr(os, name, failing)


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(("name", "number"), [("fsync", 2), *(("replace", n) for n in range(1, 7))])
def test_a_failure_at_any_step_leaves_the_earlier_output(folder, monkeypatch, name, number):
    before = content(folder)
    fail_on_call(monkeypatch, name, number, full_disk)
    with pytest.raises(io.OutputError, match="out: the disk is full"):
        rewrite(folder)
    assert content(folder) == before


@pytest.mark.parametrize("name", ["fsync", "replace"])
def test_ctrl_c_leaves_all_old_or_all_new(folder, monkeypatch, name):
    before = content(folder)
    fail_on_call(monkeypatch, name, 2, lambda: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        rewrite(folder)
    signal.signal(signal.SIGINT, previous)
    assert content(folder) == (before if name == "fsync" else NEW)


def test_a_failed_first_write_leaves_nothing(tmp_path, monkeypatch):
    fail_on_call(monkeypatch, "fsync", 2, full_disk)
    with pytest.raises(io.OutputError):
        rewrite(tmp_path / "new")
    assert not os.listdir(tmp_path)


def test_obstacles_are_named(folder, monkeypatch):
    with pytest.raises(io.OutputError, match="a file is in the way"):
        io.write_folder(folder / "mine", {"x": ""})
    with pytest.raises(io.OutputError, match="a folder is in the way"):
        io.write_file(folder, "")
    with pytest.raises(InputError, match="plain file name"):
        io.write_folder(folder, {"../x": ""})

    def read_only():
        raise OSError(errno.EROFS, "Read-only file system")

    fail_on_call(monkeypatch, "fsync", 1, read_only)
    with pytest.raises(io.OutputError, match="read-only"):
        rewrite(folder)


def test_json_is_strict_and_opens_again(tmp_path):
    values = np.array([0.1, np.nan, np.inf, -np.inf])
    io.save_result(tmp_path / "r.json", {"x": values, "n": np.int64(3), "name": "β"}, "demo")
    json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    loaded = io.load_result(tmp_path / "r.json", "demo")
    np.testing.assert_equal(np.array(loaded["x"], dtype=float), values)
    assert (loaded["format_version"], loaded["n"], loaded["name"]) == (3, 3, "β")
    with pytest.raises(InputError, match="holds 'demo', not 'other'"):
        io.load_result(tmp_path / "r.json", "other")


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format_version": 4}', "upgrade"), ("[1]", "not a Duramen result"), ("{", "not valid")],
)
def test_foreign_json_is_refused(tmp_path, text, message):
    io.write_file(tmp_path / "r.json", text)
    with pytest.raises(InputError, match=message):
        io.load_result(tmp_path / "r.json")


def test_csv_keeps_text_from_becoming_a_formula(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", 'd,"e"', "f;=2"]
    text = io.format_csv({"=name": names, "x": [-1.5, 2, None, np.nan, 1e-300, 0.1]})
    rows = list(csv.reader(text.splitlines()))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'+a", "'-b", "'@c", 'd,"e"', "f;=2"]
    assert [row[1] for row in rows] == ["x", "-1.5", "2", "", "", "1e-300", "0.1"]
    io.write_file(tmp_path / "t.csv", text)
    assert io.read_table(tmp_path / "t.csv").text("1") == names


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20))
def test_csv_keeps_every_digit(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "digits.csv"
    path.write_text(io.format_csv({"i": range(len(values)), "x": np.array(values)[::-1]}))
    np.testing.assert_equal(io.read_table(path).numbers("x", allow_missing=True)[::-1], values)
