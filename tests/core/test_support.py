"""Argument checks, read-only results, and the spreading of work."""

import dataclasses
import pickle
from concurrent.futures import Future

import numpy as np
import pytest
from duramen import InputError
from duramen import _checks as check
from duramen.inference import Result
from duramen.inference.parallel import map_items


def test_any_layout_becomes_contiguous_doubles():
    x = check.array("x", np.arange(12, dtype=">i4").reshape(3, 4).T[::2], ndim=2)
    assert (x.flags.c_contiguous, x.dtype, x.tolist()) == (True, float, [[0, 4, 8], [2, 6, 10]])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, np.nan], "x must be finite, but is nan at index 1"),
        ([1j], "real numbers"),
        ([[1], [1, 2]], "real numbers"),
        (np.ma.masked_equal([1, 2], 2), "masked"),
        (np.broadcast_to(1.0, 10**12), "the limit"),
        ([], "at least 1"),
    ],
)
def test_a_bad_array_is_named(values, cause):
    with pytest.raises(InputError, match=cause):
        check.array("x", values)


def test_a_generator_is_a_seed_and_advances():
    rng = np.random.default_rng(1)
    assert check.seed(np.random.default_rng(1)) == check.seed(rng) != check.seed(rng)


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sample(Result):
    name: str
    values: np.ndarray
    by_name: dict


def test_a_result_is_read_only_plain_and_safe_in_html():
    result = Sample(name="<b>", values=np.ones(2), by_name={"a": np.float64(2)}, warnings=["<i>"])
    with pytest.raises(ValueError, match="read-only"):
        result.values[0] = 0
    with pytest.raises(TypeError):
        result.by_name["a"] = 0
    plain = {"warnings": ["<i>"], "name": "<b>", "values": [1, 1], "by_name": {"a": 2}}
    assert pickle.loads(pickle.dumps(result)).to_dict() == plain
    assert "<td>&lt;b&gt;</td>" in result._repr_html_()
    assert "Warning: &lt;i&gt;" in result._repr_html_()


def test_an_error_cancels_the_work_that_has_not_started():
    futures = [Future() for _ in range(3)]
    futures[0].set_exception(KeyError("first"))

    class Pool:
        def submit(self, work, item):
            return futures[item]

    with pytest.raises(KeyError, match="first"):
        map_items(str, range(3), Pool())
    assert [future.cancelled() for future in futures] == [False, True, True]
