"""Tests of sets of pairs: against their twin, and their error rates."""

import pickle
from itertools import combinations

import naive
import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_null_pvalues, steady
from scipy import stats

import fcmt
from fcmt._engine import tiling
from fcmt._inference import set_passes

RNG = np.random.default_rng(0)
N, P, T = 24, 9, 30
ROWS, AGE = np.arange(N), RNG.normal(size=N)
TRAITS = {
    "two groups": np.where(ROWS < 11, "a", "b"),
    "three groups": np.array(list("abc"))[ROWS % 3],
    "a slope": RNG.uniform(size=N),
}
BY, MODULES = TRAITS["two groups"], ["x", "y", "x", None, "y", "x", "z", "x", "y"]
DATA = steady(RNG, N, P, T) + RNG.uniform(0, 1, (N, 1, 1)) * steady(RNG, N, 1, T)
PAIRS = list(combinations(range(P), 2))
pytestmark = pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")


def members(result):
    """Return the pairs of each set, in the order of `figures`."""
    ends = [sorted(map(str, (MODULES[j], MODULES[k]))) for j, k in PAIRS]
    return [
        PAIRS,
        *([own for own in PAIRS if at in own] for at in range(P)),
        *(
            [own for own, end in zip(PAIRS, ends, strict=True) if end == sorted(name)]
            for name in result.modules.names
        ),
    ]


def figures(result):
    return np.r_[result.parts["all"], result.variables.pvalue, result.modules.pvalue]


def designs(by, adjusted):
    return naive_study.design(N, *[AGE] * adjusted), naive_study.design(N, *[AGE] * adjusted, by)


def twin_of_numbers(numbers, by, z0, z1, moderated=True):
    """Each pair's have the shape (subject, lag)."""
    rest, middle = np.array(numbers), numbers[0].shape[1] // 2
    rest[:, :, middle] -= (mean := rest[:, :, middle].mean(axis=0))
    joint = naive_study.difference_log_pvalue(sum(own @ own.T for own in rest), z0, z1)
    single = naive_study.welch_pvalue(mean, z0, z1, moderated or by.dtype.kind == "f")
    return naive_study.simes([np.exp(joint), single])


@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_sets_of_lags_equal_their_twin(trait, adjusted, lags, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 4)
    by, covariates = TRAITS[trait], AGE if adjusted else None
    result = fcmt.difference_test(
        DATA, by, MODULES, lags=lags, response="none", covariates=covariates
    )
    z0, z1 = designs(by, adjusted)

    def twin(pairs, of_run):
        r = [naive_study.lag_features(DATA[:, j], DATA[:, k], lags, of_run)[0] for j, k in pairs]
        return twin_of_numbers(np.arctanh(r), by, z0, z1, lags == 0) if pairs else np.nan

    for pairs, found in zip(members(result), figures(result), strict=True):
        if (expected := twin(pairs, naive_study.less_spill_over)) <= 0.1:
            expected = max(expected, twin(pairs, naive_study.at_lags))
        assert_allclose(found, expected, rtol=2e-4)


def test_other_measures_count_in_their_own_units_and_a_lone_pair_as_itself(monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 4)
    values = RNG.normal(size=(N, P, P)) * 1e20 * RNG.lognormal(size=(P, P))
    matrices = fcmt.Connectomes(np.triu(values, 1), fisher=False)
    result = fcmt.difference_test(matrices, BY, MODULES)
    for pairs, found in list(zip(members(result), figures(result), strict=True))[:-1]:
        numbers = [values[:, j, k, None] for j, k in pairs]
        assert found == pytest.approx(twin_of_numbers(numbers, BY, *designs(BY, False)), rel=2e-4)
    result = fcmt.difference_test(matrices, BY, pairs=[(2, 5)], variance="separate")
    assert result.parts["all"] == pytest.approx(result.network.pvalue[2, 5], rel=1e-5)


@pytest.mark.parametrize("lags", [1, None])
def test_a_quiet_module_is_not_lost_beside_a_loud_one(lags):
    """Magnetometers and electrodes are this far apart."""
    data = DATA * np.where(np.array(MODULES) == "x", 1e-13, 1e-5)[:, None]
    found, expected = (
        fcmt.difference_test(own, BY, MODULES, lags=lags, scale="covariance").modules.pvalue
        for own in (data, DATA)
    )
    assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
