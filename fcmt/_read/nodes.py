"""Where to draw each variable, and its group: from a table, or from arrays."""

import os
from pathlib import Path

import numpy as np

from .._base.aliases import Column, Reals
from .._base.labels import find
from .array_files import open_arrays, open_npy
from .participants import columns_of_arrays, read_participants
from .text import TextOptions

_LABELS = ("name", "variable", "label", "channel", "region", "roi", "node")


def read_positions(path: str) -> Reals | dict[str, list[float]]:
    """Return (x, y) by name, from the columns x and y; or in order, from an array `positions`.

    Of three dimensions, the first two give the view from above.
    """
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() == ".npy":
        return np.array(open_npy(file))[..., :2]
    if file.suffix.lower() in (".npz", ".mat"):
        with open_arrays(file, TextOptions.max_megabytes) as entries:
            name = (
                "positions3d"
                if find("positions3d", list(entries)) and not find("positions", list(entries))
                else "positions"
            )
        return columns_of_arrays(file, [name], [])[name][..., :2]
    table = read_participants(file, ["x", "y"], [], TextOptions(), _LABELS, "variable")
    return {
        name: [np.nan if own[name] is None else own[name] for own in table.values()]
        for name in table["x"]
    }


def read_groups(path: str) -> Column:
    """Return groups by name, from the column `group`; or in order, from an array `groups`."""
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() in (".npz", ".mat"):
        return columns_of_arrays(file, ["groups"], ["groups"])["groups"]
    table = read_participants(file, ["group"], ["group"], TextOptions(), _LABELS, "variable")
    return {name: group or "none" for name, group in table["group"].items()}
