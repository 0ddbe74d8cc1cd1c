"""One pair given chosen curves, by the regressions and the residual test of the robust method.

Of the p variables here, the first two are the pair x and y, and the rest are given.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._base.aliases import Floats, Ints
from .._base.checks import listing
from .._base.warnings import RoughnessWarning, warn
from .._data.study import Study
from .._inference.nulls import Null
from .._intake.sample import Sample
from .._measures.gram.fpca import fpca, stack
from .._preprocess.projections import design_of
from .linear import qr, regress_out
from .neighbours import Candidates
from .revision import whole_counts
from .robust import Tester
from .sides import PlainSides, Sides
from .stepwise import choose_neighbours
from .study_sides import StudySides

_X = 0
_Y = 1
_ROUNDING_SHARE = 1e-6  # of a curve's size: single precision can leave this much of an exact fit
_MAX_Z_SHIFT = 0.4  # a shift of the z-score by this raises a level of 5% to about 8%


class _Variable(NamedTuple):
    """One of x, y and the given variables, ready for its principal components."""

    curves: Floats
    """Shape (n, T): centred, weighted for the integral, and divided by `unit`."""
    unit: float
    """The factor that takes `curves` back to the units of the data."""
    name: str
    grid: Floats


def test_given(samples: Sequence[Sample], null: str) -> dict[str, float]:
    """Test the variable x of the first sample against y of the second, given all the others'.

    Both are regressed on principal components of the given curves, and their residuals are tested.
    The `samples` must have the same subjects in the same order, but may differ in their grids.
    `null` names the null distribution; with covariates or trials, sign flips take its place. Return
    the statistic, p-value, z-score and two RV coefficients by name, or an empty dict if x or y is
    constant, is explained exactly, or has too few subjects for a test.

    Source: docs/method.md, "One pair, given other curves". Checked by simulation in
    tests/_graphical/test_given.py::test_level.
    """
    study = samples[0].design
    by_sample = [_variables_of(sample, study) for sample in samples]
    if not (by_sample[_X] and by_sample[_Y]):
        return {}
    variables = [variable for of_sample in by_sample for variable in of_sample]
    curves = [variable.curves for variable in variables]
    given = np.arange(2, len(variables))
    tester: Tester = PlainSides(Null.of_curves(null))
    if study is not None:
        tester = StudySides(study, np.ones((len(curves), samples[0].block.n), bool))

    data = _candidates(curves)
    counts = _regressor_counts(tester.data_for(data, _X))
    for j in (_X, _Y):
        on_grid = [curves[m] for m in given if np.array_equal(variables[m].grid, variables[j].grid)]
        rest = _less_equal_time_fit(curves[j], on_grid, tester.data_for(data, j), counts)
        if np.linalg.norm(rest) < _ROUNDING_SHARE * np.linalg.norm(curves[j]):
            return {}
        curves[j] = rest
    data = _candidates(curves)
    # Entry 0 of each result is for x against y, and the rest for the given curves.
    of_x = Sides(*tester.test(data, _X, counts, np.append(_Y, given)))
    of_y = Sides(*tester.test(data, _Y, counts, np.append(_X, given)))
    if np.isnan(of_x.statistic[0] + of_y.statistic[0]):
        return {}
    df = tester.data_for(data, _X).df - counts.sum()
    _warn_if_left_over(of_x, of_y, [variables[m].name for m in given], df)
    # The tests from x and from y differ only where the subjects are weighted.
    statistic, z, rv, rv_adjusted = (
        float(getattr(of_x, name)[0] + getattr(of_y, name)[0]) / 2
        for name in ("statistic", "zscore", "rv", "rv_adjusted")
    )
    statistic *= float(variables[_X].unit * variables[_Y].unit) ** 2
    figures = {"statistic": statistic, "pvalue": float(ndtr(-z)), "zscore": z, "rv": rv}
    return figures | {"rv_adjusted": rv_adjusted}


def _variables_of(sample: Sample, study: Study | None) -> list[_Variable]:
    """Return the variables of a `sample` that vary once a `study`'s design is regressed out.

    Each has its residual curves (n, T). Without a `study`, the curves are only centred over
    subjects. This prepares the input of `test_given`.
    """
    block = sample.block
    if not len(block.columns):
        return []
    curves, units = block.residuals(design_of(study).residuals) if study else block.standardised()
    varies = ~np.isnan(units)  # the scale is NaN if only rounding is left
    kept = zip(curves[varies], units[varies], block.variables[varies], strict=True)
    return [_Variable(x, unit, sample.curves.names[j], sample.curves.grid) for x, unit, j in kept]


def _candidates(curves: Sequence[Floats]) -> Candidates:
    """Return the scores of p variables' `curves`, each (n, T), with all but x and y as regressors.

    x and y come first. The curves must be centred and weighted for the integral. Each variable
    stays in the basis of its principal components, so no two grids need agree. This is the data on
    which `test_given` regresses.
    """
    components = [fpca(values[None]) for values in curves]
    scores = stack([of_variable.scores for of_variable in components])
    available = np.concatenate([of_variable.leading(1) for of_variable in components])  # all
    available[[_X, _Y]] = 0
    p, _, rank = scores.shape
    identity = np.broadcast_to(np.eye(rank), (p, rank, rank))
    return Candidates.of(scores, available).with_curves(identity)


def _regressor_counts(data: Candidates) -> Ints:
    """Return how many components of each given curve to regress x and y on, as (p,).

    `data` has the principal component scores of x, y and the given curves; the entries for x and y
    are 0. The components for 99% of each curve's variance are wanted, and any more that stepwise
    regression finds to explain x or y. Where `data.max_regressors` has no room for all, each
    curve's first comes first, then those that explain x or y, and then those with the largest
    shares of variance. The first step of `test_given`.
    """
    variances = np.einsum("jir,jir->jr", data.scores, data.scores)
    shares = variances / variances.sum(axis=1, keepdims=True)
    component = np.arange(variances.shape[1])
    useful = np.maximum(choose_neighbours(data, _X, 1), choose_neighbours(data, _Y, 1))
    wanted = np.maximum(useful, whole_counts(data))
    priority = shares + (component < useful[:, None]) + 2 * (component == 0)
    priority *= component < wanted[:, None]
    best = np.argsort(-priority, axis=None)[: min(wanted.sum(), max(data.max_regressors, 0))]
    return np.bincount(best // len(component), minlength=len(wanted))


def _less_equal_time_fit(
    curves: Floats, given: Sequence[Floats], data: Candidates, counts: Ints
) -> Floats:
    """Subtract from `curves` (n, T) one multiple of each `given` variable (n, T) on the same grid.

    The multiples are fitted by least squares to what is left of the given curves after the main
    regression, on `counts` (p,) leading components of each variable of `data`. A rough curve may
    pass on more components than there is room for. If it does so at equal times, one coefficient
    serves them all. A curve of which only rounding is left gets none. The result (n, T) still holds
    what the main regression will remove. The second step of `test_given`.
    """
    if not given:
        return curves
    basis = qr(data.design(counts, np.ones(len(curves))))[0]
    stacked = np.array(given)
    rests = regress_out(basis, stacked).reshape(len(given), -1)
    used = np.linalg.norm(rests, axis=1) > _ROUNDING_SHARE * np.linalg.norm(stacked, axis=(1, 2))
    slopes = np.linalg.lstsq(rests[used].T, curves.ravel(), rcond=1e-9)[0]
    return curves - np.tensordot(slopes, stacked[used], 1)


def _warn_if_left_over(of_x: Sides, of_y: Sides, names: list[str], df: int) -> None:
    """Warn if what the regressions leave of the given curves could shift the pair's z-score.

    `of_x` and `of_y` test the residuals of x and y against each other (entry 0), and then against
    those of each given curve m, which `names` lists. rv is the RV coefficient, a squared
    correlation between curves. If the rest of m is all that joins x and y, then rv(x, y) = rv(x, m)
    rv(m, y). Over several m, the roots of these are added, as if all acted in one direction. With
    `df` residual degrees of freedom, an RV shifts z by about rv df / √2. The last step of
    `test_given`.
    """
    paths = np.sqrt(np.fmax(of_x.rv_adjusted[1:], 0) * np.fmax(of_y.rv_adjusted[1:], 0))
    paths *= ~np.isnan(of_x.statistic + of_y.statistic)[1:]
    if paths.sum() ** 2 * df / np.sqrt(2) > _MAX_Z_SHIFT:
        warn(
            f"The subjects are too few for all that is given: the regressions leave a part of "
            f"{listing([names[m] for m in np.flatnonzero(paths >= paths.max() / 2)])} that joins x "
            "and y, so the p-value may be too small. Give fewer curves, or use more subjects.",
            RoughnessWarning,
        )
