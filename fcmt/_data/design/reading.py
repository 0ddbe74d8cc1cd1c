"""Check ``covariates=``, ``subjects=``, ``by=`` and ``levels=`` against the data, once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Bools, Labels, Positions, Table
from ..._base.checks import listing
from ..._base.options import Options
from ..._base.spelling import spell
from ..._base.warnings import DesignWarning, DroppedSubjectsWarning, warn
from ..study import Column, Exclusion, Study, varies_within
from ..tables.frames import entries_of, kind_of
from ..tables.labels import person_key
from ..tables.missing import is_blank
from .columns import as_levels, as_trait, check_column, choose_levels, padded, transformed, typed
from .rows import Rows
from .sources import Matched, RawColumn, in_data_order

_Loss = tuple[Bools, str]
"""A mask of rows to leave out, and the reason, worded to follow "as"."""


class Design(NamedTuple):
    """A study, with the record of how it was read from the caller's tables."""

    study: Study
    """The study of the `kept` rows."""
    people: Labels | None
    """The person of every row of the data, also of rows that were left out."""
    kept: Positions | None = None
    """The rows of the data that take part, if not all."""
    matches: tuple[Matched, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    groups: Column | None = None
    """The site of each of the `kept` rows, which is no part of the study."""


def read_design(
    rows: Rows, options: Options, every_row: bool = False, empty: Bools | None = None
) -> Design:
    """Build the design that the `options` describe for the data's `rows`.

    Rows are left out if they are marked as `empty`, have a level that was not chosen, or lack a
    value under ``nan_policy="omit"``. With `every_row`, as for a mean curve, all stay, and those
    that lack a covariate get a separate mean.
    """
    omit = options.omit or every_row
    rows, people_matches = with_people(rows, options.subjects)
    raw, table_matches, n_traits = _raw_columns(rows, options, omit)
    matches = (*people_matches, *table_matches)
    warn_of_doubts(matches)
    columns = [typed(column, rows, omit) for column in raw]
    everyone = rows.people
    if every_row:
        columns = [padded_column for column in columns for padded_column in padded(column)]
    if every_row or (not columns and empty is None):
        return Design(_study(columns, rows, n_traits), everyone, matches=matches)

    unchosen = np.zeros(rows.size, bool)
    if options.levels is not None:
        columns[-n_traits:], unchosen = _apply_levels(columns[-n_traits:], options.levels)
    expected = [(unchosen, "their level is not among those chosen")]
    if empty is not None:
        expected.append((empty, "they have no data"))
    missing = list(_missing_values(raw, columns, unchosen, rows, omit))
    kept, exclusions = _leave_out(expected, missing, rows)
    if kept is not None:
        columns = [column.of_rows(kept) for column in columns]
        rows = rows.take(kept)
    groups = None
    if options.groups is not None:
        groups = as_levels(columns.pop(0))
        del raw[0]
    for source, column in zip(raw, columns, strict=True):
        check_column(column, rows, source.what, omit)
    if n_traits:
        traits = list(map(as_trait, columns[-n_traits:]))
        columns[-n_traits:] = transformed(traits, options.transform)
    return Design(_study(columns, rows, n_traits), everyone, kept, matches, exclusions, groups)


def _raw_columns(
    rows: Rows, options: Options, omit: bool
) -> tuple[list[RawColumn], list[Matched], int]:
    """Return the columns of ``groups=``, ``covariates=`` and ``by=``, in that order.

    Also return how each table was matched to the data's `rows`, and how many columns are traits.
    """
    raw: list[RawColumn] = []
    matches: list[Matched] = []
    n_traits = 0
    for option in ("groups", "covariates", "by"):
        if (argument := getattr(options, option)) is None:
            continue
        columns, matched = in_data_order(argument, rows, option, omit)
        if option == "groups" and len(columns) != 1:
            raise ValueError(f"groups must be one column, but has {len(columns)}.")
        if option == "by" and (n_traits := len(columns)) not in (1, 2):
            raise ValueError(
                f"by must be one column, or two for their interaction, but has {n_traits}. Put "
                f"the others in {spell('covariates')}."
            )
        if len(columns) == 2 and columns[0].name == columns[1].name == option:  # two bare arrays
            columns = [column._replace(name=f"{option}[{k}]") for k, column in enumerate(columns)]
        raw += columns
        matches += matched
    return raw, matches, n_traits


def _study(columns: list[Column], rows: Rows, n_traits: int) -> Study:
    """Return the study of `columns`, whose last `n_traits` are compared, for the data's `rows`."""
    study = Study(tuple(columns), None, np.array(rows.names), n_traits)
    if rows.n_people < rows.size:
        person = np.unique(rows.names, return_inverse=True)[1]
        within = tuple(bool(varies_within(trait.values, person).any()) for trait in study.traits)
        study = study._replace(person=person, within=within)
    return study.interned()


def _apply_levels(traits: list[Column], levels: Labels) -> tuple[list[Column], Bools]:
    """Apply ``levels=`` to the first trait that has those levels.

    Return the traits, and a mask of the rows whose level was not chosen.
    """
    errors = []
    for t, trait in enumerate(traits):
        try:
            recoded, unchosen = choose_levels(trait, levels)
        except ValueError as error:
            errors.append(error)
        else:
            return [*traits[:t], recoded, *traits[t + 1 :]], unchosen
    raise errors[0]


def with_people(rows: Rows, subjects: Table | bool | None) -> tuple[Rows, list[Matched]]:
    """Return the rows with the people that ``subjects=`` names, and how its table was matched."""
    if subjects is None or subjects is False:
        return rows, []
    if subjects is True:
        return rows._replace(people=_people_in_labels(rows)), []
    columns, matches = in_data_order(subjects, rows, "subjects")
    if len(columns) != 1:
        raise ValueError("subjects must be one column, with an entry for each subject.")
    entries = entries_of(columns[0].values)
    if kind_of(columns[0].values) not in "iu" and any(map(is_blank, set(entries))):
        blank = [name for name, entry in zip(rows.names, entries, strict=True) if is_blank(entry)]
        raise ValueError(f"subjects has no label for row {listing(blank)}. Give every row one.")
    people = tuple(map(str, entries))
    if matches[0].doubt and matches[0].way == "position":
        in_labels = [person_key(label.person) for label in rows.parsed(parts=False)]
        if in_labels == list(map(person_key, people)):  # the labels bear the order out
            matches = [matches[0]._replace(doubt=None)]
    return rows._replace(people=people), matches


def _people_in_labels(rows: Rows) -> Labels:
    """Return each row's person for ``subjects=True``, and warn if the labels may be misread."""
    if rows.labels is None and rows.person_column is None:
        raise ValueError(
            f"{spell('subjects', True)} takes the data's own labels, but they have none. Give "
            f"{spell('subjects')} a label for each row."
        )
    people = tuple(label.person for label in rows.parsed(parts=False))
    distinct = list(dict.fromkeys(people))
    # One name in two folders may be two people, or one person twice.
    first_with_id: dict[str, str] = {}
    namesakes = []
    for path in (person for person in distinct if "/" in person):
        first = first_with_id.setdefault(person_key(path.rpartition("/")[2]), path)
        if first != path:
            namesakes.append((first, path))
    if len(distinct) == len(people):
        warn(
            f"{spell('subjects', True)} finds no person twice among the labels "
            f"{listing(people, 3)}, so every row counts as another person. If some are one "
            f"person's, label them like 'sub-01_run-2', or give {spell('subjects')} a label for "
            "each row. If not, leave it out.",
            DesignWarning,
        )
    elif namesakes and len(first_with_id) > 1:
        warn(
            f"{listing(namesakes[0])} count as two people. If they are one, give "
            f"{spell('subjects')} a label for each row.",
            DesignWarning,
        )
    return people


def warn_of_doubts(matches: Sequence[Matched]) -> None:
    """Warn once of each doubt about how tables were matched, naming the columns that it affects."""
    for doubt in dict.fromkeys(matched.doubt for matched in matches if matched.doubt):
        names = [name for matched in matches if matched.doubt == doubt for name in matched.names]
        warn(f"The table of {listing(names)} {doubt}", DesignWarning)


def _missing_values(
    raw: Sequence[RawColumn], columns: Sequence[Column], unchosen: Bools, rows: Rows, omit: bool
) -> Iterator[_Loss]:
    """Yield the rows that lack a value in each column, and why; without `omit`, refuse them.

    The `unchosen` rows are left out anyway, and need no values.
    """
    for source, column in zip(raw, columns, strict=True):
        lacking = column.lacking & ~unchosen
        if not lacking.any():
            continue
        if not omit:
            raise ValueError(
                f"{source.what} has no value for subject {listing(rows.names_of(lacking))}. Fill "
                f"it in, or pass {spell('nan_policy', 'omit')} to leave that subject out."
            )
        if source.absent is not None:
            yield source.absent & ~unchosen, "the table has no row for them"
        yield lacking, f"they have no value for {column.name}"


def _leave_out(
    expected: list[_Loss], unexpected: list[_Loss], rows: Rows
) -> tuple[Positions | None, tuple[Exclusion, ...]]:
    """Return the positions of the rows that stay, or None if all do, and a record of the others.

    Each lost row is recorded under its first reason: as a subject if that person has no row left,
    and otherwise as a row. Only `unexpected` losses are warned of.
    """
    losses = expected + unexpected
    if not any(lost.any() for lost, _ in losses):
        return None, ()
    kept = ~np.any([lost for lost, _ in losses], axis=0)
    people, labels = np.array(rows.names), np.array(rows.labels_or_numbers)
    person_stays = np.isin(people, people[kept])
    recorded = np.zeros(rows.size, bool)
    exclusions, sentences = [], []
    for k, (lost, why) in enumerate(losses):
        newly_lost = lost & ~recorded
        recorded |= lost
        lost_people = tuple(dict.fromkeys(people[newly_lost & ~person_stays].tolist()))
        lost_rows = tuple(labels[newly_lost & person_stays].tolist())
        for names, noun in ((lost_people, "subject"), (lost_rows, "row")):
            if names:
                exclusions.append(Exclusion(names, why, whole=noun == "subject"))
                if k >= len(expected):
                    who = listing(list(dict.fromkeys(names)))
                    sentences.append(f"Left out {noun} {who}, as {why}.")
    if not kept.any():
        raise ValueError(f"No subject is left. {' '.join(sentences)} Check the table.")
    if sentences:
        warn(" ".join(sentences), DroppedSubjectsWarning)
    return np.flatnonzero(kept), tuple(exclusions)
