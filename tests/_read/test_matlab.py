"""Files as MATLAB, FieldTrip and EEGLAB write them."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import fcmt

VALUES = np.random.default_rng(0).normal(size=(5, 3, 4)).astype(np.float32)
GRID, NAMES = np.arange(-1, 3) / 10, ("Fz", "Cz", "Größe")


def cell(*items):
    return np.fromiter(items, object, len(items))


def structs(**fields):
    array = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, items in fields.items():
        array[name] = cell(*items)
    return array


def save73(path, contents):
    """Write HDF5 as MATLAB does: axes reversed, text in UTF-16, cells as references."""

    def references(items):
        group = file.require_group("#refs#")
        return np.array([[put(group, str(len(group)), x).ref] for x in items], h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, own in value.items():
                put(node, field, own)
        elif isinstance(value, str):
            codes, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None], "char"
            node = group.create_dataset(name, data=codes if value else np.zeros(2, "u8"))
            if not value:
                node.attrs["MATLAB_empty"] = 1
        elif scipy.sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.attrs["MATLAB_sparse"] = value.shape[0]
        elif (array := np.asarray(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in array.dtype.names:
                node[field] = references(array[field])
        elif array.dtype == object:
            node, kind = group.create_dataset(name, (array.size, 1), h5py.ref_dtype), "cell"
            node[...] = references(array.flat)
        else:
            data, kind = np.atleast_2d(array).T, "double"
            node = group.create_dataset(name, data=data, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in contents.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save7(path, contents):
    scipy.io.savemat(path, contents, appendmat=False, do_compression=True)


@pytest.fixture(params=[save7, save73])
def save(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def check(curves, grid=GRID, names=NAMES):
    assert_array_equal(curves.values, VALUES)
    assert_allclose(curves.grid, grid, atol=1e-9)
    assert curves.names == names


@pytest.mark.parametrize(
    ("stored", "names"),
    [
        (cell(*NAMES), NAMES),
        (cell("Fz", "", "Pz"), ("Fz", "1", "Pz")),
        (cell(*map(cell, NAMES)), NAMES),
        (structs(theta=[1.0, 2.0, 3.0], labels=NAMES), NAMES),
        (np.array([2001.0, 2002.0, 2.5]), ("2001", "2002", "2.5")),
        (cell(2001.0, "Cz", 7), ("2001", "Cz", "7")),
    ],
)
def test_labels(save, stored, names):
    save("a.mat", {"data": VALUES, "times": GRID, "names": stored, "subjects": np.arange(5.0)})
    check(curves := fcmt.read("a.mat"), names=names)
    assert curves.subjects == tuple("01234")


def test_labels_and_bystanders_in_npz(tmp_path):
    records = np.array([(1, b"Fz"), (2, b"Cz"), (3, b"Pz")], [("code", int), ("name", "S2")])
    wide = np.zeros(4, [(f"field{at}", float) for at in range(2000)])
    subjects = np.array([b"s0", b"s1", b"s2", b"s3", b"s4"])
    np.savez(tmp_path / "a.npz", x=VALUES, grid=GRID, names=records, subjects=subjects, log=wide)
    check(curves := fcmt.read(tmp_path / "a.npz"), names=("Fz", "Cz", "Pz"))
    assert curves.subjects[0] == "s0"


def test_what_is_not_needed_is_not_touched(save):
    bystanders = {
        "events": cell({"type": "go", "at": np.arange(3.0)}, {"type": "stop", "at": 2.0}),
        "adjacency": scipy.sparse.csc_matrix((10**6, 10**6)),
        "log": structs(at=[1.0, 2.0, 3.0, 4.0], what=list("abcd")),
    }
    save("a.mat", {"data": VALUES, "time": GRID, "names": cell(*NAMES), **bystanders})
    check(fcmt.read("a.mat"))
    save("b.mat", {"study": {"data": VALUES, "names": cell(*NAMES), **bystanders}})
    check(fcmt.read("b.mat"), np.linspace(0, 1, 4))


def fieldtrip(trials):
    times = cell(*[GRID[None]] * len(trials))
    return {"trial": cell(*trials), "time": times, "label": cell(*NAMES), "fsample": 10.0}


def test_fieldtrip(save):
    save("raw.mat", {"data": fieldtrip(VALUES)})
    check(fcmt.read("raw.mat"))
    assert fcmt.read("raw.mat", ignore="Cz").names == ("Fz", "Größe")
    locked = {"trial": VALUES, "time": GRID, "label": cell(*NAMES), "dimord": "rpt_chan_time"}
    save("two.mat", {"raw": fieldtrip(-VALUES), "locked": locked})
    with pytest.raises(ValueError, match="Choose one with value="):
        fcmt.read("two.mat")
    check(fcmt.read("two.mat", value="locked"))


def eeglab(data, trials=5):
    numbers = {"nbchan": 3.0, "pnts": 4.0, "trials": float(trials), "srate": 10.0, "xmin": -0.1}
    return {"data": data, "chanlocs": structs(labels=NAMES, X=[0.0, 1.0, 2.0]), **numbers}


def test_eeglab(save):
    save("inside.set", {"EEG": eeglab(VALUES.transpose(1, 2, 0))})
    check(fcmt.read("inside.set"), 1000 * GRID)
    save("renamed.set", eeglab("old.fdt"))
    with pytest.raises(FileNotFoundError, match=r"'old\.fdt'\. Put that"):
        fcmt.read("renamed.set")
    VALUES.transpose(0, 2, 1).tofile("old.fdt")
    check(fcmt.read("renamed.set"), 1000 * GRID)
    VALUES[1:].tofile("renamed.fdt")
    with pytest.raises(ValueError, match="damaged"):
        fcmt.read("renamed.set")


def test_mne_reads_the_same_set(tmp_path):
    mne = pytest.importorskip("mne")
    contents = eeglab("a.fdt", 1) | {"event": np.empty(0), "chanlocs": structs(labels=NAMES)}
    for name, own in zip("ab", VALUES, strict=False):
        save7(tmp_path / f"{name}.set", {"EEG": contents | {"data": f"{name}.fdt"}})
        own.T.tofile(tmp_path / f"{name}.fdt")
    raw = mne.io.read_raw_eeglab(tmp_path / "a.set", verbose="error")
    assert_allclose(fcmt.read(tmp_path).values[0], 1e6 * raw.get_data(), rtol=1e-6)


@pytest.mark.parametrize("kind", ["table", "transposed", "average", "continuous"])
def test_one_file_per_subject(save, kind):
    labels = {"label" if kind == "average" else "names": cell(*NAMES), "time": GRID}
    for i, own in enumerate(VALUES):
        contents = {
            "table": {"ROISignals": own.T, "TR": 2.0, **labels},
            "transposed": {"ts": own, **labels},
            "average": {"erp": {"avg": own, "var": own**2, "dimord": "chan_time", **labels}},
            "continuous": {"EEG": eeglab(own, 1)},
        }
        save(f"sub-{i}.mat", contents[kind])
    check(curves := fcmt.read("."), GRID * (1000 if kind == "continuous" else 1))
    assert curves.subjects[4] == "sub-4"
    if kind in ("average", "continuous"):
        with pytest.raises(ValueError, match=r"one recording.*folder"):
            fcmt.read("sub-0.mat")


def test_each_subjects_trials_keep_their_label(save):
    save("sub-1.mat", {"data": fieldtrip(VALUES[:2])})
    save("sub-2.mat", {"data": fieldtrip(VALUES[2:])})
    check(curves := fcmt.read("."))
    assert curves.subjects == ("sub-1",) * 2 + ("sub-2",) * 3


def test_hdf5_is_limited_and_stays_in_its_file(tmp_path):
    save73(path := tmp_path / "a.mat", {"data": np.zeros((100, 100, 100))})
    with pytest.raises(ValueError, match="unpacked, is over the limit of 1 MB"):
        fcmt.read(path, max_megabytes=1)
    assert fcmt.read(path, max_megabytes=9).shape == (100, 100, 100)
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file["data"] = h5py.ExternalLink(str(path), "data")
    with pytest.raises(ValueError, match="0 arrays with 3 axes"):
        fcmt.read(tmp_path / "b.mat")


TRIALS = np.random.default_rng(1).normal(size=(30, 4, 20))
KINDS = np.tile(["go", "stop"], 15)


def marked_set():
    """Every fifth epoch has an artefact and a mark. Each holds a later event too."""
    data, marks = TRIALS.copy(), np.arange(30) % 5 == 0
    data[marks] += 5 * TRIALS[marks, :1]
    events = [cell("response", own) for own in KINDS.tolist()]
    return eeglab(data.transpose(1, 2, 0), 30) | {
        "nbchan": 4.0,
        "pnts": 20.0,
        "chanlocs": structs(labels=[*NAMES, "eye"], type=["EEG", "", "eeg", "EOG"]),
        "epoch": structs(eventtype=events, eventlatency=[cell(-50.0, 0.0)] * 30),
        "reject": {
            "rejmanual": 1.0 * (marks & (np.arange(30) < 12)),
            "rejthresh": 1.0 * (marks & (np.arange(30) > 12)),
            "rejmanualE": np.ones((4, 30)),
            "rejjp": np.empty((0, 0)),
        },
    }


def test_eeglabs_marks_events_and_channel_types(save):
    save("a.set", {"EEG": marked_set()})
    kept = np.flatnonzero(np.arange(30) % 5)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="6 of 30 rows.*marked for rejection"):
        curves = fcmt.read("a.set", ignore="eye")
    assert_array_equal(curves.values, TRIALS[kept, :3])
    assert (curves.names, curves.subjects[:5]) == (NAMES, tuple("12346"))
    expected = fcmt.difference_network(TRIALS[kept, :3], KINDS[kept])
    for by in ("condition", KINDS, KINDS[kept]):
        net = fcmt.difference_network(curves, by)
        assert_allclose(net.pvalue, expected.pvalue, rtol=1e-4)
        assert net.levels == ("go", "stop")
        assert "marked for rejection: '0', '5'" in str(net)


def test_a_set_reads_as_through_mne(tmp_path):
    mne = pytest.importorskip("mne")
    contents = marked_set() | {"xmax": 1.8, "reject": {"rejmanual": np.empty((0, 0))}}
    contents["epoch"] = structs(eventtype=KINDS.tolist(), eventlatency=[0.0] * 30)
    contents["event"] = structs(type=KINDS.tolist(), latency=(20.0 * np.arange(30) + 2).tolist())
    save7(tmp_path / "a.set", {"EEG": contents})
    epochs = mne.read_epochs_eeglab(tmp_path / "a.set", verbose="error")
    ours, theirs = (
        fcmt.difference_network(own, "condition") for own in (fcmt.read(tmp_path / "a.set"), epochs)
    )
    assert (ours.names, ours.levels) == (theirs.names, theirs.levels)
    assert_allclose(ours.pvalue, theirs.pvalue, rtol=1e-3)


def test_bad_spans_of_a_continuous_set(save):
    events = structs(type=["boundary", "BAD_move"], latency=[1.5, 6.0], duration=[9.0, 4.0])
    for i, own in enumerate(TRIALS[:8, :3]):
        save(f"sub-{i}.set", eeglab(own, 1) | {"pnts": 20.0, "event": events})
    gapped = np.where(np.isin(np.arange(20), range(5, 9)), np.nan, TRIALS[:8, :3])
    nets = [fcmt.covariance_network(x, lags=0, nan_policy="omit") for x in (fcmt.read("."), gapped)]
    assert_allclose(nets[0].pvalue, nets[1].pvalue)


def many_trials(trials, **fields):
    times = cell(*[np.arange(20.0)[None]] * len(trials))
    return {"trial": cell(*trials[:, :3]), "time": times, "label": cell(*NAMES), **fields}


def test_fieldtrips_trialinfo_and_sampleinfo(save):
    codes, delay = 1 + np.arange(30) % 2, np.arange(30) % 7.5
    values = TRIALS + 3 * codes[:, None, None] * np.sin(np.arange(20))
    save("a.mat", {"data": many_trials(values, trialinfo=np.column_stack([codes, delay]))})
    with pytest.warns(fcmt.MixedConditionsWarning, match="covariates='condition'"):
        fcmt.covariance_network(curves := fcmt.read("a.mat"))
    net = fcmt.covariance_network(curves, covariates=["trialinfo", "trialinfo2"])
    expected = fcmt.covariance_network(values[:, :3], covariates={"a": codes, "b": delay})
    assert_allclose(net.pvalue, expected.pvalue, rtol=1e-4)
    samples = 5.0 * np.arange(30)[:, None] + [1, 20]
    save("b.mat", {"data": many_trials(TRIALS, sampleinfo=samples)})
    with pytest.warns(fcmt.DependentSubjectsWarning, match="overlap by 75%"):
        fcmt.covariance_network(fcmt.read("b.mat"))


def test_fieldtrips_dimord(save):
    spectra = {"powspctrm": VALUES, "label": cell(*NAMES), "freq": GRID, "dimord": "rpt_chan_freq"}
    save("a.mat", {"freq": spectra})
    check(fcmt.read("a.mat"))
    power = spectra | {"powspctrm": VALUES.transpose(1, 0, 2), "dimord": "chan_freq_time"}
    save("b.mat", {"tfr": power | {"freq": np.arange(5.0), "time": GRID}})
    for options in ({}, {"value": "powspctrm"}, {"time": "time"}):
        with pytest.raises(ValueError, match=r"dimord 'chan_freq_time'.*layout="):
            fcmt.read("b.mat", **options)
    check(fcmt.read("b.mat", value="powspctrm", layout="pnt", variable="label"))


def test_a_cell_of_fieldtrip_structs(save):
    averages = [{"avg": own, "time": GRID, "label": cell(*NAMES)} for own in VALUES]
    save("a.mat", {"everyone": cell(*averages), "notes": cell("a", "b")})
    check(fcmt.read("a.mat"))
    save(
        "b.mat", {"erp": cell(*averages), "raw": cell(fieldtrip(VALUES[:2]), fieldtrip(VALUES[2:]))}
    )
    with pytest.raises(ValueError, match="Choose one with value="):
        fcmt.read("b.mat")
    check(curves := fcmt.read("b.mat", value="raw"))
    assert curves.subjects == tuple("00111")


def test_conn(save):
    names = cell("Grey Matter", "White Matter", *NAMES, "scrubbing", "Effect of rest")
    for i, own in enumerate(VALUES):
        scans = np.hstack([own, np.ones((3, 2))])  # the last two are of another condition
        data = cell(
            np.ones((6, 1)), np.ones((6, 5)), *scans[:, :, None], np.ones((6, 2)), scans[:1].T
        )
        weights = cell(np.array([[1.0, 1, 0.5, 1, 0, 0]]).T, np.ones((6, 1)))
        contents = {"data": data, "names": names, "conditionweights": weights}
        save(f"ROI_Subject00{i + 1}_Condition001.mat", contents)
    check(curves := fcmt.read("."), np.linspace(0, 1, 4))
    assert curves.select("3").subjects == ("ROI_Subject003_Condition001",)


def test_version_7_3_under_another_header(tmp_path):
    save73(path := tmp_path / "a.mat", {"data": VALUES, "time": GRID, "names": cell(*NAMES)})
    with open(path, "r+b") as file:
        file.write(b"MATLAB 5.0 MAT-file, written by another program")
    check(fcmt.read(path))


def test_a_table_as_trialinfo_is_passed_over(tmp_path):
    save73(path := tmp_path / "a.mat", {"data": fieldtrip(VALUES) | {"trialinfo": np.ones(5)}})
    with h5py.File(path, "r+") as file:
        file["data/trialinfo"].attrs["MATLAB_object_decode"] = 3
    check(fcmt.read(path))


def test_matlabs_strings_do_not_vanish_in_silence(tmp_path):
    def element(kind, raw):
        return np.array([kind, len(raw)], "<u4").tobytes() + raw + bytes(-len(raw) % 8)

    def flags(kind):
        return element(6, np.array([kind, 0], "<u4").tobytes())

    # As MATLAB writes a string: its name, its class, and a reference to data that only it reads.
    numbers = np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4").tobytes()
    shape = element(5, np.array([6, 1], "<i4").tobytes())
    reference = element(14, flags(13) + shape + element(1, b"") + element(6, numbers))
    words = b"".join(element(1, own) for own in (b"names", b"MCOS", b"string"))
    scipy.io.savemat(path := tmp_path / "a.mat", {"data": VALUES})
    path.write_bytes(path.read_bytes() + element(14, flags(17) + words + reference))
    with pytest.warns(fcmt.FcmtWarning, match=r"MATLAB string.*cellstr"):
        assert_array_equal(fcmt.read(path).values, VALUES)
