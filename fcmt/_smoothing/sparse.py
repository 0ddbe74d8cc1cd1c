"""Predict one variable's curves from a few visits a subject, by a mixed model of the right size.

`mixed` fits a model, and this file chooses it. Source: docs/method.md, "Sparse visits".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cholesky
from scipy.special import chdtri

from .._base.aliases import Floats, Ints, Positions
from .._data.origin import Uncertainty
from . import mixed

_SUBJECT_SPLINES = (3, 4, 5, 6, 8, 12)  # that are tried, after the two of a straight line
_ROUGH_TOLERANCE = (
    2e-5  # EM's gain in log likelihood a visit, where it stops while sizes are compared
)
_FINAL_TOLERANCE = 1e-6  # and where it stops for the chosen size
_FIRST_MEAN_SPLINES = 9  # their knots double while the mean misfits
_FIRST_COVARIATE_SPLINES = 3
_MAX_MEAN_SPLINES = 129  # four doublings; a mean that still misfits gets a warning
_MIN_VISITS_PER_COEFFICIENT = 4  # of the mean
_SAME_VISIT_SHARE = 0.001  # of the usual gap between visits: hours, among yearly ones
_WINSORISING_ROUNDS = 5
_MISFIT_LEVEL = 1e-4  # the chance that a right mean is taken to misfit, at one resolution
_HARMLESS_Z = 0.3  # a shift of a pair's z-score, by a misfit that its variables share
_RELIABILITY_QUANTILES = (0.1, 0.5, 0.9)  # of the times, at which reliability is recorded


class Splines(NamedTuple):
    """Natural cubic splines, each 1 at one knot and 0 at the others; one alone is constant."""

    knots: Floats

    @staticmethod
    def of(distinct: Floats, count: int) -> "Splines":
        """Return up to `count` splines, with knots at even quantiles of the `distinct` times.

        Those times must not repeat. There is one spline for each knot, and no more knots than
        times.
        """
        return Splines(np.quantile(distinct, np.linspace(0, 1, min(count, len(distinct)))))

    def __call__(self, times: Floats) -> Floats:
        """Return the splines at `times`, as (spline, time). Beyond the knots they stay level."""
        if (count := len(self.knots)) == 1:
            return np.ones((1, len(times)))
        origin, span = self.knots[0], self.knots[-1] - self.knots[0]
        splines = CubicSpline((self.knots - origin) / span, np.eye(count), bc_type="natural")
        return splines(np.clip((times - origin) / span, 0, 1)).T.copy()


class Visits(NamedTuple):
    """One variable's times and values, each (visit,), subject by subject and in time order."""

    times: Floats
    values: Floats
    starts: Positions
    """Shape (n,): the first visit of each subject."""
    subject: Ints
    """Shape (visit,): the subject of each visit."""
    distinct: Floats
    """The distinct times, in order."""

    @staticmethod
    def of(times: Floats, values: Floats, offsets: Ints) -> "Visits":
        """Group points into visits, where subject i has those from offsets[i] to offsets[i + 1].

        `times` and `values` are (point,), in time order within each subject, and everyone needs a
        point. Points of one subject at nearly one time are averaged, as they share their noise.
        Their visit has the time of the first.
        """
        n = len(offsets) - 1
        subject = np.repeat(np.arange(n), np.diff(offsets))
        min_gap = _SAME_VISIT_SHARE * np.ptp(times) * n / len(times)
        firsts = np.flatnonzero(
            np.append(True, (np.diff(times) > min_gap) | (np.diff(subject) > 0))
        )
        values = np.add.reduceat(values, firsts) / np.diff(firsts, append=len(times))
        times, subject = times[firsts], subject[firsts]
        starts = np.searchsorted(subject, np.arange(n))
        return Visits(times, values, starts, subject, np.unique(times))


class _Model(NamedTuple):
    """A fitted mixed model with a certain number of splines for each subject."""

    splines: Splines
    sums: mixed.Sums
    fit: mixed.Fit
    residuals: Floats
    """Shape (visit,): the values less the mean and the subject's predicted deviation."""


