import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import stmg

matplotlib.use("agg")


@pytest.fixture
def in_copy(tmp_path, monkeypatch, pytestconfig):
    """Works in a folder that holds a copy of the examples."""
    shutil.copytree(pytestconfig.rootpath / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield Path(tmp_path)
    pyplot.close("all")


@pytest.fixture
def wave():
    """Makes a sine that travels through the unit interval, with some keys changed."""
    keys = dict(lower=[0], upper=[1], end_time=1, velocity=[1], exact="sin(x - t)")
    keys |= dict(cells=8, slabs=8, space_degree=3, time_degree=3)
    return lambda **changes: stmg.Transport(**keys | changes)
