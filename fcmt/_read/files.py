"""Open a researcher's files: choose the reader, and check the options against it."""

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from .._base.aliases import Table
from .._base.checks import check_option, is_number
from .._data.curves import Curves
from .._data.frames import is_frame
from .._data.observations import Observations
from .._run.progress import check_progress
from . import forms
from . import text as _text
from .array_files import ARCHIVES, open_npy, read_arrays
from .containers import as_container
from .data_frames import whole_frame
from .finding import find_files
from .one_table import read_table
from .parquet import is_parquet, read_columns
from .stack import cropped
from .subject_files import kind_of, read_subjects
from .subject_tables import Shape
from .workbooks import is_workbook

_TEXT_OPTIONS = ("encoding", "delimiter", "decimal", "date_format", "missing")
_SHEET_OPTIONS = ("sheet", "decimal", "date_format", "missing")


def read(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Table,
    *,
    layout: Literal["npt", "ntp", "pnt", "ptn", "tnp", "tpn"] | None = None,
    subject: str | None = None,
    variable: str | None = None,
    time: str | None = None,
    value: str | None = None,
    header: bool | None = None,
    ignore: str | Iterable[str] | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_format: str | None = None,
    sheet: str | None = None,
    crop: bool = False,
    pad: bool = False,
    max_megabytes: float = _text.TextOptions.max_megabytes,
    progress: bool | None = None,
) -> Curves | Observations:
    """Read curves from a file, or from one file per subject. Nothing is unpickled.

    What a file shows (encoding, delimiter, decimal mark, header) is detected. What it leaves
    open is an error that names the option to pass.

    Parameters
    ----------
    path : str, path-like, or a list of them
        A .npy file (mapped, not loaded); a .npz, .mat or EEGLAB .set file; or a long or wide
        table as text, .xlsx or Parquet. Or a folder, a glob pattern or a list of such files, one
        per subject. Text may be gzipped. A data frame, or a list of tables, may stand for a path.
    layout : str, optional
        The order of the axes n (subjects), p (variables) and t (time). The default is "npt" for
        an array, and "ntp" for one file per subject.
    subject, variable, time, value : str, optional
        The columns of a table, where they have other names than these. In a .npz or .mat
        file, the arrays of subject labels, variable names, times and values. For one file per
        subject, `time` names the column of times.
    header : bool, optional
        Whether each subject's table begins with the names of its variables.
    ignore : str or list of str, optional
        Columns to leave out. A name that matches none gives a warning.
    missing : str, number, or a list of them, optional
        Marks of a missing value, such as -999, beyond an empty cell, NA, NaN, NULL and the like.
    encoding : str, optional
        For text in a legacy code page, such as "cp1252".
    delimiter : str, optional
        One character; " " stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then group thousands.
    date_format : str, optional
        A `datetime.strptime` format, for dates that are not year-month-day.
    sheet : str, optional
        The sheet to read, if a workbook has several.
    crop : bool
        Cut scans of unequal length to the shortest.
    pad : bool
        Fill up subjects' tables of unequal length with NaN, for a network with ``lags=``.
    max_megabytes : float
        The most to read of text, a workbook, Parquet or MATLAB's -v7.3, once unpacked. Other
        files are limited only by memory.
    progress : bool, optional
        Whether to show a bar. The default shows one for long reads on a terminal.

    Returns
    -------
    Curves or Observations
        `Curves` if all curves have the same times, to 1% of a step. Otherwise `Observations`:
        the network functions fill a few gaps in a common grid, and smooth other times.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> np.savez("study.npz", values=np.ones((20, 2, 3)), grid=[0, 1, 4], names=["Fz", "Cz"])
    >>> fcmt.read("study.npz")
    Curves(20 subjects, 2 variables, 3 points on [0, 4])
    """
    roles = {"subject": subject, "variable": variable, "time": time, "value": value}
    options = _text.TextOptions(
        encoding, delimiter, decimal, date_format, strings(missing), max_megabytes, sheet, progress
    )
    check_text_options(options)
    given = {**vars(options), **roles, "layout": layout, "header": header, "ignore": ignore}
    given.update(missing=missing, max_megabytes=None, progress=None)
    if crop and pad:
        raise ValueError("Give crop=True or pad=True, not both.")
    if header not in (None, True, False):
        raise TypeError(f"header must be True or False; got {header!r}.")
    shape = Shape(None if layout is None else layout == "npt", header, time, strings(ignore))
    if is_frame(path):
        _check_applies(given, (*forms.ROLES, "ignore"), "a data frame")
        data = whole_frame(path, roles, shape.ignore)
    elif (paths := _paths(path)) is None:
        _check_applies(given, ("layout",), "tables in memory")
        data = as_container(path, layout=layout, pad=pad or crop)
    elif len(paths) > 1:
        _check_applies(given, _for_subjects(paths[0]), "one file per subject")
        check_option("layout", "ntp" if layout is None else layout, ("ntp", "npt"))
        data = read_subjects(paths, shape, roles, options, pad or crop)
    else:
        data = _read_one(paths[0], given, roles, shape.ignore, options)
    return cropped(data) if crop else data


