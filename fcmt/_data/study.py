"""The design of a study: which person each row of the data is, and their covariates.

A *row* is one entry on the first axis of the data: a person, or one of a person's trials or runs.
A *trait* is a column of ``by=``, whose effect a comparison tests.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Ints, Labels, Positions
from .._base.checks import listing, read_only
from .._base.remembering import remembered

_MIN_SINGULAR_VALUE = 1e-6  # of columns of unit length: above the rounding of float32
_CONSTANT_RANGE = 1e-12  # of a column's largest entry: a smaller range is rounding
_ZERO_VARIANCE = 1e-9  # of a residual, where the observation has variance 1
_PARTNERS_TRIED = 4  # rows, in the search for the other two of a group of three
_STUDIES_CACHED = 4
_MAX_ROWS_CACHED = 256  # a cached study then holds at most a few megabytes


class Column(NamedTuple):
    """A covariate or a trait: numbers, which get a slope, or levels, which get dummy variables."""

    name: str
    values: Floats | Ints
    """Shape (row,): numbers, or positions in `levels`. Outside a study, NaN and -1 are missing."""
    levels: Labels | None
    """The names of the levels, with the reference first; None for numbers."""

    @property
    def matrix(self) -> Floats:
        """The design's columns (row, k): the numbers, or a dummy for each level but the first."""
        if self.levels is None:
            return self.values[:, None].astype(float)
        return (self.values[:, None] == np.arange(1, len(self.levels))).astype(float)

    @property
    def lacking(self) -> Bools:
        """A mask of the rows whose value is missing."""
        return ~np.isfinite(self.values) if self.levels is None else self.values < 0

    def of_rows(self, rows: Positions) -> "Column":
        """Return the column at `rows`, without the levels that none of those rows has."""
        if self.levels is None:
            return self._replace(values=self.values[rows])
        used, codes = np.unique(self.values[rows], return_inverse=True)
        return Column(self.name, codes, tuple(self.levels[level] for level in used))


class Exclusion(NamedTuple):
    """Subjects or rows that were left out for one reason, as a result reports them."""

    names: Labels
    why: str
    """The reason, worded to follow "as": "they have no data"."""
    whole: bool = True
    """Whether these are subjects, and not rows of subjects who still take part."""


class _StudyFields(NamedTuple):
    """The fields of `Study`, which is a subclass because a NamedTuple has no room for a cache."""

    columns: tuple[Column, ...]
    """The covariates, and then the traits."""
    person: Ints | None
    """Each row's person, numbered from 0; None if every row is a different person."""
    names: NDArray[np.str_]
    """What a message calls each row."""
    n_traits: int = 0
    """How many of the last columns are the traits of a comparison: two for their interaction."""
    within: tuple[bool, ...] = ()
    """Whether each trait varies within people, in the study as it was given."""


