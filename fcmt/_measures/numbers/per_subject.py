"""Products that are a few numbers a subject, made ready for either question."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..._base.aliases import Bools, Floats, Ints, Positions
from ..._data.blocks import Block
from ..._data.comparison import Comparison
from ..._distributions.intervals import with_fisher
from ..._preprocess.unit_curves import Values, fisher
from ..._run.costs import LANES
from ..._run.tasks import checkpoint
from ..interface import AT_LAG, ERROR, ERROR_DF, FISHER_GAP, Evidence, Sums
from .gram_of_numbers import Held, Running, column_sums, is_held

_BATCH_BYTES = 2**22
_TESTABLE = 4  # subjects
_Same = TypeVar("_Same")


class Numbers(NamedTuple):
    """Those of a few subjects, as (subject, number, pair); zero where a subject gives none.

    The middle number is that of equal times.
    """

    tested: Values
    correlations: Values
    held: Bools
    """Shape (subject, pair)."""

    def averaged(self, owner: Ints) -> "Numbers":
        """Return the mean of each owner's runs, which follow each other, on Fisher's scale."""
        if owner[-1] - owner[0] + 1 == len(owner):
            return self
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        count = np.add.reduceat(self.held, first, dtype=np.float32)
        tested, z = (
            np.add.reduceat(runs, first) / np.maximum(count, 1)[:, None]
            for runs in (self.tested, fisher(self.correlations))
        )
        return Numbers(tested, np.tanh(z), count > 0)

    @staticmethod
    def join(parts: Iterator["Numbers"], n: int) -> "Numbers":
        first = next(parts)
        if len(first.held) == n:
            return first
        whole, done = (
            Numbers._make(np.empty_like(own, shape=(n, *own.shape[1:])) for own in first),
            0,
        )
        for part in chain([first], parts):
            for target, own in zip(whole, part, strict=True):
                target[done : done + len(own)] = own
            done += len(part.held)
        return whole


class PerSubject(Protocol):
    """A block that gives each subject's numbers."""

    n: int
    bound: float
    """As in `Evidence`."""

    def numbers(self: _Same, other: _Same, j: Positions, k: Positions) -> Iterator[Numbers]:
        """Yield them for a few subjects at a time, in order."""

    def dependence(self: _Same, other: _Same, j: Positions, k: Positions, spread: Floats) -> Floats:
        """Return the variance of a sum over subjects, over what their own `spread` suggests.

        That is each number's sum of squares about its mean.
        """


