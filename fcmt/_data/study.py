"""The design of a study: who each row of the data is, and their covariates."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Ints, Labels, Positions
from .._base.checks import listing, read_only
from .._base.remembering import remembered

_REDUNDANT = 1e-6  # of a column's length: above the rounding of float32
_STUDIES_KEPT, _MOST_ROWS_KEPT = 4, 256  # each then holds at most a few megabytes
_EXACT = 1e-9  # a variance below this, of a residual whose own is one, is none


class Column(NamedTuple):
    name: str
    values: Floats | Ints
    """Numbers, or positions in `levels`. Until a study is made, NaN and -1 are missing ones."""
    levels: Labels | None

    @property
    def matrix(self) -> Floats:
        """The columns that it adds to a design with an intercept."""
        if self.levels is None:
            return self.values[:, None].astype(float)
        return (self.values[:, None] == np.arange(1, len(self.levels))).astype(float)

    @property
    def lacking(self) -> Bools:
        return ~np.isfinite(self.values) if self.levels is None else self.values < 0

    def of_rows(self, rows: Positions) -> "Column":
        """Return some rows, without the levels that none of them has."""
        if self.levels is None:
            return self._replace(values=self.values[rows])
        used, codes = np.unique(self.values[rows], return_inverse=True)
        return Column(self.name, codes, tuple(self.levels[at] for at in used))


class Exclusion(NamedTuple):
    names: Labels
    why: str
    """It follows "as"."""
    whole: bool = True
    """Whether these are subjects, and not rows of subjects who still take part."""


class _Design(NamedTuple):
    columns: tuple[Column, ...]
    person: Ints | None
    """Each row's person, numbered from 0; None if every row is another."""
    names: NDArray[np.str_]
    """What a message calls each row."""
    compares: int = 0
    """How many of the last columns are the traits of a comparison: two for their interaction."""
    within: tuple[bool, ...] = ()
    """Whether each of those varies within people, in the study as it was given."""


class Study(_Design):
    """A design, built and checked once. It has a row for each row of the data.

    What follows from the design alone is `remembered` with it, but is not pickled.
    """

    def __getstate__(self) -> None:
        return None

    def interned(self) -> "Study":
        """Return an equal study of a recent call, if there was one, with all that it remembers.

        A pipeline tests thousands of variables under one design, and in a small study setting
        that up takes longer than a test.
        """
        if len(self.names) > _MOST_ROWS_KEPT:
            return self
        columns = tuple([(name, x.dtype, x.tobytes(), levels) for name, x, levels in self.columns])
        person = None if self.person is None else self.person.tobytes()
        names = self.names.dtype, self.names.tobytes()
        return _shelf(columns, person, names, self.compares, self.within).setdefault("study", self)

    @property
    def traits(self) -> tuple[Column, ...]:
        return self.columns[len(self.columns) - self.compares :]

    @property
    def covariates(self) -> tuple[Column, ...]:
        return self.columns[: len(self.columns) - self.compares]

    @property
    def n(self) -> int:
        """The number of independent subjects."""
        return len(self.names) if self.person is None else int(self.person.max(initial=-1)) + 1

    @property
    @remembered
    def matrix(self) -> Floats:
        """The covariates, the traits and their interaction, without the intercept."""
        parts = [np.empty((len(self.names), 0)), *(own.matrix for own in self.columns)]
        if self.compares == 2 and len(self.names):
            parts.append(crossed(*(own - own.mean(axis=0) for own in parts[-2:])))
        return read_only(np.hstack(parts))

    @property
    @remembered
    def terms(self) -> Labels:
        """The names of all that a subject's mean curve may depend on."""
        return (
            *(column.name for column in self.columns),
            *[" × ".join(own.name for own in self.traits)] * (self.compares == 2),
            *["subjects"] * (self.person is not None),
        )

    @staticmethod
    def plain(n: int) -> "Study":
        return Study((), None, np.arange(n).astype(str))

    @remembered
    def basis(self) -> Floats:
        """Return orthonormal columns for the intercept, which is first, and the covariates."""
        return read_only(with_intercept(self.matrix))

    @remembered
    def informative_rows(self) -> Positions:
        """Return the rows outside groups of three or fewer, whose products the design uses up."""
        if len(self.names) and _in_tiny_groups(self.basis()).any():
            return read_only(informative(self.matrix))
        return read_only(np.arange(len(self.names)))

    def take(self, rows: Positions) -> "Study":
        columns = tuple(column._replace(values=column.values[rows]) for column in self.columns)
        person = None if self.person is None else np.unique(self.person[rows], return_inverse=True)
        return Study(columns, person and person[1], self.names[rows], self.compares, self.within)

    @property
    def owner(self) -> Ints:
        """Each row's person."""
        return np.arange(self.n) if self.person is None else self.person

    def members(self) -> list[Positions]:
        """Return each person's rows."""
        ends = np.cumsum(np.bincount(self.owner))
        return np.split(np.argsort(self.owner, kind="stable"), ends[:-1])


