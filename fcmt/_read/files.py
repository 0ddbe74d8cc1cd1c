"""Open a researcher's files: find them, and choose the reader."""

import codecs
import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .._base.checks import check_option, is_number, listing
from .._base.labels import natural
from .._base.warnings import FcmtWarning, warn
from .._data.curves import Curves
from .._data.observations import Observations
from . import text as _text
from .array_files import open_npy, read_arrays
from .long_table import read_long
from .subject_tables import Shape, read_subjects

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".1d", ".npy")
_OTHER_DATA = (".npz", ".mat", ".xlsx", ".xls", ".ods", ".parquet", ".pkl", ".h5")
_TEXT_OPTIONS = ("encoding", "delimiter", "decimal", "date_format", "missing")
_ROLES = ("subject", "variable", "time", "value")


def read(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    layout: str | None = None,
    subject: str | None = None,
    variable: str | None = None,
    time: str | None = None,
    value: str | None = None,
    header: bool | None = None,
    ignore: str | Iterable[str] | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    pad: bool = False,
    max_megabytes: float = _text.TextOptions.max_megabytes,
) -> Curves | Observations:
    """Read curves from a file, or from one file per subject. Nothing is unpickled.

    What a file shows (encoding, delimiter, decimal mark, header) is detected. What it leaves
    open is an error that names the option to pass.

    Parameters
    ----------
    path : str, path-like, or a list of them
        A .npy file (mapped, not loaded), a .npz or .mat file, or a long text table with one row
        per measurement. Or a folder, a glob pattern or a list of files, each holding one
        subject's time × variable table as text or .npy. Text may be gzipped.
    layout : str, optional
        The order of the axes n (subjects), p (variables) and t (time). The default is "npt" for
        an array, and "ntp" for one file per subject.
    subject, variable, time, value : str, optional
        The columns of a long table, where they have other names than these. In a .npz or .mat
        file, the arrays of subject labels, variable names, times and values. For one file per
        subject, `time` names the column of times.
    header : bool, optional
        Whether each subject's table begins with the names of its variables.
    ignore : str or list of str, optional
        Columns to leave out of each subject's table.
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
    pad : bool
        Fill up subjects' tables of unequal length with NaN, for a network with ``lags=``.
    max_megabytes : float
        More text than this is refused unread. Binary files are limited only by memory.

    Returns
    -------
    Curves or Observations
        `Curves` if all curves have the same times; otherwise `Observations`, which the network
        functions smooth.

    Examples
    --------
    >>> import numpy as np, fcmt
    >>> np.savez("study.npz", values=np.ones((20, 2, 3)), grid=[0, 1, 4], names=["Fz", "Cz"])
    >>> fcmt.read("study.npz")
    Curves(20 subjects, 2 variables, 3 points on [0, 4])
    """
    roles = {"subject": subject, "variable": variable, "time": time, "value": value}
    options = _text.TextOptions(
        encoding, delimiter, decimal, date_format, strings(missing), max_megabytes
    )
    check_text_options(options)
    given = {**vars(options), **roles, "layout": layout, "header": header, "ignore": ignore}
    given.update(missing=missing, max_megabytes=None)
    paths = find_files(path)
    file, suffix = paths[0], paths[0].suffix.lower()

    if len(paths) > 1:
        allowed = ("layout", "time", "header", "ignore", *_TEXT_OPTIONS)
        _check_applies(given, allowed, "one file per subject")
        check_option("layout", "ntp" if layout is None else layout, ("ntp", "npt"))
        if header not in (None, True, False):
            raise TypeError(f"header must be True or False; got {header!r}.")
        if whole := [own for own in paths if own.suffix.lower() in (".npz", ".mat")]:
            raise ValueError(f"{whole[0]} is one of several files, which must be text or .npy.")
        return read_subjects(
            paths,
            Shape(None if layout is None else layout == "npt", header, time, strings(ignore)),
            options,
            pad,
        )
    if suffix == ".npy":
        _check_applies(given, ("layout",), "a .npy file")
        return Curves(open_npy(file), layout="npt" if layout is None else layout)
    if suffix in (".npz", ".mat", ".fcmt"):
        _check_applies(given, ("layout", *_ROLES), f"a {suffix} file")
        return read_arrays(file, roles, "npt" if layout is None else layout)
    _check_applies(given, (*_ROLES, *_TEXT_OPTIONS), "a long table")
    _text.check_size(paths, options)
    return read_long(file, {role: name or role for role, name in roles.items()}, options)


def find_files(path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the files that `path` stands for: a list as given, others in natural order."""
    if not isinstance(path, str | os.PathLike):
        parts = list(path) if isinstance(path, Iterable) else []
        if not parts or not all(isinstance(part, str | os.PathLike) for part in parts):
            raise TypeError(
                f"path must be a file, a folder, a pattern or a list of files; got a "
                f"{type(path).__name__}. Data in memory go straight to the network functions."
            )
        return [file for part in parts for file in find_files(part)]
    name = os.path.expanduser(path)
    if os.path.isdir(name):
        visible = [own for own in Path(name).iterdir() if not own.name.startswith((".", "~$"))]
        files = [own for own in visible if _suffix(own) in _TABLES and not own.is_dir()]
        if not files:
            raise FileNotFoundError(
                f"The folder {name} has no {', '.join(_TABLES)} file. Give a file, or a pattern "
                "such as 'folder/*/*.tsv' for files in subfolders."
            )
        if skipped := sorted(own.name for own in visible if _suffix(own) in _OTHER_DATA):
            warn(f"{name}: left out {listing(skipped)}, as not text or .npy.", FcmtWarning)
    elif os.path.exists(name):
        if not os.path.isfile(name):
            raise ValueError(f"{name} is not a regular file. Save the data to one first.")
        return [Path(name)]
    else:
        files = [Path(own) for own in glob.glob(name, recursive=True) if not os.path.isdir(own)]
        if not files:
            raise FileNotFoundError(f"No file or folder matches {name}.")
    return sorted(files, key=lambda file: natural(str(file)))


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def strings(items: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    if items is None:
        return ()
    if isinstance(items, str) or not isinstance(items, Iterable):
        items = [items]
    return tuple(str(item).strip() for item in items)


def check_text_options(options: _text.TextOptions) -> None:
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
