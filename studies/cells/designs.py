"""Designs drawn at random, for comparisons, covariance networks and the tests of one pair."""

from functools import partial

import numpy as np

from . import analyses, plain
from .cell import Cell
from .people import SCANS_EACH, Design, draw

GROUPS = {
    "two groups": (2, 4),
    "four groups": (4, 4),
    "two by two": (2, 8),
    "group × age": (2, 8),
    "arm × time": (2, 4),
}
"""How many groups a question has, and the fewest people that each needs."""
QUESTIONS = [*GROUPS, "slope", "skewed slope", "two conditions", "four conditions", "visits"]
CURVES = {"real": 0.4, "autoregressive": 0.35, "smooth": 0.15, "white": 0.1}
VALUES = {"normal": 0.4, "heavy-tailed": 0.2, "lognormal": 0.2, "counts": 0.2}
RESPONSES = {
    "": 0.6,
    "one size": 0.1,
    "gain by person": 0.1,
    "gain by region": 0.1,
    "own shape": 0.1,
}
FEATURES = {
    "covariates": 0.25,
    "confounded": 0.5,
    "absent regions": 0.25,
    "gaps": 0.15,
    "unequal lengths": 0.15,
    "runs": 0.15,
    "unequal loudness": 0.3,
    "unequal spread": 0.3,
    "unequal smoothness": 0.2,
}
"""The chances of each, where a design allows it."""
MOST_REAL_SCANS, MOST_PEOPLE_WITH_RUNS, FEWEST_WITH_COVARIATES = 232, 150, 24


def _choice(uniform, chances):
    return list(chances)[np.searchsorted(np.cumsum(list(chances.values())), uniform)]


def latin_hypercube(rng, count):
    """Return a uniform number by name for each design. Each name's cover the range evenly."""
    names = ["people", "balance", "curves", "values", "response", "size", *FEATURES]
    columns = [(rng.permutation(count) + rng.random(count)) / count for _ in names]
    return [dict(zip(names, row, strict=True)) for row in np.transpose(columns)]


