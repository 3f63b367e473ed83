"""Callables in place of formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._adapters import adapted
from ._arrays import Array, real_array
from ._signatures import Binding, bind, bind_by_name

# What NumPy says when `math.sin` or an `if` gets an array.
_NEEDS_NUMBERS = ("arrays can be converted to Python scalars", "truth value of an array")


class Function:
    """Calls a user's function with one array per axis and the time, and checks what it returns."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name = name
        self.function = function
        self.bindings: dict[int, Binding] = {}
        self.takes_arrays = True

    def __call__(self, coordinates: Array, t: float) -> Array:
        values, count = self._result(coordinates, t), coordinates.shape[1]
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"`{self.name}` returned the shape {values.shape}, but must return "
                f"one number or the shape {(count,)}"
            )
        return np.full(count, values)

    def _further_rows(self) -> list[str]:
        return []

    def _bind(self, function: Callable[..., Any], dim: int) -> Binding:
        return bind(self.name, function, dim)

    def _result(self, coordinates: Array, t: float) -> Array:
        dim = len(coordinates) - len(self._further_rows())
        function = adapted(self.name, self.function, dim)
        if dim not in self.bindings:
            self.bindings[dim] = self._bind(function, dim)
        binding = self.bindings[dim]
        try:
            result = self._evaluate(function, binding, coordinates, t)
        except Exception as error:
            variables = [*"xyz"[:dim], *self._further_rows(), "t"]
            arguments = variables[: binding.count_in_order]
            arguments += [f"{key}={variables[index]}" for key, index in binding.keywords.items()]
            error.add_note(f"stmg called this as `{self.name}`({', '.join(arguments)})")
            raise
        return real_array(f"the result of `{self.name}`", result)

    def _evaluate(
        self, function: Callable[..., Any], binding: Binding, coordinates: Array, t: float
    ) -> Any:
        def call(*variables: Any) -> Any:
            keywords = {key: variables[index] for key, index in binding.keywords.items()}
            return function(*variables[: binding.count_in_order], **keywords)

        if self.takes_arrays:
            try:
                # The function may change its arguments before it fails.
                return call(*coordinates.copy(), t)
            except (TypeError, ValueError) as error:
                if not any(words in str(error) for words in _NEEDS_NUMBERS):
                    raise
            self.takes_arrays = False
        return [call(*point, t) for point in coordinates.T.tolist()]

    def __repr__(self) -> str:
        return repr(self.function)


class OfUnknowns(Function):
    """The same with one more array for each of its `unknowns`."""

    def __init__(self, name: str, function: Callable[..., Any], unknowns: list[str]) -> None:
        super().__init__(name, function)
        self.unknowns = unknowns

    def _further_rows(self) -> list[str]:
        return self.unknowns

    def _bind(self, function: Callable[..., Any], dim: int) -> Binding:
        return bind_by_name(self.name, function, dim, self.unknowns)


class VectorFunction(Function):
    """A function of the time that gives one value for each unknown of some matrices."""

    def vector_at(self, size: int, t: float) -> Array:
        values = self._result(np.empty((0, 1)), t)
        if values.shape == () and size > 1:
            raise TypeError(
                f"`{self.name}` returned one number, but must return a vector of {size}; "
                f"for a fixed vector times a number, use `{self.name}_factor`"
            )
        if values.shape not in ((), (size,), (size, 1), (1, size)):
            raise ValueError(
                f"`{self.name}` returned the shape {values.shape}, but must return {(size,)}"
            )
        return values.flatten()

    def _evaluate(
        self, function: Callable[..., Any], binding: Binding, coordinates: Array, t: float
    ) -> Any:
        return function(*[t][: binding.count_in_order], **dict.fromkeys(binding.keywords, t))
