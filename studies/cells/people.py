"""Draw a study of a given design: real scans or simulated curves, with or without effects.

Whatever is "unequal" follows the trait, and leaves the mean correlations as they are.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .cell import Study, real_file, recording

VARIABLES, POINTS, MODULES, CHANGED_PAIRS = 100, 64, 8, 40
DISTRIBUTIONS = {
    "normal": lambda rng, shape: rng.standard_normal(shape, np.float32),
    "heavy-tailed": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "lognormal": lambda rng, shape: (rng.lognormal(0, 1, shape) - 1.649) / 2.161,
    "counts": lambda rng, shape: (rng.poisson(0.3, shape) - 0.3) / np.sqrt(0.3),
}
"""Each has mean 0 and variance 1."""
SCANS_EACH = {"two conditions": 2, "arm × time": 2, "four conditions": 4, "visits": 3}


class Design(NamedTuple):
    question: str
    people: int
    smallest_group: int = 0
    curves: str = "autoregressive"
    """Also "smooth", "white", or "real" for resting scans."""
    values: str = "normal"
    response: str = ""
    response_size: float = 0
    """Over the noise's standard deviation."""
    features: tuple = ()
    """See FEATURES in designs.py."""


def cosines(count, points):
    """Return (count, points) orthogonal curves, of mean square 1 / k² for the k-th."""
    orders = np.arange(count)[:, None]
    waves = np.cos(np.pi * orders * (np.arange(points) + 0.5) / points)
    return waves * np.where(orders, np.sqrt(2), 1) / (orders + 1)


def autoregressive(innovations, memory=0.5):
    """Filter (rows, variables, points) values, keeping their variance. `memory` may be by row."""
    series = np.moveaxis(innovations, 2, 0).copy()
    memory = np.asarray(memory, series.dtype).reshape(-1, 1)
    for t in range(1, len(series)):
        series[t] = memory * series[t - 1] + np.sqrt(1 - memory**2) * series[t]
    return np.ascontiguousarray(np.moveaxis(series, 0, 2))


def shuffled(rng, values, count=None):
    """Shuffle the subjects for each variable on its own, which leaves nothing connected."""
    return np.stack([rng.permutation(x)[:count] for x in values.swapaxes(0, 1)], axis=1)


@cache
def brain_systems():
    return np.loadtxt(real_file("aal_modules.csv"), str, delimiter=",", skiprows=1)[:, 1]


def draw(rng, design, effects="", variables=VARIABLES):
    """`effects` is "" for none, "steady" for those at equal times, or "locked" for smooth ones."""
    person, by = _traits(rng, design)
    if "runs" in design.features:
        rows = np.repeat(np.arange(len(person)), rng.integers(2, 5, len(person)))
        person, by = person[rows], {name: column[rows] for name, column in by.items()}
    # Each trait as a number: a level's is 1 for "b", which among groups is the smallest.
    numbers = [x if x.dtype.kind == "f" else 1.0 * (x == "b") for x in by.values()]
    position = np.mean([(x - x.min()) / np.ptp(x) for x in numbers] or [0.0 * person], axis=0)
    options = {"by": by} if by else {}
    if len(person) > design.people:
        options["subjects"] = person
    site = np.zeros(len(person), int)
    if "covariates" in design.features or "confounded" in design.features:
        site = _sites(rng, design, person, position)
        age = rng.normal(size=design.people)[person]
        options["covariates"] = {"site": site.astype(str), "motion": age}

    if design.curves == "real":
        regions = slice(None if variables == VARIABLES else variables)
        data, modules = _scans(rng, design, person, regions), brain_systems()[regions]
    else:
        modules = np.arange(variables) % MODULES
        data = _curves(rng, design, person, position, site, modules)
    edges = effect = None
    if effects:
        trait, information = _tested_trait(design, person, numbers, site)
        effect = plant(rng, data, trait, information, effects, design.curves == "real")
        edges = effect != 0
    if "unequal loudness" in design.features:
        data *= (rng.lognormal(0, 0.4, design.people)[person] * (1 + 2 * position))[:, None, None]
    if design.response:
        data += _response(rng, design, person, position, modules, data.shape[2])
    if not by and site.any():  # each site has its mean curves
        data += (rng.normal(size=(3, data.shape[1], 4)) @ cosines(4, data.shape[2]))[site]
    if _remove_points(rng, design, data, person, position):
        options["nan_policy"] = "omit"
    known = effects == "steady" and not design.question.startswith("four")  # else it is a range
    return Study(data, options, edges, effect if known else None, modules)


