"""The flags that describe a study, as the library's options."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.aliases import Bools, Positions
from .._base.checks import is_number, listing
from .._base.labels import find
from .._base.options import Options
from .._data.design.reading import read_design, warn_of_doubts, with_people
from .._data.design.rows import Rows
from .._data.design.sources import in_data_order
from .._data.tables.frames import Frame, entries_of
from .._read.arrays.files import ARCHIVES
from .._read.files import strings
from .._read.forms import ROLES
from .._read.limits import TextOptions
from .._read.parquet import is_one_table
from .._read.participants import columns_of_arrays
from . import tables
from .flags import Given, Keywords
from .joining import as_column, joined
from .table_files import beside, named
from .where import is_missing


class Columns(NamedTuple):
    """Those that the flags name."""

    found: Mapping[str, Frame]
    lack: str = ""
    """Says that the others, which may yet be among the data's own, are nowhere else."""
    own: bool = False
    """Whether they are in the data's one table, where they are no curves."""
    unmatched: Mapping[str, Sequence[Frame]] = {}
    """The tables that have each further column. Only the data can show which IDs those go by."""

    def options(self, given: Given) -> Keywords:
        """Return ``covariates=``, ``subjects=``, ``by=`` and ``groups=``."""
        options: dict[str, object] = {}
        if given.covariates:
            names = dict.fromkeys(given.covariates)
            options["covariates"] = [self.found.get(name, name) for name in names]
        if given.by is not None:
            options["by"] = [self.found.get(name, name) for name in given.traits]
        if (people := given.subjects) is not None:
            options["subjects"] = people is True or self.found.get(people, people)
        if (sites := given.leave_one_out) is not None:
            options["groups"] = [self.found.get(sites, sites)]
        return options

    def failing(self, given: Given, rows: Rows) -> Iterator[tuple[Bools, str]]:
        """Yield the rows that --where leaves out, and why."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the analysis will give them
            rows, _ = with_people(rows, self.options(given).get("subjects"))
        for condition in given.where:
            table: Any = self.found.get(condition.column, condition.column)
            (column,), matches = in_data_order(table, rows, "--where", omit=True)
            warn_of_doubts(matches)
            entries = np.array(entries_of(column.values), object)
            if column.absent is not None:
                entries[column.absent] = None
            yield (
                np.array([*map(is_missing, entries)]),
                f"they have no value for {condition.column}",
            )
            yield ~condition.met_by(entries.tolist()), f"they do not meet {condition}"

    def lacking(self, given: Given, rows: Rows) -> list[str]:
        elsewhere = (name for name in _wanted(given) if name not in {*self.found, *self.unmatched})
        return [name for name in elsewhere if rows.column(name) is None]

    def check(self, given: Given, rows: Rows) -> None:
        if lacking := self.lacking(given, rows):
            raise ValueError(self.lack.replace("{}", repr(lacking[0]), 1) + rows.offer())

    def for_rows(self, given: Given, rows: Rows) -> "Columns":
        """Join the tables, and add as levels the data's own columns that --categorical names."""
        found, asked = dict(self.found), _wanted(given)
        for name, having in self.unmatched.items():
            frames = [x for table in having for x in tables.under_labels(table, name, rows, asked)]
            found[name] = joined(name, frames, name in _levels(given))
        for name in given.categorical:
            own = None if name in found else rows.column(name)
            if own is not None and any(map(is_number, entries := entries_of(own))):
                found[name] = Frame.of([(name, as_column(entries, True, name))])
        return self._replace(found=found)

    def of_rows(self, kept: Positions, rows: Rows) -> "Columns":
        """Cut those that go by position down to some of the `rows`."""

        def cut(table: Frame) -> Frame:
            if table.levels and rows.labels is not None and not rows.origin.counted:
                return table
            column = table.column(len(table.names) - 1)
            if table.levels and len(column) != rows.size:
                return table
            return Frame.of([(table.names[-1], column[rows.by_position(len(column), "It")[kept]])])

        return self._replace(found={name: cut(own) for name, own in self.found.items()})


def _wanted(given: Given) -> list[str]:
    people = [given.subjects] if isinstance(given.subjects, str) else []
    sites = [] if given.leave_one_out is None else [given.leave_one_out]
    compared = [condition.column for condition in given.where]
    return list(dict.fromkeys([*given.covariates, *people, *given.traits, *sites, *compared]))


def _levels(given: Given) -> list[str]:
    """Return the columns whose numbers are codes."""
    codes = given.subjects, given.leave_one_out, given.by if given.options.levels else None
    return [*given.categorical, *(name for name in codes if name in _wanted(given))]


