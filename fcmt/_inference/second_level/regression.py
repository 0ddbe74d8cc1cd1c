"""Whether one number a person, or a few contrasts of theirs, depends on a trait.

This is Wald's test with the sandwich covariance V of the sums b = G'y, so nobody's variance is
taken to be anybody else's. For two groups it is Welch's t-test, and for pairs the paired t-test.
Several sums get Hotelling's law with approximate degrees of freedom (Pustejovsky and Tipton 2018),
which is exact for several conditions. With a `Prior`, V is moderated.

There are n people with m contrasts each, q columns of the design, and r of the trait G. A *column*
of values is one pair, or one lag of a pair.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats
from ..._base.remembering import remembered
from ..._data.comparison import Comparison
from ..._distributions.student import log_f_tail
from ..._kernels.over_time import second_level
from ..._preprocess.unit_curves import Values
from ..contrast import towards_pooled
from .design import Design, kronecker, outer_rows
from .moderation import Prior, pooled_covariance, sandwich, shares_of

# For each sum. From so many on, Welch's p-values hold down to 0.00001, and little power is lost.
_MIN_DF_FOR_WELCH = 60
# A pair keeps this much of its sandwich variance, so that one outlier cannot make an edge.
# Without it, more null runs have an edge in the audit's cells "10 against 80".
_MIN_SHARE_OF_SANDWICH = 0.75
_ROUNDING = 1e-12  # of a value's square: float32 leaves this much of equal ones


class Fit(NamedTuple):
    """The least-squares fit of the design to each column of values: a pair, or one lag of a pair.

    b has the tested sums, for r columns of the trait and m contrasts a person. V is its HC2
    sandwich covariance, from the residuals e and the leverages h of a design of q columns.
    """

    sums: Floats
    """b, as (column, r m)."""
    covariance: Floats
    """V, as (column, r m, r m)."""
    scatter: Floats
    """Σ e_i e_i', as (column, m, m)."""
    variances: Floats
    """The mean of e_i² / (1 - h_i), and then their coefficients on the design; (1 + q, column)."""


class Effect(NamedTuple):
    """The test of each column. The arrays have the shape (column,)."""

    estimate: Floats
    """The sum b; of several, their length."""
    error: Floats
    """Its standard error. The ratio is t, or for several sums the root of F."""
    df: Floats
    df_effect: Floats | int
    """The first degrees of freedom of F: how many sums there are."""
    excess: Floats
    """‖b‖² - tr V, which is zero on average under the null."""
    explained: Floats
    """The excess as a share of all the spread."""
    fit: Fit

    @property
    def log_p(self) -> Floats:
        """The log p-value (column,) of F = (estimate / error)²; for one sum, of a two-sided t."""
        return log_f_tail((self.estimate / self.error) ** 2, self.df_effect, self.df)


class _PriorTerms(NamedTuple):
    """What a prior and a design give for any values. The first axis is 1 long, or by column."""

    pooled: Floats
    """The pooled covariance of the sums over σ², as (1 or column, r m, r m)."""
    factor: Floats
    """On the variance, so that Wald's statistic follows F."""
    df: Floats
    """The second degrees of freedom of F; under one if the people are too few for a covariance."""


