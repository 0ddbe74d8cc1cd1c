"""Each person's connectivity matrix."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.aliases import Column, Data, Executor, Integer, Table
from .._base.choices import NanPolicy, Standardize, WantedResponse
from .._base.options import Options
from .._base.spelling import spell
from .._data.connectomes import Connectomes
from .._estimates.connectomes import subject_matrices
from .._intake.pipeline import Purpose, prepare_sample
from .._intake.source import Source
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def connectomes(
    data: Data,
    *,
    conditional: bool = False,
    by: Table | None = None,
    levels: Iterable[object] | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: NanPolicy = "raise",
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
    conditional : bool
        Partial correlations, as `graphical_network` and ``conditional=True`` test them.
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    by, levels : optional
        The groups, conditions or trait by which the matrices are to be compared, and the levels to
        keep, in the forms that `difference_network` takes. A separate response is then removed for
        each level, and a person has a matrix for each condition or visit.
    response : {"auto", "none", "shared", "own"} or array_like of shape (T, k)
        What is locked to time and must be removed from the curves first: nothing, the time courses
        that subjects share, or the mean of each person's trials. "auto" finds out. Given an earlier
        result's `courses`, or "none", a person's matrix depends on no one else, and one person is
        enough. Partial correlations always depend on the others.
    covariates : DataFrame, mapping of columns or array, optional
        What the response that is removed may depend on. The correlations are not adjusted.
    subjects : sequence or True, optional
        A label for each row of the data; True reads the people from the data's labels. One
        person's runs are averaged on Fisher's scale, or with a `band` pooled.
    band : (low, high), optional
        Keep only these frequencies, in cycles per unit of the grid: hertz, if that is in seconds.
    measure : {"correlation", "imaginary"}
        "imaginary" is the imaginary part of coherency, which volume conduction cannot make. It is
        positive if the second variable follows the first.
    ...
        The others are as in `covariance_network`.

    Returns
    -------
    Connectomes
        In the order in which people first appear, in float32, and NaN for a pair that someone
        lacks. Their `to_frame` has the columns of `by` and `covariates` too.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> scans = np.random.default_rng(0).normal(size=(20, 3, 100))
    >>> matrices = fcmt.connectomes(scans)
    >>> np.allclose(matrices.values[0], np.corrcoef(scans[0]), atol=1e-6)
    True
    """
    # `by` is optional here, but `Options.of` refuses a `by` of None.
    given = {name: value for name, value in locals().items() if value is not None}
    if levels is not None and by is None:
        raise ValueError(
            f"{spell('levels')} chooses among those of {spell('by')}. Pass that too, or leave it "
            "out."
        )
    options = Options.of("connectomes", given | {"lags": 0})
    with Scheduler(workers, executor, progress) as scheduler:
        purpose = Purpose(allows_one_person=not conditional)
        sample = prepare_sample(Source(data, grid, names, layout), options, scheduler, purpose)
        return subject_matrices(sample, scheduler)
