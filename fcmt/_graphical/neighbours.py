"""Choose each variable's neighbours, and the components that each brings, stepwise."""

import math
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._data.study import Study
from .._kernels.regression.stepwise import gains, largest_eigenvalue
from .._preprocess.projections import Within
from .._run.tasks import checkpoint
from .linear import inverse, qr, subtract_product

EXPLAINED = 1e-20
"""A residual with less than this share of its variable's variance is rounding."""

_AHEAD = 8  # components of one variable that a step may add
_REFRESH = 1e-4  # products with a residual are made anew when it has shrunk to this share
_RIDGE = 1e-13  # makes a column that is already in the span useless, not singular


class Candidates(NamedTuple):
    """The data of all the regressions. Each variable is in a unit of its own."""

    scores: Floats
    """Shape (p, n, rank)."""
    columns: Floats
    """Shape (p, rank + _AHEAD, n): the scores at unit length; zero where they may not be used."""
    available: Ints
    """How many leading components each variable offers."""
    base: Floats | None = None
    """Orthonormal columns that every regression has, if they are more than the intercept."""
    person: Ints | None = None
    """If rows are trials, the person of each."""
    spent: int = 0
    """The degrees of freedom that centring within people has taken, beyond the intercept's."""

    curves: Floats | None = None
    vectors: Floats | None = None
    """The curves (p, n, T) that the scores stand for, and the components (p, T, rank)."""
    across: Floats | None = None
    """The scores as (p, rank, n)."""
    energy: Floats | None = None
    """Each curve's sum of squares."""
    errors: Floats | None = None
    """Like `columns`, for the errors of smoothing."""
    error_energy: Floats | None = None
    """Like `energy`, for those."""

    @staticmethod
    def of(scores: Floats, available: Ints) -> "Candidates":
        p, n, rank = scores.shape
        columns = np.zeros((p, rank + _AHEAD, n))
        used = np.arange(rank) < available[:, None]
        chosen = scores.transpose(0, 2, 1)[used]
        columns[:, :rank][used] = chosen / np.linalg.norm(chosen, axis=1, keepdims=True)
        return Candidates(scores, columns, available)

    @property
    def df(self) -> int:
        """The rows, less what the design has taken beyond the intercept."""
        covariates = 0 if self.base is None else self.base.shape[1] - 1
        return int(self.scores.shape[1] - self.spent - covariates)

    @property
    def room(self) -> int:
        """A third of the subjects for regressors leaves two thirds for the test."""
        return min(self.df // 3, self.df - 4)

    def design(self, counts: Ints, weights: Floats) -> Floats:
        """Return the weighted base and the leading `counts` of each variable: (n, columns)."""
        used = np.flatnonzero(counts)
        variables, components = np.nonzero(np.arange(self.columns.shape[1]) < counts[used, None])
        base = weights if self.base is None else self.base.T * weights
        return np.vstack([base, self.columns[used[variables], components] * weights]).T

    def in_time(self, vectors: Floats) -> "Candidates":
        curves = self.scores @ vectors.transpose(0, 2, 1)
        energy = np.einsum("jir,jir->ji", self.scores, self.scores)
        across = self.scores.transpose(0, 2, 1).copy()
        return self._replace(curves=curves, vectors=vectors, across=across, energy=energy)

    def with_errors(self, errors: Floats) -> "Candidates":
        """Take curves (p, n, T) that vary as the errors of `curves` do."""
        assert self.vectors is not None
        lengths = np.linalg.norm(self.scores, axis=1)[:, :, None]
        scores = (errors @ self.vectors).transpose(0, 2, 1)
        return self._replace(
            errors=scores / np.where(lengths > 0, lengths, np.inf),
            error_energy=np.einsum("jri,jri->ji", scores, scores),
        )

    def given(self, study: Study, rows: Positions) -> "Candidates":
        """Return the data of some rows of a study."""
        own, data = study.take(rows), self
        if len(rows) < self.scores.shape[1]:
            data = data._replace(scores=self.scores[:, rows], columns=self.columns[:, :, rows])
            if self.errors is not None and self.error_energy is not None:
                errors, energy = self.errors[:, :, rows], self.error_energy[:, rows]
                data = data._replace(errors=errors, error_energy=energy)
        if own.person is None:
            return data._replace(base=own.basis())
        return data._replace(person=own.person, spent=len(rows) - Within(own).freedom.sum() - 1)


def choose(data: Candidates, j: int, penalty: float) -> Ints:
    """Return how many leading components of each variable to regress variable j on."""
    counts = _stepwise(data, j, np.ones(data.scores.shape[1]), penalty)
    weights = subject_weights(data, j, counts)
    # Where subjects differ in amplitude, the first choice has spent regressors on the loud ones.
    return counts if (weights == 1).all() else _stepwise(data, j, weights, penalty)


def subject_weights(data: Candidates, j: int, counts: Ints) -> Floats:
    """Return weights that even out the errors of j, as far as its regressors predict their size.

    Weights that followed the errors themselves, or other variables, would make skewed variables
    covary. A function of the regressors alone keeps a conditional null true.
    """
    n = data.scores.shape[1]
    weights = np.ones(n)
    if data.base is not None and data.base.shape[1] > 1:
        weights = _by_covariates(data.base, _errors(data, j, counts, weights)[0])
    if not counts.any():
        return weights
    error, leverage = _errors(data, j, counts, weights)
    least = 1 / n if data.base is None else _leverage(data.design(0 * counts, weights))[1]
    distance = _log_size((leverage - least) / (1 - leverage))  # from the other subjects' regressors
    if distance @ error <= 3 * np.linalg.norm(distance) * np.linalg.norm(error) / math.sqrt(n):
        return weights  # their correlation is within three standard errors of zero
    slope = np.minimum(distance @ error / (distance @ distance), 1)
    if data.person is not None:  # one weight a person keeps their trials centred
        distance = (np.bincount(data.person, distance) / np.bincount(data.person))[data.person]
    return weights * np.exp(-slope * distance / 2)


def residual_variance(data: Candidates, counts: Ints, response: Floats, weights: Floats) -> float:
    """Return the error variance of a weighted `response`, given some regressors."""
    basis = qr(data.design(counts, weights))[0]
    residual = response - basis @ (basis.T @ response)
    return float(np.vdot(residual, residual)) / max(data.df - counts.sum(), 1)


def _errors(data: Candidates, j: int, counts: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Return the log size of each subject's error in a weighted regression, and its leverage."""
    basis, leverage = _leverage(data.design(counts, weights))
    response = data.scores[j] * weights[:, None]
    residual = response - basis @ (basis.T @ response)
    return _log_size((residual**2).sum(axis=1) / (1 - leverage)), leverage


def _leverage(design: Floats) -> tuple[Floats, Floats]:
    basis = qr(design)[0]
    return basis, np.minimum((basis**2).sum(axis=1), 0.99)


def _by_covariates(base: Floats, error: Floats) -> Floats:
    """Return weights for the noise level that the covariates predict, as a site does, if any."""
    n, q = base.shape
    fitted = base @ (base.T @ error)
    chance = (error - fitted) @ (error - fitted) / (n - q) * (q - 1 + 3 * math.sqrt(2 * (q - 1)))
    return np.exp(-fitted / 2) if fitted @ fitted > chance else np.ones(n)


def _log_size(squares: Floats) -> Floats:
    """Return centred logarithms, with a floor that keeps a lucky zero from standing out."""
    ordered, n = np.sort(np.abs(squares)), len(squares)
    median = (ordered[n // 2] + ordered[(n - 1) // 2]) / 2  # NumPy's own takes ten times as long
    size = np.log(np.abs(squares) + 0.1 * median + 1e-6 * squares.mean() + 1e-300)
    return size - size.mean()


def _stepwise(data: Candidates, j: int, weights: Floats, penalty: float) -> Ints:
    """Add components while they explain more of variable j than chance would, then prune."""
    response = data.scores[j] * weights[:, None]
    return pruned(data, _grow(data, j, response, weights, penalty), response, weights, penalty)


def pruned(
    data: Candidates, counts: Ints, response: Floats, weights: Floats, penalty: float
) -> Ints:
    """Drop components that explain no more of the weighted `response` than chance would."""
    while True:
        basis, triangle = qr(data.design(counts, weights))
        fitted = basis.T @ response
        worst = _least_useful(
            counts, triangle, fitted, response - basis @ fitted, data.spent, penalty
        )
        if worst is None:
            return counts
        counts[worst[0]] -= worst[1]


def _chance_gain(
    residual: Floats, spent: int, used: int, columns: Ints, new: Ints, p: int
) -> Floats:
    """Bound what so many useless columns explain (Laurent and Massart 2000).

    The bound fails with probability below 1/p for a new neighbour, one of p, and below 1/e for
    more components of a known one. As in generalised cross-validation it is raised by
    n / (n - used), since each column takes a larger share of the subjects that are left.
    """
    n = len(residual) - spent
    covariance = residual.T @ residual if residual.shape[1] <= n else residual @ residual.T
    norm = float(np.linalg.norm(covariance))
    x = np.where(new, max(math.log(p), 1), 1)
    tail = norm * np.sqrt(columns * x) + largest_eigenvalue(covariance, norm) * x
    return (columns * np.trace(covariance) + 2 * tail) * n / (n - used) ** 2


def _grow(data: Candidates, j: int, response: Floats, weights: Floats, penalty: float) -> Ints:
    p = len(data.columns)
    counts, sizes = np.zeros(p, int), np.arange(1, _AHEAD + 1)
    basis = (weights / np.linalg.norm(weights))[None]
    if data.base is not None:
        basis = qr(data.design(counts, weights))[0].T
    residual = response - basis.T @ (basis @ response)
    floor = EXPLAINED * np.vdot(residual, residual)
    ahead = _Ahead(np.multiply(data.columns[:, :_AHEAD], weights, order="C"))
    added, explained, exact = basis[:1], np.zeros((1, residual.shape[1])), np.inf
    while (room := data.room - counts.sum()) > 0:
        checkpoint()
        if (left := float(np.vdot(residual, residual))) <= floor:
            break
        if left < _REFRESH * exact:
            ahead.restart(basis, residual)
            exact = left
        gain = ahead.gains(added, explained)
        gain -= penalty * _chance_gain(
            residual, data.spent, len(basis), sizes, counts[:, None] == 0, p
        )
        gain[sizes > np.minimum(data.available - counts, room)[:, None]] = gain[j] = 0
        best, last = divmod(int(gain.argmax()), _AHEAD)
        if gain[best, last] <= 0:
            break
        added = qr(_off(_off(ahead.columns[best, : last + 1], basis), basis).T)[0].T
        basis, explained = np.vstack([basis, added]), added @ residual
        counts[best] += last + 1
        residual -= added.T @ explained
        following = data.columns[best, counts[best] :][:_AHEAD] * weights
        ahead.replace(best, _off(following, basis), residual)
    return counts


class _Ahead:
    """Each variable's next components, and their products once the regressors are taken off."""

    def __init__(self, columns: Floats) -> None:
        self.columns, self._flat = columns, columns.reshape(-1, columns.shape[2])

    def restart(self, basis: Floats, residual: Floats) -> None:
        subtract_product(self._flat, self._flat @ basis.T, basis)
        self._squares = self.columns @ self.columns.transpose(0, 2, 1)
        self._pulls = (self._flat @ residual).reshape(*self.columns.shape[:2], -1)

    def replace(self, variable: int, columns: Floats, residual: Floats) -> None:
        self.columns[variable] = columns
        self._squares[variable], self._pulls[variable] = columns @ columns.T, columns @ residual

    def gains(self, added: Floats, explained: Floats) -> Floats:
        """Take off regressors that were `added`, and return what each choice would explain."""
        shared = (self._flat @ added.T).reshape(*self.columns.shape[:2], -1)
        return gains(self._squares, self._pulls, shared, explained, _RIDGE)


def _off(rows: Floats, basis: Floats) -> Floats:
    return rows - rows @ basis.T @ basis


def _least_useful(
    counts: Ints, triangle: Floats, fitted: Floats, residual: Floats, spent: int, penalty: float
) -> tuple[int, int] | None:
    """Return a neighbour and how many of its last components later choices have made useless."""
    if not counts.any():
        return None
    duals = inverse(triangle)
    owners = np.repeat(np.arange(len(counts)), counts)
    losses, sizes = [], []
    for neighbour in np.flatnonzero(counts):
        own = qr(duals[-len(owners) :][owners == neighbour][::-1].T)[0]
        losses.append(np.cumsum(((own.T @ fitted) ** 2).sum(axis=1)))
        sizes.append(np.arange(1, counts[neighbour] + 1))
    size = np.concatenate(sizes)
    chance = _chance_gain(residual, spent, len(triangle), size, size == counts[owners], len(counts))
    saving = penalty * chance - np.concatenate(losses)
    worst = saving.argmax()
    return (int(owners[worst]), int(size[worst])) if saving[worst] > 0 else None