def with_traits(files: Sequence[Path], given: Given) -> Given:
    """--by A,B names two columns, unless one has that whole name."""
    if given.by is None:
        return given
    whole = given._replace(traits=(given.by,))
    if "," not in given.by:
        return whole
    with suppress(ValueError):
        columns = read_columns(files, whole._replace(categorical=()))
        if given.by in {*columns.found, *columns.unmatched}:
            return whole
    return given._replace(traits=tuple(name.strip() for name in given.by.split(",")))


def sources(files: Sequence[Path], given: Given) -> list[list[Path]]:
    """Return the tables in which to look for a column, in the order in which to look."""
    people, sessions, runs = list[Path](), list[Path](), list[Path]()
    # One table for all subjects has the columns itself, unless its folder was given.
    if _wanted(given) and (
        not is_one_table(files, given.reading.get("subject"))
        or (len(files) == 1 and Path(given.files[0]).expanduser().is_dir())
    ):
        people, sessions, runs = beside(given.files, files)
    return [own for own in (named(given.participants) or people, sessions, runs) if own]


def text_options(given: Given) -> TextOptions:
    flags = given.reading
    text = TextOptions(**{f.name: flags[f.name] for f in fields(TextOptions) if f.name in flags})
    return replace(text, missing=strings(flags.get("missing")))


def read_columns(files: Sequence[Path], given: Given) -> Columns:
    wanted, levels = _wanted(given), _levels(given)
    if stray := [
        name for name in given.categorical if name not in (*given.covariates, *given.traits)
    ]:
        raise ValueError(f"--categorical {stray[0]}: name it in --covariates too.")
    if not wanted:
        if given.participants:
            raise ValueError("--participants needs --covariates, to name the columns to use.")
        return Columns({})
    flags, text = given.reading, text_options(given)
    if groups := sources(files, given):
        # Their delimiter need not be that of the data.
        return _of_tables(groups, wanted, levels, replace(text, delimiter=None, sheet=None))
    suffix, cure = files[0].suffix.lower(), "Give a table that has it, with --participants FILE."
    bare = suffix == ".npy" or (given.matrices and suffix not in ARCHIVES)
    if bare or not is_one_table(files, flags.get("subject")):
        return Columns({}, f"These files have no column {{}}. {cure}")
    if suffix in ARCHIVES:
        arrays, names = columns_of_arrays(files[0], wanted)
        for name, own in arrays.items():
            arrays[name] = own = tables.unmarked(own, text)
            if name in levels and own.ndim == 1:
                arrays[name] = as_column(entries_of(own), True, name)
        found = {name: Frame.of([(name, own)]) for name, own in arrays.items()}
        lack = f"There are 0 arrays named {{}} in {files[0]}, among {listing(names, 12)}."
        return Columns(found, f"{lack} {cure}")
    roles = {role: flags.get(role) for role in ROLES}
    table, header = tables.read(files, wanted, levels, text, roles)
    found, people = {}, find(roles["subject"] or "subject", table.names)[:1]
    for name in wanted:
        for at in find(name, table.names):
            labels = [(table.names[key], table.column(key)) for key in people]
            frame = replace(Frame.of([*labels, (name, table.column(at))], 1), source=table.source)
            found[name] = joined(name, [frame], name in levels, repeats=True)
    return Columns(found, f"{_lack(files[0], header)} {cure}", own=True)


def _of_tables(
    groups: Sequence[Sequence[Path]],
    wanted: Sequence[str],
    levels: Sequence[str],
    text: TextOptions,
) -> Columns:
    found: dict[str, list[Frame]] = {}
    lack = ""
    for paths in groups:
        if rest := [name for name in wanted if name not in found]:
            read = [tables.read([path], rest, levels, text) for path in paths]
            lack = lack or _lack(paths[0], read[0][1])
            for name in rest:
                if having := [table for table, header in read if tables.columns_for(name, header)]:
                    found[name] = having
    return Columns({}, lack, unmatched=found)


def _lack(path: Path, header: Sequence[str]) -> str:
    return f"There are 0 columns named {{}} in {path}, among {listing(header, 12)}."


def check_design(columns: Columns, rows: Rows, given: Given) -> None:
    """Raise what the analysis would, of rows that are so far only the names of files."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it will give them
        usual = {"nan_policy": given.options.nan_policy, "levels": given.passed.get("levels")}
        usual["transform"] = given.options.transform
        read_design(rows, Options.of(given.command, usual | dict(columns.options(given))))
