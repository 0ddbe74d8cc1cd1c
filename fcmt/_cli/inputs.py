"""From the files and the flags to data and the options that describe them."""

import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numpy as np

import fcmt

from .._base.aliases import Labels, Positions
from .._base.checks import check_names
from .._base.choices import WantedResponse
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.design.rows import Rows
from .._data.observations import Observations
from .._data.origin import Origin
from .._data.subsets import positions
from .._data.tables.labels import joined_runs, parse
from .._intake.designing import without_padding
from .._read.files import read
from .._read.finding import find_files
from .._read.limits import TextOptions
from .._read.objects.containers import as_container
from .._read.parquet import is_one_table
from .._read.stack import cropped
from .._read.subject_files import kind_of, subject_labels
from .._read.subject_tables import Shape, read_tables
from .._read.text.rows import read_text
from . import study
from .flags import Given, Keywords
from .table_files import beside, named

_OUTPUT_HEADER = re.compile(
    rb'(\xef\xbb\xbf)?"(source"."target"."statistic|family"."source|group"."n_subjects)"'
)
_Data = TypeVar("_Data", bound=Curves | Observations | Connectomes)


def data_files(given: Given) -> list[Path]:
    """A folder may hold the files that the flags name too, and the tables that fcmt wrote."""
    about = [
        own for own in (*named(given.participants), *_named_files(given)) if os.path.isfile(own)
    ]
    files = find_files(given.files, given.matrices) if given.files else []
    data = [file for file in files if not (any(map(file.samefile, about)) or _is_output(file))]
    return data or files  # one file may hold the curves and the positions


