"""Some rows of a memory map. NumPy would copy them, unless they follow each other."""

import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Positions, Reals


def is_mapped(values: object) -> bool:
    """Tell whether an array, or the array that it is a view of, is a memory map."""
    while isinstance(values, np.ndarray):
        values = values.base
    return isinstance(values, mmap.mmap)


class RowsOnDisk:
    """Stands for ``whole[rows]`` within a call, and reads only what an index names.

    Slices stay on disk, as an array's do. Any other use reads all the rows.
    """

    ndim = 3

    def __init__(self, whole: Reals, rows: Positions) -> None:
        self.whole, self.rows = whole, rows
        self.shape = (len(rows), *whole.shape[1:])
        self.dtype = whole.dtype
        self.size = len(rows) * whole[0].size

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        """Index as NumPy would ``whole[rows]``. If only slices follow the rows, read nothing."""
        row_index, *other_axes = key if isinstance(key, tuple) else (key,)
        rows = self.rows[row_index]
        if rows.ndim == 1 and all(isinstance(index, slice) for index in other_axes):
            return RowsOnDisk(self.whole[(slice(None), *other_axes)], rows)
        if isinstance(row_index, slice):
            return self.whole[(slice(None), *other_axes)][rows]
        return self.whole[(rows, *other_axes)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        return np.asarray(self.whole[self.rows], dtype)

    def __getattr__(self, name: str) -> Any:
        """Read all the rows, and return that array's attribute."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a plain array of the rows, so that a worker is not sent the whole file."""
        return np.asarray, (np.asarray(self),)