class Study(_StudyFields):
    """A design, built and checked once. It has a row for each row of the data.

    What follows from the design alone is `remembered` with it, but is not pickled.
    """

    def __getstate__(self) -> None:
        return None

    @staticmethod
    def plain(n: int) -> "Study":
        """Return the study of n independent subjects without covariates."""
        return Study((), None, np.arange(n).astype(str))

    def interned(self) -> "Study":
        """Return an equal study of a recent call, with all that it remembers, or else this study.

        A pipeline tests thousands of variables under one design, and in a small study setting
        the design up takes longer than a test.
        """
        if len(self.names) > _MAX_ROWS_CACHED:
            return self
        columns = tuple([(name, x.dtype, x.tobytes(), levels) for name, x, levels in self.columns])
        person = None if self.person is None else self.person.tobytes()
        names = self.names.dtype, self.names.tobytes()
        return _shelf(columns, person, names, self.n_traits, self.within).setdefault("study", self)

    @property
    def traits(self) -> tuple[Column, ...]:
        """The columns whose effect is tested: none, one, or two for their interaction."""
        return self.columns[len(self.columns) - self.n_traits :]

    @property
    def covariates(self) -> tuple[Column, ...]:
        """The columns that are only adjusted for."""
        return self.columns[: len(self.columns) - self.n_traits]

    @property
    def n(self) -> int:
        """The number of independent subjects."""
        return len(self.names) if self.person is None else int(self.person.max(initial=-1)) + 1

    @property
    def owner(self) -> Ints:
        """Each row's person, numbered from 0, also where every row is a different person."""
        return np.arange(self.n) if self.person is None else self.person

    def members(self) -> list[Positions]:
        """Return the positions of each person's rows."""
        ends = np.cumsum(np.bincount(self.owner))
        return np.split(np.argsort(self.owner, kind="stable"), ends[:-1])

    def take(self, rows: Positions) -> "Study":
        """Return the study of `rows` alone. People are numbered anew, and levels are not."""
        columns = tuple(column._replace(values=column.values[rows]) for column in self.columns)
        person = None
        if self.person is not None:
            person = np.unique(self.person[rows], return_inverse=True)[1]
        return Study(columns, person, self.names[rows], self.n_traits, self.within)

    @property
    @remembered
    def matrix(self) -> Floats:
        """The design matrix (row, k) without the intercept: covariates, traits, interaction."""
        blocks = [np.empty((len(self.names), 0)), *(column.matrix for column in self.columns)]
        if self.n_traits == 2 and len(self.names):
            blocks.append(interaction(*(trait - trait.mean(axis=0) for trait in blocks[-2:])))
        return read_only(np.hstack(blocks))

    @property
    @remembered
    def terms(self) -> Labels:
        """The names of all that a row's mean curve may depend on; empty for a plain study."""
        terms = [column.name for column in self.columns]
        if self.n_traits == 2:
            terms.append(" × ".join(trait.name for trait in self.traits))
        return tuple(terms if self.person is None else [*terms, "subjects"])

    @remembered
    def basis(self) -> Floats:
        """Return an orthonormal basis (row, q) of the whole design, with the intercept first."""
        return read_only(with_intercept(self.matrix))

    @remembered
    def informative_rows(self) -> Positions:
        """Return the rows that are in no group of three or fewer; see `informative`."""
        if len(self.names) and _in_tiny_groups(self.basis()).any():
            return read_only(informative(self.matrix))
        return read_only(np.arange(len(self.names)))


@lru_cache(_STUDIES_CACHED)
def _shelf(*contents: object) -> dict[str, Study]:
    """Return the cache's slot for the study with these `contents`; it is empty the first time."""
    return {}


def interaction(first: Floats, second: Floats) -> Floats:
    """Multiply each column of `first` (n, a) by each of `second` (n, b), which runs fastest."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def varies_within(values: Floats | Ints, person: Ints) -> Bools:
    """Mark the rows whose value differs from that of their person's first row."""
    return values != values[np.unique(person, return_index=True)[1]][person]


def with_intercept(matrix: Floats) -> Floats:
    """Return an orthonormal basis Q (n, q) of the intercept and the columns of `matrix` (n, k).

    The first column is 1 / √n, and q is the rank. P = I - QQᵀ regresses the design out.

    Source: docs/method.md, "Covariates".
    Slow twin: tests/_data/test_least_squares.py::test_the_basis_spans_the_design.
    """
    n = len(matrix)
    if not matrix.shape[1] or not n:
        return np.full((n, 1), max(n, 1) ** -0.5)
    varying = matrix[:, np.ptp(matrix, axis=0) > _CONSTANT_RANGE * np.abs(matrix).max(axis=0)]
    shifted = varying - varying[0]  # so that a large offset, as of dates, costs no precision
    return np.column_stack([np.full(n, n**-0.5), orthonormal(shifted - shifted.mean(axis=0))])


