"""The tables about the subjects that a command names, or finds beside the data."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from .._base.labels import natural

_SUFFIX = r"\.(tsv|csv|tab|txt|dat|xlsx|xlsm|parquet)(\.gz)?"
_OF_PEOPLE = re.compile(rf"(participants|.*phenotypic.*){_SUFFIX}", re.IGNORECASE)
OF_SESSIONS = re.compile(rf"(sub-.*_)?sessions{_SUFFIX}", re.IGNORECASE)
# Those of BIDS, XCP-D and MRIQC, and ADHD-200's. A subject's table of motion is by volume.
OF_RUNS = re.compile(rf"(sub-.*_(scans|qc)|group_bold|(?!sub-).*_motion){_SUFFIX}", re.IGNORECASE)


def named(patterns: Sequence[str]) -> list[Path]:
    """Return the files of --participants. One that does not exist fails when it is read."""
    found = []
    for name in map(os.path.expanduser, patterns):
        files = [] if os.path.exists(name) else glob.glob(name, recursive=True)
        found += sorted(files, key=natural) or [name]
    return list(map(Path, dict.fromkeys(found)))


def beside(arguments: Sequence[str], files: Sequence[Path]) -> list[list[Path]]:
    """Return the tables of people, of sessions and of runs, in the folders above the files."""
    roots = {
        Path(re.split(r"[*?[]", os.path.expanduser(own) + "/x")[0] + "x").parent
        for own in arguments
    }
    tops = {Path(os.path.abspath(own)) for own in roots}
    kinds = {kind: dict[Path, None]() for kind in (_OF_PEOPLE, OF_SESSIONS, OF_RUNS)}
    listed: dict[Path, list[Path]] = {}
    for folder in dict.fromkeys(Path(os.path.abspath(own.parent)) for own in files):
        way = list(_way_up(folder, tops))
        for own in way:
            if own not in listed:
                listed[own] = sorted(own.iterdir()) if os.access(own, os.R_OK) else []
        for kind, found in kinds.items():
            tables = ([file for file in listed[own] if kind.fullmatch(file.name)] for own in way)
            # A nearer table takes the place of one further up, but each of runs has other columns.
            nearest = [*chain(*tables)] if kind is OF_RUNS else next(filter(None, tables), [])
            found |= dict.fromkeys({own.name.partition(".")[0]: own for own in nearest}.values())
    return [list(map(_short, found)) for found in kinds.values()]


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
