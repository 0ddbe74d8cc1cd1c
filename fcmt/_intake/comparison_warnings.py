"""Warn of a comparison whose p-values may not hold: a small group, or groups with unlike visits."""

import numpy as np
from scipy.special import fdtrc

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.options import Options
from .._base.spelling import spell
from .._base.warnings import SmallSampleWarning, SparseSamplingWarning, warn
from .._data.study import Study
from .comparability import group_sizes
from .sample import Sample

_MIN_GROUP_FOR_WELCH = 10  # below, its small p-values can be over twice as common as they should be
_MIN_VARIABLES_TO_BORROW = 10  # with fewer, a pair's separate variance keeps over a tenth of weight
_VISITS_ALPHA = 0.01  # the chance of a warning, if visits do not follow the trait
_HARMLESS_Z_SHIFT = 0.3  # in the z-score of a strongly connected pair


def warn_of_weak_comparison(sample: Sample, options: Options) -> None:
    """Warn of a small group unless its variance is moderated, and of unequal sparse visits."""
    assert sample.study is not None
    enough_variables = (
        len((sample.all_variables or sample.block).columns) >= _MIN_VARIABLES_TO_BORROW
    )
    moderated = enough_variables and sample.null == "student" and options.variance != "separate"
    if not moderated:
        _warn_if_small_group(sample.study)
    if sample.curves._predicted:
        _warn_if_unequal_visits(sample, sample.study)


def _warn_if_small_group(study: Study) -> None:
    """Warn of a group of under ten people, if ``by`` has levels that differ between people."""
    traits = zip(study.traits, study.within or (False, False), strict=False)
    if not any(trait.levels and not within for trait, within in traits):
        return
    sizes = group_sizes(study)
    name = min(sizes, key=sizes.__getitem__)
    if sizes[name] < _MIN_GROUP_FOR_WELCH:
        warn(
            f"Group {name!r} has only {sizes[name]} subjects. Below {_MIN_GROUP_FOR_WELCH}, a "
            "variance from one pair alone is unreliable: Welch's small p-values can be over twice "
            "as common as they should be, and the other tests have little power. Pass "
            f"{spell('lags', 0)} with 10 variables or more and the default {spell('variance')}, "
            "which then borrows from the other pairs.",
            SmallSampleWarning,
        )


def _warn_if_unequal_visits(sample: Sample, study: Study) -> None:
    """Warn if the reliability of curves that a mixed model predicted follows the traits.

    The model shrinks a curve the more, the less its visits tell. That weakens its correlations,
    which passes for a changed connection if it follows a trait.
    """
    smoothed = sample.curves._origin.smoothed
    assert smoothed is not None
    names, pvalues = [], []
    for j in sample.block.variables:
        if (model := smoothed.uncertainty[j]) is not None:
            reliability = model.reliability[sample.data_rows]
            rows = np.flatnonzero(~np.isnan(reliability[:, 0]))
            pvalues.append(_reliability_pvalue(reliability[rows], study.take(rows)))
            names.append(sample.curves.names[j])
    # By Simes' rule, which costs nothing where all variables have the same visits.
    if (np.sort(pvalues) * len(names) <= _VISITS_ALPHA * np.arange(1, len(names) + 1)).any():
        unequal = [name for name, p in zip(names, pvalues, strict=True) if p <= _VISITS_ALPHA]
        traits = " and ".join(trait.name for trait in study.traits)
        warn(
            f"The visits of variables {listing(unequal)} differ in number or timing with "
            f"{traits}. Curves with fewer visits are shrunk more, so a pair that is connected "
            "alike in everyone can seem to change. Add each subject's number of visits to "
            f"{spell('covariates')}, as levels, or keep only the visits and times that all groups "
            "have.",
            SparseSamplingWarning,
        )


def _reliability_pvalue(reliability: Floats, study: Study) -> float:
    """Return the p-value for whether reliability follows the traits, given the covariates.

    `reliability`, of shape (n, 3), is the share of each curve's variance that its visits explain,
    at three times. Each time gets the F-test of nested linear models, and the least p-value is
    multiplied by 3 (Bonferroni). A change in reliability by the share s shifts a strong pair's
    z-score by about s √n; a time at which that is harmless counts as p = 1.

    Source: docs/method.md, "Sparse visits".
    Slow twin: tests/_intake/test_comparison_warnings.py::test_reliability_has_the_f_test.
    """
    full = study.basis()
    null = study._replace(columns=study.covariates, n_traits=0).basis()
    df, df_residual = full.shape[1] - null.shape[1], len(full) - full.shape[1]
    if df < 1 or df_residual < 1:
        return 1.0
    fitted = full @ (full.T @ reliability)
    explained = np.sum((fitted - null @ (null.T @ reliability)) ** 2, axis=0)
    variance = np.sum((reliability - fitted) ** 2, axis=0) / df_residual
    pvalues = fdtrc(df, df_residual, explained / df / (variance + 1e-30))  # a fit may be exact
    matters = explained > (_HARMLESS_Z_SHIFT * reliability.mean(axis=0)) ** 2
    return float(len(pvalues) * pvalues.min(where=matters, initial=1))
