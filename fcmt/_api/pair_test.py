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
from .._intake.two_inputs.one_pair import prepare_given, prepare_pair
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
        Times come from its coordinates, or from its columns if they are numbers.
    grid : array_like, optional
        The times of `x`, and of `y` unless `grid_y` is given. The default is even on [0, 1].
    grid_y : array_like, optional
        The times of `y`, if they differ from those of `x`.
    given : array_like of shape (n,), (n, T) or (n, m, T), `Curves`, or a list of those, optional
        Test what linear regressions on these curves or numbers leave of `x` and `y`, as
        `graphical_network` does for a pair's neighbours. Their grids may differ. An array with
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
    return run_pair_test(x, y, grid, grid_y, Options.of("cross_covariance_test", locals()))


def run_pair_test(
    x: object, y: object, grid: ArrayLike | None, grid_y: ArrayLike | None, options: Options
) -> PairTest:
    """Carry out `cross_covariance_test` of x and y, with options that have been checked.

    Source: the hypothesis (1) and the statistic (4) of the paper; docs/method.md, "Nulls".
    Slow twin: `naive.log_pvalue`.
    """
    null = "bootstrap" if options.norm == "sup" else options.null or "signflip"
    figures = _UNTESTED
    with Scheduler(progress=False) as scheduler:
        if options.given is not None:
            return _conditional_test(prepare_given(x, y, grid, grid_y, options, scheduler), null)
        first, second = prepare_pair(x, y, grid, grid_y, options, scheduler)
        a, b = first.block, second.block
        pooled = first is second and options.lags is not None  # only then is there a correlation
        both_vary = a.pairs if a is b else len(a.columns) and len(b.columns)
        if both_vary:
            warn_of_power(first)
            pair = run_on_one_pair(choose_test(options, first, second), first, second)
            if len(pair.j) and not math.isnan(pair.statistic[0]):
                columns = (with_figures(pair, first) if pooled else pair).figures
                wanted = [name for name in columns if pooled or name in _UNTESTED]
                figures = {name: columns[name].item() for name in wanted}
            else:
                warn_if_untested(first, ["x or y"])
    # The result works out its `moments` from these when asked, but only in the paper's setting.
    blocks = None if pooled or (first.study and first.study.terms) else (a, b)
    settings = first.pair_settings() or None
    return PairTest(
        **figures, null=first.null or null, norm=options.norm, _blocks=blocks, _settings=settings
    )


def choose_test(
    options: Options, first: Sample, second: Sample, reuses_blocks: bool = False
) -> Test:
    """Return the test that ``norm=`` and ``null=`` name, for the samples of x and of y.

    `reuses_blocks` says that each variable is in many pairs, so its work is worth keeping.
    """
    if options.norm == "sup":
        return Bootstrap.make(options.rng, options.draws, 0.05)
    if options.norm == "adaptive":
        same_times = np.array_equal(first.curves.grid, second.curves.grid)
        return Adaptive(same_times, effects=False, reuses_blocks=reuses_blocks)
    pooled = first is second and options.lags is not None
    return ZeroMean(options.null or "signflip", effects=pooled, reuses_blocks=reuses_blocks)


def warn_of_power(sample: Sample) -> None:
    """Warn if sign flips of so few subjects cannot reach p = 0.05. Student's test always can."""
    if not any(measure.description.is_one_number for measure in sample.measures):
        warn_if_powerless(sample.n, 1, 0.05)


def _conditional_test(samples: Sequence[Sample], null: str) -> PairTest:
    """Test what regressions on the given curves leave of x and y. `samples` begins with those two.

    Source: docs/method.md, "One pair, given other curves".
    Checked by simulation in tests/_graphical/test_given.py::test_level.
    """
    from .._graphical.given import test_given  # here, to keep `import fcmt` short

    first = samples[0]
    warn_if_powerless(first.n, 1, 0.05)
    figures = test_given(samples, null)
    if not figures:
        warn(
            "Nothing of x or y is left to test, so the p-value is NaN: it does not vary, or the "
            f"given curves and covariates explain it exactly. Check that {spell('given')} holds "
            "neither.",
            ConstantVariableWarning,
        )
    given = tuple(name for sample in samples[2:] for name in sample.curves.names)
    settings = first.pair_settings() | {"given": given, "n_subjects": first.n}
    return PairTest(**figures or _UNTESTED, null=null, norm="l2", _blocks=None, _settings=settings)