def _is_output(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv"):
        return False
    with open(path, "rb") as file:
        return _OUTPUT_HEADER.match(file.read(64)) is not None


def all_files(files: Sequence[Path], given: Given) -> list[Path]:
    """Return every file that the command reads, and the study's other tables."""
    about = (*named(given.participants), *chain(*beside(given.files, files)), *_named_files(given))
    return [*files, *filter(os.path.isfile, about)]


def _named_files(given: Given) -> list[Path]:
    """Return those of lists and tables about the variables, and words that are no file."""
    lists = given.names, given.grid, given.only_subjects, given.only_variables, *given.seeds
    others = (
        *lists,
        given.pairs,
        given.modules,
        *map(given.drawing.get, ("positions", "groups")),
        given.network,
        given.passed.get("response"),
    )
    return [Path(os.path.expanduser(own)) for own in others if own]


def with_courses(given: Given) -> Given:
    """Read the time courses, if --response names a file: a saved result, an array or a table."""
    name = given.passed.get("response", "auto")
    if name in get_args(WantedResponse) or not (path := Path(name).expanduser()).suffix:
        return given
    courses: object
    if path.suffix == ".fcmt":
        result = fcmt.load(path)
        courses = result.response if result.courses is None else result.courses
    elif path.suffix == ".npy":
        courses = np.load(path)
    else:
        # pandas names columns 0, 1, ... and leaves the index without a name.
        header = read_text(path, TextOptions()).startswith((",", "\t")) or None
        (table,) = read_tables([path], ["courses"], Shape(None, header, None, ()), TextOptions())
        # A column named "time" is one more course here, and no label of the rows.
        courses = np.column_stack([x for x in (table.values, table.times) if x is not None])
    return given._replace(passed={**given.passed, "response": courses})


def load(files: Sequence[Path], given: Given, pad: bool) -> tuple[Curves | Observations, Keywords]:
    """Return the data, smoothed if a flag asks for it, and the options that give their design."""
    names, grid = listed(given.names), listed(given.grid)
    try:
        times = None if grid is None else np.array(grid, float)
    except ValueError as error:
        raise ValueError(f"--grid must be numbers, or a file with one per line: {error}.") from None
    columns, smoothing = _columns(files, given), dict(given.smoothing)
    options, smooths = given.options, given.smooth or bool(smoothing)
    reading: dict[str, Any] = {**given.reading, "progress": options.progress}
    if columns.own:
        reading["ignore"] = [*reading.get("ignore", ()), *columns.found]
    crop = given.where and reading.pop("crop", False)  # not to a scan that is left out
    pad = (pad or given.rescale_time or bool(given.where)) and "crop" not in reading
    data = as_container(read(files, pad=pad, **reading), times, names)
    data, design = _chosen_rows(data, columns, given)
    if given.only_variables is not None or given.window is not None:
        data = data.select(None, listed(given.only_variables), given.window)
    if crop:
        data = cropped(data)
    if given.rescale_time:
        data = data.rescale_time()
    if given.detrend is not None:
        data = data.detrend(given.detrend)
    shared = {name: value for name, value in design.items() if name != "groups"}
    if "by" in shared:  # to a mean curve, it is one more covariate
        shared["covariates"] = [*shared.get("covariates", ()), *shared.pop("by")]
    if given.fill_gaps:
        data = fcmt.fill_gaps(data, **shared)
    if isinstance(data, Observations) and times is not None:
        if not smooths:
            return data, {**design, "grid": times}
        smoothing["grid"] = times
    if not smooths:
        return data, design
    smoothing["method"] = smoothing.pop("smoother", "auto")
    shared |= {"workers": options.workers, "nan_policy": options.nan_policy}
    if design and smoothing.get("drop_incomplete"):
        raise ValueError(
            "--drop-incomplete would leave subjects in the design who have no data. Use "
            "--nan-policy omit, which keeps their other curves."
        )
    return fcmt.smooth(data, **smoothing, **shared), design


def load_matrices(files: Sequence[Path], given: Given) -> tuple[Connectomes, Keywords]:
    """Return ready matrices, and the options that give their design."""
    names, columns = listed(given.names), _columns(files, given)
    reading = {name: own for name, own in given.reading.items() if name != "matrices"}
    data = read(files, matrices=True, progress=given.options.progress, **reading)
    if names is not None:
        data = data._replaced(names=check_names(names, len(data.names)))
    data, design = _chosen_rows(data, columns, given)
    if given.only_variables is not None:
        data = data.select(None, listed(given.only_variables))
    return data, design


def _columns(files: Sequence[Path], given: Given) -> study.Columns:
    columns = study.read_columns(files, given)
    if columns.lack and not is_one_table(files, given.reading.get("subject")):
        _check_before_reading(files, columns, given)
    return columns


def _chosen_rows(data: _Data, columns: study.Columns, given: Given) -> tuple[_Data, Keywords]:
    """Return the rows that --only-subjects and --where keep, and the options that describe them."""
    rows = Rows(data.n_subjects, data.subjects, data._origin)
    columns.check(given, rows)
    columns = columns.for_rows(given, rows)
    if given.only_subjects is None and not given.where:
        return data, columns.options(given)
    kept, dropped = _kept(columns, rows, given)
    part = data.select(kept)
    origin = part._origin._replace(dropped=(*part._origin.dropped, *dropped))
    part = part._replaced(_origin=origin)
    if isinstance(part, Curves):
        part = without_padding(part)
    return cast(_Data, part), columns.of_rows(kept, rows).options(given)


def _kept(
    columns: study.Columns, rows: Rows, given: Given
) -> tuple[Positions, list[tuple[Labels, str]]]:
    """Return their positions, and the labels of those that --where left out, by reason."""
    kept, dropped = positions(listed(given.only_subjects), rows.labels, rows.size, "subjects"), []
    for fails, why in columns.failing(given, rows) if given.where else ():
        if fails[kept].all():
            raise ValueError(f"--where leaves no row, as {why}. Check that column and its value.")
        if fails[kept].any():
            dropped.append((tuple(rows.names[at] for at in kept[fails[kept]]), why))
        kept = kept[~fails[kept]]
    return kept, dropped


def _check_before_reading(files: Sequence[Path], columns: study.Columns, given: Given) -> None:
    labels = tuple(subject_labels(files))
    rows = Rows(len(labels), labels, Origin())
    if kind_of(files[0]) == "arrays" and columns.lacking(given, rows):
        return  # the files may have columns of their own
    columns.check(given, rows)
    columns = columns.for_rows(given, rows)
    joined = joined_runs(parse(labels))  # those may be left out, and need no row
    names = tuple(labels[at] for at in _kept(columns, rows, given)[0] if at not in joined)
    study.check_design(columns, Rows(len(names), names, Origin()), given)


def listed(text: str | None) -> list[str] | None:
    if text is None:
        return None
    if not os.path.isfile(text):
        return [item.strip() for item in text.split(",")]
    lines = read_text(Path(text), TextOptions()).split("\n")
    return [line.strip() for line in lines if line.strip()]
