"""One time × variable table per subject becomes `Curves` or `Observations`."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats, Reals
from .._base.checks import check_names, listing
from .._base.labels import fold
from .._base.spelling import spell
from .._base.warnings import DroppedSubjectsWarning, FcmtWarning, warn
from .._data.curves import Curves, check_grid
from .._data.lattice import SAME_TIME
from .._data.observations import Observations
from .conversions import curves_if_gridded


class SubjectTable(NamedTuple):
    """The curves of one subject or trial, and all else that a reader learned about them."""

    subject: str
    values: Reals
    """Shape (T, p). The readers of ready matrices put a (p, p) matrix here."""
    names: Sequence[str] | None = None
    times: Floats | None = None
    row_numbers: Floats | None = None
    """An unnamed index, which may be times or only left over from a larger table."""
    row_labels: Sequence[str] | None = None
    """An index of words, such as "baseline" and "week 1"."""
    metadata: Mapping[str, object] = MappingProxyType({})
    """Facts about the subject or trial by name, such as its condition."""
    bad_spans: Floats | None = None
    """The times at which stretches that are marked as bad begin and end, in turn."""
    samples: tuple[float, float] | None = None
    """Where a trial begins and ends in the recording that it was cut from."""
    why_dropped: str | None = None
    """The reason to leave this table out, if there is one."""
    non_data: Collection[str] = ()
    """The names of channels that measure no brain, such as EOG, which `stack` leaves out."""

    def without(self, names: Collection[str]) -> "SubjectTable":
        """Return the table without the variables that have these names."""
        if not names or self.names is None:
            return self
        kept = [j for j, name in enumerate(self.names) if name not in names]
        return self._replace(values=self.values[:, kept], names=[self.names[j] for j in kept])


def stack(
    tables: Sequence[SubjectTable],
    layout_cure: str = "",
    length_cure: str = "",
    pad: bool = False,
    default_layout: bool = False,
) -> Curves | Observations:
    """Join the subjects' tables, and record in the result's origin what else they know.

    Variables are matched by name, and rows by time. With `pad`, tables without times that differ
    in length are filled up with NaN. The two cures end the error messages for tables that differ
    in their number of variables, and of time points. `default_layout` says that the caller declared
    no layout, so that only a column of times can confirm which axis is time.
    """
    kept = [table for table in tables if not table.why_dropped]
    dropped = [table for table in tables if table.why_dropped]
    if dropped:
        who = tuple(dict.fromkeys(table.subject for table in dropped))
        why = dropped[0].why_dropped
        message = f"Left out {len(dropped)} of {len(tables)} rows, as {why}: {listing(who)}."
        if not kept:
            raise ValueError(f"{message} Clear the marks of those to keep.")
        warn(message, DroppedSubjectsWarning)
    data = _join([table.without(table.non_data) for table in kept], layout_cure, length_cure, pad)
    if default_layout and tables[0].times is None:
        data = data._noting(axes_assumed=True)
    annotated = any(t.metadata or t.samples or t.bad_spans is not None for t in kept)
    if not (dropped or annotated):
        return data
    from .._data.tables.frames import values_of

    names = dict.fromkeys(name for table in kept for name in table.metadata)
    conditions = [table.metadata.get("condition") for table in kept]
    samples = [table.samples for table in kept]
    return data._noting(
        columns=tuple((name, values_of([t.metadata.get(name) for t in kept])) for name in names),
        conditions=np.array(conditions, str) if any(conditions) else None,
        kept=np.array([not table.why_dropped for table in tables]),
        dropped=((who, why),) if dropped else (),
        bad=tuple(np.empty(0) if t.bad_spans is None else t.bad_spans for t in kept),
        samples=np.array(samples) if all(samples) else None,
    )


def spans_of(bad: Bools, times: Floats) -> Floats | None:
    """Return the times at which runs of bad points begin and end, in turn; None if none is bad.

    `bad` and `times` have shape (T,). A bound lies halfway between two points, or at ±∞.
    """
    edges = np.concatenate([[-np.inf], (times[1:] + times[:-1]) / 2, [np.inf]])
    return edges[np.diff(bad, prepend=False, append=False)] if bad.any() else None


def _join(
    tables: Sequence[SubjectTable], layout_cure: str, length_cure: str, pad: bool
) -> Curves | Observations:
    """Put the values of the subjects' tables into one container. The arguments are `stack`'s."""
    tables = _with_rows_matched_by_label(_with_index_as_times(tables))
    _check_all_or_none(tables, "names", "names for its variables")
    _check_all_or_none(tables, "times", "times")
    names, orders = match_variables(tables, f"Give every subject the same ones. {layout_cure}")
    tables = [
        table if order is None else table._replace(values=table.values[:, order])
        for table, order in zip(tables, orders, strict=True)
    ]
    subjects = [table.subject for table in tables]
    if tables[0].times is None:
        if pad and len({len(table.values) for table in tables}) > 1:
            return _padded(tables, names)
        cure = "If they span the same time, give each row's in a column named 'time'. "
        _check_same_size(tables, 0, "time points", cure + length_cure)
        return Curves(np.stack([t.values.T for t in tables]), None, names, subjects=subjects)

    times, values = zip(*map(_sorted_by_time, tables), strict=True)
    complete = not any(np.isnan(curves).any() for curves in values)
    if complete and all(np.array_equal(grid, times[0]) for grid in times):
        return Curves(np.stack(values), times[0], names, subjects=subjects)
    shape = (len(tables), len(values[0]), max(map(len, times)))
    padded_times, padded_values = np.full(shape, np.nan), np.full(shape, np.nan)
    for i, grid in enumerate(times):
        padded_times[i, :, : len(grid)] = grid
        padded_values[i, :, : len(grid)] = values[i]
    return curves_if_gridded(Observations(padded_times, padded_values, names, subjects=subjects))


def _padded(tables: Sequence[SubjectTable], names: list[str] | None) -> Curves:
    """Stack tables of unequal length, with NaN after the end of each, and note their lengths."""
    lengths = np.array([len(table.values) for table in tables])
    dtype = np.result_type(np.float32, *{table.values.dtype for table in tables})
    values = np.full((len(tables), tables[0].values.shape[1], lengths.max()), np.nan, dtype)
    for i, table in enumerate(tables):
        values[i, :, : lengths[i]] = table.values.T
    curves = Curves(values, None, names, subjects=[table.subject for table in tables])
    return curves._noting(lengths=lengths)


def cropped(data: Curves | Observations) -> Curves | Observations:
    """Keep the span of time that every subject's scan covers."""
    if isinstance(data, Curves):
        observed = np.array([~np.isnan(curves).all(axis=0) for curves in data.values])  # (n, T)
        last = data.grid[::-1][observed[:, ::-1].argmax(axis=1)]
        first = np.full_like(last, data.grid[0])  # on one grid, scans start together
    else:
        starts, ends = data._ranges()
        first, last = np.fmin.reduce(starts, axis=1), np.fmax.reduce(ends, axis=1)
    start, stop = np.nanmax(first), np.nanmin(last)
    shortest = np.nanargmin(last - first)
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
        kept = data.select(time=(start, stop))
        default_grid = np.array_equal(data.grid, check_grid(None, len(data.grid)))
        return kept._replaced(grid=check_grid(None, len(kept.grid))) if default_grid else kept
    steps = np.diff(data._times)
    slack = SAME_TIME * np.median(steps[steps > 0]) if (steps > 0).any() else 0  # for rounding
    data = data._noting(nearly_gridded=False)
    return curves_if_gridded(data.select(time=(start - slack, stop + slack)))


