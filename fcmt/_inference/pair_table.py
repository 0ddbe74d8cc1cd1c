"""The table of tested pairs that every test produces and `Network` keeps."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints


class Pairs(NamedTuple):
    """One row for each pair j < k, in any order. A pair that was not tested has no row."""

    j: Ints
    k: Ints
    statistic: Floats
    pvalue: Floats
    zscore: Floats
    rv: Floats

    def take(self, rows: Any) -> "Pairs":
        return Pairs(*(column[rows] for column in self))

    def strongest_first(self) -> "Pairs":
        return self.take(np.lexsort((self.k, self.j, -self.zscore)))

    @staticmethod
    def join(tables: Iterable["Pairs"]) -> "Pairs":
        parts = list(tables)
        if not parts:
            index, value = np.empty(0, np.int32), np.empty(0)
            return Pairs(index, index, value, value, value, value)
        if len(parts) == 1:
            return parts[0]
        return Pairs(*(np.concatenate(column) for column in zip(*parts, strict=True)))
