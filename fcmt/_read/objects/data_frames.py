"""Tables whose cells have types, in memory or from Parquet: one for all subjects, or one each."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._base.aliases import Floats
from ..._base.checks import is_number
from ..._base.spelling import either, spell
from ..._data.curves import Curves
from ..._data.flatten import read_values
from ..._data.observations import Observations
from ..._data.tables.frames import Coded, Frame, Values, categories_of, entries_of, kind_of
from ..._data.tables.missing import (
    MARKS,
    is_blank,
    likely_codes,
    numbers_among_marks,
    warn_of_code,
    without_codes,
)
from ..._data.tables.times import read_times
from .. import forms
from ..stack import SubjectTable


def curves_from_frame(
    frame: Frame, roles: forms.Roles, ignore: Sequence[str] = (), missing: Sequence[str] = ()
) -> Curves | Observations:
    """Return the curves of a long or a wide data frame.

    A level of its index counts as a column, if it has a name that no column has.
    """
    taken = [None, *frame.names[frame.levels :]]
    levels = [level for level in range(frame.levels) if frame.names[level] not in taken]
    frame = frame.only([*levels, *range(frame.levels, len(frame.names))])
    header, what = frame.names, frame.source or "A data frame"
    form = forms.form_of(header, forms.role_columns(header, roles, what), ignore, what)
    keys = {role: frame.column(column) for role, column in form.column_of.items()}
    kept = [j for j in form.value_columns if "variable" in keys or _is_numeric(frame, j, missing)]
    times = form.times
    if times is None:
        times = read_times(keys["time"], f"Column {header[form.column_of['time']]!r}")
    if forms.STEP in keys:
        times = forms.with_steps(times, read_times(keys[forms.STEP], "The second time"), what)
    values = _to_floats(frame, kept, missing, what)
    table = forms.ParsedTable(keys["subject"], keys.get("variable"), times, values, kept)
    return forms.curves_of(table, form, lambda row: f"{what}, row {row}")


def _is_numeric(frame: Frame, j: int, missing: Sequence[str]) -> bool:
    """Say whether column j holds numbers, though marks such as "." may have made it text."""
    column = frame.column(j)
    kind = kind_of(column)
    if kind != "O" or categories_of(column) is not None:
        return kind in "biuf"
    first = next((entry for entry in column if not is_blank(entry, MARKS)), 0)
    return is_number(first) or numbers_among_marks(column.tolist(), missing) is not None


def _to_floats(frame: Frame, columns: Sequence[int], missing: Sequence[str], what: str) -> Floats:
    """Return some columns as an array (columns, rows), with NaN for every missing value."""
    arrays = list(map(frame.column, columns))
    for k, array in enumerate(arrays):
        if kind_of(array) != "f":
            arrays[k] = read_values(array, f"{what}: column {frame.names[columns[k]]!r}", missing)
    # The one column of a long table is not copied.
    values = np.asarray(arrays[0], float)[None] if len(arrays) == 1 else np.array(arrays, float)
    values = without_codes(values, missing)
    if (codes := likely_codes(values)) is not None:
        k, row = np.argwhere(codes)[0]
        code = values[k, row]
        cure = f"pass {spell('missing', format(code, 'g'))}" + either(" to fcmt.read", "")
        warn_of_code(f"{what}, row {row}, column {frame.names[columns[k]]!r}", code, cure)
    return values


def table_from_frame(
    subject: str, frame: Frame, transposed: bool | None, time: str | None, missing: Sequence[str]
) -> tuple[SubjectTable, list[str]]:
    """Convert one subject's data frame, and name the columns that were left out for holding text.

    The times are in the column `time` or one with a usual name, or else in the index. A frame that
    is `transposed` has a row for each variable, named by its index or its first column of text.
    """
    what, names = frame.source or f"data[{subject}]", frame.names
    index, columns = list(range(frame.levels)), range(frame.levels, len(names))
    shadowed = [level for level in index if names[level] in names[frame.levels :]]  # by a column
    searched = ["" if j in shadowed else name for j, name in enumerate(names)]
    time_column = forms.time_column(searched, time, what)
    kept = [j for j in columns if j not in time_column and _is_numeric(frame, j, missing)]
    text_columns = sorted(set(columns).difference(kept, time_column))
    if not kept:
        raise ValueError(f"{what} has no column of numbers.")
    values = _to_floats(frame, kept, missing, what)
    if transposed:
        if time_column:
            raise ValueError(
                f"{what} has time along the other axis: omit {spell('layout', 'npt')}."
            )
        worded_index = [level for level in index if kind_of(frame.column(level)) not in "iu"]
        naming = worded_index or text_columns[:1] or index
        labels = list(map(str, entries_of(frame.column(naming[0])))) if naming else None
        table = SubjectTable(subject, values, labels)
        text_columns = [j for j in text_columns if j not in naming]
    else:
        table = SubjectTable(subject, values.T, [str(names[j]) for j in kept])
        if levels := [frame.column(j) for j in time_column or index]:
            table = _with_index(table, levels, bool(time_column), what)
    return table, [str(names[j]) for j in text_columns]


def _with_index(
    table: SubjectTable, levels: Sequence[Values], named_time: bool, what: str
) -> SubjectTable:
    """Attach the levels of a frame's index to its table, as times, row numbers or row labels.

    Of several levels, constant ones do not count. Integers are only row numbers, unless their name
    says that they are times (`named_time`). Ordered categories sort the rows.
    """
    varying = [level for level in levels if len(levels) == 1 or len(set(level)) > 1]
    if len(varying) != 1:
        return table._replace(row_labels=list(map(str, zip(*levels, strict=True))))
    (index,) = varying
    if kind_of(index) in "iu" and not named_time:
        return table._replace(row_numbers=np.asarray(index, float))
    with suppress(TypeError):  # the entries are words
        if kind_of(index) != "b":
            return table._replace(times=read_times(index, f"The time of {what}"))
    if isinstance(index, Coded) and index.ranked:
        order = np.argsort(index.codes, kind="stable")
        table, index = table._replace(values=table.values[order]), index[order]
    return table._replace(row_labels=list(map(str, index)))
