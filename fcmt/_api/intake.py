"""The first step of every call: from what the caller has to checked curves and their design."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Ints
from .._base.warnings import SparseSamplingWarning, warn
from .._data.curves import Curves
from .._data.lattice import lengths
from .._data.observations import Observations
from .._data.standardize import standardized, warn_if_shared_response
from .._data.study import Study, check_room, read_study
from .._inference.absent import Planner, Usable, plan_with_absent
from .._inference.all_pairs import Plan
from .._products.variable_block import Block
from .._read.containers import as_container
from .._run.scheduler import Scheduler
from .checkup import warn_of_faults
from .eligibility import ZERO_MEAN, Rules
from .options import Options
from .vetting import checked_block, count_absent
from .windows import checked_scans, choose_windows, poolable


class Source(NamedTuple):
    """The data, and what the caller said of their axes."""

    data: Any
    grid: ArrayLike | None = None
    names: Iterable[object] | None = None
    layout: str | None = None


class Sample(NamedTuple):
    """Curves that have passed the checks."""

    curves: Curves
    block: Block
    """The variables and the rows that can be tested."""
    study: Study | None
    """The design of those rows; None if no option describes one."""
    recorded: dict[str, Any]
    """What a result records of those options."""

    @property
    def n(self) -> int:
        return self.block.n if self.study is None else self.study.n

    @property
    def has_absent(self) -> bool:
        return "absent" in self.recorded and bool(self.recorded["absent"][self.block.columns].any())

    @property
    def windows(self) -> tuple[int | None, ...]:
        """The longest lag of each test to make, or None for the whole surface."""
        return self.recorded.get("windows", (None,))

    @property
    def lengths(self) -> Ints:
        """The time points of each row's scan."""
        rows = slice(None) if self.block.rows is None else self.block.rows
        return lengths(self.curves)[rows]

    @property
    def design(self) -> Study | None:
        """The study, unless its subjects are alike and complete, as the paper's are."""
        study = self.study
        alike = study is None or (study.person is None and study.basis().shape[1] == 1)
        return None if alike and not self.has_absent else study

    def plan(self, planner: Planner, usable: Usable, pooled: bool = False) -> Plan:
        """Plan for all subjects, or for each set of them that absent curves leave."""
        if self.study is not None and self.has_absent:
            return plan_with_absent(self.block, self.study, planner, usable, pooled)
        return planner(self.block, self.study)

    @property
    def settings(self) -> dict[str, Any]:
        """What a network records of its data."""
        axes = {"n_subjects": self.n, "grid": self.curves.grid, "bandwidth": self.curves.bandwidth}
        filled = {"filled": self.curves._filled} if self.curves._filled else {}
        return axes | filled | self.recorded


def take_in(
    source: Source, options: Options, scheduler: Scheduler, rules: Rules = ZERO_MEAN
) -> Sample:
    curves, study, recorded = prepare(source, options, scheduler)
    if study is None:
        block = checked_block(curves)
        warn_of_faults(curves, block, None, recorded)
        return Sample(curves, block, None, recorded)
    pooled = "windows" not in recorded and options.lags is not None
    if pooled:
        block, absent, whole = checked_scans(curves, options, study.names)
    else:
        block, absent = checked_block(curves, omit=options.omit), count_absent(curves)
    if options.omit or absent.any():
        recorded["absent"] = absent
    everyone, rows = study, rules.leave_out(study, pooled, recorded)
    if len(rows) < block.n:
        block, study = block.of_rows(rows), study.take(rows)
    if pooled and options.lags is not None:
        surface = whole and rules.has_surfaces(study)
        recorded["windows"] = choose_windows(curves, options.lags, surface)
    warn_of_faults(curves, block, everyone, recorded)
    return Sample(curves, block, study, recorded)


def prepare(
    source: Source, options: Options, scheduler: Scheduler
) -> tuple[Curves, Study | None, dict[str, Any]]:
    """Return standardized curves on a common grid, their design, and the options to record.

    If ``lags="auto"`` finds nothing to pool, its one window is recorded here.
    """
    data = as_container(*source, pad=options.lags is not None, omit=options.omit)
    if not options.given:
        data = _without_gaps(data, source.grid, None, options)
        return _on_grid(data, source.grid, None, False, scheduler), None, {}
    study, recorded = describe(data.n_subjects, data.subjects, options)
    data = _without_gaps(data, source.grid, study, options)
    if options.lags is not None:
        if (even := poolable(data, options.lags)) is None:
            recorded["windows"] = (None,)
        elif isinstance(data, Observations) and source.grid is not None:
            raise ValueError("With lags= nothing is smoothed, so leave out grid=.")
        data = even or data
    if isinstance(data, Observations) and options.omit and not data.counts.all():
        whole = data._as_curves(absent=True)  # only whole curves are missing: nothing to smooth
        if whole and (source.grid is None or np.array_equal(source.grid, whole.grid)):
            data = whole
    if isinstance(data, Curves):
        _warn_if_smoothed_blindly(data, study)
    if options.standardize is not None:
        data = standardized(data, options.standardize, study.names)
    curves = _on_grid(data, source.grid, study, options.omit, scheduler)
    if options.standardize is not None and isinstance(data, Observations):
        # A curve's level was its mean over its own times, which variables may share.
        curves = standardized(curves, "center", study.names)
    if options.standardize == "zscore":
        warn_if_shared_response([curves], study)
    return curves, study, recorded


def as_curves(source: Source) -> Curves:
    """Return the data on a common grid, smoothing `Observations` with the defaults."""
    return prepare(source, Options(), Scheduler())[0]


def describe(
    size: int, labels: tuple[str, ...] | None, options: Options
) -> tuple[Study, dict[str, Any]]:
    """Return the design of data with so many rows, and the options to record."""
    study, rows = read_study(size, labels, options.covariates, options.subjects, options.by)
    if study.person is None or options.lags is not None:
        check_room(study, study.basis().shape[1])
    recorded = {
        "covariates": study.terms[: len(study.columns) - study.compares] or None,
        "subjects": rows.people,
        "standardize": options.standardize,
        "lags": options.lags,
        "by": study.columns[-1].name if study.compares else None,
        "nan_policy": "omit" if options.omit else None,
    }
    return study, {key: value for key, value in recorded.items() if value is not None}


def _without_gaps(
    data: Curves | Observations, grid: Any, study: Study | None, options: Options
) -> Curves | Observations:
    if isinstance(data, Curves) or not data._nearly_gridded:
        return data
    from .filling import without_gaps

    return without_gaps(data, grid, study, options)


def _on_grid(
    data: Curves | Observations, grid: Any, study: Study | None, omit: bool, scheduler: Scheduler
) -> Curves:
    if isinstance(data, Curves):
        return data
    from .._smoothing.fit import Smoothing, check_wanted, fit_all, prepare

    own = Scheduler(scheduler.workers, progress=scheduler.progress)
    return fit_all(own, *prepare(data, check_wanted(grid), False, omit), Smoothing(study=study))


def _warn_if_smoothed_blindly(curves: Curves, study: Study) -> None:
    if curves._mean_given is not None and not set(study.terms) <= set(curves._mean_given):
        warn(
            "These curves were smoothed from irregular times without this design. Where groups or "
            "people differ in mean, smoothing has biased them in a way that makes false edges. "
            "Give fcmt.smooth the same covariates= and subjects=, or pass the unsmoothed data.",
            SparseSamplingWarning,
        )
