"""Walls, whose fluxes may be callables that are linear in `u`."""

import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any

import numpy as np

from ._adapters import adapted
from ._arrays import Array
from ._functions import Function
from ._signatures import free_parameters
from ._values import plain

# Beside this power of two the rest of a flux is lost, so the coefficient has no rounding error.
_HUGE = 2.0**200
# A linear function must give the expected values here too.
_PROBES = (-_HUGE, -1.7, 0.6, 313.3)
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def walls(name: str, value: Any) -> Any:
    """As `plain`, but a flux that takes `u` becomes a `LinearInU`."""
    return _split(name, plain(name, value))


def _split(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _split(key, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_split(key, item) for item in value]
    if key in ("flux", "total_flux") and isinstance(value, Function) and _takes_u(value.function):
        return LinearInU(key, value.function)
    return value


def _takes_u(function: Callable[..., Any]) -> bool:
    """As elsewhere, an argument with a default keeps it."""
    return any(
        each.name == "u" and each.default is Parameter.empty
        for each in free_parameters(function, 1)
        if each.kind in (*_POSITIONAL, Parameter.KEYWORD_ONLY)
    )


class NotLinear(ValueError):
    """A `LinearInU` has turned out to be none, and is not taken for one again."""


class LinearInU:
    """A function `a + b * u`, as the two functions `a` and `b` of the coordinates and the time.

    Only its values on the wall can tell whether it is one, so it is taken for one until they do.
    """

    seems_linear = True

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name = name
        self.function = function
        self._fixed: dict[tuple[float, int], Function] = {}

    def without_u(self, coordinates: Array, t: float) -> Array:
        with np.errstate(all="ignore"):
            try:
                free = self._at(0.0, coordinates, t)
            except (ArithmeticError, ValueError) as failure:
                raise self._not_linear() from failure
        if not np.isfinite(free).all():
            raise self._not_linear()
        return free

    def coefficient_of_u(self, coordinates: Array, t: float) -> Array:
        free = self.without_u(coordinates, t)
        with np.errstate(all="ignore"):
            try:
                slope: Array = (self._at(_HUGE, coordinates, t) - free) / _HUGE
                is_linear = np.isfinite(slope)
                for u in _PROBES:
                    error = abs(self._at(u, coordinates, t) - free - slope * u)
                    is_linear &= error <= 1e-9 * (abs(free) + abs(slope * u))
            except (ArithmeticError, ValueError) as failure:
                raise self._not_linear() from failure
        if not is_linear.all():
            raise self._not_linear()
        return slope

    def _not_linear(self) -> NotLinear:
        self.seems_linear = False
        return NotLinear(
            f"`{self.name}` was linear in `u` at first, but is not later; write it as a formula"
        )

    def _at(self, u: float, coordinates: Array, t: float) -> Array:
        key = (u, len(coordinates))
        if key not in self._fixed:
            function = adapted(self.name, self.function, len(coordinates))
            self._fixed[key] = Function(self.name, _with_u(function, np.float64(u)))
        return self._fixed[key](coordinates, t)

    def __repr__(self) -> str:
        return repr(self.function)


def _with_u(function: Callable[..., Any], u: float) -> Callable[..., Any]:
    """The function of its other arguments."""
    parameters = free_parameters(function, 1)
    place = next(index for index, each in enumerate(parameters) if each.name == "u")
    others = parameters[:place] + parameters[place + 1 :]

    def call(*arguments: Any, **keywords: Any) -> Any:
        if parameters[place].kind in _POSITIONAL and place <= len(arguments):
            return function(*arguments[:place], u, *arguments[place:], **keywords)
        return function(*arguments, u=u, **keywords)

    # A flux such as `lambda u: -u` or `lambda t, u: t - u` need not take the coordinates.
    times = [each.name for each in others if each.name in ("t", "time")]
    if all(
        each.name in times or each.default is not Parameter.empty and each.name not in "xyz"
        for each in others
    ):
        return lambda *variables: call(**dict.fromkeys(times, variables[-1]))
    call.__dict__["__signature__"] = inspect.Signature(others)
    return call
