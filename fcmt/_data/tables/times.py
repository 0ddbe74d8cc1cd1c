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
    """Return an array of times as floats: dates as seconds since 1970, durations as seconds.

    `name` is what an error calls them.
    """
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind == "M":
        times = np.asarray(times, dtype="datetime64[us]") - np.datetime64(0, "us")
    if kind in ("M", "m"):
        return np.asarray(times) / np.timedelta64(1, "s")
    if hasattr(times, "dtype") and (objects := np.asarray(times)).dtype.kind == "O":
        return _seconds_of_objects(objects, name)  # nullable numbers, categories, dates, periods
    return real_array(times, name).astype(float)


def read_times(times: object, name: str) -> Floats:
    """Return times as floats, as `as_times` does, but also from lists of dates or with None."""
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):
        return as_times(times, name)
    array = flat_array(times, name)
    return _seconds_of_objects(array, name) if array.dtype.kind in "OUS" else as_times(array, name)


def _seconds_of_objects(array: NDArray[np.generic], name: str) -> Floats:
    """Convert an array of Python objects to floats of the same shape, one time after another."""
    times = array.ravel().tolist()
    seconds = np.array([_seconds(time, name) for time in times], float)
    if times and isinstance(times[0], datetime.time):
        warn_if_overnight(seconds)
    return seconds.reshape(array.shape)


def warn_if_overnight(seconds: Floats) -> None:
    """Warn if times of day seem to run past midnight, since the morning would be sorted first.

    The sign is a long gap during the day, and a far shorter one over midnight.
    """
    times = np.unique(seconds[~np.isnan(seconds)])
    if len(times) < 2 or times[-1] >= DAY:
        return
    gap_over_midnight = DAY - np.ptp(times)
    if np.diff(times).max() > max(DAY / 4, 3 * gap_over_midnight):
        warn(
            "These times of day seem to run past midnight, but have no dates, so the morning comes "
            "before the evening. Add the dates, or give the time since the start.",
            DataWarning,
        )


def _seconds(time: Any, name: str) -> float:
    """Return one number as it is, and one date, time of day, period or duration in seconds."""
    if is_missing(time):
        return np.nan
    if is_number(time) and not isinstance(time, np.timedelta64):
        return float(time)
    if hasattr(time, "ordinal") and hasattr(time, "start_time"):  # a period of pandas
        return time.ordinal * _mean_period_length(time.__class__, time.freq)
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
def _mean_period_length(period: type, frequency: object) -> float:
    """Return the mean seconds in a pandas period, such as a month, over 240 of them.

    Months and years differ in length, but a series of them is an even grid.
    """
    first, last = (period(ordinal=k, freq=frequency).start_time for k in (0, 240))
    return (last - first).total_seconds() / 240


def flat_array(entries: object, name: str) -> NDArray[np.generic]:
    """Return `entries` as an array, with an error that names them if they are ragged."""
    try:
        return np.asanyarray(entries)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: a flat list was expected here.") from error


def is_missing(entry: object) -> bool:
    """Tell whether an entry is None, NaN, NaT or `pandas.NA`."""
    try:
        return entry is None or bool(entry != entry)
    except TypeError:  # pandas.NA has no truth value
        return True
