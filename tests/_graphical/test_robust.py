"""How the robust method makes one z-score of a pair's two tests."""

from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from fcmt._graphical import robust
from fcmt._graphical.sides import Sides


def combined_zscore(sides, neighbours, j, k):
    """Step 4 of the robust method in docs/method.md, for one pair."""
    weaker, stronger = sorted([(j, k), (k, j)], key=lambda side: sides.zscore[side])
    share_of_j = min(sides.norm_j[j, k] / sides.norm_k[k, j], 1)
    share_of_k = min(sides.norm_j[k, j] / sides.norm_k[j, k], 1)
    correlation = np.sqrt(share_of_j * share_of_k)
    total = max(sides.zscore[weaker], -2.5) + max(sides.zscore[stronger], -2.5)
    stouffer = total / np.sqrt(2 + 2 * correlation)
    if neighbours[stronger]:
        return stouffer
    return min(stouffer, sides.zscore[weaker] + 1)


def test_the_combination_equals_its_twin():
    rng, p = np.random.default_rng(0), 15
    sides = Sides(*rng.uniform(0.2, 1, (len(Sides._fields), p, p)))
    sides = sides._replace(zscore=rng.normal(1, 3, (p, p)))
    neighbours = rng.random((p, p)) < 0.5
    pairs = robust._combine(sides, neighbours, np.ones(p))
    expected = [combined_zscore(sides, neighbours, j, k) for j, k in combinations(range(p), 2)]
    assert_allclose(pairs.zscore, expected)
    assert_allclose(pairs.pvalue, stats.norm.sf(expected))
