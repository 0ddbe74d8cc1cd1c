"""The volumes that XCP-D has flagged for motion, and filled in by interpolation."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._base.aliases import Bools
from .._data.curves import Curves
from .._data.observations import Observations
from .options import TextOptions
from .stack import SubjectTable, spans_of
from .text.rows import read_text

_LIST_ENDING = re.compile(r"(desc-[^_]+_)?outliers\.tsv$")


def with_outliers(
    data: Curves | Observations,
    paths: Sequence[Path],
    tables: Sequence[SubjectTable],
    options: TextOptions,
) -> Curves | Observations:
    """Mark as bad the volumes that an ``*_outliers.tsv`` beside each subject's file lists.

    `data` was stacked from the `tables`, which were read from the `paths`.
    """
    folders = dict.fromkeys(path.parent for path in paths)
    lists_in = {folder: list(folder.glob("sub-*_outliers.tsv")) for folder in folders}
    if not isinstance(data, Curves) or not any(lists_in.values()):
        return data
    sources = {table.subject: (path, table) for path, table in zip(paths, tables, strict=True)}
    spans = []
    for subject in data.subjects or ():
        path, table = sources[subject]
        flagged = _flagged_volumes(path, lists_in[path.parent], len(table.values), options)
        bad = spans_of(np.pad(flagged, (0, len(data.grid) - len(flagged))), data.grid)
        spans.append(np.empty(0) if bad is None else bad)
    return data._noting(bad=tuple(spans))


def _flagged_volumes(
    series: Path, lists: Sequence[Path], n_volumes: int, options: TextOptions
) -> Bools:
    """Return whether each volume of a series is an outlier; an empty array if no list fits it.

    Of the `lists` whose names begin like that of the series, the longest name is the one that
    belongs to it. A series that is shorter than its list has lost those volumes already.
    """
    by_prefix = {_LIST_ENDING.sub("", path.name): path for path in lists}
    prefix = max(filter(series.name.startswith, by_prefix), key=len, default=None)
    if prefix:
        _header, *lines = read_text(by_prefix[prefix], options).strip().split("\n")
        if len(lines) == n_volumes:  # the first column is that of motion
            return np.array([line.split("\t")[0].strip() in ("1", "1.0") for line in lines])
    return np.zeros(0, bool)
