"""Graphs with a known truth, most of them drawn at random, for the graphical network."""

from functools import partial

import numpy as np
from scipy.stats import ortho_group

import fcmt
from fcmt import simulate

from . import analyses, plain
from .cell import Cell, Study, recording
from .people import autoregressive, cosines, shuffled

COMPONENTS = 5
# A graph takes (n, p, components) independent scores to dependent ones, and gives its edges.


def _with_partial_correlations(scores, weights):
    factor = np.linalg.cholesky(np.linalg.inv(np.eye(len(weights)) - weights))
    return factor @ scores, weights != 0


def precision(rng, scores, degree, positive, strength):
    """Join pairs at random. The partial correlations have the largest eigenvalue `strength`."""
    p = scores.shape[1]
    weights = np.triu(rng.uniform(0.5, 1, (p, p)) * (rng.random((p, p)) < degree / (p - 1)), 1)
    weights *= 1 if positive else rng.choice([-1, 1], (p, p))
    weights += weights.T
    return _with_partial_correlations(scores, strength * weights / np.linalg.eigvalsh(weights)[-1])


def lattice(rng, scores, width, partial_correlation):
    row, column = np.divmod(np.arange(scores.shape[1]), width)
    distance = np.abs(row[:, None] - row) + np.abs(column[:, None] - column)
    return _with_partial_correlations(scores, partial_correlation * (distance == 1))


def shared_causes(rng, scores, causes, effects, noise=0.5, rotated=False, alike=False):
    """In each block, every effect is the sum of the causes and noise, which joins the causes.

    A cause may reach each effect with its components `rotated`, or all effects `alike`.
    """
    _, p, components = scores.shape
    edges, size = np.zeros((p, p), bool), causes + effects
    for start in range(0, p - size + 1, size):
        parents, turns = range(start, start + causes), {}
        for child in range(start + causes, start + size):
            scores[:, child] *= noise
            for parent in parents:
                if rotated and not (alike and parent in turns):
                    turns[parent] = ortho_group.rvs(components, random_state=rng)
                scores[:, child] += (
                    scores[:, parent] @ turns[parent] if rotated else scores[:, parent]
                )
            edges[np.ix_([child, *parents], [child, *parents])] = True
    return scores, edges & ~np.eye(p, dtype=bool)


def tree(rng, scores, correlation, hub_size=1):
    """Each variable follows the last hub before it. With hubs of one, this is a chain."""
    edges = np.zeros((scores.shape[1],) * 2, bool)
    for child in range(1, len(edges)):
        parent = (child - 1) // hub_size * hub_size
        scores[:, child] *= np.sqrt(1 - correlation**2)
        scores[:, child] += correlation * scores[:, parent]
        edges[child, parent] = edges[parent, child] = True
    return scores, edges


def smooth_curves(rng, graph, n, p=100, covariates=0):
    scores, edges = graph(rng, rng.standard_normal((n, p, COMPONENTS)))
    if not covariates:
        return Study(scores @ cosines(COMPONENTS, 12), {}, edges)
    table = rng.normal(size=(covariates, n))
    scores += np.tensordot(table.T, rng.normal(0, 0.3, (covariates, p, COMPONENTS)), 1)
    options = {"covariates": {f"x{index}": column for index, column in enumerate(table)}}
    return Study(scores @ cosines(COMPONENTS, 12), options, edges)


def time_series(rng, graph, n, p=100, points=150, memory=0.3):
    series, edges = graph(rng, autoregressive(rng.standard_normal((n, p, points)), memory))
    return Study(series, {}, edges)


def _random_graph(rng, kind):
    def between(low, high):
        return round(rng.uniform(low, high), 2)

    def among(*values):
        return values[rng.integers(len(values))]

    if kind is precision:
        return {
            "degree": among(2, 3, 4, 5, 6),
            "positive": among(True, False),
            "strength": between(0.7, 0.97),
        }
    if kind is lattice:
        return {"width": among(2, 5, 10), "partial_correlation": between(0.15, 0.249)}
    if kind is tree:
        return {"correlation": between(0.4, 0.95), "hub_size": among(1, 1, 5, 10)}
    return {
        "causes": among(2, 3),
        "effects": among(2, 3, 4),
        "noise": between(0.4, 1.2),
        "rotated": among(True, False),
    }


