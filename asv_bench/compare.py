"""Fail if HEAD is slower than another commit, or needs more memory, by over a factor."""

import argparse
import os
import sys
import time

from tracking import asv_options, builds, commits, report, verdicts, workers
from tracking.errors import CannotRun, OutOfTime
from tracking.gate import Gate
from tracking.verdicts import Verdict

MINUTES = 9  # leaves one of ten for make to set up an environment


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("base", nargs="?", default=commits.RELEASES[-1], help="the other commit")
    parser.add_argument("--bench", "-b", action="append", help="a pattern for the rows to run")
    parser.add_argument("--factor", "-f", type=float, default=1.1, help="the ratio that fails")
    parser.add_argument("--minutes", type=float, default=MINUTES, help="the limit, with builds")
    parser.add_argument("--quick", "-q", action="store_true", help="one round, and no verdict")
    asv_options.add_to(parser)
    return parser.parse_args()


def measure(args, commit_of, deadline):
    build_of = {side: builds.build(commit, deadline) for side, commit in commit_of.items()}
    if build_of["base"] == build_of["head"]:
        print("Both commits have the same package sources, so any difference is noise.")

    def start_worker(side, hash_seed):
        return workers.started(build_of[side], commit_of[side][:7], deadline, hash_seed)

    with start_worker("head", 0) as worker:
        rows = workers.matching_rows(worker, args.bench or [workers.GATE_ROWS])
    gate = Gate(rows, start_worker, args.factor, args.rounds or verdicts.FEWEST_ROUNDS)
    if args.quick:
        gate.run_round()
    else:
        gate.run()
    return gate


def main():
    start = time.monotonic()
    args = parse_arguments()
    if args.cpu_affinity:
        os.sched_setaffinity(0, args.cpu_affinity)
    commit_of = {"base": commits.resolve(args.base), "head": commits.resolve("HEAD")}
    print(f"Comparing HEAD, {commit_of['head'][:7]}, with {commit_of['base'][:7]}.", flush=True)
    if changed := commits.uncommitted_sources():
        print(f"Uncommitted changes are not measured: {', '.join(changed)}.")
    try:
        gate = measure(args, commit_of, deadline=start + 60 * args.minutes)
    except OutOfTime:
        raise CannotRun(
            f"UNDECIDED: {args.minutes:g} minutes did not suffice for the builds and a round. "
            'Finished builds are kept, so run it again, or allow more with ARGS="--minutes 20".'
        ) from None

    report.print_table(gate)
    print(f"\nTook {time.monotonic() - start:.0f} s.", flush=True)
    if failures := report.failures(gate, judged=not args.quick):
        sys.exit("\n".join(failures))
    if args.quick:
        print("NOT JUDGED: the rows ran, but one round gives no bound on their ratios.")
    else:
        count = len(gate.rows_with(Verdict.PASSED))
        print(f"PASSED: all {count} compared rows are under {args.factor} times the base.")


if __name__ == "__main__":
    main()
