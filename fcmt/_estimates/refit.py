"""Repeat the regressions of a graphical network, which does not keep its curves."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._base.aliases import Data, Floats, Positions
from .._base.checks import listing
from .._base.options import Options
from .._data.study import Study
from .._graphical.neighbours import Candidates, subject_weights
from .._graphical.published import TOLERANCE, Node, Regressions, fit_nodes
from .._graphical.robust import without
from .._graphical.scored import score, score_study
from .._graphical.study_sides import StudySides
from .._intake.pipeline import Purpose, prepare_sample
from .._intake.source import Source
from .._preprocess.projections import mean_product
from .._results.network import Network
from .._results.pair_regression import PairRegression
from .._results.surface import Surface
from .._results.time_axis import has_default_grid
from .._run.scheduler import Scheduler
from .surfaces import require_room


class Residuals:
    """Repeats the regressions of a graphical network on demand.

    Methods other than `pair` number only the variables that vary, `used`.
    """

    sides: StudySides | None = None
    rows: Positions | None = None
    """In a study, how its pairs were tested, and the rows of the data that took part."""

    def __init__(
        self, data: Data, network: Network, layout: str | None, given: Options, scheduler: Scheduler
    ) -> None:
        if not isinstance(network, Network) or network.kind != "graphical":
            raise TypeError("network must be a result of fcmt.graphical_network.")
        if network.lags is not None:
            raise ValueError(
                "A network made with lags= has no regressions of curves. Its .correlation holds "
                "the partial correlations."
            )
        source = Source(data, network.grid, network.names, layout)
        sample = prepare_sample(
            source, _options_of(network, given), scheduler, Purpose(tests=False, network=True)
        )
        self.network, self.curves = network, sample.curves
        block, study = sample.block, sample.design
        if not network.n_tests:
            raise ValueError("This network has no tested pair, so it has no regressions.")
        if study is None:
            self.scored = score(block)
        else:
            self.scored, block, present = score_study(block, study)
            self.sides, self.rows = StudySides(study, present), block.rows
        self.used, self.root_weights = block.columns, block.root_weights
        found, expected = self.scored.checksum, network.checksum
        if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-6, atol=0):
            raise ValueError(
                "These are not the data of this network: pass the same, in the same order."
            )
        components = self.scored.components
        self.scores = components.scores * self.scored.units[:, None, None]
        self._counts = components.leading(network.variance_explained)
        self._nodes: dict[int, Node] = {}

    @property
    def _axis(self) -> dict[str, object]:
        return {"default_grid": True} if has_default_grid(self.network) else {}

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates.of(self.scored.components.scores, self._counts)

    @cached_property
    def _regressions(self) -> Regressions:
        return Regressions.of(self.scored.in_common_unit(), self._counts)

    def pair(self, j: int, k: int) -> PairRegression:
        names = self.curves.names
        if j == k or j not in self.used or k not in self.used:
            raise ValueError(f"The pair {names[j]!r}, {names[k]!r} was not tested: choose another.")
        a, b = (int(x) for x in np.searchsorted(self.used, [j, k]))
        (x, x_surfaces), (y, y_surfaces) = self._on_grid(a, b), self._on_grid(b, a)
        study = Study.plain(len(x)) if self.sides is None else self.sides.study
        pair, recorded = (names[j], names[k]), self.network._study_settings()
        values = mean_product(study, x, y)
        settings = (recorded or {}) | self._axis or None
        surface = Surface(values, self.curves.grid, pair, "residual cross-covariance", settings)
        if self.rows is not None:
            everyone = np.full((2, self.curves.n_subjects, x.shape[1]), np.nan)
            everyone[:, self.rows] = x, y
            x, y = everyone
        return PairRegression(pair, (x, y), (x_surfaces, y_surfaces), surface, recorded)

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
        return (self.network.penalty or 0) / self.scored.common_unit

    def _on_grid(self, j: int, k: int) -> tuple[Floats, Mapping[str, Surface]]:
        functions = self.scored.components.vectors / self.root_weights[:, None]
        names = [self.curves.names[variable] for variable in self.used]
        coefficients = self._coefficients(j, k)
        require_room(len(coefficients) + 1, self.curves)
        surfaces = {
            names[other]: Surface(
                functions[j, :, : psi.shape[1]] @ psi.T @ functions[other, :, : len(psi)].T,
                self.curves.grid,
                (names[j], names[other]),
                "coefficient",
                self._axis or None,
            )
            for other, psi in coefficients.items()
        }
        return self._residual(j, coefficients) @ functions[j].T, surfaces

    def _residual(self, j: int, coefficients: dict[int, Floats]) -> Floats:
        residual = self.scores[j].copy()
        for other, psi in coefficients.items():
            residual[:, : psi.shape[1]] -= self.scores[other, :, : len(psi)] @ psi
        if self.sides is not None:
            residual[~self.sides.present[[j, *coefficients]].all(axis=0)] = np.nan
        return residual

    def _coefficients(self, j: int, k: int) -> dict[int, Floats]:
        """Return, by regressor, the matrix Ψ that takes its leading scores to those of j."""
        if self.network.method == "published":
            unit, starts = self.scored.common_unit, self._regressions.design.starts
            b = self._regressions.leave_out(j, k, self._penalty).T * unit
        else:
            counts = without(self.network.neighbours[self.used[j], self.used], k)
            starts, data = np.append(0, np.cumsum(counts)), self._candidates
            rows: Positions | slice = slice(None)
            if self.sides is not None:
                rows = self.sides.rows(j, counts, j)
                data = data.given(self.sides.study, rows)
            weights = subject_weights(data, j, counts)
            design, response = data.design(counts, weights), self.scores[j, rows] * weights[:, None]
            fitted = np.linalg.lstsq(design, response, rcond=None)[0].astype(float)
            b = fitted[design.shape[1] - counts.sum() :]
        return {  # both fits used columns of unit length
            other: part / np.linalg.norm(self.scores[other, :, : len(part)], axis=0)[:, None]
            for other, part in enumerate(np.split(b, starts[1:-1]))
            if part.any()
        }


def _options_of(network: Network, given: Options) -> Options:
    """Return the options that made a network. It records all but the covariates' values."""
    if network.covariates is not None and given.covariates is None:
        raise ValueError(
            f"This network was adjusted for {listing(network.covariates)}, whose values it does "
            "not keep. Pass the same covariates= to fcmt.pair_regression."
        )
    for name in ("covariates", "subjects", "standardize", "nan_policy"):
        own, value = getattr(network, name), getattr(given, name)
        if value is None or (name == "nan_policy" and not given.omit):
            continue
        if own is None or (isinstance(own, str) and own != value):
            raise ValueError(f"This network was made with {name}={own!r}. Leave {name}= out.")
    subjects = network.subjects if given.subjects is None else given.subjects
    return given._replace(
        subjects=subjects, standardize=network.standardize, nan_policy=network.nan_policy
    )
