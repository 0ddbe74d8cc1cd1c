"""Print what the gate has found."""

import statistics

from . import verdicts
from .verdicts import Verdict

LINE = "{:<9} {:>9} {:>9} {:>6} {:>12} {:>6}  {}"


def print_table(gate):
    print("\n" + LINE.format("", "base", "HEAD", "ratio", "99% interval", "rounds", "row"))
    for row, evidence in gate.evidence.items():
        print(LINE.format(evidence.verdict.value, *_cells(row, evidence), row.name))
    for row in gate.rows_with(Verdict.BROKEN):
        print(f"\n{row.name}\n{gate.evidence[row].error}")


def failures(gate, judged=True):
    """Return a paragraph for each reason why the comparison does not pass."""
    reasons = {Verdict.BROKEN: "FAILED: these rows did not run; their errors are above."}
    if judged:
        reasons[Verdict.WORSE] = f"FAILED: these rows are over {gate.factor} times the base."
        reasons[Verdict.UNDECIDED] = (
            f"UNDECIDED: time ran out before these rows were known to be under {gate.factor} "
            "times the base.\nRun them alone with BENCH=, on a quieter machine, or for longer "
            'with ARGS="--minutes 20".'
        )
    paragraphs = []
    for verdict, reason in reasons.items():
        if rows := gate.rows_with(verdict):
            paragraphs.append("\n  ".join([reason, *(row.name for row in rows)]))
    if not paragraphs and not any(evidence.readings for evidence in gate.evidence.values()):
        paragraphs.append("FAILED: no row runs on both commits. Choose another BENCH or BASE.")
    return paragraphs


def _cells(row, evidence):
    if not evidence.readings:
        return [""] * 5
    base = statistics.median(reading.base for reading in evidence.readings)
    head = statistics.median(reading.head for reading in evidence.readings)
    ratio, low, high = verdicts.estimate(evidence.ratios)
    interval = f"{low:.2f}-{high:.2f}" if low else ""
    rounds = len(evidence.readings)
    return [_figure(base, row.unit), _figure(head, row.unit), f"{ratio:.3f}", interval, rounds]


def _figure(value, unit):
    if unit == "bytes":
        return f"{value / 1e6:.1f} MB"
    if unit == "seconds":
        return f"{value:.3g} s" if value >= 0.9995 else f"{value * 1e3:.3g} ms"
    return f"{value:.3g}"
