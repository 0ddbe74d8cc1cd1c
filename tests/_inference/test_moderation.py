"""The moderated variance: its twin, what it must not depend on, and whole runs."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_rare, assert_rate, assert_same_tests, null_pvalues, steady
from scipy import stats

import fcmt
from fcmt._engine import absent, tiling
from fcmt._inference.second_level import borrowing

N, P = 36, 10
ROWS, UPPER = np.arange(N), np.triu_indices(P, 1)
AGE = np.random.default_rng(1).normal(size=N)
TRAITS = {
    "small group": np.where(ROWS < 7, "a", "b"),
    "equal groups": np.where(ROWS % 2, "a", "b"),
    "three groups": np.repeat([*"abc"], [6, 12, 18]),
    "skewed trait": np.random.default_rng(2).lognormal(size=N),
}


def matrices(z):
    """Return those whose Fisher's z are the columns of z (row, pair)."""
    p = round(np.sqrt(2 * z.shape[1] + 0.25) + 0.5)
    values = np.zeros((len(z), p, p))
    values[:, ~np.tri(p, dtype=bool)] = np.tanh(z)
    return fcmt.Connectomes(values)


def entries(rng, rows=N, pairs=P * (P - 1) // 2):
    """People differ in loudness, and the first seven by another factor in each pair."""
    z = rng.normal(0, 0.2, (rows, pairs)) * rng.lognormal(0, 0.3, (rows, 1))
    z[:7] *= rng.lognormal(0, 0.4, pairs)
    return z


@settings(max_examples=5)
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
@given(seed=st.integers(0, 2**16))
@pytest.mark.filterwarnings("ignore::fcmt.SkewedTraitWarning")
def test_between_people_it_equals_its_twin(trait, adjusted, seed):
    z, by, columns = entries(np.random.default_rng(seed)), TRAITS[trait], [AGE] * adjusted
    net = fcmt.difference_network(matrices(z), by, covariates=AGE if adjusted else None)
    designs = naive_study.design(N, *columns), naive_study.design(N, *columns, by)
    prior = naive_study.prior(z.T[:, :, None], *designs)
    expected = [naive_study.moderated_pvalue(y[:, None], *designs, prior) for y in z.T]
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-3)
    assert (net.variance, net.moderated) == ("auto", True)


@pytest.mark.parametrize("arms", [False, True])
def test_several_conditions_equal_their_twin(arms):
    z, (condition, person) = entries(np.random.default_rng(0), 3 * N), np.divmod(range(3 * N), N)
    z[N:] += z[:-N] / 2
    by = {"condition": condition.astype(str)}
    if arms:
        by["arm"] = TRAITS["small group"][person]
    net = fcmt.difference_network(matrices(z), by, subjects=person)
    steps = np.array([[1, -1, 0] / np.sqrt(2), [1, 1, -2] / np.sqrt(6)])
    values = np.einsum("ac,cip->pia", steps, z.reshape(3, N, -1))
    designs = np.zeros((N, 1)), np.ones((N, 1))
    if arms:
        designs = designs[1], naive_study.design(N, TRAITS["small group"])
    prior = naive_study.prior(values, *designs)
    expected = [naive_study.moderated_pvalue(y, *designs, prior) for y in values]
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-3)


def scans(rows=N, variables=12, seed=0):
    rng = np.random.default_rng(seed)
    data = steady(rng, rows, variables, 40)
    return data + rng.uniform(0, 1, (rows, 1, 1)) * steady(rng, rows, 1, 40)


