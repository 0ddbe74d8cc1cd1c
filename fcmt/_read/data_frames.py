"""Data frames of any library: one for all subjects, or one each."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.aliases import Column, Floats
from .._base.checks import is_number, listing
from .._base.labels import find, is_time
from .._data.curves import Curves
from .._data.flatten import read_values
from .._data.frames import Coded, columns_of, is_pandas
from .._data.observations import Observations
from .._data.times import is_missing, read_times
from . import forms
from .stack import Table, simplest

_PANDAS_INDEX = "__index_level_0__"  # an unnamed index, as Arrow and Parquet keep it


def whole_frame(
    data: Any, roles: forms.Roles, ignore: Sequence[str] = (), what: str = "A data frame"
) -> Curves | Observations:
    """Return the curves of a long or a wide table."""
    frame: Any = data.to_frame("value") if is_pandas(data, "Series") else columns_of(data)
    if is_pandas(frame, "DataFrame"):
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(levels) if levels else frame
    header = [name for name in frame if name != _PANDAS_INDEX]
    found = forms.long_form(header, roles) or forms.wide_form(header, roles)
    if found is None or any(len(at) > 1 for at in found.values()):
        unclear = [
            name
            for role, name in forms.named(roles).items()
            if len(find(name, header)) != 1 and (found is None or role in found)
        ]
        raise ValueError(
            f"{what} must be a long table with one column each for {listing(unclear)}, but has "
            f"{listing(header, 8)}. A wide one needs 'subject', and 'time' or 'variable'. Give "
            "other names with subject=, variable=, time= and value=, to fcmt.read or to "
            "fcmt.Observations.from_long; or pass a list with a time × variable table per subject."
        )
    keys = {role: header[at[0]] for role, at in found.items()}
    forms.warn_if_unmatched(forms.ignored(header, ignore)[1], header)
    if "value" in keys:
        return simplest(Observations.from_long(frame, **keys))
    if len(set(header)) < len(header):
        twice = [name for name in header if header.count(name) > 1]
        raise ValueError(f"{what} has several columns named {twice[0]!r}. Keep one.")
    spread = forms.spread_columns(header, [at[0] for at in found.values()], ignore)
    return _wide(frame, header, keys, spread, what)


def _wide(
    frame: Mapping[Hashable, Column],
    header: list[Hashable],
    keys: Mapping[str, Hashable],
    spread: list[int],
    what: str,
) -> Curves | Observations:
    def table(columns: Sequence[int]) -> forms.Wide:
        values = np.empty((len(columns), len(frame[keys["subject"]])))
        for own, at in zip(values, columns, strict=True):
            own[:] = read_values(frame[header[at]], f"Column {header[at]!r}")
        return forms.Wide(what, lambda row: f"{what}, row {row}", frame[keys["subject"]], values)

    if "variable" in keys:
        times = forms.times_of(header, spread, what)
        return forms.by_curve(
            table(list(times)), frame[keys["variable"]], np.array([*times.values()])
        )
    kept = [at for at in spread if _is_numeric(frame[header[at]])]
    when = read_times(frame[keys["time"]], f"Column {keys['time']!r}")
    data = forms.by_time(table(kept), when, [header[at] for at in kept])
    forms.warn_if_left_out([header[at] for at in spread if at not in kept], "which holds text")
    return data


def _is_numeric(column: Any) -> bool:
    if isinstance(column, Coded) or hasattr(column.dtype, "categories"):
        return False
    if column.dtype.kind != "O":
        return column.dtype.kind in "biuf"
    return is_number(next((entry for entry in column if not is_missing(entry)), 0))


def subject_frame(subject: str, item: Any, transposed: bool) -> Table:
    """Return one subject's frame, in which every column but the time must be numeric."""
    what = f"data[{subject}]"
    if not is_pandas(item, "DataFrame"):
        table, words = subject_columns(subject, columns_of(item), what, transposed)
        _refuse(words, what)
        return table
    frame = item.T.infer_objects() if transposed else item
    if is_time(frame.columns.name):
        raise ValueError(f"{what} has time along the other axis: set or omit layout='npt'.")
    if time := _time_column(list(frame.columns), None, what):
        frame = frame.set_index(frame.columns[time[0]])
    _refuse([name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"], what)
    table = Table(subject, frame.to_numpy(float, na_value=np.nan), list(map(str, frame.columns)))
    return _with_index(table, frame.index, what)


def _refuse(words: Sequence[object], what: str) -> None:
    if words:
        raise TypeError(f"{what}: column {listing(words)} is not numeric. Drop or convert it.")


def _time_column(header: Sequence[object], name: str | None, what: str) -> list[int]:
    if len(time := find(name or "time", header)) > 1:
        raise ValueError(f"{what} has {len(time)} columns of times. Keep one.")
    if name and not time:
        raise ValueError(f"{what} has no column {name!r} for time=. It has {listing(header, 8)}.")
    return time


def _with_index(table: Table, index: Any, what: str) -> Table:
    if index.nlevels > 1:
        levels = [index.get_level_values(at) for at in range(index.nlevels)]
        timed = [level for level in levels if is_time(level.name)]
        if len(candidates := timed or [level for level in levels if level.nunique() > 1]) != 1:
            return table._replace(row_labels=list(map(str, index)))
        index = candidates[0]
    kind = getattr(index.dtype, "kind", "O")
    if kind in "iu" and not is_time(index.name):
        return table._replace(row_numbers=index.to_numpy(float, na_value=np.nan))
    if kind != "b" and (times := _times_or_none(index, what)) is not None:
        return table._replace(times=times)
    if getattr(index.dtype, "ordered", False) and list(index.categories) != list(index):
        order = np.argsort(index.codes, kind="stable")
        table, index = table._replace(values=table.values[order]), index[order]
    return table._replace(row_labels=list(map(str, index)))


def _times_or_none(column: Column, what: str) -> Floats | None:
    with suppress(TypeError):
        return read_times(column, f"The time of {what}")
    return None


def subject_columns(
    subject: str,
    columns: Mapping[str, Any],
    what: str,
    transposed: bool | None,
    time: str | None = None,
) -> tuple[Table, list[str]]:
    """Return a subject's table from columns, and the names of those left out for holding text."""
    header = list(columns)
    timed = [header[at] for at in _time_column(header, time, what)]
    index = timed or [name for name in header if name == _PANDAS_INDEX]
    rest = [name for name in header if name not in (*timed, _PANDAS_INDEX)]
    kept = [name for name in rest if _is_numeric(columns[name])]
    words = [name for name in rest if name not in kept]
    if not kept:
        raise ValueError(f"{what} has no column of numbers.")
    values = np.array([read_values(columns[name], f"{what}, column {name!r}") for name in kept])
    if transposed:
        if timed:
            raise ValueError(f"{what} has time along the other axis: omit layout='npt'.")
        labels = [*index, *words][:1]
        names = list(map(str, columns[labels[0]].tolist())) if labels else None
        return Table(subject, values, names), [name for name in words if name not in labels]
    table = Table(subject, values.T, list(map(str, kept)))
    if not index:
        return table, words
    column = columns[index[0]]
    if not timed and np.asarray(column).dtype.kind in "iu":
        return table._replace(row_numbers=np.asarray(column, float)), words
    if (times := _times_or_none(column, what)) is not None:
        return table._replace(times=times), words
    order = np.argsort(column.codes) if getattr(column, "ordered", False) else slice(None)
    labels = list(map(str, np.asarray(column)[order]))
    return table._replace(values=table.values[order], row_labels=labels), words
