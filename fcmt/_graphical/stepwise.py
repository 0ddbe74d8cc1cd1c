"""Choose a variable's neighbours, and the components that each brings, by stepwise regression."""

import math

import numpy as np

from .._base.aliases import Bools, Floats, Ints
from .._kernels.regression.stepwise import gains, largest_eigenvalue
from .._run.tasks import checkpoint
from .linear import qr, subtract_product, triangular_inverse
from .neighbours import MAX_STEP_COMPONENTS, ROUNDING_SHARE, Candidates, subject_weights

# Updated cross-products lose digits, so they are made anew when the residual sum of squares has
# shrunk to this share.
_REFRESH_SHARE = 1e-4
_RIDGE = 1e-13  # makes a column that is already in the span useless, not singular


def choose_neighbours(data: Candidates, j: int, penalty: float) -> Ints:
    """Return how many leading components of each variable to regress variable j on, as (p,).

    The regressors are the principal component scores in `data`. Forward selection adds components
    while they explain more than `penalty` times what useless ones would. Backward elimination then
    drops any that later ones have made useless. If the fit shows that subjects differ in noise, the
    search is repeated with weights. The variables with a count above 0 are j's neighbours, given
    which its pairs are tested.

    Source: docs/method.md, "The robust method", step 1. Checked by simulation in
    tests/_graphical/test_neighbours.py::test_each_neighbour_brings_the_components_it_needs.
    """

    def search(weights: Floats) -> Ints:
        """Return the neighbourhood of j that one search finds with these subject `weights` (n,)."""
        response = data.scores[j] * weights[:, None]
        counts = _forward_selection(data, j, response, weights, penalty)
        return backward_elimination(data, counts, response, weights, penalty)

    counts = search(np.ones(data.scores.shape[1]))
    weights = subject_weights(data, j, counts)
    # Where subjects differ in amplitude, the first choice has spent regressors on the loud ones.
    return counts if (weights == 1).all() else search(weights)


def _chance_gain(
    residual: Floats, df_centring: int, n_regressors: int, sizes: Ints, is_new: Bools, p: int
) -> Floats:
    """Bound the sum of squares that m useless regressors explain, for each m in `sizes`.

    With C the covariance of the `residual` (n, rank) of a fit on `n_regressors` columns, the
    intercept included, the bound is m tr C + 2 ‖C‖ √(m x) + 2 λ_max(C) x, and fails with
    probability below exp(-x) (Laurent and Massart 2000). x is log p, but at least 1, where the
    neighbour `is_new`, and so the best of p variables. It is 1 for more components of a known
    neighbour. The result has the broadcast shape of `sizes` and `is_new`.

    n counts the rows less `df_centring`, the degrees of freedom that centring trials within people
    has used. As in generalised cross-validation, the bound is raised by n / (n - n_regressors),
    since each column takes a larger share of the subjects that are left. Both steps of
    `choose_neighbours` use it.
    """
    n = len(residual) - df_centring
    scatter = residual.T @ residual if residual.shape[1] <= n else residual @ residual.T
    norm = float(np.linalg.norm(scatter))
    x = np.where(is_new, max(math.log(p), 1), 1)
    tail = norm * np.sqrt(sizes * x) + largest_eigenvalue(scatter, norm) * x
    return (sizes * np.trace(scatter) + 2 * tail) * n / (n - n_regressors) ** 2


def _forward_selection(
    data: Candidates, j: int, response: Floats, weights: Floats, penalty: float
) -> Ints:
    """Return the neighbourhood (p,) that greedy steps build for variable j.

    It says how many leading components of each variable of `data` are regressors. A step adds the
    next few components of one variable: those whose explained sum of squares most exceeds `penalty`
    times `_chance_gain`, the bound for useless ones. The steps end when none does, at
    `data.max_regressors`, or at an exact fit. The `response` (n, rank) is j's scores times the
    subjects' `weights` (n,). The first step of `choose_neighbours`.
    """
    p = len(data.columns)
    counts = np.zeros(p, int)
    sizes = np.arange(1, MAX_STEP_COMPONENTS + 1)
    basis = (weights / np.linalg.norm(weights))[None]  # the regressors so far, as orthonormal rows
    if data.covariates is not None:
        basis = qr(data.design(counts, weights))[0].T
    residual = response - basis.T @ (basis @ response)
    rounding = ROUNDING_SHARE * np.vdot(residual, residual)
    steps = _NextSteps(np.multiply(data.columns[:, :MAX_STEP_COMPONENTS], weights, order="C"))
    added, explained = basis[:1], np.zeros((1, residual.shape[1]))  # a step that changes nothing
    rss_at_refresh = np.inf
    while (room := data.max_regressors - counts.sum()) > 0:
        checkpoint()
        rss = float(np.vdot(residual, residual))
        if rss <= rounding:
            break
        if rss < _REFRESH_SHARE * rss_at_refresh:
            steps.refresh(basis, residual)
            rss_at_refresh = rss
        gain = steps.gains(added, explained)
        is_new = counts[:, None] == 0
        gain -= penalty * _chance_gain(residual, data.df_centring, len(basis), sizes, is_new, p)
        gain[sizes > np.minimum(data.available - counts, room)[:, None]] = 0
        gain[j] = 0
        best, last = divmod(int(gain.argmax()), MAX_STEP_COMPONENTS)
        if gain[best, last] <= 0:
            break
        # One pass of Gram-Schmidt loses orthogonality where a column is nearly in the span.
        added = _orthogonalised(_orthogonalised(steps.columns[best, : last + 1], basis), basis)
        added = qr(added.T)[0].T
        basis = np.vstack([basis, added])
        explained = added @ residual
        residual -= added.T @ explained
        counts[best] += last + 1
        following = data.columns[best, counts[best] :][:MAX_STEP_COMPONENTS] * weights
        steps.replace(best, _orthogonalised(following, basis), residual)
    return counts


