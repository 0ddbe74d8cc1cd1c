"""The flags that choose pairs and name modules, as the library's options."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._base.checks import listing
from .._base.labels import fold
from .._read.nodes import read_modules
from .._read.pair_lists import PairList, read_pairs
from .flags import Given, Keywords
from .inputs import listed
from .study import text_options


class Variables(NamedTuple):
    """Read before the data, so that a fault in these files is found at once."""

    pairs: PairList | None
    seeds: Sequence[str] | None
    modules: Mapping[str, object] | None

    @staticmethod
    def of(given: Given) -> "Variables":
        # Their delimiter need not be that of the data.
        text = replace(text_options(given), delimiter=None, sheet=None)
        pairs, modules = given.pairs, given.modules
        return Variables(
            None if pairs is None else read_pairs(Path(pairs).expanduser(), text),
            [name for own in given.seeds for name in listed(own) or ()] if given.seeds else None,
            None if modules is None else read_modules(Path(modules).expanduser(), text),
        )

    def options(self, names: Sequence[str]) -> Keywords:
        """Return ``pairs=``, ``seeds=`` and ``modules=``, where they were given."""
        known = {*names}
        if unknown := [own for own in self.seeds or () if own not in known]:
            raise ValueError(
                f"--seeds names {listing(unknown)}, which is no variable. Spell the names as the "
                f"data do, such as {listing(names, 3)}."
            )
        if self.modules is not None and {*map(fold, names)}.isdisjoint(map(fold, self.modules)):
            raise ValueError(
                f"--modules names {listing([*self.modules], 3)}, but the variables are "
                f"{listing(names, 3)}. Spell them alike, or name the variables with --names."
            )
        options = self._asdict() | {"pairs": self.pairs and self.pairs.among(names)}
        return {name: own for name, own in options.items() if own is not None}
