"""Measure rows in rounds, each in new processes, until all are decided or time is up."""

import contextlib
import random
from dataclasses import dataclass, field

from . import turns, verdicts
from .errors import BenchmarkError, OutOfTime
from .verdicts import Verdict

ROUND_SECONDS = 10  # of turns, shared among the rows that are still undecided
SHORTEST_SHARE, LONGEST_SHARE = 0.15, 1.5  # seconds


@dataclass
class Evidence:
    """All that is known about a row."""

    readings: list = field(default_factory=list)
    verdict: Verdict = Verdict.UNDECIDED
    error: str = ""

    @property
    def ratios(self):
        return [reading.ratio for reading in self.readings]


class Gate:
    """`start_worker(side, hash_seed)` gives a context with a worker for "base" or "head"."""

    def __init__(self, rows, start_worker, factor, fewest_rounds=verdicts.FEWEST_ROUNDS):
        self.evidence = {row: Evidence() for row in rows}
        self.start_worker, self.factor, self.fewest_rounds = start_worker, factor, fewest_rounds
        self.round = 0

    def rows_with(self, verdict):
        return [row for row, evidence in self.evidence.items() if evidence.verdict is verdict]

    def run(self):
        with contextlib.suppress(OutOfTime):
            while self.rows_with(Verdict.UNDECIDED):
                self.run_round()

    def run_round(self):
        self.round += 1
        rows = self.rows_with(Verdict.UNDECIDED)
        print(f"Round {self.round}: {len(rows)} undecided.", flush=True)
        share = min(max(ROUND_SECONDS / len(rows), SHORTEST_SHARE), LONGEST_SHARE)
        random.Random(self.round).shuffle(rows)  # what ran before a row shapes its heap
        self._measure([row for row in rows if row.kind != "value"], share)
        for row in rows:
            if row.kind == "value":  # a peak is that of a whole process
                self._measure([row], share)

    def _measure(self, rows, seconds):
        """Measure rows in one pair of processes, which only an error replaces."""
        while rows:
            with (
                self.start_worker("base", self.round) as base,
                self.start_worker("head", self.round) as head,
            ):
                while rows:
                    row = rows.pop()
                    try:
                        self._add_reading(row, base, head, seconds)
                    except BenchmarkError as error:
                        self.evidence[row] = Evidence(verdict=Verdict.BROKEN, error=str(error))
                        break

    def _add_reading(self, row, base, head, seconds):
        evidence = self.evidence[row]
        try:
            reading = turns.read(row, base, head, seconds, head_first=self.round % 2 == 0)
        except turns.Absent as absent:
            if not absent.on_base:
                raise BenchmarkError("It runs on the base, but skips itself on HEAD.") from None
            evidence.verdict = Verdict.SKIPPED if absent.on_head else Verdict.NEW
            return
        evidence.readings.append(reading)
        if len(evidence.readings) >= self.fewest_rounds:
            evidence.verdict = verdicts.judge(evidence.ratios, self.factor)
