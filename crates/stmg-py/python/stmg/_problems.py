"""Problems with the keys of a problem file, without their sections."""

import os
from collections.abc import Callable
from typing import Any, ClassVar

from . import _native, _restart, _values
from ._solution import Solution


class _Stated:
    _kind: ClassVar[str]
    _converters: ClassVar[dict[str, Callable[[str, Any], Any]]] = {}

    def __init__(self, **keys: Any) -> None:
        self._keys = {
            name: self._convert(name, value) for name, value in keys.items() if value is not None
        }
        _native.check_problem(self._kind, self._resolved(None))

    def _convert(self, name: str, value: Any) -> Any:
        if name == "initial" and isinstance(value, Solution):
            return value
        return self._converters.get(name, _values.plain)(name, value)

    def _resolved(self, start_time: Any) -> dict[str, Any]:
        """The keys, with an earlier solution reduced to the one time that is needed of it."""
        earlier = self._keys.get("initial")
        if not isinstance(earlier, Solution):
            return self._keys
        start_time = self._keys.get("start_time") if start_time is None else start_time
        return self._keys | {"initial": _restart.state(earlier, start_time)}

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self._keys.items())
        return f"{type(self).__name__}({keys})"


class Transport(_Stated):
    """u_t + div(velocity u) - div(diffusion grad u) + reaction u = source, on a box.

    Data are numbers, formulas such as "sin(x - t)", or callables of `(x[, y[, z]], t)`, which get
    whole arrays of coordinates and one time. A callable may leave `t` out, and its other
    arguments keep their defaults. Values are checked when the problem is solved.

    Keywords:
        lower, upper, periodic: The box, with one entry per axis.
        start_time, end_time: The interval.
        velocity: One datum per axis. Or give `stream_function`.
        form: "conservative" or "advective".
        diffusion, reaction: Data that do not change in time.
        initial, inflow, source: Data. `initial` may also be an earlier `Solution` on any grid that
            covers the box, or {"file": "earlier.npz"}. Its last time is then the usual start.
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
        initial: A vector; or an earlier `Solution` or {"file": "earlier.npz"} to go on from.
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


def source(problem: Problem, start_time: Any) -> tuple[str, Any]:
    """The kind of a problem, and its keys or path. `start_time` is the setting, if it is given."""
    if problem is None:
        return "sine", None
    if isinstance(problem, Transport | Matrices):
        return problem._kind, problem._resolved(start_time)
    if isinstance(problem, str | os.PathLike):
        return "file", os.fsdecode(problem)
    raise TypeError(
        f"problem must be a path, a Transport or a Matrices, not {type(problem).__name__}"
    )
