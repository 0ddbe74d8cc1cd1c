import numpy as np
import pytest

from fcmt._graphical.neighbours import Candidates, subject_weights
from fcmt._graphical.stepwise import choose_neighbours


def candidates(scores):
    return Candidates.of(
        scores - scores.mean(axis=1, keepdims=True), np.full(len(scores), scores.shape[2])
    )


def test_each_neighbour_brings_the_components_it_needs():
    scores = np.random.default_rng(0).standard_normal((30, 200, 12))
    scores[0] = 0.1 * scores[0] + scores[1]
    scores[0, :, :2] += scores[2, :, :2]
    counts = choose_neighbours(candidates(scores), 0, 1.0)
    assert counts.tolist() == [0, 12, 2] + [0] * 27


def test_a_proxy_is_pruned_once_the_true_neighbours_are_in():
    scores = np.random.default_rng(0).standard_normal((10, 300, 1))
    scores[0] = 0.3 * scores[0] + scores[1] + scores[2]
    scores[3] = 0.5 * scores[3] + scores[1] + scores[2]  # the best single predictor
    assert np.flatnonzero(choose_neighbours(candidates(scores), 0, 1.0)).tolist() == [
        1,
        2,
    ]


@pytest.mark.parametrize("spread", [0, 0.5])
def test_weights_even_out_a_shared_amplitude_and_nothing_else(spread):
    rng = np.random.default_rng(0)
    amplitude = rng.lognormal(0, spread, 300)
    data = candidates(rng.standard_normal((3, 300, 10)) * amplitude[:, None])
    weights = subject_weights(data, 0, np.array([0, 10, 10]))
    assert np.log(weights * amplitude).std() <= spread / 2
