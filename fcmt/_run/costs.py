"""What a tile of pairs costs in memory and in work. The engine chooses its width from that."""

from collections.abc import Callable
from typing import NamedTuple

LANES = 16
"""The kernels take variables, rows or pairs this many at a time."""


class Cost(NamedTuple):
    """What a tile takes, from which its width is chosen."""

    variable_bytes: int
    pair_work: float
    """In multiply-adds."""
    task_bytes: Callable[[int], float]
    """Given the width of a block."""
    lanes: bool = False
    """Whether the all-pairs kernels will read it."""
    budget: int = 160 * 2**20
    """The bytes of a block."""
    narrowest: int = 1
    widest: int = 2**31
