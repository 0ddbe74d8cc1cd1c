"""The test of the difference network: does a measure depend on a trait of the subjects?

| each subject gives | the test is |
|---|---|
| a surface | that of contrast.py, on the Gram matrix M |
| a number for each of several lags | the same, with M from those numbers |
| one number | that of second_level/, Welch's or moderated |
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.choices import Variance
from .._data.blocks import Block, for_both
from .._data.comparison import Comparison
from .._data.study import Study
from .._distributions.chi_square import log_pvalues
from .._distributions.combination import simes
from .._engine.cache import BlockCache
from .._engine.pair_table import Pairs
from .._engine.plans import NeedsExact, Plan, within
from .._engine.tiling import block_width
from .._intake.sample import Sample
from .._kernels.tails import pvalues_and_zscores
from .._measures.description import Description
from .._measures.interface import DF, EFFECT_SIZE, Evidence, GramBatch, T
from .._measures.measure import Measure
from .._measures.numbers.per_subject import strongest_lag
from .._preprocess.unit_curves import Values
from .changes import changes, changes_in_tested, figures_for_sets, less_amplitude
from .contrast import Contrast, ContrastSums
from .second_level import permutation
from .second_level.borrowing import Moderation, moderation_of
from .second_level.effect_size import effect_sizes
from .second_level.moderation import Prior
from .second_level.regression import Effect, Regression, bytes_for, regression_of

_BATCH_BYTES = 2**20
_CACHE_BYTES = 2**27  # of ready blocks that wait for their next tile
# A variable's n × n factor costs as much as one pair for each 20 points. From some hundred points
# on, making it again for each of its tiles would take longer than testing the tile's pairs.
_POINTS_OF_LONG_CURVES = 400
_CACHE_BYTES_OF_LONG_CURVES = 2**32
_MODERATED = "_moderated"
"""The figure that says whether a pair's variance was moderated."""


class Difference(NamedTuple):
    """A `Test` of whether a measure differs between levels, or has a slope."""

    moderation: Moderation
    whole: Comparison
    """The design of the whole sample, which is set up only once."""

    @staticmethod
    def of(sample: Sample, variance: Variance) -> "Difference":
        """Return the test of a difference for a sample, which must have a comparison.

        If the option `variance` and the design call for it, this fits the priors towards which each
        pair's variance is shrunk.
        """
        assert sample.comparison is not None
        return Difference(moderation_of(sample, variance), sample.comparison)

    def among(self, people: Positions) -> "Difference":
        """Return the test with its variance priors cut down to a subsample, for absent curves.

        `people` has positions in the whole sample: (person, 1), or (person, pair) if pairs differ.
        """
        return self._replace(moderation=self.moderation.among(people))

    def of_tiles(self, measure: Measure, data: Block, study: Study, primary: bool) -> "TileTest":
        """Return the function that tests tiles of `data` (two blocks' pairs) on one measure.

        `study` is the whole sample's design, which is set up already, or a subsample's. Only the
        `primary` of a call's measures gets estimates beside its p-values.
        """
        comparison = self.whole if study is self.whole.study else Comparison(study)
        return TileTest(measure, data, comparison, primary, self.moderation)

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return how to test pairs of `data` for a difference in `measure`, in the design `study`.

        Only the `primary` of a call's measures gets estimates beside its p-values.
        """
        assert study is not None
        return self.of_tiles(measure, data, study, primary).plan

    def settings(self, sample: Sample, pairs: Pairs) -> dict[str, object]:
        """Return what a result with these `pairs` records of how they were tested.

        That is the option "variance"; "moderated", for whether variances were shrunk towards a
        prior; and "tail", the name of the second test for skewed values, if there is one.
        """
        moderated = bool(self.moderation.equal_times)
        if moderated and sample.has_absent:  # it may have been that no pair's design needed it
            whole = self.moderation.of_design(self.whole)
            moderated = bool(whole.equal_times or np.any((pairs.extra or {}).get(_MODERATED)))
        settings: dict[str, object] = {"variance": self.moderation.variance, "moderated": moderated}
        if tail := _tail_for_skewed(sample.description, self.whole, self.moderation.variance):
            settings["tail"] = tail
        return settings


def _tail_for_skewed(
    measure: Description, comparison: Comparison, variance: Variance
) -> str | None:
    """Name the second test that a small p-value must pass if its values may be skewed, or None.

    This concerns the t- and F-tests of one value a person, such as a matrix's entry or the
    correlation at one lag, whose tails skewness makes too thin. Tests of whole cross-covariance
    functions, or of all lags at once, allow for it by their third cumulant.

    Matrices without a negative entry, such as counts, are always taken for skewed. Fisher's z never
    is. Other values in the data's units may be, but ``variance="separate"`` asks for Welch's plain
    test of them. With several contrasts a person, the second test is "spherical": Wald's with one
    variance for all. With one, it is "permutation" if a trait differs between people.

    Source: docs/method.md, "The permutation tail".
    """
    in_data_units = measure.scale == "covariance" or not measure.fisher
    may_be_skewed = measure.skewed or (in_data_units and variance != "separate")
    if not may_be_skewed or not (measure.is_one_number or measure.single_lags):
        return None
    if comparison.width > 1:
        return "spherical"
    return "permutation" if comparison.between else None


class Watcher(Protocol):
    """Is shown the values of a tile's `pairs` as they are tested. The tests of sets need them."""

    # The tested `values` (person, contrast, lag, pair), and the true size (pair,) of a square of 1.
    def numbers(self, pairs: Positions, values: Values, unit: Floats) -> None: ...
    # For surfaces: the pairs' n × n Gram matrices, and the sums that test them.
    def matrices(self, pairs: Positions, batch: GramBatch, sums: ContrastSums) -> None: ...
    # Each person's part in the error of each pair's change, as (person, pair).
    def influences(self, pairs: Positions, influences: Floats) -> None: ...


