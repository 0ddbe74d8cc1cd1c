"""What the labels of x and y say: which axis is time, and which rows belong together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.aliases import Floats, Labels
from ..._base.checks import is_instance, listing
from ..._base.labels import is_time
from ..._base.warnings import DesignWarning, warn
from ..._data.curves import Curves, check_grid
from ..._data.design.keys import keys_of, rows_by_index
from ..._data.design.rows import Rows
from ..._data.origin import Origin
from ..._data.tables.frames import Frame, frame_of, values_of, xarray_levels
from ..._data.tables.matching import match
from ..._data.tables.times import as_times
from ..._read.objects.containers import as_container

_NO_ORIGIN = Origin()


def with_their_times(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None
) -> tuple[Any, Any, ArrayLike | None, ArrayLike | None]:
    """Return x and y with a row for each subject, and `grid` and `grid_y` with labelled times.

    Times in the labels count only if no `grid` was given. A `grid_y` of None means that y shares
    the times of x, as an unlabelled input does if it has the other's shape.
    """
    if type(x) is type(y) is np.ndarray:
        return x, y, grid, grid_y
    (x, times_x), (y, times_y) = subjects_by_times(x), subjects_by_times(y)
    if grid is not None or (times_x is None and times_y is None):
        return x, y, grid, grid_y
    if grid_y is not None:
        return x, y, times_x, grid_y
    if times_x is not None and not isinstance(y, Curves):
        if times_y is None and np.shape(y) != np.shape(x):
            times_y = check_grid(None, np.size(y) // len(y))
        shared = times_y is None or np.array_equal(times_x, times_y)
        return x, y, times_x, None if shared else times_y
    if times_x is None and np.shape(x) == np.shape(y):
        return x, y, None if isinstance(x, Curves) else times_y, None
    return x, y, times_x, times_y


def subjects_by_times(side: Any) -> tuple[Any, Floats | None]:
    """Return one input with a row for each subject, and any times that label its columns."""
    if is_instance(side, "skfda.representation", "FData"):
        return as_container(side), None
    if is_instance(side, "xarray", "DataArray") and side.ndim == 2:
        from ..._read.objects.xarrays import one_variable

        return one_variable(side)
    if not is_instance(side, "pandas", "DataFrame"):
        return side, None
    side = side.T if is_time(side.index.name) else side
    if side.columns.dtype.kind not in "iufMm" or not side.columns.is_unique:  # numbers or dates
        return side, None
    side = side.sort_index(axis=1)
    merely_numbered = side.columns.dtype.kind in "iu" and (np.diff(side.columns) == 1).all()
    return side, None if merely_numbered else as_times(side.columns, "The columns")


def match_rows(x: Any, y: Any) -> tuple[Any, Labels | None, Origin]:
    """Return y with its rows in the order of x, their labels, and what else their index says.

    Rows are matched by label if both inputs have labels that pair off, and otherwise by position.
    """
    index_x, index_y = _row_index(x), _row_index(y)
    labelled = y if index_x is None and isinstance(y, Curves) else x
    index = index_x or index_y
    if isinstance(labelled, Curves) and (labelled.subjects or index_y is None):
        rows = Rows(len(labelled), labelled.subjects, labelled._origin)
    elif index is None:
        return y, None, _NO_ORIGIN
    else:
        rows = rows_by_index(index)
    if index_x is not None and index_y is not None and rows.labels != getattr(y, "subjects", ()):
        y, rows = _match_indexes(y, index_x, index_y, rows)
    return y, rows.labels, rows.origin


def _match_indexes(y: Any, index_x: Frame, index_y: Frame, rows: Rows) -> tuple[Any, Rows]:
    """Return y in the order of x's index, and its `rows`; warn if only positions can serve."""
    keys_x, keys_y = keys_of(index_x, rows), keys_of(index_y, rows)
    assert keys_x is not None
    assert keys_y is not None
    labels_x, labels_y = ([label.text for label in keys.labels] for keys in (keys_x, keys_y))
    if keys_x.numbers or keys_y.numbers:  # row numbers may be left from sorting, so prove nothing
        if labels_x != labels_y and sorted(labels_x) == sorted(labels_y):
            warn(
                "x and y were matched by position, but have the same unnamed index in two orders. "
                "If it numbers the subjects, name it with rename_axis('subject'). If not, pass "
                "plain arrays, as from to_numpy().",
                DesignWarning,
            )
        return y, rows if keys_y.numbers else rows_by_index(index_y)
    matched = match(keys_y.labels, keys_x.labels)
    if matched.whole and matched.used == rows.size:
        return (y if isinstance(y, Curves) else np.asarray(y))[matched.rows], rows
    if len(labels_y) == rows.size:  # another number of rows is refused later
        unmatched = [label for label, row in zip(labels_x, matched.rows, strict=True) if row < 0]
        warn(
            f"x and y were matched by position, as their labels do not pair off: see "
            f"{listing(unmatched or matched.repeated or rows.names)}. Give both the same labels. "
            "If the order is right, pass plain arrays, as from to_numpy().",
            DesignWarning,
        )
    return y, rows


def _row_index(side: object) -> Frame | None:
    """Return the labels of an input's rows as a table's index, or None if it has none."""
    if isinstance(side, np.ndarray):
        return None
    if isinstance(side, Curves):
        labelled = Rows(len(side), side.subjects, side._origin).labelled
        return Frame.of([("subject", values_of(side.subjects))], 1) if labelled else None
    if is_instance(side, "xarray", "DataArray"):
        dimensions = getattr(side, "dims", ())
        levels = xarray_levels(side, dimensions[0]) if dimensions else []
        return Frame.of(levels, len(levels)) if levels else None
    if any(is_instance(side, name, "DataFrame", "Series") for name in ("pandas", "dask.dataframe")):
        frame = frame_of(side)
        return frame.only(range(frame.levels))
    return None


def with_labels(curves: Curves, labels: Labels | None, origin: Origin) -> Curves:
    """Give curves the labels and the columns that `match_rows` found for their rows."""
    if labels is None and not origin.columns:
        return curves
    return curves._replaced(subjects=labels)._noting(columns=origin.columns, counted=origin.counted)
