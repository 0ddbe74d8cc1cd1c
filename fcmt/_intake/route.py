"""The route that every public call takes its data in by.

Those that only smooth, fill or inspect the curves leave it after `opened`.
"""

from typing import NamedTuple

import numpy as np

from .._base.checks import listing, variable_index
from .._base.options import Options
from .._base.warnings import ConstantVariableWarning, omitting, warn
from .._data.comparison import cells
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.study import check_room
from .._products.product import Accepted
from .._run.scheduler import Scheduler
from . import comparability, eligibility
from .account import with_account
from .checkup import warn_of_faults
from .choosing import candidates, poolable
from .gridding import on_grid, without_gaps
from .sample import Sample
from .source import Source, opened

_AXES = "The axes are (subjects, variables, time); declare another order with layout=."


class Purpose(NamedTuple):
    """What a call needs of its sample."""

    tests: bool = True
    """An estimate needs fewer subjects than a test, and takes a variable that is constant."""
    complete: bool = False
    """Whether only the rows that have every curve take part."""
    variables: tuple[int | str, ...] | None = None
    """The only ones wanted, from the grid that all of them give."""


NETWORK = Purpose()


def take_in(
    source: Source, options: Options, scheduler: Scheduler, purpose: Purpose = NETWORK
) -> Sample:
    token = omitting.set(options.omit)
    try:
        sample = _taken_in(source, options, scheduler, purpose)
    finally:
        omitting.reset(token)
    return sample._replace(record=with_account(sample.record, sample.study))


def _taken_in(source: Source, options: Options, scheduler: Scheduler, purpose: Purpose) -> Sample:
    data, study, record = opened(source, options)
    if study is not None and (study.person is None or options.lags is not None):
        check_room(study, study.basis().shape[1])
    if isinstance(data, Observations) and data._origin.nearly_gridded:
        data = without_gaps(data, source.grid, study, options)
    even = None if options.lags is None else poolable(data, options.lags)
    if even and isinstance(data, Observations) and source.grid is not None:
        raise ValueError("With lags= nothing is smoothed, so leave out grid=.")
    curves = on_grid(even or data, source.grid, study, options, scheduler)
    if purpose.variables is not None:
        wanted = (variable_index(own, curves.names) for own in purpose.variables)
        curves = curves._of_variables(list(dict.fromkeys(wanted)))

    _check_shape(curves, purpose)
    lead, *others = candidates(curves, study, options, even is not None)
    accepted = lead.accept(curves, study, options.omit)
    if purpose.tests:
        _warn_if_constant(curves, accepted)
    absent = accepted.absent
    if absent is not None and (options.omit or absent.any()):
        record = record._replace(absent=absent)
    sample = Sample(curves, accepted.block, study, (lead,), record)
    if study is not None:
        sample = _with_a_say(_complete(sample, purpose) if purpose.complete else sample)
    if others and sample.study is not None:
        joining = (own for own in others if own.suits(accepted, cells(sample.study)))
        sample = sample._replace(products=(lead, *joining))
    if options.lags is not None:
        windows = tuple(own.window for own in sample.products)
        sample = sample._replace(record=sample.record._replace(windows=windows))
    warn_of_faults(sample, study)
    return sample


def _check_shape(curves: Curves, purpose: Purpose) -> None:
    n, p, _ = shape = curves.shape
    if n < (least := 4 if purpose.tests else 2):
        raise ValueError(
            f"{'The test' if purpose.tests else 'A covariance'} needs at least {least} subjects, "
            f"but data of shape {shape} have {n}. {_AXES}"
        )
    if p < 2 and not purpose.complete:
        raise ValueError(
            f"A network needs at least 2 variables, but data of shape {shape} have {p}. {_AXES}"
        )


def _warn_if_constant(curves: Curves, accepted: Accepted) -> None:
    if len(varying := accepted.block.columns) < (p := len(curves.names)):
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), varying)]
        warn(
            f"Variables that are the same for every subject cannot be tested: {listing(constant)}. "
            "Their p-values are NaN; leave them out to silence this warning.",
            ConstantVariableWarning,
        )


def _complete(sample: Sample, purpose: Purpose) -> Sample:
    if sample.record.absent is None or not sample.record.absent.any():
        return sample
    every = sample.block._replace(columns=np.arange(len(sample.curves.names)))
    rows = np.flatnonzero(sample.products[0].present(every).all(axis=0))
    if purpose.tests and len(rows) < 4:
        raise ValueError(f"The test needs at least 4 subjects with both curves; got {len(rows)}.")
    if len(rows) < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    return sample.of_rows(rows)._replace(record=sample.record._replace(absent=None))


def _with_a_say(sample: Sample) -> Sample:
    """Leave out those whom the design gives no say, and name them."""
    assert sample.study is not None
    rules = comparability if sample.study.compares else eligibility
    rows, study, record = rules.leave_out(sample.study, sample.products[0], sample.record)
    block = sample.block.of_rows(rows) if len(rows) < sample.block.n else sample.block
    return sample._replace(block=block, study=study, record=record)
