"""Read the design of the rows, and leave out those that cannot take part."""

import numpy as np

from .._base.aliases import Bools, Positions
from .._base.options import Options
from .._data.curves import Curves
from .._data.design.reading import Design, read_design
from .._data.design.rows import Rows
from .._data.observations import Observations
from .._data.on_disk import RowsOnDisk, is_mapped
from .._data.origin import Origin
from .._data.study import Study
from .record import Record


def designed(
    data: Curves | Observations, options: Options, every_row: bool, empty: Bools | None = None
) -> tuple[Curves | Observations, Study, Record]:
    design = read_design(rows_of(data), options, every_row, empty)
    record = _record(design, options, data._origin)
    return data if design.kept is None else _of_rows(data, design.kept), design.study, record


def empty_rows(data: Curves | Observations, matrices: bool) -> Bools:
    """Tell which rows have no value at all. The diagonal of a matrix is none."""
    if isinstance(data, Observations):
        return data.counts.sum(axis=1) == 0
    empty = np.isnan(data.values[:, 0, -1])
    for i in np.flatnonzero(empty):
        held = ~np.isnan(data.values[i])
        empty[i] = not (np.triu(held, 1) if matrices else held).any()
    return empty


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
        " × ".join(own.name for own in study.traits) or None,
        "omit" if options.omit else None,
        left_out=tuple(left_out) or None,
        matches=design.matches,
        exclusions=(*origin.exclusions, *design.exclusions),
        n_rows=None if design.kept is None else len(design.kept),
        groups=design.groups,
    )


def _of_rows(data: Curves | Observations, kept: Positions) -> Curves | Observations:
    """Messages still call the rest by their old positions."""
    data = data._replaced(subjects=rows_of(data).names)
    if isinstance(data, Curves) and is_mapped(data.values) and (np.diff(kept) != 1).any():
        data = data._replaced(values=RowsOnDisk(data.values, np.arange(data.n_subjects)))
    part = data.select(kept)
    return without_padding(part) if isinstance(part, Curves) else part


def without_padding(curves: Curves) -> Curves:
    """Cut off the times that only rows which were left out had."""
    if (lengths := curves._origin.lengths) is None:
        return curves
    return curves.select(time=(None, curves.grid[lengths.max() - 1]))
