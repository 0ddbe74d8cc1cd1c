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
from ..stack import Table


def whole_frame(
    frame: Frame, roles: forms.Roles, ignore: Sequence[str] = (), missing: Sequence[str] = ()
) -> Curves | Observations:
    """Return the curves of a long or a wide table. Named levels of its index count as columns."""
    taken = [None, *frame.names[frame.levels :]]
    levels = [at for at in range(frame.levels) if frame.names[at] not in taken]
    frame = frame.only([*levels, *range(frame.levels, len(frame.names))])
    header, what = frame.names, frame.source or "A data frame"
    form = forms.form_of(header, forms.keys_of(header, roles, what), ignore, what)
    keys = {role: frame.column(at) for role, at in form.keys.items()}
    kept = [at for at in form.spread if "variable" in keys or _is_numeric(frame, at, missing)]
    times = form.times
    if times is None:
        times = read_times(keys["time"], f"Column {header[form.keys['time']]!r}")
    if forms.STEP in keys:
        times = forms.with_steps(times, read_times(keys[forms.STEP], "The second time"), what)
    values = _numbers(frame, kept, missing, what)
    table = forms.Parsed(keys["subject"], keys.get("variable"), times, values, kept)
    return forms.curves_of(table, form, lambda row: f"{what}, row {row}")


def _is_numeric(frame: Frame, at: int, missing: Sequence[str]) -> bool:
    if (kind := kind_of(column := frame.column(at))) != "O" or categories_of(column) is not None:
        return kind in "biuf"
    first = next((own for own in column if not is_blank(own, MARKS)), 0)
    return is_number(first) or numbers_among_marks(column.tolist(), missing) is not None


def _numbers(frame: Frame, columns: Sequence[int], missing: Sequence[str], what: str) -> Floats:
    """Return some columns as the rows of an array, with NaN for every mark of a missing value."""
    parts = list(map(frame.column, columns))
    for at, own in enumerate(parts):
        if kind_of(own) != "f":
            parts[at] = read_values(own, f"{what}: column {frame.names[columns[at]]!r}", missing)
    values = np.array(parts, float) if len(parts) != 1 else np.asarray(parts[0], float)[None]
    values = without_codes(values, missing)
    if (codes := likely_codes(values)) is not None:
        at, row = np.argwhere(codes)[0]
        where = f"{what}, row {row}, column {frame.names[columns[at]]!r}"
        warn_of_code(
            where,
            values[at, row],
            f"pass {spell('missing', format(values[at, row], 'g'))}" + either(" to fcmt.read", ""),
        )
    return values


def subject_frame(
    subject: str, frame: Frame, transposed: bool | None, time: str | None, missing: Sequence[str]
) -> tuple[Table, list[str]]:
    """Return one subject's table, and the names of the columns left out for holding text."""
    what, names = frame.source or f"data[{subject}]", frame.names
    columns, index = range(frame.levels, len(names)), list(range(frame.levels))
    also = [at for at in index if names[at] in names[frame.levels :]]  # as a column
    timed = forms.time_column(["" if at in also else x for at, x in enumerate(names)], time, what)
    kept = [at for at in columns if at not in timed and _is_numeric(frame, at, missing)]
    words = sorted(set(columns).difference(kept, timed))
    if not kept:
        raise ValueError(f"{what} has no column of numbers.")
    values = _numbers(frame, kept, missing, what)
    if transposed:
        if timed:
            raise ValueError(
                f"{what} has time along the other axis: omit {spell('layout', 'npt')}."
            )
        rows = [at for at in index if kind_of(frame.column(at)) not in "iu"] or words[:1] or index
        labels = list(map(str, entries_of(frame.column(rows[0])))) if rows else None
        table, words = Table(subject, values, labels), [at for at in words if at not in rows]
    else:
        table = Table(subject, values.T, [str(names[at]) for at in kept])
        if levels := [frame.column(at) for at in timed or index]:
            table = _with_index(table, levels, bool(timed), what)
    return table, [str(names[at]) for at in words]


def _with_index(table: Table, levels: Sequence[Values], timed: bool, what: str) -> Table:
    varying = [own for own in levels if len(levels) == 1 or len(set(own)) > 1]
    if len(varying) != 1:
        return table._replace(row_labels=list(map(str, zip(*levels, strict=True))))
    (index,) = varying
    if kind_of(index) in "iu" and not timed:
        return table._replace(row_numbers=np.asarray(index, float))
    with suppress(TypeError):
        if kind_of(index) != "b":
            return table._replace(times=read_times(index, f"The time of {what}"))
    if isinstance(index, Coded) and index.ranked:
        order = np.argsort(index.codes, kind="stable")
        table, index = table._replace(values=table.values[order]), index[order]
    return table._replace(row_labels=list(map(str, index)))
