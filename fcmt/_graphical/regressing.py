"""From a sample to the tests of its pairs' residuals, by either method."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Floats
from .._base.options import Options
from .._base.spelling import spell, step
from .._data.blocks import Block
from .._engine.all_pairs import Tested
from .._engine.pair_table import Pairs
from .._inference.nulls import Null, is_mixture
from .._inference.zero_mean import warn_if_powerless
from .._intake.sample import Sample
from .._measures.gram import scores
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from . import published, robust
from .diagnostics import warn_if_noisy, warn_if_rough, warn_if_standardized
from .noise import without_design
from .scored import Scored, score_residuals
from .sides import PlainSides
from .study_sides import StudySides

_DEFAULT_NULL = {"robust": "signflip", "published": "mixture"}
_DEFAULT_VARIANCE_EXPLAINED = {"robust": 1.0, "published": 0.95}  # the latter is the paper's

_Settings = dict[str, object]


def regress_and_test(
    scheduler: Scheduler, sample: Sample, options: Options
) -> tuple[Tested, _Settings]:
    """Test each pair of a sample's variables for dependence given all the others.

    The variables' principal component scores are regressed on each other by `options.method`,
    "robust" or "published", and the residuals are tested. Return the tests, numbered as in the
    whole data, and the settings that the method was given or chose. Without two testable variables
    there are no tests.

    Source: hypothesis (13) of the paper; docs/method.md, "The graphical network".
    """
    null_name = options.null or _DEFAULT_NULL[options.method]
    share = options.variance_explained or _DEFAULT_VARIANCE_EXPLAINED[options.method]
    settings: _Settings = {
        "method": options.method,
        "null": null_name,
        "variance_explained": share,
        "penalty": options.penalty,
        "penalty_grid": None,
        "criterion": None,
    }
    is_smoothed = sample.curves._origin.smoothed is not None
    if options.noise == "correct" and not is_smoothed:
        raise ValueError(
            f"{spell('noise', 'correct')} needs the curves' errors, which only smoothing finds. "
            f"Pass Observations, or the result of {step('smooth')}."
        )
    if not sample.block.pairs:
        return Tested(Pairs.join([]), 0, sample.block.columns[:0]), settings
    warn_if_powerless(sample.n, sample.block.pairs, options.alpha)

    names = [sample.curves.names[j] for j in sample.block.columns]
    scored, block, sides = score_residuals(sample.block, sample.design, names)
    if sides is None:  # no covariates, trials or absent curves, which only sign flips can test
        null = _cheapest_null(null_name, scored, scheduler.workers)
    else:
        size = scheduler.workers * 250 * sides.study.n**2  # bytes
        require_memory(size, "This graphical network", scores.pooling_cure())
        null = Null.of_curves("signflip")
    errors = None
    if is_smoothed and options.noise != "ignore":
        errors = _smoothing_errors(sample, block, scored.units, sides)
    problem = _Problem(sample, block, scored, share, null, sides, errors)
    fit = _fit_robust if options.method == "robust" else _fit_published
    pairs, chosen = fit(scheduler, problem, options)
    tested = Tested.of(pairs, block.columns, sample.block.columns)
    return tested, settings | {"checksum": scored.checksum, **chosen}


class _Problem(NamedTuple):
    """What both methods start from."""

    sample: Sample
    block: Block
    """The sample's p variables that can be tested."""
    scored: Scored
    variance_explained: float
    """The share of each variable's variance whose components may be regressors."""
    null: Null
    sides: StudySides | None
    """The tests of a study, which take the place of `null`."""
    errors: Floats | None
    """Shape (p, n, T): curves that vary as the errors of smoothing do, in the units of `scored`."""

    @property
    def names(self) -> list[str]:
        """The names of the variables that can be tested."""
        return [self.sample.curves.names[j] for j in self.block.columns]


