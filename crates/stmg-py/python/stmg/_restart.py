"""An earlier solution as the start of a later one."""

import math
from typing import Any

from . import _native
from ._arrays import real_array
from ._solution import Solution


def reduced(value: Any, start_time: Any) -> Any:
    """The value of a key, with a state in the place of each solution in it."""
    if isinstance(value, dict):
        return {key: reduced(item, start_time) for key, item in value.items()}
    return _state(value, start_time) if isinstance(value, Solution) else value


def _state(earlier: Solution, start_time: Any) -> _native.State:
    """Its values at `start_time` if that lies inside its run, and otherwise the last ones kept."""
    if not len(earlier.times):
        raise ValueError("`initial` is a solution that holds no time; give one that has values")
    time, values = float(earlier.times[-1]), earlier.values[-1]
    start = _number(start_time)
    if earlier._start_time < start < time and not math.isclose(start, time, rel_tol=1e-14):
        try:
            time, values = start, earlier._nodal(start)
        except ValueError as error:
            raise ValueError(f"`initial` has no values at the start time: {error}") from None
    return earlier._space.state(time, real_array("`initial`", values).ravel())


def _number(value: Any) -> float:
    """NaN for what is no plain number. The compiled part reads that, or refuses it."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
