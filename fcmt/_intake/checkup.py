"""Warn of data that would mislead this call. `fcmt.inspect` reports the same findings."""

from .._base.warnings import FlatCurveWarning, warn
from .._data.health import findings as health
from .._data.health.profile import Profile, profile
from .._data.study import Study
from .._preprocess.projections import design_of
from .sample import Sample


def warn_of_faults(sample: Sample, study: Study | None, seen: Profile | None) -> None:
    """`study` is that of all rows, of which the sample may have left some out."""
    curves, columns, record = sample.curves, sample.block.columns, sample.record
    if not len(columns):
        return
    findings = [] if record.matrices else _of_curves(sample, study, seen)
    if record.subjects is None and curves.subjects:
        findings += health.repeated_labels(curves.subjects)
    if curves._origin.conditions is not None and (study is None or not study.columns):
        findings += health.mixed_conditions(curves, columns)
    for category, message in findings:
        warn(message, category)


def _of_curves(sample: Sample, study: Study | None, seen: Profile | None) -> list[health.Finding]:
    curves, columns, record = sample.curves, sample.block.columns, sample.record
    origin = curves._origin
    gaps = record.nan_policy == "omit" or origin.lengths is not None or origin.own_times
    seen = seen or profile(curves.values, columns, gaps)
    findings = _of_values(sample, seen, None)
    if findings and study is not None and study.terms:  # the design may account for them
        adjusted = profile(curves.values, columns, gaps, design_of(study).residuals)
        findings = _of_values(sample, adjusted, study)
    return [*findings, *(() if seen.plain else health.copies(curves, seen)), *health.layout(curves)]


def _of_values(sample: Sample, seen: Profile, study: Study | None) -> list[health.Finding]:
    findings = [] if seen.plain else list(health.spikes(sample.curves, seen))
    for at, measure in enumerate(sample.measures):
        findings += measure.preprocessing.faults(sample.curves, sample.block, seen, study, not at)
    if sample.record.standardize == "zscore":  # which has named the flat curves
        return [own for own in findings if own.category is not FlatCurveWarning]
    return findings
