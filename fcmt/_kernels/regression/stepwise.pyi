"""Types only. The documentation is in stepwise.pyx."""

from ..._base.aliases import Floats

def gains(
    squares: Floats, cross: Floats, shared: Floats, explained: Floats, ridge: float
) -> Floats: ...
def largest_eigenvalue(matrix: Floats, bound: float) -> float: ...
