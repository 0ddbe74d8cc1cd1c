"""What a measure hands to the tests.

For a pair of variables, each independent subject i gives W_i, an unbiased estimate of the pair's
coupling: by default the cross-product X_ij(u) X_ik(v) of the subject's two centred curves. The
tests need only the n × n Gram matrix M_il = ⟨W_i, W_l⟩.

- The test that E W = 0 takes `Sums` over M, from a `Summable` block.
- The test that E W depends on a trait takes M, or a few numbers a subject, as `Evidence` from a
  `Comparable` block.

A block's methods take another block of its class, which may be the block itself, and positions j
and k of the shape (pair,) in the two. Within one block, j < k.

Source: docs/method.md, "Studies".
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions, Singles
from .._data.blocks import Block
from .._run.costs import Cost

if TYPE_CHECKING:
    from .gram.traces import SubjectTraces

_Made = TypeVar("_Made", covariant=True)
_Same = TypeVar("_Same")

# The keys of a pair's figures, as they are saved. Tables hide those that begin with an underscore.
ERROR = "_error"  # the standard error of the mean correlation, or of its change
ERROR_DF = "_freedom"  # the degrees of freedom of that standard error
FISHER_GAP = "_fisher_gap"  # the mean of Fisher's z, less Fisher's z of the mean correlation
AT_LAG = "_at_lag"  # under "auto": the mean, or its change, at the strongest lag
AT_EQUAL_TIMES = "_at_equal_times"  # under "auto": the mean, or its change, at lag 0
TEST = "_test"  # under "auto": the position of the measure that gave the pair its p-value
TESTED_EFFECT = "_tested_effect"  # under "auto": the effect in that measure
COVARIANCE_CHANGE = "change_in_covariance"  # what scale="covariance" tests at equal times
EFFECT_SIZE = "effect_size"  # of a comparison: Cohen's d, or the partial correlation
T = "t"  # Student's t, where a t-test gives a comparison's p-value
DF = "df"  # the degrees of freedom of that t-test

EXACT_UP_TO = 200
"""Subjects. Beyond, a comparison of a few numbers a subject does without their n × n Gram matrix,
at an error of order 1/n: docs/method.md, "Differences in linear time"."""


class Sums(NamedTuple):
    """The sums over M that give the statistic and its null moments. Arrays are (pair,) unless said.

    M is the n × n Gram matrix of the subjects' estimates of a pair's coupling. H is M without its
    diagonal for sign flips, and JMJ with J = I - 11'/(n - 1) for the mixture. The fields from
    `totals` on belong to measures of a few numbers a subject, such as correlations at lags.

    Source: docs/method.md, "Nulls".
    """

    off_diagonal: Floats
    """The sum of M off its diagonal."""
    diagonal: Floats
    """The trace of M, before any U-centring. With covariates: what U-centring took of sum(M)."""
    h1: Floats
    """tr H."""
    h2: Floats
    """tr H²."""
    h3: Floats
    """tr H³."""
    totals: Floats | None = None
    """Shape (lag, pair): the sum of the subjects' correlations."""
    squares: Floats | None = None
    """Shape (lag, pair): the sum of their squares."""
    counts: Floats | None = None
    """The number of subjects who have the pair."""
    dependence: Floats | float = 1.0
    """The variance of a sum over subjects, over what it would be if they were independent."""
    squared_t: Floats | None = None
    """Shape (lag, pair): the square of Student's t, for the lags that are tested alone."""
    joint: bool = True
    """Whether all lags are tested together too, through M."""
    of_tested: tuple[Floats, Floats] | None = None
    """The sum and the sum of squares of the tested values, such as Fisher's z, at lag 0."""

    @staticmethod
    def of_totals(off_diagonal: Floats, diagonal: Floats) -> "Sums":
        """Return sums that give effect sizes, but no p-value: the null's three traces are NaN.

        The arguments (pair,) are the sums off and on the diagonal of the subjects' Gram matrix.
        """
        unknown = np.full(len(diagonal), np.nan)
        return Sums(off_diagonal, diagonal, unknown, unknown, unknown)


