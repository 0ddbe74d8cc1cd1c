"""What each option finds, beside other tools. These cells inform a choice."""

from functools import cache, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import fcmt

from . import analyses, plain
from .cell import NULL_ALPHA, Cell, Study, recording
from .people import autoregressive, brain_systems, shuffled

TIMES, LATE = np.arange(60), (np.arange(50) >= 25)[:, None, None]
COUPLINGS = {
    "weak, simultaneous": lambda x: 0.12 * x,
    "weak, delayed by 4 points": lambda x: 0.12 * np.roll(x, 4, axis=2),
    "reverses its sign midway": lambda x: 0.5 * x * np.sign(TIMES - 29.5),
    "strong at one point": lambda x: 1.2 * x * (TIMES == 30),
}
CHANGES = {
    "correlation 0.3 against 0.45": lambda x: np.where(LATE, 0.5, 0.31) * x,
    "a delay of 1 point against 3": lambda x: (
        0.3 * np.where(LATE, *(np.roll(x, by, 2) for by in (1, 3)))
    ),
    "coupled early against late": lambda x: 1.2 * x * ((TIMES < 30) == LATE),
}
SET_CHANGES = {
    "none": 0,
    "the 224 pairs between two modules, one way": 0.35,
    "the 224 pairs between two modules, either way": 0.35,
    "one variable's pairs, either way": 0.4,
    "five pairs": 1.1,
    "every pair, by normal amounts": 0.1,
}
"""Their sizes, in standard deviations between people."""
NBS_THRESHOLD, NBS_PERMUTATIONS = 3.1, 99


def coupled(rng, coupling, options, pairs=50):
    """Fifty people, in whom variable 2m + 1 follows variable 2m."""
    data = autoregressive(rng.normal(size=(50, 2 * pairs, len(TIMES))))
    data[:, 1::2] += coupling(data[:, ::2])
    return Study(data, options, np.kron(np.eye(pairs), [[0, 1], [1, 0]]) > 0)


@cache
def _resting_z():
    return plain.fisher_z(plain.correlations(recording("fmri")["values"]))


def changed_set(rng, change):
    z, systems = _resting_z(), brain_systems()
    j, k = np.triu_indices(len(systems), 1)
    if "modules" in change:
        between = np.isin(systems, ("motor", "default"))
        changed = between[j] & between[k] & (systems[j] != systems[k])
    elif "variable" in change:
        changed = np.any(np.array([j, k]) == rng.integers(len(systems)), axis=0)
    else:
        changed = rng.permutation(len(j)) < (5 if "five" in change else len(j))
    amounts = rng.normal(size=len(j))
    if "normal" not in change:
        amounts = np.ones(len(j)) if "one way" in change else np.sign(amounts)
    patient, values = np.arange(80) >= 40, np.zeros((80, len(systems), len(systems)))
    shift = SET_CHANGES[change] * z.std(axis=0) * changed * amounts
    values[:, j, k] = np.tanh(rng.permutation(z)[:80] + patient[:, None] * shift)
    return Study(fcmt.Connectomes(values), {"by": patient}, modules=systems)


def network_based_statistic(study):
    """Zalesky, Fornito and Bullmore (2010): the largest cluster of large |t|, by permutation."""
    z, patient, p = plain.fisher_z(study.data.values), study.options["by"], len(study.modules)
    z -= z.mean(axis=0)
    (j, k), n, rng = np.triu_indices(p, 1), len(z), np.random.default_rng(0)
    labels = np.array([patient, *(rng.permutation(patient) for _ in range(NBS_PERMUTATIONS))])
    between = (labels @ z) ** 2 * n / (patient.sum() * (n - patient.sum()))
    sizes = []
    for large in between * (n - 2) > NBS_THRESHOLD**2 * (np.sum(z**2, axis=0) - between):
        graph = csr_array((np.ones(large.sum()), (j[large], k[large])), shape=(p, p))
        cluster = connected_components(graph, directed=False)[1]
        sizes.append(np.bincount(cluster[j[large]], minlength=1).max())
    return {"any": np.mean(np.array(sizes) >= sizes[0]) <= NULL_ALPHA}


def sites(rng, covariates=(), by=None):
    study = recording("sites")
    options = {"covariates": {name: study[name] for name in covariates} or None}
    return Study(study["values"], options | ({"by": study[by]} if by else {}))


def ten_sites(rng, by_hand):
    data, site = shuffled(rng, recording("fmri")["values"]), np.arange(90) % 10
    if by_hand:
        return Study(data - data.reshape(9, 10, *data.shape[1:]).mean(axis=0)[site])
    return Study(data, {"covariates": site.astype(str)})


def fmri(rng, halves=False):
    return Study(recording("fmri")["values"], {"by": np.arange(90) % 2} if halves else {})


def edges_of_one_half(study):
    first, second = (fcmt.covariance_network(study.data[start::2]).adjacency for start in (0, 1))
    return {"edges": np.triu(first != second).sum()}


def edges(study, **options):
    network = fcmt.difference_network if "by" in study.options else fcmt.covariance_network
    return {"edges": len(network(study.data, **study.options | options).edges)}


def cells():
    cell = partial(Cell, "option", runs=12, effects=True, plain=plain.least_squares)
    for name, coupling in COUPLINGS.items():
        draw = partial(coupled, coupling=coupling, options={})
        for options in ({}, {"lags": 0}, {"lags": 5}, {"lags": "auto"}):
            yield cell(name, draw, analyses.covariance_network, options=options)
    for name in ("weak, simultaneous", "strong at one point"):
        draw = partial(coupled, coupling=COUPLINGS[name], options={}, pairs=5)
        for options in ({}, {"norm": "sup", "draws": 500}):
            yield cell(
                name, draw, analyses.cross_covariance_test, options=options, plain=None, runs=60
            )
    for name, change in CHANGES.items():
        draw = partial(coupled, coupling=change, options={"by": {"group": LATE.ravel()}})
        for options in ({}, {"lags": 0}, {"lags": None}):
            yield cell(name, draw, analyses.difference_network, options=options)

    for change in SET_CHANGES:  # scored like a null, so that each figure is a share of the runs
        draw, rival = partial(changed_set, change=change), network_based_statistic
        yield Cell("set", change, draw, analyses.difference_test, 100, plain=rival, judged=False)

    count = partial(Cell, "count", analysis=edges, runs=1, judged=False)
    yield count("fmri", fmri)
    yield count("fmri", fmri, options={"null": "mixture"})
    yield count("fmri: edges that only one of its halves has", fmri, analysis=edges_of_one_half)
    yield count("fmri: pairs that differ between those halves", partial(fmri, halves=True))
    yield count("fmri shuffled, given ten made-up sites", partial(ten_sites, by_hand=False))
    yield count("the same, with their means removed by hand", partial(ten_sites, by_hand=True))
    yield count("sites", sites)
    adjusted = partial(sites, covariates=("site", "age", "sex"))
    yield count("sites, given site, age and sex", adjusted, options={"standardize": "zscore"})
    yield count("sites by age", partial(sites, by="age"), options={"lags": 0})
    for options in ({"lags": 0}, {}):
        by_age = partial(sites, covariates=["site"], by="age")
        yield count("sites by age, given site", by_age, options=options)
