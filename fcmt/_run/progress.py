"""A progress bar, which appears unasked only in a long call on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 1.0  # seconds into a call before a bar appears unasked
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} to go"


class Progress:
    """The bars of one call. `wanted` is its ``progress=``."""

    def __init__(self, wanted: bool | None) -> None:
        check_progress(wanted)
        self.wanted = wanted
        self._due = time.monotonic() + (0 if wanted else _DELAY)

    @property
    def shown(self) -> bool:
        return _on_terminal() if self.wanted is None else self.wanted

    @contextmanager
    def bar(self, label: str, total: float) -> Iterator[Callable[[float], object]]:
        """Yield a function that adds to the work done. The bar is cleared even after an error."""
        if not self.shown:
            yield lambda _: None
            return
        from tqdm import tqdm

        class Unmonitored(tqdm):
            monitor_interval = 0  # tqdm's monitor thread would outlive the call

        delay = max(self._due - time.monotonic(), 0)
        with Unmonitored(
            None, label, total, leave=False, delay=delay, miniters=0, bar_format=_FORMAT
        ) as bar:
            yield lambda amount: bar.update(min(amount, total - bar.n))


def check_progress(wanted: bool | None) -> None:
    if wanted not in (None, True, False):
        raise ValueError(f"progress must be True, False or None; got {wanted!r}.")


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stderr, or a closed one
        return False
