"""What the data say about each of their rows."""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Bools, Labels, Positions
from ..._base.checks import check_names, listing
from ..._base.labels import find, fold, natural
from ..origin import Origin
from ..tables.frames import Values, entries_of, values_of
from ..tables.labels import Label, are_positions, names_people, parse, part_name


class Rows(NamedTuple):
    """The rows of the data, without their values: all that a table can be matched to."""

    size: int
    labels: Labels | None
    """The labels that came with the data, such as the names of files."""
    origin: Origin
    people: Labels | None = None
    """Each row's person, from ``subjects=``."""

    @property
    def labels_or_numbers(self) -> Labels:
        """Each row's label, or its position as text if the data have no labels."""
        return self.labels or check_names(None, self.size)

    @property
    def names(self) -> Labels:
        """What a message calls each row: its person, or else its label or position."""
        return self.people or self.labels_or_numbers

    def names_of(self, mask: Bools) -> list[str]:
        """Return the distinct `names` of the rows that `mask` marks, for a message."""
        return list(dict.fromkeys(self.names[i] for i in np.flatnonzero(mask)))

    @property
    def n_people(self) -> int:
        """The number of distinct people. Without ``subjects=``, every row is one."""
        return len(set(self.people)) if self.people else self.size

    @property
    def labelled(self) -> bool:
        """Whether the labels do more than count the rows."""
        return not (self.labels is None or self.origin.counted or are_positions(self.labels))

    @property
    def person_column(self) -> str | None:
        """The name of the data's column of people's IDs, if any. A bare "id" is too vague."""
        names = (name for name, _ in self.origin.columns)
        return next((name for name in names if names_people(name) and fold(name) != "id"), None)

    def take(self, kept: Positions) -> "Rows":
        """Return the rows at `kept`. Unlabelled ones are named by their old position."""
        labels = self.labels_or_numbers
        people = None if self.people is None else tuple(self.people[i] for i in kept)
        return Rows(len(kept), tuple(labels[i] for i in kept), self.origin.of_rows(kept), people)

    def parsed(self, parts: bool = True) -> tuple[Label, ...]:
        """Return each row's parsed label, completed by the columns that came with the data.

        The `person_column` gives the person. With `parts`, every other column adds a part.
        """
        labels = parse(self.labels_or_numbers)
        for name, column in self.origin.columns:
            if name == self.person_column:
                pairs = zip(labels, entries_of(column), strict=True)
                labels = tuple(label._replace(person=str(value)) for label, value in pairs)
            elif parts:
                key = part_name(name)
                pairs = zip(labels, entries_of(column), strict=True)
                labels = tuple(
                    x._replace(parts=(*x.parts, (key, str(value)))) for x, value in pairs
                )
        return labels

    def column_names(self) -> list[str]:
        """Return the names that `column` knows: the data's columns, and the labels' parts."""
        parts = (name for label in parse(self.labels or ()) for name, _ in label.parts)
        return list(dict.fromkeys([*(name for name, _ in self.origin.columns), *parts]))

    def column(self, name: str) -> Values | None:
        """Return the column of this name that came with the data, or a part of labels, or None."""
        names = [known for known, _ in self.origin.columns]
        if positions := find(name, names) or find(part_name(name), list(map(part_name, names))):
            return self.origin.columns[positions[0]][1]
        parts = [label.part(part_name(name)) for label in parse(self.labels or ())]
        return values_of(parts) if any(parts) else None

    def columns_hint(self) -> str:
        """Return a sentence that lists the data's columns, for an error about an unknown name."""
        names = self.column_names()
        return f" The data's own columns are {listing(names, 12)}." if names else ""

    def by_position(self, count: int, what: str) -> Positions:
        """Return each data row's position in a table that has `count` rows and no labels.

        The table may have a row for each row of the data, for each row before the reader left some
        out, or for each person. `what` names the table in an error.
        """
        if count == self.size:
            return np.arange(count)
        if (kept := self.origin.kept) is not None and count == len(kept):
            return np.flatnonzero(kept)
        order = {person: k for k, person in enumerate(dict.fromkeys(self.people or ()))}
        if self.people is None or count != len(order):
            of_subjects = "" if self.people is None else f" of {len(order)} subjects"
            cure = ", or label them by an index or a column 'subject'" if self.labelled else ""
            raise ValueError(
                f"{what} has {count} rows, but the data have {self.size}{of_subjects}. Give one "
                f"row for each{cure}."
            )
        positions = np.array([order[person] for person in self.people], np.intp)
        # With interleaved trials, the table might be in the order of appearance or in sorted order.
        if (np.diff(positions) < 0).any() and list(order) != sorted(order, key=natural):
            raise ValueError(
                f"{what} has a row per subject but no labels, and the subjects' trials are in no "
                "order. Label its rows, or give one row for each trial."
            )
        return positions
