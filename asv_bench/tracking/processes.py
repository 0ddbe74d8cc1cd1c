"""Child processes that end by a deadline, together with their children.

A deadline is a reading of `time.monotonic`, or None for no limit.
"""

import contextlib
import os
import signal
import subprocess
import time

from .errors import OutOfTime


def seconds_left(deadline):
    if deadline is None:
        return None
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise OutOfTime
    return seconds


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):  # it has ended
                os.killpg(process.pid, signal.SIGKILL)


def run(command, deadline):
    """Return the exit status of a command, and all that it printed."""
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            output, _ = process.communicate(timeout=seconds_left(deadline))
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
    return process.returncode, output
