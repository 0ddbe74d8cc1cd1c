"""Square matrices in .npy, .npz and .mat files: one subject's, or a stack of all."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Reals
from ..._base.checks import real_array
from ..._base.spelling import spell
from ..._base.warnings import FcmtWarning, warn
from ..arrays.files import USUAL_KEYS, choose_array, contents, open_arrays, open_npy
from ..arrays.labels import labels
from ..arrays.matlab import OPAQUE, Entry
from ..forms import Roles

_KEYS = {**USUAL_KEYS, "variable": (*USUAL_KEYS["variable"], "labels", "rois")}
_VECTORS = (
    " If each row is a subject's triangle, make it square first, as nilearn's vec_to_sym_matrix "
    "does: the row does not show its order. After discard_diagonal=True, give that a diagonal=, or "
    "it shifts every pair. Tangent matrices average zero, and so serve only for comparisons."
)


class Arrays(NamedTuple):
    values: Reals
    names: list[str] | None = None
    subjects: list[str] | None = None


def read_one(path: Path, keys: Roles, megabytes: float, fisher: bool) -> Arrays:
    found = _arrays(path, keys, 2, megabytes, fisher)
    if found.values.ndim != 2 or len(set(found.values.shape)) > 1:
        raise ValueError(
            f"{path} has shape {found.values.shape}, but each of several files must hold one "
            f"square matrix. If these are time series, leave out {spell('matrices', True)}."
        )
    return _counted(found, path)


def read_stack(path: Path, keys: Roles, megabytes: float, fisher: bool) -> Arrays:
    """Return the matrices with the subjects first, wherever the file has them."""
    found = _arrays(path, keys, 3, megabytes, fisher)
    values = found.values[..., 0] if found.values.shape[3:] == (1,) else found.values
    shape = values.shape
    if len(shape) == 2 and shape[0] == shape[1]:
        raise only_one(path)
    if len(shape) != 3 or shape[1] not in (shape[0], shape[2]) or not values.size:
        cure = (
            _VECTORS
            if len(shape) == 2
            else f" If these are time series, leave out {spell('matrices', True)}."
        )
        raise ValueError(
            f"{path} has shape {shape}, but square matrices have the shape (n, p, p) or "
            f"(p, p, n).{cure}"
        )
    turned = np.moveaxis(values, -1, 0)
    if shape[1] != shape[2] or (shape[0] == shape[1] and _faults(turned) < _faults(values)):
        values = turned
    return _counted(found._replace(values=values), path)


def only_one(path: Path) -> ValueError:
    return ValueError(
        f"{path} can hold only one matrix, but a test needs one for each subject. Give a folder, "
        "a pattern or a list with a file each, or all of them as one .npy, .npz or .mat file. A "
        "table with a row for each subject needs a column for every pair, named with a separator "
        "that no variable's name holds, as in 'L_V1--R_V1'."
    )


def _faults(stack: Reals) -> int:
    """Count what keeps matrices from being symmetric or triangles, which tells a cube's axes."""
    above, counts = ~np.tri(len(stack), dtype=bool), np.zeros(3, int)
    for matrix in stack:
        own = np.nan_to_num(matrix.astype(float), posinf=0, neginf=0)
        upper, lower = own[above], own.T[above]
        unlike = np.abs(upper - lower) > 1e-5 * np.abs(own).max()
        counts += [np.count_nonzero(x) for x in (unlike, upper, lower)]
    return int(counts.min())


def _counted(found: Arrays, path: Path) -> Arrays:
    for own, count, what, role in (
        (found.names, found.values.shape[-1], "variables", "variable"),
        (found.subjects, len(found.values), "matrices", "subject"),
    ):
        if own is not None and len(own) != count:
            raise ValueError(
                f"{path} has {len(own)} labels for {count} {what}. Give each one, or choose other "
                f"labels with {spell(role)}."
            )
    return found


def _arrays(path: Path, keys: Roles, axes: int, megabytes: float, fisher: bool) -> Arrays:
    if path.suffix.lower() == ".npy":
        return Arrays(open_npy(path) if axes == 3 else np.array(open_npy(path)))
    with open_arrays(path, megabytes) as entries:
        if {"Z", "names", "names2"} <= entries.keys() and not any(keys.values()):
            return _of_conn(entries, path, fisher)

        def key_of(role: str) -> str | None:
            given = keys[role]
            key = choose_array(spell(role), _KEYS[role] if given is None else [given], [*entries])
            if given is not None and key is None:
                raise ValueError(
                    f"{path} has no array {given!r} for {spell(role)}. It has {contents(entries)}."
                )
            return key

        def text(role: str) -> list[str] | None:
            if (key := key_of(role)) is None or (entries[key].kind == OPAQUE and not keys[role]):
                return None
            array = entries[key].load()
            try:
                return labels(array)
            except ValueError as error:
                raise ValueError(
                    f"{path}, {key!r}: {error} Or choose with {spell(role)}."
                ) from None

        values = _values(entries, key_of("value") or _only_key(entries, axes, path), path)
        found = Arrays(values, text("variable"), text("subject") if axes == 3 else None)
        unnamed = found.names is None or (axes == 3 and found.subjects is None)
        if unnamed and any(own.kind == OPAQUE for own in entries.values()):
            warn(
                f"{path.name if axes == 3 else 'A file'} holds a MATLAB string, table or other "
                "object, which only MATLAB can read. If it has labels, save them as cellstr(...).",
                FcmtWarning,
            )
    return found


def _of_conn(entries: Mapping[str, Entry], path: Path, fisher: bool) -> Arrays:
    """CONN's resultsROI has Fisher's z of each source with each target, and the subjects last.

    The targets include the sources, and other regions and tissues too.
    """
    z = real_array(entries["Z"].load(), f"'Z' in {path}")
    sources, targets = (labels(entries[key].load()) for key in ("names", "names2"))
    if z.shape[:2] != (len(sources), len(targets)) or not {*sources} <= {*targets}:
        raise ValueError(
            f"{path} does not have every source among its targets, so it holds no square "
            f"matrices. Save those of the regions to test, and name them with {spell('value')}."
        )
    z = z[:, list(map(targets.index, sources))]
    z = np.moveaxis(z, 2, 0) if z.ndim == 3 else z
    return Arrays(np.tanh(z) if fisher else z, sources)


def _only_key(entries: Mapping[str, Entry], axes: int, path: Path) -> str:
    def fits(own: Entry) -> bool:
        square = len(own.shape) == axes and own.shape.count(own.shape[1]) > 1 < own.shape[1]
        return square and own.kind in "biufc"

    if len(found := [key for key, own in entries.items() if fits(own)]) != 1:
        what = "square matrices" if axes == 2 else "stacks of square matrices"
        raise ValueError(
            f"{path} has {len(found)} {what}, among {contents(entries) or 'no arrays'}. Save one, "
            f"or name the one to read with {spell('value')}."
        )
    return found[0]


def _values(entries: Mapping[str, Entry], key: str, path: Path) -> Reals:
    array = entries[key].load()
    if array.dtype.kind == "O" and array.size in array.shape:  # a cell with a matrix each
        if len({np.shape(own) for own in array.flat}) > 1:
            raise ValueError(f"The cells of {key!r} in {path} differ in size. Give all one size.")
        array = np.array(list(array.flat))
    return real_array(array, f"{key!r} in {path}")