def orthonormal(matrix: Floats) -> Floats:
    """Return an orthonormal basis (n, rank) of the columns of `matrix` (n, k), by the SVD.

    Each column is first scaled to unit length, so that the rank does not depend on units.

    Slow twin: tests/_data/test_least_squares.py::test_the_basis_spans_the_design.
    """
    largest = np.abs(matrix).max(axis=0, initial=0)
    scaled = matrix[:, largest > 0] / largest[largest > 0]
    if not scaled.size:
        return scaled
    vectors, singular_values, _ = np.linalg.svd(
        scaled / np.linalg.norm(scaled, axis=0), full_matrices=False
    )
    return vectors[:, singular_values > _MIN_SINGULAR_VALUE]


def informative(matrix: Floats) -> Positions:
    """Return the rows of a design `matrix` (n, k) that are in no group of three or fewer.

    U-centring a group of m leaves m (m - 3) / 2 degrees of freedom, so a smaller group contributes
    nothing to a test. Leaving one out can expose another, so the search repeats.

    Source: docs/method.md, "Covariates".
    Slow twin: tests/_data/test_least_squares.py::test_tiny_groups_have_dependent_residuals.
    """
    rows = np.arange(len(matrix))
    while len(rows) and (tiny := _in_tiny_groups(with_intercept(matrix[rows]))).any():
        rows = rows[~tiny]
    return rows


def _in_tiny_groups(basis: Floats) -> Bools:
    """Mark the rows (n,) in sets of up to three whose residuals are exactly dependent.

    That describes a small group however it is coded. Residuals have the covariance P = I - QQᵀ for
    the `basis` Q (n, q), so a row depends on one or two others if its variance given them is zero.
    One row of such a group has a leverage of a third or more, and its partners are among the rows
    that correlate most with it. This is one round of `informative`.
    """
    variance = 1 - np.einsum("iq,iq->i", basis, basis)
    tiny = variance < _ZERO_VARIANCE

    def covariances(i: int) -> Floats:
        """Return row i of P."""
        return (np.arange(len(basis)) == i) - basis @ basis[i]

    for i in np.flatnonzero(~tiny & (variance < 2 / 3 + _ZERO_VARIANCE)).tolist():
        with_i = covariances(i)
        variance_given_i = variance - with_i**2 / variance[i]
        determined = (variance_given_i < _ZERO_VARIANCE) & (variance >= _ZERO_VARIANCE)
        if np.count_nonzero(determined) > 1:  # row i always determines itself
            tiny |= determined
            continue
        free = variance_given_i >= _ZERO_VARIANCE
        most_correlated = np.argsort(variance_given_i[free] / variance[free])[:_PARTNERS_TRIED]
        for k in np.flatnonzero(free)[most_correlated]:
            with_k = covariances(k) - with_i * with_i[k] / variance[i]  # given row i
            variance_given_both = variance_given_i - with_k**2 / variance_given_i[k]
            determined = free & (variance_given_both < _ZERO_VARIANCE)
            if np.count_nonzero(determined) > 1:
                tiny |= determined
                tiny[i] = True
    return tiny


def has_room(n: int, columns: int) -> bool:
    """Tell whether n subjects suffice for a design of so many `columns`, the intercept included."""
    return n >= max(2 * columns, columns + 3)


def check_room(study: Study, columns: int) -> None:
    """Refuse a design with too many `columns` for its subjects, and name the likely cause."""
    if study.columns and not has_room(study.n, columns):
        widest = max(study.columns, key=lambda column: len(column.levels) if column.levels else 1)
        cause = f"they are {listing([column.name for column in study.columns])}"
        if widest.levels:
            cause = f"{widest.name!r} has {len(widest.levels)} levels"
        raise ValueError(
            f"The design has {columns - 1} columns, too many for {study.n} subjects: {cause}. "
            f"Use fewer, at best no more than {study.n // 6}. Text counts as levels, so give "
            "measurements as numbers."
        )