# Matching rows


def _with_rows_matched_by_label(tables: Sequence[SubjectTable]) -> Sequence[SubjectTable]:
    """Put rows whose labels are words, such as "week 1", into the first table's order."""
    if any(table.row_labels is None for table in tables):
        return tables
    row_of = {label: row for row, label in enumerate(tables[0].row_labels or ())}
    repeated = len(row_of) < len(tables[0].values)
    if repeated or all(row_of.keys().isdisjoint(table.row_labels or ()) for table in tables[1:]):
        return tables  # the labels do not name times
    matched = []
    for table in tables:
        labels = table.row_labels or ()
        if sorted(labels) != sorted(row_of):
            raise ValueError(
                f"Subjects {tables[0].subject!r} and {table.subject!r} differ in the labels of "
                "their rows. Give each row's time as a number or a date, in a column named 'time'."
            )
        rows = np.argsort([row_of[label] for label in labels])
        matched.append(table._replace(values=table.values[rows]))
    return matched


def _with_index_as_times(tables: Sequence[SubjectTable]) -> Sequence[SubjectTable]:
    """Take the tables' unnamed index for times, if it does not count by ones and all share it."""
    indices = [t.row_numbers for t in tables if t.row_numbers is not None and t.times is None]
    if all((np.diff(index) == 1).all() for index in indices):
        return tables
    first = np.sort(indices[0])
    if len(indices) == len(tables) and all(np.array_equal(np.sort(i), first) for i in indices):
        return [table._replace(times=table.row_numbers) for table in tables]
    odd = next(t for t in tables if t.row_numbers is not None and any(np.diff(t.row_numbers) != 1))
    raise ValueError(
        f"Subject {odd.subject!r} has an unnamed index that skips or is out of order, unlike the "
        "others'. If it holds times, name it 'time'. If not, remove it."
    )


