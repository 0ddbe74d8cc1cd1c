"""Look behind one pair of a network: its cross-covariance surface, and its regressions."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import variable_index
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface, covariance_surface
from .._run.blas import single_threaded_blas
from .intake import as_curves, check_finite
from .refit import Residuals


def cross_covariance(
    data: Any,
    j: int | str,
    k: int | str,
    *,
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
    curves = as_curves(data, grid, names, layout)
    j, k = variable_index(j, curves.names), variable_index(k, curves.names)
    if curves.shape[0] < 2:
        raise ValueError(f"A covariance needs at least 2 subjects; data have shape {curves.shape}.")
    check_finite(curves, (j, k))
    pair = curves.names[j], curves.names[k]
    return covariance_surface(curves.values[:, j], curves.values[:, k], curves.grid, pair)


def pair_regression(
    data: Any, network: Network, j: int | str, k: int | str, *, layout: str | None = None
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
    layout : str, optional
        As given to `graphical_network`.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.chain(p=3, rho=0.8, rng=0).data
    >>> pair = fcmt.pair_regression(data, fcmt.graphical_network(data), 0, 2)
    >>> list(pair.coefficients[0]), pair.residuals[0].shape
    (['1'], (200, 51))
    """
    with single_threaded_blas():
        residuals = Residuals(data, network, layout)
        return residuals.pair(*(variable_index(x, network.names) for x in (j, k)))
