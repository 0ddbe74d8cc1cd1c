"""Signs that correlations pooled over time would mislead. A few variables suffice to show them."""

import numpy as np
from scipy.special import fdtrc

from .._base.aliases import Floats, Ints
from .._base.choices import Response
from .._base.warnings import SharedResponseWarning, SmoothnessWarning, TrendWarning, warn
from .._data.comparison import Comparison
from .._data.study import Study
from .._data.trends import polynomials
from .designs import Between, Within
from .lagged import Lagged, Pooling
from .numbers import Numbers
from .runs import Runs
from .unit_curves import unit_curves, windows
from .variable_block import Block

_VARIABLES, _ROWS = 12, 400
_FEWEST_POINTS, _FEWEST_ROWS = 30, 8
_TRENDS, _DEGREES = 4, 8  # polynomials up to the first may be trends; the others are the yardstick
_STEEP = 3.0  # times the yardstick's variance
_UNLIKE, _LEVEL = 0.03, 1e-3  # a difference in Fisher's z of the autocorrelation, and its p-value


def _some_variables(block: Block) -> Block:
    p = len(block.columns)
    return block if p <= _VARIABLES else block.take(np.arange(_VARIABLES) * p // _VARIABLES)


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
    block, study = _some_variables(block), study if len(rows) == block.n else study.take(rows)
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
        warn(
            "The curves have a trend that differs between subjects, as bleaching or drift gives. "
            "Any two variables that share it correlate, which can make every pair an edge. Take it "
            f"off first, with curves.detrend(order={order}) on a fcmt.Curves.",
            TrendWarning,
        )


def warn_of_own_shapes(block: Block, runs: Runs) -> None:
    """Look for a time course that all of a subject's residuals still have in common.

    Half of the rows choose the main courses, and the others tell whether variables agree along the
    first far more than along the later ones.
    """
    if block.n < 2 * _FEWEST_ROWS or len(block.columns) < 2 or block.values.shape[2] < _DEGREES * 2:
        return
    block, rows = _some_variables(block), np.arange(0, block.n, -(-block.n // _ROWS))
    x = unit_curves(runs.residuals(block).of_rows(rows)).x.swapaxes(0, 1)
    halves, parts = np.array_split(np.argsort(np.arange(len(rows)) % 2, kind="stable"), 2), []
    for own, others in (halves, halves[::-1]):
        flat = x[:, others].reshape(-1, x.shape[2])
        courses = flat[: 2 * _DEGREES].T
        for _ in range(4):
            courses = np.linalg.qr(flat.T @ (flat @ courses))[0]
        courses = courses @ np.linalg.svd(flat @ courses, full_matrices=False)[2][:_DEGREES].T
        parts.append(x[:, own] @ courses)
    agreement, n, p = _by_degree(np.hstack(parts).astype(float))[1], len(rows), len(x)
    usual, pairs = agreement[_TRENDS:].mean(), p * (p - 1) / 2
    chance = 7 * np.sqrt(max(usual - 1 / n, 0) / n) + (5 / np.sqrt(pairs) + 8 / pairs) / n
    if agreement[0] - usual > 0.04 + chance:
        warn(
            "Subjects differ in the shape of their response, not only in its size. What is left of "
            "it cannot be told from coupling, and can make every pair an edge. If groups respond "
            "differently, name them in covariates=; or pass each person's trials, with subjects=.",
            SharedResponseWarning,
        )


def _by_degree(parts: Floats) -> tuple[Floats, Floats]:
    """Return the variance over rows, and the mean squared correlation between variables."""
    parts, p = parts.transpose(2, 0, 1), len(parts)
    products = parts @ parts.swapaxes(1, 2)
    energy = np.einsum("djj->dj", products) + 1e-100
    squares = products**2 / (energy[:, None] * energy[:, :, None])
    return energy.mean(axis=1), (squares.sum(axis=(1, 2)) - p) / (p * (p - 1))


def warn_of_unlike_smoothness(block: Block, comparison: Comparison, pooling: Pooling) -> None:
    """A correlation at equal times spills over to other lags as far as the curves are smooth."""
    lagged = Lagged(pooling, block := _some_variables(block))
    own = np.arange(len(block.columns))
    z, _, held = Numbers.join(lagged.numbers(lagged, own, own), lagged.n)
    z = z[:, -1].sum(axis=1, dtype=float) / np.maximum(held.sum(axis=1), 1)
    z[~held.any(axis=1)] = np.median(z)
    levels = {name: comparison.on_cells(own) @ z for name, own in comparison.summaries.items()}
    low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    if levels[high] - levels[low] < _UNLIKE:
        return
    values, full, trait = comparison.units(z), comparison.full, comparison.trait
    shares, kept = comparison.shares, np.maximum(1 - (full**2).sum(axis=1), 1e-9)
    noise = shares @ (((values - full @ (full.T @ values)) ** 2).sum(axis=1) / kept)
    ratio, freedom = np.sum((trait.T @ values) ** 2) / (noise + 1e-300), shares.sum() ** 2
    if fdtrc(trait.shape[1], freedom / (shares @ (shares / kept)), ratio) < _LEVEL:
        warn(
            f"The curves are not equally smooth: neighbouring points correlate at "
            f"{np.tanh(levels[low]):.2f} for {low!r} and {np.tanh(levels[high]):.2f} for {high!r}. "
            "Any correlated pair then differs at lags, though its strength and delay do not. Pass "
            "lags=0; or if a sampling rate or deleted volumes cause it, add that to covariates=.",
            SmoothnessWarning,
        )
