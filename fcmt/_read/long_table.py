"""A text table with one row per measurement."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from sys import intern

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.labels import find, fold, tidy
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.observations import Observations
from . import cells as _cells
from . import text as _text
from .cells import Cells
from .stack import simplest
from .text import TextOptions

_HEADER_WITHIN = 200  # lines
_DECORATION = re.compile(r"^[#*_`'\"]+|[.,;:*_`'\"]+$|\s|</?\w+>|\x1b\[[\d;]*m")
_NO_SUBJECT = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "?", "-")


def read_long(
    path: Path, columns: Mapping[str, str], options: TextOptions
) -> Curves | Observations:
    """Read `path`. `columns` names its subject, variable, time and value columns, in that order."""
    lines, delimiter, (subjects, variables, time_cells, value_cells) = cut(path, columns, options)

    def cells(text: list[str], role: str) -> Cells:
        return Cells(text, lambda at: f"{path}, line {lines[at]}, column {columns[role]!r}")

    times, values = _cells.parse(
        cells(time_cells, "time"), cells(value_cells, "value"), delimiter, options
    )
    if (timeless := np.isnan(times) & ~np.isnan(values)).any():
        raise ValueError(
            f"{path}, line {lines[timeless.argmax()]}: a value has no time. "
            "Give the time, or remove the row."
        )
    subjects = _labels(cells(subjects, "subject"), _NO_SUBJECT)
    variables = _labels(cells(variables, "variable"), ())  # NA may be sodium
    _check_spellings(cells(subjects, "subject"), variables, times)
    _check_spellings(cells(variables, "variable"), subjects, times)
    observations = Observations.from_long(
        {"subject": subjects, "variable": variables, "time": times, "value": values}
    )
    _warn_of_repeats(observations, path)
    return simplest(observations)


def cut(
    path: Path, columns: Mapping[str, str], options: TextOptions, more: Sequence[str] = ()
) -> tuple[list[int], str, list[list[str]]]:
    """Return the line of each data row, the delimiter, and the cells of the columns and `more`."""
    text = _text.read_text(path, options)
    delimiter, header_line, end, header = _find_header(text, path, columns, options)
    positions = [find(name, header)[0] for name in columns.values()]
    for name in more:
        if len(found_at := find(name, header)) != 1:
            raise ValueError(
                f"{path} has {len(found_at)} columns named {name!r}, among {listing(header, 12)}. "
                "Add it, or give a table with participants=."
            )
    others: list[tuple[int, list[str]]] = [(find(name, header)[0], []) for name in more]
    padded = len(header)
    while not header[-1]:
        header.pop()
    width, folded = len(header), list(map(fold, header))
    lines: list[int] = []
    kept: list[list[str]] = [[], [], [], []]
    (subject, variable, time, value), (subjects, variables, times, values) = positions, kept
    shift = None
    for line, row in _text.split_rows(text[end:], delimiter, path, header_line + 1):
        if not any(row) or (row[0].startswith("#") and not _is_data(row, positions)):
            continue
        if shift is None:  # R's write.table gives rows a number, and that column no name
            shift = int(len(row) == width + 1 and row[0] == "1" and bool(row[-1]))
        if shift and row[0] == str(len(lines) + 1) and len(row) == width + 1:
            row = row[1:]
        elif (
            shift
            or len(row) < width
            or any(row[width:])
            or (len(row) > padded and _split_number(row, positions))
        ):
            where, found = (lines[0], width + 1) if shift and len(lines) == 1 else (line, len(row))
            raise ValueError(
                f"{path}, line {where} has {found} cells, but the header has {width}. Look for a "
                "cut-off row, a note, or a decimal comma or delimiter that is not in quotes."
            )
        if row[value].lower() == folded[value] and [*map(fold, row)] == folded:
            continue  # the header again, as in files that were joined
        lines.append(line)
        subjects.append(intern(row[subject]))
        variables.append(intern(row[variable]))
        times.append(intern(row[time]))
        values.append(row[value])
        for at, column in others:
            column.append(intern(row[at]))
    if not lines:
        raise ValueError(f"{path} has a header, but no rows of data.")
    return lines, delimiter, kept + [column for _, column in others]


def _split_number(row: Sequence[str], positions: Sequence[int]) -> bool:
    """Say whether the time or the value may have lost its decimals to a column that is not read."""
    after = (at + 1 for at in positions[2:] if at + 1 not in positions)
    return any(row[at - 1].lstrip("+-").isdecimal() and row[at].isdecimal() for at in after)


def _is_data(row: Sequence[str], positions: Sequence[int]) -> bool:
    """Tell a row whose first label begins with # from a comment: its time or value has a digit."""
    return any(at < len(row) and re.match(r"\W*\d", row[at]) for at in positions[2:])


