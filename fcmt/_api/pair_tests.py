"""The tests of many pairs, in one call."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Bools, Column, Executor, Floats, Integer, Positions, Seed, Table
from .._base.checks import listing
from .._base.choices import Correction, Lags, NanPolicy, Norm, NullName, Standardize, WantedResponse
from .._base.declaring import switch
from .._base.options import Options
from .._base.warnings import ConstantVariableWarning, Raised, collecting, warn
from .._data.curves import Curves
from .._inference.batch import run_on_batch
from .._inference.supremum import Bootstrap
from .._intake.sample import Sample
from .._intake.two_inputs.two_sets import prepare_sets, two_sets
from .._results.outcome import with_figures
from .._results.pair_tests import FIGURES, PairTests
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint
from .covariance import covariance_network
from .docstrings import described_as_in
from .pair_test import cross_covariance_test, question_for, tested_pair, warn_of_power

_PAIR_BYTES = 160  # at the peak: its positions, its row of the tiles' table, and the result
_PAIRS_A_TASK = 32  # that are tested one by one


@described_as_in(cross_covariance_test, covariance_network)
def pair_tests(
    x: ArrayLike | Curves,
    y: ArrayLike | Curves,
    *,
    cross: bool = False,
    alpha: float = 0.05,
    correction: Correction = "fdr",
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
    workers: Integer = 1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PairTests:
    """Test many pairs of functional variables, each as `cross_covariance_test` would.

    Whether `response` finds anything is asked of all variables together. If it does, and with
    `given`, each pair needs a fit of its own, and the call is no faster than a loop.

    Parameters
    ----------
    x : array_like of shape (n, m, T), or Curves
        m curves for each of n subjects. For m numbers each, pass the shape (n, m, 1).
    y : array_like of shape (n, m, T'), or Curves
        Its variables are matched with those of `x` by position. One curve (n, T') or one number
        (n,) for each subject is tested against all of `x`. If both have labels for their
        subjects, the rows are matched by those.
    cross : bool
        Test every variable of `x` against every one of `y`, of which there may be any number.
    alpha : float
        The false discovery rate to hold, over all the pairs that could be tested.
    ...
        The others are as in `cross_covariance_test` and `covariance_network`.

    Returns
    -------
    PairTests
        Its arrays have the shape (m,), or with `cross` that of the two numbers of variables.

    Warns
    -----
    ConstantVariableWarning
        Once, if any pairs cannot be tested. Their figures are NaN.

    Examples
    --------
    >>> import fcmt
    >>> data = fcmt.simulate.model1(n=200, p=8, rng=0).data
    >>> fcmt.pair_tests(data[:, 1:], data[:, 0], alpha=0.01).significant
    array([ True,  True, False, False, False, False, False])
    >>> fcmt.pair_tests(data[:, :2], data[:, 2:, ::5], cross=True).pvalue.shape
    (2, 6)
    """
    options, cross = Options.of("pair_tests", locals()), switch("cross", cross)
    first, second = two_sets(x, y, grid, grid_y, cross)
    p, q = len(first.names), len(second.names)
    shape = (p, q) if cross else (max(p, q),)
    require_memory(_PAIR_BYTES * np.prod(shape, dtype=float), "These tests", "Test fewer a call.")
    j, k = np.indices(shape).reshape(2, -1) if cross else np.indices(shape) % [[p], [q]]
    settings: dict[str, object] = {"null": options.null or "signflip", "norm": norm}
    if norm == "sup":  # whose pairs all see the same signs
        seed = (
            rng if isinstance(rng, int | np.integer) else np.random.default_rng(rng).integers(2**63)
        )
        bootstrap = Bootstrap.make(seed, options.draws, options.alpha / len(j))
        options = options._replace(rng=seed, draws=bootstrap.draws)
        settings |= {"null": "bootstrap", **bootstrap._asdict()}

    with Scheduler(workers, executor, progress) as scheduler, collecting() as raised:
        samples = prepare_sets(first, second, options._replace(given=None), scheduler)
        if given is not None or _needs_own_fit(samples[0], options):
            figures, of_pairs = _one_by_one(scheduler, first, second, j, k, options, raised)
            settings |= of_pairs
        else:
            figures = _by_tiles(scheduler, samples, (p, q), cross, options)
            settings |= samples[0].pair_settings()
    settings |= {"null": samples[0].null or settings["null"], "n_subjects": samples[0].n}
    _warn_once(raised, first, second, j, k, np.isnan(figures["pvalue"]))
    figures = {name: values.reshape(shape) for name, values in figures.items()}
    return PairTests(figures, first.names, second.names, options, settings)


def _needs_own_fit(sample: Sample, options: Options) -> bool:
    """Tell whether the test of one pair would prepare its curves by what they alone show."""
    steps = sample.measures[0].preprocessing
    if options.lags == "auto" and sample.description.pools and not steps.whole:
        return True
    return steps.response == "shared" or (steps.response == "own" and options.response == "auto")


def _by_tiles(
    scheduler: Scheduler,
    samples: tuple[Sample, Sample],
    counts: tuple[int, int],
    cross: bool,
    options: Options,
) -> dict[str, Floats]:
    """Return each figure of the pairs, in the order of the result."""
    (first, second), (p, q) = samples, counts
    warn_of_power(first)
    question = question_for(options, first, second, reuses_blocks=cross)
    pairs = run_on_batch(question, first, second, counts, cross, scheduler)
    if first.description.pools:
        pairs = with_figures(pairs, first)
    position = pairs.j.astype(np.intp) * q + pairs.k if cross else pairs.j if p >= q else pairs.k
    figures = {name: np.full(p * q if cross else max(p, q), np.nan) for name in FIGURES}
    for name in FIGURES if len(position) else ():
        if name in pairs.figures and (first.description.pools or name != "correlation"):
            figures[name][position] = pairs.figures[name]
    return figures


def _one_by_one(
    scheduler: Scheduler,
    first: Curves,
    second: Curves,
    j: Positions,
    k: Positions,
    options: Options,
    raised: list[Raised],
) -> tuple[dict[str, Floats], dict[str, object]]:
    """Return the same, and the settings that the pairs have in common. Add to what is `raised`."""
    tasks = []
    for start in range(0, len(j), _PAIRS_A_TASK):
        part = slice(start, start + _PAIRS_A_TASK)
        tasks.append((*_narrowed(first, j[part]), *_narrowed(second, k[part])))
    test = partial(_test_each, options._replace(executor=None))
    rows_of_figures, common = [], None
    for figures, settings, warnings in scheduler.map(test, tasks, "Testing pairs"):
        rows_of_figures += figures
        raised += warnings
        common = settings if common is None else common
    return dict(zip(FIGURES, np.array(rows_of_figures).T, strict=True)), common or {}


def _narrowed(curves: Curves, variables: Positions) -> tuple[Curves, Positions]:
    """Return the curves of only these variables, and their positions there."""
    used, positions = np.unique(variables, return_inverse=True)
    return curves._of_variables(used.tolist()), positions


def _test_each(
    options: Options, first: Curves, j: Positions, second: Curves, k: Positions
) -> tuple[list[list[float]], dict[str, object], list[Raised]]:
    figures = []
    with collecting() as raised:
        for position, (one, other) in enumerate(zip(j.tolist(), k.tolist(), strict=True)):
            checkpoint(position / len(j))
            x, y = first._of_variables([one]), second._of_variables([other])
            test = tested_pair(x, y, None, None, options)
            figures.append([getattr(test, name) for name in FIGURES])
    of_one_pair = ("response", "courses", "windows", "lengths")
    settings = {name: value for name, value in test.settings.items() if name not in of_one_pair}
    return figures, settings, raised


def _warn_once(
    raised: list[Raised],
    first: Curves,
    second: Curves,
    j: Positions,
    k: Positions,
    untested: Bools,
) -> None:
    """Give the first warning of each kind, and one for all the pairs that have no test."""
    by_kind = dict(reversed(raised))
    by_kind.pop(ConstantVariableWarning, None)
    for category, message in reversed(by_kind.items()):
        warn(message, category)
    if untested.any():
        pairs = zip(j[untested][:6].tolist(), k[untested][:6].tolist(), strict=True)
        names = [f"{first.names[one]} with {second.names[other]}" for one, other in pairs]
        warn(
            f"Some pairs cannot be tested: {listing(names[:5])}{' and others' * (len(names) > 5)}. "
            "A variable does not vary, the design or what is given explains it, or too few "
            "subjects have both curves. Their figures are NaN, and they do not count as tests.",
            ConstantVariableWarning,
        )
