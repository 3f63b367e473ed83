"""Right-hand sides against SciPy's integrators, and the user's own step."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import aslinearoperator

import stmg


def robertson(t, u):
    rates = 0.04 * u[0], 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
    return [rates[1] - rates[0], rates[0] - rates[1] - rates[2], rates[2]]


def robertson_jacobian(t, u):
    a, b, c = 1e4 * u[2], 1e4 * u[1], 6e7 * u[1]
    return np.array([[-0.04, a, b], [0.04, -a - c, -b], [0, c, 0]])


def decay(t, u):
    return -u


def implicit_step(u, t0, t1):
    return (u + (t1 - t0) * (1 + np.sin(t1))) / (1 + (t1 - t0) * u)


def scipys(rhs, initial, times, **options):
    span = (0, times[-1])
    return solve_ivp(rhs, span, initial, "LSODA", times, rtol=1e-11, atol=1e-16, **options).y.T


@pytest.mark.parametrize(
    "given",
    [
        {},
        dict(jacobian=robertson_jacobian),
        dict(jacobian=lambda t, u: sparse.csc_array(robertson_jacobian(t, u))),
        dict(jacobian_product=lambda t, u, x: robertson_jacobian(t, u) @ x),
    ],
    ids=["none", "dense", "sparse", "product"],
)
def test_robertsons_reactions(given):
    times = [0.01, 40, 1e4]
    problem = stmg.Ode(rhs=robertson, initial=[1, 0, 0], end_time=times[-1], **given)
    s = stmg.solve(problem, rtol=1e-6, pt=4, times=times)
    np.testing.assert_allclose(s.values, scipys(robertson, [1, 0, 0], times), rtol=1e-5)
    assert s.method == "march" and 1 <= s.newton_iterations < 4 and s.slabs < 100


@pytest.mark.parametrize(("damping", "times"), [(1, [3, 10]), (1000, [500, 1000])])
def test_van_der_pols_oscillator(damping, times):
    def rhs(t, u):
        return [u[1], damping * (1 - u[0] ** 2) * u[1] - u[0]]

    def jacobian(t, u):
        return [[0, 1], [-2 * damping * u[0] * u[1] - 1, damping * (1 - u[0] ** 2)]]

    problem = stmg.Ode(rhs=rhs, jacobian=jacobian, initial=[2, 0], end_time=times[-1])
    s = stmg.solve(problem, rtol=1e-7, pt=4, times=times)
    np.testing.assert_allclose(s.values, scipys(rhs, [2, 0], times), rtol=1e-5)


@pytest.mark.parametrize("method", ["march", "mgrit", "circulant"])
def test_a_mass_matrix(method):
    mass = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(3, 3))

    def rhs(t, u):
        return np.cos(t) - 5 * u - u**3

    problem = stmg.Ode(rhs=rhs, mass=mass, initial=[1, 0, -2], end_time=1)
    s = stmg.solve(problem, slabs=16, pt=3, method=method)
    expected = scipys(lambda t, u: np.linalg.solve(mass.toarray(), rhs(t, u)), [1, 0, -2], [1])
    np.testing.assert_allclose(s(1), expected[0], atol=1e-7)
    assert s.method == method


def test_a_run_goes_on_from_a_solution_a_file_or_a_pickle(in_copy):
    problem = stmg.Ode(rhs=decay, jacobian=-np.eye(2), initial=[1, 2], end_time=1)
    first = stmg.solve(pickle.loads(pickle.dumps(problem)), slabs=8, pt=4)
    first.save("first.npz")
    for earlier in (first, stmg.load("first.npz"), {"file": "first.npz"}):
        later = problem.replace(
            initial=earlier, end_time=2, exact=lambda t: np.exp(-t) * np.r_[1, 2]
        )
        s = stmg.solve(later, slabs=8, pt=4)
        assert s.start_time == 1 and s.l2_error < 1e-11


def test_a_steady_state():
    problem = stmg.Ode(rhs=lambda t, u: [8 - u[0] ** 3, u[0] - u[1]], initial=[1, 0], steady=True)
    np.testing.assert_allclose(stmg.solve(problem).values, [[2, 2]])


@pytest.mark.parametrize("settings", [dict(slabs=7, pt=3), dict(rtol=1e-3)])
def test_a_blow_up_is_a_failure(settings):
    with pytest.raises(stmg.ConvergenceError, match=r"t = (0\.[5-9]|1\.00)"):
        stmg.solve(stmg.Ode(rhs=lambda t, u: u**2, initial=[1], end_time=2), **settings)


@pytest.mark.parametrize(
    "settings",
    [dict(method="march"), dict(method="mgrit"), dict(levels=2, relaxation="f", factor=8)],
)
def test_a_step_gives_what_a_loop_gives(settings):
    expected = [np.array([0.1, 2])]
    for index in range(64):
        expected.append(implicit_step(expected[-1], index / 16, (index + 1) / 16))
    problem = stmg.Ode(step=implicit_step, initial=expected[0], end_time=4)
    s = stmg.solve(problem, slabs=64, **settings)
    np.testing.assert_allclose(s.values, expected[1:], rtol=1e-8)
    assert s.method == settings.get("method", "mgrit")


def test_only_coarse_levels_take_the_coarse_step():
    lengths = set()

    def coarse(u, t0, t1):
        lengths.add(t1 - t0)
        return implicit_step(u, t0, t1)

    problem = stmg.Ode(step=implicit_step, coarse_step=coarse, initial=[1], end_time=4)
    stmg.solve(problem, slabs=64, method="mgrit", factor=4, levels=3)
    assert lengths == {0.25, 1}


@pytest.mark.parametrize("name", ["rhs", "jacobian", "jacobian_product", "step"])
def test_an_exception_comes_through(name):
    good = dict(
        rhs=decay,
        jacobian=lambda t, u: -1,
        jacobian_product=lambda t, u, x: -x,
        step=implicit_step,
    )

    def failing(*arguments):
        if arguments[name == "step"] > 0.5:
            raise LookupError("no data")
        return good[name](*arguments)

    keys = {name: failing} if name == "step" else {"rhs": decay, name: failing}
    with pytest.raises(LookupError, match="no data") as caught:
        stmg.solve(stmg.Ode(initial=[1], end_time=1, **keys), slabs=8, pt=0)
    assert caught.value.__notes__[0].startswith(f"stmg called this as `{name}`(")


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        (dict(rhs=lambda t, u: u[:1]), ValueError, r"`rhs` returned the shape \(1,\).*\(2,\)"),
        (dict(rhs=lambda t, u: 1.0), ValueError, r"`rhs` returned the shape \(\)"),
        (dict(rhs=lambda t, u: None), TypeError, "`rhs` returned None"),
        (dict(rhs=lambda t, u: 1j * u), TypeError, "`rhs` must be real numbers"),
        (dict(rhs=lambda t, u: [0, np.nan]), ValueError, "right-hand side is NaN at entry 2"),
        (dict(rhs="-u"), TypeError, r"`rhs` must be a function of \(t, u\)"),
        (dict(rhs=None), TypeError, "`rhs` is missing"),
        (dict(step=implicit_step), TypeError, "`rhs` and `step` exclude each other"),
        (dict(coarse_step=implicit_step), ValueError, "coarse_step is given"),
        (dict(jac=decay), TypeError, "`jac`.*jacobian"),
        (
            dict(jacobian=[[-1, 0], [0, 1]]),
            ValueError,
            "Jacobian is 1 at row 2, column 2.*about -1",
        ),
        (dict(jacobian=decay), ValueError, r"`jacobian` returned the shape \(2,\)"),
        (dict(jacobian=aslinearoperator(np.eye(2))), TypeError, "`jacobian_product`"),
        (dict(jacobian_product=lambda t, u, x: x), ValueError, "Jacobian is 1 at row 1, column 1"),
        (dict(mass=np.eye(3)), ValueError, "mass matrix has size 3 x 3"),
        (dict(initial=np.eye(2)), ValueError, "`initial` has size 2 x 2, but must be a vector"),
        (dict(initial=None), ValueError, "`initial` is missing"),
    ],
)
def test_bad_input_is_named(keys, error, words):
    with pytest.raises(error, match=words):
        stmg.solve(stmg.Ode(**dict(rhs=decay, initial=[1, 2], end_time=1) | keys), slabs=2, pt=1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (dict(slabs=64, pt=2), "is 2, but must be 0 with your own step"),
        (dict(rtol=1e-3), "rtol.*left out with your own step"),
        (dict(slabs=64, method="circulant"), "needs a Jacobian"),
        (dict(slabs=64, method="multigrid"), "needs a Jacobian"),
        (dict(slabs=64, method="explicit"), "explicit"),
    ],
)
def test_a_step_refuses_other_methods(settings, words):
    with pytest.raises(ValueError, match=words):
        stmg.solve(stmg.Ode(step=implicit_step, initial=[1], end_time=1), **settings)


def test_a_time_between_two_steps_gets_a_warning():
    clock = stmg.Ode(step=lambda u, t0, t1: u + t1 - t0, initial=[0], end_time=1)
    solution = stmg.solve(clock, slabs=10)
    assert solution(0.3) == pytest.approx(0.3)
    with pytest.warns(stmg.SolverWarning, match="t = 0.31 lies between two steps"):
        assert solution(0.31) == pytest.approx(0.4)
    with pytest.warns(stmg.SolverWarning, match="between two steps"):
        stmg.solve(clock, slabs=10, frames=4)
