"""Find for each row of the data its row in a table, by what their labels say."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Labels, Positions
from ..._base.checks import listing
from ..._base.spelling import spell
from .labels import Label, parse, part_key, person_key


class Match(NamedTuple):
    rows: Positions
    """That of the table for each row of the data, or -1."""
    repeated: Labels = ()
    """The labels of the table that do not tell its rows apart."""
    in_order: bool = False
    """Whether those were paired off with as many rows of the data, in the order of both."""

    @property
    def found(self) -> int:
        return int(np.count_nonzero(self.rows >= 0))

    @property
    def used(self) -> int:
        return len(set(self.rows.tolist()) - {-1})

    @property
    def whole(self) -> bool:
        return self.found == len(self.rows) and (self.in_order or not self.repeated)


def find_rows(label: str, labels: Sequence[str]) -> list[int]:
    """Return the rows with this label, or else those of the person whom it names."""
    if exact := [at for at, own in enumerate(labels) if own == label]:
        return exact
    (wanted,), data = parse((label,)), parse(tuple(labels))
    if wanted.person != label:
        return []
    key = person_key(label)
    keys = next((own for own in _spellings(data, key.isdecimal()) if key in own), ())
    return [at for at, own in enumerate(keys) if own == key]


def match(table: Sequence[Label], data: Sequence[Label]) -> Match:
    """Match whole labels, or else the person and every part that both sides have."""
    ours, theirs = [own.text for own in data], [own.text for own in table]
    if ours == theirs:
        return Match(np.arange(len(data)))
    if set(ours) <= set(theirs):
        return _paired(theirs, ours, table)
    theirs = [person_key(own.person) for own in table]
    known, ours, most = set(theirs), [], -1
    for keys in _spellings(data, all(map(str.isdecimal, theirs))):
        # A later spelling is a guess, which a few chance hits do not bear out.
        if (hits := sum(key in known for key in keys)) > most and (
            most < 0 or 2 * hits > len(keys)
        ):
            ours, most = keys, hits
        if hits == len(keys):
            break
    shared = sorted(part_names(table) & part_names(data))

    def whole(labels: Sequence[Label], people: list[str]) -> list[Hashable]:
        parts = ([part_key(own.part(name)) for own in labels] for name in shared)
        return list(zip(people, *parts, strict=True))

    return _paired(whole(table, theirs), whole(data, ours), table)


def part_names(labels: Sequence[Label]) -> set[str]:
    return {name for own in labels for name, _ in own.parts}


def _paired(theirs: Sequence[Hashable], ours: Sequence[Hashable], table: Sequence[Label]) -> Match:
    rows, counts = defaultdict(list), Counter(ours)
    for at, key in enumerate(theirs):
        rows[key].append(at)
    twice = [key for key in counts if len(rows[key]) > 1]
    repeated = tuple(table[rows[key][0]].text for key in twice)
    in_order = bool(twice) and all(len(rows[key]) == counts[key] for key in twice)
    found = [(own.pop(0) if len(own := rows[key]) > 1 else own[0] if own else -1) for key in ours]
    return Match(np.array(found, np.intp), repeated, in_order)


def _spellings(data: Sequence[Label], numbers: bool) -> Iterator[list[str]]:
    """Yield the ways in which a table may spell the data's people, the plainest first.

    None makes one of two people. `numbers` tells that the table has only those.
    """
    people = [own.person for own in data]
    yield (keys := list(map(person_key, people)))
    folders = [own.split("/") for own in people]
    guesses = [[own[at] for own in folders] for at in range(-min(map(len, folders)), 0)]
    if numbers:
        longest = [max(re.findall("[0-9]+", own), key=len, default=own) for own in people]
        guesses = [_without_shared_ends(keys), *guesses, longest]
    for guess in guesses:
        if len(set(own := list(map(person_key, guess)))) == len(set(keys)):
            yield own
    if numbers and not any(own.person.lower().startswith("sub-") for own in data):
        yield list(map(person_key, _without_shared_ends([own.text for own in data])))


def _without_shared_ends(labels: Sequence[str]) -> list[str]:
    """Return ``scan0010001_rest`` as ``0010001``, if all labels have that form."""
    start, end = _shared_start(labels), _shared_start([label[::-1] for label in labels])
    return [label[start : len(label) - end] for label in labels]


def _shared_start(labels: Sequence[str]) -> int:
    """Count the letters that all labels begin with, short of any number that they go on into."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    return len("".join(letters[0] for letters in shared).rstrip("0123456789"))


def check_match(
    found: Match, table: Sequence[Label], data: Sequence[Label], what: str, omit: bool
) -> None:
    """Refuse rows that are not told apart, and without `omit` a subject who has none."""
    if found.repeated and not found.in_order:
        raise several_rows(found, data, what)
    if found.found < len(data) and not (omit and found.found):
        lacking = list(dict.fromkeys(data[int(at)].text for at in np.flatnonzero(found.rows < 0)))
        raise ValueError(
            f"Subject {listing(lacking)} is in the data but not in {what}, which has "
            f"{listing([own.text for own in table], 3)}. {_under_two_folders(data)}"
            "Add a row with that label"
            + f", or pass {spell('nan_policy', 'omit')} to leave the subject out"
            * bool(found.found)
            + "."
        )


def _under_two_folders(data: Sequence[Label]) -> str:
    """Those who have one ID under two folders count as two people, so the ID finds neither."""
    seen: dict[str, str] = {}
    for person in (label.person for label in data):
        if (other := seen.setdefault(person.rpartition("/")[2], person)) != person:
            return (
                f"The cause may be that {other!r} and {person!r} have one ID: if a folder is there "
                "twice, remove one, or choose with a pattern. "
            )
    return ""


def several_rows(found: Match, data: Sequence[Label], what: str) -> ValueError:
    parts = sorted(name for name in part_names(data) if len({own.part(name) for own in data}) > 1)
    cure = f", or tell them apart by a column {listing(parts)}, as in the data" * bool(parts)
    return ValueError(
        f"{what} has several rows for subject {listing(found.repeated)}. Keep one each{cure}."
    )
