"""The result of testing one pair."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._base.aliases import Floats
from .._data.blocks import Block
from .._inference.one_pair import operator_moments
from .._run.blas import single_threaded_blas
from .recorded import Recorded, cached


@dataclass(frozen=True, eq=False)
class PairTest(Recorded):
    """The result of `cross_covariance_test`. Its figures are NaN if `x` or `y` does not vary.

    Attributes
    ----------
    statistic : float
        n‖Σ̂‖² for the L2 and adaptive norms, and √n max|Σ̂| for the supremum norm.
    pvalue : float
        A bootstrap's is never below 1 / (draws + 1).
    zscore : float
        Φ⁻¹(1 - pvalue), finite even where `pvalue` is 0 or 1.
    rv : float
        The RV coefficient, an effect size between 0 and 1.
    rv_adjusted : float
        The RV coefficient without its bias, so about zero for unconnected curves.
    correlation, lag : float
        With ``lags=``, as in `Network`: y follows x at a positive lag.
    null, norm : str
        The null distribution and the norm that were used.
    moments : ndarray, shape (4,)
        Σλ, Σλ², Σλ³ and Σλ⁴ over the eigenvalues of the fourth-order operator, whatever the null.
        They are computed on first use, from a copy of the curves that the result keeps. A pickle
        has them in the place of the curves.
        With covariates, trials, lags or `given` there is no such operator, and they are NaN.
    settings : mapping
        The options that describe the study, if any were given. Each is an attribute too, as in
        `Network`. `given` has the names of the curves that were conditioned on.

    Other Parameters
    ----------------
    _blocks, _settings
        For fcmt's functions to fill in: the curves behind `moments`, and the entries of `settings`.
    """

    statistic: float
    pvalue: float
    zscore: float
    rv: float
    null: str
    norm: str
    _blocks: tuple[Block, Block] | None = field(repr=False)
    _settings: Mapping[str, object] | None = field(default=None, repr=False)
    correlation: float = field(default=np.nan, repr=False)
    lag: float = field(default=np.nan, repr=False)
    rv_adjusted: float = field(default=np.nan, repr=False)

    @cached
    def moments(self) -> Floats:
        """The sums Σλ, Σλ², Σλ³ and Σλ⁴ over the fourth-order operator's eigenvalues, shape (4,).

        Source: equation (5) of the paper; docs/method.md, "Nulls".
        Slow twin: `naive.operator_eigenvalues`.
        """
        if np.isnan(self.statistic) or self._blocks is None:
            return np.full(4, np.nan)
        with single_threaded_blas():
            return operator_moments(*self._blocks)

    def __getstate__(self) -> dict[str, object]:
        """Pickle the `moments` in place of the curves that they are computed from."""
        try:
            moments = self.moments
        except MemoryError:  # the curves are then far smaller than what the moments need
            return vars(self)
        return vars(self) | {"moments": moments, "_blocks": None}
