import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt import simulate

MODELS = ["model1", "model2", "model3", "model4", "very_sparse", "chain"]
N = 20_000
ORDERS = np.arange(1, 11)


def fourier(u):
    waves = [f(2 * np.pi * k * u) for k in range(1, 6) for f in (np.sin, np.cos)]
    return np.stack([np.ones_like(u), *(np.sqrt(2) * np.array(waves[:9]))], axis=-1)


def scores(data):
    return data @ np.linalg.pinv(fourier(np.linspace(0, 1, data.shape[2]))).T


def between_variables(data):
    """Π, from 10 N independent draws: its entries have standard errors below √(2 / 10N) max Π."""
    standard = scores(data) * ORDERS
    return np.einsum("ijr,ikr->jk", standard, standard) / (10 * len(data))


def assert_covariance(data, expected):
    assert_allclose(between_variables(data), expected, atol=5 * np.sqrt(2 / (10 * len(data))))


@pytest.mark.parametrize("name", MODELS)
def test_shapes_and_seeds(name):
    model = getattr(simulate, name)
    data, truth = model(7, 9, points=13, rng=1)
    assert (data.shape, truth.shape, truth.dtype) == ((7, 9, 13), (9, 9), bool)
    assert_array_equal(truth, truth.T)
    assert truth.any()
    assert not truth.diagonal().any()
    assert_array_equal(model(7, 9, points=13, rng=np.random.default_rng(1)).data, data)
    assert not np.allclose(model(7, 9, points=13, rng=2).data, data)


def test_model1_is_banded_with_independent_components():
    data, truth = simulate.model1(N, 6, points=12, rng=0)
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    band = np.maximum(1 - lags / 3, 0)
    standard = (scores(data) * ORDERS).reshape(N, -1)
    assert_allclose(standard.T @ standard / N, np.kron(band, np.eye(10)), atol=5 * np.sqrt(2 / N))
    assert_covariance(data, band)
    assert_array_equal(truth, (lags == 1) | (lags == 2))


@pytest.mark.parametrize("rho", [0, -0.4, 0.9])
def test_chain_decays_geometrically(rho):
    data, truth = simulate.chain(N, 5, rho=rho, points=12, rng=0)
    expected = float(rho) ** np.abs(np.subtract.outer(range(5), range(5)))
    assert_covariance(data, expected)
    assert_array_equal(truth, (np.abs(np.linalg.inv(expected)) > 1e-9) & ~np.eye(5, dtype=bool))


@pytest.mark.parametrize(("name", "low", "high"), [("model2", 0.3, 0.8), ("very_sparse", 0.2, 0.3)])
def test_random_covariances_are_supported_on_the_truth(name, low, high):
    data, truth = getattr(simulate, name)(N, 10, points=12, rng=0)
    covariance = between_variables(data)
    slack = 5 * np.sqrt(2 / (10 * N)) * covariance.max()
    assert low - slack < covariance[truth].min() <= covariance[truth].max() < high + slack
    assert np.abs(covariance[~truth & ~np.eye(10, dtype=bool)]).max() < slack
    assert np.linalg.eigvalsh(covariance)[0] == pytest.approx(0.01, rel=0.05)


def test_numbers_of_edges():
    assert simulate.very_sparse(2, 12, edges=7, rng=0).adjacency.sum() == 14
    expected = 3 / 200 * (200 * 199 / 2)
    assert abs(simulate.model2(2, 200, rng=0).adjacency.sum() / 2 - expected) < 4 * expected**0.5


@pytest.mark.parametrize("name", ["model3", "model4", "chain"])
def test_graphical_truth_is_the_support_of_the_precision_matrix(name):
    p = 9
    data, truth = getattr(simulate, name)(N, p, points=12, rng=3)
    precision = np.linalg.inv(np.cov(scores(data).reshape(N, -1).T)).reshape(p, 10, p, 10)
    for j, k in zip(*np.triu_indices(p, 1), strict=True):
        block = precision[j, :, k]
        left = np.linalg.solve(precision[j, :, j], block)
        # N times the squared partial canonical correlations: χ² on 100 degrees of freedom if null.
        statistic = N * np.trace(left @ np.linalg.solve(precision[k, :, k], block.T))
        assert (statistic > 100 + 6 * np.sqrt(200)) == truth[j, k]


