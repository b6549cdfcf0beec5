"""The flags that the commands on the reliability study share."""

from pathlib import Path
from typing import Annotated, Literal

from duramen.cli.flags import Flag

QUESTION, MATERIAL, LOADS = "The question", "The material", "The loads"

Lives = Annotated[
    float | None, Flag("N", "Be as precise as N plain lives (default: 100000).", QUESTION)
]
CalibrationFolder = Annotated[
    Path | None, Flag("DIR", "A calibration folder (default: western hemlock).", MATERIAL)
]
SnowFamily = Annotated[
    Literal["gumbel", "gamma", "lognormal", "gev"] | None,
    Flag("NAME", "Of a record's maxima: gumbel (the default), gamma, lognormal or gev.", LOADS),
]
SnowUnit = Annotated[
    str | None,
    Flag("UNIT", "A record's unit, as cm, if its heading has none. A depth needs one.", LOADS),
]
