"""Times as numbers, from numbers, dates and durations."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._base.checks import is_number, real_array


def as_times(times: Any, name: str) -> Floats:
    """Return times as floats: dates as seconds since 1970, durations as seconds."""
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind == "M":
        times = np.asarray(times, dtype="datetime64[us]") - np.datetime64(0, "us")
    if kind in ("M", "m"):
        return np.asarray(times) / np.timedelta64(1, "s")
    return real_array(times, name).astype(float)


def read_times(times: Any, name: str) -> Floats:
    """Like `as_times`, but also for lists of dates and durations, and with None for NaN."""
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):
        return as_times(times, name)
    array = flat_array(times, name)
    if array.dtype.kind in "Mm":
        return as_times(array, name)
    if array.dtype.kind in "OUS":
        seconds = [_seconds(time, name) for time in array.ravel().tolist()]
        return np.array(seconds, float).reshape(array.shape)
    return as_times(array, name)


def _seconds(time: Any, name: str) -> float:
    if is_missing(time):
        return np.nan
    if isinstance(time, datetime.datetime) and time.tzinfo is not None:
        return time.timestamp()
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    if isinstance(time, datetime.date | np.datetime64):
        return float(as_times(np.array(time, "datetime64[us]"), name))
    if isinstance(time, np.timedelta64) or is_number(time):
        return float(as_times(time, name))
    raise TypeError(
        f"{name} must hold numbers, dates or durations, but holds {time!r}. "
        "Parse text first, as with pandas.to_datetime."
    )


def flat_array(items: Any, name: str) -> NDArray[Any]:
    try:
        return np.asanyarray(items)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: a flat list was expected here.") from error


def is_missing(item: Any) -> bool:
    try:
        return item is None or bool(item != item)
    except TypeError:  # pandas.NA has no truth value
        return True
