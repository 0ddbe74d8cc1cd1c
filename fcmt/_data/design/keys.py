"""Find the columns of a table about subjects that say whose row each is: its keys."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._base.aliases import Labels
from ..._base.checks import listing
from ..._base.labels import fold
from ..origin import Origin
from ..tables.frames import Frame, categories_of, entries_of, kind_of
from ..tables.labels import (
    Label,
    are_positions,
    names_a_part,
    names_people,
    parse,
    part_key,
    part_name,
    part_names,
    person_key,
)
from ..tables.matching import match
from ..tables.missing import is_blank
from .rows import Rows


class Keys(NamedTuple):
    """The label of each row of a table, and the columns that they were read from."""

    labels: tuple[Label, ...]
    columns: tuple[int, ...]
    """The positions of those columns in the table, with the person's first."""
    numbers: bool = False
    """Whether the labels may be mere row numbers, left over from sorting or from a larger table."""

    @property
    def texts(self) -> list[str]:
        """The whole text of each row's label."""
        return [label.text for label in self.labels]


def keys_of(frame: Frame, rows: Rows) -> Keys | None:
    """Return the labels of a table's rows, from its index or its column of IDs; None without any.

    Further levels of the index add parts to the labels, such as the session. If people repeat, so
    do any columns that hold a part of the labels of the data's `rows`.
    """
    row_numbers = frame.levels == 1 and frame.names[0] is None and kind_of(frame.column(0)) in "iu"
    person = _person_column(frame, rows, row_numbers)
    if person is None:
        return Keys(parse(texts(frame, 0)), (0,), numbers=True) if row_numbers else None

    labels = parse(texts(frame, person))
    repeats = len({label.text for label in labels}) < len(labels)
    data = rows.parsed() if repeats or frame.levels > 1 else ()
    part_columns: dict[str, int] = {}
    for k in range(1 if row_numbers else 0, len(frame.names) if repeats else frame.levels):
        if k != person and (name := _part_in_column(frame, k, data)) is not None:
            part_columns.setdefault(name, k)
    for name, k in part_columns.items():
        labels = tuple(
            Label(f"{x.text}_{value}", x.person, ((name, value), *x.parts)) if value else x
            for x, value in zip(labels, texts(frame, k, blank=""), strict=True)
        )
    return Keys(labels, (person, *part_columns.values()))


def _person_column(frame: Frame, rows: Rows, row_numbers: bool) -> int | None:
    """Return the position of the column that names people in a table, or None.

    The index comes first, unless it only holds `row_numbers`. Other columns are tried if it has
    none of the people of the data's `rows`.
    """
    index = range(frame.levels)
    person = next((k for k in index if names_people(frame.names[k])), None)
    if person is None and index and not row_numbers:
        person = _likeliest_ids(frame, index, rows)
    if person is None:
        return id_column(frame, rows, None)
    if not rows.labelled or texts(frame, person) == rows.labels or _hits(frame, person, rows):
        return person
    return id_column(frame, rows, person)


def rows_by_index(index: Frame) -> Rows:
    """Return the `Rows` of data that came with this `index`, as a pandas frame of curves does."""
    levels = [texts(index, k) for k in range(index.levels)]
    labels = tuple(map("_".join, zip(*levels, strict=True)))
    if index.levels == 1:
        only_counts = index.names[0] is None and are_positions(labels)
        return Rows(len(labels), None if only_counts else labels, Origin())
    named = [(str(name), index.column(k)) for k, name in enumerate(index.names) if name]
    return Rows(len(labels), labels, Origin(columns=tuple(named)))


def texts(frame: Frame, column: int, blank: str | None = None) -> Labels:
    """Return the entries of a column as text, with `blank`, if given, for the missing ones."""
    entries = entries_of(frame.column(column))
    return tuple(str(x) if blank is None or not is_blank(x) else blank for x in entries)


def _hits(frame: Frame, column: int, rows: Rows) -> int:
    """Count the rows of the data that a column finds, by their labels or by their people."""
    ids = parse(texts(frame, column))
    labellings = rows.parsed(parts=False) if rows.labels else (), parse(rows.people or ())
    return max((match(ids, labels).found for labels in labellings if labels), default=0)


def _likeliest_ids(frame: Frame, columns: Sequence[int], rows: Rows) -> int:
    """Return the one of `columns` that finds most of the data's rows, and is no session or run."""
    if len(columns) == 1:
        return columns[0]
    return max(columns, key=lambda k: (not names_a_part(frame.names[k]), _hits(frame, k, rows)))


def _check_ids_agree(frame: Frame, chosen: int, others: Sequence[int]) -> None:
    """Refuse a table in which one of the `others` columns has the `chosen` IDs in other rows."""
    ids = list(map(person_key, texts(frame, chosen)))
    for k in others:
        other_ids = list(map(person_key, texts(frame, k)))
        if other_ids != ids and set(other_ids) == set(ids):
            both = listing([frame.names[chosen], frame.names[k]])
            raise ValueError(
                f"{frame.source or 'The table'} has the same labels in the columns {both}, but in "
                "other rows. Remove or rename the one that does not hold the data's subjects."
            )


def id_column(frame: Frame, rows: Rows, default: int | None) -> int | None:
    """Find a table's column of people by its name, or else by its holding all the data's labels.

    `default` is the index, or a file's first column: it stays unless another fits the data as
    well. A lone column is there for its values.
    """
    columns = range(frame.levels, len(frame.names))
    if len(columns) < 2:
        return default
    best = default
    best_hits = 0 if default is None else _hits(frame, default, rows)
    if named := [k for k in columns if names_people(frame.names[k])]:
        candidate = _likeliest_ids(frame, named, rows)
        ids = texts(frame, candidate)
        if hits := _hits(frame, candidate, rows):
            _check_ids_agree(frame, candidate, named)
        distinct = len(set(ids)) == len(ids)
        # Levels that are nobody's label, such as the subjects of a school, are a covariate.
        coarser = len(ids) == rows.size and len(set(ids)) < len(set(rows.people or ()))
        if (distinct and hits >= best_hits) or (hits > best_hits and not coarser):
            best, best_hits = candidate, hits
    if best_hits or not rows.labelled:
        return best
    for k in columns:
        column = frame.column(k)
        is_text = kind_of(column) in "OUS" and categories_of(column) is None
        if is_text or fold(frame.names[k]).endswith("id"):
            ids = texts(frame, k)
            if len(set(ids)) == len(ids) and _hits(frame, k, rows) == rows.size:
                return k
    return best


def _part_in_column(frame: Frame, column: int, data: Sequence[Label]) -> str | None:
    """Return which part of the `data`'s labels a column holds, such as "ses", or None.

    The column is recognised by its name or by its entries. A level of the index is always a part.
    """
    name = part_name(frame.names[column])
    data_parts = part_names(data)
    if name in data_parts:
        return name
    in_index = column < frame.levels
    entries = set(map(part_key, texts(frame, column)))
    # Many things are numbered 1 and 2, so numbers count only in an index.
    numbers_count = in_index and not names_a_part(name)
    for part in sorted(data_parts):
        values = {part_key(label.part(part)) for label in data}
        telling = len(values) > 1 and (numbers_count or not all(map(str.isdecimal, values)))
        if telling and values <= entries:
            return part
    return name if in_index else None
