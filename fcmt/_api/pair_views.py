"""Look behind one pair of a network: its cross-covariance surface, and its regressions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import variable_index
from .._data.study import Study
from .._products.designs import mean_product
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface
from .._run.blas import single_threaded_blas
from .._run.scheduler import Scheduler
from .intake import Source, leave_out, prepare
from .options import Options
from .refit import Residuals
from .vetting import check_finite


def cross_covariance(
    data: Any,
    j: int | str,
    k: int | str,
    *,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    nan_policy: str = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> Surface:
    """Estimate the cross-covariance surface of two variables, given by position or name.

    The other parameters are as in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> fcmt.cross_covariance(fcmt.simulate.model1(rng=0).data, 0, 1).values.shape
    (51, 51)
    """
    options = Options.checked(covariates, subjects, standardize, nan_policy)
    curves, study, recorded = prepare(Source(data, grid, names, layout), options, Scheduler())
    j, k = variable_index(j, curves.names), variable_index(k, curves.names)
    if curves.shape[0] < 2:
        raise ValueError(f"A covariance needs at least 2 subjects; data have shape {curves.shape}.")
    rows = np.flatnonzero(
        check_finite(curves, j, options.omit) & check_finite(curves, k, options.omit)
    )
    study = (study or Study.plain(curves.n_subjects)).take(rows)
    if study.terms:
        kept, study = leave_out(study, recorded)
        rows = rows[kept]
    values = mean_product(study, *(curves.values[rows, at].astype(float) for at in (j, k)))
    recorded |= {"n_subjects": study.n} if recorded else {}
    pair = curves.names[j], curves.names[k]
    return Surface(values, curves.grid, pair, "cross-covariance", recorded or None)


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
