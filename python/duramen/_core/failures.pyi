from duramen._checks import Floats
from duramen._core.reliability import Kernel, Schedule, Study

def by_sample(
    study: Study,
    kernel: Kernel,
    rows: Floats,
    schedule: Schedule,
    rounds: int,
    threads: int,
    /,
) -> list[tuple[Floats, Floats]]: ...
