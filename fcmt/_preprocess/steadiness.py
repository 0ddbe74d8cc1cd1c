"""Signs that correlations pooled over time would mislead. A few variables suffice to show them."""

import numpy as np
from scipy.special import fdtrc

from .._base.aliases import Floats, Ints
from .._base.choices import Response
from .._base.spelling import either, spell
from .._base.warnings import (
    DataWarning,
    SharedResponseWarning,
    SmoothnessWarning,
    TrendWarning,
    warn,
)
from .._data.blocks import Block
from .._data.comparison import comparison_of
from .._data.study import Study
from .._data.trends import polynomials
from .first_level import FirstLevel
from .projections import Between, Within
from .residuals import Residuals
from .unit_curves import autocorrelations, fisher, unit_curves, windows

_VARIABLES, _ROWS = 12, 400
_CELLS_AT_ONCE = 64
_FEWEST_POINTS, _FEWEST_ROWS = 30, 8
_TRENDS, _DEGREES = 4, 8  # polynomials up to the first may be trends; the others are the yardstick
_STEEP = 3.0  # times the yardstick's variance
_LARGEST_SHIFT = 0.1  # of t by the mean shape: three times this doubles the rate of p ≤ 0.00001
_UNLIKE, _LEVEL = 0.03, 1e-3  # a difference in Fisher's z of the autocorrelation, and its p-value


