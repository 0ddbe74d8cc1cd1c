"""Read ``pairs=`` and ``seeds=``, which name the only pairs that are tested."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .._base.aliases import Ints, Positions
from .._base.checks import is_instance, listing
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import DesignWarning, warn
from .._data.tables.frames import entries_of, frame_of, is_frame

_FORMS = "Give a Boolean (p, p) mask, or a list of pairs such as [('Fz', 'Cz'), ('Fz', 'Pz')]."


def chosen_pairs(options: Options, names: Sequence[str]) -> Ints:
    """Return the distinct pairs of ``pairs=`` and ``seeds=``, as sorted rows of positions j < k."""
    p, pairs = len(names), []
    if options.pairs is not None:
        pairs.append(_read_pairs(options.pairs, names))
    if options.seeds is not None:
        seeds = _read_seeds(options.seeds, names)
        pairs.append(np.column_stack([np.repeat(seeds, p), np.tile(np.arange(p), len(seeds))]))
    j, k = np.sort(np.concatenate(pairs), axis=1).astype(np.int64).T
    keys = np.unique((j * p + k)[j < k])
    if not len(keys):
        raise ValueError(
            f"{spell('seeds' if options.pairs is None else 'pairs')} names no pair of two "
            "variables. Name at least one, or leave it out for all."
        )
    return np.column_stack(np.divmod(keys, p)).astype(np.int32)


def _read_seeds(seeds: Any, names: Sequence[str]) -> Positions:
    """Return the positions of the seed variables, from a name, a position, a list or a mask."""
    entries = _as_list(seeds)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            raise ValueError(f"A mask of seeds needs {len(names)} entries; got {len(entries)}.")
        return np.flatnonzero(entries)
    return _variable_positions(entries, names, "seeds")


def _is_list(entries: object) -> bool:
    return isinstance(entries, Iterable) and not isinstance(entries, str | bytes)


def _as_list(entries: Any) -> list[Any]:
    return list(entries) if _is_list(entries) else [entries]


def _read_pairs(pairs: Any, names: Sequence[str]) -> Ints:
    """Return the positions of ``pairs=``, in shape (pairs, 2), from a mask, a table or a list."""
    if is_instance(pairs, "scipy.sparse", "spmatrix", "sparray"):
        return _pairs_of_mask(pairs, len(names))
    if is_frame(pairs):
        return _pairs_of_table(pairs, names)
    if not _is_list(pairs):
        raise TypeError(f"pairs is {pairs!r}. {_FORMS}")
    if isinstance(pairs, np.ndarray) and pairs.dtype == bool:
        return _pairs_of_mask(pairs, len(names))
    rows = [_as_list(row) for row in pairs]
    entries = list(chain.from_iterable(rows))
    if rows and all(isinstance(entry, bool | np.bool_) for entry in entries):
        return _pairs_of_mask(np.array(rows), len(names))
    if odd := [row for row in rows if len(row) != 2]:
        hint = " To use numbers as a mask, pass pairs != 0." if len(odd[0]) == len(names) else ""
        raise ValueError(f"pairs holds {listing(odd[0])}, which is no pair. {_FORMS}{hint}")
    return _variable_positions(entries, names, "pairs").reshape(-1, 2)


def _pairs_of_mask(mask: Any, p: int) -> Ints:
    """Return the positions of a (p, p) mask's nonzero entries, on either side of the diagonal."""
    if mask.shape != (p, p):
        raise ValueError(f"A mask of pairs must have the shape {(p, p)}; got {mask.shape}.")
    return np.column_stack(mask.nonzero())


def _pairs_of_table(table: Any, names: Sequence[str]) -> Ints:
    """Return the positions of the pairs in a labelled Boolean mask, or in a table with a row each.

    The latter has two columns, or among others "source" and "target", as a table of edges has.
    """
    is_pandas = is_instance(table, "pandas", "DataFrame")
    if is_pandas and all(dtype.kind == "b" for dtype in table.dtypes):
        rows, columns = (_variable_positions(map(str, axis), names, "pairs") for axis in table.axes)
        j, k = table.to_numpy(bool).nonzero()
        return np.column_stack([rows[j], columns[k]])
    frame = frame_of(table)
    used = [index for index, name in enumerate(frame.names) if name in ("source", "target")]
    if len(used) != 2:
        used = list(range(frame.levels, len(frame.names)))
    if len(used) != 2:
        raise ValueError("A table of pairs needs two columns, or some named 'source' and 'target'.")
    ends = [entries_of(frame.column(index)) for index in used]
    # Names that are numbers come back from a file as integers, which would pass for positions.
    not_positions = {name for position, name in enumerate(names) if name != str(position)}
    for entry in chain(*ends):
        if not isinstance(entry, str) and str(entry) in not_positions:
            raise ValueError(
                f"The table of pairs holds {entry}, which is the name of one variable and may be "
                "the position of another. For names pass table.astype(str); for positions, an "
                "array."
            )
    return np.column_stack([_variable_positions(end, names, "pairs") for end in ends])


def _variable_positions(entries: Any, names: Sequence[str], option: str) -> Positions:
    """Return the positions of the variables in `entries`: text is a name, an integer a position.

    A Python integer that is also the name of another variable gets a warning.
    """
    position_of = {name: position for position, name in enumerate(names)}
    positions, ambiguous = [], []
    for entry in entries:
        if isinstance(entry, str) and entry in position_of:
            positions.append(position_of[entry])
            continue
        is_integer = isinstance(entry, int | np.integer) and not isinstance(entry, bool)
        if not (is_integer and -len(names) <= entry < len(names)):
            shown = entry.item() if isinstance(entry, np.generic) else entry
            raise ValueError(
                f"{spell(option)} names {shown!r}, which is no variable. Give positions below "
                f"{len(names)}, or names as text, such as {listing(names, 3)}."
            )
        positions.append(int(entry) % len(names))
        if type(entry) is int and position_of.get(str(entry)) not in (None, positions[-1]):
            ambiguous.append(entry)
    if ambiguous:
        warn(
            f"{spell(option)} holds {ambiguous[0]}, which was taken as a position, and so for the "
            f"variable {names[ambiguous[0]]!r}. For names give text, such as '{ambiguous[0]}'; a "
            "NumPy array confirms positions.",
            DesignWarning,
        )
    return np.array(positions, np.intp)
