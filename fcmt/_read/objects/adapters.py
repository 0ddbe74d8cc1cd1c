"""Recognize the containers of other libraries, without importing any of those libraries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.aliases import Floats, Reals
from ..._base.checks import is_epochs, is_instance, listing, real_array
from ..._base.labels import is_time
from ..._base.spelling import spell
from ..._data.curves import Curves
from ..._data.observations import Observations
from ..._data.tables.frames import frame_of, is_frame
from ..._data.tables.missing import without_codes
from ..conversions import curves_if_gridded, curves_in_time_order
from ..stack import SubjectTable, stack

_MNE_RECORDINGS = (
    ("mne.io", "BaseRaw"),
    ("mne.evoked", "Evoked"),
    ("mne.time_frequency.spectrum", "Spectrum"),
)
_LENGTH_CURE = (
    "Or cut all to the shortest with fcmt.read(data, crop=True). Or pool over time with lags=, for "
    "which lengths may differ. For strides or the like, read with pad=True and call "
    "data.rescale_time()."
)


def adapt(
    data: object, layout: str | None, pad: bool, omit: bool, missing: Sequence[str]
) -> Curves | Observations | None:
    """Convert a container of xarray, MNE or scikit-fda, a data frame, or a list of such things.

    Return None for anything else, which is then read as an array. The options are those of
    `as_container`.
    """
    if isinstance(data, list | tuple):
        return _from_list(data, layout, pad, omit, missing)
    if is_instance(data, "xarray", "DataArray", "Dataset"):
        from .xarrays import from_xarray

        return from_xarray(data, layout)
    if _is_mne_recording(data):
        raise TypeError(
            f"An MNE {type(data).__name__} is one recording, but a network needs independent "
            "repeats. Pass Epochs, or a list with one Epochs or Evoked per subject."
        )
    if is_epochs(data):
        from .mne_objects import from_epochs

        check_no_layout(data, layout)
        return from_epochs(data)
    if _is_fdata(data):
        check_no_layout(data, layout)
        return _from_fdata(data)
    if is_instance(data, "pandas", "Series") or is_frame(data):
        from .data_frames import curves_from_frame

        check_no_layout(data, layout)
        return curves_from_frame(frame_of(data, "value"), {})
    return None


def _is_mne_recording(data: object) -> bool:
    return any(is_instance(data, module, name) for module, name in _MNE_RECORDINGS)


def _is_fdata(data: object) -> bool:
    return is_instance(data, "skfda.representation", "FData")


def check_no_layout(data: object, layout: str | None) -> None:
    """Refuse ``layout=`` for a container whose axes have a fixed meaning."""
    if layout not in (None, "npt"):
        raise ValueError(
            f"{spell('layout')} is for arrays; {type(data).__name__} already knows its axes."
        )


def _from_list(
    members: Sequence[object], layout: str | None, pad: bool, omit: bool, missing: Sequence[str]
) -> Curves | Observations | None:
    """Convert a list with an MNE object or a table per subject, or with an FData per variable.

    Return None for any other list, such as nested lists of numbers. The options are those of
    `as_container`.
    """
    if not members:
        return None
    are_recordings = all(map(_is_mne_recording, members))
    if are_recordings or all(map(is_epochs, members)):
        from .mne_objects import from_epochs_per_person, from_recordings

        check_no_layout(members[0], layout)
        return (from_recordings if are_recordings else from_epochs_per_person)(members, omit)
    if all(map(_is_fdata, members)):
        check_no_layout(members[0], layout)
        return _from_fdata_per_variable(members)
    # One table is enough to tell: the rest must not fall through to another order of the axes.
    if not any(is_frame(member) or getattr(member, "ndim", None) == 2 for member in members):
        return None
    order = None if layout is None else str(layout).lower()
    if order not in (None, "ntp", "npt"):  # the list does not run over subjects
        return None
    tables = [_subject_table(str(i), member, order, missing) for i, member in enumerate(members)]
    if order == "npt":
        layout_cure = "If each table is time × variable, omit it."
    else:
        layout_cure = f"If each table is variable × time, pass {spell('layout', 'npt')}."
    return stack(tables, layout_cure, _LENGTH_CURE, pad, layout is None)._noting(counted=True)


def _subject_table(
    subject: str, data: Any, layout: str | None, missing: Sequence[str]
) -> SubjectTable:
    """Convert one subject's 2-D array, xarray or data frame. `subject` is its place in the list."""
    transposed = layout == "npt"
    if is_instance(data, "xarray", "DataArray") and data.ndim == 2:
        from .xarrays import as_pandas

        data, transposed = as_pandas(data, layout)
    if not isinstance(data, np.ndarray) and is_frame(data):
        from .data_frames import table_from_frame

        if is_instance(data, "pandas", "DataFrame"):
            if transposed:  # pandas does this itself, so that labels of columns stay times
                data, transposed = data.T.infer_objects(), False
            if is_time(data.columns.name):
                raise ValueError(
                    f"data[{subject}] has time along the other axis: set or omit "
                    f"{spell('layout', 'npt')}."
                )
        table, text_columns = table_from_frame(subject, frame_of(data), transposed, None, missing)
        if text_columns:
            raise TypeError(
                f"data[{subject}]: column {listing(text_columns)} is not numeric. Drop or convert "
                "it."
            )
        return table
    values = without_codes(real_array(data, f"data[{subject}]"), missing)
    if values.ndim != 2:
        raise ValueError(f"data[{subject}] has shape {values.shape}, but a table has 2 axes.")
    return SubjectTable(subject, values.T if transposed else values)


