"""Pooling over time: correlations at lags, their test, and "auto"."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import naive_study
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_level, assert_same_tests
from scipy import stats

import fcmt
from fcmt._data.blocks import Block
from fcmt._data.study import with_intercept
from fcmt._distributions.student import simes_of_t
from fcmt._engine import tiling
from fcmt._measures.numbers import costs
from fcmt._preprocess.mixing import Mixing
from fcmt._preprocess.regression import OnCourses, mean_curves
from fcmt._preprocess.runs import MixedRuns
from fcmt._preprocess.unit_curves import unit_curves

RNG = np.random.default_rng(0)
N, T = 36, 40
SITE = np.array(list("abc"))[np.arange(N) // 2 % 3]
NOISE = RNG.normal(size=(N, 5, T + 2))
DATA = NOISE[:, :, 2:].copy()
DATA[:, 1] += 0.5 * NOISE[:, 0, :-2]  # variable 1 follows variable 0 by two points
DATA = DATA * RNG.lognormal(0, 0.5, (N, 1, 1)) + 3 * np.sin(np.arange(T) / 3)
RUNS = np.minimum(np.arange(N) // 2, 16)  # two runs each, but four for the last


@pytest.mark.parametrize("lags", [0, 3])
@pytest.mark.parametrize(
    ("people", "response"), [(np.arange(N), "none"), (RUNS, "none"), (RUNS, "own")], ids=str
)
def test_network_pair_test_and_view_equal_their_twin(lags, people, response, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 3)
    monkeypatch.setattr(costs, "_CHUNK_BYTES", 1)
    options = {"covariates": SITE, "subjects": people, "lags": lags, "grid": np.arange(T) / 2}
    options["response"] = response
    net, n = fcmt.covariance_network(DATA, **options), people.max() + 1
    for j, k in [(0, 1), (1, 4), (3, 4)]:
        if response == "own":
            design = naive_study.design(N, SITE)
            z = np.arctanh(
                f := naive_study.individual_features(DATA[:, j], DATA[:, k], design, people, lags)
            )
        else:
            r = naive_study.lag_features(DATA[:, j], DATA[:, k], lags)[0]
            f = np.tanh(z := naive_study.by_person(np.arctanh(r), people))
        mean, student = f.mean(axis=0), np.log(stats.ttest_1samp(z[:, 0], 0).pvalue)
        expected = naive_study.zero_mean_log_pvalue(z) if lags else student
        test = fcmt.cross_covariance_test(DATA[:, j], DATA[:, k], **options)
        assert_allclose(np.log([net.pvalue[j, k], test.pvalue]), expected, 1e-4, 1e-5)
        found = net.statistic[j, k], net.rv[j, k], net.correlation[j, k]
        assert_allclose(found, (n * mean @ mean, max(mean**2), mean[lags]), 1e-4, 1e-7)
        view = fcmt.cross_correlation(DATA, j, k, confidence=0.9, **options)
        band = np.transpose([naive_study.correlation_interval(x, 0.9) for x in f.T])
        assert_allclose([view.values, view.lower, view.upper], [mean, *band], atol=1e-9)
        assert net.lag[j, k] == -net.lag[k, j] == test.lag == view.lag
        assert view.lag == (np.abs(mean).argmax() - lags) / 2


@pytest.mark.parametrize("people", [np.arange(N), RUNS], ids=["one run", "runs"])
def test_the_dependence_that_a_shared_fit_brings_equals_its_twin(people):
    z = naive_study.design(N, SITE)
    found = MixedRuns(people, Mixing.of(with_intercept(z), None)).dependence
    mixing = naive_study.off(z) ** 2
    means, shares = naive_study.by_person(np.eye(N), people), mixing / mixing.sum(axis=1)[:, None]
    noise = means @ (mixing / np.sqrt(np.outer(*[mixing.diagonal()] * 2))) @ means.T
    true = means @ shares @ shares.T @ means.T
    assert_allclose(found, [noise.sum() / noise.trace(), true.sum() / true.trace(), noise.trace()])


def test_the_sign_of_a_lag_in_every_output():
    net = fcmt.covariance_network(DATA, lags=4, grid=np.arange(T) / 2, alpha=0.01)
    assert (net.edges.tolist(), net.lag[0, 1], net.lag[1, 0]) == ([[0, 1]], 1, -1)
    for matrix in (net.to_numpy(weight="lag"), net.to_sparse(weight="lag").toarray()):
        assert (matrix[0, 1], matrix[1, 0]) == (1, -1)
    pytest.importorskip("pandas"), pytest.importorskip("networkx")
    assert net.to_frame()["lag"].tolist() == [net.to_networkx().edges["0", "1"]["lag"]] == [1]
    assert not hasattr(fcmt.covariance_network(DATA), "lag")


def test_gaps_equal_their_twin():
    data = np.where(RNG.random(DATA.shape) < 0.15, np.nan, DATA)[:18, :2, :20]
    data[3, :, 12:] = np.nan
    z = naive_study.design(18, SITE[:18])
    basis, (x, mask, _) = with_intercept(z), unit_curves(Block(data, np.ones(20), np.arange(2)))
    levelled = OnCourses(np.empty((0, 20)), mask).residuals
    found = levelled((x - np.tensordot(basis, mean_curves(x, mask, basis, levelled), 1)) * mask)
    for j, curves in enumerate(np.where(mask, x, np.nan).swapaxes(0, 1)):
        expected = naive_study.gapped_residuals(curves, z, np.ones(18))
        assert_allclose(found[:, j], np.nan_to_num(expected), atol=1e-3)  # as far as sweeps settle
    view = fcmt.cross_correlation(data, 0, 1, lags=2, response="none", nan_policy="omit")
    expected = naive_study.lag_features(data[:, 0], data[:, 1], 2)[0].mean(axis=0)
    assert_allclose(np.delete(view.values, 2), np.delete(expected, 2), atol=1e-9)


def test_scans_of_unequal_length_are_compared_in_equal_segments():
    by, data = np.arange(N) < 18, NOISE[:, :2, :T]
    scans = [x.T[: 20 if short else T] for x, short in zip(data, by, strict=True)]
    first, second = (
        np.arctanh(naive_study.lag_features(*data[:, :, part].swapaxes(0, 1), 2)[0])
        for part in (slice(20), slice(20, None))
    )
    pair = fcmt.pair_difference(scans, by, 0, 1, lags=2)
    expected = np.tanh((first + second) / 2)[~by].mean(axis=0)
    expected[2] = np.mean([np.corrcoef(x)[0, 1] for x in data[~by]])
    assert_allclose(pair.groups["False"].values, expected, atol=1e-9)


@given(seed=st.integers(0, 2**16), size=st.sampled_from([1e-100, 1e-3, 1e4, 1e100]))
def test_units_levels_and_order_change_nothing(seed, size):
    rng = np.random.default_rng(seed)
    units = size * rng.lognormal(0, 2, (N, 1, 1)) * rng.lognormal(0, 2, (5, 1))
    data, order = units * (DATA + rng.normal(0, 100, (N, 5, 1))), rng.permutation(N)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.DataWarning)
        net = fcmt.covariance_network(data[order], covariates=SITE[order], lags=2)
    assert_same_tests(net, fcmt.covariance_network(DATA, covariates=SITE, lags=2))


def test_unequal_lengths_in_every_form(tmp_path):
    lengths = RNG.integers(25, T + 1, N)
    lengths[0] = T
    tables = [x.T[:length] for x, length in zip(DATA, lengths, strict=True)]
    padded = np.where(np.arange(T) < lengths[:, None, None], DATA, np.nan)
    expected = fcmt.covariance_network(padded, lags=3, nan_policy="omit")
    assert expected.adjacency[0, 1]
    for i, table in enumerate(tables):
        np.save(tmp_path / f"{i}.npy", table)
    for call in (lambda: fcmt.covariance_network(tables), lambda: fcmt.read(tmp_path)):
        with pytest.raises(ValueError, match="lags="):
            call()
    read = fcmt.read(tmp_path, pad=True)
    with pytest.raises(ValueError, match="differ in length: pool over time with lags="):
        fcmt.covariance_network(read)
    for data in (tables, read, fcmt.Observations(np.arange(T) * 0.72, padded)):
        net = fcmt.covariance_network(data, lags=3)
        assert_same_tests(net, expected)
        assert net.bandwidth is None
    test = fcmt.cross_covariance_test(*([x[:, j] for x in tables] for j in (0, 1)), lags=3)
    alone = fcmt.covariance_network(padded[:, :2], lags=3, nan_policy="omit")
    assert test.zscore == pytest.approx(alone.zscore[0, 1], rel=1e-3)


def test_absent_and_flat_curves_leave_other_pairs_alone():
    data = DATA.copy()
    data[:5, 2] = 7
    with pytest.warns(fcmt.FlatCurveWarning, match="variable '2' of subject '0', and 4 more"):
        flat = fcmt.covariance_network(data, lags=2)
    data[:5, 2] = np.nan
    net = fcmt.covariance_network(data, lags=2, nan_policy="omit")
    assert_same_tests(net, flat)
    assert net.absent.tolist() == flat.absent.tolist() == [0, 0, 5, 0, 0]
    # All variables show the courses, so this is exact only if they are given.
    for response in (np.sin(np.arange(T) / 3), "none"):
        own = partial(fcmt.covariance_network, lags=2, nan_policy="omit", response=response)
        assert own(data).pvalue[3, 4] == pytest.approx(own(DATA).pvalue[3, 4], 1e-4)


@pytest.mark.parametrize(("response", "weights"), [("none", [1, 2, 1]), ("own", [1, 1, 1])])
def test_auto_is_simes_rule_over_its_windows(response, weights):
    people = RUNS if response == "own" else np.arange(N)
    network = partial(fcmt.covariance_network, NOISE, subjects=people)
    net = network(lags="auto", response=response)
    assert net.windows == (4, 0, None)
    window, equal = (network(lags=own, response=response).pvalue for own in (4, 0))
    for j, k in [(0, 1), (2, 4)]:
        x, y = NOISE[:, j], NOISE[:, k]
        f = naive_study.lag_features(x, y, 4)[0]
        if response == "own":
            f = naive_study.individual_features(x, y, np.ones((N, 1)), people, 4)
        singles = np.delete(stats.ttest_1samp(np.arctanh(f), 0).pvalue, 4)
        first = naive_study.simes([window[j, k], naive_study.simes(singles)])
        expected = naive_study.simes([first, equal[j, k], network().pvalue[j, k]], weights)
        assert net.pvalue[j, k] == pytest.approx(expected, rel=1e-4)
    assert_array_equal(net.lag, network(lags=4, response=response).lag)


def test_auto_uses_what_can_be_had():
    def windows(data, **options):
        return fcmt.covariance_network(data, lags="auto", **options).windows

    censored = np.where(np.arange(T) == 7, np.nan, DATA)
    assert windows([x.T[: 30 + i % 5] for i, x in enumerate(DATA)]) == (3, 0)
    assert windows(censored, nan_policy="omit") == (4, 0)
    assert windows(DATA, subjects=[*RUNS[:-1], 99]) == (4, 0)
    assert windows(DATA, subjects=RUNS) == (4, 0, None)
    assert windows(DATA, grid=np.arange(T) ** 2) == (0, None)
    with pytest.warns(fcmt.FallbackWarning, match="even within a subject"):
        assert windows(fcmt.Observations(np.sort(RNG.random(DATA.shape)), DATA)) == (None,)
    short = fcmt.covariance_network(DATA[:, :, :2], lags="auto")
    assert_same_tests(short, fcmt.covariance_network(DATA[:, :, :2]), 0)
    assert np.isnan(short.lag).all()
    assert fcmt.cross_covariance_test(DATA[:, 0], DATA[:, 1, :9], lags="auto").windows == (None,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 21}, "too long: the curves have only 40 time points. Use lags=20 or less"),
        ({"lags": 1, "grid": np.arange(T) ** 2}, "even grid, but the steps run from 1 to 77"),
        ({"lags": -1}, "whole number"),
        ({"response": "none"}, "response= does not work with lags=None"),
        ({"lags": 0, "response": "mean"}, "Unknown response"),
        ({"lags": 1.5}, "whole number"),
        ({"lags": True}, "whole number"),
        ({"lags": 0, "null": "mixture"}, "lags= does not work with null='mixture'"),
        ({"lags": "auto", "norm": "sup"}, "lags= does not work with norm='sup'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(DATA, **options)


def test_bad_data_and_the_longest_lag():
    with pytest.raises(ValueError, match=r"time point 7. Pass nan_policy='omit'"):
        fcmt.covariance_network(np.where(np.arange(T) == 7, np.nan, DATA), lags=0)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="under the 8 time points.*'3'"):
        fcmt.covariance_network([x.T[: 6 if i == 3 else T] for i, x in enumerate(DATA)], lags=4)
    with pytest.raises(ValueError, match="times of their own"):
        fcmt.covariance_network(fcmt.Observations(RNG.random(DATA.shape), DATA), lags=0)
    assert fcmt.covariance_network(DATA, lags=20).adjacency[0, 1]


def test_runners_keep_saving_and_pickling_change_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 2)
    net = fcmt.covariance_network(DATA, lags="auto")
    net.save(tmp_path / "net.fcmt")
    with ProcessPoolExecutor(2) as pool:
        others = [fcmt.covariance_network(DATA, lags="auto", executor=pool)]
    others += [fcmt.load(tmp_path / "net.fcmt"), pickle.loads(pickle.dumps(net)), net.at(0.05)]
    for other in others:
        assert_array_equal(
            [other.pvalue, other.lag, other.correlation], [net.pvalue, net.lag, net.correlation]
        )
        assert (other.windows, repr(other)) == (net.windows, repr(net))
    edges = fcmt.covariance_network(DATA, lags="auto", keep="edges", workers=2)
    assert_array_equal(edges.to_numpy(weight="lag"), net.to_numpy(weight="lag"))


COUPLINGS = {
    "simultaneous": lambda x: 0.09 * x[:, :, 4:],
    "delayed": lambda x: 0.09 * x[:, :, :-4],
    "reversing": lambda x: 0.35 * x[:, :, 4:] * np.sign(np.arange(60) - 29.5),
}
FALLS_SHORT = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Over 3,000 pairs, 'auto' finds 52% and the surface 71%: a share of 0.73.",
)


@pytest.mark.parametrize(
    ("kind", "share"),
    [
        ("simultaneous", 3 / 4),
        ("delayed", 3 / 4),
        ("reversing", 2 / 3),
        pytest.param("reversing", 3 / 4, marks=FALLS_SHORT),
    ],
)
def test_auto_keeps_most_of_the_best_power(kind, share):
    coupling = COUPLINGS[kind]
    rng, hits = np.random.default_rng(0), []
    for _ in range(15):
        x = rng.normal(size=(40, 15, 64))
        data = np.hstack([x[:, :, 4:], rng.normal(size=(40, 15, 60)) + coupling(x)])
        nets = (fcmt.covariance_network(data, lags=lags) for lags in ("auto", None, 0, 5))
        hits.append([net.pvalue.diagonal(15) <= 0.01 for net in nets])
    auto, *singles = np.hstack(hits)
    best = max(singles, key=np.mean)
    assert best.mean() > 0.4
    assert auto.mean() > share * best.mean()


def loud(rng, n):
    return rng.normal(size=(n, 60, 60)) * np.where(np.arange(n), 1, 100)[:, None, None]


def response(rng, n):
    noise = rng.normal(size=(n, 60, 60)) * rng.lognormal(0, 0.5, (n, 1, 1))
    return noise + 3 * np.sqrt(2) * np.sin(np.arange(60) / 3)


def censored(rng, n):
    gone = (rng.random((n, 1, 60)) < 0.15) | (np.arange(60) >= rng.integers(35, 61, (n, 1, 1)))
    return np.where(gone, np.nan, response(rng, n))


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("lags", [0, 5, "auto"])
@pytest.mark.parametrize(("n", "sites"), [(15, 1), (48, 8)])
@pytest.mark.parametrize("draw", [loud, response, censored])
def test_level(draw, n, sites, lags):
    rng, options = np.random.default_rng(0), {"covariates": (np.arange(n) % sites).astype(str)}
    nets = (
        fcmt.covariance_network(draw(rng, n), lags=lags, nan_policy="omit", **options)
        for _ in range(8)
    )
    assert_level(nets, 0.3, 1.3)


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("n", [15, 30, 90])
def test_resting_state(real_data, n):
    values, rng = np.load(real_data / "fmri.npz")["values"], np.random.default_rng(0)
    z = np.arctanh([np.corrcoef(x)[np.triu_indices(116, 1)] for x in values[:n]])
    pearson = fcmt.select(stats.ttest_1samp(z, 0).pvalue).sum()
    assert len(fcmt.covariance_network(values[:n], lags=0).edges) >= 0.95 * pearson
    shuffled = (
        np.stack([rng.permutation(x)[:n] for x in values.swapaxes(0, 1)], 1) for _ in range(6)
    )
    assert_level((fcmt.covariance_network(x, lags=0) for x in shuffled), 0.6, 1.3)


@given(seed=st.integers(0, 2**16), size=st.sampled_from([0.1, 1, 3, 100]))
def test_skipping_tails_leaves_simes_rule_exact(seed, size):
    t, freedom = size * np.random.default_rng(seed).normal(size=(12, 3)), np.array([3, 30, 100])
    expected = [naive_study.simes(own) for own in 2 * stats.t.sf(np.abs(t), freedom).T]
    assert_allclose(simes_of_t(t**2, freedom), np.log(expected), atol=1e-9)
