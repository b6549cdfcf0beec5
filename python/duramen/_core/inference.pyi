from collections.abc import Callable

from duramen._checks import Floats
from numpy.typing import ArrayLike

class TargetDensity: ...

class Mixture:
    def __init__(
        self,
        degrees: float,
        weights: ArrayLike,
        log_heights: ArrayLike,
        means: ArrayLike,
        factors: ArrayLike,
        inverses: ArrayLike,
        /,
    ) -> None: ...

def chains(
    target: TargetDensity | Callable[[Floats, bool], Floats],
    proposal: Mixture,
    steps: ArrayLike,
    step_weights: ArrayLike,
    initial: Mixture | None,
    exponents: ArrayLike,
    length: int,
    stride: int,
    delayed_acceptance: bool,
    points: ArrayLike,
    log_terms: ArrayLike,
    seeds: ArrayLike,
    threads: int,
    /,
) -> tuple[Floats, Floats, Floats]: ...