def predict(visits: Visits, covariates: Floats, grid: Floats) -> tuple[Floats, Uncertainty, bool]:
    """Predict each subject's curve on the `grid`, as the mean plus their expected deviation.

    The deviation is the conditional mean in a linear mixed model of splines, given that subject's
    `visits`. Return the curves (n, T), their uncertainty, and whether the mean could follow the
    data. `covariates` (column, n) has orthogonal rows of mean zero and mean square one, each with a
    spline in the mean. It may have no rows.

    Source: docs/method.md, "Sparse visits".
    Slow twin: tests/_smoothing/test_mixed.py::test_curves_equal_those_of_statsmodels.
    """
    centre = np.median(visits.values)
    unit = np.abs(visits.values - centre).mean() or 1.0
    visits = visits._replace(values=(visits.values - centre) / unit)
    intercept = np.ones((1, len(visits.starts)))
    terms = [intercept, covariates] if len(covariates) else [intercept]
    mean_splines, winsorised, model, resolved = _best_mean(visits, terms)

    splines, sums = model.splines, model.sums
    fit = mixed.fit(sums, model.fit.loadings, model.fit.noise, _FINAL_TOLERANCE)
    # Wild values were kept from the fit, but they count in their subject's prediction.
    clipped = (visits.values - winsorised)[None]
    products = mixed.by_subject(splines(visits.times), clipped, visits.starts)[:, 0]
    coefficients = fit.coefficients + mixed.predicted_coefficients(sums, fit, products)
    curves = coefficients.T @ splines(grid)
    betas = np.split(fit.beta, [len(mean_splines[0].knots)])
    # The intercept's coefficients come first. Without covariates, the second part is empty.
    for z, of_term, beta in zip(terms, mean_splines, betas, strict=False):
        curves += z.T @ beta.reshape(len(z), -1) @ of_term(grid)
    early_to_late = splines(np.quantile(visits.times, _RELIABILITY_QUANTILES))
    reliability = mixed.reliability(sums, fit, early_to_late).T
    uncertainty = Uncertainty(mixed.typical_errors(sums, fit).T, unit * splines(grid), reliability)
    return centre + unit * curves, uncertainty, resolved


