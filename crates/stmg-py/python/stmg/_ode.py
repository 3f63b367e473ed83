"""The functions of an `Ode`, which check what they return."""

import sys
from collections.abc import Callable
from typing import Any

from ._arrays import Array, Triplets, is_sparse, real_array, triplets

ARGUMENTS = {
    "rhs": ("t", "u"),
    "jacobian": ("t", "u"),
    "jacobian_product": ("t", "u", "x"),
    "step": ("u", "t0", "t1"),
    "coarse_step": ("u", "t0", "t1"),
}


class OfState:
    """A function that gives one value for each entry of `u`."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(
                f"`{name}` must be a function of ({', '.join(ARGUMENTS[name])}), "
                f"not {type(function).__name__}"
            )
        self.name = name
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        size = len(arguments[ARGUMENTS[self.name].index("u")])
        try:
            result = self.function(*arguments)
        except Exception as error:
            error.add_note(f"stmg called this as `{self.name}`({', '.join(ARGUMENTS[self.name])})")
            raise
        if result is None:
            raise TypeError(f"`{self.name}` returned None, but must return its result")
        return self._checked(result, size)

    def _checked(self, result: Any, size: int) -> Array | Triplets:
        values = real_array(f"the result of `{self.name}`", result)
        if values.shape not in ((size,), (size, 1), (1, size)) and not values.size == size == 1:
            raise self._mismatch(values.shape, (size,))
        return values.flatten()

    def _mismatch(self, found: tuple[int, ...], expected: tuple[int, ...]) -> ValueError:
        return ValueError(
            f"`{self.name}` returned the shape {found}, but must return {expected}, "
            f"since `initial` has the shape ({expected[0]},)"
        )

    def __repr__(self) -> str:
        return repr(self.function)


class Jacobian(OfState):
    """A function that gives a dense or sparse matrix."""

    def _checked(self, result: Any, size: int) -> Triplets:
        _refuse_operator(result)
        if not is_sparse(result):
            result = real_array(f"the result of `{self.name}`", result)
            result = result.reshape(1, 1) if result.size == size == 1 else result
        if result.shape != (size, size):
            raise self._mismatch(result.shape, (size, size))
        return triplets(self.name, result)


class _Constant:
    def __init__(self, matrix: Any) -> None:
        self.matrix = (
            matrix.copy() if is_sparse(matrix) else real_array("`jacobian`", matrix).copy()
        )

    def __call__(self, t: float, u: Array) -> Any:
        return self.matrix

    def __repr__(self) -> str:
        return f"<matrix of the shape {self.matrix.shape}>"


def jacobian(name: str, value: Any) -> Jacobian:
    _refuse_operator(value)
    return Jacobian(name, value if callable(value) else _Constant(value))


def _refuse_operator(value: Any) -> None:
    # If SciPy is not loaded, this is none.
    if isinstance(value, getattr(sys.modules.get("scipy.sparse.linalg"), "LinearOperator", ())):
        raise TypeError("`jacobian` gives a LinearOperator; give its product as `jacobian_product`")


def check_together(keys: dict[str, Any]) -> None:
    for first, second in [("rhs", "step"), ("jacobian", "jacobian_product")]:
        if first in keys and second in keys:
            raise TypeError(f"`{first}` and `{second}` exclude each other; give one")
    if "rhs" not in keys and "step" not in keys:
        raise TypeError("`rhs` is missing; give it, or your own `step`")
