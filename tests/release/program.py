"""A program that uses every public function, option and flag of release 38ea59a.

Run with that release installed, it wrote the folder beside it: ``python program.py 38ea59a``.
Neither may change. A later release gets a program and a folder of its own.
"""

import contextlib
import csv
import gzip
import inspect
import io
import json
import os
import pickle
import runpy
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import networkx
import numpy as np
import pandas as pd
import scipy.io

import fcmt
from fcmt import plot, simulate

NAMES, GRID = list("ABCDE"), np.arange(12) ** 1.2
CORRECTIONS = ("fdr", "fdr_asymptotic", "bh", "by", "bonferroni")
NULLS = ("signflip", "mixture", "imhof", "projected")
FIELDS = {
    "Curves": "values grid names bandwidth subjects shape",
    "Observations": "names subjects n_subjects n_variables counts",
    "Network": "statistic pvalue zscore rv adjacency edges threshold pvalue_threshold alpha "
    "correction names n_tests settings",
    "PairTest": "statistic pvalue zscore rv null norm moments",
    "Surface": "values grid names label norm",
    "PairRegression": "names residuals coefficients cross_covariance",
    "ThresholdEstimate": "adjacency threshold rule norms names",
    "Simulation": "data adjacency",
}


def chain():
    return simulate.chain(40, 5, rho=0.7, points=12, rng=0)


