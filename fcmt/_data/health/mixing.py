"""Signs, in what the data say of their rows, that unlike or dependent rows are pooled."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base import warnings as kinds
from ..._base.aliases import Ints
from ..._base.checks import listing
from ..._base.spelling import spell
from ..design.rows import Rows
from ..study import Study
from ..tables.labels import Label, parse, part_names
from .findings import Finding, repeated_labels

_VERSION_PARTS = ("space", "seg", "atlas", "desc", "den", "res")  # tell versions of one scan apart
_MAX_OVERLAP_SHARE = 0.1  # of the points of all epochs
_MAX_NOISE_VARIANCE_RATIO = 1.25  # between groups: that moves a correlation by up to 0.05


def findings(rows: Rows, study: Study | None) -> Iterator[Finding]:
    """Yield the signs that rows are dependent or unlike, from their labels and origin alone.

    If `rows.people` is set, people count as independent and not rows, so repeats do no harm.
    """
    if rows.people is None:
        yield from _overlapping_epochs(rows)
        if rows.person_column is not None:
            yield from repeated_labels([label.person for label in rows.parsed(parts=False)])
    if rows.origin.averaged is not None and study is not None:
        yield from _unequal_averages(rows.origin.averaged, study)
    labels = parse(rows.labels or ())
    parts = part_names(labels)
    if "task" in parts:
        yield from _pooled_tasks(labels, study)
    if not parts:
        return
    if parts.intersection(_VERSION_PARTS) or len({(x.person, x.parts) for x in labels}) < len(
        labels
    ):
        yield from _versions_of_one_scan(labels, study)


def _overlapping_epochs(rows: Rows) -> Iterator[Finding]:
    """Find epochs that were cut from one recording and share over a tenth of their points."""
    if (samples := rows.origin.samples) is None or len(samples) < 2:
        return
    start, stop = samples[np.argsort(samples[:, 0])].T
    steps = np.diff(start)
    length = np.median(stop - start)
    share = np.mean((stop[:-1] - start[1:]).clip(0)) / length
    if share > _MAX_OVERLAP_SHARE and np.median(steps) > 1:  # or else they were only numbered
        every = int(np.ceil(0.99 * length / np.quantile(steps[steps > 0], 0.1)))
        yield Finding(
            kinds.DependentSubjectsWarning,
            f"These epochs overlap by {share:.0%}, but count as independent, which makes p-values "
            f"too small. Cut them without overlap, or keep one in {every}, as epochs[::{every}] "
            "does.",
        )


def _unequal_averages(trials: Ints, study: Study) -> Iterator[Finding]:
    """Find a trait whose groups differ in how many `trials` (row,) each row is the mean of.

    The noise in an average falls as 1 / trials, and every correlation moves with it. A trait that
    is a number is split at its median.
    """
    for trait in study.traits:
        groups = trait.values if trait.levels else trait.values > np.median(trait.values)
        noise = [np.mean(1 / trials[groups == group]) for group in np.unique(groups)]
        if max(noise) > _MAX_NOISE_VARIANCE_RATIO * min(noise):
            yield Finding(
                kinds.DataWarning,
                f"These averages are of numbers of trials that differ with {trait.name}. Fewer "
                "trials leave more noise, which can make every pair differ. Average equally many, "
                "as after mne.epochs.equalize_epoch_counts.",
            )


def _in_design(values: Sequence[str | None], study: Study | None) -> bool:
    """Tell whether some factor of the design determines each row's entry in `values`."""
    columns = study.columns if study else ()
    factors = (column.values.tolist() for column in columns if column.levels is not None)
    return any(len(set(zip(codes, values, strict=True))) == len(set(codes)) for codes in factors)


def _pooled_tasks(labels: Sequence[Label], study: Study | None) -> Iterator[Finding]:
    """Find rows whose labels name several tasks, which the design does not tell apart."""
    tasks = [label.part("task") for label in labels]
    distinct = sorted(set(filter(None, tasks)))
    if len(distinct) > 1 and not _in_design(tasks, study):
        yield Finding(
            kinds.MixedConditionsWarning,
            f"The rows are of the tasks {listing(distinct)}, and are pooled. Read one task, with "
            f"a pattern such as '*task-{distinct[0]}*'; compare them, with {spell('by', 'task')}; "
            f"or pass {spell('covariates', 'task')}.",
        )


def _versions_of_one_scan(labels: Sequence[Label], study: Study | None) -> Iterator[Finding]:
    """Find two rows that seem to be one scan: in two spaces, or both filtered and not.

    Only the first such pair is judged, and it passes if the design tells its rows apart.
    """
    first_row: dict[object, int] = {}
    for row, label in enumerate(labels):
        person, parts = label.without(_VERSION_PARTS)
        earlier = first_row.setdefault((person, parts), row)
        texts = [labels[earlier].text, label.text]
        if texts[0] == texts[1] or not parts:
            continue
        if all(x.values[row] == x.values[earlier] for x in (study.columns if study else ())):
            yield Finding(
                kinds.DependentSubjectsWarning,
                f"{listing(texts)} look like two versions of one scan. If they "
                "are, choose one kind of file, with a pattern.",
            )
        return
