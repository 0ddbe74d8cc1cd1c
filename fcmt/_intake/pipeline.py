"""`prepare_sample`: the steps that take every public call from its input to a checked `Sample`.

Calls that only smooth, fill or inspect curves need just the first step, `source.read_source`.
Modules that only designs or lags need are imported on first use, which keeps `import fcmt` short.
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
from .data_warnings import warn_of_faults
from .design_summary import with_design_summary
from .gridding import fill_few_gaps, on_grid
from .measure_choice import all_measures, main_measure
from .record import Record
from .sample import Sample
from .source import MIN_SUBJECTS, Source, read_source, two_variables


class Purpose(NamedTuple):
    """What a public call needs of its sample. The defaults are those of a test of curves."""

    tests: bool = True
    """False for an estimate, which needs fewer subjects and accepts a constant variable."""
    complete_rows: bool = False
    """Whether only the rows that have a curve of every variable take part."""
    variables: tuple[Integer | str, ...] | None = None
    """The only variables wanted. They are picked after all have been put on a grid."""
    pair: tuple[Integer | str, Integer | str] | None = None
    """The only two variables wanted. They are picked first, so the times and gaps of the others do
    not matter. The others serve only to find the time courses of a shared response."""
    response_from_all_variables: bool = False
    """Whether those other variables also decide if there is a response, as in a whole network."""
    allows_one_variable: bool = False
    """Implied by `complete_rows`."""
    allows_one_person: bool = False
    allows_matrices: bool = False
    """Whether the data may be `Connectomes`."""
    drops_empty_rows: bool = False
    """Whether the result has nothing by row, so that rows without any value can be left out."""


NETWORK = Purpose(allows_matrices=True, drops_empty_rows=True)
_DEFAULT_PURPOSE = Purpose()


def prepare_sample(
    source: Source, options: Options, scheduler: Scheduler, purpose: Purpose = _DEFAULT_PURPOSE
) -> Sample:
    """Return the checked curves of a call, who takes part, and what is measured for each pair.

    In the paper's setting, a complete array and no options about the study, `study` is None and
    only steps 1, 2 and 4 apply. Nothing is tested here.
    """
    token = omitting.set(options.omit)  # so that no message advises an "omit" that was given
    try:
        # 1. Read the data and their design, and put the curves on one grid.
        curves, study, record, measure, all_variables = _read_onto_grid(
            source, options, scheduler, purpose
        )
        # 2. Check the curves, and find the variables and the rows that can be tested.
        _check_shape(curves, purpose, bool(record.matrices))
        accepted = measure.preprocessing.accept(curves, study, options.omit)
        if purpose.tests:
            _warn_if_constant(curves, accepted.block.columns)
        if accepted.absent is not None and (options.omit or accepted.absent.any()):
            record = record._replace(absent=accepted.absent)
        sample = Sample(curves, accepted.block, study, (measure,), record)
        # 3. Settle who takes part, what is regressed out of their curves, and what is measured.
        if study is not None:
            sample = _leave_out_short_scans(sample)
            sample = _choose_response(sample, accepted, all_variables, purpose)
            sample = _leave_out_incomplete_rows(sample, purpose)
            sample = _leave_out_uninformative_subjects(sample, purpose)
            sample = _fit_response(sample, all_variables)
            sample = _add_pooled_measures(sample, options)
        # 4. Warn of what would mislead the test.
        if sample.comparison is not None:
            from .comparison_warnings import warn_of_weak_comparison

            warn_of_weak_comparison(sample, options)
        warn_of_faults(sample, study, accepted.profile)
        # 5. Do the work that needs all variables at once, and record the design for the result.
        if study is not None:
            sample = _precompute_measure(sample, scheduler)
    finally:
        omitting.reset(token)
    return with_design_summary(_record_chosen_pairs(sample, options))


class _Gridded(NamedTuple):
    """The input on one grid, before its values are checked."""

    curves: Curves
    study: Study | None
    record: Record
    measure: Measure
    all_variables: Curves | None = None
    """If `curves` are only a pair: all the variables, from which to learn a shared response."""


def _read_onto_grid(
    source: Source, options: Options, scheduler: Scheduler, purpose: Purpose
) -> _Gridded:
    """Read the data and their design, put the curves on one grid, and choose the main measure."""
    if purpose.allows_matrices and isinstance(source.data, Connectomes):
        from .matrices import read_matrices

        return _Gridded(*read_matrices(source.data, source, options))
    if purpose.pair is not None:  # a variable outside the pair may lack curves
        container = as_container(*source, pad=options.lags is not None, omit=True)
        source = Source(container, None if isinstance(container, Curves) else source.grid)
    data, study, record = read_source(source, options, drop_empty_rows=purpose.drops_empty_rows)

    all_variables = None
    if purpose.pair is not None:
        # Only the pair is standardized, so on the covariance scale the rest are in other units.
        units_differ = options.standardize == "zscore" and options.scale == "covariance"
        if isinstance(data, Curves) and not units_differ:
            all_variables = data
        data = data.select(variables=two_variables(*purpose.pair, data.names))
    if study is not None and _may_have_too_many_columns(study, options):
        check_room(study, study.basis().shape[1])  # the basis has no redundant columns

    if isinstance(data, Observations) and data._origin.nearly_gridded:
        data = fill_few_gaps(data, source.grid, study, options)
    longest_lag = None
    if options.lags is not None and study is not None:
        from .pooling import for_pooling

        data, longest_lag = for_pooling(data, study, options, source.grid is not None)
    curves = on_grid(data, source.grid, study, options, scheduler)
    if purpose.variables is not None:
        wanted = [variable_index(variable, curves.names) for variable in purpose.variables]
        curves = curves._of_variables(list(dict.fromkeys(wanted)))
    measure = main_measure(curves, study, options, longest_lag)
    return _Gridded(curves, study, record, measure, all_variables)


def _may_have_too_many_columns(study: Study, options: Options) -> bool:
    """Tell whether the design has too many columns for its people, if none is redundant."""
    columns = study.matrix.shape[1] + 1  # with the intercept
    if study.person is not None and options.lags is None:
        return False  # the columns are fitted to the rows, within people
    if any(study.within):  # Hotelling's test needs only more people than contrasts
        return study.n < columns + 3
    return not has_room(study.n, columns)


def _check_shape(curves: Curves, purpose: Purpose, matrices: bool) -> None:
    """Refuse too few subjects or variables. The usual cause is axes in another order."""
    n, p, _ = shape = curves.shape
    cure = "Give a matrix of variables × variables for each subject."
    if not matrices:
        cure = (
            "The axes are (subjects, variables, time); declare another order with "
            f"{spell('layout')}."
        )
    what, fewest = ("The test", MIN_SUBJECTS) if purpose.tests else ("A covariance", 2)
    if n < fewest and not purpose.allows_one_person:
        raise ValueError(
            f"{what} needs at least {fewest} subjects, but data of shape {shape} have {n}. {cure}"
        )
    if p < 2 and not (purpose.complete_rows or purpose.allows_one_variable):
        raise ValueError(
            f"A network needs at least 2 variables, but data of shape {shape} have {p}. {cure}"
        )


def _warn_if_constant(curves: Curves, varying: Positions) -> None:
    """Name the variables that are not among the `varying` ones, and so get no p-values."""
    p = len(curves.names)
    if len(varying) < p:
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), varying)]
        warn(
            f"Variables that are the same for every subject cannot be tested: {listing(constant)}. "
            "Their p-values are NaN; leave them out to silence this warning.",
            ConstantVariableWarning,
        )


def _leave_out_short_scans(sample: Sample) -> Sample:
    """Remove from the design the scans that the block lacks, as they had too few time points.

    The record names the people who have no scan left, or else the scans.
    """
    study, rows = sample.study, sample.block.rows
    assert study is not None
    if rows is None:
        return sample
    why = "they have too few time points"
    lost_people = study.names[~np.isin(study.owner, study.owner[rows])]
    if len(lost_people):
        exclusion = Exclusion(tuple(dict.fromkeys(lost_people.tolist())), why)
    else:
        short = np.delete(np.arange(len(study.names)), rows)
        exclusion = Exclusion(tuple(row_names(sample.curves, short)), why, whole=False)
    return sample._replace(study=study.take(rows), record=sample.record.excluding(exclusion))


def _choose_response(
    sample: Sample, accepted: Accepted, all_variables: Curves | None, purpose: Purpose
) -> Sample:
    """Decide which time-locked response is to be removed: none, a shared one, or each person's."""
    assert sample.study is not None
    (measure,) = sample.measures
    evidence = all_variables if purpose.response_from_all_variables else None
    block = _widened(sample.block, evidence)
    preprocessing = measure.preprocessing.chosen(accepted, sample.study, block)
    return sample._replace(measures=(replace(measure, preprocessing=preprocessing),))


