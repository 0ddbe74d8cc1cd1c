"""A response that subjects share, of which each has their own gain and their own noise.

Row i is g_i Z_i β(t) + σ_i e_i(t). Both numbers serve all variables, so one weighted projection P
does too, and the residuals' products mix by a known matrix: E d = (P ∘ P) w.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .mean_curves import MeanCurves, fit_mean_curves, median
from .unit_curves import Values
from .variable_block import Block

_MOST_ROUNDS = 8
_STEADY = 0.1  # weights that would change by less than this are final
_MOST_LEVERAGE = 0.4  # P ∘ P is singular at a half
_LEAST_OWN = 0.1
_LEAST_SIGNAL = 0.1  # of a prediction's energy: below it, a row's gain is not estimated
_SURE = 3.5  # standard errors by which gains must differ


class Gains(NamedTuple):
    """Each row's."""

    gain: Floats
    weight: Floats
    """One over its noise's variance."""
    crowding: Floats
    borrowing: Floats
    """The factors by which gaps raise its leverage, and the others' share in its residual."""

    @property
    def differ(self) -> bool:
        return bool((self.gain != 1).any())

    def take(self, rows: Positions | slice) -> "Gains":
        return Gains._make(own[rows] for own in self)


class Projection:
    """The weighted fit of some rows' design.

    Attributes
    ----------
    basis, weight : ndarray
        Columns for the mean curves, which are orthonormal under the rows' weights.
    """

    def __init__(self, gains: Gains, design: Floats) -> None:
        self.gains, self.weight = gains, gains.weight
        # With many columns for the rows, not all leverages can be low.
        most = min(max(_MOST_LEVERAGE, 1.6 * design.shape[1] / len(design)), 0.9)
        odds = most / (1 - most)
        for _ in range(20):
            root = np.sqrt(self.weight)[:, None]
            self._columns = np.linalg.qr(design * gains.gain[:, None] * root)[0]
            self.leverage = np.einsum("iq,iq->i", self._columns, self._columns)
            excess = self.leverage / np.maximum(1 - self.leverage, 1e-9) / odds
            if not (over := (excess > 1.05) & (self.leverage < 1 - 1e-12)).any():
                break
            self.weight = np.where(over, self.weight / np.maximum(excess, 1), self.weight)
        self.basis, self.weight = self._columns / root, root[:, 0] ** 2

    def fit(self, block: Block) -> MeanCurves:
        return fit_mean_curves(block, self.basis, self.weight)

    def mixing(self) -> "Mixing":
        h, borrowing = self.leverage, self.gains.borrowing
        diagonal = 1 - self.gains.crowding * h - borrowing * h  # 1 - 2h, without gaps
        columns = self._columns * borrowing[:, None] ** 0.25
        first, second = np.triu_indices(columns.shape[1])
        if len(first) < len(columns):
            products = columns[:, first] * columns[:, second] * np.where(first < second, 2**0.5, 1)
            vectors, values, _ = np.linalg.svd(products, full_matrices=False)
            values = values**2
        else:
            values, vectors = np.linalg.eigh((columns @ columns.T) ** 2)
        low = vectors[:, values > 1e-10 * values.max()]
        low *= np.sqrt(values[values > 1e-10 * values.max()])
        return Mixing(diagonal, low)


class Mixing(NamedTuple):
    """The matrix diag(own) + sign low low'. P ∘ P has this form, and so has its inverse."""

    own: Floats
    low: Floats
    sign: int = 1

    def inverse(self) -> "Mixing":
        """Return that of P ∘ P, which a floor on its diagonal part keeps regular."""
        own = np.maximum(self.own, _LEAST_OWN)
        scaled = self.low / own[:, None]
        root = np.linalg.cholesky(np.eye(scaled.shape[1]) + self.low.T @ scaled)
        return Mixing(1 / own, np.linalg.solve(root, scaled.T).T, -1)

    def take(self, rows: Positions) -> "Mixing":
        return Mixing(self.own[rows], self.low[rows], self.sign)

    def __call__(self, values: Values) -> Values:
        flat, low = values.reshape(len(values), -1), self.low.astype(values.dtype)
        result = self.own.astype(values.dtype)[:, None] * flat
        result += low @ (self.sign * (low.T @ flat))
        return result.reshape(values.shape)


def fit_gains(block: Block, design: Floats) -> Gains:
    """A site's mean curves can stand in for its people's gains, and the fit then wanders.

    So where gains differ at all, it starts from those on the one mean curve of everyone.
    """
    even = Gains(*np.ones((4, block.n)))
    gains = _refined(even, block, design, _MOST_ROUNDS if design.shape[1] == 1 else 2)
    if design.shape[1] == 1:
        return gains
    start = _refined(even, block, design[:, :1], 3) if gains.differ else gains
    return _refined(start if start.differ else gains, block, design, _MOST_ROUNDS)


