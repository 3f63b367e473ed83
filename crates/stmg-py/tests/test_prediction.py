"""`lfa` for a problem."""

import numpy as np
import pytest

import stmg

RING = dict(lower=0, upper=1, periodic=True, end_time=16, cells=8, space_degree=1, time_degree=1)


def pair(source):
    unknowns = {
        "a": dict(diffusion=0.1, source=source, initial="1 + sin(2 * pi * x)"),
        "b": dict(diffusion=0.01, source="2 * a^2 - b", initial=0),
    }
    return stmg.Transport(**RING, unknowns=unknowns)


def test_the_estimate_is_close_to_the_solve():
    problem = pair("b - 2 * a^2")
    [row] = stmg.lfa(problem, slabs=256, method="mgrit")
    solution = stmg.solve(problem, slabs=256, method="mgrit")
    assert abs(row["mgrit_iterations"] - solution.iterations) <= 1
    assert row["multigrid_rate"] is None and "an estimate" in row["note"]
    assert not row["pays"] and stmg.lfa(problem, slabs=4096, method="mgrit")[0]["pays"]


def test_a_callable_gives_what_its_formula_does():
    sources = ["b - 2 * a^2", lambda a, b: b - 2 * a**2]
    rates = [stmg.lfa(pair(each), slabs=256, method="mgrit")[0]["mgrit_rate"] for each in sources]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


def test_a_file_is_read_and_advice_names_keywords(in_copy):
    [row] = stmg.lfa("examples/ring.toml", method="mgrit")
    assert not row["pays"] and "circulant" in row["verdict"] and "--" not in row["verdict"]


def test_a_rough_run_that_fails_warns():
    blow_up = stmg.Transport(**RING, source="u^2", initial=1)
    with pytest.warns(stmg.SolverWarning, match="only up to t = "):
        stmg.lfa(blow_up, slabs=64, method="mgrit")


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="matrices"):
        stmg.lfa(stmg.Matrices(stiffness=np.eye(1), initial=[1], end_time=1), slabs=64, pt=1)
    with pytest.raises(ValueError, match="an Ode has no coefficients"):
        stmg.lfa(stmg.Ode(rhs=lambda t, u: -u, initial=[1], end_time=1))
    with pytest.raises(ValueError, match="one value"):
        stmg.lfa(pair("b"), cfl=[1, 2])
    with pytest.raises(ValueError, match="needs a problem"):
        stmg.lfa(end_time=1)
    with pytest.raises(TypeError, match="problem must be"):
        stmg.lfa(3)