def _from_fdata(data: Any) -> Curves | Observations:
    """Convert scikit-fda's FData, on a grid, in a basis or irregular. Coordinates are variables."""
    if data.dim_domain != 1:
        raise ValueError(f"These functions have {data.dim_domain} arguments; a curve has one.")
    names, subjects = _completed(data.coordinate_names), _completed(data.sample_names)
    if hasattr(data, "start_indices"):  # irregular: the points of all subjects, end to end
        starts = data.start_indices[1:]
        times = [[grid] * data.dim_codomain for grid in np.split(data.points[:, 0], starts)]
        values = [list(table.T) for table in np.split(data.values, starts)]
        return curves_if_gridded(Observations(times, values, names, subjects=subjects))
    on_grid = data if hasattr(data, "data_matrix") else data.to_grid()
    return curves_in_time_order(on_grid.data_matrix, "ntp", on_grid.grid_points[0], names, subjects)


def _from_fdata_per_variable(fdatas: Sequence[Any]) -> Curves | Observations:
    """Join several FData of the same subjects, each with one variable or more and its times."""
    blocks = list(map(_from_fdata, fdatas))
    if len({(block.n_subjects, block.subjects) for block in blocks}) > 1:
        raise ValueError(
            "A list of FData holds a variable each, so all need the same samples in the same order."
        )

    def curve(block: Curves | Observations, i: int, j: int) -> tuple[Floats, Reals]:
        return (block.grid, block.values[i, j]) if isinstance(block, Curves) else block.curve(i, j)

    variables = [(block, j) for block in blocks for j in range(len(block.names))]
    rows = [[curve(block, i, j) for block, j in variables] for i in range(blocks[0].n_subjects)]
    times = [[t for t, _ in row] for row in rows]
    values = [[x for _, x in row] for row in rows]
    names = _completed([name or f.dataset_name for f in fdatas for name in f.coordinate_names])
    return curves_if_gridded(Observations(times, values, names, subjects=blocks[0].subjects))


def _completed(labels: Sequence[object]) -> list[object] | None:
    """Return labels with its position in the place of each None; or None if all are None."""
    if all(label is None for label in labels):
        return None
    return [position if label is None else label for position, label in enumerate(labels)]
