"""Constants and tables, and fluxes that are linear in `u`."""

import functools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

import stmg
from stmg._walls import NotLinear, walls

EAST, NORTH = np.array([0, 0.1, 0.55, 1]), np.array([1, 0.5, 0])
SPEED = np.random.default_rng(1).normal(size=(4, 3))
EVEN = [{"from": 0, "to": 1}, {"from": 1, "to": 0}]


def sampled(table, formula="f(x, y)"):
    """The nodes of the unit square, and the formula there."""
    keys = dict(lower=[0, 0], upper=1, end_time=1, initial=formula, tables={"f": table})
    solution = stmg.solve(stmg.Transport(**keys), nx=5, px=2, pt=0, slabs=1, times=[0])
    return solution.nodes, solution.values[0]


@pytest.mark.filterwarnings("ignore::stmg.SolverWarning")
def test_every_form_agrees_with_scipy(in_copy):
    np.savez_compressed("f.npz", east=EAST, north=NORTH, speed=np.asfortranarray(SPEED))
    np.savez("alone.npz", SPEED)
    np.save("f.npy", SPEED)
    np.savetxt("grid.txt", SPEED)
    rows = np.array([(x, y, SPEED[i, j]) for j, y in enumerate(NORTH) for i, x in enumerate(EAST)])
    np.save("rows.npy", rows)
    np.savetxt("rows.txt", rows, header="east north speed")
    frame = pd.DataFrame(rows, columns=["east", "north", "speed"]).sample(frac=1, random_state=1)
    frame.to_csv("rows.csv", sep=";", decimal=",", encoding="utf-16")
    named = dict(axes=["east", "north"], values="speed")
    for east, table in [
        (EAST, dict(axes=[EAST, NORTH], values=SPEED)),
        (EAST, dict(axes=(pd.Series(EAST), list(NORTH)), values=list(SPEED))),
        (EAST, dict(axes=[EAST, NORTH], values=SPEED.tolist())),
        (EAST, dict(file=Path("f.npz"), **named)),
        (EAST, dict(file="rows.csv", **named)),
        (EAST, dict(file="rows.txt", **named)),
        (EAST, dict(file="rows.txt", axes=[1, 2], values=3)),
        (EAST, dict(file="rows.npy", axes=[1, 2], values=3)),
        (EAST, dict(file="alone.npz", axes=[EAST, EVEN[1]])),
        (np.linspace(0, 1, 4), dict(file="f.npy", axes=EVEN)),
        (np.linspace(0, 1, 4), dict(file="grid.txt", axes=EVEN)),
    ]:
        nodes, values = sampled(table)
        expected = RegularGridInterpolator((east, NORTH), SPEED)(nodes)
        np.testing.assert_allclose(values, expected, atol=1e-12, err_msg=str(table))


def test_an_axis_in_single_precision_reaches_its_ends():
    axis = np.array([0.1, 0.7], dtype=np.float32)
    nodes, values = sampled(dict(axes=axis, values=[0, 1]), "f(0.1 + 0.6 * x)")
    np.testing.assert_allclose(values, nodes[:, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (dict(axes=[EAST, NORTH], values=SPEED.T), "transpose"),
        (dict(axes=[EAST], values=SPEED), "one index for each"),
        (dict(axes=np.meshgrid(EAST, NORTH), values=SPEED), "must be a vector"),
        (dict(axes=[EAST, NORTH], values=SPEED * [1, np.nan, 1]), r"index \[0, 1\]"),
        (dict(axes=[EAST, NORTH], values=np.ma.masked_less(SPEED, 0)), "masked"),
        (dict(axes=[[0, 1], [0, 1]], values=[[1, 2], [3]]), "rows that differ"),
        (dict(axes=[EAST / 2, NORTH], values=SPEED), "table `f`, where axis 1 runs from 0 to 0.5"),
        (dict(axes=[EAST] * 5, values=SPEED), "1 to 4"),
        (dict(axes=EVEN, values=np.empty((0, 3))), "at least 2"),
        (dict(axes=EVEN, value=SPEED), "did you mean `values`"),
        (dict(file="f.npz", axes=EVEN, values="sped"), "did you mean `speed`"),
        (dict(file="f.npz", axes=EVEN), "needs `values`"),
        ("f.npz", "must have `axes` and `values`"),
    ],
)
def test_mistakes_are_named(table, words, in_copy):
    np.savez("f.npz", speed=SPEED, east=EAST)
    with pytest.raises(ValueError, match=words):
        sampled(table)


