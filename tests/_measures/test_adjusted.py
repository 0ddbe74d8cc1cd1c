"""Covariates: the U-centred products against their definition, and what must not matter."""

import naive
import naive_study
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import CURVES, assert_level, assert_same_tests

import fcmt
from fcmt._data.study import with_intercept
from fcmt._engine import tiling
from fcmt._measures.gram import u_centring

RNG = np.random.default_rng(0)
N, GRID = 26, np.arange(6) ** 1.3
SITE, AGE = np.array([*"cccc", *"aab" * 7, "a"]), RNG.normal(size=N)
COVARIATES = {"site": SITE, "age": AGE}
Z = naive_study.design(N, SITE, AGE)
PROJECTION = naive_study.u_projection(Z)
DATA = fcmt.simulate.model1(N, 20, points=6, rng=0).data * RNG.lognormal(0, 0.5, (N, 1, 1))


def test_u_centring_is_the_projection_that_defines_it():
    design = u_centring.UCentring(with_intercept(Z))
    x = DATA[:, 0]
    left, right, _, _ = design.factors(design.residuals(x[None]))
    found = left[0] @ right[0].T * (1 - np.eye(N))
    assert_allclose(found, naive_study.u_centre(x @ x.T, PROJECTION), atol=1e-10)
    assert_allclose(design.kept[np.triu_indices(N, 1)], PROJECTION.diagonal(), atol=1e-12)


def test_the_shortcut_for_many_columns_is_exact_for_groups_and_close_for_slopes(monkeypatch):
    basis, slopes = with_intercept(naive_study.design(N, SITE)), RNG.normal(size=(180, 30))
    data = fcmt.simulate.model1(180, 8, points=6, rng=0).data
    exact = u_centring.UCentring(basis).kept, fcmt.covariance_network(data, covariates=slopes)
    monkeypatch.setattr(u_centring, "_MAX_EXACT_WORK", 0)
    assert_allclose(u_centring.UCentring(basis).kept, exact[0], atol=1e-12)
    assert_same_tests(fcmt.covariance_network(data, covariates=slopes), exact[1], 1e-3)


@pytest.mark.parametrize("p", [3, 20])  # listed pairs, and the all-pairs product
def test_network_equals_its_twin(p):
    net = fcmt.covariance_network(DATA[:, :p], grid=GRID, covariates=COVARIATES)
    for j, k in [(0, 1), (1, 2), (0, p - 1)]:
        x, y = DATA[:, j], DATA[:, k]
        expected = naive_study.adjusted_log_pvalue(x, y, GRID, GRID, PROJECTION)
        assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-5, abs=1e-6)
        xy, xx, yy = (
            np.sum(naive_study.flat(naive_study.adjusted_surface(a, b, Z)[None], GRID, GRID) ** 2)
            for a, b in ((x, y), (x, x), (y, y))
        )
        assert (net.statistic[j, k], net.rv[j, k]) == pytest.approx((N * xy, xy / (xx * yy) ** 0.5))


def test_pair_test_and_surface_equal_their_twins():
    x, y = DATA[:, 0], DATA[:, 1, :4]
    test = fcmt.cross_covariance_test(x, y, grid=GRID, covariates=COVARIATES, grid_y=naive.even(y))
    expected = naive_study.adjusted_log_pvalue(x, y, GRID, naive.even(y), PROJECTION)
    assert np.log(test.pvalue) == pytest.approx(expected, rel=1e-5)
    assert np.isnan(test.moments).all()
    surface = fcmt.cross_covariance(DATA, 0, 1, covariates=COVARIATES)
    assert_allclose(surface.values, naive_study.adjusted_surface(x, DATA[:, 1], Z), atol=1e-12)
    assert test.covariates == surface.covariates == ("site", "age")


@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize("network", [fcmt.covariance_network, fcmt.graphical_network])
@given(seed=st.integers(0, 2**16), size=st.sampled_from([1e-3, 1, 1e4]))
def test_coding_order_and_covariates_curves_change_nothing(network, seed, size):
    rng, data = np.random.default_rng(seed), DATA[:, :3]
    recoded = Z @ rng.normal(size=(Z.shape[1], 7)) * size + 1000 * size
    shifted = data + size * np.einsum("iq,qjt->ijt", Z, rng.normal(size=(Z.shape[1], 3, 6)))
    order = rng.permutation(N)
    assert_same_tests(
        network(shifted[order], covariates=recoded[order]), network(data, covariates=COVARIATES)
    )


def test_constant_covariates_give_the_released_test():
    net = fcmt.covariance_network(DATA, covariates={"site": ["x"] * N, "dose": np.full(N, 0.1)})
    assert_array_equal(net.pvalue, fcmt.covariance_network(DATA).pvalue)


def test_tiles_workers_and_screening_change_nothing(monkeypatch):
    data = fcmt.simulate.model1(60, 70, points=6, rng=0).data
    options = {"covariates": np.arange(60) % 7, "alpha": 0.1}
    whole = fcmt.covariance_network(data, **options)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 32)
    assert_same_tests(fcmt.covariance_network(data, workers=2, **options), whole)
    assert_array_equal(fcmt.covariance_network(data, keep="edges", **options).edges, whole.edges)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("coding", ["text", "dummies of the others"])
def test_a_tiny_site_is_left_out_however_it_is_coded(size, coding):
    site = np.where(np.arange(N) >= N - size, "z", SITE)
    table = {"site": site} if coding == "text" else {s: 1.0 * (site == s) for s in "abc"}
    with pytest.warns(fcmt.DroppedSubjectsWarning, match=f"{size} of 26 subjects.*'25'"):
        net = fcmt.covariance_network(DATA[:, :4], covariates=table | {"age": AGE})
    rest = {name: column[:-size] for name, column in COVARIATES.items()}
    assert_same_tests(net, fcmt.covariance_network(DATA[:-size, :4], covariates=rest))
    assert (net.n_subjects, len(net.left_out)) == (N - size, size)


@pytest.mark.parametrize("network", [fcmt.covariance_network, fcmt.graphical_network])
def test_a_variable_that_the_covariates_explain_is_not_tested(network):
    data = DATA[:, :4].copy()
    data[:, 2] = np.outer(AGE, GRID) + 5
    with pytest.warns(fcmt.ConstantVariableWarning, match="'2' is left"):
        net = network(data, covariates=COVARIATES)
    assert (net.n_tests, np.isnan(net.pvalue[2]).all()) == (3, True)


@pytest.mark.parametrize(("n", "sites", "slopes"), [(45, 6, 2), (45, 3, 5), (90, 10, 6)])
@pytest.mark.parametrize("kind", CURVES)
def test_level_with_sites_that_differ_threefold_in_noise(kind, n, sites, slopes):
    rng, site = np.random.default_rng(0), np.arange(n) % sites

    def draw():
        table = dict(enumerate(rng.normal(size=(slopes, n)))) | {"site": site.astype(str)}
        data = CURVES[kind](rng, n, 80) * np.linspace(1, 3, sites)[site, None, None]
        return fcmt.covariance_network(data, covariates=table)

    assert_level((draw() for _ in range(12)), 0.6, 1.3)


@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
def test_three_sites(real_data):
    study = np.load(real_data / "sites.npz")
    values, table = study["values"], {name: study[name] for name in ("site", "age", "sex")}
    signs = np.random.default_rng(0).choice([-1, 1], (*values.shape[:2], 1))
    assert len(fcmt.covariance_network(values * signs, covariates=table).edges) <= 2
    net = fcmt.covariance_network(values, covariates=table, standardize="zscore")
    assert 3400 < len(net.edges) < 3700
