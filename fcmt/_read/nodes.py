"""Each variable's position, group or module: from a table, or from arrays."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._base.aliases import Column, Reals
from .._base.checks import listing
from .._base.labels import find, fold
from .._data.frames import Values, entries_of
from .._data.missing import is_blank
from .array_files import ARCHIVES, open_npy
from .limits import TextOptions
from .participants import columns_of_arrays, read_about

_LABELS = ("name", "variable", "label", "channel", "region", "roi", "node")
_MODULES = ("module", "group", "network", "system")


def read_positions(path: str) -> Reals | dict[str, list[float]]:
    """Return (x, y) by name, from the columns x and y; or in order, from an array `positions`.

    Of three dimensions, the first two give the view from above.
    """
    if (file := Path(path).expanduser()).suffix.lower() == ".npy":
        return np.array(open_npy(file))[..., :2]
    if file.suffix.lower() in ARCHIVES:
        return np.asarray(_array(file, "positions", "positions3d"), float)[..., :2]
    return _by_name(file, "x", "y")


def read_groups(path: str) -> Column:
    """Return groups by name, from the column `group`; or in order, from an array `groups`."""
    if (file := Path(path).expanduser()).suffix.lower() in ARCHIVES:
        groups = entries_of(_array(file, "groups"))
        return [f"{own:.15g}" if isinstance(own, float) else str(own) for own in groups]
    return {name: "none" if is_blank(x) else x for name, (x,) in _by_name(file, "group").items()}


def read_modules(path: Path, options: TextOptions) -> dict[str, object]:
    """Return modules by name, from the column `module` or the like, or the second of two."""

    def choose(header: list[str]) -> dict[str, bool]:
        keys = [header[at] for name in _LABELS for at in find(name, header)]
        named = [header[at] for name in _MODULES for at in find(name, header)]
        key = (keys or header)[0]
        found = named or [own for own in header if keys and len(header) == 2 and own != key]
        if not found or found[0] == key or header.count(found[0]) > 1:
            raise ValueError(
                f"{path} needs the columns 'name' and 'module', among {listing(header)}. Name them "
                "so, in its first line."
            )
        return {key: True, found[0]: True}

    table = read_about([path], [*_MODULES, *_LABELS], choose, options)
    header = [str(own or "") for own in table.names]  # Parquet gives all of its columns
    names, modules = (entries_of(table.column(header.index(own))) for own in choose(header))
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{path} repeats the variable {listing(twice)}. Give each one row.")
    seen: dict[str, object] = {}
    for own in modules:
        if not is_blank(own) and seen.setdefault(fold(own), own) != own:
            raise ValueError(
                f"{path}: the module {own!r} may be another spelling of {seen[fold(own)]!r}. Spell "
                "them alike, or rename one."
            )
    return dict(zip(map(str, names), modules, strict=True))


def _array(file: Path, *wanted: str) -> Values:
    found, names = columns_of_arrays(file, wanted)
    if not found:
        raise ValueError(f"{file} has no array {wanted[0]!r}, among {listing(names, 12)}. Add it.")
    return next(iter(found.values()))


def _by_name(file: Path, *wanted: str) -> dict[str, list[Any]]:
    def choose(header: list[str]) -> dict[str, bool]:
        key = next((header[at] for name in _LABELS for at in find(name, header)), header[0])
        if any(len(find(name, header)) != 1 for name in wanted):
            raise ValueError(
                f"{file} needs the columns {listing(wanted)}, among {listing(header)}."
            )
        return {key: True} | {header[find(name, header)[0]]: name == "group" for name in wanted}

    table = read_about([file], [*wanted, *_LABELS], choose, TextOptions())
    labels, *columns = (entries_of(table.column(at)) for at in range(len(table.names)))
    if len(set(labels)) < len(labels):
        raise ValueError(f"{file} repeats a variable. Give each one row.")
    return {label: row for label, *row in zip(labels, *columns, strict=True)}
