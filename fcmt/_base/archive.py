"""A ZIP archive of one JSON header and NumPy arrays, without pickles."""

import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray


def write_archive(
    file: BinaryIO, name: str, header: object, arrays: Mapping[str, NDArray[Any]]
) -> None:
    # ZipInfo's default date is fixed, so the same contents always give the same bytes.
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), json.dumps(header, indent=1, allow_nan=False))
        for key, array in arrays.items():
            with archive.open(zipfile.ZipInfo(key), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def array_in(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # the checksum is only verified at the end of a member
            raise ValueError(f"{name} is longer than its header says")
    return array


def encode(value: Any, key: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """Return `value` in strict JSON, moving its arrays to `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [encode(item, f"{key}.{at}", arrays) for at, item in enumerate(value)]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"settings/{key}.npy"] = value
        return {"array": name}
    raise TypeError(f"The setting {key!r} is a {type(value).__name__}, which cannot be saved.")


def decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(decode(item, archive) for item in value)
    if isinstance(value, dict):
        return float(value["float"]) if "float" in value else array_in(archive, value["array"])
    return value
