import numpy as np
import pytest
from rates import assert_level, assert_same_tests
from scipy.stats import zscore

import fcmt

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 12, 60))
X[:, 1] += X[:, 0]
RAW = RNG.normal(1, 0.1, (60, 1, 1)) * (900 + 5 * X)


@pytest.mark.parametrize(
    ("how", "expected"),
    [("center", RAW - RAW.mean(axis=2, keepdims=True)), ("zscore", zscore(RAW, axis=2))],
)
@pytest.mark.parametrize(
    "network",
    [
        fcmt.covariance_network,
        fcmt.graphical_network,
        lambda x, **given: fcmt.covariance_network(x, null="mixture", **given),
        lambda x, **given: fcmt.graphical_network(x[:, :3], method="published", **given),
    ],
)
def test_equals_standardizing_by_hand(network, how, expected):
    assert_same_tests(network(RAW, standardize=how), network(expected))


def test_raw_intensity_gives_the_one_edge_and_the_input_is_left_alone():
    before = RAW.copy()
    assert fcmt.covariance_network(RAW, standardize="zscore").edges.tolist() == [[0, 1]]
    assert (before == RAW).all()


def test_observations_are_standardized_before_they_are_smoothed():
    times = np.sort(RNG.random(X[:, :3].shape))
    plain, raw = (fcmt.Observations(times, x[:, :3]) for x in (X, RAW))
    assert_same_tests(*(fcmt.covariance_network(x, standardize="zscore") for x in (plain, raw)))


def test_flat_curves_are_named_and_the_cure_works():
    data = RAW.copy()
    data[:15, 8:] = 0.1
    with pytest.warns(fcmt.FlatCurveWarning, match="variable '8' of subject '0', and 59 more"):
        fcmt.covariance_network(data, standardize="zscore")
    data[:15, 8:] = np.nan
    net = fcmt.covariance_network(data, standardize="zscore", nan_policy="omit")
    assert net.edges.tolist() == [[0, 1]]


@pytest.mark.parametrize("size", [1, 3])
def test_a_shared_response_warns_and_centring_is_the_cure(size):
    def draw():
        noise = RNG.normal(size=(60, 40, 60)) * RNG.lognormal(0, 0.5, (60, 1, 1))
        return noise + size * np.sin(np.arange(60) / 4)

    with pytest.warns(fcmt.SharedResponseWarning, match="standardize='center'"):
        net = fcmt.covariance_network(draw(), standardize="zscore")
    assert len(net.edges) > net.alpha * net.n_tests  # more than a sound test gives uncorrected
    assert_level(
        (fcmt.covariance_network(draw(), standardize="center") for _ in range(20)), 0.6, 1.4
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_warning_without_a_response(seed):
    data = fcmt.simulate.model1(45, 100, rng=seed).data
    assert fcmt.covariance_network(data, standardize="zscore").standardize == "zscore"


def test_scalars_are_refused():
    with pytest.raises(ValueError, match="single time point"):
        fcmt.covariance_network(X[:, :, :1], standardize="center")
