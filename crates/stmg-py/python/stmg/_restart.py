"""An earlier solution as the start of a later one."""

import math
from typing import Any

import numpy as np

from . import _native
from ._arrays import real_array
from ._solution import Solution


def state(earlier: Solution, start_time: Any) -> _native.State:
    """Its values at `start_time` if that lies inside its run, and otherwise the last ones kept."""
    if not len(earlier.times):
        raise ValueError("`initial` is a solution that holds no time; give one that has values")
    time, values = float(earlier.times[-1]), earlier.values[-1]
    start = _number(start_time)
    if earlier.start_time < start < time and not math.isclose(start, time, rel_tol=1e-14):
        try:
            [row], [weights] = earlier._in_time(np.array([start]))
        except ValueError as error:
            raise ValueError(f"`initial` has no values at the start time: {error}") from None
        time, values = start, weights @ earlier._rows(row, len(weights))
    return earlier._space.state(time, real_array("`initial`", values))


def _number(value: Any) -> float:
    """NaN for what is no plain number. The compiled part reads that, or refuses it."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
