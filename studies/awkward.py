"""The grid of awkward studies: each product and question on people who differ in many ways at once.

It fails if runs that gave no warning pass a limit by more than their simulation error explains.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
import people
import runner
from people import KINDS, PAIRS, QUESTIONS, WITHIN
from scipy import stats

import fcmt

WAYS = people.crossed()
WHOLE_WAYS = [own._replace(length=False, censoring=False, runs=False) for own in WAYS]
"""Surfaces need complete curves, and one a subject or trials from all."""
PRODUCTS = {"lags=0": 0, "lags=3": 3, '"auto"': "auto", "partial": 0, "surface": None}
MOST_LEVEL, MOST_BIAS, LEAST_COVERAGE, LEAST_POWER = 1.5, 3, 92, 0.9
SETS, MOST_OF_SETS = ("overall", "modules", "variables"), 7
MARGINS = {
    "level": lambda x: x - MOST_LEVEL,
    "unchanged": lambda x: x - MOST_LEVEL,
    "bias": lambda x: abs(x) - MOST_BIAS,
    "coverage": lambda x: LEAST_COVERAGE - x,
} | dict.fromkeys(SETS, lambda x: x - MOST_OF_SETS)
COLUMNS = {"level": 2, "unchanged": 1, "bias": 1, "coverage": 0, "power": 0}  # and their digits
COLUMNS |= dict.fromkeys(SETS, 1) | {"plain level": 2, "plain unchanged": 1, "plain power": 0}
OWN = np.arange(PAIRS), np.arange(PAIRS) + PAIRS
UPPER = np.triu_indices(2 * PAIRS, 1)
OTHER = np.triu(~np.eye(2 * PAIRS, k=PAIRS, dtype=bool), 1)
STRONG, WEAK, UNCHANGED = (kind == KINDS for kind in ("strong", "weak", "unchanged"))


def has_surfaces(ways, question):
    """A shared response of varying size, or unlike smoothness, is itself a cross-covariance."""
    unlike = ways.autocorrelation == "by group" and question != "mean"
    return not unlike and ways.response != "shared"


def second_level(study, question, values):
    """Return the estimates and p-values of the test that a researcher would run on these values."""
    (u, *second), person, n = study.traits.T, study.person, study.person.max() + 1
    if question == "three conditions":  # an analysis of variance for repeated measures
        table = values.reshape(3, n, -1) - values.reshape(3, n, -1).mean(axis=0)
        means = table.mean(axis=1)
        ratio = (
            n * (n - 1) * (means**2).sum(0) / (((table - means[:, None]) ** 2).sum((0, 1)) + 1e-30)
        )
        return means[2] - means[0], stats.f.sf(ratio, 2, 2 * n - 2)
    if question in WITHIN:  # each person's own change or slope
        x = study.traits[:, -1]
        values = np.array([np.polyfit(x[person == i], values[person == i], 1)[0] for i in range(n)])
        second = []
    if question in ("mean", "paired", "visits"):
        design = np.ones((n, 1))
    else:
        columns = [u * second[0], u, *second] if second else [u[:n]]
        if study.covariates:
            site = study.covariates["site"][:n]
            columns += [study.covariates["age"][:n], *(site == own for own in np.unique(site)[1:])]
        design = np.column_stack([*columns, np.ones(n)])
    weights, freedom = np.linalg.pinv(design), n - design.shape[1]
    estimates, squares = weights[0] @ values, (values - design @ (weights @ values)) ** 2 + 1e-30
    if question in ("groups", "arm × time") and not study.covariates:  # Welch's test
        parts = [
            squares[own].sum(0) / (own.sum() * (own.sum() - 1)) for own in (u[:n] == 0, u[:n] == 1)
        ]
        variance = sum(parts)
        freedom = variance**2 / sum(x**2 / (np.sum(u[:n] == at) - 1) for at, x in enumerate(parts))
    else:
        variance = squares.sum(axis=0) / freedom * (weights[0] @ weights[0])
    return estimates, 2 * stats.t.sf(np.abs(estimates) / np.sqrt(variance), freedom)


def plain(study, question, partial):
    """Return p-values from Fisher's z of each run's Pearson's r, or of its inverse."""
    z = []
    for run in study.hubbed if partial else study.values:
        r = np.corrcoef(run[:, ~np.isnan(run[0])])
        if partial:
            r = -(r := np.linalg.pinv(r, hermitian=True)) / np.sqrt(np.outer(*[r.diagonal()] * 2))
        z.append(np.arctanh(r[UPPER]))
    member, result = study.cell == np.arange(len(study.person))[:, None], np.ones(OTHER.shape)
    result[UPPER] = second_level(study, question, member @ z / member.sum(axis=1)[:, None])[1]
    return result


