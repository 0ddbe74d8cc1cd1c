"""The design of a comparison: between people, within them, or both.

A *cell* is what gives one product: a person, or one person's condition or visit. A *unit* is what
is independent: a person. With traits that vary within people, a unit holds contrasts of its cells:
a difference, a slope, or one for each level but the first. The question between people is then
asked of those: whether their mean is zero, or whether they depend on a second trait.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Ints
from .._base.remembering import remembered
from .study import Column, Study, crossed, orthonormal, with_intercept

_SMALL = 30  # a subject with over 1 / 30 of a comparison's variance is in a small group


def is_paired(study: Study) -> bool:
    """Tell whether a trait varies within people."""
    return any(study.within)


def cells_of(study: Study) -> Ints:
    """Number each row's cell. Those of a paired design run through all people, level by level."""
    if not is_paired(study):
        return study.owner
    key = np.zeros(len(study.names), np.int64)
    for trait, within in zip(study.traits, study.within, strict=True):
        if within:
            distinct, codes = np.unique(trait.values, return_inverse=True)
            key = key * len(distinct) + codes
    return np.unique(key * study.n + study.owner, return_inverse=True)[1]


def by_cell(study: Study) -> Study:
    """Return the study with its cells in the place of people."""
    return study._replace(person=cells_of(study))


def cells(study: Study) -> Study:
    """Return the study in which each subject gives one product."""
    return by_cell(study) if study.compares and study.person is not None else study


def has_sign(traits: Sequence[Column]) -> bool:
    """Tell whether they have one effect: a difference, a slope, or a difference of those."""
    return all(own.levels is None or len(own.levels) == 2 for own in traits)


class Estimate(NamedTuple):
    """A weighted sum over people, of a weighted sum of each one's cells."""

    people: Floats
    cells: Floats | None = None


