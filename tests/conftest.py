import gc
import os
from pathlib import Path

import hostile
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_finish():
    # The imports and the tests are millions of objects, which each collection would visit.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    hostile.MET_ORDINARY.clear()
    outcome = yield
    idle = [place for place, met in hostile.MET_ORDINARY.items() if not met]
    assert not idle, f"survives() met no ordinary input at {idle}; add an @example"
    return outcome


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements, which are not ours to ship."""
    if not os.environ.get("DURAMEN_DATA"):
        pytest.skip("DURAMEN_DATA is not set")
    return Path(os.environ["DURAMEN_DATA"]).resolve()
