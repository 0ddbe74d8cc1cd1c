"""From whatever ``covariates=``, ``by=`` or ``subjects=`` was given, to columns in data order."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Bools, Labels, Table
from ..._base.checks import is_instance, listing
from ..._base.labels import fold
from ..._base.spelling import spell
from ..tables.frames import Frame, Values, frame_of, is_frame, is_series, values_of
from ..tables.labels import names_people
from .keys import Keys, keys_of
from .placing import Placed, Request, Way, place
from .rows import Rows

_NEEDS = {
    "covariates": "be a DataFrame, a mapping from names to columns, or an array with a row per "
    "subject",
    "by": "be a column with an entry for each subject",
    "groups": "be a column with each subject's site",
    "subjects": "have a label for each row of the data, or be True to take the data's own labels",
}


class Given(NamedTuple):
    """A column with an entry for each row of the data."""

    name: str
    what: str
    """What a message calls it."""
    values: Values
    absent: Bools | None
    """The rows that the table lacks, whose entries mean nothing."""


class Matched(NamedTuple):
    """How some columns found their rows."""

    names: Labels
    way: Way
    keys: Labels = ()
    source: str | None = None
    spare: int = 0
    doubt: str | None = None


class _Piece(NamedTuple):
    frame: Frame
    binding: bool = True
    plain: bool = False
    own: bool = False
    """Whether it is one of the data's own columns."""


def in_data_order(
    table: Table, rows: Rows, option: str, omit: bool = False
) -> tuple[list[Given], list[Matched]]:
    columns: list[Given] = []
    notes: list[Matched] = []
    for piece in _pieces(table, rows, option):
        frame = piece.frame
        if len(frame.names) == frame.levels:
            continue
        keys = None if piece.own else keys_of(frame, rows)
        wanted = _wanted(frame, keys, rows, option)
        names = tuple(str(frame.names[at]) for at in wanted)
        whats = [option if name == option else f"{option} (column {name!r})" for name in names]
        values = [frame.column(at) for at in wanted]
        for what, own in zip(whats, values, strict=True):
            objects = isinstance(own, np.ndarray) and own.dtype.kind == "O"
            if own.ndim != 1 or (objects and any(map(_is_column, own))):
                raise ValueError(f"{what} must be one column, with an entry for each subject.")
        if piece.own:
            placed = Placed(np.arange(rows.size), "data")
        else:
            by_column = keys is not None and keys.columns[0] >= frame.levels
            binding = piece.binding
            if keys is not None and by_column:  # IDs that repeat may be there as levels
                binding = len({own.text for own in keys.labels}) == len(keys.labels)
            what = frame.source or (whats[0] if len(whats) == 1 else option)
            plain = piece.plain and not by_column
            placed = place(Request(len(values[0]), keys, what, binding, plain), rows, omit)
            if keys is not None and rows.people is None and option in ("covariates", "by"):
                _check_one_row_each(placed, keys, rows, what)
        absent = placed.rows < 0 if placed.rows.min(initial=0) < 0 else None
        for name, what, own in zip(names, whats, values, strict=True):
            columns.append(Given(name, what, own[placed.rows], absent))
        used = keys.columns if keys and placed.way == "label" else ()
        by = tuple(str(frame.names[at]) for at in used if frame.names[at] is not None)
        notes.append(Matched(names, placed.way, by, frame.source, placed.spare, placed.doubt))
    return columns, notes


def _wanted(frame: Frame, keys: Keys | None, rows: Rows, option: str) -> list[int]:
    """Return the columns that are there for their values, and not only to label the rows."""
    columns = list(range(frame.levels, len(frame.names)))
    if keys is None or len(columns) == 1:
        return columns
    person, *parts = keys.columns
    several = len({own.person for own in keys.labels}) < len(keys.labels)
    if option == "covariates":
        grouped = len(set(rows.people or range(rows.size))) < rows.size
        if several and not grouped and names_people(frame.names[person]):
            return columns  # a mean for each person is a design too
        parts = [at for at in parts if fold(frame.names[at]).endswith("_id")]
    columns = [at for at in columns if at != person]
    return [at for at in columns if at not in parts] or columns


