"""Signs that correlations pooled over time would mislead. A few variables suffice to show them.

The first three checks only warn. `spectra_differ` also decides whether "auto" tests the surface.

Two checks project each curve on a few shapes, and measure the variables' *agreement* along each
shape: the mean squared correlation, over the rows, between two variables' coefficients. Coupling
gives every shape about the same agreement. A trend or a leftover response raises the first shapes'.
"""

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
from .._data.comparison import Comparison, comparison_of
from .._data.study import Study
from .._data.trends import polynomials
from .first_level import FirstLevel, common_length
from .projections import Between, Within
from .residuals import Residuals
from .unit_curves import Values, autocorrelations, fisher, unit_curves, windows

# The checks look at so much of the data at most, which bounds their time.
_CHECKED_VARIABLES = 12
_CHECKED_ROWS = 400
_CELLS_AT_ONCE = 64

_SHAPES = 8  # on which each curve is projected
_SUSPECT_SHAPES = 4  # the first ones, which may be trends or responses; the rest are the yardstick
_MIN_POINTS_FOR_TRENDS = 30  # so that a curve has several points for each polynomial
_MIN_ROWS = 8  # degrees of freedom over which an agreement is estimated

# A lower limit would warn of more data that do no harm, and a higher one miss more that do. Each
# excess of agreement comes on top of an allowance for chance, which shrinks with the rows.
_MIN_SLOPE_VARIANCE_RATIO = 3.0  # to the variance along the yardstick's polynomials
_MIN_SLOPE_EXCESS = 0.15  # for a trend to warn
_MIN_HIGHER_DEGREE_EXCESS = 0.02  # for the advice to detrend by that degree too
_MIN_RESPONSE_EXCESS = 0.04  # for what is left of a response to warn

_MAX_SHIFT_OF_T = 0.1  # by the typical shape: three times this doubles the rate of p ≤ 0.00001
# Autocorrelations differ between groups if they pass both limits. Without the first, a large study
# would lose its test of the surface to a negligible difference.
_MIN_AUTOCORRELATION_GAP = 0.03  # in Fisher's z
_AUTOCORRELATION_LEVEL = 1e-3