def rates(pvalue):
    rejected = pvalue[: 2 * PAIRS, : 2 * PAIRS] <= 0.01
    own = rejected[OWN]
    shares = {"level": rejected[OTHER], "unchanged": own[UNCHANGED], "power": own[WEAK]}
    return {key: 100 * x.mean() for key, x in shares.items()}


def of_sets(data, options):
    """Tell whether a test of the sets finds anything among the pairs that do not change."""
    null = np.zeros((data.shape[1],) * 2, bool)
    null[: 2 * PAIRS, : 2 * PAIRS], null[OWN] = OTHER, UNCHANGED
    modules = {str(at): kind for at, kind in enumerate(np.tile(KINDS, 2))}
    result = fcmt.difference_test(data, modules=modules, pairs=null, **options)
    found = [result.pvalue <= 0.05, *(getattr(result, own).significant.any() for own in SETS[1:])]
    return {key: 100.0 * own for key, own in zip(SETS, found, strict=True)}


def ours(study, question, product, truth):
    options = {
        "subjects": study.person[study.cell],
        "covariates": {name: own[study.cell] for name, own in study.covariates.items()} or None,
        "nan_policy": "omit",
        "lags": PRODUCTS[product],
    }
    data = study.hubbed if product == "partial" else study.values
    if question == "mean":
        network = fcmt.graphical_network if product == "partial" else fcmt.covariance_network
        net = network(data, **options)
        estimate, result = net.correlation[OWN], {}
    else:
        by = study.traits[study.cell]
        options["by"] = by.astype(str) if question == "three conditions" else by
        options["conditional"] = product == "partial"
        net = fcmt.difference_network(data, **options)
        estimate, result = net.change[OWN], of_sets(data, options)
    result |= rates(net.pvalue)
    if product == "surface":  # its correlation is that of the mean covariances
        truth = truth * study.evenness
    if product != "surface" or question != "mean":
        result["bias"] = 100 * np.mean(estimate[STRONG] / truth[STRONG] - 1)
        if "shrinkage" in net.settings:  # it says that its change is too small, but tests hold
            del result["bias"]
        elif question != "three conditions":
            lower, upper = (own[OWN] for own in net.interval())
            result["coverage"] = 100 * np.mean((lower <= truth) & (truth <= upper))
    return result


def analysed(rng, ways, question, products):
    study, results = people.draw(rng, ways, question), {}
    truth = second_level(study, question, study.truth)[0]
    usual = {own: rates(plain(study, question, own)) for own in {p == "partial" for p in products}}
    for product in products:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fcmt.FcmtWarning)
            try:
                results[product] = ours(study, question, product, truth)
            except ValueError as error:  # by chance, the sites can all but repeat the groups
                if "confounded" not in str(error):
                    raise
                results[product] = {}
        # A skewed trait must hold its limits in spite of its warning, but for that on power.
        kinds = {own.category.__name__ for own in caught} - {"SkewedTraitWarning"}
        results[product]["warned"] = sorted(kinds) if results[product] else ["refused"]
        results[product] |= {f"plain {k}": v for k, v in usual[product == "partial"].items()}
    return results


def awkward_cell(rng, row, question):
    return analysed(rng, WAYS[row], question, list(PRODUCTS)[:-1])


def surface_cell(rng, row, question):
    return analysed(rng, WHOLE_WAYS[row], question, ["surface"])


