"""The question of the difference network: do the subjects' products depend on a trait?"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Positions
from .._data.comparison import Comparison
from .._data.study import Study
from .._products.interface import Comparable, Evidence, each
from .._products.product import Product
from .._products.variable_block import Block
from .all_pairs import Plan
from .chi_square import log_pvalues, pvalues_and_zscores
from .combination import with_singles
from .contrast import Contrast
from .pair_table import Pairs
from .tiling import block_width
from .welch import Combination, welch


class Difference:
    def plan(self, product: Product, data: Block, study: Study | None) -> Plan:
        assert study is not None
        comparison = Comparison(study)
        route = product.compared(data, comparison)
        width = block_width(max(len(data.columns), 1), route.cost)
        return Plan(_Test(comparison, route.make, route.kept), width, route.cost.task_bytes(width))


class _Test:
    def __init__(
        self,
        comparison: Comparison,
        make: Callable[[Block], Comparable],
        kept: Floats | float | None,
    ) -> None:
        self.comparison, self.make = comparison, make
        self.contrast = None if kept is None else Contrast(comparison, kept)

    @cached_property
    def trait(self) -> Combination:
        return Combination(self.comparison.full, self.comparison.trait)

    def __call__(self, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        left, right = each(a, b, self.make)
        tables = []
        for own in left.evidence(right, j, k):
            x, share, log_p = self._ask(own)
            extra = changes(self.comparison, own.correlations) | (own.figures or {})
            at = own.pairs
            tables.append(_pairs(j[at], k[at], x * own.unit, log_p, share, extra))
        return Pairs.join(tables)

    def _ask(self, evidence: Evidence) -> tuple[Floats, Floats, Floats]:
        """Return what `welch` does."""
        if (values := evidence.singles) is not None:
            caution = self.comparison.caution * evidence.skewed
            singles = welch(self.trait, values.reshape(len(values), -1), caution)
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


def changes(comparison: Comparison, correlations: NDArray[np.floating]) -> dict[str, Floats]:
    """Return the change in correlation, and each level's, from those of cells (cell, pair)."""
    cells, effect = len(correlations), comparison.on_cells(comparison.effects[:, 0])
    weights = np.array([effect, np.full(cells, 1 / cells), *comparison.summaries.values()])
    sums = (weights.astype(correlations.dtype) @ correlations).astype(float)
    change, levels = sums[0] if len(sums) == 4 else np.ptp(sums[2:], axis=0), sums[2:]
    names = [f"correlation_{level}" for level in comparison.column.levels or ()]
    overall = {"change": change, "correlation": sums[1].clip(-1, 1)}
    return overall | dict(zip(names, levels.clip(-1, 1), strict=False))


def _pairs(
    j: Positions, k: Positions, x: Floats, log_p: Floats, share: Floats, extra: dict[str, Floats]
) -> Pairs:
    """`share` is that of the products' spread which the trait explains beyond chance."""
    extra = extra | {"rv_adjusted": share}
    return Pairs(j, k, x, *pvalues_and_zscores(log_p), np.maximum(share, 0), extra)
