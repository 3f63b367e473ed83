"""Series of runs on the paper's sine problem, predicted or measured."""

import json
import warnings
from typing import Any

from . import _native
from ._errors import ConvergenceError, SolverWarning
from ._settings import keywords, lists_settings, thread_count

Rows = list[dict[str, Any]]


def _study(command: str, threads: int | None, settings: dict[str, Any]) -> Rows:
    text, doubts, failure = _native.run_study(command, keywords(settings), thread_count(threads))
    for doubt in doubts:
        warnings.warn(doubt, SolverWarning, stacklevel=3)
    rows: Rows = json.loads(text)
    if failure is not None:
        raise ConvergenceError(failure, rows)
    return rows


@lists_settings("lfa")
def lfa(*, threads: int | None = None, **settings: Any) -> Rows:
    """Predicts convergence factors, with one row for each combination of the lists."""
    return _study("lfa", threads, settings)


@lists_settings("advection1d")
def advection1d(*, threads: int | None = None, **settings: Any) -> Rows:
    """Measures the paper's 1D rates beside their predictions, one row for each combination."""
    return _study("advection1d", threads, settings)


@lists_settings("advection2d")
def advection2d(*, threads: int | None = None, **settings: Any) -> Rows:
    """Measures the paper's 2D rates beside their predictions, one row for each combination."""
    return _study("advection2d", threads, settings)
