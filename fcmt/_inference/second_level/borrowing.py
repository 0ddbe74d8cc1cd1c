"""Decide whether a comparison moderates its variances, and from which pairs it fits the priors.

They are fitted before any pair is tested: from all pairs, or in a large network from those of a
sample of the variables. The sample follows from the values alone, so no result depends on tiles,
workers, order or ``pairs=``.

Source: docs/method.md, "The moderated variance".
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.choices import Variance
from ..._base.remembering import remembered
from ..._base.spelling import spell
from ..._data.blocks import Block, for_both
from ..._data.comparison import Comparison
from ..._engine.absent import Subsample, by_presence, people_of
from ..._engine.pair_table import Pairs
from ..._engine.tiling import tile_pairs
from ..._intake.sample import Sample
from ..._measures.measure import Measure, at_equal_times
from .moderation import Prior, Residuals, fit_prior
from .regression import regression_of

_MAX_VARIABLES_FOR_ALL_PAIRS = 128  # in a larger network, measuring all pairs twice would be felt
_MAX_VALUES = 2**24  # of residuals that are held at once
_SAMPLED_COLUMNS = 2000  # pairs times lags: they give a person's relative variance to 3%
_MIN_SAMPLED_VARIABLES = 8  # so that very many lags do not leave the prior to a pair or two
_POINTS_IN_KEY = 16  # of each curve: enough to tell variables apart, and quick to read


class Moderation(NamedTuple):
    """The priors by which a comparison shrinks each pair's variance towards a pooled one.

    `variance` is the user's option. `equal_times` is the prior for lag 0, and `other_lags` that for
    the rest. Where a prior is None, each pair's variance is estimated from that pair alone.
    """

    variance: Variance = "separate"
    equal_times: Prior | None = None
    other_lags: Prior | None = None

    def among(self, people: Positions) -> "Moderation":
        """Return the variance priors of a subsample, such as the people who have a pair's curves.

        `people` has their positions in the whole sample: (person, 1), or (person, pair) if pairs
        differ in them.
        """
        priors = self.equal_times, self.other_lags
        return Moderation(self.variance, *(p.among(people) if p else None for p in priors))

    def of_pairs(self, pairs: slice | Positions) -> "Moderation":
        """Return the variance priors of the `pairs` at these positions in the batch being tested.

        They change only if pairs differ in their people, as they can where curves are absent.
        """
        priors = self.equal_times, self.other_lags
        return Moderation(self.variance, *(p.of_pairs(pairs) if p else None for p in priors))

    def of_design(self, comparison: Comparison) -> "Moderation":
        """Return these variance priors if the design `comparison` is to use them, and else none.

        It uses them if the user asked for "moderated", or if it has too few degrees of freedom for
        Welch's test; the paired t-test never does. Where curves are absent, that can differ from
        one pair's subsample to the next.
        """
        if self.equal_times is None or _borrows(self.variance, comparison):
            return self
        return Moderation(self.variance)


def _is_paired_t(comparison: Comparison) -> bool:
    """Tell whether the test is of the mean of one difference a person, where Student's is exact.

    That is: the design has one column, a person has one contrast, and all people weigh alike.
    """
    return comparison.full.shape[1] == comparison.width == 1 and not comparison.weighted


def _borrows(variance: Variance, comparison: Comparison) -> bool:
    """Tell whether a design's variances are to be shrunk towards a prior from all pairs.

    They are if `variance` is "moderated", or if the design has too few degrees of freedom for
    Welch's test; but never for the paired t-test, which is exact. The caller rules out "separate".
    """
    if _is_paired_t(comparison):
        return False
    return variance == "moderated" or not _has_enough_df(comparison)


@remembered
def _has_enough_df(comparison: Comparison) -> bool:
    """Tell whether the design has 60 degrees of freedom a coefficient, as Welch's test needs."""
    return regression_of(comparison).has_enough_df(comparison.width)


def moderation_of(sample: Sample, variance: Variance) -> Moderation:
    """Fit the priors that shrink each pair's variance in a comparison: at lag 0, and at other lags.

    Shrinking (moderation, as in limma) steadies a variance that has few degrees of freedom. It
    serves only tests of one number a person, or of single lags. No prior is fitted for
    ``variance="separate"``, for the paired t-test, or from under 3 pairs. Under "auto", none is
    fitted for a design with enough degrees of freedom, unless absent curves may leave some pairs
    with few people. A sample of one pair borrows from its `all_variables`.

    Source: docs/method.md, "The moderated variance".
    Slow twin: `naive_study.prior`.
    """
    measure, block = sample.measures[0], sample.all_variables or sample.block
    description, comparison = measure.description, sample.comparison
    tests_numbers = description.is_one_number or (description.pools and description.single_lags)
    if variance == "moderated" and not tests_numbers:
        raise ValueError(
            f"{spell('variance', 'moderated')} needs one number for each person and pair, but "
            f"these curves could not be pooled over time. "
            f"Leave out {spell('variance')}, for Welch's test."
        )
    if variance == "separate" or not tests_numbers:
        return Moderation(variance)
    assert comparison is not None
    if _is_paired_t(comparison) or not (sample.has_absent or _borrows(variance, comparison)):
        return Moderation(variance)

    values = block.pairs * comparison.n * comparison.width
    is_small = len(block.columns) <= _MAX_VARIABLES_FOR_ALL_PAIRS and values <= _MAX_VALUES
    variables = block if is_small else _sampled_variables(sample, block, _SAMPLED_COLUMNS)
    equal_times = _prior(sample, comparison, at_equal_times(measure), variables)
    if equal_times is None and variance == "moderated":
        raise ValueError(
            f"{spell('variance', 'moderated')} borrows from other pairs, and needs at least 3 "
            f"variables with the same time points. "
            f"Leave out {spell('variance')}, for Welch's test."
        )
    if equal_times is None or not description.longest_lag:
        return Moderation(variance, equal_times)
    variables = _sampled_variables(sample, block, _SAMPLED_COLUMNS / (2 * description.longest_lag))
    return Moderation(variance, equal_times, _prior(sample, comparison, measure, variables))