class Comparison:
    """A study whose last columns are traits, and in which everyone has all the cells they need.

    Attributes
    ----------
    cell, person : ndarray
        That of each row, and of each cell.
    contrasts : ndarray of shape (cells, m), or None
        The weights of each cell in its unit.
    null, trait : ndarray, shape (units, ...)
        Orthonormal columns for all that is given, and for what the question adds to them.
    weighted : bool
        Whether the units are slopes that differ in precision. Each is then multiplied, with its
        row of the design, by the root of its Σ(t - t̄)²: that is weighted least squares.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.paired, self.n = study, is_paired(study), study.n
        self.cell = cells_of(study)
        first = np.unique(self.cell, return_index=True)[1]
        self.person = study.owner[first]
        self.contrasts: Floats | None = None
        self._order = np.argsort(self.person, kind="stable")
        self._starts = np.searchsorted(self.person[self._order], np.arange(self.n))
        self._matrices = [own.matrix[first] for own in study.traits]
        self._means = [own.mean(axis=0) for own in self._matrices]
        matrices = [own - mean for own, mean in zip(self._matrices, self._means, strict=True)]
        others = self._cell_means([own.matrix for own in study.covariates])
        self._cell_design = others, matrices

        self._steps, self._roots = np.empty((self.n, 0)), np.ones(self.n)
        given, inside = others, study.within or (False,) * len(matrices)
        self._between = [at for at, own in enumerate(inside) if not own]
        self._within = [at for at, own in enumerate(inside) if own]
        between = [matrices[at] for at in self._between]
        if self.paired:
            self._fit_within([matrices[at] for at in self._within])
            steps = np.asarray(self.units(others), float)
            steps = np.where(np.abs(steps) > 1e-9 * np.ptp(others, axis=0), steps, 0)
            leads, given = self._order[self._starts], steps.reshape(self.n, -1)
            self._steps, between = given, [own[leads] for own in between]
            others = others[leads][:, ~steps.any(axis=(0, 1))]
            between = [own - own.mean(axis=0) for own in between]
            given = np.hstack([others, given]) if between else given
        self._others = others
        if between:
            self._raw, main_effects = reduce(crossed, between), between if len(between) > 1 else []
            self.null = with_intercept(np.hstack([given, *main_effects]))
        else:
            self.null, self._raw = orthonormal(given), np.ones((self.n, 1))
        self.weighted = bool(np.ptp(self._roots) > 1e-9)
        if self.weighted:
            self.contrasts = self._coefficients * self._roots[self.person, None]
            self.null = orthonormal(self.null * self._roots[:, None])
            self._raw = self._raw * self._roots[:, None]
        self._own = self._raw - self.null @ (self.null.T @ self._raw)
        joint = orthonormal(np.hstack([self.null, self._raw]))
        added = joint.shape[1] - self.null.shape[1]
        directions = np.linalg.svd(joint - self.null @ (self.null.T @ joint), False)[0]
        self.trait = directions[:, :added].copy()  # as a worker would get it, to the bit
        self.confounded = added < self._raw.shape[1]

    def _fit_within(self, matrices: list[Floats]) -> None:
        """Find the weights that give each person's least-squares coefficients."""
        terms, counts = _terms(matrices), np.bincount(self.person)[:, None]
        self._centres = self._by_person(terms) / counts
        terms = terms - self._centres[self.person]
        inverse = np.linalg.inv(self._by_person(terms[:, :, None] * terms[:, None]))
        self._coefficients = np.einsum("ca,cab->cb", terms, inverse[self.person])
        count = int(np.prod([own.shape[1] for own in matrices]))
        self.contrasts = self._coefficients[:, -count:]
        if self.slopes_within:
            information = 1 / inverse[:, 0, 0]
            self._roots = np.sqrt(information / information.mean())
        if count > 1:  # orthonormal ones, so that the order of the levels does not matter
            root = np.linalg.cholesky(self.contrasts.T @ self.contrasts / self.n)
            self.contrasts = np.linalg.solve(root, self.contrasts.T).T

    @cached_property
    def cell_basis(self) -> Floats:
        """Orthonormal columns (cell, q) for the covariates, the traits and their interaction."""
        covariates, traits = self._cell_design
        return with_intercept(np.hstack([covariates, _terms(traits)]))

    @cached_property
    def full(self) -> Floats:
        return np.hstack([self.null, self.trait])

    @property
    def width(self) -> int:
        """The contrasts in a unit."""
        return 1 if self.contrasts is None else self.contrasts.shape[1]

    def units(self, cells: NDArray[np.floating]) -> NDArray[np.floating]:
        """Turn figures (cell, ...) into those of units, as (unit, contrast, ...)."""
        if self.contrasts is None:
            return cells[:, None]
        if not self.slopes_within:  # everyone has the same contrasts, and cells go level by level
            steps = self.contrasts[:: self.n].T
            units = steps @ cells.reshape(steps.shape[1], -1)
            return units.reshape(self.width, self.n, *cells.shape[1:]).swapaxes(0, 1)
        weights = self.contrasts.reshape(*self.contrasts.shape, *[1] * (cells.ndim - 1))
        return self._by_person(weights * cells[:, None])

    def unit_matrices(self, m: Floats) -> Floats:
        """Turn Gram matrices (pair, cell, cell) into those of units."""
        if self.contrasts is None:
            return m
        if not self.slopes_within:  # everyone has the same contrasts, and cells go level by level
            own = self.contrasts[:: self.n]
            blocks = m.reshape(len(m), len(own), self.n, len(own), self.n)
            return np.einsum("ab,qaibl->qil", own @ own.T, blocks)
        m = (m * (self.contrasts @ self.contrasts.T)).transpose(1, 2, 0)
        return np.ascontiguousarray(self._by_person(self._by_person(m).swapaxes(0, 1)).T)

    def of_people(self, estimate: Estimate, cells: Floats) -> Floats:
        """Return each person's part in an estimate, from figures of the shape (cell, column)."""
        return cells if estimate.cells is None else self._by_person(estimate.cells[:, None] * cells)

    def on_cells(self, estimate: Estimate) -> Floats:
        weights = estimate.people[self.person]
        return weights if estimate.cells is None else weights * estimate.cells

    @cached_property
    def effects(self) -> list[Estimate]:
        """Each level less the first, or the slope; for two traits, those of the one in the other.

        The levels of the second trait run fastest.
        """
        people = (self._own @ np.linalg.inv(self._own.T @ self._own)).T
        if self.contrasts is None:
            return [Estimate(own) for own in people]
        within = self._coefficients[:, -self.contrasts.shape[1] :].T * self._roots[self.person]
        if self._within == [0]:
            return [Estimate(b, w) for w, b in product(within, people)]
        return [Estimate(b, w) for b, w in product(people, within)]

    @property
    def effects_by_trait(self) -> list[int]:
        """How many each trait has: one for a slope, and one for each level but the first."""
        return [matrix.shape[1] for matrix in self._matrices]

    def change(self, effects: Floats) -> Floats:
        """Return the one effect of each column; among several, the widest between any levels."""
        if len(effects) == 1:
            return effects[0]
        table = effects.reshape(*self.effects_by_trait, -1)
        table = np.pad(table, [(1, 0)] * len(self._matrices) + [(0, 0)])
        if table.ndim == 2:
            return np.ptp(table, axis=0)
        return np.ptp(table[:, None] - table, axis=2).max(axis=(0, 1))

    @cached_property
    def summaries(self) -> dict[str, Estimate]:
        """The mean at each level, or each two levels, with the covariates at their average.

        Those of a slope lie a standard deviation below and above the trait's mean.
        """
        traits = zip(self.study.traits, self._matrices, self._means, strict=True)
        places = [_places(*own, len(self._matrices) > 1) for own in traits]
        return {
            ":".join(name for name, _ in own): self._mean_at([place for _, place in own])
            for own in product(*places)
        }

    @cached_property
    def _predictions(self) -> tuple[Floats, Floats]:
        """The means of the columns between people, and the weights that give their slopes."""
        leads = self._order[self._starts]
        traits = [self._matrices[at][leads] - self._means[at] for at in self._between]
        others = self._others - self._others.mean(axis=0)
        design = np.hstack([_terms(traits), others, self._steps])
        centred = (design - (mean := self._roots**2 @ design / self.n)) * self._roots[:, None]
        size = np.linalg.norm(centred, axis=0)
        size[size <= 1e-12 * np.abs(design).max(axis=0)] = np.inf
        return mean, np.linalg.pinv(centred / size, 1e-6) / size[:, None] * self._roots

    def _mean_at(self, places: list[Floats]) -> Estimate:
        people = np.full(self.n, 1 / self.n)
        if self._between:
            mean, weights = self._predictions
            row = _terms([places[at][None] for at in self._between])[0]
            people = people * self._roots**2 + (row - mean[: len(row)]) @ weights[: len(row)]
            # A covariate that varies within people is held at no change.
            people -= mean[len(row) :] @ weights[len(row) :]
        if not self.paired:
            return Estimate(people)
        step = _terms([places[at][None] for at in self._within])[0] - people @ self._centres
        own = self._coefficients @ step
        if not self._between:
            own *= (self.n * self.effects[0].people * self._roots)[self.person]
        own += 1 / np.bincount(self.person)[self.person]
        return Estimate(people / self._roots, own * self._roots[self.person])

    @cached_property
    def shares(self) -> Floats:
        """Each unit's in the variance of the comparison, if all are alike."""
        return (self.trait**2).sum(axis=1)

    @cached_property
    def variance_floor(self) -> float:
        """How far to raise a variance towards the pooled one, from 0 to 1 in its logarithm.

        Products are skewed, so a small group that misses the large ones has both a low mean and a
        low variance. That matters less, and the remedy costs more, the larger the group.
        """
        return min(float(_SMALL * self.shares.max()) ** 2, 1)

    def shrinkage(self) -> float:
        """Return the share of an effect that products lose to the fit of the cells' mean curves."""
        basis, effect = self.cell_basis, reduce(crossed, self._matrices)[:, 0]
        leverage = (basis**2).sum(axis=1)
        mixed = (1 - 2 * leverage) * effect + (basis @ (basis.T * effect @ basis) * basis).sum(
            axis=1
        )
        return 1 - float(self.on_cells(self.effects[0]) @ (mixed / np.maximum(1 - leverage, 1e-9)))

    @property
    def slopes_within(self) -> bool:
        """Whether a trait that varies within people is a number."""
        return any(self.study.traits[at].levels is None for at in self._within)

    @property
    def slopes_between(self) -> bool:
        """Whether a trait that differs between people is a number."""
        return any(self.study.traits[at].levels is None for at in self._between)

    @cached_property
    def has_slope(self) -> bool:
        """Whether people weigh in the estimate by a number, so that a few may weigh much."""
        return self.slopes_between or self.weighted

    @property
    def between(self) -> bool:
        """Whether any trait differs between people."""
        return bool(self._between)

    def _by_person(self, cells: NDArray[np.floating]) -> Floats:
        return np.add.reduceat(cells[self._order], self._starts)

    def _cell_means(self, parts: list[Floats]) -> Floats:
        matrix, counts = np.hstack([np.empty((len(self.cell), 0)), *parts]), np.bincount(self.cell)
        means = np.zeros((len(counts), matrix.shape[1]))
        np.add.at(means, self.cell, matrix)
        return means / counts[:, None]


@remembered
def comparison_of(study: Study) -> Comparison:
    return Comparison(study)


def _terms(matrices: Sequence[Floats]) -> Floats:
    """Return the main effects, and last their interaction."""
    return matrices[0] if len(matrices) == 1 else np.hstack([*matrices, crossed(*matrices)])


def _places(
    trait: Column, matrix: Floats, mean: Floats, one_of_two: bool
) -> list[tuple[str, Floats]]:
    """Return a trait's levels, with their rows of its centred columns."""
    if trait.levels is not None:
        return list(zip(trait.levels, np.eye(len(trait.levels))[:, 1:] - mean, strict=True))
    steps = matrix.std() * np.array([[-1], [1]])
    names = [f"{own:.4g}" for own in (mean + steps)[:, 0]]
    if one_of_two or names[0] == names[1]:
        names = [f"{own} {trait.name}" if one_of_two else own for own in ("low", "high")]
    return list(zip(names, steps, strict=True))
