"""The design of a comparison: between people, within them, or both.

A *cell* is what gives one measurement of a pair of variables: a person, or one person's condition
or visit. A *unit* is what is independent: a person. If traits vary within people, the model has two
levels. The first turns each person's cells into contrasts: a difference, a slope, or one for each
level but the first. The second tests those contrasts between people: whether their mean is zero,
or whether they depend on another trait.

Source: docs/method.md, "Differences" and docs/method.md, "One number a subject".
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Ints
from .._base.remembering import remembered
from .study import Column, Study, interaction, orthonormal, with_intercept

_SMALL_GROUP_SIZE = 30  # a subject with over 1 / 30 of a comparison's variance is in a small group
_RELATIVE_ROUNDING = 1e-9  # smaller differences between weights or covariates count as none


def is_paired(study: Study) -> bool:
    """Tell whether a trait varies within people."""
    return any(study.within)


def cells_of(study: Study) -> Ints:
    """Return each row's cell, numbered from 0.

    The cells of a paired design run through all people at the first level, then at the second.
    """
    if not is_paired(study):
        return study.owner
    condition = np.zeros(len(study.names), np.int64)
    for trait, within in zip(study.traits, study.within, strict=True):
        if within:
            distinct, codes = np.unique(trait.values, return_inverse=True)
            condition = condition * len(distinct) + codes
    return np.unique(condition * study.n + study.owner, return_inverse=True)[1]


def by_cell(study: Study) -> Study:
    """Return the study with its cells in the place of people."""
    return study._replace(person=cells_of(study))


def cells(study: Study) -> Study:
    """Return the study whose subjects each give one measurement: in a comparison, the cells."""
    return by_cell(study) if study.n_traits and study.person is not None else study


def has_sign(traits: Sequence[Column]) -> bool:
    """Tell whether the traits have one effect: a difference, a slope, or an interaction of two."""
    return all(trait.levels is None or len(trait.levels) == 2 for trait in traits)


class Estimate(NamedTuple):
    """A linear estimate Σᵢ bᵢ Σ_c w_c y_c, over people i and each one's cells c."""

    people: Floats
    """The weights b, of shape (person,)."""
    cells: Floats | None = None
    """The weights w, of shape (cell,); None if each person has one cell."""


