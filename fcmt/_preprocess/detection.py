"""Whether anything in the curves is locked to time: in all subjects, or in each person's trials.

Let G hold the inner products between a variable's unit curves, and W project onto the rows that a
response would make alike. Without a response, S = sum(W ∘ G) off the diagonal has the mean zero.

Statistics are arrays (design, variable + 1), whose last column is the sum over all variables.

Source: docs/method.md, "Is anything locked to time?".
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from .._base.aliases import Floats, Positions
from .._data.blocks import Block
from .._data.study import Study
from .projections import Within
from .unit_curves import Values, unit_curves

_LEVEL = 3e-5  # of each test, so that resting data almost never lose the textbook's p-values
_VARIABLE_LEVEL_FACTOR = 3  # single variables may be laxer, since two of them must pass
_MIN_STANDARD_ERRORS = 2.3  # no S below this passes, at any level that is used
_SAMPLE_ROWS = 32  # from which G's moments are estimated, so that the cost is linear in the rows
_MAX_SKEWNESS = 8**0.5  # that of a chi-square with one degree of freedom, which S cannot exceed
_MIN_SKEWNESS = 1e-3  # where the gamma law is the normal one already
_CHUNK_BYTES = 2**22  # of the curves that are read at a time

_Design = Sequence[tuple[Positions | slice, Floats]]
"""The projection W: sets of rows, each with an orthonormal basis (row, q) for its mean curves."""


class Responses(NamedTuple):
    """Which kinds of response the curves show."""

    shared: bool
    individual: bool
    """Whether one person's rows are alike, as a shared response makes them too."""