@pytest.mark.parametrize("lags", [0, "auto"])
def test_the_default_is_welchs_where_the_design_has_enough_df(lags):
    data, rows = scans(90), np.arange(90)

    def both(by, **options):
        return [
            fcmt.difference_network(data, by, lags=lags, variance=variance, **options)
            for variance in ("auto", "separate")
        ]

    default, separate = both(rows < 45)
    assert_array_equal(default.pvalue, separate.pvalue)
    assert not default.moderated
    asked = fcmt.difference_network(data, rows < 45, lags=lags, variance="moderated")
    assert asked.moderated
    assert not np.array_equal(asked.pvalue, default.pvalue, equal_nan=True)

    default, separate = both(rows < 45, covariates=rows < 40)  # five people decide it
    assert (default.pvalue != separate.pvalue)[np.triu_indices(12, 1)].mean() > 0.5

    data[5:45, 0] = np.nan  # and here, for the pairs of one variable
    default, separate = both(rows < 45, nan_policy="omit")
    assert_array_equal(default.pvalue[1:, 1:], separate.pvalue[1:, 1:])
    assert (default.pvalue[0, 1:] != separate.pvalue[0, 1:]).mean() > 0.5


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("kind", ["lags=0", "auto", "partial", "matrices", "absent"])
def test_tiles_workers_order_and_chosen_pairs_change_nothing(kind, sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(borrowing, "_MAX_VARIABLES_FOR_ALL_PAIRS", 5)
        monkeypatch.setattr(borrowing, "_SAMPLED_COLUMNS", 30)
    rng, data, by = np.random.default_rng(0), scans(), ROWS < 12
    options = {"lags": "auto" if kind == "auto" else 0, "conditional": kind == "partial"}
    if kind == "absent":
        data[rng.random(data.shape[:2]) < 0.04], options["nan_policy"] = np.nan, "omit"

    def network(data, by, **more):
        data = fcmt.connectomes(data) if kind == "matrices" else data
        return fcmt.difference_network(data, by, **options, **more)

    whole, rows, variables = network(data, by), rng.permutation(N), rng.permutation(12)
    assert whole.moderated
    moved = network(data[rows][:, variables], by[rows])
    assert_allclose(moved.zscore, whole.zscore[np.ix_(variables, variables)], atol=1e-3)
    chosen = network(data, by, pairs=[(2, 9)])
    assert chosen.pvalue[2, 9] == pytest.approx(whole.pvalue[2, 9], rel=1e-4)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 5)
    monkeypatch.setattr(absent, "_MAX_MATCHED_PAIRS", 1)
    assert_same_tests(tiled := network(data, by, workers=2), whole)
    if kind == "absent" and not sampled:
        with ProcessPoolExecutor(2) as pool:
            assert_same_tests(network(data, by, executor=pool), tiled)


@pytest.mark.parametrize("lacking", [False, True])
def test_every_call_gives_a_pair_the_same_figures(lacking):
    data, by, options = scans(), ROWS < 12, {"lags": 0, "nan_policy": "omit"}
    data[:4, 3] = np.nan if lacking else data[:4, 3]
    net = fcmt.difference_network(data, by, **options)
    assert_same_tests(fcmt.difference_test(data, by, **options).network, net)
    ready = fcmt.connectomes(data, nan_policy="omit")
    assert_same_tests(fcmt.difference_network(ready, by, nan_policy="omit"), net)
    for j, k in [(0, 1), (3, 4)]:
        band = fcmt.pair_difference(data, by, j, k, **options).difference
        assert_allclose(np.r_[band.lower, band.upper], np.array(net.interval())[:, j, k], atol=1e-5)


def test_results_say_what_was_done(tmp_path):
    net = fcmt.difference_network(scans(), ROWS < 12, lags=0, variance="moderated")
    net.save(tmp_path / "net.fcmt")
    for result in (net, fcmt.load(tmp_path / "net.fcmt")):
        assert (result.variance, result.moderated) == ("moderated", True)
        assert "variance='moderated'" in str(result)
        assert "Smyth, G. K. (2004)" in result.methods()
    separate = fcmt.difference_network(scans(), ROWS < 12, lags=0, variance="separate")
    assert "moderated" not in str(separate) + separate.methods()


def test_where_nothing_can_be_borrowed():
    data, by = scans(), ROWS < 7
    with pytest.raises(ValueError, match="variance='moderated' does not work with lags=None"):
        fcmt.difference_network(data, by, lags=None, variance="moderated")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SmallSampleWarning)
        with pytest.raises(ValueError, match="needs at least 3 variables"):
            fcmt.difference_network(data[:, :2], by, lags=0, variance="moderated")
    with pytest.warns(fcmt.SmallSampleWarning, match="has only 7.*lags=0 with 10 variables"):
        assert not fcmt.difference_network(data[:, :2], by, lags=0).moderated
    assert fcmt.difference_network(data[:, :10], by, lags=0).moderated


@pytest.mark.parametrize("variance", ["auto", "separate"])
@pytest.mark.parametrize(("people", "conditions"), [(8, 9), (5, 9), (9, 9)])
def test_no_more_people_than_conditions(people, conditions, variance):
    person, condition = np.divmod(np.arange(people * conditions), conditions)
    z = np.random.default_rng(0).normal(0, 0.1, (len(person), 1225))
    net = fcmt.difference_network(
        matrices(z), condition.astype(str), subjects=person, variance=variance
    )
    assert_rare(null_pvalues(net) <= 0.05, 0.05)
    assert not len(net.edges)


