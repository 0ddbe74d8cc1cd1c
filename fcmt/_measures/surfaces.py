"""The whole cross-covariance surface Σ_jk(u, v) as the measure. This is the paper's test.

The classes here only choose the arithmetic in gram/ that suits the design. The default test, of one
curve a subject without covariates, goes

1. from `Surfaces.for_zero_mean`
2. to `gram.grams.Grams`, which makes each variable's Gram matrix and each pair's `Sums`,
3. and `gram.centring.CentredGrams`, which turns those into the statistic and the effect sizes.

`_inference.cumulants` then gives the null's moments. The modules for other designs are imported on
first use, which keeps the first default call quick.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeVar

from .._data.blocks import Block
from .._data.comparison import Comparison, comparison_of
from .._data.study import Study
from .._preprocess.projections import Within
from .._preprocess.whole_curves import PairedCurves, TrialCurves, WholeCurves
from .description import SURFACE, Description
from .gram import costs, scores
from .gram.gram_sums import in_strips
from .gram.grams import Grams
from .interface import BlockBuilder, Comparable, Summable
from .measure import Measure

_Made = TypeVar("_Made")


@dataclass(frozen=True, eq=False)
class Surfaces(Measure):
    """The measure of one pair of curves a subject: W_i(u, v) = X_ij(u) X_ik(v), once centred.

    Source: equations (3) and (4) of the paper; docs/method.md, "The statistic".
    Slow twin: `naive.log_pvalue`.
    """

    preprocessing: WholeCurves = WholeCurves()
    description: Description = SURFACE

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Return the builder of blocks for the test of Σ_jk = 0, given any covariates.

        Σ_jk is the cross-covariance function of two variables of `data`. If the `study` has only an
        intercept, the test uses Gram matrices, or principal component scores where those are
        cheaper, and its null is the paper's `mixture` or else sign flips. With covariates it is
        always sign flips.
        """
        n, p = data.n, len(data.columns) or 1
        if study is None or study.basis().shape[1] <= 1:
            rank = scores.rank_if_cheaper(data, mixture)
            return self._less_courses(_without_covariates(n, p, rank, mixture), data)
        from .gram.adjusted import AdjustedGrams, adjustment_of

        cost = costs.of_grams(n, p, covariates=True)
        make = partial(AdjustedGrams, adjustment_of(study))
        builder = BlockBuilder(make, cost, screenable=True, worth_keeping=in_strips(n))
        return self._less_courses(builder, data)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that Σ_jk depends on a subject's trait.

        Σ_jk is the cross-covariance function of two variables of `data`, which has one row a
        subject. On the correlation scale, curves are first divided by the amplitudes that the
        design predicts.
        """
        from .gram.compared import ComparedCurves, CurveDesign

        cost = costs.of_compared_curves(data)
        design = CurveDesign(comparison, self.description.scale == "correlation")
        make = partial(ComparedCurves, design)
        builder = BlockBuilder(make, cost, worth_keeping=True, entry_shares=design.centring.kept)
        return self._less_courses(builder, data)

    def shrinkage(self, study: Study) -> float:
        """Return the share of a trait's estimated effect that is lost as mean curves are removed.

        Regressing out the design mixes the subjects' residuals. Plain groups lose nothing, since
        each is centred alone. Nor do trials (not `between`), which are centred within each person.
        """
        only_groups = not study.covariates and all(trait.levels for trait in study.traits)
        if only_groups or not self.preprocessing.between:
            return 0.0
        return comparison_of(study).shrinkage()

    def _less_courses(self, builder: BlockBuilder[_Made], data: Block) -> BlockBuilder[_Made]:
        """Make a builder first regress a response's time courses out of every curve of its blocks.

        The courses are the temporal shapes of a response to a stimulus, which would make all
        variables seem connected. ``lags="auto"`` may have found some; if none are to be `removed`,
        the builder is returned as it is. `data` gives the curves' size, for the added memory.
        """
        if self.preprocessing.removed is None:
            return builder
        from .._preprocess.residuals import whole_less_courses

        residuals = partial(whole_less_courses, self.preprocessing.removed)
        make = partial(_chain, residuals, builder.make)
        return replace(builder, make=make, cost=costs.with_residual_curves(builder.cost, data))


@dataclass(frozen=True, eq=False)
class PairedSurfaces(Surfaces):
    """The measure of one pair of curves for each of a person's conditions or visits."""

    preprocessing: WholeCurves = PairedCurves()

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that Σ_jk changes within people.

        Σ_jk is the cross-covariance function of two variables of `data`, which has one row for each
        of a person's conditions or visits. On the correlation scale, curves are divided by the
        amplitudes that the design predicts.
        """
        from .gram.paired import ComparedPaired, PairedDesign

        cost = costs.of_paired_curves(data)
        design = PairedDesign(comparison, self.description.scale == "correlation")
        make = partial(ComparedPaired, design)
        builder = BlockBuilder(make, cost, worth_keeping=True, entry_shares=design.kept)
        return self._less_courses(builder, data)


@dataclass(frozen=True, eq=False)
class TrialSurfaces(Surfaces):
    """The measure of repeated trials: W_i is the sample cross-covariance of person i's trials."""

    preprocessing: WholeCurves = TrialCurves()

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Return the builder of blocks for the test that trials do not covary within people.

        The rows of `data` are trials, and `study` says whose they are. The null is always sign
        flips of people, so `mixture` is ignored.
        """
        from .gram.trials import Trials

        assert study is not None
        cost = costs.of_trials(data, study.n, compared=False)
        return self._less_courses(BlockBuilder(partial(Trials, Within(study)), cost), data)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that trials' covariance depends on a trait.

        The rows of `data` are trials. Each cell (a person, or one person's condition) gives one
        cross-covariance, which on the correlation scale is divided by the predicted amplitudes.
        """
        from .gram.compared import ComparedTrials, trials_by_cell

        cost = costs.of_trials(data, len(comparison.cell_basis), compared=True)
        normalise = self.description.scale == "correlation"
        make = partial(ComparedTrials, trials_by_cell(comparison), comparison, normalise)
        return self._less_courses(BlockBuilder(make, cost), data)


@lru_cache(16)  # a pipeline's calls mostly share their sizes
def _without_covariates(n: int, p: int, rank: int | None, mixture: bool) -> BlockBuilder[Summable]:
    """Return the builder of the test of a zero cross-covariance, for n subjects and p variables.

    If `rank` is None, it uses n × n Gram matrices. Otherwise it uses principal component scores, of
    which no variable has more than `rank`. The null is the paper's `mixture`, or else sign flips.
    """
    if rank is None:
        make, cost = partial(Grams, mixture=mixture), costs.of_grams(n, p, covariates=False)
        return BlockBuilder(make, cost, screenable=True, worth_keeping=in_strips(n))
    return BlockBuilder(
        partial(scores.Scores, mixture=mixture), costs.of_scores(n, p, rank, mixture)
    )


def _chain(first: Callable[[Block], Block], then: Callable[[Block], _Made], block: Block) -> _Made:
    """Apply two functions to a block in turn. Unlike a lambda, this can be sent to a worker."""
    return then(first(block))
