"""The text that ``repr`` and ``print`` give for a network and for a difference test."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.spelling import either, spell
from ..prose import counted, joined, were
from ..time_axis import lag_unit
from .outdated import why_outdated

if TYPE_CHECKING:
    from ..difference_test import DifferenceTest
    from ..network import Network
    from ..set_tests import SetTests

# A difference network within both limits says little about its other pairs, and gets a caveat.
_MAX_EDGES_FOR_CAVEAT = 10
_MAX_SHARE_OF_PAIRS_FOR_CAVEAT = 0.01
_RESPONSES = {
    "none": "nothing was taken off the curves but their levels",
    "shared": "the response that subjects share was taken off; one whose shape differs by person "
    "cannot be told from coupling",
    "courses": "the given time courses were regressed out of each curve",
    "own": "each person's own mean response was taken off their trials",
}


def headline(network: "Network") -> str:
    """Return a network's ``repr``: one line with its kind, its counts and its main settings."""
    shown = [f"alpha={network.alpha:g}", f"correction={network.correction!r}"]
    for key in ("null", "method", "noise", "scale"):
        if key in network.settings and not (key == "scale" and network.matrices):
            shown.append(f"{key}={network.settings[key]!r}")
    shown += [f"{key}={value!r}" for key, value in network._study_options().items()]
    kind = f"difference: {network._comparison()}" if network.kind == "difference" else network.kind
    return (
        f"Network({kind}, {len(network.names)} variables, {len(network.edges)} edges among "
        f"{network.n_tests} pairs, {', '.join(shown)})"
    )


def report(network: "Network") -> str:
    """Return a network's ``str``: its ``repr``, then its design, its notes and any caveat."""
    treatment = smoothing_or_filling(network)
    first = f"{network!r}, {treatment}" if treatment else repr(network)
    return "\n".join([first, *network._design(), *notes(network), *few_edges_caveat(network)])


def smoothing_or_filling(network: "Network") -> str:
    """Return "after smoothing" or "after filling 3 gaps" if the curves were so treated, else ""."""
    if network.smoother is not None:
        how = {"mixed": " by a mixed model", "both": ", in part by a mixed model"}
        return f"after smoothing{how.get(network.smoother, '')}"
    gaps = network.settings.get("filled", 0)
    return f"after filling {gaps} {'gaps' if gaps > 1 else 'gap'}" if gaps else ""


def notes(network: "Network") -> list[str]:
    """Return a line for each step or choice of the analysis that bears on reading a network."""
    lines = []
    if (removed := network._measure.removed) is not None:
        lines.append(f"Response: {removed} ({_RESPONSES[removed]})")
    if network.lags == "auto":
        covered = joined([measure.covers for measure in network._measures])
        lines.append(f"Each pair's p-value covers {covered}")
    if "shrinkage" in network.settings:
        lines.append(shrinkage_caveat(network.settings["shrinkage"]))
    if (unit := lag_unit(network)) is not None:
        lines.append(f"Lags are in {unit}")
    if network.pairs is not None:
        chosen = f"{counted(len(network.pairs), 'chosen pair')} {were(len(network.pairs))}"
        lines.append(f"Only the {chosen} tested and counted")
    if "levelled" in network.settings:
        lines.append("Runs that had been joined were brought to one level")
    if "rescaled" in network.settings:
        lines.append("Time runs from 0 to 1 of each row's own span")
    if "detrended" in network.settings:
        lines.append(f"Each curve lost its own trend of order {network.detrended}")
    if (fault := why_outdated(network)) is not None:
        lines.append(f"{fault}: compute it again")
    return lines


def shrinkage_caveat(shrinkage: float) -> str:
    """Say that a comparison of whole surfaces understates its `change` by the share `shrinkage`."""
    return (
        "With whole surfaces, this design makes change and its interval too small, by about "
        f"{shrinkage:.0%}. P-values hold; for the size, pass {spell('lags', 0)}."
    )


def few_edges_caveat(network: "Network") -> list[str]:
    """Return a line that keeps a nearly empty difference network from being read as equality.

    Other networks get no line.
    """
    limit = min(network.n_tests * _MAX_SHARE_OF_PAIRS_FOR_CAVEAT, _MAX_EDGES_FOR_CAVEAT)
    if network.kind != "difference" or network.n_tests < 2 or len(network.edges) > limit:
        return []
    return [
        f"Finding {'few' if len(network.edges) else 'no'} edges is no evidence of equality: a "
        "change that is spread thinly over many pairs can leave each one short. "
        + either("fcmt.difference_test", "'fcmt difference' with --overall or --modules")
        + " asks whether there is any."
    ]


def findings(test: "DifferenceTest", max_sets: int) -> list[str]:
    """Return the lines on what a difference test found: overall, by family, and in single pairs.

    Each family, of modules or of variables, lists up to `max_sets` significant sets, smallest
    p-value first.
    """
    lines = [f"Any difference: p = {test.pvalue:.3g}"]
    if np.isnan(test.pvalue):
        lines[0] = "Any difference: unknown, as no pair could be tested"
    elif test.pvalue > test.alpha:
        lines[0] += "; no evidence of a difference, which is no proof of equality"
    for name, family in test._families().items():
        title = "Pairs of modules" if name == "modules" else "Variables"
        significant, tested = np.flatnonzero(family.significant), np.count_nonzero(family.n_pairs)
        lines.append(f"{title}: {len(significant)} of {tested} differ at alpha={test.alpha:g}")
        ranked = significant[np.argsort(family.pvalue[significant], kind="stable")]
        lines += [_set_line(test, family, row) for row in ranked[:max_sets]]
        if 0 < max_sets < len(ranked):
            lines.append(f"  and {len(ranked) - max_sets} more")
    network = test.network
    return [*lines, f"Single pairs: {len(network.edges):,} of {network.n_tests:,} differ"]


def _set_line(test: "DifferenceTest", family: "SetTests[Any]", row: int) -> str:
    """Return the line of one set in a difference test's summary: name, q-value and effect sizes."""
    name = family.names[row]
    if not isinstance(name, str):
        name = f"within {name[0]}" if name[0] == name[1] else " and ".join(name)
    line = (
        f"  {name}: q = {family.qvalue[row]:.2g}, {test._change_of_set} {family.change[row]:+.2g}"
    )
    if not np.isnan(family.lower[row]):
        line += f" ({family.lower[row]:+.2g} to {family.upper[row]:+.2g})"
    # The change of an antisymmetric measure is the root mean square already.
    if not np.isnan(family.rms_change[row]) and not test._measure.antisymmetric:
        line += f", {family.rms_change[row]:.2g} either way"
    return line
