"""Run seeded simulations on all cores, keeping each result so that a study can resume."""

import argparse
import json
import multiprocessing
import warnings
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import fcmt


def options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs of the smallest cells")
    parser.add_argument("--runs", type=int, help="runs for every cell, instead of its own number")
    parser.add_argument("--report", action="store_true", help="only report the runs that exist")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    parser.add_argument("--out", type=Path, default=Path("results"), help="where results are kept")
    return parser


def run(function, cells, args):
    """Return ``function(rng, *cell)`` for each run of each cell; `cells` gives their numbers.

    A run's seed follows from its cell and number alone. Finished runs are read from `args.out`.
    """
    if args.runs or args.quick:
        cells = dict.fromkeys(cells, args.runs or 2)
    return resume(function, cells, args.out / f"{function.__name__}.jsonl", args)


def resume(function, cells, path, args):
    """Like `run`, with exactly these numbers of runs, which are kept in this file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = path.read_text() if path.exists() else ""
    if not args.report and not text.endswith("\n"):  # an interrupted write leaves half a line
        path.write_text(text[: text.rfind("\n") + 1])
    done = {(tuple(c), i): result for c, i, result in map(json.loads, text.split("\n")[:-1])}

    wanted = [(cell, i) for cell, runs in cells.items() for i in range(runs)]
    # All cells advance together, so that a partial report covers them all.
    todo = sorted((task for task in wanted if task not in done), key=lambda t: t[1] / cells[t[0]])
    if todo and not args.report:
        with multiprocessing.get_context("spawn").Pool(args.jobs) as pool, path.open("a") as file:
            results = pool.imap_unordered(_one_run, [(function, *task) for task in todo])
            for cell, i, result in tqdm(
                results, function.__name__, len(todo), mininterval=5, smoothing=0
            ):
                done[cell, i] = result
                print(json.dumps([cell, i, result]), file=file, flush=True)
    by_cell = defaultdict(list)
    for task in wanted:
        if task in done:
            by_cell[task[0]].append(done[task])
    return dict(by_cell)


def _one_run(task):
    function, cell, index = task
    label = " ".join(map(str, cell))
    rng = np.random.default_rng([zlib.crc32(label.encode()), index])
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", fcmt.FcmtWarning)
        return cell, index, function(rng, *cell)


def rates(found, truth):
    """Return the false discovery proportion and the power, in %."""
    return [100 * (found & ~truth).sum() / max(found.sum(), 1), 100 * found[truth].mean()]


def mean_and_error(results, key):
    values = np.array([result[key] for result in results], float)
    spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan * values[0]
    return values.mean(axis=0), spread / np.sqrt(len(values))


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def publish(sections, path):
    """Print and save a report made of titled tables."""
    text = "\n".join(f"### {title}\n\n{body}" for title, body in sections.items())
    path.write_text(text, encoding="utf-8")
    print(text)
