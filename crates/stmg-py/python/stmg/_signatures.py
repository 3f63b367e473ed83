"""Which of a callable's arguments get the coordinates and the time.

The coordinates go to its first arguments. The time goes to one named `t` or `time`, or else to the
next one if that has no default. Whatever could be meant in another way is an error.

A callable that takes an unknown gets all its arguments by name.
"""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

_AXES = ("x", "y", "z")
_TIMES = ("t", "time")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


class Binding(NamedTuple):
    """Which of `(x[, y[, z]], t)` a callable gets: so many in order, and others by name."""

    count_in_order: int
    keywords: dict[str, int]


def bind(name: str, function: Callable[..., Any], dim: int) -> Binding:
    """How to call the datum `name` on a box with `dim` axes. Matrices have none."""
    parameters = free_parameters(function, dim)
    try:
        return _bind(parameters, dim)
    except TypeError as error:
        axes = ", ".join(_AXES[:dim])
        expected = f"({axes}, t) or ({axes})" if dim else "(t)"
        raise TypeError(f"`{name}` must be a function of {expected}, but {error}") from None


def required_names(function: Callable[..., Any]) -> list[str]:
    """The arguments that have no default, and can be given by name."""
    return [
        each.name
        for each in free_parameters(function, 1)
        if each.kind in _NAMED and each.default is Parameter.empty
    ]


def keyword_names(function: Callable[..., Any]) -> list[str]:
    """All arguments that can be given by name."""
    return [each.name for each in free_parameters(function, 1) if each.kind in _NAMED]


def bind_by_name(name: str, function: Callable[..., Any], dim: int, unknowns: list[str]) -> Binding:
    """How to call it with `(x[, y[, z]], *unknowns, t)`."""
    places = dict.fromkeys(_TIMES, dim + len(unknowns))
    places |= {variable: index for index, variable in enumerate([*_AXES[:dim], *unknowns])}
    if missing := [each for each in required_names(function) if each not in places]:
        raise TypeError(f"`{name}` takes `{missing[0]}`, but the box is in {dim}D; remove it")
    return Binding(0, {each: places[each] for each in keyword_names(function) if each in places})


def check_names(name: str, function: Callable[..., Any], unknowns: list[str]) -> None:
    """A misspelt unknown would otherwise get a coordinate or the time."""
    for each in required_names(function):
        if each not in (*_AXES, *_TIMES, *unknowns):
            raise TypeError(
                f"`{name}` takes `{each}`, which is no coordinate, time or unknown; use x, y, z, "
                f"t or {', '.join(unknowns)}, or give it a default"
            )


def free_parameters(function: Callable[..., Any], dim: int) -> list[Parameter]:
    """Those that are still free, seen through the wrappers that hide them."""
    if isinstance(function, np.vectorize):
        return free_parameters(function.pyfunc, dim)
    if isinstance(function, functools.partial):
        return _left_by(function, free_parameters(function.func, dim))
    if isinstance(function, np.ufunc):
        return _unnamed(function.nin)
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        if getattr(function, "__module__", None) == "math":
            # The time would become the base of `log`, or a further side for `hypot`.
            return _unnamed(max(dim, 1))
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]


def _unnamed(count: int) -> list[Parameter]:
    return [Parameter(f"x{index + 1}", Parameter.POSITIONAL_ONLY) for index in range(count)]


def _left_by(partial: functools.partial[Any], parameters: list[Parameter]) -> list[Parameter]:
    """Unlike `inspect.signature`, this drops what is bound by name, so that a fixed `t` stays."""
    bound = min(len(partial.args), sum(each.kind in _POSITIONAL for each in parameters))
    left, by_name = [], False
    for each in parameters[bound:]:
        if each.name in partial.keywords:
            by_name |= each.kind is Parameter.POSITIONAL_OR_KEYWORD
        elif by_name and each.kind in _POSITIONAL:
            left.append(each.replace(kind=Parameter.KEYWORD_ONLY))
        elif not (by_name and each.kind is Parameter.VAR_POSITIONAL):
            left.append(each)
    return left


def _bind(parameters: list[Parameter], dim: int) -> Binding:
    """Raises a TypeError with the end of a sentence if the parameters do not fit."""
    positional = [each for each in parameters if each.kind in _POSITIONAL]
    named = [each for each in parameters if each.kind in (*_POSITIONAL, Parameter.KEYWORD_ONLY)]
    required = [each.name for each in named if each.default is Parameter.empty]
    if "u" in required:
        raise TypeError("it takes `u`, but cannot depend on the unknown; rename or remove it")
    by_name = {each.name for each in named if each.kind is not Parameter.POSITIONAL_ONLY}
    time = next((each.name for each in named if each.name in _TIMES), None)
    variables = [*_AXES[:dim], time]

    in_order = []
    for index, each in enumerate(positional[: dim + 1]):
        if each.name != variables[index] and each.name not in required:
            break  # A default, as in `lambda x, k=k: ...`, is not there to be replaced.
        in_order.append(each.name)
    _check_order(in_order, dim, time)
    count = len(in_order)
    keywords = {
        variable: index
        for index, variable in enumerate(variables)
        if index >= count and variable in by_name and variable not in in_order
    }
    if unfilled := [name for name in required if name not in (*in_order, *keywords)]:
        raise TypeError(f"it also needs `{unfilled[0]}`; give that a default, or use a lambda")

    kinds = {each.kind for each in parameters}
    if Parameter.VAR_POSITIONAL in kinds and count == len(positional):
        # `pdf(x, *args, **kwds)` hands options on, so the time would become its `loc`.
        hands_on_options = count > 0 and Parameter.VAR_KEYWORD in kinds
        if not hands_on_options:
            count = min(keywords.values(), default=dim + 1)
        return Binding(count, keywords)
    for index, variable in enumerate(_AXES[:dim] or ["t"]):
        if index >= count and index not in keywords.values():
            raise TypeError(f"it has no argument for {variable}; wrap it in a lambda that has")
    return Binding(count, keywords)


def _check_order(names: list[str], dim: int, time: str | None) -> None:
    """Refuses names that say something else than their places do."""
    axes = _AXES[:dim]
    is_swapped = set(names[:dim]) == set(axes) and tuple(names[:dim]) != axes
    for index, name in enumerate(names):
        if index < dim:
            is_wrong = name in _TIMES or is_swapped and name != axes[index]
        else:
            is_wrong = name != time and (time is not None or dim > 0 and name in _AXES)
        if is_wrong:
            variable = (*axes, "t")[index]
            raise TypeError(f"its argument `{name}` would get {variable}; reorder or remove it")
