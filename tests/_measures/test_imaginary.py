"""Bands of frequencies, and the imaginary part of coherency."""

import dataclasses
import inspect
import sys
import types
from pathlib import Path

import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import (
    assert_level,
    assert_no_false_edges,
    assert_null_pvalues,
    assert_same_tests,
    steady,
)
from scipy import stats

import fcmt
from fcmt._cli.main import main
from fcmt._measures import registry

PEOPLE, TRIALS, P, T = 20, 6, 4, 64
PERSON, GRID = np.arange(PEOPLE * TRIALS) // TRIALS, np.arange(T) / 64
ALPHA = {"lags": 0, "band": (8, 12), "grid": GRID}
IMAGINARY = ALPHA | {"measure": "imaginary"}


def delayed(rng, rows=PEOPLE * TRIALS):
    """Variable 1 follows 0 by one point, and 3 sees 2 at once."""
    x = steady(rng, rows, P, T + 1)
    data = x[..., 1:].copy()
    data[:, 1] += x[:, 0, :-1]
    data[:, 3] += data[:, 2]
    return data


DATA = delayed(np.random.default_rng(0))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 2**16),
    low=st.integers(1, 20),
    width=st.integers(1, 7),
    response=st.sampled_from(["none", "own"]),
)
def test_both_parts_of_coherency_equal_their_twin(seed, low, width, response):
    data, options = delayed(np.random.default_rng(seed)), {"subjects": PERSON, "grid": GRID}
    trials = data.reshape(PEOPLE, TRIALS, P, T)
    trials = trials - trials.mean(axis=1, keepdims=True) * (response == "own")
    kept, options["band"] = slice(low, low + width + 1), (low, low + width)
    twin = np.array([naive_study.coherency(x[:, 0], x[:, 1], kept, np.hanning(T)) for x in trials])
    for measure, part in (("correlation", twin.real), ("imaginary", twin.imag)):
        matrices = fcmt.connectomes(data, measure=measure, response=response, **options)
        assert_allclose(matrices.values[:, 0, 1], part, atol=1e-5)
        net = fcmt.covariance_network(data, lags=0, measure=measure, response=response, **options)
        expected = stats.ttest_1samp(np.arctanh(part), 0).pvalue
        assert np.log(net.pvalue[0, 1]) == pytest.approx(np.log(expected), rel=1e-3, abs=1e-3)
        assert_same_tests(fcmt.covariance_network(matrices), net, 1e-3)


@pytest.mark.parametrize("points", [63, 64])
def test_without_a_band_it_takes_all_frequencies(points):
    x = DATA[:8, :2, :points] - DATA[:8, :2, :points].mean(axis=2, keepdims=True)
    a, b = np.fft.fft(x).swapaxes(0, 1)
    expected = (a * b.conj()).imag @ np.sign(np.fft.fftfreq(points)) / points
    expected /= np.linalg.norm(x, axis=2).prod(axis=1)
    assert_allclose(fcmt.connectomes(x, measure="imaginary").values[:, 0, 1], expected, atol=1e-6)


def test_a_bands_covariance_is_its_power():
    wave = np.sin(2 * np.pi * (10 * GRID + np.random.default_rng(0).random((20, 1, 1))))
    by = np.arange(20) >= 10
    data = np.where(by, 3, 1)[:, None, None] * (wave + 1e-3 * DATA[:20, :2])
    pair = fcmt.pair_difference(data, by, 0, 1, scale="covariance", response="none", **ALPHA)
    assert_allclose([view.values[0] for view in pair.groups.values()], [0.5, 4.5], rtol=0.01)


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
def test_real_trials_agree_with_mne_connectivity(real_data):
    connectivity = pytest.importorskip("mne_connectivity")
    study = np.load(real_data / "eeg_trials.npz")
    person = study["subjects"] == study["subjects"][0]
    trials, (j, k) = study["values"][person][:, :20].astype(float), np.tril_indices(20, -1)
    settings = {"mode": "fourier", "sfreq": 64, "fmin": 8, "fmax": 12, "verbose": False}
    theirs = connectivity.spectral_connectivity_epochs(trials, method="cohy", **settings)
    theirs = theirs.get_data("dense")[j, k]  # (pair, frequency)
    options = {"subjects": [0] * len(trials), "grid": GRID, "response": "none"}
    for measure, part in (("correlation", theirs.real), ("imaginary", theirs.imag)):
        for column, hertz in enumerate(range(8, 13)):
            band = hertz - 0.5, hertz + 0.5
            ours = fcmt.connectomes(trials, band=band, measure=measure, **options).values[0]
            assert_allclose(ours[j, k], part[:, column], atol=1e-5)


