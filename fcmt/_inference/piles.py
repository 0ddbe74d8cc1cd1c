"""The products of a set of pairs, side by side, and the test of whether they depend on a trait.

Each pair is scaled by its spread under the null design. A set's M is then the sum of its pairs'.
A pair that only some people have gives its residuals among those, and zeros for the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.aliases import Bools, Floats, Positions, Singles
from .._kernels.contrasts import add_matrices, blank
from .._products.interface import Matrices
from .._products.unit_curves import Values
from .._run.tasks import checkpoint
from .chi_square import log_pvalues
from .combination import simes
from .contrast import Contrasted, moments
from .difference import Test
from .welch import welch

_ROUNDING = 1e-11  # of a pair's sum of squares: the design leaves less only of a constant


@dataclass
class Pile:
    """A set's pairs so far: their features (feature, unit), or above its diagonal their M."""

    features: list[Singles] = field(default_factory=list)
    gram: Singles | None = None
    total: Floats | None = None
    """Of products that are numbers: the sum of those at equal times, as (unit, contrast)."""
    bias: float = 0.0
    """What absent curves add to x."""

    def add(self, other: "Pile") -> None:
        self.features += other.features
        self.bias += other.bias
        if self.gram is None:
            self.gram = other.gram
        elif other.gram is not None:
            self.gram += other.gram
        if other.total is not None:
            self.total = other.total if self.total is None else self.total + other.total


Piles = dict[int, Pile]


def add_piles(piles: Piles, others: Piles) -> None:
    for at, own in others.items():
        piles.setdefault(at, Pile()).add(own)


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
        self._at: list[Positions] = []
        self._features: list[Singles] = []
        self._sums: Singles | None = None
        self._used, local = np.unique(sets, return_inverse=True)
        self._local = np.where(sets < 0, -1, local.reshape(sets.shape))
        self._seen = np.zeros(len(self._used), bool)

    def numbers(self, at: Positions, values: Values) -> None:
        if not len(at):
            return
        flat = np.asarray(values, float).reshape(len(values), -1)
        r = self.own.contrast.null.residuals(flat).reshape(len(flat), -1, len(at))
        before, after = (np.einsum("iaq,iaq->q", x, x) for x in (flat.reshape(r.shape), r))
        r *= np.sqrt(len(r) / np.where(after > _ROUNDING * before, after, np.inf))
        features = np.zeros((len(at), *values.shape[1:3], self.n), np.float32)
        features[..., self.people if self._partial else slice(None)] = r.T.reshape(
            *features.shape[:3], -1
        )
        self._at.append(at)
        self._features.append(features)

    def matrices(self, at: Positions, batch: Matrices, sums: Contrasted) -> None:
        n, tested = len(self.people), (sums.h2 > 0) & ~np.isnan(sums.unit)
        if self._sums is None:
            self._sums = blank((len(self._used), n, n))
        sets = np.where(tested[:, None], self._local[at], -1)
        self._seen[sets[sets >= 0]] = True
        factors = n / np.sqrt(np.where(tested, sums.squares, np.inf))
        add_matrices(*batch[1:6], factors, sets, self._sums)

    def piles(self) -> Piles:
        return dict(self._of_numbers() if self._features else self._of_matrices())

    def _of_matrices(self) -> Iterator[tuple[int, Pile]]:
        for at in np.flatnonzero(self._seen).tolist():
            assert self._sums is not None
            gram = self._sums[at, :, : len(self.people)]
            if self._partial:
                own, gram = _symmetric(gram), np.zeros((self.n, self.n), np.float32)
                gram[np.ix_(self.people, self.people)] = self.own.contrast.null.centred(own)
            yield int(self._used[at]), Pile(gram=gram)

    def _of_numbers(self) -> Iterator[tuple[int, Pile]]:
        features, sets = np.concatenate(self._features), self.sets[np.concatenate(self._at)].ravel()
        self._features.clear()
        biases = np.zeros(len(features))
        if self._partial:
            weights = self.whole.contrast.bias(self.own.contrast.null, self.people)
            biases = np.square(features[..., self.people]).sum(axis=(1, 2)) @ weights
        order = np.argsort(sets, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
            if (at := int(sets[group[0]])) < 0:
                continue
            checkpoint()
            pairs = group // self.sets.shape[1]
            own = features if len(pairs) == len(features) else features[pairs]
            total = own[:, :, own.shape[2] // 2].sum(axis=0, dtype=float).T
            pile, own = Pile(total=total, bias=biases[pairs].sum()), own.reshape(-1, self.n)
            if self.as_gram[at]:
                pile.gram = own.T @ own
            else:
                pile.features.append(own)
            yield at, pile


def _symmetric(gram: Singles) -> Floats:
    upper = np.triu(gram, 1).astype(float)
    return upper + upper.T


def log_pvalues_of(test: Test, piles: Sequence[Pile]) -> Floats:
    """Combine the test of each pile's M, for changes of either sign, with that of its mean."""
    logs, alike = np.full((2, len(piles)), np.nan), dict[int, list[int]]()
    for at, own in enumerate(piles):
        alike.setdefault(sum(map(len, own.features)), []).append(at)
    for count, group in alike.items():
        if count:
            features = np.array([np.concatenate(piles[at].features) for at in group])
            sums = test.contrast.of_features(features.T)
        else:
            batches = (_of_gram(piles[at]) for at in group)
            sums = Contrasted.join(own for _, own in test.contrast.of_matrices(batches))
        bias = np.array([piles[at].bias for at in group]) / np.where(sums.unit, sums.unit, np.inf)
        logs[0, group] = log_pvalues(moments(sums._replace(x=sums.x - bias)))
    if totals := [own.total for own in piles if own.total is not None]:
        logs[1] = welch(test.trait, np.stack(totals, axis=2), test.caution)[2]
    return simes(logs)


def _of_gram(pile: Pile) -> Matrices:
    checkpoint()
    assert pile.gram is not None
    return Matrices.written_out(slice(None), _symmetric(pile.gram)[None], np.ones(1))
