"""Put the rows of a table about subjects into the order of the data, and note how."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._base.aliases import Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from ..tables.labels import Label, are_positions, parse
from ..tables.matching import Match, check_match, match, several_rows
from .keys import Keys
from .rows import Rows

Way = Literal["label", "position", "data"]

_LABEL_IT = (
    "To match them by label, give the table a named index or a column 'subject' with the data's "
    "labels. If the order is right, pass plain arrays, as from to_numpy()."
)


class Placed(NamedTuple):
    rows: Positions
    """That of the table for each row of the data, or -1."""
    way: Way
    spare: int = 0
    """The rows of the table that are for nobody in the data."""
    doubt: str | None = None
    """What to warn of, after the table's name."""


class Request(NamedTuple):
    """A table to be placed."""

    size: int
    keys: Keys | None
    what: str
    binding: bool
    """Whether labels that do not fit the data are an error, and not a reason to go by position."""
    plain: bool
    """Whether it is an array or a list, whose order is all that it can mean."""


def place(table: Request, rows: Rows, omit: bool) -> Placed:
    keys = table.keys
    if keys is not None and keys.numbers and are_positions([own.text for own in keys.labels]):
        keys = None
    if keys is None or not (sides := _sides(rows)):
        return _by_position(table, rows)
    counted = not rows.labelled and rows.people in (None, rows.labels)
    if keys.numbers and counted:
        return _by_position(table, rows)
    found, data = _best(keys.labels, sides, table)
    spare = table.size - found.used
    if keys.numbers:
        return _by_numbers(table, keys, found, rows)
    if counted and not (found.whole and not (spare and rows.origin.counted)):
        if omit and found.found and not rows.origin.counted and table.size != rows.size:
            check_match(found, keys.labels, data, table.what, omit)
            return Placed(found.rows, "label", spare)
        made_up = rows.origin.counted and are_positions(rows.labels or ())
        return _by_position(table, rows, not made_up)
    if not table.binding and _by_chance(table, keys, found):
        return _by_position(table, rows, found.found > 0)
    check_match(found, keys.labels, data, table.what, omit)
    doubt = _order_within(found, data, table)
    if table.size == rows.size > found.used == len(set(rows.people or ())) and _count_rows(keys):
        doubt = doubt or (
            f"has as many rows as the data, but {spare} were ignored, as its labels were taken for "
            "those of the people. If so, remove those rows. If it has a row for each row of the "
            "data, in their order, pass plain arrays, as from to_numpy()."
        )
    return Placed(found.rows, "label", spare, doubt)


def _count_rows(keys: Keys) -> bool:
    """Tell labels that may only number the rows."""
    most = 2 * len(keys.labels)
    return all(own.person.isdecimal() and int(own.person) <= most for own in keys.labels)


def _by_chance(table: Request, keys: Keys, found: Match) -> bool:
    """Tell a table that fits the data by position, and only some of whose labels happen to."""
    if table.size != len(found.rows) or (found.whole and found.used == table.size):
        return not found.found
    return 2 * found.found <= table.size or _count_rows(keys)


def _sides(rows: Rows) -> list[Sequence[Label]]:
    """Return what a table may name the rows by: their own labels, or their people."""
    own = rows.parsed()
    sides: list[Sequence[Label]] = [] if rows.labels is None else [own]
    if rows.people is not None:
        pairs = zip(parse(rows.people), own, strict=True)
        sides.append([person._replace(parts=person.parts + row.parts) for person, row in pairs])
    return sides


def _best(
    table: Sequence[Label], sides: Sequence[Sequence[Label]], request: Request
) -> tuple[Match, Sequence[Label]]:
    tried = []
    for side in sides:
        found = match(table, side)
        if not found.found and len({own.person for own in side}) == len(side):
            # A table that was made for other files of the same people.
            alone = [
                own._replace(parts=tuple(p for p in own.parts if p[0] == "ses")) for own in side
            ]
            found = match(table, alone)
        if found.whole and found.used == len(table):
            return found, side
        tried.append((found, side))
    if len(tried) > 1 and are_positions([own.text for own in sides[0]]):
        return tried[1]
    (first, _), (last, _) = tried[0], tried[-1]
    if request.binding and first.whole and last.whole and not np.array_equal(first.rows, last.rows):
        raise ValueError(
            f"The labels of {request.what} fit both the data's rows and the people of "
            f"{spell('subjects')}. Remove its rows that are for nobody in the data."
        )
    return max(tried, key=lambda own: (own[0].whole, own[0].found))


def _by_position(table: Request, rows: Rows, labelled: bool = False) -> Placed:
    found, doubt = rows.by_position(table.size, table.what), None
    if (labelled or rows.labelled) and not table.plain:
        doubt = (
            f"was matched to the data by position, as it lacks their labels, such as "
            f"{listing((rows.labels or rows.names)[:1])}. {_LABEL_IT}"
        )
    elif table.keys is not None and not table.keys.numbers and _are_shuffled_counts(table.keys):
        doubt = (
            "was matched to the data by position, as the data have no labels. But its IDs look "
            "like row numbers that are out of order. If they are, sort the table by them; if its "
            "order is right, give the data those labels too."
        )
    return Placed(found, "position", doubt=doubt)


def _are_shuffled_counts(keys: Keys) -> bool:
    if not all(label.text.isdecimal() for label in keys.labels):
        return False
    numbers = [int(label.text) for label in keys.labels]
    counted = list(range(first := min(numbers), first + len(numbers)))
    return first <= 1 and sorted(numbers) == counted != numbers


def _by_numbers(table: Request, keys: Keys, found: Match, rows: Rows) -> Placed:
    """An unnamed index of integers holds labels only if it can hardly be anything else."""
    numbers = np.array([int(own.text) for own in keys.labels])
    spare = table.size - found.used
    if not found.whole or found.repeated or (spare and numbers.min() <= table.size):
        return _by_position(table, rows)
    steps = np.diff(numbers)
    counts = numbers.min() <= 1 and np.ptp(numbers) < table.size
    stale = counts and (numbers.min() == 0 or not ((steps > 0).all() or (steps < 0).all()))
    if not stale or np.array_equal(found.rows, np.arange(rows.size)):
        return Placed(found.rows, "label", spare)
    by_position = numbers.min() == 0 and table.size == rows.size
    doubt = (
        f"was matched to the data by {'position' if by_position else 'its index'}, but that index "
        "has no name and is out of order. If it numbers the subjects, name it with "
        "rename_axis('subject'). If it is left over from sorting, pass plain arrays, as from "
        "to_numpy()."
    )
    if by_position:
        return Placed(np.arange(rows.size), "position", doubt=doubt)
    return Placed(found.rows, "label", doubt=doubt)


def _order_within(found: Match, data: Sequence[Label], table: Request) -> str | None:
    """Rows that only their order tells apart may be a person's trials, but no named sessions."""
    if not found.in_order:
        return None
    aligned = np.array_equal(found.rows, np.arange(len(data)))
    alike = len({own.text for own in data}) == len({own.person for own in data})
    if not alike and (table.binding or not aligned):
        raise several_rows(found, data, table.what)
    if alike and aligned:
        return None
    return (
        f"has several rows for subject {listing(found.repeated, 2)}, which were matched to that "
        "subject's rows of the data by position. Check that their order is the same."
    )
