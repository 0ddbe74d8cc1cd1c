"""Binary files of arrays: .npy, and the archives .npz, .mat and .set. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import check_subjects, real_array
from ..._base.files import NETWORK_HEADER
from ..._base.labels import find
from ..._base.spelling import spell
from ..._base.warnings import FcmtWarning, warn
from ..._data.curves import Curves, to_npt
from ..._data.observations import Observations
from ..._data.saved_matrices import is_saved
from ..._data.tables.times import as_times
from ..._run.memory import require_memory
from ..conversions import curves_from_array, curves_if_gridded
from ..forms import Roles, ignored_columns, warn_if_unmatched
from ..options import TOO_LARGE, reporting_damage
from ..request import Request
from ..stack import SubjectTable, stack
from .labels import labels_in, unwrap_cells
from .matlab import OPAQUE, Archive, StoredArray, flatten_struct, open_mat
from .toolboxes import check_one_recording, fieldtrip_axes, recording_trials

ARCHIVES = (".npz", ".mat", ".set")
USUAL_KEYS = {
    "value": ("values",),
    "time": ("grid", "times", "time"),
    "variable": ("names", "ch_names", "channels", "regions", "variables"),
    "subject": ("subjects",),
}
"""The names under which each role's array is sought, unless the caller names it."""
_PICKLED = (
    "holds Python objects, and fcmt never unpickles, since that can run code. Save it as numbers "
    "or text: array.astype(float) or array.astype(str)."
)
_MAX_NPY_HEADER_BYTES = 2**20  # a record array with thousands of fields has a long header
_EVEN_STEPS_RTOL = 1e-3  # times whose steps agree so closely lose nothing by being taken as even


# Opening files


