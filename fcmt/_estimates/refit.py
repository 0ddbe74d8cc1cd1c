"""Repeat the regressions of a graphical network, which does not keep its curves."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._base.aliases import Data, Floats, Positions
from .._base.checks import listing
from .._base.options import Options
from .._data.study import Study
from .._graphical.neighbours import Candidates, subject_weights, without
from .._graphical.published import TOLERANCE, Node, Regressions, fit_nodes
from .._graphical.scored import score_residuals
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
    """Repeats the regressions of a graphical network on demand, given its data again.

    `used` has the variables that vary. `pair` numbers all of the data's variables, and the other
    methods only the used ones. `scores` (used, n, rank) are their principal component scores, in
    the data's units. Pickles hold these attributes by name.
    """

    sides: StudySides | None = None
    rows: Positions | None = None
    """In a study, `sides` has how its pairs were tested, and `rows` which of the data took part."""

    def __init__(
        self, data: Data, network: Network, layout: str | None, given: Options, scheduler: Scheduler
    ) -> None:
        """Prepare and decompose `data` as the `network` did, and check that they are its data.

        `layout` names the order of the data's axes. `given` has the caller's options, which must
        supply any covariates' values and may not contradict the network. The curves become
        principal component scores, whose checksum must match the network's.
        """
        if not isinstance(network, Network) or network.kind != "graphical":
            raise TypeError("network must be a result of fcmt.graphical_network.")
        if network.lags is not None:
            raise ValueError(
                "A network made with lags= has no regressions of curves. Its .correlation holds "
                "the partial correlations."
            )
        source = Source(data, network.grid, network.names, layout)
        sample = prepare_sample(
            source,
            _options_of(network, given),
            scheduler,
            Purpose(tests=False, drops_empty_rows=True),
        )
        self.network, self.curves = network, sample.curves
        if not network.n_tests:
            raise ValueError("This network has no tested pair, so it has no regressions.")
        self.scored, block, sides = score_residuals(sample.block, sample.design)
        if sides is not None:
            self.sides, self.rows = sides, block.rows
        self.used, self.root_weights = block.columns, block.root_weights
        checksum, expected = self.scored.checksum, network.checksum
        if checksum.shape != expected.shape or not np.allclose(
            checksum, expected, rtol=1e-6, atol=0
        ):
            raise ValueError(
                "These are not the data of this network: pass the same, in the same order."
            )
        components = self.scored.components
        self.scores = components.scores * self.scored.units[:, None, None]
        self._counts = components.leading(network.variance_explained)  # that may be regressors
        self._nodes: dict[int, Node] = {}  # the published method's fits so far, by variable

    @property
    def _axis_settings(self) -> dict[str, object]:
        """The settings by which a surface knows that its times are not real ones.

        They are empty unless the network's data came without a grid, and got the default one.
        """
        return {"default_grid": True} if has_default_grid(self.network) else {}

    @cached_property
    def _candidates(self) -> Candidates:
        """The robust method's regressors: each variable's leading scores, at unit length."""
        return Candidates.of(self.scored.components.scores, self._counts)

    @cached_property
    def _regressions(self) -> Regressions:
        """The group lasso's responses and regressors, from which the published fits are repeated.

        Both come from the principal component scores (p, n, rank), of which variable j uses its
        leading `_counts[j]`. All variables share one divisor, as they share one penalty.
        """
        return Regressions.of(self.scored.in_common_unit(), self._counts)

    def pair(self, j: int, k: int) -> PairRegression:
        """Return the regressions of variables j and k, each without the other, on the data's grid.

        j and k are positions among all of the data's variables. The result has both residual curves
        (n, T), a coefficient surface (T, T) for each variable that either is regressed on, and the
        residuals' cross-covariance (T, T). A subject who took no part gets NaN.

        Source: equations (14) and (16) of the paper. Slow twin: `naive.leave_two_out`.
        """
        names = self.curves.names
        if j == k or j not in self.used or k not in self.used:
            raise ValueError(f"The pair {names[j]!r}, {names[k]!r} was not tested: choose another.")
        a, b = (int(x) for x in np.searchsorted(self.used, [j, k]))
        x, x_surfaces = self._on_grid(a, b)
        y, y_surfaces = self._on_grid(b, a)
        study = Study.plain(len(x)) if self.sides is None else self.sides.study
        pair, recorded = (names[j], names[k]), self.network._study_settings()
        values = mean_product(study, x, y)
        settings = ((recorded or {}) | self._axis_settings) or None
        surface = Surface(values, self.curves.grid, pair, "residual cross-covariance", settings)
        if self.rows is not None:  # some of the data's rows were left out
            everyone = np.full((2, self.curves.n_subjects, x.shape[1]), np.nan)
            everyone[:, self.rows] = x, y
            x, y = everyone
        return PairRegression(pair, (x, y), (x_surfaces, y_surfaces), surface, recorded)

    def residual(self, j: int, k: int) -> Floats:
        """Return the scores (n, rank) of j's residual in the regression that leaves out k.

        j and k are positions among the `used` variables, and the scores are in the data's units.
        This suits many pairs, as in thresholding, since the published method's fits of a variable
        are kept for all k. The robust method fits each anew.

        Source: equation (16) of the paper.
        Slow twin: tests/_api/test_thresholding.py::test_surfaces_follow_the_rule.
        """
        if self.network.method != "published":
            return self._residual(j, self._coefficients(j, k))
        if j not in self._nodes:
            (self._nodes[j],) = fit_nodes(
                self._regressions, range(j, j + 1), None, self._penalty, TOLERANCE
            )
        leading = self._nodes[j].residual_without(k)
        return self._regressions.all_scores(j, leading) * self.scored.common_unit

    @property
    def _penalty(self) -> float:
        """The group lasso's penalty τ, in the common unit of the regressions' scores."""
        return (self.network.penalty or 0) / self.scored.common_unit

    def _on_grid(self, j: int, k: int) -> tuple[Floats, Mapping[str, Surface]]:
        """Return j's residual curves (n, T) without k, and each regressor's coefficient surface.

        j and k are positions among the `used` variables. The surface (T, T) for regressor l, under
        its name, is β(u, v) = φ_j(u)' Ψ_l' φ_l(v), where φ are the eigenfunctions and Ψ_l takes the
        scores of l to those of j. So l adds ∫ β(u, v) x_l(v) dv to the fit of j at time u. A step
        of `pair`.
        """
        eigenfunctions = self.scored.components.vectors / self.root_weights[:, None]
        names = [self.curves.names[variable] for variable in self.used]
        coefficients = self._coefficients(j, k)
        require_room(len(coefficients) + 1, self.curves)
        surfaces = {
            names[other]: Surface(
                eigenfunctions[j, :, : psi.shape[1]]
                @ psi.T
                @ eigenfunctions[other, :, : len(psi)].T,
                self.curves.grid,
                (names[j], names[other]),
                "coefficient",
                self._axis_settings or None,
            )
            for other, psi in coefficients.items()
        }
        return self._residual(j, coefficients) @ eigenfunctions[j].T, surfaces

    def _residual(self, j: int, coefficients: dict[int, Floats]) -> Floats:
        """Return the scores (n, rank) of variable j less their fit by the `coefficients` Ψ_l.

        Ψ_l (components of l, components of j) takes the leading scores of regressor l to those of
        j; any later scores of j stay as they are. Variables are numbered among the `used` ones. A
        subject who lacks the curve of j or of a regressor gets NaN.
        """
        residual = self.scores[j].copy()
        for other, psi in coefficients.items():
            residual[:, : psi.shape[1]] -= self.scores[other, :, : len(psi)] @ psi
        if self.sides is not None:
            residual[~self.sides.present[[j, *coefficients]].all(axis=0)] = np.nan
        return residual

    def _coefficients(self, j: int, k: int) -> dict[int, Floats]:
        """Return the coefficients of the regression of j that leaves out k, by regressor l.

        Each is the matrix Ψ_l (components of l, components of j) that takes the leading principal
        component scores of l to those of j, in the data's units. Variables are numbered among the
        `used` ones, and those without a coefficient are left out. The published method fits them by
        the group lasso. The robust one uses weighted least squares on the neighbours that the
        network records, in the rows that have all of their curves.

        Source: equation (20) of the paper; docs/method.md, "The robust method".
        Slow twin: `naive.leave_two_out`.
        """
        if self.network.method == "published":
            starts = self._regressions.design.starts
            b = self._regressions.leave_out(j, k, self._penalty).T * self.scored.common_unit
        else:
            counts = without(self.network.neighbours[self.used[j], self.used], k)
            starts = np.append(0, np.cumsum(counts))
            data = self._candidates
            rows: Positions | slice = slice(None)
            if self.sides is not None:
                rows = self.sides.complete_rows(j, j, counts)
                data = data.of_rows(self.sides.study, rows)
            weights = subject_weights(data, j, counts)
            design = data.design(counts, weights)
            response = self.scores[j, rows] * weights[:, None]
            fitted = np.linalg.lstsq(design, response, rcond=None)[0].astype(float)
            b = fitted[design.shape[1] - counts.sum() :]  # without the intercept and covariates
        return {  # both fits used columns of unit length
            other: psi / np.linalg.norm(self.scores[other, :, : len(psi)], axis=0)[:, None]
            for other, psi in enumerate(np.split(b, starts[1:-1]))
            if psi.any()
        }


def _options_of(network: Network, given: Options) -> Options:
    """Return the options that made a `network`, and refuse `given` ones that contradict them.

    They are needed to prepare its data again in the same way. A network records all of them but the
    covariates' values, which must be `given`. An option that the caller left at its default
    contradicts nothing.
    """
    if network.covariates is not None and given.covariates is None:
        raise ValueError(
            f"This network was adjusted for {listing(network.covariates)}, whose values it does "
            "not keep. Pass the same covariates= to fcmt.pair_regression."
        )
    for name in ("covariates", "subjects", "standardize", "nan_policy"):
        recorded, value = getattr(network, name), getattr(given, name)
        if value is None or (name == "nan_policy" and not given.omit):
            continue
        if recorded is None or (isinstance(recorded, str) and recorded != value):
            raise ValueError(f"This network was made with {name}={recorded!r}. Leave {name}= out.")
    subjects = network.subjects if given.subjects is None else given.subjects
    return given._replace(
        subjects=subjects, standardize=network.standardize, nan_policy=network.nan_policy
    )
