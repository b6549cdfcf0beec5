"""A daemon thread may be inside the core when Python exits, as in a server or a GUI."""

import subprocess
import sys

import pytest

PROGRAM = """
import threading, time
import numpy as np
from duramen import damage, loads, reliability

def lives(rng, n, years):
    return np.full((n, 50), 8760.0), rng.gumbel(0.4, 0.1, (n, 50))

def work():
    while True:
        started.set()
        reliability.curves(draws, load, models="canadian", lives=10**7, threads=2)

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # so that the thread asks for the lock while the interpreter is going

draws, load, started, last = damage.hemlock(), {load}, threading.Event(), SlowToGo()
threading.Thread(target=work, daemon=True).start()
started.wait()
time.sleep(0.3)
time.last = last
del last
"""


@pytest.mark.parametrize("load", ["loads.Residential()", "loads.Simulated(lives)"])
def test_the_process_ends_cleanly(load):
    command = [sys.executable, "-c", PROGRAM.format(load=load)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
