"""xarray's arrays, whose axes are known by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.aliases import Floats
from ..._base.checks import listing
from ..._base.labels import fold, is_time
from ..._data.curves import Curves, to_npt
from ..._data.tables.times import as_times
from ..stack import by_labelled_time

_AXIS_NAMES = {
    "n": ("subject", "participant", "patient", "epoch", "trial"),
    "p": ("variable", "channel", "ch_name", "region", "roi", "node", "sensor", "gene"),
    "t": ("sample", "volume", "frame", "scan", "tr", "freq", "frequency", "frequencies"),
}


def from_xarray(data: Any, layout: str | None) -> Curves:
    if hasattr(data, "data_vars"):
        arrays = list(data.data_vars.values())
        if len(arrays) == 1 and arrays[0].ndim == 3:
            data = arrays[0]
        elif len({frozenset(array.dims) for array in arrays}) == 1 and arrays[0].ndim == 2:
            data = (data.to_dataarray if hasattr(data, "to_dataarray") else data.to_array)(
                "variable"
            )
        else:
            raise ValueError(
                "A Dataset must hold one subject × time array per variable, or a single array "
                f"with 3 dimensions, but has {listing(list(data.data_vars))}. Select from it."
            )
    if data.ndim != 3:
        raise ValueError(f"data must have 3 dimensions (subject, variable, time), not {data.dims}.")
    order = _xarray_layout(data.dims, layout)
    subjects, names = (data.indexes.get(data.dims[order.index(axis)]) for axis in "np")
    times = _times(data, data.dims[order.index("t")])
    curves, rows = by_labelled_time(data.values, order, times, names, subjects), order.index("n")
    along = [own for own in data.coords.values() if own.dims == data.dims[rows : rows + 1]]
    columns = tuple((str(own.name), own.values) for own in along if own.name not in data.dims)
    return curves._noting(columns=columns)  # such as the levels of a stacked (subject, trial)


def as_frame(item: Any, layout: str | None) -> tuple[Any, bool]:
    """Return a subject's 2-D array as a pandas frame, and whether that is variable × time."""
    shown, transposed = [_axis(dimension) for dimension in item.dims], layout == "npt"
    reversed_ = shown[0] == "p" or shown[1] == "t"
    if layout is None and reversed_ and shown[0] != shown[1] and not is_time(item.dims[1]):
        transposed = True
    time = item.dims[transposed]
    if time not in item.indexes and (times := _times(item, time)) is not None:
        item = item.assign_coords({time: times}).drop_vars("time", errors="ignore")
        item = item.rename({time: "time"})
    return item.to_pandas(), transposed


def one_variable(array: Any) -> tuple[Any, Floats | None]:
    """Return a 2-D array as subject × time in the order of time, and its times if it has some."""
    first, second = map(_axis, array.dims)
    if second != "t" and (is_time(array.dims[0]) or second == "n") and first != "n":
        array = array.T
    if (times := _times(array, array.dims[1])) is None or times.dtype.kind not in "iufMm":
        return array, None
    order = np.argsort(times := as_times(times, "The time coordinate"))
    return array[:, order], times[order]


def _times(data: Any, dimension: object) -> Any:
    """A coordinate need not be named after its dimension."""
    along = (own for key, own in data.coords.items() if own.dims == (dimension,) and is_time(key))
    if (times := data.indexes.get(dimension)) is None:
        return next((own.values for own in along), None)
    return times


def _axis(dimension: object) -> str:
    names = {fold(dimension), fold(dimension).removesuffix("s")}
    known = (axis for axis, usual in _AXIS_NAMES.items() if names.intersection(usual))
    return "t" if is_time(dimension) else next(known, "?")


def _xarray_layout(dims: Sequence[object], layout: str | None) -> str:
    """Return the layout that the names of the three dimensions show, or the declared one."""
    # Among three dimensions, "sample" or "scan" may as well be the subjects.
    shown = "".join("t" if is_time(d) else _axis(d).replace("t", "?") for d in dims)
    known = shown.replace("?", "")
    clear = len(set(known)) == len(known) >= 2
    if clear:
        shown = shown.replace("?", "".join(set("npt") - set(known)))
    if layout is None and not clear:
        raise ValueError(
            f"Cannot tell subjects, variables and time among the dimensions {tuple(dims)}. Rename "
            "them 'subject', 'variable' and 'time', or give their order, such as layout='ntp'."
        )
    if layout is None:
        return shown
    to_npt(np.empty((1, 1, 1)), layout)
    if clear and layout.lower() != shown:
        raise ValueError(f"layout={layout!r} contradicts the dimensions {tuple(dims)}. Omit it.")
    return layout.lower()
