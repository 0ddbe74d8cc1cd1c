"""What MNE's objects say about their spans, epochs and conditions is used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import assert_same_tests

import fcmt

mne = pytest.importorskip("mne")

INFO = mne.create_info(6, 100, "eeg")


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("error"):
        yield


def raws(description, unequal=False):
    """Noise, with an artefact that all channels share in a span that is annotated."""
    rng, found = np.random.default_rng(0), []
    for i in range(20):
        x, start = rng.normal(size=(6, 400 - 10 * (i % 3) * unequal)), 15 * i
        x[:, start : start + 50] += 4 * rng.normal(size=50)
        raw = mne.io.RawArray(x, INFO, first_samp=7 * i)
        found.append(raw.set_annotations(mne.Annotations(start / 100, 0.5, description)))
    return found


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("description", ["BAD_blink", "bad muscle", "Bad"])
def test_bad_spans_are_missing_as_in_mne(description, unequal):
    data = raws(description, unequal)
    with pytest.warns(fcmt.ArtifactWarning, match="marked as bad.*nan_policy='omit' with lags="):
        assert len(fcmt.covariance_network(data, lags=0).edges) == 15
    theirs = [own.get_data(reject_by_annotation="NaN").T for own in data]
    expected = fcmt.covariance_network(theirs, lags=0, nan_policy="omit")
    for source in (data, fcmt.read(data)):
        net = fcmt.covariance_network(source, lags=0, nan_policy="omit")
        assert_same_tests(net, expected)
        assert len(net.edges) == 0
    part = fcmt.read(data, crop=True).select(slice(3, None), time=(0.2, 3.7))
    right = fcmt.covariance_network([x[20:371] for x in theirs[3:]], lags=0, nan_policy="omit")
    assert_same_tests(fcmt.covariance_network(part, lags=0, nan_policy="omit"), right)


def test_bad_spans_in_other_calls():
    data, omit = raws("BAD_"), {"lags": 0, "nan_policy": "omit"}
    regridded = fcmt.covariance_network(data, grid=np.arange(400) + 9, **omit)
    assert_same_tests(regridded, fcmt.covariance_network(data, **omit))
    assert abs(fcmt.cross_correlation(data, 0, 1, **omit).values[0]) < 0.05
    with pytest.warns(fcmt.ArtifactWarning):
        fcmt.cross_correlation(data, 0, 1, lags=0)
    with pytest.warns(fcmt.ArtifactWarning):
        fcmt.covariance_network(data, nan_policy="omit")
    assert (fcmt.inspect(data).points == 350).all()
    assert len(fcmt.covariance_network(raws("stimulus"), **omit).edges) == 15


@pytest.mark.parametrize("decimate", [1, 2])
def test_epochs_that_overlap(decimate):
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(6, 4000)), INFO)
    epochs = mne.make_fixed_length_epochs(raw, 1, overlap=0.75, preload=True).decimate(decimate)
    with pytest.warns(fcmt.DependentSubjectsWarning, match=r"overlap by 75%.*epochs\[::4\]"):
        fcmt.covariance_network(epochs)
    assert fcmt.inspect(epochs).findings[0].category is fcmt.DependentSubjectsWarning
    assert len(fcmt.covariance_network(epochs[::4]).edges) == 0
    assert fcmt.covariance_network(mne.EpochsArray(epochs.get_data()[::4], INFO)).n_subjects == 40


def test_events_and_metadata_are_columns():
    pandas = pytest.importorskip("pandas")
    codes = 1 + np.arange(60) % 2
    values = np.random.default_rng(0).normal(size=(60, 6, 40))
    values += 2 * codes[:, None, None] * np.sin(np.arange(40) / 5)
    events = np.column_stack([100 * np.arange(60), 0 * codes, codes])
    metadata = pandas.DataFrame({"rt": np.arange(60) % 7.5})
    epochs = mne.EpochsArray(values, INFO, events, event_id={"go": 1, "stop": 2}, metadata=metadata)
    with pytest.warns(fcmt.MixedConditionsWarning, match="'go', 'stop'.*covariates='condition'"):
        fcmt.covariance_network(epochs)
    expected = fcmt.covariance_network(values, covariates={"c": codes, "rt": metadata["rt"]})
    assert_same_tests(fcmt.covariance_network(epochs, covariates=["condition", "rt"]), expected)
    for data in (epochs, fcmt.smooth(epochs), fcmt.fill_gaps(epochs).select(slice(9, None))):
        assert fcmt.difference_network(data, "condition").levels == ("go", "stop")
    assert_allclose(
        fcmt.difference_network(epochs, "event").pvalue,
        fcmt.difference_network(values, codes, grid=epochs.times).pvalue,
    )


def test_made_up_events_are_no_overlap_and_metadata_may_name_people():
    pandas = pytest.importorskip("pandas")
    values, people = np.random.default_rng(0).normal(size=(60, 6, 40)), np.arange(60) // 5
    events = np.column_stack([10 * np.arange(60), 0 * people, 1 + 0 * people])
    fcmt.covariance_network(mne.EpochsArray(values, INFO, events))
    epochs = mne.EpochsArray(values, INFO, events, metadata=pandas.DataFrame({"subject": people}))
    with pytest.warns(fcmt.DependentSubjectsWarning, match="subjects=True"):
        fcmt.covariance_network(epochs)
    for subjects in (True, "subject"):
        assert fcmt.covariance_network(epochs, subjects=subjects).n_subjects == 12
