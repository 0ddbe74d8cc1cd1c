"""The first step: whatever the caller has becomes a container, and the design of its rows."""

from collections.abc import Iterable
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._base.aliases import Data
from .._base.checks import variable_index
from .._base.options import Options
from .._data.curves import Curves
from .._data.observations import Observations
from .._data.study import Study, read_study
from .._read.containers import as_container
from .record import Record


class Source(NamedTuple):
    """The data, and what the caller said of their axes."""

    data: Data
    grid: ArrayLike | None = None
    names: Iterable[object] | None = None
    layout: str | None = None

    def of_pair(self, j: int | str, k: int | str, options: Options) -> "Source":
        data = as_container(*self, pad=options.lags is not None, omit=True)
        pair = [variable_index(own, data.names) for own in (j, k)]
        if pair[0] == pair[1]:
            raise ValueError(f"Choose two variables; got {data.names[pair[0]]!r} twice.")
        return Source(data.select(variables=pair), None if isinstance(data, Curves) else self.grid)


class Opened(NamedTuple):
    data: Curves | Observations
    study: Study | None
    """None if no option describes one."""
    record: Record


def opened(source: Source, options: Options, gaps: bool = False) -> Opened:
    """With `gaps`, scans may differ in length and lack channels, whatever the options say."""
    data = as_container(*source, pad=gaps or options.lags is not None, omit=gaps or options.omit)
    if not options.describe_a_study:
        return Opened(data, None, Record())
    study, rows = read_study(
        data.n_subjects, data.subjects, options.covariates, options.subjects, options.by
    )
    record = Record(
        study.terms[: len(study.columns) - study.compares] or None,
        rows.people,
        options.standardize,
        options.lags,
        study.columns[-1].name if study.compares else None,
        "omit" if options.omit else None,
    )
    return Opened(data, study, record)