def random_design(uniform, question, most_people=1000):
    """Turn uniform numbers into a design that fcmt accepts."""
    groups, fewest = GROUPS.get(question, (0, 0))
    people = max(round(8 * (most_people / 8) ** uniform["people"]), groups * fewest)
    balance = min(1, 0.35 + 0.85 * uniform["balance"]) ** 2  # from an eighth to even
    smallest = max(fewest, round(people // groups * balance)) if groups else 0
    curves = _choice(uniform["curves"], CURVES)
    if curves == "real" and people > MOST_REAL_SCANS:
        curves = "autoregressive"
    simulated, compared = curves != "real", question != "connected"
    values = _choice(uniform["values"], VALUES) if simulated else "normal"
    adjustable = people >= FEWEST_WITH_COVARIATES and question not in SCANS_EACH
    allowed = {
        "covariates": adjustable,
        "confounded": adjustable and compared,
        "absent regions": people >= FEWEST_WITH_COVARIATES and question != "two by two",
        "runs": simulated and people <= MOST_PEOPLE_WITH_RUNS,
        # Elsewhere these two would change the mean of Pearson's r, and leave no true null.
        "unequal lengths": compared and curves != "smooth",
        "unequal spread": compared and simulated and values in ("normal", "heavy-tailed"),
        "unequal smoothness": curves == "autoregressive" and compared,
    }
    drawn = {name for name, chance in FEATURES.items() if uniform[name] < chance}
    response = _choice(uniform["response"], RESPONSES)
    if response == "own shape" and allowed["runs"]:
        drawn.add("runs")
    elif response == "own shape":  # without a person's trials it cannot be told from coupling
        response = "gain by region"
    features = tuple(name for name in FEATURES if name in drawn and allowed.get(name, True))
    size = float(f"{0.2 * 30 ** uniform['size']:.1g}") if response else 0  # 0.2 to 6
    return Design(question, people, smallest, curves, values, response, size, features)


def described(design):
    people = f"{design.people} people"
    if design.smallest_group:
        people += f" ({design.smallest_group} in one group)"
    curves = "real scans" if design.curves == "real" else f"{design.curves} {design.values}"
    response = [f"response × {design.response_size:g}, {design.response}"] * bool(design.response)
    question = [design.question] * (design.question != "connected")
    return "; ".join([*question, people, curves, *response, *design.features])


def flaws(design):
    """Return the warnings that would be true of this design."""
    fewest = (design.smallest_group or design.people) // (1 + (design.question == "two by two"))
    true = {
        "SmallSampleWarning": design.people < 30 if design.question == "connected" else fewest < 10,
        "SkewedTraitWarning": design.question == "skewed slope",
        "SmoothnessWarning": "unequal smoothness" in design.features,
        "SharedResponseWarning": design.response == "gain by region",
        "AmplitudeWarning": design.curves == "real" and design.people > 90,
    }
    return tuple(name for name, holds in true.items() if holds)


def for_surfaces(design):
    """Surfaces need whole curves, and a gain that differs by person is a true cross-covariance."""
    features = tuple(name for name in design.features if name not in ("gaps", "unequal lengths"))
    response = "one size" if design.response.startswith("gain") else design.response
    return design._replace(features=features, response=response)


def affordable(design, scans, fewest, most):
    """Return how many runs of this design add up to so many scans."""
    each = (
        design.people * SCANS_EACH.get(design.question, 1) * (1 + 2 * ("runs" in design.features))
    )
    return int(np.clip(scans // each, fewest, most))


def _null_and_effects(table, number, design, analysis, runs, options, effects="steady"):
    """Return a cell with nothing to find, and one with effects, whose figures vary far less."""
    null = Cell(
        table,
        f"{table} {number}",
        partial(draw, design=design),
        analysis,
        runs,
        options,
        plain=plain.least_squares if effects == "steady" else plain.correlation_of_means,
        flaws=flaws(design),
        about=described(design),
    )
    with_lags_0 = options == {"lags": 0}
    return null, null._replace(
        draw=partial(draw, design=design, effects=effects),
        analysis=analyses.difference_network if table == "comparison" else analysis,
        runs=max(4 if with_lags_0 else 2, runs // 6),
        effects=True,
        keeps_power=with_lags_0 and design.people >= 30,
    )


def comparisons(rng):
    for index, uniform in enumerate(latin_hypercube(rng, 3 * len(QUESTIONS))):
        third, question = divmod(index, len(QUESTIONS))  # each is asked of few, more and many
        uniform["people"] = (third + uniform["people"]) / 3
        design = random_design(uniform, QUESTIONS[question])
        cells = partial(_null_and_effects, "comparison", index + 1, design)
        yield from cells(analyses.difference_test, affordable(design, 8000, 8, 100), {"lags": 0})
        # By default, sets cost five times the network in a large study, and within people the
        # surfaces then take minutes a run.
        runs = affordable(design, 1500, 3, 30)
        if runs >= 10:
            yield from cells(analyses.difference_test, runs, {})
        elif design.question not in SCANS_EACH:
            yield from cells(analyses.difference_network, runs, {})


def networks(rng):
    for number, uniform in enumerate(latin_hypercube(rng, 20), 1):
        design, test = random_design(uniform, "connected"), analyses.covariance_network
        cells = partial(_null_and_effects, "network", number)
        yield from cells(design, test, affordable(design, 12000, 16, 150), {"lags": 0})
        options = {"keep": "edges"} if design.people > 200 else {}  # the same edges, far sooner
        runs = affordable(design, 5000, 4, 150)
        yield from cells(for_surfaces(design), test, runs, options, "locked")


def _new_design(rng, questions, surfaces, variables):
    design = random_design(latin_hypercube(rng, 1)[0], str(rng.choice(questions)), 150)
    study = draw(rng, for_surfaces(design) if surfaces else design, variables=variables)
    return study._replace(flaws=flaws(design))


def single_pairs():
    """Each run has a design of its own, of up to 150 people."""
    connected = ["connected"]
    for analysis, questions, variables, runs, options, surfaces in [
        (analyses.cross_covariance_test, connected, 40, 200, {}, True),
        (analyses.cross_covariance_test, connected, 40, 100, {"lags": 0}, False),
        (analyses.cross_covariance, connected, 2, 200, {}, True),
        (analyses.cross_correlation, connected, 2, 200, {}, False),
        (analyses.cross_correlation, connected, 2, 600, {"lags": 0}, False),
        (analyses.pair_difference, QUESTIONS, 2, 300, {}, False),
        (analyses.pair_difference, QUESTIONS, 2, 600, {"lags": 0}, False),
        (analyses.pair_difference, QUESTIONS, 2, 200, {"lags": None}, True),
    ]:
        study = partial(_new_design, questions=questions, surfaces=surfaces, variables=variables)
        yield Cell("pair", "a new design each run", study, analysis, runs, options)
