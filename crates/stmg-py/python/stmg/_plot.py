"""Pictures of a solution at one time."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 4001
_PIXELS = 600


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plotting needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def draw(
    function: Callable[..., Array],
    extent: list[tuple[float, float]],
    time: float,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    """Samples before it makes a figure, so that a bad time leaves none behind."""
    if len(extent) < 2:
        points = [np.linspace(*ends, _CURVE_POINTS) for ends in extent]
        values = function(*points)
        ax = ax or _new_axes()
        ax.plot(*points, values, **style)
        ax.set(xlabel="x" if extent else "unknown", ylabel="u", title=f"t = {time:g}")
        return ax
    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    x, y = (lower + (upper - lower) * centres for lower, upper in extent[:2])
    plane = [(lower + upper) / 2 for lower, upper in extent[2:]]
    values = function(x, y[:, None], *plane)
    ax = ax or _new_axes()
    image = ax.imshow(values, origin="lower", extent=(*extent[0], *extent[1]), **style)
    ax.figure.colorbar(image, ax=ax, label="u")
    ax.set(xlabel="x", ylabel="y", title=f"t = {time:g}" + "".join(f", z = {z:g}" for z in plane))
    return ax
