"""Match the rows of a table about subjects to the rows of the data."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from .._base.aliases import Positions
from .._base.checks import listing
from .._base.labels import fold, natural

Labels = tuple[str, ...]

_BIDS = re.compile(r"(?:^|[/_])(sub-[^\W_]+)(?=$|[/_.])", re.IGNORECASE)
_PREFIX = re.compile(r"^sub(?:ject|j)?(?:[-_ ]|(?=\d))")


def person_of(label: str) -> str:
    """Return the part of a label such as ``sub-01_run-2`` that names the person."""
    found = _BIDS.search(label)
    return found[1] if found else label


def are_positions(labels: Sequence[str]) -> bool:
    """Tell whether labels only count the rows, as those of a list of tables do."""
    return all(label == str(at) for at, label in enumerate(labels))


def find_rows(label: str, labels: Sequence[str]) -> list[int]:
    """Return the rows with this label, or else those of the person whom it names."""
    exact = [at for at, own in enumerate(labels) if own == label]
    if exact or person_of(label) != label:
        return exact
    return [at for at, own in enumerate(labels) if _key(own) == _key(label)]


def match(table: Labels, data: Labels, what: str, all_rows: bool = True) -> Positions:
    """Return for each row of the data its row in the table. With `all_rows`, none may be spare."""
    if table == data:
        return np.arange(len(data))
    ours, theirs = list(data), list(table)
    if not set(ours) <= set(theirs):
        ours, theirs = list(map(_key, data)), list(map(_key, table))
        if set(ours).isdisjoint(theirs) and all(map(str.isdecimal, theirs)):
            ours = list(map(_key, _without_shared_ends(ours)))
    row = {key: at for at, key in enumerate(theirs)}
    if twice := [table[at] for at, key in enumerate(theirs) if row[key] != at]:
        raise ValueError(f"{what} has several rows for subject {listing(twice)}. Keep one each.")
    if lacking := list({data[at]: 0 for at, key in enumerate(ours) if key not in row}):
        raise ValueError(
            f"Subject {listing(lacking)} is in the data but not in {what}, which has "
            f"{listing(table, 3)}. Add a row with that label, or leave the subject out."
        )
    spare = [table[row[key]] for key in sorted(row.keys() - set(ours), key=row.__getitem__)]
    if spare and all_rows:
        raise ValueError(
            f"Subject {listing(spare)} is in {what} but not in the data. Add the curves, or "
            "remove the row."
        )
    return np.array([row[key] for key in ours], np.intp)


def by_position(count: int, rows: int, people: Labels | None, what: str) -> Positions:
    """Match a table without labels, which has a row for each row of the data or for each person."""
    if count == rows:
        return np.arange(rows)
    order = {label: at for at, label in enumerate(dict.fromkeys(people or ()))}
    if people is None or count != len(order):
        either = "" if people is None else f" of {len(order)} subjects"
        raise ValueError(
            f"{what} has {count} rows, but the data have {rows}{either}. Give one row for each."
        )
    found = np.array([order[label] for label in people], np.intp)
    if (np.diff(found) < 0).any() and list(order) != sorted(order, key=natural):
        raise ValueError(
            f"{what} has a row per subject but no labels, and the subjects' trials are in no "
            "order. Label its rows, or give one row for each trial."
        )
    return found


def _key(label: str) -> str:
    """Return what ``sub-01_task-rest``, ``01``, ``1`` and ``1.0`` have in common."""
    text = _PREFIX.sub("", fold(person_of(label)))
    number = re.fullmatch(r"0*([0-9]+)(\.0*)?", text)
    return number[1] if number else text


def _without_shared_ends(labels: Sequence[str]) -> list[str]:
    """Return ``scan0010001_rest`` as ``0010001``, if all labels have that form."""
    start, end = _shared_start(labels), _shared_start([label[::-1] for label in labels])
    return [label[start : len(label) - end] for label in labels]


def _shared_start(labels: Sequence[str]) -> int:
    """Count the letters that all labels begin with, short of any number that they go on into."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    return len("".join(letters[0] for letters in shared).rstrip("0123456789"))
