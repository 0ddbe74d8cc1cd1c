"""Repeat the regressions of a graphical network, which does not keep its curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.aliases import Floats
from .._graphical.neighbours import Candidates, subject_weights
from .._graphical.published import TOLERANCE, Node, Regressions, fit_nodes
from .._graphical.robust import without
from .._graphical.scored import score
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface, covariance_surface
from .intake import as_curves, varying_block


class Residuals:
    """Repeats the regressions of a graphical network on demand.

    Methods other than `pair` number only the variables that vary, `used`.
    """

    def __init__(self, data: Any, network: Network, layout: str | None) -> None:
        if not isinstance(network, Network) or network.kind != "graphical":
            raise TypeError("network must be a result of fcmt.graphical_network.")
        self.network = network
        self.curves = as_curves(data, network.grid, network.names, layout)
        block = varying_block(self.curves)
        self.used, self.root_weights = block.columns, block.root_weights
        if not network.n_tests:
            raise ValueError("This network has no tested pair, so it has no regressions.")
        self.scored = score(block)
        found, expected = self.scored.checksum, network.checksum
        if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-6, atol=0):
            raise ValueError(
                "These are not the data of this network: pass the same, in the same order."
            )
        components = self.scored.components
        counts = components.leading(network.variance_explained)
        self.scores = components.scores * self.scored.units[:, None, None]
        self._candidates = Candidates.of(components.scores, counts)
        self._regressions = Regressions.of(self.scored.in_common_unit(), counts)
        self._nodes: dict[int, Node] = {}

    def pair(self, j: int, k: int) -> PairRegression:
        names = self.curves.names
        if j == k or j not in self.used or k not in self.used:
            raise ValueError(f"The pair {names[j]!r}, {names[k]!r} was not tested: choose another.")
        a, b = (int(x) for x in np.searchsorted(self.used, [j, k]))
        (x, x_surfaces), (y, y_surfaces) = self._on_grid(a, b), self._on_grid(b, a)
        label = "residual cross-covariance"
        surface = covariance_surface(x, y, self.curves.grid, (names[j], names[k]), label)
        return PairRegression((names[j], names[k]), (x, y), (x_surfaces, y_surfaces), surface)

    def residual(self, j: int, k: int) -> Floats:
        """Return the scores of j's residual without k, by the shortcut that suits many pairs."""
        if self.network.method != "published":
            return self._residual(j, self._coefficients(j, k))
        unit = self.scored.common_unit
        if j not in self._nodes:
            (self._nodes[j],) = fit_nodes(
                self._regressions, range(j, j + 1), None, self._penalty, TOLERANCE
            )
        node = self._nodes[j]
        row = 1 + int(np.searchsorted(node.active, k)) if k in node.active else 0
        return self._regressions.complete(j, node.residuals[row]) * unit

    @property
    def _penalty(self) -> float:
        """The published method's τ, in the unit of its regressions."""
        return self.network.settings["penalty"] / self.scored.common_unit

    def _on_grid(self, j: int, k: int) -> tuple[Floats, Mapping[str, Surface]]:
        functions = self.scored.components.vectors / self.root_weights[:, None]
        names = [self.curves.names[variable] for variable in self.used]
        coefficients = self._coefficients(j, k)
        surfaces = {
            names[other]: Surface(
                functions[j, :, : psi.shape[1]] @ psi.T @ functions[other, :, : len(psi)].T,
                self.curves.grid,
                (names[j], names[other]),
                "coefficient",
            )
            for other, psi in coefficients.items()
        }
        return self._residual(j, coefficients) @ functions[j].T, surfaces

    def _residual(self, j: int, coefficients: dict[int, Floats]) -> Floats:
        residual = self.scores[j].copy()
        for other, psi in coefficients.items():
            residual[:, : psi.shape[1]] -= self.scores[other, :, : len(psi)] @ psi
        return residual

    def _coefficients(self, j: int, k: int) -> dict[int, Floats]:
        """Return, by regressor, the matrix Ψ that takes its leading scores to those of j."""
        if self.network.method == "published":
            unit, starts = self.scored.common_unit, self._regressions.design.starts
            b = self._regressions.leave_out(j, k, self._penalty).T * unit
        else:
            counts = without(self.network.neighbours[self.used[j], self.used], k)
            weights, starts = (
                subject_weights(self._candidates, j, counts),
                np.append(0, np.cumsum(counts)),
            )
            design = self._candidates.design(counts, weights)
            b = np.linalg.lstsq(design, self.scores[j] * weights[:, None], rcond=None)[0][1:]
        return {  # both fits used columns of unit length
            other: rows / np.linalg.norm(self.scores[other, :, : len(rows)], axis=0)[:, None]
            for other, rows in enumerate(np.split(b, starts[1:-1]))
            if rows.any()
        }
