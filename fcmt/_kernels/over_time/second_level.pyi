"""Types only. The documentation is in second_level.pyx."""

from ..._base.aliases import Floats, Reals

def sums(array: Reals, weights: Floats, rank: int = 0, squared: int = 0) -> Floats: ...
