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
from .._read.options import TextOptions
from .._read.parquet import is_parquet
from .._read.participants import read_named_columns
from .files import SESSIONS_TABLE

_FILE_COLUMNS = ("file", "filename")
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
    coded: Sequence[str],
    options: TextOptions,
    roles: Roles | None = None,
) -> tuple[Frame, list[str]]:
    """Return a table and its whole header. Only `wanted` columns, not `coded` ones, get numbers.

    All else stays text, so that an ID such as 007 keeps its zeros. `roles` mark the table as that
    of the curves, of which only the subjects and the `wanted` columns are read.
    """
    header: list[str] = []

    def choose(names: list[str]) -> dict[str, bool]:
        """Note the header, and return the columns to read, each with whether it stays text."""
        header[:] = names
        if twice := [name for name in wanted if len(find(name, names)) > 1]:
            raise ValueError(f"{paths[0]} has several columns named {listing(twice)}. Rename them.")
        as_text: dict[str, bool] = {}
        for name in wanted:
            as_text |= dict.fromkeys(columns_for(name, names).values(), name in coded)
        if roles is None:
            return dict.fromkeys(names, True) | as_text
        subject = {names[index]: True for index in find(roles["subject"] or "subject", names)[:1]}
        return subject | as_text | subject  # first in order, and text even if it is wanted

    table = read_named_columns(
        paths, [*wanted, *_USUAL_IDS, *_FILE_COLUMNS], choose, options, roles
    )
    if is_parquet(paths[0]):
        table = _like_text(table, options)
        if roles is None:  # it was read whole, so `choose` has not seen its header
            choose(list(map(str, table.names)))
    return replace(table, source=str(paths[0])), header


def labelled_column(table: Frame, name: str, rows: Rows, wanted: Sequence[str]) -> Iterator[Frame]:
    """Yield a table's column `name` as a frame indexed by the person, and any session or run.

    A name that stands for a column of each run gives a frame for each. The data's `rows` and the
    names of all `wanted` columns help to tell which column has the IDs.
    """
    person_name, people = _person_column(table, rows, wanted)
    index = [(person_name, people)]
    for position, part in enumerate(table.names):
        if names_a_part(part) and part != person_name:
            index.append((part, table.column(position)))
    for run, column in columns_for(name, list(map(str, table.names))).items():
        values = table.column(table.names.index(column))
        runs = [("run", values_of([run] * len(values)))] if run else []
        frame = Frame.of([*index, *runs, (name, values)], len(index) + len(runs))
        yield replace(frame, source=table.source)


def _person_column(table: Frame, rows: Rows, wanted: Sequence[str]) -> tuple[Hashable, Values]:
    """Return the name and the entries of the column of a table that says whose row each is.

    The library's rule chooses, by the labels of the data's `rows`. One person's table of sessions
    needs no such column, since its file is named after them.
    """
    file = Path(table.source or "").name
    id_like = [position for position, name in enumerate(table.names) if names_people(name)]
    if SESSIONS_TABLE.fullmatch(file) and file.startswith("sub-") and not id_like:
        return "participant_id", values_of([parse((file,))[0].person] * len(table.column(0)))
    position = id_column(table, rows, _likeliest_ids(table, id_like, wanted)) or 0
    name = table.names[position]
    if fold(name) in _FILE_COLUMNS:
        return name, values_of(list(map(_label_of_file, texts(table, position))))
    return name, table.column(position)


def _likeliest_ids(table: Frame, id_like: Sequence[int], wanted: Sequence[str]) -> int:
    """Return the position of the column that likeliest holds a table's IDs, from the table alone.

    `id_like` has the columns that are named like IDs. One with a usual name wins. Otherwise the
    first column does, unless it only numbers the rows. A `wanted` column of IDs, as of --subjects,
    may merely group the labels in the first, so it does not displace small numbers there.
    """
    if usual := [position for position in id_like if fold(table.names[position]) in _USUAL_IDS]:
        return usual[0]
    if id_like and fold(table.names[0]) in INDEX_NAMES:
        return id_like[0]
    first = texts(table, 0)
    numbers_rows = all(label.isdecimal() and int(label) <= 2 * len(first) for label in first)
    unwanted = [position for position in id_like if not find(table.names[position], wanted)]
    return unwanted[0] if unwanted and numbers_rows else 0


def columns_for(name: str, header: Sequence[str]) -> dict[str, str]:
    """Return the columns of a header that `name` stands for, by run; a lone one has the run "".

    QC_Rest stands for {"1": "QC_Rest_1", "2": "QC_Rest_2"}, if no column has that very name.
    """
    if positions := find(name, header):
        return {"": header[positions[0]]}
    if part_name(re.split("[ _.-]", name)[-1]) != "run":
        return {}
    with_run = re.compile(rf"{re.escape(name)}[ _.-]?(\d+)", re.IGNORECASE)
    return {match[1]: match[0] for match in map(with_run.fullmatch, header) if match}


def _label_of_file(name: object) -> str:
    """Return the run's label in "rp_<label>.1D", as ADHD-200's tables of motion name each run."""
    return re.sub(r"^(?:.*/)?rp_(\d.*)\.1D$", r"\1", str(name))


def _like_text(table: Frame, options: TextOptions) -> Frame:
    """Return a Parquet table as a text file would give it: no index, and no marks of --missing.

    The index becomes columns, unless it is unnamed and so only numbers the rows.
    """
    columns = [(name or "", table.column(position)) for position, name in enumerate(table.names)]
    kept = [(name, column) for name, column in columns if name or kind_of(column) not in "iu"]
    return Frame.of([(name, unmarked(column, options)) for name, column in kept])


def unmarked(column: Values, options: TextOptions) -> Values:
    """Return a column in which the entries that --missing names, such as -999, are missing."""
    if isinstance(column, Coded):
        labels = [None if str(label) in options.missing else label for label in column.labels]
        return replace(column, labels=labels)
    return without_codes(column, options.missing) if kind_of(column) in "iuf" else column
