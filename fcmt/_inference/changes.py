"""The estimates of a difference network: each level's correlation, the change, and its error.

They are least squares on the cells' correlations, and take no part in the p-value.
"""

import numpy as np

from .._base.aliases import Floats, Positions
from .._base.remembering import remembered
from .._data.comparison import Comparison
from .._measures.interface import AT_EQUAL_TIMES, AT_LAG, EFFECT_SIZE, ERROR, ERROR_DF, Evidence
from .._preprocess.unit_curves import Values
from .second_level.effect_size import effect_sizes, influences, squared_changes
from .second_level.moderation import Prior
from .second_level.regression import regression_of

EFFECT = "_effect"
"""With a number after it: the figure that holds each effect of a pair, for sets to add up."""
SQUARE = "_square"
"""The figure that holds the unbiased estimate of a pair's squared change."""


def less_amplitude(
    comparison: Comparison, r: Floats, energies: tuple[Values, Values], j: Positions, k: Positions
) -> Floats:
    """Return each cell's influence (cell, pair) on the correlation, for its standard error.

    A cell is a person, or one person's condition. `r` (cell, pair) has the cells' cross-products of
    curves that were divided by amplitudes fitted to the design. So a cell moves a correlation
    through r and through that fit: by r - (c - 1) r̂, where r̂ is r fitted to the design, and c the
    mean of its two curves' energies (squared norms, which average one). `energies` has those of two
    blocks, as (cell, variable), and j and k (pair,) are the pairs' positions in them.

    Source: docs/method.md, "Differences".
    Slow twin: `naive_study.influence`.
    """
    left, right = energies
    basis = comparison.cell_basis
    return r - ((left[:, j] + right[:, k]) / 2 - 1) * (basis @ (basis.T @ r))


def changes(
    comparison: Comparison,
    r: Floats,
    influence: Floats,
    bound: float,
    prior: Prior | None,
    with_effect_size: bool,
) -> tuple[dict[str, Floats], Floats]:
    """Return a table's figures of some pairs, each as (pair,), and the effects as (effect, pair).

    An effect is a level less the first, a slope or an interaction. The figures are the mean
    correlation, each level's, the change, and for a single effect its standard error and degrees of
    freedom; `with_effect_size`, also Cohen's d or the partial correlation.

    `r` (cell, pair) has the correlations of the cells (people, or people's conditions), whose means
    are clipped to ±`bound`. The error comes from each cell's `influence`, which is r or
    `less_amplitude` of it, and is shrunk towards the variance `prior` if there is one.

    Source: docs/method.md, "Intervals".
    Slow twin: `naive_study.set_change`.
    """
    names, weights = _weights_on_cells(comparison)
    regression = regression_of(comparison)
    # Amplitudes are fitted between people, which leaves a slope of amplitude within each of them.
    cells = influence if comparison.slopes_within else r
    sums = weights @ cells
    means, effects = np.minimum(np.maximum(sums[: len(names)], -bound), bound), sums[len(names) :]
    figures = dict(zip(names, means, strict=True))
    figures["change"] = comparison.change(effects)
    if with_effect_size:
        figures[EFFECT_SIZE] = effect_sizes(comparison, regression.fit(comparison.units(cells)))
    if len(comparison.effects) == 1:
        (estimate,) = comparison.effects
        tested = regression.test(comparison.of_people(estimate, influence)[:, None], prior)
        figures[ERROR] = tested.error * np.linalg.norm(estimate.people)
        figures[ERROR_DF] = tested.df
    return figures, effects


def changes_in_tested(
    comparison: Comparison, evidence: Evidence, lag: Floats, covariances: bool
) -> dict[str, Floats]:
    """Return the change with the trait in the tested values, at each pair's `lag` and at lag 0.

    `lag`, in time points, and the two figures are (pair,). `evidence.cells` has the values of each
    person or condition. If they are `covariances`, they are in a unit of the pair's, and the change
    is in the data's units. Otherwise they are Fisher's z, and it is in correlations.
    """
    assert evidence.cells is not None
    names, weights = _weights_on_cells(comparison)
    cells = evidence.cells.T  # (pair, lag, cell)
    middle = cells.shape[1] // 2

    def change(values: Values) -> Floats:
        """Return the change (pair,) in tested `values` (pair, person or condition)."""
        values = values.T * np.sqrt(evidence.unit) if covariances else np.tanh(values).T
        return comparison.change(weights[len(names) :] @ values)

    at_lag = cells[np.arange(len(lag)), lag.astype(np.intp) + middle]
    return {AT_LAG: change(at_lag), AT_EQUAL_TIMES: change(cells[:, middle])}


def figures_for_sets(
    comparison: Comparison, effects: Floats, influence: Floats
) -> tuple[dict[str, Floats], list[Floats]]:
    """Return what sets of pairs add up for their changes and intervals.

    That is figures (pair,): each of the `effects` (effect, pair), and the unbiased squared change;
    and for each effect, the people's parts in its error, as (person, pair). `influence`
    (cell, pair) has the correlation of each person or condition, or `less_amplitude` of it.
    """
    by_effect = [influences(comparison, estimate, influence) for estimate in comparison.effects]
    figures = {f"{EFFECT}{number}": row for number, row in enumerate(effects)}
    return figures | {SQUARE: squared_changes(comparison, effects, by_effect)}, by_effect


@remembered
def _weights_on_cells(comparison: Comparison) -> tuple[list[str], Floats]:
    """Return the names of the mean correlations, and weights (mean or effect, cell) that give them.

    A cell is a person, or one person's condition. The rows give the mean of all cells, then each
    level's mean adjusted for covariates, then each effect, which has no name. A single trait that
    is a number has no levels.
    """
    study, cells = comparison.study, len(comparison.person)
    levels = comparison.adjusted_means if study.n_traits == 2 or study.traits[0].levels else {}
    estimates = [*levels.values(), *comparison.effects]
    weights = np.array([np.full(cells, 1 / cells), *map(comparison.cell_weights, estimates)])
    return ["correlation", *(f"correlation_{level}" for level in levels)], weights
