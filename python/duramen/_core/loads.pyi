from collections.abc import Callable, Sequence

from duramen._checks import Floats

class Occupancy:
    def __init__(self, mean_hours: float, shape: float, scale: float, /) -> None: ...

class Gumbel:
    def __init__(self, a: float, b: float, /) -> None: ...

class Sizes:
    def __init__(self, quantiles: Floats, first: float, step: float, /) -> None: ...
    def divide(self, divisor: float, /) -> None: ...
    def once_in(self, periods: float, /) -> float: ...

class Load: ...

class Loading:
    def __init__(
        self,
        load: Load,
        years: float,
        scale: float,
        dead_ratio: float,
        dead_mean: float,
        dead_sd: float,
        whole_years: float,
        /,
    ) -> None: ...
    def sample(self, seed: int, n: int, /) -> list[tuple[Floats, Floats]]: ...

def gusts(speed: Gumbel, exposure_mean: float, exposure_cov: float, /) -> Sizes: ...
def residential(sustained: Occupancy, extraordinary: Occupancy, quiet_hours: float, /) -> Load: ...
def snow(
    ground: Gumbel,
    roof_mean: float,
    roof_cov: float,
    segments: int,
    winter_hours: float,
    return_period: float,
    /,
) -> Load: ...
def recorded_snow(
    maxima: Sizes,
    roof: Sizes,
    median: float,
    lighter: Sequence[tuple[Floats, Floats]],
    heavier: Sequence[tuple[Floats, Floats]],
    /,
) -> Load: ...
def pulses(sizes: Sizes, factor: Sizes | None, hours: float, every: float, /) -> Load: ...
def replayed(time: Floats, size: Floats, factor: Sizes, /) -> Load: ...
def simulated(source: Callable[[float, int, int], tuple[Floats, Floats]], /) -> Load: ...
def sum(terms: Sequence[tuple[float, Load]], /) -> Load: ...
