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
    """Write a ZIP archive with `header` as the JSON member `name`, and a member for each array."""
    # ZipInfo's default date is fixed, so the same contents always give the same bytes.
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), json.dumps(header, indent=1, allow_nan=False))
        for key, array in arrays.items():
            with archive.open(zipfile.ZipInfo(key), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def array_in(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read the array in an archive's member `name`, and have its checksum verified."""
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # the checksum is only verified at the end of a member
            raise ValueError(f"{name} is longer than its header says")
    return array


def encode(value: Any, key: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """Return the setting `value` in a form that strict JSON can hold; `decode` is the inverse.

    An array is added to `arrays`, under a name made from `key`, and that name stands in for it.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [encode(entry, f"{key}.{index}", arrays) for index, entry in enumerate(value)]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        name = f"settings/{key}.npy"
        arrays[name] = value
        return {"array": name}
    raise TypeError(f"The setting {key!r} is a {type(value).__name__}, which cannot be saved.")


def decode(value: Any, archive: zipfile.ZipFile) -> Any:
    """Return the setting that `encode` turned into `value`, with its arrays read from `archive`."""
    if isinstance(value, list):
        return tuple(decode(entry, archive) for entry in value)
    if isinstance(value, dict):
        return float(value["float"]) if "float" in value else array_in(archive, value["array"])
    return value
