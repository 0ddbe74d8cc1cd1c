"""Look behind one pair of a network: its cross-covariance surface, and its regressions."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import Column, Data, Integer, Seed, Table
from .._base.checks import variable_index
from .._base.choices import Lags, NanPolicy, Scale, Standardize, WantedResponse
from .._base.options import Options
from .._estimates.bands import mean_band
from .._estimates.refit import Residuals
from .._estimates.surfaces import mean_surface, region_bootstrap
from .._intake.pipeline import Purpose, prepare_sample
from .._intake.source import Source
from .._results.cross_correlation import CrossCorrelation
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def cross_covariance(
    data: Data,
    j: Integer | str,
    k: Integer | str,
    *,
    scale: Scale = "covariance",
    alpha: float | None = None,
    rng: Seed = None,
    draws: Integer | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    nan_policy: NanPolicy = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> Surface:
    """Estimate the cross-covariance surface of two variables.

    Parameters
    ----------
    j, k : int or str
        The variables, by position or name.
    scale : {"covariance", "correlation"}
        "correlation" divides by the two standard deviations at each pair of times.
    alpha : float, optional
        Also find the region in which the surface differs from zero, as `significant`. The chance
        that it holds any point at which the true surface is zero is about this, or less.
    rng, draws : optional
        The seed and the size of that region's bootstrap; by default 2,000 draws, or 50 / alpha.
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    ...
        The others are as in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> fcmt.cross_covariance(fcmt.simulate.model1(rng=0).data, 0, 1).values.shape
    (51, 51)
    """
    options = Options.of("cross_covariance", locals() | {"alpha": 0.05 if alpha is None else alpha})
    bootstrap = region_bootstrap(alpha, rng, options.draws)
    purpose = Purpose(tests=False, complete_rows=True, variables=(j, k))
    with Scheduler() as scheduler:
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, purpose)
        return mean_surface(sample, scale, alpha, bootstrap)


@described_as_in(covariance_network)
def cross_correlation(
    data: Data,
    j: Integer | str,
    k: Integer | str,
    *,
    lags: Lags = "auto",
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    confidence: float = 0.95,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    nan_policy: NanPolicy = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> CrossCorrelation:
    """Estimate the subjects' mean correlation of two variables at each lag, with a band.

    These are the correlations that ``covariance_network(data, lags=lags)`` tests.

    Parameters
    ----------
    j, k : int or str
        The variables, by position or name. At a positive lag, k follows j.
    lags : int or "auto"
        The longest lag in time points; by default a tenth of the shortest scan, up to 25. The
        result has them as `points`, and in the units of the grid as `delays`.
    confidence : float
        The confidence level of the band, at each lag separately.
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    response : {"auto", "none", "shared", "own"} or array_like of shape (T, k)
        What is locked to time and must be removed from the curves first: nothing, the time courses
        that subjects share, the mean of each person's trials, or the courses given. "auto" looks at
        these two variables alone.
    subjects : sequence or True, optional
        A label for each row of the data; True reads the people from the data's labels. One
        person's runs are averaged.
    ...
        The others are as in `covariance_network`.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(30, 2, 100))
    >>> data[:, 1, 3:] += data[:, 0, :-3]
    >>> fcmt.cross_correlation(data, 0, 1, lags=5, grid=2.0 * np.arange(100)).lag
    6.0
    """
    options = Options.of("cross_correlation", locals())
    with Scheduler() as scheduler:
        source = Source(data, grid, names, layout)
        sample = prepare_sample(source, options, scheduler, Purpose(pair=(j, k)))
        return mean_band(sample, options.confidence)


def pair_regression(
    data: Data,
    network: Network,
    j: Integer | str,
    k: Integer | str,
    *,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    nan_policy: NanPolicy = "raise",
    layout: str | None = None,
) -> PairRegression:
    """Compute the coefficient surfaces and residuals behind one pair of a graphical network.

    For ``method="published"`` these residuals are the ones tested. For "robust" they come from
    regressing each variable on its neighbours; the test also regresses each on the other's.

    Parameters
    ----------
    data
        The data that `network` was estimated from. A network does not keep them.
    network : Network
    j, k : int or str
        The variables, by position or name.
    covariates, layout : optional
        As given to `graphical_network`.
    subjects, standardize, nan_policy : optional
        The network has recorded these, so they may be left out.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.chain(p=3, rho=0.8, rng=0).data
    >>> pair = fcmt.pair_regression(data, fcmt.graphical_network(data), 0, 2)
    >>> list(pair.coefficients[0]), pair.residuals[0].shape
    (['1'], (200, 51))
    """
    options = Options.of("pair_regression", locals())
    with Scheduler() as scheduler:
        residuals = Residuals(data, network, layout, options, scheduler)
        return residuals.pair(variable_index(j, network.names), variable_index(k, network.names))
