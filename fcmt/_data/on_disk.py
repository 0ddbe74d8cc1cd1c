"""Some rows of a memory map. NumPy would copy them, unless they follow each other."""

import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Positions, Reals


def is_mapped(values: object) -> bool:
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
        self.shape, self.dtype = (len(rows), *whole.shape[1:]), whole.dtype
        self.size = len(rows) * whole[0].size

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) else (key,)
        rows = self.rows[first]
        if rows.ndim == 1 and all(isinstance(index, slice) for index in rest):
            return RowsOnDisk(self.whole[(slice(None), *rest)], rows)
        if isinstance(first, slice):
            return self.whole[(slice(None), *rest)][rows]
        return self.whole[(rows, *rest)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        return np.asarray(self.whole[self.rows], dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)
