"""Ordinary data that would mislead get a named warning, and its cure works."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import CURVES

import fcmt
from fcmt import simulate
from fcmt._data.health.profile import profile

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 12, 60))
X[:, 1] += X[:, 0]


def changed(data, where, how):
    data = data.copy()
    data[where] = how(data[where])
    return data


RAW = RNG.normal(1, 0.1, (60, 1, 1)) * (900 + 5 * X)
UNSEEN = changed(1000 + 5 * X, np.s_[:15, 8:], np.zeros_like)
DUMMY = changed(X, np.s_[:30, :, 0], lambda x: x + 15)
MOVED = changed(X, np.s_[:30, :, 20], lambda x: x + 15)
RUNS = fcmt.Curves(X, subjects=[f"sub-{i // 3:02}_run-{i % 3}" for i in range(60)])
TURNED = list(X.cumsum(-1))
# The data, the warning, what it must say, and the data and options that it prescribes.
FAULTS = {
    "raw intensity": (
        RAW,
        fcmt.BaselineWarning,
        "standardize='center'",
        RAW,
        {"standardize": "center"},
    ),
    "levels": (
        levelled := X + RNG.normal(0, 20, (60, 12, 1)),
        fcmt.BaselineWarning,
        "standardize='zscore'",
        levelled,
        {"standardize": "zscore"},
    ),
    "other units": (
        loud := changed(X, np.s_[:2], lambda x: 100 * x),
        fcmt.AmplitudeWarning,
        "Subject '[01]', '[01]' has.*standardize='zscore'",
        loud,
        {"standardize": "zscore"},
    ),
    "outside the field of view": (
        UNSEEN,
        fcmt.FlatCurveWarning,
        "'8', '9', '10', '11', in subject '0'.*nan_policy='omit'",
        np.where(UNSEEN == 0, np.nan, UNSEEN),
        {"nan_policy": "omit"},
    ),
    "a dummy volume": (
        fcmt.Curves(DUMMY, np.arange(60) * 2),
        fcmt.ArtifactWarning,
        r"Time point 0 .*select\(time=\(2, None\)\)",
        fcmt.Curves(DUMMY, np.arange(60) * 2).select(time=(2, None)),
        {},
    ),
    "a movement": (
        MOVED,
        fcmt.ArtifactWarning,
        "Time point 20 .*lags= with nan_policy='omit'",
        changed(MOVED, np.s_[:, :, 20], lambda x: np.nan * x),
        {"lags": 0, "nan_policy": "omit"},
    ),
    "copies": (
        np.concatenate([X, X]),
        fcmt.DependentSubjectsWarning,
        "'0 = 60', '1 = 61'",
        fcmt.Curves(np.concatenate([X, X])).select(subjects=slice(60)),
        {},
    ),
    "runs": (
        RUNS,
        fcmt.DependentSubjectsWarning,
        "'sub-00'.*subjects=True",
        RUNS,
        {"subjects": True},
    ),
    "repeated labels": (
        labelled := fcmt.Curves(X, subjects=np.arange(60) // 2),
        fcmt.DependentSubjectsWarning,
        "subjects=True",
        labelled,
        {"subjects": True},
    ),
    "variable × time": (TURNED, fcmt.LayoutWarning, "layout='npt'", TURNED, {"layout": "npt"}),
    "correlation matrices": ([np.corrcoef(x) for x in X], fcmt.LayoutWarning, "correlation", X, {}),
}


def caught(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [own for own in found if issubclass(own.category, fcmt.DataWarning)]


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("fault", FAULTS)
def test_the_fault_is_named_and_its_cure_leaves_the_one_edge(fault):
    data, category, message, cured, options = FAULTS[fault]
    (warning,) = caught(fcmt.covariance_network, data)
    assert warning.category is category
    assert re.search(message, str(warning.message))
    assert (category, str(warning.message)) in fcmt.inspect(data).findings
    assert fcmt.covariance_network(cured, alpha=0.01, **options).edges.tolist() == [[0, 1]]


@pytest.mark.parametrize("fault", ["raw intensity", "a dummy volume", "copies", "runs"])
def test_the_other_networks_check_too(fault):
    data, category = FAULTS[fault][:2]
    data = fcmt.Curves(data) if isinstance(data, np.ndarray) else data
    data = data.select(variables=slice(3))
    for found in (
        caught(fcmt.graphical_network, data),
        caught(fcmt.difference_network, data, np.arange(data.n_subjects) % 2),
    ):
        assert [own.category for own in found] == [category]


def test_what_the_call_is_immune_to_is_not_mentioned():
    site = np.arange(60) % 3
    assert not caught(fcmt.covariance_network, X + 900 * site[:, None, None], covariates=site)
    assert not caught(fcmt.covariance_network, RAW, lags=0)
    assert not caught(fcmt.covariance_network, FAULTS["other units"][0], lags=0)
    assert not caught(
        fcmt.difference_network, X * np.where(site, 1, 20)[:, None, None], site > 0, lags=None
    )
    assert not caught(fcmt.covariance_network, TURNED, layout="ntp")


def test_faults_are_found_beside_absent_curves():
    data = changed(FAULTS["other units"][0], RNG.random((60, 12)) < 0.1, lambda x: np.nan * x)
    found = caught(fcmt.covariance_network, data, nan_policy="omit")
    assert [own.category for own in found] == [fcmt.AmplitudeWarning]


@pytest.mark.parametrize("size", [0, 2])
def test_epochs_of_two_events(size):
    mne = pytest.importorskip("mne")
    events = np.column_stack([np.arange(60) * 100, np.zeros(60, int), 1 + np.arange(60) % 2])
    values = X + size * events[:, 2, None, None] * np.sin(np.arange(60) / 5)
    epochs = mne.EpochsArray(values, mne.create_info(12, 100, "eeg"), events, verbose=False)
    found = caught(fcmt.covariance_network, epochs)
    assert [own.category for own in found] == [fcmt.MixedConditionsWarning] * (size > 0)
    net = fcmt.covariance_network(epochs, covariates=epochs.events[:, 2].astype(str), alpha=0.01)
    assert net.edges.tolist() == [[0, 1]]


@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize("lags", [None, 0])
def test_the_advice_on_an_average_reference_is_true(lags):
    data = X[:, :8] - X[:, :8].mean(axis=1, keepdims=True)
    with pytest.warns(fcmt.CollinearityWarning, match="before the re-referencing"):
        fcmt.graphical_network(data, lags=lags)
    assert len(fcmt.graphical_network(data[:, :7], lags=0).edges) > 15  # still dense
    assert fcmt.graphical_network(X[:, :8], lags=lags, alpha=0.01).edges.tolist() == [[0, 1]]
    assert fcmt.inspect(data).findings[0].category is fcmt.CollinearityWarning


@pytest.mark.parametrize("n", [20, 45, 200])
def test_no_false_alarms(n):
    rng = np.random.default_rng(n)
    for _ in range(5):
        models = (
            simulate.model1,
            simulate.model2,
            simulate.model3,
            simulate.model4,
            simulate.very_sparse,
        )
        sets = [model(n, rng=rng).data for model in models] + [
            draw(rng, n, 100) for draw in CURVES.values()
        ]
        sets += [
            simulate.chain(n, rho=0.95, rng=rng).data,
            rng.normal(size=(n, 100, 15)) * rng.lognormal(0, 0.4, (n, 1, 1)),
            rng.poisson(0.3, (n, 100, 1)),
            list(simulate.model1(n, rng=rng).data.transpose(0, 2, 1)),
            simulate.observe(simulate.model1(n, 5, rng=rng), rng=rng)[0],
        ]
        assert [finding for data in sets for finding in fcmt.inspect(data).findings] == []


def test_real_data(real_data):
    assert fcmt.inspect(fcmt.read(real_data / "fmri.npz")).findings == ()
    study = np.load(real_data / "sites.npz")
    values = study["values"][np.char.startswith(study["site"], "Pitt")]
    assert [own.category for own in caught(fcmt.covariance_network, values)] == [
        fcmt.AmplitudeWarning
    ]
    assert len(fcmt.covariance_network(values, standardize="zscore").edges) > 1900


@pytest.mark.parametrize("points", [1, 7, 8, 21])
@pytest.mark.parametrize("dtype", ["f", "d", "i"])
def test_the_profile_equals_its_formulas(points, dtype):
    values = changed(100 * X[:9, :4, :points], np.s_[2, 3], np.ones_like).astype(dtype)
    seen, own = profile(values, np.array([1, 3]), gaps=False), values[:, [1, 3]].astype(float)
    x = own - own.mean(axis=0)
    x /= np.sqrt((x**2).sum(axis=(0, 2)))[:, None]
    assert_allclose(seen.curves, (x**2).sum(axis=2).T)
    assert_allclose(seen.levels, points * (x.mean(axis=2) ** 2).sum(axis=0))
    assert_allclose(seen.times, (x**2).sum(axis=(0, 1)))
    assert (np.ptp(own, axis=2).T == 0).tolist() == seen.flat.tolist()


@pytest.mark.parametrize("dtype", ["f", "d", ">f", np.dtype(float).newbyteorder("<")])
def test_which_variables_vary(dtype):
    values = np.full((5, 7, 3), 4, dtype)
    values[2, 1, 2], values[4, 2, 0], values[0, 3, 1], values[:, 4] = 3, np.nan, -np.inf, 0
    values[1, 5:, 0] += np.array([2, 8]) * np.spacing(values[0, 0, 0])
    seen = profile(values, np.arange(7))
    assert np.flatnonzero(seen.varies).tolist() == [1, 6]
    assert_allclose(seen.curves.sum(axis=1), seen.varies)
    assert_allclose(seen.totals, seen.curves.sum(axis=0))


def test_the_report_covers_gaps_lengths_and_constants():
    tables = [x.T[: 50 + i % 11].copy() for i, x in enumerate(X)]
    tables[3][:, 2], tables[4][7, 5], tables[9][:, 4] = np.nan, np.inf, 1
    report = fcmt.inspect(tables, names=list("abcdefghijkl"))
    assert (report.shape, report.points[3, 2], report.points[4, 5]) == ((60, 12, 60), 0, 53)
    assert np.argwhere(report.flat).tolist() == [[9, 4]]
    text = " ".join(str(report).split())
    for part in (
        "variable 'c', in subject '3'",
        "variable 'f', in subject '4'",
        "from 50 to 60",
        "Flat 1 of 720",
    ):
        assert part in text
    assert "does not differ" in str(fcmt.inspect(changed(X, np.s_[:, 3], np.ones_like)))
    assert "Nothing stands out" in str(fcmt.inspect(X))
    assert "at least 4 subjects" in str(fcmt.inspect(X[:1]))


def test_raw_intensities_are_found_in_scans_of_unequal_length():
    rng = np.random.default_rng(0)
    scans = [rng.normal(1000, 100) + rng.normal(size=(60 - 20 * (i % 2), 5)) for i in range(200)]
    assert fcmt.BaselineWarning in [own.category for own in fcmt.inspect(scans).findings]


def test_several_repeated_subjects_are_named_in_the_plural():
    values = np.random.default_rng(0).normal(size=(20, 4, 30))
    labels = [f"sub-{i // 2}_run-{i % 2}" for i in range(20)]
    said = " ".join(
        own.message for own in fcmt.inspect(fcmt.Curves(values, subjects=labels)).findings
    )
    assert "more than one recording of subjects 'sub-0', 'sub-1'" in said
