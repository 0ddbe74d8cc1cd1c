"""Smooth all variables of a data set: choose their methods and the grid, and run the fits."""

import numbers
from collections.abc import Iterable
from itertools import chain, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Bools, Floats, Positions
from .._base.checks import check_count, listing
from .._base.spelling import spell
from .._base.warnings import SparseSamplingWarning, warn
from .._data.curves import Curves, check_grid
from .._data.observations import Observations
from .._data.origin import Smoothed, Uncertainty
from .._data.study import Study, check_room
from .._data.tables.times import read_times
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .bandwidth import cross_validated, rule_of_thumb
from .coverage import (
    complete_subjects,
    sparse_variables,
    too_short,
    warn_if_extrapolated,
    warn_if_sparse,
)
from .smoothers import IrregularTimes, SharedTimes, Smoother
from .sparse import Visits, predict

_MIN_GRID_POINTS = 51  # in a default grid: more follow the fits more closely, and slow the tests
_TILE_CURVES = 1024  # in one task

_Data = TypeVar("_Data", Curves, Observations)


class Smoothing(NamedTuple):
    """The checked options of `smooth`."""

    mixed: Bools
    """Which variables get the mixed model, and not local linear fits."""
    bandwidth: str | Floats = "auto"
    kernel: str = "gaussian"
    remove_mean: bool = True
    study: Study | None = None


class _Fitted(NamedTuple):
    """One variable's fits, or those of several that share their times."""

    variables: slice
    subjects: slice | Positions
    """The subjects who have a curve."""
    curves: Floats
    """Shape (variable, subject, time)."""
    bandwidth: Floats | float = np.nan
    resolved: bool = True
    """False if the mean changes faster than the pooled times resolve."""
    irregular: bool = True
    """Whether the curves differ in their times."""
    uncertainty: Uncertainty | None = None


def mixed_variables(source: Curves | Observations, method: str, study: Study | None) -> Bools:
    """Tell which variables (p,) get the mixed model, under `smooth`'s option `method`.

    "mixed" gives it to all, and "local" gives local linear fits to all. With "auto" it goes to the
    variables with few points a curve, unless all curves have the same times, or the `study` has
    several rows (trials) for a person.
    """
    trials = study is not None and study.person is not None
    if method == "mixed" and trials:
        raise ValueError(
            f"{spell('method', 'mixed')} does not work with {spell('subjects')}: its model has "
            f"one curve a subject. Use {spell('method', 'local')}, or give each person's visits "
            "as one curve."
        )
    if method != "auto" or trials:
        return np.full(len(source.names), method == "mixed")
    if isinstance(source, Curves):
        sparse = sparse_variables(np.count_nonzero(~np.isnan(source.values), axis=2))
    else:
        sparse = sparse_variables(source.counts)
    if sparse.any():  # on one complete grid, local fits have the same bias in everyone
        points = _as_observations(source)
        sparse &= points._as_curves(absent=True) is None and np.ptp(points._times) > 0
    return sparse


