"""The products of a set of pairs, side by side, and the test of whether they depend on a trait.

A set's M is the sum of its pairs', in the units in which they are tested. Dividing each by its own
spread would bias it a little where groups differ in variance or skewness, and thousands of small
biases add up. A pair that only some people have gives its residuals among those, and zeros for the
others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array

from .._base.aliases import Bools, Floats, Positions, Singles
from .._distributions.chi_square import log_pvalues
from .._distributions.combination import simes
from .._kernels.surfaces.contrasts import add_matrices, blank
from .._measures.interface import Matrices
from .._preprocess.unit_curves import Values
from .._run.tasks import checkpoint
from .contrast import Contrasted, moments
from .difference import Test
from .second_level.regression import Regression

_ROUNDING = 1e-11  # of a pair's sum of squares: the design leaves less only of a constant
_ALL_MEAN = 1e-4  # of a set's: if its mean leaves less, the rest is lost in float32's rounding


@dataclass
class Pile:
    """A set's pairs so far: their features, or above its diagonal their M."""

    unit: float
    """The true size of an entry of 1 in M, which keeps it within the range of float32."""
    features: list[Singles] = field(default_factory=list)
    """Shape (pair, contrast, number, subject)."""
    gram: Singles | None = None
    total: Floats | None = None
    """Of products that are numbers: the sum of those at equal times, as (subject, contrast).

    There is none if their signs depend on the order of the variables."""
    pairs: int = 0
    energy: float = 0.0
    bias: float = 0.0
    """Of numbers, their pairs and the trace of M; and the part of x that is no evidence."""
    influence: Floats | float = 0.0
    """Each subject's part in the error of the sum of the pairs' changes."""

    def add(self, other: "Pile") -> None:
        for own in (self, other):
            own._in_units_of(max(self.unit, other.unit))
        self.features += other.features
        self.pairs, self.energy = self.pairs + other.pairs, self.energy + other.energy
        self.bias += other.bias
        self.influence = self.influence + other.influence
        if self.gram is not None and other.gram is not None:
            self.gram += other.gram
        if self.total is not None and other.total is not None:
            self.total = self.total + other.total

    def _in_units_of(self, unit: float) -> None:
        if (ratio := self.unit / unit) == 1:
            return
        self.unit, self.energy, self.bias = unit, self.energy * ratio, self.bias * ratio
        self.features = [own * ratio**0.5 for own in self.features]
        self.gram = None if self.gram is None else self.gram * ratio
        self.total = None if self.total is None else self.total * ratio**0.5

    @property
    def beside_mean(self) -> float:
        """The share of the `energy` that the mean at equal times leaves."""
        return 1.0 if self.total is None else 1 - np.sum(self.total**2) / self.pairs / self.energy

    def features_less_mean(self) -> Singles:
        features = np.concatenate(self.features)
        if self.total is not None:
            features[:, :, features.shape[2] // 2] -= self.total.T / self.pairs
        return features.reshape(-1, features.shape[3])

    def matrix_less_mean(self) -> Matrices:
        checkpoint()
        assert self.gram is not None
        m = _symmetric(self.gram)
        if self.total is not None:
            m -= self.total @ (self.total.T / self.pairs)
        return Matrices.written_out(slice(None), m[None], np.ones(1))


Piles = dict[int, Pile]


def add_piles(piles: Piles, others: Piles) -> None:
    for at, own in others.items():
        if piles.setdefault(at, own) is not own:
            piles[at].add(own)


class Gatherer:
    """Watches one product's test of some pairs, and piles them up.

    Parameters
    ----------
    whole, own : Test
        That of everyone, and that of the `people` who have these pairs.
    sets : ndarray, shape (pairs, 4)
        Those that each pair is in; -1 for none. The first is the same for all.
    as_gram : ndarray of bool
        By set: whether it has too many features to keep.
    """

    def __init__(
        self, whole: Test, own: Test, people: Positions, sets: Positions, as_gram: Bools
    ) -> None:
        self.whole, self.own, self.people, self.sets = whole, own, people, sets
        self.as_gram, self.n = as_gram, whole.comparison.n
        self._partial = len(people) < self.n
        self._numbers: list[tuple[Positions, Singles, Floats, Floats]] = []
        self._sums: Singles | None = None
        self._used, local = np.unique(sets, return_inverse=True)
        self._local = np.where(sets < 0, -1, local.reshape(sets.shape))
        self._units = np.zeros(len(self._used))
        self._influences = np.zeros((len(self._used), self.n))

    def numbers(self, at: Positions, values: Values, unit: Floats) -> None:
        if not len(at):
            return
        flat = np.asarray(values, float).reshape(len(values), -1)
        r = self.own.contrast.null.residuals(flat).reshape(len(flat), -1, len(at))
        before, after = (np.einsum("iaq,iaq->q", x, x) for x in (flat.reshape(r.shape), r))
        features = np.zeros((len(at), *values.shape[1:3], self.n), np.float32)
        features[..., self.people if self._partial else slice(None)] = r.T.reshape(
            *features.shape[:3], -1
        )
        kept = varies if not (varies := after > _ROUNDING * before).all() else slice(None)
        self._numbers.append((at[kept], features[kept], unit[kept], after[kept]))

    def matrices(self, at: Positions, batch: Matrices, sums: Contrasted) -> None:
        n, tested = len(self.people), (sums.h2 > 0) & (sums.unit > 0)
        if self._sums is None:
            self._sums = blank((len(self._used), n, n))
        sets, units = np.where(tested[:, None], self._local[at], -1), self._units.copy()
        own = np.where(sets < 0, 0, sums.unit[:, None])
        np.maximum.at(units, sets, own)
        for raised in np.flatnonzero((units > self._units) & (self._units > 0)).tolist():
            self._sums[raised] *= self._units[raised] / units[raised]
        self._units = units
        add_matrices(*batch[1:6], own / np.where(sets < 0, 1, units[sets]), sets, self._sums)

    def influences(self, at: Positions, parts: Floats) -> None:
        """Add those of some pairs, which have the shape (person, pair), to their sets'."""
        sets = self._local[at]
        starts = np.arange(0, sets.size + 1, sets.shape[1])
        entries = (sets >= 0).ravel().astype(float), np.maximum(sets, 0).ravel(), starts
        member = csc_array(entries, shape=(len(self._used), len(at)))
        self._influences[:, self.people] += member @ np.where(np.isnan(parts), 0, parts).T

    def piles(self) -> Piles:
        piles = dict(self._of_numbers() if self._numbers else self._of_matrices())
        for at, pile in piles.items():
            pile.influence = self._influences[np.searchsorted(self._used, at)]
        return piles

    def _of_matrices(self) -> Iterator[tuple[int, Pile]]:
        for at in np.flatnonzero(self._units).tolist():
            assert self._sums is not None
            gram = self._sums[at, :, : len(self.people)]
            if self._partial:
                own, gram = _symmetric(gram), np.zeros((self.n, self.n), np.float32)
                gram[np.ix_(self.people, self.people)] = self.own.contrast.null.centred(own)
            yield int(self._used[at]), Pile(float(self._units[at]), gram=gram)

    def _of_numbers(self) -> Iterator[tuple[int, Pile]]:
        positions, features, units, energies = map(np.concatenate, zip(*self._numbers, strict=True))
        self._numbers.clear()
        sets, biases = self.sets[positions].ravel(), np.zeros(len(features))
        if self._partial:
            weights = self.whole.contrast.bias(self.own.contrast.null, self.people)
            biases = np.square(features[..., self.people]).sum(axis=(1, 2)) @ weights
        order = np.argsort(sets, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
            if not len(group) or (at := int(sets[group[0]])) < 0:
                continue
            checkpoint()
            pairs = group // self.sets.shape[1]
            own = features if len(pairs) == len(features) else features[pairs]
            pile = Pile(float(units[pairs].max()), pairs=len(pairs))
            if (shares := units[pairs] / pile.unit).min() < 1:
                own = own * np.sqrt(shares, dtype=np.float32)[:, None, None, None]
            if not self.whole.description.antisymmetric:
                pile.total = own[:, :, own.shape[2] // 2].sum(axis=0, dtype=float).T
            pile.energy, pile.bias = shares @ energies[pairs], shares @ biases[pairs]
            if self.as_gram[at]:
                pile.gram = (flat := own.reshape(-1, self.n)).T @ flat
            else:
                pile.features.append(own)
            yield at, pile


def _symmetric(gram: Singles) -> Floats:
    upper = np.triu(gram, 1).astype(float)
    return upper + upper.T


def log_pvalues_of(test: Test, piles: Sequence[Pile]) -> Floats:
    """Combine the test of each pile's mean with that of the rest, for changes of either sign.

    People differ most in that mean, which would drown the rest if it stayed in M.
    """
    logs, alike = np.full((2, len(piles)), np.nan), dict[int, list[int]]()
    for at, own in enumerate(piles):
        if own.beside_mean > _ALL_MEAN:
            alike.setdefault(sum(map(len, own.features)), []).append(at)
    for count, group in alike.items():
        if count:
            features = np.array([piles[at].features_less_mean() for at in group])
            sums = test.contrast.of_features(features.T)
        else:
            batches = (piles[at].matrix_less_mean() for at in group)
            sums = Contrasted.join(own for _, own in test.contrast.of_matrices(batches))
        bias = np.array([piles[at].bias * piles[at].beside_mean for at in group])
        bias /= np.where(sums.unit, sums.unit, np.inf)
        logs[0, group] = log_pvalues(moments(sums._replace(x=sums.x - bias)))
    if totals := [own.total for own in piles if own.total is not None]:
        # People differ in a set's mean in other ways than in single pairs, so it borrows nothing.
        # Where pairs have too few degrees of freedom, it gets no more than the design gives.
        capped = test.trait.capped or test.moderation.equal_times is not None
        trait = Regression(test.trait.basis, test.trait.weights, capped)
        logs[1] = trait.test(np.stack(totals, axis=2), caution=test.variance_floor).log_p
    return simes(logs)
