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
