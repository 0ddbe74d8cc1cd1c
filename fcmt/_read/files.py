"""Open a researcher's files: choose the reader, and check the options against it."""

from __future__ import annotations  # so that help() shows the names of types

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

import numpy as np

from .._base.aliases import Table
from .._base.checks import check_option, is_number
from .._base.declaring import switch
from .._base.spelling import spell
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.marks import without_marks
from .._data.observations import Observations
from .._data.tables.frames import frame_of, is_frame
from .._run.progress import check_progress
from . import forms
from .arrays.files import open_npy, read_arrays
from .finding import Paths, find_files
from .limits import TextOptions, check_applies
from .matrices.files import read_matrices
from .objects.containers import as_container
from .objects.data_frames import whole_frame
from .one_table import read_table
from .parquet import is_one_table, read_frame
from .stack import cropped, of_array
from .subject_files import are_subjects, kind_of, read_sheets, read_subjects
from .subject_tables import Shape
from .text import rows as _text
from .text.workbooks import is_workbook, only_sheet, sheets_as_text

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The options that apply to each kind of file, whether it is for all subjects or for one.
_CELLS = ("ignore", "missing", "decimal", "date_format")
_APPLY = {
    "text": (*_CELLS, "encoding", "delimiter"),
    "workbook": (*_CELLS, "sheet"),
    "Parquet": ("ignore", "missing"),
    "arrays": ("layout", "ignore", "missing", "variable", "value"),
    ".npy": ("layout", "missing"),
}
_HEADED = ("layout", "time", "header")  # and those that apply only to a file for one subject
_EACH = {"text": _HEADED, "workbook": _HEADED, "Parquet": _HEADED[:2], "arrays": _HEADED[:2]}
_OF_MATRICES = {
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
    open is an error that names the option to pass.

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
    check_text_options(options)
    given = {**vars(options), **roles, "layout": layout, "header": header, "ignore": ignore}
    given.update(missing=missing, max_megabytes=None, progress=None)
    if crop and pad:
        raise ValueError(f"Give {spell('crop', True)} or pad=True, not both.")
    if header not in (None, True, False):
        raise TypeError(f"header must be True or False; got {header!r}.")
    shape = Shape(None if layout is None else layout == "npt", header, time, strings(ignore))
    if switch("matrices", matrices):
        given.update(crop=crop or None, pad=pad or None)
        files = _files_of_matrices(path, given)
        return read_matrices(files, shape, roles, options, switch("fisher", fisher))
    if not switch("fisher", fisher):
        raise ValueError(
            f"{spell('fisher', False)} is for ready matrices. Pass {spell('matrices', True)}, or "
            "leave it out."
        )
    if is_frame(path):
        check_applies(given, (*forms.ROLES, "ignore", "missing"), "a data frame")
        data = whole_frame(frame_of(path), roles, shape.ignore, options.missing)
    elif (paths := _paths(path)) is None:
        check_applies(given, ("layout", "missing"), "tables in memory")
        data = as_container(path, layout=layout, pad=pad or crop, missing=options.missing)
    else:
        data = _read_files(paths, given, shape, options, pad or crop)
        if options.missing and kind_of(paths[0]) in ("arrays", ".npy"):
            data = without_marks(data, options.missing)
    return cropped(data) if crop else data


def _files_of_matrices(path: object, given: Mapping[str, object]) -> list[Path]:
    for name in ("layout", "time", "date_format", "crop", "pad"):
        if given[name] is not None:
            raise ValueError(
                f"{spell(name)} is for curves, and not for {spell('matrices', True)}. Leave it out."
            )
    numbers = isinstance(path, np.ndarray) and path.ndim > 1
    if is_frame(path) or numbers or (paths := _paths(path, True)) is None:
        raise TypeError(
            f"{spell('matrices', True)} is for files. Matrices in memory go in fcmt.Connectomes."
        )
    kind = "workbook" if is_workbook(paths[0]) else kind_of(paths[0])
    if kind not in _OF_MATRICES:
        raise ValueError(
            f"{paths[0]}: matrices are not read from {kind}. Save them as TSV or .npy."
        )
    stacked = ("subject",) * (kind != ".npy" and len(paths) == 1)
    check_applies(given, _OF_MATRICES[kind] + stacked, f"matrices in {kind} files")
    return paths


def _paths(path: object, matrices: bool = False) -> list[Path] | None:
    """Return the files, or None for a list of tables."""
    if isinstance(path, str | os.PathLike):
        return find_files(path, matrices)
    parts = list(path) if isinstance(path, Iterable) else []
    if parts and all(isinstance(part, str | os.PathLike) for part in parts):
        return find_files(parts, matrices)
    if isinstance(path, list | tuple) and parts and not isinstance(parts[0], str | os.PathLike):
        return None
    raise TypeError(
        f"path must be a file, a folder, a pattern or a list of files; got a "
        f"{type(path).__name__}. Data in memory go straight to the network functions."
    )


def _read_files(
    paths: Sequence[Path], given: Mapping[str, Any], shape: Shape, options: TextOptions, pad: bool
) -> Curves | Observations:
    file, roles = paths[0], {role: given[role] for role in forms.ROLES}
    kind = "workbook" if is_workbook(file) else kind_of(file)
    whole = is_one_table(paths, roles["subject"])
    if kind in ("text", "workbook"):
        _text.check_size(paths, options)
    sheets = sheets_as_text(file, options) if whole and kind == "workbook" else {}
    if not whole or are_subjects(sheets, forms.named(roles)["subject"]):
        check_applies(given, _APPLY[kind] + _EACH.get(kind, ()), f"one {kind} file per subject")
        layout = "ntp" if given["layout"] is None else given["layout"]
        check_option("layout", layout, ("ntp", "npt"))
        if sheets:
            return read_sheets(file, sheets, shape, options, pad)
        return read_subjects(paths, shape, roles, options, pad)
    check_applies(given, _APPLY[kind] + forms.ROLES * (kind != ".npy"), f"one {kind} file")
    if kind == ".npy":
        return of_array(open_npy(file), None, None, given["layout"])
    if kind == "arrays":
        return read_arrays(file, roles, given["layout"], shape.ignore, options.max_megabytes)
    if kind == "Parquet":

        def needed(header: list[str]) -> list[str]:
            found = forms.long_form(header, roles) if not shape.ignore else None
            return [header[at] for own in found.values() for at in own] if found else header

        frame = read_frame(paths, needed, options.max_megabytes)
        return whole_frame(frame, roles, shape.ignore, options.missing)
    text = only_sheet(sheets, file) if sheets else None
    return read_table(file, roles, shape.ignore, options, text)


def strings(items: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    if items is None:
        return ()
    if isinstance(items, str) or not isinstance(items, Iterable):
        items = [items]
    return tuple(str(item).strip() for item in items)


def check_text_options(options: TextOptions) -> None:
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
