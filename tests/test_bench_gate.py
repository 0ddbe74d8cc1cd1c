"""How `make bench-compare` decides, on made-up timings."""

import contextlib
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

with pytest.MonkeyPatch.context() as patch:
    patch.setattr(sys, "path", [str(Path(__file__).parents[1] / "asv_bench"), *sys.path])
    errors = importlib.import_module("tracking.errors")
    gate = importlib.import_module("tracking.gate")
    report = importlib.import_module("tracking.report")
    verdicts = importlib.import_module("tracking.verdicts")
    workers = importlib.import_module("tracking.workers")
Verdict = verdicts.Verdict


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([1.0, 1.01, 0.99], "PASSED"),
        ([0.5, 0.52, 0.48], "PASSED"),
        ([1.15, 1.155, 1.145], "WORSE"),
        ([1.0, 1.0], "UNDECIDED"),
        ([2.0, 2.0], "UNDECIDED"),
        ([0.8, 1.0, 1.2, 1.0], "UNDECIDED"),
        ([1.0, 1.2, 1.5, 1.2], "UNDECIDED"),
        ([1.0, 1.01, 0.99, 1.0, 1.01, 0.99, 1.0, 3.0], "PASSED"),
        ([1.15, 1.16, 1.14, 1.15, 1.16, 1.14, 1.15, 0.3], "WORSE"),
    ],
)
def test_a_verdict_needs_the_whole_interval_on_one_side(ratios, expected):
    assert verdicts.judge(ratios, 1.1) is Verdict[expected]


def test_the_quantiles_are_students():
    exact = stats.t.ppf(0.995, list(verdicts.STUDENT))
    np.testing.assert_allclose(list(verdicts.STUDENT.values()), exact + 0.005, atol=0.005)


@pytest.mark.parametrize("rounds", [3, 8, 20])
def test_the_interval_covers_the_true_ratio(rounds):
    samples = np.random.default_rng(0).lognormal(0, 0.05, (2000, rounds))
    estimates = [verdicts.estimate(list(ratios)) for ratios in samples]
    assert 0.98 < np.mean([bounds.low < 1 < bounds.high for bounds in estimates]) < 0.999


class FakeWorker:
    """`figure(row, side, round)` gives a figure, gives None to skip the row, or raises."""

    def __init__(self, figure, side, round_number):
        self.figure, self.side, self.round_number = figure, side, round_number

    def ask(self, method, *arguments):
        if method == "set_up":
            self.row = arguments[0]
            return True
        if method == "measure":
            return self.figure(self.row, self.side, self.round_number)

    def send(self, *request):
        self.reply = self.ask(*request)

    def receive(self):
        return self.reply


@pytest.fixture(autouse=True)
def _one_block_a_round(monkeypatch):
    monkeypatch.setattr(gate, "LONGEST_SHARE", 0)


def compare(figure, names=("row",), kind="time", last_round=30):
    """Run the gate with a deadline that falls after `last_round`."""

    def start_worker(side, round_number):
        if round_number > last_round:
            raise errors.OutOfTime
        return contextlib.nullcontext(FakeWorker(figure, side, round_number))

    rows = [workers.Row(name, name, 0, "seconds", kind) for name in names]
    comparison = gate.Gate(rows, start_worker, 1.1)
    comparison.run()
    return comparison


def names_with(comparison, verdict):
    return [row.name for row in comparison.rows_with(verdict)]


@pytest.mark.parametrize("kind", ["time", "start", "value"])
def test_only_the_row_that_grew_by_15_percent_fails(kind):
    rng = np.random.default_rng(0)

    def figure(row, side, round_number):
        growth = 1.15 if (row, side) == ("grown", "head") else 1
        return growth * rng.lognormal(0, 0.02)

    comparison = compare(figure, ["grown", *map(str, range(70))], kind)
    assert names_with(comparison, Verdict.WORSE) == ["grown"]
    assert len(comparison.rows_with(Verdict.PASSED)) == 70
    (failure,) = report.failures(comparison)
    assert failure.startswith("FAILED")
    assert failure.endswith("grown")


def test_a_steady_drift_in_the_machines_speed_cancels():
    slowness = iter(range(1, 1000))
    comparison = compare(lambda *_: next(slowness))
    (evidence,) = comparison.evidence.values()
    assert evidence.ratios == [1, 1, 1]
    assert report.failures(comparison) == []


def test_one_slow_process_does_not_decide():
    comparison = compare(lambda row, *process: 1.5 if process == ("head", 1) else 1)
    assert names_with(comparison, Verdict.PASSED) == ["row"]


def test_a_row_that_stays_unclear_gets_the_time_and_does_not_pass():
    def figure(row, side, round_number):
        return 1.1 + 0.2 * (-1) ** round_number if (row, side) == ("unclear", "head") else 1

    comparison = compare(figure, ["clear", "unclear"], last_round=12)
    assert [len(evidence.readings) for evidence in comparison.evidence.values()] == [3, 12]
    (failure,) = report.failures(comparison)
    assert failure.startswith("UNDECIDED")
    assert failure.endswith("unclear")


@pytest.mark.parametrize("broken_side", ["base", "head"])
def test_an_error_fails_its_row_and_is_shown(broken_side, capsys):
    def figure(row, side, round_number):
        if (row, side) == ("raises", broken_side):
            raise errors.BenchmarkError("ValueError: the cause")
        return 1

    comparison = compare(figure, ["before", "raises", "after"])
    assert names_with(comparison, Verdict.PASSED) == ["before", "after"]
    assert report.failures(comparison, judged=False)[0].endswith("raises")
    report.print_table(comparison)
    assert "ValueError: the cause" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("lacking", "expected"),
    [(["base"], "NEW"), (["base", "head"], "SKIPPED"), (["head"], "BROKEN")],
)
def test_a_row_may_be_missing_on_the_base_but_not_on_head_alone(lacking, expected):
    def figure(row, side, round_number):
        return None if row == "partial" and side in lacking else 1

    comparison = compare(figure, ["partial", "whole"])
    assert names_with(comparison, Verdict[expected]) == ["partial"]
    assert bool(report.failures(comparison)) == (expected == "BROKEN")


def test_comparing_nothing_does_not_pass():
    (failure,) = report.failures(compare(lambda *_: None))
    assert "no row runs on both" in failure
