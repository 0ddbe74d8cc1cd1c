"""Studies whose p-values depend on a far tail: small groups, skewed values and few visits."""

from functools import cache, partial

import numpy as np

import fcmt

from . import analyses, plain
from .cell import Cell, Study, recording
from .people import DISTRIBUTIONS, Design, autoregressive, brain_systems, cosines, shuffled
from .people import draw as draw_design


def _labels(first, second):
    return {"group": np.repeat(["b", "a"], [first, second])}


def resting_groups(rng, first, second, name="fmri", strays=0, with_cerebellum=0):
    """Random groups. Only `strays` of the first share the second's site, or have a cerebellum."""
    values = recording(name)["values"]
    data = values[rng.permutation(len(values))[: first + second], :, :100]
    options = {"by": _labels(first, second)}
    if strays:
        options["covariates"] = {"site": (np.arange(len(data)) < first - strays).astype(str)}
    if with_cerebellum:
        data[with_cerebellum:first, brain_systems() == "cerebellum"] = np.nan
        options["nan_policy"] = "omit"
    return Study(data, options, modules=brain_systems())


def sites_declared(rng):
    sites, rows = recording("sites"), rng.permutation(232)[:80]
    covariates = {key: sites[key][rows] for key in ("site", "age")}
    options = {"by": _labels(40, 40), "covariates": covariates}
    return Study(sites["values"][rows], options, modules=brain_systems())


def _matrices(entries, options, fisher=False):
    p = round(np.sqrt(2 * entries.shape[1] + 0.25) + 0.5)
    values, (j, k) = np.zeros((len(entries), p, p), np.float32), np.triu_indices(p, 1)
    values[:, j, k] = entries
    return Study(fcmt.Connectomes(values, fisher=fisher), options)


def tract_counts(rng, transform):
    """Each tract has its typical count, many near zero, and people vary tenfold about it."""
    rate = np.exp(rng.normal(0, 2, 4950) + rng.standard_normal((1000, 4950), np.float32))
    return _matrices(transform(rng.poisson(rate)), {"by": _labels(100, 900)})


def five_visits(rng):
    """Each pair's z follows its last visit's at 0.6."""
    z = autoregressive(rng.normal(0, 0.2, (60, 4950, 5)), 0.6).swapaxes(1, 2).reshape(300, -1)
    person, visit = np.divmod(np.arange(300), 5)
    options = {"by": {"visit": visit.astype(str)}, "subjects": person}
    return _matrices(np.tanh(z), options, fisher=True)


def four_groups(rng):
    group = np.arange(160) // 40
    z = rng.normal(0, 0.2, (160, 4950)) * np.where(group, 1, 1.6)[:, None]
    return _matrices(np.tanh(z), {"by": {"group": group.astype(str)}}, fisher=True)


def more_variable(rng, where):
    """Ten people beside eighty vary more: twice in one region's pairs, or by chance in each."""
    z = rng.normal(0, 0.1, (90, 4950))
    z[:10] *= 1 + (np.arange(4950) < 99) if where == "region" else rng.lognormal(0, 0.4, 4950)
    return _matrices(np.tanh(z), {"by": _labels(10, 80)}, fisher=True)


def two_visits(rng):
    """Sixty people, seen twice, half a year to four years apart. Sixty pairs change with age."""
    visit, person = np.divmod(np.arange(120), 60)
    age = rng.uniform(10, 20, 60)[person] + visit * rng.uniform(0.5, 4, 60)[person]
    changed = rng.permutation(4950) < 60
    z = rng.normal(0, 0.2, (60, 4950))[person] + rng.normal(0, 0.1, (120, 4950))
    z += 0.025 * (age[:, None] - 15) * changed
    study = _matrices(np.tanh(z), {"by": {"age": age}, "subjects": person}, fisher=True)
    edges = np.zeros((100, 100), bool)
    edges[np.triu_indices(100, 1)] = changed
    return study._replace(edges=edges | edges.T)


def absent_at_random(rng, by):
    data = autoregressive(rng.normal(size=(60, 100, 40)))
    data[rng.random((60, 100)) < 0.02] = np.nan
    return Study(data, {"nan_policy": "omit"} | ({"by": _labels(20, 40)} if by else {}))


def skewed_curves(rng, n, values):
    """Three skewed components, so that a few subjects' large values rule each variable."""
    return Study(DISTRIBUTIONS[values](rng, (n, 100, 3)) @ cosines(3, 8))


