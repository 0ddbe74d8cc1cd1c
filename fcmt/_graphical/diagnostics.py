"""Signs that a graphical network should not be trusted."""

from collections.abc import Sequence

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.warnings import CalibrationWarning, CollinearityWarning, warn
from .._inference.selection import cutoff

_FEWEST_PAIRS = 28  # eight variables: among fewer, even a path joins a third of the pairs
_DEPENDENT = 1e-12  # of a variable's variance: float32 data round at 1e-14


def warn_if_collinear(curves: Floats, names: Sequence[str], rank: int) -> None:
    """Warn if some weighted sum of standardised variables is zero at every time."""
    p, n, _ = curves.shape
    flat = curves.reshape(p, -1)
    products = flat @ flat.T
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    twins = np.argwhere(np.triu(np.abs(correlation) > 1 - _DEPENDENT, 1))
    if len(twins):
        found = listing([f"{names[j]} = {names[k]}" for j, k in twins])
        cause, cure = f"are duplicates, up to units: {found}", "one of each"
    elif 2 * p < (n - 1) * rank:  # with fewer numbers, variables are dependent by chance
        values, vectors = np.linalg.eigh(correlation)
        involved = np.flatnonzero((vectors[:, values < _DEPENDENT] ** 2).sum(axis=1) > 1e-8)
        if not len(involved):
            return
        found = listing([names[j] for j in involved.tolist()])
        cause = f"have a weighted sum of zero, as average-referenced EEG does: {found}"
        cure = (
            "any that was computed from the others. After an average reference that does not "
            "help, since each channel still holds a part of all the rest and the graph stays "
            "dense: use the data from before the re-referencing"
        )
    else:
        return
    warn(
        f"Some variables {cause}. Conditional edges are then not identified; leave out {cure}.",
        CollinearityWarning,
    )


def warn_if_not_uniform(pvalues: Floats) -> None:
    """Warn if the bulk of the p-values lies far below the uniform law.

    The bulk is what is left after a selection at 10%, whatever alpha the caller chose. Only its
    lowest tenth is counted: a null that is merely conservative bunches p-values in the middle.
    """
    if len(pvalues) < _FEWEST_PAIRS:
        return
    limit = cutoff(pvalues, len(pvalues), 0.1, "bh")
    bulk = (pvalues[pvalues > limit] - limit) / (1 - limit)
    if len(bulk) < 2 / 3 * len(pvalues):
        found = f"{1 - len(bulk) / len(pvalues):.0%} of all pairs look like edges"
    elif (low := np.mean(bulk < 0.1)) > 0.15 + 2 * np.sqrt(0.1 * 0.9 / len(bulk)):
        found = f"even without the edges, {low:.0%} lie where 10% should"
    else:
        return
    warn(
        f"The p-values are far from uniform: {found}. Either the graph is not sparse or "
        "confounding remains, so the FDR may not hold. Look at fcmt.plot.pvalues(network). For "
        "long scans whose coupling is steady, as at rest, lags=0 needs no sparsity.",
        CalibrationWarning,
    )