def _best_mean(visits: Visits, terms: list[Floats]) -> tuple[list[Splines], Floats, _Model, bool]:
    """Fit mixed models, and double the knots of each term of the mean for as long as it misfits.

    The `terms` are the intercept (1, n) and, if there are any, the covariates (column, n). Each of
    their rows is multiplied by its term's splines in time. The `visits`' values must be of order
    one. Return each term's splines, the winsorised values (visit,), the model of those, and whether
    no term still misfits at its limit of knots. The first step of `predict`.
    """
    n_visits = len(visits.times)
    affordable = [max(n_visits // _MIN_VISITS_PER_COEFFICIENT // len(z), 1) for z in terms]
    limits = [min(count, _MAX_MEAN_SPLINES, len(visits.distinct)) for count in affordable]
    counts = list(map(min, limits, (_FIRST_MEAN_SPLINES, _FIRST_COVARIATE_SPLINES)))
    while True:
        mean_splines = [Splines.of(visits.distinct, count) for count in counts]
        columns = np.vstack(
            [
                (z[:, None, visits.subject] * splines(visits.times)).reshape(-1, n_visits)
                for z, splines in zip(terms, mean_splines, strict=True)
            ]
        )
        winsorised = _winsorised(visits.values, columns)
        model = _best_model(visits._replace(values=winsorised), columns)
        misfits = [_misfits(visits, model.residuals, z) for z in terms]
        grown = [
            min(max(2 * count - 1, 2), limit) if misfit else count
            for count, limit, misfit in zip(counts, limits, misfits, strict=True)
        ]
        if grown == counts:
            return mean_splines, winsorised, model, not any(misfits)
        counts = grown


def _winsorised(values: Floats, columns: Floats) -> Floats:
    """Clip `values` (visit,) to within √visits / 2 mean absolute errors of their mean curve.

    That curve is their least-squares fit on `columns` (M, visit). One wild visit would bend it, and
    so shift all who were seen near that time. Variables on the same times would then correlate. The
    bound grows with the data, so it leaves no bias to speak of. Each round undoes some of the bend
    that the one before was judged by.

    Source: docs/method.md, "Sparse visits". Checked by simulation in
    tests/_smoothing/test_sparse.py::test_one_wild_visit_does_not_connect_the_others.
    """
    inverse = np.linalg.pinv(columns @ columns.T, hermitian=True)
    clipped = values
    for _ in range(_WINSORISING_ROUNDS):
        mean = inverse @ (columns @ clipped) @ columns
        bound = np.sqrt(len(values)) / 2 * np.abs(clipped - mean).mean()
        clipped = np.clip(values, mean - bound, mean + bound)
    return clipped


def _best_model(visits: Visits, columns: Floats) -> _Model:
    """Return the mixed model with the best number of splines for each subject's deviation.

    The mean is linear in the M regressors `columns` (M, visit). From a straight line, sizes grow
    until two in a row are no better than the best, by `_is_better`. Beyond the line, subjects get
    no more splines than their mean number of `visits`, rounded up. Further ones cannot be told from
    noise whose variance changes over time. A step of `_best_mean`.
    """
    max_splines = min(math.ceil(len(visits.times) / len(visits.starts)), len(visits.distinct))
    best = last = _fit_model(visits, columns, 2, None)
    n_worse = 0
    for count in _SUBJECT_SPLINES:
        if count > max_splines or n_worse == 2:
            break
        last = _fit_model(visits, columns, count, last)
        if _is_better(last, best, visits):
            best, n_worse = last, 0
        else:
            n_worse += 1
    return best


def _fit_model(visits: Visits, columns: Floats, count: int, last: _Model | None) -> _Model:
    """Roughly fit a model with `count` splines a subject and the mean `columns` (M, visit).

    It is the linear mixed model of `mixed.fit`, with a loose tolerance, and `columns` has the M
    regressors of its mean. EM starts near the `last`, smaller model, if there is one. Otherwise it
    starts from unit variances, which suit `visits` whose values are of order one. A step of
    `_best_model`.
    """
    splines = Splines.of(visits.distinct, count)
    basis = splines(visits.times)
    sums = mixed.Sums.of(basis, columns, visits.values, visits.starts)
    loadings: Floats = np.eye(len(basis))
    noise = 1.0
    if last is not None:  # start near it, but not singular, since EM cannot raise the rank
        noise = last.fit.noise
        carried = last.splines(splines.knots).T @ last.fit.loadings
        loadings = cholesky(carried @ carried.T + 0.1 * noise * np.eye(len(basis)), lower=True)
    fit = mixed.fit(sums, loadings, noise, _ROUGH_TOLERANCE)
    deviations = np.einsum("kv,kv->v", fit.coefficients[:, visits.subject], basis)
    return _Model(splines, sums, fit, visits.values - fit.beta @ columns - deviations)


def _is_better(larger: _Model, smaller: _Model, visits: Visits) -> bool:
    """Tell whether Akaike's criterion prefers the `larger` model by a standard error (Vuong 1989).

    Both are mixed models of the same `visits`, with the same mean. One with K splines a subject has
    K (K + 1) / 2 covariance parameters. The standard error is that of the sum of the subjects'
    gains in log likelihood. Without the margin, a few outlying visits buy splines that swing far
    beyond the data. A step of `_best_model`.
    """
    gains = mixed.log_likelihoods(larger.fit, larger.residuals, visits.starts)
    gains -= mixed.log_likelihoods(smaller.fit, smaller.residuals, visits.starts)
    more, fewer = (math.comb(len(model.splines.knots) + 1, 2) for model in (larger, smaller))
    return bool(np.sum(gains) - (more - fewer) > np.std(gains) * np.sqrt(len(gains)))


def _misfits(visits: Visits, residuals: Floats, z: Floats) -> bool:
    """Tell whether a term of the mean misfits: whether subjects' residuals agree at like times.

    The mixed model's `residuals` (visit,), of values of order one, are multiplied by each row of
    the term z (column, n), which is the intercept or the covariates. They are summed in bins of
    time, and tested by a chi-square. A misfit with the share f of their variance makes variables on
    the same times correlate by about f. That shifts those pairs' z-scores by f √n, and adds f times
    the visits to the chi-square, so a misfit counts only if it is beyond both chance and a harmless
    shift.

    Source: docs/method.md, "Sparse visits". Checked by simulation in
    tests/_smoothing/test_sparse.py::test_a_fast_mean_on_shared_times_makes_no_false_edges.
    """
    products = z[:, visits.subject] * residuals
    rank = np.searchsorted(visits.distinct, visits.times)
    harmless = _HARMLESS_Z * len(residuals) / np.sqrt(len(visits.starts))
    for power in range(1, math.ceil(math.log(len(visits.distinct) + 4, 4)) + 1):
        # Bins of time get finer until there is one for each time. A subject counts once in a bin.
        bins = rank * 4**power // len(visits.distinct)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1) | np.diff(visits.subject, prepend=-1))
        sums = np.add.reduceat(products, firsts, axis=1)
        totals = np.array([np.bincount(bins[firsts], row) for row in sums])
        squares = np.array([np.bincount(bins[firsts], row**2) for row in sums])
        # A bin that lacks the rare large values of a skewed variable has too small a variance.
        usual = np.mean(sums**2, axis=1, keepdims=True) * np.bincount(bins[firsts])
        used = squares > 1e-12
        squares = np.maximum(squares, usual)
        chi_square, df = np.sum(totals[used] ** 2 / squares[used]), np.count_nonzero(used)
        if df and chi_square > max(chdtri(df, _MISFIT_LEVEL), df + harmless):
            return True
    return False
