from collections.abc import Sequence
from typing import Literal, TypeAlias

from duramen._checks import Floats
from numpy.typing import ArrayLike

# (shoulders, groups, positive_rho); a group is (mode, level, broken, survivors, holding, damaged).
_Data: TypeAlias = tuple[
    Sequence[Floats], Sequence[tuple[int, float, Floats, Floats, int, bool]], bool
]

def default_box(data: _Data, /) -> tuple[Floats, Floats]: ...
def loglik(data: _Data, params: ArrayLike, /) -> tuple[float, Floats, Floats]: ...
def maximise(data: _Data, lower: ArrayLike, upper: ArrayLike, /) -> tuple[Floats, float, bool]: ...
def profile(
    data: _Data, lower: ArrayLike, upper: ArrayLike, index: int, values: ArrayLike, /
) -> Floats: ...
def likelihood_ratio(data: _Data, /) -> tuple[float, Floats, Floats]: ...
def box_cox_power(logs: ArrayLike, /) -> float: ...
def survivor_logpdf(
    z: ArrayLike, level: float, threshold: float, rho: float, kappa: float, /
) -> Floats: ...
def null_statistics(
    data: _Data,
    null: ArrayLike,
    margins: Sequence[tuple[Floats, float, float] | None],
    seed: int,
    key: int,
    first: int,
    count: int,
    threads: int,
    /,
) -> Floats: ...
def simulate(
    data: _Data, params: ArrayLike, seed: int, key: int, /
) -> tuple[list[Floats], list[tuple[Floats, Floats, int]]]: ...
def truncated(
    name: Literal["logpdf", "cdf", "sf", "ppf"], low: float, high: float, x: ArrayLike, /
) -> Floats: ...
def truncated_mean(low: float, high: float, /) -> float: ...
def truncated_draws(low: float, high: float, n: int, seed: int, /) -> Floats: ...