class Summable(Protocol):
    """A block of variables, ready for the test that the mean of the W_i is zero.

    `_inference.cumulants.moments` calls `sums`, `independent_variance` and `sizes` to make the
    test. The results of all methods have the shape (pair,).
    """

    n: int
    """The number of independent subjects."""
    unit: Floats
    """Shape (variable,). M is held in the unit unit[j] unit[k]; NaN means there is no test."""
    inflation: float
    """The factor on tr H² that makes up for the degrees of freedom that centring has used."""

    def sums(self: _Same, other: _Same, j: Positions, k: Positions) -> Sums:
        """Return the sums from which the statistics and null moments of the pairs follow.

        Pair q is variable j[q] of this block against k[q] of `other`. The sums run over M, the
        n × n Gram matrix of the subjects' estimates of the pair's coupling.
        """

    def independent_variance(
        self: _Same, other: _Same, j: Positions, k: Positions
    ) -> Floats | float:
        """Return the mean of the sign-flip variance k₂ if variables j and k were independent.

        j and k (pair,) are positions in this block and in `other`; one float may serve all pairs.
        Skewed curves can have too low a k₂, so it gets a floor that is a share of this mean:
        docs/method.md, "Its floor".
        """

    def sizes(
        self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic n‖Σ̂_jk‖², in the data's units, and the RV coefficient.

        Σ̂_jk is the sample cross-covariance of variable j with k of `other`, and RV its squared
        norm scaled to lie between 0 and 1. Both are (pair,), and come from the same pairs' `sums`.
        """

    def rv_adjusted(self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums) -> Floats:
        """Return the RV coefficient (pair,) from products between different subjects alone.

        Each subject's product with itself biases the plain one upwards. `sums` are those of the
        same pairs: variables j against k of `other`.
        """

    def effects(
        self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        """Return `correlation`, `rv_adjusted` and any figures that only this measure has.

        These effect sizes are each (pair,), for variables j against k of `other`, whose `sums` are
        given. `correlation` is the signed one at equal times.
        """


class Spectral(Summable, Protocol):
    """A `Summable` block that can also give the weights of the paper's chi-square mixture."""

    def operator(self: _Same, other: _Same, j: int, k: int) -> tuple[float, Floats]:
        """Return one pair's statistic, and a matrix whose eigenvalues λ give its null Σ λ χ²₁.

        The pair is variable j against k of `other`. Both results are in the product of the two
        variables' `unit`.

        Source: equations (4) and (5) of the paper.
        """


class Sketch(NamedTuple):
    """A block's U-centred Gram matrices in float32, which suffice to rule pairs out as edges.

    The first four fields are as in `Summable`. Source: docs/method.md, "Screening".
    """

    n: int
    unit: Floats
    inflation: float
    independent_variance: float
    entries: Singles
    """Shape (variable, n(n - 1)/2): the entries above the diagonal."""
    weights: Singles | None = None
    """Shape (n(n - 1)/2,): each entry's weight in sum(M), if the weights are not all one."""
    traces: "SubjectTraces | None" = None
    """For the adaptive norm, which also tests the trace of the surface."""

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + (0 if self.traces is None else self.traces.curves.nbytes)


class GramBatch(NamedTuple):
    """The matrices M = left[j] ∘ right[k] - uv' - vu' of a batch of pairs, for a comparison.

    M_il = ⟨W_i, W_l⟩, where W_i is person i's estimate of the pair's coupling. The float32 arrays
    have their rows `padded` with zeros for the compiled loops.

    Source: docs/method.md, "Differences".
    """

    pairs: slice
    """The batch's place among the pairs that were asked for."""
    left: Singles
    """Shape (variable, n, n), with zeros on the diagonals."""
    right: Singles | None
    """Shape (variable, n, n); None if `left` holds the products already."""
    j: Positions
    k: Positions
    update: Singles | None
    """Shape (pair, 2, n): u and v, unless they are zero."""
    spread: Floats
    """Shape (pair,): about Σ‖W_i - W̄‖², in the unit of M."""
    unit: Floats
    """Shape (pair,): the size in the data's units of an entry of 1 in M."""
    row_sums: Floats | None = None
    """Shape (pair, n): the row sums of left[j] ∘ right[k], if they are at hand."""

    @staticmethod
    def written_out(pairs: slice, m: Floats, unit: Floats) -> "GramBatch":
        """Make a batch of explicit Gram matrices `m` (pair, n, n). This overwrites `m`.

        m_il = ⟨W_i, W_l⟩ for people's estimates W of a pair's coupling. `pairs` is the batch's
        place among all pairs, and `unit` (pair,) the size in the data's units of an entry of 1. The
        diagonal serves only the `spread` Σ‖W_i - W̄‖², and is then set to zero. Each matrix is
        scaled to a root mean square of one, so that its cubes fit in float32. It needs no second
        factor and no update.
        """
        from .._kernels.surfaces.contrasts import padded

        n, order = m.shape[1], np.arange(len(m))
        spread = np.einsum("qii->q", m) - m.sum(axis=(1, 2)) / n
        m[:, np.arange(n), np.arange(n)] = 0
        rms = np.sqrt(np.einsum("qil,qil->q", m, m)) / n + 1e-300
        m /= rms[:, None, None]
        return GramBatch(pairs, padded(m), None, order, order, None, spread / rms, unit * rms)


class Evidence(NamedTuple):
    """The data that a batch of pairs brings to a comparison: either `matrices` or `numbers`."""

    pairs: slice
    """The batch's place among the pairs that were asked for."""
    correlations: NDArray[np.floating]
    """Shape (cell, pair): the correlations at equal times, from which `change` is estimated."""
    matrices: Iterable[GramBatch] | None = None
    numbers: NDArray[np.floating] | None = None
    """Shape (person, contrast, lag, pair): the tested values. Lag 0 is in the middle."""
    single_lags: bool = False
    """Whether each lag but 0 is also tested alone."""
    unit: Floats | float = 1.0
    """Shape (pair,): the size in the data's units of a statistic of 1; NaN if there is no test."""
    energies: tuple[NDArray[np.floating], NDArray[np.floating]] | None = None
    """Shape (cell, variable), for each block: the curves' energies, if the design scaled them."""
    bound: float = 1.0
    """The largest size of `correlations`: infinite for entries that are no correlations."""
    cells: NDArray[np.floating] | None = None
    """Shape (cell, lag, pair): the tested values, before any contrasts within people."""


class Comparable(Protocol):
    """A block of variables, ready for the test that the mean of the W_i depends on a trait."""

    def evidence(self: _Same, other: _Same, j: Positions, k: Positions) -> Iterator[Evidence]:
        """Yield the data of the pairs (j, k) for the comparison, a batch of pairs at a time.

        Pair q is variable j[q] of this block against k[q] of `other`. The data are each person's
        values, or their Gram matrix, from which the test of a trait's effect is made.
        """


@dataclass(frozen=True)
class BlockBuilder(Generic[_Made]):
    """How blocks of raw curves are made ready for one test under one design, and at what cost."""

    make: Callable[[Block], _Made]
    """It is sent to the workers, so it must be picklable."""
    cost: Cost
    screenable: bool = False
    """Whether a ready block has a method `sketch`, which returns a `Sketch`."""
    worth_keeping: bool = False
    """Whether making a block again for each of its tiles would take much of the time."""
    skips_absent: bool = False
    """Whether a ready block leaves out absent curves by itself."""
    entry_shares: Floats | float = 1.0
    """For a comparison: the shares Π₁ (n, n) by which M has been divided."""
    numbers: int | None = None
    """For a comparison: how many numbers each cell gives for a pair; None if there is only M."""