class Regression(Design):
    """Tests many columns of values (person, contrast, column) for an effect of a trait.

    A column is a pair of variables, or one lag of a pair. `basis` (n, q) is the orthonormal design,
    trait included, and `weights` G (n, r) give the tested sums b = G'y.

    If `capped`, Welch's test gets no more degrees of freedom than the design alone gives. Otherwise
    a few people who weigh much, and whose residuals happen to be small, would make edges.
    """

    def __init__(self, basis: Floats, weights: Floats, capped: bool = False) -> None:
        super().__init__(basis, weights)
        self.capped = capped
        self._last: tuple[Prior, _PriorTerms] | None = None

    def test(self, values: Values, prior: Prior | None = None, floor: float = 0.0) -> Effect:
        """Test each column of `values` (person, contrast, column) for an effect of the trait.

        A column is a pair of variables, or one lag of a pair. The tested sums are the trait's
        coefficients for each contrast, and their covariance is the HC2 sandwich. One sum without a
        `prior` gets Welch's t. Only there, a variance below the pooled one is raised by the share
        `floor` of the gap in logs, which guards against skew. All else gets Wald's F, with the
        covariance shrunk towards the `prior`'s if there is one. If the people are too few to
        estimate a covariance, only its trace is used.

        Source: docs/method.md, "Wald's test".
        Slow twins: `naive_study.welch_pvalue` and `naive_study.moderated_pvalue`.
        """
        fit = self.fit(values)
        size = fit.sums.shape[1]
        squares, trace = (
            np.einsum("ps,ps->p", fit.sums, fit.sums),
            np.einsum("pss->p", fit.covariance),
        )
        rounding = _ROUNDING * np.square(values[0, 0], dtype=float) + 1e-300
        df_effect: Floats | int = size
        if prior is None and size == 1:
            mean_variance, coefficients = fit.variances[0], fit.variances[1:]
            variance = towards_pooled(trace, self.shares.sum() * mean_variance, floor) + rounding
            df = self.welch_df(coefficients / (mean_variance + 1e-300))
            df = np.minimum(df, self.df) if self.capped else df
        else:
            prior = prior or Prior.flat(len(values), values.shape[1], sandwich_weight=1)
            variance, df = self._wald_variance(fit, prior, rounding)
            singular = df < 1
            if singular.any():  # Greenhouse and Geisser's bound holds for any covariance
                variance = np.where(singular, trace + rounding, variance)
                df, df_effect = np.where(singular, self.df, df), np.where(singular, 1.0, size)
        estimate = fit.sums[:, 0] if size == 1 else np.sqrt(squares)
        excess = squares - trace
        explained = excess / (squares + np.einsum("paa->p", fit.scatter) + 1e-300)
        df = df + 0 * squares  # one for each column, and NaN for a column that has none
        return Effect(estimate, np.sqrt(variance), df, df_effect, excess, explained, fit)

    def fit(self, values: Values) -> Fit:
        """Fit the design to each column of `values` (person, contrast, column), in one pass.

        A column is a pair of variables, or one lag of a pair. The result has all that `test` needs:
        the tested sums, their HC2 sandwich covariance, and the residuals' sums of squares.

        Source: docs/method.md, "Wald's test".
        Slow twin: `naive_study._covariances`.
        """
        q, rank = self.basis.shape[1], self.weights.shape[1]
        _, width, columns = values.shape
        rows = self._kernel_rows
        results = second_level.sums(values, rows, q, len(rows) - q - rank)
        coefficients, sums, total = results[:q], results[q : q + rank], results[q + rank]
        products, variances = results[q + rank + 1 : -q - 1], results[-q - 1 :]
        if width == 1:
            covariance, scatter = products[:, 0].T.reshape(-1, rank, rank), total.T[:, :, None]
        else:  # the kernel squares each contrast alone, and these need their cross-products
            residuals = values - np.tensordot(self.basis, coefficients, 1)
            covariance = sandwich(self.weights / np.sqrt(self.residual_shares)[:, None], residuals)
            scatter = sandwich(np.ones((len(values), 1)), residuals)
        return Fit(sums.reshape(-1, columns).T, covariance, scatter, variances[:, 0])

    def trait_sums(self, values: Values) -> Floats:
        """Return only the tested sums b = G'y, for the trait's weights G (person, r).

        The `values` y have the shape (person, contrast, column), and b (r, contrast, column).
        """
        return second_level.sums(values, np.ascontiguousarray(self.weights.T))

    def has_enough_df(self, width: int) -> bool:
        """Tell whether Wald's test of `width` contrasts a person can do without a variance prior.

        It can if, with equal variances, the design gives 60 degrees of freedom for each tested sum.
        """
        size = width * self.weights.shape[1]
        shares = self.shares[:, None] * self.weights.shape[1] / self.shares.sum()
        _, df = self._hotelling(np.ones((len(self.basis), 1)), shares, width, 1)
        return df.item() >= _MIN_DF_FOR_WELCH * size - 1e-6

    @cached_property
    def _kernel_rows(self) -> Floats:
        """The weights (row, person) with which compiled code makes the sums of `fit` in one pass.

        The first q + r rows weigh the values: the design Q' and the trait's weights G'. The rest
        weigh the squared residuals e_i², and give Σ e_i², the r² entries of the sandwich
        covariance, and the 1 + q `Fit.variances`.
        """
        n, kept = len(self.basis), self.residual_shares
        of_squares = np.array([kept, *outer_rows(self.weights).T, np.full(n, 1 / n), *self.basis.T])
        return np.ascontiguousarray(np.vstack([self.basis.T, self.weights.T, of_squares / kept]))

    def _wald_variance(self, fit: Fit, prior: Prior, rounding: Floats) -> tuple[Floats, Floats]:
        """Return the variance (column,) for which ‖b‖² over it is F, and that F's second df.

        b has the tested sums of the `fit`. Their covariance is taken as wV + (1 - w)U, for the
        sandwich V, the pooled U of the `prior`'s model, and the prior's weight w. Along the effect
        it is at least 0.75 V, so that one outlier makes no edge. `rounding` (column,) is added to
        keep it positive. The df are (1,), or (column,) if columns differ in their people.

        Source: docs/method.md, "The moderated variance".
        Slow twin: `naive_study.moderated_pvalue`.
        """
        last = self._last  # read once, since threads share this object
        if last is None or last[0] is not prior:
            self._last = last = prior, self._prior_terms(prior)
        pooled, factor, df = last[1]
        b, v, w = fit.sums, fit.covariance, prior.sandwich_weight
        width, size = len(prior.shape), b.shape[1]
        scatter = np.einsum("pab,ab->p", fit.scatter, np.linalg.inv(prior.shape))
        sigma2 = scatter / self.df_residual / width
        mixed = w * v + (1 - w) * sigma2[:, None, None] * pooled
        if size == 1:
            variance = np.maximum(mixed, _MIN_SHARE_OF_SANDWICH * v)[:, 0, 0] + rounding
        else:  # the same floor, along the direction a in which the sums stand out most
            ridge = rounding + _ROUNDING * np.einsum("pss->p", mixed)
            mixed += ridge[:, None, None] * np.eye(size)
            a = np.linalg.solve(mixed, b[:, :, None])[:, :, 0]
            wald = np.einsum("ps,ps->p", a, b) + 1e-300
            floor = _MIN_SHARE_OF_SANDWICH * np.einsum("ps,pst,pt->p", a, v, a)
            squares = np.einsum("ps,ps->p", b, b) + 1e-300
            variance = size * squares / wald * np.maximum(floor / wald, 1)
        return variance * factor, df

    def _prior_terms(self, prior: Prior) -> _PriorTerms:
        """Return the parts of `_wald_variance` that depend only on the design and the `prior`.

        The test's covariance is w times the sandwich plus 1 - w times the pooled one. Their degrees
        of freedom ν and ν_σ are mixed likewise: 1 / df = w / ν + (1 - w) / ν_σ. Both are
        Satterthwaite's, for the people's relative variances as fitted to the design.
        """
        loudness, shape, weight = prior
        variances = self.fitted_variances(loudness)
        in_sandwich, in_sigma = shares_of(self, variances)
        df_of_sigma = len(shape) / self.half_variance(in_sigma)
        factor, df = self._hotelling(variances, in_sandwich, len(shape), weight)
        return _PriorTerms(
            kronecker(pooled_covariance(self, loudness), shape),
            self._bias_of_sandwich(loudness) / factor,
            1 / (1 / df + (1 - weight) / df_of_sigma),
        )

    def _hotelling(
        self, variances: Floats, shares: Floats, width: int, weight: float
    ) -> tuple[Floats, Floats]:
        """Return the factor that makes b'V⁻¹b / (r m) an F, and its second df, each as (k,).

        b has the tested sums, for r columns of the trait and m = `width` contrasts a person, and V
        is its estimated covariance. `variances` (n, k) are the people's, and `shares` (n, k) their
        shares in V, which must add up to r. V is matched to a Wishart matrix, which is the steadier
        the less `weight` the sandwich has in it. If r > 1, the trait's least supported contrast
        rules the far tail, so its df are a cap.

        Source: Pustejovsky and Tipton (2018); docs/method.md, "Wald's test".
        Slow twin: `naive_study.welch_pvalue`.
        """
        size, weight = width * self.weights.shape[1], max(weight, 1e-9)
        wishart_df = size * (size + 1) / (width * (width + 1) * self.half_variance(shares) * weight)
        df = np.maximum(wishart_df - size + 1 + 1e-9, 1e-9)
        least = df if size == width else self.least_df(variances) / weight
        return df / wishart_df, np.minimum(df, least)

    def _bias_of_sandwich(self, loudness: Floats) -> Floats:
        """Return the factor (k,) by which the HC2 sandwich variance is too small on average.

        `loudness` (n, k) has the people's relative variances λ. HC2 is unbiased if they are equal.
        But a person of high variance and high leverage pulls the fit, and hides part of their
        residual: the expected squares are (P ∘ P) λ, where P projects off the design. The factor is
        kept at one or more, and is one for plain groups.

        Slow twin: `naive_study.moderated_pvalue`.
        """
        kept = self.residual_shares[:, None]
        projected = np.einsum("ik,ia->kai", loudness, self.basis) @ self.basis
        from_others = np.einsum("kia,ia->ik", self.basis @ projected, self.basis)
        expected = ((2 * kept - 1) * loudness + from_others) / kept
        return np.maximum(self.shares @ loudness / (self.shares @ expected), 1)


@remembered
def regression_of(comparison: Comparison) -> Regression:
    """Return the regression on a comparison's design, whose tested sums are those of its trait."""
    return Regression(comparison.full, comparison.trait, comparison.has_slope)


def bytes_for(n: int, size: int, columns: int) -> float:
    """Return the bytes for Wald's test of `size` coefficients, on n people and `columns` pairs."""
    return 8.0 * size**2 * (3 * n + 4 * columns)