def _leave_out_incomplete_rows(sample: Sample, purpose: Purpose) -> Sample:
    """Keep only the rows that have a curve of every variable, if the call asks for that."""
    absent = sample.record.absent
    if not purpose.complete_rows or absent is None or not absent.any():
        return sample
    block = sample.block._replace(columns=np.arange(len(sample.curves.names)))  # constant ones too
    rows = np.flatnonzero(sample.measures[0].preprocessing.present(block).all(axis=0))
    if purpose.tests and len(rows) < MIN_SUBJECTS:
        raise ValueError(f"The test needs at least 4 subjects with both curves; got {len(rows)}.")
    if len(rows) < 2:
        raise ValueError("Too few subjects have both curves for a covariance. Choose another pair.")
    return sample.of_rows(rows)._replace(record=sample.record._replace(absent=None))


def _leave_out_uninformative_subjects(sample: Sample, purpose: Purpose) -> Sample:
    """Leave out, with a warning, the subjects who can contribute nothing under the design.

    If the study compares groups, conditions or a trait, the sample also gets its `comparison`.
    """
    from .eligibility import rows_for_comparison, rows_for_zero_mean

    study, record, (measure,) = sample.study, sample.record, sample.measures
    assert study is not None
    comparison = None
    if study.n_traits:
        rows, comparison, record = rows_for_comparison(study, measure, record)
        study = comparison.study
    else:
        fewest = 1 if purpose.allows_one_person else MIN_SUBJECTS
        rows, study, record = rows_for_zero_mean(study, measure.preprocessing, record, fewest)
    block = sample.block.of_rows(rows) if len(rows) < sample.block.n else sample.block
    return sample._replace(block=block, study=study, record=record, comparison=comparison)


