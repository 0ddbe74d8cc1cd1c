"""What releases 38ea59a and fc8406f returned, saved and pickled still holds."""

import gzip
import importlib
import json
import pickle
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import fcmt

program = pytest.importorskip("release.program")

FOLDER = Path(__file__).with_name("38ea59a")
RECORDED = json.loads(gzip.decompress((FOLDER / "results.json.gz").read_bytes()))
LATER_FOLDER = FOLDER.with_name("fc8406f")
LATER = json.loads(gzip.decompress((LATER_FOLDER / "results.json.gz").read_bytes()))
# Parts of fc8406f's program whose figures have been corrected since. All else in them still holds.
CORRECTED = ("pooling", "pooled_outputs", "pooled_command_line")

new_numpy = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="the pickles name NumPy 2's modules"
)


def close(found, recorded, where):
    """Numbers agree to the accuracy that holds between processors."""
    if not isinstance(recorded, float):
        return found == recorded
    floor = 0 if "pvalue" in where else 1e-5 if "zscore" in where else 1e-10
    return found == pytest.approx(recorded, rel=1e-4, abs=floor, nan_ok=True)


def close_or_rounded(found, recorded, where):
    """Signed effects can cancel in single precision, and a printed last digit can tip over."""
    if "/summary/figures/" in where and re.fullmatch(r"[-+]?\d+\.\d+(e[-+]\d+)?", str(recorded)):
        printed = Decimal(recorded)
        return abs(Decimal(found) - printed) <= Decimal(10) ** printed.as_tuple().exponent
    if not isinstance(recorded, float):
        return found == recorded
    if re.search("[pq]value", where):
        return found == pytest.approx(recorded, rel=1e-3, abs=0, nan_ok=True)
    floor = 2e-4 if re.search("/(zscore|statistic)", where) else 1e-5
    return found == pytest.approx(recorded, rel=1e-4, abs=floor, nan_ok=True)


def same(found, recorded, where):
    """Stored numbers are equal, and those derived from them are equal up to rounding."""
    if not isinstance(recorded, float):
        return found == recorded
    rel = 1e-12 if re.search("threshold|qvalue|norm", where) else 0
    return found == pytest.approx(recorded, rel=rel, abs=0, nan_ok=True)


def assert_agrees(found, recorded, where="", agree=close):
    """Mappings may gain keys, and tables columns. "auto" has gained paired surfaces."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where}/{key}"
            assert_agrees(found[key], value, f"{where}/{key}", agree)
    elif isinstance(recorded, list) and recorded[:1] == ["VAR_KEYWORD"]:
        assert found[0] == recorded[0], where  # **options has no position
    elif isinstance(recorded, list):
        if re.search(r"/columns$|paired \{}/result/.*windows$", where):
            found = found[: len(recorded)]
        assert len(found) == len(recorded), where
        for at, pair in enumerate(zip(found, recorded, strict=True)):
            assert_agrees(*pair, f"{where}/{at}", agree)
    else:
        assert agree(found, recorded, where), f"{where}: {found!r} was {recorded!r}"


def without_figures(recorded):
    """The name of the null goes with them: equal times now get Student's test."""
    if isinstance(recorded, dict):
        kept = (key for key in recorded if key != "figures" and not re.match(r"null\b", key))
        return {key: without_figures(recorded[key]) for key in kept}
    return list(map(without_figures, recorded)) if isinstance(recorded, list) else recorded


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_releases_program_gives_its_results(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_agrees(program.results(part), RECORDED[part.__name__])


@pytest.mark.parametrize("kind", ["covariance", "edges", "sup", "smoothed", "robust", "published"])
def test_saved_networks_open_whole(kind):
    found = program.describe(fcmt.load(FOLDER / f"{kind}.fcmt"))
    assert_agrees(found, RECORDED["objects"][f"Network-{kind}"])


@new_numpy
@pytest.mark.parametrize("name", RECORDED["objects"])
def test_pickles_open_whole_and_pickle_again(name):
    item = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    for copy in (pickle.loads(pickle.dumps(item)), item):
        assert_agrees(program.describe(copy), RECORDED["objects"][name])


@new_numpy
@pytest.mark.parametrize(
    "name",
    [
        "38ea59a/Network-robust",
        "38ea59a/ThresholdEstimate-published",
        "38ea59a/functions",
        "fc8406f/PairDifference-pooled",
        "fc8406f/ThresholdEstimate-smoothed",
    ],
)
def test_pickles_open_before_fcmt_is_imported(name, tmp_path):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    command = [sys.executable, "-c", code, FOLDER.parent / f"{name}.pickle"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("method", ["robust", "published"])
def test_a_saved_graphical_network_still_recognises_its_data(method):
    data = fcmt.Curves(program.chain().data, program.GRID, program.NAMES)
    pair = fcmt.pair_regression(data, fcmt.load(FOLDER / f"{method}.fcmt"), "A", "C")
    assert "B" in pair.coefficients[0]


@pytest.fixture
def later(tmp_path, monkeypatch):
    """The program of fc8406f, in an empty folder."""
    pytest.importorskip("mne")
    pytest.importorskip("openpyxl")
    monkeypatch.chdir(tmp_path)
    return importlib.import_module("release.program_fc8406f")


def assert_whole(later, name, *copies):
    """Each copy holds what the release's object held, and the last does what it did."""
    stored = name.startswith("Network") or "pooled" in name
    for copy in copies:
        found = later.describe(copy)
        assert_agrees(found, LATER["objects"][name], agree=same if stored else close_or_rounded)
    found = later.behaviour(name, copies[-1])
    assert_agrees(found, LATER["behaviour"][name], agree=close_or_rounded)


@pytest.mark.parametrize("part", LATER["parts"])
def test_the_later_releases_program_gives_its_results(later, part):
    recorded, function = LATER["parts"][part], getattr(later, part)
    if part in CORRECTED:
        assert function in later.POOLED_PARTS
        recorded = without_figures(recorded)
    assert_agrees(later.results(function), recorded, agree=close_or_rounded)


@pytest.mark.parametrize("kind", LATER["shown"])
def test_format_2_files_open_whole_and_can_be_used(later, kind):
    path = LATER_FOLDER / f"{kind}.fcmt"
    assert_whole(later, f"Network-{kind}", fcmt.load(path))
    assert_agrees(later.shown(path), LATER["shown"][kind])


@new_numpy
@pytest.mark.parametrize("name", LATER["objects"])
def test_the_later_releases_pickles_open_whole_and_can_be_used(later, name):
    item = pickle.loads((LATER_FOLDER / f"{name}.pickle").read_bytes())
    assert_whole(later, name, pickle.loads(pickle.dumps(item)), item)


def test_a_network_tells_which_version_made_it(tmp_path):
    old = fcmt.load(LATER_FOLDER / "pooled-two.fcmt")
    assert (old.version, old.response) == ("0.1.0", "shared")
    assert "compute it again" in str(old)
    assert "compute it again" not in str(fcmt.load(LATER_FOLDER / "plain.fcmt"))
    assert fcmt.load(LATER_FOLDER / "trials.fcmt").response == "own"
    for net in (old.at(0.01), fcmt.covariance_network(program.chain().data)):
        net.save(tmp_path / "net.fcmt")
        assert fcmt.load(tmp_path / "net.fcmt").version == net.version
    assert net.version == fcmt.__version__ == "0.2.0"
