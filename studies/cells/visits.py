"""Curves that must be smoothed first: many noisy points at random times."""

from functools import partial

import numpy as np

import fcmt
from fcmt import simulate

from . import analyses
from .cell import Cell, Study


def noisy_model1(rng, points):
    observations, edges = simulate.observe(simulate.model1(100, 100, rng=rng), points, rng=rng)
    return Study(observations, {}, edges)


def shared_times(rng, mean, remove_mean=True):
    """Each subject's variables share 25 random times, and with them the smoother's bias."""
    curves = simulate.chain(100, 30, rho=0, rng=rng)
    observations, _ = simulate.observe(curves, 25, shared_times=True, mean=mean, rng=rng)
    return Study(fcmt.smooth(observations, remove_mean=remove_mean))


def cells():
    cell = partial(Cell, "smoothing", analysis=analyses.covariance_network)
    for points in (51, 25):
        draw = partial(noisy_model1, points=points)
        yield cell(f"Model 1, p=100, at {points} noisy points", draw, runs=16, effects=True)
    for name, mean in {
        "10 sin 60πu": lambda times: 10 * np.sin(60 * np.pi * times),
        "a step of 100": lambda times: 100.0 * (times > 0.4),
    }.items():
        study, draw = f"shared times, and a mean of {name}", partial(shared_times, mean=mean)
        yield cell(study, draw, runs=60)
        draw = partial(draw, remove_mean=False)
        yield cell(f"{study}, `remove_mean=False`", draw, runs=8, judged=False)
