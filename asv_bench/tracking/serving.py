"""The program in a worker process: runs asv's benchmarks on request. workers.py is its other end.

Requests and replies are lines of JSON, on standard input and output.
"""

import contextlib
import gc
import itertools
import json
import os
import statistics
import subprocess
import sys
import traceback
from functools import partial
from pathlib import Path

from asv_runner.benchmarks.mark import SkipNotImplemented
from asv_runner.benchmarks.timeraw import TimerawBenchmark
from asv_runner.discovery import disc_benchmarks, get_benchmark_from_name

from .clock import clock

SUITE = str(Path(__file__).parents[1] / "benchmarks")
ONE_CALL = {"number": 1, "repeat": 1, "min_run_count": 1, "warmup_time": 0, "timer": clock}
RAW_TIMER = """
import runpy, sys, textwrap, timeit
clock = runpy.run_path(sys.argv[1])["clock"]
print(timeit.timeit(*map(textwrap.dedent, sys.argv[2:]), timer=clock, number=1))
"""


class Server:
    """Each public method is a request."""

    benchmark = None

    def rows(self):
        """Describe each combination of each benchmark's parameters, under asv's name for it."""
        rows = []
        for benchmark in disc_benchmarks(SUITE):
            for index, values in enumerate(itertools.product(*benchmark.params)):
                name = f"{benchmark.name}({', '.join(values)})" if values else benchmark.name
                rows.append([name, benchmark.name, index, benchmark.unit, _kind(benchmark)])
        return rows

    def set_up(self, name, index):
        """Return False if the row skips itself, as it does on a build that is too old for it."""
        self.benchmark = get_benchmark_from_name(SUITE, f"{name}-{index}", ONE_CALL)
        if isinstance(self.benchmark, TimerawBenchmark):
            self.benchmark.run = partial(_time_in_new_process, self.benchmark)
        self.benchmark.set_cache(self.benchmark.do_setup_cache())
        return not self.benchmark.do_setup()

    def measure(self, calls):
        """Return the mean figure of a number of calls, or None if the row skips itself."""
        try:
            results = [self.benchmark.do_run() for _ in range(calls)]
        except SkipNotImplemented:
            return None
        if self.benchmark.type == "time":
            results = [result["samples"][0] for result in results]
        return statistics.fmean(results)

    def tear_down(self):
        self.benchmark.do_teardown()
        self.benchmark = None
        gc.collect()


def _kind(benchmark):
    if isinstance(benchmark, TimerawBenchmark):
        return "start"
    return "time" if benchmark.type == "time" else "value"


def _time_in_new_process(benchmark, *params):
    """Stands in for asv's runner of `timeraw_` rows, which cannot be given a clock."""
    code = benchmark.func(*params)
    statement_and_setup = [code] if isinstance(code, str) else code
    clock_file = Path(__file__).with_name("clock.py")
    command = [sys.executable, "-c", RAW_TIMER, clock_file, *statement_and_setup]
    with _on_first_core():
        output = subprocess.check_output(command, stdin=subprocess.DEVNULL)
    return {"samples": [float(output.split()[-1])]}


@contextlib.contextmanager
def _on_first_core():
    """Cores can differ in speed, so both workers use the same one."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def main():
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a benchmark prints must not pass for a reply
    server = Server()
    while True:
        with _on_first_core():  # a call starts there, and is then free to use the others
            request = sys.stdin.readline()
        if not request:
            return
        method, *arguments = json.loads(request)
        try:
            reply = {"result": getattr(server, method)(*arguments)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        print(json.dumps(reply), file=replies)
