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
    """What a comparison borrows from other pairs. Without a prior, it borrows nothing."""

    variance: Variance = "separate"
    equal_times: Prior | None = None
    other_lags: Prior | None = None

    def among(self, people: Positions) -> "Moderation":
        """Return the priors of some `people`, of the shape (person, 1) or (person, pair)."""
        priors = self.equal_times, self.other_lags
        return Moderation(self.variance, *(p.among(people) if p else None for p in priors))

    def of_pairs(self, pairs: slice | Positions) -> "Moderation":
        """Return the priors of some of the pairs; see `Prior.of_pairs`."""
        priors = self.equal_times, self.other_lags
        return Moderation(self.variance, *(p.of_pairs(pairs) if p else None for p in priors))

    def of_design(self, comparison: Comparison) -> "Moderation":
        """Drop the priors if this design, such as one pair's subsample, has no use for them."""
        if self.equal_times is None or _borrows(self.variance, comparison):
            return self
        return Moderation(self.variance)


def _is_paired_t(comparison: Comparison) -> bool:
    """Tell whether the test is of the mean of one difference a person, where Student's is exact."""
    return comparison.full.shape[1] == comparison.width == 1 and not comparison.weighted


def _borrows(variance: Variance, comparison: Comparison) -> bool:
    """Tell whether a design is moderated: if asked, or if it has few df; but never the paired t."""
    if _is_paired_t(comparison):
        return False
    return variance == "moderated" or not _has_enough_df(comparison)


@remembered
def _has_enough_df(comparison: Comparison) -> bool:
    return regression_of(comparison).has_enough_df(comparison.width)


def moderation_of(sample: Sample, variance: Variance) -> Moderation:
    """Fit the priors that a sample's comparison needs: for equal times, and for the other lags.

    Only single numbers are moderated. A sample of one pair borrows from its `all_variables`. With
    absent curves the priors are always fitted, as some pairs may have few people.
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
    """Return a block of variables that have about so many `pairs`, whatever their order.

    Each variable gets a key from its values, and those chosen are evenly spaced in the order of the
    keys. A key of zero marks a variable without values, which is passed over.
    """
    count = max(math.ceil(math.sqrt(2 * pairs)), _MIN_SAMPLED_VARIABLES)
    if len(block.columns) <= count:
        return block
    values = sample.curves.values if sample.all_variables is None else block.values
    key = _strengths if sample.record.matrices else _roughness
    # The roots keep counts from having equal sums.
    keys = np.sum([np.sqrt(key(values[row])) for row in sample.data_rows], axis=0)[block.variables]
    order = np.argsort(keys)[min(np.count_nonzero(keys == 0), len(keys) - count) :]
    return block.take(np.sort(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]))


def _strengths(matrix: Floats) -> Floats:
    """Return each variable's sum of absolute entries off the diagonal of one (p, p) matrix."""
    sizes = np.abs(matrix, dtype=float)
    np.fill_diagonal(sizes, 0)
    return np.nansum(sizes, axis=1)


def _roughness(curves: Floats) -> Floats:
    """Return a key for each of one subject's `curves` (p, T), from a few of its steps; 0 if flat.

    It does not depend on the curve's level or unit. Unequal weights on the steps avoid ties.
    """
    points = np.linspace(0, curves.shape[1] - 1, _POINTS_IN_KEY).astype(np.intp)
    steps = np.nan_to_num(np.abs(np.diff(curves[:, points].astype(float))))
    return steps @ np.log(np.arange(2, _POINTS_IN_KEY + 1)) / (steps.max(axis=1) + 1e-300)


def _prior(sample: Sample, whole: Comparison, measure: Measure, block: Block) -> Prior | None:
    """Compute a `measure` for all pairs of `block`, and give their residuals to `fit_prior`.

    Of a measure with several lags, each lag but that of equal times counts as a pair.
    """
    if not block.pairs:
        return None
    residuals: list[Residuals] = []

    def collect(subsample: Subsample, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        comparison = whole if subsample.study is whole.study else Comparison(subsample.study)
        left, right = for_both(a, b, measure.for_comparison(a, comparison).make)
        for evidence in left.evidence(right, j, k):
            values, tested, people = evidence.numbers, ~np.isnan(evidence.unit), subsample.people
            assert values is not None
            if values.shape[2] > 1:
                values = np.delete(values, values.shape[2] // 2, axis=2)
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
