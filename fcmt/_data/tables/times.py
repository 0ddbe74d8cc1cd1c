"""Times as numbers, from numbers, dates and durations."""

import datetime
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats
from ..._base.checks import is_number, real_array
from ..._base.warnings import DataWarning, warn

DAY = 86400  # seconds


def as_times(times: object, name: str) -> Floats:
    """Return times as floats: dates as seconds since 1970, durations as seconds."""
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind == "M":
        times = np.asarray(times, dtype="datetime64[us]") - np.datetime64(0, "us")
    if kind in ("M", "m"):
        return np.asarray(times) / np.timedelta64(1, "s")
    if hasattr(times, "dtype") and (objects := np.asarray(times)).dtype.kind == "O":
        return _from_objects(objects, name)  # nullable numbers, categories, dates or periods
    return real_array(times, name).astype(float)


def read_times(times: object, name: str) -> Floats:
    """Like `as_times`, but also for lists of dates and durations, and with None for NaN."""
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):
        return as_times(times, name)
    array = flat_array(times, name)
    return _from_objects(array, name) if array.dtype.kind in "OUS" else as_times(array, name)


def _from_objects(array: NDArray[np.generic], name: str) -> Floats:
    times = array.ravel().tolist()
    seconds = np.array([_seconds(time, name) for time in times], float)
    if times and isinstance(times[0], datetime.time):
        warn_if_overnight(seconds)
    return seconds.reshape(array.shape)


def warn_if_overnight(seconds: Floats) -> None:
    """Times of day that lie around midnight would be sorted with the morning first."""
    times = np.unique(seconds[~np.isnan(seconds)])
    if len(times) < 2 or times[-1] >= DAY:
        return
    longest, over_midnight = np.diff(times).max(), DAY - np.ptp(times)
    if longest > max(DAY / 4, 3 * over_midnight):
        warn(
            "These times of day seem to run past midnight, but have no dates, so the morning comes "
            "before the evening. Add the dates, or give the time since the start.",
            DataWarning,
        )


def _seconds(time: Any, name: str) -> float:
    if is_missing(time):
        return np.nan
    if is_number(time) and not isinstance(time, np.timedelta64):
        return float(time)
    if hasattr(time, "ordinal") and hasattr(time, "start_time"):  # a period of pandas
        return time.ordinal * _mean_length(time.__class__, time.freq)
    if isinstance(time, datetime.time):
        return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    if isinstance(time, datetime.datetime) and time.tzinfo is not None:
        return time.timestamp()
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    if isinstance(time, datetime.date | np.datetime64):
        return float(as_times(np.array(time, "datetime64[us]"), name))
    if isinstance(time, np.timedelta64):
        return float(as_times(time, name))
    raise TypeError(
        f"{name} must hold numbers, dates or durations, but holds {time!r}. "
        "Parse text first, as with pandas.to_datetime."
    )


@cache
def _mean_length(period: type, frequency: object) -> float:
    """Months and years differ in length, but a series of them is an even grid."""
    first, last = (period(ordinal=at, freq=frequency).start_time for at in (0, 240))
    return (last - first).total_seconds() / 240


def flat_array(items: object, name: str) -> NDArray[np.generic]:
    try:
        return np.asanyarray(items)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: a flat list was expected here.") from error


def is_missing(item: object) -> bool:
    try:
        return item is None or bool(item != item)
    except TypeError:  # pandas.NA has no truth value
        return True
