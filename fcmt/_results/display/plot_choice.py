"""Whether `Network.plot` draws nodes and lines, or a matrix."""

from typing import Any

from ..._base.checks import check_option

# Beyond both limits, the lines across a circle cannot be followed.
_MAX_EDGES_AS_LINES = 500
_MAX_EDGES_PER_NODE_AS_LINES = 5
_OPTIONS_FOR_LINES = ("positions", "head", "max_edges")


def choose_plot(
    n_edges: int, n_variables: int, kind: str | None, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Return the name of the function of `fcmt.plot` to draw a network with, and its options.

    `kind` and `options` are the caller's. Without a `kind`, a dense network becomes a matrix
    ordered by clusters, unless one of the options makes sense only for lines.
    """
    if kind is not None:
        check_option("kind", kind, ("network", "matrix"))
        return kind, options
    if "all_pairs" in options:
        return "matrix", options
    given = {key: value for key, value in options.items() if value is not None}
    dense = n_edges > max(_MAX_EDGES_AS_LINES, _MAX_EDGES_PER_NODE_AS_LINES * n_variables)
    if dense and given.keys().isdisjoint(_OPTIONS_FOR_LINES):
        return "matrix", {"order": "clusters"} | given
    return "network", options