def spread_of_variables(block: Block, most: int = _CHECKED_VARIABLES) -> Block:
    """Narrow a block to at `most` so many variables, evenly spaced among all."""
    p = len(block.columns)
    return block if p <= most else block.take(np.arange(most) * p // most)


def warn_of_trends(
    block: Block, study: Study, response: Response | None, spans: Ints | None
) -> None:
    """Warn of a slope that is steep, differs between subjects, and does so in step in all curves.

    Such a trend makes unconnected variables correlate over time. Curves are projected on
    polynomials, and the `study`'s design is regressed out: within people if each person's
    `response` is removed, and otherwise between them. Slow noise has steep slopes too, but they
    agree between variables no more than its higher degrees do. Too few points, variables or rows
    give no warning.

    `spans` (row, 2) has the scans' starts and ends, or is None if all cover the grid.

    Checked by simulation in
    tests/_preprocess/test_people_who_differ.py::test_bleaching_warns_and_the_cure_works.
    """
    points = block.values.shape[2] if spans is None else common_length(spans[:, 1] - spans[:, 0])
    if points < _MIN_POINTS_FOR_TRENDS or len(block.columns) < 2:
        return
    rows = np.flatnonzero(study.owner % -(-block.n // _CHECKED_ROWS) == 0)  # of every few people
    study = study if len(rows) == block.n else study.take(rows)
    block = spread_of_variables(block)
    block = block.of_rows(rows) if spans is None else windows(block, rows, spans[rows, 0], points)
    # Shape (variable, row, degree from 1), in units of what the suspect degrees leave of a curve.
    scores = (unit_curves(block).x @ polynomials(points, _SHAPES)).swapaxes(0, 1)
    suspects, yardstick = slice(_SUSPECT_SHAPES), slice(_SUSPECT_SHAPES, None)
    scores /= np.sqrt(1 + 1e-6 - np.square(scores[..., suspects]).sum(axis=2, keepdims=True))
    usual = (scores[..., yardstick] ** 2).mean()
    if (scores[..., 0] ** 2).mean() < _MIN_SLOPE_VARIANCE_RATIO / 2 * usual:  # this spares the fit
        return
    design = Within(study) if response == "own" else Between(study.basis())
    df = np.sum(design.df)
    if df < _MIN_ROWS:
        return
    variance, agreement = _variance_and_agreement(design.residuals(scores.astype(float)))
    steep = variance[0] / (variance[yardstick].mean() + 1e-300) > _MIN_SLOPE_VARIANCE_RATIO
    excess = agreement[suspects] - agreement[yardstick].mean()
    if steep and excess[0] > _MIN_SLOPE_EXCESS + df**-0.5:
        # What removing the slope alone would leave need not be as plain to do harm.
        harmful = np.append(True, excess[1:] > _MIN_HIGHER_DEGREE_EXCESS + 1 / df)
        order = int(np.flatnonzero(harmful)[-1]) + 1
        cure = either(f"curves.detrend(order={order}) on a fcmt.Curves", f"--detrend {order}")
        warn(
            "The curves have a trend that differs between subjects, as bleaching or drift gives. "
            "Any two variables that share it correlate, which can make every pair an edge. Take it "
            f"off first, with {cure}.",
            TrendWarning,
        )


def warn_of_individual_shapes(residuals: Residuals) -> None:
    """Warn of a time course that all of a subject's residuals from a shared response still have.

    That is a sign that subjects' time-locked responses differ in shape, which would look like
    coupling. Half of the rows give the residuals' principal components. The others tell whether
    variables agree far more along the first than along the later ones, by the mean squared cosine
    between two variables' scores. Then the halves swap. Too few rows, variables or points give no
    warning.

    Checked in
    tests/_preprocess/test_people_who_differ.py::test_a_response_of_another_shape_warns_and_its_cures_work.
    """
    rows = np.arange(0, residuals.block.n, -(-residuals.block.n // _CHECKED_ROWS))
    x = unit_curves(residuals.of_rows(rows)).x.swapaxes(0, 1)
    p, n, points = len(x), len(rows), x.shape[2]
    if residuals.block.n < 2 * _MIN_ROWS or p < 2 or points < 2 * _SHAPES:
        return
    even, odd = np.arange(0, n, 2), np.arange(1, n, 2)
    halves = [x[:, even] @ _main_shapes(x[:, odd]), x[:, odd] @ _main_shapes(x[:, even])]
    _, agreement = _variance_and_agreement(np.hstack(halves).astype(float))
    usual, pairs = agreement[_SUSPECT_SHAPES:].mean(), p * (p - 1) / 2
    # Chance grows with the variables' coupling, and without any it shrinks with the pairs.
    chance = 7 * np.sqrt(max(usual - 1 / n, 0) / n) + (5 / np.sqrt(pairs) + 8 / pairs) / n
    if agreement[0] - usual > _MIN_RESPONSE_EXCESS + chance:
        warn(
            "Subjects differ in the shape of their response, not only in its size. What is left "
            "of it cannot be told from coupling, and can make every pair an edge. If groups "
            f"respond differently, name them in {spell('covariates')}; or pass each person's "
            f"trials, with {spell('subjects')}.",
            SharedResponseWarning,
        )


def _main_shapes(x: Values) -> Values:
    """Return the leading principal components (time, shape) of curves x (variable, row, time).

    The `_SHAPES` components are orthonormal, and x is not centred over its curves. They come
    largest first, from four steps of subspace iteration. A step of `warn_of_individual_shapes`.
    """
    curves = x.reshape(-1, x.shape[2])
    basis = curves[: 2 * _SHAPES].T
    for _ in range(4):
        basis = np.linalg.qr(curves.T @ (curves @ basis))[0]
    scores = curves @ basis
    return basis @ np.linalg.eigh(scores.T @ scores)[1][:, ::-1][:, :_SHAPES]


def _variance_and_agreement(scores: Floats) -> tuple[Floats, Floats]:
    """Summarise the curves' coefficients (variable, row, shape), as two arrays (shape,).

    A shape is a polynomial or a principal component over time. The first array has the sum of
    squares over the rows, averaged over the variables. The second, the agreement, has the mean
    squared cosine between two variables' coefficients. A trend or response that variables share
    raises it along a few shapes. There must be two variables or more.
    """
    p, by_shape = len(scores), scores.transpose(2, 0, 1)
    products = by_shape @ by_shape.swapaxes(1, 2)
    energy = np.einsum("djj->dj", products) + 1e-100
    squares = products**2 / (energy[:, None] * energy[:, :, None])
    return energy.mean(axis=1), (squares.sum(axis=(1, 2)) - p) / (p * (p - 1))


def warn_of_typical_shapes(residuals: Residuals) -> None:
    """Warn of a mean shape ū that the residuals have at unit length, though their mean is zero.

    The `residuals` are what a shared response leaves, and ū_j is the mean over rows of variable
    j's, each centred and scaled to length one. Smooth curves with skewed components have such a
    shape. Two independent such variables then have the mean correlation ⟨ū_j, ū_k⟩, and by their
    third moments about three times that in Fisher's z. The warning goes by the shift that the
    former gives a pair's t-statistic.

    Source: docs/evidence.md, "Where fcmt fails". Checked in
    tests/_preprocess/test_courses.py::test_the_typical_shape_of_skewed_smooth_curves_is_named.
    """
    n = residuals.block.n
    x = unit_curves(residuals.of_rows(np.arange(n))).x
    means, sample = x.mean(axis=0), x[:: -(-n // _CHECKED_ROWS)]
    rms_correlation = np.square(sample @ sample.swapaxes(1, 2)).mean(axis=0) ** 0.5
    shifts_of_t = np.sqrt(n) * (means @ means.T) / (rms_correlation + 1e-9)
    shifts_of_t = shifts_of_t[~np.eye(len(means), dtype=bool)]
    if len(shifts_of_t) and np.abs(shifts_of_t).mean() > _MAX_SHIFT_OF_T:
        warn(
            "The curves are smooth and skewed, so that even independent ones correlate a little "
            "over time. Among so many subjects, that can make false edges. Leave out "
            f"{spell('lags')}, unless a response differs in size between subjects. Comparisons "
            "are not affected.",
            DataWarning,
        )


def spectra_differ(block: Block, study: Study, first_level: FirstLevel, lags: int) -> bool:
    """Tell whether the curves' autocorrelations, up to so many `lags`, depend on a study's trait.

    The trait is what a comparison tests, such as a group. If they do, a pair's cross-covariance
    surface differs though its coupling does not, so ``lags="auto"`` leaves out that test.
    `first_level` gives the residual curves of a few of the `block`'s variables. z (cell, lag) is
    Fisher's z of their mean autocorrelation from lag 1 on, in each cell (a person, or one person's
    condition).

    A lag counts if the trait's effect on z is significant, and the adjusted means at the trait's
    levels are `_MIN_AUTOCORRELATION_GAP` apart. Warn if lag 1 counts. The other lags get
    Bonferroni's correction.

    Source: docs/method.md, "Differences". Checked by simulation in
    tests/_measures/test_spill_over.py::test_a_shift_in_frequency_is_no_change_of_connection.
    """
    comparison = comparison_of(study)
    z = _mean_autocorrelations(spread_of_variables(block), first_level, lags)
    names = list(comparison.adjusted_means)
    # The adjusted mean of z at each level of the trait: (level, lag).
    levels = (
        np.array([comparison.cell_weights(mean) for mean in comparison.adjusted_means.values()]) @ z
    )
    wide = np.ptp(levels, axis=0) >= _MIN_AUTOCORRELATION_GAP  # (lag,)
    if not wide.any():
        return False
    pvalues = _trait_pvalues(comparison, z)
    if wide[0] and pvalues[0] < _AUTOCORRELATION_LEVEL:
        least, most = names[levels[:, 0].argmin()], names[levels[:, 0].argmax()]
        warn(
            f"The curves are not equally smooth: neighbouring points correlate less for {least!r} "
            f"than for {most!r}. A connected pair can then differ at lags, though its strength "
            f"and delay do not. Pass {spell('lags', 0)}; or if a sampling rate or deleted volumes "
            f"cause it, add that to {spell('covariates')}.",
            SmoothnessWarning,
        )
        return True
    return bool((wide & (pvalues * lags < _AUTOCORRELATION_LEVEL)).any())


def _trait_pvalues(comparison: Comparison, z: Floats) -> Floats:
    """Return the p-values (lag,) of the trait's effect on z (cell, lag), for `spectra_differ`.

    z has Fisher's z of the autocorrelations in each cell (a person, or one person's condition), and
    the trait is what the `comparison` tests. This is an F-test with the HC2 variance, and
    Satterthwaite's degrees of freedom.
    """
    # The values (lag, contrast, person) are z, or each person's contrasts between conditions.
    # `full` and `trait` are orthonormal bases of the whole design and of the tested effect, and
    # `shares` (person,) are the people's leverages for that effect.
    values, full, trait = comparison.units(z).swapaxes(0, 2), comparison.full, comparison.trait
    shares, variance_left = comparison.shares, np.maximum(1 - (full**2).sum(axis=1), 1e-9)
    noise = ((values - values @ full @ full.T) ** 2).sum(axis=1) / variance_left @ shares
    ratio = ((values @ trait) ** 2).sum(axis=(1, 2)) / (noise + 1e-300)
    return fdtrc(trait.shape[1], shares.sum() ** 2 / (shares @ (shares / variance_left)), ratio)


def _mean_autocorrelations(block: Block, first_level: FirstLevel, lags: int) -> Floats:
    """Return Fisher's z (cell, lag) of the residuals' autocorrelations at the lags from 1 on.

    A cell is a person, or one person's condition. z is averaged over its runs and the `block`'s
    variables, up to so many `lags`. `first_level` gives the residual curves, and each cell's runs.
    A cell without any curve gets the median. A step of `spectra_differ`.
    """
    residuals, runs, segments = first_level.residuals(block), first_level.runs, first_level.segments
    first_runs, sums, counts = runs.starts[:-1], [], []
    for rows in np.split(runs.order, first_runs[_CELLS_AT_ONCE::_CELLS_AT_ONCE]):
        chunk = residuals.of_rows(rows)
        if segments is not None:  # the first of each scan, so that all have one bias
            starts = segments.spans[rows, 0]
            chunk = segments.cut(np.arange(len(rows)), starts, first_level.dtype, chunk)
        curves = unit_curves(chunk)
        sums.append(fisher(autocorrelations(curves, lags).copy()).sum(axis=2, dtype=float))
        counts.append(np.count_nonzero(curves.sd, axis=1))
    count = np.add.reduceat(np.concatenate(counts), first_runs)
    z = np.add.reduceat(np.concatenate(sums), first_runs) / np.maximum(count, 1)[:, None]
    z[count == 0] = np.median(z, axis=0)
    return z
