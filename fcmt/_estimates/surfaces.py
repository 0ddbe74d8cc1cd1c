"""One pair's surface: over all subjects, or at each level of a trait."""

import math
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
from .._preprocess.projections import Between, Within, design_of
from .._results.surface import Surface
from .._results.time_axis import axis_settings
from .._run.memory import require_memory
from .regions import thresholds

_MIN_DEFAULT_DRAWS = 2000
_DRAWS_IN_TAIL = 50  # by default at least so many lie beyond the quantile, which steadies it


def require_room(count: int, curves: Curves) -> None:
    """Raise a MemoryError if `count` surfaces on the grid of the `curves` would not fit."""
    points = len(curves.grid)
    require_memory(
        8 * count * points**2,
        f"A view of whole surfaces at {points:,} time points",
        f"Choose a window with {either('select(time=)', '--window')}, or view lags: "
        f"cross_correlation, or {spell('lags')} in pair_difference.",
    )


def plain_surface(curves: Curves, j: int, k: int) -> Surface:
    """Return the sample cross-covariance (T, T) of variables j and k, without any design.

    Source: equation (3) of the paper. Slow twin: `naive.cross_covariance`.
    """
    require_room(1, curves)
    if kernels_read(curves.values):  # compiled code can read this dtype and layout without a copy
        values = covariance(curves.values, j, k)
    else:
        values = covariance(curves.values[:, [j, k]].astype(float), 0, 1)
    names = curves.names[j], curves.names[k]
    return Surface(values, curves.grid, names, _settings=axis_settings(curves) or None)


def mean_surface(
    sample: Sample, scale: str, alpha: float | None, bootstrap: Bootstrap | None
) -> Surface:
    """Return the cross-covariance (T, T) of a sample's first and last variable, given its design.

    Covariates are regressed out first, and with trials it is the mean of people's
    cross-covariances. With the `scale` "correlation" it is the correlation at each two times. With
    `alpha` and a `bootstrap` of random signs for people, the surface gets a threshold: the chance
    that any truly zero point passes it in absolute value is at most about `alpha`.

    Source: equation (3) of the paper; docs/method.md, "Studies"; docs/method.md, "Nulls".
    Slow twin: `naive_study.adjusted_surface`. The threshold is checked by simulation in
    tests/_api/test_pair_views.py::test_the_region_holds_no_false_point_as_often_as_promised.
    """
    curves = sample.curves
    if sample.study is None and bootstrap is None and scale == "covariance":
        return plain_surface(curves, 0, len(curves.names) - 1)
    require_room(1, curves)
    study = sample.study or Study.plain(sample.n)
    design = design_of(study)
    settings = sample.pair_settings() | axis_settings(curves)
    rows = slice(None) if sample.block.rows is None else sample.block.rows
    x, y = (_scaled_residuals(design, curves.values[rows, j], scale) for j in (0, -1))
    values = x.T @ y
    threshold = None
    if bootstrap is not None and alpha is not None:
        if study.columns and isinstance(design, Between):  # residuals vary less than errors
            x /= np.sqrt(1 - (design.basis**2).sum(axis=1, keepdims=True))
        threshold = bootstrap.critical(x, y, study.owner, alpha)
        settings |= {"alpha": alpha, **bootstrap._asdict(), "n_subjects": study.n}
    names = curves.names[0], curves.names[-1]
    return Surface(values, curves.grid, names, f"cross-{scale}", settings or None, threshold)


def region_bootstrap(alpha: float | None, rng: Seed, draws: int | None) -> Bootstrap | None:
    """Check the options for a surface's significant region; return its bootstrap, if any.

    The region is where the surface passes a threshold at the level `alpha`; None asks for no
    region, and then `rng` and `draws` are refused. The result holds the seed and the number of
    draws: by default 2,000, or more if it takes more to put 50 beyond the threshold.
    """
    if alpha is None:
        if draws is not None or rng is not None:
            raise ValueError(
                f"{spell('rng')} and {spell('draws')} are for the region that {spell('alpha')} "
                "asks for. Give it too."
            )
        return None
    if draws is None:
        draws = max(_MIN_DEFAULT_DRAWS, math.ceil(_DRAWS_IN_TAIL / alpha))
    bootstrap = Bootstrap.make(rng, draws, alpha)
    if alpha * (bootstrap.draws + 1) < 1:
        raise ValueError(
            f"{spell('alpha', alpha)} needs more draws: raise {spell('draws')} to about "
            f"{_DRAWS_IN_TAIL / alpha:.0f}."
        )
    return bootstrap


def _scaled_residuals(design: Between | Within, curves: Reals, scale: str) -> Floats:
    """Return the residuals x (row, T) of `curves` on a `design`, scaled so that x'y is the surface.

    `curves` (row, T) are one variable's, y is the other variable's result, and the surface is their
    cross-covariance (T, T). Each row is multiplied by the root of its weight in that, such as 1 /
    (n - 1). For the `scale` "correlation", each time then has unit length. A step of
    `mean_surface`.
    """
    residuals = design.residuals(curves.astype(float)) * np.sqrt(design.weights)[:, None]
    if scale == "covariance":
        return residuals
    size = np.abs(curves).max(axis=0) + 1e-300
    spread = np.linalg.norm(residuals / size, axis=0)
    return residuals / np.where(spread > 1e-13, spread * size, np.inf)  # zero where nothing varies


def compared_surfaces(
    sample: Sample, comparison: Comparison, scale: str, alpha: float, bootstrap: Bootstrap | None
) -> list[Surface]:
    """Return a pair's cross-covariance (T, T) at each level of a trait, and then its changes.

    The `sample` holds the two variables. A change is a difference between levels or a slope, and
    the `comparison` makes each surface a weighted sum of people's cross-products. For the `scale`
    "correlation", curves are first divided by the amplitude that the design predicts, so their mean
    square is one on average. With a `bootstrap`, each change gets the threshold beyond which it is
    significant at the level `alpha`, over all points and changes at once.

    Source: docs/method.md, "Differences".
    Slow twin: tests/_api/test_difference.py::test_covariance_surfaces_are_the_groups_own.
    """
    require_room(len(comparison.adjusted_means) + len(comparison.effects), sample.curves)
    normalise = scale == "correlation"
    first, second = sample.curves.names
    settings = sample.pair_settings() | axis_settings(sample.curves) | {"scale": scale}
    # Residual curves (row, T), whose outer products add up to the cross-covariance of each cell:
    # a person, or one of their conditions.
    x, y = row_factors(comparison, sample.block, normalise)
    label = "scaled cross-covariance" if normalise else "cross-covariance"

    def surface(estimate: Estimate) -> Surface:
        """Return the sum of the cells' cross-products, with the weights of one level or change."""
        values = x.T @ (comparison.cell_weights(estimate)[comparison.cell, None] * y)
        return Surface(values, sample.curves.grid, (first, second), label, settings)

    changes = list(map(surface, comparison.effects))
    if bootstrap is not None:
        quadrature = sample.block.root_weights**2
        weights = quadrature / quadrature.sum() if normalise else None
        bounds = thresholds(comparison, x, y, weights, bootstrap, alpha)
        drawn = settings | {"alpha": alpha, **bootstrap._asdict()}
        changes = [
            replace(change, _settings=drawn, threshold=bound)
            for change, bound in zip(changes, bounds, strict=True)
        ]
    return [*map(surface, comparison.adjusted_means.values()), *changes]
