"""Arrays of any real type, stride or sparse format, as the compiled part takes them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Triplets(NamedTuple):
    """The entries of a matrix, or of a vector as one column."""

    name: str
    shape: tuple[int, int]
    rows: NDArray[np.uintp]
    columns: NDArray[np.uintp]
    values: Array

    def __repr__(self) -> str:
        return f"<{self.shape[0]} x {self.shape[1]} with {len(self.values)} entries>"


def real_array(name: str, value: Any) -> Array:
    """Refuses what NumPy would convert silently: complex numbers, text, None and masked entries."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers") from error
    if array.dtype.kind not in "biuf":
        found = array.dtype if isinstance(value, np.ndarray | list) else type(value).__name__
        raise TypeError(f"{name} must be real numbers, not {found}")
    return array.astype(np.float64, copy=False)


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def _checked(name: str, matrix: Any) -> Any:
    """SciPy converts a compressed matrix without a look at its `indptr`, even past the end."""
    if not hasattr(matrix, "check_format"):
        return matrix
    try:
        # The check may shorten the arrays, so it gets a copy.
        copy = matrix.copy()
        copy.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"`{name}` is a damaged sparse matrix: {error}; build it again") from None
    return copy


def triplets(name: str, value: Any) -> Triplets:
    """A copy of the entries of a dense or sparse matrix or vector."""
    if is_sparse(value) and value.ndim == 2:
        sparse = _checked(name, value).tocoo()
        shape, rows, columns = sparse.shape, sparse.row, sparse.col
        values = real_array(f"`{name}`", sparse.data).copy()
    else:
        is_vector = is_sparse(value) and value.ndim == 1
        dense = real_array(f"`{name}`", value.toarray() if is_vector else value)
        if dense.ndim not in (1, 2):
            raise ValueError(
                f"`{name}` has the shape {dense.shape}, but must be a matrix or a vector"
            )
        dense = dense[:, None] if dense.ndim == 1 else dense
        shape, (rows, columns) = dense.shape, np.nonzero(dense)
        values = dense[rows, columns]
    return Triplets(name, shape, rows.astype(np.uintp), columns.astype(np.uintp), values)
