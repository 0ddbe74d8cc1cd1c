"""One file, or one sheet of a workbook, per subject."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.checks import listing
from .._base.labels import find
from .._base.spelling import either, spell, step
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.tables.labels import check_one_atlas, joined_runs, parse
from .._run.memory import require_memory
from .arrays.files import ARCHIVES, check_two_axes, open_npy, tables_from_archive
from .objects.data_frames import table_from_frame
from .outliers import with_outliers
from .parquet import is_parquet, read_frame
from .request import Request
from .stack import SubjectTable, stack
from .subject_tables import ColumnWarnings, Shape, read_tables, with_progress

JOINS_RUNS = "they only join runs that are read too"
# A column that rises over fewer steps, in all files together, may well do so by chance.
_MIN_STEPS_TO_SUSPECT_TIMES = 20
_LETTERS_SEARCHED_FOR_HEADER = 10_000


def kind_of(path: Path) -> str:
    """Return "Parquet", "arrays", ".npy" or "text", by the suffix. A workbook counts as text."""
    if is_parquet(path):
        return "Parquet"
    suffix = path.suffix.lower()
    if suffix in (*ARCHIVES, ".fcmt"):
        return "arrays"
    return ".npy" if suffix == ".npy" else "text"


def check_one_kind(paths: Sequence[Path]) -> None:
    """Refuse a mix of kinds of file, such as text and .npy."""
    if odd := [path for path in paths if kind_of(path) != kind_of(paths[0])]:
        raise ValueError(
            f"{paths[0]} and {odd[0]} are different kinds of file. Choose one kind, with a pattern "
            f"such as 'folder/*{paths[0].suffix}'."
        )


def subject_labels(paths: Sequence[Path]) -> list[str]:
    """Return a label for each file: its path below the files' common folder, without a suffix."""
    absolute = [os.path.abspath(path) for path in paths]
    root = os.path.commonpath([os.path.dirname(path) for path in absolute])
    stems = (re.sub(r"\.\w+(\.gz)?$", "", os.path.relpath(path, root)) for path in absolute)
    labels = [Path(stem).as_posix() for stem in stems]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Subject {listing(twice)} has more than one file. Choose one each, with a pattern "
            "such as 'folder/*.csv'."
        )
    check_one_atlas(parse(tuple(labels)))
    return labels


def read_subjects(paths: Sequence[Path], request: Request) -> Curves | Observations:
    """Read curves from one file per subject."""
    subjects, options = subject_labels(paths), request.options
    check_one_kind(paths)
    if kind_of(paths[0]) == "text":
        tables = read_tables(paths, subjects, _shape(request), options)
        return with_outliers(_check_and_stack(tables, request), paths, tables, options)
    size = sum(path.stat().st_size for path in paths)
    require_memory(2 * size, "Stacking these files", "One .npy file for all is not loaded.")
    tables, warnings = [], ColumnWarnings()
    for path, subject in with_progress(paths, subjects, options):
        tables += _read_binary(path, subject, request, warnings)
    warnings.emit()
    return _check_and_stack(tables, request)


def _shape(request: Request) -> Shape:
    """Return the options of a request that describe each subject's text table."""
    return Shape(request.transposed, request.header, request.roles["time"], request.ignore)


def _read_binary(
    path: Path, subject: str, request: Request, warnings: ColumnWarnings
) -> list[SubjectTable]:
    """Read a subject's file that is not text, as one table or as one for each trial."""
    if kind_of(path) == ".npy":
        values = np.array(open_npy(path))  # a memory map each would use up the open files
        check_two_axes(values, path)
        return [SubjectTable(subject, values.T if request.transposed else values)]
    if is_parquet(path):

        def choose(names: list[str]) -> list[str]:
            ignored = warnings.ignored_columns(names, request.ignore)
            return [name for column, name in enumerate(names) if column not in ignored]

        frame = read_frame([path], choose, request.options.max_megabytes)
        table, text_columns = table_from_frame(
            subject, frame, request.transposed, request.roles["time"], request.options.missing
        )
        warnings.text_columns += text_columns
        return [table]
    tables = tables_from_archive(path, subject, request)
    names = tables[0].names or ()
    ignored = [names[column] for column in warnings.ignored_columns(names, request.ignore)]
    return [table.without(ignored) for table in tables]


