"""One column from several tables about the subjects, or from the many rows of a long one."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from .table_files import OF_RUNS, OF_SESSIONS


def joined(name: str, tables: Sequence[Frame], levels: bool, repeats: bool = False) -> Frame:
    """Return one column of all the tables, with their labels.

    With `repeats`, as in a long table, a subject's rows say the same or nothing.
    """
    rows: dict[tuple[object, ...], tuple[object, Frame]] = {}
    parts = {} if repeats else {part_name(own): own for own in _parts(tables)}
    for table in tables:
        index = {part_name(table.names[at]): table.column(at) for at in range(1, table.levels)}
        people, column = table.column(0), table.column(table.names.index(name, table.levels))
        if repeats:
            people, column = _distinct(people, column)
        keys = [people, *(index.get(part, values_of([""] * len(people))) for part in parts)]
        for *key, entry in zip(*map(entries_of, [*keys, column]), strict=True):
            _add(rows, tuple(key), entry, table, name, repeats)
    labels = [values_of(own) for own in zip(*rows, strict=True)]
    categories = [categories_of(own.column(own.names.index(name, own.levels))) for own in tables]
    order = [level for own in categories for level in own or ()] if all(categories) else None
    source = f"{len(tables)} tables such as " * (len(tables) > 1) + str(tables[0].source)
    entries = [entry for entry, _ in rows.values()]
    column = as_column(entries, levels, f"{source}, column {name!r}", order)
    named = list(zip([tables[0].names[0], *parts.values()], labels, strict=True))
    return replace(Frame.of([*named, (name, column)], len(named)), source=source)


def _parts(tables: Sequence[Frame]) -> Iterator[object]:
    """Yield the columns that label the tables' rows beside the person, where they have to."""
    people = defaultdict[str, list[object]](list)
    for table in tables:
        people[table.source or ""] += entries_of(table.column(0))
    for table in tables:
        name, own = Path(table.source or "").name, people[table.source or ""]
        if OF_SESSIONS.fullmatch(name) or OF_RUNS.fullmatch(name) or len(set(own)) < len(own):
            yield from table.names[1 : table.levels]


def _add(
    rows: dict[tuple[object, ...], tuple[object, Frame]],
    key: tuple[object, ...],
    entry: object,
    table: Frame,
    name: str,
    repeats: bool,
) -> None:
    if key[0] in ("", None):
        raise ValueError(f"{table.source} has a row with no subject. Give each row its label.")
    before, source = rows.setdefault(key, own := (entry, table))
    if rows[key] is own:
        return
    who = "_".join(map(str, key))
    if source is table and not repeats:
        raise ValueError(
            f"{table.source} repeats subject {who!r}. Give each subject one row, or tell their "
            "rows apart by a column such as session_id or run."
        )
    if is_blank(before):
        rows[key] = own
    elif not is_blank(entry) and entry != before:
        where = table.source if source is table else f"{source.source} and {table.source}"
        raise ValueError(
            f"{where}, column {name!r}: subject {who!r} has both {listing([before])} and "
            f"{listing([entry])}. The column needs one value for each subject. If these are "
            f"trials, give each its own label in the column of {spell('subject')}."
        )


def as_column(
    entries: Sequence[object], levels: bool, what: str, order: Sequence[object] | None = None
) -> Values:
    """Return numbers as they are, unless they are to be `levels`, and text as levels."""
    held = [own for own in dict.fromkeys(entries) if not is_blank(own)]
    if not (levels or order) and not all(isinstance(own, str) for own in held):
        return values_of(list(entries))
    spelled = {own: f"{own:.15g}" if is_number(own) else str(own) for own in held}
    for own, text in spelled.items():  # one site's table has 1.0 where another's has 1
        if (whole := re.sub(r"^(-?\d+)\.0+$", r"\1", text)) in spelled.values():
            spelled[own] = whole
    check_spelled_alike(spelled.values(), f"{what}:", fold)
    ordered = order and [spelled[own] for own in order if own in spelled]
    codes, labels = factorise(list(spelled.values()), what, ordered)
    position = dict(zip(spelled, codes.tolist(), strict=True))
    return Coded(np.array([position.get(own, -1) for own in entries]), labels, categorical=True)


def _distinct(*columns: Values) -> list[Values]:
    """Return each combination of the entries of some long columns once."""
    key = np.zeros(len(columns[0]), np.int64)
    for own in columns:
        plain = own.codes if isinstance(own, Coded) else own
        plain = plain.astype(str) if plain.dtype == object else plain
        codes = np.unique(plain, return_inverse=True)[1]
        key = key * (codes.max() + 1) + codes
    rows = np.sort(np.unique(key, return_index=True)[1])
    return [own[rows] for own in columns]
