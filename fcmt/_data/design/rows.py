"""What the data say about each of their rows."""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Labels, Positions
from ..._base.checks import check_names, listing
from ..._base.labels import find, fold, natural
from ..origin import Origin
from ..tables.frames import Values, entries_of, values_of
from ..tables.labels import Label, are_positions, names_people, parse, part_name


class Rows(NamedTuple):
    size: int
    labels: Labels | None
    """The data's own."""
    origin: Origin
    people: Labels | None = None
    """From ``subjects=``."""

    @property
    def names(self) -> Labels:
        """What a message calls each row."""
        return self.people or self.labels or check_names(None, self.size)

    @property
    def labelled(self) -> bool:
        """Whether the labels do more than count the rows."""
        return not (self.labels is None or self.origin.counted or are_positions(self.labels))

    @property
    def person_column(self) -> str | None:
        """That of the data's own columns which names the people. A bare "id" may be anything's."""
        names = (name for name, _ in self.origin.columns)
        return next((own for own in names if names_people(own) and fold(own) != "id"), None)

    def parsed(self, parts: bool = True) -> tuple[Label, ...]:
        """Return the labels, with the person and any further `parts` that came beside them."""
        labels = parse(self.labels or tuple(map(str, range(self.size))))
        for name, column in self.origin.columns:
            if (person := name == self.person_column) or parts:
                labels = tuple(
                    own._replace(person=value)
                    if person
                    else own._replace(parts=(*own.parts, (part_name(name), value)))
                    for own, value in zip(labels, map(str, entries_of(column)), strict=True)
                )
        return labels

    def column_names(self) -> list[str]:
        parts = (name for own in parse(self.labels or ()) for name, _ in own.parts)
        return list(dict.fromkeys([*(name for name, _ in self.origin.columns), *parts]))

    def column(self, name: str) -> Values | None:
        """Return a column that came with the data, or a part of their labels."""
        own = [known for known, _ in self.origin.columns]
        if at := find(name, own) or find(part_name(name), list(map(part_name, own))):
            return self.origin.columns[at[0]][1]
        parts = [label.part(part_name(name)) for label in parse(self.labels or ())]
        return values_of(parts) if any(parts) else None

    def offer(self) -> str:
        """Return a sentence for a message on a name that is no column."""
        names = self.column_names()
        return f" The data's own columns are {listing(names, 12)}." if names else ""

    def by_position(self, count: int, what: str) -> Positions:
        """Match a table without labels, with a row for each row of the data or for each person."""
        if count == self.size:
            return np.arange(count)
        if (kept := self.origin.kept) is not None and count == len(kept):
            return np.flatnonzero(kept)
        order = {label: at for at, label in enumerate(dict.fromkeys(self.people or ()))}
        if self.people is None or count != len(order):
            either = "" if self.people is None else f" of {len(order)} subjects"
            labels = ", or label them by an index or a column 'subject'" * self.labelled
            raise ValueError(
                f"{what} has {count} rows, but the data have {self.size}{either}. Give one row "
                f"for each{labels}."
            )
        found = np.array([order[label] for label in self.people], np.intp)
        if (np.diff(found) < 0).any() and list(order) != sorted(order, key=natural):
            raise ValueError(
                f"{what} has a row per subject but no labels, and the subjects' trials are in no "
                "order. Label its rows, or give one row for each trial."
            )
        return found
