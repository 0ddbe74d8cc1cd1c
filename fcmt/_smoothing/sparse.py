"""Predict one variable's curves from a few visits a subject, by a mixed model of the right size.

docs/method.md, "Sparse visits". `mixed.py` fits a model, and this file chooses it.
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
_ROUGH_TOLERANCE, _TOLERANCE = 2e-5, 1e-6  # of EM: to compare sizes, and for the chosen one
_MEAN_SPLINES, _COVARIATE_SPLINES = 9, 3  # at first; their knots double while the mean misfits
_MOST_SPLINES = 129
_SAME_VISIT = 0.001  # of the usual gap: hours, among yearly visits
_LEAST_VISITS = 4  # for each coefficient of the mean
_CHANCE = 1e-4  # that a right mean is taken to misfit, at one resolution
_EARLY_TO_LATE = (0.1, 0.5, 0.9)  # quantiles of the times, at which reliability is recorded
_HARMLESS_Z = 0.3  # a shift of a pair's z-score, by a misfit that its variables share


class Splines(NamedTuple):
    """Natural cubic splines, each 1 at its own knot and 0 at the others; one alone is constant."""

    knots: Floats

    @staticmethod
    def of(distinct: Floats, count: int) -> "Splines":
        """Put the knots at even quantiles of the `distinct` times."""
        return Splines(np.quantile(distinct, np.linspace(0, 1, min(count, len(distinct)))))

    def __call__(self, times: Floats) -> Floats:
        """Return their values, as (spline, time). Beyond the knots they stay as at the ends."""
        if (count := len(self.knots)) == 1:
            return np.ones((1, len(times)))
        origin, span = self.knots[0], self.knots[-1] - self.knots[0]
        splines = CubicSpline((self.knots - origin) / span, np.eye(count), bc_type="natural")
        return splines(np.clip((times - origin) / span, 0, 1)).T.copy()


class Visits(NamedTuple):
    """One variable's points, subject by subject."""

    times: Floats
    values: Floats
    starts: Positions
    """The first point of each subject."""
    owner: Ints
    """The subject of each point."""
    distinct: Floats
    """The distinct times, in order."""

    @staticmethod
    def of(times: Floats, values: Floats, offsets: Ints) -> "Visits":
        """Points of one subject at nearly one time are averaged, as they share their noise."""
        owner = np.repeat(np.arange(n := len(offsets) - 1), np.diff(offsets))
        least_gap = _SAME_VISIT * np.ptp(times) * n / len(times)
        firsts = np.flatnonzero(
            np.append(True, (np.diff(times) > least_gap) | (np.diff(owner) > 0))
        )
        values = np.add.reduceat(values, firsts) / np.diff(firsts, append=len(times))
        times, owner = times[firsts], owner[firsts]
        return Visits(times, values, np.searchsorted(owner, np.arange(n)), owner, np.unique(times))


class Prediction(NamedTuple):
    curves: Floats
    """Shape (subject, time)."""
    uncertainty: Uncertainty
    resolved: bool
    """Whether the mean follows the data."""


