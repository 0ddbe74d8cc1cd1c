"""The tables about the subjects that a command names or finds, joined column by column."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.checks import is_number, listing
from .._base.labels import find, fold, natural
from .._data.flatten import factorise
from .._data.frames import Coded, Frame, Values, categories_of, entries_of, values_of
from .._data.labels import names_a_part, names_people, parse, part_name
from .._data.missing import is_blank
from .._read.forms import Roles
from .._read.limits import TextOptions
from .._read.participants import read_about

_IDS = ("participant_id", "subject_id", "sub_id", "participant", "subject", "subj", "sub", "id")
_SUFFIX = r"\.(tsv|csv|tab|txt|dat|xlsx|xlsm|parquet)(\.gz)?"
_OF_PEOPLE = re.compile(rf"(participants|.*phenotypic.*){_SUFFIX}", re.IGNORECASE)
_OF_SESSIONS = re.compile(rf"(sub-.*_)?sessions{_SUFFIX}", re.IGNORECASE)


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
        for kind, found in ((_OF_PEOPLE, people), (_OF_SESSIONS, sessions)):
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


def read(
    paths: Sequence[Path],
    wanted: Sequence[str],
    levels: Sequence[str],
    options: TextOptions,
    roles: Roles | None = None,
) -> tuple[Frame, list[str]]:
    """Return those `wanted` columns that a table has, under its labels, and all of its names.

    The labels are in a column such as ``participant_id``, or else in the first, and in any such as
    ``session_id``. Only the data's own table has `roles`.
    """
    header: list[str] = []
    (owner,) = parse((paths[0].name,))
    alone = owner.person.startswith("sub-") and _OF_SESSIONS.fullmatch(paths[0].name)

    def keys() -> list[str]:
        if roles is not None:
            return [header[at] for at in find(roles["subject"] or "subject", header)[:1]]
        known = [header[at] for name in _IDS for at in find(name, header)]
        person = known or list(filter(names_people, header)) or ([] if alone else header)
        return list(dict.fromkeys([*person[:1], *filter(names_a_part, header)]))

    def choose(names: list[str]) -> dict[str, bool]:
        header[:] = names
        if twice := [name for name in wanted if len(find(name, names)) > 1]:
            raise ValueError(f"{paths[0]} has several columns named {listing(twice)}. Rename them.")
        chosen = {names[at]: name in levels for name in wanted for at in find(name, names)}
        return dict.fromkeys(keys(), True) | chosen | dict.fromkeys(keys()[:1], True)

    table = read_about(paths, [*wanted, *_IDS], choose, options, roles)
    index = [(own, table.column(table.names.index(own))) for own in keys()]
    if alone and not names_people(index[0][0]):  # as in sub-01_sessions.tsv
        index.insert(0, (_IDS[0], values_of([owner.person] * len(index[0][1]))))
    names = [(name, header[at]) for name in wanted for at in find(name, header)]
    columns = [(name, table.column(table.names.index(own))) for name, own in names]
    return replace(Frame.of([*index, *columns], len(index)), source=str(paths[0])), header


def joined(name: str, tables: Sequence[Frame], levels: bool, repeats: bool = False) -> Frame:
    """Return one column of all the tables, with their labels.

    With `repeats`, as in a long table, a subject's rows say the same or nothing.
    """
    rows: dict[tuple[object, ...], tuple[object, Frame]] = {}
    parts = {part_name(own): own for table in tables for own in _parts(table, repeats)}
    for table in tables:
        index = {part_name(table.names[at]): table.column(at) for at in range(1, table.levels)}
        people, column = table.column(0), table.column(table.names.index(name, table.levels))
        keys = [people, *(index.get(part, values_of([""] * len(people))) for part in parts)]
        found = zip(zip(*map(entries_of, keys), strict=True), entries_of(column), strict=True)
        for key, entry in (
            dict.fromkeys((k, None if is_blank(x) else x) for k, x in found) if repeats else found
        ):
            _add(rows, key, entry, table, name, repeats)
    labels = [values_of(own) for own in zip(*rows, strict=True)]
    categories = [categories_of(own.column(own.names.index(name, own.levels))) for own in tables]
    order = [level for own in categories for level in own or ()] if all(categories) else None
    source = (
        tables[0].source if len(tables) == 1 else f"{len(tables)} tables such as {tables[0].source}"
    )
    column = as_column(
        [entry for entry, _ in rows.values()], levels, f"{source}, column {name!r}", order
    )
    index_ = list(zip([tables[0].names[0], *parts.values()], labels, strict=True))
    return replace(Frame.of([*index_, (name, column)], len(index_)), source=source)


def _parts(table: Frame, repeats: bool) -> Sequence[object]:
    """Return the columns that label a table's rows beside the person, where they have to."""
    people = entries_of(table.column(0))
    needed = len(set(people)) < len(people) or _OF_SESSIONS.fullmatch(Path(table.source or "").name)
    return table.names[1 : table.levels] if needed and not repeats else ()


def _add(
    rows: dict[tuple[object, ...], tuple[object, Frame]],
    key: tuple[object, ...],
    entry: object,
    table: Frame,
    name: str,
    repeats: bool,
) -> None:
    if key[0] in ("", None):
        raise ValueError(f"{table.source} has a row with no subject. Give each row its label.")
    before, source = rows.setdefault(key, own := (entry, table))
    if rows[key] is own:
        return
    who = "_".join(map(str, key))
    if source is table and not repeats:
        raise ValueError(
            f"{table.source} repeats subject {who!r}. Give each subject one row, or tell their "
            "rows apart by a column such as session_id or run."
        )
    if is_blank(before):
        rows[key] = own
    elif not is_blank(entry) and entry != before:
        where = table.source if source is table else f"{source.source} and {table.source}"
        raise ValueError(
            f"{where}, column {name!r}: subject {who!r} has both {listing([before])} and "
            f"{listing([entry])}. The column needs one value for each subject. If these are "
            "trials, give each its own label in the column of subject=."
        )


def as_column(
    entries: Sequence[object], levels: bool, what: str, order: Sequence[object] | None = None
) -> Values:
    """Return numbers as they are, unless they are to be `levels`, and text as levels."""
    held = [own for own in dict.fromkeys(entries) if not is_blank(own)]
    if not (levels or order) and not all(isinstance(own, str) for own in held):
        return values_of(list(entries))
    spelled = {own: f"{own:.15g}" if is_number(own) else str(own) for own in held}
    seen: dict[str, str] = {}
    for text in spelled.values():
        if seen.setdefault(fold(text), text) != text:
            raise ValueError(
                f"{what}: {text!r} may be another spelling of {seen[fold(text)]!r}. Spell them "
                "alike, or rename one."
            )
    ordered = order and [spelled[own] for own in order if own in spelled]
    codes, labels = factorise(list(spelled.values()), what, ordered)
    position = dict(zip(spelled, codes.tolist(), strict=True))
    return Coded(np.array([position.get(own, -1) for own in entries]), labels, categorical=True)
