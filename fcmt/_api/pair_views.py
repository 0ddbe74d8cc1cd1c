"""Look behind one pair of a network: its cross-covariance surface, and its regressions."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats, Seed
from .._base.checks import check_alpha, check_option, variable_index
from .._data.study import Study
from .._inference.supremum import Bootstrap
from .._products.designs import Between, design_of
from .._products.lags import Pooling
from .._results.cross_correlation import CrossCorrelation
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface
from .._run.blas import single_threaded_blas
from .._run.scheduler import Scheduler
from .eligibility import leave_out
from .intake import Source, prepare, take_in
from .one_pair import NO_LAGS, banded, check_confidence, pair_features, two_variables, view_settings
from .options import Options
from .refit import Residuals
from .vetting import check_finite


def cross_covariance(
    data: Any,
    j: int | str,
    k: int | str,
    *,
    scale: str = "covariance",
    alpha: float | None = None,
    rng: Seed = None,
    draws: int | None = None,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    nan_policy: str = "raise",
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
    data, covariates, subjects, standardize, nan_policy, grid, names, layout
        As in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> fcmt.cross_covariance(fcmt.simulate.model1(rng=0).data, 0, 1).values.shape
    (51, 51)
    """
    options = Options.checked(covariates, subjects, standardize, nan_policy)
    check_option("scale", scale, ("covariance", "correlation"))
    bootstrap = _region_bootstrap(alpha, rng, draws)
    curves, study, recorded = prepare(Source(data, grid, names, layout), options, Scheduler())
    j, k = variable_index(j, curves.names), variable_index(k, curves.names)
    if curves.shape[0] < 2:
        raise ValueError(f"A covariance needs at least 2 subjects; data have shape {curves.shape}.")
    pair = curves.names[j], curves.names[k]
    if study is None and bootstrap is None and scale == "covariance":
        x, y = (np.array(curves.values[:, at], float) for at in (j, k))
        if np.isfinite(x).all() and np.isfinite(y).all():
            values = (x - x.mean(axis=0)).T @ (y - y.mean(axis=0)) / (len(x) - 1)
            return Surface(values, curves.grid, pair, "cross-covariance", None, None)
    rows = np.flatnonzero(
        check_finite(curves, j, options.omit) & check_finite(curves, k, options.omit)
    )
    study = (study or Study.plain(curves.n_subjects)).take(rows)
    if study.terms:
        kept = leave_out(study, False, recorded)
        rows, study = rows[kept], study.take(kept)
    if study.n < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    design = design_of(study)
    x, y = (
        _factor(design.residuals, design.weights, curves.values[rows, at], scale) for at in (j, k)
    )
    values, threshold = x.T @ y, None
    if bootstrap is not None and alpha is not None:
        if study.columns and isinstance(design, Between):  # residuals vary less than errors
            x /= np.sqrt(1 - (design.basis**2).sum(axis=1, keepdims=True))
        with single_threaded_blas():
            threshold = bootstrap.critical(x, y, study.owner, alpha)
        recorded |= {"alpha": alpha, **bootstrap._asdict()}
    recorded |= {"n_subjects": study.n} if recorded else {}
    return Surface(values, curves.grid, pair, f"cross-{scale}", recorded or None, threshold)


def _region_bootstrap(alpha: float | None, rng: Seed, draws: int | None) -> Bootstrap | None:
    if alpha is None:
        if draws is not None or rng is not None:
            raise ValueError(
                "rng= and draws= are for the region that alpha= asks for. Give it too."
            )
        return None
    alpha = check_alpha(alpha)
    bootstrap = Bootstrap.make(
        rng, max(2000, math.ceil(50 / alpha)) if draws is None else draws, alpha
    )
    if alpha * (bootstrap.draws + 1) < 1:
        raise ValueError(
            f"alpha={alpha:g} needs more draws: raise draws= to about {50 / alpha:.0f}."
        )
    return bootstrap


def _factor(remove: Callable[[Floats], Floats], weights: Floats, curves: Any, scale: str) -> Floats:
    """Return rows whose cross-product with another variable's is the surface."""
    residuals = remove(curves.astype(float)) * np.sqrt(weights)[:, None]
    if scale == "covariance":
        return residuals
    size = np.abs(curves).max(axis=0) + 1e-300
    spread = np.linalg.norm(residuals / size, axis=0)
    return residuals / np.where(spread > 1e-13, spread * size, np.inf)  # zero where nothing varies


def cross_correlation(
    data: Any,
    j: int | str,
    k: int | str,
    *,
    lags: int | str = "auto",
    confidence: float = 0.95,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    nan_policy: str = "raise",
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
        The longest lag in time points; by default a tenth of the shortest scan, up to 25.
    confidence : float
        That of the band, at each lag on its own.
    data, covariates, subjects, standardize, nan_policy, grid, names, layout
        As in `covariance_network`.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(30, 2, 100))
    >>> data[:, 1, 3:] += data[:, 0, :-3]
    >>> fcmt.cross_correlation(data, 0, 1, lags=5, grid=2.0 * np.arange(100)).lag
    6.0
    """
    options = Options.checked(covariates, subjects, standardize, nan_policy, lags)
    check_confidence(confidence)
    with Scheduler() as scheduler:
        sample = take_in(
            two_variables(Source(data, grid, names, layout), j, k, lags), options, scheduler
        )
        assert sample.study is not None
        if (longest := sample.windows[0]) is None:
            raise ValueError(NO_LAGS)
        lagged, features = pair_features(
            sample, Pooling(sample.study.basis(), sample.study.owner, longest)
        )
    present = (lagged.runs > 0).all(axis=0)
    if (n := int(present.sum())) < 2:
        raise ValueError(
            "Too few subjects have both curves for a correlation. Choose another pair."
        )
    inflation = np.sqrt(lagged.inflation().prod())
    error = features[present].std(axis=0, ddof=1) * np.sqrt(inflation / n)
    recorded = view_settings(sample) | {"n_subjects": n}
    mean = features[present].mean(axis=0)
    return banded(sample.curves, mean, error, n - 1, confidence, "cross-correlation", recorded)


def pair_regression(
    data: Any,
    network: Network,
    j: int | str,
    k: int | str,
    *,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    nan_policy: str = "raise",
    layout: str | None = None,
) -> PairRegression:
    """Compute the coefficient surfaces and residuals behind one pair of a graphical network.

    For ``method="published"`` these residuals are the ones tested. For "robust" they come from
    each variable's own neighbours; the test also regresses each on the other's.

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
        Likewise, but the network has recorded these, so they may be left out.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.chain(p=3, rho=0.8, rng=0).data
    >>> pair = fcmt.pair_regression(data, fcmt.graphical_network(data), 0, 2)
    >>> list(pair.coefficients[0]), pair.residuals[0].shape
    (['1'], (200, 51))
    """
    options = Options.checked(covariates, subjects, standardize, nan_policy)
    with single_threaded_blas():
        residuals = Residuals(data, network, layout, options)
        return residuals.pair(*(variable_index(x, network.names) for x in (j, k)))
