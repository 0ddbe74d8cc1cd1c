"""Ordinary studies on which pooling over time can go wrong, each with its right answer."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import (
    assert_level,
    assert_mean,
    assert_no_false_edges,
    assert_null_pvalues,
    assert_rate,
    assert_same_tests,
    count_limits,
    sd_of_correlation,
    steady,
)

import fcmt

WAVE = np.sqrt(2) * np.sin(np.arange(200) / 3)


def coupled(rng, r, pairs, points, memory=0.5):
    """Variable j correlates with j + pairs at r, which has an entry for each row."""
    x, y = steady(rng, 2, len(r), pairs, points, memory=memory)
    r = np.reshape(r, (len(r), -1, 1))
    return np.hstack([x, r * x + np.sqrt(1 - r**2) * y])


def coupled_pairs(pairs):
    """Return the pairs that `coupled` correlates. They are independent of each other."""
    return [(j, j + pairs) for j in range(pairs)]


@pytest.mark.parametrize("lags", [0, "auto"])
def test_real_trials_shuffled_within_people(real_data, lags):
    study, rng = np.load(real_data / "eeg_trials.npz"), np.random.default_rng(0)
    rows = study["condition"] == study["condition"][0]
    values, people = study["values"][rows, ::2], study["subjects"][rows]
    values[np.ptp(values, axis=2) == 0] = np.nan
    nets = []
    for _ in range(12):
        data = values.copy()
        for own in (np.flatnonzero(people == who) for who in np.unique(people)):
            for j in range(data.shape[1]):
                data[own, j] = values[rng.permutation(own), j]
        nets.append(fcmt.covariance_network(data, subjects=people, lags=lags, nan_policy="omit"))
    assert {net.response for net in nets} == {"own"}
    assert_no_false_edges(nets[:8])
    assert_level(nets, 0.3, 1.3)


def test_each_persons_response_in_one_condition():
    rng, (person, task) = np.random.default_rng(0), np.divmod(np.arange(960) // 20, 2)
    bump = np.exp(-(((np.arange(40) - 15) / 4) ** 2))
    nets = []
    for _ in range(6):
        size = 2 * rng.normal(1, 0.4, 24)[person] * task
        data = steady(rng, 960, 45, 40) + size[:, None, None] * bump
        nets.append(fcmt.difference_network(data, task, subjects=person))
    assert "Response: own" in str(nets[0])
    assert_no_false_edges(nets)
    assert_level(nets, 0.3, 1.3)


@pytest.mark.parametrize("lags", [0, 3, "auto"])
@pytest.mark.parametrize("kind", ["scanner gain", "size of the response", "gain on the noise"])
def test_gains_on_a_shared_response(kind, lags):
    rng = np.random.default_rng(0)

    def draw():
        gain, noise = rng.lognormal(0, 0.3, (40, 1, 1)), steady(rng, 40, 20, 100)
        if kind == "size of the response":
            return noise + rng.uniform(0, 3, (40, 1, 1)) * WAVE[:100]
        return (noise + WAVE[:100]) * gain if kind == "scanner gain" else noise * gain + WAVE[:100]

    nets = [fcmt.covariance_network(draw(), lags=lags) for _ in range(45)]
    assert "cannot be told from coupling" in str(nets[0])
    assert_level(nets, 0.5, 1.3)


@pytest.mark.parametrize("unit", [1e-6, 100, 1e6])
def test_a_minority_in_other_units_shares_the_response(unit):
    rng, units = np.random.default_rng(0), np.where(np.arange(40) < 12, unit, 1)[:, None, None]
    draws = ((steady(rng, 40, 20, 60) + WAVE[:60]) * units for _ in range(30))
    assert_level((fcmt.covariance_network(x, lags=0) for x in draws), 0.5, 1.3)


@pytest.mark.parametrize("sites", ["alike", "unlike"])
def test_gains_that_differ_within_small_sites(sites):
    rng, site, by = np.random.default_rng(0), np.arange(60) // 10, np.arange(60) % 2

    def draw():
        waves = np.sin(np.arange(80) / 3 + (sites == "unlike") * rng.uniform(0, 6, (6, 1, 1)))
        return steady(rng, 60, 20, 80) + rng.uniform(0, 3, (60, 1, 1)) * waves[site]

    options = {"lags": 0, "covariates": {"site": site.astype(str), "age": rng.normal(size=60)}}
    assert_level((fcmt.covariance_network(draw(), **options) for _ in range(30)), 0.5, 1.3)
    assert_level((fcmt.difference_network(draw(), by, **options) for _ in range(30)), 0.3, 1.3)


def test_many_covariates_on_a_shared_response():
    rng = np.random.default_rng(0)

    def network(columns):
        data = steady(rng, 40, 20, 60) + WAVE[:60]
        return fcmt.covariance_network(data, lags=0, covariates=rng.normal(size=(40, columns)))

    assert_level((network(12) for _ in range(45)), 0.5, 1.4)
    with pytest.warns(fcmt.SmallSampleWarning, match="14 mean curves from 40 scans"):
        network(13)


def test_opposite_responses_in_two_groups_do_not_cancel():
    rng, by = np.random.default_rng(0), np.arange(16) < 8
    data = steady(rng, 16, 6, 60) + np.where(by, 1, -1)[:, None, None] * WAVE[:60]
    assert fcmt.covariance_network(data, covariates=by, lags=0).response == "shared"


@pytest.mark.parametrize("n", [5, 8, 12, 33])
def test_a_response_is_found_in_few_subjects(n):
    data = steady(np.random.default_rng(0), n, 4, 60) + WAVE[:60]
    assert fcmt.covariance_network(data, lags=0).response == "shared"


@pytest.mark.parametrize(("n", "p", "points"), [(12, 2, 30), (40, 10, 20), (64, 3, 100)])
def test_no_response_is_found_in_steady_data(n, p, points):
    rng, options = np.random.default_rng(0), {"subjects": np.arange(n) // 2, "lags": 0}
    options["covariates"] = np.arange(n) // 2 % 2 > 0
    responses = [
        fcmt.covariance_network(steady(rng, n, p, points), **options).response for _ in range(200)
    ]
    _, most_alarms = count_limits(200, 0, 0.002)
    assert responses.count("none") >= 200 - most_alarms


def test_a_response_of_another_shape_warns_and_its_cures_work():
    rng, group = np.random.default_rng(0), np.arange(40) < 20
    shapes = np.where(group[:, None, None], WAVE[:80], WAVE[:160:2])
    data = steady(rng, 40, 10, 80) + shapes
    with pytest.warns(fcmt.SharedResponseWarning, match="shape .* covariates=.* subjects="):
        fcmt.covariance_network(data, lags=0)
    trials = steady(rng, 120, 10, 80) + np.repeat(shapes, 3, axis=0)
    assert_no_false_edges(
        [
            fcmt.covariance_network(data, lags=0, covariates=group),
            fcmt.covariance_network(trials, lags=0, subjects=np.arange(120) // 3),
        ]
    )


def test_people_without_trials():
    rng = np.random.default_rng(0)

    def network(lone, **options):
        person = np.r_[np.arange(lone), np.repeat(np.arange(lone, 24), 4)]
        data = steady(rng, len(person), 5, 50) + rng.normal(size=(24, 1, 50))[person]
        return fcmt.covariance_network(data, subjects=person, lags=0, **options)

    with pytest.warns(fcmt.DroppedSubjectsWarning, match="Left out 3 of 24.*response='shared'"):
        assert network(3).response == "own"
    with pytest.warns(fcmt.SharedResponseWarning, match="12 of 24 people.*response='own'"):
        network(12)
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        assert_no_false_edges([network(12, response="own")])
    assert network(3, response="shared").n_subjects == 24
    with pytest.raises(ValueError, match="response='own' needs several trials"):
        network(24, response="own")


@pytest.mark.parametrize("response", [0, 1])
def test_idle_covariates_do_not_shrink_a_change(response):
    rng, by, changes, missed = np.random.default_rng(0), np.arange(64) % 16 >= 8, [], []
    for _ in range(63):
        data = coupled(rng, np.where(by, 0.5, 0.2), 4, 200) + response * WAVE
        table = {"site": (np.arange(64) % 8).astype(str)} | dict(
            enumerate(rng.normal(size=(3, 64)))
        )
        options = {"covariates": table, "lags": 0}
        changes += [*fcmt.difference_network(data, by, **options).change.diagonal(4)]
        bands = (fcmt.pair_difference(data, by, j, j + 4, **options).difference for j in range(4))
        missed += [not band.lower[0] <= 0.3 <= band.upper[0] for band in bands]
    sd = np.hypot(sd_of_correlation(0.5, 200), sd_of_correlation(0.2, 200)) / np.sqrt(32)
    assert_mean(changes, 0.3, sd, bias=0.003)
    assert_rate(missed, 0.03, 0.05)


def test_a_view_fits_gains_on_the_rows_and_variables_that_the_network_does():
    rng, by = np.random.default_rng(0), np.array(list("abc"))[np.arange(60) % 3]
    data = steady(rng, 60, 8, 60) + rng.uniform(0, 3, (60, 1, 1)) * WAVE[:60]
    options = {"levels": ["c", "a"], "lags": 0}
    change = fcmt.difference_network(data, by, **options).change[2, 5]
    assert_allclose(fcmt.pair_difference(data, by, 2, 5, **options).difference, change, atol=1e-6)


def test_a_small_group_whose_amplitudes_vary():
    rng, by = np.random.default_rng(0), np.arange(72) < 12
    draws = (
        coupled(rng, np.full(72, 0.8), 20, 100) * rng.lognormal(0, 0.5, (72, 40, 1))
        for _ in range(20)
    )
    assert_null_pvalues([fcmt.difference_network(x, by, lags=0).pvalue.diagonal(20) for x in draws])


def test_one_run_against_four():
    rng, person = np.random.default_rng(0), np.r_[np.arange(100), np.repeat(np.arange(100, 200), 4)]
    draws = (coupled(rng, np.tanh(rng.normal(0.69, 0.15, (500, 20))), 20, 100) for _ in range(15))
    nets = (fcmt.difference_network(x, person < 100, subjects=person, lags=0) for x in draws)
    assert_null_pvalues([net.pvalue.diagonal(20) for net in nets])


def test_twenty_subjects_find_ten_pairs_among_thousands():
    rng = np.random.default_rng(0)
    data = np.hstack([coupled(rng, np.full(20, 0.4), 10, 150), steady(rng, 20, 96, 150)])
    assert fcmt.covariance_network(data, lags=0).adjacency.diagonal(10)[:10].all()


def star(rng, spread, hubs=1, points=100):
    """Each hub feeds all 19 leaves, with an amplitude that varies by person."""
    x = steady(rng, len(spread), hubs + 19, points)
    x[:, :hubs] *= rng.lognormal(0, spread[:, None, None], (len(spread), hubs, 1))
    x[:, hubs:] += rng.uniform(0.4, 0.8, (19, hubs)) @ x[:, :hubs]
    return x


@pytest.mark.parametrize(("hubs", "points"), [(1, 100), (3, 100), (1, 18)])
def test_hubs_whose_amplitude_varies(hubs, points):
    rng, leaves = np.random.default_rng(0), tuple(np.add(np.triu_indices(19, 1), hubs))
    nets = [
        fcmt.graphical_network(star(rng, np.full(100, 0.3), hubs, points), lags=0)
        for _ in range(45)
    ]
    assert all(net.adjacency[0, hubs:].mean() > 0.9 for net in nets)
    assert_level(nets, 0.5, 1.4, leaves)


def test_hubs_that_vary_more_in_one_group():
    rng, by = np.random.default_rng(0), np.arange(100) < 50
    draws = (star(rng, np.where(by, 0.2, 0.5)) for _ in range(45))
    nets = (fcmt.difference_network(x, by, lags=0, conditional=True) for x in draws)
    assert_level(nets, 0.5, 1.4, tuple(np.add(np.triu_indices(19, 1), 1)))


def test_a_hub_that_one_group_often_lacks():
    rng, by = np.random.default_rng(0), np.arange(80) < 40

    def draw():
        data = star(rng, np.full(80, 0.3))
        data[:15, 0] = np.nan
        return data

    leaves, options = tuple(np.add(np.triu_indices(19, 1), 1)), {"lags": 0, "nan_policy": "omit"}
    assert_level((fcmt.graphical_network(draw(), **options) for _ in range(45)), 0.5, 1.4, leaves)
    nets = (fcmt.difference_network(draw(), by, conditional=True, **options) for _ in range(45))
    assert_level(nets, 0.5, 1.4, leaves)


@pytest.mark.parametrize("response", [0, 1])
def test_groups_that_differ_in_length(response):
    rng, by = np.random.default_rng(0), np.arange(120) < 60
    pvalues, pairs = {"auto": [], 10: []}, coupled_pairs(30)
    for _ in range(9):
        data = coupled(rng, np.full(120, 0.7), 30, 300) + response * np.sin(np.arange(300) / 3)
        scans = [x.T[: 100 if short else 300] for x, short in zip(data, by, strict=True)]
        for lags in pvalues:
            net = fcmt.difference_network(scans, by, lags=lags, pairs=pairs)
            pvalues[lags].append(net.pvalue.diagonal(30))
    assert_null_pvalues(pvalues["auto"])
    assert_null_pvalues(pvalues[10])


@pytest.mark.parametrize("cause", ["memory", "sampling rate", "deleted rows"])
def test_groups_that_differ_in_smoothness(cause):
    rng, by = np.random.default_rng(0), np.arange(120) < 60
    cause_of = np.where(by, rng.random(120) < 0.8, rng.random(120) < 0.2)

    def scan(own):
        x = coupled(rng, [0.7], 250, 300, 0.6 if own and cause == "memory" else 0.5)[0].T
        if own and cause != "memory":
            x = x[::2] if cause == "sampling rate" else x[rng.random(300) > 0.35]
        return x[:150]

    scans, pairs = list(map(scan, cause_of)), coupled_pairs(250)
    with pytest.warns(fcmt.SmoothnessWarning, match="lags=0.*covariates="):
        fcmt.difference_network(scans, by, pairs=pairs)
    for cure in ({"lags": 0}, {"covariates": cause_of}):
        net = fcmt.difference_network(scans, by, pairs=pairs, **cure)
        assert_null_pvalues(net.pvalue.diagonal(250))


@pytest.mark.parametrize("times", ["two sites", "diaries"])
def test_equal_times_need_no_even_grid(times):
    rng = np.random.default_rng(0)
    data = coupled(rng, np.full(40, 0.2), 3, 60)
    clock = np.sort(rng.uniform(0, 14, (40, 1, 60)))
    if times == "two sites":
        clock = np.where(np.arange(40) < 20, 2, 3)[:, None, None] * np.arange(60.0)
    own = fcmt.Observations(np.broadcast_to(clock, data.shape), data)
    for lags in (0, "auto"):
        net = fcmt.covariance_network(own, lags=lags)
        assert (net.windows, net.bandwidth, net.lag[0, 3]) == ((0,), None, 0)
        assert_same_tests(net, fcmt.covariance_network(data, lags=0))
    with pytest.raises(ValueError, match=r"times of their own\. Pass lags=0"):
        fcmt.covariance_network(own, lags=2)
    uneven = fcmt.covariance_network(data, lags=0, grid=np.arange(60) ** 2)
    assert_same_tests(uneven, fcmt.covariance_network(data, lags=0))


def test_own_times_with_a_daily_rhythm_are_not_pooled_in_silence():
    rng = np.random.default_rng(0)
    clock = np.broadcast_to(np.sort(rng.uniform(0, 3, (40, 1, 60))), (40, 4, 60))
    own = fcmt.Observations(clock, rng.normal(size=clock.shape) + np.sin(2 * np.pi * clock))
    with pytest.raises(ValueError, match=r"locked to time\. Leave out lags="):
        fcmt.covariance_network(own, lags=0)
    with pytest.warns(fcmt.FallbackWarning, match="lags=None"):
        net = fcmt.covariance_network(own, lags="auto")
    assert_same_tests(net, fcmt.covariance_network(own), 0)


@pytest.mark.parametrize("lags", [1, "auto"])
def test_a_run_of_three_points_is_left_out(lags):
    scans = [x.T for x in coupled(np.random.default_rng(0), np.full(30, 0.3), 2, 100)]
    person = np.arange(30) // 2
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="1 of 31 scans.*'30'"):
        net = fcmt.covariance_network([*scans, scans[0][:3]], subjects=[*person, 0], lags=lags)
    whole = fcmt.covariance_network(scans, subjects=person, lags=net.windows[0])
    assert (net.left_out, net.n_subjects, net.windows[0]) == ((), 15, 1 if lags == 1 else 10)
    assert_allclose(net.correlation, whole.correlation, atol=1e-6)
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        assert fcmt.covariance_network([*scans, scans[0][:3]], lags=lags).left_out == ("30",)


@pytest.mark.parametrize("decay", ["line", "one rate", "own rates"])
def test_bleaching_warns_and_the_cure_works(decay):
    rng, times, nets = np.random.default_rng(0), np.linspace(0, 1, 150), []
    for _ in range(10):
        rate = rng.uniform(1, 4, (40, 1, 1)) if decay == "own rates" else 2
        shape = 1 - times if decay == "line" else np.exp(-rate * times)
        data = steady(rng, 40, 35, 150) + rng.uniform(2, 10, (40, 1, 1)) * shape
        with pytest.warns(fcmt.DataWarning) as caught:
            fcmt.covariance_network(data, lags=0)
        (advice,) = (str(own.message) for own in caught if own.category is fcmt.TrendWarning)
        order = int(re.search(r"detrend\(order=(\d)\)", advice)[1])
        nets.append(fcmt.covariance_network(fcmt.Curves(data).detrend(order=order), lags=0))
    assert nets[-1].detrended == order
    assert_no_false_edges(nets)
    assert_level(nets, 0.5, 1.3)


def test_auto_suits_steady_data(real_data):
    study = np.load(real_data / "sites.npz")
    auto, equal = (
        fcmt.difference_network(study["values"], study["age"], covariates=study["site"], lags=lags)
        for lags in ("auto", 0)
    )
    assert np.sum(auto.adjacency & equal.adjacency) >= 0.7 * equal.adjacency.sum()