def fit_all(
    scheduler: Scheduler, source: Curves | Observations, times: Floats, how: Smoothing
) -> Curves:
    """Smooth every variable of `source` onto the grid `times`, a few variables to a task.

    `source` and `times` come from `prepare`, and `how` has the options. A subject without points of
    a variable gets NaN. The result remembers how it was made, from which `smoothing_errors` can
    tell its errors.

    Source: section 4.1 of the paper; docs/method.md, "Smoothing"; docs/method.md, "Sparse visits".
    """
    n, p = source.n_subjects, len(source.names)
    require_memory(
        8 * n * p * len(times), "The result", f"Give a {spell('grid')} with fewer points."
    )

    tile_ends = [*range(0, p, max(_TILE_CURVES // n, 1)), p]
    tasks = [(source, slice(*ends), times, how) for ends in pairwise(tile_ends)]
    values, widths = np.full((p, n, len(times)), np.nan), np.full(p, np.nan)
    uncertainty: list[Uncertainty | None] = [None] * p
    unresolved, irregular = [], False
    with scheduler:
        for fitted in chain.from_iterable(scheduler.map(_smooth_tile, tasks, "smooth")):
            values[fitted.variables, fitted.subjects] = fitted.curves
            widths[fitted.variables] = fitted.bandwidth
            uncertainty[fitted.variables.start] = fitted.uncertainty
            irregular |= fitted.irregular
            if not fitted.resolved:
                unresolved.append(source.names[fitted.variables.start])
    if unresolved:
        warn(
            f"The mean of variables {listing(unresolved)} changes faster than the pooled times "
            "resolve. If they share irregular times with others, edges between them may be false: "
            "subtract the mean yourself if it is known, or leave them out.",
            SparseSamplingWarning,
        )
    curves = Curves(
        values, times, source.names, layout="pnt", bandwidth=widths, subjects=source.subjects
    )
    mean_given = how.study.terms if how.study is not None and how.remove_mean else ()
    smoothed = Smoothed(source, curves.grid, how.kernel, mean_given if irregular else None)
    return curves._noting(smoothed=smoothed._replace(uncertainty=tuple(uncertainty)))


def smoothing_errors(curves: Curves, study: Study | None) -> Floats:
    """Return curves (p, n, T) that vary as the errors of the smoothed `curves` do.

    A graphical network uses them to allow for measurement noise. `curves` must come from `fit_all`,
    and `study` is the design that their mean curves may follow. An absent curve gets zeros.

    A local linear fit's error curve is half the difference between the fits to two halves of its
    points. That holds what the noise and the chance of the times have left in it, but not its bias,
    which all share. A mixed model knows the covariance of its errors.

    Source: docs/method.md, "Measurement noise". Checked by simulation in
    tests/_graphical/test_noise.py::test_the_errors_have_the_size_of_the_true_ones.
    """
    smoothed = curves._origin.smoothed
    assert curves.bandwidth is not None
    assert smoothed is not None
    n, p, points = curves.shape
    models = smoothed.uncertainty or (None,) * p
    mixed = np.array([model is not None for model in models])
    how = Smoothing(mixed, kernel=smoothed.kernel, study=study)
    errors = np.zeros((p, n, points))
    for j, model in enumerate(models):
        if model is not None:
            errors[j] = model.errors @ model.splines
        for _, rows, smoother in _smoothers(smoothed.source, slice(j, j + 1), smoothed.grid, how):
            errors[j, rows] = smoother.half_difference(_bounded(curves.bandwidth, smoother)[j])
    if smoothed.gain is not None:  # the curves have been standardized since
        errors = (errors - errors.mean(axis=2, keepdims=True)) * smoothed.gain.T[:, :, None]
    return np.nan_to_num(errors)


def prepare(
    source: Curves | Observations,
    wanted: Floats | int | None,
    mixed: Bools,
    drop_incomplete: bool,
    omit: bool,
) -> tuple[Curves | Observations, Floats]:
    """Return the data that can be smoothed, and the grid of the result.

    A curve is too short without two distinct times, or without any point if its variable gets the
    `mixed` (p,) model. It becomes absent with `omit`, costs its subject with `drop_incomplete`, and
    is otherwise an error. The data come back as `Curves` only if they are complete on one grid, and
    no variable gets the mixed model.

    `wanted` is the grid, or its number of points. With None, data on one grid keep it, and others
    get the default of `_checked_grid`.
    """
    shared_grid = None
    if isinstance(source, Curves):
        shared_grid = source.grid
        whole = source.shape[2] > 1 and np.isfinite(source.values).all()
        source = source if whole and not mixed.any() else _as_observations(source)
    if isinstance(source, Observations):
        if omit:
            short = too_short(source, mixed)
            if short.all():
                raise ValueError("No curve has two distinct times, so there is nothing to smooth.")
            source = source._without_curves(short)
        else:
            source = complete_subjects(source, mixed, drop_incomplete)
        if (complete := source._as_curves()) is not None:
            shared_grid = complete.grid if shared_grid is None else shared_grid
            source = source if mixed.any() else _with_origin(complete, source)
    return source, _checked_grid(source, shared_grid if wanted is None else wanted, mixed)


def _checked_grid(
    source: Curves | Observations, wanted: Floats | int | None, mixed: Bools
) -> Floats:
    """Return the grid that is `wanted`, and warn if the data are too sparse or too short for it.

    A number asks for so many even times over the range of the data. None asks for as many as the
    median curve has, or `_MIN_GRID_POINTS` if that is more. `mixed` (p,) marks the variables that
    get a mixed model, to which neither warning applies.
    """
    if isinstance(source, Curves):
        shape = (1, len(source.names))
        counts = np.full(shape, len(source.grid))
        first, last = np.full(shape, source.grid[0]), np.full(shape, source.grid[-1])
    else:
        counts = source.counts
        first, last = source._ranges()
    if wanted is None:
        wanted = max(int(np.median(counts[counts > 0])), _MIN_GRID_POINTS)
    if isinstance(wanted, int):
        require_memory(8 * wanted, "The grid", f"Give a {spell('grid')} with fewer points.")
        wanted = check_grid(np.linspace(np.nanmin(first), np.nanmax(last), wanted), wanted)
    warn_if_sparse(counts, mixed, source.names)
    warn_if_extrapolated(first, last, mixed, wanted, source.names)
    return wanted


def study_of_kept_subjects(
    source: Curves | Observations, study: Study, mixed: Bools, drop_incomplete: bool
) -> Study:
    """Return the `study` of the subjects that `prepare` will keep; refuse too few subjects.

    `drop_incomplete` drops those with a curve that is `too_short`, given which variables get the
    `mixed` (p,) model. With one row a subject, the rest must suffice for the design's columns.
    """
    if drop_incomplete:
        short = too_short(_as_observations(source), mixed)
        study = study.take(np.flatnonzero(~short.any(axis=1)))
    if study.person is None:
        check_room(study, study.basis().shape[1])
    return study


def _as_observations(source: Curves | Observations) -> Observations:
    """Return `source` as points with times, so that NaN in `Curves` become gaps."""
    if isinstance(source, Observations):
        return source
    points = Observations(source.grid, source.values, source.names, subjects=source.subjects)
    return _with_origin(points, source)


def _with_origin(data: _Data, source: Curves | Observations) -> _Data:
    """Return `data` with the facts that `source` records about its rows, such as conditions.

    The two must have the same rows. Converting between `Curves` and `Observations` would lose those
    facts.
    """
    return data._replaced(_origin=source._origin.of_rows(np.arange(source.n_subjects)))


def _smooth_tile(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> list[_Fitted]:
    """Smooth the variables `tile` of `source` onto the `grid`. One without points gives no fit.

    This is one task of `fit_all`. `how` says which variables get local linear fits, and with what
    bandwidth, and which a mixed model. Each fit names its variables, so their order is free.
    """
    fits = []
    for j, rows, smoother in _smoothers(source, tile, grid, how):
        variables = slice(j, j + smoother.n_variables)
        if isinstance(how.bandwidth, str):
            choose = rule_of_thumb if how.bandwidth == "rule" else cross_validated
            widths = choose(smoother, how.kernel)
        else:
            widths = how.bandwidth[variables]
        curves = smoother.fit(_bounded(widths, smoother))
        irregular = isinstance(smoother, IrregularTimes)
        fits.append(_Fitted(variables, rows, curves, widths, smoother.resolved, irregular))
    if isinstance(source, Observations) and how.mixed[tile].any():
        modelled = tile.start + np.flatnonzero(how.mixed[tile] & source.counts[:, tile].any(axis=0))
        fits += [_fit_mixed_model(source, j, grid, how.study) for j in modelled.tolist()]
    return fits


def _bounded(bandwidths: Floats, smoother: Smoother) -> Floats:
    """Clip `bandwidths` at limits beyond which a fit no longer changes, but its sums overflow."""
    return bandwidths.clip(1e-30 * smoother.span, 1e30 * smoother.span)


def _fit_mixed_model(source: Observations, j: int, grid: Floats, study: Study | None) -> _Fitted:
    """Predict the curves of variable j on the `grid` by a mixed model, with a `study`'s covariates.

    The result holds the curves (1, subject, T) of the subjects with a visit. Its uncertainty has a
    row for every subject, with NaN for those without one.
    """
    times, values, offsets = source._variable(j)
    rows = np.flatnonzero(np.diff(offsets))
    # The orthonormal design without its intercept; times √n, each column has a mean square of 1.
    covariates = np.empty((len(rows), 0)) if study is None else study.take(rows).basis()[:, 1:]
    visits = Visits.of(times, values, np.unique(offsets))
    curves, posterior, resolved = predict(visits, np.sqrt(len(rows)) * covariates.T, grid)
    errors = np.full((source.n_subjects, posterior.errors.shape[1]), np.nan)
    reliability = np.full((source.n_subjects, posterior.reliability.shape[1]), np.nan)
    errors[rows], reliability[rows] = posterior.errors, posterior.reliability
    posterior = posterior._replace(errors=errors, reliability=reliability)
    return _Fitted(slice(j, j + 1), rows, curves[None], resolved=resolved, uncertainty=posterior)


def _smoothers(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> Iterable[tuple[int, slice | Positions, Smoother]]:
    """Yield the smoothers for those variables in `tile` that get local fits.

    Each comes after the number of its first variable, and the subjects who have a curve. Complete
    `Curves` need one smoother for all variables, and `Observations` one for each: `SharedTimes` if
    its curves all have the same times, and otherwise `IrregularTimes`. Variables without points,
    and those in ``how.mixed``, get none. The fits will be made at the times `grid`.
    """
    gaussian = how.kernel == "gaussian"
    rows: slice | Positions = slice(None)
    if isinstance(source, Curves):
        values = source.values[:, tile].swapaxes(0, 1)
        yield tile.start, rows, SharedTimes(source.grid, values, grid, gaussian)
        return
    for j in range(tile.start, tile.stop):
        times, values, offsets = source._variable(j)
        rows, study = slice(None), how.study
        if not len(times) or how.mixed[j]:
            continue
        counts = np.diff(offsets)
        if not counts.all():
            rows, offsets = np.flatnonzero(counts), np.unique(offsets)
            study = None if study is None else study.take(rows)
        count = offsets[1]  # the points of the first curve, whose times all others may repeat
        if (np.diff(offsets) == count).all() and (times[count:] == times[:-count]).all():
            yield j, rows, SharedTimes(times[:count], values.reshape(1, -1, count), grid, gaussian)
        else:
            curves = times, values, offsets
            yield j, rows, IrregularTimes(*curves, grid, gaussian, how.remove_mean, study)


def check_grid_option(grid: object) -> Floats | int | None:
    """Check the caller's `grid`, and return it as an array of times, their number, or None."""
    if grid is None:
        return None
    if isinstance(grid, numbers.Integral) and not isinstance(grid, np.timedelta64):
        return check_count("grid", int(grid), 2)
    times = read_times(grid, "grid")
    if times.ndim != 1 or len(times) == 0:
        raise ValueError(
            f"grid must be a list of times, or their number; got shape {times.shape}. "
            "Times that differ between curves go in fcmt.Observations."
        )
    return check_grid(times, len(times))
