"""Find for each row of the data its row in a table, by what their labels say.

docs/tables.md, "Matching" has the rules as users read them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Labels, Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from .labels import Label, parse, part_key, part_names, person_key


class Match(NamedTuple):
    """Which row of a table belongs to each row of the data."""

    rows: Positions
    """The table's row for each row of the data, or -1 where it has none."""
    repeated: Labels = ()
    """The labels under which the data find several rows of the table."""
    in_order: bool = False
    """Whether each repeated label has as many rows in the data, so that they pair off in order."""

    @property
    def found(self) -> int:
        """The number of the data's rows that have a row in the table."""
        return int(np.count_nonzero(self.rows >= 0))

    @property
    def used(self) -> int:
        """The number of the table's rows that belong to a row of the data."""
        return len(set(self.rows.tolist()) - {-1})

    @property
    def whole(self) -> bool:
        """Whether every row of the data has one definite row in the table."""
        return self.found == len(self.rows) and (self.in_order or not self.repeated)


def find_rows(label: str, labels: Sequence[str]) -> list[int]:
    """Return the positions of `label` in `labels`, or else all rows of the person whom it names."""
    if exact := [i for i, text in enumerate(labels) if text == label]:
        return exact
    if parse((label,))[0].person != label:  # it names a run or a session, and that is not there
        return []
    key = person_key(label)
    for people in _spellings(parse(tuple(labels)), key.isdecimal()):
        if key in people:
            return [i for i, person in enumerate(people) if person == key]
    return []


def match(table: Sequence[Label], data: Sequence[Label]) -> Match:
    """Match rows by whole labels, or else by the person and every part that both sides have."""
    table_texts = [label.text for label in table]
    data_texts = [label.text for label in data]
    if data_texts == table_texts:
        return Match(np.arange(len(data)))
    if set(data_texts) <= set(table_texts):
        return _match_keys(table_texts, data_texts, table)
    table_people = [person_key(label.person) for label in table]
    data_people = _spelled_as(set(table_people), data)
    shared_parts = sorted(part_names(table) & part_names(data))

    def keys(labels: Sequence[Label], people: list[str]) -> list[Hashable]:
        """Return a tuple for each row: its person, and its value of each shared part."""
        parts = ([part_key(label.part(name)) for label in labels] for name in shared_parts)
        return list(zip(people, *parts, strict=True))

    return _match_keys(keys(table, table_people), keys(data, data_people), table)


def _match_keys(
    table_keys: Sequence[Hashable], data_keys: Sequence[Hashable], table: Sequence[Label]
) -> Match:
    """Give each row of the data the row of the `table` that has an equal key.

    Several rows of the table with one key are handed out in order, and the last serves the rest.
    """
    rows_of = defaultdict(list)
    for row, key in enumerate(table_keys):
        rows_of[key].append(row)
    counts = Counter(data_keys)
    ambiguous = [key for key in counts if len(rows_of[key]) > 1]
    repeated = tuple(table[rows_of[key][0]].text for key in ambiguous)
    in_order = bool(ambiguous) and all(len(rows_of[key]) == counts[key] for key in ambiguous)
    rows = []
    for key in data_keys:
        candidates = rows_of[key] or [-1]
        rows.append(candidates.pop(0) if len(candidates) > 1 else candidates[0])
    return Match(np.array(rows, np.intp), repeated, in_order)


def _spelled_as(table_people: set[str], data: Sequence[Label]) -> list[str]:
    """Return each row's person, in the spelling that finds the most rows among `table_people`.

    Any spelling but the plainest is a guess, which a few chance hits do not bear out: it must find
    over half of the rows.
    """
    best: list[str] = []
    most_hits = -1
    for people in _spellings(data, all(map(str.isdecimal, table_people))):
        hits = sum(person in table_people for person in people)
        if not best or hits > max(most_hits, len(people) / 2):
            best, most_hits = people, hits
        if hits == len(people):
            break
    return best


def _spellings(data: Sequence[Label], numeric_ids: bool) -> Iterator[list[str]]:
    """Yield the ways in which a table may spell each row's person, the plainest first.

    A guess is one level of a path or, if the table has `numeric_ids`, a number within the name.
    It must tell as many people apart as the plain names do.
    """
    people = [label.person for label in data]
    plain = list(map(person_key, people))
    yield plain
    paths = [person.split("/") for person in people]
    guesses = [[path[level] for path in paths] for level in range(-min(map(len, paths)), 0)]
    if numeric_ids:
        longest_numbers = [max(re.findall("[0-9]+", x), key=len, default=x) for x in people]
        guesses = [_without_shared_ends(plain), *guesses, longest_numbers]
    for guess in guesses:
        keys = list(map(person_key, guess))
        if len(set(keys)) == len(set(plain)):
            yield keys
    # The table may number the rows themselves, whose labels only looked like a person's repeats.
    if numeric_ids and not any(person.lower().startswith("sub-") for person in people):
        yield list(map(person_key, _without_shared_ends([label.text for label in data])))


def _without_shared_ends(labels: Sequence[str]) -> list[str]:
    """Return ``scan0010001_rest`` as ``0010001``, if all labels have that form."""
    start, end = _shared_start(labels), _shared_start([label[::-1] for label in labels])
    return [label[start : len(label) - end] for label in labels]


def _shared_start(labels: Sequence[str]) -> int:
    """Count the letters that all labels begin with, short of any number that they go on into."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    return len("".join(letters[0] for letters in shared).rstrip("0123456789"))


def check_match(
    matched: Match, table: Sequence[Label], data: Sequence[Label], what: str, omit: bool
) -> None:
    """Refuse a table whose rows are ambiguous, or that lacks a subject of the data.

    With `omit`, it may lack some subjects, though not all. `what` names the table in the error.
    """
    if matched.repeated and not matched.in_order:
        raise several_rows_error(matched, data, what)
    if matched.found < len(data) and not (omit and matched.found):
        lacking = list(dict.fromkeys(data[int(i)].text for i in np.flatnonzero(matched.rows < 0)))
        or_omit = f", or pass {spell('nan_policy', 'omit')} to leave the subject out"
        raise ValueError(
            f"Subject {listing(lacking)} is in the data but not in {what}, which has "
            f"{listing([label.text for label in table], 3)}. {_hint_of_two_folders(data)}"
            f"Add a row with that label{or_omit if matched.found else ''}."
        )


def _hint_of_two_folders(data: Sequence[Label]) -> str:
    """Return a sentence for an error if the data have one ID under two folders, or else "".

    The two count as different people, so a table's bare ID finds neither.
    """
    first_with_id: dict[str, str] = {}
    for person in (label.person for label in data):
        other = first_with_id.setdefault(person.rpartition("/")[2], person)
        if other != person:
            return (
                f"The cause may be that {other!r} and {person!r} have one ID: if a folder is there "
                "twice, remove one, or choose with a pattern. "
            )
    return ""


def several_rows_error(matched: Match, data: Sequence[Label], what: str) -> ValueError:
    """Return the error for a table, called `what`, that has several rows for one subject.

    It suggests a column for each part of the data's labels that varies, such as the session.
    """
    parts = sorted(name for name in part_names(data) if len({x.part(name) for x in data}) > 1)
    cure = f", or tell them apart by a column {listing(parts)}, as in the data" if parts else ""
    return ValueError(
        f"{what} has several rows for subject {listing(matched.repeated)}. Keep one each{cure}."
    )
