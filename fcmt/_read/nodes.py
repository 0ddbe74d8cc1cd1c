"""Each variable's position, group or module: from a table, or from arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from .._base.aliases import Column, Reals
from .._base.checks import listing
from .._base.labels import check_spelled_alike, find, undecorated
from .._data.design.variables import MODULE_COLUMNS, NAME_COLUMNS, module_columns, modules_of
from .._data.tables.frames import Values, entries_of
from .._data.tables.missing import is_blank
from .arrays.files import ARCHIVES, open_npy
from .limits import TextOptions
from .participants import columns_of_arrays, read_about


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
    """Return groups by name, from a table as of modules; or in order, from an array `groups`."""
    if (file := Path(path).expanduser()).suffix.lower() in ARCHIVES:
        groups = entries_of(_array(file, "groups"))
        return [f"{own:.15g}" if isinstance(own, float) else str(own) for own in groups]
    return read_modules(file, TextOptions(), first="group")


def read_modules(path: Path, options: TextOptions, first: str = "module") -> dict[str, object]:
    """Return modules by name, from the column named `first` or the like, or the second of two."""

    def choose(header: list[str]) -> dict[str, bool]:
        return dict.fromkeys((header[at] for at in module_columns(header, path, first)), True)

    table = read_about([path], [*MODULE_COLUMNS, *NAME_COLUMNS], choose, options)
    modules = modules_of(table, path, first)
    labels = (label for label in modules.values() if not is_blank(label))
    check_spelled_alike(labels, f"{path}: the module", undecorated)
    return modules


def _array(file: Path, *wanted: str) -> Values:
    found, names = columns_of_arrays(file, wanted)
    if not found:
        raise ValueError(f"{file} has no array {wanted[0]!r}, among {listing(names, 12)}. Add it.")
    return next(iter(found.values()))


def _by_name(file: Path, *wanted: str) -> dict[str, list[Any]]:
    def choose(header: list[str]) -> dict[str, bool]:
        key = next((header[at] for name in NAME_COLUMNS for at in find(name, header)), header[0])
        if any(len(find(name, header)) != 1 for name in wanted):
            raise ValueError(
                f"{file} needs the columns {listing(wanted)}, among {listing(header)}."
            )
        return {key: True} | {header[find(name, header)[0]]: False for name in wanted}

    table = read_about([file], [*wanted, *NAME_COLUMNS], choose, TextOptions())
    labels, *columns = (entries_of(table.column(at)) for at in range(len(table.names)))
    if len(set(labels)) < len(labels):
        raise ValueError(f"{file} repeats a variable. Give each one row.")
    return {label: row for label, *row in zip(labels, *columns, strict=True)}
