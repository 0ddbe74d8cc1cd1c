"""One time × variable table per subject becomes `Curves` or `Observations`."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Column, Floats, Reals
from .._base.checks import check_names, listing, real_array
from .._base.labels import fold
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves, check_grid, to_npt
from .._data.gaps import on_common_grid
from .._data.lattice import SAME_TIME
from .._data.observations import Observations
from .._data.times import as_times


class Table(NamedTuple):
    """One subject's curves."""

    subject: str
    values: Reals
    """Shape (T, p)."""
    names: Sequence[str] | None = None
    times: Floats | None = None
    row_numbers: Floats | None = None
    """An unnamed index, which may be times or only left over from a larger table."""
    row_labels: Sequence[str] | None = None
    """An index of words, such as "baseline" and "week 1"."""

    def without(self, columns: Sequence[int]) -> "Table":
        if not columns or self.names is None:
            return self
        kept = [at for at in range(len(self.names)) if at not in columns]
        return self._replace(values=self.values[:, kept], names=[self.names[at] for at in kept])


def stack(tables: Sequence[Table], hint: str, pad: str | None) -> Curves | Observations:
    """Match variables by name and rows by time.

    `hint` says how to declare the other layout. `pad` says how to ask for tables of unequal length
    to be filled up with NaN; None does so.
    """
    tables = _matched_by_label(_with_index_as_times(tables))
    _check_all_or_none(tables, "names", "names for its variables")
    _check_all_or_none(tables, "times", "times")
    usual = _usual_names(tables)
    names = None if usual is None else list(usual.values())
    if usual is None:
        _check_same(tables, 1, "variables", f"Give every subject the same ones. {hint}")
    else:
        tables = [_in_order(table, usual) for table in tables]
    subjects = [table.subject for table in tables]
    if tables[0].times is None:
        if pad is None and len({len(table.values) for table in tables}) > 1:
            return _padded(tables, names)
        cure = f"If they span the same time, give each row's in a column named 'time'. {pad}"
        _check_same(tables, 0, "time points", cure)
        return Curves(np.stack([t.values.T for t in tables]), None, names, subjects=subjects)

    times, values = zip(*map(_by_time, tables), strict=True)
    complete = not any(np.isnan(own).any() for own in values)
    if complete and all(np.array_equal(own, times[0]) for own in times):
        return Curves(np.stack(values), times[0], names, subjects=subjects)
    shape = (len(tables), len(values[0]), max(map(len, times)))
    padded_times, padded_values = np.full(shape, np.nan), np.full(shape, np.nan)
    for i, own in enumerate(times):
        padded_times[i, :, : len(own)], padded_values[i, :, : len(own)] = own, values[i]
    return simplest(Observations(padded_times, padded_values, names, subjects=subjects))


def _padded(tables: Sequence[Table], names: list[str] | None) -> Curves:
    lengths = np.array([len(table.values) for table in tables])
    dtype = np.result_type(np.float32, *{table.values.dtype for table in tables})
    values = np.full((len(tables), tables[0].values.shape[1], lengths.max()), np.nan, dtype)
    for own, table in zip(values, tables, strict=True):
        own[:, : len(table.values)] = table.values.T
    curves = Curves(values, None, names, subjects=[table.subject for table in tables])
    return curves._noting(lengths=lengths)


def assumed(
    data: Curves | Observations, tables: Sequence[Table], default: bool
) -> Curves | Observations:
    """Note if only the `default` layout said that time runs down the tables."""
    bare = default and tables[0].times is None and isinstance(data, Curves)
    return data._noting(axes_assumed=True) if bare else data


def simplest(observations: Observations) -> Curves | Observations:
    """Return curves that share their times but for rounding as `Curves`, to go unsmoothed."""
    if curves := observations._as_curves():
        return curves
    if (near := on_common_grid(observations)) is None:
        return observations
    if near[1] or np.isnan(near[0].values).any():
        return observations._noting(nearly_gridded=True)
    return near[0]


def cropped(data: Curves | Observations) -> Curves | Observations:
    """Keep the span of time that every subject's scan covers."""
    if isinstance(data, Curves):
        held = np.array([~np.isnan(own).all(axis=0) for own in data.values])
        last = data.grid[::-1][held[:, ::-1].argmax(axis=1)]
        first = data.grid[[0] * len(last)]  # without times of their own, scans start together
    else:
        starts, ends = data._ranges()
        first, last = np.fmin.reduce(starts, axis=1), np.fmax.reduce(ends, axis=1)
    start, stop, shortest = np.nanmax(first), np.nanmin(last), np.nanargmin(last - first)
    who = repr(data.subjects[shortest]) if data.subjects else shortest
    if stop <= start < np.nanmax(last):
        raise ValueError(
            "crop=True leaves nothing: the subjects' times do not overlap. Count each one's times "
            "from their own start."
        )
    if stop - start < np.nanmedian(last - first) / 2:
        warn(
            f"crop=True keeps under half of most scans; subject {who} has the shortest. Leave that "
            "subject out, or keep every point with lags=.",
            FcmtWarning,
        )
    if isinstance(data, Curves):
        part = data.select(time=(start, stop))
        unset = np.array_equal(data.grid, check_grid(None, len(data.grid)))
        return part._replaced(grid=check_grid(None, len(part.grid))) if unset else part
    steps = np.diff(data._times)
    reach = SAME_TIME * np.median(steps[steps > 0]) if (steps > 0).any() else 0
    return simplest(data._noting(nearly_gridded=False).select(time=(start - reach, stop + reach)))


