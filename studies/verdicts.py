"""The audit's rules. Each figure of a cell gets the p-value of "it is within its limit"."""

import numpy as np
from cells.analyses import FAR_LEVELS
from cells.cell import EFFECT_ALPHA, NULL_ALPHA
from scipy import stats

SLACK = 1.4
"""A rate may be this many times its promise."""
PROMISES = dict.fromkeys(
    ["any", "overall", "modules", "variables", "rejected", "missed"], NULL_ALPHA
)
PROMISES["FDR"] = EFFECT_ALPHA
LIMITS = {name: SLACK * promise for name, promise in PROMISES.items()} | {"wrong": 0}
LIMITS["refused"] = 0.02  # a random design is now and then one that no test can serve
MOST_FALSE_ALARMS = 0.1
MOST_BIAS = 0.05
"""Pearson's r is itself too small by up to one part in a scan's points, and some scans have 20."""
LEAST_POWER = 0.9
POWER_STEP = 1 / 40
"""Power may fall to this share of the plain analysis's, less one of the forty pairs to be found."""
FAILS, SUSPECT = 0.001, 0.1
"""Below the first p-value a figure fails. Between the two, it is undecided."""
LEAST_SD = 0.01
"""Of shares between runs, so that a few runs that tie by chance prove nothing."""


def positive_mean(values):
    """Return Student's one-sided p-value that the values' mean is zero or less."""
    if len(values) < 2:
        return 1.0
    error = max(np.std(values, ddof=1), LEAST_SD) / np.sqrt(len(values))
    return stats.t.sf(np.mean(values) / error, len(values) - 1)


def excess(shares, limit):
    """Return the p-value that shares between 0 and 1 have a mean of `limit` or less.

    Shares vary most if each is 0 or 1, so the binomial gives a tolerance that no failure can widen.
    Those that vary less, as false discovery proportions do, are held to their own spread.
    """
    binomial = stats.binom.sf(np.floor(np.sum(shares) + 1e-9) - 1, len(shares), limit)
    return min(binomial, positive_mean(np.subtract(shares, limit)))


def column(runs, name, kind="figures"):
    """Return one figure of the runs that have it: as first computed, or with `kind` "cured"."""
    return np.array([run[kind][name] for run in runs if name in run[kind]])


def _pvalues(cell, runs, kind):
    columns = {name: column(runs, name, kind) for name in [*LIMITS, "bias"]}
    pvalues = {name: excess(columns[name], LIMITS[name]) for name in LIMITS if len(columns[name])}
    if len(bias := columns["bias"]):
        pvalues["bias"] = positive_mean(np.sign(bias.mean()) * bias - MOST_BIAS)
    for name in (f"at {level:g}" for level in FAR_LEVELS):
        if len(ratios := column(runs, name, kind)):
            pvalues[name] = positive_mean(ratios - SLACK)
    if cell.keeps_power and excess(column(runs, "plain FDR"), LIMITS["FDR"]) >= SUSPECT:
        least = LEAST_POWER * column(runs, "plain power") - POWER_STEP
        pvalues["power"] = positive_mean(least - [run[kind].get("power", 0) for run in runs])
    return pvalues


def verdict(cell, runs):
    """Return each figure's p-value: all as first computed, or all with the warnings followed.

    "cure" is that of the advice doing no harm, and "warns" that of a sound cell keeping quiet.
    """
    if not cell.judged:
        return {"refused": excess(column(runs, "refused"), LIMITS["refused"])}
    first, cured = (_pvalues(cell, runs, kind) for kind in ("figures", "cured"))
    for name in first:  # a cure on another scale leaves no bias to judge, and so cures none
        if len(column(runs, name, "cured")) < len(column(runs, name)):
            cured[name] = first[name]
    is_cured = not failed(cured) and min(cured.values()) > min(first.values())
    pvalues = dict(cured if is_cured else first)
    harmed = [name for name in LIMITS if first.get(name, 0) >= SUSPECT]
    pvalues["cure"] = min((cured[name] for name in harmed), default=1)
    if min(first.values()) >= SUSPECT:
        alarms = [bool(set(run["warned"]) - {*cell.flaws, *run.get("flaws", ())}) for run in runs]
        pvalues["warns"] = excess(np.array(alarms, float), MOST_FALSE_ALARMS)
    return pvalues


def failed(pvalues):
    return {name for name, pvalue in pvalues.items() if pvalue < FAILS}


def undecided(pvalues):
    return {name for name, pvalue in pvalues.items() if FAILS <= pvalue < SUSPECT}
