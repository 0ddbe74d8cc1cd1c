"""The files that a folder, a pattern or a list stands for."""

import glob
import os
import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from .._base.checks import listing
from .._base.labels import natural
from .._base.warnings import FcmtWarning, warn
from . import parquet
from .text import workbooks

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A folder stands for its files of the first of these kinds that it has.
_SUFFIXES_BY_KIND = (
    (".csv", ".tsv", ".tab", ".txt", ".dat", ".1d", ".npy"),
    (".set",),
    (".mat",),
    (".npz",),
    parquet.SUFFIXES,
    workbooks.SUFFIXES,
)
_READABLE_SUFFIXES = list(chain(*_SUFFIXES_BY_KIND))
# The last four are not read, but may hold data, so leaving them out gives a warning.
_DATA_SUFFIXES = {*_READABLE_SUFFIXES, ".xls", ".ods", ".pkl", ".h5"}
_BIDS_SIDE_FILES = re.compile(
    r"(readme|changes|license|(.*_)?(events|scans|sessions|channels|electrodes|dseg|outliers|beh)"
    r"|.*_desc-confounds_.*)\.(tsv|txt)(\.gz)?",
    re.IGNORECASE,
)
# Tables about subjects or variables, and what XCP-D and ADHD-200 keep beside the series.
_STUDY_TABLES = re.compile(
    r"(participants|samples|.*phenotypic.*|modules|edges|positions|group_bold)\..*", re.IGNORECASE
)
_BY_PRODUCTS = "motion|qc|design|morph|bold|coverage|alff|reho"


class _Naming(NamedTuple):
    """How a pipeline such as XCP-D names the files to read, and its other outputs beside them."""

    wanted: re.Pattern[str]
    others: re.Pattern[str]


_SERIES = _Naming(
    re.compile(r"_timeseries\."), re.compile(rf".*_({_BY_PRODUCTS}|relmat|conmat)\.[tc]sv")
)
_MATRICES = _Naming(
    re.compile(r"_(relmat|conmat)\."), re.compile(rf".*_({_BY_PRODUCTS}|timeseries)\.[tc]sv(\.gz)?")
)


def find_files(path: Paths, matrices: bool = False) -> list[Path]:
    """Return the data files: a list's as given, a folder's or a pattern's in natural order."""
    naming = _MATRICES if matrices else _SERIES
    files = _expand(path, naming)
    return _without_side_files(files, naming) or files


def _without_side_files(files: Iterable[Path], naming: _Naming) -> list[Path]:
    """Drop the tables about a study, and a pipeline's other outputs if its wanted ones are here."""
    files = [
        file
        for file in files
        if not (_STUDY_TABLES.fullmatch(file.name) or _BIDS_SIDE_FILES.fullmatch(file.name))
    ]
    if not any(naming.wanted.search(file.name) for file in files):
        return files
    return [file for file in files if _is_data(file) and not naming.others.fullmatch(file.name)]


def _expand(path: Paths, naming: _Naming) -> list[Path]:
    """Return the files of a file's name, a folder, a glob pattern, or a list of any of these."""
    if not isinstance(path, str | os.PathLike):
        return [file for entry in path for file in _expand(entry, naming)]
    name = os.path.expanduser(path)
    if os.path.isdir(name):
        files = _files_in_folder(Path(name), naming)
    elif os.path.exists(name):
        if not os.path.isfile(name):
            raise ValueError(f"{name} is not a regular file. Save the data to one first.")
        return [Path(name)]
    else:
        files = [Path(hit) for hit in glob.glob(name, recursive=True) if not os.path.isdir(hit)]
        if not files:
            raise FileNotFoundError(f"No file or folder matches {name}.")
    return sorted(files, key=lambda file: natural(str(file)))


def _files_in_folder(folder: Path, naming: _Naming) -> list[Path]:
    """Return a folder's data files of one kind, from its subjects' folders if it has none."""
    files = _data_files(folder.iterdir(), naming)
    if all(naming.others.fullmatch(file.name) for file in files):
        files = _files_in_subfolders(folder, naming) or files
    for suffixes in _SUFFIXES_BY_KIND:
        if chosen := [file for file in files if _suffix(file) in suffixes]:
            if skipped := sorted(file.name for file in files if _suffix(file) not in suffixes):
                warn(
                    f"{folder}: left out {listing(skipped)}, as another kind of file.", FcmtWarning
                )
            return chosen
    raise FileNotFoundError(
        f"The folder {folder} has no {', '.join(_READABLE_SUFFIXES)} "
        "file. Give a file, or a pattern such as 'folder/*/*.tsv' for files in subfolders."
    )


def _files_in_subfolders(folder: Path, naming: _Naming) -> list[Path]:
    """Return the data files below a folder, by the first of three conventions that gives any.

    These are BIDS's sub-01/..., ADHD-200's site/0010001/scan0010001.1D, and Parquet's site=A/...
    """
    below = chain(folder.glob("*/*"), folder.glob("*/*/*"))
    numbered = (file for file in below if file.parent.name.isdecimal())
    return (
        _data_files(folder.glob("sub-*/**/*"), naming)
        or _data_files((file for file in numbered if file.parent.name in file.name), naming)
        or _data_files(folder.glob("*=*/**/*"), naming)
    )


def _data_files(paths: Iterable[Path], naming: _Naming) -> list[Path]:
    """Return the paths that may hold data: no folder, hidden file, Excel lock or side file."""
    visible = (path for path in paths if _is_data(path) and not path.name.startswith((".", "~$")))
    return _without_side_files((path for path in visible if not path.is_dir()), naming)


def _is_data(path: Path) -> bool:
    """Say whether a file's suffix is that of a kind of data, readable or not."""
    return _suffix(path) in _DATA_SUFFIXES


def _suffix(path: Path) -> str:
    """Return a file's suffix in lower case, looking past a final .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix
