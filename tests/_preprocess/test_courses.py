"""A shared response is removed by its time courses: found in the data, or given."""

import pickle
import warnings

import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_level, assert_null_pvalues, assert_same_tests, steady
from scipy import stats

import fcmt
from fcmt._cli.main import main

N, P, T = 30, 6, 60
TIMES, UPPER = np.arange(T), np.triu_indices(P, 1)
WAVES = np.sqrt(2) * np.sin(TIMES[:, None] / np.array([3, 7]))


def task(rng, n=N, p=P):
    """Two waves, whose sizes differ by variable, and from that by person and variable."""
    sizes = rng.normal(1, 0.7, (p, 2)) * rng.normal(1, 0.3, (n, 1, 2))
    return steady(rng, n, p, T) + sizes * rng.normal(1, 0.2, (n, p, 1)) @ WAVES.T


DATA = task(np.random.default_rng(0))


def pearson(x, y):
    both = ~np.isnan(x + y)
    return np.corrcoef(x[both], y[both])[0, 1]


@settings(max_examples=15)
@given(seed=st.integers(0, 2**16), gaps=st.sampled_from([None, (N, 1, T), (N, P, T)]))
def test_given_courses_are_a_first_level_glm(seed, gaps):
    rng = np.random.default_rng(seed)
    data = task(rng) * rng.lognormal(0, 3, (N, P, 1))
    if gaps:
        data = np.where(rng.random(gaps) < 0.1, np.nan, data)
    design = np.column_stack([WAVES, np.ones(T), WAVES.sum(axis=1), 1e6 * TIMES])  # one redundant
    left = naive_study.less_courses(data, np.column_stack([WAVES, TIMES]))
    r = np.array([[pearson(x[j], x[k]) for j, k in zip(*UPPER, strict=True)] for x in left])
    net = fcmt.covariance_network(data, lags=0, response=design, nan_policy="omit")
    assert_allclose(net.correlation[UPPER], r.mean(axis=0), atol=1e-5)
    assert_allclose(net.pvalue[UPPER], stats.ttest_1samp(np.arctanh(r), 0).pvalue, rtol=1e-3)
    assert net.response == "courses"
    assert_array_equal(net.courses, design)


def test_found_courses_span_the_response():
    courses = fcmt.covariance_network(task(np.random.default_rng(0), p=40), lags=0).courses
    assert courses.shape == (T, 4)  # two, and their derivatives
    assert_allclose(courses.T @ courses, np.eye(4), atol=1e-9)
    # Each point of a course is a slope from 1,200 curves, so its error has a variance near 1/600.
    assert np.mean(naive_study.less_courses(WAVES.T, courses) ** 2) < 3 / 600


def test_noise_alone_gives_no_course():
    rng, network = np.random.default_rng(0), fcmt.covariance_network
    draws = (steady(rng, 30, 40, 80) + steady(rng, 30, 1, 80) for _ in range(20))
    assert not any(network(x, lags=0, response="shared").courses.size for x in draws)


