"""Each call's own estimate of its memory, by which it refuses a job, beside its measured peak."""

import sys
import tracemalloc
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np

import fcmt

from .common import need_function, noise, steady
from .versions import set_versions


def halves(n):
    return np.arange(n) % 2


JOBS = {
    "covariance": ("covariance_network", (100, 1500, 51), {}),
    "covariance, edges": ("covariance_network", (100, 1500, 51), {"keep": "edges"}),
    "covariance, many subjects": ("covariance_network", (600, 32, 600), {}),
    "covariance, lags=5": ("covariance_network", (100, 300, 150), {"lags": 5}),
    "covariance, trials": ("covariance_network", (400, 100, 64), {"subjects": np.arange(400) // 8}),
    "a few trials, 8 workers": (
        "covariance_network",
        (120, 20, 64),
        {"subjects": np.arange(120) // 4, "workers": 8},
    ),
    "graphical": ("graphical_network", (100, 100, 400), {}),
    "graphical, lags=0": ("graphical_network", (20, 700, 150), {"lags": 0}),
    "difference": ("difference_network", (300, 100, 100), {"by": halves(300)}),
    "difference, lags=0": ("difference_network", (100, 800, 100), {"by": halves(100), "lags": 0}),
    "difference, 100 levels": (
        "difference_network",
        (600, 40, 40),
        {"by": (np.arange(600) % 100).astype(str), "lags": 0},
    ),
    "difference, visits": (
        "difference_network",
        (1200, 10, 60),
        {"by": noise(1200), "subjects": np.arange(1200) // 6},
    ),
    "sets, lags=0": ("difference_test", (100, 500, 100), {"by": halves(100), "lags": 0}),
    "connectomes": ("connectomes", (100, 500, 100), {}),
    "one surface": ("cross_covariance", (20, 2, 4000), {"j": 0, "k": 1}),
}


def estimate_and_peak(name):
    """Return the most bytes that a job asks for, and the most that it takes beside its data."""
    function, shape, options = JOBS[name]
    call, data, asked = need_function(function), steady(*shape), [0]
    warnings.simplefilter("ignore", fcmt.FcmtWarning)
    call(data[:, :3, :60], **options)  # imports every module that will ask

    def require_memory(size, job, cure):
        asked.append(tracemalloc.get_traced_memory()[0] + size)  # it asks beyond what it holds

    with ExitStack() as stack:
        for path, module in list(sys.modules.items()):
            if path.startswith("fcmt.") and hasattr(module, "require_memory"):
                stack.enter_context(mock.patch.object(module, "require_memory", require_memory))
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        call(data, **options)
        return max(asked), tracemalloc.get_traced_memory()[1]


class LargeEstimates:
    """A ratio far above one refuses jobs that would fit. One far below lets them run out."""

    params = list(JOBS)
    param_names = ["job"]
    unit = "estimate over peak"

    def track_estimate_over_peak(self, name):
        estimate, peak = estimate_and_peak(name)
        return estimate / peak


set_versions(globals())