def test_nothing_is_called_moderated_that_was_not():
    data, rows = scans(200), np.arange(200)
    data[0, 0] = np.nan
    for design in ({"by": rows % 2}, {"by": rows % 2, "subjects": rows // 2}):
        assert not fcmt.difference_network(data, lags=0, nan_policy="omit", **design).moderated
    data[:180:2, 0] = np.nan
    assert fcmt.difference_network(data, rows % 2, lags=0, nan_policy="omit").moderated


@pytest.mark.parametrize("kind", ["binary", "absent"])
@settings(max_examples=8)
@given(seed=st.integers(0, 2**16))
def test_order_changes_nothing_with_ties_or_scattered_absences(kind, seed):
    rng, by = np.random.default_rng(seed), np.arange(30) < 10
    if kind == "binary":
        data, options = 1.0 * (rng.random((30, 40, 100)) < 0.2), {}
    else:
        data, options = rng.normal(size=(30, 12, 40)), {"lags": 0, "nan_policy": "omit"}
        data[rng.random((30, 12)) < 0.04] = np.nan
    net, turned = (fcmt.difference_network(x, by, **options) for x in (data, data[:, ::-1]))
    assert_allclose(turned.zscore[::-1, ::-1], net.zscore, atol=1e-3)


def visits(rng):
    """Sixty people are seen twice, and each has a slope of their own."""
    visit, person = np.divmod(np.arange(120), 60)
    age = visit * rng.uniform(0.5, 4, 60)[person]
    z = rng.normal(0, 0.1, (120, 1225)) + rng.normal(0, 0.05, (60, 1225))[person] * age[:, None]
    return z, {"by": age, "subjects": person}


def correlated_conditions(rng):
    z = steady(rng, 20, 1225, 4, memory=0.7).transpose(2, 0, 1).reshape(80, -1) / 5
    return z, {"by": (np.arange(80) // 20).astype(str), "subjects": np.arange(80) % 20}


def groups(*sizes, sd=1.0, **options):
    def draw(rng):
        z = rng.normal(0, 0.1, (sum(sizes), 1225))
        z[: sizes[0]] *= sd(rng) if callable(sd) else sd
        return z, {"by": np.repeat([*"abcd"][: len(sizes)], sizes)} | options

    return draw


NULLS = {
    "5 against 40": groups(5, 40),
    "the small group is louder": groups(8, 40, sd=2.0),
    "by another factor in each pair": groups(10, 40, sd=lambda rng: rng.lognormal(0, 0.4, 1225)),
    "a confounded site": groups(25, 25, covariates=np.arange(50) < 21),
    "four groups": groups(10, 10, 10, 10, sd=1.6),
    "conditions": correlated_conditions,
    "visits": visits,
}


@pytest.mark.parametrize("study", NULLS)
def test_whole_runs_with_nothing_to_find(study):
    """A run has an edge at any alpha that reaches its least q-value."""
    rng = np.random.default_rng(0)
    runs = (NULLS[study](rng) for _ in range(250))
    least = np.array([np.nanmin(fcmt.difference_network(matrices(z), **x).qvalue) for z, x in runs])
    assert_rare(least <= 0.05, 0.05)
    assert np.mean(least <= 0.5) > 0.1


@pytest.mark.filterwarnings("ignore::fcmt.SkewedTraitWarning")
@pytest.mark.parametrize("trait", ["normal", "lognormal", "small group"])
def test_the_power_is_that_of_least_squares_and_intervals_cover(trait):
    rng, ours, plain, missed = np.random.default_rng(0), 0, 0, []
    upper, changed = np.triu_indices(60, 1), np.arange(1770) < 60
    for _ in range(12):
        x = 1.0 * (np.arange(30) < 5) if trait == "small group" else getattr(rng, trait)(size=30)
        centred = x - x.mean()
        slope = 0.02 * 5 / np.linalg.norm(centred) * changed  # five standard errors
        z = rng.normal(0, 0.02, (30, 1770)) + centred[:, None] * slope
        net = fcmt.difference_network(matrices(z), x, alpha=0.1)
        r = centred @ z / np.linalg.norm(centred) / np.linalg.norm(z - z.mean(axis=0), axis=0)
        pvalues = 2 * stats.t.sf(np.abs(r) * np.sqrt(28 / (1 - r**2)), 28)
        plain += np.sum(stats.false_discovery_control(pvalues)[changed] <= 0.1)
        ours += net.adjacency[upper][changed].sum()
        lower, higher = (bound[upper] for bound in net.interval())
        missed += [*((lower > slope) | (higher < slope))[:300]]
    assert ours >= 0.9 * plain
    assert_rate(missed, 0.03, 0.05)
