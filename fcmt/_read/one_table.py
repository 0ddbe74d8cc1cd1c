"""One text table for all subjects: long, with a row per measurement, or wide."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .._base.aliases import Floats, Ints
from .._base.labels import fold, tidy
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.frames import Coded
from .._data.observations import Observations
from . import cells as _cells
from . import forms
from .bulk import Coder, Packed, recoded
from .cells import Cells
from .stack import simplest
from .text import TextOptions, read_text
from .text_columns import Header, cut, find_header

_DECORATION = re.compile(r"^[#*_`'\"]+|[.,;:*_`'\"]+$|\s|</?\w+>|\x1b\[[\d;]*m")
_NO_SUBJECT = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "?", "-")


class _Columns:
    """The cells of the columns that are read, and where each is in the file."""

    def __init__(self, path: Path, roles: forms.Roles, ignore: Sequence[str], options: TextOptions):
        text = read_text(path, options)
        self.header: Header = find_header(text, path, roles, options)
        self.names, self.keys = self.header.names, self.header.keys
        self.called = {
            self.keys[r]: name for r, name in forms.named(roles).items() if r in self.keys
        }
        forms.warn_if_unmatched(forms.ignored(self.names, ignore)[1], self.names)
        self.spread = []
        if "value" not in self.keys:
            self.spread = forms.spread_columns(self.names, list(self.keys.values()), ignore)
        self._coders = {role: Coder() for role in self.keys if role not in ("time", "value")}
        numeric = [at for role, at in self.keys.items() if role not in self._coders]
        self.packed = {at: Packed() for at in (*numeric, *self.spread)}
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
        refused = _NO_SUBJECT if role == "subject" else ()  # a variable NA may be sodium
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
            spellings[number[1] if number else _DECORATION.sub("", fold(label))].append(code)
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
    path: Path, roles: forms.Roles, ignore: Sequence[str], options: TextOptions
) -> Curves | Observations:
    table = _Columns(path, roles, ignore, options)
    if "value" in table.keys:
        return _long(table, options)
    return _by_time(table, options) if "time" in table.keys else _by_curve(table, options)


def _long(table: _Columns, options: TextOptions) -> Curves | Observations:
    keys, delimiter = table.keys, table.header.delimiter
    times, values = _cells.parse(
        table.take(keys["time"]), table.take(keys["value"]), delimiter, options
    )
    if (timeless := np.isnan(times) & ~np.isnan(values)).any():
        raise ValueError(
            f"{table.row(int(timeless.argmax()))}: a value has no time. "
            "Give the time, or remove the row."
        )
    subjects, variables = table.labels("subject"), table.labels("variable")
    table.check_spellings("subject", subjects, variables.codes, times)
    table.check_spellings("variable", variables, subjects.codes, times)
    observations = Observations.from_long(
        {"subject": subjects, "variable": variables, "time": times, "value": values}
    )
    del subjects, variables, times, values
    _warn_of_repeats(observations, table.header.path)
    return simplest(observations)


def _by_time(table: _Columns, options: TextOptions) -> Curves | Observations:
    path, names = table.header.path, table.names
    if unnamed := [at + 1 for at in table.spread if not names[at]]:
        raise ValueError(f"{path}: column {unnamed[0]} has no name. Name it or remove it.")
    words = [at for at in table.spread if _cells.only_words(table.packed[at], options)]
    kept = [at for at in table.spread if at not in words]
    times, values = _cells.parse(
        table.take(table.keys["time"]), table.take(*kept), table.header.delimiter, options
    )
    subjects = table.labels("subject")
    table.check_spellings("subject", subjects, times)
    wide = forms.Wide(str(path), table.row, subjects, values.reshape(len(kept), len(times)))
    data = forms.by_time(wide, times, [tidy(names[at]) for at in kept])
    forms.warn_if_left_out([names[at] for at in words], "which holds text")
    return data


def _by_curve(table: _Columns, options: TextOptions) -> Curves | Observations:
    path = str(table.header.path)
    times = forms.times_of(table.names, table.spread, path)
    none = Cells(Packed(), table.row)
    values = _cells.parse(none, table.take(*times), table.header.delimiter, options)[1]
    subjects, variables = table.labels("subject"), table.labels("variable")
    table.check_spellings("subject", subjects, variables.codes)
    table.check_spellings("variable", variables, subjects.codes)
    wide = forms.Wide(path, table.row, subjects, values.reshape(len(times), -1))
    return forms.by_curve(wide, variables, np.array(list(times.values())))


def _warn_of_repeats(observations: Observations, path: Path) -> None:
    repeated = np.diff(observations._times, prepend=np.nan) == 0
    starts = observations._offsets[:-1]
    repeated[starts[starts < len(repeated)]] = False
    if repeated.any():
        at = repeated.argmax()
        curve = np.searchsorted(observations._offsets, at, "right") - 1
        j, i = divmod(int(curve), observations.n_subjects)
        warn(
            f"{path} repeats a subject, variable and time in {repeated.sum()} of its rows, first "
            f"for subject {(observations.subjects or ())[i]!r}, variable {observations.names[j]!r} "
            f"at {observations._times[at]:g}. They count as replicates, and the curves will be "
            "smoothed. Remove them if they are copies or belong to another condition.",
            FcmtWarning,
        )
