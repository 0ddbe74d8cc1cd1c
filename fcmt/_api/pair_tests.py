"""The tests of many pairs, in one call."""

from __future__ import annotations  # so that help() shows the names of types

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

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
from .._intake.two_inputs.many_pairs import prepare_sets, read_sets
from .._results.outcome import with_figures
from .._results.pair_tests import FIGURES, PairTests
from .._run.memory import require_memory
from .._run.scheduler import Scheduler
from .._run.tasks import checkpoint
from .covariance import covariance_network
from .docstrings import described_as_in
from .pair_test import choose_test, cross_covariance_test, run_pair_test, warn_of_power

_BYTES_PER_PAIR = 160  # at the peak: its positions, its row of the tiles' table, and the result
_PAIRS_PER_TASK = 32  # if tested one by one: more would balance the workers worse, fewer cost more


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
    `given`, each pair needs a separate fit, and the call is no faster than a loop.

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
    options = Options.of("pair_tests", locals())
    cross = switch("cross", cross)
    first, second = read_sets(x, y, grid, grid_y, cross)
    p, q = len(first.names), len(second.names)
    shape = (p, q) if cross else (max(p, q),)
    needed = _BYTES_PER_PAIR * np.prod(shape, dtype=float)
    require_memory(needed, "These tests", "Test fewer a call.")
    # Without `cross`, the remainder puts a lone variable into every pair.
    j, k = np.indices(shape).reshape(2, -1) if cross else np.indices(shape) % [[p], [q]]
    batch = _Batch(first, second, j, k)
    settings: dict[str, object] = {"null": options.null or "signflip", "norm": norm}
    if norm == "sup":  # one seed, so that all pairs see the same signs
        is_seed = isinstance(rng, int | np.integer)
        seed = rng if is_seed else np.random.default_rng(rng).integers(2**63)
        bootstrap = Bootstrap.make(seed, options.draws, options.alpha / len(j))
        options = options._replace(rng=seed, draws=bootstrap.draws)
        settings |= {"null": "bootstrap", **bootstrap._asdict()}

    with Scheduler(workers, executor, progress) as scheduler, collecting() as raised:
        samples = prepare_sets(first, second, options._replace(given=None), scheduler)
        if given is not None or _needs_fit_per_pair(samples[0], options):
            figures, recorded = _test_one_by_one(scheduler, batch, options, raised)
        else:
            figures = _test_in_tiles(scheduler, batch, samples, cross, options)
            recorded = samples[0].pair_settings()
    settings |= recorded
    settings |= {"null": samples[0].null or settings["null"], "n_subjects": samples[0].n}
    _warn_once(raised, batch, np.isnan(figures["pvalue"]))
    figures = {name: values.reshape(shape) for name, values in figures.items()}
    return PairTests(figures, first.names, second.names, options, settings)


class _Batch(NamedTuple):
    """The pairs to test: pair i is variable j[i] of x with variable k[i] of y."""

    x: Curves
    y: Curves
    j: Positions
    k: Positions

    def chunk(self, start: int) -> _Batch:
        """Return one task's pairs from `start` on, with only the curves that those need."""
        used_x, j = np.unique(self.j[start : start + _PAIRS_PER_TASK], return_inverse=True)
        used_y, k = np.unique(self.k[start : start + _PAIRS_PER_TASK], return_inverse=True)
        x, y = self.x._of_variables(used_x.tolist()), self.y._of_variables(used_y.tolist())
        return _Batch(x, y, j, k)


def _needs_fit_per_pair(sample: Sample, options: Options) -> bool:
    """Tell whether `cross_covariance_test` would preprocess each pair by what it alone shows.

    It would where it finds a response from the data, or where gaps change what "auto" combines.
    """
    preprocessing = sample.measures[0].preprocessing
    if options.lags == "auto" and sample.description.pools and not preprocessing.whole:
        return True
    response = preprocessing.response
    return response == "shared" or (response == "own" and options.response == "auto")


def _test_in_tiles(
    scheduler: Scheduler, batch: _Batch, samples: Sequence[Sample], cross: bool, options: Options
) -> dict[str, Floats]:
    """Test all pairs together, as a network does, and return each figure as a flat array.

    `samples` are those of the batch's x and y. A pair that cannot be tested has NaN.

    Slow twin: tests/_api/test_pair_tests.py::test_every_option_equals_a_loop.
    """
    first, second = samples
    p, q = len(batch.x.names), len(batch.y.names)
    warn_of_power(first)
    test = choose_test(options, first, second, reuses_blocks=cross)
    pairs = run_on_batch(test, first, second, (p, q), cross, scheduler)
    if first.description.pools:
        pairs = with_figures(pairs, first)
    matched_position = pairs.j if p >= q else pairs.k  # the other input may be a lone variable
    position = pairs.j.astype(np.intp) * q + pairs.k if cross else matched_position
    figures = {name: np.full(p * q if cross else max(p, q), np.nan) for name in FIGURES}
    for name in FIGURES:
        applies = first.description.pools or name != "correlation"
        if len(position) and applies and name in pairs.figures:
            figures[name][position] = pairs.figures[name]
    return figures


def _test_one_by_one(
    scheduler: Scheduler, batch: _Batch, options: Options, raised: list[Raised]
) -> tuple[dict[str, Floats], dict[str, object]]:
    """Test each pair of the batch alone, as `cross_covariance_test` does.

    Return each figure as a flat array, and the settings that the pairs have in common. The
    warnings of all pairs are appended to `raised`.
    """
    tasks = [tuple(batch.chunk(start)) for start in range(0, len(batch.j), _PAIRS_PER_TASK)]
    run = partial(_test_chunk, options._replace(executor=None))
    rows, common = [], None
    for chunk_rows, settings, warnings in scheduler.map(run, tasks, "Testing pairs"):
        rows += chunk_rows
        raised += warnings
        common = settings if common is None else common
    return dict(zip(FIGURES, np.array(rows).T, strict=True)), common or {}


def _test_chunk(
    options: Options, first: Curves, second: Curves, j: Positions, k: Positions
) -> tuple[list[list[float]], dict[str, object], list[Raised]]:
    """Test variable j[i] of `first` against k[i] of `second` for each i, as one worker's task.

    Return a row of `FIGURES` for each pair, their common settings, and all their warnings.
    """
    rows = []
    with collecting() as raised:
        for i in range(len(j)):
            checkpoint(i / len(j))
            x, y = first._of_variables([int(j[i])]), second._of_variables([int(k[i])])
            test = run_pair_test(x, y, None, None, options)
            rows.append([getattr(test, name) for name in FIGURES])
    vary_by_pair = ("response", "courses", "windows", "lengths")
    settings = {name: value for name, value in test.settings.items() if name not in vary_by_pair}
    return rows, settings, raised


def _warn_once(raised: list[Raised], batch: _Batch, untested: Bools) -> None:
    """Give the first `raised` warning of each kind, and one for all `untested` pairs of a batch."""
    first_of_kind = dict(reversed(raised))
    first_of_kind.pop(ConstantVariableWarning, None)
    for category, message in reversed(first_of_kind.items()):
        warn(message, category)
    if untested.any():
        shown = np.flatnonzero(untested)[:5]
        names = [f"{batch.x.names[batch.j[i]]} with {batch.y.names[batch.k[i]]}" for i in shown]
        more = " and others" if untested.sum() > len(shown) else ""
        warn(
            f"Some pairs cannot be tested: {listing(names)}{more}. "
            "A variable does not vary, the design or what is given explains it, or too few "
            "subjects have both curves. Their figures are NaN, and they do not count as tests.",
            ConstantVariableWarning,
        )