class Comparison:
    """The least-squares weights of a study whose last columns are traits.

    Everyone must have all the cells that their contrasts need.

    Attributes
    ----------
    n : int
        The number of people.
    cell : ndarray, shape (row,)
        Each row's cell.
    person : ndarray, shape (cell,)
        Each cell's person.
    contrasts : ndarray, shape (cell, m), or None
        The weights of each cell in its person's m contrasts; None unless the design is paired.
    null : ndarray, shape (n, q)
        An orthonormal basis of the design under the null hypothesis.
    trait : ndarray, shape (n, r)
        An orthonormal basis G of what the tested effect adds to `null`.
    confounded : bool
        Whether `null` already explains a part of the tested effect.
    weighted : bool
        Whether the contrasts are slopes that differ in precision. Each is then multiplied, with
        its row of the design, by the root of its Σ(t - t̄)²: that is weighted least squares.

    Slow twin: tests/_data/test_least_squares.py::test_a_comparison_between_people.
    Slow twin: tests/_data/test_least_squares.py::test_a_comparison_within_people.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.paired = is_paired(study)
        self.n = study.n
        self.cell = cells_of(study)
        first_row = np.unique(self.cell, return_index=True)[1]
        self.person = study.owner[first_row]
        self._person_order = np.argsort(self.person, kind="stable")
        self._person_starts = np.searchsorted(self.person[self._person_order], np.arange(self.n))

        # For each trait, its columns of the design, of shape (cell, k).
        self._trait_columns = [trait.matrix[first_row] for trait in study.traits]
        self._centred_traits = [x - x.mean(axis=0) for x in self._trait_columns]
        self._within = [t for t, within in enumerate(study.within) if within]
        self._between = [t for t in range(study.n_traits) if t not in self._within]
        self._cell_covariates = self._covariates_by_cell()

        # Where each person is one cell, there is no first level.
        self.contrasts: Floats | None = None
        self._root_weights = np.ones(self.n)
        self._covariate_contrasts = np.empty((self.n, 0))
        self._person_covariates = nuisance = self._cell_covariates
        traits = self._traits_by_person()
        if self.paired:
            self._fit_within()
            self._split_covariates()
            traits = [x - x.mean(axis=0) for x in traits]
            nuisance = self._covariate_contrasts
            if traits:  # a person's constant covariates can confound only a trait between people
                nuisance = np.hstack([self._person_covariates, nuisance])
        self._fit_between(traits, nuisance)

    def _covariates_by_cell(self) -> Floats:
        """Return the covariates' columns (cell, k), averaged over the rows of each cell."""
        columns = [covariate.matrix for covariate in self.study.covariates]
        by_row = np.hstack([np.empty((len(self.cell), 0)), *columns])
        sums = np.zeros((len(self.person), by_row.shape[1]))
        np.add.at(sums, self.cell, by_row)
        return sums / np.bincount(self.cell)[:, None]

    def _traits_by_person(self) -> list[Floats]:
        """Return the columns (person, k) of each trait between people, centred over cells."""
        first_cell = self._person_order[self._person_starts]
        return [self._centred_traits[t][first_cell] for t in self._between]

    def _fit_within(self) -> None:
        """Set `contrasts`: the first level, which regresses each person's cells on their traits.

        With Xᵢ the centred terms of person i that vary within people, Xᵢ (XᵢᵀXᵢ)⁻¹ holds the
        weights of the coefficients. The contrasts are those of the last term: of the trait, or of
        the interaction of two.
        """
        traits = [self._centred_traits[t] for t in self._within]
        x = _with_interaction(traits)
        self._person_means = self._sum_by_person(x) / np.bincount(self.person)[:, None]
        x = x - self._person_means[self.person]
        inverse = np.linalg.inv(self._sum_by_person(x[:, :, None] * x[:, None]))
        self._coefficient_weights = np.einsum("ca,cab->cb", x, inverse[self.person])
        m = int(np.prod([trait.shape[1] for trait in traits]))
        self.contrasts = self._coefficient_weights[:, -m:]
        if self.slopes_within:
            information = 1 / inverse[:, 0, 0]  # Σ(t - t̄)²
            self._root_weights = np.sqrt(information / information.mean())
        if m > 1:  # orthonormal ones, so that the order of the levels does not matter
            root = np.linalg.cholesky(self.contrasts.T @ self.contrasts / self.n)
            self.contrasts = np.linalg.solve(root, self.contrasts.T).T

    def _split_covariates(self) -> None:
        """Prepare a paired design's covariates for the second level, which has a row per person.

        One that changes between a person's cells enters by its contrasts, and any other as it is.
        """
        covariates = self._cell_covariates
        changes = np.asarray(self.units(covariates), float)
        rounding = _RELATIVE_ROUNDING * np.ptp(covariates, axis=0)
        changes = np.where(np.abs(changes) > rounding, changes, 0)
        self._covariate_contrasts = changes.reshape(self.n, -1)
        first_cell = self._person_order[self._person_starts]
        self._person_covariates = covariates[first_cell][:, ~changes.any(axis=(0, 1))]

    def _fit_between(self, traits: list[Floats], nuisance: Floats) -> None:
        """Set `null` and `trait`: the second level, from columns of the shape (person, k).

        The tested effect is the one trait's, or the interaction of two given their main effects.
        Without `traits` between people, it is the intercept: the mean of people's contrasts.
        """
        if traits:
            tested = reduce(interaction, traits)
            main_effects = traits if len(traits) > 1 else []
            self.null = with_intercept(np.hstack([nuisance, *main_effects]))
        else:
            tested = np.ones((self.n, 1))
            self.null = orthonormal(nuisance)
        self.weighted = bool(np.ptp(self._root_weights) > _RELATIVE_ROUNDING)
        if self.weighted:
            self.contrasts = self._coefficient_weights * self._root_weights[self.person, None]
            self.null = orthonormal(self.null * self._root_weights[:, None])
            tested = tested * self._root_weights[:, None]
        self._tested_residuals = tested - self.null @ (self.null.T @ tested)
        joint = orthonormal(np.hstack([self.null, tested]))
        added_rank = joint.shape[1] - self.null.shape[1]
        directions = np.linalg.svd(joint - self.null @ (self.null.T @ joint), full_matrices=False)[
            0
        ]
        self.trait = directions[:, :added_rank].copy()  # as a worker would get it, to the bit
        self.confounded = added_rank < tested.shape[1]

    def _sum_by_person(self, values: NDArray[np.floating]) -> Floats:
        """Add up `values` (cell, ...) over each person's cells, to the shape (person, ...)."""
        return np.add.reduceat(values[self._person_order], self._person_starts)

    @cached_property
    def cell_basis(self) -> Floats:
        """Orthonormal columns (cell, q) for the intercept, covariates, traits and interaction."""
        traits = _with_interaction(self._centred_traits)
        return with_intercept(np.hstack([self._cell_covariates, traits]))

    @cached_property
    def full(self) -> Floats:
        """An orthonormal basis (person, q + r) of the design under the alternative."""
        return np.hstack([self.null, self.trait])

    @property
    def width(self) -> int:
        """The number m of each person's contrasts; 1 unless the design is paired."""
        return 1 if self.contrasts is None else self.contrasts.shape[1]

    @property
    def between(self) -> bool:
        """Whether any trait differs only between people."""
        return bool(self._between)

    @property
    def slopes_within(self) -> bool:
        """Whether a trait that varies within people is a number."""
        return any(self.study.traits[t].levels is None for t in self._within)

    @property
    def slopes_between(self) -> bool:
        """Whether a trait that differs only between people is a number."""
        return any(self.study.traits[t].levels is None for t in self._between)

    @cached_property
    def has_slope(self) -> bool:
        """Whether people weigh in the estimate by a number, so that a few may weigh much."""
        return self.slopes_between or self.weighted

    def units(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        """Turn the `values` of cells (cell, ...) into people's contrasts (person, m, ...).

        Contrast a of person i is Σ contrasts[c, a] values[c], over that person's cells c.

        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_within_people.
        """
        if self.contrasts is None:
            return values[:, None]
        if not self.slopes_within:  # everyone has the same contrasts, and cells go level by level
            by_level = self.contrasts[:: self.n].T
            units = by_level @ values.reshape(by_level.shape[1], -1)
            return units.reshape(self.width, self.n, *values.shape[1:]).swapaxes(0, 1)
        weights = self.contrasts.reshape(self.contrasts.shape + (1,) * (values.ndim - 1))
        return self._sum_by_person(weights * values[:, None])

    def unit_matrices(self, gram: Floats) -> Floats:
        """Turn the Gram matrices of cells (pair, cell, cell) into people's (pair, person, person).

        Entry (i, l) is Σ ⟨contrasts[c], contrasts[d]⟩ gram[c, d], over the cells c of person i and
        d of person l: the inner product of their contrasts.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_within_people.
        """
        if self.contrasts is None:
            return gram
        if not self.slopes_within:  # everyone has the same contrasts, and cells go level by level
            by_level = self.contrasts[:: self.n]
            blocks = gram.reshape(len(gram), len(by_level), self.n, len(by_level), self.n)
            return np.einsum("ab,qaibl->qil", by_level @ by_level.T, blocks)
        gram = (gram * (self.contrasts @ self.contrasts.T)).transpose(1, 2, 0)
        return np.ascontiguousarray(self._sum_by_person(self._sum_by_person(gram).swapaxes(0, 1)).T)

    def of_people(self, estimate: Estimate, values: Floats) -> Floats:
        """Return each person's sum Σ_c w_c y_c in an `estimate`: (cell, k) becomes (person, k)."""
        if estimate.cells is None:
            return values
        return self._sum_by_person(estimate.cells[:, None] * values)

    def cell_weights(self, estimate: Estimate) -> Floats:
        """Return the weights bᵢ w_c (cell,) whose product with cells' values is the `estimate`."""
        weights = estimate.people[self.person]
        return weights if estimate.cells is None else weights * estimate.cells

    @cached_property
    def effects(self) -> list[Estimate]:
        """The least-squares estimates of the tested coefficients.

        Each is a level less the first, a slope, or an interaction of two such, with the levels of
        the second trait running fastest. People's weights are X (XᵀX)⁻¹, for the residuals X of the
        tested columns from the null design (Frisch-Waugh-Lovell).

        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_between_people.
        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_within_people.
        """
        x = self._tested_residuals
        between = (x @ np.linalg.inv(x.T @ x)).T
        if self.contrasts is None:
            return [Estimate(b) for b in between]
        within = self._coefficient_weights[:, -self.width :].T * self._root_weights[self.person]
        if self._within == [0]:
            return [Estimate(b, w) for w, b in product(within, between)]
        return [Estimate(b, w) for b, w in product(between, within)]

    @property
    def effects_by_trait(self) -> list[int]:
        """The number of each trait's effects: one for a slope, or one fewer than its levels."""
        return [columns.shape[1] for columns in self._trait_columns]

    def change(self, effects: Floats) -> Floats:
        """Reduce the values of `effects` (effect, pair) to the one change (pair,) that is reported.

        A lone effect keeps its sign. Of several, it is the largest difference between two levels,
        or for two traits the largest difference of such differences.

        Slow twin: tests/_data/test_least_squares.py::test_the_change_is_the_widest_difference.
        """
        if len(effects) == 1:
            return effects[0]
        table = effects.reshape(*self.effects_by_trait, -1)
        table = np.pad(table, [(1, 0)] * self.study.n_traits + [(0, 0)])  # the reference levels
        if table.ndim == 2:
            return np.ptp(table, axis=0)
        return np.ptp(table[:, None] - table, axis=2).max(axis=(0, 1))

    @cached_property
    def adjusted_means(self) -> dict[str, Estimate]:
        """The adjusted means, by name: at each level, or at each combination of two traits' levels.

        Covariates are held at their average. A slope's "levels" lie a standard deviation below and
        above the trait's mean.

        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_between_people.
        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_within_people.
        """
        traits = zip(self.study.traits, self._trait_columns, strict=True)
        levels = [_level_rows(trait, x, self.study.n_traits > 1) for trait, x in traits]
        means = {}
        for combination in product(*levels):
            names, design_rows = zip(*combination, strict=True)
            means[":".join(names)] = self._adjusted_mean(design_rows)
        return means

    @cached_property
    def _regression_between(self) -> tuple[Floats, Floats]:
        """The means (k,) of the second level's columns, and the weights (k, person) of its slopes.

        The traits' terms come first, then the constant covariates, then the others' contrasts.
        """
        covariates = self._person_covariates - self._person_covariates.mean(axis=0)
        traits = _with_interaction(self._traits_by_person())
        design = np.hstack([traits, covariates, self._covariate_contrasts])
        means = self._root_weights**2 @ design / self.n
        centred = (design - means) * self._root_weights[:, None]
        norms = np.linalg.norm(centred, axis=0)
        norms[norms <= 1e-12 * np.abs(design).max(axis=0)] = np.inf  # constant but for rounding
        return means, np.linalg.pinv(centred / norms, 1e-6) / norms[:, None] * self._root_weights

    def _adjusted_mean(self, design_rows: Sequence[Floats]) -> Estimate:
        """Return the fitted mean where each trait's centred columns have the given row (k,).

        This is one entry of `summaries`: the mean over people, moved along the slopes between
        people, of each person's mean over cells, moved along that person's slopes.
        """
        b = np.full(self.n, 1 / self.n)
        if self._between:
            means, slopes = self._regression_between
            target = _with_interaction([design_rows[t][None] for t in self._between])[0]
            k = len(target)
            b = b * self._root_weights**2 + (target - means[:k]) @ slopes[:k]
            b -= (
                means[k:] @ slopes[k:]
            )  # a covariate that varies within people is held at no change
        if not self.paired:
            return Estimate(b)
        target = _with_interaction([design_rows[t][None] for t in self._within])[0]
        w = self._coefficient_weights @ (target - b @ self._person_means)
        if not self._between:  # so that the means differ by the effect, which is adjusted
            w *= (self.n * self.effects[0].people * self._root_weights)[self.person]
        w += 1 / np.bincount(self.person)[self.person]
        return Estimate(b / self._root_weights, w * self._root_weights[self.person])

    @cached_property
    def shares(self) -> Floats:
        """Each person's share (person,) in the effect's variance, if all vary alike: diag(GGᵀ)."""
        return (self.trait**2).sum(axis=1)

    @cached_property
    def variance_floor(self) -> float:
        """How far to raise a variance towards the pooled one, from 0 to 1 in its logarithm.

        It is min(1, (30 max shares)²). Cross-products are skewed, so a small group that misses the
        large ones has both a low mean and a low variance. That matters less, and the remedy costs
        more, the larger the group.

        Source: docs/method.md, "Differences".
        Slow twin: `naive_study.difference_log_pvalue`.
        """
        return min(float(_SMALL_GROUP_SIZE * self.shares.max()) ** 2, 1)

    def shrinkage(self) -> float:
        """Return the share of the first effect that is lost by regressing out the mean curves.

        If the cells' true cross-covariances are x (cell,), those of their residuals have the mean
        (P ∘ P) x / (1 - h), for the residual projection P and the leverages h. The share is one
        less the estimated effect on that mean, where x has an effect of 1.

        Slow twin: tests/_data/test_least_squares.py::test_a_comparison_between_people.
        """
        basis = self.cell_basis
        x = reduce(interaction, self._trait_columns)[:, 0]
        leverage = (basis**2).sum(axis=1)
        # With H = QQᵀ, (P ∘ P) x = (1 - 2h) x + diag(H diag(x) H), which needs no n × n matrix.
        mixed = (1 - 2 * leverage) * x + (basis @ (basis.T * x @ basis) * basis).sum(axis=1)
        return 1 - float(
            self.cell_weights(self.effects[0]) @ (mixed / np.maximum(1 - leverage, 1e-9))
        )


@remembered
def comparison_of(study: Study) -> Comparison:
    """Return the `Comparison` of a study, which is built once and kept with the study."""
    return Comparison(study)


def _with_interaction(traits: Sequence[Floats]) -> Floats:
    """Return the columns of one trait, or those of two followed by their interaction."""
    return traits[0] if len(traits) == 1 else np.hstack([*traits, interaction(*traits)])


def _level_rows(trait: Column, columns: Floats, one_of_two: bool) -> list[tuple[str, Floats]]:
    """Return the name of each level of a trait, with its row of the trait's centred `columns`.

    A number has two such levels: a standard deviation below its mean, and one above.
    """
    mean = columns.mean(axis=0)
    if trait.levels is not None:
        return list(zip(trait.levels, np.eye(len(trait.levels))[:, 1:] - mean, strict=True))
    deviations = columns.std() * np.array([[-1], [1]])
    names = [f"{value:.4g}" for value in (mean + deviations)[:, 0]]
    if one_of_two:
        names = [f"low {trait.name}", f"high {trait.name}"]
    elif names[0] == names[1]:
        names = ["low", "high"]
    return list(zip(names, deviations, strict=True))
