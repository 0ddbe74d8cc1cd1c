"""Interactions, conditions and visits within people, skewed traits, and intervals."""

from functools import cache, partial

import naive
import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import (
    assert_level,
    assert_mean,
    assert_null_pvalues,
    assert_rare,
    assert_rate,
    assert_same_tests,
    sd_of_correlation,
    steady,
)
from scipy import stats

import fcmt

N, UPPER = 30, np.triu_indices(4, 1)
ROWS = np.arange(2 * N)
PERSON, POST, DRUG = ROWS % N, ROWS >= N, ROWS % N >= 12
TRIAL = {"arm": np.where(DRUG, "drug", "control"), "time": np.where(POST, "later", "first")}
AGE = np.random.default_rng(1).uniform(20, 60, 2 * N)
THREE = np.array(list("abc"))[ROWS // 20]
DESIGNS = {
    "two by two": (TRIAL, None),
    "group and age": ({"arm": TRIAL["arm"], "age": AGE}, None),
    "three by two": ({"site": THREE, "sex": ROWS % 2 > 0}, None),
    "arm and time": (TRIAL, PERSON),
    "age and time": ({"age": AGE[PERSON], "time": TRIAL["time"]}, PERSON),
    "arm and visits": ({"arm": ROWS % 20 < 10, "age": AGE % 5 + ROWS // 20 * 5}, ROWS % 20),
    "both within": ({"task": ROWS // 15 % 2 > 0, "time": TRIAL["time"]}, ROWS % 15),
    "three conditions": ({"condition": THREE}, ROWS % 20),
    "visits": ({"age": AGE % 5 + ROWS // 20 * 5}, ROWS % 20),
    "paired": ({"time": TRIAL["time"]}, PERSON),
}


def study(seed=0, coupling=0.0, rows=2 * N, points=40):
    rng = np.random.default_rng(seed)
    data = steady(rng, rows, 4, points)
    data[:, 1] += (rng.normal(0.5, 0.2, rows) + coupling)[:, None] * data[:, 0]
    return data, np.array([np.corrcoef(x)[UPPER] for x in data])


def assert_test(net, test):
    assert_allclose(np.log(net.pvalue[UPPER]), np.log(test.pvalue), rtol=0, atol=1e-3)


def bounds(net, confidence=0.95):
    return [own[UPPER] for own in net.interval(confidence)]


@settings(max_examples=10)
@given(seed=st.integers(0, 2**16), swapped=st.booleans())
def test_two_arms_at_two_times_are_welchs_test_of_the_changes(seed, swapped):
    data, r = study(seed, 0.4 * POST + 0.3 * DRUG)
    by = dict(reversed(TRIAL.items())) if swapped else TRIAL
    net = fcmt.difference_network(data, by, subjects=PERSON, lags=0, variance="separate")
    steps, drug = (own[N:] - own[:N] for own in (r, np.arctanh(r))), DRUG[:N]
    of_r, of_z = (stats.ttest_ind(own[drug], own[~drug], equal_var=False) for own in steps)
    assert_test(net, of_z)
    assert_allclose(bounds(net, 0.9), of_r.confidence_interval(0.9), atol=1e-6)
    cells = [r[(a == DRUG) & (t == POST)].mean(axis=0) for a in (0, 1) for t in (0, 1)]
    assert_allclose(net.change[UPPER], cells[3] - cells[2] - cells[1] + cells[0], atol=1e-6)
    name = "first:drug" if swapped else "drug:first"
    assert_allclose(net.correlations[name][UPPER], cells[2], atol=1e-6)


@pytest.mark.parametrize("design", ["two by two", "group and age"])
def test_an_interaction_between_people_is_least_squares(design):
    sm = pytest.importorskip("statsmodels.api")
    (data, r), site = study(), (ROWS % 3).astype(str)
    a, b = DRUG * 1.0, AGE if design == "group and age" else POST * 1.0
    net = fcmt.difference_network(
        data, DESIGNS[design][0], covariates=site, lags=0, variance="separate"
    )
    z0 = naive_study.design(2 * N, site, a, b)
    z1 = np.column_stack([z0, a * b])
    assert_allclose(net.change[UPPER], sm.OLS(r, z1[:, 1:]).fit().params[-1], atol=1e-6)
    expected = [naive_study.welch_pvalue(z, z0, z1, b is AGE) for z in np.arctanh(r).T]
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-3)


def test_visits_are_least_squares_within_people_with_errors_clustered_by_person():
    (data, r), (by, person) = study(), DESIGNS["visits"]
    kept = ROWS < 52  # some have two visits, and some three
    age, member = by["age"][kept], person[kept] == ROWS[:20, None]
    options = {"subjects": person[kept], "lags": 0, "variance": "separate"}
    net = fcmt.difference_network(data[kept], age, **options)
    roots = np.sqrt([np.var(age[rows]) * rows.sum() for rows in member])[:, None]
    of_r, of_z = (
        roots * [np.polyfit(age[rows], x[kept][rows], 1)[0] for rows in member]
        for x in (r, np.arctanh(r))
    )
    expected = [naive_study.welch_pvalue(x, 0 * roots, roots, True) for x in of_z.T]
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-3)
    slope = np.linalg.lstsq(np.column_stack([age, member.T]), r[kept], rcond=None)[0][0]
    assert_allclose(net.change[UPPER], slope, atol=1e-6)
    for at in range(6):  # an interval just reaches zero at its own p-value
        level = naive_study.welch_pvalue(of_r[:, at], 0 * roots, roots, True)
        assert np.abs(bounds(net, 1 - level))[:, at].min() < 1e-5


def test_three_conditions_are_hotellings_test():
    data, r = study()
    net = fcmt.difference_network(data, THREE, subjects=ROWS % 20, lags=0, variance="separate")
    for pvalue, z in zip(net.pvalue[UPPER], np.arctanh(r).T, strict=True):
        steps = np.diff(z.reshape(3, 20), axis=0)
        t2 = 20 * steps.mean(axis=1) @ np.linalg.solve(np.cov(steps), steps.mean(axis=1))
        assert pvalue == pytest.approx(stats.f.sf(t2 * 18 / (2 * 19), 2, 18), rel=1e-3)
    assert_allclose(net.change[UPPER], np.ptp(r.reshape(3, 20, -1).mean(axis=1), axis=0), atol=1e-6)


def test_two_factors_within_people_are_a_test_of_each_ones_interaction():
    (data, r), (by, person) = study(), DESIGNS["both within"]
    own = np.array([1, -1, -1, 1]) @ np.arctanh(r).reshape(4, 15, -1).swapaxes(0, 1)
    assert_test(
        fcmt.difference_network(data, by, subjects=person, lags=0), stats.ttest_1samp(own, 0)
    )


def u_centred(a):
    """Project onto the matrices with no diagonal whose rows and columns add up to zero."""
    n = len(a)
    i, m = np.nonzero(~np.eye(n, dtype=bool))
    result = np.zeros((n, n))
    result[i, m] = naive_study.off(np.hstack([np.eye(n)[i], np.eye(n)[m]])) @ a[i, m]
    return result


def test_paired_surfaces_equal_their_twin():
    data, n = study(rows=24, points=12)[0] + np.sin(np.arange(12)), 12
    options = {"subjects": np.arange(24) % n, "lags": None, "scale": "covariance"}
    net = fcmt.difference_network(data, np.arange(24) >= n, **options)
    x, y = (data[:, j].reshape(2, n, -1) * np.sqrt(naive.weights(net.grid)) for j in (0, 1))
    m = sum(
        (-1) ** (a + b) * u_centred(x[a] @ x[b].T) * u_centred(y[a] @ y[b].T)
        for a in (0, 1)
        for b in (0, 1)
    )
    kept = (1 - 1 / n) ** 2
    expected = naive_study.difference_log_pvalue(m / kept, np.empty((n, 0)), np.ones((n, 1)), kept)
    assert np.log(net.pvalue[0, 1]) == pytest.approx(expected, rel=1e-4, abs=1e-4)


PRODUCTS = {
    "surface": {"lags": None},
    "lags": {"lags": 2},
    "auto": {},
    "partial": {"lags": 0, "conditional": True},
}


def of(design, trials=1):
    by, person = DESIGNS[design]
    rows = np.repeat(ROWS, trials)
    person = rows if person is None else person[rows]
    return {"by": {name: own[rows] for name, own in by.items()}, "subjects": person}


@pytest.mark.parametrize("trials", [1, 3])
@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_with_every_product(design, product, trials, tmp_path):
    options = of(design, trials)
    traits = [np.unique(own, return_inverse=True)[1] for own in options["by"].values()]
    effect = np.prod([own / own.max() for own in traits], axis=0)
    data = study(0, 4 * effect - 1.5, len(effect), 60)[0]
    net = fcmt.difference_network(data, **options, **PRODUCTS[product])
    assert net.pvalue[0, 1] == np.nanmin(net.pvalue)
    assert net.adjacency[0, 1] or product == "surface"  # which is weak for steady coupling
    assert net.change[0, 1] > 0

    order = np.random.default_rng(0).permutation(len(data))
    by = {name: own[order] for name, own in reversed(options["by"].items())}
    moved = {"subjects": options["subjects"][order]} | PRODUCTS[product]
    other = fcmt.difference_network(data[order], by, **moved)
    assert_same_tests(other, net, 1e-3)
    assert_allclose(other.change, net.change, atol=1e-5)

    net.save(tmp_path / "net.fcmt")
    assert str(fcmt.load(tmp_path / "net.fcmt")) == str(net)
    if product == "lags" and "three" not in design:
        pair = fcmt.pair_difference(data, j=0, k=1, lags=2, **options)
        band = [own[2] for own in (pair.difference.lower, pair.difference.upper)]
        assert_allclose(band, [own[0, 1] for own in net.interval()], atol=1e-5)
        for name, own in getattr(net, "correlations", {}).items():
            assert own[0, 1] == pytest.approx(np.clip(pair.groups[name].values[2], -1, 1), abs=1e-5)
    if product == "surface" and "three" not in design and "visits" not in design:
        view = fcmt.pair_difference(data, j=0, k=1, lags=None, **options).difference
        found = view.values.diagonal() @ naive.weights(net.grid)
        assert found == pytest.approx(net.change[0, 1], rel=1e-4)


@pytest.mark.parametrize("product", ["surface", "auto"])
@pytest.mark.parametrize("design", sorted(DESIGNS.keys() - {"both within", "three by two"}))
def test_level_with_main_effects_and_people_who_differ(design, product):
    """A person's curves are alike, and a trait changes the mean curves and the amplitudes."""
    rng, options = np.random.default_rng(0), of(design)
    person = options["subjects"]
    main = np.mean(
        [np.unique(x, return_inverse=True)[1] / len(set(x)) for x in options["by"].values()], 0
    )

    def draw():
        x = steady(rng, 2 * N, 20, 20) + steady(rng, 2 * N, 20, 20)[person]
        x[:, 10:] += x[:, :10]
        x *= (rng.lognormal(0, 0.3, 2 * N)[person] * (1 + main))[:, None, None]
        x += 2 * main[:, None, None] * np.sin(np.arange(20))
        return fcmt.difference_network(x, **options, **PRODUCTS[product])

    nets = [draw() for _ in range(26)]
    assert_level(nets, 0.3, 1.3)
    assert_null_pvalues([net.pvalue.diagonal(10) for net in nets])


def test_the_order_of_three_conditions_does_not_matter():
    data, options = study()[0], {"subjects": ROWS % 20, "lags": 2}
    net = fcmt.difference_network(data, THREE, **options)
    assert_same_tests(fcmt.difference_network(data, THREE, levels=list("cab"), **options), net)


def test_those_who_lack_a_condition_or_a_second_visit_are_named():
    data, (by, person) = study()[0], DESIGNS["visits"]
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="lack a condition: '19'"):
        net = fcmt.difference_network(data[:-1], THREE[:-1], subjects=person[:-1], lags=0)
    rest = person < 19
    assert_same_tests(
        net, fcmt.difference_network(data[rest], THREE[rest], subjects=person[rest], lags=0)
    )
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="only one value of by: '18', '19'"):
        fcmt.difference_network(data[:38], by["age"][:38], subjects=person[:38], lags=0)


@pytest.mark.parametrize("design", ["arm and time", "three conditions", "both within"])
def test_an_absent_curve_leaves_its_person_out_of_its_own_pairs(design):
    data, options = study()[0], of(design)
    rest = options["subjects"] != options["subjects"][13]
    by = {name: own[rest] for name, own in options["by"].items()}
    network = partial(fcmt.difference_network, variance="separate")
    expected = network(data[rest], by, subjects=options["subjects"][rest])
    data[13, 0] = np.nan
    net = network(data, nan_policy="omit", **options)
    assert_allclose(net.zscore[0], expected.zscore[0], 1e-3, 1e-3)


def test_tables_and_words():
    pytest.importorskip("pandas")
    data = study(0, 1.5 * POST * DRUG)[0]
    net = fcmt.difference_network(data, TRIAL, subjects=PERSON, lags=0)
    assert net.levels == ("control:first", "control:later", "drug:first", "drug:later")
    assert (net.by, net.group_sizes, net.paired) == ("arm × time", (12, 12, 18, 18), True)
    assert "(drug minus control) of (later minus first)" in repr(net)
    assert "Tested: their interaction, given both main effects" in str(net)
    for table in (net.to_frame(), net.to_frame(all_pairs=True)):
        assert {f"correlation_{cell}" for cell in net.levels} < set(table)
        assert not [name for name in table if name.startswith("_")]
        assert_array_equal(table.loc[0, ["lower", "upper"]], [x[0, 1] for x in net.interval()])
    nearest = fcmt.difference_network(data, POST, covariates=DRUG, subjects=PERSON, lags=0)
    assert "it cancels within people: add it to by" in str(nearest)
    same = fcmt.difference_network(data, list(TRIAL.values()), subjects=PERSON, lags=0)
    assert_array_equal(same.pvalue, net.pvalue)
    other = fcmt.difference_network(data, TRIAL, levels=["later", "first"], subjects=PERSON, lags=0)
    assert_allclose(other.change, -net.change, atol=1e-6)


@pytest.mark.parametrize("network", [fcmt.covariance_network, fcmt.graphical_network])
def test_the_interval_of_a_correlation_equals_its_twin(network):
    data = study()[0][:, :2]
    lower, upper = network(data, lags=0).interval(0.8)
    expected = naive_study.correlation_interval(np.array([np.corrcoef(x)[0, 1] for x in data]), 0.8)
    assert_allclose([lower[1, 0], upper[0, 1]], expected, atol=1e-6)


def test_surfaces_say_by_how_much_covariates_shrink_their_change():
    rng, site = np.random.default_rng(0), (ROWS // 5).astype(str)
    changes, cured = [], []
    for _ in range(10):
        x, y = steady(rng, 2, 2 * N, 8, 60)
        r = 0.6 * (ROWS % 2)[:, None, None]
        data = np.hstack([x, r * x + np.sqrt(1 - r**2) * y])
        net = fcmt.difference_network(data, ROWS % 2, covariates=site, lags=None)
        changes += [*net.change.diagonal(8)]
        pooled = fcmt.difference_network(data, ROWS % 2, covariates=site, lags=0)
        cured += [*pooled.change.diagonal(8)]
    sd = np.hypot(sd_of_correlation(0.6, 60), sd_of_correlation(0, 60)) / np.sqrt(N)
    expected = 0.6 * (1 - net.settings["shrinkage"])
    assert_mean(changes, expected, sd * (1 - net.settings["shrinkage"]), bias=0.005)
    assert "too small" in str(net)
    with pytest.warns(fcmt.SmallSampleWarning, match=r"too small, by about 2.%.*lags=0"):
        net.interval()
    assert_mean(cured, 0.6, sd, bias=0.01)


def test_intervals_that_do_not_exist():
    data = study()[0]
    with pytest.raises(ValueError, match="Pass lags=0"):
        fcmt.covariance_network(data).interval()
    with pytest.raises(ValueError, match="Choose two levels, with levels="):
        fcmt.difference_network(data, THREE, lags=0).interval()
    with pytest.raises(ValueError, match="confidence must lie between 0 and 1"):
        fcmt.difference_network(data, THREE, levels=["a", "c"], lags=0).interval(95)


@cache
def least_qvalues_with_a_skewed_trait(lags):
    """The spread grows with the trait. A run has an edge at any alpha that reaches its figure."""
    rng = np.random.default_rng(0)

    def draw():
        trait, data = rng.lognormal(size=90), steady(rng, 90, 16, 40)
        data[:, 8:] += rng.normal(size=(90, 8, 1)) * (0.2 + trait / 15)[:, None, None] * data[:, :8]
        with pytest.warns(fcmt.SkewedTraitWarning):
            return fcmt.difference_network(data, trait, lags=lags)

    return np.array([np.nanmin(draw().qvalue) for _ in range(250)])


@pytest.mark.parametrize("lags", [None, 0, 3])
def test_a_skewed_trait_with_which_the_spread_grows(lags):
    assert_rare(least_qvalues_with_a_skewed_trait(lags) <= 0.05, 0.05)


@pytest.mark.parametrize("lags", [None, 0, 3])
def test_a_skewed_trait_does_not_silence_the_test(lags):
    assert_rate(least_qvalues_with_a_skewed_trait(lags) <= 0.2, 0.04, 0.2)


TOO_CAUTIOUS = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="At alpha=0.5, 3% of null runs have an edge with surfaces, and 6% with several lags.",
)


@pytest.mark.parametrize("lags", [0, *(pytest.param(x, marks=TOO_CAUTIOUS) for x in (None, 3))])
def test_a_skewed_trait_leaves_the_test_near_its_level(lags):
    assert_rate(least_qvalues_with_a_skewed_trait(lags) <= 0.5, 0.2, 0.5)


@pytest.mark.parametrize("transform", ["rank", "log"])
def test_the_warning_names_those_who_decide_and_its_cures_work(transform):
    rng = np.random.default_rng(0)
    trait = rng.lognormal(size=90)
    trait[[7, 31]] = 60, 50
    data = study(0, 0.2 * np.log(trait), 90)[0]
    with pytest.warns(fcmt.SkewedTraitWarning, match="'7', '31' have.*'rank'.*'log'"):
        assert not fcmt.difference_network(data, {"score": trait}, lags=0).adjacency[0, 1]
    net = fcmt.difference_network(data, {"score": trait}, transform=transform, lags=0)
    assert (net.adjacency[0, 1], net.by) == (True, f"{transform}(score)")
    by_hand = stats.rankdata(trait) if transform == "rank" else np.log(trait)
    assert_same_tests(net, fcmt.difference_network(data, by_hand, lags=0))


def test_counts_that_are_mostly_zero_and_codes_for_missing():
    data, rng = study(rows=90)[0], np.random.default_rng(0)
    counts = {"count": rng.geometric(0.58, 90) - 1.0}
    with pytest.warns(fcmt.SkewedTraitWarning):
        fcmt.difference_network(data, counts, lags=0)
    assert not len(fcmt.difference_network(data, counts, transform="rank", lags=0).edges)
    trait = np.where(np.arange(200) < 3, -999, rng.normal(50, 10, 200))
    with pytest.warns(fcmt.FcmtWarning) as caught:
        assert not len(fcmt.difference_network(steady(rng, 200, 60, 40), trait, lags=0).edges)
    assert all(f"'{at}'" in str(own.message) for own in caught for at in range(3))


def test_visits_that_lie_close_together_count_for_little():
    age, data = AGE[PERSON] + POST * np.where(PERSON == 4, 0.001, 1), study()[0]
    net, kept = fcmt.difference_network(data, age, subjects=PERSON, lags=0), PERSON != 4
    without = fcmt.difference_network(data[kept], age[kept], subjects=PERSON[kept], lags=0)
    assert_allclose(net.change, without.change, atol=1e-4)
    assert "slope was weighted" in net.methods()


def eight_conditions(rng, people):
    """Return curves whose coupling differs by person alone, with their conditions and people."""
    loadings = np.repeat(rng.uniform(0, 1, (people, 12, 1)), 8, axis=0)
    data = rng.normal(size=(8 * people, 12, 60)) + loadings * rng.normal(size=(8 * people, 1, 60))
    return data, np.tile(list("abcdefgh"), people), np.repeat(np.arange(people), 8)


@pytest.mark.parametrize("lags", [0, "auto"])
def test_conditions_within_people_use_up_no_people(lags):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(60):
        data, condition, person = eight_conditions(rng, 12)
        net = fcmt.difference_network(data, condition, subjects=person, lags=lags)
        pvalues.append(net.pvalue[np.arange(0, 12, 2), np.arange(1, 12, 2)])
    assert_null_pvalues(pvalues, least=0.25)  # borrowing is cautious with so few people
    data[condition == "h", 1] += 2 * data[condition == "h", 0]
    assert fcmt.difference_network(data, condition, subjects=person, lags=lags).adjacency[0, 1]


def test_people_must_outnumber_their_conditions():
    data, condition, person = eight_conditions(np.random.default_rng(0), 7)
    with pytest.raises(ValueError, match="too many for 7 subjects: 'by' has 8 levels"):
        fcmt.difference_network(data, condition, subjects=person, lags=0)
