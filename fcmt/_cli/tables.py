"""Read the columns that the flags name from a table, with those that label its rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._base.checks import listing
from .._base.labels import find, fold
from .._data.frames import Coded, Frame, Values, entries_of, kind_of, values_of
from .._data.keys import check_ids_agree, texts
from .._data.labels import names_a_part, names_people, parse, part_name
from .._data.missing import without_codes
from .._read.forms import INDEX_NAMES, Roles
from .._read.limits import TextOptions
from .._read.parquet import is_parquet
from .._read.participants import read_about
from .table_files import OF_SESSIONS

_IDS = ("participant_id", "subject_id", "sub_id", "participant", "subject", "subj", "sub", "id")
_FILES = ("file", "filename")


def read(
    paths: Sequence[Path],
    wanted: Sequence[str],
    levels: Sequence[str],
    options: TextOptions,
    roles: Roles | None = None,
) -> tuple[list[Frame], list[str]]:
    """Return those `wanted` columns that a table has, under its labels, and all of its names.

    The labels are in a column such as ``participant_id``, or else in the first, and in any such as
    ``session_id``. A column that stands for one of each run gives a further frame for each. Only
    the data's own table has `roles`.
    """
    header: list[str] = []
    (owner,) = parse((paths[0].name,))
    alone = owner.person.startswith("sub-") and OF_SESSIONS.fullmatch(paths[0].name)

    def keys() -> list[str]:
        if roles is not None:
            return [header[at] for at in find(roles["subject"] or "subject", header)[:1]]
        person = _id_columns(header) or ([] if alone else header)
        return list(dict.fromkeys([*person[:1], *filter(names_a_part, header)]))

    def choose(names: list[str]) -> dict[str, bool]:
        header[:] = names
        if twice := [name for name in wanted if len(find(name, names)) > 1]:
            raise ValueError(f"{paths[0]} has several columns named {listing(twice)}. Rename them.")
        chosen = {names[at]: name in levels for name in wanted for at in find(name, names)}
        chosen |= {own: name in levels for name in wanted for own in _by_run(name, names).values()}
        labels = [*keys(), *([names[0], *_id_columns(names)] if roles is None else ())]
        return dict.fromkeys(labels, True) | chosen | dict.fromkeys(keys()[:1], True)

    table = read_about(paths, [*wanted, *_IDS, *_FILES], choose, options, roles)
    if is_parquet(paths[0]):
        table = _like_text(table, options)
        if roles is None:
            choose(list(map(str, table.names)))
    if roles is None and (ids := list(map(table.names.index, _id_columns(header)))):
        check_ids_agree(replace(table, source=str(paths[0])), ids[0], ids[1:])
    index = [(own, table.column(table.names.index(own))) for own in keys()]
    if alone and not names_people(index[0][0]):  # as in sub-01_sessions.tsv
        index.insert(0, (_IDS[0], values_of([owner.person] * len(index[0][1]))))
    if roles is None and index and not alone and _first_names_the_rows(table, header, wanted):
        index[0] = header[0], table.column(table.names.index(header[0]))
    if index and fold(index[0][0]) in _FILES:
        index[0] = index[0][0], values_of(list(map(_label_of_file, entries_of(index[0][1]))))
    names = [(name, header[at]) for name in wanted for at in find(name, header)]
    columns = [(name, table.column(table.names.index(own))) for name, own in names]
    frames = [Frame.of([*index, *columns], len(index))]
    for name in wanted if roles is None else ():
        for run, own in _by_run(name, header).items():
            column = table.column(table.names.index(own))
            runs = "run", values_of([run] * len(column))
            frames.append(Frame.of([*index, runs, (name, column)], len(index) + 1))
    return [replace(frame, source=str(paths[0])) for frame in frames], header


def _id_columns(header: Sequence[str]) -> list[str]:
    """Return those that are named like IDs, the likeliest first."""
    rank = {name: at for at, name in enumerate(_IDS)}
    return sorted(filter(names_people, header), key=lambda name: rank.get(fold(name), len(_IDS)))


def _first_names_the_rows(table: Frame, header: Sequence[str], wanted: Sequence[str]) -> bool:
    """Tell a first column of files or scans, beside one such as ``patient_id``, from a count."""
    ids = _id_columns(header)
    if not ids or fold(ids[0]) in _IDS or fold(header[0]) in INDEX_NAMES:
        return False
    first = texts(table, table.names.index(header[0]))
    counts = all(label.isdecimal() and int(label) <= 2 * len(first) for label in first)
    distinct = len(set(first)) == len(first) and not find(header[0], wanted)
    return distinct and (not counts or bool(find(ids[0], wanted)))


def _by_run(name: str, header: Sequence[str]) -> dict[str, str]:
    """Return the columns that `name` stands for, as QC_Rest does for QC_Rest_1 and QC_Rest_2."""
    if find(name, header) or part_name(re.split("[ _.-]", name)[-1]) != "run":
        return {}
    found = (re.fullmatch(rf"{re.escape(name)}[ _.-]?(\d+)", own, re.IGNORECASE) for own in header)
    return {own[1]: own[0] for own in found if own}


def _label_of_file(name: object) -> str:
    """ADHD-200's tables of motion name each run by its file of realignment parameters."""
    return re.sub(r"^(?:.*/)?rp_(\d.*)\.1D$", r"\1", str(name))


def _like_text(table: Frame, options: TextOptions) -> Frame:
    """Return a typed table's index as columns, but for row numbers, and without marked entries."""
    columns = [(name or "", table.column(at)) for at, name in enumerate(table.names)]
    kept = [(name, own) for name, own in columns if name or kind_of(own) not in "iu"]
    return Frame.of([(name, unmarked(own, options)) for name, own in kept])


def unmarked(column: Values, options: TextOptions) -> Values:
    if isinstance(column, Coded):
        return replace(
            column, labels=[None if str(x) in options.missing else x for x in column.labels]
        )
    return without_codes(column, options.missing) if kind_of(column) in "iuf" else column
