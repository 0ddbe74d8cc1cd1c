"""The principal components that both graphical methods regress."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .._base.spelling import spell
from .._data.blocks import Block
from .._data.study import Study
from .._measures.gram.fpca import Components, fpca
from .._preprocess.projections import design_of, testable_rows
from .._preprocess.values import presence, same_rows
from .._run.memory import require_memory
from .collinearity import warn_if_collinear
from .neighbours import Candidates
from .study_sides import StudySides


class Scored(NamedTuple):
    """The principal components of the variables that vary, each scaled to order one."""

    components: Components
    units: Floats
    """Shape (p,): the factors that take the scores back to the units of the data."""

    @property
    def common_unit(self) -> float:
        """One scale for all variables, as the published method's single penalty needs."""
        return float(np.median(self.units))

    @property
    def checksum(self) -> Floats:
        """One number per variable, by which a network recognises its data and their order."""
        energy = (self.components.scores**2).sum(axis=2)
        return np.sqrt(energy @ np.linspace(1, 2, energy.shape[1])) * self.units

    def in_common_unit(self) -> Floats:
        """Return the scores (p, n, rank) with the variables' relative sizes restored."""
        return self.components.scores * (self.units / self.common_unit)[:, None, None]

    def candidates(self, variance_explained: float, errors: Floats | None = None) -> Candidates:
        """Return the robust method's data, with regressors for that share of each variance.

        `errors` (p, n, T), if known, vary as the errors of the smoothed curves do.
        """
        data = Candidates.of(self.components.scores, self.components.leading(variance_explained))
        data = data.with_curves(self.components.vectors)
        return data if errors is None else data.with_errors(errors)


def score(block: Block, names: list[str] | None = None) -> Scored:
    """Return the principal components of each variable of a `block`, centred over subjects.

    Given the variables' `names`, also warn if they are collinear.

    Source: section 4.2 of the paper. Slow twin: `naive.fpca`.
    """
    _require_memory(block)
    return _decompose(*block.standardised(), names)


def score_residuals(
    block: Block, study: Study | None, names: list[str] | None = None
) -> tuple[Scored, Block, StudySides | None]:
    """Return the principal components of the curves, once a `study`'s design is regressed out.

    Also return the block of the variables that still vary, and the tests for that study. An absent
    curve gets scores of zero. Without a study, this is `score`.

    Source: docs/method.md, "In a study".
    """
    if study is None:
        return score(block, names), block, None
    _require_memory(block)
    present = presence(block)
    curves = np.zeros((*present.shape, block.values.shape[2]))
    units = np.full(len(present), np.nan)
    for variables in same_rows(present):
        rows = np.flatnonzero(present[variables[0]])
        rows = rows[testable_rows(study.take(rows))]
        if len(rows):
            remove_design = design_of(study.take(rows)).residuals
            complete = block.take(variables).of_rows(rows)
            curves[np.ix_(variables, rows)], units[variables] = complete.residuals(remove_design)
        present[variables] = np.isin(np.arange(block.n), rows)
    kept = np.flatnonzero(~np.isnan(units))
    if len(kept) < 2:
        raise ValueError(
            "Fewer than 2 variables vary once the design is taken off, in enough subjects to be "
            f"tested. Check {spell('covariates')} and {spell('subjects')}."
        )
    kept_names = None if names is None else [names[j] for j in kept]
    scored = _decompose(curves[kept], units[kept], kept_names)
    return scored, block.take(kept), StudySides(study, present[kept])


def _require_memory(block: Block) -> None:
    """Refuse a network whose curves, components and tables of pairs would not fit in memory."""
    n, p, points = block.n, len(block.columns), block.values.shape[2]
    require_memory(
        8 * p * (n * points + 5 * (n + points) * min(n, points)) + 200 * p * p,
        "This graphical network",
        "Use fewer variables or a coarser grid.",
    )


def _decompose(curves: Floats, units: Floats, names: list[str] | None) -> Scored:
    """Return the components of centred `curves` (p, n, T); given `names`, warn of collinearity."""
    components = fpca(curves)
    if names is not None:
        warn_if_collinear(curves, names, int(components.ranks.min()))
    return Scored(components, units)
