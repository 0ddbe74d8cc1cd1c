"""Which columns of a table about subjects say whose row each is."""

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
    person_key,
)
from ..tables.matching import match, part_names
from ..tables.missing import is_blank
from .rows import Rows


class Keys(NamedTuple):
    labels: tuple[Label, ...]
    columns: tuple[int, ...]
    """Where they are in the table: the person first."""
    numbers: bool = False
    """Whether they may be mere row numbers, left over from sorting or from a larger table."""


def keys_of(frame: Frame, rows: Rows) -> Keys | None:
    """Return the labels of a table's rows, from its index or its column of IDs."""
    index = range(frame.levels)
    unnamed = frame.levels == 1 and frame.names[0] is None
    numbers = unnamed and kind_of(frame.column(0)) in "iu"
    person = next((at for at in index if names_people(frame.names[at])), None)
    if person is None and index and not numbers:
        person = _best(frame, index, rows)
    plain = person is not None and texts(frame, person) == rows.labels
    if person is None or (rows.labelled and not plain and not _hits(frame, person, rows)):
        person = id_column(frame, rows, person)
    if person is None:
        return Keys(parse(texts(frame, 0)), (0,), True) if numbers else None

    labels, others = parse(texts(frame, person)), {}
    repeats = len({own.text for own in labels}) < len(labels)
    data = rows.parsed() if repeats or frame.levels > 1 else ()
    for at in range(len(frame.names) if repeats else frame.levels):
        if at != person and not (numbers and at == 0):
            name = _part_of(frame, at, data)
            if name is not None and name not in others:
                others[name] = at
    for name, at in others.items():
        labels = tuple(
            Label(f"{own.text}_{value}", own.person, ((name, value), *own.parts)) if value else own
            for own, value in zip(labels, texts(frame, at, blank=""), strict=True)
        )
    return Keys(labels, (person, *others.values()))


def rows_by_index(index: Frame) -> Rows:
    """Return what the index of the data themselves says about their rows."""
    levels = [texts(index, at) for at in range(index.levels)]
    size, labels = len(levels[0]), tuple(map("_".join, zip(*levels, strict=True)))
    if index.levels == 1:
        counts = index.names[0] is None and are_positions(labels)
        return Rows(size, None if counts else labels, Origin())
    named = [(str(name), index.column(at)) for at, name in enumerate(index.names) if name]
    return Rows(size, labels, Origin(columns=tuple(named)))


def texts(frame: Frame, at: int, blank: str | None = None) -> Labels:
    entries = entries_of(frame.column(at))
    return tuple(str(own) if blank is None or not is_blank(own) else blank for own in entries)


def _hits(frame: Frame, at: int, rows: Rows) -> int:
    """Count the rows of the data whose person a column has."""
    own = parse(texts(frame, at))
    sides = rows.parsed(parts=False) if rows.labels else (), parse(rows.people or ())
    return max((match(own, side).found for side in sides if side), default=0)


def _best(frame: Frame, columns: Sequence[int], rows: Rows) -> int:
    if len(columns) == 1:
        return columns[0]
    return max(columns, key=lambda at: (not names_a_part(frame.names[at]), _hits(frame, at, rows)))


def _check_ids_agree(frame: Frame, chosen: int, others: Sequence[int]) -> None:
    """Refuse another column of IDs that has the same labels in other rows."""
    ids = list(map(person_key, texts(frame, chosen)))
    for at in others:
        if (theirs := list(map(person_key, texts(frame, at)))) != ids and {*theirs} == {*ids}:
            both = listing([frame.names[chosen], frame.names[at]])
            raise ValueError(
                f"{frame.source or 'The table'} has the same labels in the columns {both}, but in "
                "other rows. Remove or rename the one that does not hold the data's subjects."
            )


def id_column(frame: Frame, rows: Rows, otherwise: int | None) -> int | None:
    """Find the column of people by its name, or else by its holding the data's labels.

    `otherwise` is the index, or a file's first column: it stays unless another fits the data as
    well. A lone column is there for its values.
    """
    columns = range(frame.levels, len(frame.names))
    if len(columns) < 2:
        return otherwise
    to_beat = 0 if otherwise is None else _hits(frame, otherwise, rows)
    if named := [at for at in columns if names_people(frame.names[at])]:
        ids = texts(frame, at := _best(frame, named, rows))
        if hits := _hits(frame, at, rows):
            _check_ids_agree(frame, at, named)
        distinct = len(set(ids)) == len(ids)
        # Levels that are nobody's label, such as the subjects of a school, are a covariate.
        coarser = len(ids) == rows.size and len(set(ids)) < len(set(rows.people or ()))
        if (distinct and hits >= to_beat) or (hits > to_beat and not coarser):
            otherwise, to_beat = at, hits
    for at in columns if rows.labelled and not to_beat else ():
        column = frame.column(at)
        words = kind_of(column) in "OUS" and categories_of(column) is None
        if words or fold(frame.names[at]).endswith("id"):
            own = texts(frame, at)
            if len(set(own)) == len(own) and _hits(frame, at, rows) == rows.size:
                return at
    return otherwise


def _part_of(frame: Frame, at: int, data: Sequence[Label]) -> str | None:
    """Return the part of the data's labels that a column holds, by its name or its entries."""
    name, known = part_name(frame.names[at]), part_names(data)
    if name in known:
        return name
    own = set(map(part_key, texts(frame, at)))
    for part in sorted(known):
        values = {part_key(label.part(part)) for label in data}
        # Many things are numbered 1 and 2, so numbers count only in an index.
        numbered = at < frame.levels and not names_a_part(name)
        if len(values) > 1 and values <= own and (numbered or not all(map(str.isdecimal, values))):
            return part
    return name if at < frame.levels else None
