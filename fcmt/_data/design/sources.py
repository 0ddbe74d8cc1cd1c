"""From whatever ``covariates=``, ``by=`` or ``subjects=`` was given, to columns in data order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Bools, Labels, Table
from ..._base.checks import is_instance, listing
from ..._base.labels import fold
from ..._base.spelling import spell
from ..tables.frames import Frame, Values, frame_of, is_frame, is_series, values_of
from ..tables.labels import names_people
from .keys import Keys, keys_of
from .placing import Placement, TableRows, Way, place
from .rows import Rows

_OPTION_MUST = {
    "covariates": "be a DataFrame, a mapping from names to columns, or an array with a row per "
    "subject",
    "by": "be a column with an entry for each subject",
    "groups": "be a column with each subject's site",
    "subjects": "have a label for each row of the data, or be True to take the data's own labels",
}


class RawColumn(NamedTuple):
    """A column with an entry for each row of the data, not yet read as numbers or levels."""

    name: str
    what: str
    """What a message calls the column."""
    values: Values
    absent: Bools | None
    """A mask of the data's rows that the table lacks, whose entries mean nothing."""


class Matched(NamedTuple):
    """How the columns of one table found their rows, as a result reports it."""

    names: Labels
    way: Way
    keys: Labels = ()
    """The names of the columns that held the labels."""
    source: str | None = None
    """What a message calls the table's file."""
    spare: int = 0
    """The number of the table's rows that are for nobody in the data."""
    doubt: str | None = None
    """What to warn of, worded to follow the table's name."""


class _Table(NamedTuple):
    """Columns that share their rows. One argument may hold several such tables."""

    frame: Frame
    labels_must_fit: bool = True
    is_array: bool = False
    """Both are as in `TableRows`, for labels in the index."""
    came_with_data: bool = False


def in_data_order(
    argument: Table, rows: Rows, option: str, omit: bool = False
) -> tuple[list[RawColumn], list[Matched]]:
    """Return the columns in an option's `argument` in the data's order, and how they were matched.

    `option` is its name, such as "covariates". With `omit`, a table may lack some of the `rows`.
    """
    columns: list[RawColumn] = []
    matches: list[Matched] = []
    for table in _tables(argument, rows, option):
        frame = table.frame
        if len(frame.names) == frame.levels:
            continue
        keys = None if table.came_with_data else keys_of(frame, rows)
        raw = [_raw_column(frame, k, option) for k in _value_columns(frame, keys, rows, option)]
        what = frame.source or (raw[0].what if len(raw) == 1 else option)
        if table.came_with_data:
            placed = Placement(np.arange(rows.size), "data")
        else:
            placed = place(_table_rows(table, len(raw[0].values), keys, what), rows, omit)
        key_names: Labels = ()
        if keys is not None and placed.way == "label":
            if rows.people is None and option in ("covariates", "by"):
                _check_one_row_each(placed, keys, rows, what)
            key_names = tuple(
                str(frame.names[k]) for k in keys.columns if frame.names[k] is not None
            )
        absent = placed.rows < 0 if placed.rows.min(initial=0) < 0 else None
        columns += [x._replace(values=x.values[placed.rows], absent=absent) for x in raw]
        names = tuple(column.name for column in raw)
        matches.append(
            Matched(names, placed.way, key_names, frame.source, placed.spare, placed.doubt)
        )
    return columns, matches


def _raw_column(frame: Frame, position: int, option: str) -> RawColumn:
    """Return a column of the table that was given for `option`, still in the table's order."""
    name = str(frame.names[position])
    what = option if name == option else f"{option} (column {name!r})"
    values = frame.column(position)
    objects = isinstance(values, np.ndarray) and values.dtype.kind == "O"
    if values.ndim != 1 or (objects and any(map(_is_collection, values))):
        raise ValueError(f"{what} must be one column, with an entry for each subject.")
    return RawColumn(name, what, values, None)


def _table_rows(table: _Table, size: int, keys: Keys | None, what: str) -> TableRows:
    """Describe a table's rows for `place`.

    IDs in an ordinary column must fit the data if they are distinct, whatever the container. If
    they repeat, they may be there as levels.
    """
    if keys is not None and keys.columns[0] >= table.frame.levels:
        return TableRows(size, keys, what, len(set(keys.texts)) == len(keys.labels), is_array=False)
    return TableRows(size, keys, what, table.labels_must_fit, table.is_array)


def _value_columns(frame: Frame, keys: Keys | None, rows: Rows, option: str) -> list[int]:
    """Return the columns that are there for their values, and not only to label the rows."""
    columns = list(range(frame.levels, len(frame.names)))
    if keys is None or len(columns) == 1:
        return columns
    person, *parts = keys.columns
    if option == "covariates":
        people_repeat = len({label.person for label in keys.labels}) < len(keys.labels)
        if people_repeat and rows.n_people == rows.size and names_people(frame.names[person]):
            return columns  # a mean for each person is a design too
        parts = [k for k in parts if fold(frame.names[k]).endswith("_id")]
    columns = [k for k in columns if k != person]
    return [k for k in columns if k not in parts] or columns


