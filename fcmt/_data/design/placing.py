"""Decide whether a table about subjects is matched to the data by label or by position.

A wrong match gives wrong p-values that look ordinary. So wherever both readings are plausible and
differ, the table is refused, or its placement carries a doubt that becomes a warning.
docs/tables.md, "Matching" has the rules as users read them.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._base.aliases import Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from ..tables.labels import Label, are_positions, parse
from ..tables.matching import Match, check_match, match, several_rows_error
from .keys import Keys
from .rows import Rows

Way = Literal["label", "position", "data"]
"""How a column found its rows. With "data" it came with the data, and needed no matching."""


class TableRows(NamedTuple):
    """The rows of a table that is to be matched to the data, without their values."""

    size: int
    keys: Keys | None
    what: str
    """What a message calls the table."""
    labels_must_fit: bool
    """Whether labels that do not fit the data are an error, and not a reason to go by position."""
    is_array: bool
    """Whether the table is an array or a list, whose order is all that it can mean."""


class Placement(NamedTuple):
    """Which row of a table belongs to each row of the data, and how that was decided."""

    rows: Positions
    """The table's row for each row of the data, or -1 where it has none."""
    way: Way
    spare: int = 0
    """The number of the table's rows that are for nobody in the data."""
    doubt: str | None = None
    """What to warn of, worded to follow the table's name."""


def place(table: TableRows, rows: Rows, omit: bool) -> Placement:
    """Match a `table` to the data's `rows`: by label if both have real ones, or else by position.

    With `omit`, the table may lack some subjects.
    """
    keys = table.keys
    if keys is None or (rows.labels is None and rows.people is None):
        return _by_position(table, rows)
    data_only_numbered = not rows.labelled and rows.people in (None, rows.labels)
    if keys.numbers and (data_only_numbered or are_positions(keys.texts)):
        return _by_position(table, rows)
    matched, data = _best_match(table, keys, rows)
    spare = table.size - matched.used
    if keys.numbers:
        return _by_integer_index(table, keys, matched, rows)
    # Numbers that a reader made up name nobody, so they cannot be picked from a larger table.
    made_up = rows.origin.counted
    if data_only_numbered and (not matched.whole or (spare and made_up)):
        if omit and matched.found and not made_up and table.size != rows.size:
            check_match(matched, keys.labels, data, table.what, omit)
            return Placement(matched.rows, "label", spare)
        return _by_position(
            table, rows, doubtful=not (made_up and are_positions(rows.labels or ()))
        )
    if not table.labels_must_fit and _matched_by_chance(table, keys, matched):
        return _by_position(table, rows, doubtful=matched.found > 0)
    check_match(matched, keys.labels, data, table.what, omit)
    doubt = _doubt_about_repeats(table, matched, data)
    row_per_trial = table.size == rows.size > matched.used == len(set(rows.people or ()))
    if not doubt and row_per_trial and _may_be_row_numbers(keys):
        doubt = (
            f"has as many rows as the data, but {spare} were ignored, as its labels were taken for "
            "those of the people. If so, remove those rows. If it has a row for each row of the "
            "data, in their order, pass plain arrays, as from to_numpy()."
        )
    return Placement(matched.rows, "label", spare, doubt)


def _may_be_row_numbers(keys: Keys) -> bool:
    """Tell whether a table's IDs are all whole numbers of at most twice its length."""
    largest = 2 * len(keys.labels)
    return all(label.person.isdecimal() and int(label.person) <= largest for label in keys.labels)


def _matched_by_chance(table: TableRows, keys: Keys, matched: Match) -> bool:
    """Tell whether a table's labels are probably not the data's, though some may coincide.

    That is so if none is found. It is also so if the table fits by position but not by label, and
    its labels find at most half of the rows or may be row numbers.
    """
    if table.size != len(matched.rows) or (matched.whole and matched.used == table.size):
        return not matched.found
    return 2 * matched.found <= table.size or _may_be_row_numbers(keys)


def _labellings(rows: Rows) -> list[Sequence[Label]]:
    """Return what a table may call the data's rows: their labels, their people, or either."""
    labels = rows.parsed()
    labellings: list[Sequence[Label]] = [] if rows.labels is None else [labels]
    if rows.people is not None:
        pairs = zip(parse(rows.people), labels, strict=True)
        labellings.append(
            [person._replace(parts=person.parts + row.parts) for person, row in pairs]
        )
    return labellings


