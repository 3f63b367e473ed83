"""Python's many types as the few that a problem file has."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import is_sparse, triplets
from ._functions import Function, VectorFunction

_DEEPEST = 4


def plain(name: str, value: Any, depth: int = 0) -> Any:
    """A float, a bool, a text, a `Function`, or a list or dict of these."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Real | np.floating):
        return as_float(name, value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if callable(value):
        return Function(name, value)
    if depth == _DEEPEST:
        raise ValueError(f"`{name}` is nested too deeply")
    if isinstance(value, Mapping):
        return {str(key): plain(name, item, depth + 1) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [plain(name, item, depth + 1) for item in value]
    raise TypeError(
        f"`{name}` must be made of real numbers, formulas or callables, not {type(value).__name__}"
    )


def as_float(name: str, number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        raise ValueError(f"`{name}` is too large for a float") from None


def array(name: str, value: Any) -> Any:
    """A matrix or vector, unless it names a file."""
    if isinstance(value, str | os.PathLike | Mapping) and not is_sparse(value):
        return plain(name, value)
    return triplets(name, value)


def vectors(name: str, value: Any) -> Any:
    """One vector or a function that gives one, or a list of these."""
    if isinstance(value, list | tuple) and not any(isinstance(item, Real) for item in value):
        return [_vector(name, item) for item in value]
    return _vector(name, value)


def _vector(name: str, value: Any) -> Any:
    return VectorFunction(name, value) if callable(value) else array(name, value)


def datum_or_nodal(name: str, value: Any) -> Any:
    """As `plain`, but an array holds the values at the nodes."""
    if isinstance(value, list | tuple) or not callable(value) and getattr(value, "ndim", 0) > 0:
        return triplets(name, value)
    return plain(name, value)


class _Map:
    """A function of one number, which takes the first of any number of coordinates."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __call__(self, first: Any, *others: Any) -> Any:
        return self.function(first)

    def __repr__(self) -> str:
        return repr(self.function)


class _Rate(_Map):
    """The same for the time, which comes after them."""

    def __call__(self, first: Any, *others: Any) -> Any:
        return self.function(others[-1])


def edges(name: str, value: Any) -> Any:
    """As `plain`, but a callable is a map of one axis."""
    if isinstance(value, list | tuple):
        return [edges(name, item) if callable(item) else plain(name, item) for item in value]
    return plain(name, _Map(value) if callable(value) else value)


def point_sources(name: str, value: Any) -> Any:
    """As `plain`, but a callable is a function of the time alone."""
    if isinstance(value, list | tuple):
        return [point_sources(name, item) if isinstance(item, Mapping) else {} for item in value]
    if isinstance(value, Mapping) and callable(value.get("rate")):
        value = {**value, "rate": _Rate(value["rate"])}
    return plain(name, value)
