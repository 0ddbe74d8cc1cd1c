"""Sums over the Gram matrix M_il = y_i·y_l, where subject i gives each pair d numbers y_i.

The subjects arrive a few at a time, as arrays (subject, d, pair). `Running` and `Held` are two ways
to add them up. Both are made from n and from an array `like` those to come, and both `finish` with

- (4, pair): sum(H), tr M, tr H² and tr H³, where H is M without its diagonal;
- (d, pair): each number's sum over subjects;
- (d, pair): each number's sum of squares.

Source: docs/method.md, "Lags".
Slow twin: tests/_kernels/test_low_rank.py::test_one_loud_subject_costs_no_digits.
"""

import numpy as np

from ..._base.aliases import Floats, Singles
from ..._kernels.over_time import running, second_level
from ..._kernels.surfaces import low_rank
from ..._preprocess.unit_curves import Values

_MAX_NUMBERS_ALWAYS_RUNNING = 5  # up to so many, running sums are as quick as held numbers
_MAX_HELD_SUBJECTS_PER_NUMBER = 40  # more would take far more room than the running sums
_REDONE_PAIRS = 64  # that `Held` hands to running sums at a time


def is_held(n: int, d: int) -> bool:
    """Tell whether n subjects with d numbers each are better added up by `Held` than `Running`."""
    return d > _MAX_NUMBERS_ALWAYS_RUNNING and n <= _MAX_HELD_SUBJECTS_PER_NUMBER * d


def column_sums(values: Values) -> tuple[Floats, Floats]:
    """Return the float64 sums and sums of squares (d, pair) of `values` (subject, d, pair)."""
    swapped = values.strides[1] < values.strides[2]  # the kernel reads in the order of memory
    ordered = values.swapaxes(1, 2) if swapped else values
    sums, squares = second_level.sums(ordered, np.ones((2, len(values))), 0, 1)
    return (sums.T, squares.T) if swapped else (sums, squares)


class Running:
    """Sums that are updated subject by subject. They take room for d² numbers, and never cancel."""

    def __init__(self, n: int, like: Values) -> None:
        _, self._d, self._pairs = like.shape
        self._state = running.start(self._pairs, self._d)

    def add(self, numbers: Values) -> None:
        """Add the next subjects' `numbers` (subject, d, pair) to the sums."""
        running.add(np.ascontiguousarray(numbers, np.float32), self._state)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        """Return sum(H), tr M, tr H² and tr H³ (4, pair), and the sums and squares (d, pair)."""
        sums, totals = running.finish(self._state, self._pairs, self._d)
        return sums, totals, running.squares(self._state, self._pairs, self._d)


class Held:
    """Sums from all n subjects' numbers at once, by products in float32: several times as quick."""

    def __init__(self, n: int, like: Values) -> None:
        _, d, pairs = like.shape
        self._numbers: Singles = np.empty((n, d, pairs), np.float32, order="F")
        self._filled = 0

    def add(self, numbers: Values) -> None:
        """Store the next subjects' `numbers` (subject, d, pair)."""
        self._numbers[self._filled : self._filled + len(numbers)] = numbers
        self._filled += len(numbers)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        """Return sum(H), tr M, tr H² and tr H³ (4, pair), and the sums and squares (d, pair).

        Where one subject outweighs the rest, the kernel gives NaN, and `Running` redoes the pair.
        """
        totals, squares = column_sums(self._numbers)
        diagonal = squares.sum(axis=0)
        h2, h3 = low_rank.off_diagonal(self._numbers)
        sums = np.array([(totals**2).sum(axis=0) - diagonal, diagonal, h2, h3])
        spoilt = np.flatnonzero(np.isnan(h2))
        if len(spoilt):
            for pairs in np.array_split(spoilt, 1 + len(spoilt) // _REDONE_PAIRS):
                numbers = self._numbers[:, :, pairs]
                exact = Running(self._filled, numbers)
                exact.add(numbers)
                sums[:, pairs] = exact.finish()[0]
        return sums, totals, squares