@pytest.mark.parametrize("adjusted", [False, True])
def test_sets_of_surfaces_equal_their_twin(adjusted, scale, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 4)
    data, normalise = DATA * np.linspace(1, 2, P)[:, None], scale == "correlation"
    result = fcmt.difference_test(
        data, BY, MODULES, lags=None, scale=scale, covariates=AGE if adjusted else None
    )
    (z0, z1), root = designs(BY, adjusted), np.sqrt(naive.weights(np.linspace(0, 1, T)))
    curves = [naive_study.compared_curves(data[:, at] * root, z1, normalise) for at in range(P)]
    m = {}
    for j, k in PAIRS:
        (a, e, _), (b, f, _) = curves[j], curves[k]
        m[j, k] = naive_study.influence(a * b, (e + f) / 2) if normalise else a * b
    kept = naive_study.kept(naive_study.u_projection(z1), N)
    for pairs, found in list(zip(members(result), figures(result), strict=True))[:-1:2]:
        expected = naive_study.difference_log_pvalue(sum(m[own] for own in pairs), z0, z1, kept)
        assert np.log(found) == pytest.approx(expected, abs=3e-4)


def twin_with_bias(residuals, z0, z1, bias):
    """`residuals` has the shape (pair, subject). The mean takes its share of the `bias` with it."""
    mean = residuals.mean(axis=0)
    rest = residuals - mean
    bias *= np.sum(rest**2) / np.sum(residuals**2)
    joint = naive_study.difference_log_pvalue(rest.T @ rest, z0, z1, bias=bias)
    single = naive_study.welch_pvalue(mean, z0, z1, True)
    return naive_study.simes([np.exp(joint), single])


def test_sets_with_absent_curves_equal_their_twin():
    data = with_gaps(DATA)
    result = fcmt.difference_test(data, BY, MODULES, lags=0, response="none", nan_policy="omit")
    z0, z1 = designs(BY, False)
    omega, _ = naive_study.contrast_weights(z0, z1)
    residuals, biases = {}, {}
    for j, k in PAIRS:
        present = ~np.isnan(data[:, [j, k], 0]).any(axis=1)
        z = np.arctanh([np.corrcoef(scan[j], scan[k])[0, 1] for scan in data[present]])
        projection = naive_study.off(z0[present])
        residuals[j, k] = np.zeros(N)
        residuals[j, k][present] = projection @ z
        # Under the null, E x = tr(ΩPVP) for the diagonal V of variances, and E (Pz)² = (P ∘ P) v.
        variances = np.linalg.solve(projection**2, (projection @ z) ** 2)
        weights = projection @ omega[np.ix_(present, present)] @ projection
        biases[j, k] = weights.diagonal() @ variances
    for pairs, pvalue in list(zip(members(result), figures(result), strict=True))[:-1]:
        bias = sum(biases[pair] for pair in pairs)
        expected = twin_with_bias(np.array([residuals[pair] for pair in pairs]), z0, z1, bias)
        assert pvalue == pytest.approx(expected, rel=2e-4)


def test_the_overall_pvalue_and_the_families_follow_from_the_sets():
    result = fcmt.difference_test(DATA, BY, MODULES, lags=0, alpha=0.5, correction="bh")
    modules, variables, net = result.modules, result.variables, result.network
    tested = modules.n_pairs > 0
    parts = [result.parts["all"]]
    singles = net.pvalue[np.triu_indices(P, 1)]
    parts += map(
        naive_study.simes,
        (modules.pvalue[tested], variables.pvalue, singles),
    )
    assert_allclose(list(result.parts.values()), parts, rtol=1e-9)
    assert result.pvalue == pytest.approx(naive_study.simes(parts))
    assert modules.names == (*(("x", own) for own in "xyz"), ("y", "y"), ("y", "z"), ("z", "z"))
    assert modules.n_pairs.tolist() == [6, 12, 4, 3, 3, 0]
    assert_allclose(modules.qvalue[tested], stats.false_discovery_control(modules.pvalue[tested]))
    assert_allclose(variables.qvalue, stats.false_discovery_control(variables.pvalue))
    assert_array_equal(modules.significant, modules.qvalue <= 0.5)
    changes = [np.mean([net.change[own] for own in pairs]) for pairs in members(result)[:-1]]
    assert_allclose(np.r_[result.change, variables.change, modules.change[:-1]], changes, atol=1e-9)


def with_gaps(data):
    data = data.copy()
    data[[0, 5, 20], 1] = data[13, 4] = np.nan
    return data


