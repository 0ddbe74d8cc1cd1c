"""MNE's objects as they come from disk, and what they say of their recordings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_no_false_edges, assert_same_tests

import fcmt
from fcmt._read.objects.containers import as_container

mne = pytest.importorskip("mne")
RNG = np.random.default_rng(0)
INFO = mne.create_info(["Cz", "Fz", "Pz", "Oz"], 100, "eeg")


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def raw(points=3000, offset=0):
    return mne.io.RawArray(RNG.normal(size=(4, points)) + offset, INFO)


def epochs(overlap=0):
    return mne.make_fixed_length_epochs(raw(), 1, preload=True, overlap=overlap)


@pytest.mark.parametrize("preload", [True, False])
def test_saved_epochs(tmp_path, preload):
    (made := epochs()).save(tmp_path / "a-epo.fif")
    read = mne.read_epochs(tmp_path / "a-epo.fif", preload=preload)
    assert_same_tests(fcmt.covariance_network(read), fcmt.covariance_network(made))
    epochs(0.5).decimate(2).save(tmp_path / "b-epo.fif")
    with pytest.warns(fcmt.DependentSubjectsWarning, match="overlap by 50%"):
        fcmt.covariance_network(mne.read_epochs(tmp_path / "b-epo.fif", preload=preload))


@pytest.mark.parametrize(
    ("make", "name", "read"),
    [
        (raw, "a_raw.fif", mne.io.read_raw_fif),
        (lambda: epochs().average(), "a-ave.fif", lambda path: mne.read_evokeds(path)[0]),
        (epochs, "a-epo.fif", mne.read_epochs),
    ],
)
def test_a_list_of_saved_recordings(tmp_path, make, name, read):
    (made := make()).save(tmp_path / name)
    loaded, original = (as_container([item] * 2) for item in (read(tmp_path / name), made))
    assert_allclose(loaded.values, original.values, atol=1e-6)
    assert loaded.names == original.names


def test_spectra_without_events():
    values = RNG.uniform(size=(12, 4, 9))
    spectra = mne.time_frequency.EpochsSpectrumArray(values, INFO, np.arange(1.0, 10))
    assert_array_equal(as_container(spectra).values, values)


def test_spectra_of_epochs_that_overlap():
    fcmt.covariance_network(epochs().compute_psd())
    with pytest.warns(fcmt.DependentSubjectsWarning, match="overlap by 75%"):
        fcmt.covariance_network(epochs(0.75).compute_psd())


def test_a_list_of_epochs_is_peoples_trials():
    study, group = [epochs()[: 10 + at] for at in range(20)], ["a", "b"] * 10
    people = np.repeat(np.arange(20), list(map(len, study)))
    values = np.concatenate([person.get_data() for person in study])
    options = {"lags": 0, "band": (8, 12)}
    net = fcmt.difference_network(study, group, **options)
    by_hand = fcmt.difference_network(
        values, group, subjects=people, grid=study[0].times, **options
    )
    assert_same_tests(net, by_hand)
    assert fcmt.covariance_network(study).n_subjects == 20


@pytest.mark.parametrize("start", [0, 3.21])
def test_runs_that_were_joined_are_levelled(start):
    def person():
        runs = [raw(600, RNG.normal(0, 3)).crop(start) for _ in range(3)]
        return mne.concatenate_raws(runs)

    nets = [fcmt.covariance_network([person() for _ in range(15)], lags=0) for _ in range(3)]
    assert_no_false_edges(nets)
    assert "Concatenated runs" in nets[0].methods()
    runs = as_container([person()] * 2).values[0, 0].reshape(3, -1)
    assert np.ptp(runs.mean(axis=1)) < 1e-12


def test_averages_of_unequal_numbers_of_trials():
    study = [mne.EvokedArray(RNG.normal(size=(4, 60)), INFO, nave=n) for n in [160, 40] * 12]
    fcmt.difference_network(study, np.arange(24) < 12, lags=0)
    with pytest.warns(fcmt.DataWarning, match="equalize_epoch_counts"):
        fcmt.difference_network(study, ["standard", "deviant"] * 12, lags=0)


def test_the_results_of_mne_connectivity():
    connectivity = pytest.importorskip("mne_connectivity").spectral_connectivity_epochs
    study = [connectivity(epochs(), method="coh", fmin=8, fmax=12, faverage=True) for _ in range(3)]
    matrices, dense = fcmt.Connectomes(study), np.array([own.get_data("dense") for own in study])
    assert matrices.names == tuple(INFO.ch_names)
    assert_array_equal(matrices.values, (dense + dense.swapaxes(1, 2))[..., 0])
    assert_array_equal(fcmt.Connectomes(dense).values, matrices.values)
    with pytest.raises(ValueError, match="faverage=True"):
        fcmt.Connectomes([connectivity(epochs(), method="coh", fmin=8, fmax=12)])


def test_a_fif_file_is_sent_to_mne(tmp_path):
    info = mne.create_info(["Fz", "Cz"], 100, "eeg")
    people = [
        mne.EpochsArray(np.random.default_rng(i).normal(size=(5, 2, 30)), info, verbose=False)
        for i in range(4)
    ]
    people[0].save(tmp_path / "a-epo.fif", verbose=False)
    with pytest.raises(ValueError, match=r"is a FIF file.*mne.read_epochs"):
        fcmt.read(tmp_path / "a-epo.fif")
    categories = [finding.category for finding in fcmt.inspect(people).findings]
    assert fcmt.DependentSubjectsWarning not in categories
