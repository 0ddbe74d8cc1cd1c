"""The graphical network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_option, is_number
from .._base.warnings import warn
from .._data.health import average_reference
from .._graphical.diagnostics import warn_if_not_uniform
from .._graphical.methods import METHODS, Problem
from .._graphical.pooled import partial_correlations
from .._graphical.scored import cheaper_route, score, score_study
from .._graphical.study_sides import StudySides
from .._inference.all_pairs import Tested
from .._inference.nulls import NULLS, Null
from .._inference.pair_table import Pairs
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

    Returns
    -------
    Network
        "published" records `penalty`, `penalty_grid`, `criterion` and `components`; "robust"
        records `neighbours`. `pair_regression` shows the fit behind one pair.

    Warns
    -----
    CalibrationWarning
        If the graph is not sparse or confounding remains, so that the FDR may not hold.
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
    if options.lags is not None:
        settings = _pooled_settings(options, method, null, variance_explained, penalty)
    elif method == "published":
        options.refuse(_NEED_ROBUST, "method='published'", "use method='robust'")
    elif settings["null"] != "signflip":
        options.refuse(_NEED_ROBUST, f"null={null!r}", "leave that out to use the default test")
    with Scheduler(workers, executor, progress) as scheduler:
        sample = take_in(Source(data, grid, names, layout), options, scheduler)
        tested = Tested(Pairs.join([]), 0, sample.block.columns[:0])
        if sample.block.pairs and options.lags is not None:
            tested = _pool_and_test(scheduler, sample)
        elif sample.block.pairs:
            warn_if_powerless(sample.n, sample.block.pairs, selection.alpha)
            tested, found = _regress_and_test(scheduler, sample, settings)
            settings |= found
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
    scheduler: Scheduler, sample: Sample, settings: dict[str, Any]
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
    pairs, chosen = METHODS[settings["method"]].fit(scheduler, problem)
    tested = Tested.of(pairs, block.columns, sample.block.columns)
    return tested, {"checksum": scored.checksum, **chosen}
