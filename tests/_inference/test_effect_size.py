"""How large a difference is: of a pair, and of a set of pairs."""

import pickle

import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_mean, assert_rate, steady
from scipy import stats

import fcmt

RNG = np.random.default_rng(0)
N, P, T = 36, 5, 40
ROWS, AGE = np.arange(N), RNG.normal(size=N)
TRAITS = {
    "two groups": np.where(ROWS < 14, "a", "b"),
    "three groups": np.array(list("abc"))[ROWS % 3],
    "a slope": RNG.uniform(size=N),
}
BY = TRAITS["two groups"]
DATA = steady(RNG, N, P, T) + RNG.uniform(0, 1, (N, 1, 1)) * steady(RNG, N, 1, T)
R = np.array([np.corrcoef(scan) for scan in DATA])
J, K = np.triu_indices(P, 1)
Z = np.arctanh(R[:, J, K])
PLAIN = {"response": "none"}
pytestmark = pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")


@pytest.mark.parametrize("lags", [0, 3, "auto"])
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_it_is_cohens_d_or_the_partial_correlation_of_fishers_z(trait, adjusted, lags):
    by, covariates = TRAITS[trait], [AGE] * adjusted
    net = fcmt.difference_network(
        DATA, by, covariates=AGE if adjusted else None, lags=lags, **PLAIN
    )
    expected = [naive_study.effect_size(z, by, *covariates) for z in Z.T]
    assert_allclose(net.effect_size[J, K], expected, atol=2e-5)
    assert_array_equal(net.effect_size, net.effect_size.T)


def test_that_of_surfaces_is_of_the_products_at_equal_times():
    net = fcmt.difference_network(DATA, BY, lags=None)
    assert_array_equal(np.sign(net.effect_size), np.sign(net.change))
    curves = RNG.normal(size=(4000, 2, 1))
    curves[2000:, 1] = 0.6 * curves[2000:, 0] + 0.8 * curves[2000:, 1]
    d = fcmt.difference_network(curves, np.arange(4000) >= 2000, lags=None).effect_size[0, 1]
    # Products of normal values have the variance 1 + ρ², and d an error of about 2 / √n.
    assert d == pytest.approx(0.6 / np.sqrt(1 + 0.6**2 / 2), abs=4 * 2 / np.sqrt(4000))


def test_within_people_it_is_the_mean_difference_over_its_spread():
    people, condition = ROWS % 18, np.where(ROWS < 18, "post", "pre")
    net = fcmt.difference_network(fcmt.Connectomes(R), condition, subjects=people)
    steps = Z[18:] - Z[:18]
    assert_allclose(net.effect_size[J, K], steps.mean(axis=0) / steps.std(axis=0, ddof=1), 1e-4)
    arm = np.where(people < 8, "drug", "placebo")
    by = {"arm": arm, "time": condition}
    net = fcmt.difference_network(fcmt.Connectomes(R), by, subjects=people)
    expected = [naive_study.effect_size(step, arm[:18]) for step in steps.T]
    assert_allclose(net.effect_size[J, K], expected, 1e-4)


def test_among_several_conditions_it_is_the_range_over_the_spread_of_a_difference():
    net = fcmt.difference_network(
        fcmt.Connectomes(R), list("a" * 12 + "b" * 12 + "c" * 12), subjects=ROWS % 12
    )
    z = Z.reshape(3, 12, -1)
    variance = (z - np.roll(z, 1, axis=0)).var(axis=1, ddof=1).mean(axis=0)
    assert_allclose(net.effect_size[J, K], np.ptp(z.mean(axis=1), axis=0) / np.sqrt(variance), 1e-4)


def test_a_table_ends_with_welchs_t_and_df():
    net = fcmt.difference_network(DATA, BY, lags=0, variance="separate", **PLAIN)
    table = net.to_frame(all_pairs=True).sort_values(["source", "target"])
    welch = stats.ttest_ind(Z[14:], Z[:14], equal_var=False)
    assert list(table)[-3:] == ["effect_size", "t", "df"]
    assert_allclose(table[["t", "df"]].T, [welch.statistic, welch.df], atol=1e-3)


@pytest.mark.parametrize("trait", ["two groups", "a slope"])
def test_a_moderated_t_gives_its_pvalue(trait):
    net = fcmt.difference_network(DATA, TRAITS[trait], covariates=AGE, lags=0, variance="moderated")
    table = net.to_frame(all_pairs=True)
    assert_allclose(2 * stats.t.sf(table.t.abs(), table.df), table.pvalue, 1e-6)


