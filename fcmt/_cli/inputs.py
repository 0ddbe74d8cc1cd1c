"""From the files and the flags to data and the options that describe them."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import fcmt

from .._data.curves import Curves
from .._data.observations import Observations
from .._data.subsets import positions
from .._read.containers import as_container
from .._read.files import read
from .._read.finding import find_files
from .._read.text import TextOptions, read_text
from . import study
from .flags import Given, Keywords


def data_files(given: Given) -> list[Path]:
    return study.without_table(find_files(given.files), given) if given.files else []


def all_files(files: Sequence[Path], given: Given) -> list[Path]:
    """Return every file that the command reads."""
    lists = given.names, given.grid, given.only_subjects, given.only_variables
    tables = given.participants, *map(given.drawing.get, ("positions", "groups"))
    paths = (os.path.expanduser(own or "") for own in (*lists, *tables, given.network))
    return [*files, *(Path(path) for path in paths if os.path.isfile(path))]


def load(files: Sequence[Path], given: Given, pad: bool) -> tuple[Curves | Observations, Keywords]:
    """Return the data, smoothed if a flag asks for it, and the options that give their design."""
    names, grid = _list(given.names), _list(given.grid)
    try:
        times = None if grid is None else np.array(grid, float)
    except ValueError as error:
        raise ValueError(f"--grid must be numbers, or a file with one per line: {error}.") from None
    design, smoothing = study.design_options(files, given), dict(given.smoothing)
    options, smooths = given.options, given.smooth or bool(smoothing)
    reading = {**given.reading, "progress": options.progress}
    if own := study.own_columns(files, given):
        reading["ignore"] = [*reading.get("ignore", ()), *own]
    data = as_container(read(files, pad=pad and "crop" not in reading, **reading), times, names)
    if any(own is not None for own in (given.only_subjects, given.only_variables, given.window)):
        data, design = _subset(data, design, given)
    if given.detrend is not None:
        data = data.detrend(given.detrend)
    shared = dict(design)
    if "by" in shared:  # to a mean curve, it is one more covariate
        shared["covariates"] = shared.get("covariates", {}) | shared.pop("by")
    if given.fill_gaps:
        data = fcmt.fill_gaps(data, **shared)
    if isinstance(data, Observations) and times is not None:
        if not smooths:
            return data, {**design, "grid": times}
        smoothing["grid"] = times
    if not smooths:
        return data, design
    shared |= {"workers": options.workers, "nan_policy": options.nan_policy}
    if design and smoothing.get("drop_incomplete"):
        raise ValueError(
            "--drop-incomplete would leave subjects in the design who have no data. Use "
            "--nan-policy omit, which keeps their other curves."
        )
    return fcmt.smooth(data, **smoothing, **shared), design


def _subset(
    data: Curves | Observations, design: Keywords, given: Given
) -> tuple[Curves | Observations, Keywords]:
    subjects = _list(given.only_subjects)
    part = data.select(subjects, _list(given.only_variables), given.window)
    if subjects is not None:
        rows = positions(subjects, data.subjects, data.n_subjects, "subjects")
        design = study.of_rows(design, rows, data.n_subjects, part.subjects)
    return part, design


def _list(text: str | None) -> list[str] | None:
    if text is None:
        return None
    if not os.path.isfile(text):
        return [item.strip() for item in text.split(",")]
    lines = read_text(Path(text), TextOptions()).split("\n")
    return [line.strip() for line in lines if line.strip()]
