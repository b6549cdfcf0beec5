from collections.abc import Sequence

from duramen._checks import Floats
from duramen._core.reliability import Allocation, Kernel, Study

def by_sample(
    study: Study,
    kernel: Kernel,
    rows: Floats,
    schedule: Sequence[Allocation],
    rounds: int,
    threads: int,
    /,
) -> list[tuple[Floats, Floats]]: ...
