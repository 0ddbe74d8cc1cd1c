"""The principal components that both graphical methods regress."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.study import Study
from .._inference.nulls import Null, is_mixture
from .._measures.gram import scores
from .._measures.gram.fpca import Components, fpca
from .._preprocess.projections import design_of, testable_rows
from .._preprocess.values import presence, same_rows
from .._run.memory import require_memory
from .collinearity import warn_if_collinear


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
    _check_fits(block)
    return _decompose(*block.standardised(), names)


def score_study(
    block: Block, study: Study, names: list[str] | None = None
) -> tuple[Scored, Block, Bools]:
    """Decompose what the design leaves of the curves.

    Also return the block of the variables of which it leaves something, and which of their
    curves are present.
    """
    _check_fits(block)
    present = presence(block)
    curves, units = np.zeros((*present.shape, block.values.shape[2])), np.full(len(present), np.nan)
    for group in same_rows(present):
        rows = np.flatnonzero(present[group[0]])
        if len(rows := rows[testable_rows(study.take(rows))]):
            remove = design_of(study.take(rows)).residuals
            own = block.take(group).of_rows(rows)
            curves[np.ix_(group, rows)], units[group] = own.residuals(remove)
        present[group] = np.isin(np.arange(block.n), rows)
    kept = np.flatnonzero(~np.isnan(units))
    if len(kept) < 2:
        raise ValueError(
            "Fewer than 2 variables vary once the design is taken off, in enough subjects to be "
            f"tested. Check {spell('covariates')} and {spell('subjects')}."
        )
    names = names and [names[j] for j in kept]
    return _decompose(curves[kept], units[kept], names), block.take(kept), present[kept]


def _check_fits(block: Block) -> None:
    n, p, points = block.n, len(block.columns), block.values.shape[2]
    require_memory(
        8 * p * (n * points + 5 * (n + points) * min(n, points)) + 200 * p * p,
        "This graphical network",
        "Use fewer variables or a coarser grid.",
    )


def _decompose(curves: Floats, units: Floats, names: list[str] | None) -> Scored:
    components = fpca(curves)
    if names is not None:
        warn_if_collinear(curves, names, int(components.ranks.min()))
    return Scored(components, units)


def cheaper_route(name: str, scored: Scored, workers: int) -> Null:
    p, n, rank = scored.components.scores.shape
    if rank == 1 or scores.cost(n, rank, is_mixture(name)) < n**3 / 2:  # pairs come one by one
        return Null.of_curves(name, low_rank=True)
    require_memory(
        workers * 6 * n * n * min(p + 3, 128), "This graphical network", scores.memory_cure()
    )
    return Null.of_curves(name)
