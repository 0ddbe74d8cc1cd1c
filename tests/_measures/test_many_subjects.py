"""The route for many subjects gives what that for few does."""

import io
import re
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._engine import tiling
from fcmt._inference import zero_mean
from fcmt._measures.gram import gram_sums
from fcmt._run.scheduler import Scheduler
from fcmt._run.tasks import checkpoint, part

DATA = np.random.default_rng(0).standard_t(5, size=(290, 40, 60))
DATA[:, 1::4] += 0.3 * DATA[:, ::4]


@pytest.mark.parametrize(
    "options", [{}, {"null": "mixture"}, {"covariates": np.arange(290) % 7}, {"keep": "edges"}]
)
def test_both_routes_agree(monkeypatch, options):
    assert gram_sums.in_strips(len(DATA))
    many = fcmt.covariance_network(DATA, **options)
    monkeypatch.setattr(gram_sums, "_MIN_SUBJECTS_FOR_STRIPS", 10**6)
    few = fcmt.covariance_network(DATA, **options)
    assert_allclose(many.zscore, few.zscore, rtol=1e-5, atol=1e-5)
    assert_allclose(many.statistic, few.statistic, rtol=1e-10)


def test_keeping_gram_matrices_changes_no_bit(monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 16)
    kept = fcmt.covariance_network(DATA, workers=2)
    monkeypatch.setattr(zero_mean, "CACHE_BYTES", 0)
    assert_array_equal(fcmt.covariance_network(DATA).pvalue, kept.pvalue)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_bar_moves_within_a_task(monkeypatch, workers):
    def task():
        for share in (0.25, 0.5):
            time.sleep(0.15)  # tqdm draws at most ten times a second
            checkpoint(share)
        with part(0.5, 1):
            time.sleep(0.15)
            checkpoint(0.5)

    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    with Scheduler(workers, progress=True) as scheduler:
        list(scheduler.map(task, [()], "Working"))
    assert {"25", "50", "75"} <= set(re.findall(r"(\d+)%[^\r]*\d\d:\d\d to go", stream.getvalue()))
