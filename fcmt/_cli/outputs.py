"""The files that a command writes. Each is checked before any work is done."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from .. import plot
from .._base.checks import listing, require
from .._base.files import check_writable
from .._base.spelling import as_flag
from .._data.design.variables import labels_of_variables
from .._measures.interface import COVARIANCE_CHANGE, DF, EFFECT_SIZE, T
from .._read.nodes import read_groups, read_positions
from .._results import export, storage
from .._results.difference_test import DifferenceTest
from .._results.inspection import Inspection
from .._results.network import Network
from .._results.pair_test import PairTest
from ..plot._draw_graph import check_positions
from .flags import DRAWING, Given, Keywords, section
from .report import View

Tested = Network | DifferenceTest
Result = Tested | View | Inspection | PairTest
Writer = Callable[[Any, BinaryIO], None]
_TABLES = {".csv": ",", ".tsv": "\t"}
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")


def writers(given: Given, inputs: Sequence[Path]) -> dict[str, Writer]:
    """Return how to write each output, having checked that it can be."""
    effects = given.effects
    table = partial(
        export.write_table, all_pairs=given.all_pairs or given.command == "pair", effects=effects
    )
    formats: dict[str, Writer] = {
        **{suffix: _of_network(partial(table, delimiter=own)) for suffix, own in _TABLES.items()},
        ".graphml": _of_network(partial(export.write_graphml, effects=effects)),
        ".fcmt": _save,
        ".npz": _save,
    }
    found = {}
    for path in given.out:
        if (suffix := _suffix(path, "--out", formats)) == ".graphml":
            require("networkx", "GraphML")
        found[path] = formats[suffix]
    if given.all_pairs and given.options.keep == "edges":
        raise ValueError("--all-pairs needs every pair, which --keep edges does not keep.")
    if given.plot is not None:
        suffix = _suffix(given.plot, "--plot", _PICTURES)
        found[given.plot] = _of_network(partial(_draw, style=_style(given), suffix=suffix))
        require("matplotlib", "--plot").use("agg")
    elif stray := ["plot_kind"] * (given.plot_kind is not None) + list(given.drawing):
        raise ValueError(f"{as_flag(stray[0])} needs --plot FILE.")
    for path, write in _further_writers(given):
        if any(
            Path(own).expanduser().resolve() == Path(path).expanduser().resolve() for own in found
        ):
            raise ValueError(f"{path} is named for two outputs. Give each its own file.")
        found[path] = write
    for path in found:
        target = check_writable(path)
        if target.exists() and any(map(target.samefile, inputs)):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another name.")
    return found


def of_sets(given: Given) -> str | None:
    """Return a flag that needs the tests of sets, if one was given."""
    named = (name for name in section("sets output") if getattr(given, name) is not None)
    return next(map(as_flag, named), None)


def network_of(result: Tested) -> Network:
    return result.network if isinstance(result, DifferenceTest) else result


def _of_network(write: Writer) -> Writer:
    return lambda result, file: write(network_of(result), file)


def _save(result: Tested, file: BinaryIO) -> None:
    sets = result._saved if isinstance(result, DifferenceTest) else None
    storage.write(network_of(result), file, sets)


def _further_writers(given: Given) -> Iterator[tuple[str, Writer]]:
    """Yield those of the tests of sets, and of the sites that were left out."""
    if (flag := of_sets(given)) and given.command != "show" and not given.tests_sets:
        raise ValueError(f"{flag} needs --overall or --modules FILE.")
    for name in ("out_sets", "plot_sets", "out_left_out", "plot_left_out"):
        if (path := getattr(given, name)) is None:
            continue
        flag = as_flag(name)
        if name.endswith("left_out") and given.leave_one_out is None:
            raise ValueError(f"{flag} needs --leave-one-out COLUMN.")
        if name.startswith("out"):
            yield (
                path,
                partial(export.write_columns, delimiter=_TABLES[_suffix(path, flag, _TABLES)]),
            )
        else:
            yield path, partial(_draw, style={}, suffix=_suffix(path, flag, _PICTURES))
            require("matplotlib", flag).use("agg")


def _suffix(path: str, flag: str, known: Collection[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in known:
        raise ValueError(f"{flag} {path}: the name must end in one of {', '.join(known)}.")
    return suffix


def _style(given: Given) -> Keywords:
    """Return the options of `Network.plot`."""
    kind, style = given.plot_kind, dict(given.drawing)
    if kind == "pvalues" and given.options.keep == "edges":
        raise ValueError(
            "--plot-kind pvalues needs every p-value, which --keep edges does not keep."
        )
    tuned = given.options.method == "published" and given.options.penalty is None
    if kind == "criterion" and not tuned and given.command != "show":
        raise ValueError(
            "--plot-kind criterion needs 'fcmt graphical --method published', without --penalty."
        )
    allowed = {"matrix": ("groups", "order", "color"), "pvalues": (), "criterion": ()}
    if stray := [key for key in style if key not in allowed.get(kind or "", DRAWING)]:
        raise ValueError(f"--{stray[0]} does not apply to --plot-kind {kind}.")
    if "head" in style and "positions" not in style:
        raise ValueError("--head outlines a scalp map, so it needs --positions FILE.")
    if "color" in style:
        style["value"] = style.pop("color")
        if given.command != "show":  # a saved network is there at once, and names its own
            _check_colour(style["value"], given.by is not None)
    for key, reader in (("positions", read_positions), ("groups", read_groups)):
        if key in style:
            style[key] = reader(style[key])
    return style | {"kind": kind} if kind else style


def _check_colour(column: str, compares: bool) -> None:
    """Refuse what no such network has. Which of the others it has depends on the data."""
    known = ["pvalue", "qvalue", "zscore", "statistic", "rv", "rv_adjusted", "correlation"]
    known += ["lower", "upper", "lag", "lag_points"]
    if compares:
        known += ["change", COVARIANCE_CHANGE, EFFECT_SIZE, T, DF]
    if column not in known and not (compares and column.startswith("correlation_")):
        raise ValueError(f"--color {column} is no column of the edges, among {listing(known, 20)}.")


def check_drawing(given: Given, names: Sequence[str]) -> None:
    """Refuse positions and groups that do not fit the variables, before those are tested."""
    style = _style(given) if given.drawing else {}
    if "positions" in style:
        check_positions(style["positions"], names)
    if "groups" in style:
        labels_of_variables(style["groups"], names, "groups", every=True)


def _draw(result: Any, file: BinaryIO, *, style: Keywords, suffix: str) -> None:
    if style.get("kind") in ("pvalues", "criterion"):
        axes = getattr(plot, style["kind"])(result)
    else:
        axes = result.plot(**style)
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    try:
        figure.savefig(file, format=suffix[1:], dpi=150)
    finally:
        require("matplotlib.pyplot", "--plot").close(figure)
