"""Series of runs on the paper's sine problem, predicted or measured, and a problem's estimate."""

import json
import os
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

from . import _native
from ._errors import ConvergenceError, SolverWarning
from ._keywords import AnalysisSettings, Count, ExperimentSettings, Number, PropagatorSettings
from ._problems import Transport, source
from ._settings import keywords, lists_settings, thread_count

Rows = list[dict[str, Any]]


def _study(command: str, threads: Count | None, settings: Mapping[str, Any]) -> Rows:
    text, doubts, failure = _native.run_study(command, keywords(settings), thread_count(threads))
    for doubt in doubts:
        warnings.warn(doubt, SolverWarning, stacklevel=3)
    rows: Rows = json.loads(text)
    if failure is not None:
        raise ConvergenceError(failure, rows)
    return rows


@lists_settings("lfa", px="0", nx="32")
def lfa(
    problem: Transport | str | os.PathLike[str] | None = None,
    *,
    threads: Count | None = None,
    **settings: Unpack[AnalysisSettings],
) -> Rows:
    """Predicts convergence factors, with one row for each combination of the lists.

    A row is a dict of its settings and its results, such as `lfa_rate` and `smoothing_factor`.

    With a problem file or a `Transport`, there is one row. It estimates how multigrid and MGRIT
    converge on that problem, from coefficients that are frozen at sampled places and times: see
    `multigrid_rate`, `mgrit_rate`, `mgrit_iterations`, `pays` and `verdict`. The defaults are then
    those of the problem and of `solve`, and only `nx` and `set` take lists.

    Example:
        >>> for row in stmg.lfa(cfl=[100, 800], coarsening="semi"):
        ...     print(row["cfl"], round(row["lfa_rate"], 3))
        100.0 0.267
        800.0 0.252
        >>> rod = stmg.Transport(lower=0, upper=1, end_time=10, diffusion="1 + x", initial="x")
        >>> [row] = stmg.lfa(rod, nx=8, slabs=2048, p=1, method="mgrit")
        >>> row["mgrit_rate"] < 0.1, row["pays"]
        (True, True)
    """
    if problem is None:
        return _study("lfa", threads, settings)
    kind, keys = source(problem, settings.get("start_time"))
    if kind == "ode":
        raise ValueError("an Ode has no coefficients on a grid to analyse; give a Transport")
    row = json.loads(_native.predict(kind, keys, keywords(settings), thread_count(threads)))
    for doubt in row["warnings"]:
        warnings.warn(doubt, SolverWarning, stacklevel=2)
    return [row]


@lists_settings("advection1d", px="1", nx="1024")
def advection1d(*, threads: Count | None = None, **settings: Unpack[ExperimentSettings]) -> Rows:
    """Measures the paper's 1D rates beside their predictions, one row for each combination.

    A row is a dict of its settings and its results, such as `measured_rate` and `lfa_rate`.

    Example:
        >>> [row] = stmg.advection1d(p=0, nx=64, cfl=800, coarsening="semi")
        >>> print(f"{row['measured_rate']:.2f} {row['lfa_rate']:.2f}")
        0.25 0.50
    """
    return _study("advection1d", threads, settings)


@lists_settings("advection2d", px="1", nx="32")
def advection2d(*, threads: Count | None = None, **settings: Unpack[ExperimentSettings]) -> Rows:
    """Measures the paper's 2D rates beside their predictions, one row for each combination.

    A row is a dict of its settings and its results, such as `measured_rate` and `lfa_rate`.

    Example:
        >>> [row] = stmg.advection2d(p=1, nx=8, cfl=800, coarsening="semi")
        >>> print(f"{row['measured_rate']:.2f}")
        0.25
    """
    return _study("advection2d", threads, settings)


def space_time_cycle(*, cfl: Number, **settings: Unpack[PropagatorSettings]) -> _native.Operator:
    """The error propagator of one cycle of space-time multigrid, whose last axis is the time.

    The settings are those of `stmg.lfa` that describe a multigrid cycle, with one value each and
    the same defaults, but `coarsening` is "semi" by default.

    Example:
        >>> cycle = space_time_cycle(cfl=800)
        >>> print(f"{cycle.spectral_radius(Frequencies.periodic([32, 8])):.4f}")
        0.2522
    """
    if unknown := settings.keys() - (valid := PropagatorSettings.__annotations__.keys()):
        raise TypeError(f"`{min(unknown)}` is unknown; valid here: cfl, {', '.join(valid)}")
    return _native.cycle_propagator([("coarsening", "semi"), *keywords({"cfl": cfl, **settings})])
