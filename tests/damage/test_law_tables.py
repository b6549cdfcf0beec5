"""Tabulating many draws of a law at once gives what each gives alone."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from duramen import InputError, damage
from duramen.damage.models.law import linear, staged
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose


@dataclass(frozen=True)
class Plain(damage.Law):
    a: float
    b: float

    def source(self, r):
        return self.a * np.maximum(r - 0.3, 0) ** self.b

    def growth(self, r):
        return 1e-4 * self.b * (r > 0.3)


class Branching(Plain):
    def source(self, r):
        return math.sqrt(self.a) * r ** (self.b if self.b > 20 else 20)


class Reducing(Plain):
    """With columns for fields this raises nothing, and is wrong."""

    def source(self, r):
        return np.max(np.r_[np.ravel(self.a), 1.0]) * r**self.b


class Indexing(Plain):
    def source(self, r):
        r[r < 0.4] = 0
        r[r > 0] = self.a * r[r > 0] ** self.b
        return r


@dataclass(frozen=True)
class Derived(Plain):
    def __post_init__(self):
        object.__setattr__(self, "log_a", math.log(self.a))

    def source(self, r):
        return np.exp(self.log_a + self.b * (r - 1))


@dataclass(frozen=True)
class Kachanov(damage.Law):
    c: float
    m: float

    def rate(self, r, alpha):
        return self.c * (r / (1 - alpha)) ** self.m


def tables(form, laws, strict=True):
    out = np.empty((len(laws), form.width))
    form.tabulate(laws, out, strict)
    return out


@pytest.mark.parametrize("kind", [Plain, Branching, Reducing, Indexing, Derived, Kachanov])
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(1e-3, 1e9), st.floats(2, 80)), min_size=2, max_size=5))
def test_together_or_alone(kind, fields):
    form, laws = staged.ROUGH if kind is Kachanov else linear.FULL, [kind(*x) for x in fields]
    alone = np.vstack([tables(form, [law]) for law in laws])
    assert_allclose(tables(form, laws), alone, rtol=1e-9, atol=1e-290)


def test_a_table_holds_the_laws_own_rates():
    law = Plain(3e6, 12)
    limit, first, density, floor, *rates = tables(linear.FULL, [Plain(1, 2), law])[1, :1028]
    r = np.exp(first + np.arange(1024) ** 2 / density)
    assert (np.exp(first), floor) == (pytest.approx(0.3, rel=1e-6), 0)
    assert law.source(np.exp(limit)) == pytest.approx(1e9, rel=1e-4)
    assert_allclose(rates[1:-1], law.source(r[1:-1]), rtol=1e-8)


def test_one_call_serves_all_draws():
    shapes = []

    class Counted(Plain):
        def source(self, r):
            shapes.append(r.shape)
            return super().source(r)

    tables(linear.ROUGH, [Counted(1e6, b) for b in range(10, 110)])
    assert len(shapes) < 12
    assert (100, linear.ROUGH.points) in shapes


@pytest.mark.parametrize(("form", "kind"), [(linear.FULL, Plain), (staged.ROUGH, Kachanov)])
def test_a_faulty_draw_is_refused_or_marked_and_spoils_no_other(form, kind):
    laws = [kind(1, 20), kind(-1, 20), kind(0, 20), kind(2, 30)]
    found = tables(form, laws, strict=False)
    assert np.isnan(found[:, 0]).tolist() == [False, True, True, False]
    assert_allclose(found[[0, 3]], tables(form, laws[::3]), rtol=1e-9)
    with pytest.raises(InputError, match="negative rate"):
        tables(form, laws)
