"""Square matrices in .npy, .npz and .mat files: one subject's, or a stack of all."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Reals
from ..._base.checks import real_array
from ..._base.spelling import spell
from ..._data.origin import Origin
from ..arrays import files
from ..arrays.labels import labels_in
from ..arrays.matlab import OPAQUE, Archive, StoredArray
from ..request import Request

_USUAL_KEYS = {**files.USUAL_KEYS, "variable": (*files.USUAL_KEYS["variable"], "labels", "rois")}
# As a share of the largest entry. Well above the rounding of single precision.
_SYMMETRY_TOLERANCE = 1e-5
_CURE_FOR_VECTORS = (
    "If each row is a subject's triangle, make it square first, as nilearn's vec_to_sym_matrix "
    "does: the row does not show its order. After discard_diagonal=True, give that a diagonal=, or "
    "it shifts every pair. Tangent matrices average zero, and so serve only for comparisons."
)


class Matrices(NamedTuple):
    """What one file holds, as every reader of matrices returns it."""

    values: Reals
    """Shape (p, p) for one subject, or (n, p, p)."""
    names: list[str] | None = None
    subjects: list[str] | None = None
    row_names: list[str] | None = None
    """The `names` in the order of the rows, which in a text table may differ from the columns'."""
    origin: Origin = Origin()


def read_matrix(path: Path, request: Request) -> Matrices:
    """Read one subject's matrix, with shape (p, p)."""
    matrix = _load(path, request, ndim=2)
    shape = matrix.values.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"{path} has shape {shape}, but each of several files must hold one "
            f"square matrix. If these are time series, leave out {spell('matrices', True)}."
        )
    return _with_label_counts_checked(matrix, path)


def read_stack(path: Path, request: Request) -> Matrices:
    """Read all subjects' matrices as (n, p, p), from a file that has that shape or (p, p, n)."""
    stack = _load(path, request, ndim=3)
    values = stack.values[..., 0] if stack.values.shape[3:] == (1,) else stack.values
    shape = values.shape
    if len(shape) == 2 and shape[0] == shape[1]:
        raise single_matrix_error(path)
    if len(shape) != 3 or shape[1] not in (shape[0], shape[2]) or not values.size:
        for_series = f"If these are time series, leave out {spell('matrices', True)}."
        raise ValueError(
            f"{path} has shape {shape}, but square matrices have the shape (n, p, p) or "
            f"(p, p, n). {_CURE_FOR_VECTORS if len(shape) == 2 else for_series}"
        )
    moved = np.moveaxis(values, -1, 0)
    # If n = p, the subjects' axis is the one along which the matrices are more nearly symmetric.
    if shape[1] != shape[2] or (shape[0] == shape[1] and _asymmetry(moved) < _asymmetry(values)):
        values = moved
    return _with_label_counts_checked(stack._replace(values=values), path)


def single_matrix_error(path: Path) -> ValueError:
    """Return the error for a lone file that has one matrix, where one per subject is needed."""
    return ValueError(
        f"{path} can hold only one matrix, but a test needs one for each subject. Give a folder, "
        "a pattern or a list with a file each, or all of them as one .npy, .npz or .mat file. A "
        "table with a row for each subject needs a column for every pair, named with a separator "
        "that no variable's name holds, as in 'L_V1--R_V1'."
    )


def _asymmetry(cube: Reals) -> int:
    """Count the entries that keep the matrices of a (p, p, p) array from being connectomes.

    Connectomes are all symmetric, all lower or all upper triangles. The least count is returned.
    """
    above = ~np.tri(len(cube), dtype=bool)
    counts = np.zeros(3, int)
    for matrix in cube:
        finite = np.nan_to_num(matrix.astype(float), posinf=0, neginf=0)
        upper, lower = finite[above], finite.T[above]
        unlike = np.abs(upper - lower) > _SYMMETRY_TOLERANCE * np.abs(finite).max()
        counts += [np.count_nonzero(entries) for entries in (unlike, upper, lower)]
    return int(counts.min())