def _check_one_row_each(placed: Placed, keys: Keys, rows: Rows, what: str) -> None:
    if placed.way == "label" and (counts := np.bincount(placed.rows[placed.rows >= 0])).max() > 1:
        first, second = np.flatnonzero(placed.rows == counts.argmax())[:2]
        raise ValueError(
            f"Rows {listing([rows.names[first], rows.names[second]])} of the data are both "
            f"subject {keys.labels[counts.argmax()].text!r} in {what}. One person's runs or "
            f"trials are not independent: pass {spell('subjects', True)}, or {spell('subjects')} "
            "with a label for each row."
        )


def _pieces(table: Any, rows: Rows, option: str, name: str | None = None) -> Iterator[_Piece]:
    """Yield each set of columns that share their rows. `name` is that of a lone column."""
    if isinstance(table, str) and name is None and (own := rows.column(table)) is not None:
        yield _Piece(Frame.of([(table, own)]), own=True)
    elif _has_index(table):
        frame = frame_of(table, option)
        lone = len(frame.names) == frame.levels + 1
        if name is not None and not lone:
            raise ValueError(f"{option} (column {name!r}) must be one column, not a table.")
        if lone and (name or (is_series(table) and not isinstance(frame.names[-1], str))):
            names = [*frame.names[:-1], name or option]
            frame = Frame(names, frame.column, frame.levels, frame.source)
        one_index = is_instance(table, "pandas", "DataFrame", "Series") and frame.levels == 1
        bare = not frame.levels and (
            frame is table or is_instance(table, "xarray", "DataArray", "Dataset")
        )
        yield _Piece(frame, one_index or frame is table, bare)
    elif not _is_column(table) or isinstance(table, set):
        if name is not None:
            raise ValueError(f"{option} (column {name!r}) must be one column; got {table!r}.")
        offer = rows.offer() if isinstance(table, str) else ""
        raise TypeError(f"{option} must {_NEEDS[option]}; got {table!r}.{offer}")
    elif isinstance(table, Mapping):
        yield from _of_mapping(table, rows, option, name)
    elif name is None and isinstance(table, list | tuple) and _are_tables(table, rows):
        for item in table:
            yield from _pieces(item, rows, option)
    else:
        yield _Piece(_of_array(table, option, name), plain=True)


def _of_mapping(
    table: Mapping[Any, Any], rows: Rows, option: str, name: str | None
) -> Iterator[_Piece]:
    entries = list(table.values())
    if name is not None or (entries and not any(map(_is_column, entries))):  # from label to value
        labels = values_of(list(map(str, table)))
        yield _Piece(Frame.of([(None, labels), (name or option, values_of(entries))], 1))
        return
    arrays = all(isinstance(own, list | tuple | np.ndarray) for own in entries)
    if arrays and len(set(map(len, entries))) == 1:  # one of them may label the others
        yield _Piece(Frame.of([(key, values_of(own)) for key, own in table.items()]), plain=True)
        return
    for key, column in table.items():
        yield from _pieces(column, rows, option, str(key))


def _of_array(table: Any, option: str, name: str | None) -> Frame:
    if name is None and (fields := getattr(getattr(table, "dtype", None), "names", None)):
        return Frame.of([(field, values_of(table[field])) for field in fields])
    if name is None and option != "subjects" and len(table) and _is_column(next(iter(table))):
        array = table if isinstance(table, np.ndarray) else np.array(table, object)
        if array.ndim != 2:
            raise ValueError(f"{option} must have a row per subject, all of one length.")
        return Frame.of(
            [(f"{option}[{at}]", values_of(column)) for at, column in enumerate(array.T)]
        )
    own = getattr(table, "name", None)
    return Frame.of([(name or (own if own and isinstance(own, str) else option), values_of(table))])


def _are_tables(items: Sequence[Any], rows: Rows) -> bool:
    """Tell a list of tables and of names of the data's own columns from one of entries or rows."""
    if any(map(is_frame, items[:8])):
        return True
    if len(items) == 2 != rows.size and all(_is_column(x) and len(x) == rows.size for x in items):
        return True
    if len(items) == rows.size or not (names := [own for own in items if isinstance(own, str)]):
        return False
    return all(rows.column(own) is not None for own in names)


def _has_index(table: object) -> bool:
    if isinstance(table, np.ndarray | list | tuple | dict):
        return False
    return (
        is_frame(table) or is_series(table) or is_instance(table, "xarray", "DataArray", "Dataset")
    )


def _is_column(item: object) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)
