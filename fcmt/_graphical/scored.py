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
        """One scale for all variables, as the published method's single penalty needs.

        It is the median of the variables' scales `units`.
        """
        return float(np.median(self.units))

    @property
    def checksum(self) -> Floats:
        """One number per variable, by which a network recognises its data and their order.

        It is the root of a weighted sum of the n curves' squared norms, in the data's units, as
        (p,). The weights rise from 1 to 2 along the subjects, so that reordering them changes it.
        """
        energy = (self.components.scores**2).sum(axis=2)
        return np.sqrt(energy @ np.linspace(1, 2, energy.shape[1])) * self.units

    def in_common_unit(self) -> Floats:
        """Return the scores (p, n, rank) with the variables' relative sizes restored.

        Each variable was scaled to order one. Here all are in `common_unit`, since the published
        method has one penalty for all.
        """
        return self.components.scores * (self.units / self.common_unit)[:, None, None]

    def candidates(self, variance_explained: float, errors: Floats | None = None) -> Candidates:
        """Return the robust method's data, with regressors for that share of each variance.

        Each variable offers the leading principal components that hold `variance_explained` of its
        variance. `errors` (p, n, T) vary as the errors of the smoothed curves do, scaled as the
        scores are; with None, the tests make no allowance for noise.
        """
        data = Candidates.of(self.components.scores, self.components.leading(variance_explained))
        data = data.with_curves(self.components.vectors)
        return data if errors is None else data.with_errors(errors)


def score(block: Block, names: list[str] | None = None) -> Scored:
    """Return the principal components of each variable of a `block`, centred over subjects.

    `block` is a view of the raw curves. The result has the scores (p, n, rank), with each variable
    scaled to order one, and those scales. Both graphical methods regress these. Given the
    variables' `names`, also warn if they are collinear.

    Source: section 4.2 of the paper. Slow twin: `naive.fpca`.
    """
    _require_memory(block)
    return _decompose(*block.standardised(), names)


def score_residuals(
    block: Block, study: Study | None, names: list[str] | None = None
) -> tuple[Scored, Block, StudySides | None]:
    """Return the principal components of the curves, once a `study`'s design is regressed out.

    `block` is a view of the raw curves. Also return the block of the variables that still vary, and
    the object that tests their residuals in that study. A curve that is absent, or whose row cannot
    be tested, gets scores of zero and counts as absent there. Given the variables' `names`, warn if
    they are collinear. Without a study, this is `score`, and the third result is None.

    Source: docs/method.md, "In a study".
    """
    if study is None:
        return score(block, names), block, None
    _require_memory(block)
    present = presence(block)
    curves = np.zeros((*present.shape, block.values.shape[2]))
    units = np.full(len(present), np.nan)
    for variables in same_rows(present):  # those that the same subjects have
        rows = np.flatnonzero(present[variables[0]])
        rows = rows[testable_rows(study.take(rows))]
        if len(rows):
            remove_design = design_of(study.take(rows)).residuals
            complete = block.take(variables).of_rows(rows)
            curves[np.ix_(variables, rows)], units[variables] = complete.residuals(remove_design)
        present[variables] = np.isin(np.arange(block.n), rows)
    kept = np.flatnonzero(~np.isnan(units))  # a NaN scale: no rows, or only rounding is left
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
    """Return the components of centred `curves` (p, n, T); given `names`, warn of collinearity.

    The curves must be weighted for the integral, and divided by each variable's scale in `units`
    (p,), which the result keeps. The last step of `score` and `score_residuals`.
    """
    components = fpca(curves)
    if names is not None:
        warn_if_collinear(curves, names, int(components.ranks.min()))
    return Scored(components, units)
