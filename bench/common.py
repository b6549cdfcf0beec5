"""Timing and reporting for the benchmarks, which are run as `python bench/NAME.py`."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest wall time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass
class Command:
    """A whole `duramen` command, start-up included, and the best of its runs so far."""

    arguments: tuple[object, ...]
    python: str = sys.executable
    isa: str = ""
    #: The shortest time on the clock and of the processor in seconds, and the peak memory in MB.
    time: float = math.inf
    processor: float = math.inf
    memory: float = 0
    #: What it printed last.
    output: str = ""
    #: What the interpreter runs, if that is a script and not the command.
    program: tuple[str, ...] = ("-m", "duramen")

    def run(self) -> "Command":
        environment = os.environ | {"DURAMEN_ISA": self.isa}
        if self.python != sys.executable:
            environment.pop("PYTHONPATH", None)
        line = [self.python, "-P", *self.program, *map(str, self.arguments)]
        start = time.perf_counter()
        with subprocess.Popen(
            line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as child:
            self.output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit(f"{' '.join(line)} failed")
        self.time = min(self.time, time.perf_counter() - start)
        self.processor = min(self.processor, usage.ru_utime + usage.ru_stime)
        self.memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return self


def in_turn(*commands: Command, repeats: int = 3) -> list[float]:
    """Return each one's best time. Taking turns puts any change in the machine's speed on all."""
    for _ in range(repeats):
        for command in commands:
            command.run()
    return [command.time for command in commands]


def report(what: str, slow: float, fast: float, target: float | None = None) -> None:
    """Print the ratio of two times, in seconds, beside its target."""
    ratio = slow / fast
    verdict = f" (target {target:g}: {'met' if ratio >= target else 'MISSED'})" if target else ""
    print(f"{what}: {slow:.4g} s / {fast:.4g} s = {ratio:,.2f}x{verdict}", flush=True)


def data_folder() -> Path:
    """Return the folder of public measurements."""
    if not os.environ.get("DURAMEN_DATA"):
        sys.exit("Set DURAMEN_DATA to the folder of public data.")
    return Path(os.environ["DURAMEN_DATA"])


def draws_folder() -> Path:
    """Return the published hemlock draws or, without the public data, the built-in ones."""
    if os.environ.get("DURAMEN_DATA"):
        return data_folder() / "hemlock"
    from duramen import damage

    return Path(damage.__file__).with_name("hemlock-surrogate")
