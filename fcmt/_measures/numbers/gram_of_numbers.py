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
    """Tell whether n subjects with d numbers each are better added up by `Held` than `Running`.

    `Held` stores all n × d numbers of a pair, such as correlations at d lags, and is quicker for
    many lags. `Running` keeps only sums, whose room does not grow with n. Both give the same sums.
    """
    return d > _MAX_NUMBERS_ALWAYS_RUNNING and n <= _MAX_HELD_SUBJECTS_PER_NUMBER * d


def column_sums(values: Values) -> tuple[Floats, Floats]:
    """Return the float64 sums and sums of squares (d, pair) of `values` (subject, d, pair).

    The sums run over subjects. Each subject has d numbers for a pair, such as one for each lag.
    """
    swapped = values.strides[1] < values.strides[2]  # the compiled sum reads in memory order
    ordered = values.swapaxes(1, 2) if swapped else values
    # Two rows of unit weights: with no design to remove (0), the last one (1) sums squares.
    sums, squares = second_level.sums(ordered, np.ones((2, len(values))), 0, 1)
    return (sums.T, squares.T) if swapped else (sums, squares)


class Running:
    """Sums over the Gram matrix of the subjects' numbers, updated subject by subject in float64.

    Each subject gives a pair d numbers, such as correlations at d lags. `like` (subject, d, pair)
    gives only the shape, and n is unused: it matches the signature of `Held`. The room is of order
    d² a pair. Each subject meets only those before it, so no diagonal is subtracted, and nothing
    cancels.
    """

    def __init__(self, n: int, like: Values) -> None:
        _, self._d, self._pairs = like.shape
        self._state = running.start(self._pairs, self._d)

    def add(self, numbers: Values) -> None:
        """Add the next subjects' `numbers` (subject, d, pair), such as Fisher's z at d lags.

        Only running sums over their inner products are kept, which `finish` reads.
        """
        running.add(np.ascontiguousarray(numbers, np.float32), self._state)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        """Return the sums that test whether the mean of the added subjects' numbers is zero.

        Subject i gave a pair the d numbers y_i. M_il = y_i·y_l is their Gram matrix, and H is M
        without its diagonal. The first result (4, pair) has sum(H), tr M, tr H² and tr H³, for the
        statistic and its sign-flip null. The others (d, pair) are each number's sum and sum of
        squares over subjects, for t-tests.

        Source: docs/method.md, "Studies".
        Slow twin: tests/_kernels/test_running.py::test_sums_equal_those_of_the_gram_matrix.
        """
        sums, totals = running.finish(self._state, self._pairs, self._d)
        return sums, totals, running.squares(self._state, self._pairs, self._d)


class Held:
    """Sums over the Gram matrix of the subjects' numbers, from all n subjects at once in float32.

    Each subject gives a pair d numbers, such as correlations at d lags, which `add` stores until
    `finish`. `like` (subject, d, pair) gives only the shape. For many lags this is several times as
    quick as `Running`.
    """

    def __init__(self, n: int, like: Values) -> None:
        _, d, pairs = like.shape
        self._numbers: Singles = np.empty((n, d, pairs), np.float32, order="F")
        self._filled = 0

    def add(self, numbers: Values) -> None:
        """Store the next subjects' `numbers` (subject, d, pair), such as Fisher's z at d lags.

        They go after the `_filled` subjects that came before, and `finish` adds them all up.
        """
        self._numbers[self._filled : self._filled + len(numbers)] = numbers
        self._filled += len(numbers)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        """Return the sums that test whether the mean of the subjects' numbers is zero.

        All n subjects must have been added, so that `_filled` is n. Subject i gave a pair the d
        numbers y_i, such as Fisher's z at d lags. M_il = y_i·y_l is their n × n Gram matrix, and H
        is M without its diagonal. The first result (4, pair) has sum(H), tr M, tr H² and tr H³, for
        the statistic and its sign-flip null. The others (d, pair) are each number's sum and sum of
        squares over subjects, for t-tests.

        The compiled `off_diagonal` subtracts M's diagonal terms in float32. Where one subject
        outweighs the rest, that cancels and it gives NaN. `Running` redoes those pairs in float64.

        Source: docs/method.md, "Studies".
        Slow twin: tests/_kernels/test_low_rank.py::test_one_loud_subject_costs_no_digits.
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
