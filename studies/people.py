"""Studies of people who differ in several ways at once, with the truth that a test should find.

A cell is a person, or one of their conditions or visits. Whatever differs "by group" follows the
mean of its traits, which run from 0 to 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

KINDS = np.repeat(["strong", "weak", "unchanged"], [3, 7, 12])
PAIRS, HUBS = len(KINDS), 3
"""Variable j is coupled with j + PAIRS alone, but for hubs, which come last."""

BETWEEN = ("mean", "groups", "slope", "skewed slope", "two by two", "group × age")
WITHIN = ("paired", "arm × time", "three conditions", "visits")
QUESTIONS = BETWEEN + WITHIN
_WEAK = dict.fromkeys(["slope", "two by two", "arm × time", "visits"], 0.2)
_WEAK |= {"skewed slope": 0.3, "group × age": 0.35}
_LOUDER = 0.3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


class Ways(NamedTuple):
    """In what the people differ."""

    strength: bool
    gain: bool
    response: str
    length: bool
    autocorrelation: str
    censoring: bool
    runs: bool
    size: bool
    covariates: bool

    def __str__(self):
        named = (k if v is True else f"{k}: {v}" for k, v in self._asdict().items() if v)
        return ", ".join(named) or "nothing"


def crossed():
    """Return 16 studies in which any two ways occur in all their combinations."""
    bits = [[bool((row & mask).bit_count() % 2) for mask in range(16)] for row in range(16)]
    return [
        Ways(
            strength=own[5],
            gain=own[6],
            response=("", "", "shared", "own")[row & 3],
            length=own[7],
            autocorrelation=("", "by person", "by person", "by group")[row >> 2],
            censoring=own[9],
            runs=own[10],
            size=own[13],
            covariates=own[15],
        )
        for row, own in enumerate(bits)
    ]


class Study(NamedTuple):
    values: np.ndarray
    """Shape (run, variable, time), with NaN."""
    hubbed: np.ndarray
    """The same, with hubs that feed the variables."""
    cell: np.ndarray
    """Each run's."""
    person: np.ndarray
    traits: np.ndarray
    covariates: dict
    truth: np.ndarray
    """These four have an entry for each cell; this one its expected correlations, by pair."""
    evenness: float
    """The factor by which unrelated amplitudes lower the correlation of mean covariances."""


