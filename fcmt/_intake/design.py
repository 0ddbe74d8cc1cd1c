"""Read the design of the data's rows, and leave out the rows that it cannot describe."""

import numpy as np

from .._base.aliases import Bools, Positions
from .._base.options import Options
from .._data.curves import Curves
from .._data.design.reading import read_design
from .._data.design.rows import Rows
from .._data.observations import Observations
from .._data.on_disk import RowsOnDisk, is_mapped
from .._data.study import Study
from .record import Record


def with_design(
    data: Curves | Observations, options: Options, keep_every_row: bool, empty: Bools | None
) -> tuple[Curves | Observations, Study, Record]:
    """Return the rows of the data that take part, their design, and its record.

    Unless `keep_every_row`, a row is left out if it is marked as `empty`, has a level that was not
    chosen, or under ``nan_policy="omit"`` lacks a covariate.
    """
    design = read_design(rows_of(data), options, keep_every_row, empty)
    study = design.study
    left_out = [name for lost in design.exclusions if lost.whole for name in lost.names]
    record = Record(
        covariates=tuple(column.name for column in study.covariates) or None,
        subjects=design.people,
        standardize=options.standardize,
        lags=options.lags,
        by=" × ".join(trait.name for trait in study.traits) or None,
        nan_policy="omit" if options.omit else None,
        left_out=tuple(dict.fromkeys(left_out)) or None,
        matches=design.matches,
        exclusions=(*data._origin.exclusions, *design.exclusions),
        n_rows=None if design.kept is None else len(design.kept),
        groups=design.groups,
    )
    return data if design.kept is None else _select_rows(data, design.kept), study, record


def empty_rows(data: Curves | Observations, matrices: bool) -> Bools:
    """Tell which rows have no value at all, in shape (n,). A matrix's diagonal does not count."""
    if isinstance(data, Observations):
        return data.counts.sum(axis=1) == 0
    empty = np.isnan(data.values[:, 0, -1])  # one entry clears most rows without reading them
    for i in np.flatnonzero(empty):
        present = ~np.isnan(data.values[i])
        empty[i] = not (np.triu(present, 1) if matrices else present).any()
    return empty


def rows_of(data: Curves | Observations) -> Rows:
    """Return what the data say about their rows: the number, the labels and any columns."""
    return Rows(data.n_subjects, data.subjects, data._origin)


def _select_rows(data: Curves | Observations, kept: Positions) -> Curves | Observations:
    """Return the `kept` rows of the data, without copying a memory map.

    Unlabelled rows are first labelled by position, so that messages still name the input's rows.
    """
    data = data._replaced(subjects=rows_of(data).names)
    if isinstance(data, Curves) and is_mapped(data.values) and (np.diff(kept) != 1).any():
        data = data._replaced(values=RowsOnDisk(data.values, np.arange(data.n_subjects)))
    data = data.select(kept)
    return without_padding(data) if isinstance(data, Curves) else data


def without_padding(curves: Curves) -> Curves:
    """Cut the grid at the end of the longest scan, after longer ones have been left out."""
    lengths = curves._origin.lengths
    if lengths is None:
        return curves
    return curves.select(time=(None, curves.grid[lengths.max() - 1]))
