"""What release 38ea59a returned, saved and pickled still holds."""

import gzip
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fcmt

program = pytest.importorskip("release.program")

FOLDER = Path(__file__).with_name("38ea59a")
RECORDED = json.loads(gzip.decompress((FOLDER / "results.json.gz").read_bytes()))
new_numpy = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="the pickles name NumPy 2's modules"
)


def assert_agrees(found, recorded, where=""):
    """Mappings may gain keys. Numbers agree to the accuracy that holds between processors."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where}/{key}"
            assert_agrees(found[key], value, f"{where}/{key}")
    elif isinstance(recorded, list) and recorded[:1] == ["VAR_KEYWORD"]:
        assert found[0] == recorded[0], where  # **options has no position
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for at, pair in enumerate(zip(found, recorded, strict=True)):
            assert_agrees(*pair, f"{where}/{at}")
    elif isinstance(recorded, float):
        floor = 0 if "pvalue" in where else 1e-5 if "zscore" in where else 1e-10
        assert found == pytest.approx(recorded, rel=1e-4, abs=floor, nan_ok=True), where
    else:
        assert found == recorded, where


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
@pytest.mark.parametrize("name", ["Network-robust", "ThresholdEstimate-published", "functions"])
def test_pickles_open_before_fcmt_is_imported(name, tmp_path):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    command = [sys.executable, "-c", code, FOLDER / f"{name}.pickle"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("method", ["robust", "published"])
def test_a_saved_graphical_network_still_recognises_its_data(method):
    data = fcmt.Curves(program.chain().data, program.GRID, program.NAMES)
    pair = fcmt.pair_regression(data, fcmt.load(FOLDER / f"{method}.fcmt"), "A", "C")
    assert "B" in pair.coefficients[0]
