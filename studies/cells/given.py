"""One pair given 1 to 5 other curves, on which alone both depend."""

from functools import partial

import numpy as np

import fcmt

from .cell import NULL_ALPHA, Cell, Study, recording
from .people import cosines


def _smooth(rng, n, count):
    return rng.standard_normal((n, count, 8)) @ cosines(8, 40)


def _real(rng, n, count, name):
    """Neighbouring variables of the same subjects, and two of other subjects, at like sizes."""
    values = recording(name)["values"]
    values = values[:, recording(name).get("is_scalp", slice(None))]
    values = values[np.ptp(values, axis=2).min(axis=1) > 0]
    first = rng.integers(values.shape[1] - count)
    curves = [rng.permutation(values)[:n, first : first + size] for size in (1, 1, count - 2)]
    curves = np.hstack(curves).astype(float)
    return curves / curves.std(axis=(0, 2), keepdims=True)


def confounded(rng, curves, n, link=0.0, noise=0.0):
    """x follows the given curves at equal times. So does y, and their running means too."""
    count = rng.integers(1, 6)
    values = curves(rng, n, count + 2)
    x, y, z = values[:, 0], values[:, 1], values[:, 2:]
    running = np.cumsum(z, axis=2) / np.arange(1, z.shape[2] + 1)
    a, b, c = rng.uniform(0.5, 1, (3, count, 1)) / np.sqrt(count)
    x, y = x + (a * z).sum(axis=1), y + (b * z + c * running).sum(axis=1) + link * x
    x, y, z = (x + noise * rng.standard_normal(x.shape) for x in (x, y, z))
    return Study((x, y), {"given": z}, edges=np.ones(1, bool) if link else None)


def _scored(study, pvalue):
    return {"rejected" if study.edges is None else "power": pvalue <= NULL_ALPHA}


def cross_covariance_test(study):
    return _scored(study, fcmt.cross_covariance_test(*study.data, **study.options).pvalue)


def given_the_means(study):
    """What a researcher would try: each given curve's mean over time as a covariate."""
    means = study.options["given"].mean(axis=2)
    return _scored(study, fcmt.cross_covariance_test(*study.data, covariates=means).pvalue)


def cells():
    for name, draw in {
        "smooth curves of 100": partial(confounded, curves=_smooth, n=100),
        "smooth curves of 40": partial(confounded, curves=_smooth, n=40),
        "smooth curves of 100, with noise of a fifth": partial(
            confounded, curves=_smooth, n=100, noise=0.25
        ),
        "eeg": partial(confounded, curves=partial(_real, name="eeg"), n=100),
        "fmri": partial(confounded, curves=partial(_real, name="fmri"), n=90),
    }.items():
        flaws = ("AmplitudeWarning", "ArtifactWarning") * (name in ("eeg", "fmri"))
        cell = partial(Cell, "given", name, analysis=cross_covariance_test, flaws=flaws)
        yield cell(draw, runs=300, plain=given_the_means)
        yield cell(partial(draw, link=0.3), runs=60, effects=True)
