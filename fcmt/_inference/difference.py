"""The question of the difference network: do the subjects' products depend on a trait?"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.choices import Variance
from .._base.remembering import remembered
from .._data.blocks import Block, for_both
from .._data.comparison import Comparison
from .._data.study import Study
from .._distributions.chi_square import log_pvalues
from .._distributions.combination import Matters, of_part, with_singles
from .._engine.all_pairs import Plan
from .._engine.cache import BlockCache
from .._engine.pair_table import Pairs
from .._engine.tiling import block_width
from .._intake.sample import Sample
from .._kernels.tails import pvalues_and_zscores
from .._measures.description import Description
from .._measures.interface import (
    AT_EQUAL_TIMES,
    AT_LAG,
    DF,
    EFFECT_SIZE,
    ERROR,
    ERROR_DF,
    Evidence,
    Matrices,
    T,
)
from .._measures.measure import Measure
from .._measures.numbers.per_subject import strongest_lag
from .._preprocess.unit_curves import Values
from .contrast import Contrast, Contrasted, moments
from .second_level import permutation
from .second_level.borrowing import Moderation, moderation_of
from .second_level.effect_size import effect_sizes, influences, squared_changes
from .second_level.moderation import Prior
from .second_level.regression import Effect, Regression, bytes_for, regression_of

_BATCH_BYTES = 2**20
_KEPT_BYTES = 2**27  # of ready blocks that wait for their next tile
# A variable's n × n factor costs as much as one pair for each 20 points. From some hundred points
# on, making it again for each of its tiles would take longer than testing the tile's pairs.
_LONG_POINTS, _KEPT_BYTES_OF_LONG = 400, 2**32
_MODERATED = "_moderated"
EFFECT = "_effect"
"""With its number, the name under which a watched pair has each effect of several."""
SQUARE = "_square"
"""That of the unbiased estimate of its squared change."""


class Difference(NamedTuple):
    moderation: Moderation
    whole: Comparison
    """The design of the whole sample, which is set up only once."""

    @staticmethod
    def of(sample: Sample, variance: Variance) -> "Difference":
        assert sample.comparison is not None
        return Difference(moderation_of(sample, variance), sample.comparison)

    def among(self, people: Positions) -> "Difference":
        return self._replace(moderation=self.moderation.among(people))

    def settings(self, sample: Sample, pairs: Pairs) -> dict[str, object]:
        """Return what a result with these `pairs` records of how they were tested."""
        moderated = bool(self.moderation.equal_times)
        if moderated and sample.has_absent:  # it may have been that no pair's design needed it
            whole = self.moderation.of_design(self.whole)
            moderated = bool(whole.equal_times or np.any((pairs.extra or {}).get(_MODERATED)))
        tail = _tail(sample.description, self.whole, self.moderation.variance)
        return {"variance": self.moderation.variance, "moderated": moderated} | (
            {"tail": tail} if tail else {}
        )

    def test(self, measure: Measure, data: Block, study: Study, leads: bool) -> "Test":
        comparison = self.whole if study is self.whole.study else Comparison(study)
        return Test(measure, data, comparison, leads, self.moderation)

    def plan(self, measure: Measure, data: Block, study: Study | None, leads: bool = True) -> Plan:
        assert study is not None
        return self.test(measure, data, study, leads).plan


def _tail(measure: Description, comparison: Comparison, variance: Variance) -> str | None:
    """Name the test to whose p-values the small ones of skewed values are raised, if any."""
    in_own_units = measure.scale == "covariance" or not measure.fisher
    single = measure.is_one_number or measure.single_lags
    if not (single and (measure.skewed or (in_own_units and variance != "separate"))):
        return None
    return "spherical" if comparison.width > 1 else "permutation" if comparison.between else None


class Watcher(Protocol):
    """Sees the products of the pairs at some positions, as they are tested."""

    def numbers(self, at: Positions, values: Values, unit: Floats) -> None: ...
    def matrices(self, at: Positions, batch: Matrices, sums: Contrasted) -> None: ...
    def influences(self, at: Positions, parts: Floats) -> None: ...


class Test:
    """Asks it of the pairs of a tile. `caution` is that of Welch's test of single numbers."""

    def __init__(
        self,
        measure: Measure,
        data: Block,
        comparison: Comparison,
        leads: bool,
        moderation: Moderation,
    ) -> None:
        self.comparison, self.leads, self._offered = comparison, leads, moderation
        route = measure.for_comparison(data, self.comparison)
        self._make = route.make
        self.numbers, self.description = route.numbers, measure.description
        self.variance_floor = self.comparison.variance_floor * (
            self.description.scale == "covariance"
        )
        self.contrast = Contrast(self.comparison, route.kept)
        self._width = block_width(max(len(data.columns), 1), route.cost)
        budget = _KEPT_BYTES_OF_LONG if data.values.shape[2] > _LONG_POINTS else _KEPT_BYTES
        self._kept = BlockCache(route.make, budget) if route.worth_keeping else None
        self._task_bytes = route.cost.task_bytes(self._width)
        if (size := self.comparison.trait.shape[1] * self.comparison.width) > 1:
            self._task_bytes += bytes_for(self.comparison.n, size, min(self._width**2, data.pairs))
        if self.numbers is not None and self.numbers > 1:
            self._task_bytes += self.contrast.bytes_for(self.numbers * self.comparison.width)

    @property
    def plan(self) -> Plan:
        return Plan(self, self._width, self._task_bytes, spares=self.numbers != 1)

    @property
    def trait(self) -> Regression:
        return regression_of(self.comparison)

    @cached_property
    def moderation(self) -> Moderation:
        return self._offered.of_design(self.comparison)

    def __call__(
        self,
        a: Block,
        b: Block,
        j: Positions,
        k: Positions,
        matters: Matters | None = None,
        watcher: Watcher | None = None,
    ) -> Pairs:
        left, right = for_both(a, b, self._make) if self._kept is None else self._kept.both(a, b)
        tables, positions = [], np.arange(len(j))
        for own in left.evidence(right, j, k):
            at, extra = own.pairs, own.figures or {}
            if own.numbers is None:
                answer = self._of_matrices(own, of_part(matters, at), positions[at], watcher)
            else:
                answer, lag, effect = self._of_numbers(own, own.numbers, of_part(matters, at))
                extra = extra | {"lag": lag}
                if self.leads and self.description.pools:
                    extra |= self._sizes(own.numbers, effect)
                if self.leads and (own.single_lags or self.description.scale == "covariance"):
                    extra |= self._changes_at(own, lag)
                if watcher is not None:
                    unit = 0 * answer[0] + own.unit
                    tested = unit > 0
                    watcher.numbers(positions[at][tested], own.numbers[..., tested], unit[tested])
            if self.leads:
                extra = self._changes(own, j[at], k[at], positions[at], watcher) | extra
            x, share, log_p = answer
            if self.leads and self._offered.equal_times:
                extra[_MODERATED] = np.full(len(x), bool(self.moderation.equal_times))
            tables.append(
                _pairs(j[at], k[at], x * own.unit, log_p, share, extra if self.leads else {})
            )
        return Pairs.join(tables)

    def _of_matrices(
        self, evidence: Evidence, matters: Matters | None, at: Positions, watcher: Watcher | None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the statistic, its share of the products' spread, and the log p-value."""
        assert evidence.matrices is not None
        parts = []
        for batch, sums in self.contrast.of_matrices(evidence.matrices, matters):
            parts.append(sums)
            if watcher is not None:
                watcher.matrices(at[batch.pairs], batch, sums)
        found = moments(Contrasted.join(parts))
        return found.statistic, found.rv, log_pvalues(found)

    def _of_numbers(
        self, evidence: Evidence, values: Values, matters: Matters | None
    ) -> tuple[tuple[Floats, Floats, Floats], Floats, Effect | None]:
        """Return the same, the lag that differs most, and the effect if there is only one lag."""
        (n, _, d, count), priors = values.shape, self.moderation.of_pairs(evidence.pairs)
        if d == 1:
            effect, log_p = self._of_one_number(values[:, :, 0], priors.equal_times)
            return (effect.excess, effect.explained, log_p), np.zeros(count), effect
        matters, alone = None if evidence.single_lags else matters, _by_pair(values)
        found = moments(self.contrast.of_features(values.reshape(n, -1, count), matters))
        log_p = log_pvalues(found)
        if evidence.single_lags:
            prior = priors.other_lags and priors.other_lags.of_pairs(np.arange(count).repeat(d))
            effect, singles = self._of_one_number(alone, prior)
            sizes = effect.estimate
            log_p = with_singles(log_p, np.delete(singles.reshape(count, d).T, d // 2, axis=0))
        else:
            sizes = (self.trait.along(alone) ** 2).sum(axis=(0, 1))
        return (found.statistic, found.rv, log_p), strongest_lag(sizes.reshape(count, d).T), None

    def _sizes(self, values: Values, tested: Effect | None) -> dict[str, Floats]:
        """Return the effect size at equal times, and the t-test if only those were `tested`."""
        if tested is None:
            fit = self.trait.fit(values[:, :, values.shape[2] // 2])
            return {EFFECT_SIZE: effect_sizes(self.comparison, fit)}
        size = effect_sizes(self.comparison, tested.fit)
        t = np.copysign(tested.estimate / tested.error, size)
        return {EFFECT_SIZE: size, T: t, DF: tested.df}

    def _of_one_number(self, values: Values, prior: Prior | None) -> tuple[Effect, Floats]:
        """Return the effect and the log p-value, for `values` (unit, contrast, column)."""
        effect, comparison = self.trait.test(values, prior, self.variance_floor), self.comparison
        log_p, tail = effect.log_p, _tail(self.description, comparison, self.moderation.variance)
        if tail is not None:
            at = permutation.candidates(log_p, comparison.full, values, self.description.skewed)
            log_p[at] = np.maximum(log_p[at], self._of_skewed(values[..., at], tail))
        return effect, log_p

    def _of_skewed(self, values: Values, tail: str) -> Floats:
        if tail == "permutation" or not values.size:
            return permutation.log_tail(self.comparison.null, self.comparison.trait, values[:, 0])
        # Permuting a person's conditions would give all contrasts one variance.
        trait = Regression(self.trait.basis, self.trait.weights)
        return trait.test(values, Prior.flat(len(values), values.shape[1], 0)).log_p

    def _changes(
        self,
        evidence: Evidence,
        j: Positions,
        k: Positions,
        positions: Positions,
        watcher: Watcher | None,
    ) -> dict[str, Floats]:
        """Return the change in correlation, its error, and each level's correlation."""
        parts, step = [], 1 + _BATCH_BYTES // (8 * len(evidence.correlations))
        for at in (slice(start, start + step) for start in range(0, len(j), step)):
            own = r = evidence.correlations[:, at].astype(float)
            if evidence.energies is not None:  # the fit of the amplitudes takes off what they share
                (left, right), basis = evidence.energies, self.comparison.cell_basis
                own = r - ((left[:, j[at]] + right[:, k[at]]) / 2 - 1) * (basis @ (basis.T @ r))
            prior = self.moderation.of_pairs(evidence.pairs).of_pairs(at).equal_times
            figures, effects = self._figures(r, own, evidence.bound, prior)
            if watcher is not None:
                figures |= self._for_sets(effects, own, positions[at], watcher)
            parts.append(figures)
        return {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}

    def _changes_at(self, evidence: Evidence, lag: Floats) -> dict[str, Floats]:
        """Return the change in what is tested at each pair's `lag`, and at equal times."""
        assert evidence.cells is not None
        names, weights = _cell_weights(self.comparison)
        cells, weights = evidence.cells.T, weights[len(names) :]
        pairs, middle = np.arange(len(lag)), cells.shape[1] // 2

        def change(values: Values) -> Floats:
            covariances = self.description.scale == "covariance"
            values = values.T * np.sqrt(evidence.unit) if covariances else np.tanh(values).T
            return self.comparison.change(weights @ values)

        at_lag = cells[pairs, lag.astype(np.intp) + middle]
        return {AT_LAG: change(at_lag), AT_EQUAL_TIMES: change(cells[:, middle])}

    def _figures(
        self, r: Floats, own: Floats, bound: float, prior: Prior | None
    ) -> tuple[dict[str, Floats], Floats]:
        """Return a table's figures, and the effects as (effect, pair).

        `own` holds each cell's influence on the correlations `r`.
        """
        comparison, (names, weights) = self.comparison, _cell_weights(self.comparison)
        # That fit is between people, and leaves each one's own slope of amplitude.
        cells = own if comparison.slopes_within else r
        sums = weights @ cells
        means, changes = (
            np.minimum(np.maximum(sums[: len(names)], -bound), bound),
            sums[len(names) :],
        )
        figures = dict(zip(names, means, strict=True))
        figures["change"] = comparison.change(changes)
        if not self.description.pools:
            figures[EFFECT_SIZE] = effect_sizes(comparison, self.trait.fit(comparison.units(cells)))
        if len(effects := comparison.effects) > 1:
            return figures, changes
        effect = self.trait.test(comparison.of_people(effects[0], own)[:, None], prior)
        error = effect.error * np.linalg.norm(effects[0].people)
        return figures | {ERROR: error, ERROR_DF: effect.df}, changes

    def _for_sets(
        self, effects: Floats, cells: Floats, at: Positions, watcher: Watcher
    ) -> dict[str, Floats]:
        """Return the figures that sets add up, and show the `watcher` the errors of the effect."""
        parts = [influences(self.comparison, effect, cells) for effect in self.comparison.effects]
        if len(parts) == 1:
            watcher.influences(at, parts[0])
        figures = {f"{EFFECT}{number}": row for number, row in enumerate(effects)}
        return figures | {SQUARE: squared_changes(self.comparison, effects, parts)}


@remembered
def _cell_weights(comparison: Comparison) -> tuple[list[str], Floats]:
    """Return the weights on the cells of their mean, of each level's mean, and of the effects.

    The names are those of the means.
    """
    study, cells = comparison.study, len(comparison.person)
    levels = comparison.summaries if study.compares == 2 or study.traits[0].levels else {}
    estimates = [*levels.values(), *comparison.effects]
    weights = np.array([np.full(cells, 1 / cells), *map(comparison.on_cells, estimates)])
    return ["correlation", *(f"correlation_{level}" for level in levels)], weights


def _by_pair(values: Values) -> Values:
    """Merge the last two axes in the order in which lags lie in memory."""
    return values.swapaxes(2, 3).reshape(*values.shape[:2], -1)


def _pairs(
    j: Positions, k: Positions, x: Floats, log_p: Floats, share: Floats, extra: dict[str, Floats]
) -> Pairs:
    """`share` is that of the products' spread which the trait explains beyond chance."""
    extra = extra | {"rv_adjusted": share}
    return Pairs(j, k, x, *pvalues_and_zscores(log_p), np.maximum(share, 0), extra)