def predict(visits: Visits, covariates: Floats, grid: Floats) -> Prediction:
    """`covariates` has the shape (column, subject), with orthogonal rows of mean zero."""
    centre = np.median(visits.values)
    unit = np.abs(visits.values - centre).mean() or 1.0
    visits = visits._replace(values=(visits.values - centre) / unit)
    ones, room = np.ones((1, len(visits.starts))), len(visits.times) // _LEAST_VISITS
    terms = [ones, covariates] if len(covariates) else [ones]
    most = [min(max(room // len(z), 1), _MOST_SPLINES, len(visits.distinct)) for z in terms]
    counts = [min(sizes) for sizes in zip(most, (_MEAN_SPLINES, _COVARIATE_SPLINES), strict=False)]
    while True:
        mean = [Splines.of(visits.distinct, count) for count in counts]
        columns = np.vstack(
            [
                (z[:, None, visits.owner] * splines(visits.times)).reshape(-1, len(visits.times))
                for z, splines in zip(terms, mean, strict=True)
            ]
        )
        tamed = _winsorised(visits.values, columns)
        splines, sums, fit, residuals = _best_model(visits._replace(values=tamed), columns)
        misfits = [_misfits(visits, residuals, z) for z in terms]
        grown = [
            min(max(2 * count - 1, 2), limit) if misfit else count
            for count, limit, misfit in zip(counts, most, misfits, strict=True)
        ]
        if grown == counts:
            break
        counts = grown

    fit = mixed.fit(sums, fit.loadings, fit.noise, _TOLERANCE)
    excess = mixed.by_subject(splines(visits.times), (visits.values - tamed)[None], visits.starts)
    coefficients = fit.coefficients + mixed.predicted(sums, fit, excess[:, 0])
    curves = coefficients.T @ splines(grid)
    betas = np.split(fit.beta, counts[:1])
    for z, of_mean, beta in zip(terms, mean, betas, strict=False):
        curves += z.T @ beta.reshape(len(z), -1) @ of_mean(grid)
    uncertainty = Uncertainty(
        mixed.typical_errors(sums, fit).T,
        unit * splines(grid),
        mixed.reliability(sums, fit, splines(np.quantile(visits.times, _EARLY_TO_LATE))).T,
    )
    return Prediction(centre + unit * curves, uncertainty, not any(misfits))


def _winsorised(values: Floats, columns: Floats) -> Floats:
    """Return the values to fit the model to: none lies over √visits / 2 mean errors from the mean.

    One wild visit would bend the mean, and so shift all who were seen near that time. Variables on
    the same times would then correlate. The bound grows with the data, so it leaves no bias to
    speak of. Each round undoes some of the bend that the one before was judged by.
    """
    inverse, tamed = np.linalg.pinv(columns @ columns.T, hermitian=True), values
    for _ in range(5):
        mean = inverse @ (columns @ tamed) @ columns
        bound = np.sqrt(len(values)) / 2 * np.abs(tamed - mean).mean()
        tamed = np.clip(values, mean - bound, mean + bound)
    return tamed


class _Candidate(NamedTuple):
    """A model with so many splines for each subject."""

    splines: Splines
    sums: mixed.Sums
    fit: mixed.Fit
    residuals: Floats
    """What the mean and the subject's own curve leave of each visit."""


def _best_model(visits: Visits, columns: Floats) -> _Candidate:
    """Give subjects more splines, until two sizes in a row are no better than the best.

    They get no more than their mean number of visits, rounded up. Further splines cannot be told
    from noise whose variance changes over time.
    """
    most = min(math.ceil(len(visits.times) / len(visits.starts)), len(visits.distinct))
    best = last = _candidate(visits, columns, 2, None)
    failures = 0
    for count in _SUBJECT_SPLINES:
        if count > most or failures == 2:
            break
        last = _candidate(visits, columns, count, last)
        best, failures = (last, 0) if _is_better(last, best, visits) else (best, failures + 1)
    return best


def _candidate(visits: Visits, columns: Floats, count: int, last: _Candidate | None) -> _Candidate:
    splines = Splines.of(visits.distinct, count)
    basis, count = splines(visits.times), len(splines.knots)
    sums = mixed.Sums.of(basis, columns, visits.values, visits.starts)
    loadings: Floats = np.eye(count)
    noise = 1.0
    if last is not None:  # start near it, but not singular, since EM cannot raise the rank
        carried, noise = last.splines(splines.knots).T @ last.fit.loadings, last.fit.noise
        loadings = cholesky(carried @ carried.T + 0.1 * noise * np.eye(count), lower=True)
    fit = mixed.fit(sums, loadings, noise, _ROUGH_TOLERANCE)
    deviations = np.einsum("kv,kv->v", fit.coefficients[:, visits.owner], basis)
    return _Candidate(splines, sums, fit, visits.values - fit.beta @ columns - deviations)


def _is_better(larger: _Candidate, smaller: _Candidate, visits: Visits) -> bool:
    """Tell whether Akaike's criterion prefers it by more than a standard error (Vuong 1989).

    Without that margin, a few outlying visits buy splines that swing far beyond the data.
    """
    more, fewer = (
        mixed.log_likelihoods(model.fit, model.residuals, visits.starts)
        for model in (larger, smaller)
    )
    parameters = [math.comb(len(model.splines.knots) + 1, 2) for model in (larger, smaller)]
    gain, error = np.sum(more - fewer), np.std(more - fewer) * np.sqrt(len(more))
    return bool(gain - (parameters[0] - parameters[1]) > error)


def _misfits(visits: Visits, residuals: Floats, z: Floats) -> bool:
    """Tell whether residuals of like times agree, times any row of `z` (column, subject).

    A misfit with the share f of their variance makes variables on the same times correlate by
    about f, which shifts z-scores by f √n, and adds f times the visits to a chi-square.
    """
    products = z[:, visits.owner] * residuals
    rank = np.searchsorted(visits.distinct, visits.times)
    harmless = _HARMLESS_Z * len(residuals) / np.sqrt(len(visits.starts))
    for power in range(1, math.ceil(math.log(len(visits.distinct) + 4, 4)) + 1):
        # Bins of time get finer until each time has its own. A subject counts once in a bin.
        which = rank * 4**power // len(visits.distinct)
        firsts = np.flatnonzero(np.diff(which, prepend=-1) | np.diff(visits.owner, prepend=-1))
        sums = np.add.reduceat(products, firsts, axis=1)
        totals = np.array([np.bincount(which[firsts], row) for row in sums])
        squares = np.array([np.bincount(which[firsts], row**2) for row in sums])
        # A bin that lacks the rare large values of a skewed variable has too small a variance.
        usual = np.mean(sums**2, axis=1, keepdims=True) * np.bincount(which[firsts])
        used, squares = squares > 1e-12, np.maximum(squares, usual)
        chi_square, df = np.sum(totals[used] ** 2 / squares[used]), np.count_nonzero(used)
        if df and chi_square > max(chdtri(df, _CHANCE), df + harmless):
            return True
    return False
