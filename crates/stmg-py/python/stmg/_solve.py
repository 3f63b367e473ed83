"""Solving at once, or frame by frame."""

import json
import logging
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any, NamedTuple, Self, Unpack

import numpy as np

from . import _native
from ._arrays import Array
from ._errors import ConvergenceError, SolverWarning
from ._keywords import Count, SolveSettings
from ._problems import Ode, Problem, source
from ._progress import Observer, Progress
from ._settings import keywords, lists_settings, thread_count
from ._solution import Solution
from ._walls import NotLinear


def _start(
    problem: Problem,
    threads: Count | None,
    settings: Mapping[str, Any],
    observer: Observer,
    streams: bool,
) -> _native.Run:
    kind, keys = source(problem, settings.get("start_time"))
    told = observer if observer.is_wanted() else None
    try:
        run = _native.Run(kind, keys, keywords(settings), thread_count(threads), streams, told)
    except NotLinear:
        return _start(problem, threads, settings, observer, streams)
    except _native.Failure as failure:
        raise ConvergenceError(str(failure)) from None
    # A slow method casts no doubt on the result, so this is no SolverWarning.
    if (forecast := run.forecast()) is not None:
        logging.getLogger("stmg").warning(forecast)
    return run


def _state(run: _native.Run) -> Array | None:
    return None if (state := run.state()) is None else state[1]


def _finish(
    run: _native.Run, times: Array, values: Array, initial: Array | None, stacklevel: int
) -> Solution:
    text, hint, failure = run.outcome()
    record = json.loads(text)
    for warning in record["warnings"]:
        warnings.warn(warning, SolverWarning, stacklevel=stacklevel)
    if failure is None:
        has_all_times = run.has_all_times() and len(times) > 0
        return Solution(run.space(), times, values, record, hint, initial, has_all_times)
    if (state := run.state()) is not None:
        times, values = np.append(times, state[0]), np.vstack([values, state[1]])
    partial = Solution(run.space(), times, values, record, hint, initial, has_all_times=False)
    raise ConvergenceError(failure, partial)


@lists_settings("solve", method="auto", times="all")
def solve(
    problem: Problem = None,
    *,
    threads: Count | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    **settings: Unpack[SolveSettings],
) -> Solution:
    """Solves a problem file, a `Transport`, a `Matrices` or an `Ode`, or else the paper's problem.

    The settings override the problem's own values, and a file's [solver] section overrides the
    defaults below. With `method="auto"`, a setting that belongs to one method, such as `omega`,
    chooses that method. With another method it has no effect, and gets a warning.

    `method="explicit"` takes Runge-Kutta steps on a `Transport`, which can be far faster if it is
    not stiff. It needs no `slabs` or degree in time, and "auto" takes it only with `steps`.

    Arguments:
        callback: It gets a `Progress` after each iteration. An exception in it ends the solve.
        progress: Whether to show a bar on `sys.stderr`.

    Raises:
        ValueError, TypeError: The input is bad.
        ConvergenceError: The solve gave no answer.

    Example:
        >>> wave = stmg.Transport(lower=0, upper=1, end_time=1, velocity=1, exact="sin(x - t)")
        >>> s = stmg.solve(wave, nx=8, slabs=8, p=2)
        >>> s.converged, s.l2_error < 1e-4
        (True, True)
        >>> stmg.solve(wave, nx=8, px=3, method="explicit", steps=100).l2_error < 1e-6
        True
    """
    with closing(Observer(callback, progress)) as observer:
        run = _start(problem, threads, settings, observer, streams=False)
        initial, (times, values) = _state(run), run.all_frames()
    solution = _finish(run, times, values, initial, stacklevel=3)
    solution._is_stepped = isinstance(problem, Ode) and "step" in problem._keys
    solution._warn_between_steps(times)
    return solution


class Frame(NamedTuple):
    """The solution at one time. `values[node]` belongs to the receiver.

    With named unknowns, it is `values[node, unknown]`.

    Example:
        >>> time, values = next(stmg.stream(nx=4, p=1))
        >>> time, values.shape
        (0.0, (8,))
    """

    time: float
    values: Array


class Stream:
    """The frames of a solve, which advances as they are asked for. It comes from `stream`.

    Attributes:
        nodes: `nodes[node, axis]`, the places of each frame's values.
        solution: None until the frames run out; then the results, with the values at the end time.

    Example:
        >>> frames = stmg.stream(nx=4, p=1, frames=3)
        >>> len(list(frames)), frames.nodes.shape, frames.solution.converged
        (3, (8, 1), True)
    """

    def __init__(self, run: _native.Run, observer: Observer) -> None:
        self.nodes: Array = run.space().nodes()
        self.solution: Solution | None = None
        self._frames = _frames(run, len(self.nodes), observer)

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


def _frames(run: _native.Run, size: int, observer: Observer) -> Generator[Frame, None, Solution]:
    initial, count = _state(run), len(run.space().unknowns())
    shape = (size, count) if count else (size,)
    with closing(observer):
        while (frame := run.next_frame()) is not None:
            yield Frame(frame[0], frame[1].reshape(shape))
    solution = _finish(run, np.empty(0), np.empty((0, size * max(count, 1))), initial, stacklevel=4)
    if (state := run.state()) is not None:
        solution.times, solution.values = np.array([state[0]]), state[1].reshape(1, *shape)
    return solution


def stream(
    problem: Problem = None,
    *,
    threads: Count | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool = False,
    **settings: Unpack[SolveSettings],
) -> Stream:
    """As `solve`, but yields `(time, values)` frame by frame, with no time twice.

    With the method "march" or "explicit", or a `window`, the memory does not grow with the slabs.

    Example:
        >>> decay = stmg.Matrices(stiffness=[[1]], initial=[1], end_time=2)
        >>> for time, values in stmg.stream(decay, slabs=8, pt=3, frames=3):
        ...     print(time, values.round(4))
        0.0 [1.]
        1.0 [0.3679]
        2.0 [0.1353]
    """
    observer = Observer(callback, progress)
    return Stream(_start(problem, threads, settings, observer, streams=True), observer)
