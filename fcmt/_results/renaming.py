"""A network under other names."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any

from .._base.checks import check_names, listing

if TYPE_CHECKING:
    from .network import Network


def with_names(network: "Network", names: Iterable[object] | Mapping[Any, object]) -> "Network":
    """Settings know the variables by position alone, so they stay as they are."""
    if names is None:
        raise TypeError("names must be a list with one name per variable, or a mapping; got None.")
    # A Series maps from names if its index is text, and is otherwise a column like any other.
    items = list(names.items()) if hasattr(names, "items") else []
    if isinstance(names, Mapping) or any(isinstance(old, str) for old, _ in items):
        new = {str(old): name for old, name in items}
        if unknown := [old for old in new if old not in network.names]:
            raise ValueError(
                f"This network has no variable {listing(unknown)}. Map from its present names, "
                f"{listing(network.names)}, or give a list of all the new ones."
            )
        names = [new.get(old, old) for old in network.names]
    renamed = copy(network)
    # A loaded network has the cutoff that was saved with it, and so the same edges.
    vars(renamed).update(
        names=check_names(names, len(network.names)), pvalue_threshold=network.pvalue_threshold
    )
    return renamed
