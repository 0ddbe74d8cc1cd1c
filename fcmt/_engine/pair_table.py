"""The table of tested pairs that every test produces and `Network` keeps."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints

_COLUMNS = 6  # the fields of `Pairs` that are arrays: all but the last


class Pairs(NamedTuple):
    """One row for each pair j < k, in any order. A pair that was not tested has no row."""

    j: Ints
    k: Ints
    statistic: Floats
    pvalue: Floats
    zscore: Floats
    rv: Floats
    extra: dict[str, Floats] | None = None
    """Further figures by name, such as each pair's lag."""

    def take(self, rows: Any) -> "Pairs":
        """Return some rows, chosen by a mask, a slice or positions."""
        extra = self.extra and {name: column[rows] for name, column in self.extra.items()}
        columns = self.j, self.k, self.statistic, self.pvalue, self.zscore, self.rv
        return Pairs._make([*(column[rows] for column in columns), extra])

    def strongest_first(self) -> "Pairs":
        return self.take(np.lexsort((self.k, self.j, -self.zscore)))

    @property
    def figures(self) -> dict[str, Floats]:
        """Every column but the positions and the private ones, by name."""
        columns = self._asdict() | (self.extra or {})
        hidden = ("j", "k", "extra")
        return {name: x for name, x in columns.items() if name not in hidden and name[0] != "_"}

    @staticmethod
    def join(tables: Iterable["Pairs"]) -> "Pairs":
        """Put tables one below the other. Those that have rows must have the same figures."""
        parts = list(tables)
        if not parts:
            index, value = np.empty(0, np.int32), np.empty(0)
            return Pairs(index, index, value, value, value, value)
        if len(parts) == 1:
            return parts[0]
        names = list(dict.fromkeys(name for part in parts for name in part.extra or ()))
        pieces: list[list[Any]] = [[part[i] for part in parts] for i in range(_COLUMNS)]
        pieces += [[(part.extra or {}).get(name, part.rv[:0]) for part in parts] for name in names]
        del parts  # unless the caller keeps the tables, each column is freed once it is joined
        columns = [np.concatenate(pieces.pop(0)) for _ in range(len(pieces))]
        extra = dict(zip(names, columns[_COLUMNS:], strict=True))
        return Pairs._make([*columns[:_COLUMNS], extra or None])
