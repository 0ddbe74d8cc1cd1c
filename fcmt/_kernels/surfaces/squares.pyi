"""Types only. The documentation is in squares.pyx."""

from ..._base.aliases import Floats, Positions, Singles

def weighted(
    left: Singles | None, right: Singles | None, weights: Singles, out: Singles
) -> float: ...
def row_sums(left: Singles, right: Singles, blas: bool = False) -> Singles: ...
def by_person(
    left: Singles, right: Singles, j: Positions, k: Positions, weights: Singles, starts: Positions
) -> tuple[Floats, Floats]: ...