def _traits(rng, design):
    """Return each scan's person, and the columns of `by`."""
    n, question = design.people, design.question
    step, person = np.divmod(np.arange(n * SCANS_EACH.get(question, 1)), n)
    others = np.array(list("acd" if question == "four groups" else "a"))
    group = np.where(person < design.smallest_group, "b", others[person % len(others)])
    condition, age = np.array(list("abcd"))[step], rng.normal(size=n)[person]
    if question == "visits":  # two or three, at uneven intervals
        age = age + step * rng.uniform(0.1, 1, n)[person]
        kept = (step < 2) | (rng.random(len(step)) < 0.6)
        return person[kept], {"age": age[kept]}
    return person, {
        "connected": {},
        "two groups": {"group": group},
        "four groups": {"group": group},
        "slope": {"age": age},
        "skewed slope": {"score": np.exp(age)},
        "two by two": {"group": group, "sex": np.where(person % 2, "b", "a")},
        "group × age": {"group": group, "age": age},
        "two conditions": {"condition": condition},
        "four conditions": {"condition": condition},
        "arm × time": {"arm": group, "time": condition},
    }[question]


def _sites(rng, design, person, position):
    """Three sites at random; or two that follow the trait, but for a tenth of the people."""
    if "confounded" not in design.features:
        return (rng.permutation(design.people) % 3)[person]
    by_person = np.bincount(person, position) / np.bincount(person)
    high = by_person > by_person.mean()
    larger = np.flatnonzero(high == (high.mean() > 0.5))
    high[rng.choice(larger, max(4, design.people // 10), replace=False)] ^= True
    return high[person].astype(int)


def _scans(rng, design, person, regions):
    """Return resting scans. A person's conditions are parts of their scan, in random order."""
    values = recording("fmri" if design.people <= 90 else "sites")["values"][:, regions]
    if design.question == "connected":
        values = shuffled(rng, values, design.people)
    values = values[rng.permutation(len(values))[: design.people]]
    parts = SCANS_EACH.get(design.question, 1)
    points = min(80, values.shape[2] // parts)
    pieces = values[..., : parts * points].reshape(*values.shape[:2], parts, points)
    order = rng.permuted(np.tile(np.arange(parts), (design.people, 1)), axis=1)
    step = np.minimum(np.arange(len(person)) // design.people, parts - 1)
    data = pieces[person, :, order[person, step]]
    if design.response:  # whose size is set against the noise
        data /= data.std(axis=2).mean(axis=1)[:, None, None]
    return data


def _curves(rng, design, person, position, site, modules):
    """Return curves of unit variance, which load on their module's curve by person and site."""
    shape = len(person), len(modules) + MODULES
    if design.curves == "smooth":
        curves = DISTRIBUTIONS[design.values](rng, (*shape, 10)) @ cosines(10, POINTS) / 1.245
    else:
        curves = DISTRIBUTIONS[design.values](rng, (*shape, POINTS))
    curves = curves.astype(np.float32, copy=False)
    if design.curves == "autoregressive":
        memory = rng.uniform(0.3, 0.6, design.people)[person]
        if "unequal smoothness" in design.features:
            memory += 0.2 * position
        curves = autoregressive(curves, memory)
    noise, common = curves[:, :-MODULES], curves[:, -MODULES:][:, modules]
    if design.question == "connected":
        return noise.copy()
    loading = 0.3 * rng.normal(size=(design.people, len(modules)))[person]
    if "unequal spread" in design.features:  # about a mean of zero, which the spread cannot move
        loading *= 1 + 2 * position[:, None]
    else:
        loading += 0.6 + 0.2 * site[:, None]
    loading = loading[..., None].astype(np.float32)
    return (noise + loading * common) / np.sqrt(1 + loading**2)


def _tested_trait(design, person, numbers, site):
    """Return the regressor that is tested, and its sum of squares given the rest of the design."""
    if not numbers:
        return np.ones(len(person)), design.people
    trait, scans_each = np.prod(numbers, axis=0), SCANS_EACH.get(design.question, 1)
    if scans_each > 1:  # only what changes within a person is seen
        trait -= (np.bincount(person, trait) / np.bincount(person))[person]
    rest = np.column_stack([site == 0, site == 1, site == 2, *(numbers if numbers[1:] else [])])
    residual = trait - rest @ np.linalg.lstsq(1.0 * rest, trait, rcond=None)[0]
    return trait - (trait.min() + trait.max()) / 2, residual.var() * design.people * scans_each


def plant(rng, data, trait, information, kind, keep_sizes):
    """Let the correlations of some pairs grow with a trait. Return the (p, p) true slopes.

    In everyone, each curve of such a pair gets a new signal of its own variance. The two signals
    correlate at ρ, which adds ρ / 2 to the pair's correlation and leaves all other pairs alike.
    The slopes run from about 3 to 9 standard errors, as far as ρ allows.
    """
    rows, p, points = data.shape
    j, k = rng.permutation(p)[: 2 * CHANGED_PAIRS].reshape(2, -1)
    error = (0.13 if kind == "steady" else 0.7) / np.sqrt(information)
    slopes = np.minimum(np.linspace(3, 9, len(j)) * error, 0.45 / np.abs(trait).max())
    rho = (2 * trait[:, None] * slopes)[..., None]
    basis = np.eye(points) if kind == "steady" else cosines(2, points)
    first, second = rng.standard_normal((2, rows, len(j), len(basis))) @ basis
    for variables, signal in ((j, first), (k, rho * first + np.sqrt(1 - rho**2) * second)):
        curves = data[:, variables]
        sd = curves.std(axis=2, keepdims=True)
        if keep_sizes:
            data[:, variables] = curves + sd * signal
        else:  # one size for all runs, so that it does not matter how they are pooled
            data[:, variables] = (curves / sd if kind == "steady" else curves) + signal
    effect = np.zeros((p, p))
    effect[j, k] = effect[k, j] = slopes
    return effect


def _response(rng, design, person, position, modules, points):
    """Return (rows, p, points) responses to a stimulus. They come later as the trait grows."""
    module = np.unique(modules, return_inverse=True)[1]
    delay, gain = position, np.ones((design.people, len(module)))
    if design.response == "own shape":
        delay = delay + rng.uniform(0, 2, design.people)[person]
    if design.response != "one size":
        gain *= rng.normal(1, 0.4, (design.people, 1))
    if design.response == "gain by region":
        gain += rng.normal(0, 0.4, (design.people, MODULES))[:, module]
    wave = np.sqrt(2) * np.sin(np.arange(points) / 3 - delay[:, None, None])
    loading = rng.uniform(0.5, 1.5, len(module))
    return design.response_size * (gain[person] * loading)[..., None] * wave


def _remove_points(rng, design, data, person, position):
    """Set to NaN what was not measured, more of it as the trait grows. Tell whether any is."""
    rows, _, points = data.shape
    gone = np.zeros((rows, 1, points), bool)
    if "gaps" in design.features:
        gone |= rng.random(gone.shape) < rng.uniform(0, 0.1 + 0.25 * position)[:, None, None]
    if "unequal lengths" in design.features:
        gone |= np.arange(points) >= points * (0.6 + 0.4 * position[:, None, None])
    np.copyto(data, np.nan, where=gone)
    if "absent regions" in design.features:  # the first people are those of the smallest group
        among, variables = design.smallest_group or design.people, data.shape[1]
        lacking = (person >= max(5, among // 3)) & (person < among)
        data[lacking, int(0.8 * variables) :] = np.nan
        data[person >= 0.9 * design.people, : variables // 10] = np.nan
    return np.isnan(data).any()
