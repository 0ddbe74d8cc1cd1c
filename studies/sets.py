"""The level and the power of `difference_test` on real recordings, beside those of NBS.

It needs the folder of real data sets that FCMT_DATA or --data names.
"""

import csv
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import runner
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import fcmt

MOST_LEVEL, EVERY = 7, 3  # %; and the step between variables where each run would take seconds
SIZES = [(15, 15), (15, 50), (40, 40)]
KNOWN_EXCESS = ("sites", 40, 40, None, False)
"""Surfaces, with tenfold amplitudes undeclared. The manual gives this limit, and both its cures."""
PLANTED = {
    "none": 0,
    "one module pair, one sign": 0.35,
    "one module pair, mixed signs": 0.35,
    "one variable, mixed signs": 0.4,
    "five pairs": 1.1,
    "every pair, by normal amounts": 0.1,
}
"""Their sizes, in standard deviations between people."""
TARGET, THRESHOLD, PERMUTATIONS = ("motor", "default"), 3.1, 99


@cache
def recordings(folder, name):
    """Return the curves, their modules, and their covariates."""
    with np.load(Path(folder) / f"{name}.npz") as file:
        data = dict(file)
    if name == "eeg":  # four quarters of the scalp
        modules = [f"{x > 0}, {y > 0}" for x, y in data["positions"] - data["positions"].mean(0)]
    else:
        with open(Path(folder) / "aal_modules.csv", newline="") as file:
            modules = [row[-1] for row in list(csv.reader(file))[1:]]
    covariates = {key: data[key] for key in ("site", "age") if key in data}
    return data["values"], np.array(modules), covariates


def shuffled_cell(rng, folder, name, first, second, lags, adjusted, standardize=None):
    values, modules, covariates = recordings(folder, name)
    rows, some = rng.permutation(len(values))[: first + second], slice(None, None, EVERY)
    some = slice(None) if lags == 0 else slice(rng.integers(EVERY), None, EVERY)
    given = {key: own[rows] for key, own in covariates.items()} if adjusted else None
    by = np.arange(len(rows)) < first
    result = fcmt.difference_test(
        values[rows, some], by, modules[some], lags=lags, covariates=given, standardize=standardize
    )
    return {
        "overall": bool(result.pvalue <= 0.05),
        "modules": bool(result.modules.significant.any()),
        "variables": bool(result.variables.significant.any()),
    }


def nbs(rng, z, patient, p):
    """Return the p-value of the largest component of pairs whose two-sample |t| passes a bound."""
    (j, k), n, count = np.triu_indices(p, 1), len(z), patient.sum()
    labels = np.array([patient, *(rng.permutation(patient) for _ in range(PERMUTATIONS))])
    z = z - z.mean(axis=0)
    explained = (labels @ z) ** 2 * n / (count * (n - count))
    sizes = []
    for own in explained * (n - 2) > THRESHOLD**2 * ((z**2).sum(axis=0) - explained):
        graph = csr_array((np.ones(own.sum()), (j[own], k[own])), shape=(p, p))
        sizes.append(np.bincount(connected_components(graph, False)[1][j[own]], minlength=1).max())
    return float(np.mean(np.array(sizes) >= sizes[0]))


@cache
def matrices(folder):
    values, modules, _ = recordings(folder, "fmri")
    j, k = np.triu_indices(len(modules), 1)
    return np.arctanh(fcmt.connectomes(values).values[:, j, k].astype(float)), modules, j, k


def planted_cell(rng, folder, kind):
    z, modules, j, k = matrices(folder)
    variable, p = rng.integers(len(modules)), len(modules)
    if "module" in kind:
        where = (
            np.isin(modules[j], TARGET) & np.isin(modules[k], TARGET) & (modules[j] != modules[k])
        )
    elif "variable" in kind:
        where = (j == variable) | (k == variable)
    else:
        where = rng.permutation(len(j)) < (5 if "five" in kind else len(j))
    signs = np.ones(len(j)) if "one sign" in kind else rng.choice([-1.0, 1.0], len(j))
    change = PLANTED[kind] * z.std(axis=0) * where
    change *= rng.normal(size=len(j)) if "normal" in kind else signs
    patient = np.arange(80) >= 40
    z = z[rng.permutation(len(z))[:80]] + patient[:, None] * change
    values = np.zeros((80, p, p))
    values[:, j, k] = np.tanh(z)
    result = fcmt.difference_test(fcmt.Connectomes(values), patient, modules)
    found = {"NBS": nbs(rng, z, patient, p) <= 0.05, "overall": bool(result.pvalue <= 0.05)}
    found["single pairs"] = bool(len(result.network.edges))
    if "module" in kind:
        found["the set is named"] = bool(
            result.modules.significant[result.modules.names.index(TARGET)]
        )
    elif "variable" in kind:
        found["the set is named"] = bool(result.variables.significant[variable])
    return found


def percent(runs, key):
    return 100 * np.mean([run[key] for run in runs])


def main():
    parser = runner.options(__doc__)
    parser.add_argument("--data", default=os.environ.get("FCMT_DATA"), help="their folder")
    args = parser.parse_args()
    if args.data is None or not Path(args.data).is_dir():
        sys.exit("Name the folder of the real data sets, with --data or FCMT_DATA.")
    designs = [(name, *sizes, False) for name in ("fmri", "sites", "eeg") for sizes in SIZES]
    designs.append(("sites", 40, 40, True))
    cells = {
        (args.data, name, first, second, lags, adjusted): runs
        for lags, runs in ((0, 600), ("auto", 400), (None, 400))
        for name, first, second, adjusted in designs
    }
    cells[args.data, "sites", 40, 40, None, False, "zscore"] = 400
    families, levels, faults = ("overall", "modules", "variables"), [], []
    for cell, runs in runner.run(shuffled_cell, cells, args).items():
        (name, *sizes, lags, adjusted), scaled = cell[1:6], ", z-scores" * len(cell[6:])
        rates = [percent(runs, key) for key in families]
        study = [name + ", given site and age" * adjusted + scaled, " and ".join(map(str, sizes))]
        levels.append([*study, f"`{lags!r}`", len(runs), *(f"{own:.1f}" for own in rates)])
        if cell[1:] != KNOWN_EXCESS and max(rates) > MOST_LEVEL + 3 * np.sqrt(
            MOST_LEVEL * (100 - MOST_LEVEL) / len(runs)
        ):
            faults.append(", ".join(map(str, levels[-1])))
    keys, power = ("NBS", "single pairs", "overall", "the set is named"), []
    cells = {(args.data, kind): 300 for kind in PLANTED}
    for (_, kind), runs in runner.run(planted_cell, cells, args).items():
        rates = [f"{percent(runs, key):.0f}" if key in runs[0] else "" for key in keys]
        power.append([kind, PLANTED[kind] or "", *rates])
    tables = {
        "Labels shuffled: runs with any discovery at 5%, in %": runner.table(
            ["data", "groups", "lags", "runs", *families], levels
        ),
        "Changes planted in resting scans, 40 and 40: runs that detect them, in %": runner.table(
            ["change", "size", *keys], power
        ),
    }
    runner.publish(tables, args.out / "sets.md")
    if faults:
        sys.exit("\n  ".join(["Beyond the limit:", *faults]))


if __name__ == "__main__":
    main()
