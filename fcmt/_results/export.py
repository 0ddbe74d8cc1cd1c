"""A result as a table, a matrix or a graph."""

import csv
import io
import re
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._base.checks import check_option, listing, require
from .._engine.pair_table import Pairs
from .._measures.interface import COVARIANCE_CHANGE, DF, EFFECT_SIZE, TEST, TESTED_EFFECT, T
from .time_axis import in_points, lag_unit

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse

    from .difference_test import DifferenceTest
    from .leave_one_out import LeaveOneOut
    from .network import Network

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_frame(network: "Network", all_pairs: bool, effects: bool | None) -> "pandas.DataFrame":
    pandas = require("pandas", "to_frame")
    frame = pandas.DataFrame(_columns(network, network.names, all_pairs, effects))
    if (unit := lag_unit(network)) is not None:
        frame.attrs["lag_unit"] = unit
    return frame


def to_numpy(network: "Network", weight: str | None) -> Floats:
    above, below = _weights(network, weight), _turned_weights(network, weight)
    return network._dense(network._edge_pairs, above, 0.0, below).copy()


def to_sparse(network: "Network", weight: str | None) -> "scipy.sparse.csr_array":
    from scipy.sparse import csr_array

    j, k = network.edges.T.astype(np.int32)  # scipy.sparse.csgraph takes no wider index
    entries = np.append(_weights(network, weight), _turned_weights(network, weight))
    return csr_array((entries, (np.r_[j, k], np.r_[k, j])), shape=(len(network.names),) * 2)


def to_networkx(network: "Network", effects: bool | None) -> "networkx.Graph":
    graph = require("networkx", "to_networkx").Graph()
    # Scalars only, so that every file format of networkx can hold them.
    for key, value in network.settings.items():
        if isinstance(value, str | int | float | np.generic):
            graph.graph[key] = np.asarray(value).item()
        elif key in ("covariates", "levels", "windows", "band") and value is not None:
            graph.graph[key] = ", ".join(map(str, value))
    graph.graph.update(
        alpha=network.alpha,
        correction=network.correction,
        n_tests=int(network.n_tests),
        pvalue_threshold=float(network.pvalue_threshold),
    )
    if (unit := lag_unit(network)) is not None:
        graph.graph["lag_unit"] = unit
    graph.add_nodes_from(network.names)
    columns = _columns(network, network.names, False, effects)
    for source, target, *figures in zip(*(own.tolist() for own in columns.values()), strict=True):
        graph.add_edge(source, target, **dict(zip(list(columns)[2:], figures, strict=True)))
    return graph


def write_table(
    network: "Network",
    file: BinaryIO,
    *,
    delimiter: str,
    all_pairs: bool,
    effects: bool | None = None,
) -> None:
    """Write the table of `to_frame` for a spreadsheet, which must not run a name as a formula."""
    names = tuple(map(_as_text, network.names))
    columns = _columns(network, names, all_pairs, effects)
    blocks = (
        zip(*(column[start : start + 2**16].tolist() for column in columns.values()), strict=True)
        for start in range(0, len(columns["source"]), 2**16)
    )
    _write_rows(chain([columns], chain.from_iterable(blocks)), file, delimiter, names)


def write_columns(
    result: "DifferenceTest | LeaveOneOut", file: BinaryIO, *, delimiter: str
) -> None:
    """Write the table of another result's `to_frame`, likewise."""
    columns = result._columns()
    rows = [
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in zip(*columns.values(), strict=True)
    ]
    names = (cell for row in rows for cell in row if isinstance(cell, str))
    _write_rows([columns, *rows], file, delimiter, names)


def _as_text(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name


def _write_rows(
    rows: Iterable[Iterable[object]], file: BinaryIO, delimiter: str, names: Iterable[str]
) -> None:
    # Without a byte-order mark Excel reads UTF-8 as a legacy code page.
    encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    text.detach()


def write_graphml(network: "Network", file: BinaryIO, effects: bool | None = None) -> None:
    if unfit := [name for name in network.names if _NOT_IN_XML.search(name)]:
        raise ValueError(f"GraphML cannot hold the control characters in {listing(unfit)}.")
    require("networkx", "GraphML").write_graphml(to_networkx(network, effects), file)


def _columns(
    network: "Network", names: tuple[str, ...], all_pairs: bool, effects: bool | None
) -> dict[str, NDArray[Any]]:
    if effects is None:
        effects = network.kind == "difference" or bool(network._study_options())
    if effects:
        pairs = network._edge_table
        pairs = network._with_bounds(network._table.strongest_first()) if all_pairs else pairs
    else:
        pairs = network._pairs.strongest_first() if all_pairs else network._edge_pairs
        pairs = pairs._replace(extra=None)
    labels = np.array(names, dtype=object)
    columns = {"source": labels[pairs.j], "target": labels[pairs.k]}
    columns.update(pairs.figures)
    if all_pairs:
        columns["edge"] = pairs.pvalue <= network.pvalue_threshold
        for name in sorted(columns.keys() & {"lower", "upper"}):  # the others keep their places
            columns[name] = columns.pop(name)
    if "lag" in columns and network._measure.longest_lag:
        columns["lag_points"] = in_points(columns["lag"], network.grid)
    if COVARIANCE_CHANGE in columns:
        columns[COVARIANCE_CHANGE] = columns.pop(COVARIANCE_CHANGE)
    sizes = {name: columns.pop(name) for name in (EFFECT_SIZE, T, DF) if name in columns}
    return columns | deciding_tests(network, pairs) | sizes


def deciding_tests(network: "Network", pairs: Pairs) -> dict[str, NDArray[Any]]:
    """Under "auto", name the test that gave each pair its p-value, and give its effect."""
    if pairs.extra is None or TEST not in pairs.extra:
        return {}
    names = np.array([each.test for each in network._measures], dtype=object)
    return {"test": names[pairs.extra[TEST].astype(np.intp)], "effect": pairs.extra[TESTED_EFFECT]}


def _turned_weights(network: "Network", weight: str | None) -> NDArray[Any]:
    """Return those of the edges from their target to their source."""
    if weight is None or not network._is_directed(weight):
        return _weights(network, weight)
    return 0 - _weights(network, {"lower": "upper", "upper": "lower"}.get(weight, weight))


def _weights(network: "Network", weight: str | None) -> NDArray[Any]:
    if weight is None:
        return np.ones(len(network.edges), bool)
    if weight == "lag_points" and network._measure.longest_lag:
        return in_points(_weights(network, "lag"), network.grid)
    check_option("weight", weight, network._edge_table.figures)
    return network._edge_table.figures[weight]
