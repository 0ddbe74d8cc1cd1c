"""Look behind one pair of a network: its cross-covariance surface, and its regressions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._blas import single_threaded_blas
from ._checks import variable_index
from ._curves import Curves
from ._graphical.neighbours import Candidates, subject_weights
from ._graphical.network import score
from ._graphical.published import TOLERANCE, Node, Regressions, fit_nodes
from ._graphical.robust import without
from ._network import Network
from ._prepare import as_curves, check_finite, varying_block
from ._surface import Surface
from ._typing import Floats


def cross_covariance(
    data: Any,
    j: int | str,
    k: int | str,
    *,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> Surface:
    """Estimate the cross-covariance surface of two variables, given by position or name.

    The other parameters are as in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> fcmt.cross_covariance(fcmt.simulate.model1(rng=0).data, 0, 1).values.shape
    (51, 51)
    """
    curves = as_curves(data, grid, names, layout)
    j, k = variable_index(j, curves.names), variable_index(k, curves.names)
    if curves.shape[0] < 2:
        raise ValueError(f"A covariance needs at least 2 subjects; data have shape {curves.shape}.")
    check_finite(curves, (j, k))
    return _surface(curves.values[:, j], curves.values[:, k], curves, j, k, "cross-covariance")


def _surface(x: Any, y: Any, curves: Curves, j: int, k: int, label: str) -> Surface:
    x, y = (z - z.mean(axis=0) for z in (x.astype(float), y.astype(float)))
    return Surface(x.T @ y / (len(x) - 1), curves.grid, (curves.names[j], curves.names[k]), label)


@dataclass(frozen=True, eq=False)
class PairRegression:
    """The regressions of two variables on all but each other. See `pair_regression`.

    Attributes
    ----------
    names : tuple of str
        The two variables. The next two attributes have one entry for each.
    residuals : tuple of ndarray, shape (n, T)
        The centred curves less their fit.
    coefficients : tuple of mapping
        From the name of each regressor in use to its `Surface` β(u, v), where u is the time of
        the response and v that of the regressor. The surfaces of all others are zero.
    cross_covariance : Surface
        That of the two residuals.
    """

    names: tuple[str, str]
    residuals: tuple[Floats, Floats] = field(repr=False)
    coefficients: tuple[Mapping[str, Surface], Mapping[str, Surface]] = field(repr=False)
    cross_covariance: Surface


def pair_regression(
    data: Any, network: Network, j: int | str, k: int | str, *, layout: str | None = None
) -> PairRegression:
    """Compute the coefficient surfaces and residuals behind one pair of a graphical network.

    For ``method="published"`` these residuals are the ones tested. For "robust" they come from
    each variable's own neighbours; the test also regresses each on the other's.

    Parameters
    ----------
    data
        The data that `network` was estimated from. A network does not keep them.
    network : Network
    j, k : int or str
        The variables, by position or name.
    layout : str, optional
        As given to `graphical_network`.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.chain(p=3, rho=0.8, rng=0).data
    >>> pair = fcmt.pair_regression(data, fcmt.graphical_network(data), 0, 2)
    >>> list(pair.coefficients[0]), pair.residuals[0].shape
    (['1'], (200, 51))
    """
    with single_threaded_blas():
        residuals = Residuals(data, network, layout)
        return residuals.pair(*(variable_index(x, network.names) for x in (j, k)))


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
        surface = _surface(x, y, self.curves, j, k, "residual cross-covariance")
        return PairRegression((names[j], names[k]), (x, y), (x_surfaces, y_surfaces), surface)

    def residual(self, j: int, k: int) -> Floats:
        """Return the scores of j's residual without k, by the shortcut that suits many pairs."""
        if self.network.method != "published":
            return self._residual(j, self._coefficients(j, k))
        unit = self.scored.common_unit
        if j not in self._nodes:
            penalty = self.network.penalty / unit
            (self._nodes[j],) = fit_nodes(
                self._regressions, range(j, j + 1), None, penalty, TOLERANCE
            )
        node = self._nodes[j]
        row = 1 + int(np.searchsorted(node.active, k)) if k in node.active else 0
        return self._regressions.complete(j, node.residuals[row]) * unit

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
            b = self._regressions.leave_out(j, k, self.network.penalty / unit).T * unit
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
