"""What the caller says of each variable: its module, group or position."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Column, Labels, Positions
from ..._base.checks import is_instance, listing
from ..._base.labels import find
from ..._base.spelling import either
from ..._base.warnings import DesignWarning, warn
from ..tables.frames import Frame, entries_of, frame_of, is_frame
from ..tables.labels import duplicates
from ..tables.missing import is_blank

NAME_COLUMNS = ("name", "variable", "label", "channel", "region", "roi", "node")
MODULE_COLUMNS = ("module", "group", "network", "system", "network_label")


def module_columns(header: Sequence[str], what: object, first: str) -> tuple[int, int]:
    """Return the positions in a table's `header` of the variables' names and of their modules.

    The names are under a usual title, or else come first. The modules are under the title `first`,
    under a usual one, or in the other of two columns. `what` names the table in an error.
    """
    of_names = [k for title in NAME_COLUMNS for k in find(title, header)]
    of_modules = [k for title in (first, *MODULE_COLUMNS) for k in find(title, header)]
    name_column = of_names[0] if of_names else 0
    if of_names and not of_modules and len(header) == 2:
        of_modules = [1 - name_column]
    if not of_modules or of_modules[0] == name_column or header.count(header[of_modules[0]]) > 1:
        raise ValueError(
            f"{what} needs the columns 'name' and {first!r}, among {listing(header)}. Name them "
            "so, in its first line."
        )
    return name_column, of_modules[0]


def modules_of(table: Frame, what: object, first: str) -> dict[str, object]:
    """Return a table as a mapping from each variable's name to its module or group.

    `first` is the preferred title of the modules' column, and `what` names the table in an error.
    """
    table = table.only([k for k, name in enumerate(table.names) if name is not None])
    columns = module_columns(list(map(str, table.names)), what, first)
    names, modules = (entries_of(table.column(k)) for k in columns)
    if twice := duplicates(names):
        raise ValueError(f"{what} repeats the variable {listing(twice)}. Give each one row.")
    return dict(zip(map(str, names), modules, strict=True))


def labels_of_variables(entries: Any, names: Sequence[str], what: str, every: bool) -> list[object]:
    """Return the module or group of each variable in `names`.

    `entries` is a table, a mapping from each module to its variables' names, or whatever
    `per_variable` takes, which also explains `what` and `every`.
    """
    if is_frame(entries):
        entries = modules_of(frame_of(entries), what, what.removesuffix("s"))
    elif isinstance(entries, Mapping) and all(map(_is_list, entries.values())):
        listed = [(str(name), label) for label, members in entries.items() for name in members]
        if twice := duplicates(name for name, _ in listed):
            raise ValueError(
                f"{what} must give each variable one label, but lists {listing(twice)} twice."
            )
        entries = dict(listed)
    return per_variable(entries, names, what, every)


def _is_list(entry: object) -> bool:
    return isinstance(entry, Collection) and not isinstance(entry, str | bytes)


def _without_row_numbers(entries: Any, names: Sequence[str]) -> Any:
    """Return a Series or DataArray as a list, if its index only numbers its rows; else unchanged.

    Integers in the index are names if they are exactly the variables' `names`, or if the column
    neither counts from 0 nor has an entry for each variable.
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
    """Return an entry for each variable in `names`, from a sequence in their order or a mapping.

    Unless `every` variable needs an entry, those that a mapping lacks get None. `what` is the
    argument's name in a message.
    """
    entries = _without_row_numbers(entries, names)
    if hasattr(entries, "keys"):
        return _look_up({str(key): entry for key, entry in entries.items()}, names, what, every)
    is_sequence = hasattr(entries, "__iter__") and not isinstance(entries, str | set)
    if not is_sequence or len(entries := list(entries)) != len(names):
        raise ValueError(f"{what} must have one entry for each of the {len(names)} variables.")
    return entries


def _look_up(
    by_name: dict[str, object], names: Sequence[str], what: str, every: bool
) -> list[object]:
    """Return the entry of each variable in `names`, or None where `every` allows one to lack it.

    Case, blanks and a channel's suffix do not count, unless that would confuse two names.
    """
    by_key = {_channel_key(name): entry for name, entry in by_name.items()}
    keys = set(map(_channel_key, names))
    if len(by_key) == len(by_name) and len(keys) == len(names):
        by_name = {x: by_key[_channel_key(x)] for x in names if _channel_key(x) in by_key} | by_name
    absent = [name for name in names if name not in by_name]
    if absent and (every or len(absent) == len(names)):
        raise ValueError(
            f"{what} has no entry for {listing(absent)}. Map each variable's name to its "
            "entry, or give a list in the variables' order."
        )
    if absent and (spare := [name for name in by_name if _channel_key(name) not in keys]):
        warn(
            f"{what} has no entry for {listing(absent)}, but has some for {listing(spare)}, "
            "which are no variables. Spell the names as the data do, or "
            + either("map those to None.", "give those an empty module."),
            DesignWarning,
        )
    return [by_name.get(name) for name in names]


def _channel_key(name: str) -> str:
    """Return a channel's name without what differs between the data and MNE's layouts.

    Layouts spell "MEG 0113" without its blank, and CTF's "MLC11-2908" as "MLC11".
    """
    return re.sub(r"\s|(?<=[a-z]{2}\d\d)-\d+$|_v$", "", name.casefold())


class Modules(NamedTuple):
    """Named groups of variables, such as the brain's networks. A variable has at most one."""

    labels: Labels
    """The modules' names, in the order of their first appearance."""
    member: Positions
    """Each variable's position in `labels`; -1 for none."""

    @staticmethod
    def of(entries: Column | None, names: Sequence[str]) -> "Modules":
        """Read ``modules=`` for the variables in `names`. A blank entry is in no module."""
        if entries is None:
            return Modules((), np.full(len(names), -1))
        position: dict[str, int] = {}
        what = either("modules", "--modules")
        member = [
            -1 if is_blank(entry) else position.setdefault(_module_label(entry), len(position))
            for entry in labels_of_variables(entries, names, what, every=False)
        ]
        if not position:
            raise ValueError(f"{what} puts no variable in a module. Label some, or leave it out.")
        return Modules(tuple(position), np.array(member))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The pairs of modules: each with itself and with every later one."""
        return list(combinations_with_replacement(self.labels, 2))

    def pair_of(self, j: Positions, k: Positions) -> Positions:
        """Return the position in `pairs` of each pair of variables (j, k).

        It is -1 if either variable is in no module.
        """
        a, b = np.sort([self.member[j], self.member[k]], axis=0)
        return np.where(a < 0, -1, a * (2 * len(self.labels) - a - 1) // 2 + b)


def _module_label(entry: object) -> str:
    """Return a module's name as text, with 1.0 as "1": a gap makes floats of whole numbers."""
    if isinstance(entry, list | tuple | set | np.ndarray):
        raise ValueError(f"modules must give each variable one label; got {entry!r}.")
    if isinstance(entry, float | np.floating) and float(entry).is_integer():
        return f"{entry:.0f}"
    return entry.decode() if isinstance(entry, bytes) else str(entry)
