"""Compare HEAD with another commit through `asv continuous`. Other options go to asv.

Among dozens of rows, noise alone makes a few look slower. So a first pass only picks suspects, by a
lenient factor, and a second decides on new samples. It has few rows, and so changes commit often
enough to cancel drift in the machine's speed.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SECOND_PASS_ROUNDS = 10


class Row(NamedTuple):
    """A line of asv's table."""

    change: str
    before: str
    after: str
    ratio: str
    name: str


def configure(folder):
    """Write asv.conf.json into `folder`, adapted to changing commit often."""
    config = json.loads((ROOT / "asv.conf.json").read_text())
    activate = shlex.quote(str(ROOT / "asv_bench" / "activate.py"))
    config |= {
        "repo": str(ROOT),
        "benchmark_dir": str(ROOT / config["benchmark_dir"]),
        "env_dir": str(ROOT / ".asv" / "compare"),
        # asv would merge in old results for the rows that it does not run.
        "results_dir": str(Path(folder, "results")),
        "install_command": [f"in-dir={{env_dir}} python {activate} {{wheel_file}}"],
        "uninstall_command": [],
        "build_cache_size": 8,
    }
    config["matrix"]["env_nobuild"]["PYTHONHASHSEED"] = "0"
    path = Path(folder, "asv.conf.json")
    path.write_text(json.dumps(config))
    return path


def worse_rows(base, patterns, options):
    """Return the names of the rows that got worse. Exit if any could not be measured."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-u", "-m", "asv", "continuous", "--config", configure(folder)]
        command += ["--interleave-rounds", "--show-stderr", "--no-only-changed", "--sort=default"]
        command += [*(f"--bench={pattern}" for pattern in patterns), *options, base, "HEAD"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as asv:
            for line in asv.stdout:
                cells = [cell.strip() for cell in line.split("|")[1:-1]]
                if line.startswith("|") and len(cells) == len(Row._fields):
                    row = Row(*cells)
                    if row.before == row.after == "n/a":
                        continue
                    rows.append(row)
                print(line, end="", flush=True)
    if lost := [row.name for row in rows if row.after in ("n/a", "failed")]:
        sys.exit("\n  ".join(["FAILED: HEAD has no result for", *lost]))
    worse = [row.name for row in rows if row.change == "+"]
    if not rows or (asv.returncode and not worse):
        sys.exit("FAILED: a build or a benchmark did not run; see asv's output above.")
    return worse


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("base", help="the commit to compare HEAD with")
    parser.add_argument("--bench", required=True, help="a pattern for the benchmarks to run")
    parser.add_argument("--factor", required=True, type=float, help="the ratio that fails")
    args, options = parser.parse_known_args()

    lenient = [f"--factor={args.factor**0.5}", "--no-stats"]
    worse = worse_rows(args.base, [args.bench], [*lenient, *options])
    if worse:
        print(f"\nMeasuring {len(worse)} of these again.", flush=True)
        strict = [f"--factor={args.factor}", f"--attribute=rounds={SECOND_PASS_ROUNDS}"]
        patterns = [f"^{re.escape(name)}$" for name in worse]
        worse = worse_rows(args.base, patterns, [*strict, *options])
    if worse:
        sys.exit(
            "\n  ".join([f"FAILED: over {args.factor} times the figure of {args.base}:", *worse])
        )
    print(f"PASSED: no row is over {args.factor} times its figure on {args.base}.")


if __name__ == "__main__":
    main()
