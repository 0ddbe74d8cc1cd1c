"""Binary files of arrays: .npy, .npz, .mat and .set. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import real_array
from .._base.files import NETWORK_HEADER
from .._base.labels import find
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves, to_npt
from .._data.observations import Observations
from .._data.times import as_times
from .._run.memory import require_memory
from .array_labels import labels, plain_cells
from .forms import Roles
from .limits import TOO_LARGE, damage
from .matlab import Entry, mat_entries
from .stack import Table, simplest, stack
from .toolboxes import Recording, recording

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
_LONGEST_HEADER = 2**20
ARCHIVES = (".npz", ".mat", ".set")


def open_npy(path: Path) -> NDArray[Any]:
    with open(path, "rb") as file, damage(path, ".npy"):
        dtype = _npy_header(file)[1]
    if dtype.hasobject:
        raise ValueError(f"{path} {_PICKLED}")
    with damage(path, ".npy"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return real_array(array, str(path))


def read_arrays(
    path: Path, keys: Roles, layout: str | None, megabytes: float
) -> Curves | Observations:
    with open_arrays(path, megabytes) as entries:
        described = layout is not None or any(keys[role] for role in keys if role != "value")
        if not described and (own := recording(entries, path, keys["value"])):
            if len(own.trials) == 1:
                raise ValueError(
                    f"{path} is one recording, but a network needs independent repeats. Cut it "
                    "into epochs, or give a folder with one such file per subject."
                )
            return stack(_trials(own, list(map(str, range(len(own.trials))))), "", "")
        return _assemble(entries, path, keys, "npt" if layout is None else layout)


def open_arrays(path: Path, megabytes: float) -> AbstractContextManager[dict[str, Entry]]:
    """Open a .npz, .mat or .set file, for its arrays by name."""
    matlab = path.suffix.lower() in (".mat", ".set")
    return mat_entries(path, megabytes) if matlab else _npz_entries(path)


@contextmanager
def _npz_entries(path: Path) -> Iterator[dict[str, Entry]]:
    def load(member: zipfile.ZipInfo, dtype: np.dtype[np.generic]) -> NDArray[np.generic]:
        if dtype.hasobject:
            raise ValueError(f"{path}: {member.filename[:-4]!r} {_PICKLED}")
        require_memory(member.file_size, f"Reading {path}", TOO_LARGE)
        with damage(path, ".npz"), archive.open(member) as stream:
            array = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):  # the checksum is only verified at the end of a member
                raise ValueError(f"{member.filename} is longer than its header says")
        return array

    with open(path, "rb") as file:
        entries = {}
        with damage(path, ".npz"):
            archive = zipfile.ZipFile(file)
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as stream:
                        shape, dtype = _npy_header(stream)
                    entry = Entry(shape, dtype.kind, partial(load, member, dtype))
                    entries[member.filename[:-4]] = entry
        if NETWORK_HEADER in archive.namelist():
            raise ValueError(f"{path} is a saved network, not data: fcmt.load opens it.")
        yield entries


def subject_arrays(
    path: Path, subject: str, keys: Roles, transposed: bool | None, megabytes: float
) -> list[Table]:
    """Return the table in one subject's file, or a table for each of the subject's trials."""
    with open_arrays(path, megabytes) as entries:
        if own := recording(entries, path, keys["value"]):
            return _trials(own, [subject] * len(own.trials))
        values, times, names, _ = _parts(entries, path, keys, 2)
    if values.ndim != 2:
        raise ValueError(f"{path} has shape {values.shape}, but a subject's table has 2 axes.")

    def fits(shape: tuple[int, ...]) -> bool:
        return (times is None or times.size == shape[0]) and len(names or ()) in (0, shape[1])

    if transposed or (transposed is None and not fits(values.shape)):
        values = values.T
    if not fits(values.shape):
        raise ValueError(
            f"{path}: the names or the times do not fit {values.shape[0]} time points of "
            f"{values.shape[1]} variables. Choose the arrays with value=, variable= and time=, "
            "and set or omit layout='npt'."
        )
    return [Table(subject, values, names, None if times is None else as_times(times, "time"))]


def _trials(own: Recording, subjects: Sequence[str]) -> list[Table]:
    return [
        Table(subject, trial.T, own.names, times)
        for subject, trial, times in zip(subjects, own.trials, own.times, strict=True)
    ]


def _contents(entries: Mapping[str, Entry]) -> str:
    return ", ".join(f"{key!r} {entry.shape}" for key, entry in list(entries.items())[:12])


def _parts(
    entries: Mapping[str, Entry], path: Path, keys: Roles, axes: int
) -> tuple[NDArray[Any], NDArray[np.generic] | None, list[str] | None, list[str] | None]:
    """Load the values, which have so many axes, and any times, names and subjects."""
    arrays = [key for key, entry in entries.items() if math.prod(entry.shape) != 1]
    chosen = {role: _choose(role, key, arrays) for role, key in keys.items()}
    for role, key in keys.items():
        if key is not None and chosen[role] is None:
            raise ValueError(
                f"{path} has no array {key!r} for {role}=. It has {_contents(entries)}."
            )
    if (key := chosen["value"]) is None:
        found = [k for k, e in entries.items() if _holds_curves(e, axes) and k != chosen["time"]]
        if len(found) != 1:
            order = "subjects, variables, time" if axes == 3 else "time, variables"
            raise ValueError(
                f"{path} has {len(found)} arrays with {axes} axes ({order}), among "
                f"{_contents(entries) or 'no arrays'}. Save one, or name the one to read with "
                "value=."
            )
        key = found[0]
    values = real_array(entries[key].load(), f"{key!r} in {path}")
    times = None if chosen["time"] is None else plain_cells(entries[chosen["time"]].load())
    if times is not None and times.ndim != 3 and times.size in times.shape:
        times = times.ravel()  # MATLAB's row or column

    def text(role: str) -> list[str] | None:
        if (own := chosen[role]) is None:
            return None
        array = entries[own].load()
        try:
            return labels(array)
        except ValueError as error:
            raise ValueError(f"{path}, {own!r}: {error} Or choose others with {role}=.") from None

    return values, times, text("variable"), text("subject") if axes == 3 else None


def _holds_curves(entry: Entry, axes: int) -> bool:
    if axes == 2:
        return len(entry.shape) == 2 and min(entry.shape) > 1 and entry.kind in "biuf"
    return len(entry.shape) == 3 and entry.kind != "V"


def _assemble(
    entries: Mapping[str, Entry], path: Path, keys: Roles, layout: str
) -> Curves | Observations:
    values, times, names, subjects = _parts(entries, path, keys, 3)
    try:
        values = to_npt(values, layout)
        if times is not None and times.ndim == 3:
            return simplest(Observations(to_npt(times, layout), values, names, subjects=subjects))
        curves = Curves(values, times, names, subjects=subjects)
    except ValueError as error:
        raise ValueError(
            f"{path}: {error} It has {_contents(entries)}, read as layout={layout!r}."
        ) from None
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


def _warn_of_unused_times(entries: Mapping[str, Entry], points: int, path: Path) -> None:
    for key, entry in entries.items():
        if entry.kind in "iuf" and points > 2 and math.prod(entry.shape) == points:
            steps = np.diff(entry.load().real.ravel().astype(float))
            if (steps > 0).all() and not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
                warn(
                    f"{path}: the times are taken to be even, but {key!r} looks like an uneven "
                    f"grid. If it is, pass time={key!r}.",
                    FcmtWarning,
                )


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file, _LONGEST_HEADER)
    else:  # a record array with thousands of fields has a long header
        shape, _, dtype = np.lib.format.read_array_header_2_0(file, _LONGEST_HEADER)
    return shape, dtype
