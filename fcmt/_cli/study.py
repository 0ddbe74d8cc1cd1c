"""The flags that describe a study, as the library's options."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._base.aliases import Positions
from .._data.matching import match
from .._read import participants
from .._read.array_files import ARCHIVES
from .._read.files import strings
from .._read.finding import participants_among
from .._read.forms import ROLES
from .._read.subject_files import kind_of
from .._read.text import TextOptions
from .flags import Given, Keywords


def with_table(given: Given) -> Given:
    """Without --participants, take a participants.tsv that lies among the subjects' files."""
    if given.participants is not None or not given.files or not _wanted(given):
        return given
    table = participants_among(given.files)
    return given if table is None else given._replace(participants=str(table))


def _wanted(given: Given) -> list[str]:
    others = (name for name in (given.subjects, given.by) if isinstance(name, str))
    return list(dict.fromkeys([*given.covariates, *others]))


def own_columns(files: Sequence[Path], given: Given) -> list[str]:
    """Return the columns of the data's one table that describe the subjects, and are no curves."""
    table = len(files) == 1 and kind_of(files[0]) in ("text", "Parquet")
    return _wanted(given) if table and given.participants is None else []


def without_table(files: Sequence[Path], given: Given) -> list[Path]:
    """Return the data files: a folder may hold the table of participants too."""
    table = os.path.expanduser(given.participants or "")
    return [file for file in files if not (os.path.isfile(table) and file.samefile(table))]


def design_options(files: Sequence[Path], given: Given) -> Keywords:
    """Return ``covariates=``, ``subjects=`` and ``by=``, with the columns that the flags name."""
    covariates, levels = given.covariates, given.categorical
    people = [given.subjects] if isinstance(given.subjects, str) else []
    trait = [] if given.by is None else [given.by]
    if stray := [name for name in levels if name not in (*covariates, *trait)]:
        raise ValueError(f"--categorical {stray[0]}: name it in --covariates too.")
    if not (wanted := _wanted(given)):
        if given.participants is not None:
            raise ValueError("--participants needs --covariates, to name the columns to use.")
        return {"subjects": True} if given.subjects is not None else {}
    table = _table(files, given, wanted, [*levels, *people])
    options: dict[str, object] = (
        {"covariates": {name: table[name] for name in covariates}} if covariates else {}
    )
    if trait:
        options["by"] = {trait[0]: table[trait[0]]}
    if given.subjects is not None:
        options["subjects"] = table[people[0]] if people else given.subjects
    return options


def _table(
    files: Sequence[Path], given: Given, wanted: list[str], levels: list[str]
) -> participants.Table:
    flags = given.reading
    text = TextOptions(**{f.name: flags[f.name] for f in fields(TextOptions) if f.name in flags})
    text = replace(text, missing=strings(flags.get("missing")))
    if given.participants is not None:  # its delimiter need not be that of the data
        own = replace(text, delimiter=None, sheet=None)
        return participants.read_participants(given.participants, wanted, levels, own)
    if len(files) > 1 or (suffix := files[0].suffix.lower()) == ".npy":
        raise ValueError(
            f"These files have no column {wanted[0]!r}. Give a table with a row per subject, with "
            "--participants FILE."
        )
    if suffix in ARCHIVES:
        return participants.columns_of_arrays(files[0], wanted, levels)
    roles = {role: flags.get(role) for role in ROLES}
    return participants.columns_of_table(files[0], roles, wanted, levels, text)


def of_rows(
    design: Keywords, rows: Positions, count: int, labels: tuple[str, ...] | None
) -> Keywords:
    """Cut the columns down to some of `count` rows, which have these labels."""

    def cut(column: Any) -> Any:
        if isinstance(column, dict) and labels is not None:
            keys = tuple(column)
            return {keys[at]: column[keys[at]] for at in match(keys, labels, "the table", False)}
        if column is True or len(column) != count:
            return column
        entries = list(column.values()) if isinstance(column, dict) else column
        return [entries[at] for at in rows]

    return {
        option: cut(own) if option == "subjects" else {name: cut(own[name]) for name in own}
        for option, own in design.items()
    }
