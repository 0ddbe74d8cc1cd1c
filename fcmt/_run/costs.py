"""What a tile of pairs costs in memory and in work. The engine chooses its width from that."""

from collections.abc import Callable
from typing import NamedTuple

LANES = 16
"""The kernels take variables, rows or pairs this many at a time."""


class Cost(NamedTuple):
    """The memory and work of a tile, which is all pairs between two blocks of variables."""

    variable_bytes: int
    """The memory that one variable takes in a block."""
    pair_work: float
    """The multiply-adds of one pair's test."""
    task_bytes: Callable[[int], float]
    """The memory of one task, given the number of variables in a block."""
    lanes: bool = False
    """Whether the all-pairs kernels read the blocks, whose width is then rounded to `LANES`."""
    budget: int = 160 * 2**20
    """The most bytes that a block should take."""
    narrowest: int = 1
    widest: int = 2**31
    """The fewest and the most variables that a block may have."""
