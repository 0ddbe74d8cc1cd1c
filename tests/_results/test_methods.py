"""The paragraph says what was computed, and nothing else."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fcmt
from fcmt._results.methods.paragraph import methods

pytestmark = pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
DATA = np.random.default_rng(0).normal(size=(96, 4, 30))
EVOKED, ROW = DATA + 3 * np.sin(np.arange(30)), np.arange(96)
GROUP, THREE = np.where(ROW < 36, "x", "y"), np.array(list("abc"))[ROW % 3]
TIME, AGE = np.array(["t0", "t1"])[ROW % 2], 20.0 + ROW * 17 % 41
HOLED = np.where((ROW == 3)[:, None, None] & (np.arange(4) == 1)[:, None], np.nan, DATA)
SMOOTH = fcmt.simulate.chain(60, 4, points=12, rng=0).data
UNEQUAL = [own.T[: 25 + i % 6] for i, own in enumerate(DATA)]
TIMES = np.sort(np.random.default_rng(1).random((96, 1, 12))).repeat(4, axis=1)
IRREGULAR = fcmt.Observations(TIMES, DATA[..., :12])
OWN = fcmt.connectomes(DATA)
COUNTS = fcmt.Connectomes(np.exp(5 * OWN.values), fisher=False)
SAVED = [own for own in sorted(Path(__file__).parents[1].rglob("*.fcmt")) if own.stem != "format3"]
SPARSE = fcmt.simulate.observe(fcmt.simulate.model1(60, 3, rng=0), points=4, rng=0)[0]
covariance, graphical = fcmt.covariance_network, fcmt.graphical_network
difference = fcmt.difference_network

# For each call, what its paragraph must say, and after ! what it must not.
CASES = [
    (covariance, DATA, {}, "4 variables|30 time points|96 subjects|sign flips|All 6 pairs|!Fisher"),
    (covariance, DATA[..., :1], {}, "single values|!time points"),
    (covariance, DATA[:, :2], {}, "one test was made at a level of 0.05|!discovery"),
    (covariance, DATA, {"null": "mixture"}, "Liu, Tang|!sign flips"),
    (covariance, DATA, {"null": "imhof"}, "numerical inversion|!Liu"),
    (covariance, DATA, {"null": "projected"}, "95%"),
    (covariance, DATA, {"norm": "sup", "draws": 1500, "rng": 0}, "up to 1,500|Besag|!L2"),
    (covariance, DATA, {"correction": "bh", "alpha": 0.1}, "rate at 0.1 |Hochberg|!Algorithm"),
    (covariance, DATA, {"norm": "adaptive"}, "whitened|trace|Simes, R|sign flips"),
    (covariance, SPARSE, {}, "mixed model|Yao, F.|!bandwidth|!local"),
    (covariance, DATA, {"correction": "by"}, "Yekutieli"),
    (covariance, DATA, {"correction": "bonferroni"}, "family-wise|!discovery"),
    (covariance, DATA, {"correction": "fdr_asymptotic"}, "Algorithm 1|!Bonferroni"),
    (covariance, DATA, {"standardize": "center"}, "centred|!divided"),
    (covariance, DATA, {"subjects": ROW // 4}, "24 subjects (96 recordings)|own trials"),
    (covariance, DATA, {"covariates": {"a": AGE, "s": THREE}}, "adjusted for a and s (categ"),
    (covariance, HOLED, {"nan_policy": "omit"}, "absent (1 in the data)"),
    (covariance, fcmt.Curves(DATA).detrend(2), {}, "trend of order 2"),
    (covariance, DATA * (np.arange(4) > 0)[:, None], {}, "Of the 6 pairs, 3 could be tested"),
    (covariance, DATA, {"lags": 0}, "Fisher|one-sample t-test|No time-locked|!allowing|!flips"),
    (covariance, DATA, {"lags": 2, "covariates": {"a": AGE}}, "-2 to 2|was not adjusted|!Simes"),
    (covariance, DATA, {"lags": "auto"}, "-3 to 3|Simes|most weight on equal times|also estim"),
    (covariance, EVOKED, {"lags": "auto"}, "subjects share|equal weights"),
    (graphical, SMOOTH, {}, "stepwise|tested again|two regressions|!lasso|!multiplied|!held"),
    (graphical, SMOOTH, {"penalty": 2, "variance_explained": 0.9}, "multiplied by 2|90%"),
    (graphical, SMOOTH, {"method": "published"}, "lasso|95%|their criterion|Liu|!stepwise"),
    (graphical, SMOOTH, {"method": "published", "penalty": 4}, "penalty of 4.|!criterion"),
    (graphical, DATA, {"lags": 0}, "partial correlation|t-test|!stepwise"),
    (difference, DATA, {"by": GROUP}, "x (n = 36) and y (n = 60)|Welch|Chen and Qin|Simes"),
    (difference, DATA, {"by": THREE, "lags": 0}, "Pustejovsky|Smyth|!Welch|!Chen"),
    (difference, DATA, {"by": THREE, "levels": ["b", "a"]}, "64 subjects|32 further subjects"),
    (difference, DATA, {"by": GROUP, "lags": 0, "covariates": AGE}, "one covariate|!Welch"),
    (difference, DATA, {"by": {"age": AGE}, "transform": "rank"}, "with the rank of age"),
    (difference, DATA, {"by": AGE, "transform": "log"}, "logarithm of a numeric trait|!(by)"),
    (covariance, DATA, {"covariates": np.c_[AGE, ROW]}, "for 2 covariates|![0]"),
    (covariance, DATA, {}, "after subtracting the mean curves.|!decided"),
    (covariance, DATA, {"lags": 1}, "curves of 30 time points|decided from the data|!up to 30"),
    (covariance, DATA, {"lags": 0, "response": "none"}, "No time-locked|!decided"),
    (covariance, UNEQUAL, {"lags": 0}, "curves of 25 to 30 time points"),
    (covariance, IRREGULAR, {}, "as curves, from|evaluated at 51 time points|!common grid"),
    (covariance, IRREGULAR, {"lags": 0}, "curves of 12 time points|!smoothed"),
    (covariance, fcmt.connectomes(EVOKED), {}, "t-test of a zero mean, with its variance mult"),
    (covariance, OWN, {}, "t-test of a zero mean.|!averaged"),
    (covariance, OWN, {"subjects": ROW // 2}, "averaged over each subject's repeated runs"),
    (difference, OWN, {"by": TIME, "subjects": ROW // 2}, "paired t-test.|!averaged"),
    (difference, COUNTS, {"by": GROUP}, "Welch's two-sided t-test|Skovgaard|!variance kept"),
    (difference, fcmt.Connectomes(OWN, fisher=False), {"by": GROUP}, "two-sided t-test."),
    (
        difference,
        DATA,
        {"by": {"age": np.where(ROW < 2, np.nan, AGE)}, "nan_policy": "omit"},
        "2 further subjects were left out, as they have no value for age.",
    ),
    (
        difference,
        DATA,
        {"by": THREE, "levels": ["a", "b"], "subjects": ROW // 3},
        "Some recordings were left out, as their level is not among|!further",
    ),
    (difference, DATA, {"by": GROUP, "lags": 0, "conditional": True}, "partial correlation"),
    (difference, DATA, {"by": GROUP, "scale": "covariance"}, "covariance over|!Fisher|!amplitude"),
    (difference, DATA, {"by": {"g": GROUP, "t": TIME}, "lags": 0}, "interaction of g and t|!Welch"),
    (difference, DATA, {"by": THREE, "subjects": ROW // 3, "lags": 0}, "Hotelling|!runs"),
    (
        difference,
        DATA,
        {"by": TIME, "subjects": ROW // 2},
        "paired t-test|between subjects|!trials",
    ),
    (difference, EVOKED, {"by": TIME, "subjects": ROW // 8}, "own mean response|own trials"),
]


def assert_says(text, phrases):
    for phrase in phrases.split("|"):
        assert (phrase.lstrip("!") in text) != phrase.startswith("!"), phrase
    paragraph, works = text.split("\n\nReferences\n")
    cited = set(re.findall(r", (\d{4})\)", paragraph))
    assert cited == set(re.findall(r"\((\d{4})\)", works))
    assert "Fang, Q., Jiang, Q. and Qiao, X." in works
    assert not re.search(r"None|nan|  | [,.]|\.\.", paragraph)


@pytest.mark.parametrize(("call", "data", "options", "phrases"), CASES, ids=[x[3] for x in CASES])
def test_the_paragraph_follows_the_options(call, data, options, phrases, tmp_path):
    net = call(data, **options)
    assert_says(methods(net), f"{phrases}|fcmt {fcmt.__version__}|!again before")
    net.save(tmp_path / "net.fcmt")
    assert methods(fcmt.load(tmp_path / "net.fcmt")) == methods(net)


def test_the_tests_that_it_names_give_the_pvalues():
    z = np.arctanh([np.corrcoef(own[:2])[0, 1] for own in DATA])
    for net, name, test in (
        (covariance(DATA, lags=0), "one-sample t-test", stats.ttest_1samp(z, 0)),
        (
            difference(DATA, GROUP, lags=0),
            "Welch",
            stats.ttest_ind(z[:36], z[36:], equal_var=False),
        ),
        (
            difference(DATA, TIME, subjects=ROW // 2, lags=0),
            "paired t-test",
            stats.ttest_rel(z[::2], z[1::2]),
        ),
    ):
        assert name in methods(net)
        assert net.pvalue[0, 1] == pytest.approx(test.pvalue, rel=1e-3)


def test_selecting_again_changes_the_correction_and_the_count():
    net = covariance(SMOOTH).at(0.01, correction="bonferroni")
    assert_says(methods(net), f"at 0.01 |threshold of 0.00167, and {len(net.edges)} significant")


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_files_of_earlier_releases(path):
    net = fcmt.load(path)
    pooled = net.windows[0] is not None
    doubts = "again before reporting|!Fisher|!t-test" if pooled else "!again before reporting"
    if net.settings.get("method") == "robust":
        doubts = "miss a pair's confounders|again before reporting|!tested again"
    assert_says(methods(net), f"fcmt 0.1.0|{net.n_subjects} subjects|{doubts}")


@pytest.mark.parametrize(
    ("tests", "settings", "phrases"),
    [
        (6, {"matrices": True, "fisher": True}, "matrices|Fisher-|Welch|!curve|!time|!lag"),
        (6, {"matrices": True, "fisher": False}, "without transformation|!Fisher"),
        (
            3,
            {"pairs": [(0, 1), (0, 2), (0, 3)]},
            "3 were chosen for testing, and no other|!All 6|!beforehand",
        ),
        (2, {"pairs": [(0, 1), (0, 2), (0, 3)]}, "2 of those could be tested"),
    ],
)
def test_ready_matrices_and_chosen_pairs(tests, settings, phrases):
    net = difference(DATA, GROUP, lags=0)
    pairs, settings = net._pairs.take(slice(tests)), {**net.settings, **settings}
    text = methods(fcmt.Network(pairs, net.names, tests, 0.05, "fdr", settings))
    assert_says(text, phrases)


@pytest.mark.parametrize(
    ("data", "lags", "phrases"),
    [
        (DATA, 0, "The mean of the set's pairs at equal times was first taken out|!same weights"),
        (DATA, None, "!taken out|!same weights"),
        (DATA, "auto", "Except for the cross-cov|all lags together, equal times and the cross-cov"),
        (OWN, "auto", "set's pairs was first taken out|!equal times|!same weights"),
    ],
)
def test_the_paragraph_of_sets(data, lags, phrases):
    text = fcmt.difference_test(data, GROUP, lags=lags).methods()
    assert_says(text, f"{phrases}|units in which each pair was tested|!scaled")


def test_the_summary_spells_out_what_was_tested():
    net = difference(DATA, GROUP)
    assert "covers lags up to 3 time points, equal times and the whole surface" in str(net)
    assert "scale" not in repr(difference(COUNTS, GROUP))
    one = str(covariance(DATA + DATA[:, :1], pairs=[(0, 1)]))
    assert "1 chosen pair was tested" in one


def test_a_saved_difference_test():
    result = fcmt.load(Path(__file__).with_name("data") / "format3.fcmt")
    assert_says(result.methods(), "sets of pairs|!again before")


def test_a_selection_that_came_to_benjamini_and_hochbergs_says_so():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(40, 12, 30))
    dense = fcmt.covariance_network(noise + rng.normal(size=(40, 1, 30)), lags=0)
    assert "Here that came to the Benjamini-Hochberg procedure" in dense.methods()
    assert "came to" not in dense.at(correction="bonferroni").methods()


def test_without_a_testable_pair_nothing_is_concluded():
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 3, 3))
    values[:20] = np.where(np.eye(3)[::-1], np.nan, values[:20])
    data = fcmt.Connectomes(np.triu(values, 1))
    with pytest.warns(fcmt.FcmtWarning):
        result = fcmt.difference_test(data, np.arange(40) // 20, pairs=[(0, 2)], nan_policy="omit")
    assert "Any difference: unknown, as no pair could be tested" in str(result)


def test_rows_that_share_a_label_are_counted_each():
    person, level = np.repeat(np.arange(12), 6), np.tile(list("aabbcc"), 12)
    data = fcmt.Curves(np.random.default_rng(0).normal(size=(72, 3, 30)), subjects=person)
    net = fcmt.difference_network(data, level, levels=["a", "b"], subjects=True, lags=0)
    assert "Left out 24 rows" in str(net)
    assert "(24 in all)" in net.methods()


def test_subjects_whom_the_smoother_dropped_are_counted():
    values = np.random.default_rng(0).normal(size=(30, 3, 20))
    values[:2, 0] = np.nan
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        curves = fcmt.smooth(values, drop_incomplete=True)
    assert "fewer than two times (2 in all)" in fcmt.covariance_network(curves).methods()
