"""The robust graphical network with covariates, trials and absent curves."""

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_fdr_and_power

import fcmt
from fcmt._data.study import Study, orthonormal
from fcmt._graphical.study_sides import projection_bias, variance_inflation
from fcmt._preprocess.projections import Within

pytestmark = pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
ROWS = np.arange(120)


def with_sites(rng, data):
    site = ROWS % 4
    data = data * np.linspace(1, 3, 4)[site, None, None] + rng.normal(0, 3, (4, 1, 1))[site]
    return data, {"covariates": {"site": site.astype(str), "age": rng.normal(size=120)}}


def with_trials(rng, data):
    people = ROWS // 6
    data = data * rng.lognormal(0, 0.4, (20, 1, 1))[people] + rng.normal(0, 3, (20, 1, 1))[people]
    return data, {"subjects": people}


def with_absent(rng, data):
    return np.where(rng.random((*data.shape[:2], 1)) < 0.1, np.nan, data), {"nan_policy": "omit"}


def chain(rng, rough, p):
    if not rough:
        return fcmt.simulate.chain(120, p, rho=0.9, points=12, rng=rng).data
    data = rng.standard_normal((120, p, 10))
    for j in range(1, p):
        data[:, j] = 0.7 * data[:, j - 1] + 0.51**0.5 * data[:, j]
    return data


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("study", [with_sites, with_trials, with_absent])
def test_error_rates_on_a_chain(study, rough):
    rng, truth, runs = np.random.default_rng(0), fcmt.simulate.chain(1, 10).adjacency, []
    for _ in range(16):
        data, options = study(rng, chain(rng, rough, 10))
        runs.append((fcmt.graphical_network(data, alpha=0.1, **options), truth))
    assert_fdr_and_power(runs, 0.1, 0.9)


def test_corrections_for_trials_equal_their_twins():
    rng = np.random.default_rng(0)
    people = rng.permutation(np.repeat(np.arange(6), [3, 4, 5, 6, 4, 8]))
    design = Within(Study((), np.unique(people, return_inverse=True)[1], people.astype(str)))
    basis = orthonormal(design.residuals(rng.normal(size=(30, 4))))
    projection = naive_study.off(np.column_stack([people[:, None] == np.arange(6), basis]))
    residuals = projection @ rng.normal(size=(3, 30, 5))
    blocks = (people[:, None] == np.arange(6)) / (np.bincount(people) - 1)
    covariance = blocks.T @ projection**2 @ blocks
    assert variance_inflation(design, basis) == pytest.approx(
        covariance.sum() / np.trace(covariance)
    )
    mean = projection * (residuals[0] ** 2).sum(axis=1) / projection.diagonal() @ projection
    sums = [blocks.T @ (mean * (r @ r.T)) @ blocks for r in residuals[1:]]
    assert_allclose(projection_bias(design, basis, residuals), [m.sum() - m.trace() for m in sums])


@pytest.mark.parametrize("study", [with_sites, with_trials, with_absent])
def test_pair_view_and_workers(study, tmp_path):
    rng = np.random.default_rng(0)
    data, options = study(rng, chain(rng, False, 3))
    net = fcmt.graphical_network(data, **options)
    assert_array_equal(fcmt.graphical_network(data, workers=2, **options).pvalue, net.pvalue)
    net.save(tmp_path / "net.fcmt")
    covariates = options.get("covariates")
    pair = fcmt.pair_regression(data, fcmt.load(tmp_path / "net.fcmt"), 0, 2, covariates=covariates)
    assert list(pair.coefficients[0]) == ["1"]
    assert pair.cross_covariance.norm < fcmt.cross_covariance(data, 0, 2, **options).norm / 10
    assert_array_equal(np.isnan(pair.residuals[0][:, 0]), np.isnan(data[:, :2, 0]).any(axis=1))
    assert pair.n_subjects == net.n_subjects


def test_what_has_no_form_for_a_study_is_refused_by_name():
    rng = np.random.default_rng(0)
    data, options = with_sites(rng, chain(rng, False, 3))
    net = fcmt.graphical_network(data, **options)
    for call, message in [
        (lambda: fcmt.graphical_network(data, method="published", **options), "method='published'"),
        (lambda: fcmt.graphical_network(data, null="imhof", nan_policy="omit"), "null='imhof'"),
        (lambda: fcmt.threshold_covariance(data, network=net), "made with covariates="),
        (lambda: fcmt.pair_regression(data, net, 0, 1), "the same covariates="),
        (lambda: fcmt.pair_regression(data, net, 0, 1, covariates=ROWS), "not the data"),
        (lambda: fcmt.pair_regression(data, net, 0, 1, standardize="zscore", **options), "Leave"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
