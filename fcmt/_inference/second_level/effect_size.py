"""How large an effect is, and each person's part in its error.

An effect is a weighted sum b = Σ w_i y_i of one number a person, and s² is the variance of their
residuals e. Levels get Cohen's d = b / s; of several, b is their range (Cohen 1988, section 8.2).
Within people, y is a difference, so d is the mean difference over the differences' own spread.
A slope gets the partial correlation, t / √(t² + df) with the t of least squares.

The slow twins are `naive_study.effect_size` and `naive_study.set_change`.
"""

import numpy as np

from ..._base.aliases import Floats
from ..._base.remembering import remembered
from ..._data.comparison import Comparison, Estimate
from .regression import Fit, regression_of

_TINY = 1e-300


def effect_sizes(comparison: Comparison, fit: Fit) -> Floats:
    """Return d or the partial correlation of each column of a `fit` to the comparison's units."""
    effects = _effects_of_sums(comparison) @ fit.sums.T  # (effect, column)
    residual_squares = np.einsum("paa->p", fit.scatter) + _TINY
    if _is_slope(comparison):
        squares = np.einsum("ps,ps->p", fit.sums, fit.sums)
        sign = np.sign(effects[0]) if len(effects) == 1 else 1
        return sign * np.sqrt(squares / (squares + residual_squares))
    return comparison.change(effects) / np.sqrt(residual_squares * _to_variance(comparison))


def influences(comparison: Comparison, effect: Estimate, cells: Floats) -> Floats:
    """Return w_i e_i / √(1 - h_i), as (person, column), for numbers of the shape (cell, column).

    Their squares add up to the HC2 variance of the effect. Those of a sum of columns are the sums
    of theirs, also where the columns have different people.
    """
    weights = effect.people / np.sqrt(regression_of(comparison).kept)
    return weights[:, None] * _residuals(comparison, effect, cells)


def influences_on_size(comparison: Comparison, cells: Floats, sizes: Floats) -> Floats:
    """Return the same for the `effect_sizes` of one effect, by the delta method.

    A person moves d through the effect, and through s.
    """
    (effect,), design = comparison.effects, regression_of(comparison)
    residuals = _residuals(comparison, effect, cells)
    variance = (residuals**2).sum(axis=0) / design.df_residual + _TINY
    d = comparison.on_cells(effect) @ cells / np.sqrt(variance)
    on_variance = (residuals**2 / variance - design.kept[:, None]) / design.df_residual
    on_d = influences(comparison, effect, cells) / np.sqrt(variance) - d / 2 * on_variance
    if not _is_slope(comparison):
        return on_d
    # The partial correlation is g / √(1 + g²), for g = d / (‖w‖ √df).
    on_g = on_d / np.sqrt(effect.people @ effect.people * design.df_residual)
    return on_g * (1 - sizes**2) ** 1.5


def squared_changes(comparison: Comparison, effects: Floats, parts: list[Floats]) -> Floats:
    """Return an unbiased estimate of each column's squared change: b² less its variance.

    `effects` has the shape (effect, column), and `parts` holds the `influences` of each. Among
    several levels, it is the mean over any two of them.
    """
    forms = [_mean_square_of_differences(count) for count in comparison.effects_by_trait]
    form = forms[0] if len(forms) == 1 else np.kron(forms[0], forms[1])
    variance = sum(
        form[a, b] * np.einsum("ip,ip->p", parts[a], parts[b]) for a, b in np.ndindex(form.shape)
    )
    return np.einsum("ap,ab,bp->p", effects, form, effects) - variance


def _mean_square_of_differences(count: int) -> Floats:
    """Return that among count + 1 levels, as a quadratic form in each level less the first."""
    return 2 / count * (np.eye(count) - 1 / (count + 1))


def _is_slope(comparison: Comparison) -> bool:
    return comparison.slopes_between or comparison.slopes_within


def _residuals(comparison: Comparison, effect: Estimate, cells: Floats) -> Floats:
    values = comparison.of_people(effect, cells)
    return values - comparison.full @ (comparison.full.T @ values)


@remembered
def _effects_of_sums(comparison: Comparison) -> Floats:
    """Return the (effect, sum) matrix that turns the sums which are tested into the effects."""
    on_cells = comparison.trait[comparison.person]
    if comparison.contrasts is not None:
        on_cells = (on_cells[:, :, None] * comparison.contrasts[:, None]).reshape(len(on_cells), -1)
    effects = np.array([comparison.on_cells(effect) for effect in comparison.effects])
    return np.linalg.solve(on_cells.T @ on_cells, on_cells.T @ effects.T).T


@remembered
def _to_variance(comparison: Comparison) -> float:
    """Return what turns the residuals' sum of squares into s².

    Several contrasts are orthonormal, so a difference of two conditions has twice their variance.
    """
    df = regression_of(comparison).df_residual * comparison.width
    if comparison.contrasts is None:
        return 1 / df
    difference, contrast = comparison.effects[0].cells, comparison.contrasts[:, 0]
    assert difference is not None
    return float(difference @ difference / (contrast @ contrast)) / df
