"""Repeated trials: each person's own cross-covariance is their product."""

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import CURVES, assert_level, assert_same_tests

import fcmt
from fcmt._engine import tiling
from fcmt._measures.gram import trials

RNG = np.random.default_rng(0)
PEOPLE = RNG.permutation(np.repeat(np.arange(16), RNG.integers(4, 9, 16)))
CONDITION, GRID = RNG.choice(["go", "stop"], len(PEOPLE)), np.arange(7) ** 1.3
DATA = fcmt.simulate.model1(len(PEOPLE), 6, points=7, rng=0).data
DATA = DATA + RNG.normal(0, 5, (16, 6, 7))[PEOPLE]


@pytest.mark.parametrize("columns", [(), (CONDITION,)])
@pytest.mark.parametrize("step_work", [-1e9, 1e12])  # forces each of the two routes
def test_network_equals_its_twin(columns, step_work, monkeypatch):
    monkeypatch.setattr(trials, "_LOOP_STEP_WORK", step_work)
    monkeypatch.setattr(trials, "_PIECE_TRIALS", 3)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 4)
    options = {"subjects": PEOPLE, "covariates": columns[0] if columns else None, "grid": GRID}
    net, z = fcmt.covariance_network(DATA, **options), naive_study.design(len(DATA), *columns)
    for j, k in [(0, 1), (1, 5), (4, 5)]:
        surfaces = [
            naive_study.trial_surfaces(DATA[:, a], DATA[:, b], PEOPLE, z)
            for a, b in ((j, k), (j, j), (k, k))
        ]
        w = [naive_study.flat(own, GRID, GRID) for own in surfaces]
        expected = naive_study.zero_mean_log_pvalue(w[0])
        assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-5, abs=1e-6)
        xy, xx, yy = (np.sum(own.mean(axis=0) ** 2) for own in w)
        assert (net.statistic[j, k], net.rv[j, k]) == pytest.approx(
            (16 * xy, xy / (xx * yy) ** 0.5)
        )
        view = fcmt.cross_covariance(DATA, j, k, **options)
        assert_allclose(view.values, surfaces[0].mean(axis=0), atol=1e-12)
        test = fcmt.cross_covariance_test(DATA[:, j], DATA[:, k], **options)
        assert test.pvalue == pytest.approx(net.pvalue[j, k], rel=1e-5)
    assert net.n_subjects == view.n_subjects == test.n_subjects == 16


@pytest.mark.parametrize("network", [fcmt.covariance_network, fcmt.graphical_network])
@pytest.mark.filterwarnings("ignore::fcmt.DesignWarning")  # the numbers are meant as a slope
def test_peoples_means_their_covariates_and_the_order_change_nothing(network):
    order = RNG.permutation(len(DATA))
    shifted = DATA + RNG.normal(0, 100, (16, 6, 7))[PEOPLE]
    other = network(shifted[order], subjects=PEOPLE[order], covariates=PEOPLE[order] % 3)
    assert_same_tests(other, network(DATA, subjects=PEOPLE))


def test_a_person_with_one_trial_is_left_out():
    data, people = np.concatenate([DATA, 50 * DATA[:1]]), [*PEOPLE, "solo"]
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="single trial.*'solo'"):
        net = fcmt.covariance_network(data, subjects=people)
    assert_same_tests(net, fcmt.covariance_network(DATA, subjects=PEOPLE))
    assert (net.left_out, net.n_subjects) == (("solo",), 16)


def test_labels_without_repeats_are_plain_subjects():
    net = fcmt.covariance_network(DATA, subjects=np.arange(len(DATA)))
    assert_same_tests(net, fcmt.covariance_network(DATA), 0)


def test_too_few_people():
    with pytest.raises(ValueError, match="subjects= names 2"):
        fcmt.covariance_network(DATA, subjects=PEOPLE % 2)


@pytest.mark.parametrize("kind", CURVES)
def test_level_when_people_differ_in_mean_and_trials(kind):
    rng = np.random.default_rng(0)
    people = np.repeat(np.arange(25), rng.integers(2, 12, 25))

    def draw():
        data = CURVES[kind](rng, len(people), 60)
        data += rng.normal(0, 3, (25, 1, data.shape[2]))[people]  # shared by all variables
        return fcmt.covariance_network(data, subjects=people, alpha=0.5)

    assert_level((draw() for _ in range(10)), 0.6, 1.3)


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
def test_eeg_trials(real_data):
    study, rng = np.load(real_data / "eeg_trials.npz"), np.random.default_rng(0)
    rows = np.flatnonzero(study["condition"] == "S1 obj")
    rows = rows[np.argsort(study["subjects"][rows], kind="stable")]
    values, people = study["values"][rows], study["subjects"][rows]
    assert 1400 < len(fcmt.covariance_network(values, subjects=people).edges) < 1600

    def shuffled():
        channels = values.reshape(20, 10, 64, 64).transpose(2, 0, 1, 3)
        data = np.stack([rng.permutation(x) for x in channels], axis=2).reshape(values.shape)
        return fcmt.covariance_network(data, subjects=people)

    assert_level((shuffled() for _ in range(10)), 0.6, 1.3)
