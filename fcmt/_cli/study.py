"""Find the columns that --by, --covariates, --subjects, --leave-one-out and --where name.

They come from tables about the subjects, if any are named or lie beside the data; else from the
data's one archive or table. A name that is in none of these may still be a part of the data's
labels, such as "ses", which the library looks up.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._base.aliases import Positions
from .._base.checks import is_number, listing
from .._base.labels import find
from .._data.design.rows import Rows
from .._data.tables.frames import Frame, entries_of
from .._read.arrays.files import ARCHIVES
from .._read.forms import ROLES
from .._read.parquet import is_one_table
from .._read.participants import load_named_arrays
from . import tables
from .files import participants_files, tables_beside, text_options
from .flags import Arguments, Keywords
from .joining import as_column, join_column

_CURE = "Give a table that has it, with --participants FILE."


class StudyColumns(NamedTuple):
    """The columns about the subjects that a command's flags name."""

    frames: Mapping[str, Frame]
    """Each column by name, with the labels of its rows if it has any."""
    not_found: str = ""
    """The error for a column that is nowhere, with {} for its name; empty if none is wanted."""
    in_data_table: bool = False
    """Whether the columns are in the same table as the curves."""
    unjoined: Mapping[str, Sequence[Frame]] = {}
    """The tables that have each further column. Only the data can show which IDs those go by."""

    def table(self, name: str) -> Frame | str:
        """Return a column's frame; or its name, for the library to find among the data's labels."""
        return self.frames.get(name, name)

    def options(self, args: Arguments) -> Keywords:
        """Return the library's ``covariates=``, ``by=``, ``subjects=`` and ``groups=``."""
        options: dict[str, object] = {}
        if args.covariates:
            options["covariates"] = list(map(self.table, dict.fromkeys(args.covariates)))
        if args.by is not None:
            options["by"] = list(map(self.table, args.traits))
        if args.subjects is not None:
            options["subjects"] = True if args.subjects is True else self.table(args.subjects)
        if args.leave_one_out is not None:
            options["groups"] = [self.table(args.leave_one_out)]
        return options

    def lacking(self, args: Arguments, rows: Rows) -> list[str]:
        """Return the wanted columns that are in no table, and did not come with the `rows`."""
        known = {*self.frames, *self.unjoined}
        return [name for name in _wanted(args) if name not in known and rows.column(name) is None]

    def joined_for(self, args: Arguments, rows: Rows) -> "StudyColumns":
        """Return these columns with the tables joined on the IDs that the data's `rows` have.

        A column that is nowhere is an error. One that came with the data gets a frame too, if
        --categorical makes levels of its numbers.
        """
        if lacking := self.lacking(args, rows):
            raise ValueError(
                self.not_found.replace("{}", repr(lacking[0]), 1) + rows.columns_hint()
            )
        frames = dict(self.frames)
        for name, sources in self.unjoined.items():
            labelled: list[Frame] = []
            for table in sources:
                labelled += tables.labelled_column(table, name, rows, _wanted(args))
            frames[name] = join_column(name, labelled, name in _coded(args))
        for name in args.categorical:
            column = None if name in frames else rows.column(name)
            entries = [] if column is None else entries_of(column)
            if any(map(is_number, entries)):
                frames[name] = Frame.of([(name, as_column(entries, as_levels=True, what=name))])
        return self._replace(frames=frames)

    def of_rows(self, kept: Positions, rows: Rows) -> "StudyColumns":
        """Return these columns for the `kept` among the data's `rows`.

        Only the columns that are matched by position are cut: the others find their rows by label.
        """

        def cut(table: Frame) -> Frame:
            """Return a one-column table in the `kept` rows, unless its labels can match them."""
            if table.levels and rows.labels is not None and not rows.origin.counted:
                return table
            column = table.column(len(table.names) - 1)
            if table.levels and len(column) != rows.size:
                return table
            return Frame.of([(table.names[-1], column[rows.by_position(len(column), "It")[kept]])])

        return self._replace(frames={name: cut(frame) for name, frame in self.frames.items()})


def _wanted(args: Arguments) -> list[str]:
    """Return the names of all columns that the flags ask for, each once."""
    names = [*args.covariates, args.subjects, *args.traits, args.leave_one_out]
    names += [condition.column for condition in args.where]
    return [name for name in dict.fromkeys(names) if isinstance(name, str)]