def find_response(
    block: Block, study: Study, within: Within | None, level: float = _LEVEL
) -> Responses:
    """Test a block's curves for a shared response, and for one in each person's trials.

    A response is a part of the curves that is locked to time, and makes rows alike. Let G
    (row, row) hold the correlations over time between a variable's curves, and W project onto the
    intercept, the `study`'s whole design, or each person's trials. S = sum(W ∘ G) off the diagonal
    has mean zero without a response. It is tested at the given `level`, for the sum over variables
    and for each one. `within` describes the people's trials; if it is None, no individual response
    is sought.

    Source: docs/method.md, "Is anything locked to time?".
    Checked by simulation in
    tests/_preprocess/test_people_who_differ.py::test_no_response_is_found_in_steady_data and
    tests/_preprocess/test_people_who_differ.py::test_a_response_is_found_in_few_subjects.
    """
    n, points, basis = block.n, block.values.shape[2], study.basis()
    designs: list[_Design] = [[(slice(None), basis[:, :1])]]
    if basis.shape[1] > 1:  # which keeps opposite responses in two groups from cancelling
        designs.append([(slice(None), basis)])
    between = len(designs)  # how many of the designs look for a shared response
    if within is not None:
        designs.append(list(zip(within.members, within.bases, strict=True)))
    leverages = np.array([_leverages(design, n) for design in designs])

    sums, shares, keys = [], [], np.zeros(n)
    # Rows are sampled by their energy along an arbitrary curve, which their order cannot change.
    probe = np.cos(np.arange(points, dtype=np.float32) ** 1.5)
    for _, chunk in block.chunks(budget=_CHUNK_BYTES):
        x, _, sd = unit_curves(chunk)
        # A unit curve has G_ii = 1, so the diagonal of W ∘ G adds up to the leverages.
        energies = np.array([_fitted_energy(x, design) for design in designs])
        sums.append(energies - leverages @ np.sign(sd))
        shares.append(np.count_nonzero(sd, axis=0) / n)
        keys += np.square(x @ probe).sum(axis=1)
    by_variable = np.hstack(sums)
    statistics = np.column_stack([by_variable, by_variable.sum(axis=1)])
    if _too_small(statistics, leverages, np.hstack(shares), points):
        return Responses(shared=False, individual=False)

    sample: Positions | slice = slice(None)
    if n <= _SAMPLE_ROWS:  # so few rows would hide a strong response in their spread
        projections = [_residual_projection(design, n) for design in designs[between - 1 :]]
    else:
        sample = np.argsort(keys)[np.arange(_SAMPLE_ROWS) * (n - 1) // (_SAMPLE_ROWS - 1)]
        projections, block = [np.eye(_SAMPLE_ROWS) - 1 / _SAMPLE_ROWS], block.of_rows(sample)
    # If all variables came in one chunk, x still has their curves, and nothing is read again.
    read_again = (unit_curves(chunk).x for _, chunk in block.chunks(budget=_CHUNK_BYTES))
    moments = _gram_moments([x[sample]] if len(sums) == 1 else read_again, projections)
    # The first moments serve the designs of a shared response, and the last that of the trials.
    passes = [
        _significant(statistics[d], leverages[d], *moments[0 if d < between else -1], level)
        for d in range(len(designs))
    ]
    return Responses(any(passes[:between]), any(passes[between:]))


def _leverages(design: _Design, n: int) -> Floats:
    """Return the diagonal (n,) of a design's projection W.

    The `design` lists disjoint sets of the n rows, each with an orthonormal basis Q (row, q). W is
    QQ' within each set, and zero elsewhere.
    """
    result = np.zeros(n)
    for rows, basis in design:
        result[rows] = np.einsum("iq,iq->i", basis, basis)
    return result


def _residual_projection(design: _Design, n: int) -> Floats:
    """Return I - W (n, n), which removes a design's mean curves.

    The `design` lists disjoint sets of the n rows, each with an orthonormal basis Q (row, q). W is
    QQ' within each set, and zero elsewhere.
    """
    result = np.eye(n)
    for rows, basis in design:
        positions = np.arange(n)[rows]
        result[np.ix_(positions, positions)] -= basis @ basis.T
    return result


def _fitted_energy(x: Values, design: _Design) -> Floats:
    """Return sum(W ∘ G) with its diagonal, as (variable,), for unit curves x (row, variable, time).

    G (row, row) has the inner products of a variable's curves. The `design` lists disjoint sets of
    rows, each with an orthonormal basis (row, q), and W projects onto those. So this is the sum of
    squares of the design's fit, which needs no n × n matrix. A time-locked response makes it large.
    A step of `find_response`.

    Slow twin:
    tests/_preprocess/test_steps.py::test_the_fitted_energy_is_the_sum_over_the_gram_matrix.
    """
    total = np.zeros(x.shape[1])
    for rows, basis in design:
        means = basis.T.astype(x.dtype) @ x[rows].reshape(len(basis), -1)
        means = means.reshape(-1, *x.shape[1:])
        total += np.einsum("qjt,qjt->j", means, means)
    return total


def _too_small(statistics: Floats, leverages: Floats, shares: Floats, points: int) -> bool:
    """Tell whether no S could pass even for white noise, whose G has the smallest spread there is.

    That often ends `find_response` early. Its `statistics` S (design, variable + 1) are weighted
    sums of the correlations G between different rows' curves, with the total over variables last.
    For white noise of so many `points`, a correlation has the variance 1 / points. To pass, the
    total or two single variables must exceed `_MIN_STANDARD_ERRORS`.

    `leverages` (design, row) is the diagonal of each projection W that gives the weights, and
    `shares` (variable,) has the share of the rows that have each variable.
    """
    variances = shares**2 * 2 / points
    weights = [h.sum() - h @ h for h in leverages]  # the sum of W² off the diagonal
    variances = np.outer(weights, np.append(variances, variances.sum()))
    beyond = statistics * np.abs(statistics) > _MIN_STANDARD_ERRORS**2 * variances
    return not beyond[:, -1].any() and np.count_nonzero(beyond, axis=1).max() < 2


def _gram_moments(
    curves: Iterable[Values], projections: list[Floats]
) -> list[tuple[Floats, Floats]]:
    """Estimate E G_il² and E G_il G_lm G_mi without a response, which give S its null law.

    G (row, row) has the inner products of a variable's curves, and i, l and m are different rows.
    The two moments give the variance and the skewness of `find_response`'s statistic S, a weighted
    sum of G off its diagonal.

    `curves` yields centred curves of length one (row, variable, time), a few variables at a time.
    For each of the `projections` (row, row), which remove any time-locked response, return the two
    moments as (variable + 1,). The last entry belongs to the sum of all variables' matrices G.
    """
    grams = np.concatenate([x.swapaxes(0, 1) @ x.transpose(1, 2, 0).copy() for x in curves])
    grams = np.concatenate([grams, grams.sum(axis=0, keepdims=True)])
    moments = []
    for projection in projections:
        diagonal, p = projection.diagonal(), projection.astype(np.float32)
        g = p @ grams @ p
        # The projection spreads G's diagonal over the other entries, in proportion to itself.
        g -= np.einsum("jii->j", g)[:, None, None] * (p / max(p.trace(), 1e-3))
        np.einsum("jii->ji", g)[:] = 0
        df = max(diagonal.sum(), 2.0)
        entries = max(df**2 + df - 2 * diagonal @ diagonal, 1e-9) * (df - 1) / df  # in effect
        squares, triangles = np.einsum("jil,jil->j", g, g), np.einsum("jil,jil->j", g @ g, g)
        moments.append((squares / entries + 1e-12, triangles / (entries * (df - 1))))
    return moments


def _significant(
    statistics: Floats, leverages: Floats, square: Floats, triangle: Floats, level: float
) -> bool:
    """Tell whether all variables together show a response under one design, or two of them each do.

    The `statistics` are S = sum(W ∘ G) off the diagonal, where G has the correlations between rows'
    curves, and the projection W has the diagonal `leverages` (row,). Without a time-locked
    response, `square` is E G_il² and `triangle` is E G_il G_lm G_mi. These and S are
    (variable + 1,), with the sum over variables last.

    S is referred to the gamma law with its variance and skewness. The sum is tested at `level`, and
    single variables at `_VARIABLE_LEVEL_FACTOR` times that, with Bonferroni's correction. The last
    step of `find_response`.
    """
    h1, h2, h3 = leverages.sum(), leverages @ leverages, (leverages**3).sum()
    if h1 - h2 < 1e-6:  # W is diagonal, so no two rows would be alike
        return False
    sd = np.sqrt(2 * (h1 - h2) * square)
    skewness = np.clip(8 * (h1 - 3 * h2 + 2 * h3) * triangle / sd**3, _MIN_SKEWNESS, _MAX_SKEWNESS)
    shape = 4 / skewness**2
    pvalues = gammaincc(shape, np.maximum(shape + statistics / sd * np.sqrt(shape), 0))
    passing = np.count_nonzero(pvalues[:-1] * len(pvalues) < _VARIABLE_LEVEL_FACTOR * level)
    return bool(pvalues[-1] < level or passing > 1)