def _paths(path: object) -> list[Path] | None:
    """Return the files, or None for a list of tables."""
    if isinstance(path, str | os.PathLike):
        return find_files(path)
    parts = list(path) if isinstance(path, Iterable) else []
    if parts and all(isinstance(part, str | os.PathLike) for part in parts):
        return find_files(parts)
    if isinstance(path, list | tuple) and parts and not isinstance(parts[0], str | os.PathLike):
        return None
    raise TypeError(
        f"path must be a file, a folder, a pattern or a list of files; got a "
        f"{type(path).__name__}. Data in memory go straight to the network functions."
    )


def _for_subjects(file: Path) -> tuple[str, ...]:
    """Return the options that apply to one such file per subject."""
    if kind_of(file) == "arrays":
        return ("layout", "time", "ignore", "variable", "value")
    if is_parquet(file):
        return ("layout", "time", "ignore")
    text = _SHEET_OPTIONS if is_workbook(file) else _TEXT_OPTIONS
    return ("layout", "time", "header", "ignore", *text)


def _read_one(
    file: Path,
    given: Mapping[str, Any],
    roles: forms.Roles,
    ignore: Sequence[str],
    options: _text.TextOptions,
) -> Curves | Observations:
    suffix, layout = file.suffix.lower(), given["layout"]
    if suffix == ".npy":
        _check_applies(given, ("layout",), "a .npy file")
        return Curves(open_npy(file), layout="npt" if layout is None else layout)
    if suffix in (*ARCHIVES, ".fcmt"):
        _check_applies(given, ("layout", "ignore", *forms.ROLES), f"a {suffix} file")
        data = read_arrays(file, roles, layout, options.max_megabytes)
        unwanted, unmatched = forms.ignored(data.names, ignore)
        forms.warn_if_unmatched(unmatched, data.names)
        kept = [j for j in range(len(data.names)) if j not in unwanted]
        return data.select(variables=kept) if unwanted else data
    if is_parquet(file):
        _check_applies(given, (*forms.ROLES, "ignore"), "a Parquet file")

        def needed(header: list[str]) -> list[str]:
            found = forms.long_form(header, roles) if not ignore else None
            return [header[at] for own in found.values() for at in own] if found else header

        return whole_frame(
            read_columns(file, needed, options.max_megabytes), roles, ignore, str(file)
        )
    kind, text = (
        ("a workbook", _SHEET_OPTIONS) if is_workbook(file) else ("one text table", _TEXT_OPTIONS)
    )
    _check_applies(given, (*forms.ROLES, "ignore", *text), kind)
    _text.check_size([file], options)
    return read_table(file, roles, ignore, options)


def strings(items: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    if items is None:
        return ()
    if isinstance(items, str) or not isinstance(items, Iterable):
        items = [items]
    return tuple(str(item).strip() for item in items)


def check_text_options(options: _text.TextOptions) -> None:
    check_progress(options.progress)
    if options.decimal is not None:
        check_option("decimal", options.decimal, (".", ","))
    if options.delimiter is not None and (
        not isinstance(options.delimiter, str) or len(options.delimiter) != 1
    ):
        raise ValueError(f"delimiter must be one character; got {options.delimiter!r}.")
    if not is_number(options.max_megabytes) or not options.max_megabytes > 0:
        raise ValueError(f"max_megabytes must be a positive number; got {options.max_megabytes!r}.")
    try:
        codecs.lookup(options.encoding or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {options.encoding!r}: try 'cp1252', say.") from None


def _check_applies(given: Mapping[str, object], allowed: tuple[str, ...], what: str) -> None:
    for name, option in given.items():
        if option is not None and name not in allowed:
            raise ValueError(f"{name}= does not apply to {what}.")
