"""Containers of other libraries.

None of these libraries is imported here: whoever holds one of their objects has imported it.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.checks import listing, real_array
from .._base.labels import find, fold, is_time
from .._data.curves import Curves, to_npt
from .._data.observations import Observations
from .._data.times import as_times
from .stack import Table, assumed, simplest, stack

_AXIS_NAMES = {
    "n": ("subject", "participant", "patient", "epoch", "trial"),
    "p": ("variable", "channel", "ch_name", "region", "roi", "node", "sensor", "gene"),
}


def adapt(data: Any, layout: str | None, pad: bool) -> Curves | Observations | None:
    """Convert `data`, or return None if it is not another library's container."""
    if isinstance(data, np.ndarray):
        return None
    if isinstance(data, list | tuple):
        return _from_sequence(data, layout, pad)
    if _is(data, "xarray", "DataArray", "Dataset"):
        return _from_xarray(data, layout)
    for module, classes, convert in (
        ("pandas", ("DataFrame", "Series"), _from_long),
        ("mne.epochs", ("BaseEpochs",), _from_epochs),
        ("skfda.representation", ("FData",), _from_skfda),
    ):
        if _is(data, module, *classes):
            _check_no_layout(data, layout)
            return convert(data)
    if _is(data, "mne.io", "BaseRaw") or _is(data, "mne.evoked", "Evoked"):
        raise TypeError(
            f"An MNE {type(data).__name__} is one recording, but a network needs independent "
            "repeats. Pass Epochs, or a list with one Evoked per subject."
        )
    return None