def _fit_response(sample: Sample, all_variables: Curves | None) -> Sample:
    """Estimate from the remaining rows what preprocessing needs, such as a response's courses."""
    assert sample.study is not None
    (measure,) = sample.measures
    block = _widened(sample.block, all_variables)
    preprocessing = measure.preprocessing.fitted(sample.block, sample.study, block)
    measure = replace(measure, preprocessing=preprocessing)
    measure = redescribed(measure, removed=preprocessing.response)
    return sample._replace(
        measures=(measure,), all_variables=None if all_variables is None else block
    )


def _widened(block: Block, curves: Curves | None) -> Block:
    """Return a block of all variables of `curves`, in the rows of `block`; for None, `block`."""
    if curves is None:
        return block
    return block._replace(values=curves.values, columns=np.arange(len(curves.names)))


def _add_pooled_measures(sample: Sample, options: Options) -> Sample:
    """With ``lags=``, add the measures that "auto" combines, and record what is measured."""
    assert sample.study is not None
    if sample.record.lags is None:
        return sample
    measures, weights = all_measures(sample.measures[0], sample.study, options)
    record = sample.record._replace(**settings_of([measure.description for measure in measures]))
    if measures[0].description.pools:
        record = record._replace(
            courses=measures[0].preprocessing.courses,
            response_from_data=options.response == "auto" or None,
            lengths=_scan_length_range(sample),
        )
    return sample._replace(measures=measures, weights=weights, record=record)


def _scan_length_range(sample: Sample) -> tuple[int, int] | None:
    """Return the fewest and the most time points of a scan; None if all fill the grid."""
    points = sample.curves._origin.lengths
    if points is None:
        return None
    if sample.curves._origin.own_times:  # the grid also has the times of other subjects
        points = np.count_nonzero(~np.isnan(sample.curves.values).all(axis=1), axis=1)
    return int(points[sample.data_rows].min()), int(points[sample.data_rows].max())


def _precompute_measure(sample: Sample, scheduler: Scheduler) -> Sample:
    """Do the main measure's work on all variables at once, as partial correlations need.

    The block may then hold each subject's matrix in the place of the curves.
    """
    main, *others = sample.measures
    main, block = main.prepared(sample.curves, sample.block, sample.study, scheduler)
    if main.description.skewed and sample.comparison is not None:
        sample = sample._replace(record=sample.record._replace(skewed=True))
    return sample._replace(measures=(main, *others), block=block, rows=sample.data_rows)


def _record_chosen_pairs(sample: Sample, options: Options) -> Sample:
    """Record the pairs that ``pairs=`` and ``seeds=`` name, which are then the only ones tested."""
    if options.pairs is None and options.seeds is None:
        return sample
    from .chosen_pairs import chosen_pairs

    pairs = chosen_pairs(options, sample.curves.names)
    return sample._replace(record=sample.record._replace(pairs=pairs))
