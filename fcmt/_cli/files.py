"""Which files a command reads: the data, the tables about the subjects, and lists of names."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path

from .._base.labels import natural
from .._read.files import strings
from .._read.finding import find_files
from .._read.options import TextOptions
from .._read.text.rows import read_text
from .flags import Arguments

_SUFFIX = r"\.(tsv|csv|tab|txt|dat|xlsx|xlsm|parquet)(\.gz)?"
_PEOPLE_TABLE = re.compile(rf"(participants|.*phenotypic.*){_SUFFIX}", re.I)
SESSIONS_TABLE = re.compile(rf"(sub-.*_)?sessions{_SUFFIX}", re.I)
# As BIDS, XCP-D, MRIQC and ADHD-200 name them. A subject's table of motion is by volume, not run.
RUNS_TABLE = re.compile(rf"(sub-.*_(scans|qc)|group_bold|(?!sub-).*_motion){_SUFFIX}", re.I)
# The first bytes of fcmt's tables of edges, of sets and of sites.
_OUTPUT_HEADER = re.compile(
    rb'(\xef\xbb\xbf)?"(source"."target"."statistic|family"."source|group"."n_subjects)"'
)


def data_files(args: Arguments) -> list[Path]:
    """Return the files of the data, without those that flags name or that fcmt wrote among them."""
    named = list(filter(os.path.isfile, [*participants_files(args), *_files_in_flags(args)]))
    files = find_files(args.files, args.matrices) if args.files else []
    data = [file for file in files if not (any(map(file.samefile, named)) or _is_output(file))]
    return data or files  # one file may hold the curves and the positions


def _is_output(path: Path) -> bool:
    """Tell by its header whether a file is a table that fcmt wrote."""
    if path.suffix.lower() not in (".csv", ".tsv"):
        return False
    with open(path, "rb") as file:
        return _OUTPUT_HEADER.match(file.read(64)) is not None


def protected_files(files: Sequence[Path], args: Arguments) -> list[Path]:
    """Return what no output may replace: the data `files`, all other inputs, and study tables."""
    others = [
        *participants_files(args),
        *chain(*tables_beside(files, args)),
        *_files_in_flags(args),
    ]
    return [*files, *filter(os.path.isfile, others)]


def _files_in_flags(args: Arguments) -> list[Path]:
    """Return as paths the values of the flags that may name a file. Some may be mere words."""
    values = [args.names, args.grid, args.only_subjects, args.only_variables, *args.seeds]
    values += [args.pairs, args.modules, args.saved_file, args.passed.get("response")]
    values += [args.drawing.get("positions"), args.drawing.get("groups")]
    return [Path(os.path.expanduser(value)) for value in values if value]


def participants_files(args: Arguments) -> list[Path]:
    """Return the files that --participants names or matches. A missing one fails when read."""
    files = []
    for name in map(os.path.expanduser, args.participants):
        matches = [] if os.path.exists(name) else glob.glob(name, recursive=True)
        files += sorted(matches, key=natural) or [name]
    return list(map(Path, dict.fromkeys(files)))


def tables_beside(files: Sequence[Path], args: Arguments) -> list[list[Path]]:
    """Return the tables of people, of sessions and of runs, in the folders above the data files."""
    tops = set(map(_top_folder, args.files))
    tables = {kind: dict[Path, None]() for kind in (_PEOPLE_TABLE, SESSIONS_TABLE, RUNS_TABLE)}
    contents: dict[Path, list[Path]] = {}
    for start in dict.fromkeys(Path(os.path.abspath(file.parent)) for file in files):
        folders = _folders_above(start, tops)
        for folder in folders:
            if folder not in contents:
                contents[folder] = sorted(folder.iterdir()) if os.access(folder, os.R_OK) else []
        for kind, paths in tables.items():
            by_folder = (
                [path for path in contents[folder] if kind.fullmatch(path.name)]
                for folder in folders
            )
            # A nearer table takes the place of one further up, but each of runs has other columns.
            used = chain(*by_folder) if kind is RUNS_TABLE else next(filter(None, by_folder), [])
            one_format_each = {path.name.partition(".")[0]: path for path in used}
            paths |= dict.fromkeys(one_format_each.values())
    return [list(map(_relative, paths)) for paths in tables.values()]


def _top_folder(argument: str) -> Path:
    """Return the absolute path that a FILE argument names; for a pattern, the folder before it."""
    # With "x" for a last part, a path that has no wildcard comes back whole.
    before_wildcard = re.split(r"[*?[]", os.path.expanduser(argument) + "/x")[0]
    return Path(os.path.abspath(Path(before_wildcard + "x").parent))


def _folders_above(start: Path, tops: set[Path]) -> list[Path]:
    """Return a folder and its parents, up to one of the `tops` or to the root of the study.

    That root is above a subject's folder ("sub-01", or a number), and above "derivatives".
    """
    folders = [start, *start.parents]
    ends = [up for up, folder in enumerate(folders) if folder in tops]
    ends += [up + 1 for up, folder in enumerate(folders[:4]) if folder.name.startswith("sub-")]
    end = max(ends, default=0)
    if start.name.isdecimal():
        end = max(end, 1)
    raw = [folder.parent for folder in folders[end : end + 2] if folder.name == "derivatives"]
    return folders[: end + 1] + raw


def _relative(path: Path) -> Path:
    """Shorten a path within the working directory, for messages."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def listed(text: str | None) -> list[str] | None:
    """Return the items of a flag that takes A,B,C, or a file with one item a line."""
    if text is None:
        return None
    if not os.path.isfile(text):
        return [item.strip() for item in text.split(",")]
    lines = read_text(Path(text), TextOptions()).split("\n")
    return [line.strip() for line in lines if line.strip()]


def text_options(args: Arguments, of_data: bool = False) -> TextOptions:
    """Return how to read a table. --delimiter and --sheet apply only to the table `of_data`."""
    names = [field.name for field in fields(TextOptions) if field.name in args.reading]
    text = TextOptions(**{name: args.reading[name] for name in names})
    text = replace(text, missing=strings(args.reading.get("missing")))
    return text if of_data else replace(text, delimiter=None, sheet=None)
