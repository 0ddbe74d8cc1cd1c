"""The graphical network."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base import choices
from .._base.aliases import ChosenPairs, Column, Data, Executor, Integer, Selector, Table
from .._base.options import Options
from .._graphical.diagnostics import warn_if_not_uniform
from .._graphical.regressing import regress_and_test
from .._inference.questions import ask_all
from .._inference.zero_mean import ZeroMean
from .._intake.route import Purpose, take_in
from .._intake.source import Source
from .._results.network import Network
from .._results.outcome import conclude
from .._run.scheduler import Scheduler

_PURPOSE = Purpose(network=True)


def graphical_network(
    data: Data,
    *,
    alpha: float = 0.05,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: choices.Standardize | None = None,
    lags: choices.Lags | None = None,
    response: choices.WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: choices.NanPolicy = "raise",
    method: choices.Method = "robust",
    penalty: float | None = None,
    variance_explained: float | None = None,
    null: choices.NullName | None = None,
    noise: choices.Noise = "warn",
    correction: choices.Correction = "fdr",
    pairs: ChosenPairs | None = None,
    seeds: Selector | None = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: Integer = 1,
    executor: Executor | None = None,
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
        Test whether the mean of each person's own partial correlation at equal times is zero. This
        needs no sparsity, only far more time points in all than variables. It takes the place of
        `method` and the three options after it.
    response, band, pairs, seeds
        With `lags`, as in `covariance_network`. Chosen pairs are still given all other variables.
    measure : {"correlation"}
        No other has a partial form. Conditioning does not undo the volume conduction of EEG and
        MEG, so for those use `covariance_network` with ``measure="imaginary"``.
    method : {"robust", "published"}
        "robust" chooses each variable's neighbours, adds the edges that it finds to them, and
        tests a pair given each of its two neighbourhoods. It does not depend on any variable's
        units. "published" is the group lasso of Fang, Jiang and Qiao, which gives mostly false
        edges under strong dependence.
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
        If the graph is not sparse or confounding remains, so that the FDR may not hold; or if
        `standardize` has removed levels or amplitudes that carry dependence.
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
    options = Options.of("graphical_network", locals())
    with Scheduler(workers, executor, progress) as scheduler:
        conditioned = options._replace(conditional=lags is not None)
        sample = take_in(Source(data, grid, names, layout), conditioned, scheduler, _PURPOSE)
        if lags is None:
            tested, settings = regress_and_test(scheduler, sample, options)
        else:
            tested = ask_all(ZeroMean(), sample, scheduler, None)
            settings = {"method": "pooled", "null": sample.null}
    settings = {"kind": "graphical", "norm": "l2", **settings}
    network = conclude(
        sample, tested, options, settings | ({"noise": noise} if noise != "warn" else {})
    )
    if lags is None:
        warn_if_not_uniform(tested.pairs.pvalue, sample.curves._predicted)
    return network
