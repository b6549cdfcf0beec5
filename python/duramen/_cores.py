"""How many cores this process may use."""

import functools
import math
import os
from pathlib import Path, PurePosixPath


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _share(folder: Path) -> float:
    """Return the cores' worth of time that one control group allows, in version 2 or 1."""
    limit = _read(folder / "cpu.max").split()
    limit = limit or [_read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
    try:
        quota, period = map(int, limit)
    except ValueError:  # "max", or no such files
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


@functools.cache
def quota(root: Path = Path("/")) -> float:
    """Return the tightest CPU quota of this process's control group and those above it."""
    shares = [math.inf]
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may see its own group at the top of the mount, under the host's name for it.
        group = PurePosixPath(path.lstrip("/"))
        for mount in {controllers, "cpu" if controllers else ""}:
            top = root / "sys/fs/cgroup" / mount
            shares += [_share(top / each) for each in (group, *group.parents)]
    return min(shares)


def cores() -> int:
    """Return ``PYTHON_CPU_COUNT`` if it is set; else the cores allowed, within any quota."""
    asked = os.environ.get("PYTHON_CPU_COUNT", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "process_cpu_count"):  # Python 3.13, which also heeds -X cpu_count
        allowed = os.process_cpu_count() or 1
    elif hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
    else:
        allowed = os.cpu_count() or 1
    return math.ceil(min(allowed, quota()))
