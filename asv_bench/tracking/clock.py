"""A wall clock that stops while this thread is ready to run but has no core.

That takes other programs' turns out of a timing. Unlike processor time, it still counts sleep, I/O
and waiting for other threads. Outside Linux it is the plain wall clock.
"""

import os
import time

SCHEDULER_STATISTICS = "/proc/thread-self/schedstat"


def _read_statistics():
    """Return the nanoseconds spent running and queued, and the number of turns on a core."""
    with open(SCHEDULER_STATISTICS, "rb", buffering=0) as file:
        return [int(field) for field in file.read(128).split()]


# A kernel that keeps no statistics may still have the file, with zeros.
STOPS_IN_QUEUE = os.path.exists(SCHEDULER_STATISTICS) and any(_read_statistics())


def clock():
    if not STOPS_IN_QUEUE:
        return time.perf_counter()
    while True:
        queued = _seconds_queued()
        now = time.perf_counter()
        if _seconds_queued() == queued:  # otherwise the two readings do not belong together
            return now - queued


def _seconds_queued():
    return _read_statistics()[1] / 1e9
