"""What releases 38ea59a, fc8406f and 92759ff returned, saved and pickled still holds."""

import gzip
import importlib
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from release.agreement import (
    assert_agrees,
    close_or_rounded,
    same,
    same_or_derived,
    without_figures,
    without_robust_figures,
)

import fcmt
from fcmt._smoothing import coverage

program = pytest.importorskip("release.program")


def recording(release):
    path = Path(__file__).with_name(release) / "results.json.gz"
    return json.loads(gzip.decompress(path.read_bytes()))


FOLDER, RECORDED = Path(__file__).with_name("38ea59a"), recording("38ea59a")
LATER = {release: recording(release) for release in ("fc8406f", "92759ff")}
# The kinds of figures that have been corrected since a release. All else in their parts holds.
# Those of 92759ff are the keys of its program's KINDS; fc8406f has the one kind.
CORRECTED = {
    "fc8406f": ("pooled",),
    "92759ff": (
        "shared response",
        "runs",
        "automatic lags",
        "comparisons at lags",
        "few degrees of freedom",
        "overall p-value",
        "several levels",
        "visits",
        "intervals",
        "skewed curves",
        "skewed matrices",
        "robust graphical network",
    ),
}
# These have under ten points a curve, and now get the mixed model. Local fits give the old results.
SPARSE = ("sparse_smoothing", "Observations-own-times")

new_numpy = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="the pickles name NumPy 2's modules"
)


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_releases_program_gives_its_results(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, recorded = program.results(part), RECORDED[part.__name__]
    assert_agrees(without_robust_figures(found), without_robust_figures(recorded))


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
        "92759ff/Connectomes-design",
        "92759ff/DifferenceTest-modules",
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
def later(release, tmp_path, monkeypatch, request):
    """The program of a release after the first, in an empty folder."""
    pytest.importorskip("mne")
    pytest.importorskip("openpyxl")
    if release != "fc8406f":
        pytest.importorskip("xarray")
    monkeypatch.chdir(tmp_path)
    if request.node.callspec.params.get("name") in SPARSE:
        monkeypatch.setattr(coverage, "_MIN_SUBJECTS_FOR_MIXED", np.inf)
    return importlib.import_module(f"release.program_{release}")


def each_recorded(section):
    """Run a test for every entry of that section in the later releases' recordings."""
    cases = [(release, name) for release in LATER for name in LATER[release][section]]
    return pytest.mark.parametrize(("release", "name"), cases)


def corrected_parts(release, later):
    kinds = {"pooled": later.POOLED_PARTS} if release == "fc8406f" else later.KINDS
    return [part.__name__ for kind in CORRECTED[release] for part in kinds[kind]]


def corrected_behaviour(release, later):
    kinds = getattr(later, "KINDS_OF_BEHAVIOUR", {})
    return [name for kind in CORRECTED[release] for name in kinds.get(kind, ())]


def agreement_of(name):
    """What an object stores stays the same. What it computes when asked may be rounded."""
    if name.startswith("DifferenceTest"):
        return same_or_derived
    if name.startswith(("Network", "SetTests", "Connectomes")) or "pooled" in name:
        return same
    return close_or_rounded


def assert_computes(release, found, recorded, corrected):
    """All holds but corrected figures. fc8406f has robust networks among its other results."""
    if corrected:
        recorded = without_figures(recorded)
    elif release == "fc8406f":
        found, recorded = without_robust_figures(found), without_robust_figures(recorded)
    assert_agrees(found, recorded, agree=close_or_rounded)


def assert_whole(release, later, name, *copies):
    """Each copy holds what the release's object held, and the last does what it did."""
    held = LATER[release]["objects"][name]
    for copy in copies:
        assert_agrees(later.describe(copy), held, agree=agreement_of(name))
    recorded = LATER[release]["behaviour"][name]
    corrected = name in corrected_behaviour(release, later)
    assert_computes(release, later.behaviour(name, copies[-1]), recorded, corrected)


@each_recorded("parts")
def test_the_later_releases_programs_give_their_results(release, later, name):
    recorded = LATER[release]["parts"][name]
    if (release, name) == ("92759ff", "comparisons_at_lags"):  # its surface counted the spectra
        recorded = {key: value for key, value in recorded.items() if key != "smoothness"}
    corrected = name in corrected_parts(release, later)
    assert_computes(release, later.results(getattr(later, name)), recorded, corrected)


@pytest.mark.parametrize("release", ["92759ff"])
def test_a_released_program_on_sparse_visits_runs_with_the_mixed_model(release, later):
    assert [call().smoother for _, call in later.sparse_smoothing()] == ["mixed", "mixed"]


@pytest.mark.parametrize("release", ["92759ff"])
def test_separate_variances_give_the_releases_numbers(release, later):
    found = later.results(later.small_comparisons, variance="separate")
    assert_agrees(found, LATER[release]["parts"]["small_comparisons"], agree=close_or_rounded)


@each_recorded("shown")
def test_files_of_formats_2_and_3_open_whole_and_can_be_used(release, later, name):
    if release == "fc8406f":
        file, object_name = f"{name}.fcmt", f"Network-{name}"
    else:
        file, object_name = f"{name}.npz", name
    path = FOLDER.with_name(release) / file
    assert_whole(release, later, object_name, fcmt.load(path))
    assert_agrees(later.shown(path), LATER[release]["shown"][name])


@new_numpy
@each_recorded("objects")
def test_the_later_releases_pickles_open_whole_and_can_be_used(release, later, name):
    item = pickle.loads((FOLDER.with_name(release) / f"{name}.pickle").read_bytes())
    assert_whole(release, later, name, pickle.loads(pickle.dumps(item)), item)


def test_a_network_tells_which_version_made_it(tmp_path):
    folder = FOLDER.with_name("fc8406f")
    old = fcmt.load(folder / "pooled-two.fcmt")
    assert (old.version, old.response) == ("0.1.0", "shared")
    assert "compute it again" in str(old)
    assert "compute it again" not in str(fcmt.load(folder / "plain.fcmt"))
    assert fcmt.load(folder / "trials.fcmt").response == "own"
    for net in (old.at(0.01), fcmt.covariance_network(program.chain().data)):
        net.save(tmp_path / "net.fcmt")
        assert fcmt.load(tmp_path / "net.fcmt").version == net.version
    assert net.version == fcmt.__version__ == "0.2.0"
