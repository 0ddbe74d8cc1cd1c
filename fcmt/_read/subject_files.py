"""One file per subject, of whatever kind."""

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
from .arrays.files import ARCHIVES, open_npy, subject_arrays
from .forms import Roles
from .limits import TextOptions
from .objects.data_frames import subject_frame
from .outliers import with_outliers
from .parquet import is_parquet, read_frame
from .stack import Table, stack
from .subject_tables import Remarks, Shape, counted, read_tables


def kind_of(path: Path) -> str:
    if is_parquet(path):
        return "Parquet"
    suffix = path.suffix.lower()
    return "arrays" if suffix in (*ARCHIVES, ".fcmt") else ".npy" if suffix == ".npy" else "text"


def check_one_kind(paths: Sequence[Path]) -> None:
    if odd := [path for path in paths if kind_of(path) != kind_of(paths[0])]:
        raise ValueError(
            f"{paths[0]} and {odd[0]} are different kinds of file. Choose one kind, with a pattern "
            f"such as 'folder/*{paths[0].suffix}'."
        )


def read_subjects(
    paths: Sequence[Path], shape: Shape, roles: Roles, options: TextOptions, pad: bool
) -> Curves | Observations:
    subjects, kind = subject_labels(paths), kind_of(paths[0])
    check_one_kind(paths)
    if kind == "text":
        tables = read_tables(paths, subjects, shape, options)
    else:
        size = sum(path.stat().st_size for path in paths)
        require_memory(2 * size, "Stacking these files", "One .npy file for all is not loaded.")
        tables, remarks = [], Remarks()
        for path, subject in counted(paths, subjects, options):
            tables += _binary(path, subject, shape, roles, options, remarks)
        remarks.warn()
    data = _stacked(tables, shape, pad)
    return with_outliers(data, paths, tables, options) if kind == "text" else data


def are_subjects(sheets: Mapping[str, str], subject: str) -> bool:
    """Tell several sheets of numbers, none of which has a column of subjects."""
    cells = (cell for own in sheets.values() for cell in re.split("[,\n]", own[:10_000]))
    return sum(map(_of_numbers, sheets.values())) > 1 and not find(subject, list(cells))


def _of_numbers(text: str) -> bool:
    return len(re.findall(r"[,\n]\W*\d", text)) > len(re.findall(r'[,\n]"?[^\W\d]', text))


def read_sheets(
    path: Path, sheets: Mapping[str, str], shape: Shape, options: TextOptions, pad: bool
) -> Curves | Observations:
    """Read a workbook with a sheet for each subject. One that is mostly words is of notes."""
    titles = [title for title, text in sheets.items() if _of_numbers(text)]
    if notes := [own for own in sheets if own not in titles]:
        warn(f"{path}: left out sheet {listing(notes)}, which is mostly text.", FcmtWarning)
    paths = [Path(f"{path}, sheet {title!r}") for title in titles]
    options = replace(options, delimiter=",")
    return _stacked(read_tables(paths, titles, shape, options, sheets), shape, pad)


def _stacked(tables: list[Table], shape: Shape, pad: bool) -> Curves | Observations:
    for whole, runs in joined_runs(parse(tuple(own.subject for own in tables))).items():
        as_long = len(tables[whole].values) == sum(len(tables[at].values) for at in runs)
        if as_long and may_join(tables[whole], [tables[at] for at in runs]):
            tables[whole] = tables[whole]._replace(unwanted="they only join runs that are read too")
    _warn_of_copies([table for table in tables if not table.unwanted])
    _warn_of_unused_times(tables)
    hint = f"If each file is variable × time, pass {spell('layout', 'npt')}."
    padded = either(", after fcmt.read(path, pad=True)", "")
    unequal = (
        f"For strides or the like, use {step('rescale_time')}{padded}. Or pass "
        f"{spell('crop', True)} to cut all to the shortest. Or pool over time with "
        f"{spell('lags')}{padded}."
    )
    return stack(tables, hint, None if pad else unequal, shape.transposed is None)


def may_join(whole: Table, runs: Sequence[Table]) -> bool:
    """Beside a single run, a file without a run's label may as well be another scan."""
    return len(runs) > 1 or np.array_equal(whole.values, runs[0].values, equal_nan=True)


def subject_labels(paths: Sequence[Path]) -> list[str]:
    whole = [os.path.abspath(path) for path in paths]
    root = os.path.commonpath([os.path.dirname(path) for path in whole])
    stems = (re.sub(r"\.\w+(\.gz)?$", "", os.path.relpath(path, root)) for path in whole)
    labels = [Path(stem).as_posix() for stem in stems]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"Subject {listing(twice)} has more than one file. Choose one each, with a pattern "
            "such as 'folder/*.csv'."
        )
    check_one_atlas(parse(tuple(labels)))
    return labels


def _binary(
    path: Path, subject: str, shape: Shape, roles: Roles, options: TextOptions, remarks: Remarks
) -> list[Table]:
    """Return a subject's table, or one for each trial."""
    if kind_of(path) == ".npy":
        values = np.array(open_npy(path))  # a map each would use up the open files
        if values.ndim != 2:
            raise ValueError(f"{path} has shape {values.shape}, but a subject's table has 2 axes.")
        return [Table(subject, values.T if shape.transposed else values)]
    if is_parquet(path):

        def choose(names: list[str]) -> list[str]:
            ignored = remarks.ignored(names, shape.ignore)
            return [name for at, name in enumerate(names) if at not in ignored]

        frame = read_frame([path], choose, options.max_megabytes)
        table, words = subject_frame(subject, frame, shape.transposed, shape.time, options.missing)
        remarks.words |= dict.fromkeys(words)
        return [table]
    tables = subject_arrays(path, subject, roles, shape.transposed, options.max_megabytes)
    names = tables[0].names or ()
    ignored = [names[at] for at in remarks.ignored(names, shape.ignore)]
    return [table.without(ignored) for table in tables]


def _warn_of_copies(tables: Sequence[Table]) -> None:
    seen: dict[int, Table] = {}
    for table in tables:
        first = seen.setdefault(hash(table.values.tobytes()), table)
        if first is not table:
            warn(
                f"Subjects {first.subject!r} and {table.subject!r} have the same values. A copy "
                "is not an independent subject, and makes p-values too small: remove one.",
                FcmtWarning,
            )
            return


def _warn_of_unused_times(tables: Sequence[Table]) -> None:
    if any(table.times is not None or min(table.values.shape) < 2 for table in tables):
        return
    steps = sum(len(table.values) - 1 for table in tables)
    rising = (table.values[1:] > table.values[:-1] for table in tables)
    if steps >= 20 and all(own[:, 0].all() and not own.all() for own in rising):
        name = repr(tables[0].names[0]) if tables[0].names else "1"
        warn(
            f"Column {name} rises in every file, and was read as a variable. If it holds times, "
            f"name it 'time' or pass {spell('time')}.",
            FcmtWarning,
        )
