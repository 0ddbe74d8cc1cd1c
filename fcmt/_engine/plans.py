"""A plan: what a test tells the engine, so that the engine can run it on any number of pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._base.aliases import Bools, Floats, Positions
from .pair_table import Pairs

TestOfPairs = Callable[..., Pairs]
"""``test(a, b, j, k)`` tests variable j[q] of block a against k[q] of block b, for each pair q."""

NeedsExact = Callable[[Positions, Floats, Floats], Bools]
"""``needs_exact(pairs, low, high)`` tells which of the pairs at these positions need an exact
p-value, given bounds on its logarithm. A test may give the others any value within their bounds,
which saves their third cumulants. See docs/method.md, "Sparing k₃"."""


class Screen(NamedTuple):
    """How to bound a test's p-values cheaply, and how to finish the pairs that remain."""

    summarise: Callable[..., Any]
    """Returns what the bounds need of a block."""
    z_of_all: Callable[[Any, Any], Floats]
    """From two summaries, x / √k₂ of all their pairs, as a matrix; NaN where there is no test."""
    test: TestOfPairs
    cached: bool = True
    """Whether summaries are small enough to keep for their next tile."""
    close_bounds: Callable[[Any, Any, Positions, Positions, Floats], Floats] | None = None
    """From two summaries, some pairs j and k, and their z: closer bounds on their p-values."""


class Plan(NamedTuple):
    """How to test a tile, and what that takes."""

    test: TestOfPairs
    width: int
    """The number of variables in a block."""
    task_bytes: float
    """The peak memory of one tile."""
    screen: Screen | None = None
    """None unless the p-values of `test` have cheap lower bounds."""
    skips_absent: bool = False
    """Whether `test` leaves out absent curves by itself."""
    takes_needs_exact: bool = False
    """Whether `test` takes a `NeedsExact` as its fifth argument."""


def within(needs_exact: NeedsExact | None, batch: slice) -> NeedsExact | None:
    """Return `needs_exact` for positions that count from the start of a `batch` of the pairs."""
    if needs_exact is None:
        return None
    return lambda pairs, low, high: needs_exact(pairs + (batch.start or 0), low, high)
