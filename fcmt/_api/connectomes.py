"""Each person's own connectivity matrix."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base import choices
from .._base.aliases import Column, Data, Executor, Integer, Table
from .._base.options import Options
from .._base.spelling import spell
from .._data.connectomes import Connectomes
from .._estimates.connectomes import own_matrices
from .._intake.route import Purpose, take_in
from .._intake.source import Source
from .._run.scheduler import Scheduler


def connectomes(
    data: Data,
    *,
    conditional: bool = False,
    by: Table | None = None,
    levels: Iterable[object] | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: choices.Standardize | None = None,
    response: choices.WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: choices.NanPolicy = "raise",
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: Integer = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Connectomes:
    """Return each person's correlations over time: the numbers that ``lags=0`` tests.

    Parameters
    ----------
    data : as in `covariance_network`
    conditional : bool
        Partial correlations, as `graphical_network` and ``conditional=True`` test them.
    by, levels
        As in `difference_network`. Give them if the matrices are to be compared: each level's own
        response is then taken off, and a person has a matrix for each condition or visit.
    response
        As in `covariance_network`. Given an earlier result's `courses`, or "none", a person's
        matrix depends on no one else, and one person is enough. Partial correlations always
        depend on the others.
    covariates, subjects, standardize, band, measure, nan_policy
        As in `covariance_network`. Covariates adjust the response that is taken off the curves,
        and not the correlations. One person's runs are averaged on Fisher's scale, or with a
        `band` pooled.
    grid, names, layout, workers, executor, progress
        Likewise.

    Returns
    -------
    Connectomes
        In the order in which people first appear, in float32, and NaN for a pair that someone
        lacks. Their `to_frame` has the columns of `by` and `covariates` too.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> scans = np.random.default_rng(0).normal(size=(20, 3, 100))
    >>> own = fcmt.connectomes(scans)
    >>> np.allclose(own.values[0], np.corrcoef(scans[0]), atol=1e-6)
    True
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if levels is not None and by is None:
        raise ValueError(
            f"{spell('levels')} chooses among those of {spell('by')}. Pass that too, or leave it "
            "out."
        )
    options = Options.of("connectomes", given | {"lags": 0})
    with Scheduler(workers, executor, progress) as scheduler:
        source, purpose = Source(data, grid, names, layout), Purpose(one_person=not conditional)
        return own_matrices(take_in(source, options, scheduler, purpose), scheduler)
