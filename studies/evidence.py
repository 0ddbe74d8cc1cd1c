"""The audit's tables, and the excerpts of them that docs/evidence.md shows."""

import re
from collections import defaultdict

import numpy as np
import runner
import verdicts
from verdicts import column

COLUMNS = {
    "any": ["any"],
    "overall / modules / variables": ["overall", "modules", "variables"],
    "rejected": ["rejected"],
    "FDR / power": ["FDR", "power"],
    "bias": ["bias"],
    "missed": ["missed"],
    "plain: any": ["plain any"],
    "plain: rejected": ["plain rejected"],
    "plain: FDR / power": ["plain FDR", "plain power"],
    "wrong": ["wrong"],
    "refused": ["refused"],
}
OTHER_COLUMNS = {
    "set": {
        "NBS": ["plain any"],
        "single pairs": ["any"],
        "overall": ["overall"],
        "modules": ["modules"],
        "variables": ["variables"],
    },
    "count": {"edges": ["edges"]},
    "adaptive null": {name: [name] for name in ("any", "at 0.01", "at 0.001", "at 0.0001")},
}
TITLES = {
    "network": "covariance networks, on random designs",
    "comparison": "comparisons, on random designs",
    "pair": "the calls for one pair",
    "graph": "graphical networks, on random graphs",
    "named graph": "graphical networks, on particular graphs",
    "given": "one pair, given other curves",
    "response": "shared responses",
    "tail": "small groups and skewed values",
    "adaptive null": "the adaptive norm, with nothing to find",
    "adaptive": "the adaptive norm, with effects",
    "smoothing": "smoothed curves",
    "sparse": "sparse visits",
    "fact": "figures that must agree",
}

# The manual shows these tables in part: the studies named here, those that fail, and the pooled
# ones. A study that fails but is not judged must be named. The audit's report has every row.
EXCERPTS = {
    "network": (),
    "comparison": (),
    "graph": (),
    "named graph": (
        "four effects of two causes",
        "four of two",
        "three effects of three causes",
        "three of three, 40 people",
        "Model 4",
        "chain 0.95 of 30, 77 people",
        "chain 0.95 at 51 noisy points",
        "chain 0.5 of 100 rough points",
    ),
    "response": (
        "eeg, groups shuffled",
        "eeg, channels shuffled",
        "two waves, each with its gain",
        "the same, equal in all variables and given as courses",
        "the same, not given",
        "a latency that differs by person",
        "sources mixed into 61 electrodes",
    ),
    "tail": (
        "fmri, 10 against 80",
        "fmri, 45 against 45 given site, which all but 5 follow",
        "four groups of 40, one more variable",
        "10 against 80, who vary more in one region",
        "counts of mean 0.3 from 100",
        "lognormal curves from 1,000",
    ),
    "adaptive null": ("a new design each run", "smooth, 100 people", "eeg, variables shuffled"),
    "sparse": (
        "a new clinic each run",
        "visits: more after high values",
        "dropout for unseen reasons",
        "chains, in noise of 1",
        "one group has more visits: at random",
        "the same, given their number: at random",
    ),
    "fact": (),
}


def _marked(text, name, pvalues):
    if name in verdicts.failed(pvalues):
        return f"**{text}**"
    return f"{text}?" if name in verdicts.undecided(pvalues) else text


def _figure(name, cell, runs, pvalues):
    """Return a figure in %. Where following a warning changes it, an arrow leads to the result."""
    means = [x.mean() for kind in ("figures", "cured") if len(x := column(runs, name, kind))]
    if not means or (name == "refused" and max(means) < verdicts.LIMITS[name]):
        return ""
    if name == "edges":
        return f"{means[0]:,.0f}"
    texts = [
        f"{round(100 * mean, 1):.1f}" if len(runs) >= 500 else str(round(100 * mean))
        for mean in means
    ]
    return _marked(" → ".join(dict.fromkeys(texts)), name, pvalues)


