"""The seam between how a pair's products are made and what is asked of them.

Each independent subject gives a product W_i, an unbiased estimate of the pair's coupling. A
question sees only what is declared here: sums over the products' Gram matrix M, M itself, and
single numbers.

Every method of a ready block takes another of the same kind, which may be the same object, and
pairs (j, k) of positions in the two; within one block, j < k.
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

ERROR, ERROR_DF, FISHER_GAP = "_error", "_freedom", "_fisher_gap"
"""The figures from which a result makes its intervals. Tables do not show them."""

AT_LAG, AT_EQUAL_TIMES = "_at_lag", "_at_equal_times"
"""Under "auto": the mean, or its change, at the strongest lag and at lag 0."""
TEST, TESTED_EFFECT = "_test", "_tested_effect"
"""Under "auto": the position of the measure that gave a pair its p-value, and its effect."""

COVARIANCE_CHANGE = "change_in_covariance"
"""What ``scale="covariance"`` tests at equal times, in the data's units."""

EFFECT_SIZE, T, DF = "effect_size", "t", "df"
"""Of a comparison: d or the partial correlation; and if a t-test gives the p-value, its figures."""


EXACT_UP_TO = 200
"""Subjects. Beyond, a comparison of a few numbers each does without their Gram matrix."""


class Sums(NamedTuple):
    """Sums by pair. H is JMJ for the mixture, and M without its diagonal for sign flips."""

    off_diagonal: Floats
    """The sum of M off its diagonal."""
    diagonal: Floats
    """The trace of M, before any U-centring."""
    h1: Floats
    h2: Floats
    h3: Floats
    """The traces of H, H² and H³."""
    totals: Floats | None = None
    squares: Floats | None = None
    counts: Floats | None = None
    """Of correlations: their sums and sums of squares (number, pair), and the subjects."""
    dependence: Floats | float = 1.0
    """The variance of those sums, over what it would be for independent subjects."""
    singles: Floats | None = None
    """The squares of Student's t, for numbers that are tested alone, as (number, pair)."""
    joint: bool = True
    """Whether M is tested too."""
    of_tested: tuple[Floats, Floats] | None = None
    """The sum and the sum of squares of what is tested at equal times."""

    @staticmethod
    def of_totals(off_diagonal: Floats, diagonal: Floats) -> "Sums":
        """Return those without the traces, which give sizes and effects but no test."""
        unknown = np.full(len(diagonal), np.nan)
        return Sums(off_diagonal, diagonal, unknown, unknown, unknown)


class Summable(Protocol):
    """A block that is ready for the question whether the mean product is zero."""

    n: int
    """The number of independent subjects."""
    unit: Floats
    """The true size of an entry of 1 in a variable's factor of M; NaN if it cannot be tested."""
    inflation: float
    """The factor on sum(M²) for the freedom that centring has used."""

    def sums(self: _Same, other: _Same, j: Positions, k: Positions) -> Sums: ...

    def independent_variance(
        self: _Same, other: _Same, j: Positions, k: Positions
    ) -> Floats | float:
        """Return the mean of the sign-flip variance k₂ if the two variables are independent."""

    def sizes(
        self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic, in the data's units, and the RV coefficient."""

    def rv_adjusted(self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums) -> Floats:
        """Return the RV coefficient without its bias."""

    def effects(
        self: _Same, other: _Same, j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        """Return `correlation`, `rv_adjusted` and the product's own figures."""


class Spectral(Summable, Protocol):
    """One that can give the weights of the paper's mixture."""

    def operator(self: _Same, other: _Same, j: int, k: int) -> tuple[float, Floats]:
        """Return a pair's statistic, and a matrix with its fourth-order operator's eigenvalues.

        Both are in the blocks' units.
        """


class Sketch(NamedTuple):
    """A block's factors of M above the diagonal, in float32: enough to rule pairs out."""

    n: int
    unit: Floats
    inflation: float
    independent_variance: float
    entries: Singles
    weights: Singles | None = None
    """Those of the entries in sum(M), if they are not one."""
    traces: "SubjectTraces | None" = None
    """For the adaptive norm, which tests those too."""

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + (0 if self.traces is None else self.traces.curves.nbytes)


class Screenable(Summable, Protocol):
    """One whose sign-flip statistic costs far less than its third cumulant."""

    def sketch(self) -> Sketch: ...


class Matrices(NamedTuple):
    """M = left[j] ∘ right[k] - uv' - vu' for some pairs, in the form that the kernel takes.

    The diagonal of `left` is zero.
    """

    pairs: slice
    left: Singles
    right: Singles | None
    j: Positions
    k: Positions
    update: Singles | None
    spread: Floats
    """About Σ‖W_i - W̄‖², in the unit of M."""
    unit: Floats
    row_sums: Floats | None = None
    """Those of left[j] ∘ right[k], if they are at hand."""

    @staticmethod
    def written_out(pairs: slice, m: Floats, unit: Floats) -> "Matrices":
        """Wrap whole matrices, of shape (pairs, n, n), each scaled to suit float32."""
        from .._kernels.surfaces.contrasts import padded

        n, order = m.shape[1], np.arange(len(m))
        spread = np.einsum("qii->q", m) - m.sum(axis=(1, 2)) / n
        m[:, np.arange(n), np.arange(n)] = 0
        size = np.sqrt(np.einsum("qil,qil->q", m, m)) / n + 1e-300
        m /= size[:, None, None]
        return Matrices(pairs, padded(m), None, order, order, None, spread / size, unit * size)


class Evidence(NamedTuple):
    """What some pairs bring to a comparison. They have `matrices` or `numbers`."""

    pairs: slice
    correlations: NDArray[np.floating]
    """Each cell's at equal times, as (cell, pair)."""
    matrices: Iterable[Matrices] | None = None
    numbers: NDArray[np.floating] | None = None
    """Shape (unit, contrast, number, pair). The middle one is that of equal times."""
    single_lags: bool = False
    """Whether each of the others is also tested alone."""
    unit: Floats | float = 1.0
    """The true size of a statistic of 1; NaN where there is no test."""
    figures: dict[str, Floats] | None = None
    """The product's own."""
    energies: tuple[NDArray[np.floating], NDArray[np.floating]] | None = None
    """If the design has scaled the curves: those of the two blocks, as (cell, variable)."""
    bound: float = 1.0
    """The largest size of a correlation; infinite if another measure stands in its place."""
    cells: NDArray[np.floating] | None = None
    """The `numbers` of each cell, as (cell, number, pair)."""


class Comparable(Protocol):
    """A block that is ready for the question whether products depend on a trait."""

    def evidence(self: _Same, other: _Same, j: Positions, k: Positions) -> Iterator[Evidence]: ...


@dataclass(frozen=True)
class BlockBuilder(Generic[_Made]):
    """How blocks are made ready for a question, under one design."""

    make: Callable[[Block], _Made]
    cost: Cost
    screenable: bool = False
    """Whether they are `Screenable`."""
    worth_keeping: bool = False
    """Whether making one again for each of its tiles would take much of the time."""
    skips_absent: bool = False
    """Whether they leave out absent curves by themselves."""
    kept: Floats | float = 1.0
    """For a comparison: the share Π₁ by which M has been divided."""
    numbers: int | None = None
    """For a comparison: how many each cell gives for a pair; None if there is only M."""
