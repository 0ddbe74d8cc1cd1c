import warnings

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fcmt
from fcmt._data.blocks import Block
from fcmt._engine import screening, tiling
from fcmt._inference import bounds
from fcmt._inference.nulls import Null
from fcmt._measures.gram import gram_sums
from fcmt._selection import CORRECTIONS


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([8, 25, 60]),
    p=st.sampled_from([2, 3, 17, 90, 150]),
    points=st.sampled_from([1, 6]),
    density=st.sampled_from([0, 0.05, 0.3, 1]),
    null=st.sampled_from(["signflip", "signflip", "mixture", "mixture", "projected", "imhof"]),
    correction=st.sampled_from(CORRECTIONS),
    alpha=st.sampled_from([0.001, 0.05, 0.2, 0.7]),
    width=st.sampled_from([48, 512]),
)
def test_edges_equal_those_of_all(seed, n, p, points, density, null, correction, alpha, width):
    rng = np.random.default_rng(seed)
    p = min(p, 17) if null == "imhof" else p
    data = rng.standard_t(5, (n, p, points))
    data += (
        rng.standard_normal((n, 1, points))
        * (rng.random((p, 1)) < density)
        * rng.random((p, 1))
        * 3
    )
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SmallSampleWarning)
        patch.setattr(tiling, "_MAX_BLOCK_WIDTH", width)
        patch.setattr(screening, "_MIN_CANDIDATES_TO_TIGHTEN", 0)
        full, kept = (
            fcmt.covariance_network(data, alpha=alpha, null=null, correction=correction, keep=keep)
            for keep in ("all", "edges")
        )
    stricter = [(alpha * share, other) for share in (1, 0.3) for other in CORRECTIONS]
    for a, b in [
        (full, kept),
        *((full.at(x, correction=c), kept.at(x, correction=c)) for x, c in stricter),
    ]:
        np.testing.assert_array_equal(a.adjacency, b.adjacency)
        assert (a.n_tests, a.threshold) == (b.n_tests, pytest.approx(b.threshold))
    stored = ~np.isnan(kept.pvalue)
    np.testing.assert_allclose(np.log(kept.pvalue[stored]), np.log(full.pvalue[stored]), rtol=1e-5)
    np.testing.assert_allclose(kept.statistic[stored], full.statistic[stored], rtol=1e-10)


@pytest.mark.parametrize("null", ["signflip", "mixture"])
def test_sparse_network_skips_most_cubic_steps(null, monkeypatch):
    listed, pair_sums = [], gram_sums.pair_sums

    def counting(*args, **options):
        listed.append(len(args[4]))
        return pair_sums(*args, **options)

    monkeypatch.setattr(gram_sums, "pair_sums", counting)
    data = fcmt.simulate.model1(60, 300, rng=0).data
    net = fcmt.covariance_network(data, null=null, keep="edges")
    assert 0 < len(net.edges) <= sum(listed) < 0.05 * net.n_tests


@pytest.mark.parametrize("n", [12, 60])
def test_close_bounds_lie_just_below_the_pvalues(n):
    """A bound above its p-value loses an edge only near the cutoff, where few pairs lie."""
    data = fcmt.simulate.model1(n, 20, points=12, rng=0).data
    j, k = np.triu_indices(20, 1)
    block = Block(data, np.sqrt(naive.weights(np.linspace(0, 1, 12))), np.arange(20))
    sketch = bounds.sketch(Null.of_curves("signflip").make, block)
    z = bounds.z_of_sketches(sketch, sketch)[j, k].astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SmallSampleWarning)
        pvalues = fcmt.covariance_network(data).pvalue[j, k]
    ratios = bounds.close_bounds(sketch, sketch, j, k, z) / pvalues
    assert 0.99 < ratios.min() <= ratios.max() < 1


def test_laxer_alpha_is_refused():
    net = fcmt.covariance_network(fcmt.simulate.model1(rng=0).data, alpha=0.05, keep="edges")
    assert len(net.at(0.01).at(0.05).edges) == len(net.edges)
    with pytest.raises(ValueError, match=r"keep='edges' at alpha=0\.05.*keep='all'"):
        net.at(0.01).at(0.1)


@pytest.mark.filterwarnings("ignore::fcmt.DesignWarning")  # the numbers are meant as a slope
@pytest.mark.parametrize("covariates", [None, np.arange(60) % 3], ids=["plain", "adjusted"])
def test_what_is_kept_between_tiles_changes_no_bit(monkeypatch, covariates):
    data = fcmt.simulate.model1(60, 260, rng=0).data
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 96)
    monkeypatch.setattr(screening, "_MIN_CANDIDATES_TO_TIGHTEN", 0)
    nets = [fcmt.covariance_network(data, covariates=covariates, keep="edges")]
    monkeypatch.setattr(screening, "_CACHE_BYTES", 0)
    nets.append(fcmt.covariance_network(data, covariates=covariates, keep="edges"))
    np.testing.assert_array_equal(nets[0].pvalue, nets[1].pvalue)
    full = fcmt.covariance_network(data, covariates=covariates)
    np.testing.assert_array_equal(nets[0].adjacency, full.adjacency)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    share=st.sampled_from([0.005, 0.1, 0.9]),
    hubs=st.booleans(),
    null=st.sampled_from(["signflip", "mixture"]),
    width=st.sampled_from([32, 512]),
)
def test_edges_among_chosen_pairs_equal_those_of_all_chosen(seed, share, hubs, null, width):
    rng = np.random.default_rng(seed)
    data, pairs = (
        fcmt.simulate.model1(40, 90, points=12, rng=rng).data,
        rng.random((90, 90)) < share,
    )
    pairs[20:] &= not hubs
    pairs[0, 1] = True
    pairs = np.triu(pairs, 1)
    options = {"pairs": pairs | pairs.T, "null": null, "alpha": 0.2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "_MAX_BLOCK_WIDTH", width)
        whole, edges = (
            fcmt.covariance_network(data, keep=keep, **options) for keep in ("all", "edges")
        )
    assert edges.n_tests == whole.n_tests == pairs.sum()
    np.testing.assert_array_equal(edges.adjacency, whole.adjacency)


def test_chosen_pairs_that_cannot_be_edges_get_no_third_cumulant(monkeypatch):
    pairs = np.add.outer(np.arange(120), np.arange(120)) % 2 == 1
    monkeypatch.delattr(gram_sums, "triangles")
    data = np.random.default_rng(0).normal(size=(40, 120, 6))
    assert fcmt.covariance_network(data, pairs=pairs, keep="edges").n_tests == 3600