@pytest.mark.parametrize("kind", ["rest", "trials", "evoked", "censored"])
def test_mixing_makes_no_imaginary_part(kind):
    """Each two variables are mixtures of two independent sources."""
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(25):
        sources = steady(rng, 48, 10, 2, T)
        if kind in ("trials", "evoked"):  # one gain a person, and a delay between the responses
            gains = rng.normal(1, 0.3, (48, 1, 1, 1))[
                np.arange(48) // (4 if kind == "trials" else 1)
            ]
            sources += gains * np.sin(np.arange(T) + rng.random((2, 1)))
        data = (np.array([[1, 0.7], [0.4, 1]]) @ sources).reshape(48, 20, T)
        data = np.where(rng.random((48, 1, T)) < 0.1 * (kind == "censored"), np.nan, data)
        options = {"subjects": np.arange(48) // 4} if kind == "trials" else {"nan_policy": "omit"}
        pvalues.append(
            fcmt.covariance_network(data, **options, **IMAGINARY).pvalue.diagonal(1)[::2]
        )
    assert_null_pvalues(pvalues)


@pytest.mark.parametrize("kind", ["short", "long", "censored", "evoked"])
def test_a_strong_slow_signal_stays_out_of_the_band(kind):
    rng, points, nets = np.random.default_rng(0), 640 if kind == "long" else T, []
    seconds = np.arange(points) / 64
    for _ in range(12):
        slow = 5 * np.sin(2 * np.pi * (1.4 * seconds + rng.random((30, 1, 1))))
        data = rng.normal(size=(30, 40, points)) + slow
        data += (kind == "evoked") * 3 * np.exp(-(((seconds - 0.4) / 0.04) ** 2))
        data = np.where(rng.random((30, 1, points)) < 0.05 * (kind == "censored"), np.nan, data)
        options = {"lags": 0, "band": (12, 20), "grid": seconds, "nan_policy": "omit"}
        nets.append(fcmt.covariance_network(data, **options))
    assert_level(nets, 0.5, 1.3)


@pytest.mark.parametrize("trials", [1, 4])
def test_a_response_that_only_the_band_shows_is_found(trials):
    rng, seconds = np.random.default_rng(0), np.arange(256) / 128
    slow = np.fft.irfft(np.fft.rfft(rng.normal(size=(32, 8, 256))) / np.arange(1, 130))
    data = slow / slow.std() + 0.1 * np.sin(2 * np.pi * 40 * seconds)
    options = {"grid": seconds, "lags": 0, "subjects": np.arange(32) // trials}
    assert fcmt.covariance_network(data, band=(38, 42), response="none", **options).adjacency.any()
    assert_no_false_edges([fcmt.covariance_network(data, band=(38, 42), **options)])


@pytest.mark.parametrize("options", [{"band": (0.01, 0.1)}, {"response": np.arange(200) // 20 % 2}])
def test_drift_that_a_band_or_given_courses_leave_warns_and_the_cure_works(options):
    rng = np.random.default_rng(0)
    drift = rng.normal(0, 1.5, (30, 1, 1)) * np.linspace(-1, 1, 200)
    curves = fcmt.Curves(rng.normal(size=(30, 8, 200)) + drift, 2.0 * np.arange(200))
    with pytest.warns(fcmt.TrendWarning, match="order=1"):
        fcmt.covariance_network(curves, lags=0, **options)
    assert_no_false_edges([fcmt.covariance_network(curves.detrend(), lags=0, **options)])


@pytest.mark.parametrize("band", [(8, 12), None])
def test_a_variable_that_ends_sooner_warns_and_the_cure_works(band):
    data, options = DATA[:, 2:].copy(), IMAGINARY | {"band": band, "nan_policy": "omit"}
    data[:, 0, 48:] = np.nan
    with pytest.warns(fcmt.DataWarning, match="ends sooner.*NaN in all"):
        fcmt.covariance_network(data, **options)
    data[:, :, 48:] = np.nan
    assert_no_false_edges([fcmt.covariance_network(data, **options)])


def test_rounded_times_keep_both_ends_of_a_band():
    rounded = fcmt.covariance_network(DATA, **ALPHA | {"grid": GRID.round(4)})
    assert_same_tests(rounded, fcmt.covariance_network(DATA, **ALPHA), 0)


def test_signs_turn_with_the_pair_in_every_output():
    net = fcmt.covariance_network(DATA, subjects=PERSON, alpha=0.001, **IMAGINARY)
    assert (net.edges.tolist(), net.measure, net.band) == ([[0, 1]], "imaginary", (8, 12))
    lower, upper = net.interval()
    assert 0 < lower[0, 1] < net.correlation[0, 1] < upper[0, 1]
    assert_array_equal(lower, -upper.T)
    weighted = net.to_numpy(weight="correlation"), net.to_sparse(weight="correlation").toarray()
    for matrix in (net.correlation, *weighted):
        assert_array_equal(matrix, -matrix.T)
    assert_array_equal(net.pvalue, net.pvalue.T)
    assert net.to_numpy(weight="lower")[1, 0] == lower[1, 0]
    view = fcmt.cross_correlation(DATA, 1, 0, subjects=PERSON, **IMAGINARY)
    assert view.values[0] == pytest.approx(net.correlation[1, 0], abs=1e-6)
    assert view.label == "imaginary coherency"
    image = fcmt.plot.matrix(net, value="correlation").images[0].get_array()
    assert image[0, 1] == -image[1, 0] > 0


@pytest.mark.filterwarnings("ignore::fcmt.DependentSubjectsWarning")
@pytest.mark.parametrize("runs", [1, 2])
def test_matrices_are_antisymmetric_and_give_the_same_comparison(runs):
    by, people = np.arange(PEOPLE) % 2, np.arange(PEOPLE * runs) // runs
    made = fcmt.connectomes(DATA, subjects=PERSON, measure="imaginary", band=(8, 12), grid=GRID)
    assert_array_equal(made.values, -made.values.swapaxes(1, 2))
    expected = fcmt.difference_network(DATA, by[PERSON], subjects=PERSON, **IMAGINARY)
    for values in (made.values, np.tril(made.values)):
        bare = fcmt.Connectomes(values[people], antisymmetric=True)
        net = fcmt.difference_network(bare, by[people], subjects=people)
        assert_same_tests(net, expected, 1e-3)
        assert_allclose(net.change, expected.change, atol=1e-5)
    with pytest.raises(ValueError, match="pass antisymmetric=True"):
        fcmt.Connectomes(made.values)


def test_sets_hold_their_level_and_find_a_change_of_delay():
    rng, by, modules = np.random.default_rng(0), np.arange(40) < 20, list("aabb")
    draws = (delayed(rng, 40) for _ in range(250))
    assert_null_pvalues([fcmt.difference_test(x, by, modules, **IMAGINARY).pvalue for x in draws])
    data = delayed(rng, 40)
    data[by, :2] = data[by, 1::-1]
    result = fcmt.difference_test(data, by, modules, **IMAGINARY)
    assert result.modules.significant[0]
    assert result.modules.change[0] == pytest.approx(abs(result.network.change[0, 1]))


def test_the_record_claims_what_was_done(tmp_path):
    result = fcmt.difference_test(DATA, PERSON % 2, subjects=PERSON, **IMAGINARY)
    result.save(tmp_path / "test.fcmt")
    loaded = fcmt.load(tmp_path / "test.fcmt")
    assert (loaded.pvalue, loaded.band) == (result.pvalue, (8, 12))
    assert_array_equal(loaded.network.change, result.network.change)
    text = loaded.methods()
    for words in ("imaginary coherency", "from 8 to 12 cycles", "Nolte, G.", "pooled over their"):
        assert words in text
    for words in ("equal times was", "correlation over time", "mean of the set's pairs"):
        assert words not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": None}, "needs the real times"),
        ({"grid": np.arange(T) ** 2}, "even grid"),
        ({"grid": 1000 * GRID}, "no frequency above 0.032.*in seconds"),
        ({"band": (8.2, 8.8)}, "none of these curves' frequencies, which are 1 apart"),
        ({"band": (12, 8)}, "low < high"),
        ({"band": "alpha"}, r"\(low, high\)"),
        ({"lags": "auto"}, "band= does not work with lags='auto'.*pass lags=0"),
        ({"band": None, "measure": "imaginary", "lags": None}, "measure= does not work.*lags=0"),
        ({"measure": "coherence"}, "Unknown measure"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(DATA, **ALPHA | options)


def test_the_command_line_and_the_older_meaning_of_its_flag(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("x.npz", values=DATA, grid=GRID)
    words = "covariance x.npz --lags 0 --band 8,12 --measure imaginary --out net.fcmt"
    assert main(words.split()) == 0
    assert "measure imaginary, band 8 to 12" in capsys.readouterr().out
    assert_same_tests(fcmt.load("net.fcmt"), fcmt.covariance_network(DATA, **IMAGINARY), 0)
    assert main(["covariance", "x.npz", "--band", "0.1"]) == 0
    assert "after smoothing" in capsys.readouterr().out


def test_a_new_measure_needs_one_class_and_one_name(monkeypatch, tmp_path):
    """The class is the example of docs/contributing.md."""
    page = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")
    signs = types.ModuleType("fcmt._measures.signs")
    monkeypatch.setitem(sys.modules, signs.__name__, signs)
    exec(page.split("```python\n")[1].split("```")[0], vars(signs))
    monkeypatch.setattr(registry, "NAMES", (*registry.NAMES, "signs"))
    by, options = PERSON % 2 > 0, {"lags": 0, "measure": "signs"}
    fcmt.difference_test(DATA, by, **options).save(tmp_path / "test.fcmt")
    result, z = fcmt.load(tmp_path / "test.fcmt"), np.arctanh(np.sign(DATA[:, :2].prod(1)).mean(1))
    expected = stats.ttest_ind(z[by], z[~by], equal_var=False).pvalue
    assert result.network.pvalue[0, 1] == pytest.approx(expected, rel=1e-4)
    assert "We counted the agreement of signs, then Fisher-transformed." in result.methods()
    members = [name for name, _ in inspect.getmembers(signs.Signs) if not name.startswith("_")]
    assert len({*members, *(field.name for field in dataclasses.fields(signs.Signs))}) <= 8