def test_constants_keep_their_order_and_can_be_set():
    problem = stmg.Matrices(
        stiffness=[[0]],
        initial=[0],
        load=[1],
        load_factor="a * ramp(t)",
        end_time=2,
        constants={"Z": 1, "a": "3 * Z"},
        tables={"ramp": {"axes": [np.array([0, 2])], "values": np.array([0, 1])}},
    )
    for given, expected in [({}, 3), ({"Z": np.int64(2)}, 6), ({"a": "max(Z, 5)", "Z": 7}, 7)]:
        assert stmg.solve(problem, slabs=2, pt=1, set=given)(2) == pytest.approx([expected])
    with pytest.raises(ValueError, match="set names `z`.*did you mean `Z`"):
        stmg.solve(problem, slabs=2, pt=1, set={"z": 1})


def test_nodes_know_the_definitions():
    tables = {"twice": {"axes": [0, 9], "values": [0, 18]}}
    rod = stmg.Transport(lower=0, upper="twice(n)", cells="n", constants={"n": 1}, tables=tables)
    assert rod.nodes(px=1)[:, 0] == pytest.approx([0, 2])
    assert rod.nodes(px=1, set={"n": 2})[:, 0] == pytest.approx([0, 2, 2, 4])


def split(flux):
    """Both parts at x = 0.5 and 2, with y = 3 and t = 4."""
    linear = walls("walls", {"all": [{"total_flux": flux}]})["all"][0]["total_flux"]
    at = np.array([[0.5, 2], [3, 3]]), 4.0
    return linear.without_u(*at).tolist(), linear.coefficient_of_u(*at).tolist()


@pytest.mark.parametrize(
    ("flux", "free", "slope"),
    [
        (lambda x, y, u: 0.1 * (20 * x - u), [1, 4], [-0.1, -0.1]),
        (lambda x, y, t, u: t - x * y * u, [4, 4], [-1.5, -6]),
        (lambda x, y, u, t: t - u, [4, 4], [-1, -1]),
        (lambda u, x, y: x - u, [0.5, 2], [-1, -1]),
        (lambda x, y, *, u: 7 if x < 1 else math.sqrt(4) * u, [7, 0], [0, 2]),
        (lambda u, h=25: h * (20 - u), [500, 500], [-25, -25]),
        (lambda t, u: t * u, [0, 0], [4, 4]),
        (np.vectorize(lambda x, y, u: 0 if x < 1 else u / 2), [0, 0], [0, 0.5]),
        (functools.partial(lambda h, x, y, u: h * u, 3), [0, 0], [3, 3]),
    ],
)
def test_a_callable_is_split_exactly(flux, free, slope):
    assert split(flux) == (free, slope)


@pytest.mark.parametrize(
    "of_u",
    [np.sin, math.exp, math.sqrt, abs, lambda v: 1 - v**4, lambda v: v**8, lambda v: min(v, 1e6)],
)
def test_a_callable_that_is_not_linear_is_not_split(of_u):
    with pytest.raises(NotLinear):
        split(lambda x, y, u: of_u(u))


def test_the_place_of_a_condition_cannot_take_u(wave):
    with pytest.raises(TypeError, match="takes `u`"):
        stmg.solve(wave(walls={"all": [{"where": lambda x, u: u > 0, "value": 0}, {"value": 1}]}))
