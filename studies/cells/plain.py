"""What a researcher would run without fcmt: textbook tests, then Benjamini and Hochberg's rule."""

from collections import defaultdict

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from .analyses import alpha, scored


def selected(study, pvalues, p):
    """Score the pairs that pass, given the p-values of the upper triangle of p variables."""
    adjacency = np.zeros((p, p), bool)
    qvalues = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1))
    adjacency[np.triu_indices(p, 1)] = qvalues <= alpha(study)
    return scored(adjacency | adjacency.T, study.edges)


def correlations(data):
    """Return each row's (p, p) Pearson correlations over time; NaN for an absent curve."""
    measured = ~np.isnan(data)
    curves = np.where(measured, data, 0)
    with np.errstate(invalid="ignore"):
        curves -= (curves.sum(axis=2) / measured.sum(axis=2))[..., None]
        curves *= measured
        curves /= np.sqrt(np.einsum("ijt,ijt->ij", curves, curves))[..., None]
    return curves @ curves.swapaxes(1, 2)


def upper_triangle(matrices):
    j, k = np.triu_indices(matrices.shape[-1], 1)
    return matrices.reshape(*matrices.shape[:-2], -1).take(j * matrices.shape[-1] + k, axis=-1)


def fisher_z(matrices):
    return np.arctanh(upper_triangle(matrices).clip(-0.999999, 0.999999))


def means_by(values, labels):
    """Return the mean of the rows that share each label, and the first of those rows."""
    _, first, group = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    group = group.ravel()
    weights = csr_array((1 / np.bincount(group)[group], (group, np.arange(len(group)))))
    return weights @ values, first


def columns(column):
    """Return a number as one regressor, and levels as a dummy for each but the first."""
    if column.dtype.kind == "f":
        return column[:, None]
    return (column[:, None] == np.unique(column)[1:]).astype(float)


def f_test(values, tested, nuisance, person):
    """Return the p-values of least squares' F-test, for each column of the (rows, pairs) values.

    People with several rows each get a level of their own, as in a repeated-measures ANOVA.
    """
    group = np.unique(person, return_inverse=True)[1]
    if group.max() + 1 == len(group):
        group = np.zeros(len(group), int)
    values, tested, nuisance = (
        x - means_by(x, group)[0][group] for x in (values, tested, nuisance)
    )
    null, full = _basis(nuisance), _basis(np.hstack([nuisance, tested]))
    explained = np.sum((full.T @ values) ** 2, axis=0)
    gained = explained - np.sum((null.T @ values) ** 2, axis=0)
    df, df_residual = full.shape[1] - null.shape[1], len(values) - group.max() - 1 - full.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = (gained / df) / ((np.sum(values**2, axis=0) - explained) / df_residual)
    return stats.f.sf(ratio, df, df_residual)


def _basis(design):
    left, singular, _ = np.linalg.svd(design, full_matrices=False)
    return left[:, singular > 1e-8]


def least_squares(study):
    """Regress Fisher's z on the design. Without `by`, this is a one-sample t-test."""
    options = study.options
    matrices = getattr(study.data, "values", None)
    if matrices is None:
        matrices = correlations(study.data)
    p = matrices.shape[1]
    values = fisher_z(matrices) if getattr(study.data, "fisher", True) else upper_triangle(matrices)
    person = options.get("subjects", np.arange(len(values)))
    if "by" not in options:
        values = means_by(values, person)[0]
        count, values = np.sum(~np.isnan(values), axis=0), np.where(np.isnan(values), 0, values)
        mean = values.sum(axis=0) / count
        variance = (np.sum(values**2, axis=0) - count * mean**2) / (count - 1)
        t = mean / np.sqrt(variance / count)
        return selected(study, 2 * stats.t.sf(np.abs(t), count - 1), p)

    traits = [columns(column) for column in options["by"].values()]
    values, rows = means_by(values, np.column_stack([person, *traits]))  # a person's runs
    nuisance = [np.ones((len(person), 1)), *map(columns, options.get("covariates", {}).values())]
    if len(traits) == 2:  # an interaction, given both main effects
        nuisance, traits = nuisance + traits, [traits[0] * traits[1]]
    design = traits[0][rows], np.hstack(nuisance)[rows], person[rows]
    pvalues, alike = np.ones(values.shape[1]), defaultdict(list)
    for pair, lacking in enumerate(np.isnan(values).T):
        alike[lacking.tobytes()].append(pair)
    for pairs in alike.values():  # pairs that the same people lack
        present = ~np.isnan(values[:, pairs[0]])
        pvalues[pairs] = f_test(values[present].take(pairs, axis=1), *(x[present] for x in design))
    return selected(study, pvalues, p)


def _partial(covariance):
    precision = np.linalg.inv(covariance)
    scale = np.sqrt(np.diagonal(precision, axis1=-2, axis2=-1))
    return -precision / (scale[..., :, None] * scale[..., None, :])


def _pearson(r, df):
    t = r * np.sqrt(df / (1 - r**2))
    return 2 * stats.t.sf(np.abs(t), df)


def _curve_means(study):
    """Return each curve's mean over time less its fit on the covariates, and the df left."""
    means = study.data.mean(axis=2, dtype=float)
    design = [np.ones((len(means), 1)), *map(columns, study.options.get("covariates", {}).values())]
    basis = _basis(np.hstack(design))
    means = np.where(np.isnan(means), np.nanmean(means, axis=0), means)
    return means - basis @ (basis.T @ means), len(means) - basis.shape[1]


def correlation_of_means(study):
    """Sum up each curve by its mean, and test Pearson's r between rows."""
    means, df = _curve_means(study)
    r = upper_triangle(np.corrcoef(means.T))
    return selected(study, _pearson(r, df - 1), means.shape[1])


def partial_correlation_of_means(study):
    """The same given all other variables, which needs more subjects than variables."""
    means, df = _curve_means(study)
    p = means.shape[1]
    if df < p + 5:
        return {}
    r = upper_triangle(_partial(means.T @ means))
    return selected(study, _pearson(r, df - p + 1), p)


def partial_correlation_over_time(study):
    """Invert each person's correlation matrix, and take a t-test of Fisher's z."""
    z = fisher_z(_partial(correlations(study.data).astype(float)))
    return selected(study, stats.ttest_1samp(z, 0).pvalue, study.data.shape[1])
