"""Callables in place of formulas."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array, real_array


class Function:
    """Calls a user's function with one array per axis and the time, and checks what it returns."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name = name
        self.function = function
        self.takes_time: dict[int, bool] = {}

    def __call__(self, coordinates: Array, t: float) -> Array:
        dim, count = coordinates.shape
        if dim not in self.takes_time:
            self.takes_time[dim] = self._takes_time(dim)
        result = self.function(*coordinates, *([t] if self.takes_time[dim] else []))
        values = real_array(f"the result of `{self.name}`", result)
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"`{self.name}` returned the shape {values.shape}, but must return "
                f"one number or the shape {(count,)}"
            )
        return np.full(count, values)

    def _takes_time(self, dim: int) -> bool:
        """The time may be left out, unless that would pass a coordinate as `t`."""
        if isinstance(self.function, np.ufunc):
            names = [""] * self.function.nin
            required = self.function.nin
        else:
            try:
                parameters = inspect.signature(self.function).parameters.values()
            except ValueError:
                return True
            if any(each.kind is each.VAR_POSITIONAL for each in parameters):
                return True
            positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
            names = [each.name for each in positional]
            required = sum(each.default is each.empty for each in positional)
        if required <= dim + 1 and len(names) >= max(dim, 1) and "t" not in names[:dim]:
            # A default, as in `lambda x, k=k: ...`, is not there to be replaced by the time.
            return required == dim + 1 or dim == 0 or names[dim : dim + 1] in (["t"], ["time"])
        expected = ", ".join([*"xyz"[:dim], "t"])
        raise TypeError(f"`{self.name}` must be a function of ({expected})")

    def __repr__(self) -> str:
        return repr(self.function)
