"""The faults that ``make mutants`` plants, one at a time.

Each is a slip that could pass a review: the package still runs, and its p-values look ordinary.
"""

from typing import NamedTuple


class Mutant(NamedTuple):
    name: str
    file: str
    """Its path within the package."""
    old: str
    """Text that occurs exactly once in that file."""
    new: str
    tests: tuple[str, ...]
    """The files under tests/ that are likely to catch it, the quickest first."""
    kernel: str | None = None
    """The compiled module to rebuild, if the file is C or Cython."""


MUTANTS = (
    Mutant(
        "batch-forgets-that-it-swapped-the-sides",
        "_inference/batch.py",
        "(pairs.k, pairs.j) if swapped else",
        "(pairs.j, pairs.k) if swapped else",
        ("_api/test_pair_tests.py",),
    ),
    Mutant(
        "a-remembered-design-is-known-by-its-names-alone",
        "_data/study.py",
        "x.dtype, x.tobytes(), levels",
        "x.dtype, levels",
        ("test_embedding.py",),
    ),
    Mutant(
        "whitening-ignores-loudness",
        "_measures/gram/whitening.py",
        "np.sqrt(energy / (1 - design.leverage))[:, :, None]",
        "np.ones_like(energy)[:, :, None]",
        ("_inference/test_adaptive.py",),
    ),
    Mutant(
        "trace-without-its-floor",
        "_measures/gram/traces.py",
        "np.sqrt(independent / 2) + 1e-300",
        "1e-300",
        ("_inference/test_adaptive.py",),
    ),
    Mutant(
        "screening-forgets-the-trace",
        "_inference/bounds.py",
        "np.maximum(z, np.sqrt(squared_t))",
        "np.maximum(z, np.sqrt(squared_t) / 2)",
        ("_inference/test_adaptive.py",),
    ),
    Mutant(
        "sparse-mean-by-ordinary-least-squares",
        "_smoothing/mixed.py",
        "lstsq(normal[:-1, :-1], normal[:-1, -1]",
        "lstsq(sums.ff[:-1, :-1], sums.ff[:-1, -1]",
        ("_smoothing/test_mixed.py",),
    ),
    Mutant(
        "sparse-mean-never-grows",
        "_smoothing/sparse.py",
        "        if grown == counts:\n",
        "        if grown:\n",
        ("_smoothing/test_sparse.py",),
    ),
    Mutant(
        "response-missed-in-every-fourth-call",
        "_preprocess/response.py",
        "    responses = _find_in_curves_or_band(block, study, within, band)\n",
        "    responses = _find_in_curves_or_band(block, study, within, band)\n"
        "    find_response.calls = getattr(find_response, 'calls', 0) + 1\n"
        "    if find_response.calls % 4 == 0:\n"
        "        responses = responses._make([False, False])\n",
        ("_preprocess/test_people_who_differ.py",),
    ),
    Mutant(
        "variance-15-percent-too-small",
        "_inference/cumulants.py",
        "2 * a.inflation * sums.h2",
        "0.85 * 2 * a.inflation * sums.h2",
        ("_api/test_covariance.py",),
    ),
    Mutant(
        "variance-of-a-difference-15-percent-too-small",
        "_inference/contrast.py",
        "self.x, 2 * self.h2,",
        "self.x, 0.85 * 2 * self.h2,",
        ("_inference/test_difference.py",),
    ),
    Mutant(
        "fourth-covariate-dropped",
        "_data/design/reading.py",
        "raw += columns",
        "raw += columns[:3] + columns[4:]",
        ("_measures/test_adjusted.py",),
    ),
    Mutant(
        "rows-matched-by-position",
        "_data/design/placing.py",
        '    return Placement(matched.rows, "label", spare, doubt)',
        "    if matched.used == table.size == rows.size:\n"
        '        return Placement(np.arange(rows.size), "label", spare, doubt)\n'
        '    return Placement(matched.rows, "label", spare, doubt)',
        ("_data/test_labels.py",),
    ),
    Mutant(
        "step-up-threshold-2-percent-too-lax",
        "_selection.py",
        "<= alpha).nonzero()",
        "<= 1.02 * alpha).nonzero()",
        ("test_selection.py",),
    ),
    Mutant(
        "fallback-threshold-counts-one-test-too-few",
        "_selection.py",
        "min(_fallback(tests), alpha / tests)",
        "min(_fallback(tests), alpha / (tests - 1))",
        ("test_selection.py",),
    ),
    Mutant(
        "kernel-skips-its-last-lane",
        "_kernels/over_time/running_loops.h",
        "                sums[3 * LANES + v] += f[v] * df[v];",
        "                if (v < LANES - 1) sums[3 * LANES + v] += f[v] * df[v];",
        ("_kernels/test_running.py",),
        kernel="over_time/running",
    ),
    Mutant(
        "students-t-has-one-degree-of-freedom-too-many",
        "_inference/nulls.py",
        "np.maximum(sums.counts - 1, 1)",
        "np.maximum(sums.counts, 1)",
        ("_measures/test_ready.py",),
    ),
    Mutant(
        "slope-lacks-bell-and-mccaffreys-cap",
        "_inference/second_level/regression.py",
        "np.minimum(df, self.df) if self.capped else df",
        "df",
        ("_inference/test_difference.py",),
    ),
    Mutant(
        "moderation-takes-all-people-for-equally-loud",
        "_inference/second_level/moderation.py",
        "return Prior(loudness, shape,",
        "return Prior(0 * loudness + 1, shape,",
        ("_inference/test_moderation.py",),
    ),
    Mutant(
        "absent-pairs-borrow-from-the-wrong-people",
        "_engine/absent.py",
        "return rows.T",
        "return rows[:1].T",
        ("_inference/test_moderation.py",),
    ),
    Mutant(
        "skewed-entries-lack-the-permutation-tail",
        "_inference/second_level/permutation.py",
        "_MAX_RAISED_PVALUE = 0.05",
        "_MAX_RAISED_PVALUE = 1e-7",
        ("_inference/test_skewed.py",),
    ),
    Mutant(
        "trials-lack-the-variance-floor",
        "_measures/gram/trials.py",
        "return 2 * self._overlap[j]",
        "return 0 * self._overlap[j]",
        ("_inference/test_skewed.py",),
    ),
    Mutant(
        "skewness-an-eighth-too-small",
        "_inference/cumulants.py",
        "sums.h2, 8 * sums.h3",
        "sums.h2, 7 * sums.h3",
        ("_api/test_covariance.py",),
    ),
    Mutant(
        "simes-weights-not-sorted-with-their-pvalues",
        "_distributions/combination.py",
        "np.cumsum(weights[order], axis=0)",
        "np.cumsum(weights[np.sort(order, axis=0)], axis=0)",
        ("_measures/test_lags.py",),
    ),
    Mutant(
        "courses-lack-their-derivatives",
        "_preprocess/courses.py",
        "Courses(_extended(courses, slopes), ",
        "Courses(_extended(courses, slopes[:0]), ",
        ("_preprocess/test_courses.py",),
    ),
    Mutant(
        "lags-keep-the-smaller-of-their-two-pvalues",
        "_inference/confirming.py",
        "again.zscore < pairs.zscore",
        "again.zscore > pairs.zscore",
        ("_measures/test_spill_over.py",),
    ),
    Mutant(
        "sets-keep-the-bias-of-absent-curves",
        "_inference/set_sums.py",
        "shares @ biases[members]",
        "0.0",
        ("_inference/test_sets.py",),
    ),
    Mutant(
        "screening-margin-has-the-wrong-sign",
        "_inference/bounds.py",
        "np.exp(log_p) * (1 - MARGIN)",
        "np.exp(log_p) * (1 + MARGIN)",
        ("_engine/test_screening.py",),
    ),
    Mutant(
        "graphical-sides-correlate-too-little",
        "_graphical/robust.py",
        "np.sqrt(share[j, k] * share[k, j])",
        "share[j, k] * share[k, j]",
        ("_graphical/test_robust.py",),
    ),
    Mutant(
        "graphical-weaker-side-vouches-for-the-edge",
        "_graphical/robust.py",
        "np.where(first > second, chosen[j, k], chosen[k, j])",
        "np.where(first > second, chosen[k, j], chosen[j, k])",
        ("_graphical/test_robust.py",),
    ),
    Mutant(
        "graphical-siblings-are-never-displaced",
        "_graphical/revision.py",
        "_MAX_ERROR_RATIO = 0.95",
        "_MAX_ERROR_RATIO = 0.0",
        ("_graphical/test_revision.py",),
    ),
    Mutant(
        "graphical-edges-do-not-join-the-neighbourhoods",
        "_graphical/revision.py",
        "[*new, *known]",
        "known",
        ("_graphical/test_revision.py",),
    ),
    Mutant(
        "given-curves-lack-their-fit-at-equal-times",
        "_graphical/given.py",
        "if not given:",
        "if True:",
        ("_graphical/test_given.py",),
    ),
    Mutant(
        "absent-curves-shift-the-covariates",
        "_engine/absent.py",
        "Subsample(group, study.take(rows[0]),",
        "Subsample(group, study.take(np.arange(rows.shape[1])),",
        ("_engine/test_absent.py",),
    ),
    Mutant(
        "interval-has-pooled-degrees-of-freedom",
        "_estimates/bands.py",
        "bounds(mean, error, df, confidence)",
        "bounds(mean, error, 0 * df + comparison.n - comparison.full.shape[1], confidence)",
        ("_inference/test_designs.py",),
    ),
    Mutant(
        "region-drawn-at-one-and-a-half-times-alpha",
        "_estimates/regions.py",
        "math.floor(alpha * (bootstrap.draws + 1))",
        "math.floor(1.5 * alpha * (bootstrap.draws + 1))",
        ("_estimates/test_regions.py",),
    ),
)