PEOPLE, TWICE = np.tile(ROWS, 2), np.concatenate([DATA, steady(RNG, N, P, T)])
LATER, TRIALS = np.arange(2 * N) >= N, steady(RNG, 4 * N, P, T)
STUDIES = {
    "default": (DATA, BY, {}),
    "surfaces": (DATA, TRAITS["a slope"], {"lags": None, "scale": "covariance"}),
    "partial": (DATA, BY, {"lags": 0, "conditional": True}),
    "a shared response": (DATA + np.sin(np.arange(T)), BY, {"lags": 1, "response": "shared"}),
    "trials": (TRIALS, np.repeat(BY, 4), {"subjects": np.repeat(ROWS, 4), "lags": None}),
    "paired": (TWICE, LATER, {"subjects": PEOPLE, "lags": 1}),
    "arm × time": (TWICE, {"arm": BY[PEOPLE], "time": LATER}, {"subjects": PEOPLE, "lags": 0}),
    "absent lags": (with_gaps(DATA), BY, {"lags": 1, "nan_policy": "omit", "covariates": AGE}),
    "absent surfaces": (with_gaps(DATA), BY, {"lags": None, "nan_policy": "omit"}),
    "matrices": (fcmt.Connectomes([np.corrcoef(own) for own in DATA]), TRAITS["three groups"], {}),
    "seeds": (DATA, BY, {"lags": 1, "seeds": [2, 6]}),
}
every_study = pytest.mark.parametrize(("data", "by", "options"), STUDIES.values(), ids=STUDIES)


@every_study
def test_the_network_is_that_of_difference_network(data, by, options):
    result = fcmt.difference_test(data, by, MODULES, **options)
    net = fcmt.difference_network(data, by, **options)
    assert_allclose(result.network.zscore, net.zscore, atol=1e-5)
    assert_allclose(result.network.change, net.change, atol=1e-9)
    assert result.network.to_frame().columns.tolist() == net.to_frame().columns.tolist()
    assert result.variables.n_pairs.sum() == 2 * net.n_tests


@every_study
def test_tiles_passes_and_workers_change_nothing(data, by, options, monkeypatch):
    expected = figures(fcmt.difference_test(data, by, MODULES, **options))
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 4)
    monkeypatch.setattr(set_passes, "_PASS_BYTES", 8 * N * N)
    found = figures(fcmt.difference_test(data, by, MODULES, **options))
    assert_allclose(found, expected, rtol=1e-4)
    assert_array_equal(
        figures(fcmt.difference_test(data, by, MODULES, workers=2, **options)), found
    )


@every_study
def test_keeping_edges_alone_changes_no_set(data, by, options):
    whole = fcmt.difference_test(data, by, MODULES, **options)
    kept = fcmt.difference_test(data, by, MODULES, keep="edges", **options)
    assert_array_equal(figures(kept), figures(whole))
    assert kept.pvalue == whole.pvalue
    assert_array_equal(kept.network.edges, whole.network.edges)


@settings(max_examples=15)
@given(st.permutations(range(P)), st.sampled_from([0, 2, None]))
def test_modules_follow_the_names_in_any_order(order, lags):
    modules = {str(at): MODULES[at] for at in range(P)}
    found = fcmt.difference_test(DATA[:, order], BY, modules, names=order, lags=lags)
    expected = fcmt.difference_test(DATA, BY, MODULES, lags=lags)
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-4)
    assert_allclose(found.variables.pvalue, expected.variables.pvalue[order], rtol=1e-4)
    at = [expected.modules.names.index(tuple(sorted(own))) for own in found.modules.names]
    assert_allclose(found.modules.pvalue, expected.modules.pvalue[at], rtol=1e-4)


def people_who_differ(rng, by, p=8):
    """One group is louder, has scans half as long, and varies more in its strength of coupling."""
    n = len(by)
    shared = np.sqrt(0.3 + rng.uniform(-1, 1, (n, 1, 1)) * (0.05 + 0.1 * by[:, None, None]))
    data = np.sqrt(1 - shared**2) * steady(rng, n, p, 160) + shared * steady(rng, n, 1, 160)
    data[by, :, 80:] = np.nan
    return data * rng.lognormal(by[:, None, None], 0.5, (n, p, 1))


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
@pytest.mark.parametrize(
    ("first", "lags", "absent", "count"),
    [
        (15, 0, False, 250),
        (15, 0, True, 250),
        (15, 2, False, 250),
        (15, 2, True, 500),
        (30, 0, False, 250),
        (30, 0, True, 250),
    ],
)
def test_level_when_people_differ_and_one_group_lacks_curves(first, lags, absent, count):
    rng, by, runs = np.random.default_rng(0), np.arange(60) < first, []
    for _ in range(count):
        data = people_who_differ(rng, by)
        data[:, :3][absent * by[:, None] & (rng.random((60, 1)) < [0.25] * 3)] = np.nan
        result = fcmt.difference_test(data, by, list("aaabbbcc"), lags=lags, nan_policy="omit")
        # A family reports something at any alpha that reaches its least q-value.
        families = (np.nanmin(family.qvalue) for family in (result.modules, result.variables))
        runs.append([result.pvalue, result.parts["all"], *families])
    for pvalues in np.transpose(runs):
        assert_null_pvalues(pvalues)


