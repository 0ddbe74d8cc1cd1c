"""The seam between how a pair's products are made and what is asked of them.

Each independent subject gives a product W_i, an unbiased estimate of the pair's cross-covariance.
A question needs only sums over their Gram matrix M, so it never learns how they were made.

Every method takes another block of the same kind, which may be the same object, and pairs (j, k)
of positions in the two; within one block, j < k.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions
from .variable_block import Block

_Made = TypeVar("_Made")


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


class Products(Protocol):
    """A block of variables, ready to be paired."""

    n: int
    """The number of independent subjects."""
    unit: Floats
    """The true size of an entry of 1 in a variable's factor of M; NaN if it cannot be tested."""
    inflation: float
    """The factor on sum(M²) for the freedom that centring has used."""

    def sums(self, other: Any, j: Positions, k: Positions) -> Sums: ...

    def sizes(self, other: Any, j: Positions, k: Positions, sums: Sums) -> tuple[Floats, Floats]:
        """Return the statistic, in the data's units, and the RV coefficient."""

    def effects(self, other: Any, j: Positions, k: Positions, sums: Sums) -> tuple[Floats, Floats]:
        """Return the correlation at equal times, and RV without the diagonal of M."""


class Spectral(Products, Protocol):
    """Products that can give the weights of the paper's mixture."""

    def operator(self, other: Any, j: int, k: int) -> tuple[float, Floats]:
        """Return a pair's statistic, and a matrix with its fourth-order operator's eigenvalues.

        Both are in the blocks' units.
        """


class Sketch(NamedTuple):
    """A block's factors of M above the diagonal, in float32: enough to rule pairs out."""

    n: int
    unit: Floats
    inflation: float
    entries: NDArray[np.float32]
    weights: NDArray[np.float32] | None = None
    """Those of the entries in sum(M), if they are not one."""

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes


class Screenable(Products, Protocol):
    """Products whose sign-flip statistic costs far less than its third cumulant."""

    def sketch(self) -> Sketch: ...


def each(a: Block, b: Block, make: Callable[[Block], _Made]) -> tuple[_Made, _Made]:
    """Apply `make` to both blocks, or once if they are one."""
    first = make(a)
    return first, first if b is a else make(b)
