"""Containers of other libraries, none of which is imported here."""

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
from ..stack import Table, by_labelled_time, simplest, stack

_SPECTRA = "mne.time_frequency.spectrum"
_UNEQUAL = (
    "Or cut all to the shortest with fcmt.read(data, crop=True). Or pool over time with lags=, for "
    "which lengths may differ. For strides or the like, read with pad=True and call "
    "data.rescale_time()."
)


def adapt(
    data: object, layout: str | None, pad: bool, omit: bool, missing: Sequence[str]
) -> Curves | Observations | None:
    """Convert `data`, or return None if it is not another library's container."""
    if isinstance(data, list | tuple):
        return _from_sequence(data, layout, pad, omit, missing)
    if is_instance(data, "xarray", "DataArray", "Dataset"):
        from .xarrays import from_xarray

        return from_xarray(data, layout)
    if _is_recording(data):
        raise TypeError(
            f"An MNE {type(data).__name__} is one recording, but a network needs independent "
            "repeats. Pass Epochs, or a list with one Epochs or Evoked per subject."
        )
    if is_epochs(data):
        from .mne_objects import from_epochs

        check_no_layout(data, layout)
        return from_epochs(data)
    if is_instance(data, "skfda.representation", "FData"):
        check_no_layout(data, layout)
        return _from_skfda(data)
    if is_instance(data, "pandas", "Series") or is_frame(data):
        from .data_frames import whole_frame

        check_no_layout(data, layout)
        return whole_frame(frame_of(data, "value"), {})
    return None


def _is_recording(data: object) -> bool:
    kinds = (("mne.io", "BaseRaw"), ("mne.evoked", "Evoked"), (_SPECTRA, "Spectrum"))
    return any(is_instance(data, *kind) for kind in kinds)


def check_no_layout(data: object, layout: str | None) -> None:
    if layout not in (None, "npt"):
        raise ValueError(
            f"{spell('layout')} is for arrays; {type(data).__name__} already knows its axes."
        )


def _from_sequence(
    items: Sequence[object], layout: str | None, pad: bool, omit: bool, missing: Sequence[str]
) -> Curves | Observations | None:
    if not items:
        return None
    if all(map(_is_recording, items)):
        from .mne_objects import from_recordings

        check_no_layout(items[0], layout)
        return from_recordings(items, omit)
    if all(map(is_epochs, items)):
        from .mne_objects import from_people

        check_no_layout(items[0], layout)
        return from_people(items, omit)
    if all(is_instance(item, "skfda.representation", "FData") for item in items):
        check_no_layout(items[0], layout)
        return _from_skfda_variables(items)
    # One table is enough to tell: the rest must not fall through to another order of the axes.
    if not any(is_frame(item) or getattr(item, "ndim", None) == 2 for item in items):
        return None
    order = None if layout is None else str(layout).lower()
    if order not in (None, "ntp", "npt"):
        return None
    tables = [_subject_table(str(i), item, order, missing) for i, item in enumerate(items)]
    other = (
        "time × variable, omit it"
        if order == "npt"
        else f"variable × time, pass {spell('layout', 'npt')}"
    )
    hint = f"If each table is {other}."
    return stack(tables, hint, None if pad else _UNEQUAL, layout is None)._noting(counted=True)


def _subject_table(subject: str, item: Any, layout: str | None, missing: Sequence[str]) -> Table:
    transposed = layout == "npt"
    if is_instance(item, "xarray", "DataArray") and item.ndim == 2:
        from .xarrays import as_frame

        item, transposed = as_frame(item, layout)
    if not isinstance(item, np.ndarray) and is_frame(item):
        from .data_frames import subject_frame

        if is_instance(item, "pandas", "DataFrame"):  # whose columns have labels of their own
            item, transposed = item.T.infer_objects() if transposed else item, False
            if is_time(item.columns.name):
                raise ValueError(
                    f"data[{subject}] has time along the other axis: set or omit "
                    f"{spell('layout', 'npt')}."
                )
        table, words = subject_frame(subject, frame_of(item), transposed, None, missing)
        if words:
            raise TypeError(
                f"data[{subject}]: column {listing(words)} is not numeric. Drop or convert it."
            )
        return table
    values = without_codes(real_array(item, f"data[{subject}]"), missing)
    if values.ndim != 2:
        raise ValueError(f"data[{subject}] has shape {values.shape}, but a table has 2 axes.")
    return Table(subject, values.T if transposed else values)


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
    return by_labelled_time(on_grid.data_matrix, "ntp", on_grid.grid_points[0], names, subjects)


def _from_skfda_variables(items: Sequence[Any]) -> Curves | Observations:
    """Each holds one variable or more, of the same subjects."""
    parts = list(map(_from_skfda, items))
    if len({(part.n_subjects, part.subjects) for part in parts}) > 1:
        raise ValueError(
            "A list of FData holds a variable each, so all need the same samples in the same order."
        )

    def curve(part: Curves | Observations, i: int, j: int) -> tuple[Floats, Reals]:
        return (part.grid, part.values[i, j]) if isinstance(part, Curves) else part.curve(i, j)

    variables = [(part, j) for part in parts for j in range(len(part.names))]
    rows = [[curve(part, i, j) for part, j in variables] for i in range(parts[0].n_subjects)]
    times, values = ([[pair[at] for pair in row] for row in rows] for at in (0, 1))
    names = _filled([name or item.dataset_name for item in items for name in item.coordinate_names])
    return simplest(Observations(times, values, names, subjects=parts[0].subjects))


def _filled(labels: Sequence[object]) -> list[object] | None:
    if all(label is None for label in labels):
        return None
    return [at if label is None else label for at, label in enumerate(labels)]
