"""Open a researcher's files: choose the reader, and check the options against it."""

from __future__ import annotations  # so that help() shows the names of types

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, overload

import numpy as np

from .._base.aliases import Table
from .._base.checks import check_option
from .._base.declaring import switch
from .._base.spelling import spell
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.marks import without_marks
from .._data.observations import Observations
from .._data.tables.frames import frame_of, is_frame
from . import forms
from .arrays.files import open_npy, read_archive
from .conversions import curves_from_array
from .finding import Paths, find_files
from .matrices.files import read_matrices
from .objects.containers import as_container
from .objects.data_frames import curves_from_frame
from .one_table import read_table
from .options import TextOptions, check_applies
from .parquet import is_one_table, read_frame
from .request import Request
from .stack import cropped
from .subject_files import has_sheet_per_subject, kind_of, read_sheets, read_subjects
from .text.rows import check_size
from .text.workbooks import is_workbook, only_sheet, sheets_as_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The options that apply to each kind of file. Any other is refused by name.
_CURVE_OPTIONS = {
    "text": ("ignore", "missing", "decimal", "date_format", "encoding", "delimiter"),
    "workbook": ("ignore", "missing", "decimal", "date_format", "sheet"),
    "Parquet": ("ignore", "missing"),
    "arrays": ("layout", "ignore", "missing", "variable", "value"),
    ".npy": ("layout", "missing"),
}
_MORE_OPTIONS_PER_SUBJECT = {
    "text": ("layout", "time", "header"),
    "workbook": ("layout", "time", "header"),
    "Parquet": ("layout", "time"),
    "arrays": ("time",),
}
_MATRIX_OPTIONS = {
    "text": ("header", "ignore", "missing", "decimal", "encoding", "delimiter", "value"),
    "workbook": ("header", "ignore", "missing", "decimal", "sheet", "value"),
    "arrays": ("ignore", "missing", "variable", "value"),
    ".npy": ("missing",),
}


class _AnyOptions(TypedDict, total=False):
    subject: str | None
    variable: str | None
    value: str | None
    header: bool | None
    ignore: str | Iterable[str] | None
    missing: str | float | Iterable[str | float] | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    sheet: str | None
    max_megabytes: float
    progress: bool | None


class _CurveOptions(_AnyOptions, total=False):
    layout: Literal["npt", "ntp", "pnt", "ptn", "tnp", "tpn"] | None
    time: str | None
    date_format: str | None
    crop: bool
    pad: bool


@overload
def read(
    path: Paths | Table, *, matrices: Literal[False] = False, **options: Unpack[_CurveOptions]
) -> Curves | Observations: ...
@overload
def read(
    path: Paths, *, matrices: Literal[True], fisher: bool = True, **options: Unpack[_AnyOptions]
) -> Connectomes: ...
@overload
def read(
    path: Paths, *, matrices: bool, fisher: bool = True, **options: Unpack[_AnyOptions]
) -> Curves | Observations | Connectomes: ...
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
    max_megabytes: float = TextOptions.max_megabytes,
    progress: bool | None = None,
    matrices: bool = False,
    fisher: bool = True,
) -> Curves | Observations | Connectomes:
    """Read curves or ready matrices, from a file or from one per subject. Nothing is unpickled.

    What a file shows (encoding, delimiter, decimal mark, header) is detected. What it leaves
    open is an error that names the option to pass. Excel's ``sep=`` line, numbers like 1 234,5 and
    dates like 20240131 are understood. Labels in an array file may be text, bytes, or MATLAB's
    cells or structs; an empty one becomes its position.

    Parameters
    ----------
    path : str, path-like, or a list of them
        A .npy file (mapped, not loaded); a .npz, .mat or EEGLAB .set file; or a long or wide
        table as text, .xlsx or Parquet. Or a folder, a glob pattern or a list of such files, one
        per subject; or a workbook with a sheet for each, or the folder of a Parquet table. Text
        may be gzipped. A data frame, or a list of tables, may stand for a path.
    layout : str, optional
        The order of the axes n (subjects), p (variables) and t (time). The default is "npt" for
        an array, and "ntp" for one file per subject.
    subject, variable, time, value : str, optional
        The columns of a table, where they have other names than these. In a .npz or .mat
        file, the arrays of subject labels, variable names, times and values. For one file per
        subject, `time` names the column of times. In one table it may name two, as in "day,beep",
        where the second counts within the first.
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
        The decimal mark. The other mark may then group thousands. A workbook's numeric cells are
        not affected.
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
    matrices : bool
        Whether the files hold a connectivity matrix for each subject: a square table or array
        each, or one stack of shape (n, p, p) or (p, p, n). Or a table lists the pairs: in rows,
        with the columns `source` and `target`, or in columns named like "V1-M1". Rows, columns and
        files are matched by the variables' names. `layout`, `time`, `date_format`, `crop` and `pad`
        do not apply.
    fisher : bool
        Whether those matrices hold correlations, as in `Connectomes`.

    Returns
    -------
    Curves, Observations or Connectomes
        `Curves` if all curves have the same times, to 1% of a step. Otherwise `Observations`:
        the network functions fill a few gaps in a common grid, and smooth other times.
        `Connectomes` with ``matrices=True``.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> np.savez("study.npz", values=np.ones((20, 2, 3)), grid=[0, 1, 4], names=["Fz", "Cz"])
    >>> fcmt.read("study.npz")
    Curves(20 subjects, 2 variables, 3 points on [0, 4])
    >>> np.save("matrices.npy", [np.eye(3)] * 20)
    >>> fcmt.read("matrices.npy", matrices=True)
    Connectomes(20 subjects, 3 variables, correlations)
    """
    roles = {"subject": subject, "variable": variable, "time": time, "value": value}
    options = TextOptions(
        encoding, delimiter, decimal, date_format, strings(missing), max_megabytes, sheet, progress
    )
    # For `check_applies`, None stands for an option that is not set or that applies to any input.
    given = {**vars(options), **roles, "layout": layout, "header": header, "ignore": ignore}
    given.update(missing=missing, max_megabytes=None, progress=None)
    if crop and pad:
        raise ValueError(f"Give {spell('crop', True)} or pad=True, not both.")
    if header not in (None, True, False):
        raise TypeError(f"header must be True or False; got {header!r}.")
    request = Request(roles, layout, header, strings(ignore), pad or crop, options)
    if switch("matrices", matrices):
        given.update(crop=crop or None, pad=pad or None)
        files = _matrix_files(path, given)
        return read_matrices(files, request._replace(fisher=switch("fisher", fisher)))
    if not switch("fisher", fisher):
        raise ValueError(
            f"{spell('fisher', False)} is for ready matrices. Pass {spell('matrices', True)}, or "
            "leave it out."
        )
    if is_frame(path):
        check_applies(given, (*forms.ROLES, "ignore", "missing"), "a data frame")
        data = curves_from_frame(frame_of(path), roles, request.ignore, options.missing)
    elif (paths := _paths(path)) is None:
        check_applies(given, ("layout", "missing"), "tables in memory")
        data = as_container(path, layout=layout, pad=request.pad, missing=options.missing)
    else:
        data = _read_curves(paths, request, given)
        if options.missing and kind_of(paths[0]) in ("arrays", ".npy"):
            data = without_marks(data, options.missing)  # tables lose theirs as they are parsed
    return cropped(data) if crop else data


