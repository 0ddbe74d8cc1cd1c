"""One pair of a comparison of matrices: ready ones, or each person's partial correlations."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._cli.main import main

pytest.importorskip("pandas")

N, NAMES = 40, list("abcdef")
GROUP = np.resize(["control", "patient"], N)
SCANS = np.random.default_rng(0).normal(size=(N, 6, 80))
SCANS[:, 1] += 0.6 * (GROUP == "patient")[:, None] * SCANS[:, 4]
SCANS[:, 2] += SCANS[:, 1]
CURVES = fcmt.Curves(SCANS, np.arange(80), NAMES)
READY = fcmt.connectomes(CURVES)


def assert_as_in_network(pair, net, j, k):
    lower, upper = net.interval()
    found = pair.difference.values, pair.difference.lower, pair.difference.upper
    assert_allclose(np.ravel(found), [net.change[j, k], lower[j, k], upper[j, k]], atol=1e-5)
    assert pair.difference.names == (NAMES[j], NAMES[k])


@pytest.mark.parametrize(("j", "k"), [(1, 4), (4, 2)])
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (CURVES, {"lags": 0, "conditional": True}),
        (READY, {}),
        (fcmt.Connectomes(100 * READY.values, NAMES, fisher=False), {}),
        (fcmt.connectomes(CURVES, measure="imaginary"), {}),
        (READY, {"covariates": {"age": np.arange(N) ** 0.5}}),
        (READY, {"subjects": np.arange(N) // 2}),
        (READY, {"subjects": np.arange(N) // 4 * 2 + np.arange(N) % 2}),
    ],
)
def test_it_has_the_networks_change_and_interval(data, options, j, k):
    pair = fcmt.pair_difference(data, GROUP, j, k, **options)
    assert_as_in_network(pair, fcmt.difference_network(data, GROUP, **options), j, k)


def test_it_has_each_persons_entry():
    pair = fcmt.pair_difference(CURVES, GROUP, "e", "c", lags=0, conditional=True)
    entries = fcmt.connectomes(CURVES, conditional=True).values[:, 4, 2]
    assert_allclose(pair.to_frame()["correlation"], entries, atol=1e-5)
    assert (pair.difference.label, pair.conditional) == ("change in partial correlation", True)


def test_entries_that_are_no_correlations_are_not_called_so():
    counts = fcmt.Connectomes(100 * READY.values, fisher=False)
    assert fcmt.pair_difference(counts, GROUP, 1, 4).difference.label == "change in entry"
    assert fcmt.pair_difference(READY, GROUP, 1, 4).difference.label == "change in correlation"


def test_those_who_lack_the_entry_are_left_out():
    values = READY.values.copy()
    values[3, 1, 4] = values[3, 4, 1] = values[5, 0, 2] = values[5, 2, 0] = np.nan
    data, options = fcmt.Connectomes(values, NAMES), {"nan_policy": "omit"}
    pair = fcmt.pair_difference(data, GROUP, 1, 4, **options)
    assert len(pair.to_frame()) == N - 1
    assert_as_in_network(pair, fcmt.difference_network(data, GROUP, **options), 1, 4)


@pytest.mark.parametrize(
    ("flags", "data", "options"),
    [
        ("in.npz e b --lags 0 --conditional", CURVES, {"lags": 0, "conditional": True}),
        ("ready.npz e b --matrices", READY, {}),
        ("in.npz e b", CURVES, {}),
    ],
)
def test_the_command_writes_the_pair(flags, data, options, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", values=SCANS, names=NAMES, group=GROUP)
    np.savez("ready.npz", values=READY.values, names=NAMES, group=GROUP)
    assert main(f"pair {flags} --by group --out p.csv --out p.fcmt --plot p.png".split()) == 0
    assert capsys.readouterr().out.startswith("e and b: 40 subjects")
    (row,) = csv.DictReader(Path("p.csv").read_text().splitlines())
    assert {row["source"], row["target"]} == {"b", "e"}
    expected = fcmt.difference_network(data, GROUP, **options).pvalue[1, 4]
    assert_allclose([float(row["pvalue"]), np.nanmin(fcmt.load("p.fcmt").pvalue)], expected, 1e-3)


def test_seeds_of_a_graphical_network_are_given_all_variables():
    whole = fcmt.graphical_network(CURVES, lags=0)
    net = fcmt.graphical_network(CURVES, lags=0, seeds=["e"], pairs=[("a", "b")])
    assert net.n_tests == 6
    assert_array_equal(net.pvalue[4], whole.pvalue[4])
    with pytest.raises(ValueError, match=r"seeds= does not work with lags=None.*pass lags=0"):
        fcmt.graphical_network(CURVES, seeds=["e"])
