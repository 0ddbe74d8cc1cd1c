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
from .options import TextOptions
from .participants import load_named_arrays, read_named_columns


def read_positions(path: str) -> Reals | dict[str, list[float]]:
    """Return each variable's (x, y): by name from a table, or in order from an array `positions`.

    Of three dimensions, the first two give the view from above.
    """
    file = Path(path).expanduser()
    if file.suffix.lower() == ".npy":
        return np.array(open_npy(file))[..., :2]
    if file.suffix.lower() in ARCHIVES:
        return np.asarray(_first_array(file, "positions", "positions3d"), float)[..., :2]
    return _positions_by_name(file)


def read_groups(path: str) -> Column:
    """Return each variable's group: by name from a table, or in order from an array `groups`."""
    file = Path(path).expanduser()
    if file.suffix.lower() in ARCHIVES:
        groups = entries_of(_first_array(file, "groups"))
        return [f"{group:.15g}" if isinstance(group, float) else str(group) for group in groups]
    return read_modules(file, TextOptions(), first="group")


def read_modules(path: Path, options: TextOptions, first: str = "module") -> dict[str, object]:
    """Return each variable's module by name, from a table with a row for each variable.

    The modules are in the column named `first` or the like, or else in the second of two.
    """

    def choose(header: list[str]) -> dict[str, bool]:
        return {header[column]: True for column in module_columns(header, path, first)}

    table = read_named_columns([path], [*MODULE_COLUMNS, *NAME_COLUMNS], choose, options)
    modules = modules_of(table, path, first)
    labels = (label for label in modules.values() if not is_blank(label))
    check_spelled_alike(labels, f"{path}: the module", undecorated)
    return modules


def _first_array(file: Path, *wanted: str) -> Values:
    """Load the first of the `wanted` arrays that a .npz or .mat file has."""
    arrays, names = load_named_arrays(file, wanted)
    if not arrays:
        raise ValueError(f"{file} has no array {wanted[0]!r}, among {listing(names, 12)}. Add it.")
    return next(iter(arrays.values()))


def _positions_by_name(file: Path) -> dict[str, list[Any]]:
    """Read each variable's [x, y] from a table. Without a column of names, the first is taken."""
    axes = ("x", "y")

    def choose(header: list[str]) -> dict[str, bool]:
        if any(len(find(axis, header)) != 1 for axis in axes):
            raise ValueError(f"{file} needs the columns {listing(axes)}, among {listing(header)}.")
        name_column = next((column for name in NAME_COLUMNS for column in find(name, header)), 0)
        return {header[name_column]: True} | {header[find(axis, header)[0]]: False for axis in axes}

    table = read_named_columns([file], [*axes, *NAME_COLUMNS], choose, TextOptions())
    labels, *coordinates = (entries_of(table.column(column)) for column in range(len(table.names)))
    if len(set(labels)) < len(labels):
        raise ValueError(f"{file} repeats a variable. Give each one row.")
    return {label: position for label, *position in zip(labels, *coordinates, strict=True)}
