"""Judge whole runs of every public test: false reports, the FDR, and power beside a plain analysis.

It fails if a figure passes its limit and known_failures.txt does not list it, or lists one that
holds. A complete audit writes the tables of docs/evidence.md.
"""

import hashlib
import re
import sys
from collections import defaultdict
from pathlib import Path

import cells
import evidence
import runner
import verdicts

import fcmt

FOLDER = Path(__file__).parent
MOST_DOUBLINGS = 3


def known_failures():
    """Return the figures that are known to fail, by the name of their cell."""
    lines = (FOLDER / "known_failures.txt").read_text(encoding="utf-8").splitlines()
    entries = (line.rpartition(" | ") for line in lines if line and not line.startswith("#"))
    return {name: set(figures.split(", ")) for name, _, figures in entries}


def fingerprint():
    """Name the code on which runs depend, so that none is reused after that has changed."""
    digest = hashlib.sha256()
    for folder in (Path(fcmt.__file__).parent, FOLDER / "cells"):
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".so", ".pyd"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def quick_runs(cell):
    """Return how many of a cell's runs the quick form takes. The dear cells get none."""
    if cell.table == "fact":
        return cell.runs
    return cell.runs // (4 if cell.effects else 16)


def simulate(chosen, args):
    """Return each cell with its runs and verdict. The runs of an undecided cell are doubled."""
    counts = {
        name: args.runs or (quick_runs(cell) if args.quick else cell.runs)
        for name, cell in chosen.items()
    }
    path, outcomes = args.out / f"audit-{fingerprint()}.jsonl", {}
    for _ in range(1 if args.quick or args.runs else 1 + MOST_DOUBLINGS):
        wanted = {(args.seed, name): count for name, count in counts.items()}
        for (_, name), tried in runner.resume(cells.audit, wanted, path, args).items():
            # Where each run draws its design, only some need the real data.
            if runs := [run for run in tried if "lacks" not in run]:
                outcomes[name] = chosen[name], runs, verdicts.verdict(chosen[name], runs)
        counts = {
            name: 2 * counts[name]
            for name, (_, _, pvalues) in outcomes.items()
            if name in counts and verdicts.undecided(pvalues) and not verdicts.failed(pvalues)
        }
    return outcomes


def pooled(outcomes, known):
    """Judge together the random designs that do not fail alone, which shows a smaller excess."""
    pools = defaultdict(list)
    for name, (cell, runs, pvalues) in outcomes.items():
        if cell.about and name not in known and not verdicts.failed(pvalues):
            advised = [run | {"figures": run["cured"], "warned": []} for run in runs]
            pools[cell.table, cell.options.get("lags"), cell.effects].append((cell, advised))
    for (table, lags, _), members in pools.items():
        study, options = f"{table}s that pass, together", {} if lags is None else {"lags": lags}
        cell = members[0][0]._replace(study=study, options=options, about="", keeps_power=False)
        if table == "comparison":  # whichever of the two calls the first of them makes
            cell = cell._replace(analysis=cells.analyses.difference_network)
        runs = [run for _, advised in members for run in advised]
        yield cell.name, (cell, runs, verdicts.verdict(cell, runs))


def complaints(outcomes, known, all_runs):
    """Yield a line for each new failure, and after `all_runs` for each known one that is gone."""
    for name, (_, runs, pvalues) in outcomes.items():
        listed, failed = known.get(name, set()), verdicts.failed(pvalues)
        if failed - listed:
            errors = {run["cured"].get("error") for run in runs} - {None}
            yield f"fails: {name} | {', '.join(sorted(failed))}"
            yield from (f"    {error}" for error in sorted(errors)[:1])
        if all_runs and (mended := listed - failed - verdicts.undecided(pvalues)):
            yield f"holds, so take it off the list: {name} | {', '.join(sorted(mended))}"


def main(arguments=None):
    parser = runner.options(__doc__)
    parser.add_argument("--only", default="", metavar="PATTERN", help="of the cells' names")
    parser.add_argument("--seed", type=int, default=0, help="draws other designs and other runs")
    args = parser.parse_args(arguments)
    chosen = {
        name: cell
        for name, cell in cells.all_cells(args.seed).items()
        if re.search(args.only, name)
    }
    if not chosen:
        parser.error(f"no cell's name matches {args.only!r}; see known_failures.txt for examples")
    known = known_failures() if args.seed == 0 else {}
    outcomes = simulate(chosen, args)
    all_runs = not (args.quick or args.runs) and all(
        len(runs) >= cell.runs for cell, runs, _ in outcomes.values()
    )
    complete = all_runs and not args.only and len(outcomes) == len(chosen)
    if not args.only:
        outcomes |= dict(pooled(outcomes, known))

    tables = evidence.tables(outcomes.values())
    runner.publish(tables, args.out / "audit.md")
    if complete and args.seed == 0:
        evidence.write(tables, FOLDER.parent / "docs" / "evidence.md")
    elif left_out := len(chosen.keys() - outcomes.keys()):
        cause = "--quick skips the dear ones, and those on real data need FCMT_DATA"
        print(f"{left_out} of {len(chosen)} cells have no runs: {cause}.")
    if lines := list(complaints(outcomes, known, all_runs)):
        sys.exit("\n".join(["The audit disagrees with known_failures.txt.", *lines]))
    failing = sum(bool(verdicts.failed(pvalues)) for _, _, pvalues in outcomes.values())
    print(f"No new failure in {len(outcomes)} cells. Known failures: {failing}.")


if __name__ == "__main__":
    main()
