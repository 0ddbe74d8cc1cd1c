"""The first step: whatever the caller has becomes a container, and the design of its rows."""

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
from .record import NOTHING, Record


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


def opened(
    source: Source,
    options: Options,
    gaps: bool = False,
    tests: bool = True,
    ready: bool = False,
    drops_empty: bool = False,
) -> Opened:
    """With `gaps`, scans may differ in length and lack channels, whatever the options say.

    A call that `tests` nothing keeps every row, and takes gaps within the curves. The curves of
    `ready` matrices are their rows. `drops_empty` leaves out the rows without any value.
    """
    data = as_container(*source, pad=gaps or options.lags is not None, omit=gaps or options.omit)
    study, record = None, NOTHING
    # What reads tables and labels is imported only by the calls that have some.
    if options.describe_a_study:
        from .designing import designed, empty_rows

        empty = empty_rows(data, ready) if drops_empty and options.omit else None
        data, study, record = designed(data, options, not tests and (gaps or options.omit), empty)
    elif data._origin.dropped:
        record = Record(exclusions=data._origin.exclusions)
    if data._origin.bad is not None:
        from .._data.marks import without_bad_spans

        data = without_bad_spans(data, not tests or (options.omit and options.lags is not None))
    if tests and isinstance(data, Curves) and not ready:
        for category, message in misread.findings(data):
            warn(message, category)
    if tests and (data.subjects or data._origin.columns):
        from .._data.design.rows import Rows
        from .._data.health import mixing

        rows = Rows(data.n_subjects, data.subjects, data._origin, record.subjects)
        for category, message in mixing.findings(rows, study):
            warn(message, category)
    return Opened(data, study, record)


def of_pair(
    data: Curves | Observations, j: Integer | str, k: Integer | str
) -> Curves | Observations:
    return data.select(variables=two_variables(j, k, data.names))


def two_variables(j: Integer | str, k: Integer | str, names: Labels) -> list[int]:
    pair = [variable_index(variable, names) for variable in (j, k)]
    if pair[0] == pair[1]:
        raise ValueError(f"Choose two variables; got {names[pair[0]]!r} twice.")
    return pair
