"""Tables whose axes and values are arrays."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import real_array
from ._values import plain


class Packed:
    """A copy of an array, as the bytes of an `.npy` file."""

    def __init__(self, name: str, value: Any) -> None:
        array, buffer = real_array(name, value), io.BytesIO()
        # The ends of an axis in single precision are known less well, which the reader allows for.
        is_single = getattr(value, "dtype", None) == np.float32
        np.save(buffer, array.astype(np.float32) if is_single else array)
        self.npy, self.shape = buffer.getvalue(), array.shape

    def __repr__(self) -> str:
        return f"<array of shape {self.shape}>"


def tables(name: str, value: Any) -> Any:
    """As `plain`, but arrays stay whole."""
    if not isinstance(value, Mapping):
        return plain(name, value)
    return {str(key): _table(str(key), table) for key, table in value.items()}


def _table(name: str, table: Any) -> Any:
    if not isinstance(table, Mapping):
        return plain(name, table)
    return {str(key): _part(name, key, part) for key, part in table.items()}


def _part(name: str, key: str, part: Any) -> Any:
    if key == "axes" and isinstance(part, list | tuple):
        return [_array(name, "an axis", axis) for axis in part]
    return _array(name, f"the {key}", part)


def _array(name: str, role: str, value: Any) -> Any:
    if getattr(value, "ndim", 0) > 0:
        return Packed(f"{role} of `{name}`", value)
    if isinstance(value, list | tuple) and any(getattr(row, "ndim", 0) > 0 for row in value):
        return Packed(f"{role} of `{name}`", value)
    return plain(name, value)
