"""A program that uses every public function, option and flag that release 92759ff added.

Run in tests/ with that release installed, it wrote the folder beside it:
``python -m release.program_92759ff release/92759ff``. Neither may change.

As in the program of fc8406f, a part yields named calls, and whatever depends on the numbers that a
call computes is under a key "figures". `KINDS` names the parts whose figures rest on an
approximation that a later release may correct. No other part has a figure of such a kind: its
curves are Gaussian and share no response, and it compares large, balanced groups at equal times.
Only the parts of the kind "intervals" keep the bounds of intervals.

Prose may be reworded, so only the terms and the settings in it are recorded. No command passes
--confidence, of which this release refuses every value.
"""

import gzip
import inspect
import json
import os
import pickle
import re
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import networkx
import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import xarray
from release import program_fc8406f as earlier
from release.program_fc8406f import NUMBER, computed, form, pair_test, phrases, present

import fcmt
from fcmt import plot, simulate

FOLDER = Path(__file__).with_name("92759ff")
NAMES, MODULES = list("ABCDE"), ["front", "front", "back", "back", "back"]
LARGE, SMALL = 192, 24  # rows: two groups of the first leave Welch's test over 60 df
TURNED = {"names": NAMES, "grid": np.arange(30), "layout": "tpn"}  # describes values().T


# The studies


def labels(n):
    return [f"sub-{i + 1:03}" for i in range(n)]