def draw(rng, ways, question):
    person, traits = _cells(rng, ways, question)
    n, u = person.max() + 1, traits.mean(axis=1)
    covariates, nuisance, later = {}, np.zeros(len(u)), 0
    if ways.covariates:  # the trait is higher at later sites, whose coupling is stronger
        own = np.bincount(person, u) / np.bincount(person) + rng.normal(0, 0.8, n)
        site, age = (np.argsort(np.argsort(own)) * 6 // n)[person], rng.normal(size=n)[person]
        covariates, nuisance = {"site": site.astype(str), "age": age}, 0.03 * (site - 2.5 + age)
        later = ways.strength * (ways.response == "shared") * site % 3 / 2  # the sites' response
        covariates |= {"group": u} if question == "mean" else {}
    if traits.shape[1] == 2:  # both main effects
        nuisance += traits @ [0.1, -0.08]
    if question == "visits":  # those who were older at first have weaker coupling
        nuisance -= 0.3 * u[:n][person]
    z = _coupling(traits.prod(axis=1), nuisance, question)
    by_person, by_run = (0.12, 0.08) if ways.strength else (0, 0)
    spread = np.hypot(by_person, by_run) * _NODES
    truth = np.tanh(z[..., None] + spread) @ _WEIGHTS / _WEIGHTS.sum()

    extra = rng.binomial(3, 0.1 + 0.7 * u) * ways.runs
    cell = np.repeat(np.arange(len(u)), 1 + extra + 2 * (ways.response == "own"))
    z = (z + by_person * rng.normal(size=(n, PAIRS))[person])[cell]
    r, who, u_run = np.tanh(z + by_run * rng.normal(size=z.shape)), person[cell], u[cell]
    points = (80 + 80 * u_run + rng.integers(0, 10, len(cell))).astype(int) if ways.length else 100
    x = _noise(rng, ways, who, u_run, np.max(points))
    x[:, PAIRS:-HUBS] = (
        r[..., None] * x[:, :PAIRS] + np.sqrt(1 - r**2)[..., None] * x[:, PAIRS:-HUBS]
    )

    hubs, hubbed = rng.lognormal(0, 0.2 + 0.3 * u[:, None], (len(u), HUBS))[cell], x.copy()
    hubbed[:, -HUBS:] *= hubs[..., None]
    hubbed[:, :-HUBS] += 0.6 * hubbed[:, -HUBS:][:, np.arange(2 * PAIRS) % HUBS]

    response, gain = (
        _response(rng, ways, person, u + later, x.shape)[cell],
        np.ones((len(cell), 1, 1)),
    )
    if ways.gain:  # the scanner's, on everything, and each curve's, on its noise
        gain = (rng.lognormal(0, 0.4, n)[who] * (1 + 2 * u_run))[:, None, None]
        louder = rng.lognormal(0, _LOUDER, (n, x.shape[1], 1))[who]
        x, hubbed = x * louder, hubbed * louder
    gone = np.arange(x.shape[2]) >= np.reshape(points, (-1, 1, 1))
    if ways.censoring:
        share = rng.uniform(0, 0.1 + 0.25 * u_run)[:, None, None]
        gone = gone | (rng.random((len(cell), 1, x.shape[2])) < share)
    x, hubbed = (np.where(gone, np.nan, gain * (own + response)) for own in (x, hubbed))
    return Study(
        x[:, :-HUBS],
        hubbed,
        cell,
        person,
        traits,
        covariates,
        truth,
        np.exp(-(_LOUDER**2) * ways.gain),
    )


def _cells(rng, ways, question):
    """Return each cell's person and traits. With `size`, groups are unequal, or people fewer."""
    if question in BETWEEN:
        sizes = (48, 14) if ways.size else (30, 30)
        group = np.repeat([0.0, 1.0], sizes)
        n, skewed = len(group), rng.lognormal(size=len(group))
        traits = {
            "slope": [rng.random(n)],
            "skewed slope": [skewed / skewed.max()],
            "two by two": [np.arange(n) < n // 3, np.arange(n) % 2],
            "group × age": [group, rng.random(n)],
        }
        return np.arange(n), np.column_stack(traits.get(question, [group])).astype(float)
    n = (20 if ways.size else 30) + 12 * (question == "arm × time")
    count = 2 if question in ("paired", "arm × time") else 3
    step, person = np.divmod(np.arange(count * n), n)
    if question == "visits":
        age = rng.uniform(0, 0.3, n)[person] + rng.uniform(0.25, 0.35, n)[person] * step
        kept = (step < 2) | (rng.random(len(step)) < 0.6)
        return person[kept], age[kept, None]
    arm = [person < (11 if ways.size else n // 2)] * (question == "arm × time")
    return person, np.column_stack([*arm, step / (count - 1)])


def _coupling(u, nuisance, question):
    """Return Fisher's z. An unchanged pair is correlated; for the mean, zero on average."""
    strong, weak = KINDS == "strong", KINDS == "weak"
    if question == "mean":
        return (0.45 + nuisance[:, None]) * strong + 0.055 * weak
    change = 0.4 * strong + _WEAK.get(question, 0.11) * weak
    return np.where(strong | weak, 0.2, 0.7) + nuisance[:, None] + u[:, None] * change


def _noise(rng, ways, who, u, points):
    memory = {
        "": np.full(len(u), 0.5),
        "by person": rng.uniform(0.3, 0.7, who.max() + 1)[who],
        "by group": 0.45 + 0.15 * u,
    }[ways.autocorrelation]
    x = rng.standard_normal((len(u), 2 * PAIRS + HUBS, points))
    for own, a in zip(x, memory, strict=True):
        own[:, 1:] *= np.sqrt(1 - a * a)
        own[:] = lfilter([1], [1, -a], own)
    return x


def _response(rng, ways, person, u, shape):
    """A shared one is up to twice the noise, and later in one group. One's own has any shape."""
    (_, p, points), n = shape, person.max() + 1
    times, loadings = np.arange(points), rng.uniform(0.5, 1.5, (p, 1))
    if ways.response == "shared":
        wave = np.sin(times / 3) + u[:, None] * np.cos(times / 3)
        return rng.uniform(0, 2, n)[person, None, None] * loadings * wave[:, None]
    peak = rng.uniform(20, 60, len(u))[:, None]
    bump = (
        rng.normal(2, 0.8, n)[person, None] * (1 + u[:, None]) * np.exp(-((times - peak) ** 2) / 50)
    )
    return (ways.response == "own") * loadings * bump[:, None]