def _matched_by_label(tables: Sequence[Table]) -> Sequence[Table]:
    """Put rows that have the same words as labels into the first table's order."""
    if any(table.row_labels is None for table in tables):
        return tables
    order = {label: at for at, label in enumerate(tables[0].row_labels or ())}
    if len(order) < len(tables[0].values) or all(
        order.keys().isdisjoint(table.row_labels or ()) for table in tables[1:]
    ):
        return tables  # they do not name times
    matched = []
    for table in tables:
        if sorted(labels := table.row_labels or ()) != sorted(order):
            raise ValueError(
                f"Subjects {tables[0].subject!r} and {table.subject!r} differ in the labels of "
                "their rows. Give each row's time as a number or a date, in a column named 'time'."
            )
        rows = np.argsort([order[label] for label in labels])
        matched.append(table._replace(values=table.values[rows]))
    return matched


def _with_index_as_times(tables: Sequence[Table]) -> Sequence[Table]:
    indices = [t.row_numbers for t in tables if t.row_numbers is not None and t.times is None]
    if all((np.diff(index) == 1).all() for index in indices):
        return tables
    first = np.sort(indices[0])
    if len(indices) == len(tables) and all(np.array_equal(np.sort(i), first) for i in indices):
        return [table._replace(times=table.row_numbers) for table in tables]
    odd = next(
        t for t in tables if t.row_numbers is not None and (np.diff(t.row_numbers) != 1).any()
    )
    raise ValueError(
        f"Subject {odd.subject!r} has an unnamed index that skips or is out of order, unlike the "
        "others'. If it holds times, name it 'time'. If not, remove it."
    )


def _check_all_or_none(tables: Sequence[Table], field: str, what: str) -> None:
    having = [table.subject for table in tables if getattr(table, field) is not None]
    lacking = [table.subject for table in tables if getattr(table, field) is None]
    if having and lacking:
        raise ValueError(
            f"Subject {listing(having, 3)} has {what}, but {listing(lacking, 3)} has none. "
            "Give them for all subjects or for none."
        )


def _check_same(tables: Sequence[Table], axis: int, what: str, cure: str) -> None:
    usual = Counter(table.values.shape[axis] for table in tables).most_common(1)[0][0]
    if odd := [table for table in tables if table.values.shape[axis] != usual]:
        raise ValueError(
            f"Subject {odd[0].subject!r} has {odd[0].values.shape[axis]} {what} where the others "
            f"have {usual}{_also(odd)}. {cure}"
        )


def _also(odd: Sequence[Table]) -> str:
    return f" (see also {listing([table.subject for table in odd[1:]])})" if odd[1:] else ""


def _keys(table: Table) -> list[str]:
    """Return names to match by: in any letter case, unless that would confuse two of them."""
    names = list(table.names or ())
    try:
        check_names(names, len(names))
    except ValueError as error:
        raise ValueError(f"Subject {table.subject!r}: {error}") from None
    folded = list(map(fold, names))
    counts = Counter(folded)
    return [key if counts[key] == 1 else name for key, name in zip(folded, names, strict=True)]


def _usual_names(tables: Sequence[Table]) -> dict[str, str] | None:
    """Return the keys and names that most subjects have, in the order that most have them."""
    if tables[0].names is None:
        return None
    known = {tuple(table.names or ()): table for table in reversed(tables)}
    sets = {names: frozenset(_keys(table)) for names, table in reversed(known.items())}
    keys = [sets[tuple(table.names or ())] for table in tables]
    usual = Counter(keys).most_common(1)[0][0]
    agreeing = [table for table, own in zip(tables, keys, strict=True) if own == usual]
    spelled = Counter(tuple(table.names or ()) for table in agreeing).most_common(1)[0][0]
    names = dict(zip(_keys(agreeing[0]._replace(names=spelled)), spelled, strict=True))
    if odd := [table for table, own in zip(tables, keys, strict=True) if own != usual]:
        own = dict(zip(_keys(odd[0]), odd[0].names or (), strict=True))
        lacks = [name for key, name in names.items() if key not in own]
        adds = [name for key, name in own.items() if key not in names]
        faults = [f"{v} {listing(of)}" for v, of in (("lacks", lacks), ("adds", adds)) if of]
        raise ValueError(
            f"Subject {odd[0].subject!r} has {len(own)} variables where the others have "
            f"{len(names)}: it {' and '.join(faults)}{_also(odd)}. Give every subject the same "
            "variables, or leave this one out."
        )
    return names


def _in_order(table: Table, names: dict[str, str]) -> Table:
    if list(table.names or ()) == list(names.values()):
        return table
    position = {key: at for at, key in enumerate(_keys(table))}
    return table._replace(values=table.values[:, [position[key] for key in names]])


def _by_time(table: Table) -> tuple[Floats, Reals]:
    times = np.asarray(table.times)
    if not np.isfinite(times).all():
        raise ValueError(f"Subject {table.subject!r} has a row without a time. Give or remove it.")
    order = np.argsort(times, kind="stable")
    if (repeats := np.diff(times[order]) == 0).any():
        raise ValueError(
            f"Subject {table.subject!r} has two rows at time {times[order][repeats.argmax()]:g}. "
            "Keep one, or use a long table for repeated measurements."
        )
    return times[order], table.values[order].T


def by_labelled_time(
    values: ArrayLike,
    layout: str,
    times: ArrayLike | None,
    names: Column | None,
    subjects: Column | None,
) -> Curves:
    """Return curves from values whose times are labelled, and so may be in any order."""
    values = to_npt(real_array(values, "data"), layout)
    if times is not None:
        times = as_times(times, "The time coordinate")
        if (np.diff(times) < 0).any():
            order = np.argsort(times)
            values, times = values[:, :, order], times[order]
    return Curves(values, times, names, subjects=subjects)