@pytest.mark.parametrize("kind", ["variance", "skewness"])
def test_level_over_thousands_of_pairs_when_groups_differ_in_all_but_the_mean(kind):
    """Pairs that were scaled by their own spreads would be rejected in a third of runs, or all."""
    rng, by, runs = np.random.default_rng(0), np.arange(30) < 15, []
    for _ in range(250):
        z = rng.normal(size=(30, 120, 120)) * np.where(by, 1, 0.5)[:, None, None]
        if kind == "skewness":
            z = np.exp(z - np.where(by, 1, 0.25)[:, None, None] / 2) - 1
        runs.append(fcmt.difference_test(fcmt.Connectomes(np.triu(z), fisher=False), by).parts)
    assert_null_pvalues([parts["all"] for parts in runs])
    assert_null_pvalues([parts["variables"] for parts in runs])


@pytest.mark.parametrize("signs", ["one", "mixed"])
def test_a_thin_change_is_named_where_single_pairs_find_little(signs):
    rng, patient, modules = np.random.default_rng(0), np.arange(80) >= 40, np.repeat([*"abc"], 12)
    z, change = rng.normal(0, 0.1, (80, 36, 36)), np.zeros((36, 36))
    change[:12, 12:24] = 0.03 * (1 if signs == "one" else rng.choice([-1, 1], (12, 12)))
    values = np.triu(np.tanh(z + patient[:, None, None] * change), 1)
    result = fcmt.difference_test(fcmt.Connectomes(values), patient, modules)
    assert result.pvalue < 1e-6
    assert len(result.network.edges) < 144 / 10
    assert result.modules.names[np.argmin(result.modules.pvalue)] == ("a", "b")
    assert result.modules.change[1] == pytest.approx(change[:12, 12:24].mean(), abs=0.006)
    assert "a and b: q =" in str(result)


def test_a_network_without_edges_points_to_the_overall_test():
    summary = str(fcmt.difference_network(DATA, BY, lags=0))
    assert "no evidence" in summary
    assert "difference_test" in summary
    assert "no proof of equality" in str(fcmt.difference_test(DATA, BY, lags=0))


@pytest.mark.parametrize("modules", [MODULES, None])
def test_a_result_is_saved_pickled_and_exported_whole(modules, tmp_path):
    result = fcmt.difference_test(DATA, BY, modules, lags=1, covariates=AGE, alpha=0.1)
    result.save(tmp_path / "test.fcmt")
    for own in (fcmt.load(tmp_path / "test.fcmt"), pickle.loads(pickle.dumps(result))):
        assert own.to_frame().equals(result.to_frame())
        assert (str(own), own.methods()) == (str(result), result.methods())
        assert_array_equal(own.network.pvalue, result.network.pvalue)
    counts = result.to_frame().family.value_counts().to_dict()
    assert counts == {"overall": 1, "variables": P} | ({"modules": 6} if modules else {})
    laxer = result.at(0.9, correction="bh").variables
    assert_array_equal(laxer.significant, stats.false_discovery_control(laxer.pvalue) <= 0.9)
    with pytest.raises(AttributeError, match="immutable"):
        result.alpha = 0.5


@pytest.mark.parametrize(
    ("modules", "message"),
    [
        (MODULES[1:], "one entry for each of the 9 variables"),
        ([None] * P, "no variable in a module"),
        ({"Fz": "front"}, "no entry for"),
        ([["x", "y"]] * P, "one label"),
    ],
)
def test_unfit_modules_are_refused(modules, message):
    with pytest.raises(ValueError, match=message):
        fcmt.difference_test(DATA, BY, modules, lags=0)


def test_a_misspelt_name_among_the_modules_is_pointed_out():
    modules = {str(at): "x" for at in range(1, P)} | {"O": "x"}
    with pytest.warns(fcmt.DesignWarning, match="no entry for '0'.*'O'"):
        fcmt.difference_test(DATA, BY, modules, lags=0)


def test_age_changes_real_connections(real_data):
    data = np.load(real_data / "sites.npz")
    modules = np.loadtxt(real_data / "aal_modules.csv", str, delimiter=",", skiprows=1)[:, -1]
    covariates = {name: data[name] for name in ("site", "sex")}
    result = fcmt.difference_test(
        data["values"], data["age"], modules, lags=0, covariates=covariates
    )
    assert result.pvalue < 0.001