class SummedNumbers:
    """For the test of whether their mean is zero. With `single_lags`, each is tested alone too."""

    inflation = 1.0

    def __init__(
        self, make: Callable[[Block], PerSubject], single_lags: bool, block: Block
    ) -> None:
        self.subjects, self.single_lags = make(block), single_lags
        self.n, self.unit = self.subjects.n, np.ones(len(block.columns))
        self._rv_unit = 1.0 if self.subjects.bound == 1 else np.nan  # only correlations have an RV

    def sums(self, other: "SummedNumbers", j: Positions, k: Positions) -> Sums:
        totals, squares, counts = np.zeros(1), np.zeros(1), np.zeros(len(j))
        made: Running | Held | None = None
        for tested, r, held in self.subjects.numbers(other.subjects, j, k):
            d = tested.shape[1]
            made = made or (Held if is_held(self.n, d) else Running)(self.n, tested)
            made.add(tested)
            own = column_sums(r)
            totals, squares = totals + own[0], squares + own[1]
            counts += held.sum(axis=0)
            del tested, r  # before the next are made
        assert made is not None
        (off_diagonal, diagonal, h2, h3), total, alone = made.finish()
        spread = (diagonal - (total**2).sum(axis=0) / np.maximum(counts, 1)) / d
        factor = self.subjects.dependence(other.subjects, j, k, spread)
        off_diagonal = (off_diagonal + diagonal) / factor - diagonal
        sums = Sums(off_diagonal, diagonal, 0 * h2, h2, h3, totals, squares, counts, factor)
        sums = sums._replace(of_tested=(total[d // 2], alone[d // 2]))
        if d > 1 and not self.single_lags:
            return sums
        if d > 1:
            diagonal, total = (np.delete(x, d // 2, 0) for x in (alone, total))
        explained = total**2 / np.maximum(counts, 1)
        spread = factor * np.maximum(diagonal - explained, 1e-12 * diagonal) + 1e-300
        return sums._replace(singles=explained / spread * np.maximum(counts - 1, 1), joint=d > 1)

    def independent_variance(self, other: "SummedNumbers", j: Positions, k: Positions) -> float:
        """Each subject's numbers are already means over time, and so get no floor."""
        return 0.0

    def sizes(
        self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        assert sums.counts is not None
        squares = _means(sums) ** 2
        statistic = np.where(sums.counts < _TESTABLE, np.nan, sums.counts * squares.sum(axis=0))
        return statistic, np.minimum(squares.max(axis=0), 1) * self._rv_unit

    def rv_adjusted(self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums) -> Floats:
        assert sums.counts is not None
        assert sums.squares is not None
        means, counts = _means(sums), sums.counts
        between = (counts**2 * means**2 - sums.squares).sum(axis=0)
        return between / np.maximum(counts * (counts - 1), 1) / len(means) * self._rv_unit

    def effects(
        self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        assert sums.counts is not None
        assert sums.squares is not None
        means, counts, middle = _means(sums), sums.counts, len(sums.squares) // 2
        entries = np.maximum(counts * (counts - 1), 1)
        spread = np.maximum(sums.squares[middle] - counts * means[middle] ** 2, 0)
        figures = {
            "correlation": means[middle].clip(-self.subjects.bound, self.subjects.bound),
            "rv_adjusted": self.rv_adjusted(other, j, k, sums),
            "lag": (lag := strongest_lag(means)),
            AT_LAG: means[lag.astype(np.intp) + middle, np.arange(len(j))],
            ERROR: np.sqrt(spread / entries * sums.dependence),
            ERROR_DF: np.maximum(counts - 1, 1),
        }
        if self.subjects.bound > 1 or sums.of_tested is None:
            return figures
        mean_z = sums.of_tested[0] / np.maximum(counts, 1)
        spread = np.maximum(sums.of_tested[1] - counts * mean_z**2, 0)
        error_z = np.sqrt(spread / entries * sums.dependence)
        error, gap = with_fisher(means[middle], figures[ERROR], mean_z, error_z)
        return figures | {ERROR: error, FISHER_GAP: gap}


def _means(sums: Sums) -> Floats:
    assert sums.totals is not None
    assert sums.counts is not None
    return sums.totals / np.maximum(sums.counts, 1)


class ComparedNumbers:
    """For the question whether they depend on a trait. With `has_units`, they are rescaled."""

    def __init__(
        self,
        make: Callable[[Block], PerSubject],
        comparison: Comparison,
        single_lags: bool,
        has_units: bool,
        block: Block,
    ) -> None:
        self.subjects, self.comparison = make(block), comparison
        self.single_lags, self.has_units = single_lags, has_units

    def evidence(self, other: "ComparedNumbers", j: Positions, k: Positions) -> Iterator[Evidence]:
        parts, held = list[tuple[Values, Values]](), np.ones(len(j), bool)
        for own in self.subjects.numbers(other.subjects, j, k):
            parts.append((own.tested, _middle(own.correlations).copy("K")))
            held &= own.held.all(axis=0)
            del own  # before the next are made
        unit, size = np.where(held, 1.0, np.nan), 4 * self.subjects.n * parts[0][0].shape[1]
        step = max(LANES, _BATCH_BYTES // size // LANES * LANES)
        for start in range(0, len(j), step):
            checkpoint()
            at = slice(start, start + step)
            values, same_time = (_joined(own, at) for own in zip(*parts, strict=True))
            if self.has_units:
                values = values / (most := np.abs(values).max(axis=(0, 1)).astype(float) + 1e-300)
                unit[at] *= most**2
            numbers, bound = self.comparison.units(values), self.subjects.bound
            yield Evidence(
                at, same_time, None, numbers, self.single_lags, unit[at], bound=bound, cells=values
            )


def _joined(parts: Sequence[Values], pairs: slice) -> Values:
    """Joining the subjects of a few pairs at a time keeps the copy in the cache."""
    some = [own[..., pairs] for own in parts]
    return some[0] if len(some) == 1 else np.concatenate(some)


def _middle(values: Values) -> Values:
    return values[:, values.shape[1] // 2]


def strongest_lag(values: Floats) -> Floats:
    """Return the lag of each column's largest size, in time points. A tie goes to the shortest."""
    lags = np.arange(len(values)) - len(values) // 2
    order = np.argsort(np.abs(lags), kind="stable")
    return lags[order][np.abs(values[order]).argmax(axis=0)].astype(float)