def spread_of_variables(block: Block, most: int = _VARIABLES) -> Block:
    p = len(block.columns)
    return block if p <= most else block.take(np.arange(most) * p // most)


def warn_of_trends(
    block: Block, study: Study, response: Response | None, spans: Ints | None
) -> None:
    """Look for a slope that is steep, differs between subjects, and does so in step in all curves.

    Slow noise has steep slopes too, but they agree between variables no more than its wiggles do.
    """
    points = block.values.shape[2]
    if spans is not None:
        points = int(np.sort(spans[:, 1] - spans[:, 0])[len(spans) // 10])
    if points < _FEWEST_POINTS or len(block.columns) < 2:
        return
    rows = np.flatnonzero(study.owner % -(-block.n // _ROWS) == 0)
    block, study = spread_of_variables(block), study if len(rows) == block.n else study.take(rows)
    block = block.of_rows(rows) if spans is None else windows(block, rows, spans[rows, 0], points)
    parts = (unit_curves(block).x @ polynomials(points, _DEGREES)).swapaxes(0, 1)
    parts /= np.sqrt(1 + 1e-6 - np.square(parts[:, :, :_TRENDS]).sum(axis=2, keepdims=True))
    if (parts[:, :, 0] ** 2).mean() < _STEEP / 2 * (parts[:, :, _TRENDS:] ** 2).mean():
        return
    design = Within(study) if response == "own" else Between(study.basis())
    if (free := np.sum(design.freedom)) < _FEWEST_ROWS:
        return
    variance, agreement = _by_degree(design.residuals(parts.astype(float)))
    steep = variance[:_TRENDS] / (variance[_TRENDS:].mean() + 1e-300)
    excess = agreement[:_TRENDS] - agreement[_TRENDS:].mean()
    if steep[0] > _STEEP and excess[0] > 0.15 + free**-0.5:
        # What a first cure would leave need not be as plain to do harm.
        order = int(np.flatnonzero(np.append(True, excess[1:] > 0.02 + 1 / free))[-1]) + 1
        cure = either(f"curves.detrend(order={order}) on a fcmt.Curves", f"--detrend {order}")
        warn(
            "The curves have a trend that differs between subjects, as bleaching or drift gives. "
            "Any two variables that share it correlate, which can make every pair an edge. Take it "
            f"off first, with {cure}.",
            TrendWarning,
        )


def warn_of_own_shapes(residuals: Residuals) -> None:
    """Look for a time course that all of a subject's residuals still have in common.

    Half of the rows choose the main courses, and the others tell whether variables agree along the
    first far more than along the later ones.
    """
    rows = np.arange(0, n := residuals.block.n, -(-n // _ROWS))
    x = unit_curves(residuals.of_rows(rows)).x.swapaxes(0, 1)
    if n < 2 * _FEWEST_ROWS or len(x) < 2 or x.shape[2] < _DEGREES * 2:
        return
    halves, parts = np.array_split(np.argsort(np.arange(len(rows)) % 2, kind="stable"), 2), []
    for own, others in (halves, halves[::-1]):
        flat = x[:, others].reshape(-1, x.shape[2])
        courses = flat[: 2 * _DEGREES].T
        for _ in range(4):
            courses = np.linalg.qr(flat.T @ (flat @ courses))[0]
        courses = (
            courses
            @ np.linalg.eigh((scores := flat @ courses).T @ scores)[1][:, : -_DEGREES - 1 : -1]
        )
        parts.append(x[:, own] @ courses)
    agreement, n, p = _by_degree(np.hstack(parts).astype(float))[1], len(rows), len(x)
    usual, pairs = agreement[_TRENDS:].mean(), p * (p - 1) / 2
    chance = 7 * np.sqrt(max(usual - 1 / n, 0) / n) + (5 / np.sqrt(pairs) + 8 / pairs) / n
    if agreement[0] - usual > 0.04 + chance:
        warn(
            "Subjects differ in the shape of their response, not only in its size. What is left "
            "of it cannot be told from coupling, and can make every pair an edge. If groups "
            f"respond differently, name them in {spell('covariates')}; or pass each person's "
            f"trials, with {spell('subjects')}.",
            SharedResponseWarning,
        )


def warn_of_typical_shapes(residuals: Residuals) -> None:
    """Look for a shape that the residuals have at unit length, though their mean is zero.

    Smooth curves with skewed components do. Two independent ones then have the mean correlation
    ⟨ū_j, ū_k⟩, and by their third moments about three times that in Fisher's z.
    """
    x = unit_curves(residuals.of_rows(np.arange(n := residuals.block.n))).x
    means = x.mean(axis=0)
    overlaps, some = means @ means.T, x[:: -(-n // _ROWS)]
    spreads = np.square(some @ some.swapaxes(1, 2)).mean(axis=0) ** 0.5
    shifts = (np.sqrt(n) * overlaps / (spreads + 1e-9))[~np.eye(len(means), dtype=bool)]
    if len(shifts) and np.abs(shifts).mean() > _LARGEST_SHIFT:
        warn(
            "The curves are smooth and skewed, so that even independent ones correlate a little "
            "over time. Among so many subjects, that can make false edges. Leave out "
            f"{spell('lags')}, unless a response differs in size between subjects. Comparisons "
            "are not affected.",
            DataWarning,
        )


def _by_degree(parts: Floats) -> tuple[Floats, Floats]:
    """Return the variance over rows, and the mean squared correlation between variables."""
    parts, p = parts.transpose(2, 0, 1), len(parts)
    products = parts @ parts.swapaxes(1, 2)
    energy = np.einsum("djj->dj", products) + 1e-100
    squares = products**2 / (energy[:, None] * energy[:, :, None])
    return energy.mean(axis=1), (squares.sum(axis=(1, 2)) - p) / (p * (p - 1))


def spectra_differ(block: Block, study: Study, level: FirstLevel, lags: int) -> bool:
    """Tell whether autocorrelations up to so many lags depend on the trait of a comparison.

    It warns if that of neighbouring points does.
    """
    comparison = comparison_of(study)
    z = _autocorrelations(spread_of_variables(block), level, lags)
    names = list(comparison.summaries)
    levels = np.array([comparison.on_cells(mean) for mean in comparison.summaries.values()]) @ z
    if not (wide := np.ptp(levels, axis=0) >= _UNLIKE).any():
        return False
    values, full, trait = comparison.units(z).swapaxes(0, 2), comparison.full, comparison.trait
    shares, kept = comparison.shares, np.maximum(1 - (full**2).sum(axis=1), 1e-9)
    noise = ((values - values @ full @ full.T) ** 2).sum(axis=1) / kept @ shares
    ratio = ((values @ trait) ** 2).sum(axis=(1, 2)) / (noise + 1e-300)
    pvalues = fdtrc(trait.shape[1], shares.sum() ** 2 / (shares @ (shares / kept)), ratio)
    if warned := wide[0] and pvalues[0] < _LEVEL:
        least, most = names[levels[:, 0].argmin()], names[levels[:, 0].argmax()]
        warn(
            f"The curves are not equally smooth: neighbouring points correlate less for {least!r} "
            f"than for {most!r}. A connected pair can then differ at lags, though its strength "
            f"and delay do not. Pass {spell('lags', 0)}; or if a sampling rate or deleted volumes "
            f"cause it, add that to {spell('covariates')}.",
            SmoothnessWarning,
        )
    return bool((wide & (pvalues * lags < _LEVEL)).any() or warned)


def _autocorrelations(block: Block, level: FirstLevel, lags: int) -> Floats:
    """Return Fisher's z of them, averaged over each cell's curves: (cell, lag)."""
    residuals, first, sums, counts = level.residuals(block), level.runs.starts[:-1], [], []
    for rows in np.split(level.runs.order, first[_CELLS_AT_ONCE::_CELLS_AT_ONCE]):
        left = residuals.of_rows(rows)
        if (segments := level.segments) is not None:
            left = segments.cut(np.arange(len(rows)), segments.spans[rows, 0], level.dtype, left)
        curves = unit_curves(left)
        sums.append(fisher(autocorrelations(curves, lags).copy()).sum(axis=2, dtype=float))
        counts.append(np.count_nonzero(curves.sizes, axis=1))
    count = np.add.reduceat(np.concatenate(counts), first)
    z = np.add.reduceat(np.concatenate(sums), first) / np.maximum(count, 1)[:, None]
    z[count == 0] = np.median(z, axis=0)
    return z
