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

from ..._base.checks import check_subjects, listing, real_array
from ..._base.files import NETWORK_HEADER
from ..._base.labels import find
from ..._base.spelling import spell
from ..._base.warnings import FcmtWarning, warn
from ..._data.curves import Curves, to_npt
from ..._data.observations import Observations
from ..._data.saved_matrices import is_saved
from ..._data.tables.times import as_times
from ..._run.memory import require_memory
from ..forms import Roles, ignored, warn_if_unmatched
from ..limits import TOO_LARGE, damage
from ..stack import Table, of_array, simplest, stack
from .labels import labels, plain_cells
from .matlab import OPAQUE, Entry, fields_of, mat_entries
from .toolboxes import layout_of, recording

USUAL_KEYS = {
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
    path: Path, keys: Roles, layout: str | None, ignore: Sequence[str], megabytes: float
) -> Curves | Observations:
    with open_arrays(path, megabytes) as entries:
        described = layout is not None or any(keys[role] for role in keys if role != "value")
        trials = [] if described else _trials(entries, path, keys["value"])
        if len(trials) == 1:
            raise ValueError(
                f"{path} is one recording, but a network needs independent repeats. Cut it into "
                "epochs, or give a folder with one such file per subject."
            )
        data = (
            stack(trials)._noting(counted=True)
            if trials
            else _assemble(entries, path, keys, layout)
        )
    unwanted, unmatched = ignored(
        names := [*data.names, *(trials[0].others if trials else ())], ignore
    )
    warn_if_unmatched(unmatched, names)
    kept = [j for j in range(len(data.names)) if j not in unwanted]
    return data.select(variables=kept) if unwanted else data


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
        if is_saved(path):
            raise ValueError(
                f"{path} holds saved matrices: read it with {spell('matrices', True)}."
            )
        yield entries


def subject_arrays(
    path: Path, subject: str, keys: Roles, transposed: bool | None, megabytes: float
) -> list[Table]:
    """Return the table in one subject's file, or a table for each of the subject's trials."""
    with open_arrays(path, megabytes) as entries:
        if trials := recording(entries, path, keys["value"], subject):
            return [own._replace(samples=None) for own in trials]  # they count in several files
        values, times, names, _ = _parts(entries, path, keys, 2, transposed is not None)
    if values.ndim != 2:
        raise ValueError(f"{path} has shape {values.shape}, but a subject's table has 2 axes.")

    def fits(shape: tuple[int, ...]) -> bool:
        return (times is None or times.size == shape[0]) and len(names or ()) in (0, shape[1])

    if transposed or (transposed is None and not fits(values.shape)):
        values = values.T
    if not fits(values.shape):
        raise ValueError(
            f"{path}: the names or the times do not fit {values.shape[0]} time points of "
            f"{values.shape[1]} variables. Choose the arrays with {spell('value')}, "
            f"{spell('variable')} and {spell('time')}, and set or omit {spell('layout', 'npt')}."
        )
    return [Table(subject, values, names, None if times is None else as_times(times, "time"))]


def _trials(entries: Mapping[str, Entry], path: Path, value: str | None) -> list[Table]:
    """Return those of one recording, numbered, or those of a cell with a recording per subject."""
    if trials := recording(entries, path, value, ""):
        return [own._replace(subject=str(at)) for at, own in enumerate(trials)]
    cells = [key for key, own in entries.items() if own.kind in "OV" and value in (None, key)]
    found = {}
    for key in cells if value or not any(_holds_curves(own, 3) for own in entries.values()) else ():
        members = [dict(fields_of("", np.asarray(own))) for own in entries[key].load().flat]
        each = [recording(own, path, None, str(at)) or [] for at, own in enumerate(members)]
        if each and all(each):
            found[key] = [trial._replace(samples=None) for own in each for trial in own]
    if len(found) > 1:
        raise ValueError(
            f"{path} has the recordings {listing([*found])}. Choose one with {spell('value')}."
        )
    return next(iter(found.values()), [])


