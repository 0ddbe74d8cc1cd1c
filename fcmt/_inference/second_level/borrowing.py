"""Fit the priors of a comparison's variances, before any pair is tested.

They come from all pairs, or in a large network from those of a sample of the variables. The sample
follows from the values alone, so no result depends on tiles, workers, order or ``pairs=``.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.choices import Variance
from ..._base.remembering import remembered
from ..._base.spelling import spell
from ..._data.blocks import Block, for_both
from ..._data.comparison import Comparison
from ..._engine.absent import by_presence, people_of
from ..._engine.pair_table import Pairs
from ..._engine.tiling import tile_pairs
from ..._intake.sample import Sample, contributing_rows
from ..._measures.measure import Measure, at_equal_times
from .moderation import Prior, Residuals, fit_prior
from .regression import regression_of

_ALL_UP_TO = 128  # variables: in a larger network, measuring all pairs twice would be felt
_COLUMNS = 2000  # of a sample, pairs times lags: they give a person's loudness to 3%
_MOST_VALUES = 2**24  # of residuals that are held at once
_FEWEST_VARIABLES, _KEY_POINTS = 8, 16


class Moderation(NamedTuple):
    """What a comparison borrows from other pairs. Without a prior, it borrows nothing."""

    variance: Variance = "separate"
    equal_times: Prior | None = None
    other_lags: Prior | None = None

    def among(self, people: Positions) -> "Moderation":
        """Return it for some people; see `Prior.among`."""
        return Moderation(self.variance, *(prior and prior.among(people) for prior in self[1:]))

    def of_design(self, comparison: Comparison) -> "Moderation":
        """Return it without its priors, if this design has no use for them."""
        if self.equal_times is None or _borrows(self.variance, comparison):
            return self
        return Moderation(self.variance)

    def of_pairs(self, pairs: slice | Positions) -> "Moderation":
        return Moderation(self.variance, *(prior and prior.of_pairs(pairs) for prior in self[1:]))


def _is_paired_t(comparison: Comparison) -> bool:
    """Student's t is exact for the mean of one difference a person, so it stays."""
    return comparison.full.shape[1] == comparison.width == 1 and not comparison.weighted


def _borrows(variance: Variance, comparison: Comparison) -> bool:
    if _is_paired_t(comparison):
        return False
    return variance == "moderated" or not _has_enough_df(comparison)


@remembered
def _has_enough_df(comparison: Comparison) -> bool:
    return regression_of(comparison).has_enough_df(comparison.width)


def moderation_of(sample: Sample, variance: Variance) -> Moderation:
    """A sample of one pair borrows from the variables of its `context`."""
    lead, block = sample.measures[0], sample.context or sample.block
    if variance == "separate" or not (lead.description.is_one_number or _has_singles(lead)):
        if variance == "moderated":
            raise ValueError(
                f"{spell('variance', 'moderated')} needs one number for each person and pair, but "
                f"these curves could not be pooled over time. "
                f"Leave out {spell('variance')}, for Welch's test."
            )
        return Moderation(variance)
    comparison = sample.comparison
    assert comparison is not None
    if _is_paired_t(comparison) or not (sample.has_absent or _borrows(variance, comparison)):
        return Moderation(variance)

    units, lags = comparison.n * comparison.width, 2 * (lead.description.longest_lag or 0)
    whole = len(block.columns) <= _ALL_UP_TO and block.pairs * units <= _MOST_VALUES
    of_equal_times = block if whole else _sampled(sample, block, _COLUMNS)
    equal_times = _prior(sample, comparison, at_equal_times(lead), of_equal_times)
    if equal_times is None and variance == "moderated":
        raise ValueError(
            f"{spell('variance', 'moderated')} borrows from other pairs, and needs at least 3 "
            f"variables with the same time points. "
            f"Leave out {spell('variance')}, for Welch's test."
        )
    if equal_times is None or not lags:
        return Moderation(variance, equal_times)
    other_lags = _prior(sample, comparison, lead, _sampled(sample, block, _COLUMNS / lags))
    return Moderation(variance, equal_times, other_lags)


def _has_singles(measure: Measure) -> bool:
    return measure.description.pools and measure.description.single_lags


def _sampled(sample: Sample, block: Block, pairs: float) -> Block:
    """Return variables that have about so many pairs, evenly spaced in the order of their keys."""
    count = max(math.ceil(math.sqrt(2 * pairs)), _FEWEST_VARIABLES)
    if len(block.columns) <= count:
        return block
    values = sample.curves.values if sample.context is None else block.values
    key = _sizes_of_rows if sample.record.matrices else _roughness
    # The roots keep counts from having equal sums.
    keys = np.sum([np.sqrt(key(values[row])) for row in sample.data_rows], axis=0)[block.variables]
    order = np.argsort(keys)[min(np.count_nonzero(keys == 0), len(keys) - count) :]
    return block.take(np.sort(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]))


def _sizes_of_rows(matrix: Floats) -> Floats:
    sizes = np.abs(matrix, dtype=float)
    np.fill_diagonal(sizes, 0)
    return np.nansum(sizes, axis=1)


def _roughness(curves: Floats) -> Floats:
    """Return a figure of each curve that does not depend on its level or unit; 0 if it has none."""
    points = np.linspace(0, curves.shape[1] - 1, _KEY_POINTS).astype(np.intp)
    steps = np.nan_to_num(np.abs(np.diff(curves[:, points].astype(float))))
    return steps @ np.log(np.arange(2, _KEY_POINTS + 1)) / (steps.max(axis=1) + 1e-300)


def _prior(sample: Sample, whole: Comparison, measure: Measure, block: Block) -> Prior | None:
    """Of a measure with several lags, all but equal times count."""
    parts, study, steps = list[Residuals](), whole.study, measure.preprocessing
    everyone = np.arange(block.n)[None]
    if not block.pairs:
        return None

    def gather(group: Positions, rows: Positions, a: Block, b: Block, *pairs: Positions) -> Pairs:
        comparison = whole if rows is everyone else Comparison(study.take(rows[0]))
        design, people = regression_of(comparison), people_of(study, rows)
        left, right = for_both(a, b, measure.for_comparison(a, comparison).make)
        for evidence in left.evidence(right, *pairs):
            values, tested = evidence.numbers, ~np.isnan(evidence.unit)
            assert values is not None
            if (lags := values.shape[2]) > 1:
                values = np.delete(values, lags // 2, axis=2)
            values = values if np.all(tested) else np.where(tested, values, 0)
            columns = values.reshape(*values.shape[:2], -1)
            if len(rows) > 1:
                of_columns = np.tile(people[:, evidence.pairs], values.shape[2])
            parts.append(Residuals.of(design, people if len(rows) == 1 else of_columns, columns))
        return Pairs.join([])

    j, k = tile_pairs(block, block)
    if sample.has_absent or (sample.context and not steps.present(block).all()):
        by_presence(study, steps, partial(contributing_rows, steps), gather, block, block, j, k)
    else:
        gather(j, everyone, block, block, j, k)
    return fit_prior(parts, whole.n)