def _warnings(parts):
    _, runs, pvalues = parts[0]
    kinds = sorted({kind.removesuffix("Warning") for run in runs for kind in run["warned"]})
    share = round(100 * np.mean([bool(run["warned"]) for run in runs]))
    worst = {"warns": min(pvalues.get("warns", 1), pvalues.get("cure", 1))}
    return _marked(f"{share} {', '.join(kinds)}", "warns", worst) if share else ""


def _test(cell):
    """A comparison's null cell and the one with effects share a row, whichever call they make."""
    return cell.analysis.__name__.replace("difference_test", "difference_network")


def _without_empty_columns(header, lines):
    used = [index for index in range(len(header)) if any(line[index] for line in lines)]
    return runner.table([header[i] for i in used], [[line[i] for i in used] for line in lines])


def table(name, outcomes):
    """`outcomes` has the cell, its runs and its verdict, for each cell of this table."""
    rows, columns = defaultdict(list), OTHER_COLUMNS.get(name, COLUMNS)
    for outcome in outcomes:
        cell = outcome[0]
        rows[cell.study, _test(cell), cell.call].append(outcome)
    several_tests = name not in ("fact", "count") and len({key[1] for key in rows}) > 1
    lines, last_study = [], None
    for (study, _, call), parts in rows.items():
        cell = parts[0][0]
        if several_tests:
            call = cell.analysis.__name__ + f", {call}" * (call != "default")
        label = f"{study.split()[-1]}. {cell.about}" if cell.about else study
        line = [
            label * (study != last_study),
            "" if name in ("fact", "set", "adaptive null") else f"`{call}`",
        ]
        line.append(" + ".join(f"{len(runs):,}" for _, runs, _ in parts) * (name != "count"))
        for figures in columns.values():
            texts = [_figure(figure, *part) for figure in figures for part in parts]
            line.append(" / ".join(filter(None, texts)))
        lines.append([*line, _warnings(parts) * (name != "fact")])
        last_study = study
    header = ["study", "call", "runs", *columns, "warned"]
    return _without_empty_columns(header, lines).replace("`default`", "default")


def tables(outcomes):
    by_table = defaultdict(list)
    for outcome in outcomes:
        by_table[outcome[0].table].append(outcome)
    summary = []
    for name, title in TITLES.items():
        judged = [outcome for outcome in by_table.get(name, ()) if outcome[0].judged]
        failing = sum(bool(verdicts.failed(pvalues)) for _, _, pvalues in judged)
        summary.append([title, len(judged), failing])
    summary = runner.table(["kind of study", "cells", "cells that fail"], summary)
    return {"summary": summary} | {name: table(name, part) for name, part in by_table.items()}


def excerpt(name, body):
    """Return the rows of a table that the manual shows, without the columns that are then empty."""
    header, *lines = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in body.splitlines()
    )
    if name not in EXCERPTS or not lines:
        return body
    studies = []
    for line in lines[1:]:  # a study's further rows have no label
        studies.append([line] if line[0] else [*studies.pop(), line])
    shown = [
        line
        for study in studies
        if study[0][0] in EXCERPTS[name]
        or study[0][0].endswith("together")
        or any("**" in cell for line in study for cell in line)
        for line in study
    ]
    return _without_empty_columns(header, shown) if shown else runner.table(header, [])


def write(tables, page):
    """Put each table's excerpt between its two marks in the page."""
    text = page.read_text(encoding="utf-8")
    for name, body in tables.items():
        start, end = f"<!-- audit: {name} -->\n", "<!-- end of table -->\n"
        if start not in text:
            raise ValueError(f"{page} has no place for a table. Add these lines:\n{start}{end}")
        place = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL).search(text)
        text = f"{text[: place.start()]}{start}\n{excerpt(name, body)}\n{end}{text[place.end() :]}"
    page.write_text(text, encoding="utf-8")
