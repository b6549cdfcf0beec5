from duramen._checks import Floats
from duramen._core.reliability import Kernel, Study

def by_sample(
    study: Study, kernel: Kernel, rows: Floats, rounds: int, threads: int, /
) -> list[tuple[Floats, Floats]]: ...
