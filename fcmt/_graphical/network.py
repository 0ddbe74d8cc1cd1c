"""The graphical network."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _low_rank
from .._blocks import Block
from .._checks import check_alpha, check_option, is_number
from .._fpca import Components, fpca
from .._memory import require_memory
from .._network import Network
from .._nulls import NULLS, Null
from .._pairs import Pairs
from .._prepare import as_curves, checked_block, warn_if_degenerate, warn_if_powerless
from .._scheduler import Scheduler
from .._select import CORRECTIONS
from .._typing import Floats
from . import published as _published
from . import robust as _robust
from .diagnostics import warn_if_collinear, warn_if_not_uniform
from .neighbours import Candidates

# The null and the share of variance that each method uses unless told otherwise.
_DEFAULTS = {"robust": ("signflip", 1.0), "published": ("mixture", 0.95)}


def graphical_network(
    data: Any,
    *,
    alpha: float = 0.05,
    method: str = "robust",
    penalty: float | None = None,
    variance_explained: float | None = None,
    null: str | None = None,
    correction: str = "fdr",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Network:
    """Find which variables covary given all the others, while controlling the false discovery rate.

    Parameters
    ----------
    data, alpha, correction, grid, names, layout, workers, executor, progress
        As in `covariance_network`.
    method : {"robust", "published"}
        "robust" chooses each variable's neighbours stepwise, and tests a pair given each of its
        two neighbourhoods. It does not depend on any variable's units. "published" is the group
        lasso of Fang, Jiang and Qiao, which gives mostly false edges under strong dependence.
    penalty : float, optional
        For "published", τ in the units of the data; by default the paper's criterion chooses it.
        For "robust", a factor on the evidence that a regressor needs; the default is 1.
    variance_explained : float, optional
        The share of each variable's variance whose principal components may be regressors. The
        default is 1 for "robust", which takes only those it needs, and 0.95 for "published".
    null : {"signflip", "mixture", "imhof", "projected"}, optional
        The default is "signflip" for "robust" and "mixture" for "published".

    Returns
    -------
    Network
        "published" records `penalty`, `penalty_grid`, `criterion` and `components`; "robust"
        records `neighbours`. `pair_regression` shows the fit behind one pair.

    Warns
    -----
    CalibrationWarning
        If the graph is not sparse or confounding remains, so that the FDR may not hold.
    CollinearityWarning
        If variables are exactly dependent.

    Examples
    --------
    >>> import fcmt
    >>> data, truth = fcmt.simulate.chain(n=200, p=3, rho=0.8, rng=0)
    >>> sorted(fcmt.graphical_network(data, alpha=0.01).edges.tolist())
    [[0, 1], [1, 2]]
    """
    alpha = check_alpha(alpha)
    check_option("method", method, _DEFAULTS)
    null = _DEFAULTS[method][0] if null is None else null
    share = _DEFAULTS[method][1] if variance_explained is None else variance_explained
    check_option("null", null, NULLS)
    check_option("correction", correction, CORRECTIONS)
    if not is_number(share) or not 0 < share <= 1:
        raise ValueError(f"variance_explained must lie in (0, 1], such as 0.95; got {share!r}.")
    if penalty is not None and (not is_number(penalty) or not 0 < penalty < np.inf):
        raise ValueError(f"penalty must be a positive number, or None to choose; got {penalty!r}.")

    with Scheduler(workers, executor, progress) as scheduler:
        curves = as_curves(data, grid, names, layout, workers, progress)
        block = checked_block(curves)
        (n, total, _), used = curves.shape, block.columns
        settings: dict[str, Any] = {
            "kind": "graphical",
            "method": method,
            "null": null,
            "norm": "l2",
            "variance_explained": float(share),
            "n_subjects": n,
            "grid": curves.grid,
            "bandwidth": curves.bandwidth,
            "penalty": None if penalty is None else float(penalty),
            "penalty_grid": None,
            "criterion": None,
        }
        if len(used) < 2:
            return Network(Pairs.join([]), curves.names, 0, alpha, correction, settings)
        warn_if_powerless(n, len(used) * (len(used) - 1) // 2, alpha)
        scored = score(block, [curves.names[j] for j in used])
        route = _route(null, scored, scheduler.workers)
        settings["checksum"] = scored.checksum
        counts = scored.components.leading(share)

        if method == "published":
            unit = scored.common_unit
            regressions = _published.Regressions.of(scored.in_common_unit(), counts)
            fit = _published.fit(scheduler, regressions, penalty and penalty / unit, route)
            pairs = fit.pairs._replace(statistic=fit.pairs.statistic * unit**2 * unit**2)
            settings["components"] = np.zeros(total, int)
            settings["components"][used] = counts
            if fit.penalties is not None:
                settings["penalty"], settings["criterion"] = fit.penalty * unit, fit.criterion
                settings["penalty_grid"] = fit.penalties * unit
        else:
            settings["penalty"] = float(penalty or 1)
            candidates = Candidates.of(scored.components.scores, counts)
            pairs, neighbours = _robust.fit(
                scheduler, candidates, scored.units, settings["penalty"], route
            )
            settings["neighbours"] = np.zeros((total, total), np.int32)
            settings["neighbours"][np.ix_(used, used)] = neighbours

    pairs = pairs.take(~np.isnan(pairs.statistic))
    pairs = pairs._replace(j=used[pairs.j].astype(np.int32), k=used[pairs.k].astype(np.int32))
    warn_if_degenerate(curves.names[j] for j in np.setdiff1d(used, np.append(pairs.j, pairs.k)))
    warn_if_not_uniform(pairs.pvalue)
    return Network(pairs, curves.names, len(pairs.j), alpha, correction, settings)


class Scored(NamedTuple):
    """The principal components of the variables that vary, each in its own unit."""

    components: Components
    units: Floats

    @property
    def common_unit(self) -> float:
        return float(np.median(self.units))

    @property
    def checksum(self) -> Floats:
        """One number per variable, by which a network recognises its data."""
        energy = (self.components.scores**2).sum(axis=2)
        return np.sqrt(energy @ np.linspace(1, 2, energy.shape[1])) * self.units

    def in_common_unit(self) -> Floats:
        return self.components.scores * (self.units / self.common_unit)[:, None, None]


def score(block: Block, names: list[str] | None = None) -> Scored:
    """Decompose the curves; given their names, also warn if they are collinear."""
    n, _, points = block.values.shape
    p = len(block.columns)
    require_memory(
        8 * p * (n * points + 5 * (n + points) * min(n, points)) + 200 * p * p,
        "This graphical network",
        "Use fewer variables or a coarser grid.",
    )
    curves, units = block.standardised()
    components = fpca(curves)
    if names is not None:
        warn_if_collinear(curves, names, int(components.ranks.min()))
    return Scored(components, units)


def _route(name: str, scored: Scored, workers: int) -> Null:
    p, n, rank = scored.components.scores.shape
    null = Null(name)
    if rank == 1 or _low_rank.cost(n, rank, null.mixture) < n**3 / 2:  # pairs come one by one
        return Null(name, low_rank=True)
    require_memory(workers * 6 * n * n * min(p + 3, 128), "This graphical network", _low_rank.CURE)
    return null
