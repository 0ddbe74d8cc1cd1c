"""The exact tail of a weighted sum of chi-squares, by inverting its moment generating function.

Imhof integrates along the imaginary axis, where the integrand oscillates and a small tail drowns
in rounding. Moving the contour through the saddlepoint gives the same integral with full relative
accuracy at any depth, so no second method has to take over in the tail.
"""

import numpy as np

from .._base.aliases import Bools, Floats

# The trapezoid rule on the upper half of a hyperbola, which leans into the half-plane where
# exp(-sx) decays. The contour is in units of the width of the integrand's peak.
_STEP = 0.1
_NODES = np.arange(0, 6.2, _STEP)
_BEND = 0.5
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_VELOCITY = (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * np.where(_NODES, 1, 0.5)


def log_tail(weights: Floats, x: Floats) -> Floats:
    """Return log P(Σ_r weights[q, r] χ²₁ >= x[q]), from `weights` (pair, term) and `x` (pair,).

    The χ²₁ are independent, and the result (pair,) is the exact log p-value under the paper's null.
    The weights are eigenvalues, so negative ones are rounding, and count as zero.

    Source: Theorem 1 of the paper; docs/method.md, "imhof".
    Slow twin: `naive.mixture_log_tail`.
    """
    largest = weights.max(axis=1)
    log_p = np.zeros(len(x))
    rows = (largest > 0) & (x > 1e-30 * largest)  # the others have p = 1
    if rows.any():
        scaled = np.maximum(weights[rows], 0) / largest[rows, None]
        log_p[rows] = _invert(scaled, x[rows] / (2 * largest[rows]))
    return log_p


def _invert(w: Floats, x: Floats) -> Floats:
    """Return log P(Σ_r w_r χ²₁ / 2 >= x) as (pair,): the integration step of `log_tail`.

    The weights w (pair, term) must lie in [0, 1] with a largest of 1, and x (pair,) be positive.
    The tail is the integral over s of exp(-sx) / s × ∏ (1 - w_r s)^(-1/2), over 2πi, along a
    contour that crosses the real axis at c, between the pole at 0 and the first branch point at 1.
    Where x is below its mean, c lies left of the pole, and the integral gives the lower tail.
    """
    upper = x > w.sum(axis=1) / 2
    c = _saddlepoint(w, x, upper)
    ratio = w / (1 - w * c[:, None])
    width = ((ratio**2).sum(axis=1) / 2 + 1 / c**2) ** -0.5
    integral = np.zeros(len(x))  # relative to the integrand at c, which may underflow
    for point, velocity in zip(_PATH, _VELOCITY, strict=True):
        step = width * point
        real, imag = 1 - ratio * step.real[:, None], -ratio * step.imag[:, None]
        log_product = np.log(real**2 + imag**2).sum(axis=1) / 2
        exponent = -(log_product + 1j * np.arctan2(imag, real).sum(axis=1)) / 2 - step * x
        with np.errstate(under="ignore"):
            integral += (np.exp(exponent) / (c + step) * velocity).imag
    log_peak = -np.log1p(-w * c[:, None]).sum(axis=1) / 2 - c * x
    log_p = log_peak + np.log(np.abs(integral) * width * _STEP / np.pi)
    with np.errstate(under="ignore"):
        log_p[~upper] = np.log1p(-np.exp(log_p[~upper]))
    return log_p


def _saddlepoint(w: Floats, x: Floats, upper: Bools) -> Floats:
    """Return the real c (pair,) at which exp(-cx) / c × ∏ (1 - w_r c)^(-1/2) is least in size.

    `_invert` integrates that function through c, where it does not oscillate. w (pair, term) has a
    mixture's weights, the largest being 1, and x (pair,) its halved statistic. c lies in (0, 1)
    where `upper`, which marks an x above its mean, and below zero elsewhere; the bisection runs on
    its logit or its logarithm. Any c gives the same integral, so a rough one will do.
    """
    low, high = np.full(len(x), -30.0), np.where(upper, 34.0, 90.0)
    for _ in range(16):
        middle = (low + high) / 2
        c = np.where(upper, 1 / (1 + np.exp(-middle)), -np.exp(middle))
        slope = (w / (1 - w * c[:, None])).sum(axis=1) / 2 - x - 1 / c
        beyond = (slope > 0) == upper
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return c
