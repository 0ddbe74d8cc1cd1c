"""Sums over the Gram matrix M of a few numbers a subject, which arrive a few subjects at a time.

Both ways give the four sums of `running.finish`, and each number's sum and sum of squares.
"""

import numpy as np

from ..._base.aliases import Floats, Singles
from ..._kernels.over_time import running, second_level
from ..._kernels.surfaces import low_rank
from ..._preprocess.unit_curves import Values

_FEW = 5  # numbers, up to which running sums are as quick
_HELD_PER_NUMBER = 40  # subjects: more would take far more room than the running sums


def is_held(n: int, d: int) -> bool:
    return d > _FEW and n <= _HELD_PER_NUMBER * d


def pair_bytes(n: int, d: int) -> int:
    return 4 * n * d if is_held(n, d) else 16 * d * d


def column_sums(values: Values) -> tuple[Floats, Floats]:
    """Return the sums and the sums of squares over the first of three axes."""
    if values.strides[1] < values.strides[2]:  # in the order of memory
        first, second = second_level.sums(values.swapaxes(1, 2), np.ones((2, len(values))), 0, 1)
        return first.T, second.T
    first, second = second_level.sums(values, np.ones((2, len(values))), 0, 1)
    return first, second


class Running:
    """Takes room by the square of the numbers, whatever the subjects, and nothing cancels in it."""

    def __init__(self, n: int, like: Values) -> None:
        _, self._d, self._pairs = like.shape
        self._state = running.start(self._pairs, self._d)

    def add(self, numbers: Values) -> None:
        running.add(np.ascontiguousarray(numbers, np.float32), self._state)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        sums, totals = running.finish(self._state, self._pairs, self._d)
        return sums, totals, running.squares(self._state, self._pairs, self._d)


class Held:
    """Keeps them all, for products in float32 that are several times as quick."""

    def __init__(self, n: int, like: Values) -> None:
        self._numbers: Singles = np.empty((*like.shape[:0:-1], n), np.float32).T
        self._done = 0

    def add(self, numbers: Values) -> None:
        self._numbers[self._done : self._done + len(numbers)] = numbers
        self._done += len(numbers)

    def finish(self) -> tuple[Floats, Floats, Floats]:
        totals, squares = column_sums(self._numbers)
        diagonal, (h2, h3) = squares.sum(axis=0), low_rank.off_diagonal(self._numbers)
        sums = np.array([(totals**2).sum(axis=0) - diagonal, diagonal, h2, h3])
        delicate = np.flatnonzero(np.isnan(h2))
        for at in np.array_split(delicate, 1 + len(delicate) // 64) if len(delicate) else ():
            exact = Running(self._done, own := self._numbers[:, :, at])
            exact.add(own)
            sums[:, at] = exact.finish()[0]
        return sums, totals, squares
