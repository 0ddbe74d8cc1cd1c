"""One text table for all subjects: long, with a row per measurement, or wide."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from .._base.aliases import Floats, Ints
from .._base.labels import tidy, undecorated
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.tables.frames import Coded
from .._data.tables.missing import MARKS
from . import forms
from .limits import TextOptions
from .text import cells as _cells
from .text.bulk import Coder, Packed, recoded
from .text.cells import Cells
from .text.columns import Header, cut, find_header
from .text.rows import read_text


class _Columns:
    """The cells of the columns that are read, and where each is in the file."""

    def __init__(
        self, text: str, path: Path, roles: forms.Roles, ignore: Sequence[str], options: TextOptions
    ):
        self.header: Header = find_header(text, path, roles, options)
        self.names, self.keys = self.header.names, self.header.keys
        self.called = {at: roles.get(role) or role for role, at in self.keys.items()}
        if forms.STEP in self.keys:
            self.called |= {
                self.keys[role]: self.names[self.keys[role]] for role in ("time", forms.STEP)
            }
        self.form = forms.form_of([*map(tidy, self.names)], self.keys, ignore, str(path))
        self._coders = {role: Coder() for role in self.keys if role in ("subject", "variable")}
        numeric = [at for role, at in self.keys.items() if role not in self._coders]
        self.packed = {at: Packed() for at in (*numeric, *self.form.spread)}
        coded = [(self.keys[role], coder) for role, coder in self._coders.items()]
        self.lines: Ints = cut(text, self.header, [*coded, *self.packed.items()], options)

    def row(self, at: int) -> str:
        return f"{self.header.path}, line {self.lines[at]}"

    def where(self, *columns: int) -> Callable[[int], str]:
        def place(at: int) -> str:
            column, row = divmod(at, len(self.lines))
            name = self.called.get(columns[column], self.names[columns[column]])
            return f"{self.row(row)}, column {name!r}"

        return place

    def take(self, *columns: int) -> Cells:
        """Hand over the cells of some columns, one after another, so that they can be freed."""
        return Cells(Packed.joined(map(self.packed.pop, columns)), self.where(*columns))

    def labels(self, role: str) -> Coded:
        column = self._coders.pop(role).coded()
        refused = MARKS - {"nat", "nil"} if role == "subject" else ()  # a variable NA may be sodium
        for code, cell in enumerate(column.labels):
            if not cell or cell.lower() in refused or "\n" in cell:
                raise ValueError(
                    f"{self.where(self.keys[role])(column.first_row(code))}: {cell[:40]!r} is not "
                    "a label. Every row needs its subject and its variable, on one line."
                )
        return recoded(column, map(tidy, column.labels))

    def check_spellings(self, role: str, column: Coded, *others: Floats | Ints) -> None:
        """Refuse labels such as "s1" and "S1", or "07" and "7", unless plainly two things."""

        def measured(code: int) -> set[tuple[float, ...]]:
            rows = column.codes == code
            return set(zip(*(own[rows].tolist() for own in others), strict=True))

        spellings = defaultdict(list)
        for code, label in enumerate(column.labels):
            number = re.fullmatch(r"0*(\d+)([.,]0*)?", label)
            spellings[number[1] if number else undecorated(label)].append(code)
        for first, *rest in spellings.values():
            for code in rest:  # one thing spelled in two ways is not measured twice at every time
                if measured(code) != measured(first):
                    raise ValueError(
                        f"{self.where(self.keys[role])(column.first_row(code))}: "
                        f"{column.labels[code]!r} may be another spelling of "
                        f"{column.labels[first]!r}. Spell them alike, or rename one if they are "
                        "different."
                    )


def read_table(
    path: Path, roles: forms.Roles, ignore: Sequence[str], options: TextOptions, text: str | None
) -> Curves | Observations:
    """A workbook comes with its `text`."""
    table = _Columns(text or read_text(path, options), path, roles, ignore, options)
    form, keys, kept = table.form, table.form.keys, table.form.spread
    if "variable" not in keys:
        kept = [at for at in kept if not _cells.only_words(table.packed[at], options)]
    timed = table.take(*[keys["time"]] if "time" in keys else [])
    times, values = _cells.parse(timed, table.take(*kept), table.header.delimiter, options)
    del timed
    if forms.STEP in keys:
        steps = _cells.measurements(table.take(keys[forms.STEP]), table.header.delimiter, options)
        times = forms.with_steps(times, steps, str(path))
    subjects, variables = table.labels("subject"), None
    others: list[Floats | Ints] = [times] if "time" in keys else []
    if "variable" in keys:
        variables = table.labels("variable")
        table.check_spellings("variable", variables, subjects.codes, *others)
        others.append(variables.codes)
    table.check_spellings("subject", subjects, *others)
    values = values.reshape(len(kept), len(subjects))
    parsed = forms.Parsed(
        subjects, variables, times if form.times is None else form.times, values, kept
    )
    return forms.curves_of(parsed, form, table.row)
