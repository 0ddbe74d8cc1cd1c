"""The graphical methods behind one signature: scores in, tested pairs and settings out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block
from .._engine.pair_table import Pairs
from .._inference.nulls import Null
from .._intake.sample import Sample
from .._run.scheduler import Scheduler
from . import published, robust
from .diagnostics import warn_if_remainders, warn_if_standardized
from .neighbours import Candidates
from .scored import Scored
from .sides import PlainSides
from .study_sides import StudySides

_Fit = tuple[Pairs, dict[str, object]]


class Problem(NamedTuple):
    scored: Scored
    counts: Ints
    """How many leading components of each variable may be regressors."""
    penalty: float | None
    null: Null
    sides: StudySides | None
    """The tests of a study, which take the place of `null`."""
    used: Positions
    """The positions of the scored variables, among `total`."""
    total: int
    errors: Floats | None = None
    """Curves that vary as the errors of the scored ones do, in their units."""
    corrects: bool = False
    """Whether the tests allow for those."""
    standardized: tuple[Sample, Block] | None = None
    """If the curves were: their sample, and the block of the scored variables."""


class Method(NamedTuple):
    fit: Callable[[Scheduler, Problem], _Fit]
    null: str
    variance_explained: float
    """These two hold unless the caller says otherwise."""


def candidates_of(problem: Problem) -> tuple[Candidates, robust.Tester]:
    components = problem.scored.components
    data = Candidates.of(components.scores, problem.counts).in_time(components.vectors)
    if problem.errors is not None:
        data = data.with_errors(problem.errors)
    return data, problem.sides or PlainSides(problem.null)


def _robust(scheduler: Scheduler, problem: Problem) -> _Fit:
    (data, tester), units = candidates_of(problem), problem.scored.units
    penalty, offered = float(problem.penalty or 1), problem.scored.components.leading(1)
    pairs, chosen = robust.fit(scheduler, data, units, penalty, tester, problem.corrects)
    held_back = penalty > 1 or bool((problem.counts < offered).any())
    warn_if_remainders(data._replace(errors=None), tester, pairs, chosen, held_back)
    if problem.standardized is not None:
        warn_if_standardized(*problem.standardized, data, tester, pairs, chosen)
    neighbours = np.zeros((problem.total, problem.total), np.int32)
    neighbours[np.ix_(problem.used, problem.used)] = chosen
    return pairs, {"penalty": penalty, "neighbours": neighbours, "passes": robust.PASSES}


def _published(scheduler: Scheduler, problem: Problem) -> _Fit:
    unit, penalty = problem.scored.common_unit, problem.penalty
    regressions = published.Regressions.of(problem.scored.in_common_unit(), problem.counts)
    fit = published.fit(scheduler, regressions, penalty and penalty / unit, problem.null)
    components = np.zeros(problem.total, int)
    components[problem.used] = problem.counts
    settings: dict[str, object] = {"components": components}
    if fit.penalties is not None:
        settings.update(
            penalty=fit.penalty * unit, penalty_grid=fit.penalties * unit, criterion=fit.criterion
        )
    correlation = published.correlations(regressions, problem.scored.components.vectors, fit)
    extra = (fit.pairs.extra or {}) | {"correlation": correlation}
    return fit.pairs._replace(
        statistic=fit.pairs.statistic * unit**2 * unit**2, extra=extra
    ), settings


METHODS = {
    "robust": Method(_robust, "signflip", 1.0),
    "published": Method(_published, "mixture", 0.95),
}
