"""From the files and the flags to data and the options that describe them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import fcmt

from .._data.curves import Curves
from .._data.observations import Observations
from .._data.subsets import positions
from .._read.containers import as_container
from .._read.files import read
from .._read.finding import find_files
from .._read.text import TextOptions, read_text
from . import options, study
from .options import among


def data_files(given: Mapping[str, Any]) -> list[Path]:
    return study.without_table(find_files(given["files"]), given) if "files" in given else []


def all_files(files: Sequence[Path], given: Mapping[str, Any]) -> list[Path]:
    """Return every file that the command reads."""
    keys = (
        *options.LABELLING,
        "participants",
        "positions",
        "groups",
        "only_subjects",
        "only_variables",
        "network",
    )
    paths = (os.path.expanduser(given.get(key, "")) for key in keys)
    return [*files, *(Path(path) for path in paths if os.path.isfile(path))]


def load(
    files: Sequence[Path], given: Mapping[str, Any], pad: bool
) -> tuple[Curves | Observations, dict[str, Any]]:
    """Return the data, smoothed if a flag asks for it, and the options that give their design."""
    names, grid = (_list(given[key]) if key in given else None for key in ("names", "grid"))
    try:
        times = None if grid is None else np.array(grid, float)
    except ValueError as error:
        raise ValueError(f"--grid must be numbers, or a file with one per line: {error}.") from None
    design, smoothing = study.design_options(files, given), among(given, options.SMOOTHING)
    reading = among(given, [*options.READING, "progress"])
    if own := study.own_columns(files, given):
        reading["ignore"] = [*given.get("ignore", ()), *own]
    data = as_container(read(files, pad=pad and "crop" not in given, **reading), times, names)
    if among(given, options.SUBSET):
        data, design = _subset(data, design, given)
    shared = dict(design)
    if "by" in shared:  # to a mean curve, it is one more covariate
        shared["covariates"] = shared.get("covariates", {}) | shared.pop("by")
    if "fill_gaps" in given:
        data = fcmt.fill_gaps(data, **shared)
    if isinstance(data, Observations) and times is not None:
        if not smoothing:
            return data, design | {"grid": times}
        smoothing["grid"] = times
    if not smoothing:
        return data, design
    smoothing.pop("smooth", None)
    shared |= among(given, ["workers", "nan_policy"])
    if design and smoothing.get("drop_incomplete"):
        raise ValueError(
            "--drop-incomplete would leave subjects in the design who have no data. Use "
            "--nan-policy omit, which keeps their other curves."
        )
    return fcmt.smooth(data, **smoothing, **shared), design


def _subset(
    data: Curves | Observations, design: dict[str, Any], given: Mapping[str, Any]
) -> tuple[Curves | Observations, dict[str, Any]]:
    subjects, variables = (
        _list(given[key]) if key in given else None for key in ("only_subjects", "only_variables")
    )
    part = data.select(subjects, variables, given.get("window"))
    if subjects is not None:
        rows = positions(subjects, data.subjects, data.n_subjects, "subjects")
        design = study.of_rows(design, rows, data.n_subjects, part.subjects)
    return part, design


def _list(text: str) -> list[str]:
    if not os.path.isfile(text):
        return [item.strip() for item in text.split(",")]
    lines = read_text(Path(text), TextOptions()).split("\n")
    return [line.strip() for line in lines if line.strip()]
