"""Variables that are exact functions of others, whose conditional edges mean nothing."""

from collections.abc import Sequence

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.warnings import CollinearityWarning, warn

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
