"""Each container is built with its real library."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._read.objects.containers import as_container

VALUES = np.random.default_rng(0).normal(size=(12, 3, 5))
NAMES, GRID = ("Cz", "Fz", "Pz"), np.array([-0.1, 0, 0.1, 0.4, 0.5])


def check(data, grid=GRID, **options):
    curves = as_container(data, **options)
    assert_array_equal(curves.values, VALUES)
    assert_allclose(curves.grid, grid, atol=1e-12)
    assert curves.names == NAMES


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


@pytest.fixture
def mne():
    module = pytest.importorskip("mne")
    with module.use_log_level("error"):
        yield module


@pytest.fixture
def cube():
    coords = {"channel": list(NAMES), "time": GRID}
    return pytest.importorskip("xarray").DataArray(VALUES, coords, ("subject", "channel", "time"))


def test_no_other_library_is_imported():
    code = (
        "import sys, numpy, fcmt; fcmt._read.objects.containers.as_container([numpy.ones((4, 2))] "
        "* 5);print({'pandas', 'matplotlib', 'networkx', 'mne', 'xarray', 'scipy.io'} & "
        "{*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-I", "-c", code], text=True).strip() == "set()"


def test_lists_of_arrays_are_time_by_variable_but_nested_lists_are_not():
    for data, layout in [
        ([own.T for own in VALUES], None),
        ([VALUES[0].T.tolist(), *(own.T for own in VALUES[1:])], None),
        (tuple(VALUES), "npt"),
        (list(VALUES.swapaxes(0, 1)), "pnt"),
        (VALUES.tolist(), None),
    ]:
        assert_array_equal(as_container(data, layout=layout).values, VALUES)


def test_unequal_subjects_are_named():
    with pytest.raises(ValueError, match="'1' has 46 variables where the others have 47"):
        as_container([np.ones((9, p)) for p in (47, 46, 47)])
    with pytest.raises(ValueError, match="'2' has 8 time points where the others have 9"):
        as_container([np.ones((points, 4)) for points in (9, 9, 8)])
    with pytest.raises(TypeError, match="masked"):
        as_container([np.ma.ones((9, 4))] * 3)


def test_nilearn_masker():
    maskers, nibabel = pytest.importorskip("nilearn.maskers"), pytest.importorskip("nibabel")
    atlas = nibabel.Nifti1Image(np.arange(1, 4, dtype="int32").reshape(3, 1, 1), np.eye(4))
    masker = maskers.NiftiLabelsMasker(atlas, standardize=None, reports=False).fit()
    series = [
        masker.transform(nibabel.Nifti1Image(own[:, None, None], np.eye(4))) for own in VALUES
    ]
    assert_allclose(as_container(series).values, VALUES)


def test_frames_per_subject(pandas):
    frames = [pandas.DataFrame(own.T, GRID, list(NAMES)) for own in VALUES]
    frames[3] = frames[3].iloc[::-1, ::-1]
    check(frames)
    check([frame.T for frame in frames], layout="npt")
    check([frame.reset_index(names="Time") for frame in frames])
    pieces = [
        pandas.DataFrame(own.T, range(5 * i, 5 * i + 5), list(NAMES))
        for i, own in enumerate(VALUES)
    ]
    check(pieces, np.linspace(0, 1, 5))
    check([piece.set_axis([0, 1, 2, 4, 8]) for piece in pieces], [0, 1, 2, 4, 8])
    with pytest.raises(ValueError, match="'0' has an unnamed index"):
        as_container([pieces[0].set_axis([0, 1, 2, 4, 8]), *pieces[1:]])
    with pytest.raises(TypeError, match="'site' is not numeric"):
        as_container([piece.assign(site="x") for piece in pieces])
    assert as_container([frames[0][:0.05], *frames[1:]]).counts[:2, 0].tolist() == [2, 5]


def test_long_frame(pandas):
    index = pandas.MultiIndex.from_product(
        [range(12), NAMES, GRID], names=["Subject", "variable", "time"]
    )
    series = pandas.Series(VALUES.ravel(), index).sample(frac=1, random_state=0)
    check(series)
    check(frame := series.reset_index(name="VALUE"))
    assert as_container(frame.iloc[1:]).counts.sum() == VALUES.size - 1
    with pytest.raises(ValueError, match=r"'time'.*from_long"):
        as_container(frame.rename(columns={"time": "day"}))
    with pytest.raises(ValueError, match="knows its axes"):
        as_container(frame, layout="ntp")


@pytest.mark.parametrize("order", [*itertools.permutations(["subject", "channel", "time"])])
def test_xarray_in_any_order(cube, order):
    check(cube.transpose(*order))
    check(cube.transpose(*order).rename(channel="electrode").isel(time=[4, 0, 2, 1, 3]))


def test_xarray_datasets_and_unknown_dimensions(cube):
    check(cube.to_dataset("channel"))
    check(cube.to_dataset(name="eeg"))
    check([own.T for own in cube])
    with pytest.raises(ValueError, match="time along the other axis"):
        as_container(list(cube))
    unknown = cube.rename(subject="a", channel="b").T
    check(unknown, layout="tpn")
    with pytest.raises(ValueError, match="Cannot tell"):
        as_container(unknown)
    with pytest.raises(ValueError, match="contradicts"):
        as_container(cube, layout="ntp")


def test_mne_keeps_good_data_channels(mne):
    kinds = ["stim", "eeg", "eeg", "eog", "mag", "ref_meg", "eeg"]
    info = mne.create_info(["STI", "Cz", "bad", "EOG", "Fz", "REF", "Pz"], 10, kinds)
    info["bads"] = ["bad"]
    values = np.ones((12, 7, 5))
    values[:, [1, 4, 6]] = VALUES
    epochs, times = mne.EpochsArray(values, info, tmin=-0.1), np.arange(-1, 4) / 10
    check(epochs, times)
    check([mne.EvokedArray(own, info, tmin=-0.1) for own in values], times)
    raw = mne.io.RawArray(np.hstack(list(values)), info)
    events = np.column_stack([np.arange(12) * 5 + 1, np.zeros(12, int), np.ones(12, int)])
    check(mne.Epochs(raw, events, tmin=-0.1, tmax=0.3, baseline=None), times)
    net = fcmt.covariance_network(epochs, alpha=0.2)
    assert net.names == NAMES
    assert_allclose(net.pvalue, fcmt.covariance_network(VALUES, alpha=0.2).pvalue, rtol=1e-6)
    for data, message in [(raw, "one recording"), (epochs.average(), "one recording")]:
        with pytest.raises(TypeError, match=message):
            as_container(data)
    with pytest.raises(ValueError, match="no good data channel"):
        as_container(epochs.pick(["STI", "EOG"]))


def test_scikit_fda():
    skfda = pytest.importorskip("skfda")
    from skfda.representation import FDataIrregular, basis

    on_grid = skfda.FDataGrid(VALUES.swapaxes(1, 2), GRID, coordinate_names=NAMES)
    check(on_grid)
    check(FDataIrregular.from_fdatagrid(on_grid, coordinate_names=NAMES))

    irregular = FDataIrregular([0, 2], [0, 1, 0.5, 2, 3], np.arange(10.0).reshape(5, 2))
    assert_array_equal(as_container(irregular).curve(1, 1), [[0.5, 2, 3], [5, 7, 9]])
    assert_array_equal(as_container(irregular).curve(0, 0), [[0, 1], [0, 2]])

    lines = basis.VectorValuedBasis([basis.MonomialBasis(domain_range=(1, 3), n_basis=2)] * 2)
    curves = as_container(skfda.FDataBasis(lines, [[1, 2, 3, 4]], coordinate_names=["u", "v"]))
    assert (curves.names, curves.grid[0], curves.grid[-1]) == (("u", "v"), 1, 3)
    assert_allclose(curves.values[0], [1 + 2 * curves.grid, 3 + 4 * curves.grid])
    with pytest.raises(ValueError, match="2 arguments"):
        as_container(skfda.FDataGrid(np.ones((4, 2, 2)), [[0, 1], [0, 1]]))


@pytest.mark.parametrize("dims", [("channel", "sample"), ("roi", "t"), ("x", "volume")])
def test_lists_of_xarrays_go_by_name(dims):
    xarray = pytest.importorskip("xarray")
    coords = {dims[0]: list(NAMES), "time": (dims[1], GRID)}
    arrays = [xarray.DataArray(own, coords, dims) for own in VALUES]
    check(arrays)
    check([own.T for own in arrays])


def test_a_dataset_before_xarray_had_to_dataarray(cube, monkeypatch):
    kind = type(dataset := cube.to_dataset("channel"))
    monkeypatch.setattr(kind, "to_array", kind.to_dataarray)
    monkeypatch.delattr(kind, "to_dataarray")
    check(dataset)


def test_mne_spectra_and_raws(mne):
    info = mne.create_info(["Cz", "bad", "Fz", "Pz"], 32, "eeg")
    info["bads"] = ["bad"]
    values = np.random.default_rng(1).normal(size=(12, 4, 32))
    spectrum = mne.EpochsArray(values, info).compute_psd(exclude=())
    curves = as_container(spectrum)
    assert curves.names == NAMES
    assert_array_equal(curves.grid, spectrum.freqs)
    assert_array_equal(curves.values, spectrum.get_data(list(NAMES)))
    raws = [mne.io.RawArray(own, info) for own in values]
    assert_array_equal(as_container(raws).values, values[:, [0, 2, 3]])
    assert as_container([raw.compute_psd(n_fft=32) for raw in raws]).shape == (12, 3, 17)
    with pytest.raises(ValueError, match="output='power'"):
        as_container(mne.EpochsArray(values, info).compute_psd(output="complex"))


def test_evokeds_whose_bad_channels_differ(mne):
    values = np.random.default_rng(1).normal(size=(30, 5, 8))
    info = mne.create_info([*NAMES, "C3", "C4"], 10, "eeg").set_montage("standard_1020")
    evokeds = [mne.EvokedArray(own, info) for own in values]
    evokeds[2].info["bads"], evokeds[7].info["bads"] = ["Fz"], ["C3"]
    with pytest.raises(ValueError, match=r"'C3', 'Fz' is marked bad in .*'2', '7'.*omit"):
        fcmt.covariance_network(evokeds)
    values[2, 1] = values[7, 3] = np.nan
    assert_allclose(
        fcmt.covariance_network(evokeds, nan_policy="omit").pvalue,
        fcmt.covariance_network(values, nan_policy="omit").pvalue,
        rtol=1e-5,
    )
    repaired = [own.copy().interpolate_bads(origin=(0, 0, 0.04)) for own in evokeds]
    assert as_container(repaired).shape == (30, 5, 8)
    assert as_container([own.drop_channels(["C3", "Fz"]) for own in evokeds]).shape == (30, 3, 8)


def test_the_cures_for_unequal_lengths():
    tables = [own.T[: 5 - i % 2] for i, own in enumerate(VALUES)]
    with pytest.raises(ValueError, match=r"fcmt\.read\(data, crop=True\).*lags="):
        fcmt.covariance_network(tables)
    cut = fcmt.read(tables, crop=True)
    assert_array_equal(cut.values, VALUES[:, :, :4])
    assert_array_equal(cut.grid, fcmt.Curves(VALUES[:, :, :4]).grid)
    assert fcmt.covariance_network(tables, lags=0).n_subjects == 12
    with pytest.warns(fcmt.FcmtWarning, match="under half of most scans; subject '0'"):
        fcmt.read([tables[0][:2], *tables[2::2]], crop=True)
