"""Match the study's columns with the data's rows, and keep the rows that the flags choose."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from .._base.aliases import Bools, Labels, Positions
from .._base.options import Options
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.design.reading import read_design, warn_of_doubts, with_people
from .._data.design.rows import Rows
from .._data.design.sources import in_data_order
from .._data.observations import Observations
from .._data.origin import Origin
from .._data.subsets import positions
from .._data.tables.frames import entries_of
from .._data.tables.labels import joined_runs, parse
from .._intake.design import without_padding
from .._read.parquet import is_one_table
from .._read.subject_files import kind_of, subject_labels
from .files import listed
from .flags import Arguments, Keywords
from .study import StudyColumns, read_columns
from .where import is_missing

_Data = TypeVar("_Data", bound=Curves | Observations | Connectomes)


def checked_columns(files: Sequence[Path], args: Arguments) -> StudyColumns:
    """Read the columns that the flags name, and with a file a subject check the design at once.

    The names of the files give the labels, so a faulty table is refused before the slow reading.
    """
    columns = read_columns(files, args)
    if not columns.not_found or is_one_table(files, args.reading.get("subject")):
        return columns
    labels = tuple(subject_labels(files))
    rows = Rows(len(labels), labels, Origin())
    if kind_of(files[0]) == "arrays" and columns.lacking(args, rows):
        return columns  # the files may yet hold those columns
    joined = columns.joined_for(args, rows)
    optional = joined_runs(parse(labels))  # files of joined runs may be left out, and need no row
    kept, _ = _kept_rows(joined, rows, args)
    names = tuple(labels[row] for row in kept if row not in optional)
    keywords = {"nan_policy": args.options.nan_policy, "transform": args.options.transform}
    keywords = {**keywords, "levels": args.passed.get("levels"), **joined.options(args)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the analysis will give them
        read_design(Rows(len(names), names, Origin()), Options.of(args.command, keywords))
    return columns


def select_rows(data: _Data, columns: StudyColumns, args: Arguments) -> tuple[_Data, Keywords]:
    """Return the rows that --only-subjects and --where keep, and the options of their design."""
    rows = Rows(data.n_subjects, data.subjects, data._origin)
    columns = columns.joined_for(args, rows)
    if args.only_subjects is None and not args.where:
        return data, columns.options(args)
    kept, dropped = _kept_rows(columns, rows, args)
    subset = data.select(kept)
    origin = subset._origin._replace(dropped=(*subset._origin.dropped, *dropped))
    subset = subset._replaced(_origin=origin)
    if isinstance(subset, Curves):
        subset = without_padding(subset)
    return cast(_Data, subset), columns.of_rows(kept, rows).options(args)


def _kept_rows(
    columns: StudyColumns, rows: Rows, args: Arguments
) -> tuple[Positions, list[tuple[Labels, str]]]:
    """Return the rows that --only-subjects and --where keep; and whom --where drops, and why."""
    kept = positions(listed(args.only_subjects), rows.labels, rows.size, "subjects")
    dropped = []
    for fails, why in _failing_where(columns, rows, args) if args.where else ():
        if fails[kept].all():
            raise ValueError(f"--where leaves no row, as {why}. Check that column and its value.")
        if fails[kept].any():
            dropped.append((tuple(rows.names[row] for row in kept[fails[kept]]), why))
        kept = kept[~fails[kept]]
    return kept, dropped


def _failing_where(
    columns: StudyColumns, rows: Rows, args: Arguments
) -> Iterator[tuple[Bools, str]]:
    """Yield masks (n,) of the rows that lack or fail each condition of --where, with the reason."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the analysis will give them
        rows, _ = with_people(rows, columns.options(args).get("subjects"))
    for condition in args.where:
        table: Any = columns.table(condition.column)
        (column,), matches = in_data_order(table, rows, "--where", omit=True)
        warn_of_doubts(matches)
        entries = np.array(entries_of(column.values), object)
        if column.absent is not None:
            entries[column.absent] = None
        yield np.array([*map(is_missing, entries)]), f"they have no value for {condition.column}"
        yield ~condition.met_by(entries.tolist()), f"they do not meet {condition}"
