"""Processes that hold one build, and run benchmarks on it on request. serving.py runs in them."""

import contextlib
import json
import re
import select
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import builds, processes
from .errors import BenchmarkError, CannotRun, OutOfTime

PROGRAM = "import sys; sys.path.insert(0, sys.argv[1]); from tracking.serving import main; main()"
GATE_ROWS = r"^paths\."


class Row(NamedTuple):
    """A benchmark with one combination of its parameters."""

    name: str
    benchmark: str
    index: int
    unit: str
    kind: str  # "time", "start" for a time in a new process, or "value" such as a peak memory


class Worker:
    def __init__(self, process, log, label, deadline):
        self.process, self.log, self.label, self.deadline = process, log, label, deadline

    def ask(self, *request):
        """Call a method of `serving.Server`, and return its result."""
        self.send(*request)
        return self.receive()

    def send(self, *request):
        with contextlib.suppress(BrokenPipeError):  # a death shows as an empty reply
            self.process.stdin.write(json.dumps(request).encode() + b"\n")

    def receive(self):
        timeout = processes.seconds_left(self.deadline)
        readable, _, _ = select.select([self.process.stdout], [], [], timeout)
        if not readable:
            raise OutOfTime
        line = self.process.stdout.readline()
        if not line:
            ending = f"its process ended with status {self.process.wait()}"
            raise BenchmarkError(f"On {self.label}, {ending}:\n{self.log.read_text()[-2000:]}")
        reply = json.loads(line)
        if "error" in reply:
            raise BenchmarkError(f"On {self.label}:\n{reply['error']}")
        return reply["result"]


@contextlib.contextmanager
def started(build, label, deadline=None, hash_seed=0):
    """Run a worker in a temporary folder, which also holds its temporary files."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "worker.log")
        variables = builds.environment(build) | {"PYTHONHASHSEED": str(hash_seed), "TMPDIR": folder}
        command = [sys.executable, "-c", PROGRAM, Path(__file__).parents[1]]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with (
            log.open("w") as output,
            processes.running(
                command, cwd=folder, env=variables, stderr=output, **pipes
            ) as process,
        ):
            yield Worker(process, log, label, deadline)


def matching_rows(worker, patterns):
    """Return the rows that asv's `--bench` would choose."""
    try:
        rows = [Row(*fields) for fields in worker.ask("rows")]
        chosen = [row for row in rows if any(re.search(text, row.name) for text in patterns)]
    except BenchmarkError as error:
        raise CannotRun(f"{error}\nThe benchmarks do not import. Mend the error above.") from None
    except re.error as error:
        raise CannotRun(
            f"{error.pattern!r} is no regular expression: {error}. Escape its brackets."
        ) from None
    if not chosen:
        raise CannotRun(
            f"No benchmark matches {' or '.join(patterns)}. Names look like {rows[-1].name}."
        )
    return chosen
