"""One pair given chosen curves, by the regressions and the residual test of the robust method."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Floats, Ints
from .._base.checks import listing
from .._base.warnings import RoughnessWarning, warn
from .._inference.nulls import Null
from .._intake.sample import Sample
from .._measures.gram.fpca import fpca, stack
from .._preprocess.projections import design_of
from . import revision
from .linear import qr
from .neighbours import Candidates, choose
from .robust import Tester
from .sides import PlainSides, Sides
from .study_sides import StudySides

_X, _Y = 0, 1
_ROUNDING = 1e-6  # of a curve's size: single precision can leave this much of an exact fit
# In standard errors of the statistic: a shift by this raises a level of 5% to about 8%.
_LARGEST_SHIFT = 0.4


def test_given(samples: Sequence[Sample], null: str) -> dict[str, float]:
    """Test the variable of the first sample against that of the second, given all the others'.

    Return no figures if the given curves explain either of the two.
    """
    study, rows = samples[0].design, np.arange(samples[0].block.n)
    curves, units, grids, names = list[Floats](), list[float](), list[Floats](), list[str]()
    for position, sample in enumerate(samples):
        block = sample.block
        if len(block.columns):
            values, unit = (
                block.residuals(design_of(study).residuals) if study else block.standardised()
            )
        if not len(block.columns) or np.isnan(unit).all():
            if position <= _Y:
                return {}
            continue
        kept = ~np.isnan(unit)
        curves, units = [*curves, *values[kept]], [*units, *unit[kept]]
        grids += [sample.curves.grid] * kept.sum()
        names += [sample.curves.names[j] for j in block.variables[kept]]
    tester: Tester = PlainSides(Null.of_curves(null))
    if study is not None:
        tester = StudySides(study, np.ones((len(curves), len(rows)), bool))

    data = _candidates(curves)
    counts = _components(tester.for_regressing(data, _X))
    for j in (_X, _Y):
        alike = [m for m in range(2, len(curves)) if np.array_equal(grids[m], grids[j])]
        rest = _less_equal_times(tester.for_regressing(data, j), counts, curves, j, alike)
        if np.linalg.norm(rest) < _ROUNDING * np.linalg.norm(curves[j]):
            return {}
        curves[j] = rest
    data = _candidates(curves)
    others = np.arange(2, len(curves))
    first, second = (
        Sides(*tester.test(data, j, counts, np.append(k, others))) for j, k in ((_X, _Y), (_Y, _X))
    )
    if np.isnan(first.statistic[0] + second.statistic[0]):
        return {}
    _warn_if_left_over(first, second, names[2:], tester.for_regressing(data, _X).df - counts.sum())
    # The two sides differ only where the subjects are weighted.
    z, statistic, rv, adjusted = (
        float(getattr(first, name)[0] + getattr(second, name)[0]) / 2
        for name in ("zscore", "statistic", "rv", "rv_adjusted")
    )
    statistic *= float(units[_X] * units[_Y]) ** 2
    figures = {"statistic": statistic, "pvalue": float(ndtr(-z)), "zscore": z, "rv": rv}
    return figures | {"rv_adjusted": adjusted}


def _candidates(curves: Sequence[Floats]) -> Candidates:
    """Each variable is in the basis of its own components, so no grids need agree."""
    parts = [fpca(values[None]) for values in curves]
    scores = stack([part.scores for part in parts])
    available = np.concatenate([part.leading(1) for part in parts])
    available[[_X, _Y]] = 0
    identity = np.broadcast_to(np.eye(scores.shape[2]), (len(curves), *[scores.shape[2]] * 2))
    return Candidates.of(scores, available).in_time(identity)


def _components(data: Candidates) -> Ints:
    """Return how many of each given curve to regress on: all, or what there is room for.

    Those that explain x or y come first, and then those with the largest shares of variance.
    """
    variances = np.einsum("jir,jir->jr", data.scores, data.scores)
    shares, order = variances / variances.sum(axis=1, keepdims=True), np.arange(variances.shape[1])
    useful = np.maximum(choose(data, _X, 1), choose(data, _Y, 1))
    wanted = np.maximum(useful, revision.needed(data))
    priority = (shares + (order < useful[:, None]) + 2 * (order == 0)) * (order < wanted[:, None])
    best = np.argsort(-priority, axis=None)[: min(wanted.sum(), max(data.room, 0))]
    return np.bincount(best // len(order), minlength=len(wanted))


def _less_equal_times(
    data: Candidates, counts: Ints, curves: Sequence[Floats], j: int, alike: list[int]
) -> Floats:
    """Take off curve j one multiple of each curve on its grid, for what the components leave.

    A rough curve may pass on more components than there is room for. If it does so at equal times,
    one coefficient serves them all.
    """
    if not alike:
        return curves[j]
    basis = qr(data.design(counts, np.ones(len(curves[j]))))[0]
    whole = np.array([curves[m] for m in alike])
    rest = (whole - basis @ (basis.T @ whole)).reshape(len(alike), -1)
    left = np.linalg.norm(rest, axis=1) > _ROUNDING * np.linalg.norm(whole, axis=(1, 2))
    slopes = np.linalg.lstsq(rest[left].T, curves[j].ravel(), rcond=1e-9)[0]
    return curves[j] - np.tensordot(slopes, whole[left], 1)


def _warn_if_left_over(first: Sides, second: Sides, names: list[str], df: int) -> None:
    """If the rest of a given curve is all that joins x and y, their RV coefficients multiply."""
    rests = np.where(np.isnan(first.statistic + second.statistic), 0, 1)[1:] * np.sqrt(
        np.fmax(first.rv_adjusted[1:], 0) * np.fmax(second.rv_adjusted[1:], 0)
    )
    if rests.sum() ** 2 * df / np.sqrt(2) > _LARGEST_SHIFT:
        warn(
            f"The subjects are too few for all that is given: the regressions leave a part of "
            f"{listing([names[m] for m in np.flatnonzero(rests >= rests.max() / 2)])} that joins x "
            "and y, so the p-value may be too small. Give fewer curves, or use more subjects.",
            RoughnessWarning,
        )
