"""The volumes that XCP-D has flagged for motion, and filled in by interpolation."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._base.aliases import Bools
from .._data.curves import Curves
from .._data.observations import Observations
from .limits import TextOptions
from .stack import Table, spans_of
from .text.rows import read_text

_SUFFIX = re.compile(r"(desc-[^_]+_)?outliers\.tsv$")


def with_outliers(
    data: Curves | Observations,
    paths: Sequence[Path],
    tables: Sequence[Table],
    options: TextOptions,
) -> Curves | Observations:
    """Mark as bad the volumes that an ``*_outliers.tsv`` beside each file lists."""
    folders = dict.fromkeys(path.parent for path in paths)
    beside = {folder: list(folder.glob("sub-*_outliers.tsv")) for folder in folders}
    if not isinstance(data, Curves) or not any(beside.values()):
        return data
    files = {
        table.subject: (path, len(table.values)) for path, table in zip(paths, tables, strict=True)
    }
    spans = []
    for path, points in (files[subject] for subject in data.subjects or ()):
        flagged = _flagged(path, beside[path.parent], points, options)
        bad = spans_of(np.pad(flagged, (0, len(data.grid) - len(flagged))), data.grid)
        spans.append(np.empty(0) if bad is None else bad)
    return data._noting(bad=tuple(spans))


def _flagged(path: Path, candidates: Sequence[Path], points: int, options: TextOptions) -> Bools:
    """Of the lists whose names begin like the file's, that with the most entities is its own.

    A series that is shorter than the list has lost those volumes already.
    """
    starts = {_SUFFIX.sub("", candidate.name): candidate for candidate in candidates}
    if own := max(filter(path.name.startswith, starts), key=len, default=None):
        _, *lines = read_text(starts[own], options).strip().split("\n")
        if len(lines) == points:  # the first column is that of motion
            return np.array([line.split("\t")[0].strip() in ("1", "1.0") for line in lines])
    return np.zeros(0, bool)
