"""A program that uses every public function, option and flag that release fc8406f added.

Run in tests/ with that release installed, it wrote the folder beside it:
``python -m release.program_fc8406f release/fc8406f``. Neither may change.

A part yields named calls. Whatever depends on the numbers that a call computes, such as its edges,
is under a key "figures", apart from shapes, settings, warnings and exit statuses. Calls that pool
over time are in the parts of `POOLED_PARTS`, and in no other. What may gain members, such as the
phrases of a summary or the warnings of a call, is a mapping.
"""

import contextlib
import csv
import gzip
import inspect
import io
import json
import os
import pickle
import re
import runpy
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import mne
import networkx
import numpy as np
import openpyxl
import pandas as pd
from release import program

import fcmt
from fcmt import plot, simulate

NAMES, N = list("ABCD"), 48
LABELS = [f"sub-{i + 1:02}" for i in range(N)]
GROUP = np.tile(["control", "patient"], N // 2)
ARM = np.tile(["low", "mid", "high"], N // 3)
SITE = np.repeat(["north", "south"], N // 2)
AGE = 20.0 + np.arange(N) * 17 % 41
PAIRS = np.repeat(LABELS[: N // 2], 2)  # each person under both levels of GROUP
PERSON = np.repeat(LABELS[: N // 4], 4)  # and twice under each
COVARIATES = {"site": SITE, "age": AGE}
STUDIES = {
    "levels": {"covariates": SITE},
    "covariates": {"covariates": COVARIATES},
    "trials": {"subjects": PERSON},
    "trials covariates": {"subjects": PERSON, "covariates": {"task": GROUP}},
    "center": {"standardize": "center"},
    "zscore": {"standardize": "zscore"},
    "omit": {"nan_policy": "omit"},
    "all": {"covariates": {"age": AGE}, "standardize": "zscore", "nan_policy": "omit"},
}
COMPARISONS = {
    "two": {"by": GROUP},
    "three": {"by": {"arm": ARM}},
    "slope": {"by": {"age": AGE}},
    "ordered": {"by": pd.Series(pd.Categorical(GROUP, ["patient", "control"]), name="group")},
    "paired": {"by": GROUP, "subjects": PAIRS},
    "trials within": {"by": GROUP, "subjects": PERSON},
    "trials between": {"by": SITE, "subjects": PERSON},
    "covariance": {"by": GROUP, "scale": "covariance"},
    "covariates": {"by": GROUP, "covariates": COVARIATES},
    "zscore": {"by": GROUP, "standardize": "zscore"},
    "omit": {"by": GROUP, "nan_policy": "omit"},
}


def values(points=10):
    """B covaries with A, and C with B. D follows C by one point, and is like A in patients."""
    data = np.random.default_rng(0).normal(size=(N, 4, points + 2))
    data = data[..., 1:] + 0.6 * data[..., :-1]
    data[:, 1] += 0.8 * data[:, 0]
    data[:, 2] += 0.5 * data[:, 1]
    data[:, 3, 1:] += 0.5 * data[:, 2, :-1]
    data[:, 3] += 0.9 * (GROUP == "patient")[:, None] * data[:, 0]
    data += (0.5 * (SITE == "south") + AGE / 50)[:, None, None] * np.sin(np.arange(points + 1))
    return data[..., 1:]


def curves(options=(), points=10):
    """Return the study, with two absent curves if the options allow for them."""
    data = values(points)
    if "nan_policy" in options:
        data[3, 1] = data[8, 2] = np.nan
    return fcmt.Curves(data, 0.5 * np.arange(points), NAMES)


def scans(points=30):
    """Return time × variable tables of unequal length."""
    return [x.T[: points - i % 5] for i, x in enumerate(values(points))]


def gapped(points=10):
    data = values(points)
    data[2, 0, 4] = data[5, 1, 0] = data[7, 3, 2:4] = np.nan
    return data


def long_table(data):
    i, j, t = np.indices(data.shape).reshape(3, -1)
    columns = {"subject": np.array(LABELS)[i], "variable": np.array(NAMES)[j], "time": t}
    return pd.DataFrame({**columns, "value": data.ravel()}).dropna()


def observed(points=12):
    return simulate.observe(simulate.chain(N, 3, rho=0.7, points=12, rng=0), points, rng=1)[0]


def epochs():
    data = values()[:24] + 6 * (GROUP[:24] == "patient")[:, None, None] * np.cos(np.arange(10))
    events = np.column_stack([20 * np.arange(24), np.zeros(24, int), 1 + np.arange(24) % 2])
    return mne.EpochsArray(data, mne.create_info(NAMES, 100.0, "eeg"), events, verbose=False)


RECORDED = "covariates subjects standardize nan_policy lags windows left_out"
# For each class, what describes a result, and what it computed.
FIELDS = {
    "Curves": ("grid names subjects shape n_subjects", "values bandwidth"),
    "Observations": ("names subjects n_subjects n_variables counts", ""),
    "Network": (
        f"alpha correction names n_tests {RECORDED}",
        "statistic pvalue zscore rv correlation rv_adjusted qvalue lag change correlations "
        "adjacency edges threshold pvalue_threshold",
    ),
    "PairTest": (f"null norm {RECORDED}", "statistic pvalue zscore rv moments correlation lag"),
    "Surface": (f"grid names label {RECORDED}", "values norm threshold significant"),
    "CrossCorrelation": (f"delays names confidence label {RECORDED}", "values lower upper lag"),
    "PairDifference": (f"groups differences difference {RECORDED}", ""),
    "PairRegression": (f"names coefficients cross_covariance {RECORDED}", "residuals"),
    "ThresholdEstimate": ("rule names", "adjacency threshold norms"),
    "Inspection": ("names subjects grid sampling shape points flat", "amplitude loudness variance"),
    "Cohort": ("names participants adjacency changed", "scans"),
    "Trials": ("person condition adjacency changed", "data"),
}
NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def present(items):
    return dict.fromkeys(items, True)


def phrases(text):
    """Return what a text says, in no order."""
    return present(filter(None, map(str.strip, re.split(r"[,;:()\n]", text))))


def wording(text):
    """Return its phrases without the numbers that were computed."""
    return phrases(re.sub(rf"(?<=at lag ){NUMBER}|(?<=threshold=){NUMBER}|\d+ edges?", "#", text))


def form(x):
    """Return the type and the shape of a figure."""
    if hasattr(x, "items"):
        return {key: form(value) for key, value in x.items()}
    return f"{np.asarray(x).dtype.kind} {'array' * isinstance(x, np.ndarray)}{np.shape(x)}"


def computed(*figures):
    return {"forms": [form(own) for own in figures], "figures": figures}


def describe(x):
    """Return all that is public in a result, as JSON."""
    if (kind := type(x).__name__) in FIELDS:
        facts, numbers = (fields.split() for fields in FIELDS[kind])
        shown = {field: getattr(x, field) for field in facts}
        figures = {field: getattr(x, field) for field in numbers if hasattr(x, field)}
        shown["forms"] = {
            key: form(own[:0] if key == "edges" else own) for key, own in figures.items()
        }
        if hasattr(x, "settings"):
            shown["settings"] = dict(x.settings)
            shown["attributes"] = {key: hasattr(x, key) for key in x.settings}
        if kind == "Network":
            shown["columns"] = present(x.to_frame())
        elif kind == "Observations":
            figures["curve"] = x.curve(1, x.names[-1])
        elif kind == "ThresholdEstimate":
            figures.update(surface=x.surface(0, 1), soft=x.with_rule("soft").surface(1, 2))
        elif kind == "Inspection":
            shown["findings"] = present(finding.category.__name__ for finding in x.findings)
            shown["report"] = phrases(repr(x).partition("\n\n")[0])
        if kind in ("Curves", "Observations", "Network", "Surface", "PairDifference"):
            shown["str"], figures["repr"] = wording(str(x)), phrases(repr(x))
        elif kind in ("CrossCorrelation", "ThresholdEstimate"):
            shown["str"] = wording(str(x))
        return describe({"class": kind, **shown, "figures": figures})
    if isinstance(x, pd.DataFrame):
        kinds = {name: x[name].dtype.kind for name in x if len(x)}
        return {"columns": list(x), "forms": kinds, "figures": x.to_dict("list")}
    if isinstance(x, networkx.Graph):
        edges = {f"{a} {b}": figures for a, b, figures in x.edges(data=True)}
        graph, forms = dict(x.graph), form(next(iter(edges.values()), {}))
        figures = {"edges": edges, "count": len(edges), "pvalue": graph.pop("pvalue_threshold")}
        return describe(
            {"graph": graph, "nodes": list(x.nodes), "forms": forms, "figures": figures}
        )
    if isinstance(x, matplotlib.axes.Axes):
        title, *labels = program.describe(x)
        return {"labels": labels, "figures": {"title": title}}
    if isinstance(x, np.ndarray) and x.dtype.kind == "O":
        return program.describe(x.astype(str))
    if hasattr(x, "items"):
        return {str(key): describe(value) for key, value in x.items()}
    return [describe(item) for item in x] if isinstance(x, list | tuple) else program.describe(x)


def outcome(call):
    """Return a call's result, and the categories of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    given = {own.category for own in caught if issubclass(own.category, fcmt.FcmtWarning)}
    return {"result": describe(result), "warnings": present(sorted(own.__name__ for own in given))}


def regression(data, method="robust", **options):
    net = fcmt.graphical_network(data, method=method, **options)
    return fcmt.pair_regression(data, net, "A", "C", **options)


def pair_test(data, **options):
    x, y = data.values[:, 0], data.values[:, 1]
    return fcmt.cross_covariance_test(x, y, grid=data.grid, **options)


def studies():
    for name, options in STUDIES.items():
        data = curves(options)
        yield f"covariance {name}", partial(fcmt.covariance_network, data, **options)
        yield f"graphical {name}", partial(fcmt.graphical_network, data, **options)
        yield f"pair {name}", partial(pair_test, data, **options)
        yield f"surface {name}", partial(fcmt.cross_covariance, data, "A", "B", **options)
        yield f"regression {name}", partial(regression, data, **options)
    data, adjusted = curves(), STUDIES["covariates"]
    network = partial(fcmt.covariance_network, data)
    yield "plain", network
    yield "edges", partial(network, keep="edges", alpha=0.1, workers=2, **adjusted)
    yield "sup", partial(network, norm="sup", rng=1, draws=400, standardize="zscore")
    yield "published", partial(regression, data, "published", standardize="zscore")
    yield "left out", partial(network, covariates=["lone", *SITE[1:]])
    labelled = fcmt.Curves(values(), names=NAMES, subjects=LABELS)
    table = pd.DataFrame(COVARIATES, index=LABELS).iloc[::-1]
    yield "by label", partial(fcmt.covariance_network, labelled, covariates=table)
    runs = fcmt.Curves(values(), subjects=[f"{who}_run-{i % 4}" for i, who in enumerate(PERSON)])
    yield "people from labels", partial(fcmt.covariance_network, runs, subjects=True)
    yield "runs as people", partial(fcmt.covariance_network, runs)
    region = partial(fcmt.cross_covariance, data, "A", "B", alpha=0.1, rng=0, draws=200)
    yield "region", region
    yield "region of correlations", partial(region, scale="correlation", **adjusted)
    yield "region of trials", partial(region, subjects=PERSON)
    for noise in ("warn", "correct", "ignore"):
        yield f"noise {noise}", partial(fcmt.graphical_network, observed(), noise=noise, grid=9)
    corrected = {"noise": "correct", "standardize": "zscore"}
    yield "noise zscore", partial(fcmt.graphical_network, observed(), grid=9, **corrected)
    yield "smoothed", partial(fcmt.covariance_network, observed(), grid=9, **adjusted)


def comparisons(lags, points):
    for name, options in COMPARISONS.items():
        if name == "paired" and lags == {"lags": None}:
            continue  # whole surfaces need several trials for a paired test
        data, options = curves(options, points), options | lags
        yield f"{name} {lags}", partial(fcmt.difference_network, data, **options)
        yield f"pair {name} {lags}", partial(fcmt.pair_difference, data, j="A", k=3, **options)
    chosen = {"keep": "edges", "alpha": 0.2, "correction": "by", "workers": 2, **lags}
    labels = {"names": NAMES, "layout": "tpn", "grid": np.arange(points)}
    turned = values(points).T
    yield f"edges {lags}", partial(fcmt.difference_network, turned, GROUP, **chosen, **labels)


def differences():
    yield from comparisons({"lags": None}, 10)


def pooling():
    network, rest = fcmt.covariance_network, curves(points=30)
    for lags in (0, 2, "auto"):
        yield f"lags {lags}", partial(network, rest, lags=lags)
        yield f"pair {lags}", partial(pair_test, rest, lags=lags)
        yield f"function {lags}", partial(fcmt.cross_correlation, rest, "C", "D", lags=lags)
        yield f"unequal {lags}", partial(network, scans(), lags=lags, grid=0.8 * np.arange(30))
        yield f"gaps {lags}", partial(network, gapped(30), lags=lags, nan_policy="omit")
        yield f"runs {lags}", partial(network, rest, lags=lags, subjects=PAIRS)
    for name, options in STUDIES.items():
        data = curves(options, 30)
        yield f"covariance {name}", partial(network, data, lags=1, **options)
        yield f"graphical {name}", partial(fcmt.graphical_network, data, lags=0, **options)
        yield f"pair {name}", partial(pair_test, data, lags=1, **options)
        yield f"function {name}", partial(fcmt.cross_correlation, data, 0, 1, **options)
    yield "edges", partial(network, rest, lags=2, keep="edges", workers=2)
    yield "long table", partial(network, long_table(gapped(30)), lags=1, nan_policy="omit")
    yield "confidence", partial(fcmt.cross_correlation, scans(), 2, 3, lags=3, confidence=0.8)
    yield "graphical", partial(fcmt.graphical_network, rest, lags=0)
    yield "graphical unequal", partial(fcmt.graphical_network, scans(), lags=0)
    for lags in ({}, {"lags": 0}):
        yield from comparisons(lags, 30)
    difference = partial(fcmt.difference_network, rest, GROUP)
    yield "difference 2", partial(difference, lags=2)
    yield "difference unequal", partial(fcmt.difference_network, scans(), GROUP)
    yield "difference gaps", partial(fcmt.difference_network, gapped(30), GROUP, nan_policy="omit")
    yield "band", partial(fcmt.pair_difference, rest, GROUP, 0, 3, lags=2, confidence=0.8)
    conditional = partial(difference, conditional=True, lags=0)
    yield "conditional", conditional
    yield "conditional paired", partial(conditional, subjects=PAIRS)
    yield "conditional covariates", partial(conditional, covariates=COVARIATES)


def exports(name, net, weights):
    yield f"{name} at", partial(net.at, 0.001, correction="by")
    for effects in (None, True, False):
        yield f"{name} frame {effects}", partial(net.to_frame, all_pairs=True, effects=effects)
        yield f"{name} graph {effects}", partial(net.to_networkx, effects=effects)
    for weight in weights.split():
        matrices = net.to_numpy(weight=weight), net.to_sparse(weight=weight).toarray()
        yield f"{name} weight {weight}", partial(computed, *matrices)
        yield f"{name} circle {weight}", partial(plot.network, net, value=weight, order="clusters")
    yield f"{name} plot", net.plot
    yield f"{name} matrix", partial(net.plot, kind="matrix", order="clusters", value=weight)
    net.save("saved.fcmt")
    yield f"{name} load", partial(fcmt.load, "saved.fcmt")


def outputs():
    data = curves()
    yield from exports("plain", fcmt.covariance_network(data), "rv_adjusted correlation")
    yield from exports("study", fcmt.covariance_network(data, covariates=SITE), "qvalue")
    yield from exports("difference", fcmt.difference_network(data, GROUP, lags=None), "change")
    yield "region", fcmt.cross_covariance(data, 0, 1, alpha=0.05, rng=0, draws=200).plot
    yield "levels", fcmt.pair_difference(data, GROUP, 0, 3, lags=None).plot
    yield "inspection", fcmt.inspect(data).plot
    yield "inspection axes", partial(plot.inspection, fcmt.inspect(data), axes=None)


def pooled_outputs():
    data = curves(points=30)
    yield from exports("lags", fcmt.covariance_network(data, lags=2), "lag")
    yield from exports("difference", fcmt.difference_network(data, GROUP), "change")
    function = fcmt.cross_correlation(data, 2, 3)
    yield "function", function.plot
    yield "colour", partial(plot.cross_correlation, function, color="k", ax=plt.subplots()[1])
    yield "array", partial(computed, np.asarray(function))
    yield "levels", partial(plot.pair_difference, fcmt.pair_difference(data, ARM, 0, 3))


def faults():
    data = {name: values(12) for name in ("sound", "loud", "level", "flat", "spike", "copy")}
    data["loud"][:2] *= 100
    data["level"] += 1000 * np.random.default_rng(1).normal(size=(N, 4, 1))
    data["flat"][:5, 2] = 0
    data["spike"][..., 0] *= 50
    data["copy"][1] = data["copy"][0]
    data["matrices"] = [np.corrcoef(x) for x in values()]
    return data | {"turned": turned(), "epochs": epochs(), "near": long_table(gapped())}


def turned():
    """Return tables whose time runs along the rows, against the default."""
    weights = np.random.default_rng(2).normal(size=(12, 3, 2))
    return list(weights @ [np.sin(np.linspace(0, 2, 20)), np.cos(np.linspace(0, 2, 20))])


def checking_and_preparing():
    for name, data in faults().items():
        yield f"inspect {name}", partial(fcmt.inspect, data)
        yield f"network {name}", partial(fcmt.covariance_network, data)
    yield "reference", partial(fcmt.graphical_network, values() - values().mean(1, keepdims=True))
    labels = {"grid": np.arange(10) ** 1.2, "names": NAMES, "layout": "tpn"}
    yield "inspect gaps", partial(fcmt.inspect, gapped().T, **labels)
    yield "inspect own times", partial(fcmt.inspect, observed())
    yield "inspect unequal", partial(fcmt.inspect, scans())
    yield "fill", partial(fcmt.fill_gaps, gapped().T, **labels)
    yield "fill table", partial(fcmt.fill_gaps, long_table(gapped()))
    for name in ("levels", "covariates", "trials", "trials covariates"):
        yield f"fill {name}", partial(filled_points, **STUDIES[name])
        yield f"smooth {name}", partial(fcmt.smooth, observed(), grid=9, **STUDIES[name])
    yield "filled points", filled_points
    yield "smooth omit", partial(fcmt.smooth, curves(STUDIES["omit"]), nan_policy="omit")
    yield "smooth by name", partial(fcmt.smooth, curves(), bandwidth=dict.fromkeys(NAMES, 0.7))
    for data in (
        fcmt.Curves(values(), names=NAMES, subjects=LABELS),
        fcmt.Observations(np.linspace(0, 1, 10), gapped(), NAMES, subjects=LABELS),
    ):
        kind = type(data).__name__
        yield f"{kind} labels", partial(data.select, LABELS[5:1:-1], ["D", "A"], (0.3, None))
        yield f"{kind} positions", partial(data.select, subjects=slice(8), variables=[2, 0])
        yield f"{kind} mask", partial(data.select, subjects=AGE > 50, time=(None, 0.6))
    yield "cohort", partial(simulate.cohort, 8, 8, rng=0)
    yield "trials", partial(simulate.trials, 3, 4, count=2, rng=0)


def filled_points(**options):
    return fcmt.fill_gaps(gapped(), **options).values[np.isnan(gapped())]


def write_inputs():
    columns = {"group": GROUP, "arm": ARM, "site": SITE, "age": AGE, "code": np.arange(N) % 3}
    for name, data in (("study", values()), ("rest", values(30)), ("gaps", gapped())):
        np.savez(f"{name}.npz", values=data, names=NAMES, person=PERSON, **columns)
    table = pd.DataFrame({"participant_id": LABELS, **columns})
    table.iloc[::-1].to_csv("people.csv", index=False)
    long = long_table(values())
    long.assign(site=np.repeat(SITE, 40)).to_csv("long.csv", index=False)
    long_table(gapped()).to_csv("gaps.csv", index=False)
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("data")
    for row in [long.columns, *long.values[:640]]:
        sheet.append(list(row))
    book.save("book.xlsx")
    os.makedirs("scans")
    for label, scan in zip(LABELS, scans(), strict=True):
        pd.DataFrame(scan, columns=NAMES).to_csv(f"scans/{label}.tsv", sep="\t", index=False)
    places = {"name": NAMES, "x": [0, 1, 0, -1], "y": [1, 0, -1, 0], "group": list("xxyy")}
    pd.DataFrame(places).to_csv("places.csv", index=False)
    simulate.cohort(16, 8, rng=0).write("cohort")
    own = observed()
    rows = [
        (i, name, *point)
        for i in range(N)
        for name in own.names
        for point in zip(*own.curve(i, name), strict=True)
    ]
    pd.DataFrame(rows, columns=list(long)).to_csv("own.csv", index=False)


def reading():
    write_inputs()
    yield "crop", partial(fcmt.read, "scans", crop=True, progress=False)
    yield "pad", partial(fcmt.read, "scans/*.tsv", pad=True)
    yield "sheet", partial(fcmt.read, "book.xlsx", sheet="data")
    yield "near", partial(fcmt.read, "gaps.csv")
    yield "cohort", partial(fcmt.read, "cohort", pad=True)
    yield "frame", partial(fcmt.read, long_table(values()))
    yield "tables", partial(fcmt.read, scans(), crop=True)
    yield "epochs", partial(fcmt.smooth, epochs(), bandwidth=0.02)


def run(words):
    printed, said = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["fcmt", *words]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(said),
    ):
        try:
            runpy.run_module("fcmt", run_name="__main__")
        except SystemExit as end:
            return end.code, printed.getvalue(), said.getvalue()


def summary(text):
    """Return the facts in what a command printed, wherever its lines stand."""
    facts, figures, header = {}, {}, None
    for line in text.partition("\nAdvice")[0].splitlines():
        cells = line.split()
        if cells[:2] == ["source", "target"]:
            header = cells
        elif header and len(cells) == len(header) and re.fullmatch(NUMBER, cells[-1]):
            figures[" ".join(cells[:2])] = dict(zip(header[2:], cells[2:], strict=True))
        elif found := re.fullmatch(r"(\d+) edges? (among .*) \(p <= (.*)\)", line):
            facts[found[2]], figures["edges"], figures["cutoff"] = True, found[1], found[3]
        elif found := re.fullmatch(r"(\w+): (\S+)", line):
            facts[found[1]], figures[found[1]] = True, found[2]
        elif re.match(r"\.\.\. and|Peak|Simulated|[\d.]+% of", line):
            figures[re.sub(NUMBER, "#", line)] = re.findall(NUMBER, line)
        else:
            facts |= phrases(re.sub(" +", " ", line))
    advice = present(re.findall(r"^- (\w+Warning)", text, re.MULTILINE))
    return {"facts": facts, "advice": advice, "figures": figures}


def command(line):
    """Return the exit status, what was said, and what the files hold."""
    status, printed, said = run(line.split())
    files = {}
    for path in sorted({*Path().glob("out.*"), *Path().glob("*.png")}):
        if path.suffix == ".fcmt":
            files[path.name] = fcmt.load(path)
        elif path.suffix == ".graphml":
            files[path.name] = networkx.read_graphml(path)
        elif path.suffix in (".csv", ".tsv"):
            dialect = csv.excel_tab if path.suffix == ".tsv" else csv.excel
            files[path.name] = pd.read_csv(path, dialect=dialect)
        else:
            files[path.name] = path.read_bytes()[:4].hex()
        path.unlink()
    levels = present(re.findall(r"^fcmt: (\w+):", said, re.MULTILINE))
    return {"status": status, "summary": summary(printed), "said": levels, "files": files}


def commands(*lines):
    for line in lines:
        saves = line.split()[0] in ("covariance", "graphical", "difference")
        yield line, partial(command, line + " --out out.fcmt" * saves)


def command_line():
    write_inputs()
    fcmt.covariance_network(curves(), covariates=COVARIATES).save("saved.fcmt")
    yield from commands(
        "covariance study.npz --covariates site,age --standardize zscore --out out.csv",
        "covariance study.npz --covariates code --covariates age --categorical code --top 1",
        "covariance study.npz --subjects person --covariates group --no-effects --out out.tsv",
        "covariance study.npz --effects --all-pairs --out out.csv --out out.graphml",
        "covariance long.csv --covariates site --lags none --standardize center",
        "covariance scans --crop --participants people.csv --covariates site",
        "covariance cohort --crop --subjects --covariates site --nan-policy omit",
        "covariance book.xlsx --sheet data",
        "covariance gaps.csv",
        "covariance gaps.npz --fill-gaps --covariates site",
        "covariance long.csv --only-subjects " + ",".join(LABELS[:20]) + " --window 2,",
        "covariance study.npz --only-variables D,A,B --window ,0.7 --covariates age",
        "covariance study.npz --positions places.csv --groups places.csv --head --plot out.jpg",
        "covariance study.npz --color correlation --order clusters --plot out.svg",
        "covariance study.npz --cov site --stand center --nan omit --only-v A,B,C --eff",
        "graphical study.npz --covariates site --standardize zscore",
        "graphical own.csv --noise correct --grid 0.1,0.3,0.5,0.7,0.9",
        "difference study.npz --by group --lags none --out out.csv --out out.graphml",
        "difference study.npz --by code --categorical code --lags none --scale covariance",
        "difference study.npz --by age --lags none --keep edges --alpha 0.2 --correction bh",
        "difference study.npz --by group --lags none --subjects person --workers 2 --no-progress",
        "pair study.npz A B --plot",
        "pair study.npz A B --scale covariance --alpha 0.1 --seed 1 --draws 300 --covariates site",
        "pair study.npz A D --by group --lags none",
        "inspect scans",
        "inspect study.npz --plot",
        "inspect gaps.csv --only-variables A,B --window 1,8",
        "inspect cohort",
        "show saved.fcmt --plot",
        "show saved.fcmt --alpha 0.001 --correction by --top 2 --out out.csv --out out.fcmt",
        "demo --effects --top 0",
        "covariance study.npz --covariates height",
        "covariance study.npz --window 3",
        "difference study.npz",
        "pair study.npz A Z",
        "show absent.fcmt",
    )


def pooled_command_line():
    write_inputs()
    fcmt.difference_network(curves(points=30), GROUP).save("saved.fcmt")
    yield from commands(
        "covariance rest.npz --lags 2 --out out.csv --all-pairs --out out.graphml",
        "covariance scans --lags auto --participants people.csv --covariates site,age",
        "covariance cohort --lags 0 --subjects --nan-policy omit",
        "covariance rest.npz --lag 1",
        "graphical scans --lags 0",
        "difference rest.npz --by group --out out.tsv",
        "difference rest.npz --by group --lags 1 --scale covariance --keep edges",
        "difference rest.npz --by arm --lags 1",
        "difference rest.npz --by age --covariates site --lags 0",
        "difference rest.npz --by group --subjects person",
        "difference rest.npz --by group --conditional --lags 0",
        "difference cohort --by group --covariates site --subjects --nan-policy omit",
        "difference rest.npz --by group --cond --lag 0 --cor bh",
        "pair scans C D --lags 3 --plot out.png",
        "pair rest.npz A D --by group",
        "show saved.fcmt --alpha 0.1 --out out.csv",
        "covariance rest.npz --lags many",
        "pair rest.npz A B --lags 2 --alpha 0.1",
    )


# For each command, the flags that release 38ea59a gave it, and the rest.
READ = (
    "layout subject variable time value header no-header ignore missing encoding delimiter "
    "decimal date-format max-megabytes names grid "
)
SMOOTH, WRITE = "smooth bandwidth kernel drop-incomplete ", "out all-pairs plot plot-kind top "
TEST = "alpha correction workers progress no-progress "
SUBSET = "sheet crop only-subjects only-variables window "
STUDY = "participants covariates categorical subjects standardize lags nan-policy fill-gaps "
DRAW = "effects no-effects positions groups head color order "
FIRST, LATER = READ + SMOOTH + WRITE + TEST, SUBSET + STUDY + DRAW
FLAGS = {
    "covariance": (FIRST + "null norm rng seed draws keep", LATER),
    "graphical": (FIRST + "null method penalty variance-explained", LATER + "noise"),
    "demo": (WRITE + TEST + "null rng seed", DRAW),
    "difference": ("", FIRST + LATER + "by scale conditional keep"),
    "pair": ("", READ + SMOOTH + SUBSET + STUDY + "scale alpha rng seed draws by plot"),
    "inspect": ("", READ + SUBSET + "plot"),
    "show": ("", WRITE + DRAW + "alpha correction"),
}


def meaning(name, word):
    """Return the flag that the parser takes a word for, as its complaint names it."""
    for given in (word, f"{word}=x"):
        status, _, said = run([name, given, "--help"])
        if status:
            return found[1] if (found := re.search(r"argument (--[\w-]+)", said)) else "refused"
    return "value optional" if word in run([name, "--help"])[1] else "unknown"


def abbreviations():
    """Yield the shortest form of each flag. Later flags take none from the first ones."""
    for name, (first, later) in FLAGS.items():
        first, later = first.split(), later.split()
        for flag in first + later:
            rivals = {"help", *first, *([] if flag in first else later)} - {flag}
            starts = (flag[:end] for end in range(1, len(flag)))
            free = (own for own in starts if not any(rival.startswith(own) for rival in rivals))
            word = "--" + next((own for own in free if own not in later), flag)
            yield f"{name} {word} for {flag}", partial(meaning, name, word)


def signatures():
    for name, parameters in program.signatures():
        yield name, partial(dict, parameters)
    methods = (fcmt.CrossCorrelation.plot, fcmt.PairDifference.plot, fcmt.Inspection.plot)
    for method in (*methods, simulate.Cohort.write):
        parameters = enumerate(inspect.signature(method).parameters.values())
        found = {
            p.name: [p.kind.name, repr(p.default), p.kind == p.KEYWORD_ONLY or at]
            for at, p in parameters
        }
        yield method.__qualname__, partial(dict, found)
    for module in (fcmt, plot, simulate):
        yield module.__name__, partial(present, module.__all__)
    for name in fcmt.__all__:
        if name.endswith("Warning"):
            bases = [base.__name__ for base in getattr(fcmt, name).__mro__]
            yield name, partial(present, bases)


def networks():
    data, rest, omit = curves(), curves(points=30), STUDIES["all"]
    covariance, graphical = fcmt.covariance_network, fcmt.graphical_network
    difference = fcmt.difference_network
    return {
        "plain": covariance(data),
        "study": covariance(curves(omit), **omit),
        "trials": covariance(data, subjects=PERSON, keep="edges"),
        "sup": covariance(data, norm="sup", rng=1, draws=400, standardize="zscore"),
        "filled": covariance(long_table(gapped())),
        "robust": graphical(data, covariates=COVARIATES),
        "published": graphical(data, method="published", standardize="zscore"),
        "noise": graphical(observed(), noise="correct", grid=9),
        "selected": covariance(data, covariates=SITE).at(0.001, correction="by"),
        "format-1": fcmt.load(Path(__file__).with_name("38ea59a") / "covariance.fcmt"),
        "difference": difference(data, GROUP, lags=None, scale="covariance"),
        "pooled-lags": covariance(scans(), lags=2, names=NAMES),
        "pooled-auto": covariance(rest, lags="auto", keep="edges"),
        "pooled-partial": graphical(rest, lags=0),
        "pooled-two": difference(rest, GROUP, covariates=COVARIATES),
        "pooled-three": difference(rest, {"arm": ARM}, lags=1),
        "pooled-slope": difference(rest, {"age": AGE}, lags=0),
        "pooled-paired": difference(rest, GROUP, subjects=PAIRS, keep="edges"),
        "pooled-conditional": difference(rest, GROUP, conditional=True, lags=0),
    }


def containers():
    """Return data in each state that holds more than its public attributes show."""
    few = observed(8).select(subjects=slice(24))
    return {
        "Curves-plain": fcmt.Curves(values()[:16], names=NAMES, subjects=LABELS[:16]),
        "Curves-padded": fcmt.read(scans(14)[:16], pad=True),
        "Curves-smoothed": fcmt.smooth(few, grid=7, kernel="epanechnikov"),
        "Curves-smoothed-design": fcmt.smooth(few, grid=7, covariates={"age": AGE[:24]}),
        "Curves-smoothed-grid": fcmt.smooth(values()[:20], bandwidth=0.1),
        "Curves-filled": fcmt.fill_gaps(gapped()[:16]),
        "Curves-epochs": fcmt.fill_gaps(epochs()),
        "Curves-axes-assumed": fcmt.read(turned()),
        "Curves-selected": fcmt.smooth(few, grid=7).select(slice(4, None), time=(0.1, 0.9)),
        "Observations-own-times": few,
        "Observations-nearly-gridded": fcmt.read(long_table(gapped()[:16])),
    }


def container_uses(name, data):
    yield "inspect", partial(fcmt.inspect, data)
    yield "select", partial(data.select, slice(2, 12), [2, 0])
    if name == "Curves-padded":
        yield "crop", partial(fcmt.covariance_network, data.select(time=(None, 0.6)))
        yield "lengths", lambda: fcmt.covariance_network(data, lags="auto").settings
        return
    yield "network", partial(fcmt.covariance_network, data)
    yield "part", partial(fcmt.covariance_network, data.select(slice(1, None), [2, 0]))
    if "smoothed" in name:
        age = {"age": AGE[: data.n_subjects]}
        yield "adjusted", partial(fcmt.covariance_network, data, covariates=age)
        for standardize in (None, "zscore"):
            options = {"noise": "correct", "standardize": standardize}
            yield f"noise {standardize}", partial(fcmt.graphical_network, data, **options)


def network_uses(name, net):
    yield "at", partial(net.at, 0.01, correction="bh")
    yield "frame", partial(net.to_frame, effects=True)
    yield "graph", net.to_networkx
    yield "matrix", partial(net.to_numpy, weight="zscore")
    net.save("again.fcmt")
    yield "saved again", partial(fcmt.load, "again.fcmt")
    options = {"Network-robust": {"covariates": COVARIATES}, "Network-published": STUDIES["zscore"]}
    if name in options:
        yield "regression", partial(fcmt.pair_regression, curves(), net, "A", "C", **options[name])


def uses(name, item):
    """Yield calls on one of `objects`. None returns a figure that it pooled anew."""
    if isinstance(item, fcmt.Curves | fcmt.Observations):
        yield from container_uses(name, item)
    elif isinstance(item, fcmt.Network):
        yield from network_uses(name, item)
    elif isinstance(item, fcmt.ThresholdEstimate):
        yield "hard", partial(item.with_rule("hard").surface, 2, 0)
    elif name == "Cohort":
        item.write("written")
        yield "read", partial(fcmt.read, "written", pad=True)
    elif hasattr(item, "plot"):
        yield "plot", item.plot


def behaviour(name, item):
    """Use an object in the current folder."""
    return results(partial(uses, name, item))


def shown(path):
    """Return what the command line prints of a saved network."""
    status, printed, _ = run(["show", str(path)])
    return {"status": status, "summary": summary(printed)}


def used(item):
    """Return a result that has cached whatever it computes on first use."""
    describe(item)
    return item


def objects():
    """Return an instance of each public class, in each of the states that pickle differently."""
    data, rest, held = curves(), curves(points=30), containers()
    small, smoothed = data.select(slice(20), time=(0, 2.5)), held["Curves-smoothed"]
    warned = [name for name in fcmt.__all__ if name.endswith("Warning")]
    owners = [(own, name) for own in (fcmt, plot, simulate) for name in own.__all__]
    functions = [f for own, name in owners if inspect.isfunction(f := getattr(own, name))]

    def estimate(data, **options):
        net = fcmt.graphical_network(data, standardize="zscore", **options)
        return fcmt.threshold_covariance(data, network=net, rng=0)

    return {
        **{f"Network-{kind}": net for kind, net in networks().items()},
        "Network-used": used(fcmt.covariance_network(data, covariates=SITE)),
        "Network-pooled-used": used(fcmt.difference_network(rest, GROUP)),
        **held,
        "PairTest-blocks": pair_test(small),
        "PairTest-used": used(pair_test(small)),
        "PairTest-sup": pair_test(small, norm="sup", rng=1, draws=200),
        "PairTest-zscore": pair_test(small, standardize="zscore"),
        "PairTest-covariates": pair_test(data, covariates=COVARIATES),
        "PairTest-pooled": pair_test(rest, lags=2),
        "PairTest-pooled-used": used(pair_test(rest, lags="auto")),
        "Surface-plain": fcmt.cross_covariance(small, 0, 1),
        "Surface-region": fcmt.cross_covariance(data, 0, 1, alpha=0.1, rng=0, covariates=SITE),
        "PairRegression": regression(small, covariates=AGE[:20]),
        "ThresholdEstimate-marginal": fcmt.threshold_covariance(small, rng=0),
        "PairRegression-published": regression(small, "published"),
        "ThresholdEstimate-used": used(
            fcmt.threshold_covariance(small, threshold=0.5, rule="soft")
        ),
        "ThresholdEstimate-zscore": estimate(small),
        "ThresholdEstimate-published": used(estimate(small, method="published")),
        # This one holds curves that were smoothed and then standardized.
        "ThresholdEstimate-smoothed": estimate(smoothed, noise="correct"),
        "Inspection": fcmt.inspect(faults()["loud"]),
        "CrossCorrelation-pooled": fcmt.cross_correlation(rest, "C", "D", subjects=PAIRS),
        "PairDifference-surfaces": fcmt.pair_difference(small, GROUP[:20], 0, 3, lags=None),
        "PairDifference-pooled": fcmt.pair_difference(rest, ARM, 0, 3),
        "PairDifference-pooled-slope": fcmt.pair_difference(rest, {"age": AGE}, 0, 3, lags=1),
        "Cohort": (study := simulate.cohort(8, 8, rng=0))._replace(
            scans={run: scan[:3].copy() for run, scan in study.scans.items()}
        ),
        "Simulation": simulate.chain(4, 3, points=3, rng=0),
        "Trials": simulate.trials(1, 4, count=1, rng=0),
        "warnings": [getattr(fcmt, name)("text") for name in warned],
        "functions": [partial(function) for function in functions],
    }


POOLED_PARTS = (pooling, pooled_outputs, pooled_command_line)
PARTS = (
    studies,
    differences,
    outputs,
    checking_and_preparing,
    reading,
    command_line,
    abbreviations,
    signatures,
    *POOLED_PARTS,
)


def results(part):
    """Run one part in the current folder."""
    matplotlib.use("agg")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)
        return {name: outcome(call) for name, call in part()}


def record(folder):
    warnings.simplefilter("ignore", fcmt.FcmtWarning)
    folder.mkdir()
    recorded = {}
    for part in PARTS:
        os.chdir(tempfile.mkdtemp())
        recorded[part.__name__] = results(part)
    # Seven digits are more than are compared, and halve the file.
    recorded = json.loads(json.dumps(recorded), parse_float=lambda x: float(f"{float(x):.7g}"))
    recorded = {"parts": recorded, "shown": {}, "objects": {}, "behaviour": {}}
    for kind, net in networks().items():
        net.save(folder / f"{kind}.fcmt")
        recorded["shown"][kind] = shown(folder / f"{kind}.fcmt")
    items = objects()
    for name, item in items.items():  # before any use fills a cache
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item, protocol=4))
    for name, item in items.items():
        recorded["objects"][name] = describe(item)
        recorded["behaviour"][name] = behaviour(name, item)
    (folder / "results.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
