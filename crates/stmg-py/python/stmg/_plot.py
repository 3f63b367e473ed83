"""Pictures and animations of a solution."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, real_array
from ._axes import colour_limits, or_new, panels, value_range

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

    from ._solution import Solution

# A curve has four samples per node, but at least so many.
_CURVE_POINTS = 4001
# The pixels on each side of an image, and the most samples of a curve.
_STILL, _ANIMATED = (600, 200_001), (300, 20_001)
# The arrows along the longer side of an image.
_ARROWS = 18
# So many unknowns of matrices are drawn against time.
_FEW_UNKNOWNS = 8
# The most even samples of such a curve. Where they are too few, it has the time nodes too.
_HISTORY_POINTS = 100_001
# A box whose sides differ by more is stretched to the second aspect.
_THINNEST, _STRETCHED = 8, 3

_NAMES = {
    "polar": ("radius", "angle", "height"),
    "cylindrical": ("radius", "height"),
    "spherical": ("radius",),
}

Cuts = dict[str, float | None]
Style = dict[str, Any]
# Draws the frame of this index in place of the one that is shown.
Update = Callable[[int], object]


class View:
    """The plane, line or point of a solution that is drawn. Matrices have a line of indices."""

    def __init__(self, solution: "Solution", cuts: Cuts, resolution: tuple[int, int]) -> None:
        self.solution, (pixels, most_points) = solution, resolution
        self.box = box = dict(zip("xyz", solution._space.extent(), strict=False))
        self.cuts = {name: _position(name, at, box) for name, at in cuts.items() if at is not None}
        if len(box) == 3 and not self.cuts:
            self.cuts["z"] = sum(box["z"]) / 2
        self.free = {name: ends for name, ends in box.items() if name not in self.cuts}
        coordinates = solution._space.coordinates()
        self.names = dict(zip("xyz", _NAMES.get(coordinates, "xyz"), strict=False))
        self.extent = [end for ends in self.free.values() for end in ends]
        self.inside: Any = True
        lines: list[Array] = []
        if len(self.free) == 1:
            faces = solution._space.faces("xyz".index(next(iter(self.free))))
            nodes = (len(faces) - 1) * (solution.record["px"] + 1)
            # Narrow cells get as many samples as wide ones.
            cells = np.linspace(0, 1, min(max(4 * nodes + 1, _CURVE_POINTS), most_points))
            lines = [np.interp(cells, np.linspace(0, 1, len(faces)), faces)]
        elif coordinates == "polar" and [*self.free] == ["x", "y"]:
            self.extent, lines, self.inside = _disc(box["x"], box["y"], pixels)
            self.names |= {"x": "x", "y": "y"}
        elif self.free:
            centres = (np.arange(pixels) + 0.5) / pixels
            across, up = (low + (high - low) * centres for low, high in self.free.values())
            lines = [across, up[:, None]]
        unknowns = 1 if box else solution.values.shape[1]
        self.positions = lines[0] if lines else np.arange(float(unknowns))
        places = self.cuts | dict(zip(self.free, lines, strict=True))
        self.coordinates = [places[name] for name in box]

    def has_few_unknowns(self) -> bool:
        return not self.free and len(self.positions) <= _FEW_UNKNOWNS

    def sample(self, time: float | Array) -> Array:
        if parts := self.solution._components:
            return np.sqrt(sum(part(*self.coordinates, t=time) ** 2 for part in parts))
        return np.where(self.inside, self.solution(*self.coordinates, t=time), np.nan)

    def arrows(self, time: float) -> list[Array]:
        """Evenly spaced points of a plane, and the part of a vector that lies within it there."""
        spacing = max(high - low for low, high in self.free.values()) / _ARROWS
        lines = []
        for low, high in self.free.values():
            count = max(round((high - low) / spacing), _ARROWS // 6)
            lines.append(low + (high - low) * (np.arange(count) + 0.5) / count)
        points = np.meshgrid(*lines)
        places = self.cuts | dict(zip(self.free, points, strict=True))
        parts = [self.solution._components["xyz".index(name)] for name in self.free]
        return [*points, *(part(*(places[name] for name in self.box), t=time) for part in parts)]

    def size(self, time: float) -> float:
        """The largest value anywhere, beside which those of a section may be round-off."""
        return float(np.abs(self.solution._nodal(time)).max()) if self.cuts else 0

    def when(self, time: float) -> str:
        return "steady" if self.solution._is_steady else _label("t", time, self.solution._duration)

    def where(self) -> list[str]:
        return [
            _label(self.names[name], at, np.ptp(self.box[name])) for name, at in self.cuts.items()
        ]

    def title(self, time: float) -> str:
        return ", ".join([self.when(time), *self.where()])


def _disc(
    radii: tuple[float, float], angles: tuple[float, float], pixels: int
) -> tuple[list[float], list[Array], Any]:
    """The rectangle around a sector, the radius and angle of its pixels, and those inside it."""
    quarters = np.pi / 2 * np.arange(np.ceil(angles[0] / (np.pi / 2)), angles[1] / (np.pi / 2))
    corners = np.outer(radii, np.exp(1j * np.append(quarters, angles)))
    extent = [float(end(part)) for part in (corners.real, corners.imag) for end in (np.min, np.max)]
    centres = (np.arange(pixels) + 0.5) / pixels
    x, y = np.meshgrid(*(np.interp(centres, [0, 1], ends) for ends in (extent[:2], extent[2:])))
    radius, angle = np.hypot(x, y), angles[0] + (np.arctan2(y, x) - angles[0]) % (2 * np.pi)
    # A whole turn may be given to a few digits.
    inside = (radii[0] <= radius) & (radius <= radii[1]) & (angle <= angles[1] + 1e-3)
    return extent, [radius.clip(*radii), angle.clip(*angles)], inside


def _label(name: str, value: float, span: float) -> str:
    """With six digits, or more where the `span` of the axis is small beside the value."""
    lost = int(np.log10(abs(value) / span)) if abs(value) > span > 0 else 0
    return f"{name} = {value:.{min(6 + lost, 15)}g}"


def _position(name: str, at: Any, box: dict[str, tuple[float, float]]) -> float:
    if name not in box:
        raise ValueError(f"{name} is {at}, but the solution has no such axis; leave it out")
    if real_array(name, at).ndim:
        raise TypeError(f"{name} must be one number")
    return float(at)


def draw_each(
    solutions: list["Solution"],
    t: float | None,
    ax: "Axes | None",
    cuts: Cuts,
    initial: bool,
    style: Style,
) -> "Axes":
    if len(solutions) > 1 and ax is not None:
        names = [solution._name for solution in solutions]
        raise ValueError(
            f"ax holds one unknown; take one, as in solution[{names[0]!r}].plot(ax=ax)"
        )
    with panels(len(solutions), ax) as places:
        pairs = zip(solutions, places, strict=True)
        return [_draw(solution, t, own, cuts, initial, style) for solution, own in pairs][0]


def _draw(
    solution: "Solution",
    t: float | None,
    ax: "Axes | None",
    cuts: Cuts,
    initial: bool,
    style: Style,
) -> "Axes":
    """Samples before it makes a figure, so that a bad time leaves none behind."""
    view, time = View(solution, cuts, _STILL), solution._last_time() if t is None else t
    if t is None and view.has_few_unknowns() and not solution._is_steady:
        return _histories(view, np.empty(0), ax, style)[0]
    if view.cuts and not view.free:
        raise ValueError(f"{', '.join(view.cuts)} and t leave nothing to draw; leave one out")
    frames, start = [view.sample(time)], solution._start_time
    is_first = ax is None or not ax.lines
    if initial and is_first and len(view.free) < 2 and time > start and solution._knows_start():
        frames.append(view.sample(start))
        style = {"label": view.when(time)} | style
    ax = _frames(view, [time], frames, view.size(time), ax, style)[0]
    if len(frames) == 2:
        marker = "x" if view.has_few_unknowns() else ""
        ax.plot(
            view.positions, frames[1], f"--{marker}", c="0.55", label=view.when(start), zorder=1
        )
        ax.legend()
    return ax


def _frames(
    view: View,
    times: list[float],
    frames: list[Array],
    size: float,
    ax: "Axes | None",
    style: Style,
) -> tuple["Axes", Update]:
    """Draws the first frame, on a scale that holds them all."""
    axes, (low, high) = or_new(ax), value_range(np.array(frames), size)
    names = [view.names[name] for name in view.free] or ["unknown"]
    if len(names) == 2:
        left, right, bottom, top = view.extent
        shape = (top - bottom) / (right - left)
        defaults = colour_limits(low, high, style)
        if not 1 / _THINNEST <= shape <= _THINNEST and "aspect" not in style:
            defaults["aspect"] = (_STRETCHED if shape > 1 else 1 / _STRETCHED) / shape
        extent = (left, right, bottom, top)
        image = axes.imshow(frames[0], origin="lower", extent=extent, **defaults | style)
        axes.figure.colorbar(
            image, ax=axes, label=view.solution._name, aspect=20 * min(max(shape, 1 / 3), 1)
        )
        show: Callable[[Array], object] = image.set_data
    else:
        marker: Style = {"marker": "o"} if view.has_few_unknowns() else {}
        show = axes.plot(view.positions, frames[0], **marker | style)[0].set_ydata
        _cover(axes, view.positions, low, high)
        if not view.free:
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel=names[0], ylabel=[*names, view.solution._name][1], title=view.title(times[0]))
    arrows = None
    if view.solution._components:
        scale = 1.1 * _ARROWS * high
        unit: Any = "width" if shape <= 1 else "height"
        arrows = axes.quiver(
            *view.arrows(times[0]), color="w", pivot="mid", scale=scale, scale_units=unit
        )

    def update(index: int) -> None:
        show(frames[index])
        axes.set_title(view.title(times[index]))
        if arrows is not None:
            arrows.set_UVC(*view.arrows(times[index])[2:])

    return axes, update


def _cover(axes: "Axes", positions: Array, low: float, high: float) -> None:
    axes.update_datalim([(positions[0], low), (positions[-1], high)])
    axes.autoscale_view()


def _histories(view: View, ends: Array, ax: "Axes | None", style: Style) -> tuple["Axes", Update]:
    """Draws each unknown against time. The update cuts the curves off at one of the `ends`."""
    solution = view.solution
    if solution._has_all_times:
        count = min(max(4 * len(solution.times), _CURVE_POINTS), _HISTORY_POINTS)
        times = np.linspace(solution._start_time, solution._last_time(), count)
        if count == _HISTORY_POINTS:
            times = np.union1d(times, solution.times)
    else:
        times = solution._known_times()
        style = {"marker": "." if len(times) < 100 else ""} | style
        if len(times) <= 2 and "ls" not in style:
            # A line from the start to the end would claim what is not known.
            style = {"linestyle": "none"} | style
    values, count = view.sample(times).reshape(len(times), -1), len(view.positions)
    labels = style.get("label", [f"u[{index}]" for index in range(count)])
    labels = list(labels) if np.ndim(labels) else [labels] * count
    if len(labels) != count:
        raise ValueError(f"label has {len(labels)} names, but must have one for each of {count}")
    axes = or_new(ax)
    styles: list[Style] = [style | {"label": label} for label in labels]
    lines = [axes.plot(times, values[:, index], **own)[0] for index, own in enumerate(styles)]
    _cover(axes, times, *value_range(values, view.size(times[-1])))
    axes.set(xlabel="t", ylabel=solution._name, title=", ".join(view.where()) or axes.get_title())
    if ax is None and count > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    elif count > 1 or "label" in style:
        axes.legend()

    def update(index: int) -> None:
        past = times <= ends[index]
        for line, column in zip(lines, values.T, strict=True):
            line.set_data(times[past], column[past])

    return axes, update


def _moving(view: View, times: Array, ax: "Axes | None", style: Style) -> tuple["Axes", Update]:
    if view.has_few_unknowns():
        return _histories(view, times, ax, style)
    frames, size = [view.sample(time) for time in times], max(map(view.size, times))
    return _frames(view, times.tolist(), frames, size, ax, style)


def animation(
    solutions: list["Solution"], times: Array, fps: float, cuts: Cuts, style: Style
) -> tuple["FuncAnimation", "Axes"]:
    with panels(len(solutions), None) as places:
        pairs = zip(solutions, places, strict=True)
        drawn = [_moving(View(each, cuts, _ANIMATED), times, own, style) for each, own in pairs]
    axes = drawn[0][0]

    def step(index: int) -> Any:
        return [update(index) for _, update in drawn]

    from matplotlib.animation import FuncAnimation

    # A layout that followed each title would make the picture shake.
    figure: Any = axes.figure
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return FuncAnimation(figure, step, len(times), interval=1000 / fps), axes


def gif(movie: "FuncAnimation", axes: "Axes") -> bytes:
    """Renders the animation, and closes its figure."""
    from matplotlib import pyplot

    figure: Any = axes.figure
    try:
        with tempfile.TemporaryDirectory() as folder:
            movie.save(path := Path(folder, "movie.gif"), writer="pillow")
            return path.read_bytes()
    finally:
        pyplot.close(figure)


def residuals(values: list[float], ax: "Axes | None", style: Style) -> "Axes":
    axes, history = or_new(ax), np.array(values, dtype=float)
    style = {"marker": "o"} | style
    axes.plot(history / (history[0] or 1), **style)
    if (history > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="iteration", ylabel="relative residual")
    if "label" in style:
        axes.legend()
    return axes
