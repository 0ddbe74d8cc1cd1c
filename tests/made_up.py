"""Networks with made-up figures, for testing what happens to a result."""

import numpy as np
from scipy.special import ndtr

from fcmt import Network
from fcmt._engine.pair_table import Pairs


def network(names, strong, *, seed=0, **settings):
    """Return a network whose edges are exactly `strong` pairs, chosen at random."""
    names = tuple(map(str, range(names))) if isinstance(names, int) else tuple(names)
    rng = np.random.default_rng(seed)
    j, k = np.triu_indices(len(names), 1)
    zscore = rng.uniform(-3, 1, len(j))
    zscore[rng.choice(len(j), strong, replace=False)] = 5 + rng.exponential(2, strong)
    pairs = Pairs(j, k, rng.random(len(j)), ndtr(-zscore), zscore, rng.random(len(j)))
    return Network(pairs, names, len(j), 0.05, "fdr", {"kind": "covariance", **settings})


def huge(p=200_000):
    """Return a network kept as edges, for which any dense matrix would not fit in memory."""
    zscore = np.array([9.0, 50.0])
    pairs = Pairs(
        np.array([0, 7]), np.array([5, p - 1]), zscore, ndtr(-zscore), zscore, zscore / 99
    )
    settings = {"kind": "covariance", "keep": "edges", "max_alpha": 0.05}
    return Network(pairs, tuple(map(str, range(p))), p * (p - 1) // 2, 0.05, "fdr", settings)
