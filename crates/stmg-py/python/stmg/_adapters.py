"""Callables from NumPy and SciPy that do not work as they are on one array per axis."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


def adapted(name: str, function: Callable[..., Any], dim: int) -> Callable[..., Any]:
    """The datum `name` on a box with `dim` axes, wrapped if it needs that."""
    if type(function) is partial:
        return partial(adapted(name, function.func, dim), *function.args, **function.keywords)
    if isinstance(function, np.vectorize) and not (function.otypes or function.signature):
        # It would give all results the type of the first, so that a first 0 rounds the rest.
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    axes = _interpolator_axes(function)
    if axes is None:
        return function
    if axes not in (dim, dim + 1):
        raise TypeError(
            f"`{name}` interpolates in {axes}D, but the problem is in {dim}D; "
            "wrap it in a lambda that gives it its points"
        )

    def at_points(*variables: Any, **options: Any) -> Any:
        return function(np.column_stack(np.broadcast_arrays(*variables[:axes])), **options)

    return at_points


def is_interpolator(function: Callable[..., Any]) -> bool:
    if type(function) is partial:
        return is_interpolator(function.func)
    return _interpolator_axes(function) is not None


def _interpolator_axes(function: Any) -> int | None:
    """The number of axes of one of SciPy's interpolators that take a list of points."""
    # If SciPy is not loaded, this is none of them.
    scipy = sys.modules.get("scipy.interpolate")
    if scipy is None:
        return None
    if isinstance(function, scipy.RegularGridInterpolator):
        return len(function.grid)
    if isinstance(function, scipy.RBFInterpolator):
        return int(function.y.shape[1])
    scattered = (
        scipy.LinearNDInterpolator,
        scipy.NearestNDInterpolator,
        scipy.CloughTocher2DInterpolator,
    )
    return int(function.points.shape[1]) if isinstance(function, scattered) else None
