"""Error rates and power by simulation. rates.py says where the tolerances come from."""

from functools import partial

import numpy as np
import pytest
from rates import assert_fdr_and_power, assert_level, assert_null_pvalues, null_pvalues

import fcmt
from fcmt import simulate

DECAY = 1 / np.arange(1, 11)
NULL_DATA = {
    "smooth": lambda rng, n, p: rng.standard_normal((n, p, 10)) * DECAY,
    "rough": lambda rng, n, p: rng.standard_normal((n, p, 15)),
    "scalars": lambda rng, n, p: rng.standard_normal((n, p, 1)),
    "heavy tails": lambda rng, n, p: rng.standard_t(3, (n, p, 10)) * DECAY,
    "skewed": lambda rng, n, p: rng.exponential(size=(n, p, 10)) * DECAY,
    "amplitude": lambda rng, n, p: (
        rng.standard_normal((n, p, 15)) * rng.lognormal(0, 0.4, (n, 1, 1))
    ),
}


def simulated(model, network, runs):
    """Yield each run's network and its true adjacency matrix."""
    for seed in range(runs):
        data, truth = model(np.random.default_rng(seed))
        yield network(data), truth


@pytest.mark.parametrize("n", [45, 100])
@pytest.mark.parametrize("kind", NULL_DATA)
def test_signflip_holds_its_level(kind, n):
    rng = np.random.default_rng(0)
    nets = (fcmt.covariance_network(NULL_DATA[kind](rng, n, 100)) for _ in range(10))
    assert_level(nets, 0.8, 1.15)


@pytest.mark.parametrize("n", [45, None])
@pytest.mark.parametrize("name", ["eeg", "eeg_alpha", "fmri"])
def test_signflip_holds_its_level_on_shuffled_real_data(real_data, name, n):
    values, rng = np.load(real_data / f"{name}.npz")["values"], np.random.default_rng(0)
    nets = []
    for _ in range(12):
        shuffled = np.stack([rng.permutation(x)[:n] for x in values.transpose(1, 0, 2)], axis=1)
        nets.append(fcmt.covariance_network(shuffled))
    assert_level(nets, 0.85, 1.1)


def test_fmri_needs_signflip(real_data):
    values = np.load(real_data / "fmri.npz")["values"]
    assert 2700 < len(fcmt.covariance_network(values, alpha=0.1).edges) < 2900
    assert len(fcmt.covariance_network(values, alpha=0.1, null="mixture").edges) < 10


@pytest.mark.parametrize("null", ["mixture", "projected"])
def test_model_1_has_the_papers_power(null):
    runs = simulated(
        lambda rng: simulate.model1(100, 30, rng=rng),
        lambda data: fcmt.covariance_network(
            data, alpha=0.1, null=null, correction="fdr_asymptotic"
        ),
        runs=100,
    )
    power = assert_fdr_and_power(runs, 0.1, 0.9)
    assert power == pytest.approx(0.919, abs=0.015)


@pytest.mark.parametrize("kind", ["smooth", "amplitude"])
def test_supremum_test_holds_its_level(kind):
    rng = np.random.default_rng(0)
    data = (NULL_DATA[kind](rng, 100, 25) for _ in range(5))
    nets = (fcmt.covariance_network(x, alpha=0.5, norm="sup", rng=rng) for x in data)
    assert_null_pvalues([null_pvalues(net) for net in nets], least=1)


@pytest.mark.parametrize(("shared", "rho", "winner"), [(1, 0.5, "sup"), (25, 0.2, "l2")])
def test_each_norm_wins_on_its_own_ground(shared, rho, winner):
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        x, y = rng.standard_normal((2, 100, 25))
        y[:, -shared:] = rho * x[:, -shared:] + np.sqrt(1 - rho**2) * y[:, -shared:]
        sup = fcmt.cross_covariance_test(x, y, norm="sup", rng=rng, draws=1000).pvalue <= 0.05
        hits.append(int(sup) - int(fcmt.cross_covariance_test(x, y).pvalue <= 0.05))
    lead = np.mean(hits) * (1 if winner == "sup" else -1)
    # Each difference is at most 1 in size, so between equals this is 3.5 standard errors or more.
    assert lead > 0.25


def uneven_rough_chain(rng):
    """Rough curves whose amplitude differs by subject, and is shared within thirds of the chain."""
    data = rng.standard_normal((80, 21, 15))
    for j in range(1, 21):
        data[:, j] = 0.5 * data[:, j - 1] + 0.75**0.5 * data[:, j]
    amplitude = np.repeat(rng.lognormal(0, 0.4, (80, 3, 1)), 7, axis=1)
    return data * amplitude, simulate.chain(1, 21).adjacency


@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize(
    ("model", "method", "most_false", "least_power", "runs"),
    [
        (lambda rng: simulate.model4(rng=rng), "published", 0.1, 0.73, 8),
        (lambda rng: simulate.model4(rng=rng), "robust", 0.1, 0.72, 12),
        (lambda rng: simulate.model3(rng=rng), "robust", 0.12, 0.85, 10),
        (lambda rng: simulate.chain(45, rho=0.6, rng=rng), "robust", 0.11, 0.65, 24),
        (lambda rng: simulate.chain(77, rho=0.95, rng=rng), "robust", 0.13, 0.9, 24),
        (uneven_rough_chain, "robust", 0.11, 0.9, 24),
    ],
)
def test_graphical_error_rates(model, method, most_false, least_power, runs):
    network = partial(fcmt.graphical_network, alpha=0.1, method=method)
    assert_fdr_and_power(simulated(model, network, runs), most_false, least_power)


@pytest.mark.parametrize("points", [1, 5])
def test_robust_holds_its_level_for_skewed_variables_with_a_shared_amplitude(points):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(150):
        data = (rng.exponential(size=(100, 3, points)) - 1) * rng.lognormal(0, 0.6, (100, 1, 1))
        pvalues.append(null_pvalues(fcmt.graphical_network(data)))
    assert_null_pvalues(pvalues)