def mean_and_error(values):
    return np.mean(values), stats.sem(values) if len(values) > 1 else np.inf


def plain_is_valid(runs):
    """Few pairs are correlated, so their rate is known less well."""
    level, unchanged = (
        np.mean([run[f"plain {k}"] for run in runs]) for k in ("level", "unchanged")
    )
    return level <= MOST_LEVEL and unchanged <= 2 * MOST_LEVEL


def beyond_limits(question, product, cells, errors):
    """Yield the figures that pass their limit by so many errors, in runs without warning."""
    quiet = [run for own in cells for run in own if not run["warned"]]
    for key, margin in MARGINS.items():
        if values := [run[key] for run in quiet if key in run]:
            mean, error = mean_and_error(values)
            if margin(mean) > errors * error:
                yield key
    valid = [run for own in cells if plain_is_valid(own) for run in own if not run["warned"]]
    if valid and product in ("lags=0", "partial") and question != "skewed slope":
        lack, error = mean_and_error([LEAST_POWER * r["plain power"] - r["power"] for r in valid])
        if lack > errors * error:
            yield "power"


def figures(runs):
    quiet, row = [run for run in runs if not run["warned"]], []
    for key, digits in COLUMNS.items():
        values = [run[key] for run in (runs if "plain" in key else quiet) if key in run]
        mean, error = mean_and_error(values or [0])
        shown = f"±{error:.1f}" * (key in ("unchanged", "bias") and len(values) > 1)
        row.append(f"{mean:.{digits}f}{shown}" if values else "")
    kinds = sorted({kind.removesuffix("Warning") for run in runs for kind in run["warned"]})
    return [*row, f"{1 - len(quiet) / len(runs):.0%} {', '.join(kinds)}" if kinds else ""]


def simulate(args):
    """Return the runs of each question and product, by the ways in which people differ."""
    cells = [(row, question) for row in range(len(WAYS)) for question in QUESTIONS]
    if args.quick:  # every study and every question, but not all their combinations
        cells = [cell for at, cell in enumerate(cells) if at % 3 == 0]
    whole = [(row, question) for row, question in cells if has_surfaces(WHOLE_WAYS[row], question)]
    found = defaultdict(dict)
    for function, ways, own in (
        (awkward_cell, WAYS, dict.fromkeys(cells, 12)),
        (surface_cell, WHOLE_WAYS, dict.fromkeys(whole, 12)),
    ):
        for (row, question), runs in runner.run(function, own, args).items():
            for product in runs[0]:
                found[question, product][ways[row]] = [run[product] for run in runs]
    return found


def main():
    args = runner.options(__doc__).parse_args()
    found, overall, each, faults = simulate(args), [], [], []
    for question, product in sorted(found, key=lambda key: QUESTIONS.index(key[0])):
        cells = found[question, product]
        overall.append([question, product, *figures([r for own in cells.values() for r in own])])
        valid = [run for own in cells.values() if plain_is_valid(own) for run in own]
        valid = [run for run in valid if not run["warned"]]
        powers = (np.mean([run[key] for run in valid] or [0]) for key in ("power", "plain power"))
        overall[-1].append(" / ".join(f"{own:.0f}" for own in powers) * bool(valid))
        faults += [
            f"{question}, {product}: {k}"
            for k in beyond_limits(question, product, cells.values(), 3)
        ]
        for ways, runs in cells.items():
            each.append([question, product, ways, *figures(runs)])
            if len(runs) >= 10:  # fewer say little of their error; a thousand limits are checked
                passed = beyond_limits(question, product, [runs], stats.t.isf(5e-4, len(runs) - 1))
                faults += [f"{question}, {product}, {ways}: {key}" for key in passed]
    header = ["question", "product", *COLUMNS, "warned"]
    tables = {
        "All studies together": runner.table([*header, "power where plain is valid"], overall),
        "Each study": runner.table([*header[:2], "people differ in", *header[2:]], each),
    }
    runner.publish(tables, args.out / "awkward.md")
    if faults:
        sys.exit("\n  ".join(["Beyond a limit:", *faults]))


if __name__ == "__main__":
    main()