def open_npy(path: Path) -> NDArray[Any]:
    """Map a .npy file of real numbers into memory, without loading it."""
    with open(path, "rb") as file, reporting_damage(path, ".npy"):
        _, dtype = _npy_header(file)
    if dtype.hasobject:
        raise ValueError(f"{path} {_PICKLED}")
    with reporting_damage(path, ".npy"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return real_array(array, str(path))


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    """Read the shape and the type of the array in a .npy stream."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file, _MAX_NPY_HEADER_BYTES)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file, _MAX_NPY_HEADER_BYTES)
    return shape, dtype


def open_archive(path: Path, megabytes: float) -> AbstractContextManager[Archive]:
    """Open a .npz, .mat or .set file, for its arrays by name. None is loaded until asked for."""
    return open_mat(path, megabytes) if path.suffix.lower() in (".mat", ".set") else _open_npz(path)


@contextmanager
def _open_npz(path: Path) -> Iterator[Archive]:
    """List the arrays of a .npz file by their headers, and refuse a file that fcmt saved."""

    def load(member: zipfile.ZipInfo, dtype: np.dtype[np.generic]) -> NDArray[np.generic]:
        if dtype.hasobject:
            raise ValueError(f"{path}: {member.filename.removesuffix('.npy')!r} {_PICKLED}")
        require_memory(member.file_size, f"Reading {path}", TOO_LARGE)
        with reporting_damage(path, ".npz"), zipped.open(member) as stream:
            array = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):  # the checksum is only verified at the end of a member
                raise ValueError(f"{member.filename} is longer than its header says")
        return array

    with open(path, "rb") as file:
        arrays = {}
        with reporting_damage(path, ".npz"):
            zipped = zipfile.ZipFile(file)
            for member in zipped.infolist():
                if member.filename.endswith(".npy"):
                    with zipped.open(member) as stream:
                        shape, dtype = _npy_header(stream)
                    key = member.filename.removesuffix(".npy")
                    arrays[key] = StoredArray(shape, dtype.kind, partial(load, member, dtype))
        if NETWORK_HEADER in zipped.namelist():
            raise ValueError(f"{path} is a saved network, not data: fcmt.load opens it.")
        if is_saved(path):
            raise ValueError(
                f"{path} holds saved matrices: read it with {spell('matrices', True)}."
            )
        yield arrays


# Choosing among an archive's arrays, for curves and for matrices


def choose_array(names: Sequence[str], keys: list[str], cure: str) -> str | None:
    """Return the key that matches the first possible of `names`, whole or as a struct's field.

    Two matches are an error, which says to choose with `cure`.
    """
    fields = [key.rpartition(".")[2] for key in keys]
    for name in names:
        matches = find(name, keys) or find(name, fields)
        if len(matches) > 1:
            raise ValueError(f"{keys[matches[0]]!r} or {keys[matches[1]]!r}? Choose with {cure}.")
        if matches:
            return keys[matches[0]]
    return None


def role_keys(
    archive: Archive, path: Path, roles: Roles, usual: Mapping[str, Sequence[str]], keys: list[str]
) -> dict[str, str | None]:
    """Return, among `keys`, the array of each role: as the caller named it, or by a `usual` name.

    A role without an array gets None, unless the caller named one.
    """
    chosen = {
        role: choose_array(usual[role] if name is None else [name], keys, spell(role))
        for role, name in roles.items()
    }
    for role, name in roles.items():
        if name is not None and chosen[role] is None:
            raise ValueError(
                f"{path} has no array {name!r} for {spell(role)}. It has {contents(archive)}."
            )
    return chosen


def only_candidate(keys: Sequence[str], what: str, archive: Archive, path: Path) -> str:
    """Return the one array that could hold the values, or ask the caller to name it.

    `what` describes the candidates in the message.
    """
    if len(keys) != 1:
        raise ValueError(
            f"{path} has {len(keys)} {what}, among {contents(archive) or 'no arrays'}. Save one, "
            f"or name the one to read with {spell('value')}."
        )
    return keys[0]


def load_labels(archive: Archive, key: str | None, path: Path, cure: str) -> list[str] | None:
    """Load the array `key`, if there is one, as labels. An error about them ends with `cure`."""
    if key is None:
        return None
    array = archive[key].load()
    try:
        return labels_in(array)
    except ValueError as error:
        raise ValueError(f"{path}, {key!r}: {error} {cure}") from None


def warn_if_labels_may_be_opaque(archive: Archive, path: Path, all_subjects: bool) -> None:
    """Warn, of a file in which labels are lacking, that a MATLAB object in it may hold them."""
    if any(array.kind == OPAQUE for array in archive.values()):
        what = path.name if all_subjects else "A file"  # many files then give one warning
        warn(
            f"{what} holds a MATLAB string, table or other object, which only MATLAB can read. If "
            "it has labels, save them as cellstr(...).",
            FcmtWarning,
        )


def contents(archive: Archive) -> str:
    """List the names and the shapes of an archive's first arrays, for a message."""
    return ", ".join(f"{key!r} {array.shape}" for key, array in list(archive.items())[:12])


# Curves


def read_archive(path: Path, request: Request) -> Curves | Observations:
    """Read all subjects' curves from one archive: a toolbox's recordings, or a 3-D array."""
    roles = request.roles
    plain = request.layout is not None or any(roles[role] for role in roles if role != "value")
    with open_archive(path, request.options.max_megabytes) as archive:
        trials = [] if plain else _toolbox_trials(archive, path, roles["value"])
        if len(trials) == 1:
            raise ValueError(
                f"{path} is one recording, but a network needs independent repeats. Cut it into "
                "epochs, or give a folder with one such file per subject."
            )
        data = stack(trials)._noting(counted=True) if trials else _read_3d(archive, path, request)
    # It is no misspelling to ignore a channel that was left out anyway.
    names = [*data.names, *(trials[0].non_data if trials else ())]
    ignored, unmatched = ignored_columns(names, request.ignore)
    warn_if_unmatched(unmatched, names)
    kept = [j for j in range(len(data.names)) if j not in ignored]
    return data.select(variables=kept) if ignored else data


def _toolbox_trials(archive: Archive, path: Path, value: str | None) -> list[SubjectTable]:
    """Return the trials of an archive's one recording, or of its cell with one per subject.

    Each trial of a single recording counts as a subject. `value` may name the struct or the cell.
    The list is empty if there is neither, or if an unnamed cell stands beside a 3-D array.
    """
    if trials := recording_trials(archive, path, value, ""):
        return [trial._replace(subject=str(i)) for i, trial in enumerate(trials)]
    if not value and any(_may_hold_curves(array, 3) for array in archive.values()):
        return []
    studies = {}
    for key, array in archive.items():
        if array.kind in "OV" and value in (None, key):
            structs = [dict(flatten_struct("", np.asarray(cell))) for cell in array.load().flat]
            people = [recording_trials(s, path, None, str(i)) for i, s in enumerate(structs)]
            if people and all(people):  # positions in different recordings cannot be compared
                studies[key] = [trial._replace(samples=None) for trial in chain(*people)]
    check_one_recording(list(studies), path)
    return next(iter(studies.values()), [])


def _read_3d(archive: Archive, path: Path, request: Request) -> Curves | Observations:
    """Read an archive's 3-D array of values, with its grid or its 3-D array of times."""
    roles, layout = request.roles, request.layout
    values, times, names, subjects = _load_roles(archive, path, roles, 3, layout is not None)
    order = "npt" if layout is None else layout
    try:
        if times is not None and times.ndim == 3:
            times, values = to_npt(times, order), to_npt(values, order)
            return curves_if_gridded(Observations(times, values, names, subjects=subjects))
        curves = curves_from_array(values, times, names, layout)
        curves = curves._replaced(subjects=check_subjects(subjects, curves.n_subjects))
    except ValueError as error:
        raise ValueError(
            f"{path}: {error} It has {contents(archive)}, read as {spell('layout', order)}."
        ) from None
    if times is None:
        _warn_of_unused_times(archive, curves.shape[2], path)
    return curves


def tables_from_archive(path: Path, subject: str, request: Request) -> list[SubjectTable]:
    """Read one subject's archive: a 2-D array as one table, or a recording as one for each trial.

    Without a declared layout, the array is transposed if its times or its names call for that.
    """
    roles, transposed = request.roles, request.transposed
    with open_archive(path, request.options.max_megabytes) as archive:
        if trials := recording_trials(archive, path, roles["value"], subject):
            # Positions in different recordings cannot be compared.
            return [trial._replace(samples=None) for trial in trials]
        values, times, names, _ = _load_roles(archive, path, roles, 2, transposed is not None)
    check_two_axes(values, path)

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
    grid = None if times is None else as_times(times, "time")
    return [SubjectTable(subject, values, names, grid)]


def check_two_axes(values: NDArray[Any], path: Path) -> None:
    """Refuse an array from one subject's file that is not a table."""
    if values.ndim != 2:
        raise ValueError(f"{path} has shape {values.shape}, but a subject's table has 2 axes.")


def _load_roles(
    archive: Archive, path: Path, roles: Roles, ndim: int, layout_declared: bool
) -> tuple[NDArray[Any], NDArray[np.generic] | None, list[str] | None, list[str] | None]:
    """Load an archive's values, and any times, names of variables and labels of subjects.

    The values are to have `ndim` axes: 3 for all subjects, or 2 for one.
    """
    no_scalars = [key for key, array in archive.items() if math.prod(array.shape) != 1]
    keys = role_keys(archive, path, roles, USUAL_KEYS, no_scalars)
    key = keys["value"]
    if key is None:
        fitting = [k for k in archive if _may_hold_curves(archive[k], ndim) and k != keys["time"]]
        axes = "subjects, variables, time" if ndim == 3 else "time, variables"
        key = only_candidate(fitting, f"arrays with {ndim} axes ({axes})", archive, path)
    dimord = key.removesuffix(key.rpartition(".")[2]) + "dimord"  # in the struct of the values
    if dimord in archive and not layout_declared:
        fieldtrip_axes(archive[dimord], len(archive[key].shape), path)  # refuses other axes
    if keys["variable"] is None or (ndim == 3 and keys["subject"] is None):
        warn_if_labels_may_be_opaque(archive, path, all_subjects=ndim == 3)
    values = real_array(archive[key].load(), f"{key!r} in {path}")
    times = None if keys["time"] is None else unwrap_cells(archive[keys["time"]].load())
    if times is not None and times.ndim != 3 and times.size in times.shape:
        times = times.ravel()  # MATLAB's row or column

    def labels(role: str) -> list[str] | None:
        return load_labels(archive, keys[role], path, f"Or choose others with {spell(role)}.")

    return values, times, labels("variable"), labels("subject") if ndim == 3 else None


def _may_hold_curves(array: StoredArray, ndim: int) -> bool:
    """Say whether an array can be one subject's table (`ndim` is 2), or all subjects' curves."""
    if ndim == 2:
        return len(array.shape) == 2 and min(array.shape) > 1 and array.kind in "biuf"
    return len(array.shape) == 3 and array.kind != "V"


def _warn_of_unused_times(archive: Archive, n_times: int, path: Path) -> None:
    """Warn of each array that looks like an uneven grid for curves that were read without one."""
    for key, array in archive.items():
        if array.kind in "iuf" and n_times > 2 and math.prod(array.shape) == n_times:
            steps = np.diff(array.load().real.ravel().astype(float))
            if (steps > 0).all() and not np.allclose(steps, steps[0], _EVEN_STEPS_RTOL, atol=0):
                warn(
                    f"{path}: the times are taken to be even, but {key!r} looks like an uneven "
                    f"grid. If it is, pass {spell('time', key)}.",
                    FcmtWarning,
                )
