"""The grid of awkward studies: each product and question on people who differ in many ways at once.

It fails if runs that gave no warning pass a limit by more than their simulation error explains.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
import people
import runner
from people import KINDS, PAIRS, QUESTIONS
from scipy import stats

import fcmt

WAYS = people.crossed()
WHOLE_WAYS = [own._replace(length=False, censoring=False, runs=False) for own in WAYS]
"""Surfaces need complete curves, and one a subject or trials from all."""
PRODUCTS = {"lags=0": 0, "lags=3": 3, '"auto"': "auto", "partial": 0, "surface": None}
MOST_LEVEL, MOST_BIAS, LEAST_COVERAGE, LEAST_POWER = 1.5, 3, 92, 0.9
MARGINS = {
    "level": lambda x: x - MOST_LEVEL,
    "unchanged": lambda x: x - MOST_LEVEL,
    "bias": lambda x: abs(x) - MOST_BIAS,
    "coverage": lambda x: LEAST_COVERAGE - x,
}
COLUMNS = {"level": 2, "unchanged": 1, "bias": 1, "coverage": 0, "power": 0}  # and their digits
COLUMNS |= {"plain level": 2, "plain unchanged": 1, "plain power": 0}
OWN = np.arange(PAIRS), np.arange(PAIRS) + PAIRS
UPPER = np.triu_indices(2 * PAIRS, 1)
OTHER = np.triu(~np.eye(2 * PAIRS, k=PAIRS, dtype=bool), 1)
STRONG, WEAK, UNCHANGED = (kind == KINDS for kind in ("strong", "weak", "unchanged"))


def has_surfaces(ways, question):
    """A shared response of varying size, or unlike smoothness, is itself a cross-covariance."""
    unlike = ways.autocorrelation == "by group" and question != "mean"
    return not unlike and (ways.response == "own" or not (ways.response or question == "paired"))


def design_of(study):
    columns = [study.trait, np.ones(len(study.trait))]
    if study.covariates:
        site = study.covariates["site"]
        columns += [study.covariates["age"], *(site == own for own in np.unique(site)[1:])]
    return np.column_stack(columns)


def estimates(study, question, values):
    if question == "paired":
        return np.diff(values.reshape(2, -1, values.shape[1]), axis=0)[0].mean(axis=0)
    return (
        values.mean(axis=0) if question == "mean" else np.linalg.pinv(design_of(study))[0] @ values
    )


def pvalues(study, question, values):
    """Return those of the t-test or the regression that a researcher would run."""
    if question == "mean":
        return stats.ttest_1samp(values, 0).pvalue
    sides = values[study.trait == 1], values[study.trait == 0]
    if question == "paired":
        return stats.ttest_rel(*sides).pvalue
    if question == "groups" and not study.covariates:
        return stats.ttest_ind(*sides, equal_var=False).pvalue
    design = design_of(study)
    weights, freedom = np.linalg.pinv(design), len(design) - design.shape[1]
    noise = ((values - design @ (weights @ values)) ** 2).sum(axis=0) / freedom
    t = weights[0] @ values / np.sqrt(noise * (weights[0] @ weights[0]))
    return 2 * stats.t.sf(np.abs(t), freedom)


def plain(study, question, partial):
    """Return p-values from Fisher's z of each run's Pearson's r, or of its inverse."""
    z = []
    for run in study.hubbed if partial else study.values:
        r = np.corrcoef(run[:, ~np.isnan(run[0])])
        if partial:
            r = -(r := np.linalg.pinv(r, hermitian=True)) / np.sqrt(np.outer(*[r.diagonal()] * 2))
        z.append(np.arctanh(r[UPPER]))
    member, result = study.cell == np.arange(len(study.trait))[:, None], np.ones(OTHER.shape)
    result[UPPER] = pvalues(study, question, member @ z / member.sum(axis=1, keepdims=True))
    return result


def rates(pvalue):
    rejected = pvalue[: 2 * PAIRS, : 2 * PAIRS] <= 0.01
    own = rejected[OWN]
    shares = {"level": rejected[OTHER], "unchanged": own[UNCHANGED], "power": own[WEAK]}
    return {key: 100 * x.mean() for key, x in shares.items()}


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
        estimate = net.correlation[OWN]
    else:
        options["by"] = study.trait[study.cell]
        net = fcmt.difference_network(data, conditional=product == "partial", **options)
        estimate = net.change[OWN]
    result = rates(net.pvalue)
    if product != "surface":  # whose correlation weighs people by their amplitudes
        result["bias"] = 100 * np.mean(estimate[STRONG] / truth[STRONG] - 1)
    if product == "lags=0":
        covered = []
        for j in (0, PAIRS - 1):
            if question == "mean":
                band = fcmt.cross_correlation(data, j, j + PAIRS, **options)
            else:
                band = fcmt.pair_difference(data, j=j, k=j + PAIRS, **options).difference
            covered.append(band.lower[0] <= truth[j] <= band.upper[0])
        result["coverage"] = 100 * np.mean(covered)
    return result


def analysed(rng, ways, question, products):
    study, results = people.draw(rng, ways, question), {}
    truth = estimates(study, question, study.truth)
    usual = {own: rates(plain(study, question, own)) for own in {p == "partial" for p in products}}
    for product in products:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fcmt.FcmtWarning)
            results[product] = ours(study, question, product, truth)
        results[product]["warned"] = sorted({own.category.__name__ for own in caught})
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


def beyond_limits(product, cells, errors):
    """Yield the figures that pass their limit by so many errors, in runs without warning."""
    quiet = [run for own in cells for run in own if not run["warned"]]
    for key, margin in MARGINS.items():
        if values := [run[key] for run in quiet if key in run]:
            mean, error = mean_and_error(values)
            if margin(mean) > errors * error:
                yield key
    valid = [run for own in cells if plain_is_valid(own) for run in own if not run["warned"]]
    if valid and product in ("lags=0", "partial"):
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
    whole = [(row, question) for row, question in cells if has_surfaces(WHOLE_WAYS[row], question)]
    found = defaultdict(dict)
    for function, ways, own in (
        (awkward_cell, WAYS, dict.fromkeys(cells, 25)),
        (surface_cell, WHOLE_WAYS, dict.fromkeys(whole, 25)),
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
        powers = (np.mean([run[key] for run in valid] or [0]) for key in ("power", "plain power"))
        overall[-1].append(" / ".join(f"{own:.0f}" for own in powers) * bool(valid))
        faults += [f"{question}, {product}: {k}" for k in beyond_limits(product, cells.values(), 3)]
        for ways, runs in cells.items():
            each.append([question, product, ways, *figures(runs)])
            if len(runs) >= 10:  # fewer say little of their error; a thousand limits are checked
                passed = beyond_limits(product, [runs], stats.t.isf(5e-4, len(runs) - 1))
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
