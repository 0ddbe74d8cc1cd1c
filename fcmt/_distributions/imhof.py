"""The exact tail of a weighted sum of chi-squares, by inverting its moment generating function.

Imhof integrates along the imaginary axis, where the integrand oscillates and a small tail drowns
in rounding. Moving the contour through the saddlepoint gives the same integral with full relative
accuracy at any depth, so no second method has to take over in the tail.
"""

import numpy as np

from .._base.aliases import Bools, Floats

_STEP = 0.1
_NODES = np.arange(0, 6.2, _STEP)
_BEND = 0.5  # the contour is a hyperbola that leans into the half-plane where exp(-sx) decays
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_VELOCITY = (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * np.where(_NODES, 1, 0.5)


def log_tail(weights: Floats, x: Floats) -> Floats:
    """Return log P(Σ_r weights[q, r] χ²₁ >= x[q]) for each row q."""
    largest = weights.max(axis=1)
    result = np.zeros(len(x))
    rows = (largest > 0) & (x > 1e-30 * largest)
    if rows.any():
        scaled = np.maximum(weights[rows], 0) / largest[rows, None]
        result[rows] = _invert(scaled, x[rows] / (2 * largest[rows]))
    return result


def _invert(w: Floats, x: Floats) -> Floats:
    """Integrate exp(-sx) / s × Π (1 - w s)^(-1/2), whose first branch point is s = 1."""
    upper = x > w.sum(axis=1) / 2  # otherwise pass left of the pole at 0, for the lower tail
    c = _saddlepoint(w, x, upper)
    ratio = w / (1 - w * c[:, None])
    width = ((ratio**2).sum(axis=1) / 2 + 1 / c**2) ** -0.5
    integral = np.zeros(len(x))
    for point, velocity in zip(_PATH, _VELOCITY, strict=True):
        step = width * point
        real, imag = 1 - ratio * step.real[:, None], -ratio * step.imag[:, None]
        log_product = np.log(real**2 + imag**2).sum(axis=1) / 2
        exponent = -(log_product + 1j * np.arctan2(imag, real).sum(axis=1)) / 2 - step * x
        with np.errstate(under="ignore"):
            integral += (np.exp(exponent) / (c + step) * velocity).imag
    log_peak = -np.log1p(-w * c[:, None]).sum(axis=1) / 2 - c * x
    log_side = log_peak + np.log(np.abs(integral) * width * _STEP / np.pi)
    with np.errstate(under="ignore"):
        log_side[~upper] = np.log1p(-np.exp(log_side[~upper]))
    return log_side


def _saddlepoint(w: Floats, x: Floats, upper: Bools) -> Floats:
    """Bisect for where the integrand is least on (0, 1) or on the negative axis."""
    low, high = np.full(len(x), -30.0), np.where(upper, 34.0, 90.0)
    for _ in range(16):
        middle = (low + high) / 2
        c = np.where(upper, 1 / (1 + np.exp(-middle)), -np.exp(middle))
        slope = (w / (1 - w * c[:, None])).sum(axis=1) / 2 - x - 1 / c
        beyond = (slope > 0) == upper
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return c
