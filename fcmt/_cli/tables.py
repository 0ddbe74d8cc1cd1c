"""Read the columns that the flags name from a table, with those that label its rows."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._base.checks import listing
from .._base.labels import find, fold
from .._data.frames import Coded, Frame, Values, kind_of, values_of
from .._data.labels import names_a_part, names_people, parse
from .._data.missing import without_codes
from .._read.forms import INDEX_NAMES, Roles
from .._read.limits import TextOptions
from .._read.parquet import is_parquet
from .._read.participants import read_about
from .table_files import OF_SESSIONS

_IDS = ("participant_id", "subject_id", "sub_id", "participant", "subject", "subj", "sub", "id")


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
    alone = owner.person.startswith("sub-") and OF_SESSIONS.fullmatch(paths[0].name)

    def keys() -> list[str]:
        if roles is not None:
            return [header[at] for at in find(roles["subject"] or "subject", header)[:1]]
        known = [header[at] for name in _IDS for at in find(name, header)]
        others = [own for own in header if names_people(own) and fold(header[0]) in INDEX_NAMES]
        person = known or others or ([] if alone else header)
        return list(dict.fromkeys([*person[:1], *filter(names_a_part, header)]))

    def choose(names: list[str]) -> dict[str, bool]:
        header[:] = names
        if twice := [name for name in wanted if len(find(name, names)) > 1]:
            raise ValueError(f"{paths[0]} has several columns named {listing(twice)}. Rename them.")
        chosen = {names[at]: name in levels for name in wanted for at in find(name, names)}
        return dict.fromkeys(keys(), True) | chosen | dict.fromkeys(keys()[:1], True)

    table = read_about(paths, [*wanted, *_IDS], choose, options, roles)
    if is_parquet(paths[0]):
        table = _like_text(table, options)
        if roles is None:
            choose(list(map(str, table.names)))
    index = [(own, table.column(table.names.index(own))) for own in keys()]
    if alone and not names_people(index[0][0]):  # as in sub-01_sessions.tsv
        index.insert(0, (_IDS[0], values_of([owner.person] * len(index[0][1]))))
    names = [(name, header[at]) for name in wanted for at in find(name, header)]
    columns = [(name, table.column(table.names.index(own))) for name, own in names]
    return replace(Frame.of([*index, *columns], len(index)), source=str(paths[0])), header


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
