"""The graphical network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._base.aliases import Floats
from .._base.checks import check_option, is_number
from .._base.warnings import warn
from .._data.health import average_reference
from .._graphical.diagnostics import warn_if_noisy, warn_if_not_uniform
from .._graphical.methods import METHODS, Problem, regress_robustly
from .._graphical.noise import without_design
from .._graphical.pooled import partial_correlations
from .._graphical.scored import cheaper_route, score, score_study
from .._graphical.study_sides import StudySides
from .._inference.all_pairs import Tested
from .._inference.nulls import NULLS, Null
from .._inference.pair_table import Pairs
from .._products.variable_block import Block
from .._results.network import Network
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .intake import Sample, Source, take_in
from .options import Options
from .outcome import Selection, conclude
from .vetting import warn_if_powerless

_NEED_ROBUST = ("covariates", "subjects", "nan_policy")


def graphical_network(
    data: Any,
    *,
    alpha: float = 0.05,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    lags: int | str | None = None,
    nan_policy: str = "raise",
    method: str = "robust",
    penalty: float | None = None,
    variance_explained: float | None = None,
    null: str | None = None,
    noise: str = "warn",
    correction: str = "fdr",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Network:
    """Find which variables covary given all the others, while controlling the false discovery rate.

    Parameters
    ----------
    data, alpha, correction, grid, names, layout, workers, executor, progress
        As in `covariance_network`.
    covariates, subjects, standardize, nan_policy
        As there too. With trials, one regression serves all people's centred trials. With absent
        curves, a test uses the subjects who have its two variables and their regressors.
    lags : 0, optional
        Test partial correlations at equal times, pooled over time and subjects, by a jackknife.
        This needs no sparsity, only far more time points in all than variables. It takes the
        place of `method` and the three options after it.
    method : {"robust", "published"}
        "robust" chooses each variable's neighbours stepwise, and tests a pair given each of its
        two neighbourhoods. It does not depend on any variable's units. "published" is the group
        lasso of Fang, Jiang and Qiao, which gives mostly false edges under strong dependence.
    penalty : float, optional
        For "published", τ in the units of the data; by default the paper's criterion chooses it.
        For "robust", a factor on the evidence that a regressor needs; the default is 1.
    variance_explained : float, optional
        The share of each variable's variance whose principal components may be regressors. The
        default is 1 for "robust", which takes only those it needs, and 0.95 for "published".
    null : {"signflip", "mixture", "imhof", "projected"}, optional
        The default is "signflip" for "robust" and "mixture" for "published".
    noise : {"warn", "correct", "ignore"}
        For `Observations` and the result of `smooth`, whose errors are known. Noisy neighbours
        leave some dependence behind. "warn" says if that could explain many edges, "correct"
        tests against it, and "ignore" saves the time of finding out.

    Returns
    -------
    Network
        "published" records `penalty`, `penalty_grid`, `criterion` and `components`; "robust"
        records `neighbours`. `pair_regression` shows the fit behind one pair.

    Warns
    -----
    CalibrationWarning
        If the graph is not sparse or confounding remains, so that the FDR may not hold.
    NoiseWarning
        If the errors of smoothed curves could explain many of the edges.
    RoughnessWarning
        If many edges could be what the regressions leave of a rough neighbour.
    CollinearityWarning
        If variables are exactly dependent.

    Examples
    --------
    >>> import fcmt
    >>> data, truth = fcmt.simulate.chain(n=200, p=3, rho=0.8, rng=0)
    >>> sorted(fcmt.graphical_network(data, alpha=0.01).edges.tolist())
    [[0, 1], [1, 2]]
    """
    selection = Selection.checked(alpha, correction)
    settings = _checked_settings(method, null, variance_explained, penalty)
    options = Options.checked(covariates, subjects, standardize, nan_policy, lags)
    _check_noise(noise, settings, options)
    if options.lags is not None:
        settings = _pooled_settings(options, method, null, variance_explained, penalty)
    elif method == "published":
        options.refuse(_NEED_ROBUST, "method='published'", "use method='robust'")
    elif settings["null"] != "signflip":
        options.refuse(_NEED_ROBUST, f"null={null!r}", "leave that out to use the default test")
    with Scheduler(workers, executor, progress) as scheduler:
        sample = take_in(Source(data, grid, names, layout), options, scheduler)
        if noise == "correct" and sample.curves._source is None:
            raise ValueError(
                "noise='correct' needs the curves' errors, which only smoothing finds. Pass "
                "Observations, or the result of fcmt.smooth(data)."
            )
        tested = Tested(Pairs.join([]), 0, sample.block.columns[:0])
        if sample.block.pairs and options.lags is not None:
            tested = _pool_and_test(scheduler, sample)
        elif sample.block.pairs:
            warn_if_powerless(sample.n, sample.block.pairs, selection.alpha)
            tested, found = _regress_and_test(scheduler, sample, settings, noise)
            settings |= found
    settings |= {} if noise == "warn" else {"noise": noise}
    network = conclude(sample, tested, selection, settings)
    if options.lags is None:
        warn_if_not_uniform(tested.pairs.pvalue)
    return network


def _checked_settings(
    method: str, null: str | None, share: float | None, penalty: float | None
) -> dict[str, Any]:
    check_option("method", method, METHODS)
    null = METHODS[method].null if null is None else null
    share = METHODS[method].variance_explained if share is None else share
    check_option("null", null, NULLS)
    if not is_number(share) or not 0 < share <= 1:
        raise ValueError(f"variance_explained must lie in (0, 1], such as 0.95; got {share!r}.")
    if penalty is not None and (not is_number(penalty) or not 0 < penalty < np.inf):
        raise ValueError(f"penalty must be a positive number, or None to choose; got {penalty!r}.")
    return {
        "kind": "graphical",
        "method": method,
        "null": null,
        "norm": "l2",
        "variance_explained": float(share),
        "penalty": None if penalty is None else float(penalty),
        "penalty_grid": None,
        "criterion": None,
    }


def _check_noise(noise: str, settings: dict[str, Any], options: Options) -> None:
    check_option("noise", noise, ("warn", "correct", "ignore"))
    usual = settings["method"] == "robust" and settings["null"] == "signflip"
    if noise == "correct" and not (usual and options.lags is None):
        raise ValueError("noise='correct' needs the default method and null, and no lags=.")


def _pooled_settings(options: Options, method: str, *others: object) -> dict[str, Any]:
    if options.lags != 0:
        raise ValueError(
            f"A graphical network pools over equal times only: pass lags=0, not {options.lags!r}."
        )
    given = dict(zip(("null", "variance_explained", "penalty"), others, strict=True))
    for name, value in (given | {"method": None if method == "robust" else method}).items():
        if value is not None:
            options.refuse(("lags",), f"{name}={value!r}", "it is a method of its own")
    return {"kind": "graphical", "method": "pooled", "null": "jackknife", "norm": "l2"}


def _pool_and_test(scheduler: Scheduler, sample: Sample) -> Tested:
    assert sample.study is not None
    for category, message in average_reference(sample.curves):
        warn(message, category)
    block, names = sample.block, sample.curves.names
    pairs, used = partial_correlations(scheduler, block, sample.study, sample.lengths, names)
    return Tested.of(pairs, used, block.columns)


def _regress_and_test(
    scheduler: Scheduler, sample: Sample, settings: dict[str, Any], noise: str
) -> tuple[Tested, dict[str, Any]]:
    """Return the tests, and the settings that the method chose."""
    names, block, sides = sample.curves.names, sample.block, None
    if (study := sample.design) is None:
        scored = score(block, [names[j] for j in block.columns])
        null = cheaper_route(settings["null"], scored, scheduler.workers)
    else:
        scored, block, present = score_study(block, study, [names[j] for j in block.columns])
        size = scheduler.workers * 250 * study.n**2
        require_memory(size, "This graphical network", "Use fewer subjects or workers.")
        null, sides = Null.of_curves("signflip"), StudySides(study, present)
    counts = scored.components.leading(settings["variance_explained"])
    problem = Problem(scored, counts, settings["penalty"], null, sides, block.columns, len(names))
    if noise != "ignore" and sample.curves._source is not None:
        problem = problem._replace(errors=_errors(sample, block, scored.units, sides))
    pairs, chosen = METHODS[settings["method"]].fit(scheduler, problem)
    if noise == "correct":
        pairs = pairs._replace(
            pvalue=ndtr(-pairs.figures["allowed"]), zscore=pairs.figures["allowed"]
        )
    if problem.errors is not None:
        robust = pairs if settings["method"] == "robust" else _robust_pairs(scheduler, problem)
        warn_if_noisy(robust, [names[j] for j in block.columns])
    tested = Tested.of(pairs, block.columns, sample.block.columns)
    return tested, {"checksum": scored.checksum, **chosen}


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
    return regress_robustly(scheduler, usual)[2]
