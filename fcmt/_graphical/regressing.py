"""From a sample to the tests of its pairs' residuals, by either method."""

from scipy.special import ndtr

from .._base.aliases import Floats
from .._base.options import Options
from .._base.spelling import spell, step
from .._data.blocks import Block
from .._engine.all_pairs import Tested
from .._engine.pair_table import Pairs
from .._inference.nulls import Null
from .._inference.zero_mean import warn_if_powerless
from .._intake.sample import Sample
from .._measures.gram.scores import pooling_cure
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .diagnostics import warn_if_noisy
from .methods import METHODS, Problem, candidates_of
from .noise import without_design
from .robust import fit_once
from .scored import cheaper_route, score, score_study
from .study_sides import StudySides


def regress_and_test(
    scheduler: Scheduler, sample: Sample, options: Options
) -> tuple[Tested, dict[str, object]]:
    """Return the tests, and the settings that the method was given or chose."""
    method, smoothed = METHODS[options.method], sample.curves._origin.smoothed is not None
    name, share = (
        options.null or method.null,
        options.variance_explained or method.variance_explained,
    )
    settings: dict[str, object] = {
        "method": options.method,
        "null": name,
        "variance_explained": share,
        "penalty": options.penalty,
        "penalty_grid": None,
        "criterion": None,
    }
    if options.noise == "correct" and not smoothed:
        raise ValueError(
            f"{spell('noise', 'correct')} needs the curves' errors, which only smoothing finds. "
            f"Pass Observations, or the result of {step('smooth')}."
        )
    if not sample.block.pairs:
        return Tested(Pairs.join([]), 0, sample.block.columns[:0]), settings
    warn_if_powerless(sample.n, sample.block.pairs, options.alpha)
    names, block, sides = sample.curves.names, sample.block, None
    if (study := sample.design) is None:
        scored = score(block, [names[j] for j in block.columns])
        null = cheaper_route(name, scored, scheduler.workers)
    else:
        scored, block, present = score_study(block, study, [names[j] for j in block.columns])
        size = scheduler.workers * 250 * study.n**2
        require_memory(size, "This graphical network", pooling_cure())
        null, sides = Null.of_curves("signflip"), StudySides(study, present)
    counts = scored.components.leading(share)
    problem = Problem(scored, counts, options.penalty, null, sides, block.columns, len(names))
    if options.noise != "ignore" and smoothed:
        errors = _errors(sample, block, scored.units, sides)
        problem = problem._replace(errors=errors, corrects=options.noise == "correct")
    if options.standardize is not None:
        problem = problem._replace(standardized=(sample, block))
    pairs, chosen = method.fit(scheduler, problem)
    if options.noise == "correct":
        pairs = pairs._replace(
            pvalue=ndtr(-pairs.figures["allowed"]), zscore=pairs.figures["allowed"]
        )
    if problem.errors is not None:
        robust = pairs if options.method == "robust" else _robust_pairs(scheduler, problem)
        warn_if_noisy(robust, [names[j] for j in block.columns])
    tested = Tested.of(pairs, block.columns, sample.block.columns)
    return tested, settings | {"checksum": scored.checksum, **chosen}


def _errors(sample: Sample, block: Block, units: Floats, sides: StudySides | None) -> Floats:
    """Return the errors of the curves of `block`, weighted and scaled as they are."""
    from .._smoothing.fit import fit_errors

    curves = sample.curves if block.rows is None else sample.curves.select(block.rows)
    errors = fit_errors(curves, sample.study)[block.variables]
    errors *= block.root_weights / units[:, None, None]
    return errors if sides is None else without_design(errors, *sides)


def _robust_pairs(scheduler: Scheduler, problem: Problem) -> Pairs:
    """The published method has no measure of its own for noise, so the default one judges it."""
    null = cheaper_route("signflip", problem.scored, scheduler.workers)
    usual = problem._replace(counts=problem.scored.components.leading(1), penalty=None, null=null)
    data, tester = candidates_of(usual)
    return fit_once(scheduler, data, problem.scored.units, tester)
