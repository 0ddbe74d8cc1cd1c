"""Binary files of arrays: .npy, .npz and .mat. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import real_array
from .._base.files import NETWORK_HEADER
from .._base.labels import find
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves, to_npt
from .._data.observations import Observations
from .._run.memory import require_memory
from .stack import simplest

_USUAL_KEYS = {
    "value": ("values",),
    "time": ("grid", "times", "time"),
    "variable": ("names", "ch_names", "channels", "regions", "variables"),
    "subject": ("subjects",),
}
_PICKLED = (
    "holds Python objects, and fcmt never unpickles, since that can run code. Save it as numbers "
    "or text: array.astype(float) or array.astype(str)."
)
_TOO_LARGE = "Store the curves as .npy, which is mapped and not loaded."


class _Entry(NamedTuple):
    """An array in a file, which need not have been loaded."""

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], NDArray[Any]]


def open_npy(path: Path) -> NDArray[Any]:
    with open(path, "rb") as file, _damage(path, ".npy"):
        dtype = _npy_header(file)[1]
    if dtype.hasobject:
        raise ValueError(f"{path} {_PICKLED}")
    with _damage(path, ".npy"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return real_array(array, str(path))


def read_arrays(path: Path, keys: Mapping[str, str | None], layout: str) -> Curves | Observations:
    with open_arrays(path) as entries:
        return _assemble(entries, path, keys, layout)


def open_arrays(path: Path) -> AbstractContextManager[dict[str, _Entry]]:
    """Open a .npz or .mat file, for its arrays by name."""
    return nullcontext(_mat_entries(path)) if path.suffix.lower() == ".mat" else _npz_entries(path)


@contextmanager
def _npz_entries(path: Path) -> Iterator[dict[str, _Entry]]:
    def load(member: zipfile.ZipInfo, dtype: np.dtype[Any]) -> NDArray[Any]:
        if dtype.hasobject:
            raise ValueError(f"{path}: {member.filename[:-4]!r} {_PICKLED}")
        require_memory(member.file_size, f"Reading {path}", _TOO_LARGE)
        with _damage(path, ".npz"), archive.open(member) as stream:
            array = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):  # the checksum is only verified at the end of a member
                raise ValueError(f"{member.filename} is longer than its header says")
        return array

    with open(path, "rb") as file:
        entries = {}
        with _damage(path, ".npz"):
            archive = zipfile.ZipFile(file)
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as stream:
                        shape, dtype = _npy_header(stream)
                    entry = _Entry(shape, dtype.kind, partial(load, member, dtype))
                    entries[member.filename[:-4]] = entry
        if NETWORK_HEADER in archive.namelist():
            raise ValueError(f"{path} is a saved network, not data: fcmt.load opens it.")
        yield entries


def _mat_entries(path: Path) -> dict[str, _Entry]:
    import scipy.io

    with open(path, "rb") as file:
        if file.read(128).startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise ValueError(f"{path} is in MATLAB's HDF5 format. Save it with the option '-v7'.")
        file.seek(0)
        with _damage(path, ".mat"):
            size = 8 * sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(file))
            require_memory(max(size, path.stat().st_size), f"Reading {path}", _TOO_LARGE)
            file.seek(0)
            contents = scipy.io.loadmat(file)
    return {
        key: _Entry(array.shape, array.dtype.kind, array.view)
        for name, value in contents.items()
        if not name.startswith("__")
        for key, array in _mat_arrays(name, value)
    }


def _mat_arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a variable, or a struct's fields as ``name.field``, with labels as arrays of text."""
    array = np.asarray(value)
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _mat_arrays(f"{name}.{field}", array[field].item())
    elif array.dtype.kind == "U":
        yield name, np.char.rstrip(array)  # the rows of a char matrix are padded
    elif array.dtype.kind == "O" and all(np.size(cell) == 1 for cell in array.flat):
        yield name, np.array([np.asarray(cell).item() for cell in array.flat])
    else:
        yield name, array


def _assemble(
    entries: Mapping[str, _Entry], path: Path, keys: Mapping[str, str | None], layout: str
) -> Curves | Observations:
    contents = ", ".join(f"{key!r} {entry.shape}" for key, entry in list(entries.items())[:12])
    arrays = [key for key, entry in entries.items() if math.prod(entry.shape) != 1]
    chosen = {role: _choose(role, key, arrays) for role, key in keys.items()}
    for role, key in keys.items():
        if key is not None and chosen[role] is None:
            raise ValueError(f"{path} has no array {key!r} for {role}=. It has {contents}.")
    if (key := chosen["value"]) is None:
        cubes = [k for k, e in entries.items() if len(e.shape) == 3 and k != chosen["time"]]
        if len(cubes) != 1:
            raise ValueError(
                f"{path} has {len(cubes)} arrays with 3 axes (subjects, variables, time), among "
                f"{contents or 'no arrays'}. Save one, or name the one to read with value=."
            )
        key = cubes[0]
    values = real_array(entries[key].load(), f"{key!r} in {path}")
    times, names, subjects = (
        None if (own := chosen[role]) is None else entries[own].load()
        for role in ("time", "variable", "subject")
    )
    try:
        values = to_npt(values, layout)
        if times is not None and times.ndim == 3:
            padded = to_npt(times, layout)
            return simplest(Observations(padded, values, _flat(names), subjects=_flat(subjects)))
        curves = Curves(values, _flat(times), _flat(names), subjects=_flat(subjects))
    except ValueError as error:
        raise ValueError(f"{path}: {error} It has {contents}, read as layout={layout!r}.") from None
    if times is None:
        _warn_of_unused_times(entries, curves.shape[2], path)
    return curves


def _choose(role: str, given: str | None, keys: list[str]) -> str | None:
    fields = [key.rpartition(".")[2] for key in keys]
    for wanted in _USUAL_KEYS[role] if given is None else (given,):
        found = find(wanted, keys) or find(wanted, fields)
        if len(found) > 1:
            raise ValueError(f"{keys[found[0]]!r} or {keys[found[1]]!r}? Choose with {role}=.")
        if found:
            return keys[found[0]]
    return None


def _flat(array: NDArray[Any] | None) -> NDArray[Any] | None:
    """Return MATLAB's row or column as a vector."""
    return array.ravel() if array is not None and array.size in array.shape else array


def _warn_of_unused_times(entries: Mapping[str, _Entry], points: int, path: Path) -> None:
    for key, entry in entries.items():
        if entry.kind in "iuf" and points > 2 and math.prod(entry.shape) == points:
            steps = np.diff(entry.load().ravel().astype(float))
            if (steps > 0).all() and not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
                warn(
                    f"{path}: the times are taken to be even, but {key!r} looks like an uneven "
                    f"grid. If it is, pass time={key!r}.",
                    FcmtWarning,
                )


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype


@contextmanager
def _damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # the parsers report damage in a dozen types
        raise ValueError(f"{path} is damaged, or is not a {kind} file ({error}).") from error