@lru_cache(_STUDIES_KEPT)
def _shelf(*key: object) -> dict[str, Study]:
    """Return the place of the study with these contents. The least recently used one goes."""
    return {}


def crossed(first: Floats, second: Floats) -> Floats:
    """Return the products of all their columns, those of the second running fastest."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def varies_within(values: Floats | Ints, owner: Ints) -> Bools:
    """Tell which rows differ from their owner's first."""
    return values != values[np.unique(owner, return_index=True)[1]][owner]


def with_intercept(matrix: Floats) -> Floats:
    n = len(matrix)
    if not matrix.shape[1] or not n:
        return np.full((n, 1), max(n, 1) ** -0.5)
    varying = matrix[:, np.ptp(matrix, axis=0) > 1e-12 * np.abs(matrix).max(axis=0)]
    centred = varying - varying[0]
    return np.column_stack([np.full(n, n**-0.5), orthonormal(centred - centred.mean(axis=0))])


def orthonormal(matrix: Floats) -> Floats:
    """Return an orthonormal basis of the columns, whatever their units, without redundant ones."""
    sizes = np.abs(matrix).max(axis=0, initial=0)
    scaled = matrix[:, sizes > 0] / sizes[sizes > 0]
    if not scaled.size:
        return scaled
    vectors, values, _ = np.linalg.svd(scaled / np.linalg.norm(scaled, axis=0), False)
    return vectors[:, values > _REDUNDANT]


def informative(matrix: Floats) -> Positions:
    """Return the rows outside groups of three or fewer, whose products the design uses up."""
    rows = np.arange(len(matrix))
    while len(rows) and (lost := _in_tiny_groups(with_intercept(matrix[rows]))).any():
        rows = rows[~lost]
    return rows


def _in_tiny_groups(basis: Floats) -> Bools:
    """Find sets of up to three rows whose residuals are exactly dependent.

    That describes a small group however it is coded. One of its rows has a leverage of a third or
    more, and the partners of that row are among those that correlate most with it.
    """
    variance = 1 - np.einsum("iq,iq->i", basis, basis)
    lost = variance < _EXACT

    def covariances(i: int) -> Floats:
        return (np.arange(len(basis)) == i) - basis @ basis[i]

    for i in np.flatnonzero(~lost & (variance < 2 / 3 + _EXACT)).tolist():
        first = covariances(i)
        given_one = variance - first**2 / variance[i]
        if np.count_nonzero(found := (given_one < _EXACT) & (variance >= _EXACT)) > 1:
            lost |= found
            continue
        free = given_one >= _EXACT
        for other in np.flatnonzero(free)[np.argsort(given_one[free] / variance[free])[:4]]:
            second = covariances(other) - first * first[other] / variance[i]
            found = free & (given_one - second**2 / given_one[other] < _EXACT)
            if np.count_nonzero(found) > 1:
                lost |= found
                lost[i] = True
    return lost


def has_room(n: int, columns: int) -> bool:
    """Tell whether n subjects can be tested given so many columns, the intercept included."""
    return n >= max(2 * columns, columns + 3)


def check_room(study: Study, columns: int) -> None:
    if study.columns and not has_room(study.n, columns):
        widest = max(study.columns, key=lambda column: len(column.levels or "."))
        cause = f"{widest.name!r} has {len(widest.levels)} levels" if widest.levels else None
        cause = cause or f"they are {listing([column.name for column in study.columns])}"
        raise ValueError(
            f"The design has {columns - 1} columns, too many for {study.n} subjects: {cause}. "
            f"Use fewer, at best no more than {study.n // 6}. Text counts as levels, so give "
            "measurements as numbers."
        )
