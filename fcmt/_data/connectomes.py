"""Connectivity matrices that are ready."""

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

_ARGUMENTS = ("values", "names", "subjects", "fisher", "antisymmetric", "inflation")
_DESCRIPTION = ("courses", "measure", "band")
_CHUNK_VALUES = 2**20
_ROUNDING = 1e-5  # of a matrix's largest entry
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
        The frames' own names in another order put them in that order.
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
            values, subjects = _of_xarray(values, subjects)
        if isinstance(values, list | tuple) and values and all(map(_is_connectivity, values)):
            values = list(map(_of_connectivity, values))
        stacked, own_names = _stacked(values, names, sign)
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
            names=check_names(own_names if names is None else names, array.shape[1]),
            subjects=check_subjects(subjects, len(array)),
            fisher=switch("fisher", fisher),
            antisymmetric=sign < 0,
            inflation=_AT_LEAST_ONE("inflation", inflation),
        )
        self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles have a private `inflation`, and a flag that nothing needs."""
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

        (j, k), n = np.triu_indices(len(self.names), 1), self.n_subjects
        names, labels = np.array(self.names, object), self.subjects or range(n)
        known = {name: entries_of(column) for name, column in self._origin.columns}
        if [*map(str, known.get("subject", ()))] == [*map(str, labels)]:
            del known["subject"]
        taken = ("subject", "source", "target", "value")
        known = {name + "_" * (name in taken): column for name, column in known.items()}
        frame = require("pandas", "to_frame").DataFrame({"subject": labels} | known)
        return (
            frame.take(np.repeat(np.arange(n), len(j)))
            .assign(source=np.tile(names[j], n), target=np.tile(names[k], n))
            .assign(value=self.values[:, j, k].ravel())
            .reset_index(drop=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the matrices, with all their attributes, to a .fcmt file that `fcmt.load` opens."""
        attributes = {name: getattr(self, name) for name in (*_ARGUMENTS, *_DESCRIPTION)}
        saved_matrices.write(path, attributes, self._origin)

    @staticmethod
    def _load(path: str | os.PathLike[str]) -> "Connectomes":
        saved, origin = saved_matrices.read(path)
        data = Connectomes(**{name: saved[name] for name in _ARGUMENTS})
        return data._replaced(_origin=origin, **{name: saved[name] for name in _DESCRIPTION})

    def _replaced(self, **changes: object) -> "Connectomes":
        return replaced(self, changes)

    def _as_curves(self) -> Curves:
        """A variable's row stands for its curve, so that designs are read as usual."""
        curves = Curves(self.values, names=self.names, subjects=self.subjects)
        return curves._replaced(_origin=self._origin)

    def _check(self) -> None:
        for start, own in _chunks(self.values):
            infinite = np.isinf(np.einsum("ijj->ij", own)).any()
            np.einsum("ijj->ij", own)[:] = 0
            if np.isinf(own).any():
                problem = self._entry(start, np.isinf(own))
                raise ValueError(
                    f"{problem}. Set it to NaN, and pass {spell('nan_policy', 'omit')}."
                )
            size = np.fmax.reduce(np.abs(own), axis=(1, 2), keepdims=True)
            turned = own.swapaxes(1, 2) * (-1 if self.antisymmetric else 1)
            unlike = (np.abs(own - turned) > _ROUNDING * size) | (np.isnan(own) != np.isnan(turned))
            if unlike.any():
                cure = _cure_of_asymmetry(self.values, start + int(np.argwhere(unlike)[0, 0]))
                raise ValueError(
                    f"The matrices must be {'anti' * self.antisymmetric}symmetric. "
                    f"{self._entry(start, unlike)}, but another value the other way round. {cure}"
                )
            if self.fisher and (infinite or size.max() > 1 + _ROUNDING):
                beyond = np.abs(own) > 1 + _ROUNDING
                problem = self._entry(start, beyond) if beyond.any() else "A diagonal is infinite"
                raise ValueError(
                    f"{problem}, so these are no correlations. For Fisher's z, covariances or "
                    f"counts, pass {spell('fisher', False)}."
                )

    def _entry(self, start: int, mask: Bools) -> str:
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
    step = max(_CHUNK_VALUES // values[0].size, 1)
    for start in range(0, len(values), step):
        yield start, np.array(values[start : start + step], float)


def _cure_of_asymmetry(values: Reals, at: int) -> str:
    """Averaging would halve the entries of a triangle, and mix the subjects of a turned stack."""
    if not ((held := _held(values[at])) & held.T & ~np.eye(len(held), dtype=bool)).any():
        return (
            "That matrix holds each pair only once, like a triangle. Leave the same triangle empty "
            "in all, or fill it from the other before putting the variables in another order."
        )
    for sign, wanted in ((1, False), (-1, True)):
        if np.allclose(np.triu(values[at], 1), sign * np.triu(values[at].T, 1), atol=_ROUNDING):
            return f"For such matrices, pass antisymmetric={wanted}."
    if len(values) == len(held) and look_like_matrices(np.moveaxis(values, -1, 0)):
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


def _stacked(
    values: object, wanted: Iterable[object] | None, sign: int
) -> tuple[object, Sequence[object] | None]:
    """Return the matrices of a list in one order of the variables, and the names of those."""
    if not isinstance(values, list | tuple) or not values:
        return values, None
    if len(shapes := list(dict.fromkeys(map(np.shape, values)))) > 1:
        raise ValueError(
            f"The matrices have the shapes {listing(shapes)}. Give all the same variables, "
            "with NaN for those that a subject lacks."
        )
    if len(shapes[0]) != 2 or shapes[0][0] != shapes[0][1]:
        return values, None
    frames = [_of_frame(own, at, sign) for at, own in enumerate(values)]
    if (first := next(filter(None, frames), None)) is None:
        return values, None
    names, result = check_names(first[1], len(first[1])), []
    if wanted is not None and set(given := check_names(wanted, len(names))) == set(names):
        names = given
    for at, own in enumerate(frames):
        if own is None or set(own[1]) != set(names):
            raise ValueError(
                f"values[{at}] does not name the variables {listing(names)}, as the others do. "
                "Give all the same columns, or pass arrays that are in one order."
            )
        order = _order(own[1], names)
        result.append(own[0][np.ix_(order, order)])
    return result, names


def _of_xarray(
    array: Any, subjects: Iterable[object] | None
) -> tuple[ArrayLike, Iterable[object] | None]:
    """Its coordinates name the subjects and the variables, as a list of frames would."""
    if array.ndim != 3:
        return array, subjects
    labels = array.indexes.get(array.dims[0]) if subjects is None else subjects
    return list(array) if set(array.dims[1:]) & set(array.indexes) else array, labels


def _is_connectivity(item: object) -> bool:
    return is_instance(item, "mne_connectivity.base", "BaseConnectivity")


def _of_connectivity(item: Any) -> "pandas.DataFrame":
    dense = item.get_data("dense")
    if dense.size != item.n_nodes**2:
        raise ValueError(
            f"A subject's connectivity has the shape {dense.shape}, but must be one matrix. "
            "Compute it for one band, with faverage=True, and combine any epochs."
        )
    matrix = real_array(dense, "values").reshape(item.n_nodes, -1)
    return require("pandas", "mne-connectivity").DataFrame(matrix, item.names, item.names)


def _of_frame(frame: Any, at: int, sign: int) -> tuple[Reals, list[str]] | None:
    """Return a data frame's whole matrix and its names. An axis that only counts has none."""
    frame = frame.to_pandas() if is_instance(frame, "xarray", "DataArray") else frame
    if is_instance(frame, "pandas", "DataFrame"):
        values, rows = frame.to_numpy(float, na_value=np.nan), list(map(str, frame.index))
    elif is_instance(frame, "polars", "DataFrame"):
        values, rows = frame.to_numpy().astype(float), frame.columns
    else:
        return None
    columns, counted = list(map(str, frame.columns)), list(map(str, range(len(values))))
    if sorted(rows) != sorted(columns):
        if counted not in (rows, columns):
            raise ValueError(
                f"values[{at}] names its rows {listing(rows)}, but its columns {listing(columns)}. "
                "Give both the same names. If the rows are in the columns' order, "
                "reset_index(drop=True) says so."
            )
        rows = columns = columns if rows == counted else rows
    return whole(values, rows, columns, sign), columns


def _order(names: Sequence[str], wanted: Sequence[str]) -> Positions:
    position = {name: at for at, name in enumerate(names)}
    return np.array([position[name] for name in wanted], np.intp)


def _held(values: Reals) -> Bools:
    return (values != 0) & ~np.isnan(values)


def whole(
    values: Reals, rows: Sequence[str] | None, columns: Sequence[str] | None, sign: int = 1
) -> Reals:
    """Put one matrix's rows in its columns' order, and fill an empty triangle from the other.

    Subjects may differ in their order, so this cannot wait until they are stacked.
    """
    orders = [np.arange(len(values))]
    if rows is not None and columns is not None and rows != columns:
        orders.append(_order(rows, columns))
        values = values[orders[1]]
    held = _held(values)
    halves = [half for own in orders for half in (own[:, None] < own, own[:, None] > own)]
    empty = [half for half in halves if not held[half].any()]
    if len(empty) == len(halves):  # zeros and gaps alone do not show which half is meant
        return np.where(np.isnan(values.T), np.nan, values)
    return np.where(empty[0], _turned(values, sign), values) if empty else values


def _turned(values: Reals, sign: int) -> Reals:
    return values.swapaxes(-1, -2) if sign > 0 else -1.0 * values.swapaxes(-1, -2)


def _mirrored(values: Reals, sign: int) -> Reals:
    """Fill a triangle that is empty in every matrix from the other."""
    above = ~np.tri(values.shape[1], dtype=bool)
    for empty in (above, above.T):
        if not any(np.nan_to_num(own[empty]).any() for own in values):
            return np.where(empty, _turned(values, sign), values)
    return values
