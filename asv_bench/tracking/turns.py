"""Measure one row on two workers that take turns, so that drift in speed falls on both alike."""

import math
import statistics
import time
from functools import partial
from typing import NamedTuple

from .clock import STOPS_IN_QUEUE

TURN_SECONDS = 0.002  # a shorter call is repeated within its turn
LONGEST_TURN = 50  # calls


class Reading(NamedTuple):
    """What one pair of processes tells about a row."""

    base: float
    head: float
    ratio: float


class Absent(Exception):
    """The row skipped itself on one build, or on both."""

    def __init__(self, on_base, on_head):
        self.on_base, self.on_head = on_base, on_head


def read(row, base, head, seconds, head_first):
    """Return a reading. A time is measured in blocks for about `seconds`, and at least one."""
    order = [head, base] if head_first else [base, head]
    first_figures = _first_figures(row, order)
    if None in first_figures.values():
        reading = None
    elif row.kind == "value":
        reading = _reading(first_figures[base], first_figures[head])
    elif row.kind == "start" and STOPS_IN_QUEUE:
        reading = _median_block(_share_a_core, base, head, order, seconds)
    else:
        calls = _calls_in_a_turn(min(first_figures.values()))
        reading = _median_block(partial(_take_turns, calls=calls), base, head, order, seconds)
    _ask_at_once(order, "tear_down")
    if reading is None:
        raise Absent(first_figures[base] is None, first_figures[head] is None)
    return reading


def _ask_at_once(workers, *request):
    for worker in workers:
        worker.send(*request)
    return {worker: worker.receive() for worker in workers}


def _first_figures(row, order):
    """Set up and call once, which for a time is the warm-up. None means that the row skips."""
    is_ready = _ask_at_once(order, "set_up", row.benchmark, row.index)
    ready = [worker for worker in order if is_ready[worker]]
    return dict.fromkeys(order) | _ask_at_once(ready, "measure", 1)


def _calls_in_a_turn(call_seconds):
    return min(math.ceil(TURN_SECONDS / call_seconds), LONGEST_TURN)


def _median_block(time_block, base, head, order, seconds):
    end = time.monotonic() + seconds
    blocks = []
    while not blocks or time.monotonic() < end:
        times = time_block(order)
        blocks.append(_reading(times[base], times[head]))
        order = order[::-1]  # a block's middle turns find warmer caches
    return Reading(*map(statistics.median, zip(*blocks, strict=True)))


def _take_turns(order, calls):
    """A B B A, which cancels a steady drift."""
    times = dict.fromkeys(order, 0.0)
    for worker in [*order, *reversed(order)]:
        times[worker] += worker.ask("measure", calls) / 2
    return times


def _share_a_core(order):
    """Run both at once, and let the kernel deal out turns of a few milliseconds.

    Starting Python takes so long that the machine's speed would change between whole turns.
    """
    return _ask_at_once(order, "measure", 1)


def _reading(base, head):
    floor = 1e-12  # a tracked value may be zero
    return Reading(base, head, max(head, floor) / max(base, floor))
