"""A few visits a patient, which get the mixed model: networks, covariates and comparisons."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import fcmt

from . import analyses
from .cell import Cell, Study, real_file

VARIABLES, MOST_VISITS = 12, 14
MATCHED = np.kron(np.eye(VARIABLES // 2), [[0, 1], [1, 0]]) > 0
SCHEDULES = (
    "at random",
    "planned, with dropout",
    "more after high values",
    "none after high values",
)


class Clinic(NamedTuple):
    """Variables 2m and 2m + 1 share their visits, and their curves correlate at `rho`."""

    patients: int = 300
    schedule: str = SCHEDULES[0]
    rho: float = 0.0
    noise: float = 1.0
    bend: float = 0.0
    """The size of a wave in each curve, beside its level and its slope."""
    skew: float = 0.0
    """The standard deviation of the values' logarithm, for each unit of the normal ones."""
    mean: float = 0.0
    """The size of the mean curve."""
    covariates: bool = False


def _times(rng, schedule, shape):
    """Return visits (patient, panel, visit) that no value affects. Those past 1 do not happen."""
    step = np.arange(MOST_VISITS)
    if schedule == "at random":
        return np.where(
            step < rng.integers(1, 7, (*shape, 1)), rng.random((*shape, MOST_VISITS)), 2
        )
    planned = np.minimum(step / 5 + (step > 0) * rng.normal(0, 0.02, (*shape, MOST_VISITS)), 1)
    return np.where(step < np.minimum(rng.geometric(0.2, (*shape, 1)), 6), planned, 2)


def draw(rng, clinic, scores=None):
    """`scores` has each curve's level, slope and wave, as (3, patient, variable)."""
    n, schedule = clinic.patients, clinic.schedule
    if scores is None:
        scores = rng.normal(size=(3, n, VARIABLES))
        scores[..., 1::2] *= np.sqrt(1 - clinic.rho**2)
        scores[..., 1::2] += clinic.rho * scores[..., ::2]
    site, age = rng.integers(3, size=(n, 1)), rng.normal(size=(n, 1))

    def measured(t):
        level, slope, wave = scores
        x = level + slope * (t - 0.5) + clinic.bend * wave * np.sin(6 * t)
        return x + clinic.noise * rng.normal(size=t.shape)

    if "high values" not in schedule:
        times = np.repeat(_times(rng, schedule, (n, 1)), VARIABLES, axis=1)
        values = np.stack([measured(t) for t in times.transpose(2, 0, 1)], axis=2)
    else:
        times, values = np.zeros((2, n, VARIABLES, MOST_VISITS + 1))
        after_high, otherwise = (0.08, 0.45) if "more" in schedule else (2, 0.2)
        for visit in range(MOST_VISITS):
            values[..., visit] = measured(times[..., visit])
            panels = values[..., visit].reshape(n, -1, 2).sum(axis=2)
            wait = np.where(panels > 1, after_high, otherwise) * rng.uniform(0.5, 1.5, panels.shape)
            times[..., visit + 1] = times[..., visit] + np.repeat(wait, 2, axis=1)
        times, values = times[..., :-1], values[..., :-1]
    if clinic.skew:
        values = np.exp(clinic.skew * values) / clinic.skew
    values += clinic.mean * (np.exp(-4 * times) + 0.3 * np.sin(9 * times))
    options = {}
    if clinic.covariates:
        values += 2 * site[..., None] * np.cos(4 * times) + age[..., None] * (1 + times)
        options["covariates"] = {"site": site[:, 0].astype(str), "age": age[:, 0]}
    observations = fcmt.Observations(times, np.where(times <= 1, values, np.nan))
    return Study(observations, options, MATCHED if clinic.rho else None)


def new_clinic(rng, rho=0.0):
    return draw(rng, _random_clinic(rng, rho, SCHEDULES))


def _random_clinic(rng, rho, schedules):
    return Clinic(
        patients=round(25 * 24 ** rng.random()),
        schedule=str(rng.choice(schedules)),
        rho=rho,
        noise=0.2 * 8 ** rng.random(),
        bend=rng.choice([0, 1]),
        skew=rng.choice([0, 0, 0.3]),
        mean=rng.choice([0, 3, 20]),
        covariates=rng.random() < 0.3,
    )


def unseen_dropout(rng):
    """Patients leave before a visit whose values would have been high."""
    level, slope = rng.normal(size=(2, 300, VARIABLES, 1))
    times = np.linspace(0, 1, 5)
    values = level + slope * (times - 0.5) + rng.normal(size=(300, VARIABLES, 5))
    high = values.reshape(300, -1, 2, 5).sum(axis=2) * (times > 0) > 1
    gone = np.repeat(np.cumsum(high, axis=2) > 0, 2, axis=1)
    return Study(fcmt.Observations(times, np.where(gone, np.nan, values)))


