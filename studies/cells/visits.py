"""Curves that must be smoothed first: noisy points at random times, and a few visits each."""

from functools import partial

import numpy as np

import fcmt
from fcmt import simulate

from . import analyses
from .cell import Cell, Study, real_file


def noisy_model1(rng, points):
    observations, edges = simulate.observe(simulate.model1(100, 100, rng=rng), points, rng=rng)
    return Study(observations, {}, edges)


def shared_times(rng, mean, remove_mean=True):
    """Each subject's variables share 25 random times, and with them the smoother's bias."""
    curves = simulate.chain(100, 30, rho=0, rng=rng)
    observations, _ = simulate.observe(curves, 25, shared_times=True, mean=mean, rng=rng)
    return Study(fcmt.smooth(observations, remove_mean=remove_mean))


def few_visits(rng, recall):
    """Two unconnected values of 300 patients. With `recall`, high ones hasten the next visit."""
    level, slope = rng.normal(size=(2, 300, 2))
    times, values = [np.zeros((300, 1))], []
    for _ in range(14):
        values.append(level + slope * (times[-1] - 0.5) + rng.normal(size=(300, 2)))
        high = recall & (values[-1].sum(axis=1, keepdims=True) > 1)
        times.append(times[-1] + np.where(high, 0.08, 0.45) * rng.uniform(0.5, 1.5, (300, 1)))
    times, values = np.stack(times[:-1], axis=2), np.stack(values, axis=2)
    return Study(fcmt.Observations(times[:, 0], np.where(times <= 1, values, np.nan)))


def shuffled_patients(rng):
    """Give each lab value of the pbcseq patients to another patient, with its times."""
    labs = fcmt.read(real_file("pbcseq.csv"))
    complete = np.flatnonzero(labs.counts.all(axis=1))
    patients = np.column_stack([rng.permutation(complete) for _ in labs.names]).tolist()
    curves = [[labs.curve(i, j) for j, i in enumerate(row)] for row in patients]
    times, values = ([[curve[part] for curve in row] for row in curves] for part in (0, 1))
    return Study(fcmt.Observations(times, values), {"nan_policy": "omit"})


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
    sparse = partial(cell, runs=100, flaws=("SparseSamplingWarning", "AmplitudeWarning"))
    yield sparse("a few visits at random", partial(few_visits, recall=False))
    yield sparse("a few visits, and more after high values", partial(few_visits, recall=True))
    yield sparse("pbcseq, patients shuffled", shuffled_patients, runs=60)
