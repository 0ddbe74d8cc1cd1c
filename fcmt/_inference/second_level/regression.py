"""Whether one number a person, or a few contrasts of theirs, depends on a trait.

This is Wald's test with the sandwich covariance V of the sums b = G'y, so nobody's variance is
taken to be anybody else's. For two groups it is Welch's t-test, and for pairs the paired t-test.
Several sums get Hotelling's law with approximate degrees of freedom (Pustejovsky and Tipton 2018),
which is exact for several conditions. With a `Prior`, V is moderated.

The slow twins are `naive_study.welch_pvalue` and `naive_study.moderated_pvalue`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats
from ..._base.remembering import remembered
from ..._data.comparison import Comparison
from ..._distributions.student import log_f_tail
from ..._kernels.over_time.second_level import sums as weighted_sums
from ..._preprocess.unit_curves import Values
from ..contrast import cautious
from .design import Design, kronecker, outer_rows
from .moderation import Prior, pooled_covariance, sandwich, shares_of

ENOUGH_DF = 60
"""For each sum: from so many on, p-values hold down to 0.00001, and little power is lost."""
_LEAST_SHARE = 0.75  # of its own variance that a pair keeps, so one outlier cannot make an edge
_ROUNDING = 1e-12  # of a value's square: float32 leaves this much of equal ones


class Fit(NamedTuple):
    """That of the design to each column."""

    sums: Floats
    """b, as (column, r m)."""
    covariance: Floats
    """V, as (column, r m, r m)."""
    scatter: Floats
    """Σ e_i e_i', as (column, m, m)."""
    variances: Floats
    """The mean of e_i² / (1 - h_i), and then their coefficients on the design; (1 + q, column)."""


class Effect(NamedTuple):
    """The outcome for each column."""

    estimate: Floats
    """The sum; of several, their length."""
    error: Floats
    """Its standard error. The ratio is t, or for several sums the root of F."""
    df: Floats
    df_effect: Floats | int
    """The first degrees of freedom of F: how many sums there are."""
    excess: Floats
    """The sums' squares less their variances, which is zero on average under the null."""
    explained: Floats
    """That as a share of all the spread."""
    fit: Fit

    @property
    def log_p(self) -> Floats:
        return log_f_tail((self.estimate / self.error) ** 2, self.df_effect, self.df)


class _Terms(NamedTuple):
    """What a prior and a design give for any values. The first axis is that of the loudness."""

    pooled: Floats
    """The pooled covariance of the sums over σ², as (1 or column, r m, r m)."""
    factor: Floats
    """On the variance, so that Wald's statistic follows F."""
    df: Floats
    """Under one if the people are too few for a covariance of so many sums."""


