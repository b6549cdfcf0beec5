from typing import ClassVar

from duramen._checks import Floats
from duramen._core.inference import TargetDensity
from numpy.typing import ArrayLike

class Kernel:
    def distributions(self, theta: ArrayLike, states: ArrayLike, threads: int, /) -> Floats: ...

class Coordinates:
    def parameters(self, v: ArrayLike, /) -> Floats: ...

class CoordinatesWithEffects(Coordinates):
    def __init__(self, model: Coordinates, /) -> None: ...

class Likelihood:
    def __init__(
        self,
        kernel: Kernel,
        states: ArrayLike,
        terms: ArrayLike,
        fixed: ArrayLike,
        constant: float,
        offsets: ArrayLike = (),
        /,
    ) -> None: ...
    def total(self, theta: ArrayLike, threads: int, /) -> Floats: ...
    def pointwise(self, theta: ArrayLike, threads: int, /) -> Floats: ...

def target(
    coordinates: Coordinates, priors: ArrayLike, likelihood: Likelihood, surrogate: Likelihood, /
) -> TargetDensity: ...

class UsKernel(Kernel): ...
class UsCoordinates(Coordinates): ...

class GammaKernel(Kernel):
    def __init__(self, breakpoints: int, coarse: bool, /) -> None: ...

class GammaCoordinates(Coordinates):
    soft: ClassVar[float]
    def __init__(
        self,
        breakpoints: int,
        stress: float,
        weakest: float,
        log_hours: float,
        log_first: float,
        log_span: float,
        /,
    ) -> None: ...

class LawKernel(Kernel):
    def __init__(self, points: int, tolerance: float, /) -> None: ...

class Lattices:
    def __init__(self, fewest: int, rows: ArrayLike, /) -> None: ...

class CanadianKernel(Kernel):
    def __init__(
        self,
        reference_rate: float,
        lattices: Lattices,
        least: int,
        most: int,
        tolerance: float,
        caution: float,
        single: bool,
        /,
    ) -> None: ...

class CanadianCoordinates(Coordinates):
    def __init__(self, reference_rate: float, excess: float, box: ArrayLike, /) -> None: ...

class HeldCoordinates(Coordinates):
    def __init__(
        self, plain: Coordinates, early: float, late: float, ramp_hours: float, log_excess: float, /
    ) -> None: ...
    def of(self, v: ArrayLike, /) -> Floats: ...

def canadian_times(
    theta: ArrayLike, reference_rate: float, protocol: ArrayLike, scores: ArrayLike, threads: int, /
) -> Floats: ...
def canadian_sample(
    theta: ArrayLike, reference_rate: float, protocol: ArrayLike, n: int, seed: int, threads: int, /
) -> Floats: ...
