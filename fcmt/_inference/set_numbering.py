"""Which sets a pair is in: that of all pairs, its two variables', and that of its two modules."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.design.variables import Modules
from .._intake.sample import Sample


class Sets(NamedTuple):
    """The numbering of the sets: all pairs first, then each variable's, then each two modules'."""

    modules: Modules

    @property
    def families(self) -> tuple[slice, slice]:
        """The ranges of set numbers for each variable's pairs, and for those of each two modules.

        Modules are named groups of variables, and one may be paired with itself. Set 0 is all
        pairs.
        """
        p, m = len(self.modules.member), len(self.modules.labels)
        return slice(1, 1 + p), slice(1 + p, 1 + p + m * (m + 1) // 2)

    @property
    def total(self) -> int:
        """The number of sets: that of all pairs, each variable's, and each two modules'."""
        return self.families[1].stop

    def of(self, j: Ints, k: Ints) -> Positions:
        """Return the numbers of the four sets that each pair of variables j, k is in, as (pair, 4).

        They are that of all pairs, j's, k's, and that of the two variables' modules (named groups).
        The last is -1 if either is in no module. j and k (pair,) are positions in the whole data.
        """
        j, k = j.astype(np.intp), k.astype(np.intp)
        between = self.modules.pair_of(j, k)
        between = np.where(between < 0, -1, between + self.families[1].start)
        return np.column_stack([np.zeros_like(j), 1 + j, 1 + k, between])

    def sums(self, j: Ints, k: Ints, values: Floats) -> Floats:
        """Add up the `values` (pair,) of the pairs of variables j, k over every set, as (set,).

        A pair counts in the set of all pairs, in its two variables', and in that of their modules.
        """
        sets = self.of(j, k).ravel() + 1  # so that "none" has a bin, which is dropped
        return np.bincount(sets, np.repeat(values, 4), self.total + 1)[1:].astype(float)

    def sizes(self, sample: Sample) -> Floats:
        """Return the most pairs of a sample that each set can have, as (set,).

        That counts its testable variables' pairs, or the chosen ones; a test may yet drop some.
        """
        variables, chosen = sample.block.variables, sample.chosen_pairs
        j, k = variables[np.array(np.triu_indices(len(variables), 1)) if chosen is None else chosen]
        return self.sums(j, k, np.ones(len(j)))
