"""Conservation laws: their keys, their quantities, and what survives a file."""

import pickle

import numpy as np
import pytest

import stmg

BOX = dict(lower=[0, 0], upper=1, end_time=0.1, cells=2, slabs=2, space_degree=2, time_degree=2)


def stream():
    """A uniform stream, which falls freely."""
    return stmg.Transport(
        **BOX,
        law="euler",
        gamma=1.5,
        exact={"density": 2, "velocity": [3, lambda x, y, t: -4 - t], "pressure": "5"},
        source={"momentum": [0, lambda density: -density], "energy": "-momentum_y"},
    )


def test_quantities_survive_a_file_and_a_pickle(tmp_path):
    s = stmg.solve(stream())
    assert s.unknowns == ["density", "momentum_x", "momentum_y", "energy"] and s.l2_error < 1e-9
    assert s.entropy == pytest.approx(-4 * np.log(5 / 2**1.5)) == s.initial_entropy
    s.save(tmp_path / "s.npz")
    for each in (s, stmg.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(s))):
        assert each["pressure"](0.3, 0.6) == pytest.approx(5) == each["pressure"].maximum
        assert each["velocity_y"](0.3, 0.6, t=0.07) == pytest.approx(-4.07)
        each.save(tmp_path / "s.vtu")
        assert 'Name="velocity" NumberOfComponents="3"' in (tmp_path / "s.vtu").read_text()
    with pytest.raises(KeyError, match="velocity_x, velocity_y, pressure"):
        s["velocity"]


def test_a_plane_shows_the_speed_with_arrows(tmp_path):
    s = stmg.solve(stream())
    _, speed, _ = (axes for axes in s.plot().figure.axes if axes.images)
    assert np.allclose(speed.images[0].get_array(), np.hypot(3, 4.1))
    assert np.allclose(speed.collections[0].U, 3) and np.allclose(speed.collections[0].V, -4.1)
    labels = [axes.get_ylabel() for axes in s.plot(y=0.5).figure.axes]
    assert labels == ["density", "velocity_x", "velocity_y", "pressure"]
    s.animate(tmp_path / "s.gif", frames=2)


def test_a_law_goes_on_from_a_solution():
    walls = {"all": "slip", "x_lower": {"value": {"depth": 1, "velocity": [0.5, 0]}}}
    lake = stmg.Transport(**BOX, law="shallow_water", initial={"depth": "1 + x * y"}, walls=walls)
    lake = lake.replace(bottom=lambda x, y: 0.1 * x, gravity=2)
    rest = stmg.solve(lake.replace(initial=stmg.solve(lake, end_time=0.05, slabs=1)), slabs=1)
    assert np.allclose(rest.values[-1], stmg.solve(lake).values[-1], rtol=0, atol=1e-12)


def test_a_material_may_not_change():
    sound = stmg.Transport(**BOX, law="acoustics", initial={"pressure": "x"})
    with pytest.raises(ValueError, match="changing in time"):
        stmg.solve(sound.replace(density=lambda x, y, t: 1 + t))