def counts(rng, n):
    return Study(rng.poisson(0.3, (n, 100, 1)))


@cache
def _eeg_population():
    eeg = recording("eeg")
    matrices = plain.correlations(eeg["values"][:, eeg["is_scalp"]])
    matrices = matrices[np.isfinite(matrices).all(axis=(1, 2))].clip(-1, 1)
    return matrices, fcmt.covariance_network(fcmt.Connectomes(matrices)).correlation


def twelve_of_the_eeg(rng):
    matrices, everyone = _eeg_population()
    return Study(fcmt.Connectomes(rng.permutation(matrices)[:12]), {}, everyone > 0.8, everyone)


def interval(study):
    """How often the intervals of strong correlations miss that of all subjects, or pass 1."""
    lower, upper = (x[study.edges] for x in fcmt.covariance_network(study.data).interval())
    missed = analyses.missed(lower, upper, study.effect[study.edges])
    return {"missed": missed, "wrong": upper.max() > 1}


def cells():
    cell, at_once = partial(Cell, "tail", plain=plain.least_squares), {"lags": 0}
    sets, difference = analyses.difference_test, analyses.difference_network
    loud = ("AmplitudeWarning",)
    for study, draw, flaws in [
        ("fmri, 15 against 15", partial(resting_groups, first=15, second=15), ()),
        ("fmri, 45 against 45", partial(resting_groups, first=45, second=45), ()),
        ("fmri, 10 against 80", partial(resting_groups, first=10, second=80), ()),
        (
            "fmri, 45 against 45 given site, which all but 5 follow",
            partial(resting_groups, first=45, second=45, strays=5),
            (),
        ),
        (
            "fmri, 30 against 50, and only 5 of the 30 have a cerebellum",
            partial(resting_groups, first=30, second=50, with_cerebellum=5),
            (),
        ),
        ("sites, 40 against 40 given site and age", sites_declared, loud),
    ]:
        yield cell(study, draw, sets, 20, flaws=flaws)
        yield cell(study, draw, sets, 120, at_once, flaws=flaws)
    undeclared = partial(resting_groups, first=40, second=40, name="sites")
    yield cell("sites, 40 against 40", undeclared, sets, 160, {"lags": None}, flaws=loud)

    for study, transform in (
        ("tract counts, 100 against 900", np.abs),
        ("their logarithms", np.log1p),
    ):
        draw = partial(tract_counts, transform=transform)
        yield cell(study, draw, difference, 12, flaws=("ConstantVariableWarning",))
    yield cell("five correlated visits of 60", five_visits, difference, 60)
    yield cell("four groups of 40, one more variable", four_groups, difference, 100)
    for study, where in (("in one region", "region"), ("or less, by pair", "pairs")):
        draw = partial(more_variable, where=where)
        yield cell(f"10 against 80, who vary more {study}", draw, difference, 300)
    skewed = partial(draw_design, design=Design("skewed slope", 90, curves="real"))
    yield cell(
        "fmri, a lognormal trait", skewed, difference, 100, at_once, flaws=("SkewedTraitWarning",)
    )
    powerful = partial(cell, analysis=difference, runs=16, effects=True, keeps_power=True)
    slope = partial(draw_design, design=Design("slope", 30, curves="real"), effects="steady")
    yield powerful("fmri, a slope in 30", slope, options=at_once)
    yield powerful("two visits, 0.5 to 4 years apart", two_visits, flaws=("SkewedTraitWarning",))
    absent = "2% of curves absent at random"
    yield cell(absent, partial(absent_at_random, by=True), difference, 4, at_once)
    yield Cell("tail", "eeg, 12 people, r over 0.8", twelve_of_the_eeg, interval, 100)

    def unconnected(rng, name, count):
        return Study(shuffled(rng, recording(name)["values"], count))

    network = partial(cell, analysis=analyses.covariance_network, plain=plain.correlation_of_means)
    yield network(absent, partial(absent_at_random, by=False), runs=16)
    yield network("fmri, variables shuffled", partial(unconnected, name="fmri", count=90), runs=200)
    yield network("tcell, genes shuffled", partial(unconnected, name="tcell", count=44), runs=200)
    for n in (100, 300, 1000):
        yield network(f"counts of mean 0.3 from {n:,}", partial(counts, n=n), runs=200)
    for values in ("normal", "lognormal"):
        draw = partial(skewed_curves, n=1000, values=values)
        yield network(f"{values} curves from 1,000", draw, runs=24)
