"""The files that a command writes. Each is checked before any work is done."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from .. import plot
from .._base.checks import require
from .._base.files import check_writable
from .._read.nodes import read_groups, read_positions
from .._results import export, storage
from .._results.inspection import Inspection
from .._results.network import Network
from .flags import DRAWING, Given, Keywords, spelled
from .report import View

Result = Network | View | Inspection
Writer = Callable[[Any, BinaryIO], None]
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")


def writers(given: Given, inputs: Sequence[Path]) -> dict[str, Writer]:
    """Return how to write each output, having checked that it can be."""
    effects = given.effects
    table = partial(export.write_table, all_pairs=given.all_pairs, effects=effects)
    formats: dict[str, Writer] = {
        ".csv": partial(table, delimiter=","),
        ".tsv": partial(table, delimiter="\t"),
        ".graphml": partial(export.write_graphml, effects=effects),
        ".fcmt": storage.write,
        ".npz": storage.write,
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
        found[given.plot] = partial(_draw, style=_style(given), suffix=suffix)
        require("matplotlib", "--plot").use("agg")
    elif stray := ["plot_kind"] * (given.plot_kind is not None) + list(given.drawing):
        raise ValueError(f"{spelled(stray[0])} needs --plot FILE.")
    for path in found:
        target = check_writable(path)
        if target.exists() and any(map(target.samefile, inputs)):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another name.")
    return found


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
    for key, reader in (("positions", read_positions), ("groups", read_groups)):
        if key in style:
            style[key] = reader(style[key])
    return style | {"kind": kind} if kind else style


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
