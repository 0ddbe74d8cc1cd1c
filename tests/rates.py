"""Null data, and rejection rates with their standard errors."""

import numpy as np
from scipy.signal import lfilter

DECAY = 1 / np.arange(1, 11)
CURVES = {
    "smooth": lambda rng, n, p: rng.standard_normal((n, p, 10)) * DECAY,
    "rough": lambda rng, n, p: rng.standard_normal((n, p, 40)),
    "scalars": lambda rng, n, p: rng.standard_normal((n, p, 1)),
    "heavy tails": lambda rng, n, p: rng.standard_t(3, (n, p, 10)) * DECAY,
}


def steady(rng, *shape, memory=0.5):
    """Return autoregressive noise of unit variance, with time last."""
    x = rng.standard_normal(shape)
    x[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], x)


def level(nets, among=None):
    """Return the share of p-values below 1%, over 1%, and three of its standard errors."""
    rates = []
    for net in nets:
        pvalues = net.pvalue[np.triu_indices(len(net.names), 1) if among is None else among]
        rates.append(100 * np.mean(pvalues[~np.isnan(pvalues)] <= 0.01))
    return np.mean(rates), 3 * np.std(rates, ddof=1) / np.sqrt(len(rates))


def assert_level(nets, least, most, among=None):
    found, error = level(nets, among)
    assert least - error < found < most + error


def assert_same_tests(net, other, tolerance=1e-4):
    np.testing.assert_allclose(net.zscore, other.zscore, rtol=tolerance, atol=tolerance)
