"""A result as a table, a matrix or a graph."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._base.checks import check_option, listing, require
from .._engine.pair_table import Pairs
from .._measures.interface import COVARIANCE_CHANGE, DF, EFFECT_SIZE, TEST, TESTED_EFFECT, T
from .pair_figures import is_directed, with_intervals
from .time_axis import in_points, lag_unit

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse

    from .difference_test import DifferenceTest
    from .leave_one_out import LeaveOneOut
    from .network import Network

_ROWS_PER_BLOCK = 2**16  # so that a long table is never held as Python objects all at once
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_frame(network: "Network", all_pairs: bool, effects: bool | None) -> "pandas.DataFrame":
    """Build the pandas table of `Network.to_frame`, with the unit of any lags in its `attrs`."""
    pandas = require("pandas", "to_frame")
    frame = pandas.DataFrame(_columns(network, network.names, all_pairs, effects))
    if (unit := lag_unit(network)) is not None:
        frame.attrs["lag_unit"] = unit
    return frame


def to_numpy(network: "Network", weight: str | None) -> Floats:
    """Build the writable (p, p) matrix of `Network.to_numpy`: edges' weights, and 0 elsewhere."""
    above, below = _weights(network, weight), _reverse_weights(network, weight)
    return network._matrix(network._edge_pairs, above, 0.0, below).copy()


def to_sparse(network: "Network", weight: str | None) -> "scipy.sparse.csr_array":
    """Build the sparse (p, p) matrix of `Network.to_sparse`, without any dense one."""
    from scipy.sparse import csr_array

    j, k = network.edges.T.astype(np.int32)  # scipy.sparse.csgraph takes no wider index
    entries = np.append(_weights(network, weight), _reverse_weights(network, weight))
    return csr_array((entries, (np.r_[j, k], np.r_[k, j])), shape=(len(network.names),) * 2)


def to_networkx(network: "Network", effects: bool | None) -> "networkx.Graph":
    """Build the graph of `Network.to_networkx`, with the network's settings as its attributes."""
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
    columns = _columns(network, network.names, all_pairs=False, effects=effects)
    titles = list(columns)[2:]
    for source, target, *figures in _rows(columns):
        graph.add_edge(source, target, **dict(zip(titles, figures, strict=True)))
    return graph


def write_table(
    network: "Network",
    file: BinaryIO,
    *,
    delimiter: str,
    all_pairs: bool,
    effects: bool | None = None,
) -> None:
    """Write the table of `Network.to_frame` as delimited text that is safe in a spreadsheet."""
    names = tuple(map(_escape_formula, network.names))
    columns = _columns(network, names, all_pairs, effects)
    _write_rows(chain([list(columns)], _rows(columns)), file, delimiter, names)


def write_columns(
    result: "DifferenceTest | LeaveOneOut", file: BinaryIO, *, delimiter: str
) -> None:
    """Write the table of a result's `to_frame` as delimited text that is safe in a spreadsheet."""
    columns = result._columns()
    rows = [
        [_escape_formula(cell) if isinstance(cell, str) else cell for cell in row]
        for row in zip(*columns.values(), strict=True)
    ]
    names = (cell for row in rows for cell in row if isinstance(cell, str))
    _write_rows([list(columns), *rows], file, delimiter, names)


def _rows(columns: dict[str, NDArray[Any]]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of a table of pairs as tuples of Python scalars."""
    for start in range(0, len(columns["source"]), _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        yield from zip(*(column[rows].tolist() for column in columns.values()), strict=True)


def _escape_formula(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would otherwise run as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def _write_rows(
    rows: Iterable[Iterable[object]], file: BinaryIO, delimiter: str, names: Iterable[str]
) -> None:
    """Write `rows` as UTF-8 text, with a byte-order mark if any of their `names` is not ASCII."""
    # Without a byte-order mark Excel reads UTF-8 as a legacy code page.
    encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    text.detach()


def write_graphml(network: "Network", file: BinaryIO, effects: bool | None = None) -> None:
    """Write the graph of `Network.to_networkx` as GraphML."""
    if unfit := [name for name in network.names if _NOT_IN_XML.search(name)]:
        raise ValueError(f"GraphML cannot hold the control characters in {listing(unfit)}.")
    require("networkx", "GraphML").write_graphml(to_networkx(network, effects), file)


def _columns(
    network: "Network", names: tuple[str, ...], all_pairs: bool, effects: bool | None
) -> dict[str, NDArray[Any]]:
    """Return the columns of `Network.to_frame` by title, with `names` for the variables.

    Scripts may read saved tables by position, so each released column keeps its place.
    """
    if effects is None:
        effects = network.kind == "difference" or bool(network._study_options())
    if not effects:
        pairs = network._pairs.strongest_first() if all_pairs else network._edge_pairs
        pairs = pairs._replace(extra=None)
    elif all_pairs:
        pairs = with_intervals(network._table.strongest_first())
    else:
        pairs = network._edge_table
    labels = np.array(names, dtype=object)
    columns = {"source": labels[pairs.j], "target": labels[pairs.k], **pairs.figures}

    def move_to_end(*titles: str) -> None:
        columns.update({title: columns.pop(title) for title in titles if title in columns})

    if all_pairs:
        columns["edge"] = pairs.pvalue <= network.pvalue_threshold
        move_to_end("lower", "upper")
    if "lag" in columns and network._measure.longest_lag:
        columns["lag_points"] = in_points(columns["lag"], network.grid)
    move_to_end(COVARIANCE_CHANGE)
    columns |= deciding_tests(network, pairs)
    move_to_end(EFFECT_SIZE, T, DF)
    return columns


def deciding_tests(network: "Network", pairs: Pairs) -> dict[str, NDArray[Any]]:
    """Return the columns "test" and "effect" for `pairs` of a network with ``lags="auto"``.

    They name the test that gave each pair its p-value, and give that test's effect. Other networks
    have neither column.
    """
    if pairs.extra is None or TEST not in pairs.extra:
        return {}
    names = np.array([measure.test for measure in network._measures], dtype=object)
    return {"test": names[pairs.extra[TEST].astype(np.intp)], "effect": pairs.extra[TESTED_EFFECT]}


def _reverse_weights(network: "Network", weight: str | None) -> NDArray[Any]:
    """Return each edge's `weight` from its target to its source, for the lower triangle."""
    if weight is None or not is_directed(network, weight):
        return _weights(network, weight)
    # Negating an interval swaps its limits. Unlike -x, 0 - x makes no negative zero.
    return 0 - _weights(network, {"lower": "upper", "upper": "lower"}.get(weight, weight))


def _weights(network: "Network", weight: str | None) -> NDArray[Any]:
    """Return each edge's figure named `weight`, or True if there is none, strongest edge first."""
    if weight is None:
        return np.ones(len(network.edges), bool)
    if weight == "lag_points" and network._measure.longest_lag:
        return in_points(_weights(network, "lag"), network.grid)
    check_option("weight", weight, network._edge_table.figures)
    return network._edge_table.figures[weight]
