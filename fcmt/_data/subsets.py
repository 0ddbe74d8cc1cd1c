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
    """Return the positions that a selector names among `count` subjects or variables, in its order.

    Text is a label, an integer a position, and None means all. `what` is the argument's name:
    "subjects", "variables" or "seeds". An empty choice and a repeat are refused.
    """
    if wanted is None or isinstance(wanted, slice):
        chosen = np.arange(count)[wanted or slice(None)]
    else:
        keys = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        chosen = _look_up(list(keys), labels, count, what)
    option = spell(what) if what == "seeds" else either(f"{what}=", f"--only-{what}")
    if not len(chosen):
        raise ValueError(f"{option} selects nothing. Name at least one, or leave it out for all.")
    if len(np.unique(chosen)) < len(chosen):
        twice = np.flatnonzero(np.bincount(chosen) > 1).tolist()
        names = [labels[i] for i in twice] if labels else twice
        raise ValueError(f"{option} names {listing(names)} more than once. Name each once.")
    return chosen


def _look_up(keys: list[Any], labels: Sequence[str] | None, count: int, what: str) -> Positions:
    """Return the positions that a mask, or a list of labels and positions, names among `count`.

    Among subjects, a person's label names all their rows.
    """
    from .tables.matching import find_rows

    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != count:
            raise ValueError(f"A mask of {what} needs {count} entries; got {len(keys)}.")
        return np.flatnonzero(keys)
    labels = labels or tuple(map(str, range(count)))
    chosen = []
    for key in keys:
        if not isinstance(key, str):
            is_position = isinstance(key, int | np.integer) and not isinstance(key, bool)
            named = [int(key) % count] if is_position and -count <= key < count else []
        elif what == "subjects":
            named = find_rows(key, labels)
        else:
            named = [labels.index(key)] if key in labels else []
        if not named:
            raise ValueError(
                f"No {what[:-1]} {key!r}: give positions below {count}, a mask, or labels as "
                f"text, such as {listing(labels, 3)}."
            )
        chosen += named
    return np.array(chosen, np.intp)


def in_window(window: Column, times: Floats) -> Bools:
    """Mark the `times` in the `window` (start, stop), both included. Either end may be None."""
    if isinstance(window, str) or not hasattr(window, "__len__") or len(window) != 2:
        raise ValueError(f"time must be (start, stop), in the units of the times; got {window!r}.")
    ends = read_times(list(window), "time")
    start, stop = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    slack = 1e-9 * np.ptp(times)  # a bound typed as 0.3 means the point 0.30000000000000004
    inside = (times >= start - slack) & (times <= stop + slack)
    if not inside.any():
        raise ValueError(
            f"No time lies from {start:.10g} to {stop:.10g}: the data span {times.min():.10g} to "
            f"{times.max():.10g}. Give the window in those units."
        )
    return inside
