"""Look behind one pair of a difference network."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import Column, Data, Integer, Seed, Table
from .._base.choices import Lags, NanPolicy, Scale, Standardize, Transform, Variance, WantedResponse
from .._base.options import Options
from .._data.connectomes import Connectomes
from .._estimates.levels import by_level
from .._estimates.surfaces import region_bootstrap
from .._intake.pipeline import NETWORK, Purpose, prepare_sample
from .._intake.source import Source, two_variables
from .._results.pair_difference import PairDifference
from .._run.scheduler import Scheduler
from .difference import difference_network
from .docstrings import described_as_in


@described_as_in(difference_network)
def pair_difference(
    data: Data,
    by: Table,
    j: Integer | str,
    k: Integer | str,
    *,
    levels: Iterable[object] | None = None,
    transform: Transform | None = None,
    scale: Scale = "correlation",
    conditional: bool = False,
    lags: Lags | None = "auto",
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    variance: Variance = "auto",
    confidence: float = 0.95,
    alpha: float | None = None,
    rng: Seed = None,
    draws: Integer | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    nan_policy: NanPolicy = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> PairDifference:
    """Estimate how two variables are connected at each level of `by`, and the difference.

    Parameters
    ----------
    j, k : int or str
        The variables, by position or name.
    lags : int, "auto" or None
        None gives surfaces, and a number gives functions of the lag with confidence bands. "auto"
        gives the latter where the data allow. On the correlation scale, a surface is the
        cross-covariance of curves whose mean energy is one at each level.
    confidence : float
        The confidence level of the bands, at each lag separately.
    alpha : float, optional
        With surfaces, also find the region in which each difference is not zero, as its
        `significant`. The chance that any of them holds a point without a true difference is about
        this, or less.
    rng, draws : optional
        The seed and the size of that region's bootstrap; by default a fixed seed, and 2,000 draws
        or 50 / alpha.
    variance : {"auto", "separate", "moderated"}
        The variance estimate of the bands. "separate" is Welch's, and "moderated" borrows from all
        variables of `data`. "auto" keeps Welch's where the design gives it 60 degrees of freedom.
    ...
        The others are as in `difference_network`.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> data = np.random.default_rng(0).normal(size=(60, 2, 50))
    >>> data[30:, 1, 2:] += data[30:, 0, :-2]
    >>> pair = fcmt.pair_difference(data, np.repeat(["a", "b"], 30), 0, 1, grid=np.arange(50))
    >>> list(pair.groups), pair.difference.lag
    (['a', 'b'], 2.0)
    """
    options = Options.of("pair_difference", locals() | {"alpha": 0.05 if alpha is None else alpha})
    seed = 0 if rng is None and alpha is not None else rng
    bootstrap = region_bootstrap(alpha, seed, options.draws)
    with Scheduler() as scheduler:
        source = Source(data, grid, names, layout)
        if conditional or isinstance(data, Connectomes):  # the pair is an entry of each matrix
            sample = prepare_sample(source, options, scheduler, NETWORK)
            return by_level(sample, options, bootstrap, two_variables(j, k, sample.curves.names))
        sample = prepare_sample(source, options, scheduler, Purpose(pair=(j, k)))
        return by_level(sample, options, bootstrap)