def contents(entries: Mapping[str, Entry]) -> str:
    return ", ".join(f"{key!r} {entry.shape}" for key, entry in list(entries.items())[:12])


def _parts(
    entries: Mapping[str, Entry], path: Path, keys: Roles, axes: int, declared: bool
) -> tuple[NDArray[Any], NDArray[np.generic] | None, list[str] | None, list[str] | None]:
    """Load the values, which have so many axes, and any times, names and subjects."""
    arrays = [key for key, entry in entries.items() if math.prod(entry.shape) != 1]
    chosen = {
        role: choose_array(spell(role), USUAL_KEYS[role] if key is None else [key], arrays)
        for role, key in keys.items()
    }
    for role, key in keys.items():
        if key is not None and chosen[role] is None:
            raise ValueError(
                f"{path} has no array {key!r} for {spell(role)}. It has {contents(entries)}."
            )
    if (key := chosen["value"]) is None:
        found = [k for k, e in entries.items() if _holds_curves(e, axes) and k != chosen["time"]]
        if len(found) != 1:
            order = "subjects, variables, time" if axes == 3 else "time, variables"
            raise ValueError(
                f"{path} has {len(found)} arrays with {axes} axes ({order}), among "
                f"{contents(entries) or 'no arrays'}. Save one, or name the one to read with "
                f"{spell('value')}."
            )
        key = found[0]
    if not declared and (dimord := key.removesuffix(key.rpartition(".")[2]) + "dimord") in entries:
        layout_of(entries[dimord], len(entries[key].shape), path)
    unnamed = chosen["variable"] is None or (axes == 3 and chosen["subject"] is None)
    if unnamed and any(own.kind == OPAQUE for own in entries.values()):
        warn(
            f"{path.name if axes == 3 else 'A file'} holds a MATLAB string, table or other object, "
            "which only MATLAB can read. If it has labels, save them as cellstr(...).",
            FcmtWarning,
        )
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
            raise ValueError(
                f"{path}, {own!r}: {error} Or choose others with {spell(role)}."
            ) from None

    return values, times, text("variable"), text("subject") if axes == 3 else None


def _holds_curves(entry: Entry, axes: int) -> bool:
    if axes == 2:
        return len(entry.shape) == 2 and min(entry.shape) > 1 and entry.kind in "biuf"
    return len(entry.shape) == 3 and entry.kind != "V"


def _assemble(
    entries: Mapping[str, Entry], path: Path, keys: Roles, layout: str | None
) -> Curves | Observations:
    values, times, names, subjects = _parts(entries, path, keys, 3, layout is not None)
    order = "npt" if layout is None else layout
    try:
        if times is not None and times.ndim == 3:
            times, values = to_npt(times, order), to_npt(values, order)
            return simplest(Observations(times, values, names, subjects=subjects))
        curves = of_array(values, times, names, layout)
        curves = curves._replaced(subjects=check_subjects(subjects, curves.n_subjects))
    except ValueError as error:
        raise ValueError(
            f"{path}: {error} It has {contents(entries)}, read as {spell('layout', order)}."
        ) from None
    if times is None:
        _warn_of_unused_times(entries, curves.shape[2], path)
    return curves


def choose_array(cure: str, names: Sequence[str], keys: list[str]) -> str | None:
    fields = [key.rpartition(".")[2] for key in keys]
    for wanted in names:
        found = find(wanted, keys) or find(wanted, fields)
        if len(found) > 1:
            raise ValueError(f"{keys[found[0]]!r} or {keys[found[1]]!r}? Choose with {cure}.")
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
                    f"grid. If it is, pass {spell('time', key)}.",
                    FcmtWarning,
                )


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file, _LONGEST_HEADER)
    else:  # a record array with thousands of fields has a long header
        shape, _, dtype = np.lib.format.read_array_header_2_0(file, _LONGEST_HEADER)
    return shape, dtype