@pytest.mark.parametrize("strength", [1, 0.5])
def test_model3_has_the_printed_coefficients(strength):
    own = scores(simulate.model3(N, 3, strength=strength, points=12, rng=0).data)
    fitted = np.linalg.lstsq(own[:, :2].reshape(N, -1), own[:, 2], rcond=None)[0].reshape(2, 10, 10)
    sums = ORDERS[:, None] + ORDERS
    shape = strength / 2 * (-1.0) ** sums / sums**2
    error = 5 * ORDERS[:, None] / ORDERS / np.sqrt(N)
    for parent in fitted:
        factor = np.sum(parent * shape / error**2) / np.sum(shape**2 / error**2)
        assert 4 - 0.5 < factor < 6 + 0.5  # its standard error is below 0.1
        assert (np.abs(parent - factor * shape) < error).all()


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_observe_evaluates_exactly(name, shared):
    simulation = getattr(simulate, name)(3, 6, points=12, rng=0)
    data, truth = simulate.observe(simulation, 7, noise=0, shared_times=shared, mean=np.exp, rng=1)
    assert_array_equal(truth, simulation.adjacency)
    exact = scores(getattr(simulate, name)(3, 6, points=200, rng=0).data)
    for i, j in np.ndindex(3, 6):
        times, values = data.curve(i, j)
        assert_allclose(values, fourier(times) @ exact[i, j] + np.exp(times), atol=1e-11)
    assert np.array_equal(data.curve(0, 0)[0], data.curve(0, 1)[0]) == shared
    assert not np.array_equal(data.curve(0, 0)[0], data.curve(1, 0)[0])


def test_times_are_uniform_and_noise_has_the_given_size():
    simulation = simulate.model1(50, 10, rng=0)
    clean, noisy = (simulate.observe(simulation, 40, noise=sd, rng=0)[0] for sd in (0, 2))
    noise = noisy._values - clean._values
    assert abs(noise.mean()) < 4 * 2 / np.sqrt(N)
    assert abs(noise.std() - 2) < 4 * 2 / np.sqrt(2 * N)
    assert np.abs(np.sort(noisy._times) - np.linspace(0, 1, N)).max() < 2 / np.sqrt(N)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.model1(0), "n must be"),
        (lambda: simulate.model2(p=1), "p must be"),
        (lambda: simulate.model3(strength=0), "strength"),
        (lambda: simulate.chain(rho=1), "rho"),
        (lambda: simulate.very_sparse(p=3, edges=4), "only 3 pairs"),
        (lambda: simulate.observe(simulate.model1().data), "all that a model returns"),
        (lambda: simulate.observe(simulate.model1(points=11)), "points=12 or more"),
        (lambda: simulate.observe(simulate.model1(), noise=-1), "noise"),
        (lambda: simulate.observe(simulate.model1(), mean=3), "function of time"),
        (lambda: simulate.observe((simulate.model1().data ** 2, None)), "not those of a model"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_cohort_has_the_correlations_that_it_claims(tmp_path):
    study = fcmt.simulate.cohort(400, 8, rng=0)
    table = study.participants
    first = np.array(
        [np.corrcoef(study.scans[f"{own}_run-1"].T) for own in table["participant_id"]]
    )
    patient, second = table["group"] == "patient", table["site"] == "B"
    # Links are 0.32. A scan's correlation has an error of 0.12, so a mean of 150 has 0.01.
    assert_array_equal(np.abs(np.nanmean(first, axis=0) - np.eye(8)) > 0.08, study.adjacency)
    change = sum(
        np.nanmean(first[patient & site], axis=0) - np.nanmean(first[~patient & site], axis=0)
        for site in (second, ~second)
    )
    assert_array_equal(change / 2 > 0.16, study.changed)
    small = fcmt.simulate.cohort(8, 8, rng=0)
    small.write(tmp_path / "study")
    values = fcmt.read(tmp_path / "study", crop=True).values
    assert_allclose(values, [scan[:120].T for scan in small.scans.values()], atol=1e-4)
    with pytest.raises(FileExistsError):
        small.write(tmp_path / "study")


def test_trials_have_the_correlations_that_they_claim():
    study = fcmt.simulate.trials(40, count=20, rng=0)
    late = study.data[:, :, 25:].transpose(1, 0, 2)
    rest, task = (
        np.corrcoef(late[:, study.condition == c].reshape(6, -1)) for c in ("rest", "task")
    )
    assert_array_equal(task - np.eye(6) > 0.3, study.adjacency)
    assert_array_equal(np.abs(task - rest) > 0.3, study.changed)
