"""The route that every public call takes its data in by.

Those that only smooth, fill or inspect the curves leave it after `opened`. What only designs or
lags need is imported on first use, which keeps the package's own import short.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.aliases import Integer, Positions
from .._base.checks import listing, variable_index
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import ConstantVariableWarning, omitting, warn
from .._data.blocks import Block
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.health.findings import row_names
from .._data.observations import Observations
from .._data.study import Exclusion, Study, check_room, has_room
from .._measures.measure import Measure, redescribed
from .._measures.registry import settings_of
from .._preprocess.base import Accepted
from .._read.objects.containers import as_container
from .._run.scheduler import Scheduler
from .account import with_account
from .checkup import warn_of_faults
from .choosing import joined, leading
from .gridding import on_grid, without_gaps
from .record import Record
from .sample import Sample
from .source import Source, of_pair, opened

_ENOUGH_VARIABLES = 10  # with fewer, a pair's own variance keeps over a tenth of the weight


class Purpose(NamedTuple):
    """What a call needs of its sample."""

    tests: bool = True
    """An estimate needs fewer subjects than a test, and takes a variable that is constant."""
    complete: bool = False
    """Whether only the rows that have every curve take part."""
    variables: tuple[Integer | str, ...] | None = None
    """The only ones wanted, from the grid that all of them give."""
    pair: tuple[Integer | str, Integer | str] | None = None
    """Likewise, on their own times. The others help only to find a shared response's courses."""
    as_in_network: bool = False
    """Whether those others also decide if there is a response."""
    one_variable: bool = False
    """Whether a single variable will do, as it does with `complete`."""
    one_person: bool = False
    """Whether a single person will do."""
    matrices: bool = False
    """Whether `Connectomes` will do."""
    network: bool = False
    """Whether it has no result by row, so that rows without any value can be left out."""


NETWORK, OF_CURVES = Purpose(matrices=True, network=True), Purpose()


def prepare_sample(
    source: Source, options: Options, scheduler: Scheduler, purpose: Purpose = OF_CURVES
) -> Sample:
    token = omitting.set(options.omit)
    try:
        sample = _taken_in(source, options, scheduler, purpose)
    finally:
        omitting.reset(token)
    if options.pairs is not None or options.seeds is not None:
        from .chosen import chosen_pairs

        pairs = chosen_pairs(options, sample.curves.names)
        sample = sample._replace(record=sample.record._replace(pairs=pairs))
    if sample.study is None and not sample.record.exclusions:
        return sample
    return sample._replace(record=with_account(sample.record, sample.study))


class _Gridded(NamedTuple):
    curves: Curves
    study: Study | None
    record: Record
    lead: Measure
    context: Curves | None = None
    """All variables, if only a pair is wanted."""


def _gridded(source: Source, options: Options, scheduler: Scheduler, purpose: Purpose) -> _Gridded:
    if purpose.matrices and isinstance(source.data, Connectomes):
        from .matrices import opened_matrices

        return _Gridded(*opened_matrices(source.data, source, options))
    if purpose.pair is not None:  # the others may lack what they like
        whole = as_container(*source, pad=options.lags is not None, omit=True)
        source = Source(whole, None if isinstance(whole, Curves) else source.grid)
    data, study, record = opened(source, options, drops_empty=purpose.network)
    context = None
    if purpose.pair is not None:
        rescaled = options.standardize == "zscore" and options.scale == "covariance"
        context = data if isinstance(data, Curves) and not rescaled else None
        data = of_pair(data, *purpose.pair)
    if study is not None and _may_lack_room(study, options):
        check_room(study, study.basis().shape[1])  # without the columns that are redundant
    if isinstance(data, Observations) and data._origin.nearly_gridded:
        data = without_gaps(data, source.grid, study, options)
    times = None
    if options.lags is not None and study is not None:
        from .timing import timing

        times = timing(data, study, options, source.grid is not None)
    curves = on_grid(times.curves if times else data, source.grid, study, options, scheduler)
    if purpose.variables is not None:
        wanted = [variable_index(own, curves.names) for own in purpose.variables]
        curves = curves._of_variables(list(dict.fromkeys(wanted)))
    lead = leading(curves, study, options, times.longest if times else None)
    return _Gridded(curves, study, record, lead, context)


def _may_lack_room(study: Study, options: Options) -> bool:
    """Tell whether the design has too many columns for its people, if none is redundant."""
    columns = study.matrix.shape[1] + 1
    if study.person is not None and options.lags is None:
        return False  # they are fitted to the rows, within people
    if any(study.within):  # Hotelling's test needs only more people than contrasts
        return study.n < columns + 3
    return not has_room(study.n, columns)


