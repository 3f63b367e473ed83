"""What all plots share. matplotlib is imported only when one is drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Values that differ by less, relative to their size, are drawn as a constant. An iteration to the
# default tolerance can leave differences of this size.
_CONSTANT = 1e-8
# A section's own size counts as at least this share of its frame's, whose round-off it carries.
_SMALLEST_SECTION = 1e-5


_PANEL_INCHES = (4.6, 3.7)


def or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plotting needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="compressed")[1]


def value_range(values: Array, size: float = 0) -> tuple[float, float]:
    """From the least to the greatest, or wider if they are constant. `size` is their frame's."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(_SMALLEST_SECTION * size, -low, high)
    if high - low > _CONSTANT * size:
        return low, high
    # The constant must not lie where two colours meet, as it would in the middle.
    margin = 0.05 * size or 0.5
    return low - margin, high + 1.01 * margin


def colour_limits(low: float, high: float, style: dict[str, Any]) -> dict[str, Any]:
    """The keywords for this range of an image, unless the style sets its own."""
    return {} if style.keys() & {"norm", "clim"} else {"vmin": low, "vmax": high}


@contextmanager
def panels(count: int, ax: "Axes | None") -> Iterator[list["Axes | None"]]:
    """`ax` for one picture, or those of a new figure, which an error closes again."""
    if count == 1:
        yield [ax]
        return
    first: Any = or_new(None)
    from matplotlib import pyplot

    figure, columns = first.figure, count if count <= 3 else int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    first.remove()
    figure.set_size_inches(_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    try:
        yield [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    except BaseException:
        pyplot.close(figure)
        raise
