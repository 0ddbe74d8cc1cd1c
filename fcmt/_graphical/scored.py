"""The principal components that both graphical methods regress."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .._inference.nulls import Null, is_mixture
from .._products import scores
from .._products.fpca import Components, fpca
from .._products.variable_block import Block
from .._run.memory import require_memory
from .diagnostics import warn_if_collinear


class Scored(NamedTuple):
    """The principal components of the variables that vary, each in its own unit."""

    components: Components
    units: Floats

    @property
    def common_unit(self) -> float:
        return float(np.median(self.units))

    @property
    def checksum(self) -> Floats:
        """One number per variable, by which a network recognises its data."""
        energy = (self.components.scores**2).sum(axis=2)
        return np.sqrt(energy @ np.linspace(1, 2, energy.shape[1])) * self.units

    def in_common_unit(self) -> Floats:
        return self.components.scores * (self.units / self.common_unit)[:, None, None]


def score(block: Block, names: list[str] | None = None) -> Scored:
    """Decompose the curves; given their names, also warn if they are collinear."""
    n, _, points = block.values.shape
    p = len(block.columns)
    require_memory(
        8 * p * (n * points + 5 * (n + points) * min(n, points)) + 200 * p * p,
        "This graphical network",
        "Use fewer variables or a coarser grid.",
    )
    curves, units = block.standardised()
    components = fpca(curves)
    if names is not None:
        warn_if_collinear(curves, names, int(components.ranks.min()))
    return Scored(components, units)


def cheaper_route(name: str, scored: Scored, workers: int) -> Null:
    p, n, rank = scored.components.scores.shape
    if rank == 1 or scores.cost(n, rank, is_mixture(name)) < n**3 / 2:  # pairs come one by one
        return Null.of_curves(name, low_rank=True)
    require_memory(workers * 6 * n * n * min(p + 3, 128), "This graphical network", scores.CURE)
    return Null.of_curves(name)
