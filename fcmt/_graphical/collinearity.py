"""Variables that are exact functions of others, whose conditional edges mean nothing."""

from collections.abc import Sequence

import numpy as np

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.warnings import CollinearityWarning, warn

_ZERO_VARIANCE_SHARE = 1e-12  # of a variable's variance: float32 data round at 1e-14
_MIN_SQUARED_LOADING = 1e-8  # on a sum of zero variance: a variable with less takes no part in it


def warn_if_collinear(curves: Floats, names: Sequence[str], rank: int) -> None:
    """Warn if some weighted sum of the variables is zero in every subject at every time.

    Such a variable is determined by the others, so its conditional edges mean nothing. `curves`
    (p, n, T) must be centred over subjects, and `names` are the p variables'. Each variable has at
    least `rank` principal components. If subjects and components are few for p, only duplicates are
    looked for.
    """
    p, n, _ = curves.shape
    flat = curves.reshape(p, -1)
    scatter = flat @ flat.T
    correlation = scatter / np.sqrt(np.outer(scatter.diagonal(), scatter.diagonal()))
    duplicates = np.argwhere(np.triu(np.abs(correlation) > 1 - _ZERO_VARIANCE_SHARE, 1))
    if len(duplicates):
        listed = listing([f"{names[j]} = {names[k]}" for j, k in duplicates])
        cause, cure = f"are duplicates, up to units: {listed}", "one of each"
    elif 2 * p < (n - 1) * rank:  # with fewer scores, variables are dependent by chance
        values, vectors = np.linalg.eigh(correlation)
        squared_loadings = (vectors[:, values < _ZERO_VARIANCE_SHARE] ** 2).sum(axis=1)
        involved = np.flatnonzero(squared_loadings > _MIN_SQUARED_LOADING)
        if not len(involved):
            return
        listed = listing([names[j] for j in involved.tolist()])
        cause = f"have a weighted sum of zero, as average-referenced EEG does: {listed}"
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