def _sampled_variables(sample: Sample, block: Block, pairs: float) -> Block:
    """Return about √(2 `pairs`) variables of `block`, at least 8, from whose pairs to fit a prior.

    Measuring all pairs twice would be slow. The choice must not depend on the variables' order, so
    each gets a key from its values in the `sample`'s rows, and those chosen are evenly spaced in
    the order of the keys. A key of zero marks a flat or absent variable, which is passed over if
    enough others remain. A block that is small enough is returned whole.
    """
    count = max(math.ceil(math.sqrt(2 * pairs)), _MIN_SAMPLED_VARIABLES)
    if len(block.columns) <= count:
        return block
    # Read the raw data, since a block may hold matrices in their place. But a sample of one pair
    # has only that pair's curves, and `block` is then its `all_variables`.
    values = sample.curves.values if sample.all_variables is None else block.values
    key = _strengths if sample.record.matrices else _roughness  # for connectomes, or for curves
    # Add up the rows' keys. The roots keep counts from having equal sums.
    keys = np.sum([np.sqrt(key(values[row])) for row in sample.data_rows], axis=0)[block.variables]
    order = np.argsort(keys)[min(np.count_nonzero(keys == 0), len(keys) - count) :]
    return block.take(np.sort(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]))


def _strengths(matrix: Floats) -> Floats:
    """Return each variable's sum of absolute entries off the diagonal of one (p, p) matrix.

    The result (p,) ignores NaN. `_sampled_variables` sorts by it, to choose alike in any order of
    the variables.
    """
    sizes = np.abs(matrix, dtype=float)
    np.fill_diagonal(sizes, 0)
    return np.nansum(sizes, axis=1)


def _roughness(curves: Floats) -> Floats:
    """Return a sorting key (p,) for one subject's `curves` (p, T), from a few steps; 0 if flat.

    `_sampled_variables` sorts by it, to choose alike in any order of the variables. It does not
    depend on the curve's level or unit. Unequal weights on the steps avoid ties.
    """
    points = np.linspace(0, curves.shape[1] - 1, _POINTS_IN_KEY).astype(np.intp)
    steps = np.nan_to_num(np.abs(np.diff(curves[:, points].astype(float))))
    return steps @ np.log(np.arange(2, _POINTS_IN_KEY + 1)) / (steps.max(axis=1) + 1e-300)


def _prior(sample: Sample, whole: Comparison, measure: Measure, block: Block) -> Prior | None:
    """Return the variance prior that the pairs of `block` give for a `measure`; None if too few.

    Each person's values, such as Fisher's z, are regressed on the design, and `fit_prior` pools the
    residuals. That design is `whole`, the whole sample's, or with absent curves that of the people
    who have the pair. Of a measure with several lags, lag 0 is left out, since it has a separate
    prior, and each other lag counts as a pair.
    """
    if not block.pairs:
        return None
    residuals: list[Residuals] = []

    def collect(subsample: Subsample, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        """Keep the residuals of the pairs j, k of one subsample. No pair is tested."""
        comparison = whole if subsample.study is whole.study else Comparison(subsample.study)
        left, right = for_both(a, b, measure.for_comparison(a, comparison).make)
        for evidence in left.evidence(right, j, k):
            values, tested, people = evidence.numbers, ~np.isnan(evidence.unit), subsample.people
            assert values is not None
            if values.shape[2] > 1:
                values = np.delete(values, values.shape[2] // 2, axis=2)
            # An untestable pair gets zeros, for which `Residuals.of` drops it.
            values = values if np.all(tested) else np.where(tested, values, 0)
            if people.shape[1] > 1:
                people = np.tile(people[:, evidence.pairs], values.shape[2])
            columns = values.reshape(*values.shape[:2], -1)
            residuals.append(Residuals.of(regression_of(comparison), people, columns))
        return Pairs.join([])

    j, k = tile_pairs(block, block)
    if sample.has_absent or (
        sample.all_variables and not measure.preprocessing.present(block).all()
    ):
        by_presence(whole.study, measure.preprocessing, collect, block, block, j, k)
    else:
        everyone = people_of(whole.study, np.arange(block.n)[None])
        collect(Subsample(np.arange(len(j)), whole.study, everyone), block, block, j, k)
    return fit_prior(residuals, whole.n)