def _check_one_row_each(placed: Placement, keys: Keys, rows: Rows, what: str) -> None:
    """Refuse two rows of the data that count as independent, but share one row of the table."""
    counts = np.bincount(placed.rows[placed.rows >= 0])
    if counts.max() > 1:
        first, second = np.flatnonzero(placed.rows == counts.argmax())[:2]
        raise ValueError(
            f"Rows {listing([rows.names[first], rows.names[second]])} of the data are both "
            f"subject {keys.labels[counts.argmax()].text!r} in {what}. One person's runs or "
            f"trials are not independent: pass {spell('subjects', True)}, or {spell('subjects')} "
            "with a label for each row."
        )


def _tables(argument: Any, rows: Rows, option: str, name: str | None = None) -> Iterator[_Table]:
    """Yield the tables in an option's `argument`, each of which is matched to the data by itself.

    The argument is the name of a column that came with the data, a table, a mapping, an array, or
    a list of those. With a `name`, it is one entry of a mapping, and must be a single column.
    """
    if isinstance(argument, str) and name is None and (column := rows.column(argument)) is not None:
        yield _Table(Frame.of([(argument, column)]), came_with_data=True)
    elif _is_library_table(argument):
        yield _library_table(argument, option, name)
    elif not _is_collection(argument) or isinstance(argument, set):
        if name is not None:
            raise ValueError(f"{option} (column {name!r}) must be one column; got {argument!r}.")
        offer = rows.columns_hint() if isinstance(argument, str) else ""
        raise TypeError(f"{option} must {_OPTION_MUST[option]}; got {argument!r}.{offer}")
    elif isinstance(argument, Mapping):
        yield from _mapping_tables(argument, rows, option, name)
    elif name is None and isinstance(argument, list | tuple) and _are_tables(argument, rows):
        for table in argument:
            yield from _tables(table, rows, option)
    else:
        yield _Table(_array_frame(argument, option, name), is_array=True)


def _library_table(table: Any, option: str, name: str | None) -> _Table:
    """Convert a data frame, a series or an xarray that was given for `option`.

    A lone column is called `name`; a series without a name of text is called after the option.
    """
    frame = frame_of(table, option)
    one_column = len(frame.names) == frame.levels + 1
    if name is not None and not one_column:
        raise ValueError(f"{option} (column {name!r}) must be one column, not a table.")
    if one_column and (name or (is_series(table) and not isinstance(frame.names[-1], str))):
        frame = replace(frame, names=[*frame.names[:-1], name or option])
    from_reader = frame is table  # a `Frame`, as the command line passes its files
    pandas_index = is_instance(table, "pandas", "DataFrame", "Series") and frame.levels == 1
    is_xarray = is_instance(table, "xarray", "DataArray", "Dataset")
    is_array = not frame.levels and (from_reader or is_xarray)
    return _Table(frame, pandas_index or from_reader, is_array)


def _mapping_tables(
    mapping: Mapping[Any, Any], rows: Rows, option: str, name: str | None
) -> Iterator[_Table]:
    """Yield the tables in a mapping: from subjects' labels to values, or from names to columns."""
    entries = list(mapping.values())
    if name is not None or (entries and not any(map(_is_collection, entries))):
        labels = values_of(list(map(str, mapping)))
        yield _Table(Frame.of([(None, labels), (name or option, values_of(entries))], 1))
        return
    arrays = all(isinstance(column, list | tuple | np.ndarray) for column in entries)
    if arrays and len(set(map(len, entries))) == 1:  # one of them may label the others
        columns = [(key, values_of(column)) for key, column in mapping.items()]
        yield _Table(Frame.of(columns), is_array=True)
        return
    for key, column in mapping.items():
        yield from _tables(column, rows, option, str(key))


def _array_frame(array: Any, option: str, name: str | None) -> Frame:
    """Convert a record array, a matrix with a row per subject, or a single column to a frame."""
    if name is None and (fields := getattr(getattr(array, "dtype", None), "names", None)):
        return Frame.of([(field, values_of(array[field])) for field in fields])
    if name is None and option != "subjects" and len(array) and _is_collection(next(iter(array))):
        matrix = array if isinstance(array, np.ndarray) else np.array(array, object)
        if matrix.ndim != 2:
            raise ValueError(f"{option} must have a row per subject, all of one length.")
        return Frame.of([(f"{option}[{k}]", values_of(x)) for k, x in enumerate(matrix.T)])
    if not name and isinstance(getattr(array, "name", None), str):
        name = array.name
    return Frame.of([(name or option, values_of(array))])


def _are_tables(elements: Sequence[Any], rows: Rows) -> bool:
    """Tell whether a list holds tables, columns or names of columns, and not subjects' entries."""
    if any(map(is_frame, elements[:8])):
        return True
    two_columns = len(elements) == 2 and rows.size != 2
    if two_columns and all(_is_collection(x) and len(x) == rows.size for x in elements):
        return True
    if len(elements) == rows.size:
        return False
    names = [element for element in elements if isinstance(element, str)]
    return bool(names) and all(rows.column(name) is not None for name in names)


def _is_library_table(table: object) -> bool:
    """Tell whether `table` is a data frame, a series or an xarray, which may have an index."""
    if isinstance(table, np.ndarray | list | tuple | dict):
        return False
    is_xarray = is_instance(table, "xarray", "DataArray", "Dataset")
    return is_xarray or is_frame(table) or is_series(table)


def _is_collection(entry: object) -> bool:
    """Tell whether `entry` holds several values, as a column does and text does not."""
    return hasattr(entry, "__len__") and not isinstance(entry, str | bytes)
