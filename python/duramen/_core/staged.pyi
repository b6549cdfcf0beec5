from duramen._checks import Floats
from duramen._core.calibrate import Kernel

study_points: int

def strength(table: Floats, strengths: Floats, rate: float, threads: int, /) -> Floats: ...
def time(
    table: Floats, strengths: Floats, time: Floats, stress: Floats, threads: int, /
) -> Floats: ...
def damage(
    table: Floats, strengths: Floats, time: Floats, stress: Floats, at: Floats, threads: int, /
) -> Floats: ...

class FittingKernel(Kernel):
    def __init__(self, stages: int, points: int, tolerance: float, /) -> None: ...
