"""The result of a solve."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot
from ._arrays import Array, real_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution:
    """The values of a solve, and how it went. Call it to evaluate it anywhere.

    Attributes:
        times: `times[time]`. With all times, one at which two slabs meet comes twice.
        values: `values[time, node]`.
        record: The JSON result of `stmg solve`. Each key, such as `l2_error`, is an attribute too.
        hint: Advice on what would have been faster, or None.
    """

    def __init__(
        self,
        space: _native.Space,
        times: Array,
        values: Array,
        record: dict[str, Any],
        hint: str | None,
        initial: Array | None,
    ) -> None:
        self.times = times
        self.values = values
        self.record = record
        self.hint = hint
        self._space = space
        # Given if `values` holds every time node. The first of those only approximates it.
        self._initial = initial

    @cached_property
    def nodes(self) -> Array:
        """`nodes[node, axis]`. For matrices, the indices of the unknowns stand in."""
        return self._space.nodes()

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("record", ()):
            return self.record[name]
        raise AttributeError(f"a Solution has no attribute {name!r}", name=name, obj=self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.record]

    def __repr__(self) -> str:
        times, nodes = self.values.shape
        return f"<Solution by {self.method}, {self.stop}: {times} times of {nodes} nodes>"

    def __call__(self, *coordinates: ArrayLike, t: ArrayLike | None = None) -> Array:
        """The solution at `(x[, y[, z]], t)`, which broadcast. Without `t`, at the last time kept.

        Any time will do if all times were kept; otherwise only those that were. On a face, the
        upper cell and the earlier slab count, and the start time gives the initial values. For
        matrices, `(t)` gives `[..., unknown]`.
        """
        names = [*"xyz"[: len(self._space.extent())], "t"]
        arguments = [*coordinates] if t is None else [*coordinates, t]
        if t is None and len(arguments) == len(names) - 1:
            arguments.append(self._last_time())
        if len(arguments) != len(names):
            raise TypeError(f"this solution is a function of ({', '.join(names)})")
        arrays = [real_array(name, value) for name, value in zip(names, arguments, strict=True)]
        try:
            *axes, times = np.broadcast_arrays(*arrays)
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in arrays)
            raise ValueError(f"{', '.join(names)} do not broadcast: {shapes}") from None
        if axes:
            points = np.stack([axis.ravel() for axis in axes], axis=1)
            return self._at_points(points, times.ravel()).reshape(times.shape)[()]
        vectors = np.empty((*times.shape, self.values.shape[1]))
        first_rows, weights = self._in_time(times.ravel())
        for index, row, weight in zip(np.ndindex(times.shape), first_rows, weights, strict=True):
            vectors[index] = weight @ self._rows(row, len(weight))
        return vectors

    def _last_time(self) -> float:
        if not len(self.times):
            raise ValueError("this solution holds no time")
        return float(self.times[-1])

    def _rows(self, first: int, count: int) -> Array:
        """So many rows of `values`. Before the first, each holds the initial values."""
        if first < 0 and self._initial is not None:
            return np.broadcast_to(self._initial, (count, len(self._initial)))
        return self.values[first : first + count]

    def _in_time(self, times: Array) -> tuple[Any, Array]:
        """For each time, the first of the `_rows` that it needs, and the weights from there on."""
        if self._initial is not None:
            slabs, weights = self._space.locate(times)
            count = self.pt + 1
            return count * np.array(slabs, dtype=np.intp), weights.reshape(-1, count)
        slack = 8 * np.spacing(max(abs(self.start_time), abs(self.end_time)))
        rows = np.searchsorted(self.times, times - slack)
        missing = ~(np.abs(np.append(self.times, np.nan)[rows] - times) <= slack)
        if missing.any():
            raise ValueError(
                f't is {times[missing][0]}, which was not kept; add it to times, or use times="all"'
            )
        return rows, np.ones((len(times), 1))

    def _at_points(self, points: Array, times: Array) -> Array:
        distinct, which = np.unique(times, return_inverse=True)
        first_rows, weights = self._in_time(distinct)
        order = np.argsort(first_rows[which], kind="stable")
        rows, starts = np.unique(first_rows[which][order], return_index=True)
        result = np.zeros(len(times))
        for row, group in zip(rows, np.split(order, starts)[1:], strict=True):
            nodes = self._rows(row, weights.shape[1])
            for values, weight in zip(nodes, weights[which[group]].T, strict=True):
                nodal = np.ascontiguousarray(values, dtype=np.float64)
                result[group] += weight * self._space.evaluate(nodal, points[group])
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .npz, .pvd (a series of .vtu files) or .vtu (the last time kept)."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
        values = np.ascontiguousarray(self.values, dtype=np.float64)
        self._space.save(os.fsdecode(path), self.times.tolist(), values)

    def plot(self, t: float | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws the time `t`, or the last one kept, with matplotlib, which gets `style`.

        It is a curve in 1D, an image in 2D, and one of the middle plane in z in 3D.
        """
        time = self._last_time() if t is None else t
        extent = self._space.extent()
        return _plot.draw(lambda *point: self(*point, t=time), extent, time, ax, style)
