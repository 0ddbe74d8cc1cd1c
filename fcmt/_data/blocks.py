"""A block of variables: the unit in which data are read, standardised and sent to workers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Floats, Positions, Reals
from .._kernels.surfaces import gram as kernels
from .._run.tasks import checkpoint
from .health.profile import kernels_read

_CHUNK_BYTES = 2**20  # of curves converted at a time: they stay in cache until they are used
_Made = TypeVar("_Made")


class Block(NamedTuple):
    """A view of raw curves, and which of its variables to use."""

    values: Reals
    """Shape (n, width, T), of any real dtype; read only when a task needs it."""
    root_weights: Floats
    """Square roots of the quadrature weights."""
    columns: Positions
    """Increasing positions on the second axis."""
    offset: int = 0
    """The position in the whole data of the view's first variable."""
    rows: Positions | None = None
    """The positions on the first axis to use, if not all."""

    @staticmethod
    def of_scores(scores: Floats) -> "Block":
        """Wrap coordinates in orthonormal bases, of shape (variable, subject, component)."""
        return Block(scores.transpose(1, 0, 2), np.ones(scores.shape[2]), np.arange(len(scores)))

    @property
    def n(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    @property
    def positions(self) -> Positions:
        """Those of its rows on the first axis."""
        return np.arange(len(self.values)) if self.rows is None else self.rows

    @property
    def variables(self) -> Positions:
        return self.columns + self.offset

    @property
    def pairs(self) -> int:
        return len(self.columns) * (len(self.columns) - 1) // 2

    @property
    def rounding(self) -> float:
        """If a design leaves under this share of the curves' size, it leaves only rounding."""
        return 1e-6 if self.values.dtype.char == "f" else 1e-13

    def take(self, positions: Positions | slice | list[int]) -> "Block":
        """Narrow the block to some of its variables, and its view to their span."""
        columns = self.columns[positions]
        first, last = int(columns[0]), int(columns[-1])
        view = self.values[:, first : last + 1]
        return Block(view, self.root_weights, columns - first, self.offset + first, self.rows)

    def of_rows(self, positions: Positions) -> "Block":
        """Narrow the block to some of its rows."""
        return self._replace(rows=positions if self.rows is None else self.rows[positions])

    def gathered(self, positions: Positions, rows: Positions) -> "Block":
        """Copy some variables, each on rows of its own, which have the shape (variable, row)."""
        values = self.values[self.positions[rows.T], self.columns[positions]]
        return Block(values, self.root_weights, np.arange(len(positions)))

    def load(self) -> Floats:
        """Return a copy of the raw curves, of shape (variable, subject, time)."""
        return np.asarray(self.values[self.positions, self.columns[:, None]], float, order="C")

    def readable(self) -> tuple[Reals, Positions, Positions]:
        """Return values that the kernels can read, and the rows and columns to take from them."""
        if kernels_read(self.values):
            return self.values, self.positions, self.columns
        return self.load().transpose(1, 0, 2), np.arange(self.n), np.arange(len(self.columns))

    def standardised(self) -> tuple[Floats, Floats]:
        """Return centred, weighted curves (variable, subject, time) of order one, and their units.

        Dot products of these, times the units, are L2 inner products.
        """
        if self.rows is None and kernels_read(self.values):
            return kernels.standardise(self.values, self.columns, self.root_weights)
        values = self.load().transpose(1, 0, 2)
        return kernels.standardise(values, np.arange(len(self.columns)), self.root_weights)

    def residuals(self, remove: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Like `standardised`, with `remove` in the place of centring.

        The unit is NaN for a variable of which it leaves only rounding.
        """
        curves = self.load()
        curves *= self.root_weights
        size = _largest(curves)
        curves = remove(curves)
        unit = _largest(curves)
        lost = unit <= size * self.rounding
        curves /= np.where(lost, np.inf, unit)[:, None, None]
        return curves, np.where(lost, np.nan, unit)

    def chunks(
        self, scratch: int = 0, budget: int = _CHUNK_BYTES
    ) -> Iterator[tuple[slice, "Block"]]:
        """Yield the block a few variables at a time, with their positions in it.

        `scratch` is the bytes that each variable needs beside its curves.
        """
        step = max(1, budget // (8 * self.n * self.values.shape[2] + scratch))
        if step >= len(self.columns):
            yield slice(None), self
            return
        for start in range(0, len(self.columns), step):
            checkpoint()
            yield slice(start, start + step), self.take(slice(start, start + step))


def _largest(curves: Floats) -> Floats:
    return np.maximum(curves.max(axis=(1, 2)), -curves.min(axis=(1, 2)))


def for_both(a: Block, b: Block, make: Callable[[Block], _Made]) -> tuple[_Made, _Made]:
    """Apply `make` to both blocks, or once if they are one."""
    first = make(a)
    return first, first if b is a else make(b)
