"""Put each subject's span of time on 0 to 1."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing, read_only
from .._base.spelling import either
from .._run.memory import require_memory
from .origin import Origin

if TYPE_CHECKING:
    from .curves import Curves
    from .observations import Observations


def rescaled_observations(data: "Observations") -> "Observations":
    """Return the observations with each time t as (t - first) / (last - first) of its subject."""
    starts, ends = data._ranges()
    first, last = np.fmin.reduce(starts, axis=1), np.fmax.reduce(ends, axis=1)
    origin = _rescaled_origin(data, first, last)
    subject = data._curve_of_points() % data.n_subjects
    times = (data._times - first[subject]) / (last - first)[subject]
    return data._replaced(_times=read_only(times), _origin=origin)


def rescaled_curves(curves: "Curves") -> "Curves":
    """Return the curves with each subject's span, from first to last value, stretched to [0, 1].

    They are interpolated linearly on an even grid, with as many points as the longest span has.
    Gaps stay gaps.
    """
    if curves.bandwidth is not None:
        raise ValueError("These curves were smoothed onto one grid. Rescale time before smoothing.")
    measured = np.array([~np.isnan(subject).all(axis=0) for subject in curves.values])
    starts, stops = measured.argmax(axis=1), measured.shape[1] - measured[:, ::-1].argmax(axis=1)
    first, last = curves.grid[starts], curves.grid[stops - 1]
    origin = _rescaled_origin(curves, first, last)
    if not starts.any() and stops.min() == measured.shape[1]:  # all have the same span
        grid = (curves.grid - first[0]) / (last[0] - first[0])
        return curves._replaced(grid=read_only(grid), _origin=origin)
    grid = np.linspace(0, 1, (stops - starts).max())
    shape = (*curves.shape[:2], len(grid))
    require_memory(8 * math.prod(shape), "rescale_time", "Use fewer variables.")
    values = np.empty(shape)
    for i, span in enumerate(map(slice, starts, stops)):
        times = (curves.grid[span] - first[i]) / (last[i] - first[i])
        values[i] = [np.interp(grid, times, curve) for curve in curves.values[i, :, span]]
    return curves._replaced(values=read_only(values), grid=read_only(grid), _origin=origin)


def _rescaled_origin(data: "Curves | Observations", first: Floats, last: Floats) -> Origin:
    """Return the origin of data whose spans, from `first` (n,) to `last` (n,), become [0, 1].

    The marks of bad spans move with the times. A subject with a single time is refused.
    """
    if len(spanless := np.flatnonzero(first == last)):
        who = [data.subjects[i] if data.subjects else i for i in spanless.tolist()]
        raise ValueError(
            f"Subject {listing(who)} has only one time, and so no span to rescale. Leave that "
            f"subject out, with {either('select(subjects=)', '--only-subjects')}."
        )
    origin = data._origin.of_rows(np.arange(data.n_subjects))
    spans = zip(origin.bad or (), first, last, strict=False)
    bad = tuple((edges - start) / (stop - start) for edges, start, stop in spans)
    return origin._replace(bad=bad or None, filled=data._origin.filled, rescaled=True)
