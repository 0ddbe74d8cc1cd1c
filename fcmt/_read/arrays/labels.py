"""Labels as MATLAB and NumPy store them: cells, structs, bytes and numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import listing
from ..._base.labels import find

_LABEL_FIELDS = ("labels", "label", "name", "names", "id")


def plain_cells(array: NDArray[np.generic]) -> NDArray[Any]:
    """Return cells that each hold one number or one text as a vector, and any other array as it is.

    An empty cell becomes NaN among numbers, and "" among text.
    """
    if array.dtype.kind != "O" or any(np.size(cell) > 1 for cell in array.flat):
        return array
    entries = [_content(cell) for cell in array.flat]
    if any(isinstance(entry, str | bytes) for entry in entries):
        return np.array(list(map(_text, entries)))
    return np.array([np.nan if entry is None else entry for entry in entries])


def labels(array: NDArray[Any]) -> list[str]:
    """Return a text for each entry. One that is empty gets its position."""
    if fields := array.dtype.names:
        named = [fields[at[0]] for name in _LABEL_FIELDS if (at := find(name, fields))]
        if not (named := named or [f for f in fields if plain_cells(array[f]).dtype.kind in "US"]):
            raise ValueError(f"No field among {listing(fields)} holds labels. Name one 'label'.")
        array = array[named[0]]
    array = plain_cells(array)
    if array.dtype.kind == "O" or array.size not in (1, *array.shape):
        raise ValueError(f"Labels must be one list, but these have shape {array.shape}.")
    return [_text(entry) or str(at) for at, entry in enumerate(array.ravel().tolist())]


def _content(cell: object) -> object:
    while isinstance(cell, np.ndarray):
        cell = cell.item() if cell.size == 1 else None
    return cell


def _text(entry: object) -> str:
    if isinstance(entry, float):
        return f"{entry:.15g}"
    if isinstance(entry, bytes):
        entry = entry.decode(errors="backslashreplace")
    return "" if entry is None else str(entry).rstrip()
