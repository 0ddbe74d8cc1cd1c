"""Run asv so that its results go into one history, and draw that history.

Every commit runs in this Python, with its build on the path. asv then files all results under one
environment, and joins them in one line on a graph.
"""

import os
import subprocess
import sys

from asv.benchmarks import Benchmarks
from asv.config import Config
from asv.machine import Machine
from asv.results import iter_results, iter_results_for_machine

from . import builds
from .commits import ROOT
from .errors import CannotRun

RUN = ("run", "--python=same", "--show-stderr")


def describe_machine():
    _quietly("machine", "--yes")


def run_unrecorded(options):
    """Time the installed package, and return asv's exit status."""
    return _asv(*RUN, *options).returncode


def record(commit, options):
    """Time a commit's build, save the results under its hash, and return asv's exit status."""
    variables = builds.environment(builds.build(commit))
    return _asv(*RUN, f"--set-commit-hash={commit}", *options, env=variables).returncode


def list_benchmarks(build):
    """Bring asv's list of the benchmarks and their versions up to date."""
    _quietly(*RUN, "--bench=just-discover", env=builds.environment(build))


def recorded_figures(commit):
    """Return this machine's figures for the listed versions, by (benchmark, index of parameters).

    Failures are left out. NaN means that the row skipped itself, or that it was not chosen.
    asv's `--skip-existing` cannot serve: it looks at HEAD, whatever `--set-commit-hash` says.
    """
    config = _config()
    benchmarks = Benchmarks.load(config)
    figures = {}
    for results in iter_results_for_machine(config.results_dir, Machine.get_unique_machine_name()):
        if results.commit_hash != commit or results.params["python"] != sys.executable:
            continue
        for name in results.get_result_keys(benchmarks):
            values = results.get_result_value(name, benchmarks[name]["params"])
            for index, value in enumerate(values):
                if value is not None:
                    figures[name, index] = value
    return figures


def publish():
    if not any(iter_results(_config().results_dir)):
        print("Nothing is recorded yet, so there is no site to build.")
        return
    _unlist_unrecorded()
    _quietly("publish")
    print(f"The site is in .asv/html. To see it: {os.path.relpath(sys.executable)} -m asv preview")


def _unlist_unrecorded():
    """Spare the site an empty graph for each benchmark without results. Any run lists all again."""
    config = _config()
    benchmarks = Benchmarks.load(config)
    recorded = set()
    for results in iter_results(config.results_dir):
        recorded |= results.get_result_keys(benchmarks)
    Benchmarks(config, [benchmarks[name] for name in sorted(recorded)]).save()


def _config():
    config = Config.load(ROOT / "asv.conf.json")
    config.results_dir = str(ROOT / config.results_dir)
    return config


def _asv(*arguments, **options):
    return subprocess.run([sys.executable, "-m", "asv", *arguments], cwd=ROOT, **options)


def _quietly(command, *arguments, **options):
    ended = _asv(command, *arguments, capture_output=True, text=True, **options)
    if ended.returncode:
        raise CannotRun(f"{ended.stdout}{ended.stderr}\n`asv {command}` failed; see above.")
