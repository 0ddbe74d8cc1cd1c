"""Warn of data that would mislead a test. `fcmt.inspect` reports the same findings."""

from .._base.warnings import FlatCurveWarning, warn
from .._data.health import findings as health
from .._data.health.profile import Profile, profile
from .._data.study import Study
from .._preprocess.projections import design_of
from .sample import Sample


def warn_of_faults(sample: Sample, study: Study | None, variances: Profile | None) -> None:
    """Warn of faults such as spikes, loud subjects, copied curves and repeated labels.

    `study` is the design of all rows of the curves, of which the sample may have left some out.
    `variances` says where their variance lies, if the check of the values has worked that out.
    """
    curves, columns, record = sample.curves, sample.block.columns, sample.record
    if not len(columns):
        return
    findings = [] if record.matrices else _faults_of_curves(sample, study, variances)
    if record.subjects is None and curves.subjects:
        findings += health.repeated_labels(curves.subjects)
    if curves._origin.conditions is not None and (study is None or not study.columns):
        findings += health.mixed_conditions(curves, columns)
    for category, message in findings:
        warn(message, category)


def _faults_of_curves(
    sample: Sample, study: Study | None, variances: Profile | None
) -> list[health.Finding]:
    """Return the findings of `warn_of_faults` that apply to curves, and not to ready matrices."""
    curves, columns, origin = sample.curves, sample.block.columns, sample.curves._origin
    gaps = sample.record.nan_policy == "omit" or origin.lengths is not None or origin.own_times
    variances = variances or profile(curves.values, columns, gaps)
    findings = _faults_of_variances(sample, variances, None)
    if findings and study is not None and study.terms:  # the design may account for them
        adjusted = profile(curves.values, columns, gaps, design_of(study).residuals)
        findings = _faults_of_variances(sample, adjusted, study)
    if not variances.plain:
        findings += health.copies(curves, variances)
    return [*findings, *health.layout(curves)]


def _faults_of_variances(
    sample: Sample, variances: Profile, study: Study | None
) -> list[health.Finding]:
    """Return the spikes in the curves, and whatever else would mislead the sample's measures.

    If a `study` is given, `variances` are those of the residuals from its design.
    """
    curves = sample.curves
    findings = [] if variances.plain else list(health.spikes(curves, variances))
    for index, measure in enumerate(sample.measures):
        findings += measure.preprocessing.faults(curves, sample.block, variances, study, index == 0)
    if sample.record.standardize == "zscore":  # standardizing has named the flat curves
        return [finding for finding in findings if finding.category is not FlatCurveWarning]
    return findings