def describe(x):
    """Return all that is public in a result, as JSON. Large arrays are sampled."""
    if (kind := type(x).__name__) in FIELDS:
        shown = {field: getattr(x, field) for field in FIELDS[kind].split()}
        if kind == "Network":
            shown["attributes"] = {key: getattr(x, key) for key in x.settings}
        elif kind == "Observations":
            shown["curve"] = x.curve(1, x.names[-1])
        elif kind == "ThresholdEstimate":
            shown.update(surface=x.surface(0, 1), soft=x.with_rule("soft").surface("B", "C"))
        if kind in ("Curves", "Observations", "Network", "Surface"):
            shown["repr"] = repr(x)
        return describe(shown)
    if isinstance(x, np.ndarray):
        return {"shape": list(x.shape), "entries": x.ravel()[:: x.size // 40 | 1].tolist()}
    if isinstance(x, np.generic):
        return x.item()
    if isinstance(x, pd.DataFrame):
        return [[column, x[column].tolist()] for column in x]
    if isinstance(x, networkx.Graph):
        return describe([x.graph, list(x.nodes), list(x.edges(data=True))])
    if isinstance(x, matplotlib.axes.Axes):
        plt.close(x.figure)
        return [x.get_title(), x.get_xlabel(), x.get_ylabel()]
    if isinstance(x, Warning):
        return [kind, str(x)]
    if isinstance(x, partial):
        return x.func.__name__
    if hasattr(x, "items"):
        return {str(key): describe(value) for key, value in x.items()}
    return [describe(item) for item in x] if isinstance(x, list | tuple) else x


def networks():
    data = fcmt.Curves(chain().data, GRID, NAMES)
    observations = simulate.observe(chain(), 20, rng=1)[0]
    return {
        "covariance": fcmt.covariance_network(data),
        "edges": fcmt.covariance_network(data, alpha=0.1, keep="edges"),
        "sup": fcmt.covariance_network(data, norm="sup", rng=3, draws=500),
        "smoothed": fcmt.covariance_network(observations, grid=np.linspace(0.1, 0.9, 9)),
        "robust": fcmt.graphical_network(data),
        "published": fcmt.graphical_network(data, method="published"),
    }


def objects():
    """Return an instance of each public class, in each of the states that pickle differently."""
    nets, data = networks(), fcmt.Curves(chain().data, GRID, NAMES, subjects=range(40))
    x, y = data.values[:, 0], data.values[:, 1]
    observations = simulate.observe(simulate.chain(6, 2, rng=0), 12, rng=1)[0]
    warned = [name for name in fcmt.__all__ if name.endswith("Warning")]
    functions = [f for name in fcmt.__all__ if inspect.isfunction(f := getattr(fcmt, name))]
    functions += [getattr(plot, name) for name in plot.__all__] + [simulate.model1]
    estimates = {
        f"ThresholdEstimate-{kind}": fcmt.threshold_covariance(data, network=nets.get(kind), rng=0)
        for kind in ("marginal", "robust", "published")
    }
    return {
        **{f"Network-{kind}": net for kind, net in nets.items()},
        **estimates,
        "Curves": fcmt.smooth(data, bandwidth=2.0),
        "Observations": observations,
        "PairTest": fcmt.cross_covariance_test(x, y),
        "PairTest-two-grids": fcmt.cross_covariance_test(x, y[:, :5], null="mixture"),
        "Surface": fcmt.cross_covariance(data, "A", "B"),
        "PairRegression": fcmt.pair_regression(data, nets["robust"], "A", "C"),
        "Simulation": simulate.model1(4, 3, points=3, rng=0),
        "warnings": [getattr(fcmt, name)("text") for name in warned],
        "functions": [partial(function) for function in functions],
    }


def testing():
    data, nets = chain().data, networks()
    x, y = data[:, 0], data[:, 2]
    yield from nets.items()
    for network in (fcmt.covariance_network, fcmt.graphical_network):
        name = network.__name__
        for null in NULLS:
            yield f"{name} {null}", network(data, null=null)
        for correction in CORRECTIONS:
            yield f"{name} {correction}", network(data, alpha=0.2, correction=correction).edges
        turned = data.transpose(2, 0, 1)
        yield f"{name} layout", network(turned, grid=GRID, names=NAMES, layout="tnp", workers=2)
        with ThreadPoolExecutor(2) as pool:
            yield f"{name} executor", network(data, executor=pool, progress=False)
    yield "scalars", fcmt.covariance_network(data[:, :, :1])
    for method in ("robust", "published"):
        net = fcmt.graphical_network(data, method=method, penalty=1.5, variance_explained=0.9)
        yield f"{method} penalty", net
        yield f"{method} pair", fcmt.pair_regression(data.T, net, 0, 2, layout="tpn")
    for null in NULLS:
        yield f"pair {null}", fcmt.cross_covariance_test(x, y, null=null, grid=GRID)
    yield "pair grids", fcmt.cross_covariance_test(x, y[:, :4], grid=GRID, grid_y=GRID[:4])
    yield "pair sup", fcmt.cross_covariance_test(x, y, norm="sup", rng=1, draws=300)
    labels = {"grid": GRID, "names": NAMES, "layout": "tpn"}
    yield "surface", fcmt.cross_covariance(data.T, "B", 3, **labels)
    yield "soft", fcmt.threshold_covariance(data.T, rule="soft", splits=3, rng=2, **labels)
    yield "fixed threshold", fcmt.threshold_covariance(data, threshold=0.5, names=NAMES)
    for correction in CORRECTIONS:
        pvalues = [1e-4, 0.004, 0.03, np.nan, 0.2, 0.9]
        yield f"select {correction}", fcmt.select(pvalues, alpha=0.1, correction=correction)


def outputs():
    nets = networks()
    net = nets["covariance"]
    yield "at", net.at(0.001, correction="by")
    yield "frames", [net.to_frame(), net.to_frame(all_pairs=True)]
    for weight in (None, "statistic", "pvalue", "zscore", "rv"):
        matrices = net.to_numpy(weight=weight), net.to_sparse(weight=weight).toarray()
        yield f"weight {weight}", matrices
    yield "graph", net.to_networkx()
    net.save("saved.fcmt")
    yield "load", fcmt.load("saved.fcmt")
    places, groups = np.arange(10.0).reshape(5, 2) ** 2 % 7, list("xxyyz")
    style = {"groups": groups, "labels": False, "cmap": "viridis"}
    surface = fcmt.cross_covariance(chain().data, 0, 1)
    yield "circle", net.plot(ax=plt.subplots()[1])
    yield "map", plot.network(net, positions=places, head=True, max_edges=2, **style)
    yield "matrix", plot.matrix(net, value="rv", all_pairs=True, ax=plt.subplots()[1], **style)
    yield "surfaces", [surface.plot(ax=plt.subplots()[1]), plot.surface(surface, cmap="PiYG")]
    yield "histogram", plot.pvalues(net, bins=5, ax=plt.subplots()[1])
    yield "criterion", plot.criterion(nets["published"], ax=plt.subplots()[1])


def simulating_and_smoothing():
    sizes = {"n": 5, "p": 6, "points": 13, "rng": 4}
    for model in (simulate.model1, simulate.model2):
        yield model.__name__, model(**sizes)
    for model in (simulate.model3, simulate.model4):
        yield model.__name__, model(strength=0.5, **sizes)
    yield "very_sparse", simulate.very_sparse(edges=3, **sizes)
    yield "chain", simulate.chain(rho=-0.3, **sizes)
    observed = simulate.observe(chain(), 15, noise=0.3, shared_times=True, mean=np.sin, rng=5)
    yield "observe", observed
    for at, options in enumerate(
        [
            {},
            {"bandwidth": "rule", "kernel": "epanechnikov", "grid": 7, "names": NAMES},
            {"bandwidth": 0.1, "remove_mean": False, "workers": 2, "progress": False},
        ]
    ):
        yield f"smooth {at}", fcmt.smooth(observed[0], **options)
    gapped = chain().data
    gapped[3, 1, 4] = gapped[5, 2] = np.nan
    yield "gaps", fcmt.smooth(gapped.T, layout="tpn", grid=GRID, drop_incomplete=True)
    yield "Curves", fcmt.Curves(gapped.T, GRID, NAMES, layout="tpn", bandwidth=[1] * 5)
    yield "Observations", fcmt.Observations(GRID, gapped, NAMES, subjects=range(100, 140))
    roles = {"subject": "id", "variable": "gene", "time": "day", "value": "level"}
    yield "from_long", fcmt.Observations.from_long(long_table(), **roles)
    yield "long frame", fcmt.covariance_network(long_table().set_axis(list(roles), axis=1))
    yield "list of tables", fcmt.covariance_network([x.T for x in chain().data])


def long_table():
    data = chain().data
    i, j, t = np.indices(data.shape).reshape(3, -1)
    return pd.DataFrame({"id": i, "gene": np.array(NAMES)[j], "day": t + 1, "level": data.ravel()})


def write_inputs():
    data, table = chain().data, long_table()
    np.save("turned.npy", data.T)
    np.savez("study.npz", y=data, t=GRID, v=NAMES, s=np.arange(40) + 7)
    scipy.io.savemat("study.mat", {"values": data, "grid": GRID})
    table["day"] = [f"{day:02}/01/2024" for day in table["day"]]
    table["gene"] = table["gene"] + "é"
    table.loc[table.index[:12], "level"] = -999
    table.to_csv("long.csv", sep="!", decimal=",", encoding="cp1252", index=False)
    os.makedirs("scans", exist_ok=True)
    for i, curves in enumerate(data):
        frame = pd.DataFrame(curves.T, columns=NAMES).assign(clock=GRID)
        frame.to_csv(f"scans/s{i}.tsv", sep="\t", index=False)


LONG = {
    "subject": "id",
    "variable": "gene",
    "time": "day",
    "value": "level",
    "missing": "-999",
    "encoding": "cp1252",
    "delimiter": "!",
    "decimal": ",",
    "date_format": "%d/%m/%Y",
    "max_megabytes": 5,
}


def reading():
    write_inputs()
    yield "npy", fcmt.read("turned.npy", layout="tpn")
    yield "npz", fcmt.read("study.npz", value="y", time="t", variable="v", subject="s")
    yield "mat", fcmt.read(Path("study.mat"))
    yield "long", fcmt.read("long.csv", **LONG)
    yield "folder", fcmt.read("scans", time="clock", header=True, ignore=["E"])


def command(line):
    """Return the exit status, the summary's first lines, and what the files hold."""
    printed, words = io.StringIO(), line.split()
    with (
        mock.patch.object(sys, "argv", ["fcmt", *words]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            runpy.run_module("fcmt", run_name="__main__")
        except SystemExit as end:
            status = end.code
    files = {}
    for path in sorted(Path().glob("out.*")):
        if path.suffix in (".fcmt", ".npz"):
            files[path.name] = fcmt.load(path)
        elif path.suffix == ".graphml":
            files[path.name] = networkx.read_graphml(path)
        elif path.suffix in (".csv", ".tsv"):
            lines = path.read_text("utf-8-sig").splitlines()
            rows = csv.reader(lines, delimiter=",\t"[path.suffix == ".tsv"])
            files[path.name] = [row[:2] + row[6:] for row in rows]
        else:
            files[path.name] = path.read_bytes()[1:4].decode()
        path.unlink()
    about = "--help" in words or "--version" in words
    return [status, [] if about else printed.getvalue().split("\n")[:3], files]


def command_line():
    write_inputs()
    long = " ".join(f"--{key.replace('_', '-')}={value}" for key, value in LONG.items())
    study = "study.npz --value y --time t --variable v --subject s"
    for line in (
        "--version",
        "covariance --help",
        "demo --rng 1 --alpha 0.1 --null mixture --correction bh --top 2 --out out.csv",
        "demo --seed 2 --workers 2 --progress --plot out.png",
        f"covariance {study} --out out.fcmt --out out.graphml --out out.tsv --all-pairs",
        f"covariance {study} --norm sup --seed 1 --draws 400 --no-progress --out out.npz",
        f"covariance {study} --keep edges --plot out.pdf --plot-kind matrix --out out.fcmt",
        f"covariance {study} --smooth --plot out.svg --plot-kind pvalues --out out.fcmt",
        f"covariance long.csv {long} --drop-incomplete --bandwidth rule --out out.fcmt",
        "covariance scans --header --time clock --ignore E --kernel epanechnikov --out out.fcmt",
        "covariance scans --no-header",
        "graphical turned.npy --layout tpn --names a,b,c,d,e --penalty 2 --out out.fcmt",
        "graphical study.mat --grid 0,1,2,3,4,5,6,7,8,9,10,12 --method published "
        "--variance-explained 0.9 --plot out.png --plot-kind criterion --out out.fcmt",
        # argparse takes any prefix that is not ambiguous.
        "covariance study.npz --val y --subj s --co by --la npt --na a,b,c,d,e --out out.fcmt",
        "covariance study.mat --b 2 --l npt --c bh --out out.fcmt",
        "covariance study.mat --alpha 7",
        "covariance study.mat --unknown",
    ):
        yield line, command(line)


def signatures():
    """Yield each public callable's parameters: their kind, their default and any position."""
    owners = [(fcmt, fcmt.__all__), (plot, plot.__all__), (simulate, simulate.__all__)]
    for kind in FIELDS.keys() - {"Simulation"}:
        methods = inspect.getmembers(getattr(fcmt, kind), callable)
        owners.append((getattr(fcmt, kind), [name for name, _ in methods if name[0] != "_"]))
    for owner, names in owners:
        for name in names:
            item = getattr(owner, name)
            if inspect.isroutine(item) or name in ("Curves", "Observations", "Surface"):
                yield (
                    f"{owner.__name__}.{name}",
                    {
                        p.name: [p.kind.name, repr(p.default), p.kind == p.KEYWORD_ONLY or at]
                        for at, p in enumerate(inspect.signature(item).parameters.values())
                    },
                )


PARTS = (testing, outputs, simulating_and_smoothing, reading, command_line, signatures)


def results(part):
    """Run one part in the current folder."""
    matplotlib.use("agg")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)
        return {name: describe(result) for name, result in part()}


def record(folder):
    os.chdir(tempfile.mkdtemp())
    warnings.simplefilter("ignore", fcmt.FcmtWarning)
    recorded = {part.__name__: results(part) for part in PARTS}
    for kind, net in networks().items():
        net.save(folder / f"{kind}.fcmt")
    recorded["objects"] = {}
    for name, item in objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item, protocol=4))
        recorded["objects"][name] = describe(item)
    (folder / "results.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
