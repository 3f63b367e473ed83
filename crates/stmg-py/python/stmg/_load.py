"""A solution from its .npz file."""

import json
import math
import os
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, real_array
from ._errors import SolverWarning
from ._solution import Solution, path_name

_Box = tuple[list[float], list[float], list[int], int]
_Slabs = tuple[float, float, int, int] | tuple[float, list[float], int]
_HIGHEST_DEGREE = 12
_DAMAGED = (EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError)


def load(path: str | os.PathLike[str]) -> Solution:
    """Opens an .npz file that `Solution.save` or `stmg solve --output` has written.

    A file with nothing but `nodes`, `times` and `values` opens too. Its grid is found from the
    nodes, it can be evaluated at its own times only, and it has no results such as `l2_error`.

    Example:
        >>> stmg.solve(nx=8, p=3).save("wave.npz")
        >>> stmg.load("wave.npz").cells
        [8]
    """
    name = path_name(path)
    with open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{name} is no whole .npz file; only those can be loaded")
        file.seek(0)
        try:
            with np.load(file) as archive:
                return _solution(archive)
        except (ValueError, TypeError, KeyError, OverflowError, *_DAMAGED) as error:
            raise ValueError(f"{name} holds no solution as a solve writes it: {error}") from None


def _solution(archive: Any) -> Solution:
    if missing := [key for key in ("nodes", "times", "values") if key not in archive]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    nodes, times, values = (real_array(key, archive[key]) for key in ("nodes", "times", "values"))
    unknowns = [str(name) for name in np.ravel(archive.get("unknowns", []))]
    shape = (*nodes.shape[:1], len(unknowns)) if unknowns else nodes.shape[:1]
    if unknowns and values.shape[1:] != shape:
        raise ValueError("it has `unknowns`, so its values must be values[time, node, unknown]")
    if (nodes.ndim, times.ndim) != (2, 1) or values.shape != (len(times), *shape):
        raise ValueError("its arrays must be nodes[node, axis], times[time] and values[time, node]")
    if not (nodes.size and np.isfinite(times).all() and (np.diff(times) >= 0).all()):
        raise ValueError("it must have nodes, and its times must ascend")
    record = dict(json.loads(str(archive["record"]))) if "record" in archive else {}
    slabs = _slabs(record, times, "initial" in archive)
    space = _space(archive, record, nodes, slabs, unknowns)
    if space.unknowns() != unknowns:
        raise ValueError("it has `unknowns`, but its nodes are not those of a box")
    record |= {"unknowns": unknowns} if unknowns else {}
    initial = real_array("initial", archive["initial"]) if "initial" in archive else None
    if initial is not None and initial.shape != shape:
        raise ValueError("`initial` must have one value for each node")
    has_all_times = initial is not None and space.has_time_nodes(times.tolist())
    return Solution(space, times, values, record, None, initial, has_all_times)


def _slabs(record: dict[str, Any], times: Array, has_all_times: bool) -> _Slabs:
    if record.get("rtol") is not None:
        # Chosen slabs end at their last time nodes.
        ends = times[record["pt"] :: record["pt"] + 1] if has_all_times else [record["end_time"]]
        return record["start_time"], [float(end) for end in ends], record["pt"]
    if record.get("slabs") is not None:
        return record["start_time"], record["end_time"], record["slabs"], record["pt"]
    if not len(times):
        raise ValueError("it holds no time")
    # Only the file's own times can be evaluated, so any slab that holds them will do.
    return times[0] - (np.abs(times).max() or 1), times[-1], 1, 0


def _space(
    archive: Any, record: dict[str, Any], nodes: Array, slabs: _Slabs, unknowns: list[str]
) -> _native.Space:
    """The grid that has these nodes. It completes the `record` of a file that has none."""
    corners = [archive[key].tolist() for key in ("lower", "upper") if key in archive]
    if not corners and np.array_equal(nodes, np.arange(len(nodes))[:, None]):
        if not record and len(nodes) in (2, 3):
            _warn("the file's nodes fit one cell too; they are read as the indices of matrices")
        record.update(dim=None, px=None, nx=None, cells=None)
        return _native.Space(len(nodes), slabs, [])
    degrees = [record["px"]] if "px" in record else range(_HIGHEST_DEGREE, -1, -1)
    found = []
    for box in filter(None, (_box(nodes, degree, corners) for degree in degrees)):
        edges = [archive.get(f"edges_{name}") for name in "xyz"[: nodes.shape[1]]]
        faces = [None if each is None else each.tolist() for each in edges]
        shape = (*box, str(archive.get("coordinates", "cartesian")), faces)
        space, width = _native.Space(shape, slabs, [], unknowns), np.subtract(box[1], box[0])
        slack = 1e-6 * width / box[2] + 4 * np.spacing(np.abs(nodes).max(axis=0))
        if (np.abs(space.nodes() - nodes) <= slack).all():
            found.append((space, box))
    if not found:
        raise ValueError("its nodes are not those of a box")
    space, (lower, upper, cells, degree) = found[0]
    if len(found) > 1:
        _warn(f"the file's nodes fit several grids; it is read as one of degree {degree}")
    if not corners and degree == 0 and 1 in cells:
        _warn(f"one node does not tell a cell's width; the box is read as {lower} to {upper}")
    nx = cells[0] if len(set(cells)) == 1 else None
    record.update(dim=len(cells), px=degree, nx=nx, cells=cells)
    return space


def _warn(message: str) -> None:
    warnings.warn(message, SolverWarning, stacklevel=5)


def _box(nodes: Array, degree: int, corners: list[list[float]]) -> _Box | None:
    """The only grid of this degree that could have these nodes."""
    per_cell = (degree + 1) ** nodes.shape[1]
    cells = [len(np.unique(axis)) for axis in nodes[::per_cell].T]
    lower, upper = nodes.min(axis=0), nodes.max(axis=0)
    if math.prod(cells) * per_cell != len(nodes) or degree > 0 and (lower == upper).any():
        return None
    if len(corners) == 2:
        return corners[0], corners[1], cells, degree
    if degree == 0:
        # The nodes are midpoints. That of a single cell does not tell its width.
        gaps = (upper - lower) / np.maximum(np.subtract(cells, 1), 1)
        widths = np.where(gaps > 0, gaps, 2 * np.abs(lower) + (lower == 0))
        lower, upper = lower - widths / 2, upper + widths / 2
    return lower.tolist(), upper.tolist(), cells, degree