class Regression(Design):
    """Fits the design to many columns of values, which have the shape (person, contrast, column).

    If `capped`, Welch's test gets no more degrees of freedom than the design alone gives.
    Otherwise a few people who weigh much, and whose residuals happen to be small, would make edges.
    """

    def __init__(self, basis: Floats, weights: Floats, capped: bool = False) -> None:
        super().__init__(basis, weights)
        self.capped = capped
        self._last: tuple[Prior, _Terms] | None = None

    def along(self, values: Values) -> Floats:
        """Return the sums, as (sum, contrast, column)."""
        return weighted_sums(values, np.ascontiguousarray(self.weights.T))

    def has_enough_df(self, width: int) -> bool:
        """Tell whether Welch's test serves so many contrasts a person."""
        size = width * self.weights.shape[1]
        shares = self.shares[:, None] * self.weights.shape[1] / self.shares.sum()
        df = self._hotelling(np.ones((len(self.basis), 1)), shares, width, 1)[1].item()
        return df >= ENOUGH_DF * size - 1e-6

    def test(self, values: Values, prior: Prior | None = None, caution: float = 0.0) -> Effect:
        """`caution` raises Welch's variance as `Comparison.variance_floor` says."""
        fit, width = self.fit(values), values.shape[1]
        size, variance = fit.sums.shape[1], np.einsum("pss->p", fit.covariance)
        squares = np.einsum("ps,ps->p", fit.sums, fit.sums)
        rounding = _ROUNDING * np.square(values[0, 0], dtype=float) + 1e-300
        df_effect: Floats | int = size
        if prior is None and size == 1:
            error = cautious(variance, self.shares.sum() * fit.variances[0], caution) + rounding
            df = self.welch_df(fit.variances[1:] / (fit.variances[0] + 1e-300))
            df = np.minimum(df, self.df) if self.capped else df
        else:
            error, df = self._moderated(fit, prior or Prior.flat(len(values), width, 1), rounding)
            if (singular := df < 1).any():  # Greenhouse and Geisser's bound holds for any shape
                error = np.where(singular, variance + rounding, error)
                df, df_effect = np.where(singular, self.df, df), np.where(singular, 1.0, size)
        estimate, excess = fit.sums[:, 0] if size == 1 else np.sqrt(squares), squares - variance
        explained = excess / (squares + np.einsum("paa->p", fit.scatter) + 1e-300)
        df = df + 0 * squares
        return Effect(estimate, np.sqrt(error), df, df_effect, excess, explained, fit)

    def _moderated(self, fit: Fit, prior: Prior, rounding: Floats) -> tuple[Floats, Floats]:
        """Return the variance for which ‖b‖² over it is F, and the second degrees of freedom."""
        (_, shape, weight), (sums, own), last = prior, fit[:2], self._last
        if last is None or last[0] is not prior:
            self._last = last = prior, self._terms(prior)
        (pooled, factor, df), width, size = last[1], len(shape), sums.shape[1]
        sigma = np.einsum("pab,ab->p", fit.scatter, np.linalg.inv(shape)) / self.df_residual / width
        mixed = weight * own + (1 - weight) * sigma[:, None, None] * pooled
        if size == 1:
            variance = np.maximum(mixed, _LEAST_SHARE * own)[:, 0, 0] + rounding
        else:  # the same along the direction a in which the sums stand out most
            ridge = rounding + _ROUNDING * np.einsum("pss->p", mixed)
            mixed += ridge[:, None, None] * np.eye(size)
            a = np.linalg.solve(mixed, sums[:, :, None])[:, :, 0]
            wald = np.einsum("ps,ps->p", a, sums) + 1e-300
            floor = _LEAST_SHARE * np.einsum("ps,pst,pt->p", a, own, a)
            squares = np.einsum("ps,ps->p", sums, sums) + 1e-300
            variance = size * squares / wald * np.maximum(floor / wald, 1)
        return variance * factor, df

    def _terms(self, prior: Prior) -> _Terms:
        """The two estimates' relative variances, 2 / df, are mixed as the estimates are."""
        (loudness, shape, weight), variances = prior, self.smoothed(prior.loudness)
        in_sandwich, in_sigma = shares_of(self, variances)
        df_of_sigma = len(shape) / self.spread(in_sigma)
        factor, df = self._hotelling(variances, in_sandwich, len(shape), weight)
        return _Terms(
            kronecker(pooled_covariance(self, loudness), shape),
            self._shortfall(loudness) / factor,
            1 / (1 / df + (1 - weight) / df_of_sigma),
        )

    def _hotelling(
        self, variances: Floats, shares: Floats, width: int, weight: float
    ) -> tuple[Floats, Floats]:
        """Return the factor that makes b'V⁻¹b / (r m) an F, and its second degrees of freedom.

        V is matched to a Wishart matrix, which is the steadier the less `weight` the pair's own
        residuals have in it. Far out, the least supported contrast rules the tail.
        """
        size, weight = width * self.weights.shape[1], max(weight, 1e-9)
        wishart_df = size * (size + 1) / (width * (width + 1) * self.spread(shares) * weight)
        df = np.maximum(wishart_df - size + 1 + 1e-9, 1e-9)
        least = df if size == width else self.least_df(variances) / weight
        return df / wishart_df, np.minimum(df, least)

    def _shortfall(self, loudness: Floats) -> Floats:
        """Return by what factor V is too small, since a loud person of high leverage pulls the fit.

        It is one for plain groups. The expected squared residuals are (P ∘ P) λ.
        """
        projected = np.einsum("ik,ia->kai", loudness, self.basis) @ self.basis
        spilled = np.einsum("kia,ia->ik", self.basis @ projected, self.basis)
        expected = ((2 * self.kept - 1)[:, None] * loudness + spilled) / self.kept[:, None]
        return np.maximum(self.shares @ loudness / (self.shares @ expected), 1)

    @cached_property
    def _kernel_weights(self) -> Floats:
        """The rows for the sums of the values, and then those for their squared residuals."""
        n = len(self.basis)
        of_squares = [self.kept, *outer_rows(self.weights).T, np.full(n, 1 / n), *self.basis.T]
        rows = [self.basis.T, self.weights.T, np.array(of_squares) / self.kept]
        return np.ascontiguousarray(np.vstack(rows))

    def fit(self, values: Values) -> Fit:
        (q, rank), (_, width, columns) = (self.basis.shape[1], self.weights.shape[1]), values.shape
        rows = self._kernel_weights
        found = weighted_sums(values, rows, q, len(rows) - q - rank)
        coefficients, sums, total = found[:q], found[q : q + rank], found[q + rank]
        products, variances = found[q + rank + 1 : -q - 1], found[-q - 1 :]
        if width == 1:
            covariance, scatter = products[:, 0].T.reshape(-1, rank, rank), total.T[:, :, None]
        else:
            residuals = values - np.tensordot(self.basis, coefficients, 1)
            covariance = sandwich(self.weights / np.sqrt(self.kept)[:, None], residuals)
            scatter = sandwich(np.ones((len(values), 1)), residuals)
        return Fit(sums.reshape(-1, columns).T, covariance, scatter, variances[:, 0])


@remembered
def regression_of(comparison: Comparison) -> Regression:
    """Return that on the comparison's trait."""
    return Regression(comparison.full, comparison.trait, comparison.has_slope)


def bytes_for(n: int, size: int, columns: int) -> float:
    """Return the room that a test of so many sums takes, with a covariance for each column."""
    return 8.0 * size**2 * (3 * n + 4 * columns)
