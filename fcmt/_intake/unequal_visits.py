"""Whether the subjects of a comparison have visits that tell equally much.

A mixed model shrinks a curve the more, the less its visits tell. That weakens its correlations,
which passes for a changed connection if it follows the trait.
"""

import numpy as np
from scipy.special import fdtrc

from .._base.aliases import Floats
from .._base.checks import listing
from .._base.spelling import spell
from .._base.warnings import SparseSamplingWarning, warn
from .._data.study import Study
from .sample import Sample

_CHANCE = 0.01  # of a warning, if visits do not follow the trait
_HARMLESS_Z = 0.3  # a shift of a strongly connected pair's z-score


def warn_if_unequal_visits(sample: Sample) -> None:
    smoothed, study = sample.curves._origin.smoothed, sample.study
    assert smoothed is not None
    assert study is not None
    names, pvalues = [], []
    for j in sample.block.variables:
        if (model := smoothed.uncertainty[j]) is not None:
            reliability = model.reliability[sample.data_rows]
            rows = np.flatnonzero(~np.isnan(reliability[:, 0]))
            pvalues.append(_pvalue(reliability[rows], study.take(rows)))
            names.append(sample.curves.names[j])
    # By Simes' rule, which costs nothing where all variables have the same visits.
    if (np.sort(pvalues) * len(names) <= _CHANCE * np.arange(1, len(names) + 1)).any():
        unequal = [name for name, pvalue in zip(names, pvalues, strict=True) if pvalue <= _CHANCE]
        traits = " and ".join(trait.name for trait in study.traits)
        warn(
            f"The visits of variables {listing(unequal)} differ in number or timing with "
            f"{traits}. Curves with fewer visits are shrunk more, so a pair that is connected "
            "alike in everyone can seem to change. Add each subject's number of visits to "
            f"{spell('covariates')}, as levels, or keep only the visits and times that all groups "
            "have.",
            SparseSamplingWarning,
        )


def _pvalue(reliability: Floats, study: Study) -> float:
    """Test whether reliability (subject, time) follows the traits, given the covariates.

    A change by the share s shifts the z-score of a strong pair by about s √n. Where that is
    harmless, the p-value is 1.
    """
    full, null = study.basis(), study._replace(columns=study.covariates, compares=0).basis()
    df, df_residual = full.shape[1] - null.shape[1], len(full) - full.shape[1]
    if df < 1 or df_residual < 1:
        return 1.0
    fitted = full @ (full.T @ reliability)
    explained = np.sum((fitted - null @ (null.T @ reliability)) ** 2, axis=0)
    variance = np.sum((reliability - fitted) ** 2, axis=0) / df_residual
    pvalues = fdtrc(df, df_residual, explained / df / (variance + 1e-30))
    matters = explained > (_HARMLESS_Z * reliability.mean(axis=0)) ** 2
    return float(len(pvalues) * pvalues.min(where=matters, initial=1))
