"""Duramen as a guest in another program."""

import copy
import inspect
import io
import pickle
import re
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duramen
import matplotlib
import numpy as np
import pytest
from duramen import InputError, plots
from matplotlib import pyplot
from matplotlib.figure import Figure
from release import record

PLOTS = {
    "reliability.Curves.plot": "curves",
    "reliability.Sweep.plot": "sweep",
    "reliability.OverTime.plot": "over time",
    "reliability.Assessment.plot": "assessment",
    "damage.Plan.plot": "plan",
    "damage.Qualification.plot": "qualification",
    "damage.FittedCalibration.plot": "fitted",
    "damage.FittedCalibration.plot_stress_ratio": "fitted",
    "loads.History.plot": "history",
    "loads.RecordedSnow.plot": "record",
    "proofload.DamageFit.plot": "damage fit",
    "proofload.Profile.plot": "profile",
    "synthetic.SyntheticFit.plot": "synthetic fit",
}


def drawer(made, name):
    return getattr(made[PLOTS[name]], name.rpartition(".")[2])


def test_every_plot_is_tried_here():
    assert {name for name in record.interface() if ".plot" in name} == set(PLOTS)


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_pickles_and_takes_axes(made, name):
    draw = drawer(made, name)
    own = draw()
    assert plots.to_png(pickle.loads(pickle.dumps(own))).startswith(b"\x89PNG")

    host = Figure()
    *given, spare = host.subfigures(1, 2)[0].subplots(1, len(own.axes) + 1)
    assert draw(ax=given if len(given) > 1 else given[0]) is host
    assert all(axes.has_data() for axes in given) and not spare.has_data()
    assert len(host.axes) == len(given) + 1 and not host.legends
    host.savefig(io.BytesIO(), dpi=20)
    with pytest.raises(InputError, match="ax"):
        draw(ax=[*given, spare])
    assert pyplot.get_fignums() == []


def test_show_hands_the_figure_to_pyplot(made, monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = made["history"].plot()
    try:
        figure.show(), figure.show()
        assert shown == [figure, figure] and len(pyplot.get_fignums()) == 1
        assert figure._repr_png_().startswith(b"\x89PNG") and figure.canvas.manager
    finally:
        pyplot.close("all")


def test_tiny_numbers_need_no_multiplier_above_the_axis(made):
    figure = made["history"].plot()
    plots.to_png(figure)
    axis = figure.axes[0].yaxis
    assert axis.get_offset_text().get_text() == ""
    assert {"0", "10⁻⁹", "2×10⁻⁹"} <= {label.get_text() for label in axis.get_ticklabels()}


def test_mathematics_added_later_stays_mathematics(made):
    (axes,) = made["history"].plot().axes
    axes.text(0, 0, r"$\beta$")
    made["history"].plot(ax=axes)
    assert axes.texts[0].get_text() == r"$\beta$"


def test_no_thread_ever_sees_a_changed_setting(made):
    def state():
        return dict.copy(matplotlib.rcParams), list(warnings.filters), warnings.showwarning

    def work(name):
        return plots.to_png(drawer(made, name)())

    names = ["reliability.Curves.plot", "loads.History.plot", "proofload.Profile.plot"]
    alone = list(map(work, names))
    before, looks = state(), 0
    with ThreadPoolExecutor(3) as pool:
        running = [pool.submit(work, name) for name in names]
        while not all(future.done() for future in running):
            assert state() == before
            looks += 1
    assert looks and state() == before
    assert [future.result() for future in running] == alone


def test_only_the_command_touches_global_state():
    root = Path(duramen.__file__).parent
    forbidden = r"catch_warnings|simplefilter|filterwarnings|rc_context|rcParams\[.*\] =|np\.seterr"
    files = [path for path in root.rglob("*.py") if path.parent.name != "cli"]
    assert [x.name for x in files if re.search(forbidden, x.read_text(encoding="utf-8"))] == []


def arrays(value, path="", seen=None):
    """Yield each array that can be reached from `value`, after the way there."""
    seen = set() if seen is None else seen
    if isinstance(value, np.ndarray):
        yield path, value
    elif id(value) not in seen:
        seen.add(id(value))
        parts = ()
        if isinstance(value, Mapping):
            parts = value.items()
        elif isinstance(value, list | tuple):
            parts = enumerate(value)
        elif type(value).__module__.startswith("duramen") and not inspect.isclass(value):
            parts = getattr(value, "__dict__", {}).items()
        for key, part in parts:
            yield from arrays(part, f"{path}/{type(value).__name__}.{key}", seen)


@pytest.mark.parametrize(
    "again", [copy.deepcopy, *(lambda x, n=n: pickle.loads(pickle.dumps(x, n)) for n in (4, 5))]
)
def test_what_is_read_only_stays_so(made, again):
    locked = [path for path, x in arrays(made) if not x.flags.writeable and "._" not in path]
    after = dict(arrays(again(made)))
    assert len(locked) > 30
    opened = [path for path in locked if path in after and after[path].flags.writeable]
    assert not opened, {path.rpartition("/")[2] for path in opened}


def test_the_public_arrays_of_a_result_are_read_only(made):
    results = {k: x for k, x in made.items() if isinstance(x, duramen.inference.Result)}
    opened = [path for path, x in arrays(results) if x.flags.writeable and "._" not in path]
    assert not opened, " ".join(opened)
