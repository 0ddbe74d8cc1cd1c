"""The test of one pair."""

from __future__ import annotations  # so that help() shows the names of types

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Integer, Seed, Table
from .._base.choices import Lags, NanPolicy, Norm, NullName, Standardize, WantedResponse
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import ConstantVariableWarning, warn
from .._data.curves import Curves
from .._inference.adaptive import Adaptive
from .._inference.run import Test, run_on_one_pair
from .._inference.supremum import Bootstrap
from .._inference.zero_mean import ZeroMean, warn_if_powerless
from .._intake.sample import Sample
from .._intake.two_inputs.two_sides import prepare_given, prepare_pair
from .._results.outcome import warn_if_untested, with_figures
from .._results.pair_test import PairTest
from .._run.scheduler import Scheduler
from .covariance import covariance_network
from .docstrings import described_as_in

_UNTESTED = dict.fromkeys(("statistic", "pvalue", "zscore", "rv", "rv_adjusted"), np.nan)


@described_as_in(covariance_network)
def cross_covariance_test(
    x: ArrayLike | Curves,
    y: ArrayLike | Curves,
    *,
    grid: ArrayLike | None = None,
    grid_y: ArrayLike | None = None,
    given: ArrayLike | Curves | Sequence[ArrayLike | Curves] | None = None,
    covariates: Table | None = None,
    subjects: Column | bool | None = None,
    standardize: Standardize | None = None,
    lags: Lags | None = None,
    response: WantedResponse | ArrayLike | None = "auto",
    band: tuple[float, float] | None = None,
    measure: str = "correlation",
    nan_policy: NanPolicy = "raise",
    null: NullName | None = None,
    norm: Norm = "l2",
    rng: Seed = None,
    draws: Integer | None = None,
) -> PairTest:
    """Test whether two functional variables have zero cross-covariance.

    Parameters
    ----------
    x, y : array_like, shape (n, T) or (n,); or Curves of one variable
        One curve, or one number, per subject. T may differ between the two. With `lags` they
        share their times, and may be lists of curves that differ in length between subjects. The
        index of a pandas or xarray `x` labels the subjects, and such a `y` is matched by those.
    grid : array_like, optional
        The times of `x`, and of `y` unless `grid_y` is given. The default is even on [0, 1].
    grid_y : array_like, optional
        The times of `y`, if it has its own.
    given : array_like of shape (n,), (n, T) or (n, m, T), `Curves`, or a list of those, optional
        Test what linear regressions on these curves or numbers leave of `x` and `y`, as
        `graphical_network` does for a pair's neighbours. Each may have its own grid. An array with
        as many points as `x`, or else as `y`, is taken to share those times. Noise in them leaves
        some of their dependence behind.
    draws : int, optional
        The most bootstrap draws, for ``norm="sup"``. The default is 10,000.
    ...
        The others are as in `covariance_network`.

    Returns
    -------
    PairTest

    Warns
    -----
    RoughnessWarning
        If the subjects are too few to regress out all that is `given`.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.model1(rng=0).data
    >>> fcmt.cross_covariance_test(data[:, 0], data[:, 1]).pvalue < 1e-4
    True
    """
    return tested_pair(x, y, grid, grid_y, Options.of("cross_covariance_test", locals()))


def tested_pair(
    x: object, y: object, grid: ArrayLike | None, grid_y: ArrayLike | None, options: Options
) -> PairTest:
    name = "bootstrap" if options.norm == "sup" else options.null or "signflip"
    figures = _UNTESTED
    with Scheduler(progress=False) as scheduler:
        if options.given is not None:
            return _given(prepare_given(x, y, grid, grid_y, options, scheduler), name)
        first, second = prepare_pair(x, y, grid, grid_y, options, scheduler)
        a, b = first.block, second.block
        pooled = first is second and options.lags is not None  # only then is there a correlation
        if a.pairs if a is b else len(a.columns) and len(b.columns):
            warn_of_power(first)
            pair = run_on_one_pair(question_for(options, first, second), first, second)
            if len(pair.j) and not math.isnan(pair.statistic[0]):
                found = (with_figures(pair, first) if pooled else pair).figures
                figures = {key: found[key].item() for key in found if pooled or key in _UNTESTED}
            else:
                warn_if_untested(first, ["x or y"])
    blocks = None if pooled or (first.study and first.study.terms) else (a, b)
    settings = first.pair_settings() or None
    return PairTest(
        **figures, null=first.null or name, norm=options.norm, _blocks=blocks, _settings=settings
    )


def question_for(
    options: Options, first: Sample, second: Sample, reuses_blocks: bool = False
) -> Test:
    """Return the test of the variables of one sample against those of another, or of itself."""
    if options.norm == "sup":
        return Bootstrap.make(options.rng, options.draws, 0.05)
    if options.norm == "adaptive":
        return Adaptive(np.array_equal(first.curves.grid, second.curves.grid), False, reuses_blocks)
    pooled = first is second and options.lags is not None
    return ZeroMean(options.null or "signflip", pooled, reuses_blocks)


def warn_of_power(sample: Sample) -> None:
    """Student's test has no least p-value, but sign flips have."""
    if not any(measure.description.is_one_number for measure in sample.measures):
        warn_if_powerless(sample.n, 1, 0.05)


def _given(samples: Sequence[Sample], null: str) -> PairTest:
    from .._graphical.given import test_given  # which the package's own import does without

    first, names = samples[0], [name for sample in samples[2:] for name in sample.curves.names]
    warn_if_powerless(first.n, 1, 0.05)
    if not (figures := test_given(samples, null)):
        warn(
            "Nothing of x or y is left to test, so the p-value is NaN: it does not vary, or the "
            f"given curves and covariates explain it exactly. Check that {spell('given')} holds "
            "neither.",
            ConstantVariableWarning,
        )
    settings = first.pair_settings() | {"given": tuple(names), "n_subjects": first.n}
    return PairTest(**figures or _UNTESTED, null=null, norm="l2", _blocks=None, _settings=settings)
