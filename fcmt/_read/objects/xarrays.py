"""xarray's arrays, whose axes are known by name: n for subjects, p for variables, t for time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.aliases import Floats
from ..._base.checks import listing
from ..._base.labels import fold, is_time
from ..._data.curves import Curves, to_npt
from ..._data.tables.times import as_times
from ..conversions import curves_in_time_order

_AXIS_NAMES = {
    "n": ("subject", "participant", "patient", "epoch", "trial"),
    "p": ("variable", "channel", "ch_name", "region", "roi", "node", "sensor", "gene"),
    "t": ("sample", "volume", "frame", "scan", "tr", "freq", "frequency", "frequencies"),
}


def from_xarray(data: Any, layout: str | None) -> Curves:
    """Convert a 3-D DataArray, or a Dataset with one such array or a 2-D array per variable.

    Other coordinates along the subjects, such as the levels of a stacked (subject, trial), become
    columns that a design can name.
    """
    if hasattr(data, "data_vars"):
        arrays = list(data.data_vars.values())
        if len(arrays) == 1 and arrays[0].ndim == 3:
            data = arrays[0]
        elif len({frozenset(array.dims) for array in arrays}) == 1 and arrays[0].ndim == 2:
            stack = data.to_dataarray if hasattr(data, "to_dataarray") else data.to_array
            data = stack("variable")
        else:
            raise ValueError(
                "A Dataset must hold one subject × time array per variable, or a single array "
                f"with 3 dimensions, but has {listing(list(data.data_vars))}. Select from it."
            )
    if data.ndim != 3:
        raise ValueError(f"data must have 3 dimensions (subject, variable, time), not {data.dims}.")
    order = _layout_of(data.dims, layout)
    dimension = dict(zip(order, data.dims, strict=True))
    subjects, names = data.indexes.get(dimension["n"]), data.indexes.get(dimension["p"])
    times = _time_coordinate(data, dimension["t"])
    curves = curves_in_time_order(data.values, order, times, names, subjects)
    by_subject = [c for c in data.coords.values() if c.dims == (dimension["n"],)]
    columns = tuple((str(c.name), c.values) for c in by_subject if c.name not in data.dims)
    return curves._noting(columns=columns)


def as_pandas(array: Any, layout: str | None) -> tuple[Any, bool]:
    """Return one subject's 2-D array as a pandas frame, and whether that is variable × time.

    Without a `layout`, the names of the dimensions decide. A second one that is named like "time"
    is left for the caller to refuse, as in any pandas frame.
    """
    first, second = map(_axis_of, array.dims)
    looks_transposed = (first == "p" or second == "t") and first != second
    inferred = layout is None and looks_transposed and not is_time(array.dims[1])
    transposed = layout == "npt" or inferred
    time = array.dims[1 if transposed else 0]
    if time not in array.indexes and (times := _time_coordinate(array, time)) is not None:
        array = array.assign_coords({time: times}).drop_vars("time", errors="ignore")
        array = array.rename({time: "time"})
    return array.to_pandas(), transposed


def one_variable(array: Any) -> tuple[Any, Floats | None]:
    """Return one variable's 2-D array as subject × time in order of time, and any times it has."""
    first, second = map(_axis_of, array.dims)
    if second != "t" and (is_time(array.dims[0]) or second == "n") and first != "n":
        array = array.T
    coordinate = _time_coordinate(array, array.dims[1])
    if coordinate is None or coordinate.dtype.kind not in "iufMm":
        return array, None
    times = as_times(coordinate, "The time coordinate")
    order = np.argsort(times)
    return array[:, order], times[order]


def _time_coordinate(array: Any, dimension: object) -> Any:
    """Return a dimension's index, or else a coordinate along it named like "time", or None."""
    index = array.indexes.get(dimension)
    if index is not None:
        return index
    named = (c for name, c in array.coords.items() if c.dims == (dimension,) and is_time(name))
    return next((coordinate.values for coordinate in named), None)


def _axis_of(dimension: object) -> str:
    """Return "n", "p" or "t" for a dimension with a usual name or its plural; otherwise "?"."""
    names = {fold(dimension), fold(dimension).removesuffix("s")}
    known = (axis for axis, usual in _AXIS_NAMES.items() if names.intersection(usual))
    return "t" if is_time(dimension) else next(known, "?")


def _layout_of(dims: Sequence[object], layout: str | None) -> str:
    """Return the layout, such as "ntp", that the names of three dimensions show, or `layout`.

    Two known names are enough. A declared layout must agree with them.
    """
    # Among three dimensions, "sample" or "scan" may as well be the subjects.
    shown = "".join("t" if is_time(name) else _axis_of(name).replace("t", "?") for name in dims)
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
    to_npt(np.empty((1, 1, 1)), layout)  # only to refuse an unknown layout
    if clear and layout.lower() != shown:
        raise ValueError(f"layout={layout!r} contradicts the dimensions {tuple(dims)}. Omit it.")
    return layout.lower()