def blocks_by_region(rng):
    gain = 1 + rng.normal(0, 0.5, (40, 1)) + rng.normal(0, 0.5, (40, 5))[:, np.arange(40) % 5]
    return steady(rng, 40, 40, T) + gain[..., None] * np.where(TIMES // 10 % 2, 1, -1)


def jitter(rng):
    delay = TIMES - rng.normal(30, 1.2, (40, 1, 1))
    return steady(rng, 40, 40, T) + 4 * np.exp(-((delay / 5) ** 2) / 2)


def film(rng):
    return steady(rng, 40, 40, T) + 2 * rng.normal(1, 0.4, (40, 40, 1)) * steady(rng, 40, T)


def loud_in_a_film(rng):
    loudness = np.where(np.arange(40) < 2, 100, 1)[:, None, None]
    return steady(rng, 40, 40, T) * loudness + 6 * steady(rng, 40, T)


def censored(rng):
    gone = (rng.random((40, 1, T)) < 0.15) | (rng.integers(35, T + 1, (40, 1, 1)) <= TIMES)
    return np.where(gone, np.nan, task(rng, 40, 40))


@pytest.mark.filterwarnings("ignore::fcmt.AmplitudeWarning")
@pytest.mark.parametrize("lags", [0, "auto"])
@pytest.mark.parametrize(
    "draw",
    [blocks_by_region, lambda rng: task(rng, 40, 40), jitter, film, loud_in_a_film, censored],
)
def test_level_whatever_the_sizes_of_the_response(draw, lags):
    rng = np.random.default_rng(0)
    nets = (fcmt.covariance_network(draw(rng), lags=lags, nan_policy="omit") for _ in range(12))
    assert_level(nets, 0.4, 1.3)


def test_a_global_signal_hides_no_local_response():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(250):
        data = steady(rng, 30, 22, T)
        data[:, 2:] += steady(rng, 30, 1, T)
        data[:, :2] += rng.normal(0.6, 0.4, (30, 1, 1)) * WAVES[:, 0]
        pvalues.append(fcmt.covariance_network(data, lags=0, pairs=[(0, 1)]).pvalue[0, 1])
    assert_null_pvalues(pvalues)


def test_two_long_curves_keep_nothing_of_their_gains():
    """Courses that were fitted with one gain for everyone would reject a third of these."""
    rng, wave = np.random.default_rng(0), np.sin(np.arange(1500) / 3)
    draws = (steady(rng, 2, 12, 1500) + rng.uniform(0, 4, (12, 1)) * wave for _ in range(250))
    assert_null_pvalues([fcmt.cross_covariance_test(x, y, lags=0).pvalue for x, y in draws])


def test_unequal_lengths_with_a_response_and_a_delay():
    rng, by, pairs = np.random.default_rng(0), np.arange(80) < 40, [(j, j + 25) for j in range(25)]
    pvalues = []
    for _ in range(10):
        x, noise = steady(rng, 2, 80, 25, 162)
        data = np.hstack([x[..., 2:], x[..., :-2] + 0.5 * noise[..., 2:]])
        data += rng.normal(2, 0.5, (80, 50, 1)) * np.sin(np.arange(160) / 6)
        scans = [scan.T[: 50 if short else 160] for scan, short in zip(data, by, strict=True)]
        pvalues.append(fcmt.difference_network(scans, by, lags=6, pairs=pairs).pvalue.diagonal(25))
    assert_null_pvalues(pvalues)


@pytest.mark.parametrize("points", [3, 4, 6, 9])
def test_courses_leave_the_shortest_scan_a_correlation(points):
    scans = [x.T for x in film(np.random.default_rng(0))[:, :P]]
    scans[0] = scans[0][:points]
    assert fcmt.difference_network(scans, np.arange(40) % 2, lags=0).n_tests == len(UPPER[0])
    with pytest.raises(ValueError, match=f"curve of {points} time points"):
        fcmt.covariance_network(scans, lags=0, response=np.eye(T, 8))


@pytest.mark.parametrize("options", [{}, {"band": (0.05, 0.3), "grid": TIMES}], ids=["all", "band"])
def test_with_courses_a_person_is_the_same_in_any_batch(options):
    courses = fcmt.connectomes(DATA, **options).courses
    everyone = fcmt.connectomes(DATA, response=courses, **options)
    for rows in ([4], [7, 2], [0, 1, 2], range(10, 20)):
        part = fcmt.connectomes(DATA[rows], response=courses, **options)
        assert_allclose(part.values, everyone.values[rows], atol=1e-6)
    runs = fcmt.connectomes(DATA[:2], subjects=["a", "a"], response=courses, **options)
    assert (runs.shape, runs.inflation) == ((1, P, P), 1)


def test_one_person_without_courses():
    with pytest.warns(fcmt.SharedResponseWarning, match="under 4 scans.*response="):
        unasked = fcmt.connectomes(DATA[:1])
    for alone in (unasked, fcmt.connectomes(DATA[:1], response="none")):
        assert_allclose(alone.values[0], np.corrcoef(DATA[0]), atol=1e-6)
    with pytest.raises(ValueError, match="under 4 scans"):
        fcmt.connectomes(DATA[:3], response="shared")


def test_a_result_without_courses_hides_no_response():
    trials = {"subjects": np.arange(N) // 5, "lags": 0}
    net = fcmt.covariance_network(DATA, **trials)
    assert fcmt.covariance_network(DATA, response=net.courses, **trials).response == "own"


def test_public_fields_alone_decide_the_tests_of_matrices():
    by = np.arange(N) % 2
    made = fcmt.connectomes(DATA, by=by)
    bare = fcmt.Connectomes(made.values)
    assert fcmt.difference_test(bare, by).pvalue == fcmt.difference_test(made, by).pvalue
    made = fcmt.connectomes(DATA)
    rebuilt = fcmt.Connectomes(made.values, inflation=made.inflation)
    assert_same_tests(fcmt.covariance_network(rebuilt), fcmt.covariance_network(made), 0)


def test_results_show_and_save_their_courses(tmp_path):
    net = fcmt.covariance_network(DATA, lags=0)
    net.save(tmp_path / "net.fcmt")
    others = fcmt.load(tmp_path / "net.fcmt"), pickle.loads(pickle.dumps(fcmt.connectomes(DATA)))
    for other in (*others, fcmt.cross_correlation(DATA, 0, 1, lags=0)):
        assert_allclose(other.courses, net.courses)
    assert f"regressed on {net.courses.shape[1]} time courses derived" in net.methods()
    assert "compute it again" not in str(net)
    assert fcmt.covariance_network(DATA).courses is None


def test_courses_that_leave_a_response_warn_and_the_cure_works():
    with pytest.warns(fcmt.SharedResponseWarning, match="leave a part.*response='auto'"):
        fcmt.covariance_network(DATA, lags=0, response=WAVES[:, 0])
    assert not fcmt.covariance_network(DATA, lags=0, response="auto").adjacency.any()


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (WAVES.T, "has 2 rows, but the curves have 60 time points"),
        (np.where(TIMES == 3, np.nan, 1), "not finite in row 3"),
        (np.eye(T), "leave nothing to correlate"),
        (np.ones((T, 2, 2)), r"the shape \(60, 2, 2\)"),
        ("courses", "Unknown response"),
    ],
)
def test_bad_courses(response, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(DATA, lags=0, response=response)


def test_the_command_line(tmp_path, monkeypatch, capsys):
    def printed(*words):
        assert main(["pair", "x.npy", "4", "1", "--lags", "0", *words]) == 0
        return float(capsys.readouterr().out.split("pvalue: ")[1].split()[0])

    monkeypatch.chdir(tmp_path)
    np.save("x.npy", DATA)
    net = fcmt.covariance_network(DATA, lags=0)
    assert printed() == pytest.approx(net.pvalue[1, 4], rel=0.01)
    net.save("net.fcmt")
    np.save("courses.npy", net.courses)
    np.savetxt("courses.tsv", net.courses, delimiter="\t", header="a\tb\tc\td", comments="")
    expected = fcmt.covariance_network(DATA, lags=0, response=net.courses).pvalue[1, 4]
    pytest.importorskip("pandas").DataFrame(net.courses).to_csv("indexed.csv")
    np.savetxt("timed.csv", net.courses, delimiter=",", header="a,b,c,time", comments="")
    for file in ("net.fcmt", "courses.npy", "courses.tsv", "indexed.csv", "timed.csv"):
        assert printed("--response", file) == pytest.approx(expected, rel=0.01)
    np.savetxt("one.txt", net.courses[:, 0])
    with pytest.warns(fcmt.SharedResponseWarning):
        expected = fcmt.covariance_network(DATA, lags=0, response=net.courses[:, 0]).pvalue[1, 4]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SharedResponseWarning)
        assert printed("--response", "one.txt") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("skewed", [False, True])
def test_the_typical_shape_of_skewed_smooth_curves_is_named(skewed):
    rng, orders = np.random.default_rng(0), np.arange(1, 9)[:, None]
    scores = rng.poisson(0.3, (400, 20, 8)) if skewed else rng.normal(size=(400, 20, 8))
    data = scores @ (np.cos(np.pi * orders * np.linspace(0, 1, 40)) / orders) + np.arange(40) % 7
    if skewed:
        with pytest.warns(fcmt.DataWarning, match="smooth and skewed.*Leave out lags="):
            assert len(fcmt.covariance_network(data, lags=0).edges) > 20
    else:
        assert not len(fcmt.covariance_network(data, lags=0).edges)
    assert not len(fcmt.covariance_network(data).edges)
    assert not len(fcmt.difference_network(data, np.arange(400) < 100, lags=0).edges)