def has_sheet_per_subject(sheets: Mapping[str, str], subject_column: str) -> bool:
    """Say whether a workbook has several sheets of numbers, and no column of subjects in any."""
    starts = (text[:_LETTERS_SEARCHED_FOR_HEADER] for text in sheets.values())
    cells = (cell for start in starts for cell in re.split("[,\n]", start))
    n_sheets = sum(map(_is_mostly_numbers, sheets.values()))
    return n_sheets > 1 and not find(subject_column, list(cells))


def _is_mostly_numbers(sheet: str) -> bool:
    """Say whether more cells of a sheet, as CSV, begin with a digit than with a letter."""
    return len(re.findall(r"[,\n]\W*\d", sheet)) > len(re.findall(r'[,\n]"?[^\W\d]', sheet))


def read_sheets(path: Path, sheets: Mapping[str, str], request: Request) -> Curves | Observations:
    """Read curves from a workbook with a sheet for each subject, leaving out sheets of notes."""
    titles = [title for title, text in sheets.items() if _is_mostly_numbers(text)]
    if notes := [title for title in sheets if title not in titles]:
        warn(f"{path}: left out sheet {listing(notes)}, which is mostly text.", FcmtWarning)
    places = [Path(f"{path}, sheet {title!r}") for title in titles]  # only for messages
    options = replace(request.options, delimiter=",")
    return _check_and_stack(read_tables(places, titles, _shape(request), options, sheets), request)


def _check_and_stack(tables: list[SubjectTable], request: Request) -> Curves | Observations:
    """Stack the tables of subjects' files, after looking for the usual faults of a folder.

    A file that only joins a person's runs is left out, or their data would count twice.
    """
    for i, run_rows in joined_runs(parse(tuple(table.subject for table in tables))).items():
        runs = [tables[row] for row in run_rows]
        as_long = len(tables[i].values) == sum(len(run.values) for run in runs)
        if as_long and may_join_runs(tables[i], runs):
            tables[i] = tables[i]._replace(why_dropped=JOINS_RUNS)
    _warn_of_copies([table for table in tables if not table.why_dropped])
    _warn_of_unused_times(tables)
    layout_cure = f"If each file is variable × time, pass {spell('layout', 'npt')}."
    padded = either(", after fcmt.read(path, pad=True)", "")
    length_cure = (
        f"For strides or the like, use {step('rescale_time')}{padded}. Or pass "
        f"{spell('crop', True)} to cut all to the shortest. Or pool over time with "
        f"{spell('lags')}{padded}."
    )
    return stack(tables, layout_cure, length_cure, request.pad, request.layout is None)


def may_join_runs(table: SubjectTable, runs: Sequence[SubjectTable]) -> bool:
    """Say whether a table that is labelled like some `runs`, but for the run, may be their union.

    Beside a single run it may as well be another scan, so there the values must be equal.
    """
    return len(runs) > 1 or np.array_equal(table.values, runs[0].values, equal_nan=True)


def _warn_of_copies(tables: Sequence[SubjectTable]) -> None:
    """Warn of the first two subjects whose values are identical."""
    seen: dict[int, SubjectTable] = {}
    for table in tables:
        first = seen.setdefault(hash(table.values.tobytes()), table)
        if first is not table:
            warn(
                f"Subjects {first.subject!r} and {table.subject!r} have the same values. A copy "
                "is not an independent subject, and makes p-values too small: remove one.",
                FcmtWarning,
            )
            return


def _warn_of_unused_times(tables: Sequence[SubjectTable]) -> None:
    """Warn if the tables have no times, but their first column, unlike the rest, always rises."""
    if any(table.times is not None or min(table.values.shape) < 2 for table in tables):
        return
    if sum(len(table.values) - 1 for table in tables) < _MIN_STEPS_TO_SUSPECT_TIMES:
        return
    rising = (table.values[1:] > table.values[:-1] for table in tables)
    if all(rises[:, 0].all() and not rises.all() for rises in rising):
        name = repr(tables[0].names[0]) if tables[0].names else "1"
        warn(
            f"Column {name} rises in every file, and was read as a variable. If it holds times, "
            f"name it 'time' or pass {spell('time')}.",
            FcmtWarning,
        )
