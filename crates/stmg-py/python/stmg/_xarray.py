"""A solution as an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array

if TYPE_CHECKING:
    import xarray

_DECIMAL_DIGITS = 12


def dataset(
    times: Array, values: dict[str, Array], nodes: Array, cells: list[int], record: dict[str, Any]
) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError as error:
        raise ImportError("this needs xarray: pip install xarray") from error
    names, coordinates = ["unknown"], {"time": times, "unknown": np.arange(len(nodes))}
    if cells:
        names, lattice = [*"xyz"[: len(cells)]], _lattice(cells, record["px"])
        values = {name: own[:, lattice] for name, own in values.items()}
        coordinates = {"time": times}
        for axis, name in enumerate(names):
            line = np.moveaxis(lattice, -1 - axis, 0)
            coordinates[name] = as_decimals(nodes[line.reshape(len(line), -1)[:, 0], axis])
    results = record.get("by_unknown") or {}
    variables = {
        name: (["time", *names[::-1]], own, _attributes(results.get(name, {})))
        for name, own in values.items()
    }
    return xarray.Dataset(variables, coordinates, _attributes(record))


def as_decimals(coordinates: Array) -> Array:
    """Turns 0.30000000000000004 into 0.3, so that `sel` finds it."""
    size = np.abs(coordinates).max(initial=0) or 1
    places = _DECIMAL_DIGITS - 1 - int(np.floor(np.log10(size)))
    rounded = np.array([round(each, places) for each in coordinates.tolist()])
    return np.where(np.abs(rounded - coordinates) <= 4 * np.spacing(size), rounded, coordinates)


def _lattice(cells: list[int], degree: int) -> Any:
    """The node at each point `[z, y, x]`. On a face, it is that of the upper cell."""
    dim, count = len(cells), degree + 1
    indices = np.arange(np.prod(cells) * count**dim).reshape(*cells[::-1], *[count] * dim)
    pairs = [axis + shift for axis in range(dim) for shift in (0, dim)]
    indices = indices.transpose(pairs).reshape([count * each for each in cells[::-1]])
    if degree == 0:
        return indices
    lines = [np.delete(np.arange(size), np.s_[degree:-1:count]) for size in indices.shape]
    return indices[np.ix_(*lines)]


def _attributes(record: dict[str, Any]) -> dict[str, Any]:
    """The results that netCDF can store."""
    attributes = {
        key: int(value) if isinstance(value, bool) else value
        for key, value in record.items()
        if value is not None and key not in ("hierarchy", "warnings", "unknowns", "by_unknown")
    }
    if "residuals" in attributes:
        attributes["residuals"] = np.array(attributes["residuals"], dtype=float)
    if record.get("warnings"):
        attributes["warnings"] = "\n".join(record["warnings"])
    return attributes
