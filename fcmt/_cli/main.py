"""The ``fcmt`` command: read, test, write, and say what was found."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import fcmt

from .. import plot
from .._base.aliases import Bools
from .._base.checks import check_alpha, require
from .._base.files import check_writable, replacing
from .._data.curves import Curves
from .._data.observations import Observations
from .._read.containers import as_container
from .._read.files import find_files, read
from .._read.text import TextOptions, read_text
from .._results import export as _export
from .._results import storage as _storage
from .._results.network import Network
from . import options, study

_Writer = Callable[[Network, BinaryIO], None]
_FORMATS = {"pvalue": ".2e", "zscore": ".2f", "lag": ".3g", "change": "+.3g"}
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among libraries, not the user's
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(options.parse(None if arguments is None else list(arguments)))
    except options.UsageError as error:
        _say("error", error)
        return 2
    except BrokenPipeError:  # as in `fcmt ... | head`; the files were written first
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 1
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        _say("error", str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted.")
        return 130
    return 0


def _run(given: Mapping[str, Any]) -> None:
    if "alpha" in given:
        check_alpha(given["alpha"])
    files = find_files(given["files"]) if "files" in given else []
    files = study.without_table(files, given)
    keys = (*options.LABELLING, "participants")
    lists = [Path(given[key]) for key in keys if os.path.isfile(given.get(key, ""))]
    writers = _writers(given, files + lists)
    curves: Curves | Observations
    testing, truth = _among(given, options.TESTING), None
    if given["command"] == "demo":
        values, truth = fcmt.simulate.model1(rng=given.get("rng", 0))
        curves = Curves(values, names=[f"X{j + 1}" for j in range(len(truth))])
    else:
        curves, design = _read(files, given)
        testing |= design | _among(
            given, options.COVARIANCE | options.GRAPHICAL | options.DIFFERENCE | options.STUDY
        )
    if given["command"] == "graphical":
        network = fcmt.graphical_network(curves, **testing)
    elif given["command"] == "difference":
        network = fcmt.difference_network(curves, **testing)
    else:
        network = fcmt.covariance_network(curves, **testing)

    report = [*_summary(network, truth), *_strongest(network, given.get("top", 10))]
    try:
        for path, write in writers.items():
            with replacing(path) as file:
                write(network, file)
            report.append(f"Wrote {path}")
    finally:
        print(*map(_printable, report), sep="\n", flush=True)


def _among(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key in keys}


def _read(
    files: Sequence[Path], given: Mapping[str, Any]
) -> tuple[Curves | Observations, dict[str, Any]]:
    """Return the data, smoothed if a flag asks for it, and the options that give their design."""
    names, grid = (_list(given[key]) if key in given else None for key in ("names", "grid"))
    try:
        times = None if grid is None else np.array(grid, float)
    except ValueError as error:
        raise ValueError(f"--grid must be numbers, or a file with one per line: {error}.") from None
    pad = given.get("lags", "auto" if given["command"] == "difference" else None) is not None
    data = as_container(read(files, pad=pad, **_among(given, options.READING)), times, names)
    design, smoothing = study.design_options(files, given), _among(given, options.SMOOTHING)
    if isinstance(data, Observations) and times is not None:
        if not smoothing:
            return data, design | {"grid": times}
        smoothing["grid"] = times
    if not smoothing:
        return data, design
    smoothing.pop("smooth", None)
    shared = _among(given, ["workers", "nan_policy"]) | design
    if "by" in shared:  # to the mean step, it is one more covariate
        shared["covariates"] = shared.get("covariates", {}) | shared.pop("by")
    if design and smoothing.get("drop_incomplete"):
        raise ValueError(
            "--drop-incomplete would leave subjects in the design who have no data. Use "
            "--nan-policy omit, which keeps their other curves."
        )
    return fcmt.smooth(data, **smoothing, **shared), design


def _list(text: str) -> list[str]:
    if not os.path.isfile(text):
        return [item.strip() for item in text.split(",")]
    lines = read_text(Path(text), TextOptions()).split("\n")
    return [line.strip() for line in lines if line.strip()]


def _writers(given: Mapping[str, Any], inputs: Sequence[Path]) -> dict[str, _Writer]:
    """Return how to write each output, having checked that it can be."""
    table = partial(_export.write_table, all_pairs="all_pairs" in given)
    formats: dict[str, _Writer] = {
        ".csv": partial(table, delimiter=","),
        ".tsv": partial(table, delimiter="\t"),
        ".graphml": _export.write_graphml,
        ".fcmt": _storage.write,
        ".npz": _storage.write,
    }
    writers = {}
    for path in given.get("out", ()):
        if (suffix := _suffix(path, "--out", formats)) == ".graphml":
            require("networkx", "GraphML")
        writers[path] = formats[suffix]
    if "all_pairs" in given and given.get("keep") == "edges":
        raise ValueError("--all-pairs needs every pair, which --keep edges does not keep.")
    if "plot" in given:
        suffix = _suffix(given["plot"], "--plot", _PICTURES)
        writers[given["plot"]] = partial(_draw, kind=_plot_kind(given), suffix=suffix)
        require("matplotlib", "--plot").use("agg")
    elif "plot_kind" in given:
        raise ValueError("--plot-kind needs --plot FILE.")
    for path in writers:
        target = check_writable(path)
        if target.exists() and any(map(target.samefile, inputs)):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another name.")
    return writers


def _suffix(path: str, flag: str, known: Collection[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in known:
        raise ValueError(f"{flag} {path}: the name must end in one of {', '.join(known)}.")
    return suffix


def _plot_kind(given: Mapping[str, Any]) -> str:
    kind = given.get("plot_kind", "network")
    if kind == "pvalues" and given.get("keep") == "edges":
        raise ValueError(
            "--plot-kind pvalues needs every p-value, which --keep edges does not keep."
        )
    if kind == "criterion" and (given.get("method") != "published" or "penalty" in given):
        raise ValueError(
            "--plot-kind criterion needs 'fcmt graphical --method published', without --penalty."
        )
    return kind


def _draw(network: Network, file: BinaryIO, *, kind: str, suffix: str) -> None:
    figure = getattr(plot, kind)(network).figure
    try:
        figure.savefig(file, format=suffix[1:], dpi=150)
    finally:
        require("matplotlib.pyplot", "--plot").close(figure)


def _summary(network: Network, truth: Bools | None) -> list[str]:
    n, p, points = network.n_subjects, len(network.names), len(network.grid)
    keys = ("method", "penalty", "norm", "null", "scale")
    used = {key: network.settings.get(key) for key in keys} | {"correction": network.correction}
    used |= {key: network.settings.get(key) for key in options.STUDY}
    if network.lags == "auto":
        windows = ("whole surface" if own is None else str(own) for own in network.windows)
        used["lags"] = f"auto ({' + '.join(windows)})"
    used["covariates"] = " + ".join(network.covariates or ()) or None
    settings = (
        f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}"
        for k, v in used.items()
        if v is not None
    )
    count, trials = len(network.edges), len(network.subjects or ())
    lines = [
        f"{network.kind.capitalize()} network of {p} variables: {n} subjects"
        + (f" ({trials} rows)" if trials > n + len(network.left_out) else "")
        + f", {points} time points"
        + ("" if network.bandwidth is None else " after smoothing"),
        f"{count} edge{'s' * (count != 1)} among {network.n_tests} pairs at alpha "
        f"{network.alpha:g} (p <= {network.pvalue_threshold:.3g})",
        f"Settings: {', '.join(settings)}",
    ]
    if network.kind == "difference":
        sizes = zip(network.levels or (), network.settings.get("group_sizes", ()), strict=True)
        groups = ", ".join(f"{level} {size}" for level, size in sizes)
        lines.append(f"Change: {network._comparison()}" + f" (subjects: {groups})" * bool(groups))
    if truth is not None:
        found = int(truth[tuple(network.edges.T)].sum())
        lines.append(
            f"Simulated data: found {found} of the {truth.sum() // 2} true edges, "
            f"and {count - found} false"
        )
    return lines


def _strongest(network: Network, most: int) -> list[str]:
    edges = network._edge_pairs.take(slice(most))
    if not len(edges.j):
        return []
    table = {
        "source": [network.names[j] for j in edges.j],
        "target": [network.names[k] for k in edges.k],
    }
    for name, column in list(edges.figures.items())[1:]:
        table[name] = [format(value, _FORMATS.get(name, ".3f")) for value in column]
    columns = [[name, *cells] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    layout = "  ".join(f"{{:{'<' if at < 2 else '>'}{width}}}" for at, width in enumerate(widths))
    rows = zip(*columns, strict=True)
    rest = len(network.edges) - len(edges.j)
    return ["", *(layout.format(*row) for row in rows), *[f"... and {rest} more"] * (rest > 0)]


def _say(level: str, message: object) -> None:
    print(f"fcmt: {level}: {_printable(options.in_flags(str(message)))}", file=sys.stderr)


def _printable(text: str) -> str:
    """Keep a name from a file on its line, and from steering the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
