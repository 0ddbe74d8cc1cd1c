"""A few visits a subject, through the public calls."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_no_false_edges, assert_null_pvalues

import fcmt
from fcmt import simulate

SPARSE = fcmt.SparseSamplingWarning


def visits(rng, n=120, p=3, rho=0.0, most=6, mean=lambda t: 0 * t):
    """Return times (n, most) and values (n, p, most) of straight lines in noise, with NaN."""
    times = np.where(
        np.arange(most) < rng.integers(1, most + 1, (n, 1)), rng.random((n, most)), np.nan
    )
    scores = np.sqrt(1 - rho) * rng.normal(size=(2, n, p, 1)) + rho**0.5 * rng.normal(
        size=(2, n, 1, 1)
    )
    lines = scores[0] + 2 * scores[1] * (times[:, None] - 0.5)
    return times, lines + mean(times)[:, None] + rng.normal(0, 0.7, (n, p, most))


TIMES, VALUES = visits(np.random.default_rng(0), rho=0.5)
DATA = fcmt.Observations(TIMES, VALUES)
GROUP = np.arange(120) % 2


def test_networks_take_the_mixed_model_and_say_so(tmp_path):
    curves, net = fcmt.smooth(DATA), fcmt.covariance_network(DATA)
    assert DATA.counts.min() == 1
    assert (curves.n_subjects, net.n_subjects, len(net.edges)) == (120, 120, 3)
    assert np.isnan(curves.bandwidth).all()
    assert_array_equal(net.pvalue, fcmt.covariance_network(curves).pvalue)
    assert_array_equal(curves.values, fcmt.smooth(DATA, method="mixed", workers=2).values)
    net.save(tmp_path / "net.fcmt")
    for result in (
        curves,
        pickle.loads(pickle.dumps(curves)),
        net,
        fcmt.load(tmp_path / "net.fcmt"),
    ):
        assert result.smoother == "mixed"
    assert "mixed model" in str(net)


@pytest.mark.parametrize(
    "options",
    [{"method": "local"}, {"bandwidth": "auto"}, {"kernel": "gaussian"}, {"remove_mean": False}],
    ids=str,
)
def test_an_option_of_local_fits_keeps_them(options):
    data = simulate.observe(simulate.model1(30, 2, rng=0), points=6, rng=0)[0]
    with pytest.warns(SPARSE):
        assert fcmt.smooth(data, **options).smoother == "local"
    if "method" not in options:
        with pytest.raises(
            ValueError, match=f"method='mixed' does not work with {next(iter(options))}"
        ):
            fcmt.smooth(data, method="mixed", **options)


def test_trials_and_unknown_methods_are_refused():
    with pytest.raises(ValueError, match="method='mixed' does not work with subjects="):
        fcmt.smooth(DATA, method="mixed", subjects=np.arange(120) // 3)
    with pytest.raises(ValueError, match="Unknown method 'pace'"):
        fcmt.smooth(DATA, method="pace")


def test_each_variable_gets_the_method_that_its_own_visits_call_for():
    dense = simulate.observe(simulate.model1(120, 2, rng=0), points=40, rng=0)[0]
    rows = [[DATA.curve(i, 0), dense.curve(i, 0)] for i in range(120)]
    both = fcmt.Observations(*([[curve[part] for curve in row] for row in rows] for part in (0, 1)))
    grid = np.linspace(0, 1, 21)
    curves = fcmt.smooth(both, grid=grid)
    assert (curves.smoother, curves.select(variables=[1]).smoother) == ("both", "local")
    assert_array_equal(curves.values[:, 0], fcmt.smooth(DATA, grid=grid).values[:, 0])
    assert_array_equal(curves.values[:, 1], fcmt.smooth(dense, grid=grid).values[:, 0])
    assert "for 1 sparse variable, predicted" in fcmt.covariance_network(curves).methods()
    assert fcmt.covariance_network(dense).smoother == "local"
    assert fcmt.covariance_network(curves.values).smoother is None


def test_planned_visits_keep_their_grid():
    values = simulate.model1(60, 2, points=5, rng=0).data
    with pytest.warns(SPARSE):
        assert fcmt.smooth(values).smoother == "local"
    assert fcmt.smooth(values, method="mixed").shape == values.shape
    values[::3, :, 1:] = np.nan
    curves = fcmt.smooth(fcmt.Curves(values, [0, 1, 3, 6, 12]))
    assert (curves.smoother, curves.grid.tolist()) == ("mixed", [0, 1, 3, 6, 12])


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (86400.0, 1.7e9)])
def test_units_and_order_do_not_matter(unit, origin):
    order, usual = np.random.default_rng(1).permutation(120), fcmt.smooth(DATA).values
    moved = fcmt.Observations(origin + unit * TIMES[order], unit * (VALUES[order] + 100))
    assert_allclose(fcmt.smooth(moved).values / unit - 100, usual[order], atol=1e-6)


def test_a_curve_without_visits_is_named_omitted_or_dropped():
    values = VALUES.copy()
    values[7, 1] = np.nan
    data = fcmt.Observations(TIMES, values)
    with pytest.raises(ValueError, match=r"Subject '7', variable '1' has no points.*needs one"):
        fcmt.smooth(data)
    absent = np.isnan(fcmt.smooth(data, nan_policy="omit", covariates=GROUP == 1).values)
    assert np.argwhere(absent.any(axis=2)).tolist() == [[7, 1]]
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="1 of 120"):
        assert fcmt.smooth(data, drop_incomplete=True, covariates=GROUP == 1).n_subjects == 119


def test_the_error_for_one_visit_among_dense_curves_has_a_cure():
    values = simulate.model1(40, 2, points=15, rng=0).data
    values[3, 0, 1:] = np.nan
    with pytest.raises(ValueError, match=r"only one time.*method='mixed'"):
        fcmt.smooth(values)
    curves = fcmt.smooth(values, method="mixed")
    assert_allclose(curves.values[3, 0, 0], values[3, 0, 0], atol=0.2)


def test_exact_lines_constants_and_single_visits_are_fitted():
    rng, grid = np.random.default_rng(2), np.linspace(0.1, 0.9, 5)
    times, (level, slope) = rng.random((50, 3)), rng.normal(size=(2, 50, 1))
    baseline = np.where(np.arange(3) == 0, level, np.nan)
    values = np.stack([level + slope * times, 7 + 0 * times, baseline], axis=1)
    data = fcmt.Observations(np.stack([times, times, 0 * times], axis=1), values)
    curves = fcmt.smooth(data, grid=grid)
    assert_allclose(curves.values[:, 0], level + slope * grid, atol=1e-3)
    assert_array_equal(curves.values[:, 1], 7)
    assert np.corrcoef(curves.values[:, 2, 3], level[:, 0])[0, 1] == pytest.approx(1)


def test_predictions_beat_local_fits():
    simulation = simulate.model1(300, 2, rng=0)
    data, grid = simulate.observe(simulation, 6, noise=0.5, rng=0)[0], np.linspace(0, 1, 51)
    with pytest.warns(SPARSE):
        local = fcmt.smooth(data, grid=grid, method="local")
    errors = [
        np.mean((x.values - simulation.data) ** 2) for x in (fcmt.smooth(data, grid=grid), local)
    ]
    assert errors[0] < errors[1] / 2


def pvalues_of_neighbours(data, **options):
    """Return those of variables 2m and 2m + 1."""
    pairs = np.arange(len(data.names)).reshape(-1, 2)
    return fcmt.covariance_network(data, pairs=pairs, **options).pvalue[tuple(pairs.T)]


@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
def test_visits_that_follow_high_values_make_no_false_edges():
    rng, shape = np.random.default_rng(3), (150, 500)
    level, slope = rng.normal(size=(2, *shape))
    times, values = [np.zeros(shape)], []
    for _ in range(14):
        values.append(level + slope * (times[-1] - 0.5) + rng.normal(size=shape))
        high = values[-1].reshape(150, -1, 2).sum(axis=2) > 1
        wait = np.where(high, 0.08, 0.45) * rng.uniform(0.5, 1.5, high.shape)
        times.append(times[-1] + np.repeat(wait, 2, axis=1))
    times, values = np.stack(times[:-1], axis=2), np.stack(values, axis=2)
    data = fcmt.Observations(times, np.where(times <= 1, values, np.nan))
    assert_null_pvalues(pvalues_of_neighbours(data))


@pytest.mark.parametrize("by_group", [False, True])
def test_a_fast_mean_on_shared_times_makes_no_false_edges(by_group):
    group = np.arange(300) % 2
    size = 10 * group[:, None] if by_group else 10
    times, values = visits(np.random.default_rng(4), 300, 8, mean=lambda t: size * np.sin(40 * t))
    options = {"covariates": group == 1} if by_group else {}
    assert_no_false_edges([fcmt.covariance_network(fcmt.Observations(times, values), **options)])


def test_a_mean_that_splines_cannot_follow_is_named():
    times, values = visits(np.random.default_rng(5), 600, 2, mean=lambda t: 10 * np.sin(700 * t))
    with pytest.warns(SPARSE, match="changes faster than the pooled times resolve"):
        fcmt.smooth(fcmt.Observations(times, values))


@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
@pytest.mark.parametrize("error", [200, 10_000])
def test_one_wild_visit_does_not_connect_the_others(error):
    nets = []
    for rng in np.random.default_rng(9).spawn(6):
        times, values = visits(rng, 200, 8)
        values[0, :, 0] += error
        curves = fcmt.smooth(fcmt.Observations(times, values))
        assert np.abs(curves.values[0]).max() > 10  # it is not lost
        nets += [fcmt.covariance_network(curves), fcmt.covariance_network(curves.values[1:])]
    assert_no_false_edges(nets)


@pytest.mark.parametrize("delay", [0, 1e-5])
def test_repeats_of_a_visit_count_once(delay):
    times, values = np.hstack([TIMES, TIMES + delay]), np.dstack([VALUES - 0.01, VALUES + 0.01])
    twice, once = (
        fcmt.smooth(x, grid=[0.2, 0.9]) for x in (fcmt.Observations(times, values), DATA)
    )
    assert_allclose(twice.values, once.values, atol=1e-6)


@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
def test_rare_events_at_planned_visits_give_no_false_alarm():
    rng = np.random.default_rng(10)
    values = np.where(rng.random((600, 1, 5)) < 0.7, rng.random((600, 2, 5)) < 0.02, np.nan)
    values[:, :, 0] = np.nan_to_num(values[:, :, 0])
    assert fcmt.covariance_network(fcmt.Observations(np.arange(5), values)).smoother == "mixed"
    times = rng.random((600, 5))
    assert fcmt.smooth(fcmt.Observations(times, values)).smoother == "mixed"


def test_a_copied_patient_is_still_named():
    times, values = visits(np.random.default_rng(11), p=12)
    times[1], values[1] = times[0], values[0]
    with pytest.warns(fcmt.DependentSubjectsWarning):
        fcmt.covariance_network(fcmt.Observations(times, values))


def test_smoothing_without_the_design_is_named():
    with pytest.warns(SPARSE, match="without this design"):
        fcmt.covariance_network(fcmt.smooth(DATA), covariates=GROUP == 1)


def test_standardizing_comes_after_the_model():
    first, second = (
        fcmt.covariance_network(data, standardize="center") for data in (DATA, fcmt.smooth(DATA))
    )
    assert_array_equal(first.pvalue, second.pvalue)


def test_predicted_curves_are_not_pooled_over_time_in_silence():
    curves = fcmt.smooth(DATA, covariates={"group": GROUP == 1})
    assert fcmt.difference_network(curves, {"group": GROUP == 1}).windows == (None,)
    with pytest.warns(fcmt.FcmtWarning) as caught:
        fcmt.covariance_network(fcmt.smooth(DATA), lags=0, response="none")
    assert "predicted from a few visits" in str(caught[0].message)


@pytest.mark.parametrize("call", [fcmt.difference_network, fcmt.difference_test])
def test_groups_with_unequal_visits_are_named_until_the_cure_is_taken(call):
    rng = np.random.default_rng(6)
    data = fcmt.Observations(*visits(rng, 400, rho=0.8))
    counts = data.counts[:, 0]
    group = rng.random(400) < np.where(counts > 2, 0.85, 0.15)
    with pytest.warns(SPARSE, match="differ in number or timing"):
        call(data, group, lags=None)
    call(data, group, lags=None, covariates=counts.astype(str))
    call(data, rng.permutation(group), lags=None)


def test_groups_that_are_seen_at_other_times_are_named():
    times, values = visits(np.random.default_rng(7), 300, rho=0.8)
    late = np.nanmean(times, axis=1) > 0.5
    with pytest.warns(SPARSE, match="differ in number or timing"):
        fcmt.difference_network(fcmt.Observations(times, values), late, lags=None)


def test_the_graphical_network_allows_for_what_a_neighbours_visits_miss():
    rng, n = np.random.default_rng(8), 2000
    times = rng.random((n, 3))
    middle, first, last = rng.normal(size=(3, n, 3))
    levels = np.stack([middle + first, middle, middle + last], axis=2).reshape(n, 9, 1)
    data = fcmt.Observations(times, levels + rng.normal(0, 1.5, (n, 9, 3)))
    with pytest.warns(fcmt.NoiseWarning):
        assert fcmt.graphical_network(data).adjacency[0, 2]
    chains = [[j, j + 1] for j in range(8) if j % 3 < 2]
    assert sorted(fcmt.graphical_network(data, noise="correct").edges.tolist()) == chains
