"""A block of variables: the unit in which data are read, standardised and sent to workers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Floats, Positions, Reals
from .._kernels.surfaces import gram as kernels
from .._run.tasks import checkpoint
from .health.profile import kernels_read

_CHUNK_BYTES = 2**20  # of curves converted at a time: they stay in cache until they are used
_Result = TypeVar("_Result")


class Block(NamedTuple):
    """A view of raw curves, and which of its variables and rows to use."""

    values: Reals
    """Shape (row, variable, T), of any real dtype; read only when a task needs it."""
    root_weights: Floats
    """Shape (T,): the square roots of the quadrature weights."""
    columns: Positions
    """The variables to use, as increasing positions on the second axis."""
    offset: int = 0
    """The position in the whole data of the view's first variable."""
    rows: Positions | None = None
    """The positions on the first axis to use, if not all."""

    @staticmethod
    def of_scores(scores: Floats) -> "Block":
        """Wrap coordinates in orthonormal bases, of shape (variable, subject, component).

        With weights of 1, their dot products are the L2 inner products of the curves.
        """
        return Block(scores.transpose(1, 0, 2), np.ones(scores.shape[2]), np.arange(len(scores)))

    @property
    def n(self) -> int:
        """The number of rows in use."""
        return len(self.values if self.rows is None else self.rows)

    @property
    def positions(self) -> Positions:
        """The positions of the rows in use, on the first axis of `values`."""
        return np.arange(len(self.values)) if self.rows is None else self.rows

    @property
    def variables(self) -> Positions:
        """The positions of the block's variables in the whole data."""
        return self.columns + self.offset

    @property
    def pairs(self) -> int:
        """The number of pairs among the block's variables."""
        return len(self.columns) * (len(self.columns) - 1) // 2

    @property
    def rounding(self) -> float:
        """The share of the curves' size below which residuals are only rounding errors."""
        return 1e-6 if self.values.dtype.char == "f" else 1e-13

    def take(self, positions: Positions | slice | list[int]) -> "Block":
        """Return the block of the variables at `positions` in `columns`.

        Its view spans only those variables, so that a worker is sent no more.
        """
        columns = self.columns[positions]
        first, last = int(columns[0]), int(columns[-1])
        view = self.values[:, first : last + 1]
        return Block(view, self.root_weights, columns - first, self.offset + first, self.rows)

    def of_rows(self, positions: Positions) -> "Block":
        """Return the block of the rows at `positions` among those in use, without a copy."""
        return self._replace(rows=positions if self.rows is None else self.rows[positions])

    def gathered(self, positions: Positions, rows: Positions) -> "Block":
        """Copy the variables at `positions` (m,), each at different `rows` (m, row), to a block.

        Variables that lack different subjects can then be processed together.
        """
        values = self.values[self.positions[rows.T], self.columns[positions]]
        return Block(values, self.root_weights, np.arange(len(positions)))

    def load(self) -> Floats:
        """Return a float64 copy of the raw curves, of shape (variable, subject, time)."""
        return np.asarray(self.values[self.positions, self.columns[:, None]], float, order="C")

    def readable(self) -> tuple[Reals, Positions, Positions]:
        """Return values (row, variable, T) that kernels can read, and the rows and columns to use.

        They are copied only if their dtype or alignment requires it.
        """
        if kernels_read(self.values):
            return self.values, self.positions, self.columns
        return self.load().transpose(1, 0, 2), np.arange(self.n), np.arange(len(self.columns))

    def standardised(self) -> tuple[Floats, Floats]:
        """Return curves z (variable, subject, T) of order one, and their units u (variable,).

        u z = (x - x̄) √w, for the mean curve x̄ over subjects and the quadrature weights w. So dot
        products of z, times the units, are the L2 inner products of centred curves.

        Source: docs/method.md, "The statistic".
        Slow twin: tests/_data/test_least_squares.py::test_a_block_gives_weighted_residuals.
        """
        if self.rows is None and kernels_read(self.values):
            return kernels.standardise(self.values, self.columns, self.root_weights)
        values = self.load().transpose(1, 0, 2)
        return kernels.standardise(values, np.arange(len(self.columns)), self.root_weights)

    def residuals(self, regress_out: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Return residuals z (variable, subject, T) of order one, and their units u (variable,).

        u z = regress_out(x √w), for the quadrature weights w. If only rounding is left of a
        variable, its z is zero and its unit NaN.

        Source: docs/method.md, "Covariates".
        Slow twin: tests/_data/test_least_squares.py::test_a_block_gives_weighted_residuals.
        """
        curves = self.load()
        curves *= self.root_weights
        size = _largest_magnitude(curves)
        curves = regress_out(curves)
        unit = _largest_magnitude(curves)
        explained = unit <= size * self.rounding
        curves /= np.where(explained, np.inf, unit)[:, None, None]
        return curves, np.where(explained, np.nan, unit)

    def chunks(
        self, scratch: int = 0, budget: int = _CHUNK_BYTES
    ) -> Iterator[tuple[slice, "Block"]]:
        """Yield sub-blocks of about `budget` bytes, each after its slice of the variables.

        `scratch` is the bytes that each variable needs beside its curves.
        """
        step = max(1, budget // (8 * self.n * self.values.shape[2] + scratch))
        if step >= len(self.columns):
            yield slice(None), self
            return
        for start in range(0, len(self.columns), step):
            checkpoint()
            yield slice(start, start + step), self.take(slice(start, start + step))


def _largest_magnitude(curves: Floats) -> Floats:
    """Return max |x| of each variable in (variable, subject, T), without a copy for |x|."""
    return np.maximum(curves.max(axis=(1, 2)), -curves.min(axis=(1, 2)))


def for_both(a: Block, b: Block, make: Callable[[Block], _Result]) -> tuple[_Result, _Result]:
    """Return `make(a)` and `make(b)`, with one call if the two are the same block."""
    first = make(a)
    return first, first if b is a else make(b)