def _fit_robust(
    scheduler: Scheduler, problem: _Problem, options: Options
) -> tuple[Pairs, _Settings]:
    """Run the robust method and its diagnostics. Return the tests and the chosen settings.

    Each variable is regressed by least squares on a few chosen neighbours. With
    ``noise="correct"``, the z-scores that allow for measurement noise replace the plain ones. The
    setting "neighbours" has a row and a column for every variable of the data: entry (j, m) is the
    number of m's principal components that j was regressed on. One branch of `regress_and_test`.
    """
    sample, block, scored = problem.sample, problem.block, problem.scored
    data = scored.candidates(problem.variance_explained, problem.errors)
    tester = problem.sides or PlainSides(problem.null)
    penalty = float(options.penalty or 1)
    corrects_noise = options.noise == "correct"
    pairs, counts = robust.fit(scheduler, data, scored.units, penalty, tester, corrects_noise)

    # Whether the options let in fewer regressors than the defaults, which changes the advice.
    is_limited = penalty > 1 or bool((data.available < scored.components.leading(1)).any())
    warn_if_rough(data._replace(errors=None), tester, pairs, counts, is_limited)
    if options.standardize is not None:
        warn_if_standardized(sample, block, data, tester, pairs, counts)
    if corrects_noise:
        z = pairs.figures["allowed"]
        pairs = pairs._replace(pvalue=ndtr(-z), zscore=z)
    if problem.errors is not None:
        warn_if_noisy(pairs, problem.names)
    neighbours = np.zeros((len(sample.curves.names), len(sample.curves.names)), np.int32)
    neighbours[np.ix_(block.columns, block.columns)] = counts
    return pairs, {"penalty": penalty, "neighbours": neighbours, "passes": robust.PASSES}


def _fit_published(
    scheduler: Scheduler, problem: _Problem, options: Options
) -> tuple[Pairs, _Settings]:
    """Run the paper's method. Return the tests and the chosen settings, in the data's units.

    Each variable is regressed on the others by the group lasso. One penalty serves all, so the
    scores are put in one common unit, and the penalty and the statistic, which is of degree four in
    the data, are converted back. The setting "components" has the number of principal components
    that each variable of the data offered. One branch of `regress_and_test`.
    """
    scored, unit = problem.scored, problem.scored.common_unit
    counts = scored.components.leading(problem.variance_explained)
    regressions = published.Regressions.of(scored.in_common_unit(), counts)
    penalty = None if options.penalty is None else options.penalty / unit
    fit = published.fit(scheduler, regressions, penalty, problem.null)
    components = np.zeros(len(problem.sample.curves.names), int)
    components[problem.block.columns] = counts
    settings: _Settings = {"components": components}
    if fit.penalties is not None:
        settings.update(
            penalty=fit.penalty * unit, penalty_grid=fit.penalties * unit, criterion=fit.criterion
        )
    correlation = published.residual_correlations(regressions, scored.components.vectors, fit)
    extra = (fit.pairs.extra or {}) | {"correlation": correlation}
    pairs = fit.pairs._replace(statistic=fit.pairs.statistic * unit**2 * unit**2, extra=extra)
    del regressions, fit  # the check below needs their memory

    if problem.errors is not None:  # this method cannot measure noise, so the robust one judges it
        null = _cheapest_null("signflip", scored, scheduler.workers)
        data, tester = scored.candidates(1, problem.errors), problem.sides or PlainSides(null)
        warn_if_noisy(robust.fit_once(scheduler, data, scored.units, tester), problem.names)
    return pairs, settings


def _cheapest_null(name: str, scored: Scored, workers: int) -> Null:
    """Return the null of this `name`, to be computed by scores or Gram matrices, as is faster.

    Both give the same test. Sums over the principal component scores in `scored` take time linear
    in the n subjects, but steep in the rank; n × n Gram matrices take n³. Raise a MemoryError if
    those of all `workers` would not fit.

    Source: docs/method.md, "How it is computed".
    """
    p, n, rank = scored.components.scores.shape
    if rank == 1 or scores.cost(n, rank, is_mixture(name)) < n**3 / 2:  # pairs come one by one
        return Null.of_curves(name, low_rank=True)
    size = workers * 6 * n * n * min(p + 3, 128)
    require_memory(size, "This graphical network", scores.memory_cure())
    return Null.of_curves(name)


def _smoothing_errors(
    sample: Sample, block: Block, units: Floats, sides: StudySides | None
) -> Floats:
    """Return curves (p, n, T) that vary as the errors of the smoothed curves of `block` do.

    They let the tests allow for noisy regressors, and are treated as the curves were before their
    components were taken: weighted for the integral, and divided by each variable's scale in
    `units` (p,). In a study, `sides` has the design, which is regressed out; otherwise it is None.
    """
    from .._smoothing.fit import smoothing_errors

    curves = sample.curves if block.rows is None else sample.curves.select(block.rows)
    errors = smoothing_errors(curves, sample.study)[block.variables]
    errors *= block.root_weights / units[:, None, None]
    return errors if sides is None else without_design(errors, sides.study, sides.present)
