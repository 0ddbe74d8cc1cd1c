"""What must hold in every run: two routes to one figure agree, and a table says what was tested."""

import contextlib
import io
import re
import runpy
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import fcmt

from .cell import Cell, Study, real_file
from .responses import two_waves


def same_in_any_batch(study):
    courses = fcmt.connectomes(study.data).courses
    everyone, alone = (fcmt.connectomes(x, response=courses) for x in (study.data, study.data[:1]))
    return {"wrong": not np.allclose(alone.values[0], everyone.values[0], atol=1e-4)}


def pair_command_agrees(study):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "study.npy"), study.data)
        with (
            mock.patch("sys.argv", ["fcmt", "pair", str(path), "0", "1", "--lags", "0"]),
            contextlib.redirect_stdout(io.StringIO()) as output,
            contextlib.suppress(SystemExit),
        ):
            runpy.run_module("fcmt", run_name="__main__")
    printed = float(re.search(r"^pvalue: (\S+)", output.getvalue(), re.MULTILINE)[1])
    pvalue = fcmt.covariance_network(study.data, lags=0).pvalue[0, 1]
    return {"wrong": not np.isclose(printed, pvalue, rtol=0.01, atol=0)}


def _two_groups(rng):
    return *rng.normal(size=(2, 80, 100)), (np.arange(80) >= 40)[:, None]


def louder_and_less_correlated(rng):
    """The covariance rises from 0.6 to 2.7, while the correlation falls from 0.6 to 0.3."""
    x, noise, second = _two_groups(rng)
    r, amplitude = np.where(second, 0.3, 0.6), np.where(second, 3, 1)[..., None]
    pair = np.stack([x, r * x + np.sqrt(1 - r**2) * noise], axis=1)
    return Study(amplitude * pair, {"by": second[:, 0], "scale": "covariance", "lags": 0})


def table_has_the_tested_change(study):
    row = fcmt.difference_network(study.data, **study.options).to_frame().iloc[0]
    return {"wrong": not any(1.5 < row[name] < 2.7 for name in row.index if "change" in name)}


def delay_changes(rng):
    x, noise, second = _two_groups(rng)
    y = noise + np.where(second, np.roll(x, 2, axis=1), np.roll(x, 3, axis=1))
    return Study(np.stack([x, y], axis=1), {"by": second[:, 0]})


def table_names_the_test(study):
    """Nothing changes at equal times, so a column of words must say which test found the edge."""
    table = fcmt.difference_network(study.data, **study.options).to_frame()
    row = table.drop(columns=["source", "target"]).iloc[0]
    return {"wrong": not any(isinstance(value, str) for value in row)}


def unlike_runs(rng):
    """Each person has one run at r = 0.1 and one at 0.94."""
    x, noise, second = _two_groups(rng)
    r = np.where(second, 0.94, 0.1)
    pair = np.stack([x, r * x + np.sqrt(1 - r**2) * noise], axis=1)
    return Study(pair, {"subjects": np.arange(80) % 40})


def one_correlation(study):
    direct = fcmt.covariance_network(study.data, lags=0, **study.options)
    ready = fcmt.covariance_network(fcmt.connectomes(study.data, **study.options))
    return {"wrong": abs(direct.correlation[0, 1] - ready.correlation[0, 1]) > 0.01}


def liver_patients(rng):
    return Study(fcmt.read(real_file("pbcseq.csv")))


def sparse_visits_are_used(study):
    """All who have each value are kept, and most of the 21 pairs are edges."""
    curves = fcmt.smooth(study.data, drop_incomplete=True)
    kept = curves.n_subjects >= study.data.counts.all(axis=1).sum()
    edges = fcmt.covariance_network(study.data, nan_policy="omit").edges
    return {"wrong": not kept or len(edges) < 15}


def predictions_are_positive(study):
    curves = fcmt.smooth(study.data.select(variables=["chol"]), drop_incomplete=True)
    return {"wrong": curves.values.min() < 0}


def cells():
    cell = partial(Cell, "fact", runs=2)
    yield cell("one person's matrix is the same in any batch", two_waves, same_in_any_batch)
    yield cell("`fcmt pair` gives the network's p-value", two_waves, pair_command_agrees)
    yield cell(
        "a table of covariances has their change",
        louder_and_less_correlated,
        table_has_the_tested_change,
    )
    yield cell('under `"auto"`, a table names the test', delay_changes, table_names_the_test)
    yield cell("curves and their matrices give one correlation", unlike_runs, one_correlation)
    labs = partial(cell, draw=liver_patients, flaws=("DroppedSubjectsWarning",))
    yield labs("pbcseq keeps its patients and its edges", analysis=sparse_visits_are_used)
    yield labs("pbcseq's cholesterol stays above zero", analysis=predictions_are_positive)
