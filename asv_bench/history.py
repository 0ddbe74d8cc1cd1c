"""Record the rows that the releases and HEAD still lack, and build asv's site.

Other options go to `asv run`.
"""

import argparse
import math
import re

from tracking import builds, commits, records, workers
from tracking.errors import BenchmarkError, CannotRun


def rows_to_time(commit, rows):
    """Leave out the rows that are recorded, and those that the commit is known to lack."""
    figures = records.recorded_figures(commit)
    wanted = []
    with workers.started(builds.build(commit), commit[:7]) as worker:
        for row in rows:
            figure = figures.get((row.benchmark, row.index))
            if figure is None or (math.isnan(figure) and not skips_itself(row, worker)):
                wanted.append(row)
    return wanted


def skips_itself(row, worker):
    try:
        is_ready = worker.ask("set_up", row.benchmark, row.index)
        worker.ask("tear_down")
    except BenchmarkError:
        return False  # asv will show the error
    return not is_ready


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--bench", "-b", action="append", help="a pattern for the rows to time")
    parser.add_argument("--again", action="store_true", help="time recorded rows too")
    args, options = parser.parse_known_args()
    if {"--quick", "-q"} & set(options):
        parser.error("single calls are too rough to record; choose fewer rows with BENCH=")

    head = commits.resolve("HEAD")
    history = dict.fromkeys([*map(commits.resolve, commits.RELEASES), head])
    head_build = builds.build(head)
    with workers.started(head_build, "HEAD") as worker:
        rows = workers.matching_rows(worker, args.bench or [workers.GATE_ROWS])
    records.describe_machine()
    records.list_benchmarks(head_build)

    failed = []
    for commit in history:
        wanted = rows if args.again else rows_to_time(commit, rows)
        print(f"{commit[:7]}: {len(wanted)} of {len(rows)} rows to time.", flush=True)
        patterns = [f"--bench=^{re.escape(row.name)}$" for row in wanted]
        if wanted and records.record(commit, [*patterns, *options]) != 0:
            failed.append(commit[:7])
    records.publish()
    if failed:
        raise CannotRun(
            f"FAILED: benchmarks did not run on {', '.join(failed)}; see asv's output above. "
            "A row that a release lacks must skip itself, with need_option or need_function."
        )


if __name__ == "__main__":
    main()
