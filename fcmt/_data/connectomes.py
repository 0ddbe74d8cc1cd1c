"""`Connectomes`: connectivity matrices that the user has already computed, one per subject."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.aliases import Bools, Floats, Positions, Reals, Selector
from .._base.checks import (
    check_names,
    check_subjects,
    is_instance,
    listing,
    read_only,
    real_array,
    replaced,
    require,
)
from .._base.declaring import number, switch
from .._base.spelling import either, spell
from . import saved_matrices
from .curves import Curves
from .health.findings import look_like_matrices
from .origin import Origin
from .subsets import positions

if TYPE_CHECKING:
    import pandas

_CONSTRUCTOR_FIELDS = ("values", "names", "subjects", "fisher", "antisymmetric", "inflation")
_DESCRIPTIVE_FIELDS = ("courses", "measure", "band")
_CHUNK_VALUES = 2**20
_RELATIVE_TOLERANCE = 1e-5  # of a matrix's largest entry: less asymmetry is rounding
_AT_LEAST_ONE = number("be a finite number of at least 1", lambda x: 1 <= x < np.inf)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Connectomes:
    """One p × p connectivity matrix for each of n subjects.

    `covariance_network`, `difference_network` and `difference_test` take them in place of curves.

    Parameters
    ----------
    values : array_like of shape (n, p, p), a list of square data frames, or an xarray
        Or a list of mne-connectivity's results for one band, which may also be a last axis of one.
        Symmetric, or with one triangle left at zero or NaN, as MNE gives them. The diagonal is not
        used. NaN marks an entry that is missing, and needs ``nan_policy="omit"``. Frames are
        matched by name; their rows and columns bear the same names, unless one is just 0, 1, ...
    names : sequence of str, optional
        One distinct name per variable. The default is the frames' columns, or "0", "1", ...
        The frames' names in another order put them in that order.
    subjects : sequence, optional
        One label per matrix, for messages and to match ``by=`` and ``covariates=``.
    fisher : bool
        Whether the entries are correlations, whose Fisher's z is tested. With False they are
        tested as they are, as suits coherence, tract counts, and z that has been taken already.
        In `difference_test` large entries then weigh most, so take ``np.log1p`` of counts.
    antisymmetric : bool
        Whether an entry changes sign when its variables swap, as imaginary coherency does.
    inflation : float
        The factor on the variance of the matrices' mean in `covariance_network`. `connectomes` sets
        it above 1 if it fitted something to all subjects together. No comparison uses it.

    Attributes
    ----------
    values, names, subjects, fisher, antisymmetric, inflation
        As above, and read-only. Whole matrices are not copied.
    courses, measure, band
        From `connectomes`, as in `Network`; otherwise None. They change no p-value.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> scans = np.random.default_rng(0).normal(size=(20, 3, 100))
    >>> fcmt.Connectomes([np.corrcoef(scan) for scan in scans], names=["V1", "M1", "S1"])
    Connectomes(20 subjects, 3 variables, correlations)
    """

    values: Reals
    names: tuple[str, ...]
    subjects: tuple[str, ...] | None
    fisher: bool
    antisymmetric: bool = False
    inflation: float = 1.0
    courses: Floats | None = None
    measure: str | None = None
    band: tuple[float, float] | None = None
    _origin: Origin = field(default=Origin(), init=False)

    def __init__(
        self,
        values: "ArrayLike | Sequence[pandas.DataFrame]",
        names: Iterable[object] | None = None,
        subjects: Iterable[object] | None = None,
        fisher: bool = True,
        *,
        antisymmetric: bool = False,
        inflation: float = 1.0,
    ) -> None:
        sign = -1 if switch("antisymmetric", antisymmetric) else 1
        names = list(names) if isinstance(names, Iterator) else names
        if is_instance(values, "xarray", "DataArray"):
            values, subjects = _unpack_xarray(values, subjects)
        if isinstance(values, list | tuple) and values and all(map(_is_connectivity, values)):
            values = list(map(_connectivity_frame, values))
        stacked, frame_names = _aligned_by_name(values, names, sign)
        array = real_array(stacked, "values")
        if array.ndim == 4 and array.shape[3] == 1:  # one band, as mne-connectivity gives it
            array = array[..., 0]
        if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
            raise ValueError(
                f"values must hold a square matrix for each subject, in the shape (n, p, p), but "
                f"has the shape {array.shape}. If subjects run along the last axis, pass "
                "np.moveaxis(values, -1, 0); time series go in fcmt.Curves."
            )
        vars(self).update(
            values=read_only(_mirrored(array, sign)),
            names=check_names(frame_names if names is None else names, array.shape[1]),
            subjects=check_subjects(subjects, len(array)),
            fisher=switch("fisher", fisher),
            antisymmetric=sign < 0,
            inflation=_AT_LEAST_ONE("inflation", inflation),
        )
        self._check_entries()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. Older ones have a private `_inflation`, and an unused `_leaks`."""
        kept = {key: value for key, value in state.items() if key not in ("_inflation", "_leaks")}
        vars(self).update({"inflation": state.get("_inflation", 1.0)} | kept)

    @property
    def shape(self) -> tuple[int, ...]:
        """Subjects, variables and variables."""
        return self.values.shape

    @property
    def n_subjects(self) -> int:
        """The number of matrices."""
        return len(self.values)

    def select(
        self, subjects: Selector | None = None, variables: Selector | None = None
    ) -> "Connectomes":
        """Return some of the subjects and variables, chosen as in `Curves.select`."""
        rows = positions(subjects, self.subjects, self.n_subjects, "subjects")
        columns = positions(variables, self.names, len(self.names), "variables")
        return self._replaced(
            values=self.values[np.ix_(rows, columns, columns)],
            names=tuple(self.names[j] for j in columns),
            subjects=self.subjects and tuple(self.subjects[i] for i in rows),
            _origin=self._origin.of_rows(rows),
        )

    def to_frame(self) -> "pandas.DataFrame":
        """Return a pandas table with a row for each subject and pair, and what is known of them.

        Such a column that is named `subject`, `source`, `target` or `value` gets a final ``_``.
        """
        from .tables.frames import entries_of

        n = self.n_subjects
        j, k = np.triu_indices(len(self.names), 1)
        names = np.array(self.names, object)
        labels = self.subjects or range(n)
        known = {name: entries_of(column) for name, column in self._origin.columns}
        if [*map(str, known.get("subject", ()))] == [*map(str, labels)]:
            del known["subject"]
        taken = ("subject", "source", "target", "value")
        known = {f"{name}_" if name in taken else name: column for name, column in known.items()}
        frame = require("pandas", "to_frame").DataFrame({"subject": labels} | known)
        return (
            frame.take(np.repeat(np.arange(n), len(j)))
            .assign(source=np.tile(names[j], n), target=np.tile(names[k], n))
            .assign(value=self.values[:, j, k].ravel())
            .reset_index(drop=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the matrices, with all their attributes, to a .fcmt file that `fcmt.load` opens."""
        fields = (*_CONSTRUCTOR_FIELDS, *_DESCRIPTIVE_FIELDS)
        saved_matrices.write(path, {name: getattr(self, name) for name in fields}, self._origin)

    @staticmethod
    def _load(path: str | os.PathLike[str]) -> "Connectomes":
        """Open a file that `save` wrote, and check its matrices as the constructor does."""
        saved, origin = saved_matrices.read(path)
        data = Connectomes(**{name: saved[name] for name in _CONSTRUCTOR_FIELDS})
        return data._replaced(_origin=origin, **{name: saved[name] for name in _DESCRIPTIVE_FIELDS})

    def _replaced(self, **changes: object) -> "Connectomes":
        """Return a copy with other attributes, which the caller has checked."""
        return replaced(self, changes)

    def _as_curves(self) -> Curves:
        """Return the matrices as `Curves`, with a variable's row as its curve.

        The code that reads a design and leaves subjects out then serves matrices too.
        """
        curves = Curves(self.values, names=self.names, subjects=self.subjects)
        return curves._replaced(_origin=self._origin)

    def _check_entries(self) -> None:
        """Refuse infinite or asymmetric entries off the diagonal, and with `fisher` any over 1."""
        for start, matrices in _chunks(self.values):
            diagonals = np.einsum("ijj->ij", matrices)
            infinite_diagonal = np.isinf(diagonals).any()  # as Fisher's z of 1 is
            diagonals[:] = 0
            if np.isinf(matrices).any():
                problem = self._describe_entry(start, np.isinf(matrices))
                raise ValueError(
                    f"{problem}. Set it to NaN, and pass {spell('nan_policy', 'omit')}."
                )
            largest = np.fmax.reduce(np.abs(matrices), axis=(1, 2), keepdims=True)
            transposed = matrices.swapaxes(1, 2) * (-1 if self.antisymmetric else 1)
            asymmetric = np.abs(matrices - transposed) > _RELATIVE_TOLERANCE * largest
            asymmetric |= np.isnan(matrices) != np.isnan(transposed)
            if asymmetric.any():
                cure = _cure_of_asymmetry(self.values, start + int(np.argwhere(asymmetric)[0, 0]))
                raise ValueError(
                    f"The matrices must be {'anti' if self.antisymmetric else ''}symmetric. "
                    f"{self._describe_entry(start, asymmetric)}, but another value the other way "
                    f"round. {cure}"
                )
            if self.fisher and (infinite_diagonal or largest.max() > 1 + _RELATIVE_TOLERANCE):
                beyond = np.abs(matrices) > 1 + _RELATIVE_TOLERANCE
                problem = "A diagonal is infinite"
                if beyond.any():
                    problem = self._describe_entry(start, beyond)
                raise ValueError(
                    f"{problem}, so these are no correlations. For Fisher's z, covariances or "
                    f"counts, pass {spell('fisher', False)}."
                )

    def _describe_entry(self, start: int, mask: Bools) -> str:
        """Name for an error the first entry that `mask` marks, in matrices from `start` on."""
        i, j, k = np.argwhere(mask)[0] + (start, 0, 0)
        who = repr(self.subjects[i]) if self.subjects else i
        pair = f"{self.names[j]!r} and {self.names[k]!r}"
        return f"Subject {who} has {self.values[i, j, k]:.6g} for {pair}"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Reals:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        what = "correlations" if self.fisher else "fisher=False"
        return f"Connectomes({self.n_subjects} subjects, {len(self.names)} variables, {what})"


def _chunks(values: Reals) -> Iterator[tuple[int, Floats]]:
    """Yield float copies of a few matrices at a time, each after the position of its first."""
    step = max(_CHUNK_VALUES // values[0].size, 1)
    for start in range(0, len(values), step):
        yield start, np.array(values[start : start + step], float)


def _cure_of_asymmetry(values: Reals, subject: int) -> str:
    """Return the advice that ends the error about the asymmetric matrix `values[subject]`.

    Averaging with the transpose comes last: it would halve the entries of a triangle, and mix the
    subjects of a stack whose axes are in another order.
    """
    matrix = values[subject]
    nonzero = _is_nonzero(matrix)
    if not (nonzero & nonzero.T & ~np.eye(len(matrix), dtype=bool)).any():
        return (
            "That matrix holds each pair only once, like a triangle. Leave the same triangle empty "
            "in all, or fill it from the other before putting the variables in another order."
        )
    for sign, antisymmetric in ((1, False), (-1, True)):
        if np.allclose(np.triu(matrix, 1), sign * np.triu(matrix.T, 1), atol=_RELATIVE_TOLERANCE):
            return f"For such matrices, pass antisymmetric={antisymmetric}."
    if len(values) == len(matrix) and look_like_matrices(np.moveaxis(values, -1, 0)):
        return "If subjects run along the last axis, pass np.moveaxis(values, -1, 0)."
    mean = either(
        "pass (values + values.swapaxes(1, 2)) / 2", "save the mean of each and its transpose"
    )
    triangles = either(", as np.triu(values, 1) and np.tril(values, -1),", "")
    series = either("Time series go in fcmt.Curves", "For time series, leave out --matrices")
    return (
        f"If direction does not matter, {mean}. But that erases an effect of direction: for "
        f"directed or between-brain matrices, test each triangle{triangles} at half the alpha. "
        f"{series}."
    )


def _aligned_by_name(
    values: object, wanted: Iterable[object] | None, sign: int
) -> tuple[object, Sequence[object] | None]:
    """Return a list of data frames as arrays with one order of the variables, and their names.

    The order is that of `wanted`, if it has the same names, or else that of the first frame. Any
    other `values` come back unchanged, with None. `sign` is -1 for antisymmetric matrices.
    """
    if not isinstance(values, list | tuple) or not values:
        return values, None
    if len(shapes := list(dict.fromkeys(map(np.shape, values)))) > 1:
        raise ValueError(
            f"The matrices have the shapes {listing(shapes)}. Give all the same variables, "
            "with NaN for those that a subject lacks."
        )
    if len(shapes[0]) != 2 or shapes[0][0] != shapes[0][1]:
        return values, None
    frames = [_named_matrix(frame, i, sign) for i, frame in enumerate(values)]
    if all(columns is None for _, columns in frames):
        return values, None
    first = next(columns for _, columns in frames if columns is not None)
    names = check_names(first, len(first))
    if wanted is not None and set(given := check_names(wanted, len(names))) == set(names):
        names = given
    aligned = []
    for i, (matrix, columns) in enumerate(frames):
        if columns is None or set(columns) != set(names):
            raise ValueError(
                f"values[{i}] does not name the variables {listing(names)}, as the others do. "
                "Give all the same columns, or pass arrays that are in one order."
            )
        order = _positions_in(columns, names)
        aligned.append(matrix[np.ix_(order, order)])
    return aligned, names


def _unpack_xarray(
    array: Any, subjects: Iterable[object] | None
) -> tuple[ArrayLike, Iterable[object] | None]:
    """Return an xarray's matrices, and the `subjects` or else the labels of its first axis.

    If coordinates name the variables, the matrices become a list, to be matched by name.
    """
    if array.ndim != 3:
        return array, subjects
    labels = array.indexes.get(array.dims[0]) if subjects is None else subjects
    return list(array) if set(array.dims[1:]) & set(array.indexes) else array, labels


def _is_connectivity(matrix: object) -> bool:
    """Tell whether `matrix` is a result of mne-connectivity."""
    return is_instance(matrix, "mne_connectivity.base", "BaseConnectivity")


def _connectivity_frame(result: Any) -> "pandas.DataFrame":
    """Return one subject's result of mne-connectivity as a square frame, named by its nodes."""
    dense = result.get_data("dense")
    if dense.size != result.n_nodes**2:
        raise ValueError(
            f"A subject's connectivity has the shape {dense.shape}, but must be one matrix. "
            "Compute it for one band, with faverage=True, and combine any epochs."
        )
    matrix = real_array(dense, "values").reshape(result.n_nodes, -1)
    return require("pandas", "mne-connectivity").DataFrame(matrix, result.names, result.names)


def _named_matrix(frame: Any, subject: int, sign: int) -> tuple[Reals, list[str] | None]:
    """Return the full matrix in one subject's data frame, and the names of its variables.

    An axis that is only numbered 0, 1, ... takes the other's names. What is no frame comes back
    unchanged, with None.
    """
    frame = frame.to_pandas() if is_instance(frame, "xarray", "DataArray") else frame
    if is_instance(frame, "pandas", "DataFrame"):
        values, rows = frame.to_numpy(float, na_value=np.nan), list(map(str, frame.index))
    elif is_instance(frame, "polars", "DataFrame"):
        values, rows = frame.to_numpy().astype(float), frame.columns
    else:
        return frame, None
    columns = list(map(str, frame.columns))
    numbering = list(map(str, range(len(values))))
    if sorted(rows) != sorted(columns):
        if numbering not in (rows, columns):
            raise ValueError(
                f"values[{subject}] names its rows {listing(rows)}, but its columns "
                f"{listing(columns)}. Give both the same names. If the rows are in the columns' "
                "order, reset_index(drop=True) says so."
            )
        rows = columns = columns if rows == numbering else rows
    return whole(values, rows, columns, sign), columns


def _positions_in(names: Sequence[str], wanted: Sequence[str]) -> Positions:
    """Return the position in `names` of each name in `wanted`."""
    position = {name: j for j, name in enumerate(names)}
    return np.array([position[name] for name in wanted], np.intp)


def _is_nonzero(values: Reals) -> Bools:
    """Mark the entries that are neither zero nor NaN, which both may fill an empty triangle."""
    return (values != 0) & ~np.isnan(values)


def whole(
    values: Reals, rows: Sequence[str] | None, columns: Sequence[str] | None, sign: int = 1
) -> Reals:
    """Put one matrix's rows in its columns' order, and fill an empty triangle from the other.

    Subjects may differ in their order, so this cannot wait until they are stacked.
    """
    orders = [np.arange(len(values))]
    if rows is not None and columns is not None and rows != columns:
        orders.append(_positions_in(rows, columns))
        values = values[orders[1]]
    nonzero = _is_nonzero(values)
    # The triangle may be one in the columns' order, or one in the order that the rows had.
    halves = [half for x in orders for half in (x[:, None] < x, x[:, None] > x)]
    empty = [half for half in halves if not nonzero[half].any()]
    if len(empty) == len(halves):  # zeros and gaps alone do not show which half is meant
        return np.where(np.isnan(values.T), np.nan, values)
    return np.where(empty[0], _transposed(values, sign), values) if empty else values


def _transposed(values: Reals, sign: int) -> Reals:
    """Return the transposes of matrices (..., p, p), negated if `sign` is -1."""
    return values.swapaxes(-1, -2) if sign > 0 else -1.0 * values.swapaxes(-1, -2)


def _mirrored(values: Reals, sign: int) -> Reals:
    """Fill a triangle that is zero or NaN in all matrices (n, p, p) from the other triangle."""
    above = ~np.tri(values.shape[1], dtype=bool)
    for empty in (above, above.T):
        if not any(np.nan_to_num(matrix[empty]).any() for matrix in values):
            return np.where(empty, _transposed(values, sign), values)
    return values