def _with_label_counts_checked(array: Matrices, path: Path) -> Matrices:
    """Return `array`, if any names are one for each variable, and any subjects for each matrix."""
    for labels, count, what, role in (
        (array.names, array.values.shape[-1], "variables", "variable"),
        (array.subjects, len(array.values), "matrices", "subject"),
    ):
        if labels is not None and len(labels) != count:
            raise ValueError(
                f"{path} has {len(labels)} labels for {count} {what}. Give each one, or choose "
                f"other labels with {spell(role)}."
            )
    return array


def _load(path: Path, request: Request, ndim: int) -> Matrices:
    """Load the values and labels of a file that should hold one matrix (`ndim` is 2) or a stack."""
    if path.suffix.lower() == ".npy":
        mapped = files.open_npy(path)  # a map for each subject would use up the open files
        return Matrices(mapped if ndim == 3 else np.array(mapped))
    roles = request.roles
    with files.open_archive(path, request.options.max_megabytes) as archive:
        if {"Z", "names", "names2"} <= archive.keys() and not any(roles.values()):
            return _load_conn_results(archive, path, request.fisher)

        def key_of(role: str) -> str | None:
            keys = files.role_keys(archive, path, {role: roles[role]}, _USUAL_KEYS, [*archive])
            return keys[role]

        def labels(role: str) -> list[str] | None:
            key = key_of(role)
            if key is None or (archive[key].kind == OPAQUE and not roles[role]):
                return None
            return files.load_labels(archive, key, path, f"Or choose with {spell(role)}.")

        values = _load_values(archive, key_of("value") or _only_square(archive, ndim, path), path)
        names = labels("variable")
        subjects = labels("subject") if ndim == 3 else None
        if names is None or (ndim == 3 and subjects is None):
            files.warn_if_labels_may_be_opaque(archive, path, all_subjects=ndim == 3)
    return Matrices(values, names, subjects)


def _load_conn_results(archive: Archive, path: Path, fisher: bool) -> Matrices:
    """Load the matrices among the sources of CONN's resultsROI; with `fisher`, as correlations.

    The file has Fisher's z with shape (source, target, subject). The targets include the sources,
    and other regions and tissues too.
    """
    z = real_array(archive["Z"].load(), f"'Z' in {path}")
    sources, targets = (labels_in(archive[key].load()) for key in ("names", "names2"))
    if z.shape[:2] != (len(sources), len(targets)) or not {*sources} <= {*targets}:
        raise ValueError(
            f"{path} does not have every source among its targets, so it holds no square "
            f"matrices. Save those of the regions to test, and name them with {spell('value')}."
        )
    z = z[:, list(map(targets.index, sources))]
    z = np.moveaxis(z, 2, 0) if z.ndim == 3 else z
    return Matrices(np.tanh(z) if fisher else z, sources)


def _only_square(archive: Archive, ndim: int, path: Path) -> str:
    """Return the key of the one numeric array with `ndim` axes that is square, or a stack."""

    def is_square(array: StoredArray) -> bool:
        if len(array.shape) != ndim or array.kind not in "biufc":
            return False
        p = array.shape[1]  # of (p, p), (n, p, p) and (p, p, n) alike
        return p > 1 and array.shape.count(p) > 1

    what = "square matrices" if ndim == 2 else "stacks of square matrices"
    return files.only_candidate([k for k in archive if is_square(archive[k])], what, archive, path)


def _load_values(archive: Archive, key: str, path: Path) -> Reals:
    """Load an array as real numbers. A MATLAB cell with a matrix for each subject is stacked."""
    array = archive[key].load()
    if array.dtype.kind == "O" and array.size in array.shape:
        if len({np.shape(matrix) for matrix in array.flat}) > 1:
            raise ValueError(f"The cells of {key!r} in {path} differ in size. Give all one size.")
        array = np.array(list(array.flat))
    return real_array(array, f"{key!r} in {path}")
