"""Signs, in what the data say of their rows, that unlike or dependent rows are pooled."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base import warnings as kinds
from ..._base.aliases import Ints
from ..._base.checks import listing
from ..._base.spelling import spell
from ..design.rows import Rows
from ..study import Study
from ..tables.labels import Label, parse
from ..tables.matching import part_names
from .findings import Finding, repeated_labels

_VERSIONS = ("space", "seg", "atlas", "desc", "den", "res")  # parts that name no other scan
_MOST_OVERLAP = 0.1  # of the points of all epochs
_MOST_UNEQUAL = 1.25  # noise variances: that moves a correlation by up to 0.05


def findings(rows: Rows, study: Study | None) -> Iterator[Finding]:
    """`rows.people` tells whether people are counted, and not rows."""
    if rows.people is None:
        yield from _overlap(rows)
        if rows.person_column is not None:
            yield from repeated_labels([own.person for own in rows.parsed(parts=False)])
    if rows.origin.averaged is not None and study is not None:
        yield from _unequal_averages(rows.origin.averaged, study)
    labels = parse(rows.labels or ())
    parts = part_names(labels)
    if "task" in parts:
        yield from _tasks(labels, study)
    if parts and (parts.intersection(_VERSIONS) or len({own[1:] for own in labels}) < len(labels)):
        yield from _versions(labels, study)


def _overlap(rows: Rows) -> Iterator[Finding]:
    if (samples := rows.origin.samples) is None or len(samples) < 2:
        return
    start, stop = samples[np.argsort(samples[:, 0])].T
    steps, length = np.diff(start), np.median(stop - start)
    share = np.mean((stop[:-1] - start[1:]).clip(0)) / length
    if share > _MOST_OVERLAP and np.median(steps) > 1:  # or else they were only numbered
        every = int(np.ceil(0.99 * length / np.quantile(steps[steps > 0], 0.1)))
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"These epochs overlap by {share:.0%}, but count as independent, which makes p-values "
            f"too small. Cut them without overlap, or keep one in {every}, as epochs[::{every}] "
            "does.",
        )


def _unequal_averages(trials: Ints, study: Study) -> Iterator[Finding]:
    """The noise in an average falls as 1 / trials, and every correlation moves with it."""
    for trait in study.traits:
        groups = trait.values if trait.levels else trait.values > np.median(trait.values)
        noise = [np.mean(1 / trials[groups == group]) for group in np.unique(groups)]
        if max(noise) > _MOST_UNEQUAL * min(noise):
            yield Finding(
                kinds.DataWarning,
                f"These averages are of numbers of trials that differ with {trait.name}. Fewer "
                "trials leave more noise, which can make every pair differ. Average equally many, "
                "as after mne.epochs.equalize_epoch_counts.",
            )


def _in_design(values: Sequence[str | None], study: Study | None) -> bool:
    """Tell whether some column of the design tells these values apart."""
    return any(
        len(set(zip(own.values.tolist(), values, strict=True))) == len(set(own.values.tolist()))
        for own in (study.columns if study else ())
        if own.levels is not None
    )


def _tasks(labels: Sequence[Label], study: Study | None) -> Iterator[Finding]:
    tasks = [own.part("task") for own in labels]
    if len(distinct := sorted(set(filter(None, tasks)))) > 1 and not _in_design(tasks, study):
        yield Finding(
            kinds.MixedConditionsWarning,
            f"The rows are of the tasks {listing(distinct)}, and are pooled. Read one task, with "
            f"a pattern such as '*task-{distinct[0]}*'; compare them, with {spell('by', 'task')}; "
            f"or pass {spell('covariates', 'task')}.",
        )


def _versions(labels: Sequence[Label], study: Study | None) -> Iterator[Finding]:
    """Find one scan in two spaces, or both filtered and not."""
    first: dict[object, int] = {}
    for at, own in enumerate(labels):
        parts = tuple(part for part in own.parts if part[0] not in _VERSIONS)
        other = labels[before := first.setdefault((own.person, parts), at)]
        if other.text == own.text or not parts:
            continue
        if all(x.values[at] == x.values[before] for x in (study.columns if study else ())):
            yield Finding(
                kinds.DependentSubjectsWarning,
                f"{listing([other.text, own.text])} look like two versions of one scan. If they "
                "are, choose one kind of file, with a pattern.",
            )
        return
