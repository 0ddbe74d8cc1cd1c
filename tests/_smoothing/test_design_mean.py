"""Where groups differ in mean, smoothing at shared irregular times must not make edges."""

import numpy as np
import pytest
from rates import assert_level, assert_same_tests, count_limits
from scipy.interpolate import BSpline

import fcmt
from fcmt import simulate
from fcmt._smoothing import design_mean

ROWS = np.arange(80)
DESIGNS = {
    "groups": ({"covariates": ROWS % 2 > 0}, ROWS % 2, 4),
    "a fast difference": ({"covariates": ROWS % 2 > 0}, ROWS % 2, 40),
    "a slope": ({"covariates": ROWS / 40}, ROWS / 40, 4),
    "people": ({"subjects": ROWS // 4}, np.cos(ROWS // 4), 4),
}


def observations(rng, loading, frequency, p=20):
    def mean(t):
        return 10 * loading[:, None, None] * np.sin(frequency * np.pi * t)

    model = simulate.chain(80, p, rho=0, rng=rng)
    return simulate.observe(model, 25, shared_times=True, mean=mean, rng=rng)[0]


def test_banded_fit_equals_penalised_least_squares():
    rng = np.random.default_rng(0)
    t, y, z = np.sort(rng.random(200)), rng.normal(size=200), rng.normal(size=(200, 3))
    spline, residuals = design_mean._fit(t, y, z, t, 5)
    x = np.einsum("ak,aq->akq", BSpline.design_matrix(t, spline.t, 3).toarray(), z).reshape(200, -1)
    steps = np.kron(np.diff(np.eye(8), axis=0), np.eye(3))
    penalty = design_mean._STIFFNESS * np.trace(x.T @ x) / 24 * steps.T @ steps
    np.testing.assert_allclose(residuals, y - x @ np.linalg.solve(x.T @ x + penalty, x.T @ y))


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("design", DESIGNS)
def test_level(design):
    rng, (options, *mean) = np.random.default_rng(0), DESIGNS[design]
    nets = (fcmt.covariance_network(observations(rng, *mean, p=75), **options) for _ in range(2))
    assert_level(nets, 0.5, 1.3)


def test_smoothing_without_the_design_warns_and_both_cures_agree():
    options, *mean = DESIGNS["groups"]
    data = observations(np.random.default_rng(0), *mean)
    with pytest.warns(fcmt.SparseSamplingWarning, match="the same covariates="):
        blind = fcmt.covariance_network(fcmt.smooth(data), **options)
    assert np.sum(blind.pvalue < 0.01) / 2 > count_limits(190, 0, 0.014)[1]
    net = fcmt.covariance_network(fcmt.smooth(data, **options), **options)
    assert_same_tests(net, fcmt.covariance_network(data, **options), 0)


def test_labels_survive_and_dropped_subjects_leave_the_design():
    values = simulate.model1(30, 2, points=15, rng=0).data
    values[4, 1] = values[7, 0, 3] = np.nan
    data = fcmt.Curves(values, subjects=[f"s{i}" for i in range(30)])
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        curves = fcmt.smooth(data, covariates=ROWS[:30] % 2, drop_incomplete=True)
    assert curves.subjects == tuple(f"s{i}" for i in range(30) if i != 4)