def _matrix_files(path: object, given: Mapping[str, object]) -> list[Path]:
    """Return the files of matrices that `path` stands for, if the `given` options fit them."""
    for name in ("layout", "time", "date_format", "crop", "pad"):
        if given[name] is not None:
            raise ValueError(
                f"{spell(name)} is for curves, and not for {spell('matrices', True)}. Leave it out."
            )
    in_memory = is_frame(path) or (isinstance(path, np.ndarray) and path.ndim > 1)
    paths = None if in_memory else _paths(path, matrices=True)
    if paths is None:
        raise TypeError(
            f"{spell('matrices', True)} is for files. Matrices in memory go in fcmt.Connectomes."
        )
    kind = "workbook" if is_workbook(paths[0]) else kind_of(paths[0])
    if kind not in _MATRIX_OPTIONS:
        raise ValueError(
            f"{paths[0]}: matrices are not read from {kind}. Save them as TSV or .npy."
        )
    subject_option = ("subject",) if len(paths) == 1 and kind != ".npy" else ()
    check_applies(given, _MATRIX_OPTIONS[kind] + subject_option, f"matrices in {kind} files")
    return paths


def _paths(path: object, matrices: bool = False) -> list[Path] | None:
    """Return the files that the argument `path` stands for; None if it is a list of tables."""
    if isinstance(path, str | os.PathLike):
        return find_files(path, matrices)
    entries = list(path) if isinstance(path, Iterable) else []
    are_paths = [isinstance(entry, str | os.PathLike) for entry in entries]
    if entries and all(are_paths):
        return find_files(entries, matrices)
    if isinstance(path, list | tuple) and entries and not are_paths[0]:
        return None
    raise TypeError(
        f"path must be a file, a folder, a pattern or a list of files; got a "
        f"{type(path).__name__}. Data in memory go straight to the network functions."
    )


def _read_curves(
    paths: Sequence[Path], request: Request, given: Mapping[str, object]
) -> Curves | Observations:
    """Read curves with the reader for this kind of file, if the `given` options fit that reader."""
    file, roles, options = paths[0], request.roles, request.options
    kind = "workbook" if is_workbook(file) else kind_of(file)
    one_for_all = is_one_table(paths, roles["subject"])
    if kind in ("text", "workbook"):
        check_size(paths, options)
    sheets = sheets_as_text(file, options) if one_for_all and kind == "workbook" else {}

    if not one_for_all or has_sheet_per_subject(sheets, forms.column_names(roles)["subject"]):
        allowed = _CURVE_OPTIONS[kind] + _MORE_OPTIONS_PER_SUBJECT.get(kind, ())
        check_applies(given, allowed, f"one {kind} file per subject")
        if request.layout is not None:
            check_option("layout", request.layout, ("ntp", "npt"))
        return read_sheets(file, sheets, request) if sheets else read_subjects(paths, request)

    role_options = () if kind == ".npy" else forms.ROLES
    check_applies(given, _CURVE_OPTIONS[kind] + role_options, f"one {kind} file")
    if kind == ".npy":
        return curves_from_array(open_npy(file), None, None, request.layout)
    if kind == "arrays":
        return read_archive(file, request)
    if kind == "Parquet":
        frame = read_frame(paths, lambda names: _needed(names, request), options.max_megabytes)
        return curves_from_frame(frame, roles, request.ignore, options.missing)
    return read_table(file, request, only_sheet(sheets, file) if sheets else None)


def _needed(header: list[str], request: Request) -> list[str]:
    """Return the columns to unpack from Parquet: of a long table, only those that have a role.

    All are needed if the table is wide, or to check the spelling of the names in `ignore`.
    """
    candidates = None if request.ignore else forms.long_form(header, request.roles)
    if not candidates:
        return header
    return [header[column] for columns in candidates.values() for column in columns]


def strings(values: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    """Return an option that takes no value, one or several as a tuple of trimmed strings."""
    if values is None:
        return ()
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return tuple(str(value).strip() for value in values)