def random_graphs(rng):
    kinds = [precision, lattice, shared_causes, precision, shared_causes, tree] * 3
    sizes = rng.permutation(np.geomspace(40, 400, len(kinds)).round().astype(int)).tolist()
    for number, (kind, n) in enumerate(zip(kinds, sizes, strict=True), 1):
        settings = _random_graph(rng, kind)
        covariates = int(rng.choice([0, n // 10, n // 5])) * (n <= 100)  # beyond, they take minutes
        words = [f"{name} {value}" for name, value in settings.items() if value is not False]
        about = [
            kind.__name__,
            f"{n} people",
            *words,
            *[f"{covariates} covariates"] * bool(covariates),
        ]
        graph = partial(kind, **settings)
        cell = Cell(
            "graph",
            f"graph {number}",
            partial(smooth_curves, graph=graph, n=n, covariates=covariates),
            analyses.graphical_network,
            runs=4 if n < 200 else 3,
            effects=True,
            plain=plain.partial_correlation_of_means,
            about="; ".join(about).replace("_", " ").replace(" True", ""),
        )
        yield cell
        if settings.get("rotated"):  # at equal times there is nothing to rotate
            graph = partial(graph, rotated=False)
        series = partial(time_series, graph=graph, n=n // 4)
        yield cell._replace(
            draw=series, runs=8, options={"lags": 0}, plain=plain.partial_correlation_over_time
        )


def _model(rng, model, points=None, **settings):
    simulation = model(rng=rng, **settings)
    data, edges = simulate.observe(simulation, points, rng=rng) if points else simulation
    return Study(fcmt.smooth(data) if points else data, {}, edges)


def _many_covariates(rng):
    data, edges = simulate.model4(60, rng=rng)
    return Study(data, {"covariates": rng.normal(size=(60, 20))}, edges)


def _blocks(rng, name):
    """Shuffle subjects in four blocks of variables. Only edges between blocks are surely false."""
    values = recording(name)["values"].copy()
    block = np.arange(values.shape[1]) * 4 // values.shape[1]
    for index in range(4):
        values[:, block == index] = rng.permutation(values[:, block == index])
    return Study(values, {}, (block[:, None] == block) & ~np.eye(len(block), dtype=bool))


def named_graphs():
    def cell(study, draw, runs=8, options=None, **fields):
        fields = {"effects": True} | fields
        return Cell(
            "named graph", study, draw, analyses.graphical_network, runs, options or {}, **fields
        )

    def smooth(kind, n, p, covariates=0, **settings):
        return partial(
            smooth_curves, graph=partial(kind, **settings), n=n, p=p, covariates=covariates
        )

    yield cell("two effects of two causes", smooth(shared_causes, 150, 40, causes=2, effects=2))
    yield cell("four effects of two causes", smooth(shared_causes, 150, 60, causes=2, effects=4))
    yield cell("three effects of three causes", smooth(shared_causes, 150, 60, causes=3, effects=3))
    four_of_two = partial(smooth, shared_causes, causes=2, effects=4)
    yield cell("four effects of two rotated causes", four_of_two(100, 60, rotated=True, alike=True))
    yield cell("four of two, with 20 covariates for 60 people", four_of_two(60, 24, 20), 16)
    yield cell("four of two", four_of_two(150, 36), options={"standardize": "zscore"})
    yield cell("three of three, 40 people", smooth(shared_causes, 40, 36, causes=3, effects=3), 16)
    yield cell("6 × 6 lattice", smooth(lattice, 100, 36, width=6, partial_correlation=0.245), 40)
    yield cell("Model 4, with 20 covariates for 60 people", _many_covariates, 32)
    exploding = partial(_model, model=simulate.model3, p=60)  # its last variables are dependent
    yield cell("Model 3, p=60", exploding, flaws=("CollinearityWarning",))
    model4 = partial(_model, model=simulate.model4)
    yield cell("Model 4, p=100", partial(model4, p=100), 4)
    yield cell("Model 4", model4, options={"standardize": "center"})
    for study, draw in {
        "Model 4": model4,
        "chain 0.95 of 30, 77 people": partial(_model, model=simulate.chain, n=77, rho=0.95),
        "hubs of 9 leaves": smooth(tree, 100, 31, correlation=0.7, hub_size=10),
    }.items():
        yield cell(study, draw, 16)
        yield cell(study, draw, 4, {"method": "published"}, judged=False)
    yield cell("Model 4 at 25 noisy points", partial(model4, points=25))
    noisy_chain = partial(_model, model=simulate.chain, points=51, rho=0.95)
    yield cell("chain 0.95 at 51 noisy points", noisy_chain)
    yield cell("Model 3 at 51 noisy points", partial(_model, model=simulate.model3, points=51), 4)
    chain = partial(tree, correlation=0.5)
    rough = partial(time_series, graph=chain, n=100, p=30, points=100, memory=0)
    yield cell("chain 0.5 of 100 rough points", rough, 4)
    for options, runs in (({}, 4), ({"lags": 0}, 8)):
        blocks = partial(_blocks, name="fmri")
        yield cell("fmri in blocks", blocks, runs, options, flaws=("RoughnessWarning",))
    yield cell("eeg in blocks", partial(_blocks, name="eeg"), 4)

    def unconnected(rng):
        return Study(shuffled(rng, recording("fmri")["values"][..., :60], 45))

    yield cell("fmri, variables shuffled", unconnected, 40, effects=False)
    yield cell("fmri, variables shuffled", unconnected, 100, {"lags": 0}, effects=False)
