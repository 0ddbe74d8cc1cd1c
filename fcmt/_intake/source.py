"""The first step: whatever the caller has becomes a container, with the design of its rows."""

from collections.abc import Iterable
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._base.aliases import Data, Integer, Labels
from .._base.checks import variable_index
from .._base.options import Options
from .._base.warnings import warn
from .._data.curves import Curves
from .._data.health import misread
from .._data.observations import Observations
from .._data.study import Study
from .._read.objects.containers import as_container
from .record import EMPTY_RECORD, Record

MIN_SUBJECTS = 4  # in a test, or in a compared group: U-centring divides by n − 3


class Source(NamedTuple):
    """The data, and what the caller said of their axes."""

    data: Data
    grid: ArrayLike | None = None
    names: Iterable[object] | None = None
    layout: str | None = None


def read_source(
    source: Source,
    options: Options,
    *,
    allow_gaps: bool = False,
    tests: bool = True,
    matrices: bool = False,
    drop_empty_rows: bool = False,
) -> tuple[Curves | Observations, Study | None, Record]:
    """Return the data as a container, their design (None if no option gives one), and its record.

    Parameters
    ----------
    allow_gaps
        Scans may differ in length and lack channels, whatever the options say.
    tests
        False for a call that only smooths, fills or inspects. That accepts spans marked as bad,
        gets no warnings of misread data, and where it allows gaps keeps rows that lack a covariate.
    matrices
        The "curves" are the rows of each subject's connectivity matrix.
    drop_empty_rows
        With ``nan_policy="omit"``, leave out the rows that have no value at all.
    """
    omit = allow_gaps or options.omit
    data = as_container(*source, pad=allow_gaps or options.lags is not None, omit=omit)
    study, record = None, EMPTY_RECORD
    # What reads tables and labels is imported only by the calls that have some.
    if options.describe_a_study:
        from .design import empty_rows, with_design

        empty = empty_rows(data, matrices) if drop_empty_rows and options.omit else None
        data, study, record = with_design(data, options, omit and not tests, empty)
    elif data._origin.dropped:
        record = Record(exclusions=data._origin.exclusions)
    if data._origin.bad is not None:
        from .._data.marks import without_bad_spans

        data = without_bad_spans(data, not tests or (options.omit and options.lags is not None))
    if tests and isinstance(data, Curves) and not matrices:
        for category, message in misread.findings(data):
            warn(message, category)
    if tests and (data.subjects or data._origin.columns):
        from .._data.design.rows import Rows
        from .._data.health import mixing

        rows = Rows(data.n_subjects, data.subjects, data._origin, record.subjects)
        for category, message in mixing.findings(rows, study):
            warn(message, category)
    return data, study, record


def two_variables(j: Integer | str, k: Integer | str, names: Labels) -> list[int]:
    """Return the positions of two different variables, each given by name or position."""
    pair = [variable_index(variable, names) for variable in (j, k)]
    if pair[0] == pair[1]:
        raise ValueError(f"Choose two variables; got {names[pair[0]]!r} twice.")
    return pair