def session_labels(n):
    return [f"{person}_ses-{session}" for person in labels(n // 2) for session in ("pre", "post")]


def group(n=LARGE):
    return np.tile(["control", "patient"], n // 2)


def arm(n=LARGE):
    return np.tile(["low", "mid", "high"], n // 3)


def site(n=LARGE):
    return np.repeat(["north", "south"], n // 2)


def age(n=LARGE):
    return 20.0 + np.arange(n) * 17 % 41


def people(rows_each, n=LARGE):
    return np.repeat(labels(n // rows_each), rows_each)


def values(n=LARGE, points=30, p=5):
    """B covaries with A, and C with B. D follows C by one point, and is like A in patients.

    The couplings weaken with n, so that no p-value is too small for single precision.
    """
    data = np.random.default_rng(3).normal(size=(n, p, points + 2))
    data = data[..., 1:] + 0.4 * data[..., :-1]
    coupling = 9 / np.sqrt(n * points)
    data[:, 1] += coupling * data[:, 0]
    data[:, 2] += 0.7 * coupling * data[:, 1]
    data[:, 3, 1:] += coupling * data[:, 2, :-1]
    data[1::2, 3] += 1.8 * coupling * data[1::2, 0]
    return data[..., 1:]


def curves(data, subjects=None):
    return fcmt.Curves(data, 0.5 * np.arange(data.shape[2]), NAMES, subjects=subjects)


def rest(n=LARGE, points=30):
    return curves(values(n, points))


def evoked(n=48):
    """Everyone has one response, each with a gain."""
    gains = np.random.default_rng(4).uniform(0.5, 1.5, size=(n, 1, 1))
    return curves(values(n) + 2 * gains * np.sin(np.arange(30) / 2 + np.arange(5)[:, None]))


def trials(n):
    """Each person's four trials have a response of that person's."""
    responses = np.random.default_rng(5).normal(size=(n // 4, 5, 30))
    return curves(values(n) + np.repeat(responses, 4, axis=0))


def scans(n=LARGE):
    """Return time × variable tables of unequal length."""
    return [scan.T[: 30 - i % 5] for i, scan in enumerate(values(n))]


def incomplete(n=LARGE):
    """Two curves are absent, and one has censored points."""
    data = values(n)
    data[3, 1] = data[8, 2] = data[5, 0, 4:7] = np.nan
    return curves(data)


def drifting(n=SMALL, points=40):
    slopes = np.random.default_rng(6).normal(size=(n, 1, 1))
    return curves(values(n, points) + 6 * slopes * np.linspace(-1, 1, points))


def correlations(n=LARGE):
    return np.array([np.corrcoef(scan) for scan in values(n)])


def matrices(n=LARGE):
    return fcmt.Connectomes(correlations(n), NAMES, labels(n))


def z_matrices(n=LARGE):
    return fcmt.Connectomes(np.arctanh(correlations(n) * (1 - np.eye(5))), NAMES, fisher=False)


def tract_counts(n=48):
    counts = np.round(np.exp(2 + 5 * correlations(n) * (1 - np.eye(5))))
    return fcmt.Connectomes(counts, NAMES, fisher=False)


def participants(n=LARGE):
    columns = {"group": group(n), "arm": arm(n), "site": site(n), "age": age(n)}
    return pd.DataFrame({"participant_id": labels(n), **columns})


def epochs(n=SMALL):
    events = np.column_stack([40 * np.arange(n), np.zeros(n, int), 1 + np.arange(n) % 2])
    return mne.EpochsArray(
        values(n, 12),
        mne.create_info(NAMES, 100.0, "eeg"),
        events,
        event_id={"standard": 1, "target": 2},
        metadata=pd.DataFrame({"block": site(n)}),
        verbose=False,
    )


def marked_recordings():
    info = mne.create_info(NAMES, 100.0, "eeg")
    recordings = [mne.io.RawArray(scan, info, verbose=False) for scan in values(SMALL)]
    recordings[2].set_annotations(mne.Annotations([0.1], [0.05], ["BAD_blink"]))
    return recordings


# What is recorded of a result

STUDY = (
    "covariates subjects standardize nan_policy lags windows left_out response "
    "response_from_data categorical matrices pairs"
)
# For each class, what describes a result, and what it computed.
FIELDS = {
    "Network": (f"alpha correction names n_tests {STUDY}", earlier.FIELDS["Network"][1]),
    "DifferenceTest": (
        f"alpha correction names modules variables network {STUDY}",
        "pvalue parts change",
    ),
    "SetTests": ("names n_pairs", "pvalue qvalue significant change"),
    "Connectomes": ("names subjects fisher shape n_subjects", "values"),
    "PairTest": (f"norm {STUDY}", earlier.FIELDS["PairTest"][1] + " null"),
    "Surface": (f"grid names label {STUDY}", earlier.FIELDS["Surface"][1]),
    "CrossCorrelation": (
        f"delays points names confidence label {STUDY}",
        "values lower upper lag individual",
    ),
    "PairDifference": (f"groups differences difference {STUDY}", ""),
}
COMPUTED_SETTINGS = ("null", "inflation", "skewed", "shrinkage", "neighbours")
TERMS = (
    "Fisher",
    "Welch",
    "Student",
    "paired t-test",
    "Simes",
    "false discovery rate",
    "partial correlation",
    "matrices",
    "modules",
    "chosen",
    "Fang",
)


def terms(text):
    return {"figures": present(term for term in TERMS if term in text)}


def design_terms(lines):
    """Return the levels with their counts, and the references."""
    return present(re.findall(r"\w+ \(\d+\)|reference is \w+", "\n".join(lines)))


def describe_result(result):
    kind = type(result).__name__
    fact_fields, figure_fields = (fields.split() for fields in FIELDS[kind])
    facts = {field: getattr(result, field) for field in fact_fields}
    figures = {field: getattr(result, field) for field in figure_fields if hasattr(result, field)}
    facts["forms"] = {field: form(figures[field]) for field in figures if field != "edges"}
    if kind != "PairTest":
        figures["repr"] = phrases(re.sub(f"pvalue={NUMBER}", "pvalue", repr(result)))
    facts["prints"] = str(result).startswith(repr(result))
    if hasattr(result, "settings"):
        settings = dict(result.settings)
        settings.pop("version", None)
        for key in COMPUTED_SETTINGS:
            if key in settings:
                figures[key] = settings.pop(key)
        facts["attributes"] = {key: hasattr(result, key) for key in settings}
        if "design" in settings:
            settings["design"] = design_terms(result.design)
        if "reasons" in settings:
            settings["reasons"] = [count for _, count in result.reasons]
        facts["settings"] = settings
    if kind == "Network":
        facts["columns"] = present(result.to_frame())
    return describe({"class": kind, **facts, "figures": figures})


def describe(item):
    """Return all that is public in a result, as JSON."""
    if type(item).__name__ in FIELDS:
        return describe_result(item)
    if isinstance(item, list | tuple):
        return [describe(member) for member in item]
    if hasattr(item, "items") and not isinstance(item, pd.DataFrame):
        return {str(key): describe(value) for key, value in item.items()}
    return earlier.describe(item)


def without_bounds(described, among_figures=False):
    """Keep that a result has the bounds of intervals, and drop their values."""
    if isinstance(described, list):
        return [without_bounds(member, among_figures) for member in described]
    if not isinstance(described, dict):
        return described
    return {
        key: without_bounds(value, among_figures or key == "figures")
        for key, value in described.items()
        if not (among_figures and key in ("lower", "upper"))
    }


SUMMARY_LINES = (r"\d+ edges? ", "Settings", "Change", "Wrote", "Peak", r"[\d.]+% of")
TABLE_LINES = ("source +target", r"\S+  +\S+  +\d", r"\w+: \S+$")


def summary(text):
    """Return the facts and figures in what a command printed, without its notes in prose."""
    facts, figures, lines = {}, {}, []
    for number, line in enumerate(text.splitlines()):
        if match := re.match(rf"Any difference: p = ({NUMBER})", line):
            facts["Any difference"], figures["overall"] = True, match[1]
        elif match := re.match(r"(Pairs of modules|Variables): (\d+) (of \d+)", line):
            facts[f"{match[1]} {match[3]}"], figures[match[1]] = True, match[2]
        elif match := re.fullmatch(rf"  (.+): q = ({NUMBER}), mean change ({NUMBER})", line):
            figures[match[1]] = {"q": match[2], "change": match[3]}
        elif match := re.match(r"Response: \w+|In no module: .*", line):
            facts[match[0]] = True
        elif "The analysis used fcmt" in line:
            facts["methods"], figures["methods"] = True, terms(line)
        elif number == 0 or any(re.match(start, line) for start in (*SUMMARY_LINES, *TABLE_LINES)):
            lines.append(line)
    parsed = earlier.summary("\n".join(lines))
    return {"facts": parsed["facts"] | facts, "figures": parsed["figures"] | figures}


def command(line):
    """Return the exit status, the summary, and what the files hold."""
    status, printed, said = earlier.run(line.split())
    readers = {
        ".fcmt": fcmt.load,
        ".graphml": networkx.read_graphml,
        ".csv": pd.read_csv,
        ".tsv": partial(pd.read_csv, sep="\t"),
    }
    files = {}
    for path in sorted(Path().glob("out*.*")):
        reader = readers.get(path.suffix)
        files[path.name] = reader(path) if reader else path.read_bytes()[:4].hex()
        path.unlink()
    failed = "fcmt: error:" in said
    return {"status": status, "failed": failed, "summary": summary(printed), "files": files}


def commands(*lines, flags=""):
    for line in lines:
        saves = line.split()[0] in ("covariance", "graphical", "difference")
        yield line, partial(command, f"{line} {flags}" + " --out out.fcmt" * saves)


def is_refused(call, *arguments, **options):
    """Tell whether the call raises the ValueError that a program may catch."""
    try:
        call(*arguments, **options)
    except ValueError:
        return True
    return False


def sets_of(result):
    """Return all of a difference test but its overall p-value."""
    return {
        "modules": result.modules,
        "variables": result.variables,
        "network": result.network,
        "change": computed(result.change),
    }


def tested_sets(*arguments, **options):
    return sets_of(fcmt.difference_test(*arguments, **options))


def saved_and_loaded(result):
    result.save("again.fcmt")
    return fcmt.load("again.fcmt")


def methods(result):
    return terms(result.methods())


def interval(net, **options):
    return computed(*net.interval(**options))


def write_study():
    for name, n in (("large", LARGE), ("small", SMALL)):
        columns = {"group": group(n), "arm": arm(n), "site": site(n), "age": age(n)}
        columns |= {"code": np.arange(n) % 4, "pair": people(2, n), "triple": people(3, n)}
        np.savez(f"{name}.npz", values=values(n), names=NAMES, **columns)
    np.savez("evoked.npz", values=evoked().values, names=NAMES, group=group(48))
    np.savez("drifting.npz", values=drifting().values, names=NAMES)
    np.savez("matrices.npz", values=correlations(), names=NAMES, subjects=labels(LARGE))
    np.savez("z.npz", values=z_matrices().values, names=NAMES, subjects=labels(LARGE))
    participants()[["participant_id", "group"]].to_csv("groups.csv", index=False)
    participants()[["participant_id", "age"]].iloc[::-1].to_csv("ages.csv", index=False)
    pd.DataFrame({"name": NAMES[:4], "module": MODULES[:4]}).to_csv("modules.csv", index=False)
    Path("pairs.csv").write_text("A,D\nB,C\n")
    Path("seeds.txt").write_text("A\nE\n")


# Parts whose figures hold in every later release


def pooled_networks():
    """The calls that fc8406f had too, on curves without a shared response."""
    network, data = fcmt.covariance_network, rest(SMALL)
    for lags in (0, 2):
        yield f"lags {lags}", partial(network, data, lags=lags)
        yield f"pair {lags}", partial(pair_test, data, lags=lags)
        yield f"function {lags}", partial(fcmt.cross_correlation, data, "C", "D", lags=lags)
        yield f"unequal {lags}", partial(network, scans(SMALL), lags=lags)
        yield f"omit {lags}", partial(network, incomplete(SMALL), lags=lags, nan_policy="omit")
    yield "edges", partial(network, data, lags=2, keep="edges", workers=2)
    yield "covariates", partial(network, data, lags=0, covariates={"age": age(SMALL)})
    yield "array", partial(fcmt.cross_correlation, data.values.T, "C", "D", lags=1, **TURNED)
    yield "partial", partial(fcmt.graphical_network, data, lags=0)
    yield "partial of many", partial(fcmt.graphical_network, values(SMALL, 40, 12), lags=0)
    person = {"subjects": people(4, 48)}
    for response, data, study in (("none", evoked(), {}), ("own", trials(48), person)):
        options = {"response": response, **study}
        yield f"network {response}", partial(network, data, lags=1, **options)
        yield f"partial {response}", partial(fcmt.graphical_network, data, lags=0, **options)
        yield f"pair {response}", partial(pair_test, data, lags=0, **options)
        yield f"function {response}", partial(fcmt.cross_correlation, data, 0, 1, lags=1, **options)
        yield f"connectomes {response}", partial(fcmt.connectomes, data, **options)
    yield "own found out", partial(network, trials(48), lags=0, **person)


def two_level_designs(n):
    """Return comparisons of one effect between people, each with its data and options."""
    data, two = rest(n), {"by": group(n)}
    return {
        "two": (data, two),
        "reference": (data, two | {"levels": ["patient", "control"]}),
        "merged": (data, {"by": {"code": np.arange(n) % 4}, "levels": ["0+2", "1+3"]}),
        "covariates": (data, two | {"covariates": {"age": age(n), "site": site(n)}}),
        "slope": (data, {"by": {"age": age(n)}}),
        "rank": (data, {"by": {"score": np.exp(age(n) / 8)}, "transform": "rank"}),
        "log": (data, {"by": {"score": np.exp(age(n) / 8)}, "transform": "log"}),
        "interaction": (data, {"by": {"site": site(n), "group": group(n)}}),
        "arms and times": (
            data,
            {"by": {"arm": site(n), "time": group(n)}, "subjects": people(2, n)},
        ),
        "covariance": (data, two | {"scale": "covariance", "standardize": "zscore"}),
        "unequal": (scans(n), two),
        "omit": (incomplete(n), two | {"nan_policy": "omit"}),
        "no response": (data, two | {"response": "none"}),
    }


def comparisons(designs, **common):
    for name, (data, design) in designs.items():
        options = design | common
        yield name, partial(fcmt.difference_network, data, **options)
        yield f"pair {name}", partial(fcmt.pair_difference, data, j=0, k=3, **options)


def paired_designs():
    return {
        "paired": (rest(), {"by": group(), "subjects": people(2)}),
        "paired trials": (trials(256), {"by": group(256), "subjects": people(4, 256)}),
    }


def large_comparisons():
    yield from comparisons(two_level_designs(LARGE) | paired_designs(), lags=0)
    difference = partial(fcmt.difference_network, rest(), lags=0)
    yield "conditional", partial(difference, group(), conditional=True)
    yield "edges", partial(difference, group(), keep="edges", alpha=0.2, correction="by", workers=2)
    yield "two of three", partial(difference, arm(), levels=["high", "low"])
    yield "people", fcmt.pair_difference(rest(), group(), "A", "D", lags=0).to_frame
    yield "array", partial(fcmt.pair_difference, values().T, group(), "A", "D", lags=0, **TURNED)
    with ThreadPoolExecutor(2) as pool:
        yield "executor", partial(difference, group(), executor=pool, progress=False)


def surface_comparisons():
    data, designs = rest(48, 10), two_level_designs(48)
    for name in ("reference", "rank", "interaction", "arms and times"):
        yield name, partial(fcmt.difference_network, data, lags=None, **designs[name][1])
    paired = {"by": group(48), "subjects": people(2, 48)}
    yield "paired", partial(fcmt.difference_network, data, lags=None, **paired)
    region = {"lags": None, "alpha": 0.1, "rng": 0, "draws": 200}
    yield "region", partial(fcmt.pair_difference, data, group(48), "A", "D", **region)
    yield "sets", partial(tested_sets, data, group(48), MODULES, lags=None)


def set_designs(n):
    data, designs = rest(n), two_level_designs(n)
    chosen = {name: designs[name] for name in ("reference", "covariates", "rank", "covariance")}
    return chosen | {
        "omit": designs["omit"],
        "no response": designs["no response"],
        "conditional": (data, {"by": group(n), "conditional": True}),
        "edges": (data, {"by": group(n), "keep": "edges", "alpha": 0.2, "correction": "bh"}),
        "chosen": (data, {"by": group(n), "seeds": ["A"], "pairs": [("C", "D")]}),
        "matrices": (matrices(n), {"by": group(n)}),
    }


def sets():
    for name, (data, design) in (set_designs(LARGE) | paired_designs()).items():
        yield name, partial(tested_sets, data, modules=MODULES, lags=0, **design)
    test = partial(tested_sets, rest(), group(), lags=0)
    yield "no modules", test
    yield "mapping", partial(test, {"D": "x", "A": "x", "B": "y", "C": None})
    yield "array", partial(tested_sets, values().T, group(), lags=0, workers=2, **TURNED)
    with ThreadPoolExecutor(2) as pool:
        yield "executor", partial(test, executor=pool, progress=False)
    result = fcmt.difference_test(rest(), group(), MODULES, lags=0)
    yield "modules frame", result.modules.to_frame
    yield "variables frame", result.variables.to_frame
    yield "lengths", partial(list, [len(result.modules), len(result.variables)])
    yield "at", partial(sets_of, result.at(0.001, correction="by"))
    yield "with_names", partial(sets_of, result.with_names({"A": "PCC"}))
    yield "load", partial(sets_of, saved_and_loaded(result))


def ready_matrices():
    data, r = rest(SMALL), correlations(SMALL)
    yield "connectomes", partial(fcmt.connectomes, data)
    yield "conditional", partial(fcmt.connectomes, data, conditional=True)
    yield "omit", partial(fcmt.connectomes, incomplete(SMALL), nan_policy="omit")
    design = {
        "by": {"arm": arm(SMALL)},
        "levels": ["high", "low"],
        "covariates": {"age": age(SMALL)},
    }
    yield "design", fcmt.connectomes(data, standardize="zscore", **design).to_frame
    yield "array", partial(fcmt.connectomes, data.values.T, workers=2, **TURNED)
    with ThreadPoolExecutor(2) as pool:
        yield "executor", partial(fcmt.connectomes, data, executor=pool, progress=False)
    frames = [pd.DataFrame(matrix, NAMES, NAMES) for matrix in r]
    frames[1] = frames[1].iloc[::-1, ::-1]
    coordinates = {"subject": labels(SMALL), "row": NAMES, "column": NAMES}
    yield "frames", partial(fcmt.Connectomes, frames)
    yield "triangle", partial(fcmt.Connectomes, np.tril(r, -1), NAMES, labels(SMALL), False)
    yield "xarray", partial(fcmt.Connectomes, xarray.DataArray(r, coordinates, list(coordinates)))
    ready = matrices(SMALL)
    yield "select", partial(ready.select, labels(SMALL)[5:1:-1], ["D", "A", "B"])
    yield "mask", partial(ready.select, subjects=age(SMALL) > 50, variables=slice(3))
    yield "frame", ready.select(slice(3)).to_frame
    yield "asarray", partial(computed, np.asarray(ready))
    yield "network", partial(fcmt.covariance_network, ready)
    yield "network of z", partial(fcmt.covariance_network, z_matrices(SMALL))
    r[2, 0, 1] = r[2, 1, 0] = np.nan
    yield "missing", partial(fcmt.covariance_network, fcmt.Connectomes(r), nan_policy="omit")
    yield "difference", partial(fcmt.difference_network, matrices(), group(), covariates=age())
    yield "difference of z", partial(fcmt.difference_network, z_matrices(), group())
    yield "beyond one", partial(is_refused, fcmt.Connectomes, 2 * r)
    yield "lags", partial(is_refused, fcmt.covariance_network, ready, lags=2)


def chosen_pairs():
    mask = np.zeros((5, 5), bool)
    mask[0, 3] = mask[3, 0] = True
    choices = {
        "seeds": {"seeds": ["A", "E"]},
        "names": {"pairs": [("D", "A"), ("B", "C")]},
        "positions": {"pairs": [(0, 1)], "seeds": [4]},
        "mask": {"pairs": mask},
        "table": {"pairs": pd.DataFrame({"source": ["A", "C"], "target": ["D", "B"]})},
    }
    for name, choice in choices.items():
        yield f"surfaces {name}", partial(fcmt.covariance_network, rest(48, 10), **choice)
        yield f"difference {name}", partial(fcmt.difference_network, matrices(), group(), **choice)
    yield "lags", partial(fcmt.covariance_network, rest(SMALL), lags=2, seeds=["C"], keep="edges")


def labels_and_tables():
    difference = partial(fcmt.difference_network, lags=0)
    labelled, table = curves(values(), labels(LARGE)), participants().iloc[::-1]
    groups, ages = table[["participant_id", "group"]], table[["participant_id", "age"]]
    yield "column of IDs", partial(difference, labelled, groups, covariates=[ages])
    yield "mapping", partial(difference, labelled, dict(zip(labels(LARGE), group(), strict=True)))
    yield "numbered", partial(difference, labelled, pd.Series(group(), range(1, LARGE + 1)))
    yield "lacking", partial(difference, labelled, groups.iloc[2:], nan_policy="omit")
    yield "by position", partial(difference, labelled, pd.DataFrame({"group": group()}))
    sessions = curves(values(), session_labels(LARGE))
    yield (
        "part of a label",
        partial(difference, sessions, "ses", levels=["pre", "post"], subjects=True),
    )
    coordinates = {"variable": NAMES, "group": ("subject", group())}
    array = xarray.DataArray(values(), coordinates, ["subject", "variable", "time"])
    yield "coordinate", partial(difference, array, "group")
    network = fcmt.covariance_network
    yield "codes", partial(network, rest(48, 10), covariates={"site": np.arange(48) % 3})
    yield "events", partial(network, epochs(), covariates=["condition", "block"])
    yield "marks", partial(network, marked_recordings(), lags=0, nan_policy="omit")
    yield "marks kept", partial(network, marked_recordings(), lags=0)


def trends():
    data = drifting()
    yield "warned", partial(fcmt.covariance_network, data, lags=0, response="none")
    yield "line", data.detrend
    yield "parabola", partial(incomplete(SMALL).detrend, order=2)
    yield "network", partial(fcmt.covariance_network, data.detrend(1), lags=0)
    yield "observations", earlier.observed().detrend
    yield "levels", partial(earlier.observed().detrend, order=0)


def outputs():
    nets = {
        "surfaces": fcmt.covariance_network(rest(48, 10)),
        "lags": fcmt.covariance_network(rest(SMALL), lags=2),
        "partial": fcmt.graphical_network(rest(SMALL), lags=0),
        "difference": fcmt.difference_network(rest(), group(), lags=0),
        "chosen": fcmt.covariance_network(matrices(SMALL), seeds=["A"]),
    }
    for name, net in nets.items():
        yield f"{name} methods", partial(methods, net)
        yield f"{name} frame", partial(net.to_frame, all_pairs=True)
        yield f"{name} graph", net.to_networkx
        yield f"{name} load", partial(saved_and_loaded, net)
    yield "listed names", partial(nets["lags"].with_names, list("vwxyz"))
    yield "mapped names", partial(nets["difference"].with_names, names={"A": "PCC"})
    yield "lag_points", partial(computed, nets["lags"].to_numpy(weight="lag_points"))
    yield "hatched", partial(plot.matrix, nets["chosen"], order="clusters")
    yield "circle", partial(plot.network, nets["chosen"], ax=plt.subplots()[1])
    function = fcmt.cross_correlation(rest(SMALL), "A", "B", lags=0)
    yield "people", partial(function.plot, ax=plt.subplots()[1])
    pair = fcmt.pair_difference(rest(), group(), "A", "D", lags=0)
    yield "groups", partial(plot.pair_difference, pair, axes=plt.subplots(1, 2)[1])
    region = fcmt.pair_difference(rest(48, 10), group(48), 0, 3, lags=None, alpha=0.1, rng=0)
    yield "region", partial(plot.surface, region.difference, ax=plt.subplots()[1])


def write_recordings():
    data, times = values(6, 12), np.arange(12) / 100
    names = np.array(NAMES, object)
    fieldtrip = {"trial": data, "label": names, "time": times, "dimord": "rpt_chan_time"}
    fieldtrip["trialinfo"] = np.column_stack([1 + np.arange(6) % 2, np.arange(6)])
    fieldtrip["sampleinfo"] = 6 * np.arange(6)[:, None] + [1, 12]  # the trials overlap
    scipy.io.savemat("fieldtrip.mat", {"data": fieldtrip})
    scipy.io.savemat("eeglab.set", {"EEG": eeglab_struct(data)}, appendmat=False)
    os.makedirs("conn")
    for number, scan in enumerate(data, 1):
        regions = np.empty(5, object)
        regions[:] = [curve[:, None] for curve in scan]
        conn = {"data": regions, "names": np.array([*NAMES[:4], "CSF"], object)}
        scipy.io.savemat(f"conn/ROI_Subject{number:03}_Condition001.mat", conn)
    earlier.long_table(data[:, :4]).to_parquet("long.parquet")


def eeglab_struct(data):
    """The last channel is an eye's, and the second epoch is marked for rejection."""
    channels = list(zip(NAMES, ["EEG"] * 4 + ["EOG"], strict=True))
    return {
        "data": data.transpose(1, 2, 0),
        "pnts": data.shape[2],
        "srate": 100.0,
        "xmin": 0.0,
        "chanlocs": np.array(channels, [("labels", object), ("type", object)]),
        "reject": {"rejmanual": (np.arange(len(data)) == 1).astype(float)},
    }


def write_matrices():
    r = correlations(6)
    np.save("stack.npy", r)
    scipy.io.savemat("stack.mat", {"z": 3 * r.T})
    np.savez("stack.npz", r=r, regions=NAMES, ids=labels(6))
    os.makedirs("xcp_d")
    os.makedirs("plain")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for label, matrix in zip(labels(6), r, strict=True):
        table = pd.DataFrame(matrix, NAMES, NAMES)
        table.to_csv(f"xcp_d/{label}_relmat.tsv", sep="\t", index_label="Node")
        table.to_csv(f"plain/{label}.csv", sep=";", decimal=",", header=False, index=False)
        sheet = book.create_sheet(label)
        for row in [NAMES, *matrix.tolist()]:
            sheet.append(row)
    book.save("matrices.xlsx")


def reading():
    write_recordings()
    write_matrices()
    for path in ("fieldtrip.mat", "eeglab.set", "conn", "long.parquet"):
        yield path, partial(fcmt.read, path)
    read = partial(fcmt.read, matrices=True)
    for path in ("stack.npy", "xcp_d", "matrices.xlsx"):
        yield path, partial(read, path)
    yield "stack.mat", partial(read, "stack.mat", fisher=False)
    yield "stack.npz", partial(read, "stack.npz", value="r", variable="regions", subject="ids")
    yield "pattern", partial(read, "xcp_d/*_relmat.tsv", ignore=["E"])
    yield "plain", partial(read, "plain", header=False, delimiter=";", decimal=",")


def write_sessions():
    for label, scan in zip(session_labels(128), values(128), strict=True):
        folder = Path("bids", *label.split("_"))
        folder.mkdir(parents=True)
        table = pd.DataFrame(scan.T, columns=NAMES)
        table.to_csv(folder / f"{label}_timeseries.tsv", sep="\t", index=False)


def command_line():
    write_study()
    write_sessions()
    fcmt.covariance_network(rest(SMALL), lags=0).save("saved.fcmt")
    tables = "--participants groups.csv --participants ages.csv"
    yield from commands(
        "covariance small.npz --lags 2 --response none --methods --out out.csv",
        "covariance small.npz --lags 0 --seeds A,E --pairs pairs.csv",
        "covariance small.npz --lags 0 --seeds seeds.txt",
        "covariance drifting.npz --lags 0 --detrend",
        "covariance matrices.npz --matrices --fisher",
        "graphical drifting.npz --lags 0 --detrend 2 --response none --methods",
        "difference large.npz --by group --lags 0 --levels patient,control --out out.tsv",
        "difference large.npz --by code --lags 0 --levels 0+2,1+3 --seeds A --detrend 0",
        "difference large.npz --by age --lags 0 --transform rank --response none --methods",
        "difference large.npz --by site,group --lags 0 --subjects pair --pairs pairs.csv",
        "difference bids --by ses --levels pre,post --subjects --lags 0",
        f"difference matrices.npz --matrices {tables} --by group --covariates age",
        "difference z.npz --matrices --no-fisher --participants groups.csv --by group",
        "pair small.npz C D --lags 2 --response none --detrend --methods",
        "pair large.npz A D --by group --levels patient,control --lags 0 --plot out.png",
        "pair large.npz A D --by age --transform log --lags 0",
        "pair small.npz A D --by group --lags none --alpha 0.1 --rng 0 --draws 200",
        "show saved.fcmt --names v,w,x,y,z --methods --out out.csv",
        "demo --methods --top 0",
        "show saved.fcmt --out-sets out.csv",
        "covariance matrices.npz --matrices --lags 2",
        "covariance small.npz --no-fisher",
    )


MATRIX_FLAGS = "matrices fisher no-fisher "
ANALYSIS_FLAGS = MATRIX_FLAGS + "detrend response methods "
SET_FLAGS = "out-sets plot-sets "
FLAGS = {
    "covariance": ANALYSIS_FLAGS + "pairs seeds",
    "graphical": ANALYSIS_FLAGS,
    "demo": "methods",
    "difference": ANALYSIS_FLAGS + SET_FLAGS + "pairs seeds levels transform overall modules",
    "pair": ANALYSIS_FLAGS + "levels transform confidence",
    "inspect": MATRIX_FLAGS,
    "show": SET_FLAGS + "methods names",
}


def abbreviations():
    """Yield the shortest form of each new flag, which no other flag of this release begins with."""
    for name, added in FLAGS.items():
        flags = {"help", *added.split(), *" ".join(earlier.FLAGS[name]).split()}
        for flag in added.split():
            end = 1
            while end < len(flag) and any(rival.startswith(flag[:end]) for rival in flags - {flag}):
                end += 1
            word = f"--{flag[:end]}"
            yield f"{name} {word} for {flag}", partial(earlier.meaning, name, word)


def parameters(function):
    """Return each parameter's kind, its default and any position."""
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_keyword = parameter.kind == parameter.KEYWORD_ONLY
        described[parameter.name] = [
            parameter.kind.name,
            repr(parameter.default),
            by_keyword or position,
        ]
    return described


def signatures():
    yield from earlier.signatures()
    yield "fcmt.Connectomes", partial(parameters, fcmt.Connectomes)
    yield "PairDifference.to_frame", partial(parameters, fcmt.PairDifference.to_frame)
    for public_class in (fcmt.Connectomes, fcmt.DifferenceTest, fcmt.SetTests):
        for name, method in inspect.getmembers(public_class, inspect.isfunction):
            if not name.startswith("_"):
                yield method.__qualname__, partial(parameters, method)


def is_of_trials(name):
    """Tell whether one of fc8406f's pooled calls has trials, and so each person's own response."""
    return "trials" in name or name.startswith("runs")


def is_comparison(name):
    return "within" in name or "between" in name


def earlier_networks_of_trials():
    for name, call in earlier.pooling():
        if is_of_trials(name) and not is_comparison(name) and name != "runs auto":
            yield name, call


# Parts whose figures are of a kind that may be corrected


def earlier_command_lines():
    """Write the inputs of fc8406f's pooled commands, and return the lines."""
    return [line for line, _ in earlier.pooled_command_line()]


def earlier_shared_response():
    for name, call in earlier.pooling():
        if not is_of_trials(name):
            yield name, call
    for name, call in earlier.pooled_outputs():
        yield f"output {name}", call
    yield from commands(*(line for line in earlier_command_lines() if "--subjects" not in line))


def shared_response():
    data, shared = evoked(), {"response": "shared"}
    yield "found out", partial(fcmt.covariance_network, data, lags=0)
    yield "network", partial(fcmt.covariance_network, data, lags=2, **shared)
    yield "partial", partial(fcmt.graphical_network, data, lags=0, **shared)
    yield "pair", partial(pair_test, data, lags=0, **shared)
    yield "function", partial(fcmt.cross_correlation, data, "C", "D", lags=2, **shared)
    yield from comparisons({"two": (data, {"by": group(48)})}, lags=0, **shared)
    yield "sets", partial(fcmt.difference_test, data, group(48), MODULES, **shared)
    yield "connectomes", partial(fcmt.connectomes, data, by=group(48), **shared)
    yield "of connectomes", partial(fcmt.covariance_network, fcmt.connectomes(data, **shared))
    write_study()
    yield from commands("difference evoked.npz --by group --response shared --lags 0")


def runs():
    """A network's mean correlation over runs is not yet that of their `connectomes`."""
    data, person = rest(48), people(2, 48)
    for lags in (0, 2):
        yield f"lags {lags}", partial(fcmt.covariance_network, data, lags=lags, subjects=person)
    yield "connectomes", partial(fcmt.connectomes, data, subjects=person)
    lines = earlier_command_lines()
    yield from commands(*(line for line in lines if line.startswith("covariance cohort")))


def automatic_lags():
    yield "network", partial(fcmt.covariance_network, rest(SMALL), lags="auto")
    yield "unequal", partial(fcmt.covariance_network, scans(SMALL), lags="auto")
    yield "pair", partial(pair_test, rest(SMALL), lags="auto")
    yield "fallback", partial(fcmt.covariance_network, earlier.observed(30), lags="auto")
    yield "runs auto", dict(earlier.pooling())["runs auto"]


def comparisons_at_lags():
    designs = two_level_designs(LARGE) | paired_designs()
    chosen = ("two", "covariates", "slope", "arms and times", "unequal", "paired trials")
    yield from comparisons({name: designs[name] for name in chosen})
    yield from comparisons({"lags 2": designs["two"]}, lags=2)
    yield "sets", partial(tested_sets, rest(), group(), MODULES)
    yield "many people", partial(fcmt.difference_network, rest(240), group(240), lags=1)
    smoother = values(points=31)
    smoother[1::2, :, 1:] += smoother[1::2, :, :-1].copy()
    yield "smoothness", partial(fcmt.difference_network, smoother[..., 1:], group())
    write_study()
    yield from commands("difference large.npz --by group", "pair large.npz A D --by group")


def small_comparisons(**options):
    """Every call takes the `options`, by which a later release can ask for this one's test."""
    yield from comparisons(two_level_designs(SMALL), lags=0, **options)
    for name, (data, design) in set_designs(SMALL).items():
        yield (
            f"sets {name}",
            partial(tested_sets, data, modules=MODULES, lags=0, **design, **options),
        )
    difference = partial(fcmt.difference_network, lags=0, **options)
    uneven = np.where(np.arange(96) % 12 == 1, "patient", "control")
    yield "uneven", partial(difference, rest(96), uneven)
    yield "skewed trait", partial(difference, rest(48), {"score": np.exp(age(48) / 4)})
    for name, call in earlier.pooling():
        if is_comparison(name) and name.endswith("{'lags': 0}"):
            yield name, partial(call, **options)


def small_comparisons_command_line(flags=""):
    """Every command takes the `flags`, likewise."""
    write_study()
    yield from commands(
        "difference small.npz --by group --lags 0 --out out.csv",
        "difference small.npz --by age --covariates site --lags 0",
        "pair small.npz A D --by group --lags 0",
        flags=flags,
    )


def small_comparisons_at_lags():
    yield from comparisons({"two": two_level_designs(SMALL)["two"]})
    for name, call in earlier.pooling():
        if is_comparison(name) and name.endswith("{}"):
            yield name, call
    lines = earlier_command_lines()
    yield from commands(*(line for line in lines if re.match("difference .*--subjects", line)))


def overall_tests():
    """The overall p-value allows for the far tail of the single pairs, in studies of any size."""
    result = fcmt.difference_test(rest(), group(), MODULES, lags=0)
    unlabelled = fcmt.difference_test(matrices(), group())
    yield "modules", partial(saved_and_loaded, result)
    yield "no modules", partial(unlabelled.at, alpha=0.01)
    yield "frame", result.to_frame
    yield "methods", partial(methods, result)
    yield "plot", partial(result.plot, ax=plt.subplots()[1], cmap="PiYG")
    yield "ranking", partial(plot.difference_test, unlabelled, ax=plt.subplots()[1], cmap="PiYG")
    write_study()
    result.save("saved.fcmt")
    difference = "difference large.npz --by group --lags 0"
    yield from commands(
        f"{difference} --overall --out-sets out-sets.tsv --methods",
        f"{difference} --modules modules.csv --out-sets out-sets.csv --plot-sets out.png",
        "show saved.fcmt --alpha 0.01 --names v,w,x,y,z --out-sets out.csv --plot-sets out.svg",
    )


def small_overall_tests(**options):
    test = partial(fcmt.difference_test, rest(SMALL), lags=0, **options)
    yield "two", partial(test, group(SMALL), MODULES)
    yield "slope", partial(test, age(SMALL))


def several_levels():
    designs = {
        "groups": (rest(), {"by": {"arm": arm()}}),
        "ordered": (rest(), {"by": arm(), "levels": ["low", "mid", "high"]}),
        "conditions": (rest(), {"by": {"dose": arm()}, "subjects": people(3)}),
        "interaction": (rest(), {"by": {"arm": arm(), "group": group()}}),
    }
    yield from comparisons(designs, lags=0)
    yield "sets", partial(tested_sets, rest(), arm(), MODULES, lags=0)
    write_study()
    yield from commands("difference large.npz --by arm --subjects triple --lags 0")


def visit_ages(n=LARGE):
    """Three visits a person, whose spacing differs between people."""
    spacing = np.repeat(1 + np.arange(n // 3) % 4 / 2, 3)
    return np.repeat(age(n // 3), 3) + spacing * (np.arange(n) % 3)


def visits():
    person, arms = people(3), np.repeat(group(LARGE // 3), 3)
    designs = {
        "slope": (rest(), {"by": {"age": visit_ages()}, "subjects": person}),
        "arms": (rest(), {"by": {"arm": arms, "age": visit_ages()}, "subjects": person}),
    }
    yield from comparisons(designs, lags=0)


def intervals():
    nets = {
        "correlation": fcmt.covariance_network(rest(SMALL), lags=0),
        "partial": fcmt.graphical_network(rest(SMALL), lags=0),
        "matrices": fcmt.covariance_network(z_matrices(SMALL)),
        "change": fcmt.difference_network(rest(), group(), lags=0),
        "slope": fcmt.difference_network(rest(), age(), lags=0),
        "paired": fcmt.difference_network(rest(), group(), subjects=people(2), lags=0),
        "surfaces": fcmt.difference_network(rest(48, 10), group(48), lags=None),
    }
    for name, net in nets.items():
        yield name, partial(interval, net)
    yield "confidence", partial(interval, nets["change"], confidence=0.8)
    yield "frame", nets["change"].to_frame
    yield "graph", nets["correlation"].to_networkx
    yield "function", partial(fcmt.cross_correlation, rest(SMALL), "C", "D", lags=2, confidence=0.8)
    yield "pair", partial(fcmt.pair_difference, rest(), group(), "A", "D", lags=0, confidence=0.8)
    write_study()
    yield from commands(
        "covariance small.npz --lags 0 --out out.csv",
        "pair large.npz A D --by group --lags 0",
    )


def intervals_of_saved_networks():
    for kind in ("equal-times", "two", "slope", "surfaces", "matrices"):
        yield kind, partial(interval, fcmt.load(FOLDER / f"Network-{kind}.npz"), confidence=0.9)


def skewed_curves():
    lognormal = np.exp(values(96, 10))
    counts = np.random.default_rng(7).poisson(0.3 * np.exp(values(96, 10) / 2))
    yield "lognormal", partial(fcmt.covariance_network, lognormal)
    yield "counts", partial(fcmt.covariance_network, counts, keep="edges", alpha=0.2)
    yield "pair", partial(pair_test, curves(lognormal))


def skewed_matrices():
    yield "network", partial(fcmt.covariance_network, tract_counts())
    yield "difference", partial(fcmt.difference_network, tract_counts(), group(48))
    yield "sets", partial(tested_sets, tract_counts(), group(48), MODULES)


def robust_graphical():
    data = earlier.curves()
    net = fcmt.graphical_network(data)
    yield "network", partial(net.with_names, list("wxyz"))
    yield "methods", partial(methods, net)
    yield "detrended", partial(fcmt.graphical_network, data.detrend(0))


def sparse_smoothing():
    data = earlier.observed(6)
    yield "smooth", partial(fcmt.smooth, data, grid=7)
    yield "network", partial(fcmt.covariance_network, data, grid=7)


# Files and pickles


def networks():
    """Return a network of each kind, with each setting that a file can hold."""
    covariance, graphical = fcmt.covariance_network, fcmt.graphical_network
    difference = partial(fcmt.difference_network, lags=0)
    data, brief, two = rest(SMALL), rest(48, 10), group(SMALL)
    designs, table = two_level_designs(SMALL), participants(SMALL)
    labelled = curves(values(SMALL), labels(SMALL))
    return {
        "plain": covariance(values(48, 10)),
        "sup": covariance(brief, norm="sup", rng=1, draws=400),
        "filled": covariance(earlier.long_table(earlier.gapped())),
        "smoothed": covariance(earlier.observed(), grid=9, keep="edges"),
        "robust": graphical(earlier.curves(), covariates=earlier.COVARIATES),
        "published": graphical(earlier.curves(), method="published", standardize="zscore"),
        "noise": graphical(earlier.observed(), noise="correct", grid=9),
        "equal-times": covariance(drifting().detrend(), lags=0),
        "lags": covariance(scans(SMALL), lags=2, names=NAMES),
        "auto": covariance(evoked(), lags="auto", keep="edges"),
        "trials": covariance(trials(48), lags=1, subjects=people(4, 48)),
        "omit": covariance(incomplete(SMALL), lags=0, nan_policy="omit"),
        "partial": graphical(data, lags=0),
        "chosen": covariance(brief, seeds=["A"]).with_names({"A": "PCC"}),
        "matrices": covariance(matrices(SMALL)),
        "inflated": covariance(fcmt.connectomes(evoked())),
        "counts": difference(tract_counts(), group(48)),
        "two": difference(data, two, covariates={"age": age(SMALL)}),
        "two-auto": fcmt.difference_network(evoked(), group(48)),
        "left-out": difference(labelled, table[["participant_id", "arm"]], levels=["low", "high"]),
        "three": difference(data, {"arm": arm(SMALL)}),
        "slope": difference(data, **designs["rank"][1]),
        "paired": difference(data, two, subjects=people(2, SMALL), keep="edges"),
        "interaction": difference(data, **designs["arms and times"][1]),
        "conditions": difference(data, {"dose": arm(SMALL)}, subjects=people(3, SMALL)),
        "visits": difference(data, {"age": visit_ages(SMALL)}, subjects=people(3, SMALL)),
        "conditional": difference(data, two, conditional=True),
        "surfaces": difference(data, two, lags=None, covariates={"age": age(SMALL)}),
        "of-0.1.0": fcmt.load(FOLDER.with_name("fc8406f") / "pooled-two.fcmt"),
    }


def difference_tests():
    test, data, two = fcmt.difference_test, rest(SMALL), group(SMALL)
    return {
        "modules": test(data, two, MODULES, lags=0),
        "variables": test(data, {"age": age(SMALL)}, lags=0),
        "auto": test(evoked(), group(48), {"A": "x", "D": "x", "B": "y"}, keep="edges"),
        "three": test(data, arm(SMALL), MODULES, lags=None),
        "paired": test(data, two, MODULES, subjects=people(2, SMALL), lags=1),
        "matrices": test(matrices(SMALL), two, MODULES, seeds=["A"]).at(0.01, correction="by"),
    }


def savable():
    named = {f"Network-{kind}": net for kind, net in networks().items()}
    return named | {f"DifferenceTest-{kind}": test for kind, test in difference_tests().items()}


def containers():
    """Return data in each state that holds more than its public attributes show.

    This writes files in the current folder.
    """
    write_recordings()
    np.save("wide.npy", np.transpose(earlier.turned(), (0, 2, 1)))
    few, brief = earlier.observed(25).select(slice(16)), values(16, 10)
    smoothed = fcmt.smooth(few, grid=7, covariates={"age": age(16)})
    sessions = curves(values(SMALL), session_labels(SMALL))
    design = {"by": "ses", "subjects": True, "covariates": {"age": np.repeat(age(12), 2)}}
    return {
        "Curves-plain": fcmt.Curves(brief, subjects=session_labels(16)),
        "Curves-detrended": curves(brief).detrend(2),
        "Curves-padded": fcmt.read(scans(16), pad=True).select(variables=slice(3)),
        "Curves-filled": fcmt.fill_gaps(earlier.gapped()[:16]),
        "Curves-smoothed": smoothed,
        "Curves-smoothed-graphical": fcmt.smooth(few, grid=7, kernel="epanechnikov"),
        "Curves-epochs": fcmt.fill_gaps(epochs()),
        "Curves-marked": fcmt.read(marked_recordings()).select(slice(12), slice(3)),
        "Curves-fieldtrip": fcmt.read("fieldtrip.mat"),
        "Curves-eeglab": fcmt.read("eeglab.set"),
        "Curves-axes-assumed": fcmt.read(earlier.turned()),
        "Curves-layout-assumed": fcmt.read("wide.npy"),
        "Observations-own-times": few,
        "Observations-detrended": few.detrend(),
        "Observations-nearly-gridded": fcmt.read(earlier.long_table(earlier.gapped()[:16])),
        "Connectomes-plain": matrices(SMALL),
        "Connectomes-z": z_matrices(SMALL),
        "Connectomes-omit": fcmt.connectomes(incomplete(SMALL), nan_policy="omit"),
        "Connectomes-design": fcmt.connectomes(sessions, **design),
        "Connectomes-shared": fcmt.connectomes(evoked()),
        "Connectomes-shared-groups": fcmt.connectomes(evoked(), by={"group": group(48)}),
    }


def used(item):
    """Return a result that has cached whatever it computes on first use."""
    describe(item)
    return item


def objects():
    """Return an instance of each public class, in each of the states that pickle differently."""
    data, two = rest(SMALL), group(SMALL)
    brief, small = rest(SMALL, 6), earlier.curves().select(slice(20), time=(0, 2.5))
    pair = partial(fcmt.pair_difference, j="A", k="D")
    test = partial(fcmt.difference_test, data, two, MODULES, lags=0)
    designs = two_level_designs(SMALL)
    modules = (fcmt, plot, simulate)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    warned = [name for name in fcmt.__all__ if name.endswith("Warning")]
    cohort = simulate.cohort(8, 8, rng=0)

    def estimate(data, **options):
        net = fcmt.graphical_network(data, standardize="zscore", **options)
        return fcmt.threshold_covariance(data, network=net, rng=0)

    return {
        **savable(),
        **containers(),
        "Network-used": used(fcmt.difference_network(data, two)),
        "DifferenceTest-used": used(test()),
        "SetTests-modules": test().modules,
        "SetTests-variables": test().variables,
        "PairTest-blocks": pair_test(brief),
        "PairTest-used": used(pair_test(brief)),
        "PairTest-two-grids": fcmt.cross_covariance_test(brief.values[:, 0], data.values[:, 1, :4]),
        "PairTest-sup": pair_test(brief, norm="sup", rng=1, draws=200),
        "PairTest-zscore": pair_test(brief, standardize="zscore"),
        "PairTest-covariates": pair_test(brief, covariates={"age": age(SMALL)}),
        "PairTest-pooled": pair_test(data, lags=2),
        "PairTest-pooled-used": used(pair_test(evoked(), lags="auto")),
        "Surface-plain": fcmt.cross_covariance(brief, 0, 1),
        "Surface-region": fcmt.cross_covariance(brief, 0, 1, alpha=0.1, rng=0, covariates=two),
        "CrossCorrelation-pooled": fcmt.cross_correlation(data, "C", "D", lags=2),
        "CrossCorrelation-pooled-equal-times": fcmt.cross_correlation(evoked(), 0, 1, lags=0),
        "PairDifference-region": pair(brief, two, lags=None, alpha=0.1, rng=0, draws=200),
        "PairDifference-pooled": pair(data, arm(SMALL)),
        "PairDifference-pooled-slope": pair(data, {"age": age(SMALL)}, lags=0),
        "PairDifference-pooled-interaction": pair(data, lags=0, **designs["arms and times"][1]),
        "PairRegression": earlier.regression(small, covariates=earlier.AGE[:20]),
        "PairRegression-published": earlier.regression(small, "published"),
        "ThresholdEstimate-marginal": fcmt.threshold_covariance(small, rng=0),
        "ThresholdEstimate-used": used(fcmt.threshold_covariance(small, threshold=0.5)),
        "ThresholdEstimate-robust": estimate(small),
        "ThresholdEstimate-published": used(estimate(small, method="published")),
        "ThresholdEstimate-smoothed": estimate(
            fcmt.smooth(earlier.observed().select(slice(24)), grid=7), noise="correct"
        ),
        "Inspection": fcmt.inspect(earlier.faults()["loud"]),
        "Cohort": cohort._replace(
            scans={run: scan[:3].copy() for run, scan in cohort.scans.items()}
        ),
        "Simulation": simulate.chain(4, 3, points=3, rng=0),
        "Trials": simulate.trials(1, 4, count=1, rng=0),
        "warnings": [getattr(fcmt, name)("text") for name in warned],
        "functions": [partial(function) for function in filter(inspect.isfunction, public)],
    }


def result_uses(name, result):
    yield "version", partial(str, result.version)
    yield "methods", partial(methods, result)
    yield "cited", lambda: re.findall(r"used fcmt ([\d.]*\d)", result.methods())
    yield "names", lambda: result.with_names({result.names[1]: "renamed"}).names
    if isinstance(result, fcmt.Network):
        yield "at", lambda: computed(result.at(0.01, correction="bh").edges)
        yield "frame", partial(result.to_frame, effects=True)
        yield "graph", result.to_networkx
    else:
        yield "at", result.at(0.001, correction="bh").to_frame
        yield "variables", result.variables.to_frame
    yield "saved again", partial(saved_and_loaded, result)
    if name in ("DifferenceTest-modules", "DifferenceTest-variables"):
        yield "plot", result.plot
    studies = {
        "Network-robust": {"covariates": earlier.COVARIATES},
        "Network-published": {"standardize": "zscore"},
    }
    if name in studies:
        data = earlier.curves()
        yield "regression", partial(fcmt.pair_regression, data, result, "A", "C", **studies[name])


def connectome_uses(name, data):
    yield "frame", data.select(slice(4)).to_frame
    yield "network", partial(fcmt.covariance_network, data, nan_policy="omit")
    yield "part", partial(fcmt.covariance_network, data.select(slice(1, None), [3, 0]))
    if name == "Connectomes-design":
        yield "paired", partial(fcmt.difference_network, data, "ses", subjects=True)
    elif name == "Connectomes-shared-groups":
        yield "sets", partial(fcmt.difference_test, data, "group", MODULES)


def curve_uses(name, data):
    network = partial(fcmt.covariance_network, data)
    yield "inspect", partial(fcmt.inspect, data)
    yield "select", partial(data.select, slice(1, 4), [2, 0])
    yield "detrend", data.detrend
    if name in ("Curves-padded", "Curves-marked"):
        yield "pooled", partial(network, lags=1, response="none", nan_policy="omit")
    elif name in ("Curves-fieldtrip", "Curves-eeglab", "Curves-epochs"):
        yield "columns", lambda: fcmt.connectomes(data, response="none").to_frame()
        yield "network", network
    elif name == "Curves-smoothed-graphical":
        yield "noise", partial(fcmt.graphical_network, data, noise="correct")
    elif name == "Curves-smoothed":
        yield "adjusted", partial(network, covariates={"age": age(16)})
    else:
        yield "network", network


def uses(name, item):
    """Yield calls on one of `objects`."""
    if isinstance(item, fcmt.Network | fcmt.DifferenceTest):
        yield from result_uses(name, item)
    elif isinstance(item, fcmt.Connectomes):
        yield from connectome_uses(name, item)
    elif isinstance(item, fcmt.Curves | fcmt.Observations):
        yield from curve_uses(name, item)
    else:
        yield from earlier.uses(name, item)
    if name.startswith(("SetTests", "PairDifference-pooled")):
        yield "frame", item.to_frame


def behaviour(name, item):
    """Use an object in the current folder."""
    return results(partial(uses, name, item))


def shown(path):
    """Return what the command line prints of a saved result."""
    status, printed, _ = earlier.run(["show", str(path)])
    return without_bounds({"status": status, "summary": summary(printed)})


LASTING_PARTS = (
    pooled_networks,
    large_comparisons,
    surface_comparisons,
    sets,
    ready_matrices,
    chosen_pairs,
    labels_and_tables,
    trends,
    outputs,
    reading,
    command_line,
    abbreviations,
    signatures,
    earlier_networks_of_trials,
)
# A part that is of two kinds is listed under both.
KINDS = {
    "shared response": (shared_response, earlier_shared_response),
    "runs": (runs,),
    "automatic lags": (automatic_lags,),
    "comparisons at lags": (comparisons_at_lags, small_comparisons_at_lags),
    "few degrees of freedom": (
        small_comparisons,
        small_comparisons_command_line,
        small_comparisons_at_lags,
        small_overall_tests,
    ),
    "overall p-value": (overall_tests, small_overall_tests),
    "several levels": (several_levels,),
    "visits": (visits,),
    "intervals": (intervals, intervals_of_saved_networks),
    "skewed curves": (skewed_curves,),
    "skewed matrices": (skewed_matrices,),
    "robust graphical network": (robust_graphical,),
    "sparse smoothing": (sparse_smoothing,),
}
# The objects whose `behaviour` computes figures of such a kind anew.
KINDS_OF_BEHAVIOUR = {
    "shared response": ("Connectomes-shared", "Connectomes-shared-groups"),
    "few degrees of freedom": ("Connectomes-design",),
    "robust graphical network": ("Curves-smoothed-graphical",),
}
PARTS = (*LASTING_PARTS, *dict.fromkeys(part for parts in KINDS.values() for part in parts))


def results(part, **options):
    """Run one part in the current folder."""

    def described_calls():
        for name, call in part(**options):
            yield name, lambda call=call: describe(call())

    outcomes = earlier.results(described_calls)
    return outcomes if part in KINDS["intervals"] else without_bounds(outcomes)


def rounded(outcomes):
    """Seven digits are more than are compared, and halve the file."""
    return json.loads(json.dumps(outcomes), parse_float=lambda text: float(f"{float(text):.7g}"))


def record(folder):
    warnings.simplefilter("ignore", fcmt.FcmtWarning)
    folder.mkdir()
    recorded = {"parts": {}, "shown": {}, "objects": {}, "behaviour": {}}
    for name, result in savable().items():
        result.save(folder / f"{name}.npz")
        recorded["shown"][name] = shown(folder / f"{name}.npz")
    os.chdir(tempfile.mkdtemp())
    items = objects()
    for name, item in items.items():  # before any use fills a cache
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item, protocol=4))
    for name, item in items.items():
        recorded["objects"][name] = describe(item)
        recorded["behaviour"][name] = rounded(behaviour(name, item))
    # The parts come last: xarray imports a library that changes how warnings are pickled.
    for part in PARTS:
        os.chdir(tempfile.mkdtemp())
        recorded["parts"][part.__name__] = rounded(results(part))
    (folder / "results.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
