"""A progress bar, which appears unasked only in a long call on a terminal."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_DELAY_SECONDS = 1.0  # into a call, before a bar appears unasked
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} to go"


class Progress:
    """The progress bars of one call. `wanted` is its ``progress=``: True, False or None."""

    def __init__(self, wanted: bool | None) -> None:
        check_progress(wanted)
        self.wanted = wanted
        self._due = time.monotonic() + (0 if wanted else _DELAY_SECONDS)

    @property
    def shown(self) -> bool:
        """Whether the call has bars: as the caller asked, or by default if stderr is a terminal."""
        return _on_terminal() if self.wanted is None else self.wanted

    @contextmanager
    def bar(self, label: str, total: float) -> Iterator[Callable[[float], object]]:
        """Open a bar for `total` units of work, and yield a function that adds to the work done.

        The bar is cleared at the end, even after an error.
        """
        if not self.shown:
            yield lambda _: None
            return
        bar = _Bar(label, total, self._due)
        try:
            bar.advance(0)
            yield bar.advance
        finally:
            bar.close()


class _Bar:
    """A progress bar that any thread may advance, and that appears at the monotonic time `due`.

    Until then it only counts, which keeps short calls quick.
    """

    def __init__(self, label: str, total: float, due: float) -> None:
        self._label, self._total, self._due = label, total, due
        self._done, self._start, self._lock = 0.0, time.time(), threading.Lock()
        self._shown: Any = None

    def advance(self, amount: float) -> None:
        """Add `amount` to the work done, and draw the bar if it is due."""
        with self._lock:
            self._done = min(self._done + amount, self._total)
            if self._shown is None and time.monotonic() >= self._due:
                self._shown = self._opened()
            if self._shown is not None:
                self._shown.update(self._done - self._shown.n)

    def _opened(self) -> Any:
        """Return a new tqdm bar whose clock runs from when the work began."""
        from tqdm import tqdm

        class Unmonitored(tqdm):
            monitor_interval = 0  # tqdm's monitor thread would outlive the call

        bar = Unmonitored(
            None, self._label, self._total, leave=False, miniters=0, smoothing=0, bar_format=_FORMAT
        )
        bar.start_t = self._start
        return bar

    def close(self) -> None:
        """Clear the bar from the terminal, for good."""
        with self._lock:
            self._due = math.inf  # a task may outlive an interrupted call
            if self._shown is not None:
                self._shown.close()
                self._shown = None


def check_progress(wanted: bool | None) -> None:
    if wanted not in (None, True, False):
        raise ValueError(f"progress must be True, False or None; got {wanted!r}.")


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stderr, or a closed one
        return False