def _coded(args: Arguments) -> list[str]:
    """Return the names of the columns whose numbers are codes for levels, and no measurements."""
    names = args.subjects, args.leave_one_out, args.by if args.options.levels else None
    return [*args.categorical, *(name for name in names if name in _wanted(args))]


def with_traits(files: Sequence[Path], args: Arguments) -> Arguments:
    """Set the arguments' `traits`: --by A,B names two columns, unless one has that whole name."""
    if args.by is None:
        return args
    as_one = args._replace(traits=(args.by,))
    if "," not in args.by:
        return as_one
    with suppress(ValueError):
        columns = read_columns(files, as_one._replace(categorical=()))
        if args.by in {*columns.frames, *columns.unjoined}:
            return as_one
    return args._replace(traits=tuple(name.strip() for name in args.by.split(",")))


def read_columns(files: Sequence[Path], args: Arguments) -> StudyColumns:
    """Read the columns that the flags name, from tables about the subjects or the data `files`."""
    for name in args.categorical:
        if name not in (*args.covariates, *args.traits):
            raise ValueError(f"--categorical {name}: name it in --covariates too.")
    if not _wanted(args):
        if args.participants:
            raise ValueError("--participants needs --covariates, to name the columns to use.")
        return StudyColumns({})

    one_table = is_one_table(files, args.reading.get("subject"))
    people, sessions, runs = list[Path](), list[Path](), list[Path]()
    # One table for all subjects has the columns itself, unless its folder was given.
    if not one_table or (len(files) == 1 and Path(args.files[0]).expanduser().is_dir()):
        people, sessions, runs = tables_beside(files, args)
    if sources := [
        paths for paths in (participants_files(args) or people, sessions, runs) if paths
    ]:
        return _from_subject_tables(sources, args)
    suffix = files[0].suffix.lower()
    if one_table and suffix in ARCHIVES:
        return _from_archive(files[0], args)
    if one_table and suffix != ".npy" and not args.matrices:
        return _from_data_table(files, args)
    return StudyColumns({}, f"These files have no column {{}}. {_CURE}")


def _from_subject_tables(sources: Sequence[Sequence[Path]], args: Arguments) -> StudyColumns:
    """Take each wanted column from the first of the `sources` (people, sessions, runs) with it."""
    unjoined: dict[str, list[Frame]] = {}
    not_found = ""
    for paths in sources:
        if rest := [name for name in _wanted(args) if name not in unjoined]:
            read = [tables.read([path], rest, _coded(args), text_options(args)) for path in paths]
            not_found = not_found or _no_such_column(paths[0], read[0][1])
            for name in rest:
                if having := [table for table, header in read if tables.columns_for(name, header)]:
                    unjoined[name] = having
    return StudyColumns({}, not_found, unjoined=unjoined)


def _from_archive(path: Path, args: Arguments) -> StudyColumns:
    """Take the wanted columns from the arrays of those names, in a file such as .npz or .mat."""
    text = text_options(args, of_data=True)
    arrays, names = load_named_arrays(path, _wanted(args))
    frames = {}
    for name, array in arrays.items():
        column = tables.unmarked(array, text)
        if name in _coded(args) and column.ndim == 1:
            column = as_column(entries_of(column), as_levels=True, what=name)
        frames[name] = Frame.of([(name, column)])
    not_found = f"There are 0 arrays named {{}} in {path}, among {listing(names, 12)}. {_CURE}"
    return StudyColumns(frames, not_found)


def _from_data_table(files: Sequence[Path], args: Arguments) -> StudyColumns:
    """Take the wanted columns from the table of the curves, which repeats them for each subject."""
    wanted, coded = _wanted(args), _coded(args)
    roles = {role: args.reading.get(role) for role in ROLES}
    table, header = tables.read(files, wanted, coded, text_options(args, of_data=True), roles)
    subject = find(roles["subject"] or "subject", table.names)[:1]
    frames = {}
    for name in wanted:
        for position in find(name, table.names):
            labels = [(table.names[index], table.column(index)) for index in subject]
            frame = Frame.of([*labels, (name, table.column(position))], 1)
            frame = replace(frame, source=table.source)
            frames[name] = join_column(name, [frame], name in coded, repeats=True)
    return StudyColumns(frames, f"{_no_such_column(files[0], header)} {_CURE}", in_data_table=True)


def _no_such_column(path: Path, header: Sequence[str]) -> str:
    """Return the error for a column that a table lacks, with {} for its name."""
    return f"There are 0 columns named {{}} in {path}, among {listing(header, 12)}."
