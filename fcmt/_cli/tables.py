"""Read the columns that the flags name from a table, with those that label its rows."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .._base.checks import listing
from .._base.labels import find, fold
from .._data.design.keys import id_column, texts
from .._data.design.rows import Rows
from .._data.tables.frames import Coded, Frame, Values, kind_of, values_of
from .._data.tables.labels import names_a_part, names_people, parse, part_name
from .._data.tables.missing import without_codes
from .._read.forms import INDEX_NAMES, Roles
from .._read.limits import TextOptions
from .._read.parquet import is_parquet
from .._read.participants import read_about
from .table_files import OF_SESSIONS

_FILES = ("file", "filename")
_USUAL_IDS = (
    "participant_id",
    "subject_id",
    "sub_id",
    "participant",
    "subject",
    "subj",
    "sub",
    "id",
)


def read(
    paths: Sequence[Path],
    wanted: Sequence[str],
    levels: Sequence[str],
    options: TextOptions,
    roles: Roles | None = None,
) -> tuple[Frame, list[str]]:
    """Return a table, with numbers only in the `wanted` columns, and all of its names.

    The data's own table has `roles`. Of that, only the subjects and the `wanted` columns are read.
    """
    header: list[str] = []

    def choose(names: list[str]) -> dict[str, bool]:
        header[:] = names
        if twice := [name for name in wanted if len(find(name, names)) > 1]:
            raise ValueError(f"{paths[0]} has several columns named {listing(twice)}. Rename them.")
        as_text = {
            column: name in levels
            for name in wanted
            for column in columns_for(name, names).values()
        }
        if roles is None:
            return dict.fromkeys(names, True) | as_text
        subject = {names[at]: True for at in find(roles["subject"] or "subject", names)[:1]}
        return subject | as_text | subject

    table = read_about(paths, [*wanted, *_USUAL_IDS, *_FILES], choose, options, roles)
    if is_parquet(paths[0]):
        table = _like_text(table, options)
        if roles is None:
            choose(list(map(str, table.names)))
    return replace(table, source=str(paths[0])), header


def under_labels(table: Frame, name: str, rows: Rows, asked: Sequence[str]) -> Iterator[Frame]:
    """Yield a table's column with the person, and any session or run, as its index.

    A name that stands for a column of each run gives a frame for each. `asked` has all the columns
    that flags name.
    """
    person = _people(table, rows, asked)
    parts = (at for at, part in enumerate(table.names) if names_a_part(part) and part != person[0])
    index = [person, *((table.names[at], table.column(at)) for at in parts)]
    for run, column in columns_for(name, list(map(str, table.names))).items():
        values = table.column(table.names.index(column))
        runs = [("run", values_of([run] * len(values)))] if run else []
        frame = Frame.of([*index, *runs, (name, values)], len(index) + len(runs))
        yield replace(frame, source=table.source)


def _people(table: Frame, rows: Rows, asked: Sequence[str]) -> tuple[Hashable, Values]:
    """Return the name and the entries of the column that says whose row each is."""
    file = Path(table.source or "").name
    named = [at for at, name in enumerate(table.names) if names_people(name)]
    if OF_SESSIONS.fullmatch(file) and file.startswith("sub-") and not named:
        return "participant_id", values_of([parse((file,))[0].person] * len(table.column(0)))
    at = id_column(table, rows, _likeliest(table, named, asked)) or 0
    if fold(table.names[at]) in _FILES:
        return table.names[at], values_of(list(map(_label_of_file, texts(table, at))))
    return table.names[at], table.column(at)


def _likeliest(table: Frame, named: Sequence[int], asked: Sequence[str]) -> int:
    """Return the column that serves as a file's index: one of those `named` like IDs, or the first.

    IDs of an unusual name that a flag asks for, as --subjects does, may group the first's labels.
    """
    if usual := [at for at in named if fold(table.names[at]) in _USUAL_IDS]:
        return usual[0]
    first = texts(table, 0)
    counts = all(label.isdecimal() and int(label) <= 2 * len(first) for label in first)
    others = [at for at in named if not find(table.names[at], asked)]
    if named and fold(table.names[0]) in INDEX_NAMES:
        return named[0]
    return others[0] if others and counts else 0


def columns_for(name: str, header: Sequence[str]) -> dict[str, str]:
    """Return the column so named, or one by run, as QC_Rest stands for QC_Rest_1 and QC_Rest_2."""
    if at := find(name, header):
        return {"": header[at[0]]}
    if part_name(re.split("[ _.-]", name)[-1]) != "run":
        return {}
    found = (re.fullmatch(rf"{re.escape(name)}[ _.-]?(\d+)", own, re.IGNORECASE) for own in header)
    return {own[1]: own[0] for own in found if own}


def _label_of_file(name: object) -> str:
    """ADHD-200's tables of motion name each run by its file of realignment parameters."""
    return re.sub(r"^(?:.*/)?rp_(\d.*)\.1D$", r"\1", str(name))


def _like_text(table: Frame, options: TextOptions) -> Frame:
    """Return a typed table's index as columns, but for row numbers, and without marked entries."""
    columns = [(name or "", table.column(at)) for at, name in enumerate(table.names)]
    kept = [(name, own) for name, own in columns if name or kind_of(own) not in "iu"]
    return Frame.of([(name, unmarked(own, options)) for name, own in kept])


def unmarked(column: Values, options: TextOptions) -> Values:
    if isinstance(column, Coded):
        return replace(
            column, labels=[None if str(x) in options.missing else x for x in column.labels]
        )
    return without_codes(column, options.missing) if kind_of(column) in "iuf" else column
