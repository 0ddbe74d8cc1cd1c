"""The files that a command writes. Each is checked before any work is done."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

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
from .flags import DRAWING, SETS_OUTPUT, Arguments, Keywords
from .report import View

Tested = Network | DifferenceTest
Writer = Callable[[Any, BinaryIO], None]
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")


class Outcome(NamedTuple):
    """What a command has worked out."""

    result: Tested | View | Inspection | PairTest
    """What to write or draw."""
    lines: list[str]
    """What to print."""
    by_path: Mapping[str | None, object] = {}
    """What some of the output files get in the place of `result`."""


def writers(args: Arguments, inputs: Sequence[Path]) -> dict[str, Writer]:
    """Return a writer for the path of each output, having checked that it replaces no `inputs`."""
    by_path = {path: _network_writer(path, args) for path in args.out}
    if args.all_pairs and args.options.keep == "edges":
        raise ValueError("--all-pairs needs every pair, which --keep edges does not keep.")
    if args.plot is not None:
        suffix = _suffix(args.plot, "--plot", _PICTURES)
        by_path[args.plot] = _for_network(partial(_draw, style=_style(args), suffix=suffix))
        require("matplotlib", "--plot").use("agg")
    elif args.plot_kind is not None or args.drawing:
        stray = "plot_kind" if args.plot_kind is not None else next(iter(args.drawing))
        raise ValueError(f"{as_flag(stray)} needs --plot FILE.")
    for path, write in _writers_of_sets_and_sites(args):
        taken = [Path(other).expanduser().resolve() for other in by_path]
        if Path(path).expanduser().resolve() in taken:
            raise ValueError(f"{path} is named for two outputs. Give each its own file.")
        by_path[path] = write
    for path in by_path:
        target = check_writable(path)
        if target.exists() and any(map(target.samefile, inputs)):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another name.")
    return by_path


def _network_writer(path: str, args: Arguments) -> Writer:
    """Return the writer for one file of --out, in the format that its suffix names."""
    suffix = _suffix(path, "--out", (*_DELIMITERS, ".graphml", ".fcmt", ".npz"))
    if suffix in _DELIMITERS:
        all_pairs = args.all_pairs or args.command == "pair"
        table = partial(export.write_table, all_pairs=all_pairs, effects=args.effects)
        return _for_network(partial(table, delimiter=_DELIMITERS[suffix]))
    if suffix == ".graphml":
        require("networkx", "GraphML")
        return _for_network(partial(export.write_graphml, effects=args.effects))
    return _save


def flag_needing_sets(args: Arguments) -> str | None:
    """Return --out-sets or --plot-sets if it was given, as those need the tests of sets."""
    return next((as_flag(name) for name in SETS_OUTPUT if getattr(args, name) is not None), None)


def network_of(result: Tested) -> Network:
    return result.network if isinstance(result, DifferenceTest) else result


def _for_network(write: Writer) -> Writer:
    """Adapt a writer of networks, so that of a `DifferenceTest` it gets the single pairs."""
    return lambda result, file: write(network_of(result), file)


def _save(result: Tested, file: BinaryIO) -> None:
    """Write a network, with any tests of sets, in the format that `fcmt.load` opens."""
    sets = result._saved if isinstance(result, DifferenceTest) else None
    storage.write(network_of(result), file, sets)


def _writers_of_sets_and_sites(args: Arguments) -> Iterator[tuple[str, Writer]]:
    """Yield the path and the writer of each table and plot of the sets, and of --leave-one-out."""
    flag = flag_needing_sets(args)
    if flag and args.command != "show" and not args.tests_sets:
        raise ValueError(f"{flag} needs --overall or --modules FILE.")
    for name in ("out_sets", "plot_sets", "out_left_out", "plot_left_out"):
        if (path := getattr(args, name)) is None:
            continue
        flag = as_flag(name)
        if name.endswith("left_out") and args.leave_one_out is None:
            raise ValueError(f"{flag} needs --leave-one-out COLUMN.")
        if name.startswith("out"):
            delimiter = _DELIMITERS[_suffix(path, flag, _DELIMITERS)]
            yield path, partial(export.write_columns, delimiter=delimiter)
        else:
            yield path, partial(_draw, style={}, suffix=_suffix(path, flag, _PICTURES))
            require("matplotlib", flag).use("agg")


def _suffix(path: str, flag: str, known: Collection[str]) -> str:
    """Return the suffix of the `path` that a `flag` names, or raise if it is no `known` one."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise ValueError(f"{flag} {path}: the name must end in one of {', '.join(known)}.")
    return suffix


def _style(args: Arguments) -> Keywords:
    """Return the options of `Network.plot` from the flags, or raise if some do not fit together."""
    kind, style = args.plot_kind, dict(args.drawing)
    if kind == "pvalues" and args.options.keep == "edges":
        raise ValueError(
            "--plot-kind pvalues needs every p-value, which --keep edges does not keep."
        )
    tuned = args.options.method == "published" and args.options.penalty is None
    if kind == "criterion" and not tuned and args.command != "show":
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
        if args.command != "show":  # a saved network is there at once, and names its columns
            _check_colour(style["value"], args.by is not None)
    for key, reader in (("positions", read_positions), ("groups", read_groups)):
        if key in style:
            style[key] = reader(style[key])
    return style | {"kind": kind} if kind else style


def _check_colour(column: str, compares: bool) -> None:
    """Refuse a --color that no network of this kind has as a column, whatever the data."""
    known = ["pvalue", "qvalue", "zscore", "statistic", "rv", "rv_adjusted", "correlation"]
    known += ["lower", "upper", "lag", "lag_points"]
    if compares:
        known += ["change", COVARIANCE_CHANGE, EFFECT_SIZE, T, DF]
    if column not in known and not (compares and column.startswith("correlation_")):
        raise ValueError(f"--color {column} is no column of the edges, among {listing(known, 20)}.")


def check_drawing(args: Arguments, names: Sequence[str]) -> None:
    """Refuse positions and groups that do not fit the variables, before those are tested."""
    style = _style(args) if args.drawing else {}
    if "positions" in style:
        check_positions(style["positions"], names)
    if "groups" in style:
        labels_of_variables(style["groups"], names, "groups", every=True)


def _draw(result: Any, file: BinaryIO, *, style: Keywords, suffix: str) -> None:
    """Plot a result with the options `style`, and save the figure in the format of `suffix`."""
    if style.get("kind") in ("pvalues", "criterion"):
        axes = getattr(plot, style["kind"])(result)
    else:
        axes = result.plot(**style)
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    try:
        figure.savefig(file, format=suffix[1:], dpi=150)
    finally:
        require("matplotlib.pyplot", "--plot").close(figure)
