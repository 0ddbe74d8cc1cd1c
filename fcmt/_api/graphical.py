"""The graphical network: test every pair given all the other variables.

Source: the hypothesis (13), the regressions (14) and the residuals (16) of the paper;
docs/method.md, "The graphical network".
"""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import ChosenPairs, Column, Data, Executor, Integer, Selector, Table
from .._base.choices import (
    Correction,
    Lags,
    Method,
    NanPolicy,
    Noise,
    NullName,
    Standardize,
    WantedResponse,
)
from .._base.options import Options
from .._graphical.diagnostics import warn_if_not_uniform
from .._graphical.regressing import regress_and_test
from .._inference.run import run_on_all_pairs
from .._inference.zero_mean import ZeroMean
from .._intake.pipeline import Purpose, prepare_sample
from .._intake.source import Source
from .._results.network import Network
from .._results.outcome import to_network
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def graphical_network(
    data: Data,
    *,
    alpha: float = 0.05,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    lags: Lags | None = None,
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: NanPolicy = "raise",
    method: Method = "robust",
    penalty: float | None = None,
    variance_explained: float | None = None,
    null: NullName | None = None,
    noise: Noise = "warn",
    correction: Correction = "fdr",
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
    lags : 0, optional
        Test whether the mean of each person's partial correlation at equal times is zero. This
        needs no sparsity, only far more time points in all than variables. It takes the place of
        `method` and the three options after it.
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
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    subjects : sequence or True, optional
        A label for each row of the data; True reads the people from the data's labels. Rows
        with one label are one person's trials, and one regression serves all people's centred
        trials.
    nan_policy : {"raise", "omit"}
        With "omit", a test uses the subjects who have its two variables and their regressors, and a
        subject who lacks a covariate is left out.
    pairs, seeds : optional
        With ``lags=0``, the only pairs to test: a Boolean (p, p) mask, a list of pairs or a table
        of them; and all pairs of the seed variables. They are still given all other variables.
    ...
        The others are as in `covariance_network`.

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
        source = Source(data, grid, names, layout)
        with_partial = options._replace(conditional=lags is not None)  # partial correlations
        sample = prepare_sample(source, with_partial, scheduler, Purpose(drops_empty_rows=True))
        if lags is None:
            tested, settings = regress_and_test(scheduler, sample, options)
        else:
            tested = run_on_all_pairs(ZeroMean(), sample, scheduler, None)
            settings = {"method": "pooled", "null": sample.null}
    settings = {"kind": "graphical", "norm": "l2", **settings}
    if noise != "warn":
        settings["noise"] = noise
    network = to_network(sample, tested, options, settings)
    if lags is None:
        warn_if_not_uniform(tested.pairs.pvalue, sample.curves._predicted)
    return network
