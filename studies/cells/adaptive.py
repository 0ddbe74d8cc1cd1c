"""The adaptive norm: its far tail under hard nulls, and what it finds beside the default."""

from functools import partial

import numpy as np

import fcmt
from fcmt import simulate

from . import analyses, designs, people
from .cell import Cell, Study, recording
from .people import DISTRIBUTIONS, autoregressive, cosines, shuffled

ADAPTIVE, VARIABLES = {"norm": "adaptive"}, 200
MATCHED = np.kron(np.eye(30), [[0, 1], [1, 0]]) > 0


def rough(rng, n, loudness=0.0, covariates=0):
    data = rng.normal(size=(n, VARIABLES, 200)) * rng.lognormal(0, loudness, (n, 1, 1))
    return Study(data, {"covariates": rng.normal(size=(n, covariates))} if covariates else {})


def smooth(rng, n, values="normal"):
    return Study(DISTRIBUTIONS[values](rng, (n, VARIABLES, 10)) @ cosines(10, 20))


def counts(rng):
    return Study(rng.poisson(0.05 * np.exp(autoregressive(rng.normal(size=(100, VARIABLES, 30))))))


def trials(rng):
    data = autoregressive(rng.normal(size=(100, VARIABLES, 20)), 0.8)
    return Study(data, {"subjects": np.arange(100) // 5})


def real(rng, name):
    return Study(shuffled(rng, recording(name)["values"]))


def new_design(rng, effects=""):
    design = designs.random_design(designs.latin_hypercube(rng, 1)[0], "connected", 200)
    study = people.draw(rng, designs.for_surfaces(design), effects)
    return study._replace(flaws=designs.flaws(design))


def model2(rng, delayed=False):
    data, edges = simulate.model2(100, 60, rng=rng)
    if delayed:  # the curves are periodic, and their last point repeats the first
        data = np.stack([np.roll(x[:, :-1], rng.integers(50), 1) for x in data.swapaxes(0, 1)], 1)
    return Study(data, {}, edges)


def first_components(rng, noise):
    """Variable 2m + 1 follows variable 2m in the first of ten components alone, at r = 0.35."""
    scores = rng.normal(size=(100, 60, 10))
    scores[:, 1::2, 0] = 0.35 * scores[:, ::2, 0] + np.sqrt(1 - 0.35**2) * scores[:, 1::2, 0]
    return Study(scores @ cosines(10, 51) + rng.normal(0, noise, (100, 60, 51)), {}, MATCHED)


def eeg_blocks(rng):
    """Five sets of channels each come from twenty people of their own."""
    values, block = recording("eeg")["values"], np.arange(60) % 5
    who = rng.permutation(len(values))[:100].reshape(5, 20)
    data = np.stack([values[who[block[j]], j] for j in range(60)], axis=1)
    return Study(data, {}, (block[:, None] == block) & ~np.eye(60, dtype=bool))


def one_correlation(rng, whitened):
    """Two groups have one correlation surface. In one, a third of the variance is white noise.

    In the other that third is a level of each curve's own, which whitening treats differently.
    """
    group = np.arange(200) % 2
    scores = rng.normal(size=(200, 60, 10))
    scores[:, 1::2] = 0.9 * scores[:, ::2] + np.sqrt(1 - 0.9**2) * scores[:, 1::2]
    noise = rng.normal(0, 0.88, (200, 60, 40))
    data = scores @ cosines(10, 40) + np.where(group[:, None, None], noise, noise[..., :1])
    if whitened:  # by one matrix for both groups
        u, s, vt = np.linalg.svd((data - data.mean(axis=0)).swapaxes(0, 1), full_matrices=False)
        shrunk = s / np.sqrt(s**2 + 0.05 * np.sum(s**2, axis=1, keepdims=True))
        data = (u * shrunk[:, None] @ vt).swapaxes(0, 1)
    return Study(data, {"by": group, "lags": None})


def far_tail(study, **options):
    net = fcmt.covariance_network(study.data, **study.options | options)
    pvalues = net.pvalue[np.triu_indices(len(net.names), 1)]
    pvalues = pvalues[~np.isnan(pvalues)]
    ratios = {f"at {level:g}": np.mean(pvalues <= level) / level for level in analyses.FAR_LEVELS}
    return ratios | {"any": len(net.edges) > 0}


def cells():
    null = partial(Cell, "adaptive null", analysis=far_tail, runs=100, options=ADAPTIVE)
    loud = ("AmplitudeWarning",)
    yield null("a new design each run", new_design, runs=400)
    yield null("smooth, 20 people", partial(smooth, n=20))
    yield null("smooth, 100 people", partial(smooth, n=100))
    yield null("smooth and heavy-tailed", partial(smooth, n=100, values="heavy-tailed"), flaws=loud)
    yield null("smooth and lognormal", partial(smooth, n=100, values="lognormal"), flaws=loud)
    yield null("rough, 12 people", partial(rough, n=12), flaws=("SmallSampleWarning",))
    unequal = partial(rough, n=40, loudness=0.5, covariates=8)
    yield null("rough, 40 people of unequal loudness, 8 covariates", unequal, flaws=loud)
    yield null("sparse counts", counts, flaws=("FlatCurveWarning",))
    yield null("20 people with 5 trials", trials, runs=50)
    for name in ("fmri", "eeg", "tcell"):
        yield null(f"{name}, variables shuffled", partial(real, name=name), runs=200, flaws=loud)

    power = partial(Cell, "adaptive", analysis=analyses.covariance_network, runs=60, effects=True)
    for study, draw in {
        "a new design each run": partial(new_design, effects="locked"),
        "Model 2": model2,
        "Model 2, each variable delayed at random": partial(model2, delayed=True),
        "eeg, 20 people": eeg_blocks,
        "only the first components": partial(first_components, noise=0),
        "the same, in white noise": partial(first_components, noise=1),
    }.items():
        for options in ({}, ADAPTIVE):
            flaws = (*loud, "FlatCurveWarning") if draw is eeg_blocks else ()
            yield power(study, draw, options=options, flaws=flaws)

    unequal_noise = partial(Cell, "adaptive", analysis=analyses.difference_network, judged=False)
    for study, whitened in (("groups that differ in noise", False), ("the same, whitened", True)):
        yield unequal_noise(study, partial(one_correlation, whitened=whitened), runs=40)
