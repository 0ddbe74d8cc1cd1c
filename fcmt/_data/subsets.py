"""Choose subjects, variables and times, by labels, positions or masks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base.aliases import Bools, Column, Floats, Positions, Selector
from .._base.checks import listing
from .._base.spelling import either, spell
from .tables.times import read_times


def positions(
    wanted: Selector | None, labels: Sequence[str] | None, count: int, what: str
) -> Positions:
    """Return what `wanted` names, in its order. Text is a label, and an integer a position."""
    if wanted is None or isinstance(wanted, slice):
        found = np.arange(count)[wanted or slice(None)]
    else:
        items = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        found = _of_items(list(items), labels, count, what)
    option = spell(what) if what == "seeds" else either(f"{what}=", f"--only-{what}")
    if not len(found):
        raise ValueError(f"{option} selects nothing. Name at least one, or leave it out for all.")
    if len(np.unique(found)) < len(found):
        twice = np.flatnonzero(np.bincount(found) > 1).tolist()
        names = [labels[at] for at in twice] if labels else twice
        raise ValueError(f"{option} names {listing(names)} more than once. Name each once.")
    return found


def _of_items(items: list[Any], labels: Sequence[str] | None, count: int, what: str) -> Positions:
    from .tables.matching import find_rows

    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != count:
            raise ValueError(f"A mask of {what} needs {count} entries; got {len(items)}.")
        return np.flatnonzero(items)
    known, found = labels or tuple(map(str, range(count))), []
    for item in items:
        if isinstance(item, str):
            own = (
                find_rows(item, known)
                if what == "subjects"
                else [known.index(item)]
                if item in known
                else []
            )
        else:
            is_position = isinstance(item, int | np.integer) and not isinstance(item, bool)
            own = [int(item) % count] if is_position and -count <= item < count else []
        if not own:
            raise ValueError(
                f"No {what[:-1]} {item!r}: give positions below {count}, a mask, or labels as "
                f"text, such as {listing(known, 3)}."
            )
        found += own
    return np.array(found, np.intp)


def within(window: Column, times: Floats) -> Bools:
    """Tell which times lie from start to stop, both included. Either may be None."""
    if isinstance(window, str) or not hasattr(window, "__len__") or len(window) != 2:
        raise ValueError(f"time must be (start, stop), in the units of the times; got {window!r}.")
    ends = read_times(list(window), "time")
    start, stop = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    slack = 1e-9 * np.ptp(times)  # a bound typed as 0.3 means the point 0.30000000000000004
    if not (kept := (times >= start - slack) & (times <= stop + slack)).any():
        raise ValueError(
            f"No time lies from {start:.10g} to {stop:.10g}: the data span {times.min():.10g} to "
            f"{times.max():.10g}. Give the window in those units."
        )
    return kept