@pytest.mark.parametrize(("trait", "lags"), [("three groups", 0), ("two groups", "auto")])
def test_other_tests_have_no_t(trait, lags):
    columns = list(fcmt.difference_network(DATA, TRAITS[trait], lags=lags).to_frame())
    assert columns[-1] == "effect_size"
    assert "t" not in columns


def test_imaginary_coherency_turns_its_sign():
    net = fcmt.difference_network(DATA, BY, lags=0, measure="imaginary")
    assert_array_equal(net.effect_size, -net.effect_size.T)
    assert np.nanmax(net.effect_size) > 0


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.floats(0.01, 100))
def test_it_has_no_unit_and_follows_the_order_of_the_levels(seed, unit):
    values = np.random.default_rng(seed).normal(size=(N, P, P))
    values += values.swapaxes(1, 2)
    first = fcmt.difference_network(fcmt.Connectomes(values, fisher=False), BY)
    scaled = fcmt.Connectomes(unit * values, fisher=False)
    second = fcmt.difference_network(scaled, BY, levels=["b", "a"])
    assert_allclose(first.effect_size, -second.effect_size, atol=1e-5)


@pytest.mark.parametrize("trait", ["two groups", "three groups"])
def test_sets_against_their_twin(trait):
    by, matrices = TRAITS[trait], R - 0.3 * (TRAITS[trait] == "b")[:, None, None]
    result = fcmt.difference_test(fcmt.Connectomes(matrices), by, covariates=AGE)
    for at in range(P):
        values = np.delete(matrices[:, at], at, axis=1)
        change, error, square = naive_study.set_change(values, by, AGE)
        assert result.variables.rms_change[at] == pytest.approx(max(square, 0) ** 0.5, abs=1e-5)
        lower, upper = result.variables.lower[at], result.variables.upper[at]
        if trait == "three groups":
            assert np.isnan([lower, upper]).all()
            continue
        z0, z1 = naive_study.design(N, AGE), naive_study.design(N, AGE, by)
        shares = (naive_study.off(z0) @ (by == "b")) ** 2
        df = naive_study.satterthwaite(shares, np.ones(N), naive_study.off(z1))
        reach = stats.t.isf(0.025, df) * error
        assert_allclose([lower, upper], [change - reach, change + reach], atol=1e-5)
    assert result.rms_change > 0


@pytest.mark.parametrize("absent", [False, True])
def test_a_sets_interval_covers_and_its_mean_square_is_unbiased(absent):
    """People differ in all pairs at once, the small group varies more, and changes cancel."""
    rng, p, misses, squares = np.random.default_rng(1), 8, [], []
    by, upper = np.arange(60) < 20, np.triu(np.ones((p, p), bool), 1)
    truth = np.where(upper, rng.choice([-0.9, 1.1], (p, p)), 0)
    for _ in range(400):
        noise = rng.normal(size=(60, p, p)) + rng.normal(size=(60, 1, 1))
        values = (noise * (1 + 0.5 * by)[:, None, None] + by[:, None, None] * truth) * upper
        values[rng.random(60) < 0.2 * absent, 0, 1:] = np.nan
        matrices = fcmt.Connectomes(values, fisher=False)
        result = fcmt.difference_test(matrices, by, nan_policy="omit", variance="separate")
        misses.append(not result.lower < truth[upper].mean() < result.upper)
        squares.append(result.rms_change**2)
    assert_rate(misses, 0.03, 0.05)
    # A change b ≈ ±1 has the variance v, half of it shared. So b² has 4v + 2v², which the mean
    # over 28 pairs divides; the shared part adds (4 b̄² + v) v / 2.
    v = 2 * (1.5**2 / 20 + 1 / 40) / (1 - 0.2 * absent)
    sd = np.sqrt((4 * v + 2 * v**2) / 28 + (4 * truth[upper].mean() ** 2 + v) * v / 2)
    assert_mean(squares, np.mean(truth[upper] ** 2), sd)


def test_the_sizes_of_sets_are_saved_pickled_and_shown(tmp_path):
    data = DATA.copy()
    data[14:, :2] += steady(RNG, 22, 1, T)
    result = fcmt.difference_test(data, BY, list("xxyyy"), lags=0)
    result.save(tmp_path / "test.fcmt")
    table = result.to_frame()
    assert list(table)[-4:] == ["n_pairs", "lower", "upper", "rms_change"]
    assert fcmt.load(tmp_path / "test.fcmt").to_frame().equals(table)
    assert pickle.loads(pickle.dumps(result.modules)).to_frame().equals(result.modules.to_frame())
    assert f"{result.modules.rms_change[0]:.2g} either way" in str(result)