def _find_header(
    text: str, path: Path, columns: Mapping[str, str], options: TextOptions
) -> tuple[str, int, int, list[str]]:
    """Return the delimiter, and the header's line number, end in `text` and cells."""
    closest: tuple[int, int] = (-1, 0)
    nearly: list[str] = []
    found = None
    for number, line in zip(range(1, _HEADER_WITHIN), re.finditer(".*\n?", text), strict=False):
        # A title may mention the four names too, so the last such line before the data counts.
        if found and _is_data(_text.split_line(line[0], found[0]), [at[0] for at in found[4]]):
            break
        for delimiter in _text.delimiters(text, options):
            row = _text.split_line(line[0].removeprefix("#"), delimiter)
            hits = [find(name, row) for name in columns.values()]
            if all(hits):
                found = (delimiter, number, line.end(), row, hits)
                break
            if (score := (sum(map(bool, hits)), len(row) if number == 1 else 0)) > closest:
                closest, nearly = score, row
    if found is None:
        absent = [role for role, name in columns.items() if not find(name, nearly)]
        raise ValueError(
            f"{path} has no column {listing([columns[role] for role in absent])}; it has "
            f"{listing(nearly, 8)}. A long table has one row per measurement: name its columns "
            f"with {', '.join(role + '=' for role in absent)}. For one time × variable table per "
            "subject, give their folder."
        )
    delimiter, number, end, row, hits = found
    for (role, name), at in zip(columns.items(), hits, strict=True):
        if len(at) > 1:
            raise ValueError(
                f"{path}, line {number}: {len(at)} columns could be {name!r}. Give them distinct "
                f"names, and choose one with {role}=."
            )
    if len({at[0] for at in hits}) < len(hits):
        raise ValueError("subject=, variable=, time= and value= must name four different columns.")
    return delimiter, number, end, row


def _labels(cells: Cells, refused: Sequence[str]) -> list[str]:
    tidied = {cell: tidy(cell) for cell in dict.fromkeys(cells.text)}
    for cell in tidied:
        if not cell or cell.lower() in refused or "\n" in cell:
            raise ValueError(
                f"{cells.where(cells.text.index(cell))}: {cell[:40]!r} is not a label. "
                "Every row needs its subject and its variable, on one line."
            )
    return [tidied[cell] for cell in cells.text]


def _check_spellings(cells: Cells, others: Sequence[str], times: Floats) -> None:
    """Refuse labels such as "s1" and "S1", or "07" and "7", unless they are plainly two things."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(cells.text):
        number = re.fullmatch(r"0*(\d+)([.,]0*)?", label)
        spellings[number[1] if number else _DECORATION.sub("", fold(label))].append(label)
    alike = [group for group in spellings.values() if len(group) > 1]
    if not alike:
        return
    measured: dict[str, set[tuple[str, float]]] = {x: set() for group in alike for x in group}
    for label, other, time in zip(cells.text, others, times.tolist(), strict=True):
        if label in measured:
            measured[label].add((other, time))
    for first, *rest in alike:
        # One thing spelled in two ways is not measured twice at every time.
        if second := next((label for label in rest if measured[label] != measured[first]), None):
            raise ValueError(
                f"{cells.where(cells.text.index(second))}: {second!r} may be another spelling of "
                f"{first!r}. Spell them alike, or rename one if they are different."
            )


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
