"""Each public test, run on a study and scored against its truth. All figures are shares of one."""

import numpy as np

import fcmt

from .cell import EFFECT_ALPHA, NULL_ALPHA

FAR_LEVELS = (0.01, 0.001, 0.0001)
"""The figure "at 0.01" is the share of null p-values below that level, over the level."""


def alpha(study):
    return NULL_ALPHA if study.edges is None else EFFECT_ALPHA


def scored(selected, edges):
    """Return whether anything is reported; or with true edges, the false share and the power."""
    if edges is None:
        return {"any": selected.any()}
    false_share = (selected & ~edges).sum() / max(selected.sum(), 1)
    return {"FDR": false_share, "power": selected[edges].mean()}


def missed(lower, upper, truth):
    """Return the share of intervals that miss. One with NaN for a bound does."""
    return 1 - np.mean((lower <= truth) & (truth <= upper))


def _network(function, study, options):
    net = function(study.data, alpha=alpha(study), **study.options | options)
    figures = scored(net.adjacency, study.edges)
    if study.effect is not None and options == {"lags": 0}:
        truth = study.effect[study.edges]
        estimate = net.change if "by" in study.options else net.correlation
        lower, upper = (bound[study.edges] for bound in net.interval())
        figures["bias"] = np.nansum(estimate[study.edges]) / truth.sum() - 1
        figures["missed"] = missed(lower, upper, truth)
    return figures


def covariance_network(study, **options):
    return _network(fcmt.covariance_network, study, options)


def graphical_network(study, **options):
    return _network(fcmt.graphical_network, study, options)


def difference_network(study, **options):
    return _network(fcmt.difference_network, study, options)


def difference_test(study, **options):
    """For a study with nothing to find. Each of its four families promises alpha."""
    result = fcmt.difference_test(study.data, modules=study.modules, **study.options | options)
    return {
        "any": len(result.network.edges) > 0,
        "overall": result.pvalue <= NULL_ALPHA,
        "modules": study.modules is not None and result.modules.significant.any(),
        "variables": result.variables.significant.any(),
    }


def cross_covariance_test(study, **options):
    """Test variable 2m against 2m + 1 for every m, and select among those pairs."""
    if options.get("norm") == "sup":
        options = options | {"rng": 0}
    pairs = zip(study.data.swapaxes(0, 1)[::2], study.data.swapaxes(0, 1)[1::2], strict=True)
    tests = [fcmt.cross_covariance_test(x, y, **study.options | options) for x, y in pairs]
    pvalues = np.array([test.pvalue for test in tests])
    if study.edges is not None:
        return {"power": np.mean(pvalues <= 0.01)}
    selected = fcmt.select(pvalues, alpha=NULL_ALPHA)
    return {"any": selected.any(), "rejected": np.mean(pvalues <= NULL_ALPHA)}


def _of_view(view):
    """With nothing to find, a surface's region should be empty and a band should hold zero."""
    if isinstance(view, fcmt.Surface):
        return {"any": view.significant.any()}
    return {"missed": missed(view.lower, view.upper, 0)}


def cross_covariance(study, **options):
    options = study.options | options | {"alpha": NULL_ALPHA, "rng": 0}
    return _of_view(fcmt.cross_covariance(study.data, 0, 1, **options))


def cross_correlation(study, **options):
    return _of_view(fcmt.cross_correlation(study.data, 0, 1, **study.options | options))


def pair_difference(study, **options):
    if options.get("lags", "auto") is None:
        options = options | {"alpha": NULL_ALPHA}
    return _of_view(
        fcmt.pair_difference(study.data, j=0, k=1, **study.options | options).difference
    )