def _taken_in(source: Source, options: Options, scheduler: Scheduler, purpose: Purpose) -> Sample:
    curves, study, record, lead, context = _gridded(source, options, scheduler, purpose)
    _check_shape(curves, purpose, bool(record.matrices))
    accepted = lead.preprocessing.accept(curves, study, options.omit)
    if purpose.tests:
        _warn_if_constant(curves, accepted)
    absent = accepted.absent
    if absent is not None and (options.omit or absent.any()):
        record = record._replace(absent=absent)
    sample = Sample(curves, accepted.block, study, (lead,), record)
    if study is None:
        warn_of_faults(sample, None, accepted.seen)
        return sample

    if accepted.block.rows is not None:
        sample = _of_accepted(sample, accepted.block.rows)
    assert sample.study is not None
    deciding = _context(sample.block, context if purpose.as_in_network else None)
    steps = lead.preprocessing.chosen(accepted, sample.study, deciding)
    sample = sample._replace(measures=(replace(lead, preprocessing=steps),))
    sample = _contributing(_complete(sample, purpose) if purpose.complete else sample, purpose)
    assert sample.study is not None
    steps = steps.fitted(sample.block, sample.study, _context(sample.block, context))
    lead = redescribed(replace(lead, preprocessing=steps), removed=steps.response)
    measures, weights = joined(lead, sample.study, options)
    sample = sample._replace(measures=measures, weights=weights)
    if context is not None:
        sample = sample._replace(context=_context(sample.block, context))
    if record.lags is not None:
        sample = sample._replace(record=_with_measures(sample, options))
    if study.compares and not _is_moderated(sample, options):
        from .comparability import warn_if_small

        warn_if_small(sample.study or study)
    if study.compares and curves._predicted:
        from .unequal_visits import warn_if_unequal_visits

        warn_if_unequal_visits(sample)
    warn_of_faults(sample, study, accepted.seen)
    lead, block = measures[0].prepared(curves, sample.block, sample.study, scheduler)
    if lead.description.skewed and study.compares:
        sample = sample._replace(record=sample.record._replace(skewed=True))
    return sample._replace(measures=(lead, *measures[1:]), block=block, rows=sample.data_rows)


def _is_moderated(sample: Sample, options: Options) -> bool:
    """Tell whether every test of a pair can borrow nearly all its variance from other pairs."""
    others = len((sample.context or sample.block).columns) >= _ENOUGH_VARIABLES
    return others and sample.null == "student" and options.variance != "separate"


def _with_measures(sample: Sample, options: Options) -> Record:
    record = sample.record._replace(**settings_of([each.description for each in sample.measures]))
    if not sample.description.pools:
        return record
    return record._replace(
        courses=sample.measures[0].preprocessing.courses,
        response_from_data=options.response == "auto" or None,
        lengths=_lengths(sample),
    )


def _lengths(sample: Sample) -> tuple[int, int] | None:
    if (points := sample.curves._origin.lengths) is None:
        return None
    if sample.curves._origin.own_times:
        points = np.count_nonzero(~np.isnan(sample.curves.values).all(axis=1), axis=1)
    return int(points[sample.data_rows].min()), int(points[sample.data_rows].max())


def _context(block: Block, whole: Curves | None) -> Block:
    if whole is None:
        return block
    return block._replace(values=whole.values, columns=np.arange(len(whole.names)))


def _of_accepted(sample: Sample, rows: Positions) -> Sample:
    """Narrow the design to the rows of the block, and record the people who have none left."""
    assert sample.study is not None
    study = sample.study.take(rows)
    lost = sample.study.names[~np.isin(sample.study.owner, sample.study.owner[rows])]
    record, why = sample.record, "they have too few time points"
    exclusion = Exclusion(tuple(dict.fromkeys(lost.tolist())), why)
    if len(lost):
        record = record._replace(left_out=(*(record.left_out or ()), *exclusion.names))
    else:
        short = np.delete(np.arange(len(sample.study.names)), rows)
        exclusion = Exclusion(tuple(row_names(sample.curves, short)), why, whole=False)
    record = record._replace(exclusions=(*record.exclusions, exclusion))
    return sample._replace(study=study, record=record)


def _check_shape(curves: Curves, purpose: Purpose, matrices: bool) -> None:
    n, p, _ = shape = curves.shape
    axes = "Give a matrix of variables × variables for each subject."
    if not matrices:
        axes = (
            "The axes are (subjects, variables, time); declare another order with "
            f"{spell('layout')}."
        )
    if n < (least := 4 if purpose.tests else 2) and not purpose.one_person:
        raise ValueError(
            f"{'The test' if purpose.tests else 'A covariance'} needs at least {least} subjects, "
            f"but data of shape {shape} have {n}. {axes}"
        )
    if p < 2 and not (purpose.complete or purpose.one_variable):
        raise ValueError(
            f"A network needs at least 2 variables, but data of shape {shape} have {p}. {axes}"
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
    rows = np.flatnonzero(sample.measures[0].preprocessing.present(every).all(axis=0))
    if purpose.tests and len(rows) < 4:
        raise ValueError(f"The test needs at least 4 subjects with both curves; got {len(rows)}.")
    if len(rows) < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    return sample.of_rows(rows)._replace(record=sample.record._replace(absent=None))


def _contributing(sample: Sample, purpose: Purpose) -> Sample:
    """Leave out those whom the design uses up, and name them."""
    from . import comparability, eligibility

    assert sample.study is not None
    lead, fewest = sample.measures[0], 1 if purpose.one_person else 4
    if (study := sample.study).compares:
        rows, comparison, record = comparability.leave_out(study, lead, sample.record)
        sample, study = sample._replace(comparison=comparison), comparison.study
    else:
        steps = lead.preprocessing
        rows, study, record, _ = eligibility.leave_out(study, steps, sample.record, fewest)
    block = sample.block.of_rows(rows) if len(rows) < sample.block.n else sample.block
    return sample._replace(block=block, study=study, record=record)
