"""The question of the difference network: do the subjects' products depend on a trait?"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._base.aliases import Floats, Positions
from .._data.comparison import Comparison, Estimate
from .._data.study import Study
from .._products.interface import ERROR, FREEDOM, Comparable, Evidence, each
from .._products.product import Product
from .._products.variable_block import Block
from .all_pairs import Plan
from .chi_square import log_pvalues, pvalues_and_zscores
from .combination import with_singles
from .contrast import Contrast
from .pair_table import Pairs
from .tiling import block_width
from .welch import Combination, welch

_BATCH_BYTES = 2**18


class Difference:
    def plan(self, product: Product, data: Block, study: Study | None, leads: bool = True) -> Plan:
        assert study is not None
        comparison = Comparison(study)
        route = product.compared(data, comparison)
        width = block_width(max(len(data.columns), 1), route.cost)
        return Plan(
            _Test(comparison, route.make, route.kept, leads), width, route.cost.task_bytes(width)
        )


class _Test:
    def __init__(
        self,
        comparison: Comparison,
        make: Callable[[Block], Comparable],
        kept: Floats | float | None,
        leads: bool,
    ) -> None:
        self.comparison, self.make, self.leads = comparison, make, leads
        self.contrast = None if kept is None else Contrast(comparison, kept)

    @cached_property
    def trait(self) -> Combination:
        comparison = self.comparison
        return Combination(comparison.full, comparison.trait, comparison.slopes_between)

    @cached_property
    def _weights(self) -> Floats:
        """Those on the cells of their mean, of each level's, and of the effects."""
        comparison, cells = self.comparison, len(self.comparison.person)
        estimates = [*self._levels.values(), *comparison.effects]
        return np.array([np.full(cells, 1 / cells), *map(comparison.on_cells, estimates)])

    @cached_property
    def _levels(self) -> dict[str, Estimate]:
        study = self.comparison.study
        return self.comparison.summaries if study.compares == 2 or study.traits[0].levels else {}

    def __call__(self, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        left, right = each(a, b, self.make)
        tables = []
        for own in left.evidence(right, j, k):
            x, share, log_p = self._ask(own)
            at = own.pairs
            extra = self._changes(own, j[at], k[at]) | (own.figures or {}) if self.leads else {}
            tables.append(_pairs(j[at], k[at], x * own.unit, log_p, share, extra))
        return Pairs.join(tables)

    def _ask(self, evidence: Evidence) -> tuple[Floats, Floats, Floats]:
        """Return what `welch` does."""
        if (values := evidence.singles) is not None:
            caution = self.comparison.caution * evidence.skewed
            singles = welch(self.trait, values.reshape(*values.shape[:2], -1), caution)
            if evidence.matrices is None:
                return singles
        assert self.contrast is not None
        assert evidence.matrices is not None
        count = evidence.correlations.shape[1]
        moments = self.contrast.moments(evidence.matrices, count)
        log_p = log_pvalues(moments)
        if values is not None:
            log_p = with_singles(log_p, singles[2].reshape(-1, count))
        return moments.statistic, moments.rv, log_p

    def _changes(self, evidence: Evidence, j: Positions, k: Positions) -> dict[str, Floats]:
        """Return the change in correlation, its error, and each level's correlation."""
        parts, step = [], 1 + _BATCH_BYTES // (8 * len(evidence.correlations))
        for at in (slice(start, start + step) for start in range(0, len(j), step)):
            own = r = evidence.correlations[:, at].astype(float)
            if evidence.energies is not None:  # the fit of the amplitudes takes off what they share
                (left, right), basis = evidence.energies, self.comparison.cell_basis
                own = r - ((left[:, j[at]] + right[:, k[at]]) / 2 - 1) * (basis @ (basis.T @ r))
            parts.append(self._figures(r, own))
        return {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}

    def _figures(self, r: Floats, own: Floats) -> dict[str, Floats]:
        """`own` holds each cell's influence on the correlations `r`."""
        comparison, count = self.comparison, len(self._levels)
        # That fit is between people, and leaves each one's own slope of amplitude.
        sums = self._weights @ (own if comparison.slopes_within else r)
        names = ["correlation", *(f"correlation_{level}" for level in self._levels)]
        figures = dict(zip(names, sums[: count + 1].clip(-1, 1), strict=True))
        figures["change"] = comparison.change(sums[count + 1 :])
        if len(effects := comparison.effects) > 1:
            return figures
        noise = self.trait.noise(comparison.of_people(effects[0], own)[:, None])
        error = np.sqrt(noise.variance) * np.linalg.norm(effects[0].people)
        return figures | {ERROR: error, FREEDOM: noise.freedom[1]}


def _pairs(
    j: Positions, k: Positions, x: Floats, log_p: Floats, share: Floats, extra: dict[str, Floats]
) -> Pairs:
    """`share` is that of the products' spread which the trait explains beyond chance."""
    extra = extra | {"rv_adjusted": share}
    return Pairs(j, k, x, *pvalues_and_zscores(log_p), np.maximum(share, 0), extra)
