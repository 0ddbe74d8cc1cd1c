"""Warn of data that would mislead this call. `fcmt.inspect` reports the same findings."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._base.warnings import warn
from .._data import health
from .._data.curves import Curves
from .._data.health import Finding
from .._data.profile import Profile, profile
from .._data.study import Study
from .._products.designs import design_of
from .._products.variable_block import Block


def warn_of_faults(
    curves: Curves, block: Block, study: Study | None, recorded: Mapping[str, Any]
) -> None:
    """`study` is that of all rows. Pooling over time is immune to some of the faults."""
    if not len(block.columns):
        return
    gaps = "nan_policy" in recorded or curves._lengths is not None
    seen = profile(curves.values, block.columns, gaps)
    findings = list(_of_values(curves, block, seen, None, recorded))
    if findings and study is not None and study.terms:  # the design may account for them
        adjusted = profile(curves.values, block.columns, gaps, design_of(study).residuals)
        findings = list(_of_values(curves, block, adjusted, study, recorded))
    findings += [*health.copies(curves, seen), *health.layout(curves)]
    if "subjects" not in recorded:
        findings += health.repeated_labels(curves.subjects)
    if study is None or not study.columns:
        findings += health.mixed_conditions(curves, block.columns)
    for category, message in findings:
        warn(message, category)


def _of_values(
    curves: Curves, block: Block, seen: Profile, study: Study | None, recorded: Mapping[str, Any]
) -> Iterator[Finding]:
    windows = recorded.get("windows", (None,))
    flats = recorded.get("standardize") != "zscore"  # which has named them
    yield from health.spikes(curves, seen)
    if None in windows:
        yield from health.levels(curves, seen)
    if windows == (None,):
        yield from health.flat(curves, seen, block.columns) if flats else ()
        yield from health.loud(curves, seen, study.basis() if study and study.compares else None)
