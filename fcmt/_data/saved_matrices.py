"""The file that `Connectomes.save` writes. Its format has a separate version number."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.archive import decode, encode, write_archive
from .._base.files import replacing
from .._run.memory import require_memory
from .origin import Origin
from .tables.frames import Coded, Values, entries_of, values_of

_HEADER = "fcmt-connectomes.json"
_VERSION = 1


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file was written by `Connectomes.save`, from the name of its header."""
    if not zipfile.is_zipfile(path := os.path.expanduser(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return _HEADER in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False  # whoever reads it next says that it is damaged


def write(path: str | os.PathLike[str], attributes: dict[str, Any], origin: Origin) -> None:
    """Save the `attributes` of `Connectomes`, and what their `origin` says about each row."""
    if Path(path).suffix.lower() != ".fcmt":
        raise ValueError(
            "save writes fcmt's own format: name the file *.fcmt, or export with to_frame()."
        )
    about_rows = {
        "columns": [(name, *_storable(column)) for name, column in origin.columns],
        "dropped": origin.dropped,
        "counted": origin.counted,
        "kept": origin.kept,
    }
    arrays: dict[str, NDArray[Any]] = {}
    header = {key: encode(value, key, arrays) for key, value in (attributes | about_rows).items()}
    with replacing(path) as file:
        write_archive(file, _HEADER, {"version": _VERSION, **header}, arrays)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Origin]:
    """Return the attributes and the origin of saved `Connectomes`; refuse a newer format."""
    try:
        with zipfile.ZipFile(os.path.expanduser(path)) as archive:
            header = json.loads(archive.read(_HEADER))
            if (version := header.pop("version")) <= _VERSION:
                size = sum(member.file_size for member in archive.infolist())
                require_memory(size, f"Loading {path}", "Open it on a larger machine.")
                saved = {key: decode(value, archive) for key, value in header.items()}
                columns = tuple(
                    (name, _restored(*stored)) for name, *stored in saved.pop("columns")
                )
                about_rows = {key: saved.pop(key) for key in ("dropped", "counted", "kept")}
                return saved, Origin(columns=columns, **about_rows)
    except MemoryError:
        raise
    except Exception as error:  # zipfile and NumPy report damage in a dozen types
        raise ValueError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    raise ValueError(f"{path} is in format {version}, from a newer release. Upgrade fcmt.")


def _storable(column: Values) -> tuple[object, list[object] | None]:
    """Return a column's entries, or its codes and their levels, in types that a file can hold."""
    if isinstance(column, np.ndarray) and not column.dtype.hasobject:
        return column, None
    if isinstance(column, Coded) and column.categorical:
        return column.codes, list(map(_number_or_text, column.labels))
    return list(map(_number_or_text, entries_of(column))), None


def _number_or_text(entry: object) -> object:
    return entry if entry is None or isinstance(entry, int | float | np.number) else str(entry)


def _restored(entries: Any, levels: tuple[object, ...] | None) -> Values:
    """Rebuild a column from the entries and levels that `_storable` made of it."""
    return values_of(entries) if levels is None else Coded(entries, list(levels), categorical=True)
