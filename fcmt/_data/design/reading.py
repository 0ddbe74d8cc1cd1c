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
from .columns import as_levels, as_trait, check_column, padded, transformed, typed, with_levels
from .rows import Rows
from .sources import Given, Matched, in_data_order


class Design(NamedTuple):
    study: Study
    """That of the `kept` rows."""
    people: Labels | None
    """Of all rows."""
    kept: Positions | None = None
    matches: tuple[Matched, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    groups: Column | None = None
    """The site of each of the `kept` rows, which is no part of the study."""


def read_design(
    rows: Rows, options: Options, every_row: bool = False, empty: Bools | None = None
) -> Design:
    """With `every_row`, as for a mean curve, those who lack a covariate get a mean of their own.

    The `empty` rows are left out.
    """
    omit = options.omit or every_row
    rows, matches = with_people(rows, options.subjects)
    given, count, groups = list[Given](), 0, None
    for option in ("groups", "covariates", "by"):
        if (table := getattr(options, option)) is not None:
            own, notes = in_data_order(table, rows, option, omit)
            if option == "groups" and len(own) != 1:
                raise ValueError(f"groups must be one column, but has {len(own)}.")
            if option == "by" and not 1 <= (count := len(own)) <= 2:
                raise ValueError(
                    f"by must be one column, or two for their interaction, but has {count}. Put "
                    f"the others in {spell('covariates')}."
                )
            if len(own) == 2 and own[0].name == own[1].name == option:  # two bare arrays
                own = [one._replace(name=f"{option}[{at}]") for at, one in enumerate(own)]
            given, matches = given + own, matches + notes
    warn_of_doubts(matches)
    columns = [typed(own, rows, omit) for own in given]
    everyone, kept, exclusions = rows.people, None, list[Exclusion]()
    if every_row:
        columns = [part for own in columns for part in padded(own)]
    elif columns or empty is not None:
        others = np.zeros(rows.size, bool)
        if options.levels is not None:
            columns[-count:], others = _with_levels(columns[-count:], options.levels)
        expected = [(others, "their level is not among those chosen")]
        expected += [] if empty is None else [(empty, "they have no data")]
        lacks = list(_lacks(given, columns, others, rows, omit))
        if lacks or any(lost.any() for lost, _ in expected):
            kept, exclusions = _leave_out(expected, lacks, rows)
            columns, rows = [own.of_rows(kept) for own in columns], _of_rows(rows, kept)
        if options.groups is not None:
            groups, given, columns = as_levels(columns[0]), given[1:], columns[1:]
        for source, column in zip(given, columns, strict=True):
            check_column(column, rows, source.what, omit)
        if count:
            columns[-count:] = transformed(list(map(as_trait, columns[-count:])), options.transform)
    person = None
    if rows.people is not None and len(set(rows.people)) < rows.size:
        person = np.unique(rows.people, return_inverse=True)[1]
    study = Study(tuple(columns), person, np.array(rows.names), count)
    if person is not None:
        within = (bool(varies_within(own.values, person).any()) for own in study.traits)
        study = study._replace(within=tuple(within))
    return Design(study.interned(), everyone, kept, tuple(matches), tuple(exclusions), groups)


def _with_levels(traits: list[Column], wanted: Labels) -> tuple[list[Column], Bools]:
    """The levels are those of the first trait that has them."""
    errors = []
    for at, trait in enumerate(traits):
        try:
            chosen, others = with_levels(trait, wanted)
        except ValueError as error:
            errors.append(error)
        else:
            return [*traits[:at], chosen, *traits[at + 1 :]], others
    raise errors[0]


def with_people(rows: Rows, subjects: Table | bool | None) -> tuple[Rows, list[Matched]]:
    """Give the rows their people, if ``subjects=`` names any."""
    if subjects is None or isinstance(subjects, bool):
        return rows._replace(people=_own_people(rows)) if subjects else rows, []
    given, matches = in_data_order(subjects, rows, "subjects")
    if len(given) != 1:
        raise ValueError("subjects must be one column, with an entry for each subject.")
    entries = entries_of(given[0].values)
    if kind_of(given[0].values) not in "iu" and any(map(is_blank, set(entries))):
        blank = [name for name, own in zip(rows.names, entries, strict=True) if is_blank(own)]
        raise ValueError(f"subjects has no label for row {listing(blank)}. Give every row one.")
    people = tuple(map(str, entries))
    if matches[0].doubt and matches[0].way == "position":
        own = [person_key(label.person) for label in rows.parsed(parts=False)]
        if own == list(map(person_key, people)):  # the labels bear the order out
            matches = [matches[0]._replace(doubt=None)]
    return rows._replace(people=people), matches


def _own_people(rows: Rows) -> Labels:
    if rows.labels is None and rows.person_column is None:
        raise ValueError(
            f"{spell('subjects', True)} takes the data's own labels, but they have none. Give "
            f"{spell('subjects')} a label for each row."
        )
    people = tuple(label.person for label in rows.parsed(parts=False))
    distinct = list(dict.fromkeys(people))
    # One name in two folders may be two people, or one person twice.
    first: dict[str, str] = {}
    named = ((own, person_key(own.rpartition("/")[2])) for own in distinct if "/" in own)
    twins = [(first[key], own) for own, key in named if first.setdefault(key, own) != own]
    if len(distinct) == len(people):
        warn(
            f"{spell('subjects', True)} finds no person twice among the labels "
            f"{listing(people, 3)}, so every row counts as another person. If some are one "
            f"person's, label them like 'sub-01_run-2', or give {spell('subjects')} a label for "
            "each row. If not, leave it out.",
            DesignWarning,
        )
    elif twins and len(first) > 1:
        warn(
            f"{listing(twins[0])} count as two people. If they are one, give {spell('subjects')} "
            "a label for each row.",
            DesignWarning,
        )
    return people


def warn_of_doubts(matches: Sequence[Matched]) -> None:
    for doubt in dict.fromkeys(own.doubt for own in matches if own.doubt):
        names = [name for own in matches if own.doubt == doubt for name in own.names]
        warn(f"The table of {listing(names)} {doubt}", DesignWarning)


def _lacks(
    given: Sequence[Given], columns: Sequence[Column], others: Bools, rows: Rows, omit: bool
) -> Iterator[tuple[Bools, str]]:
    """Yield the rows that lack a value, and why. `others` have a level that is not wanted."""
    for source, column in zip(given, columns, strict=True):
        if not (lacking := column.lacking & ~others).any():
            continue
        if not omit:
            who = list(dict.fromkeys(rows.names[at] for at in np.flatnonzero(lacking)))
            raise ValueError(
                f"{source.what} has no value for subject {listing(who)}. Fill it in, or pass "
                f"{spell('nan_policy', 'omit')} to leave that subject out."
            )
        if source.absent is not None and (absent := source.absent & ~others).any():
            yield absent, "the table has no row for them"
        yield lacking, f"they have no value for {column.name}"


def _leave_out(
    expected: list[tuple[Bools, str]], lacks: list[tuple[Bools, str]], rows: Rows
) -> tuple[Positions, list[Exclusion]]:
    """Those whom the caller `expected` to be left out need no warning."""
    reasons = expected + lacks
    kept = ~np.any([lost for lost, _ in reasons], axis=0)
    names, labels = np.array(rows.names), np.array(rows._replace(people=None).names)
    stays = np.isin(names, names[kept])
    seen, exclusions, said = np.zeros(rows.size, bool), [], []
    for number, (lost, why) in enumerate(reasons):
        for whole, called in ((True, names), (False, labels)):
            if (own := lost & ~seen & (stays != whole)).any():
                distinct = tuple(dict.fromkeys(each := called[own].tolist()))
                exclusions.append(Exclusion(distinct if whole else tuple(each), why, whole))
                if number >= len(expected):
                    who = listing(distinct)
                    said.append(f"Left out {'subject' if whole else 'row'} {who}, as {why}.")
        seen |= lost
    if not kept.any():
        raise ValueError(f"No subject is left. {' '.join(said)} Check the table.")
    if said:
        warn(" ".join(said), DroppedSubjectsWarning)
    return np.flatnonzero(kept), exclusions


def _of_rows(rows: Rows, kept: Positions) -> Rows:
    labels = rows._replace(people=None).names
    people = rows.people and tuple(rows.people[at] for at in kept)
    return Rows(len(kept), tuple(labels[at] for at in kept), rows.origin.of_rows(kept), people)
