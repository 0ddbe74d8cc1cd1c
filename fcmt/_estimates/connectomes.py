"""Each person's own matrix of the correlations that are tested."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._base.aliases import Ints, Positions, Singles
from .._data.blocks import Block, for_both
from .._data.comparison import cells
from .._data.connectomes import Connectomes
from .._data.origin import Origin
from .._data.tables.frames import Coded, Values, entries_of
from .._data.tables.labels import parse
from .._engine.tiling import block_width, opened_tile, share_tiles
from .._intake.designing import rows_of
from .._intake.sample import Sample
from .._measures.numbers.per_subject import Numbers, PerSubject
from .._run.memory import require_memory
from .._run.scheduler import Scheduler


def own_matrices(sample: Sample, scheduler: Scheduler) -> Connectomes:
    assert sample.study is not None
    block, owner, p = sample.block, cells(sample.study).owner, len(sample.curves.names)
    first = np.unique(owner, return_index=True)[1]
    route, inflation = sample.measures[0].per_subject(block, sample.study, owner), 1.0
    width = block_width(max(len(block.columns), 1), route.cost)
    needed = 4 * len(first) * p * p + route.cost.task_bytes(width)
    require_memory(needed, "Each subject's matrix", "Use fewer variables.")
    order, values = np.argsort(first), np.full((len(first), p, p), np.nan, np.float32)
    tiles, antisymmetric = share_tiles(scheduler, block, width), sample.description.antisymmetric
    for j, k, r, own in scheduler.map(partial(_tile, route.make), tiles, "Correlating"):
        values[:, j, k] = r = r[order]
        values[:, k, j] = -r if antisymmetric else r
        inflation = max(inflation, own)
    np.einsum("ijj->ij", values)[:] = not antisymmetric
    origin = sample.curves._origin
    known = Origin(columns=tuple(dict(_columns(sample, owner, first[order])).items()))
    labels = _labels(sample, owner, first[order])
    result = Connectomes(
        values, sample.curves.names, labels, antisymmetric=antisymmetric, inflation=inflation
    )
    if sample.record.subjects is None:
        known = known._replace(counted=origin.counted, dropped=origin.dropped)
    courses, band, measure = sample.record.courses, sample.record.band, sample.description.name
    return result._replaced(_origin=known, courses=courses, band=band, measure=measure)


def _tile(
    make: Callable[[Block], PerSubject], a: Block, b: Block | None
) -> tuple[Positions, Positions, Singles, float]:
    a, b, j, k = opened_tile(a, b)
    left, right = for_both(a, b, make)
    z, _, held = Numbers.join(left.numbers(right, j, k), left.n)
    # The factor for true differences between people is the larger of the two that a pair mixes.
    inflation = float(left.dependence(right, j, k, np.full(len(j), np.inf)).max())
    return a.variables[j], b.variables[k], np.where(held, np.tanh(z[:, 0]), np.nan), inflation


def _labels(sample: Sample, owner: Ints, first: Positions) -> tuple[str, ...] | None:
    """A matrix that stands for several rows bears their person's label."""
    assert sample.study is not None
    own, rows = sample.curves.subjects, sample.data_rows
    if sample.record.subjects is None:
        whole = own is None and len(rows) == sample.curves.n_subjects
        return None if whole else tuple(sample.study.names.tolist())
    people = tuple(sample.study.names[first].tolist())
    if own is not None and len(first) == len(owner):
        labels = tuple(own[at] for at in rows[first])
        return labels if tuple(label.person for label in parse(labels)) == people else people
    return people


def _columns(sample: Sample, owner: Ints, first: Positions) -> Iterator[tuple[str, Values]]:
    """Yield those of the data and of the design that have one value for each matrix."""
    assert sample.study is not None
    rows = rows_of(sample.curves)
    names = [name for name, _ in rows.origin.columns]
    if len(first) < len(owner):  # the parts of the labels would be lost
        names = rows.column_names()
    known = [(name, rows.column(name)) for name in names]
    columns = [(name, own[sample.data_rows]) for name, own in known if own is not None]
    for name, values, levels in sample.study.columns:
        columns.append(
            (name, values if levels is None else Coded(values.astype(int), [*levels], True))
        )
    lead = first[np.argsort(owner[first])][owner]
    for name, column in columns:
        entries = np.array(list(map(str, entries_of(column))))
        if (entries == entries[lead]).all():
            yield name, column[first]
