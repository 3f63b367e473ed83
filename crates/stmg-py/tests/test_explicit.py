"""The explicit method, against exact solutions."""

import numpy as np
import pytest

import stmg

WAVE = stmg.Transport(
    lower=0, upper=1, end_time=1, velocity=1, exact="sin(x - t)", cells=8, space_degree=3
)
RING = WAVE.replace(periodic=True, exact="sin(2*pi*(x - t))")


def test_it_needs_no_slabs_and_every_time_is_accurate():
    s = stmg.solve(WAVE, method="explicit")
    assert (s.method, s.converged, s.iterations, s.steps) == ("explicit", True, 0, 64)
    assert (s.space_ranks, s.space_ranks_reason) == (1, None)
    np.testing.assert_allclose(s.values, np.sin(s.nodes.T - s.times[:, None]), rtol=0, atol=2e-6)
    assert s(0.3, t=0.123) == pytest.approx(np.sin(0.3 - 0.123), abs=2e-6)


def test_it_has_order_four():
    coarse, fine = (stmg.solve(RING, px=9, steps=steps, times="last") for steps in (128, 256))
    assert (coarse.method, coarse.steps, fine.steps) == ("explicit", 128, 256)
    assert coarse.l2_error / fine.l2_error == pytest.approx(16, rel=0.02)


def test_it_finds_a_stable_step_with_diffusion_and_reaction():
    exact = "exp(-(0.4*pi^2 + 2)*t) * sin(2*pi*(x - t))"
    fading = RING.replace(diffusion=0.1, reaction=2, exact=exact, end_time=0.1)
    s = stmg.solve(fading, method="explicit", slabs=1, times="last")
    assert s.steps > 40 and s.l2_error < 3e-5


def test_output_times_leave_the_run_as_it_is():
    frames = list(stmg.stream(WAVE, method="explicit", times=[0.123, 1]))
    for time, values in frames:
        np.testing.assert_allclose(values, np.sin(WAVE.nodes()[:, 0] - time), rtol=0, atol=2e-6)
    last = stmg.solve(WAVE, method="explicit", times="last")
    np.testing.assert_array_equal(frames[-1].values, last.values[-1])


def test_bounds_hold_at_every_time_and_keep_the_mass():
    block = RING.replace(exact=None, initial="0.25 < x < 0.5", bounds=(0, 1))
    s = stmg.solve(block, method="explicit")
    assert s.values.min() >= 0 and s.values.max() <= 1
    assert s.integral == pytest.approx(0.25, abs=1e-13)


def test_unstable_steps_and_matrices_are_refused():
    with pytest.raises(ValueError, match="steps is 5, but must be at least 20"):
        stmg.solve(WAVE, steps=5)
    with pytest.raises(ValueError, match="an implicit one for matrices"):
        stmg.solve(stmg.Matrices(stiffness=[[1]], initial=[1], end_time=1), method="explicit")


def test_the_bar_the_plots_and_files_work(in_copy, capsys):
    s = stmg.solve(WAVE, method="explicit", progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" in last and "32 of 32 slabs" in last and "iteration" not in last
    assert s.plot(t=0.5).lines and s.plot_residuals().lines
    s.save("wave.npz")
    assert stmg.load("wave.npz").steps == s.steps == s.to_xarray().attrs["steps"]
