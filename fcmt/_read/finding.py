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

# A folder stands for the first of these kinds that it has.
_KINDS = (
    (".csv", ".tsv", ".tab", ".txt", ".dat", ".1d", ".npy"),
    (".set",),
    (".mat",),
    (".npz",),
    parquet.SUFFIXES,
    workbooks.SUFFIXES,
)
_DATA = {suffix for kind in _KINDS for suffix in kind} | {".xls", ".ods", ".pkl", ".h5"}
# What BIDS keeps beside the curves.
_NO_CURVES = re.compile(
    r"(readme|changes|license|(.*_)?(events|scans|sessions|channels|electrodes|dseg|outliers|beh)"
    r"|.*_desc-confounds_.*)\.(tsv|txt)(\.gz)?",
    re.IGNORECASE,
)
# Tables about subjects or variables, and what XCP-D and ADHD-200 keep beside the series.
_ABOUT = re.compile(
    r"(participants|samples|.*phenotypic.*|modules|edges|positions|group_bold)\..*", re.IGNORECASE
)
_OTHERS = "motion|qc|design|morph|bold|coverage|alff|reho"


class _Wanted(NamedTuple):
    mark: re.Pattern[str]
    """In the names of the files to read."""
    beside: re.Pattern[str]


_SERIES = _Wanted(
    re.compile(r"_timeseries\."), re.compile(rf".*_({_OTHERS}|relmat|conmat)\.[tc]sv")
)
_MATRICES = _Wanted(
    re.compile(r"_(relmat|conmat)\."), re.compile(rf".*_({_OTHERS}|timeseries)\.[tc]sv(\.gz)?")
)


def find_files(path: Paths, matrices: bool = False) -> list[Path]:
    """Return the data files: a list as given, others in natural order."""
    wanted = _MATRICES if matrices else _SERIES
    return _wanted_among(files := _all_files(path, wanted), wanted) or files


def _wanted_among(files: Iterable[Path], wanted: _Wanted) -> list[Path]:
    found = [f for f in files if not (_ABOUT.fullmatch(f.name) or _NO_CURVES.fullmatch(f.name))]
    if not any(wanted.mark.search(own.name) for own in found):
        return found
    return [own for own in found if _suffix(own) in _DATA and not wanted.beside.fullmatch(own.name)]


def _all_files(path: Paths, wanted: _Wanted) -> list[Path]:
    if not isinstance(path, str | os.PathLike):
        return [file for part in path for file in _all_files(part, wanted)]
    name = os.path.expanduser(path)
    if os.path.isdir(name):
        files = _in_folder(Path(name), wanted)
    elif os.path.exists(name):
        if not os.path.isfile(name):
            raise ValueError(f"{name} is not a regular file. Save the data to one first.")
        return [Path(name)]
    else:
        files = [Path(own) for own in glob.glob(name, recursive=True) if not os.path.isdir(own)]
        if not files:
            raise FileNotFoundError(f"No file or folder matches {name}.")
    return sorted(files, key=lambda file: natural(str(file)))


def _in_folder(folder: Path, wanted: _Wanted) -> list[Path]:
    """Return the files in the folder itself, or else those in the folders of its subjects."""
    found = _data_among(folder.iterdir(), wanted)
    if all(wanted.beside.fullmatch(own.name) for own in found):
        below = chain(folder.glob("*/*"), folder.glob("*/*/*"))  # as in site/0010001/scan0010001.1D
        numbered = (
            own for own in below if (name := own.parent.name).isdecimal() and name in own.name
        )
        deeper = folder.glob("sub-*/**/*"), numbered, folder.glob("*=*/**/*")
        found = next(filter(None, (_data_among(own, wanted) for own in deeper)), found)
    for kind in _KINDS:
        if files := [own for own in found if _suffix(own) in kind]:
            if skipped := sorted(own.name for own in found if _suffix(own) not in kind):
                warn(
                    f"{folder}: left out {listing(skipped)}, as another kind of file.", FcmtWarning
                )
            return files
    raise FileNotFoundError(
        f"The folder {folder} has no {', '.join(suffix for kind in _KINDS for suffix in kind)} "
        "file. Give a file, or a pattern such as 'folder/*/*.tsv' for files in subfolders."
    )


def _data_among(paths: Iterable[Path], wanted: _Wanted) -> list[Path]:
    shown = (own for own in paths if _suffix(own) in _DATA and not own.name.startswith((".", "~$")))
    return _wanted_among((own for own in shown if not own.is_dir()), wanted)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix
