"""The design of a comparison between subjects, or between two conditions within each.

A *cell* is what gives one product: a subject, or in a paired design one person's condition.
A *unit* is what is independent: a subject, or the second of a person's two cells less the first.
"""

from functools import cached_property

import numpy as np

from .._base.aliases import Floats, Ints
from .study import Study, orthonormal, with_intercept

_SMALL = 30  # a subject with over 1 / 30 of a comparison's variance is in a small group


def cells_of(study: Study) -> Ints:
    """Number each row's cell. Those of a paired design run through all people, level by level."""
    if not is_paired(study):
        return study.owner
    return study.columns[-1].values.astype(np.intp) * study.n + study.owner


def is_paired(study: Study) -> bool:
    """Tell whether the trait varies within any person."""
    values, first = study.columns[-1].values, np.unique(study.owner, return_index=True)[1]
    return bool((values != values[first][study.owner]).any())


def by_cell(study: Study) -> Study:
    """Return the study with its cells in the place of people."""
    return study._replace(person=np.unique(cells_of(study), return_inverse=True)[1])


def cells(study: Study) -> Study:
    """Return the study in which each subject gives one product."""
    return by_cell(study) if study.compares and study.person is not None else study


class Comparison:
    """A study whose last column is the trait, and in which everyone has all their cells.

    Attributes
    ----------
    cell : ndarray
        That of each row.
    cell_basis : ndarray, shape (cells, q)
        Orthonormal columns for the covariates and the trait.
    null, trait : ndarray, shape (units, ...)
        Orthonormal columns for the covariates, and for what the trait adds to them.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.column = study, study.columns[-1]
        self.paired, self.cell, self.n = is_paired(study), cells_of(study), study.n
        trait = self._cell_means(self.column.matrix)
        others = self._cell_means(study._replace(columns=study.columns[:-1]).matrix)
        self.cell_basis = with_intercept(np.hstack([others, trait]))
        if self.paired:
            steps, reach = self.units(others), np.ptp(others, axis=0)
            self.null = orthonormal(np.where(np.abs(steps) > 1e-9 * reach, steps, 0))
            self._raw = np.ones((self.n, 1))
        else:
            self.null, self._raw = with_intercept(others), trait - trait.mean(axis=0)
        self._own = self._raw - self.null @ (self.null.T @ self._raw)
        joint = orthonormal(np.hstack([self.null, self._raw]))
        added = joint.shape[1] - self.null.shape[1]
        directions = np.linalg.svd(joint - self.null @ (self.null.T @ joint), False)[0]
        self.trait = directions[:, :added].copy()  # as a worker would get it, to the bit
        self.confounded = added < self._raw.shape[1]

    @property
    def full(self) -> Floats:
        return np.hstack([self.null, self.trait])

    def units(self, cells: Floats, axis: int = 0) -> Floats:
        """Turn figures of cells into those of units."""
        if not self.paired:
            return cells
        first, second = np.split(cells, 2, axis)
        return second - first

    @cached_property
    def effects(self) -> Floats:
        """Weights on units that estimate each level less the first, or the slope."""
        return self._own @ np.linalg.inv(self._own.T @ self._own)

    @cached_property
    def summaries(self) -> dict[str, Floats]:
        """Weights on cells that estimate each level's mean, with the covariates at their average.

        For a slope, the levels lie a standard deviation below and above the trait's mean.
        """
        if self.column.levels is None:
            values = self._cell_means(self.column.matrix)
            steps = values.std() * np.array([[-1], [1]])
            names = [f"{values.mean() + step:.4g}" for step in steps[:, 0]]
            names = names if names[0] != names[1] else ["low", "high"]
        else:
            names = list(self.column.levels)
            steps = np.eye(len(names))[:, 1:] - self._cell_means(self.column.matrix).mean(axis=0)
        weights = 1 / len(self.cell_basis) + steps @ self.on_cells(self.effects).T
        return dict(zip(names, weights, strict=True))

    @property
    def influence(self) -> Floats:
        """Each cell's share in the variance of the comparison."""
        return np.abs(self.on_cells((self.trait**2).sum(axis=1)))

    @property
    def caution(self) -> float:
        """How far to raise a variance towards the pooled one, from 0 to 1 in its logarithm.

        Products are skewed, so a small group that misses the large ones has both a low mean and a
        low variance. That matters less, and the remedy costs more, the larger the group.
        """
        return min(float(_SMALL * self.influence.max()) ** 2, 1)

    def on_cells(self, weights: Floats) -> Floats:
        return np.concatenate([-weights, weights]) if self.paired else weights

    def _cell_means(self, matrix: Floats) -> Floats:
        counts = np.bincount(self.cell)
        means = np.zeros((len(counts), matrix.shape[1]))
        np.add.at(means, self.cell, matrix)
        return means / counts[:, None]
