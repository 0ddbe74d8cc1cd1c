"""Make one column from several tables about the subjects, or from the many rows of a long one."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.checks import is_number, listing
from .._base.labels import check_spelled_alike, fold
from .._base.spelling import spell
from .._data.flatten import factorise
from .._data.tables.frames import Coded, Frame, Values, categories_of, entries_of, values_of
from .._data.tables.labels import part_name
from .._data.tables.missing import is_blank
from .files import RUNS_TABLE, SESSIONS_TABLE

_Entries = dict[tuple[object, ...], tuple[object, Frame]]
"""For each key (person, session, run, ...): the column's entry, and the table that gave it."""


def join_column(
    name: str, tables: Sequence[Frame], as_levels: bool, repeats: bool = False
) -> Frame:
    """Stack the column `name` of several tables into one frame, with a row for each key.

    Each table has the person first in its index, and that column last. The key is the person, and
    any session or run that is needed to tell rows apart. With `repeats`, as in a long table, a
    person has many rows, which must agree or be blank.
    """
    parts = {} if repeats else _key_parts(tables)
    entries: _Entries = {}
    categories = []
    for table in tables:
        index = {
            part_name(table.names[level]): table.column(level) for level in range(1, table.levels)
        }
        people, column = table.column(0), table.column(table.names.index(name, table.levels))
        categories.append(categories_of(column))
        if repeats:
            people, column = _distinct_rows(people, column)
        keys = [people, *(index.get(part, values_of([""] * len(people))) for part in parts)]
        for *key, entry in zip(*map(entries_of, [*keys, column]), strict=True):
            _add_entry(entries, tuple(key), entry, table, name, repeats)

    source = str(tables[0].source)
    if len(tables) > 1:
        source = f"{len(tables)} tables such as {source}"
    order = [level for levels in categories for level in levels or ()] if all(categories) else None
    values = [entry for entry, _ in entries.values()]
    column = as_column(values, as_levels, f"{source}, column {name!r}", order)
    labels = map(values_of, zip(*entries, strict=True))
    index_columns = list(zip([tables[0].names[0], *parts.values()], labels, strict=True))
    return replace(Frame.of([*index_columns, (name, column)], len(index_columns)), source=source)


def _key_parts(tables: Sequence[Frame]) -> dict[str, Hashable]:
    """Return the index columns that join the person in the key, as {"ses": "session_id"}.

    Those of a table count if it is named as one of sessions or runs, or if it repeats a person.
    """
    people_by_file = defaultdict[str, list[object]](list)
    for table in tables:
        people_by_file[table.source or ""] += entries_of(table.column(0))
    parts: dict[str, Hashable] = {}
    for table in tables:
        file, people = Path(table.source or "").name, people_by_file[table.source or ""]
        named_so = SESSIONS_TABLE.fullmatch(file) or RUNS_TABLE.fullmatch(file)
        if named_so or len(set(people)) < len(people):
            parts |= {part_name(column): column for column in table.names[1 : table.levels]}
    return parts


def _add_entry(
    entries: _Entries,
    key: tuple[object, ...],
    entry: object,
    table: Frame,
    name: str,
    repeats: bool,
) -> None:
    """Add one row's `entry` of the column `name` under its key, or raise if it contradicts another.

    A blank entry contradicts nothing. One table may have a key twice only with `repeats`.
    """
    if key[0] in ("", None):
        raise ValueError(f"{table.source} has a row with no subject. Give each row its label.")
    if key not in entries:
        entries[key] = entry, table
        return
    earlier, earlier_table = entries[key]
    who = "_".join(map(str, key))
    if earlier_table is table and not repeats:
        raise ValueError(
            f"{table.source} repeats subject {who!r}. Give each subject one row, or tell their "
            "rows apart by a column such as session_id or run."
        )
    if is_blank(earlier):
        entries[key] = entry, table
    elif not is_blank(entry) and entry != earlier:
        other = "" if earlier_table is table else f"{earlier_table.source} and "
        raise ValueError(
            f"{other}{table.source}, column {name!r}: subject {who!r} has both "
            f"{listing([earlier])} and {listing([entry])}. The column needs one value for each "
            "subject. If these are trials, give each its own label in the column of "
            f"{spell('subject')}."
        )


def as_column(
    entries: Sequence[object], as_levels: bool, what: str, order: Sequence[object] | None = None
) -> Values:
    """Return entries as a column: text as levels, and numbers as they are unless `as_levels`.

    `order` lists the levels of a categorical, and `what` names the column in an error.
    """
    distinct = [entry for entry in dict.fromkeys(entries) if not is_blank(entry)]
    if not (as_levels or order or all(isinstance(entry, str) for entry in distinct)):
        return values_of(list(entries))
    label_of = {entry: f"{entry:.15g}" if is_number(entry) else str(entry) for entry in distinct}
    for entry, label in label_of.items():  # one site's table has 1.0 where another's has 1
        integer = re.sub(r"^(-?\d+)\.0+$", r"\1", label)
        if integer in label_of.values():
            label_of[entry] = integer
    check_spelled_alike(label_of.values(), f"{what}:", fold)
    ordered = [label_of[level] for level in order if level in label_of] if order else None
    codes, labels = factorise(list(label_of.values()), what, ordered)
    code_of = dict(zip(label_of, codes.tolist(), strict=True))
    return Coded(np.array([code_of.get(entry, -1) for entry in entries]), labels, categorical=True)


def _distinct_rows(*columns: Values) -> list[Values]:
    """Return some long columns with only the first row of each combination of their entries."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        plain = column.codes if isinstance(column, Coded) else column
        plain = plain.astype(str) if plain.dtype == object else plain
        codes = np.unique(plain, return_inverse=True)[1]
        key = key * (codes.max() + 1) + codes
    rows = np.sort(np.unique(key, return_index=True)[1])
    return [column[rows] for column in columns]
