"""Labels as MATLAB and NumPy store them: cells, structs, bytes and numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import listing
from ..._base.labels import find

_LABEL_FIELDS = ("labels", "label", "name", "names", "id")


def unwrap_cells(array: NDArray[np.generic]) -> NDArray[Any]:
    """Return a cell array of single numbers or texts as a plain vector; any other array as it is.

    An empty cell becomes NaN among numbers, and "" among text.
    """
    if array.dtype.kind != "O" or any(np.size(cell) > 1 for cell in array.flat):
        return array
    entries = [_cell_content(cell) for cell in array.flat]
    if any(isinstance(entry, str | bytes) for entry in entries):
        return np.array(list(map(_as_text, entries)))
    return np.array([np.nan if entry is None else entry for entry in entries])


def labels_in(array: NDArray[Any]) -> list[str]:
    """Return the entries of a vector as text. An empty one gets its position as its label.

    Of an array of structs, the labels are in a field with a usual name, or else the first of text.
    """
    if fields := array.dtype.names:
        usual = [fields[i] for name in _LABEL_FIELDS for i in find(name, fields)]
        candidates = usual or [f for f in fields if unwrap_cells(array[f]).dtype.kind in "US"]
        if not candidates:
            raise ValueError(f"No field among {listing(fields)} holds labels. Name one 'label'.")
        array = array[candidates[0]]
    array = unwrap_cells(array)
    if array.dtype.kind == "O" or array.size not in (1, *array.shape):
        raise ValueError(f"Labels must be one list, but these have shape {array.shape}.")
    return [_as_text(entry) or str(i) for i, entry in enumerate(array.ravel().tolist())]


def _cell_content(cell: object) -> object:
    """Return the single value within a cell's nested arrays, or None if there is not just one."""
    while isinstance(cell, np.ndarray):
        cell = cell.item() if cell.size == 1 else None
    return cell


def _as_text(entry: object) -> str:
    """Return a label as text: 3.0 as "3", bytes decoded, and None as the empty string."""
    if isinstance(entry, float):
        return f"{entry:.15g}"
    if isinstance(entry, bytes):
        entry = entry.decode(errors="backslashreplace")
    return "" if entry is None else str(entry).rstrip()
