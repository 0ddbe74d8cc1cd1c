"""Smooth all variables, a few at a time."""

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
from .bandwidth import cross_validated, rule
from .coverage import (
    complete_subjects,
    sparse_variables,
    too_short,
    warn_if_extrapolated,
    warn_if_sparse,
)
from .smoothers import OwnTimes, SharedTimes, Smoother
from .sparse import Visits, predict

_LEAST_GRID = 51
_TILE_CURVES = 1024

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
    """Those who have a curve."""
    curves: Floats
    """Shape (variable, subject, time)."""
    bandwidth: Floats | float = np.nan
    resolved: bool = True
    irregular: bool = True
    uncertainty: Uncertainty | None = None


def mixed_variables(source: Curves | Observations, method: str, study: Study | None) -> Bools:
    """Tell which variables get the mixed model, under `smooth`'s `method`."""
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
    n = source.n_subjects
    p = len(source.names)
    require_memory(
        8 * n * p * len(times), "The result", f"Give a {spell('grid')} with fewer points."
    )

    edges = [*range(0, p, max(_TILE_CURVES // n, 1)), p]
    tasks = [(source, slice(*ends), times, how) for ends in pairwise(edges)]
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
    known = how.study.terms if how.study is not None and how.remove_mean else ()
    smoothed = Smoothed(source, curves.grid, how.kernel, known if irregular else None)
    return curves._noting(smoothed=smoothed._replace(uncertainty=tuple(uncertainty)))


def fit_errors(curves: Curves, study: Study | None) -> Floats:
    """Return curves (variable, subject, time) that vary as the errors of smoothed `curves` do.

    A local fit's is half the difference between the fits to two halves of its points. That holds
    what the noise and the chance of the times have left in it, but not its bias, which all share.
    A mixed model knows the covariance of its errors.
    """
    smoothed = curves._origin.smoothed
    assert curves.bandwidth is not None
    assert smoothed is not None
    n, p, points = curves.shape
    models = smoothed.uncertainty or (None,) * p
    how = Smoothing(np.array(list(map(bool, models))), kernel=smoothed.kernel, study=study)
    errors = np.zeros((p, n, points))
    for first, model in enumerate(models):
        if model is not None:
            errors[first] = model.errors @ model.splines
        own = slice(first, first + 1)
        for j, rows, smoother in _smoothers(smoothed.source, own, smoothed.grid, how):
            width = np.clip(curves.bandwidth[j], 1e-30 * smoother.span, 1e30 * smoother.span)
            errors[j, rows] = smoother.half_difference(width)
    if smoothed.gain is not None:
        errors = (errors - errors.mean(axis=2, keepdims=True)) * smoothed.gain.T[:, :, None]
    return np.nan_to_num(errors)


def prepare(
    source: Curves | Observations,
    wanted: Floats | int | None,
    mixed: Bools,
    drop_incomplete: bool,
    omit: bool,
) -> tuple[Curves | Observations, Floats]:
    """Return the data, as `Curves` only if nothing is missing, and the grid of the result."""
    own = source.grid if isinstance(source, Curves) else None
    if isinstance(source, Curves):
        whole = source.shape[2] > 1 and np.isfinite(source.values).all()
        source = source if whole and not mixed.any() else _as_observations(source)
    if isinstance(source, Observations):
        if not omit:
            source = complete_subjects(source, mixed, drop_incomplete)
        elif (short := too_short(source, mixed)).all():
            raise ValueError("No curve has two distinct times, so there is nothing to smooth.")
        else:
            source = source._without_curves(short)
        if (complete := source._as_curves()) is not None:
            own = complete.grid if own is None else own
            source = source if mixed.any() else _with_facts_of_rows(complete, source)

    if isinstance(source, Curves):
        shape = (1, len(source.names))
        counts = np.full(shape, len(source.grid))
        first, last = np.full(shape, source.grid[0]), np.full(shape, source.grid[-1])
    else:
        counts, (first, last) = source.counts, source._ranges()
    if wanted is None:
        wanted = max(int(np.median(counts[counts > 0])), _LEAST_GRID) if own is None else own
    if isinstance(wanted, int):
        require_memory(8 * wanted, "The grid", f"Give a {spell('grid')} with fewer points.")
        wanted = check_grid(np.linspace(np.nanmin(first), np.nanmax(last), wanted), wanted)
    warn_if_sparse(counts, mixed, source.names)
    warn_if_extrapolated(first, last, mixed, wanted, source.names)
    return source, wanted


def of_kept(
    source: Curves | Observations, study: Study, mixed: Bools, drop_incomplete: bool
) -> Study:
    """Return the design of the subjects that `prepare` will keep."""
    if drop_incomplete:
        short = too_short(_as_observations(source), mixed)
        study = study.take(np.flatnonzero(~short.any(axis=1)))
    if study.person is None:
        check_room(study, study.basis().shape[1])
    return study


def _as_observations(source: Curves | Observations) -> Observations:
    if isinstance(source, Observations):
        return source
    points = Observations(source.grid, source.values, source.names, subjects=source.subjects)
    return _with_facts_of_rows(points, source)


def _with_facts_of_rows(data: _Data, source: Curves | Observations) -> _Data:
    return data._replaced(_origin=source._origin.of_rows(np.arange(source.n_subjects)))


def _smooth_tile(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> list[_Fitted]:
    """Smooth some variables. One that has no points gives nothing."""
    fits = []
    for j, rows, smoother in _smoothers(source, tile, grid, how):
        variables = slice(j, j + smoother.variables)
        if isinstance(how.bandwidth, str):
            widths = (rule if how.bandwidth == "rule" else cross_validated)(smoother, how.kernel)
        else:
            widths = how.bandwidth[variables]
        # Beyond these limits the fit no longer changes, but its sums would overflow.
        curves = smoother.fit(widths.clip(1e-30 * smoother.span, 1e30 * smoother.span))
        irregular = isinstance(smoother, OwnTimes)
        fits.append(_Fitted(variables, rows, curves, widths, smoother.resolved, irregular))
    if isinstance(source, Observations) and how.mixed[tile].any():
        modelled = tile.start + np.flatnonzero(how.mixed[tile] & source.counts[:, tile].any(axis=0))
        fits += [_predicted(source, j, grid, how.study) for j in modelled.tolist()]
    return fits


def _predicted(source: Observations, j: int, grid: Floats, study: Study | None) -> _Fitted:
    """Fit variable j by the mixed model."""
    times, values, offsets = source._variable(j)
    rows, n = np.flatnonzero(np.diff(offsets)), source.n_subjects
    covariates = np.empty((len(rows), 0)) if study is None else study.take(rows).basis()[:, 1:]
    visits = Visits.of(times, values, np.unique(offsets))
    curves, known, resolved = predict(visits, np.sqrt(len(rows)) * covariates.T, grid)
    errors, reliability = (
        np.full((n, x.shape[1]), np.nan) for x in (known.errors, known.reliability)
    )
    errors[rows], reliability[rows] = known.errors, known.reliability
    known = known._replace(errors=errors, reliability=reliability)
    return _Fitted(slice(j, j + 1), rows, curves[None], resolved=resolved, uncertainty=known)


def _smoothers(
    source: Curves | Observations, tile: slice, grid: Floats, how: Smoothing
) -> Iterable[tuple[int, slice | Positions, Smoother]]:
    """Yield each local smoother with its first variable, and the subjects who have a curve."""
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
        if not (counts := np.diff(offsets)).all():
            rows, offsets = np.flatnonzero(counts), np.unique(offsets)
            study = study and study.take(rows)
        count = offsets[1]
        if (np.diff(offsets) == count).all() and (times[count:] == times[:-count]).all():
            yield j, rows, SharedTimes(times[:count], values.reshape(1, -1, count), grid, gaussian)
        else:
            yield j, rows, OwnTimes(times, values, offsets, grid, gaussian, how.remove_mean, study)


def check_wanted(grid: object) -> Floats | int | None:
    """Return the times of the result, or their number, as the caller gave them."""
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