def _best_match(table: TableRows, keys: Keys, rows: Rows) -> tuple[Match, Sequence[Label]]:
    """Match a table to the data's labels or to their people, whichever fits better.

    Return the match and the labels that gave it. Two complete matches that disagree are refused.
    """
    labellings = _labellings(rows)
    tried = []
    for data in labellings:
        matched = match(keys.labels, data)
        if not matched.found and len({label.person for label in data}) == len(data):
            # The table may be for other files of the same people, so only the session counts.
            matched = match(keys.labels, list(map(_session_only, data)))
        if matched.whole and matched.used == len(keys.labels):
            return matched, data
        tried.append((matched, data))
    if len(tried) == 1 or are_positions([label.text for label in labellings[0]]):
        return tried[-1]
    (by_label, _), (by_person, _) = tried
    both_fit = by_label.whole and by_person.whole
    if table.labels_must_fit and both_fit and not np.array_equal(by_label.rows, by_person.rows):
        raise ValueError(
            f"The labels of {table.what} fit both the data's rows and the people of "
            f"{spell('subjects')}. Remove its rows that are for nobody in the data."
        )
    return max(tried, key=lambda attempt: (attempt[0].whole, attempt[0].found))


def _session_only(label: Label) -> Label:
    """Return a label without any of its parts but the session."""
    return label._replace(parts=tuple(part for part in label.parts if part[0] == "ses"))


def _by_position(table: TableRows, rows: Rows, doubtful: bool = False) -> Placement:
    """Match a table to the data by position, with a doubt if labels may have been meant to count.

    That is so if the data have real labels, or if the caller says that it is `doubtful`.
    """
    positions = rows.by_position(table.size, table.what)
    doubt = None
    if (doubtful or rows.labelled) and not table.is_array:
        doubt = (
            f"was matched to the data by position, as it lacks their labels, such as "
            f"{listing((rows.labels or rows.names)[:1])}. To match them by label, give the table "
            "a named index or a column 'subject' with the data's labels. If the order is right, "
            "pass plain arrays, as from to_numpy()."
        )
    elif table.keys is not None and not table.keys.numbers and _are_shuffled_counts(table.keys):
        doubt = (
            "was matched to the data by position, as the data have no labels. But its IDs look "
            "like row numbers that are out of order. If they are, sort the table by them; if its "
            "order is right, give the data those labels too."
        )
    return Placement(positions, "position", doubt=doubt)


def _are_shuffled_counts(keys: Keys) -> bool:
    """Tell whether a table's IDs are 0, 1, 2, ... or 1, 2, 3, ..., but out of order."""
    if not all(map(str.isdecimal, keys.texts)):
        return False
    numbers = list(map(int, keys.texts))
    first = min(numbers)
    return first <= 1 and sorted(numbers) == list(range(first, first + len(numbers))) != numbers


def _by_integer_index(table: TableRows, keys: Keys, matched: Match, rows: Rows) -> Placement:
    """Place a table whose unnamed index of integers may hold IDs, or be left over from sorting.

    The integers count as labels only if they can hardly be anything else. If they count the rows,
    out of order, there is a doubt: from 0 they are taken for leftovers, and from 1 for IDs.
    """
    numbers = np.array(list(map(int, keys.texts)))
    spare = table.size - matched.used
    if not matched.whole or matched.repeated or (spare and numbers.min() <= table.size):
        return _by_position(table, rows)
    steps = np.diff(numbers)
    monotonic = (steps > 0).all() or (steps < 0).all()
    count_rows = numbers.min() <= 1 and np.ptp(numbers) < table.size
    may_be_left_over = count_rows and (numbers.min() == 0 or not monotonic)
    if not may_be_left_over or np.array_equal(matched.rows, np.arange(rows.size)):
        return Placement(matched.rows, "label", spare)
    by_position = numbers.min() == 0 and table.size == rows.size
    doubt = (
        f"was matched to the data by {'position' if by_position else 'its index'}, but that index "
        "has no name and is out of order. If it numbers the subjects, name it with "
        "rename_axis('subject'). If it is left over from sorting, pass plain arrays, as from "
        "to_numpy()."
    )
    if by_position:
        return Placement(np.arange(rows.size), "position", doubt=doubt)
    return Placement(matched.rows, "label", doubt=doubt)


def _doubt_about_repeats(table: TableRows, matched: Match, data: Sequence[Label]) -> str | None:
    """Return a doubt, or raise, if only their order tells a person's rows of the table apart.

    Such rows may be a person's trials. But if the `data`'s labels name sessions or runs, the table
    should name them too, and they are not guessed.
    """
    if not matched.in_order:
        return None
    same_order = np.array_equal(matched.rows, np.arange(len(data)))
    named_repeats = len({label.text for label in data}) != len({label.person for label in data})
    if named_repeats and (table.labels_must_fit or not same_order):
        raise several_rows_error(matched, data, table.what)
    if same_order and not named_repeats:
        return None
    return (
        f"has several rows for subject {listing(matched.repeated, 2)}, which were matched to that "
        "subject's rows of the data by position. Check that their order is the same."
    )
