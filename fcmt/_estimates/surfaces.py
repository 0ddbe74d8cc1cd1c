"""One pair's surface: over all subjects, or at each level of a trait."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.aliases import Floats, Reals, Seed
from .._base.spelling import either, spell
from .._data.comparison import Comparison, Estimate
from .._data.curves import Curves
from .._data.health.profile import kernels_read
from .._data.study import Study
from .._inference.supremum import Bootstrap
from .._intake.sample import Sample
from .._kernels.surfaces.gram import covariance
from .._measures.gram.compared import row_factors
from .._preprocess.projections import Between, design_of
from .._results.surface import Surface
from .._results.time_axis import axis_settings
from .._run.memory import require_memory
from .regions import thresholds


def require_room(count: int, curves: Curves) -> None:
    """Refuse so many surfaces if they cannot fit."""
    points = len(curves.grid)
    require_memory(
        8 * count * points**2,
        f"A view of whole surfaces at {points:,} time points",
        f"Choose a window with {either('select(time=)', '--window')}, or view lags: "
        f"cross_correlation, or {spell('lags')} in pair_difference.",
    )


def plain_surface(curves: Curves, j: int, k: int) -> Surface:
    require_room(1, curves)
    if kernels_read(curves.values):
        values = covariance(curves.values, j, k)
    else:
        values = covariance(curves.values[:, [j, k]].astype(float), 0, 1)
    names = curves.names[j], curves.names[k]
    return Surface(values, curves.grid, names, _settings=axis_settings(curves) or None)


def mean_surface(
    sample: Sample, scale: str, alpha: float | None, bootstrap: Bootstrap | None
) -> Surface:
    """Return that of a sample's first and last variable; with `alpha`, where it is not zero."""
    curves, rows = sample.curves, slice(None) if sample.block.rows is None else sample.block.rows
    if sample.study is None and bootstrap is None and scale == "covariance":
        return plain_surface(curves, 0, len(curves.names) - 1)
    require_room(1, curves)
    study = sample.study or Study.plain(sample.n)
    design, threshold = design_of(study), None
    settings = sample.pair_settings() | axis_settings(curves)
    x, y = (
        _factor(design.residuals, design.weights, curves.values[rows, at], scale) for at in (0, -1)
    )
    values = x.T @ y
    if bootstrap is not None and alpha is not None:
        if study.columns and isinstance(design, Between):  # residuals vary less than errors
            x /= np.sqrt(1 - (design.basis**2).sum(axis=1, keepdims=True))
        threshold = bootstrap.critical(x, y, study.owner, alpha)
        settings |= {"alpha": alpha, **bootstrap._asdict(), "n_subjects": study.n}
    names = curves.names[0], curves.names[-1]
    return Surface(values, curves.grid, names, f"cross-{scale}", settings or None, threshold)


def region_bootstrap(alpha: float | None, rng: Seed, draws: int | None) -> Bootstrap | None:
    if alpha is None:
        if draws is not None or rng is not None:
            raise ValueError(
                f"{spell('rng')} and {spell('draws')} are for the region that {spell('alpha')} "
                "asks for. Give it too."
            )
        return None
    bootstrap = Bootstrap.make(
        rng, max(2000, math.ceil(50 / alpha)) if draws is None else draws, alpha
    )
    if alpha * (bootstrap.draws + 1) < 1:
        raise ValueError(
            f"{spell('alpha', alpha)} needs more draws: raise {spell('draws')} to about "
            f"{50 / alpha:.0f}."
        )
    return bootstrap


def _factor(
    remove: Callable[[Floats], Floats], weights: Floats, curves: Reals, scale: str
) -> Floats:
    """Return rows whose cross-product with another variable's is the surface."""
    residuals = remove(curves.astype(float)) * np.sqrt(weights)[:, None]
    if scale == "covariance":
        return residuals
    size = np.abs(curves).max(axis=0) + 1e-300
    spread = np.linalg.norm(residuals / size, axis=0)
    return residuals / np.where(spread > 1e-13, spread * size, np.inf)  # zero where nothing varies


def compared_surfaces(
    sample: Sample, comparison: Comparison, scale: str, alpha: float, bootstrap: Bootstrap | None
) -> list[Surface]:
    """Return each level's, and then the differences; a `bootstrap` gives those a region."""
    require_room(len(comparison.summaries) + len(comparison.effects), sample.curves)
    normalise, (first, second) = scale == "correlation", sample.curves.names
    settings = sample.pair_settings() | axis_settings(sample.curves) | {"scale": scale}
    x, y = row_factors(comparison, sample.block, normalise)
    label = "scaled cross-covariance" if normalise else "cross-covariance"

    def surface(estimate: Estimate) -> Surface:
        values = x.T @ (comparison.on_cells(estimate)[comparison.cell, None] * y)
        return Surface(values, sample.curves.grid, (first, second), label, settings)

    changes = list(map(surface, comparison.effects))
    if bootstrap is not None:
        weights = sample.block.root_weights**2
        bounds = thresholds(
            comparison, x, y, weights / weights.sum() if normalise else None, bootstrap, alpha
        )
        drawn = settings | {"alpha": alpha, **bootstrap._asdict()}
        changes = [
            replace(own, _settings=drawn, threshold=bound)
            for own, bound in zip(changes, bounds, strict=True)
        ]
    return [*map(surface, comparison.summaries.values()), *changes]
