"""The result of a solve."""

import copy
import json
import math
import os
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _plot, _xarray
from ._arrays import Array, real_array
from ._errors import SolverWarning
from ._results import Results, UnknownResults

if TYPE_CHECKING:
    import xarray
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_USUAL_FRAMES, _MOST_FRAMES = 41, 1001


class Solution(Results):
    """The values of a solve, and how it went. Call it to evaluate it anywhere.

    It comes from `solve` or `load`, and can be copied and pickled.

    Attributes:
        times: `times[time]`. With all times, one at which two slabs meet comes twice.
        values: `values[time, node]`, or `values[time, node, unknown]` if the unknowns have names.
        record: The JSON result of `stmg solve`. Each key is an attribute too, such as these:
        method, converged, iterations, residuals: What ran, and how it went.
        steps: The steps of the explicit method, which has no iterations and no residual; or None.
        l2_error, l2_error_gauss: The error at the end time, if the exact solution is known.
        integral, minimum, maximum: Those of the values at the end time.
        newton_iterations: The mean steps of Newton's method in a slab or a window, or None.
        unknowns, by_unknown: The names of the unknowns and the results of each, or None.
            `solution["name"]` is the `Solution` of one of them.
        entropy, initial_entropy: For a conservation law, the integral of its entropy at both ends.
            Its other quantities are there too, as in `solution["pressure"]` and `["velocity_x"]`.
        hint: Advice on what would have been faster, or None.

    Example:
        >>> wave = stmg.Transport(lower=0, upper=1, end_time=1, velocity=1, exact="x - t")
        >>> s = stmg.solve(wave, nx=4, slabs=2, p=1)
        >>> s.values.shape, s([0.3, 0.9], t=0.2).round(10)
        ((4, 8), array([0.1, 0.7]))
    """

    # What pictures and datasets call the values.
    _name = "u"
    # If pictures show the length of a vector in its place, the components of that.
    _components: tuple["Solution", ...] = ()
    # Whether the user's own step made it, which knows no values between its ends.
    _is_stepped = False
    # Python would otherwise iterate by `__getitem__`.
    __iter__ = None

    def __init__(
        self,
        space: _native.Space,
        times: Array,
        values: Array,
        record: dict[str, Any],
        hint: str | None,
        initial: Array | None,
        has_all_times: bool,
    ) -> None:
        if count := len(space.unknowns()):
            values = values.reshape(len(values), math.prod(values.shape[1:]) // count, count)
            initial = None if initial is None else initial.reshape(-1, count)
        self.times = times
        self.values = values
        self.record = record
        self.hint = hint
        self._space = space
        # The first time node only approximates them.
        self._initial = initial
        self._has_all_times = has_all_times

    @cached_property
    def nodes(self) -> Array:
        """`nodes[node, axis]`. For matrices, the indices of the unknowns stand in."""
        return self._space.nodes()

    def __repr__(self) -> str:
        times, nodes = self.values.shape[:2]
        names = "".join(f", {name}" for name in self._space.unknowns())
        how = f" by {self.method}, {self.stop}" if "stop" in self.record else ""
        return f"<Solution{how}: {times} times of {nodes} nodes{names}>"

    def __getitem__(self, name: str) -> "Solution":
        """The solution of the unknown with this name, which shares its values with this one."""
        names = self._space.unknowns()
        if not names and name == self._name:
            return self
        if name in names:
            index, results = names.index(name), (self.record.get("by_unknown") or {}).get(name, {})
            return self._scalar(name, lambda values: values[..., index], results)
        components = [each for own in self._quantities().values() for each in own]
        if name not in components:
            valid = dict.fromkeys([*(names or [self._name]), *components])
            raise KeyError(f"{name!r} is no unknown; use {', '.join(valid)}")
        return self._derived(name, lambda values: values[..., components.index(name)])

    def _scalar(
        self, name: str, part: Callable[[Array], Array], results: dict[str, Any]
    ) -> "Solution":
        own = Solution(
            self._space.scalar(),
            self.times,
            part(self.values),
            self.record | results | {"unknowns": None, "by_unknown": None, "law": None},
            self.hint,
            None if self._initial is None else part(self._initial),
            self._has_all_times,
        )
        own._name = name
        return own

    def _with_law(self) -> _native.Space:
        """Its space, which a file or a pickle has restored without the conservation law."""
        if self.record.get("law") and not self._space.quantities():
            self._space = self._space.with_law(self.record["law"], self.record.get("gamma"))
        return self._space

    def _quantities(self) -> dict[str, list[str]]:
        """Those of a conservation law, each with the names of its components."""
        axes = "xyz"[: len(self._space.extent())]
        return {
            name: [f"{name}_{axis}" for axis in axes] if is_vector else [name]
            for name, is_vector in self._with_law().quantities()
        }

    def _derived(self, name: str, part: Callable[[Array], Array]) -> "Solution":
        """The solution with a part of the quantities as its values at the nodes."""

        def convert(values: Array) -> Array:
            unknowns = np.ascontiguousarray(values, dtype=np.float64).ravel()
            return part(self._with_law().to_quantities(unknowns).reshape(values.shape)).copy()

        own = self._scalar(name, convert, dict.fromkeys(UnknownResults.__annotations__))
        if len(own.times):
            last = own.values[-1]
            own.record.update(minimum=float(last.min()), maximum=float(last.max()))
        return own

    def _panels(self, cuts: _plot.Cuts) -> list["Solution"]:
        """What pictures show. On a plane, a vector is its length with arrows."""
        dim, count = len(self._space.extent()), sum(at is not None for at in cuts.values())
        is_plane, panels = dim - count >= 2, []
        for name, components in self._quantities().items():
            parts = [self[each] for each in components]
            if is_plane and len(parts) > 1:
                parts = [_length(name, parts)]
            panels += parts
        return panels or self._parts()

    def _parts(self) -> list["Solution"]:
        """That of each unknown."""
        return [self[name] for name in self._space.unknowns()] or [self]

    def __call__(self, *coordinates: ArrayLike, t: ArrayLike | None = None) -> Array:
        """The solution at `(x[, y[, z]], t)`, which broadcast. Without `t`, at the last time kept.

        Any time will do if all times were kept; otherwise only those that were. On a face, the
        upper cell and the earlier slab count, and the start time gives the initial values. For
        matrices, `(t)` gives `[..., unknown]`. So does a solution whose unknowns have names.
        """
        if self._space.unknowns():
            return np.stack([part(*coordinates, t=t) for part in self._parts()], axis=-1)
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

    @property
    def _start_time(self) -> float:
        start = self.record.get("start_time")
        return float(self.times[0] if start is None else start)

    @property
    def _duration(self) -> float:
        end = self.record.get("end_time")
        return float(self._last_time() if end is None else end) - self._start_time

    @property
    def _is_steady(self) -> bool:
        return self.record.get("method") == "steady"

    def _knows_start(self) -> bool:
        return self._initial is not None or self._start_time in self.times[:1]

    def _known_times(self) -> Array:
        return np.union1d(self.times, [self._start_time] if self._knows_start() else [])

    def _nodal(self, time: float) -> Array:
        [row], [weights] = self._in_time(np.array([time], dtype=float))
        return np.tensordot(weights, self._rows(row, len(weights)), 1)

    def _last_time(self) -> float:
        if not len(self.times):
            raise ValueError("this solution holds no time")
        return float(self.times[-1])

    def _rows(self, first: int, count: int) -> Array:
        """So many rows of `values`. Before the first, each holds the initial values."""
        if first < 0 and self._initial is not None:
            return np.broadcast_to(self._initial, (count, *self._initial.shape))
        return self.values[first : first + count]

    def _warn_between_steps(self, times: Array) -> None:
        if not self._is_stepped:
            return
        steps = (times - self._start_time) / self._duration * self.slabs
        if (between := times[np.abs(steps - steps.round()) > 1e-6]).size:
            advice = "so it gets the values of the later one; choose times at which a step ends"
            message = f"t = {between[0]:g} lies between two steps, {advice}"
            warnings.warn(message, SolverWarning, stacklevel=4)

    def _in_time(self, times: Array) -> tuple[Any, Array]:
        """For each time, the first of the `_rows` that it needs, and the weights from there on."""
        self._warn_between_steps(times)
        if self._has_all_times:
            slabs, weights = self._space.locate(times)
            count = self.pt + 1
            return count * np.array(slabs, dtype=np.intp), weights.reshape(-1, count)
        end = self.record.get("end_time") or (self.times[-1] if len(self.times) else 0)
        slack = 8 * np.spacing(max(abs(self._start_time), abs(end)))
        rows = np.searchsorted(self.times, times - slack)
        missing = ~(np.abs(np.append(self.times, np.nan)[rows] - times) <= slack)
        if self._initial is not None:
            at_start = np.abs(times - self._start_time) <= slack
            rows[at_start], missing[at_start] = -1, False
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
        """Writes .npz, which `stmg.load` opens; .pvd, a series of .vtu files; or the last .vtu.

        If only some times were kept, the file holds these alone, and not the start besides.

        Example:
            >>> stmg.solve(dim=2, nx=4, frames=3).save("wave.pvd")  # for ParaView
        """
        name, values = path_name(path), np.ascontiguousarray(self.values, dtype=np.float64)
        values = values.reshape(len(values), math.prod(values.shape[1:]))
        initial = (
            self._initial.ravel() if self._has_all_times and self._initial is not None else None
        )
        self._with_law().save(name, self.times.tolist(), values, json.dumps(self.record), initial)

    def to_xarray(self) -> "xarray.Dataset":
        """A dataset with `u[time, z, y, x]`, or `u[time, unknown]`, and the results as attributes.

        Named unknowns have a variable each, in the place of `u`.

        Each time and each coordinate comes once, so that `sel` works. As when the solution is
        called, the upper cell and the earlier slab count where two meet. Chosen times are left as
        they were computed, so select those of `frames` with `method="nearest"`.

        Example:
            >>> stmg.solve(dim=2, nx=4, p=2, frames=3).to_xarray().u.sizes
            Frozen({'time': 3, 'y': 9, 'x': 9})
        """
        times, rows = np.unique(self.times, return_index=True)
        if self._initial is not None and (self._has_all_times or self._start_time in times):
            later = times > self._start_time
            times = np.append(self._start_time, times[later])
            values = np.concatenate([self._initial[None], self.values[rows[later]]])
        else:
            values = self.values[rows]
        if self._has_all_times:
            times = _xarray.as_decimals(times)
        names = self._space.unknowns() or [self._name]
        each = np.moveaxis(np.atleast_3d(values), -1, 0)
        variables = dict(zip(names, each, strict=True))
        return _xarray.dataset(times, variables, self.nodes, self._space.cells(), self.record)

    def plot(
        self,
        t: float | None = None,
        ax: "Axes | None" = None,
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        initial: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draws the time `t`, or the last one kept, with matplotlib, which gets `style`.

        A line gives a curve, and a plane an image. `x`, `y` or `z` cut the box there; a 3D box is
        otherwise cut through the middle of z. The first curve on its axes comes with the `initial`
        values. A point, where all axes are cut, is drawn against time. So are up to 8 unknowns of
        matrices if no `t` is given, and `label` may then be a list of their names.

        Named unknowns, or the quantities of a conservation law, get a panel each in a new figure,
        and the first is returned.

        Example:
            >>> s = stmg.solve(dim=3, nx=2)
            >>> s.plot(y=0.25).get_title()
            't = 4, y = 0.25'
        """
        cuts = {"x": x, "y": y, "z": z}
        return _plot.draw_each(self._panels(cuts), t, ax, cuts, initial, style)

    def animate(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        frames: int | None = None,
        fps: float = 10,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        **style: Any,
    ) -> "FuncAnimation":
        """Animates what `plot` draws, on one scale, and writes it to a .gif `path` if one is given.

        With all times kept, it shows so many equally spaced `frames`, 41 by default. Otherwise it
        shows the times kept, or so many of them. In a notebook, `to_jshtml()` plays the result.

        Example:
            >>> movie = stmg.solve(nx=16, slabs=16).animate("wave.gif", frames=5)
        """
        name = None if path is None else path_name(path)
        if self._is_steady:
            raise ValueError("a steady state has no time to animate; use plot")
        if name is not None and not name.lower().endswith(".gif"):
            raise ValueError(f"path is {name}, but must end in .gif; the result can `save` others")
        if not (frames is None or isinstance(frames, Integral) and 2 <= frames <= _MOST_FRAMES):
            raise ValueError(f"frames is {frames}, but must be a count from 2 to {_MOST_FRAMES}")
        if not (isinstance(fps, Real) and 0.01 <= float(fps) <= 50):
            raise ValueError(f"fps is {fps}, but must be from 0.01 to 50")
        times = np.linspace(self._start_time, self._last_time(), frames or _USUAL_FRAMES)
        if not self._has_all_times:
            times = self._known_times()
            count = min(frames or _MOST_FRAMES, len(times))
            times = times[np.linspace(0, len(times) - 1, count).round().astype(int)]
        cuts = {"x": x, "y": y, "z": z}
        movie, axes = _plot.animation(self._panels(cuts), times, fps, cuts, style)
        if name is not None:
            self._space.write(name, _plot.gif(movie, axes))
        return movie

    def plot_residuals(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws the residuals, relative to the first, against the iteration.

        Example:
            >>> ax = stmg.solve(method="multigrid", omega=0.5).plot_residuals(label="0.5")
            >>> ax = stmg.solve(method="multigrid", omega=0.7).plot_residuals(ax, label="0.7")
        """
        return _plot.residuals(self.residuals, ax, style)


def _length(name: str, components: list[Solution]) -> Solution:
    length = copy.copy(components[0])
    length._name, length._components = name, tuple(components)
    return length


def path_name(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    return os.fsdecode(path)
