"""The covariance network."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _supremum, _tiles
from ._checks import check_alpha, check_option
from ._network import Network
from ._nulls import check_test, evaluate_pairs
from ._pairs import Pairs
from ._prepare import as_curves, checked_block, warn_if_degenerate, warn_if_powerless
from ._scheduler import Scheduler
from ._screening import screen
from ._select import CORRECTIONS
from ._typing import Seed

# Bytes a pair at the peak. With "all": its row twice while tiles are joined, and a dense matrix.
# With "edges": a share of about 2.5 alpha of the pairs wait as candidates, or alpha as rows.
_ALL_BYTES, _EDGES_BYTES = 96, 40


def covariance_network(
    data: Any,
    *,
    alpha: float = 0.05,
    null: str | None = None,
    correction: str = "fdr",
    norm: str = "l2",
    keep: str = "all",
    rng: Seed = None,
    draws: int | None = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Network:
    """Find which variables covary, while controlling the false discovery rate.

    Parameters
    ----------
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    alpha : float
        The false discovery rate to hold.
    null : {"signflip", "mixture", "imhof", "projected"}, optional
        The null distribution of the L2 statistic. The default, "signflip", stays calibrated for
        rough curves and few subjects. "mixture" is the paper's; "imhof" inverts the same mixture
        exactly; "projected" takes its weights from the leading principal components.
    correction : {"fdr", "fdr_asymptotic", "bh", "by", "bonferroni"}
        See `select`.
    norm : {"l2", "sup"}
        "sup" tests the surface's highest peak, by a bootstrap. It suits narrow, local signals.
    keep : {"all", "edges"}
        "edges" finds the same edges faster and in less memory, but keeps no other p-values.
    rng : int or numpy.random.Generator, optional
        Seeds the bootstrap of ``norm="sup"``. Nothing else is random.
    draws : int, optional
        The most bootstrap draws for one pair. The default is 10 Q / alpha, within 10⁴ to 10⁶.
    grid : array_like, optional
        The times of an array, by default even on [0, 1]; or those to smooth `Observations` onto.
    names : sequence of str, optional
    layout : str, optional
        The order of an array's axes, if it is not "npt": subjects, variables, time.
    workers : int
        Threads; -1 uses all cores. Results do not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the tiles instead.
    progress : bool, optional
        By default, long calls show a bar on a terminal.

    Returns
    -------
    Network

    Examples
    --------
    >>> import fcmt
    >>> data, truth = fcmt.simulate.model1(n=200, p=10, rng=0)
    >>> net = fcmt.covariance_network(data, alpha=0.01)
    >>> net.n_tests, bool(net.adjacency[0, 1]), bool(net.adjacency[0, 9])
    (45, True, False)
    """
    alpha = check_alpha(alpha)
    null = check_test(null, norm, draws)
    check_option("correction", correction, CORRECTIONS)
    check_option("keep", keep, ("all", "edges"))
    with Scheduler(workers, executor, progress) as scheduler:
        curves = as_curves(data, grid, names, layout, workers, progress)
        block = checked_block(curves)
        n, p = len(block.values), len(block.columns)
        count = p * (p - 1) // 2
        settings: dict[str, Any] = {
            "kind": "covariance",
            "null": null,
            "norm": norm,
            "keep": keep,
            "max_alpha": alpha if keep == "edges" else None,
            "n_subjects": n,
            "grid": curves.grid,
            "bandwidth": curves.bandwidth,
        }
        test: _tiles.TestOfPairs
        if norm == "sup":
            bootstrap = _supremum.Bootstrap.make(rng, draws, alpha / max(count, 1))
            settings.update(bootstrap._asdict())
            test, width, bounded = bootstrap.evaluate, _supremum.WIDTH, None
            task_bytes = 48.0 * width * block.values[:, 0].size
        else:
            route, width, task_bytes = _tiles.plan(block, null)
            test = partial(evaluate_pairs, null=route)
            bounded = route if null in ("signflip", "mixture") and not route.low_rank else None
        if keep == "all":
            result_bytes, cure = _ALL_BYTES * count, "keep='edges' needs far less."
        else:
            result_bytes, cure = int(_EDGES_BYTES * alpha * count), "A smaller alpha needs less."
        _tiles.check_fits(task_bytes, scheduler.workers, result_bytes, cure)
        warn_if_powerless(n, count, alpha)

        tiles = _tiles.share_tiles(scheduler, block, width)
        if keep == "edges":
            done = screen(scheduler, tiles, test, bounded, alpha)
        else:
            done = list(scheduler.map(partial(_tiles.run_tile, test), tiles, "Testing pairs"))

    tests = sum(tile.tested for tile in done)
    if tests < count:
        left_out = np.setdiff1d(block.columns, np.concatenate([tile.variables for tile in done]))
        warn_if_degenerate(curves.names[j] for j in left_out)
    pairs = Pairs.join(tile.pairs for tile in done)
    return Network(pairs, curves.names, tests, alpha, correction, settings)._checked()
