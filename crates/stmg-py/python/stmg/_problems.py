"""Problems with the keys of a problem file, without their sections."""

import os
from collections.abc import Callable
from typing import Any, ClassVar

from . import _native, _values


class _Stated:
    _kind: ClassVar[str]
    _converters: ClassVar[dict[str, Callable[[str, Any], Any]]] = {}

    def __init__(self, **keys: Any) -> None:
        self._keys = {
            name: self._converters.get(name, _values.plain)(name, value)
            for name, value in keys.items()
            if value is not None
        }
        _native.check_problem(self._kind, self._keys)

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self._keys.items())
        return f"{type(self).__name__}({keys})"


class Transport(_Stated):
    """u_t + div(velocity u) - div(diffusion grad u) + reaction u = source, on a box.

    Data are numbers, formulas such as "sin(x - t)", or callables of `(x[, y[, z]], t)`, which get
    whole arrays of coordinates and one time. A callable may leave `t` out. Values are checked
    when the problem is solved.

    Keywords:
        lower, upper, periodic: The box, with one entry per axis.
        start_time, end_time: The interval.
        velocity: One datum per axis. Or give `stream_function`.
        form: "conservative" or "advective".
        diffusion, reaction: Data that do not change in time.
        initial, inflow, source: Data. `initial` may also be {"file": "earlier.npz"}.
        exact: The solution, if it is known. It gives the errors, and the data left out.
        walls: Such as {"x_lower": {"value": "sin(t)"}, "all": {"flux": 0}}.
        bounds: The lower and the upper bound to keep the solution in.
        cells, slabs, space_degree, time_degree: The discretisation, unless `solve` sets it.
    """

    _kind = "transport"


class Matrices(_Stated):
    """mass u' + stiffness u = load_factor(t) load.

    Matrices and vectors are dense, in any SciPy sparse format, or paths of files. They are copied.

    Keywords:
        stiffness, mass: The matrices. Without `mass`, it is the identity.
        initial: A vector, or {"file": "earlier.npz"}.
        load, load_factor: A vector, and a formula or callable of `t`; or lists of both, to sum.
        exact, exact_factor: The solution in the same form, if it is known.
        start_time, end_time: The interval.
        slabs, time_degree: The discretisation, unless `solve` sets it.
    """

    _kind = "matrices"
    _converters = {
        **dict.fromkeys(["stiffness", "mass", "initial"], _values.array),
        **dict.fromkeys(["load", "exact"], _values.arrays),
    }


Problem = Transport | Matrices | str | os.PathLike[str] | None


def source(problem: Problem) -> tuple[str, Any]:
    """The kind of a problem, and its keys or path."""
    if problem is None:
        return "sine", None
    if isinstance(problem, Transport | Matrices):
        return problem._kind, problem._keys
    if isinstance(problem, str | os.PathLike):
        return "file", os.fsdecode(problem)
    raise TypeError(
        f"problem must be a path, a Transport or a Matrices, not {type(problem).__name__}"
    )