def _refined(gains: Gains, block: Block, design: Floats, rounds: int) -> Gains:
    for _ in range(rounds):
        projection = Projection(gains, design)
        fit = projection.fit(block)
        usable = fit.weights > 0
        count = np.maximum(usable.sum(axis=0), 1)
        unit = median(fit.noise * gains.weight, usable) + 1e-300
        logs = np.log(np.where(usable, fit.noise / unit, 1)).sum(axis=0) / count
        weight = np.exp(np.median(logs) - logs)
        h = projection.leverage.clip(1e-100, 1 - 1e-9)
        crowding = (fit.leverage * usable).sum(axis=0) / count / h
        borrowing = (fit.borrowed * usable).sum(axis=0) / count / (h * (1 - h))
        gain = _gains(fit, projection, unit, design)
        moved = np.abs(np.log(weight / gains.weight)) > _STEADY
        moved |= np.abs(gain - gains.gain) > _STEADY * np.maximum(np.abs(gain), 0.5)
        gains = Gains(gain, weight, crowding, borrowing.clip(0))
        if not moved.any():
            break
    return gains


def _gains(fit: MeanCurves, projection: Projection, unit: Floats, design: Floats) -> Floats:
    """Return each row's slope on the mean curves of the others, shrunk towards its like."""
    n, usable, gain = len(projection.weight), fit.weights > 0, projection.gains.gain
    # The others' prediction of a curve is its fit less `odds` times its residual.
    odds = usable * fit.leverage / np.maximum(1 - fit.leverage, 1e-9)
    energy = fit.fitted - 2 * odds * fit.crossed + odds**2 * fit.residual
    product = fit.fitted + (1 - odds) * fit.crossed - odds * fit.residual
    others = (fit.weights * fit.noise).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    signal = energy - odds * fit.points * others[:, None] / np.where(usable, fit.weights, 1)
    total = fit.fitted + 2 * fit.crossed + fit.residual
    left = np.maximum(total - product**2 / (energy + 1e-300), 1e-13 * total) / fit.points

    # A variable counts as far as its mean curves are more than noise.
    clear = np.einsum("ji,ji->j", fit.weights, signal).clip(0)
    clear = (clear / (np.einsum("ji,ji->j", fit.weights, energy) + 1e-300))[:, None]
    shares = clear * fit.weights / projection.weight / unit
    product, signal, energy = shares * product / gain, shares * signal / gain**2, shares * energy
    energy = energy / gain**2
    known = signal.sum(axis=0) > _LEAST_SIGNAL * energy.sum(axis=0)
    if known.sum() < 4:
        return np.ones(n)
    product, signal, energy = product[:, known], signal[:, known], (clear * energy)[:, known]
    slope, size = product.sum(axis=0) / signal.sum(axis=0), energy.sum(axis=0)

    # How far a row's variables disagree on its slope tells how well that is known.
    parts, errors = (
        energy / size,
        energy * (fit.weights / projection.weight * left / unit)[:, known],
    )
    concentration, variance = (parts**2).sum(axis=0), errors.sum(axis=0) + 1e-300
    if (count := 1 / concentration.mean()) < 1.01:
        return np.ones(n)
    scatter = ((product - slope * signal) ** 2).sum(axis=0) / variance
    expected = 1 - 2 * (parts * errors).sum(axis=0) / variance + concentration
    variance = scatter.sum() / expected.sum() * variance / signal.sum(axis=0) ** 2 + 1e-300
    if ((shrunk := _shrunk(slope, variance, count, design[known])) == 1).all():
        return np.ones(n)
    result = gain.copy()
    result[known] = shrunk
    return np.where(np.abs(result) < 1e-9, 1e-9, result)


def _shrunk(slope: Floats, variance: Floats, variables: float, design: Floats) -> Floats:
    """Return ones, unless the slopes differ by more than their errors.

    With the reliability R, the share 1 - √(1 - R) of each deviation is kept. The response that this
    leaves in the residuals then cancels the noise that the slope takes out of them. Deviations
    are from what the design predicts, since a group's mean curves can stand in for its gain.
    """
    n, mean = len(slope), np.average(slope, weights=variance.min() / variance)
    excess = np.log(((slope - mean) ** 2 / variance).sum() / (n - 1) + 1e-300)
    error = np.sqrt(2 / (n - 1) * variables / (variables - 1))
    # Few variables show little, and even a slight difference then matters to their pairs.
    if excess < min(_SURE, variables - 1) * error:
        return np.ones(n)
    spread, freedom = 1.0, max(n - design.shape[1], 1)
    for _ in range(8):
        weights = 1 / (spread + variance)
        weights /= weights.max()
        root = np.sqrt(weights)
        usual = design @ np.linalg.lstsq(design * root[:, None], slope * root, rcond=None)[0]
        squares = (slope - usual) ** 2 * n / freedom - variance
        spread = max(float(weights**2 @ squares / (weights @ weights)), spread / 100)
    if (mean := np.average(slope, weights=weights)) <= 0:
        return np.ones(n)
    # A row in other units lies far outside the others' spread.
    spreads = np.maximum(spread, (slope - usual) ** 2 - _SURE**2 * variance)
    return (usual + (1 - np.sqrt(variance / (variance + spreads))) * (slope - usual)) / mean
