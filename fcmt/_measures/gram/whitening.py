"""Partial whitening, which lets a curve's later components count beside its first.

Source: step 1 in docs/method.md, "The adaptive norm".
Slow twin: `naive_adaptive.whitened`.
"""

from functools import reduce

import numpy as np

from ..._base.aliases import Floats, Singles
from ..._data.blocks import Block
from ..._preprocess.projections import Between, Within

RIDGE = 0.05
"""A component with this share of the variance keeps half the weight of a very large one. A smaller
ridge gains a little where all components are linked, but lifts white noise until it drowns them."""

_MIN_ENERGY_SHARE = 1e-6  # of the mean: a curve that equals its fit must get a finite weight


def whitened(block: Block, design: Between | Within) -> Floats:
    """Return each variable's residual curves, whitened in part, as (variable, row, time).

    They are Z (Y'Y + RIDGE I)^(-1/2), in which later principal components count beside the first,
    as the adaptive norm needs. Z (row, time) holds a variable's residuals from the `design`, times
    the root quadrature weights. Y holds those residuals with each row divided by its amplitude,
    scaled so that tr(Y'Y) = 1.

    Source: step 1 in docs/method.md, "The adaptive norm".
    Slow twin: `naive_adaptive.whitened`.
    """
    result = np.empty((len(block.columns), block.n, block.values.shape[2]))
    for variables, chunk in block.chunks():
        residuals = chunk.residuals(design.residuals)[0]
        levelled, amplitudes = _at_one_amplitude(residuals, design)
        y, y_transposed = levelled.astype(np.float32), levelled.swapaxes(1, 2).astype(np.float32)
        if block.n >= residuals.shape[2]:
            result[variables] = residuals @ _inverse_root(y_transposed @ y)
        else:  # the same from n × n matrices, since Z is the residual of amplitudes × Y
            whitened_levelled = _inverse_root(y @ y_transposed) @ levelled
            result[variables] = design.residuals(amplitudes * whitened_levelled)
    return result


def _at_one_amplitude(residuals: Floats, design: Between | Within) -> tuple[Floats, Floats]:
    """Bring all curves to one amplitude, so that all count alike in the covariance of `whitened`.

    `residuals` (variable, row, time) are from the `design`. Return them divided by their
    amplitudes, in the same shape and with a sum of squares of one a variable; and those divisors
    (variable, row, 1). An amplitude is a curve's norm, corrected for leverage if there is one row a
    subject.

    Subjects' curves are then fitted again, by weighted least squares. Without those weights, a loud
    subject's noise is in everyone's residual, whitening finds it there in every variable, and that
    makes false edges. Trials (`Within`) need no such care, since each person is fitted alone.
    """
    energy = np.einsum("jit,jit->ji", residuals, residuals)
    energy += _MIN_ENERGY_SHARE * energy.mean(axis=1, keepdims=True) + 1e-100
    if isinstance(design, Within):
        amplitudes = np.sqrt(energy)[:, :, None]
        levelled = residuals / amplitudes
    else:
        amplitudes = np.sqrt(energy / (1 - design.leverage))[:, :, None]
        levelled = residuals / amplitudes
        basis = np.linalg.qr(design.basis / amplitudes)[0]
        levelled -= basis @ (basis.swapaxes(1, 2) @ levelled)
    length = np.sqrt(np.einsum("jit,jit->j", levelled, levelled))[:, None, None] + 1e-100
    levelled /= length
    return levelled, amplitudes * length


def _inverse_root(matrices: Singles) -> Singles:
    """Return (C + RIDGE I)^(-1/2) for symmetric C (variable, m, m) with eigenvalues in [0, 1].

    This is the Newton-Schulz iteration, with the scaling that is best for the known range of the
    eigenvalues. Its five steps take a fraction of the time of an eigendecomposition. The result
    has the shape of C.
    """
    identity = np.eye(matrices.shape[1], dtype=np.float32)
    remaining = (matrices + RIDGE * identity) / (1 + RIDGE)  # each step brings it nearer to I
    least = (RIDGE / (1 + RIDGE)) ** 0.5  # a bound on the roots of its eigenvalues
    steps: list[Singles] = []
    while least < 1 - 1e-6:
        if steps:
            remaining = steps[-1] @ remaining @ steps[-1]
        scale = (3 / (1 + least + least**2)) ** 0.5
        steps.append(1.5 * scale * identity - 0.5 * scale**3 * remaining)
        least *= 1.5 * scale - 0.5 * scale**3 * least**2
    return reduce(np.matmul, steps) / (1 + RIDGE) ** 0.5
