"""Callables of every shape, against the formulas that they stand for."""

import math
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
import pytest
from scipy import interpolate, stats

import stmg

AXIS = np.linspace(0, 1, 3)
CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
PLANE = interpolate.RegularGridInterpolator((AXIS, AXIS), np.add.outer(AXIS, 2 * AXIS))
BELL = "exp(-x^2/2)/sqrt(2*pi)"


def accumulate(source: Any, dim: int = 1) -> stmg.Solution:
    """Integrates the source from t = 0 to 1."""
    problem = stmg.Transport(lower=[0] * dim, upper=1, end_time=1, initial=0, source=source)
    return stmg.solve(problem, nx=4, slabs=2, p=3, method="march")


def driven(factor: Any, key: str = "load") -> stmg.Solution:
    keys = {key: [1], f"{key}_factor": factor}
    problem = stmg.Matrices(stiffness=[[1]], initial=[0], start_time=1, end_time=2, **keys)
    return stmg.solve(problem, slabs=2, pt=3)


def ramp(x: Any, slope: float, t: float) -> Any:
    return slope * x + t


def forwarding(function: Callable[..., Any]) -> Callable[..., Any]:
    return wraps(function)(lambda *arguments, **keywords: function(*arguments, **keywords))


def spoils_its_argument(x: Any) -> float:
    x *= 2
    return math.sin(x)


@pytest.mark.parametrize(
    ("source", "integral"),
    [(stats.norm.pdf, math.erf(math.sqrt(0.5)) / 2), (lambda x, *, t=0: x + t, 1)],
)
def test_integrals(source: Any, integral: float) -> None:
    assert accumulate(source).integral == pytest.approx(integral, abs=1e-8)


@pytest.mark.parametrize(
    ("dim", "function", "formula"),
    [
        (1, lambda z, s: z + 2 * s, "x + 2*t"),
        (1, lambda x, *, time: x + 2 * time, "x + 2*t"),
        (1, lambda x, k=2, t=0: k * x + t, "2*x + t"),
        (1, lambda x, y=5, t=0: y * x + t, "5*x + t"),
        (1, lambda x, t, u=3: u * x + t, "3*x + t"),
        (1, lambda x, *rest: x + 2 * rest[0], "x + 2*t"),
        (1, lambda x, k=2, *rest: k * x + len(rest), "2*x"),
        (1, lambda *point, t=0: sum(point) + 2 * t, "x + 2*t"),
        (1, lambda *point, **options: point[0] + 2 * point[1], "x + 2*t"),
        (1, forwarding(lambda x: x), "x"),
        (1, stats.norm(0, 1).pdf, BELL),
        (1, partial(stats.norm.pdf, scale=1), BELL),
        (1, partial(ramp, slope=2), "2*x + t"),
        (1, partial(ramp, slope=2, t=3), "2*x + 3"),
        (1, partial(np.multiply, 2), "2*x"),
        (1, partial(np.vectorize(ramp), slope=2), "2*x + t"),
        (1, np.vectorize(lambda x: x**2), "x^2"),
        (1, np.vectorize(lambda x, t: 0 if x < 0.5 else x + t), "(x > 0.5)*(x + t)"),
        (1, math.sin, "sin(x)"),
        (1, math.hypot, "x"),
        (1, lambda x, t: math.exp(x) * t, "exp(x)*t"),
        (1, lambda x: 1 if x < 0.5 else 0, "x < 0.5"),
        (1, spoils_its_argument, "sin(2*x)"),
        (1, np.polynomial.Polynomial([1, 2]), "1 + 2*x"),
        (1, interpolate.CubicSpline(AXIS, AXIS**2), "x^2"),
        (1, interpolate.RegularGridInterpolator([AXIS], 2 * AXIS), "2*x"),
        (1, PLANE, "x + 2*t"),
        (2, PLANE, "x + 2*y"),
        (2, partial(PLANE, method="slinear"), "x + 2*y"),
        (2, interpolate.LinearNDInterpolator(CORNERS, CORNERS @ [1, 2]), "x + 2*y"),
        (2, interpolate.RBFInterpolator(CORNERS, CORNERS @ [1, 2]), "x + 2*y"),
        (2, np.subtract, "x - y"),
        (2, stats.norm.pdf, BELL),
        (2, lambda x, z: x + 2 * z, "x + 2*y"),
        (2, lambda x, *_: x, "x"),
        (2, lambda x, y: max(x, y), "max(x, y)"),
        (2, partial(lambda x, k, y, t: x + k * y + t, k=2), "x + 2*y + t"),
        (3, lambda x, y, z, *, t: x + 2 * y + 3 * z + t, "x + 2*y + 3*z + t"),
    ],
)
def test_a_source_is_its_formula(dim: int, function: Any, formula: str) -> None:
    found, expected = accumulate(function, dim), accumulate(formula, dim)
    np.testing.assert_allclose(found.values, expected.values, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (stats.norm.pdf, BELL.replace("x^", "t^")),
        (math.log, "log(t)"),
        (lambda x: 2 * x, "2*t"),
        (lambda *, t: 2 * t, "2*t"),
        (lambda k=2, t=0: k * t, "2*t"),
        (lambda *arguments: 2 * arguments[0], "2*t"),
        (partial(ramp, 1, slope=2), "2 + t"),
        (np.vectorize(lambda t: 2 * t), "2*t"),
        (interpolate.RegularGridInterpolator([3 * AXIS], 6 * AXIS), "2*t"),
    ],
)
def test_a_factor_is_its_formula(function: Any, formula: str) -> None:
    np.testing.assert_allclose(driven(function).values, driven(formula).values, atol=1e-12)
    assert driven(function, "exact").l2_error == pytest.approx(driven(formula, "exact").l2_error)


@pytest.mark.parametrize(
    ("dim", "function", "words"),
    [
        (0, lambda u: u, "takes `u`"),
        (0, lambda t, u: u, "takes `u`"),
        (0, lambda x, t: t, "`x` would get t"),
        (0, lambda k=2: k, "no argument for t"),
        (1, lambda r, u: u * (1 - u), "takes `r`, which is no coordinate"),
        (1, lambda u, y: u * y, "takes `y`, but the box is in 1D"),
        (1, lambda t, x: x, "`t` would get x"),
        (1, lambda time, x: x, "`time` would get x"),
        (1, lambda x, y: y, "`y` would get t"),
        (1, lambda x, k, t=0: k, "`k` would get t"),
        (1, lambda x, *, k: k, "also needs `k`"),
        (2, lambda y, x: x, "`y` would get x"),
        (2, lambda x, y, z: z, "`z` would get t"),
        (2, lambda x, k=2: k, "no argument for y"),
        (2, np.sin, "no argument for y"),
        (2, stats.multivariate_normal.pdf, "no argument for y"),
        (3, PLANE, "interpolates in 2D, but the problem is in 3D"),
    ],
)
def test_what_could_be_misread_is_refused(dim: int, function: Any, words: str) -> None:
    name = "source" if dim else "load_factor"
    with pytest.raises(TypeError, match=f"`{name}`.*{words}"):
        accumulate(function, dim) if dim else driven(function)


def test_an_exception_tells_how_the_function_was_called() -> None:
    with pytest.raises(TypeError, match="missing 1 required") as caught:
        accumulate(stats.gamma.pdf)
    assert caught.value.__notes__ == ["stmg called this as `source`(x)"]