def _sorted_by_time(table: SubjectTable) -> tuple[Floats, Reals]:
    """Return a table's times (T,) in increasing order, and its values (p, T) in that order."""
    times = np.asarray(table.times)
    if not np.isfinite(times).all():
        raise ValueError(f"Subject {table.subject!r} has a row without a time. Give or remove it.")
    order = np.argsort(times, kind="stable")
    repeats = np.diff(times[order]) == 0
    if repeats.any():
        raise ValueError(
            f"Subject {table.subject!r} has two rows at time {times[order][repeats.argmax()]:g}. "
            "Keep one, or use a long table for repeated measurements."
        )
    return times[order], table.values[order].T


# Matching variables


def match_variables(
    tables: Sequence[SubjectTable], cure: str
) -> tuple[list[str] | None, list[list[int] | None]]:
    """Return the variables' names, and for each table the column that has each variable.

    A table that needs no reordering gets None. Tables without names must be equally wide, or the
    error ends with `cure`.
    """
    _check_all_or_none(tables, "names", "names for its variables")
    if tables[0].names is None:
        _check_same_size(tables, 1, "variables", cure)
        return None, [None] * len(tables)
    usual = _usual_names(tables)
    names = list(usual.values())

    def order(table: SubjectTable) -> list[int] | None:
        if list(table.names or ()) == names:
            return None
        column_of = {key: column for column, key in enumerate(_names_by_key(table))}
        return [column_of[key] for key in usual]

    return names, list(map(order, tables))


def _names_by_key(table: SubjectTable) -> dict[str, str]:
    """Return a table's names under keys that ignore letter case, unless two would then collide."""
    names = list(table.names or ())
    try:
        check_names(names, len(names))
    except ValueError as error:
        raise ValueError(f"Subject {table.subject!r}: {error}") from None
    counts = Counter(map(fold, names))
    return {fold(name) if counts[fold(name)] == 1 else name: name for name in names}


def _usual_names(tables: Sequence[SubjectTable]) -> dict[str, str]:
    """Return the variables' names by key, as most tables spell and order them.

    A table with another set of variables is an error.
    """
    headers = [tuple(table.names or ()) for table in tables]
    # Most studies have one header, so each distinct one is checked once, in its first table.
    first_with = dict(zip(reversed(headers), reversed(tables), strict=True))
    keyed = {header: _names_by_key(table) for header, table in reversed(first_with.items())}
    key_sets = {header: frozenset(names) for header, names in keyed.items()}
    usual_keys = Counter(key_sets[header] for header in headers).most_common(1)[0][0]
    agreeing = [header for header in headers if key_sets[header] == usual_keys]
    usual = keyed[Counter(agreeing).most_common(1)[0][0]]
    if odd := [table for table in tables if key_sets[tuple(table.names or ())] != usual_keys]:
        unusual = _names_by_key(odd[0])
        differences = {
            "lacks": [name for key, name in usual.items() if key not in unusual],
            "adds": [name for key, name in unusual.items() if key not in usual],
        }
        faults = [f"{verb} {listing(names)}" for verb, names in differences.items() if names]
        raise ValueError(
            f"Subject {odd[0].subject!r} has {len(unusual)} variables where the others have "
            f"{len(usual)}: it {' and '.join(faults)}{_see_also(odd)}. Give every subject the same "
            "variables, or leave this one out."
        )
    return usual


def _check_all_or_none(tables: Sequence[SubjectTable], field: str, what: str) -> None:
    """Refuse tables of which only some have this `field`, which the message calls `what`."""
    having = [table.subject for table in tables if getattr(table, field) is not None]
    lacking = [table.subject for table in tables if getattr(table, field) is None]
    if having and lacking:
        raise ValueError(
            f"Subject {listing(having, 3)} has {what}, but {listing(lacking, 3)} has none. "
            "Give them for all subjects or for none."
        )


def _check_same_size(tables: Sequence[SubjectTable], axis: int, what: str, cure: str) -> None:
    """Refuse tables that differ in length along `axis`, whose entries the message calls `what`."""
    usual = Counter(table.values.shape[axis] for table in tables).most_common(1)[0][0]
    if odd := [table for table in tables if table.values.shape[axis] != usual]:
        raise ValueError(
            f"Subject {odd[0].subject!r} has {odd[0].values.shape[axis]} {what} where the others "
            f"have {usual}{_see_also(odd)}. {cure}"
        )


def _see_also(odd: Sequence[SubjectTable]) -> str:
    """Return the words that add the other faulty subjects to a message about the first."""
    return f" (see also {listing([table.subject for table in odd[1:]])})" if odd[1:] else ""
