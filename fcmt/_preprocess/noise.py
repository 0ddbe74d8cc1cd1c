"""What noise alone would put into mean curves, judged from the residuals of a few rows.

Curves have the shape (row, variable, time), and so have mean curves, with a row for each column of
the design.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from .unit_curves import Values

_PATTERNS = 12  # across variables, that are whitened: a global signal, and the brain's systems
_OCCUPIED = 1 / 20  # of the mean power: a frequency with less is one that the data lack
_MARGIN = 1.1  # on Chevet's bound, which white noise attains on average
_ROUNDING = 1e-10


class Whitening(NamedTuple):
    """Shrinks the strongest patterns of noise across variables, at a cost that is linear in them.

    A pattern of variance s gets the factor √(2m / (s + m)), where m is the mean variance. So a
    global signal neither hides a local response nor enters its course.
    """

    patterns: Values
    """Shape (variable, pattern), orthonormal."""
    factors: Values

    @staticmethod
    def of(noise: Values) -> "Whitening":
        """Find the patterns by one step of subspace iteration."""
        x = noise.swapaxes(0, 1).reshape(noise.shape[1], -1)
        start = x[:, np.linspace(0, x.shape[1] - 1, 2 * _PATTERNS).astype(np.intp)]
        basis = np.linalg.qr(x @ (x.T @ start))[0]
        variances, vectors = np.linalg.eigh((within := basis.T @ x) @ within.T)
        mean = np.vdot(x, x) / len(x) + _ROUNDING
        factors = np.sqrt(2 * mean / (variances[-_PATTERNS:] + mean))
        return Whitening(basis @ vectors[:, -_PATTERNS:], np.minimum(factors, 1))

    def __call__(self, x: Values, power: int = 1) -> Values:
        return x - self.patterns * (1 - self.factors**power) @ (self.patterns.T @ x)


def occupied(noise: Values) -> int:
    """Count the temporal dimensions of some curves, which are few if they are smooth."""
    power = np.square(dct(noise, norm="ortho")).sum(axis=(0, 1))
    return max(int(np.count_nonzero(power > _OCCUPIED * power.mean())), 1)


def beyond_noise(means: Values, noise: Values, candidates: int) -> Values:
    """Return the right singular vectors (course, time) of mean curves that are no chance.

    `means` (column, variable, time) is taken as a matrix of one row for each column and variable.
    By Chevet's inequality, noise gives it singular values of at most the noise's size along the
    left vector plus that along the right. Each of the leading `candidates` is held to its own two.
    """
    noise = noise / len(noise) ** 0.5
    columns, _, points = means.shape
    matrix = means.reshape(-1, points)
    wide = len(matrix) < points
    squares, vectors = np.linalg.eigh(matrix @ matrix.T if wide else matrix.T @ matrix)
    leading = np.flatnonzero(squares > 1e-6 * squares[-1] + _ROUNDING)[::-1][:candidates]
    sizes, vectors = np.sqrt(squares[leading]), vectors[:, leading]
    other = (matrix.T if wide else matrix) @ vectors / sizes
    left, right = (vectors, other) if wide else (other, vectors)

    along_right = columns * np.square(noise.reshape(-1, points) @ right).sum(axis=0)
    parts = left.reshape(columns, -1, len(sizes)).swapaxes(1, 2)  # (column, candidate, variable)
    along_left = sum(np.square(part @ noise).sum(axis=(0, 2)) for part in parts)
    return right.T[sizes > _MARGIN * (np.sqrt(along_left) + np.sqrt(along_right))]