def _is(data: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return any(isinstance(data, getattr(loaded, name, ())) for name in classes)


def _check_no_layout(data: object, layout: str | None) -> None:
    if layout not in (None, "npt"):
        raise ValueError(f"layout= is for arrays; {type(data).__name__} already knows its axes.")


def _from_sequence(
    items: Sequence[Any], layout: str | None, pad: bool
) -> Curves | Observations | None:
    if not items:
        return None
    if all(_is(item, "mne.evoked", "Evoked") for item in items):
        _check_no_layout(items[0], layout)
        tables = [
            Table(str(i), own.get_data(picks).T, [own.ch_names[at] for at in picks], own.times)
            for i, (own, picks) in enumerate(zip(items, map(_good_channels, items), strict=True))
        ]
        return stack(tables, "", "")
    if any(_is(item, "mne.epochs", "BaseEpochs") for item in items):
        raise TypeError(
            "Got a list of Epochs. For a network across subjects pass [epochs.average() for "
            "epochs in data]; for one across trials pass one subject's Epochs."
        )
    # One table is enough to tell: the rest must not fall through to another order of the axes.
    if not any(getattr(item, "ndim", None) == 2 for item in items):
        return None
    order = "ntp" if layout is None else str(layout).lower()
    if order not in ("ntp", "npt"):
        return None
    tables = [_subject_table(str(i), item, order == "npt") for i, item in enumerate(items)]
    other = "variable × time, pass layout='npt'" if order == "ntp" else "time × variable, omit it"
    cure = None if pad else "With lags=, which pools over time, lengths may differ."
    return assumed(stack(tables, f"If each table is {other}.", cure), tables, layout is None)


def _subject_table(subject: str, item: Any, transposed: bool) -> Table:
    if _is(item, "xarray", "DataArray") and item.ndim == 2:
        item = item.to_pandas()
    if not _is(item, "pandas", "DataFrame"):
        values = real_array(item, f"data[{subject}]")
        if values.ndim != 2:
            raise ValueError(f"data[{subject}] has shape {values.shape}, but a table has 2 axes.")
        return Table(subject, values.T if transposed else values)

    frame = item.T.infer_objects() if transposed else item
    if is_time(frame.columns.name):
        raise ValueError(
            f"data[{subject}] has time along the other axis: set or omit layout='npt'."
        )
    if len(time := find("time", list(frame.columns))) > 1:
        raise ValueError(f"data[{subject}] has {len(time)} columns of times. Keep one.")
    if time:
        frame = frame.set_index(frame.columns[time[0]])
    if text := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise TypeError(
            f"data[{subject}]: column {listing(text)} is not numeric. Drop or convert it."
        )
    table = Table(subject, frame.to_numpy(float, na_value=np.nan), list(map(str, frame.columns)))
    kind = getattr(frame.index.dtype, "kind", "O")
    if is_time(frame.index.name) or kind in "fmM":
        return table._replace(times=as_times(frame.index, f"The time of data[{subject}]"))
    return table._replace(row_numbers=frame.index.to_numpy(float)) if kind in "iu" else table


def _from_long(data: Any) -> Curves | Observations:
    frame = data.to_frame("value") if data.ndim == 1 else data
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    labels = list(frame.columns)
    found = {role: find(role, labels) for role in ("subject", "variable", "time", "value")}
    if unclear := [role for role, at in found.items() if len(at) != 1]:
        raise ValueError(
            f"A DataFrame must be a long table with one column each for {listing(unclear)}, but "
            f"has {listing(labels, 8)}. Name the columns in fcmt.Observations.from_long, or pass "
            "a list with one time × variable table per subject."
        )
    columns = {role: labels[at[0]] for role, at in found.items()}
    return simplest(Observations.from_long(frame, **columns))


def _good_channels(recording: Any) -> list[int]:
    kinds = recording.get_channel_types()
    try:  # reference magnetometers count as data in MNE, but measure the room
        wanted = set(recording.get_channel_types(only_data_chs=True)) - {"ref_meg"}
    except ValueError:
        wanted = set()
    bad = set(recording.info["bads"])
    names = recording.ch_names
    picks = [at for at, kind in enumerate(kinds) if kind in wanted and names[at] not in bad]
    if not picks:
        raise ValueError(
            f"There is no good data channel among those of type {listing(sorted(set(kinds)))}. "
            "Set their types with set_channel_types, or pass the array from get_data()."
        )
    return picks


def _from_epochs(epochs: Any) -> Curves:
    picks = _good_channels(epochs)
    curves = Curves(epochs.get_data(picks), epochs.times, [epochs.ch_names[at] for at in picks])
    return curves._replaced(_conditions=epochs.events[:, 2].copy())  # after bad epochs were dropped


def _from_skfda(data: Any) -> Curves | Observations:
    if data.dim_domain != 1:
        raise ValueError(f"These functions have {data.dim_domain} arguments; a curve has one.")
    names, subjects = _filled(data.coordinate_names), _filled(data.sample_names)
    if hasattr(data, "start_indices"):
        times = np.split(data.points[:, 0], data.start_indices[1:])
        values = np.split(data.values, data.start_indices[1:])
        nested = [[own] * data.dim_codomain for own in times], [list(own.T) for own in values]
        return simplest(Observations(*nested, names, subjects=subjects))
    on_grid = data if hasattr(data, "data_matrix") else data.to_grid()
    return _sorted(on_grid.data_matrix, "ntp", on_grid.grid_points[0], names, subjects)


def _filled(labels: Sequence[object]) -> list[object] | None:
    if all(label is None for label in labels):
        return None
    return [at if label is None else label for at, label in enumerate(labels)]


def _from_xarray(data: Any, layout: str | None) -> Curves:
    if hasattr(data, "data_vars"):
        arrays = list(data.data_vars.values())
        if len(arrays) == 1 and arrays[0].ndim == 3:
            data = arrays[0]
        elif len({frozenset(array.dims) for array in arrays}) == 1 and arrays[0].ndim == 2:
            data = data.to_dataarray("variable")
        else:
            raise ValueError(
                "A Dataset must hold one subject × time array per variable, or a single array "
                f"with 3 dimensions, but has {listing(list(data.data_vars))}. Select from it."
            )
    if data.ndim != 3:
        raise ValueError(f"data must have 3 dimensions (subject, variable, time), not {data.dims}.")
    order = _xarray_layout(data.dims, layout)
    subjects, names, times = (data.indexes.get(data.dims[order.index(axis)]) for axis in "npt")
    time = data.dims[order.index("t")]
    if times is None:  # a coordinate need not be named after its dimension
        along = [own for key, own in data.coords.items() if own.dims == (time,) and is_time(key)]
        times = along[0].values if along else None
    return _sorted(data.values, order, times, names, subjects)


def _xarray_layout(dims: Sequence[object], layout: str | None) -> str:
    """Return the layout that the names of two or three dimensions show, or the declared one."""
    axes = {name: axis for axis, names in _AXIS_NAMES.items() for name in names}
    shown = "".join("t" if is_time(d) else axes.get(fold(d).removesuffix("s"), "?") for d in dims)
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


def _sorted(values: Any, layout: str, times: Any, names: Any, subjects: Any) -> Curves:
    """Return curves from values whose times are labelled, and so may be in any order."""
    values = to_npt(real_array(values, "data"), layout)
    if times is not None:
        times = as_times(times, "The time coordinate")
        if (np.diff(times) < 0).any():
            order = np.argsort(times)
            values, times = values[:, :, order], times[order]
    return Curves(values, times, names, subjects=subjects)
