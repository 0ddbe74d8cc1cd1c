"""What the caller says of each variable: its module, group or position."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Column, Labels, Positions
from ..._base.checks import is_instance, listing
from ..._base.labels import find
from ..._base.spelling import either
from ..._base.warnings import DesignWarning, warn
from ..tables.frames import Frame, entries_of, frame_of, is_frame
from ..tables.missing import is_blank

NAME_COLUMNS = ("name", "variable", "label", "channel", "region", "roi", "node")
MODULE_COLUMNS = ("module", "group", "network", "system", "network_label")


def module_columns(header: Sequence[str], what: object, first: str) -> tuple[int, int]:
    """Return where a table has the names, and the modules: in `first` or the like, or the other."""
    keys = [at for name in NAME_COLUMNS for at in find(name, header)]
    key, found = (
        (keys or [0])[0],
        [at for name in (first, *MODULE_COLUMNS) for at in find(name, header)],
    )
    found = found or [1 - key] * (bool(keys) and len(header) == 2)
    if not found or found[0] == key or header.count(header[found[0]]) > 1:
        raise ValueError(
            f"{what} needs the columns 'name' and {first!r}, among {listing(header)}. Name them "
            "so, in its first line."
        )
    return key, found[0]


def modules_of(table: Frame, what: object, first: str) -> dict[str, object]:
    """Return each variable's module or group, by name."""
    table = table.only([at for at, name in enumerate(table.names) if name is not None])
    columns = module_columns(list(map(str, table.names)), what, first)
    names, modules = (entries_of(table.column(at)) for at in columns)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} repeats the variable {listing(twice)}. Give each one row.")
    return dict(zip(map(str, names), modules, strict=True))


def labels_of_variables(entries: Any, names: Sequence[str], what: str, every: bool) -> list[object]:
    """Like `per_variable`, but also from a table, or a mapping from each label to its names."""
    if is_frame(entries):
        entries = modules_of(frame_of(entries), what, what.removesuffix("s"))
    elif isinstance(entries, Mapping) and all(map(_is_list, entries.values())):
        listed = [(str(name), label) for label, members in entries.items() for name in members]
        if twice := [
            name for name, count in Counter(name for name, _ in listed).items() if count > 1
        ]:
            raise ValueError(
                f"{what} must give each variable one label, but lists {listing(twice)} twice."
            )
        entries = dict(listed)
    return per_variable(entries, names, what, every)


def _is_list(entry: object) -> bool:
    return isinstance(entry, Collection) and not isinstance(entry, str | bytes)


def _in_order_or_by_name(entries: Any, names: Sequence[str]) -> Any:
    """Return a column as a list, if its index only numbers its rows.

    Numbers are names if they are exactly the variables', or if they can be no list's.
    """
    if is_instance(entries, "xarray", "DataArray") and entries.ndim == 1:
        column = entries.to_series()
        return column if {*map(str, column.index)} & {*names} else column.tolist()
    if not is_instance(entries, "pandas", "Series") or entries.index.dtype.kind not in "iu":
        return entries
    index = entries.index.tolist()
    if {*map(str, index)} == {*names}:
        return entries
    counts = index == list(range(len(index)))
    return entries.tolist() if counts or len(index) == len(names) else entries


def per_variable(entries: Any, names: Sequence[str], what: str, every: bool = True) -> list[object]:
    """Return an entry per variable, from a sequence in their order or a mapping from names.

    Unless `every` one needs an entry, those that a mapping lacks get None.
    """
    if hasattr(entries := _in_order_or_by_name(entries, names), "keys"):
        by_name = {str(key): entry for key, entry in entries.items()}
        loose = {_channel(key): entry for key, entry in by_name.items()}
        if len(loose) == len(by_name) and len(set(map(_channel, names))) == len(names):
            by_name = {n: loose[_channel(n)] for n in names if _channel(n) in loose} | by_name
        absent = [name for name in names if name not in by_name]
        if absent and (every or len(absent) == len(names)):
            raise ValueError(
                f"{what} has no entry for {listing(absent)}. Map each variable's name to its "
                "entry, or give a list in the variables' order."
            )
        known = set(map(_channel, names))
        if absent and (spare := [key for key in by_name if _channel(key) not in known]):
            warn(
                f"{what} has no entry for {listing(absent)}, but has some for {listing(spare)}, "
                "which are no variables. Spell the names as the data do, or "
                + either("map those to None.", "give those an empty module."),
                DesignWarning,
            )
        return [by_name.get(name) for name in names]
    sized = hasattr(entries, "__iter__") and not isinstance(entries, str | set)
    if not sized or len(entries := list(entries)) != len(names):
        raise ValueError(f"{what} must have one entry for each of the {len(names)} variables.")
    return entries


def _channel(name: str) -> str:
    """MNE's layouts spell "MEG 0113" without its blank, and CTF's "MLC11-2908" as "MLC11"."""
    return re.sub(r"\s|(?<=[a-z]{2}\d\d)-\d+$|_v$", "", name.casefold())


class Modules(NamedTuple):
    labels: Labels
    """In the order of their first appearance."""
    member: Positions
    """Each variable's position in `labels`; -1 for none."""

    @staticmethod
    def of(entries: Column | None, names: Sequence[str]) -> "Modules":
        if entries is None:
            return Modules((), np.full(len(names), -1))
        position: dict[str, int] = {}
        what = either("modules", "--modules")
        member = [
            -1 if is_blank(own) else position.setdefault(_label(own), len(position))
            for own in labels_of_variables(entries, names, what, every=False)
        ]
        if not position:
            raise ValueError(f"{what} puts no variable in a module. Label some, or leave it out.")
        return Modules(tuple(position), np.array(member))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each module with itself and with every later one."""
        return [(own, other) for at, own in enumerate(self.labels) for other in self.labels[at:]]

    def pair_of(self, j: Positions, k: Positions) -> Positions:
        """Return the positions in `pairs` of some pairs of variables; -1 for none."""
        a, b = np.sort([self.member[j], self.member[k]], axis=0)
        return np.where(a < 0, -1, a * (2 * len(self.labels) - a - 1) // 2 + b)


def _label(entry: object) -> str:
    """A gap among whole numbers makes floats of them all."""
    if isinstance(entry, list | tuple | set | np.ndarray):
        raise ValueError(f"modules must give each variable one label; got {entry!r}.")
    whole = isinstance(entry, float | np.floating) and float(entry).is_integer()
    return f"{entry:.0f}" if whole else entry.decode() if isinstance(entry, bytes) else str(entry)
