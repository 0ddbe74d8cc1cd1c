import json
import os
import zipfile
from pathlib import Path

import made_up
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

import fcmt
from fcmt._base.files import NETWORK_HEADER

SAMPLE = Path(__file__).parent / "data" / "format1.fcmt"
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = SCALARS | st.lists(st.text()).map(tuple) | st.lists(st.floats()).map(np.array)


def state(net):
    plain = (net.names, net.alpha, net.correction, net.n_tests, net.pvalue_threshold)
    return [plain, list(net._pairs), net.edges, dict(net.settings)]


def rewritten(path, change=None, **members):
    """Write the sample to `path` with valid checksums, but another header or other members."""
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            if name == NETWORK_HEADER:
                new.writestr(name, json.dumps(json.loads(old.read(name)) | (change or {})))
            elif Path(name).stem in members:
                with new.open(name, "w") as member:
                    np.save(member, members[Path(name).stem])
            else:
                new.writestr(name, old.read(name))
    return path


def test_format_1_opens_whole():
    """The sample stands for users' files: never write it again."""
    net = fcmt.load(SAMPLE)
    assert net.names == ("Fz", "Größe", "=SUM(A1)")
    assert (net.alpha, net.correction, net.n_tests) == (0.1, "bh", 3)
    assert net.edges.tolist() == [[1, 2], [0, 1]]
    assert net.pvalue_threshold == 0.1 * 2 / 3
    upper = np.triu_indices(3, 1)
    assert net.statistic[upper].tolist() == [12.5, 0.25, 900.0]
    assert net.pvalue[upper].tolist() == [0.001, 0.5, 0.0]
    assert net.zscore[upper].tolist() == [3.09, 0.0, 41.0]
    assert net.rv[upper].tolist() == [0.3, 0.01, 0.99]
    expected = {
        "kind": "graphical",
        "null": "mixture",
        "method": "published",
        "n_subjects": 40,
        "grid": np.array([0.0, 0.5, 2.0]),
        "bandwidth": None,
        "penalty": 0.5,
        "penalty_grid": np.array([0.25, 0.5]),
        "criterion": np.array([np.inf, 1.5]),
        "untested": ("a", "b"),
        "converged": True,
        "limit": np.inf,
    }
    assert_equal(dict(net.settings), expected)
    assert net.at(0.001).edges.tolist() == [[1, 2]]


def test_format_3_opens_whole():
    """Never write this sample again either."""
    result = fcmt.load(SAMPLE.with_name("format3.fcmt"))
    assert (result.names, result.alpha) == (("Fz", "Größe", "Oz", "EOG"), 0.1)
    assert result.pvalue == pytest.approx(6.873865e-09)
    assert result.modules.names == (("front", "front"), ("front", "back"), ("back", "back"))
    assert result.modules.pvalue == pytest.approx([1.145645e-09, 0.3700147, np.nan], nan_ok=True)
    assert result.modules.n_pairs.tolist() == [1, 2, 0]
    assert result.variables.change == pytest.approx([0.22464, 0.19692, 0.05631, 0.00025], abs=1e-5)
    assert result.network.edges.tolist() == [[0, 1]]
    assert result.levels == ("control", "patient")


@settings(max_examples=30)
@given(
    names=st.lists(st.text(), min_size=3, max_size=5, unique=True),
    extra=st.dictionaries(st.sampled_from(["a", "b", "grid"]), VALUES),
)
def test_round_trip(tmp_path, names, extra):
    net = made_up.network(names, 2, **extra)
    net.save(tmp_path / "net")
    loaded = fcmt.load(tmp_path / "net")
    assert_equal(state(loaded), state(net))
    assert [*map(type, loaded.settings.values())] == [*map(type, net.settings.values())]


def test_computed_network_kept_as_edges(tmp_path):
    net = fcmt.covariance_network(fcmt.simulate.model1(60, 12, rng=0).data, keep="edges")
    net.save(tmp_path / "net.fcmt")
    loaded = fcmt.load(tmp_path / "net.fcmt")
    assert_equal(state(loaded), state(net))
    with pytest.raises(ValueError, match="keep='edges'"):
        loaded.at(0.2)


def test_damage_is_an_error_or_changes_nothing(tmp_path):
    whole, expected, path = SAMPLE.read_bytes(), state(fcmt.load(SAMPLE)), tmp_path / "x.fcmt"
    for at in range(0, len(whole), 7):
        path.write_bytes(whole[:at])
        with pytest.raises(ValueError, match=r"is damaged|not a saved network"):
            fcmt.load(path)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :])
        try:
            loaded = fcmt.load(path)
        except ValueError:
            continue
        assert_equal(state(loaded), expected)


@pytest.mark.parametrize(
    ("change", "members", "message"),
    [
        ({"version": 4}, {}, "format 4, from a newer release"),
        ({"names": ["a", "b"]}, {}, "out of range"),
        ({"n_tests": 1}, {}, "damaged"),
        ({}, {"rv": np.zeros(2)}, "do not match"),
        ({}, {"pvalue": np.full(3, 2.0)}, "out of range"),
        ({}, {"grid": np.array([{}])}, "allow_pickle"),
    ],
)
def test_unfit_contents(tmp_path, change, members, message):
    with pytest.raises(ValueError, match=message):
        fcmt.load(rewritten(tmp_path / "x.fcmt", change, **members))


def test_data_and_networks_point_to_each_others_function(tmp_path):
    np.savez(tmp_path / "data.npz", values=np.ones((4, 2, 2)))
    with pytest.raises(ValueError, match=r"fcmt\.read opens"):
        fcmt.load(tmp_path / "data.npz")
    with pytest.raises(ValueError, match=r"fcmt\.load opens"):
        fcmt.read(SAMPLE)
    with pytest.raises(ValueError, match="to_frame"):
        made_up.network(3, 1).save(tmp_path / "edges.csv")


def test_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError("No space left on device")

    path = tmp_path / "net.fcmt"
    path.write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        made_up.network(3, 1).save(path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_save_follows_links_and_keeps_the_mode(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    made_up.network(3, 1).save(link)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600
    assert len(fcmt.load(real).edges) == 1
