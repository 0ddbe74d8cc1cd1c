"""The tables about the subjects that a command names, or finds beside the data."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._base.labels import natural

_SUFFIX = r"\.(tsv|csv|tab|txt|dat|xlsx|xlsm|parquet)(\.gz)?"
_OF_PEOPLE = re.compile(rf"(participants|.*phenotypic.*){_SUFFIX}", re.IGNORECASE)
OF_SESSIONS = re.compile(rf"(sub-.*_)?sessions{_SUFFIX}", re.IGNORECASE)


def named(patterns: Sequence[str]) -> list[Path]:
    """Return the files of --participants. One that does not exist fails when it is read."""
    found = []
    for name in map(os.path.expanduser, patterns):
        files = [] if os.path.exists(name) else glob.glob(name, recursive=True)
        found += sorted(files, key=natural) or [name]
    return list(map(Path, dict.fromkeys(found)))


def beside(arguments: Sequence[str], files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return the tables of people, and those of sessions, in the folders that lead to the files."""
    roots = {
        Path(re.split(r"[*?[]", os.path.expanduser(own) + "/x")[0] + "x").parent
        for own in arguments
    }
    tops = {Path(os.path.abspath(own)) for own in roots}
    people: dict[Path, None] = {}
    sessions: dict[Path, None] = {}
    listed: dict[Path, list[Path]] = {}
    for folder in dict.fromkeys(Path(os.path.abspath(own.parent)) for own in files):
        way = list(_way_up(folder, tops))
        for own in way:
            if own not in listed:
                listed[own] = sorted(own.iterdir()) if os.access(own, os.R_OK) else []
        for kind, found in ((_OF_PEOPLE, people), (OF_SESSIONS, sessions)):
            tables = ([file for file in listed[own] if kind.fullmatch(file.name)] for own in way)
            nearest: list[Path] = next(filter(None, tables), [])
            found |= dict.fromkeys({own.name.partition(".")[0]: own for own in nearest}.values())
    return list(map(_short, people)), list(map(_short, sessions))


def _way_up(folder: Path, tops: set[Path]) -> Iterator[Path]:
    """Yield a folder and those above it, up to the one given or to the root of the study."""
    chain = [folder, *folder.parents]
    ends = [at for at, own in enumerate(chain) if own in tops]
    ends += [at + 1 for at, own in enumerate(chain[:4]) if own.name.startswith("sub-")]
    ends += [1] * folder.name.isdecimal()
    end = max(ends, default=0)
    yield from chain[: end + 1]
    yield from (own.parent for own in chain[end : end + 2] if own.name == "derivatives")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
