"""How large an effect is, and each person's part in its error.

An effect is a weighted sum b = Σ w_i y_i of one number a person, and s² is the variance of their
residuals e. Levels get Cohen's d = b / s; of several, b is their range (Cohen 1988, section 8.2).
Within people, y is a difference, so d is the mean difference over the differences' spread.
A slope gets the partial correlation, t / √(t² + df) with the t of least squares.
"""

import numpy as np

from ..._base.aliases import Floats
from ..._base.remembering import remembered
from ..._data.comparison import Comparison, Estimate
from .regression import Fit, regression_of

_TINY = 1e-300


def effect_sizes(comparison: Comparison, fit: Fit) -> Floats:
    """Return Cohen's d between levels, or the partial correlation of a slope, as (column,).

    `fit` is that of `regression_of(comparison)`, and a column is one pair of variables. d is the
    difference over the residuals' standard deviation; of several levels, the widest difference.
    Only a single effect has a sign.

    Source: Cohen (1988).
    Slow twin: `naive_study.effect_size`.
    """
    effects = _effects_of_sums(comparison) @ fit.sums.T  # (effect, column)
    residual_squares = np.einsum("paa->p", fit.scatter) + _TINY
    if _is_slope(comparison):
        squares = np.einsum("ps,ps->p", fit.sums, fit.sums)
        sign = np.sign(effects[0]) if len(effects) == 1 else 1
        return sign * np.sqrt(squares / (squares + residual_squares))
    return comparison.change(effects) / np.sqrt(residual_squares * _to_variance(comparison))


def influences(comparison: Comparison, effect: Estimate, cells: Floats) -> Floats:
    """Return each person's part w_i e_i / √(1 - h_i) in an `effect`'s error, as (person, column).

    `cells` (cell, column) has a value for each cell (a person, or one person's condition) and pair
    of variables. w are the people's weights in the effect, e their residuals and h their leverages.
    The parts' squares add up to the HC2 variance of the effect. Those of a sum of columns are the
    sums of theirs, also where the columns have different people.

    Source: docs/method.md, "Sizes".
    Slow twin: `naive_study.set_change`.
    """
    weights = effect.people / np.sqrt(regression_of(comparison).residual_shares)
    return weights[:, None] * _residuals(comparison, effect, cells)


def influences_on_size(comparison: Comparison, cells: Floats, sizes: Floats) -> Floats:
    """Return each person's part in the error of the effect `sizes` (column,), as (person, column).

    `sizes` are the `effect_sizes` of the values `cells` (cell, column); a cell is a person, or one
    person's condition. The comparison must have one effect b. By the delta method, a person moves
    Cohen's d = b / s through b, and through the residual variance s². The parts of several columns
    can be added, for the error of a sum of correlated sizes.

    Source: docs/method.md, "Sizes".
    Checked by simulation in tests/_api/test_leave_one_out.py.
    """
    (effect,) = comparison.effects
    design = regression_of(comparison)
    residuals = _residuals(comparison, effect, cells)
    variance = (residuals**2).sum(axis=0) / design.df_residual + _TINY
    d = comparison.cell_weights(effect) @ cells / np.sqrt(variance)
    on_variance = (residuals**2 / variance - design.residual_shares[:, None]) / design.df_residual
    on_d = influences(comparison, effect, cells) / np.sqrt(variance) - d / 2 * on_variance
    if not _is_slope(comparison):
        return on_d
    # The partial correlation is g / √(1 + g²), for g = d / (‖w‖ √df).
    on_g = on_d / np.sqrt(effect.people @ effect.people * design.df_residual)
    return on_g * (1 - sizes**2) ** 1.5


def squared_changes(comparison: Comparison, effects: Floats, by_effect: list[Floats]) -> Floats:
    """Return an unbiased estimate (column,) of each squared change: b² less the variance of b.

    `effects` (effect, column) has the estimates b: each level less the first, a slope, or their
    interactions. `by_effect` holds the `influences` (person, column) of each. Among several levels,
    the square is the mean over any two of them. A set's `rms_change` comes from these.

    Source: docs/method.md, "Sizes".
    Slow twin: `naive_study.set_change`.
    """
    forms = [_mean_square_of_differences(count) for count in comparison.effects_by_trait]
    form = forms[0] if len(forms) == 1 else np.kron(forms[0], forms[1])
    variance = sum(
        form[a, b] * np.einsum("ip,ip->p", by_effect[a], by_effect[b])
        for a, b in np.ndindex(form.shape)
    )
    return np.einsum("ap,ab,bp->p", effects, form, effects) - variance


def _mean_square_of_differences(count: int) -> Floats:
    """Return F (count, count), for which b'Fb is the mean squared difference of any two levels.

    There are count + 1 levels, and b holds each one's mean less the first's.
    """
    return 2 / count * (np.eye(count) - 1 / (count + 1))


def _is_slope(comparison: Comparison) -> bool:
    """Tell whether any trait is a number, so that the effect size is a partial correlation."""
    return comparison.slopes_between or comparison.slopes_within


def _residuals(comparison: Comparison, effect: Estimate, cells: Floats) -> Floats:
    """Return the residuals (person, column), from the full design, of each person's value.

    That value is the person's sum of `cells` (cell, column) with the `effect`'s weights, such as a
    difference between conditions. Where each person has one cell, it is that cell's.
    """
    values = comparison.of_people(effect, cells)
    return values - comparison.full @ (comparison.full.T @ values)


@remembered
def _effects_of_sums(comparison: Comparison) -> Floats:
    """Return the (effect, sum) matrix that turns `Fit.sums` into the effects that are reported.

    The test uses sums with orthonormal weights, whereas an effect is a difference of levels or a
    slope. Both weigh the cells (people, or people's conditions), and span one space, so least
    squares gives the matrix exactly.
    """
    on_cells = comparison.trait[comparison.person]
    if comparison.contrasts is not None:
        on_cells = (on_cells[:, :, None] * comparison.contrasts[:, None]).reshape(len(on_cells), -1)
    effects = np.array([comparison.cell_weights(effect) for effect in comparison.effects])
    return np.linalg.solve(on_cells.T @ on_cells, on_cells.T @ effects.T).T


@remembered
def _to_variance(comparison: Comparison) -> float:
    """Return the factor that turns the residuals' sum of squares into the s² of Cohen's d = b / s.

    Between people, it is one over the residual degrees of freedom. Within people, s² is the
    variance of a difference of two conditions. Several contrasts are orthonormal, so such a
    difference has twice their variance.
    """
    df = regression_of(comparison).df_residual * comparison.width
    if comparison.contrasts is None:
        return 1 / df
    difference, contrast = comparison.effects[0].cells, comparison.contrasts[:, 0]
    assert difference is not None
    return float(difference @ difference / (contrast @ contrast)) / df
