"""Solving at once, or frame by frame."""

import json
import logging
import warnings
from collections.abc import Generator
from typing import Any, NamedTuple, Self

import numpy as np

from . import _native
from ._arrays import Array
from ._errors import ConvergenceError, SolverWarning
from ._problems import Problem, source
from ._settings import keywords, lists_settings, thread_count
from ._solution import Solution


def _start(
    problem: Problem, threads: int | None, settings: dict[str, Any], streams: bool
) -> _native.Run:
    kind, keys = source(problem, settings.get("start_time"))
    try:
        run = _native.Run(kind, keys, keywords(settings), thread_count(threads), streams)
    except _native.Failure as failure:
        raise ConvergenceError(str(failure)) from None
    # A slow method casts no doubt on the result, so this is no SolverWarning.
    if (forecast := run.forecast()) is not None:
        logging.getLogger("stmg").warning(forecast)
    return run


def _finish(
    run: _native.Run, times: Array, values: Array, initial: Array | None, stacklevel: int
) -> Solution:
    text, hint, failure = run.outcome()
    record = json.loads(text)
    for warning in record["warnings"]:
        warnings.warn(warning, SolverWarning, stacklevel=stacklevel)
    if failure is None:
        return Solution(run.space(), times, values, record, hint, initial)
    if (state := run.state()) is not None:
        times, values = np.append(times, state[0]), np.vstack([values, state[1]])
    raise ConvergenceError(failure, Solution(run.space(), times, values, record, hint, None))


@lists_settings("solve", method="auto")
def solve(problem: Problem = None, *, threads: int | None = None, **settings: Any) -> Solution:
    """Solves a problem file, a `Transport` or a `Matrices`; without one, the paper's sine problem.

    The settings are the flags of `stmg solve`, and override the problem's own values. Every time
    node is kept unless `times` or `frames` chooses fewer. Bad input raises a ValueError or a
    TypeError, and a solve that gives no answer a `ConvergenceError`.
    """
    run = _start(problem, threads, settings, streams=False)
    start = run.state() if run.has_all_times() else None
    return _finish(run, *run.all_frames(), None if start is None else start[1], stacklevel=3)


class Frame(NamedTuple):
    """The solution at one time. `values[node]` belongs to the receiver."""

    time: float
    values: Array


class Stream:
    """The frames of a solve, which advances as they are asked for. It comes from `stream`.

    Attributes:
        nodes: `nodes[node, axis]`, the places of each frame's values.
        solution: None until the frames run out; then the results, with the values at the end time.
    """

    def __init__(self, run: _native.Run) -> None:
        self.nodes: Array = run.space().nodes()
        self.solution: Solution | None = None
        self._frames: Generator[Frame, None, Solution] = _frames(run, len(self.nodes))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        try:
            return next(self._frames)
        except StopIteration as end:
            self.solution = end.value or self.solution
            raise StopIteration from None

    def close(self) -> None:
        """Ends the solve early, and frees its memory and threads."""
        self._frames.close()


def _frames(run: _native.Run, size: int) -> Generator[Frame, None, Solution]:
    while (frame := run.next_frame()) is not None:
        yield Frame(*frame)
    solution = _finish(run, np.empty(0), np.empty((0, size)), None, stacklevel=4)
    if (state := run.state()) is not None:
        solution.times, solution.values = np.array([state[0]]), state[1][None]
    return solution


def stream(problem: Problem = None, *, threads: int | None = None, **settings: Any) -> Stream:
    """As `solve`, but yields `(time, values)` frame by frame, with no time twice.

    With `method="march"` or a `window`, the memory does not depend on the number of slabs.
    """
    return Stream(_start(problem, threads, settings, streams=True))
