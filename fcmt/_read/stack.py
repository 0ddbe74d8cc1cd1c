"""One time × variable table per subject becomes `Curves` or `Observations`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats
from .._base.checks import check_names, listing
from .._base.labels import fold
from .._data.curves import Curves
from .._data.observations import Observations


class Table(NamedTuple):
    """One subject's curves."""

    subject: str
    values: NDArray[Any]
    """Shape (T, p)."""
    names: Sequence[str] | None = None
    times: Floats | None = None
    row_numbers: Floats | None = None
    """An unnamed index, which may be times or only left over from a larger table."""


def stack(tables: Sequence[Table], hint: str, pad: str | None) -> Curves | Observations:
    """Match variables by name and rows by time.

    `hint` says how to declare the other layout. `pad` says how to ask for tables of unequal length
    to be filled up with NaN; None does so.
    """
    tables = _with_index_as_times(tables)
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
        cure = f"Cut all to one length, or give each row's time in a column named 'time'. {pad}"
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
    return curves._replaced(_lengths=lengths)


def assumed(
    data: Curves | Observations, tables: Sequence[Table], default: bool
) -> Curves | Observations:
    """Note if only the `default` layout said that time runs down the tables."""
    bare = default and tables[0].times is None and isinstance(data, Curves)
    return data._replaced(_axes_assumed=True) if bare else data


def simplest(observations: Observations) -> Curves | Observations:
    """Return curves that share all their times as `Curves`, which are not smoothed."""
    curves = observations._as_curves()
    return observations if curves is None else curves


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
    keys = [frozenset(_keys(table)) for table in tables]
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
    position = {key: at for at, key in enumerate(_keys(table))}
    return table._replace(values=table.values[:, [position[key] for key in names]])


def _by_time(table: Table) -> tuple[Floats, NDArray[Any]]:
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
