"""Run the asv suite on the checkout, and record the results if the package is as in HEAD.

Other options go to `asv run`.
"""

import argparse
import sys

from tracking import commits, records


def reason_not_to_record(args):
    if args.quick or args.dry_run:
        return "this is a trial run"
    if args.package != ".":
        return f"{args.package} is not a commit"
    if not commits.is_checkout():
        return "this folder has no git history"
    if changed := commits.uncommitted_sources():
        return f"the package differs from HEAD; commit {', '.join(changed)} to record it"
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--package", default=".", help="what is installed, if not the checkout")
    parser.add_argument("--quick", "-q", action="store_true", help="call each row once")
    parser.add_argument("--dry-run", "-n", action="store_true", help="record nothing")
    args, options = parser.parse_known_args()
    if args.quick:
        options.append("--quick")

    records.describe_machine()
    if reason := reason_not_to_record(args):
        status = records.run_unrecorded(["--dry-run", *options])
        print(f"Not recorded: {reason}.")
        return status
    status = records.record(commits.resolve("HEAD"), options)
    records.publish()
    return status


if __name__ == "__main__":
    sys.exit(main())
