"""A block of variables: the unit in which data are read, standardised and sent to workers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._kernels import gram as kernels
from .._run.tasks import checkpoint

_CHUNK_BYTES = 2**20  # of curves converted at a time: they stay in cache until they are used


class Block(NamedTuple):
    """A view of raw curves, and which of its variables to use."""

    values: NDArray[Any]
    """Shape (n, width, T), of any real dtype; read only when a task needs it."""
    root_weights: Floats
    """Square roots of the quadrature weights."""
    columns: NDArray[np.intp]
    """Increasing positions on the second axis."""
    offset: int = 0
    """The position in the whole data of the view's first variable."""

    @staticmethod
    def of_scores(scores: Floats) -> "Block":
        """Wrap coordinates in orthonormal bases, of shape (variable, subject, component)."""
        return Block(scores.transpose(1, 0, 2), np.ones(scores.shape[2]), np.arange(len(scores)))

    @property
    def variables(self) -> NDArray[np.intp]:
        return self.columns + self.offset

    @property
    def pairs(self) -> int:
        return len(self.columns) * (len(self.columns) - 1) // 2

    def take(self, positions: Any) -> "Block":
        """Narrow the block to some of its variables, and its view to their span."""
        columns = self.columns[positions]
        first, last = int(columns[0]), int(columns[-1])
        view = self.values[:, first : last + 1]
        return Block(view, self.root_weights, columns - first, self.offset + first)

    def standardised(self) -> tuple[Floats, Floats]:
        """Return centred, weighted curves (variable, subject, time) of order one, and their units.

        Dot products of these, times the units, are L2 inner products.
        """
        if _kernels_read(self.values):
            return kernels.standardise(self.values, self.columns, self.root_weights)
        values = self.values[:, self.columns].astype(float)
        return kernels.standardise(values, np.arange(len(self.columns)), self.root_weights)

    def chunks(self) -> Iterator[tuple[slice, "Block"]]:
        """Yield the block a few variables at a time, with their positions in it."""
        n, _, points = self.values.shape
        step = max(1, _CHUNK_BYTES // (8 * n * points))
        if step >= len(self.columns):
            yield slice(None), self
            return
        for start in range(0, len(self.columns), step):
            checkpoint()
            yield slice(start, start + step), self.take(slice(start, start + step))


def variation(values: NDArray[Any]) -> Floats:
    """Return how much each variable varies, relative to its size; NaN if it is not finite."""
    n, p, points = values.shape
    step = max(1, 16 * _CHUNK_BYTES // (8 * n * points))
    parts = (values[:, start : start + step] for start in range(0, p, step))
    return np.concatenate(
        [kernels.variation(part if _kernels_read(part) else part.astype(float)) for part in parts]
    )


def _kernels_read(values: NDArray[Any]) -> bool:
    return values.dtype.char in "fd" and values.dtype.isnative and values.flags.aligned
