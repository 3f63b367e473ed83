"""Callables of the unknowns, and solutions that have several."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import brentq

import stmg

RING = dict(lower=0, upper=1, periodic=True, end_time=0.25)
GRID = dict(nx=8, slabs=4, p=3)


def sound(**changes):
    """A standing wave, as pressure and speed."""
    unknowns = {
        "p": {"flux": "v", "exact": "sin(2*pi*x) * cos(2*pi*t)"},
        "v": {"flux": "p", "exact": "-cos(2*pi*x) * sin(2*pi*t)"},
    }
    return stmg.Transport(**RING | dict(unknowns=unknowns, end_time=0.125) | changes)


def standing(x, t):
    x, t = 2 * np.pi * np.asarray(x), 2 * np.pi * t
    return np.stack([np.sin(x) * np.cos(t), -np.cos(x) * np.sin(t)], axis=-1)


@pytest.mark.parametrize(
    ("key", "function", "formula"),
    [
        ("source", lambda u: u * (1 - u), "u * (1 - u)"),
        ("source", lambda t, u, x, k=3: k * t * x - u**2, "3 * t * x - u^2"),
        ("source", partial(lambda k, u: -k * u**2, 2), "-2 * u^2"),
        ("source", lambda u: math.cos(u), "cos(u)"),
        ("reaction", lambda u: u, "u"),
        ("flux", lambda u: u**2 / 2, "u^2 / 2"),
        ("diffusion", lambda u: 0.01 * (1 + u**2), "0.01 * (1 + u^2)"),
    ],
)
def test_a_callable_of_u_is_its_formula(key, function, formula):
    problem = stmg.Transport(**RING, initial="1 + 0.2 * sin(2*pi*x)")
    ours, theirs = (stmg.solve(problem.replace(**{key: f}), **GRID) for f in (function, formula))
    np.testing.assert_allclose(ours.values, theirs.values, atol=1e-8)
    assert ours.newton_iterations >= 1 and ours.unknowns is None and ours["u"] is ours


def test_callables_get_several_unknowns_by_name():
    def solve(eaten, fed, start):
        unknowns = {
            "prey": {"source": eaten, "initial": start, "walls": {"all": {"flux": 0}}},
            "hunter": {"source": fed, "initial": 0.5, "walls": {"all": {"value": 0.5}}},
        }
        problem = stmg.Transport(lower=0, upper=1, end_time=1, diffusion=0.01, unknowns=unknowns)
        return stmg.solve(problem, **GRID)

    expected = solve("prey * (1 - hunter)", "hunter * (prey - x)", "1 + x")
    found = solve(
        lambda hunter, prey: prey * (1 - hunter),
        lambda prey, x, hunter: hunter * (prey - x),
        1 + expected.nodes[:, 0],
    )
    np.testing.assert_allclose(found.values, expected.values, atol=1e-9)


def test_a_wall_may_radiate():
    walls = {"x_lower": {"value": 2}, "x_upper": {"flux": lambda u: -(u**4)}}
    rod = stmg.Transport(lower=0, upper=1, diffusion=1, walls=walls, initial=1, steady=True)
    end = brentq(lambda u: 2 - u - u**4, 0, 2)
    assert stmg.solve(rod, nx=2, px=1)(1) == pytest.approx(end, rel=1e-8)
    cooled = rod.replace(walls=walls | {"x_upper": {"flux": lambda u: -u}})
    assert stmg.solve(cooled, nx=2, px=1).newton_iterations is None


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        ({"source": lambda pray: pray}, TypeError, "`prey.source` takes `pray`.*prey"),
        ({"source": lambda x, u: u}, TypeError, "`prey.source` takes `u`"),
        ({"source": lambda prey: prey[1:]}, ValueError, "`prey.source` returned the shape"),
        ({"source": lambda prey: 1 / 0}, ZeroDivisionError, r"`prey.source`\(prey=prey\)"),
        ({"initial": lambda prey: prey}, ValueError, "`initial` of `prey` takes `prey`"),
        ({"sourse": 1}, ValueError, "sourse"),
    ],
)
def test_bad_input_is_named(table, error, words):
    with pytest.raises(error, match=words):
        stmg.solve(stmg.Transport(**RING, unknowns={"prey": {"initial": 1} | table}), **GRID)


def test_a_solution_has_each_unknown_by_name(in_copy):
    s, x = stmg.solve(sound(), **GRID), np.linspace(0, 1, 7)
    s.save("sound.npz")
    for copy in (s, stmg.load("sound.npz"), pickle.loads(pickle.dumps(s))):
        assert copy.unknowns == ["p", "v"] and copy.values.shape == (16, 32, 2)
        for t in (0, 0.1):
            np.testing.assert_allclose(copy(x, t), standing(x, t), atol=1e-3)
        assert copy["v"](0.5, t=0.125) == pytest.approx(0.5**0.5, abs=1e-3)
        assert copy["v"].l2_error == copy.by_unknown["v"]["l2_error"] < copy.l2_error < 1e-3
    s["v"].save("speed.npz")
    for speed in (stmg.load("speed.npz"), pickle.loads(pickle.dumps(s["v"]))):
        np.testing.assert_array_equal(speed(x, 0.1), s["v"](x, 0.1))
    s.save("sound.vtu")
    assert b'Name="v"' in (in_copy / "sound.vtu").read_bytes()
    with pytest.raises(KeyError, match="'u' is no unknown; use p, v"):
        s["u"]


def test_frames_and_datasets_have_every_unknown(in_copy):
    frames = stmg.stream(sound(), **GRID, frames=3)
    for time, values in frames:
        np.testing.assert_allclose(values, standing(frames.nodes[:, 0], time), atol=1e-3)
    assert frames.solution["p"](0.25) == pytest.approx(0.5**0.5, abs=1e-3)
    data = stmg.solve(sound(), **GRID).to_xarray()
    assert list(data) == ["p", "v"] and data.v.sel(x=0.5, time=0.125) == frames.solution["v"](0.5)
    data.to_netcdf("sound.nc")


def test_every_unknown_has_a_panel(in_copy):
    s = stmg.solve(sound(), **GRID)
    first, second = s.plot().figure.axes
    x, speed = second.lines[0].get_data()
    np.testing.assert_allclose(speed, standing(x, 0.125)[:, 1], atol=1e-3)
    assert (first.get_ylabel(), second.get_ylabel()) == ("p", "v")
    s.animate("sound.gif", frames=2)
    pyplot.close("all")
    with pytest.raises(ValueError, match="t is 7"):
        s.plot(7)
    assert not pyplot.get_fignums() and (in_copy / "sound.gif").exists()
    with pytest.raises(ValueError, match=r"solution\['p'\]"):
        s.plot(ax=first)


def test_a_run_goes_on_with_every_unknown(in_copy):
    first = stmg.solve(sound(), **GRID)
    first.save("first.npz")
    swapped = {"v": {"flux": "p"}, "p": {"flux": "v"}}
    each = {name: table | {"initial": first[name]} for name, table in swapped.items()}
    for keys, nx in [
        (dict(initial=first, unknowns=swapped), 12),
        (dict(initial={"file": "first.npz"}, unknowns=swapped), 8),
        (dict(unknowns=each), 8),
    ]:
        s = stmg.solve(sound(end_time=0.2, **keys), **GRID | dict(nx=nx))
        assert s.start_time == 0.125
        np.testing.assert_allclose(s(0.3), standing(0.3, 0.2)[::-1], atol=1e-3)


def test_a_named_unknown_replaces_the_default_of_its_argument():
    unknowns = {"a": {"source": lambda x, b=3: b + 0 * x, "initial": 0}, "b": {"initial": 1}}
    problem = stmg.Transport(lower=0, upper=1, end_time=1, unknowns=unknowns)
    assert stmg.solve(problem, nx=2, slabs=2, p=1)["a"](0.5, t=1) == pytest.approx(1)