def chains(rng, noise):
    """Four chains of three. The ends of each are independent, given its middle."""
    scores = rng.normal(size=(3, 300, VARIABLES))
    for link in (1, 2):
        scores[..., link::3] = 0.7 * scores[..., link - 1 :: 3] + 0.71 * scores[..., link::3]
    edges = np.kron(np.eye(VARIABLES // 3), [[0, 1, 0], [1, 0, 1], [0, 1, 0]]) > 0
    return draw(rng, Clinic(noise=noise), scores)._replace(edges=edges)


def _compared(study, group):
    """Every pair is connected alike in both groups, so there is no change to find."""
    return Study(study.data, study.options | {"by": {"group": group}, "lags": None})


def alike_groups(rng):
    clinic = _random_clinic(rng, 0.7, SCHEDULES)
    n = max(clinic.patients, 50)
    return _compared(
        draw(rng, clinic._replace(patients=n)), np.arange(n) < n * rng.uniform(0.3, 0.5)
    )


def unlike_groups(rng, schedule, adjusted=False):
    """Patients with more visits are more likely to be in the second group."""
    study = draw(rng, Clinic(600, schedule, rho=0.8))
    visits = study.data.counts[:, 0]
    study = _compared(study, rng.random(600) < np.where(visits > 2, 0.85, 0.15))
    return (
        study._replace(options=study.options | {"covariates": visits.astype(str)})
        if adjusted
        else study
    )


def changed(rng):
    scores, group = rng.normal(size=(3, 300, VARIABLES)), np.arange(300) % 2
    rho = 0.7 * group[:, None]
    scores[..., 1::2] = rho * scores[..., ::2] + np.sqrt(1 - rho**2) * scores[..., 1::2]
    return _compared(draw(rng, Clinic(), scores), group)._replace(edges=MATCHED)


def shuffled_patients(rng):
    """Give each lab value of the pbcseq patients to another patient, with its times."""
    labs = fcmt.read(real_file("pbcseq.csv"))
    complete = np.flatnonzero(labs.counts.all(axis=1))
    patients = np.column_stack([rng.permutation(complete) for _ in labs.names]).tolist()
    curves = [[labs.curve(i, j) for j, i in enumerate(row)] for row in patients]
    times, values = ([[curve[part] for curve in row] for row in curves] for part in (0, 1))
    return Study(fcmt.Observations(times, values), {"nan_policy": "omit"})


def random_arms(rng):
    labs = fcmt.read(real_file("pbcseq.csv"))
    return _compared(Study(labs, {"nan_policy": "omit"}), rng.permutation(labs.n_subjects) % 2)


def local_fits(study):
    """The covariance network of each curve's own local fit."""
    covariates = {"covariates": study.options.get("covariates"), "nan_policy": "omit"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.FcmtWarning)
        curves = fcmt.smooth(study.data, method="local", **covariates)
        return analyses.covariance_network(study._replace(data=curves), nan_policy="omit")


def cells():
    network = partial(
        Cell, "sparse", analysis=analyses.covariance_network, plain=local_fits, runs=60
    )
    with_effects, loud = {"effects": True, "runs": 30}, ("AmplitudeWarning",)
    yield network("a new clinic each run", new_clinic, runs=300)
    yield network("a new clinic each run", partial(new_clinic, rho=0.4), effects=True, runs=100)
    for schedule in SCHEDULES:
        clinic = Clinic(schedule=schedule)
        yield network(f"visits: {schedule}", partial(draw, clinic=clinic))
        yield network(
            f"visits: {schedule}", partial(draw, clinic=clinic._replace(rho=0.3)), **with_effects
        )
    skewed = partial(draw, clinic=Clinic(schedule=SCHEDULES[2], skew=0.5))
    yield network("visits: more after high values, which are lognormal", skewed, flaws=loud)
    small = partial(draw, clinic=Clinic(patients=30, covariates=True, mean=3))
    yield network("30 patients, given site and age", small, runs=100)
    yield network("dropout for unseen reasons", unseen_dropout, runs=30, judged=False)
    yield network("pbcseq, patients shuffled", shuffled_patients, flaws=loud)

    graphical = partial(Cell, "sparse", analysis=analyses.graphical_network, **with_effects)
    for noise in (0.3, 1):
        yield graphical(
            f"chains, in noise of {noise}", partial(chains, noise=noise), flaws=("NoiseWarning",)
        )

    comparison = partial(Cell, "sparse", analysis=analyses.difference_network, runs=40)
    yield comparison("groups alike, a new clinic each run", alike_groups, runs=200)
    yield comparison("r = 0 against 0.7", changed, **with_effects)
    yield comparison("pbcseq, two random arms", random_arms, runs=60, flaws=loud)
    for schedule in SCHEDULES[:2]:
        unlike = partial(unlike_groups, schedule=schedule)
        yield comparison(f"one group has more visits: {schedule}", unlike, judged=False)
        yield comparison(
            f"the same, given their number: {schedule}", partial(unlike, adjusted=True)
        )
