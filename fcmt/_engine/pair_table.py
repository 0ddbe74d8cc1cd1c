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
    extra: dict[str, Floats] | None = None
    """Further figures by name, such as each pair's lag."""

    def take(self, rows: Any) -> "Pairs":
        extra = self.extra and {name: column[rows] for name, column in self.extra.items()}
        return Pairs._make([*(column[rows] for column in self[:6]), extra])

    def strongest_first(self) -> "Pairs":
        return self.take(np.lexsort((self.k, self.j, -self.zscore)))

    @property
    def figures(self) -> dict[str, Floats]:
        """Every column but the positions and the private ones, by name."""
        extra = {name: own for name, own in (self.extra or {}).items() if name[:1] != "_"}
        return dict(zip(self._fields[2:6], self[2:6], strict=True)) | extra

    @staticmethod
    def join(tables: Iterable["Pairs"]) -> "Pairs":
        """Tables that have rows must have the same figures."""
        parts = list(tables)
        if not parts:
            index, value = np.empty(0, np.int32), np.empty(0)
            return Pairs(index, index, value, value, value, value)
        if len(parts) == 1:
            return parts[0]
        names = list({name: 0 for part in parts for name in part.extra or ()})
        pieces: list[list[Any]] = [[part[at] for part in parts] for at in range(6)]
        pieces += [[(part.extra or {}).get(name, part.rv[:0]) for part in parts] for name in names]
        del parts  # unless the caller keeps the tables, each column is freed once it is joined
        columns = [np.concatenate(pieces.pop(0)) for _ in range(len(pieces))]
        return Pairs._make([*columns[:6], dict(zip(names, columns[6:], strict=True)) or None])
