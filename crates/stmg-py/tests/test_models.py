"""Walls, coefficients, grids, steady states and chosen slabs, from Python."""

import pickle

import numpy as np
import pytest

import stmg


def disc(**changes):
    """u = 1 + x y in Cartesian coordinates is harmonic."""
    keys = dict(coordinates="polar", lower=0, upper=[1, 2 * np.pi], steady=True, diffusion=1)
    keys |= dict(exact="1 + x^2 * cos(y) * sin(y)", initial=0, cells=[3, 8], space_degree=6)
    return stmg.Transport(**keys | changes)


def test_a_flux_may_be_a_callable_of_u():
    # The ends exchange with 10 and with 0, through three resistances in a row.
    walls = {
        "x_lower": {"flux": lambda x, u: 2 * (10 - u)},
        "x_upper": [{"where": lambda x: x > 5, "value": 1}, {"total_flux": lambda x, t, u: -u}],
    }
    rod = stmg.Transport(lower=0, upper=1, steady=True, diffusion=2, walls=walls)
    with pytest.warns(stmg.SolverWarning, match="condition 1 on x_upper applies at no node"):
        s = stmg.solve(rod, nx=3, px=1)
    np.testing.assert_allclose(s([0, 1]), [7.5, 5], rtol=1e-10)
    assert (s.method, s.slabs, s.end_time) == ("steady", None, None)


def test_callables_give_tensors_maps_and_rates():
    box = stmg.Transport(
        lower=[0, 0],
        upper=1,
        end_time=2,
        diffusion=[[lambda x, y, t: 1 + t, 0.5], [0.5, 1]],
        capacity=lambda x, y: 2,
        edges=[lambda s: s**2, np.array([0, 0.3, 1])],
        point_sources=[{"at": (0.25, 0.3), "rate": lambda t: t}],
        initial=0,
    )
    assert stmg.solve(box, nx=4, p=2, slabs=3).integral == pytest.approx(1, rel=1e-11)
    assert np.unique(box.nodes(nx=2, px=1)[:, 0]).tolist() == [0, 0.25, 1]


def test_a_graded_disc_survives_files_and_pickles(in_copy):
    s = stmg.solve(disc(edges=["s^1.5", "s"]))
    s.save("disc.npz")
    for copy in (s, stmg.load("disc.npz"), pickle.loads(pickle.dumps(s))):
        assert copy(0.7, 1.0) == pytest.approx(1 + 0.49 * np.cos(1) * np.sin(1), abs=1e-5)
        assert copy.coordinates == "polar" and copy.to_xarray().u.sizes["time"] == 1
    later = disc(steady=None, end_time=1, initial=stmg.load("disc.npz"), cells=[4, 8])
    assert stmg.solve(later, slabs=1, pt=0).l2_error < 1e-5


def test_a_disc_is_drawn_as_a_disc(in_copy):
    axes = stmg.solve(disc()).plot()
    [image] = axes.images
    pixels = image.get_array()
    np.testing.assert_allclose(image.get_extent(), [-1, 1, -1, 1], atol=1e-12)
    assert 1 - pixels.mask.mean() == pytest.approx(np.pi / 4, abs=1e-3)
    assert pixels[450, 450] == pytest.approx(1.25, abs=0.01) and axes.get_title() == "steady"
    assert stmg.solve(disc()).plot(y=1).get_xlabel() == "radius"


def test_chosen_slabs_can_be_evaluated_at_any_time(in_copy):
    decay = stmg.Transport(lower=0, upper=1, end_time=2, reaction="2 * t", initial=1)
    seen = []
    s = stmg.solve(decay, nx=1, px=0, pt=3, rtol=1e-8, callback=seen.append)
    s.save("decay.npz")
    times = np.linspace(0, 2, 17)
    for copy in (s, stmg.load("decay.npz"), pickle.loads(pickle.dumps(s))):
        np.testing.assert_allclose(copy(0.5, times), np.exp(-(times**2)), atol=2e-5)
    assert len(s.times) == 4 * s.slabs and len(seen) >= s.slabs / 2 and s.rejected_slabs >= 0
    frames = list(stmg.stream(decay, nx=1, px=0, rtol=1e-8, times=[0.123, 1.5]))
    for time, values in frames:
        assert values[0] == pytest.approx(np.exp(-(time**2)), rel=1e-7)
    assert [frame.time for frame in frames] == [0.123, 1.5]


def test_a_pole_fails_with_its_time():
    pole = stmg.Matrices(stiffness=[[0]], initial=[0], load=[1], load_factor="(t - 0.61)^-2")
    with pytest.raises(stmg.ConvergenceError, match=r"shrunk to nothing at t = 0\.6"):
        stmg.solve(pole, end_time=1, rtol=1e-5)


def test_matrices_have_a_steady_state():
    pair = stmg.Matrices(stiffness=[[2, -1], [-1, 2]], load=[3, 0], steady=True)
    np.testing.assert_allclose(stmg.solve(pair).values, [[2, 1]])
