"""One time × variable table per subject becomes `Curves` or `Observations`."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Bools, Column, Floats, Reals
from .._base.checks import check_names, listing, real_array
from .._base.labels import fold
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, FcmtWarning, warn
from .._data.curves import Curves, check_grid, to_npt
from .._data.gaps import on_common_grid
from .._data.lattice import SAME_TIME
from .._data.observations import Observations
from .._data.tables.times import as_times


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
    about: Mapping[str, object] = MappingProxyType({})
    """What else is known of it, such as its condition. The next two are as in `Origin`."""
    bad: Floats | None = None
    samples: tuple[float, float] | None = None
    unwanted: str | None = None
    """Why it is to be left out."""
    others: Collection[str] = ()
    """The variables that are no data, or that the caller ignores."""

    def without(self, names: Collection[str]) -> "Table":
        if not names or self.names is None:
            return self
        kept = [at for at, name in enumerate(self.names) if name not in names]
        return self._replace(values=self.values[:, kept], names=[self.names[at] for at in kept])


def stack(
    tables: Sequence[Table], hint: str = "", pad: str | None = "", assumed: bool = False
) -> Curves | Observations:
    """Match variables by name and rows by time.

    `hint` says how to declare the other layout. `pad` says how to ask for tables of unequal length
    to be filled up with NaN; None does so. `assumed` tells that no layout was declared.
    """
    kept = [own for own in tables if not own.unwanted]
    if lost := [own for own in tables if own.unwanted]:
        who, why = tuple(dict.fromkeys(own.subject for own in lost)), lost[0].unwanted
        message = f"Left out {len(lost)} of {len(tables)} rows, as {why}: {listing(who)}."
        if not kept:
            raise ValueError(f"{message} Clear the marks of those to keep.")
        warn(message, DroppedSubjectsWarning)
    data = _stacked([own.without(own.others) for own in kept], hint, pad)
    data = data._noting(axes_assumed=True) if assumed and tables[0].times is None else data
    if not (lost or any(own.about or own.samples or own.bad is not None for own in kept)):
        return data
    names = dict.fromkeys(name for own in kept for name in own.about)
    from .._data.tables.frames import values_of

    columns = tuple((name, values_of([own.about.get(name) for own in kept])) for name in names)
    events = [own.about.get("condition") for own in kept]
    return data._noting(
        columns=columns,
        conditions=np.array(events, str) if any(events) else None,
        kept=np.array([not own.unwanted for own in tables]),
        dropped=((who, why),) if lost else (),
        bad=tuple(np.empty(0) if own.bad is None else own.bad for own in kept),
        samples=np.array([own.samples for own in kept]) if all(t.samples for t in kept) else None,
    )


def spans_of(bad: Bools, times: Floats) -> Floats | None:
    """Return the times, between two points, at which the bad ones begin and end."""
    edges = np.concatenate([[-np.inf], (times[1:] + times[:-1]) / 2, [np.inf]])
    return edges[np.diff(bad, prepend=False, append=False)] if bad.any() else None


def _stacked(tables: Sequence[Table], hint: str, pad: str | None) -> Curves | Observations:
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


def in_one_order(tables: Sequence[Table]) -> tuple[list[str] | None, list[list[int]]]:
    """Return the names of the variables, and where each table has them."""
    _check_all_or_none(tables, "names", "names for its variables")
    if (usual := _usual_names(tables)) is None:
        _check_same(tables, 1, "variables", "Give every subject the same ones.")
        return None, [list(range(tables[0].values.shape[1]))] * len(tables)
    return list(usual.values()), [_positions(table, usual) for table in tables]


def _padded(tables: Sequence[Table], names: list[str] | None) -> Curves:
    lengths = np.array([len(table.values) for table in tables])
    dtype = np.result_type(np.float32, *{table.values.dtype for table in tables})
    values = np.full((len(tables), tables[0].values.shape[1], lengths.max()), np.nan, dtype)
    for own, table in zip(values, tables, strict=True):
        own[:, : len(table.values)] = table.values.T
    curves = Curves(values, None, names, subjects=[table.subject for table in tables])
    return curves._noting(lengths=lengths)


def of_array(
    values: ArrayLike, grid: ArrayLike | None, names: Iterable[object] | None, layout: str | None
) -> Curves:
    """Note if nothing but the default said which axis is time."""
    curves = Curves(values, grid, names, layout="npt" if layout is None else layout)
    bare = layout is None and grid is None and names is None and curves.shape[1] > curves.shape[2]
    return curves._noting(layout_assumed=True) if bare else curves


def simplest(observations: Observations) -> Curves | Observations:
    """Return curves that share their times but for rounding as `Curves`, to go unsmoothed."""
    if (curves := observations._as_curves()) is None:
        if (near := on_common_grid(observations)) is None:
            return observations
        curves, strays = near
        if strays or np.isnan(curves.values).any():
            return observations._noting(nearly_gridded=True)
    return curves._replaced(_origin=observations._origin)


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
            f"{spell('crop', True)} leaves nothing: the subjects' times do not overlap. Count "
            "each one's times from their own start."
        )
    if stop - start < np.nanmedian(last - first) / 2:
        warn(
            f"{spell('crop', True)} keeps under half of most scans; subject {who} has the "
            f"shortest. Leave that subject out, or keep every point with {spell('lags')}.",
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
    return table._replace(values=table.values[:, _positions(table, names)])


def _positions(table: Table, names: dict[str, str]) -> list[int]:
    position = {key: at for at, key in enumerate(_keys(table))}
    return [position[key] for key in names]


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
