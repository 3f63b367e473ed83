"""How far a solve is, for a callback and for the eye."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

_BAR = 30
_SECONDS_BETWEEN_UPDATES = 0.1


@dataclass(frozen=True)
class Progress:
    """What the `callback` of `solve` gets after each iteration.

    Attributes:
        iteration: Its number, which starts at 1 in each window. Marching does not iterate, and
            reports each batch of slabs as an iteration 1.
        residual: The residual of the window, relative to its first. For marching, it is relative
            to the largest of the data and the states so far.
        slabs_done: The slabs before this window.
        slabs: The slabs of the whole problem.

    Example:
        >>> seen = []
        >>> s = stmg.solve(nx=16, slabs=64, method="circulant", callback=seen.append)
        >>> [progress.iteration for progress in seen], seen[-1].residual < 1e-10
        ([1, 2], True)
    """

    iteration: int
    residual: float
    slabs_done: int
    slabs: int


class Observer:
    """Hears from the compiled part, calls the callback, and keeps one line of `sys.stderr`."""

    def __init__(self, callback: Callable[[Progress], object] | None, shows: bool) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {type(callback).__name__}")
        if shows not in (True, False):
            raise TypeError(f"progress must be True or False, not {shows!r}; or use callback")
        self.callback = callback
        self.shows = shows
        self.started = time.monotonic()
        self.shown_at = self.started - _SECONDS_BETWEEN_UPDATES
        self.line = ""
        self.width = 0

    def is_wanted(self) -> bool:
        return self.shows or self.callback is not None

    def __call__(
        self, iteration: int | None, residual: float, slabs_done: int, slabs: int, fraction: float
    ) -> None:
        if self.callback is not None and iteration is not None:
            self.callback(Progress(iteration, residual, slabs_done, slabs))
        if not self.shows:
            return
        now, bar = time.monotonic(), "#" * int(_BAR * fraction)
        self.line = f"[{bar:{_BAR}}] {fraction:4.0%} {now - self.started:.1f} s"
        self.line += f", {slabs_done} of {slabs} slabs"
        if iteration is not None and fraction > slabs_done / slabs:
            self.line += f", iteration {iteration}, residual {residual:.1e}"
        if now - self.shown_at >= _SECONDS_BETWEEN_UPDATES:
            self.shown_at = now
            self._show(end="")

    def close(self) -> None:
        """Leaves the last state on a line of its own."""
        if self.line:
            self._show(end="\n")
        self.line = ""

    def _show(self, end: str) -> None:
        self.width = max(self.width, len(self.line))
        print(f"\r{self.line:{self.width}}", end=end, file=sys.stderr, flush=True)
