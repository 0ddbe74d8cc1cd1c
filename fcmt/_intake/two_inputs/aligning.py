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

_NOTHING = Origin()


def with_their_times(
    x: Any, y: Any, grid: ArrayLike | None, grid_y: ArrayLike | None
) -> tuple[Any, Any, ArrayLike | None, ArrayLike | None]:
    """Return both with a row for each subject, and the times of their labels if none were given."""
    if type(x) is type(y) is np.ndarray:
        return x, y, grid, grid_y
    (x, times), (y, times_y) = upright(x), upright(y)
    if grid is not None or times is times_y is None:
        return x, y, grid, grid_y
    if grid_y is None and times is not None and not isinstance(y, Curves):
        if times_y is None and np.shape(y) != np.shape(x):
            times_y = check_grid(None, np.size(y) // len(y))
        return x, y, times, None if times_y is None or np.array_equal(times, times_y) else times_y
    if times is None and grid_y is None and np.shape(x) == np.shape(y):
        return x, y, None if isinstance(x, Curves) else times_y, None
    return x, y, times, times_y if grid_y is None else grid_y


def upright(side: Any) -> tuple[Any, Floats | None]:
    """Return one variable's curves with a row for each subject, and the times that they name."""
    if is_instance(side, "skfda.representation", "FData"):
        return as_container(side), None
    if is_instance(side, "xarray", "DataArray") and side.ndim == 2:
        from ..._read.objects.xarrays import one_variable

        return one_variable(side)
    if not is_instance(side, "pandas", "DataFrame"):
        return side, None
    side = side.T if is_time(side.index.name) else side
    if side.columns.dtype.kind not in "iufMm" or not side.columns.is_unique:
        return side, None
    side = side.sort_index(axis=1)
    counts = side.columns.dtype.kind in "iu" and (np.diff(side.columns) == 1).all()
    return side, None if counts else as_times(side.columns, "The columns")


def aligned(x: Any, y: Any) -> tuple[Any, Labels | None, Origin]:
    """Return y, the labels of the rows, and what else their index says."""
    first, second = _index(x), _index(y)
    lead = y if first is None and isinstance(y, Curves) else x
    if isinstance(lead, Curves) and (lead.subjects or not second):
        rows = Rows(len(lead), lead.subjects, lead._origin)
    elif (index := first or second) is None:
        return y, None, _NOTHING
    else:
        rows = rows_by_index(index)
    if first is None or second is None or rows.labels == getattr(y, "subjects", ()):
        return y, rows.labels, rows.origin
    ours, theirs = keys_of(first, rows), keys_of(second, rows)
    assert ours is not None
    assert theirs is not None
    if ours.numbers or theirs.numbers:  # they may be left over from sorting, so prove nothing
        own, other = ([label.text for label in keys.labels] for keys in (ours, theirs))
        if own != other and sorted(own) == sorted(other):
            warn(
                "x and y were matched by position, but have the same unnamed index in two orders. "
                "If it numbers the subjects, name it with rename_axis('subject'). If not, pass "
                "plain arrays, as from to_numpy().",
                DesignWarning,
            )
        rows = rows_by_index(second) if ours.numbers and not theirs.numbers else rows
        return y, rows.labels, rows.origin
    found = match(theirs.labels, ours.labels)
    if found.whole and found.used == rows.size:
        return (y if isinstance(y, Curves) else np.asarray(y))[found.rows], rows.labels, rows.origin
    if len(theirs.labels) == rows.size:
        odd = [own.text for own, at in zip(ours.labels, found.rows, strict=True) if at < 0]
        warn(
            f"x and y were matched by position, as their labels do not pair off: see "
            f"{listing(odd or found.repeated or rows.names)}. Give both the same labels. If the "
            "order is right, pass plain arrays, as from to_numpy().",
            DesignWarning,
        )
    return y, rows.labels, rows.origin


def _index(side: object) -> Frame | None:
    if isinstance(side, np.ndarray):
        return None
    if isinstance(side, Curves):
        labelled = Rows(len(side), side.subjects, side._origin).labelled
        return Frame.of([("subject", values_of(side.subjects))], 1) if labelled else None
    if is_instance(side, "xarray", "DataArray"):
        levels = [
            own for name in getattr(side, "dims", ())[:1] for own in xarray_levels(side, name)
        ]
        return Frame.of(levels, len(levels)) if levels else None
    if any(is_instance(side, own, "DataFrame", "Series") for own in ("pandas", "dask.dataframe")):
        frame = frame_of(side)
        return frame.only(range(frame.levels))
    return None
