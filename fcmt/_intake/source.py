"""The first step: whatever the caller has becomes a container, and the design of its rows."""

from collections.abc import Iterable
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._base.aliases import Data, Positions
from .._base.checks import variable_index
from .._base.options import Options
from .._base.warnings import warn
from .._data import mixing
from .._data.curves import Curves
from .._data.design import Design, Exclusion, read_design
from .._data.marks import without_bad_spans
from .._data.observations import Observations
from .._data.origin import Origin
from .._data.rows import Rows
from .._data.study import Study
from .._read.containers import as_container
from .record import Record


class Source(NamedTuple):
    """The data, and what the caller said of their axes."""

    data: Data
    grid: ArrayLike | None = None
    names: Iterable[object] | None = None
    layout: str | None = None


class Opened(NamedTuple):
    data: Curves | Observations
    study: Study | None
    """None if no option describes one."""
    record: Record


def opened(source: Source, options: Options, gaps: bool = False, tests: bool = True) -> Opened:
    """With `gaps`, scans may differ in length and lack channels, whatever the options say.

    A call that `tests` nothing keeps every row, and takes gaps within the curves.
    """
    data = as_container(*source, pad=gaps or options.lags is not None, omit=gaps or options.omit)
    study, record = None, Record()
    if options.describe_a_study:
        design = read_design(rows_of(data), options, every_row=not tests and (gaps or options.omit))
        study, record = design.study, _record(design, options, data._origin)
        if design.kept is not None:
            data = _of_rows(data, design.kept)
    if data._origin.bad is not None:
        allowed = not tests or (options.omit and options.lags is not None)
        data = without_bad_spans(data, allowed)
    if tests and (data.subjects or data._origin.columns):
        rows = rows_of(data)._replace(people=record.subjects)
        for category, message in mixing.findings(rows, study):
            warn(message, category)
    return Opened(data, study, record)


def of_pair(data: Curves | Observations, j: int | str, k: int | str) -> Curves | Observations:
    pair = [variable_index(own, data.names) for own in (j, k)]
    if pair[0] == pair[1]:
        raise ValueError(f"Choose two variables; got {data.names[pair[0]]!r} twice.")
    return data.select(variables=pair)


def rows_of(data: Curves | Observations) -> Rows:
    return Rows(data.n_subjects, data.subjects, data._origin)


def _record(design: Design, options: Options, origin: Origin) -> Record:
    study = design.study
    left_out = dict.fromkeys(name for own in design.exclusions if own.whole for name in own.names)
    return Record(
        study.terms[: len(study.columns) - study.compares] or None,
        design.people,
        options.standardize,
        options.lags,
        study.columns[-1].name if study.compares else None,
        "omit" if options.omit else None,
        left_out=tuple(left_out) or None,
        matches=design.matches,
        exclusions=(*(Exclusion(*own, False) for own in origin.dropped), *design.exclusions),
        n_rows=None if design.kept is None else len(design.kept),
    )


def _of_rows(data: Curves | Observations, kept: Positions) -> Curves | Observations:
    """Messages still call the rest by their old positions, and no padding outlasts the scans."""
    part = data._replaced(subjects=rows_of(data).names).select(kept)
    if isinstance(part, Curves) and (lengths := part._origin.lengths) is not None:
        return part.select(time=(None, part.grid[lengths.max() - 1]))
    return part
