from collections.abc import Sequence

from duramen._checks import Floats
from duramen._core.loads import Loading

batches: int
law_points: int

class Kernel:
    samples_pieces: bool
    def prepare(self, table: Floats, threads: int, /) -> Floats: ...

class OwnPast:
    def __init__(self, periods: Sequence[Loading], lasting_factor: Sequence[bool], /) -> None: ...

class Exposure:
    def __init__(
        self,
        load: Loading | tuple[Floats, Floats],
        resistance_sd: float,
        effect_sd: float,
        earlier: Sequence[float],
        own_past: OwnPast | None,
        /,
    ) -> None: ...

class Strength:
    def __init__(
        self, cdf: Floats, first: float, step: float, spread: float, extrapolated: float, /
    ) -> None: ...

class Plan:
    def __init__(
        self,
        log_phi: Sequence[float],
        spare: int,
        short_term: bool,
        tolerance: float,
        strength: Strength | None,
        /,
    ) -> None: ...

class Precision:
    def __init__(
        self,
        lives: float,
        least_rounds: int,
        most: float,
        focus: float | None,
        usual_error: float,
        spare_target: float,
        /,
    ) -> None: ...

class Cell:
    def __init__(self, low: Sequence[float], high: Sequence[float], lives: int, /) -> None: ...

class Allocation:
    def __init__(self, cells: Sequence[Cell], worth: int, /) -> None: ...

class Schedule:
    def __init__(self, rounds: Sequence[Sequence[Allocation]], /) -> None: ...

class Replicates:
    @property
    def nbytes(self) -> int: ...
    def __init__(
        self,
        exposure: Exposure,
        short_term: bool,
        size: int,
        pool: int,
        shift: float,
        plain: float,
        seed: int,
        most_bytes: int,
        /,
    ) -> None: ...
    def after(self, past: tuple[Floats, Floats], phi: float, /) -> Replicates: ...

class Study:
    def __init__(self, replicates: Replicates, plan: Plan, /) -> None: ...
    def add(
        self, kernel: Kernel, rows: Floats, precision: Precision, schedule: Schedule, /
    ) -> None: ...
    def step(self, threads: int, /) -> int: ...
    def results(self, model: int, /) -> tuple[Floats, Floats, Floats]: ...

def sobol(seed: int, n: int, /) -> Floats: ...