class _Outcome(NamedTuple):
    """The test of some pairs. Each array has the shape (pair,)."""

    x: Floats
    """The unbiased estimate of the squared size of the difference."""
    share: Floats
    """x as a share of the subjects' spread: what the trait explains beyond chance."""
    log_p: Floats
    figures: dict[str, Floats]


class TileTest:
    """Tests whether one measure depends on the trait, for a tile: two blocks of variables' pairs.

    A measure is what each subject gives for a pair. `data` holds all variables, and sizes the
    blocks; `comparison` is the design. Only the `primary` of a call's measures gets estimates
    beside its p-values. `moderation` has the priors towards which variances may be shrunk.

    Attributes
    ----------
    numbers : int or None
        How many numbers a person, or one condition of theirs, gives a pair; None for a surface.
    variance_floor : float
        How far Welch's variance is raised towards the pooled one, from 0 to 1. Covariances are
        skewed and need it; Fisher's z does not.
    """

    def __init__(
        self,
        measure: Measure,
        data: Block,
        comparison: Comparison,
        primary: bool,
        moderation: Moderation,
    ) -> None:
        builder = measure.for_comparison(data, comparison)
        self.comparison, self.primary, self._offered = comparison, primary, moderation
        self.numbers, self.description = builder.numbers, measure.description
        self._covariances = self.description.scale == "covariance"
        self.variance_floor = comparison.variance_floor if self._covariances else 0.0
        self.contrast = Contrast(comparison, builder.entry_shares)

        is_long = data.values.shape[2] > _POINTS_OF_LONG_CURVES
        budget = _CACHE_BYTES_OF_LONG_CURVES if is_long else _CACHE_BYTES
        self._make = builder.make
        self._cache = BlockCache(builder.make, budget) if builder.worth_keeping else None
        self._width = block_width(max(len(data.columns), 1), builder.cost)
        self._task_bytes = builder.cost.task_bytes(self._width)
        if (sums := comparison.trait.shape[1] * comparison.width) > 1:
            self._task_bytes += bytes_for(comparison.n, sums, min(self._width**2, data.pairs))
        if self.numbers is not None and self.numbers > 1:
            self._task_bytes += self.contrast.bytes_for(self.numbers * comparison.width)

    @property
    def plan(self) -> Plan:
        """This test with its block width and memory, as the engine runs it.

        A single number gets Wald's test, which has no third cumulant for `needs_exact` to spare.
        """
        return Plan(self, self._width, self._task_bytes, takes_needs_exact=self.numbers != 1)

    @property
    def regression(self) -> Regression:
        """The regression of people's values on this design, for Wald's test of the trait."""
        return regression_of(self.comparison)

    @cached_property
    def moderation(self) -> Moderation:
        """The priors, fitted from many pairs, towards which this test shrinks a pair's variance.

        They are kept if the user asked for "moderated", or if this design has too few degrees of
        freedom for Welch's test; but never for the paired t-test. Otherwise, or if none were
        fitted, the result holds None for each, and a pair's variance comes from that pair alone.
        """
        return self._offered.of_design(self.comparison)

    def __call__(
        self,
        a: Block,
        b: Block,
        j: Positions,
        k: Positions,
        needs_exact: NeedsExact | None = None,
        watcher: Watcher | None = None,
    ) -> Pairs:
        """Test variable j[q] of block `a` against k[q] of `b` for a difference, a batch at a time.

        j and k are (pair,). `needs_exact` picks, from bounds on their p-values, the pairs that get
        the costly third cumulant; without it, all do. A `watcher` is shown the values, for the
        tests of sets of pairs. In the table, the statistic estimates the squared difference, and
        the RV columns hold its share of the subjects' spread.

        Source: docs/method.md, "Differences".
        Slow twins: `naive_study.difference_log_pvalue` and `naive_study.welch_pvalue`.
        """
        left, right = for_both(a, b, self._make) if self._cache is None else self._cache.both(a, b)
        tables, positions = [], np.arange(len(j))
        for evidence in left.evidence(right, j, k):
            batch = evidence.pairs
            test = self._test_surfaces if evidence.numbers is None else self._test_numbers
            outcome = test(evidence, positions[batch], within(needs_exact, batch), watcher)
            extra = {}
            if self.primary:
                extra = self._estimates(evidence, j[batch], k[batch], positions[batch], watcher)
                extra |= outcome.figures
                if self._offered.equal_times:
                    extra[_MODERATED] = np.full(len(outcome.x), bool(self.moderation.equal_times))
            extra["rv_adjusted"] = outcome.share
            statistic, rv = outcome.x * evidence.unit, np.maximum(outcome.share, 0)
            pvalue, zscore = pvalues_and_zscores(outcome.log_p)
            tables.append(Pairs(j[batch], k[batch], statistic, pvalue, zscore, rv, extra))
        return Pairs.join(tables)

    def _test_surfaces(
        self,
        evidence: Evidence,
        pairs: Positions,
        needs_exact: NeedsExact | None,
        watcher: Watcher | None,
    ) -> _Outcome:
        """Test whether some pairs' whole cross-covariance surfaces depend on the trait.

        `evidence` has each pair's n × n Gram matrix of the subjects' surfaces, and the p-value is
        the scaled chi-square's. `needs_exact` picks the pairs that get their third cumulant. A
        `watcher` is shown the matrices, with the positions `pairs` (pair,) that they have in the
        tile.
        """
        assert evidence.matrices is not None
        all_sums = []
        for batch, sums in self.contrast.of_matrices(evidence.matrices, needs_exact):
            all_sums.append(sums)
            if watcher is not None:
                watcher.matrices(pairs[batch.pairs], batch, sums)
        moments = ContrastSums.join(all_sums).moments()
        return _Outcome(moments.statistic, moments.rv, log_pvalues(moments), {})

    def _test_numbers(
        self,
        evidence: Evidence,
        pairs: Positions,
        needs_exact: NeedsExact | None,
        watcher: Watcher | None,
    ) -> _Outcome:
        """Test whether `evidence.numbers` (subject, contrast, lag, pair) depend on the trait.

        They are values such as Fisher's z. One lag gets Wald's test; several are tested together,
        where `needs_exact` picks the pairs that get their third cumulant. The statistic `x` is an
        unbiased estimate of the squared effect, which `evidence.unit` takes to the data's scale.

        The figures are the lag that differs most and, if this measure is the one that the result
        reports (`primary`), the effect sizes. Where single lags or covariances are tested, they
        include the change in just those values. A `watcher` is shown the testable pairs' values,
        with the positions `pairs` (pair,) that they have in the tile.
        """
        values, effect = evidence.numbers, None
        assert values is not None
        if values.shape[2] == 1:
            prior = self.moderation.of_pairs(evidence.pairs).equal_times  # of variances, if any
            effect, log_p = self._test_one_number(values[:, :, 0], prior)
            figures = {"lag": np.zeros(len(pairs))}
            outcome = _Outcome(effect.excess, effect.explained, log_p, figures)
        else:
            outcome = self._test_lags(evidence, values, needs_exact)
        if self.primary and self.description.pools:
            outcome.figures.update(self._effect_sizes(values, effect))
        if self.primary and (evidence.single_lags or self._covariances):
            lag = outcome.figures["lag"]
            outcome.figures.update(
                changes_in_tested(self.comparison, evidence, lag, self._covariances)
            )
        if watcher is not None:
            unit = np.where(np.isfinite(outcome.x), evidence.unit, np.nan).astype(float)
            tested = unit > 0
            watcher.numbers(pairs[tested], values[..., tested], unit[tested])
        return outcome

    def _test_lags(
        self, evidence: Evidence, values: Values, needs_exact: NeedsExact | None
    ) -> _Outcome:
        """Test all lags of `values` (subject, contrast, lag, pair) together. Find the strongest.

        Lag 0 must be in the middle. With `evidence.single_lags`, each other lag is also tested
        alone, which finds a sharp peak. Simes' rule combines those tests, and then their result
        with the joint test. Otherwise `needs_exact` may spare pairs the joint test's third
        cumulant.
        """
        n, contrasts, lags, count = values.shape
        needs_exact = None if evidence.single_lags else needs_exact
        moments = self.contrast.of_features(values.reshape(n, -1, count), needs_exact).moments()
        log_p = log_pvalues(moments)
        columns = values.swapaxes(2, 3).reshape(n, contrasts, -1)  # as the lags lie in memory
        if evidence.single_lags:
            prior = self.moderation.of_pairs(evidence.pairs).other_lags
            if prior is not None:
                prior = prior.of_pairs(np.arange(count).repeat(lags))
            effect, log_p_alone = self._test_one_number(columns, prior)
            other_lags = np.delete(log_p_alone.reshape(count, lags).T, lags // 2, axis=0)
            log_p, sizes = simes(np.array([log_p, simes(other_lags)])), effect.estimate
        else:
            sizes = (self.regression.trait_sums(columns) ** 2).sum(axis=(0, 1))
        lag = strongest_lag(sizes.reshape(count, lags).T)
        return _Outcome(moments.statistic, moments.rv, log_p, {"lag": lag})

    def _test_one_number(self, values: Values, prior: Prior | None) -> tuple[Effect, Floats]:
        """Return the effect and the log p-values (column,) of `values` (subject, contrast, column).

        A column is a pair, or one lag of a pair. The test is Wald's, of the trait, with the
        variance shrunk towards the `prior` if there is one. It is too liberal on skewed values, so
        their small p-values are raised to those of a second test, which `_tail_for_skewed` names.

        Source: docs/method.md, "One number a subject".
        Slow twins: `naive_study.welch_pvalue` and `naive_study.moderated_pvalue`.
        """
        comparison, regression = self.comparison, self.regression
        effect = regression.test(values, prior, self.variance_floor)
        log_p = effect.log_p
        tail = _tail_for_skewed(self.description, comparison, self.moderation.variance)
        if tail is None:
            return effect, log_p
        columns = permutation.candidates(log_p, comparison.full, values, self.description.skewed)
        skewed = values[..., columns]
        if tail == "permutation" or not skewed.size:
            second = permutation.log_tail(comparison.null, comparison.trait, skewed[:, 0])
        else:  # permuting a person's conditions would give all contrasts one variance
            spherical = Prior.flat(len(values), values.shape[1], sandwich_weight=0)
            second = Regression(regression.basis, regression.weights).test(skewed, spherical).log_p
        log_p[columns] = np.maximum(log_p[columns], second)
        return effect, log_p

    def _effect_sizes(self, values: Values, effect: Effect | None) -> dict[str, Floats]:
        """Return Cohen's d or the partial correlation at lag 0, as a table's figure (pair,).

        `values` is (subject, contrast, lag, pair), with lag 0 in the middle. `effect` is the test
        of lag 0 if that is the only lag, and then its t and df come too; else it is None.
        """
        if effect is None:
            fit = self.regression.fit(values[:, :, values.shape[2] // 2])
            return {EFFECT_SIZE: effect_sizes(self.comparison, fit)}
        size = effect_sizes(self.comparison, effect.fit)
        t = np.copysign(effect.estimate / effect.error, size)
        return {EFFECT_SIZE: size, T: t, DF: effect.df}

    def _estimates(
        self,
        evidence: Evidence,
        j: Positions,
        k: Positions,
        pairs: Positions,
        watcher: Watcher | None,
    ) -> dict[str, Floats]:
        """Return the pairs' mean correlations, their change with the trait, and its error, by name.

        Each is (pair,), like the pairs' positions j and k in their blocks and `pairs` in the tile.
        They come from `evidence.correlations`, a cache-sized batch at a time. Surfaces get their
        effect size here too. With a `watcher`, the figures that sets of pairs add up are included,
        and for a single effect it is shown each person's part in the errors.
        """
        comparison, moderation = self.comparison, self.moderation.of_pairs(evidence.pairs)
        batches, step = [], 1 + _BATCH_BYTES // (8 * len(evidence.correlations))
        for start in range(0, len(j), step):
            batch = slice(start, start + step)
            influence = r = evidence.correlations[:, batch].astype(float)
            if evidence.energies is not None:
                influence = less_amplitude(comparison, r, evidence.energies, j[batch], k[batch])
            prior, of_surface = moderation.of_pairs(batch).equal_times, not self.description.pools
            figures, effects = changes(comparison, r, influence, evidence.bound, prior, of_surface)
            if watcher is not None:
                for_sets, by_effect = figures_for_sets(comparison, effects, influence)
                figures |= for_sets
                if len(by_effect) == 1:
                    watcher.influences(pairs[batch], by_effect[0])
            batches.append(figures)
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
