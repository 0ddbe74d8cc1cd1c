"""One text table for all subjects: long, with a row per measurement, or wide."""

import re
from collections import defaultdict
from pathlib import Path

from .._base.aliases import Floats, Ints
from .._base.labels import tidy, undecorated
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.tables.frames import Coded
from .._data.tables.missing import MARKS
from . import forms
from .request import Request
from .text.bulk import relabelled
from .text.cells import only_words, parse_numbers, parse_times_and_values
from .text.columns import Columns, find_header
from .text.rows import read_text

_LABEL_ROLES = ("subject", "variable")


def read_table(path: Path, request: Request, text: str | None) -> Curves | Observations:
    """Read the curves in a long or a wide table. A workbook comes with the `text` of its sheet."""
    options = request.options
    table, form = _cut_table(text or read_text(path, options), path, request)
    column_of, delimiter = form.column_of, table.header.delimiter

    value_columns = form.value_columns
    if "variable" not in column_of:
        value_columns = [j for j in value_columns if not only_words(table.cells[j], options)]
    time_columns = [column_of["time"]] if "time" in column_of else []
    times, values = parse_times_and_values(
        table.pop_cells(time_columns), table.pop_cells(value_columns), delimiter, options
    )
    if forms.STEP in column_of:
        steps = parse_numbers(table.pop_cells([column_of[forms.STEP]]), delimiter, options)
        times = forms.with_steps(times, steps, str(path))

    subjects, variables = _pop_labels(table, "subject"), None
    other_keys: list[Floats | Ints] = [times] if time_columns else []
    if "variable" in column_of:
        variables = _pop_labels(table, "variable")
        _check_spellings(table, "variable", variables, [subjects.codes, *other_keys])
        other_keys.append(variables.codes)
    _check_spellings(table, "subject", subjects, other_keys)

    times = times if form.times is None else form.times
    values = values.reshape(len(value_columns), len(subjects))
    parsed = forms.ParsedTable(subjects, variables, times, values, value_columns)
    return forms.curves_of(parsed, form, table.row_place)


def _cut_table(text: str, path: Path, request: Request) -> tuple[Columns, forms.Form]:
    """Find a table's header and form, and cut out the columns that have a role or hold values."""
    header = find_header(text, path, request.roles, request.options)
    column_of = header.column_of
    form = forms.form_of(list(map(tidy, header.names)), column_of, request.ignore, str(path))
    labels = [column for role, column in column_of.items() if role in _LABEL_ROLES]
    numbers = [column for role, column in column_of.items() if role not in _LABEL_ROLES]
    table = Columns(text, header, request.options, labels, numbers + form.value_columns)
    # Messages call a column as the caller did, but "day,beep" is the name of neither of its two.
    for role, column in column_of.items():
        if not (forms.STEP in column_of and role in ("time", forms.STEP)):
            table.titles[column] = request.roles.get(role) or role
    return table, form


def _pop_labels(table: Columns, role: str) -> Coded:
    """Remove the column of subjects or of variables from `table`, and return it tidied.

    A cell that is empty, spans lines, or marks a missing subject is an error.
    """
    column = table.header.column_of[role]
    coded = table.pop_labels(column)
    refused = MARKS - {"nat", "nil"} if role == "subject" else ()  # a variable NA may be sodium
    for code, cell in enumerate(coded.labels):
        if not cell or cell.lower() in refused or "\n" in cell:
            raise ValueError(
                f"{table.cell_place(coded.first_row(code), column)}: {cell[:40]!r} is not "
                "a label. Every row needs its subject and its variable, on one line."
            )
    return relabelled(coded, map(tidy, coded.labels))


def _check_spellings(
    table: Columns, role: str, coded: Coded, other_keys: list[Floats | Ints]
) -> None:
    """Refuse subjects or variables such as "s1" and "S1", or "07" and "7", unless plainly two.

    `other_keys` are the other columns that identify a row, such as its time. Two labels are plainly
    two things if they occur with the same keys: one thing is not measured twice at every time.
    """

    def keys_with(code: int) -> set[tuple[float, ...]]:
        rows = coded.codes == code
        return set(zip(*(key[rows].tolist() for key in other_keys), strict=True))

    look_alikes = defaultdict(list)
    for code, label in enumerate(coded.labels):
        number = re.fullmatch(r"0*(\d+)([.,]0*)?", label)
        look_alikes[number[1] if number else undecorated(label)].append(code)
    for first, *rest in look_alikes.values():
        for code in rest:
            if keys_with(code) != keys_with(first):
                place = table.cell_place(coded.first_row(code), table.header.column_of[role])
                raise ValueError(
                    f"{place}: {coded.labels[code]!r} may be another spelling of "
                    f"{coded.labels[first]!r}. Spell them alike, or rename one if they are "
                    "different."
                )
