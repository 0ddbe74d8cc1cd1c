"""Hard and soft thresholding of cross-covariance surfaces, with a cross-validated threshold."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from .._base.aliases import Data, Integer, Seed
from .._base.choices import Rule
from .._base.options import Options
from .._estimates.refit import Residuals
from .._estimates.thresholding import _Conditional as _Conditional  # as 0.1.0's pickles name it
from .._estimates.thresholding import thresholded
from .._intake.pipeline import prepare_sample
from .._intake.source import Source
from .._results.network import Network
from .._results.threshold_estimate import ThresholdEstimate
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in


@described_as_in(covariance_network)
def threshold_covariance(
    data: Data,
    *,
    rule: Rule = "hard",
    threshold: float | Literal["cv"] = "cv",
    network: Network | None = None,
    splits: Integer = 10,
    rng: Seed = None,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
) -> ThresholdEstimate:
    """Estimate a sparse cross-covariance by thresholding the surfaces' L2 norms.

    This is an estimator, not a test: it controls no error rate, and one threshold serves all
    pairs, so the variables should be in comparable units.

    Parameters
    ----------
    rule : {"hard", "soft"}
        "hard" keeps a surface whose norm is at least the threshold. "soft" multiplies it by
        (1 - threshold / norm)₊.
    threshold : float or "cv"
        "cv" minimises the squared distance to the sample covariance of n / log n held-out
        subjects, over `splits` random splits.
    network : Network, optional
        A graphical network of `data`, to threshold the covariances of its residuals instead.
    splits : int
        How many random splits "cv" makes.
    rng : int or numpy.random.Generator, optional
        Seeds those splits.
    data : array_like of shape (n, p, T), Curves, Observations or another library's container
        p curves for each of n independent subjects. `Observations` are smoothed first.
    ...
        The others are as in `covariance_network`.

    Examples
    --------
    >>> import fcmt
    >>> estimate = fcmt.threshold_covariance(fcmt.simulate.model1(n=200, rng=0).data, rng=0)
    >>> estimate.surface(0, 1).norm > estimate.threshold > estimate.surface(0, 9).norm == 0
    True
    """
    options = Options.of("threshold_covariance", locals())
    if network is not None and (grid is not None or names is not None):
        raise ValueError("Leave out grid= and names=: the network has its own.")
    if isinstance(network, Network) and (clash := set(network._study_options()) - {"standardize"}):
        raise ValueError(f"Thresholding has no form for a network made with {min(clash)}=.")
    with Scheduler() as scheduler:
        if network is None:
            sample = prepare_sample(Source(data, grid, names, layout), options, scheduler)
            return thresholded(sample, options)
        return thresholded(Residuals(data, network, layout, options, scheduler), options)
