"""``pairs=`` and ``seeds=``: the only pairs that are tested."""

from collections.abc import Iterable, Sequence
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
    """Return their positions j < k, as sorted rows."""
    p, parts = len(names), []
    if options.pairs is not None:
        parts.append(_listed(options.pairs, names))
    if options.seeds is not None:
        seeds = _seeds(options.seeds, names)
        parts.append(np.column_stack([np.repeat(seeds, p), np.tile(np.arange(p), len(seeds))]))
    j, k = np.sort(np.concatenate(parts), axis=1).astype(np.int64).T
    if not len(keys := np.unique((j * p + k)[j < k])):
        raise ValueError(
            f"{spell('seeds' if options.pairs is None else 'pairs')} names no pair of two "
            "variables. Name at least one, or leave it out for all."
        )
    return np.column_stack(np.divmod(keys, p)).astype(np.int32)


def _seeds(seeds: Any, names: Sequence[str]) -> Positions:
    entries = list(seeds) if _is_list(seeds) else [seeds]
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            raise ValueError(f"A mask of seeds needs {len(names)} entries; got {len(entries)}.")
        return np.flatnonzero(entries)
    return _positions(entries, names, "seeds")


def _is_list(entries: object) -> bool:
    return isinstance(entries, Iterable) and not isinstance(entries, str | bytes)


def _listed(pairs: Any, names: Sequence[str]) -> Ints:
    if is_instance(pairs, "scipy.sparse", "spmatrix", "sparray"):
        return _of_mask(pairs, len(names))
    if is_frame(pairs):
        return _of_table(pairs, names)
    if not _is_list(pairs):
        raise TypeError(f"pairs is {pairs!r}. {_FORMS}")
    if isinstance(pairs, np.ndarray) and pairs.dtype == bool:
        return _of_mask(pairs, len(names))
    rows = [list(own) if _is_list(own) else [own] for own in pairs]
    if rows and all(isinstance(own, bool | np.bool_) for row in rows for own in row):
        return _of_mask(np.array(rows), len(names))
    if odd := [row for row in rows if len(row) != 2]:
        mask = " To use numbers as a mask, pass pairs != 0." * (len(odd[0]) == len(names))
        raise ValueError(f"pairs holds {listing(odd[0])}, which is no pair. {_FORMS}{mask}")
    return _positions([own for row in rows for own in row], names, "pairs").reshape(-1, 2)


def _of_mask(mask: Any, p: int) -> Ints:
    """An entry on either side of the diagonal chooses its pair."""
    if mask.shape != (p, p):
        raise ValueError(f"A mask of pairs must have the shape {(p, p)}; got {mask.shape}.")
    return np.column_stack(mask.nonzero())


def _of_table(table: Any, names: Sequence[str]) -> Ints:
    if is_instance(table, "pandas", "DataFrame") and all(own.kind == "b" for own in table.dtypes):
        rows, columns = (_positions(map(str, own), names, "pairs") for own in table.axes)
        j, k = table.to_numpy(bool).nonzero()
        return np.column_stack([rows[j], columns[k]])
    frame = frame_of(table)
    columns_at = range(frame.levels, len(frame.names))
    named = [at for at, name in enumerate(frame.names) if name in ("source", "target")]
    if len(named) != 2 and len(columns_at) != 2:
        raise ValueError("A table of pairs needs two columns, or some named 'source' and 'target'.")
    ends = [entries_of(frame.column(at)) for at in (named if len(named) == 2 else columns_at)]
    # Names that are numbers come back from a file as integers.
    moved = {name for at, name in enumerate(names) if name != str(at)}
    for own in (own for end in ends for own in end if not isinstance(own, str)):
        if str(own) in moved:
            raise ValueError(
                f"The table of pairs holds {own}, which is the name of one variable and may be the "
                "position of another. For names pass table.astype(str); for positions, an array."
            )
    return np.column_stack([_positions(own, names, "pairs") for own in ends])


def _positions(entries: Any, names: Sequence[str], option: str) -> Positions:
    """Text is a name, and an integer a position."""
    known, found, ambiguous = {name: at for at, name in enumerate(names)}, [], []
    for own in entries:
        if isinstance(own, str) and own in known:
            found.append(known[own])
            continue
        is_position = isinstance(own, int | np.integer) and not isinstance(own, bool)
        if not (is_position and -len(names) <= own < len(names)):
            shown = own.item() if isinstance(own, np.generic) else own
            raise ValueError(
                f"{spell(option)} names {shown!r}, which is no variable. Give positions below "
                f"{len(names)}, or names as text, such as {listing(names, 3)}."
            )
        found.append(int(own) % len(names))
        if type(own) is int and known.get(str(own), found[-1]) != found[-1]:
            ambiguous.append(own)
    if ambiguous:
        warn(
            f"{spell(option)} holds {ambiguous[0]}, which was taken as a position, and so for the "
            f"variable {names[ambiguous[0]]!r}. For names give text, such as '{ambiguous[0]}'; a "
            "NumPy array confirms positions.",
            DesignWarning,
        )
    return np.array(found, np.intp)
