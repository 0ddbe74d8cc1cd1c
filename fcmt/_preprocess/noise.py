"""What noise alone would put into mean curves, judged from the residuals of a few rows.

Curves have the shape (row, variable, time), and so have mean curves, with a row for each column of
the design. `noise` holds those few rows' residuals.

Source: steps 2 and 3 in docs/method.md, "A shared response".
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from .unit_curves import Values

_PATTERNS = 12  # across variables, that are whitened: a global signal, and the brain's systems
_MIN_POWER_SHARE = 1 / 20  # of the mean power: a frequency with less is one that the data lack
_CHEVET_MARGIN = 1.1  # times Chevet's bound, which white noise attains on average
_MIN_EIGENVALUE_SHARE = 1e-6  # of the largest: float32 does not resolve a smaller one
_ROUNDING_ENERGY = 1e-10  # curves have energies near one here, so less than this is none


class Whitening(NamedTuple):
    """Shrinks the strongest patterns of noise across variables, at a cost that is linear in them.

    A pattern of variance s gets the factor √(2m / (s + m)), where m is the mean variance. So a
    global signal neither hides a local response nor enters its course.

    Slow twin: tests/_preprocess/test_steps.py::test_whitening_shrinks_the_strongest_patterns.
    """

    patterns: Values
    """Shape (variable, pattern), orthonormal."""
    factors: Values
    """Shape (pattern,), at most one."""

    @staticmethod
    def of(noise: Values) -> "Whitening":
        """Find the strongest patterns in `noise`, by one step of subspace iteration.

        `noise` (row, variable, time) has a few rows' residuals, each of length about one. A pattern
        is a principal component across variables. With the variance s, where the variables' mean is
        m, it gets the factor √(2m / (s + m)), or 1 if that is less.
        """
        x = noise.swapaxes(0, 1).reshape(noise.shape[1], -1)
        start = x[:, np.linspace(0, x.shape[1] - 1, 2 * _PATTERNS).astype(np.intp)]
        basis = np.linalg.qr(x @ (x.T @ start))[0]
        projected = basis.T @ x
        variances, vectors = np.linalg.eigh(projected @ projected.T)
        mean = np.vdot(x, x) / len(x) + _ROUNDING_ENERGY
        factors = np.sqrt(2 * mean / (variances[-_PATTERNS:] + mean))
        return Whitening(basis @ vectors[:, -_PATTERNS:], np.minimum(factors, 1))

    def __call__(self, x: Values, power: int = 1) -> Values:
        """Shrink the patterns in x (..., variable, column) by their factors, to some `power`.

        The last axis may be times or courses, and the result has the shape of x. Power 1 whitens
        curves in part, and power 2 gives the matching weights for least squares.
        """
        return x - self.patterns * (1 - self.factors**power) @ (self.patterns.T @ x)


def occupied_dimensions(noise: Values) -> int:
    """Count the cosine frequencies at which `noise` has power. They are few if it is smooth.

    `noise` (row, variable, time) has residual curves. The count, at least 1, is their effective
    number of time points, of which `fit_courses` may regress out only a share.
    """
    power = np.square(dct(noise, norm="ortho")).sum(axis=(0, 1))
    return max(int(np.count_nonzero(power > _MIN_POWER_SHARE * power.mean())), 1)


def beyond_noise(means: Values, noise: Values, candidates: int) -> Values:
    """Return the right singular vectors (course, time) of mean curves that are no chance.

    They are the time courses of a shared response. `means` (column, variable, time) has the curves'
    coefficients on an orthonormal design, so each column is as noisy as one row of the residuals
    `noise` (row, variable, time). Those must be on the same scale, with lengths of about one.

    `means` is taken as a matrix of one row for each column and variable. By Chevet's inequality,
    noise gives it singular values of at most the noise's size along the left vector plus that along
    the right. Each of the leading `candidates` must pass `_CHEVET_MARGIN` times the bound for its
    two vectors.

    Source: step 3 in docs/method.md, "A shared response".
    Slow twin: tests/_preprocess/test_steps.py::test_courses_must_pass_chevets_bound.
    """
    noise = noise / len(noise) ** 0.5
    columns, _, points = means.shape
    matrix = means.reshape(-1, points)
    wide = len(matrix) < points
    squares, vectors = np.linalg.eigh(matrix @ matrix.T if wide else matrix.T @ matrix)
    resolved = squares > _MIN_EIGENVALUE_SHARE * squares[-1] + _ROUNDING_ENERGY
    leading = np.flatnonzero(resolved)[::-1][:candidates]
    singular, vectors = np.sqrt(squares[leading]), vectors[:, leading]
    other = (matrix.T if wide else matrix) @ vectors / singular
    left, right = (vectors, other) if wide else (other, vectors)

    along_right = columns * np.square(noise.reshape(-1, points) @ right).sum(axis=0)
    by_column = left.reshape(columns, -1, len(singular)).swapaxes(1, 2)  # (…, candidate, variable)
    along_left = sum(np.square(loadings @ noise).sum(axis=(0, 2)) for loadings in by_column)
    return right.T[singular > _CHEVET_MARGIN * (np.sqrt(along_left) + np.sqrt(along_right))]