class _NextSteps:
    """The components that forward selection could add next, as `columns` (p, step size, n).

    They are each variable's first few that are not yet regressors, weighted as the rows are, in C
    order. Their cross-products, with each other and with the residual, are updated as regressors
    enter, so that no step refits a regression. `refresh` must run first.
    """

    def __init__(self, columns: Floats) -> None:
        self.columns = columns
        self._flat = columns.reshape(-1, columns.shape[2])

    def refresh(self, basis: Floats, residual: Floats) -> None:
        """Regress the orthonormal rows `basis` out of the columns, and recompute all products.

        `basis` (m, n) spans the regressors so far, and `residual` (n, rank) is the response's
        residual on them. The products are those of each variable's candidate columns with each
        other and with the residual. Updating them loses digits, which this restores.
        """
        subtract_product(self._flat, self._flat @ basis.T, basis)
        self._grams = self.columns @ self.columns.transpose(0, 2, 1)
        self._with_residual = (self._flat @ residual).reshape(*self.columns.shape[:2], -1)

    def replace(self, variable: int, columns: Floats, residual: Floats) -> None:
        """Give a variable that has just entered its following `columns` (step size, n).

        These are its next candidate components, and must already be orthogonal to all regressors so
        far. Their products with each other and with the current `residual` (n, rank) are made anew.
        """
        self.columns[variable] = columns
        self._grams[variable] = columns @ columns.T
        self._with_residual[variable] = columns @ residual

    def gains(self, added: Floats, explained: Floats) -> Floats:
        """Return the sum of squares that each variable's next 1, 2, ... columns would explain.

        The columns are the components that forward selection could add next. Their stored
        cross-products are first updated, in place, for the orthonormal regressors `added` (m, n) by
        the last step, whose products with the residual were `explained` (m, rank). So call this
        once a step. The result has the shape (p, step size).

        Slow twin: tests/_kernels/test_stepwise.py::test_gains_are_those_of_least_squares.
        """
        with_added = (self._flat @ added.T).reshape(*self.columns.shape[:2], -1)
        return gains(self._grams, self._with_residual, with_added, explained, _RIDGE)


def _orthogonalised(rows: Floats, basis: Floats) -> Floats:
    """Return `rows` (m, n) less their projection on the orthonormal rows of `basis`."""
    return rows - rows @ basis.T @ basis


def backward_elimination(
    data: Candidates, counts: Ints, response: Floats, weights: Floats, penalty: float
) -> Ints:
    """Drop useless components from the neighbourhood `counts` (p,), in place, and return it.

    `counts` says how many leading components of each variable of `data` are regressors. A step
    drops the last few components of one neighbour: those whose explained sum of squares falls
    furthest short of `penalty` times `_chance_gain`, the bound for useless ones. The steps end when
    none falls short. The `response` (n, rank) is one variable's scores, and must already be
    multiplied by the subjects' `weights` (n,).

    Source: docs/method.md, "The robust method", steps 1 and 2. Checked by simulation in
    tests/_graphical/test_neighbours.py::test_a_proxy_is_pruned_once_the_true_neighbours_are_in.
    """
    while counts.any():
        basis, triangle = qr(data.design(counts, weights))
        fitted = basis.T @ response
        # Entry m of these arrays is for dropping the last sizes[m] components of neighbours[m].
        neighbours = np.repeat(np.arange(len(counts)), counts)
        sizes = np.concatenate([np.arange(1, count + 1) for count in counts[counts > 0]])
        is_whole = sizes == counts[neighbours]  # then it must pass the bar for a new neighbour
        residual = response - basis @ fitted
        chance = _chance_gain(
            residual, data.df_centring, len(triangle), sizes, is_whole, len(counts)
        )
        shortfall = penalty * chance - _losses(triangle, fitted, neighbours)
        worst = shortfall.argmax()
        if not shortfall[worst] > 0:
            break
        counts[neighbours[worst]] -= sizes[worst]
    return counts


def _losses(triangle: Floats, fitted: Floats, neighbours: Ints) -> Floats:
    """Return how the residual sum of squares grows without a neighbour's last 1, 2, ... components.

    The design is QR, with R in the upper part of `triangle`, and `fitted` (columns, rank) is Q'
    times the response. `neighbours` (m,) has the variable of each of the design's last m columns,
    with each variable's together and in the order of its components. The result (m,) runs through
    the variables in that order. The rows of R⁻¹ for some columns span what only those columns can
    fit, so nothing is refitted. A step of `backward_elimination`.
    """
    inverse_rows = triangular_inverse(triangle)[-len(neighbours) :]
    losses = []
    for neighbour in dict.fromkeys(neighbours.tolist()):
        directions = qr(inverse_rows[neighbours == neighbour][::-1].T)[0]
        losses.append(np.cumsum(((directions.T @ fitted) ** 2).sum(axis=1)))
    return np.concatenate(losses)
