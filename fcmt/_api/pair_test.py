"""The test of one pair."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Floats, Seed
from .._base.checks import real_array
from .._data.columns import index_labels
from .._data.curves import Curves, check_grid, trapezoid_weights
from .._data.standardize import standardized, warn_if_shared_response
from .._data.study import Study
from .._inference.nulls import check_test, evaluate_pairs
from .._inference.one_pair import cheaper_route, positions
from .._inference.supremum import Bootstrap
from .._inference.surface_plans import plan_surfaces
from .._products.variable_block import Block
from .._read.containers import as_container
from .._results.pair_test import PairTest
from .._run.blas import single_threaded_blas
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .covariance import plan_windows
from .eligibility import leave_out
from .intake import Source, describe, take_in
from .one_pair import view_settings
from .options import Options
from .outcome import with_figures
from .vetting import (
    check_finite,
    checked_block,
    varies,
    warn_if_degenerate,
    warn_if_powerless,
    warn_if_untested,
)

_BOTH = np.array([0, 1])


def cross_covariance_test(
    x: ArrayLike,
    y: ArrayLike,
    *,
    grid: ArrayLike | None = None,
    grid_y: ArrayLike | None = None,
    covariates: Any = None,
    subjects: Any = None,
    standardize: str | None = None,
    lags: int | str | None = None,
    nan_policy: str = "raise",
    null: str | None = None,
    norm: str = "l2",
    rng: Seed = None,
    draws: int | None = None,
) -> PairTest:
    """Test whether two functional variables have zero cross-covariance.

    Parameters
    ----------
    x, y : array_like, shape (n, T) or (n,)
        One curve, or one number, per subject. T may differ between the two. With `lags` they
        share their times, and may be lists of curves that differ in length between subjects.
    grid : array_like, optional
        The times of `x`, and of `y` unless `grid_y` is given. The default is even on [0, 1].
    grid_y : array_like, optional
    covariates, subjects, standardize, lags, nan_policy, null, norm, rng
        As in `covariance_network`. The index of a pandas `x` gives the subjects' labels.
    draws : int, optional
        The most bootstrap draws, for ``norm="sup"``. The default is 10,000.

    Returns
    -------
    PairTest

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.model1(rng=0).data
    >>> fcmt.cross_covariance_test(data[:, 0], data[:, 1]).pvalue < 1e-4
    True
    """
    null = check_test(null, norm, draws)
    options = Options.checked(covariates, subjects, standardize, nan_policy, lags)
    options.check_test(null, norm)
    labels = index_labels(x)[0] if options.given else None
    if options.lags is not None and (curves := _on_one_grid(x, y, grid, grid_y, lags)):
        return _test_with_lags(curves._replaced(subjects=labels), options)
    x, y = _check_curves(x, "x"), _check_curves(y, "y")
    n = len(x)
    if len(y) != n:
        raise ValueError(f"x has {n} rows and y has {len(y)}: each needs one row per subject.")
    if n < 4:
        raise ValueError(f"The test needs at least 4 subjects, one per row; got {n}.")
    study, recorded = None, None
    if options.given:
        x, y, study, recorded = _as_study(x, y, labels, options)
    if grid_y is None and x.shape == y.shape and x.dtype == y.dtype:
        a = b = _block(np.concatenate([x[:, None], y[:, None]], axis=1), grid, "xy")
        constant = len(a.columns) < 2
    else:
        a = _block(x[:, None].copy(), grid, "x")
        b = _block(y[:, None].copy(), grid if grid_y is None else grid_y, "y")
        constant = not (len(a.columns) and len(b.columns))
    design = study if study is not None and study.terms else None
    blocks = None if design else (a, b)
    if constant:
        return PairTest(np.nan, np.nan, np.nan, np.nan, null, norm, blocks, recorded)
    warn_if_powerless(n if study is None else study.n, 1, 0.05)

    with single_threaded_blas():
        if norm == "sup":
            pair = Bootstrap.make(rng, draws, 0.05).evaluate(a, b, *positions(a, b))
        elif design:
            plan = plan_surfaces(a, design, null)
            require_memory(plan.task_bytes, f"A test on {n} rows", "Use fewer.")
            pair = plan.test(a, b, *positions(a, b))
        else:
            pair = evaluate_pairs(a, b, *positions(a, b), cheaper_route(null, a, b))
    statistic, pvalue, zscore, rv = (float(column[0]) for column in pair[2:6])
    if statistic != statistic:
        if design:
            warn_if_untested(["x or y"], 0)
        else:
            warn_if_degenerate(["x or y"])
        pvalue = zscore = rv = np.nan
    return PairTest(statistic, pvalue, zscore, rv, null, norm, blocks, recorded)


def _as_study(
    x: Any, y: Any, labels: tuple[str, ...] | None, options: Options
) -> tuple[Any, Any, Study, dict[str, Any]]:
    """Return the standardized rows that have a say, their design, and the options to record."""
    study, recorded = describe(len(x), labels, options)
    sides = [Curves(z[:, None], None, [name], subjects=labels) for name, z in (("x", x), ("y", y))]
    first, second = (check_finite(side, 0, options.omit) for side in sides)
    if (count := np.count_nonzero(first & second)) < 4:
        raise ValueError(f"The test needs at least 4 subjects with both curves; got {count}.")
    if options.standardize is not None:
        sides = [standardized(side, options.standardize, study.names) for side in sides]
    if options.standardize == "zscore":
        warn_if_shared_response(sides, study)
    both = np.flatnonzero(first & second)
    rows = both[leave_out(study.take(both), False, recorded)]
    x, y, study = sides[0].values[rows, 0], sides[1].values[rows, 0], study.take(rows)
    if options.lags is not None:
        recorded["windows"] = (None,)
    return x, y, study, recorded | {"n_subjects": study.n}


def _on_one_grid(x: Any, y: Any, grid: Any, grid_y: Any, lags: object) -> Curves | None:
    """Return the two as curves of the same subjects and times; or for "auto", None."""
    if all(isinstance(own, list | tuple) for own in (x, y)) and len(x) == len(y) > 0:
        rows = [(real_array(a, "x"), real_array(b, "y")) for a, b in zip(x, y, strict=True)]
        shared = all(a.ndim == 1 and a.shape == b.shape for a, b in rows)
        data: Any = [np.column_stack(row) for row in rows] if shared else None
    else:
        x, y = _check_curves(x, "x"), _check_curves(y, "y")
        data = np.stack([x, y], axis=1) if x.shape == y.shape else None
    if data is not None:
        curves = as_container(data, grid, ["x", "y"], pad=True)
        assert isinstance(curves, Curves)
        if grid_y is None or np.array_equal(curves.grid, check_grid(grid_y, curves.shape[2])):
            return curves
    if lags != "auto":
        raise ValueError(
            "With lags=, x and y need the same subjects and the same times. Leave out lags= to "
            "test curves on two grids."
        )
    return None


def _test_with_lags(curves: Curves, options: Options) -> PairTest:
    with Scheduler() as scheduler:
        sample = take_in(Source(curves), options, scheduler)
        figures, block = (
            dict.fromkeys(("statistic", "pvalue", "zscore", "rv"), np.nan),
            sample.block,
        )
        if block.pairs:
            warn_if_powerless(sample.n, 1, 0.05)
            plan = plan_windows(sample, partial(plan_surfaces, null="signflip"))
            pair = with_figures(plan.test(block, block, *positions(block, block)), sample)
            if len(pair.j) and not np.isnan(pair.statistic[0]):
                figures = {name: float(column[0]) for name, column in pair.figures.items()}
                del figures["rv_adjusted"]
            else:
                warn_if_untested(["x or y"], 0)
    return PairTest(
        **figures, null="signflip", norm="l2", _blocks=None, _settings=view_settings(sample)
    )


def _check_curves(values: ArrayLike, name: str) -> Any:
    array = real_array(values, name)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have shape (subjects, time points); got {array.shape}.")
    return array.reshape(len(array), -1)


def _block(values: Any, grid: ArrayLike | None, names: str) -> Block:
    if not varies(values).all():  # take the slower way, which explains what is wrong
        return checked_block(Curves(values, grid, list(names)), least=1)
    points = values.shape[2]
    root_weights = _even_root_weights(points) if grid is None else _root_weights(grid, points)
    return Block(values, root_weights, _BOTH[: len(names)])


def _root_weights(grid: ArrayLike | None, points: int) -> Floats:
    return np.sqrt(trapezoid_weights(check_grid(grid, points)))


_even_root_weights = lru_cache(16)(partial(_root_weights, None))
