"""Models with a known network.

Every model returns a `Simulation`, which unpacks as ``data, truth``. Curves lie on an even grid
on [0, 1] and are combinations of ten Fourier functions, whose coefficients have variances
1, 1/4, ..., 1/100. Models 1 to 4 are those of Fang, Jiang and Qiao, as printed. `observe`
samples any of them at random times, with noise. `cohort` and `trials` are whole studies.

Examples
--------
>>> import fcmt
>>> data, truth = fcmt.simulate.model1(n=100, p=30, rng=0)
>>> data.shape, int(truth.sum()) // 2
((100, 30, 51), 57)
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Bools, Floats, Integer, Seed
from .._base.checks import check_count, is_number
from .._data.observations import Observations
from ._studies import Cohort, Trials, cohort, trials

__all__ = [
    "Cohort",
    "Simulation",
    "Trials",
    "chain",
    "cohort",
    "model1",
    "model2",
    "model3",
    "model4",
    "observe",
    "trials",
    "very_sparse",
]

_N_BASIS_FUNCTIONS = 10
_MIN_GRID_POINTS = 12  # the fewest on an even grid that determine the ten coefficients
_ORDERS = np.arange(1, _N_BASIS_FUNCTIONS + 1)


class Simulation(NamedTuple):
    """Simulated curves and their true network.

    Attributes
    ----------
    data : ndarray, shape (n, p, points)
        The curves.
    adjacency : ndarray of bool, shape (p, p)
        The covariance or the graphical network, as the model says.
    """

    data: Floats
    adjacency: Bools


def model1(
    n: Integer = 100, p: Integer = 30, *, points: Integer = 51, rng: Seed = None
) -> Simulation:
    """Banded covariance network: variables j and k correlate at ``(1 - |j - k| / 3)₊``.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Source: Model 1 in section 5.1 of the paper.
    Checked by simulation in
    tests/test_simulate.py::test_model1_is_banded_with_independent_components.
    """
    n, p, points = _check_sizes(n, p, points)
    # A moving sum of three has this correlation, and needs no p × p factorisation.
    noise = _noise(n, p + 2, np.random.default_rng(rng))
    scores = (noise[:, :-2] + noise[:, 1:-1] + noise[:, 2:]) / np.sqrt(3)
    return Simulation(_curves(scores, points), _band(p, 2))


def model2(
    n: Integer = 100, p: Integer = 30, *, points: Integer = 51, rng: Seed = None
) -> Simulation:
    """Random covariance network: each entry is uniform on [0.3, 0.8] with probability 3 / p.

    The diagonal is then raised until the smallest eigenvalue is 0.01.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Source: Model 2 in section 5.1 of the paper.
    Checked by simulation in
    tests/test_simulate.py::test_random_covariances_are_supported_on_the_truth.
    """
    n, p, points = _check_sizes(n, p, points)
    rng = np.random.default_rng(rng)
    upper = np.triu(rng.uniform(0.3, 0.8, (p, p)) * (rng.random((p, p)) < 3 / p))
    return _from_upper_triangle(upper, n, points, rng)


def very_sparse(
    n: Integer = 200,
    p: Integer = 30,
    *,
    edges: Integer = 10,
    points: Integer = 51,
    rng: Seed = None,
) -> Simulation:
    """The covariance network of the paper's Figure 1, with a given number of edges.

    Edges and diagonal are uniform on [0.2, 0.3]; the diagonal is then raised as in `model2`.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    edges : int
        The number of connected pairs, which are chosen at random.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Source: Figure 1 of the paper.
    Checked by simulation in
    tests/test_simulate.py::test_random_covariances_are_supported_on_the_truth.
    """
    n, p, points = _check_sizes(n, p, points)
    j, k = np.triu_indices(p, 1)
    if check_count("edges", edges, 0) > len(j):
        raise ValueError(f"{p} variables have only {len(j)} pairs; got edges={edges}.")
    rng = np.random.default_rng(rng)
    chosen = rng.choice(len(j), edges, replace=False)
    support = np.eye(p)
    support[j[chosen], k[chosen]] = 1
    return _from_upper_triangle(support * rng.uniform(0.2, 0.3, (p, p)), n, points, rng)


def model3(
    n: Integer = 200,
    p: Integer = 30,
    *,
    strength: float = 1.0,
    points: Integer = 51,
    rng: Seed = None,
) -> Simulation:
    """Banded graphical network: each variable from the third on depends on the two before it.

    With the coefficients as printed, the recursion is explosive.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    strength : float
        Multiplies the coefficients on the parents. 1 gives those of the paper.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Source: Model 3 in section 5.2 of the paper.
    Checked by simulation in
    tests/test_simulate.py::test_model3_has_the_printed_coefficients.
    """
    n, p, points = _check_sizes(n, p, points)
    parents = [[j - 1, j - 2] if j >= 2 else [] for j in range(p)]
    return _from_parents(parents, n, strength, points, np.random.default_rng(rng))


def model4(
    n: Integer = 200,
    p: Integer = 30,
    *,
    strength: float = 1.0,
    points: Integer = 51,
    rng: Seed = None,
) -> Simulation:
    """Random graphical network: after the first third, each variable has one or two parents.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    strength : float
        Multiplies the coefficients on the parents. 1 gives those of the paper.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Source: Model 4 in section 5.2 of the paper.
    Checked by simulation in
    tests/test_simulate.py::test_graphical_truth_is_the_support_of_the_precision_matrix.
    """
    n, p, points = _check_sizes(n, p, points)
    rng = np.random.default_rng(rng)
    parents: list[list[int]] = [[] for _ in range(p)]
    for j in range(p // 3, p):
        n_parents = min(j, int(rng.integers(1, 3)))
        parents[j] = rng.choice(j, n_parents, replace=False).tolist()
    return _from_parents(parents, n, strength, points, rng)


def chain(
    n: Integer = 200, p: Integer = 30, *, rho: float = 0.6, points: Integer = 51, rng: Seed = None
) -> Simulation:
    """Variables j and k correlate at ``rho^|j - k|``, so the graphical network is a path.

    Parameters
    ----------
    n, p : int
        The numbers of subjects and of variables.
    rho : float
        The correlation of each variable with the next, strictly between -1 and 1.
    points : int
        The number of time points, evenly spaced on [0, 1].
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw from.

    Returns
    -------
    Simulation
        The (n, p, points) curves, and the (p, p) adjacency matrix of the true network.

    Notes
    -----
    Checked by simulation in
    tests/test_simulate.py::test_chain_decays_geometrically.
    """
    n, p, points = _check_sizes(n, p, points)
    if not is_number(rho) or not -1 < rho < 1:
        raise ValueError(f"rho must lie strictly between -1 and 1; got {rho!r}.")
    scores = _noise(n, p, np.random.default_rng(rng))
    for j in range(1, p):
        scores[:, j] = rho * scores[:, j - 1] + np.sqrt(1 - rho**2) * scores[:, j]
    return Simulation(_curves(scores, points), _band(p, 1 if rho else 0))


def observe(
    simulation: Simulation,
    points: Integer = 25,
    *,
    noise: float = 1.0,
    shared_times: bool = False,
    mean: Callable[[Floats], ArrayLike] | None = None,
    rng: Seed = None,
) -> tuple[Observations, Bools]:
    """Observe a model's curves at uniformly random times, with Gaussian noise.

    The curves are evaluated exactly, from their Fourier coefficients.

    Parameters
    ----------
    simulation : Simulation
        From any model of this module, on a grid of at least 12 points.
    points : int
        The number of times in each curve.
    noise : float
        The standard deviation of the noise.
    shared_times : bool
        Whether a subject's variables are all observed at the same times.
    mean : callable, optional
        A mean curve to add. It is given the times, of shape (n, p, points).
    rng : int or numpy.random.Generator, optional
        The draws are independent of the model's, even if that was given the same seed.

    Returns
    -------
    observations : Observations
    adjacency : ndarray of bool, shape (p, p)

    Examples
    --------
    >>> from fcmt import simulate
    >>> observations, truth = simulate.observe(simulate.model1(rng=0), points=25, rng=1)
    >>> observations.counts.shape, int(observations.counts.max())
    ((100, 30), 25)
    """
    if not isinstance(simulation, tuple) or len(simulation) != 2 or np.ndim(simulation[0]) != 3:
        raise TypeError("Pass all that a model returns, as in observe(model1(rng=0)).")
    check_count("points", points)
    if not is_number(noise) or not 0 <= noise < np.inf:
        raise ValueError(f"noise must be a standard deviation, 0 or more; got {noise!r}.")
    if mean is not None and not callable(mean):
        raise TypeError(f"mean must be a function of time; got {mean!r}.")
    data, adjacency = simulation
    scores = _scores(np.asarray(data))
    n, p, _ = scores.shape
    # A second stream, so that the model's seed does not give the model's draws again.
    rng = np.random.default_rng(np.random.default_rng(rng).integers(2**63, size=2))
    times = np.sort(rng.random((n, 1 if shared_times else p, points)))
    values = noise * rng.standard_normal((n, p, points))
    for i in range(n):
        values[i] += (_basis(times[i]) @ scores[i, :, :, None])[..., 0]
    if mean is not None:
        values += np.asarray(mean(np.broadcast_to(times, values.shape)))
    return Observations(times, values), adjacency


def _scores(data: Floats) -> Floats:
    """Recover the (n, p, 10) Fourier coefficients of a model's (n, p, points) curves.

    A grid of 12 or more points determines them, by least squares.
    """
    if data.shape[2] < _MIN_GRID_POINTS:
        raise ValueError(
            f"A grid of {data.shape[2]} points does not determine the curves between them. "
            f"Draw the model with points={_MIN_GRID_POINTS} or more; observe has its own points=."
        )
    basis = _basis(np.linspace(0, 1, data.shape[2]))
    scores = data @ np.linalg.pinv(basis).T
    error = np.abs(scores @ basis.T - data).max(axis=(0, 2))
    if not (error <= 1e-6 * np.abs(data).max(axis=(0, 2))).all():
        raise ValueError(
            "These curves are not those of a model, so they cannot be evaluated between grid "
            "points. Pass the simulation unchanged; to add a mean curve, use mean=."
        )
    return scores


def _check_sizes(n: Integer, p: Integer, points: Integer) -> tuple[int, int, int]:
    return check_count("n", n), check_count("p", p, 2), check_count("points", points)


def _noise(n: int, p: int, rng: np.random.Generator) -> Floats:
    """Draw independent normal Fourier coefficients, (n, p, 10), with variances 1 to 1/100."""
    return rng.standard_normal((n, p, _N_BASIS_FUNCTIONS)) / _ORDERS


def _basis(times: Floats) -> Floats:
    """Evaluate the ten functions 1, √2 sin 2πu, √2 cos 2πu, √2 sin 4πu, … along a new last axis."""
    angles = 2 * np.pi * times[..., None] * (_ORDERS // 2)
    basis = np.sqrt(2) * np.where(_ORDERS % 2, np.cos(angles), np.sin(angles))
    basis[..., 0] = 1
    return basis


def _curves(scores: Floats, points: int) -> Floats:
    """Turn (n, p, 10) Fourier coefficients into (n, p, points) curves on an even grid."""
    return scores @ _basis(np.linspace(0, 1, points)).T


def _band(p: int, width: int) -> Bools:
    """Return the (p, p) adjacency matrix that joins variables at most `width` positions apart."""
    adjacency = np.zeros((p, p), bool)
    for lag in range(1, width + 1):
        j = np.arange(p - lag)
        adjacency[j, j + lag] = adjacency[j + lag, j] = True
    return adjacency


def _from_upper_triangle(
    upper: Floats, n: int, points: int, rng: np.random.Generator
) -> Simulation:
    """Draw n subjects whose variables have a given (p, p) covariance at every Fourier order.

    The covariance is `upper` made symmetric, with its diagonal raised by 0.01, and by the size of
    its smallest eigenvalue if that is negative. The true edges are its nonzero entries.
    """
    p = len(upper)
    covariance = upper + np.triu(upper, 1).T
    covariance += (max(-np.linalg.eigvalsh(covariance)[0], 0) + 0.01) * np.eye(p)
    scores = np.linalg.cholesky(covariance) @ _noise(n, p, rng)
    return Simulation(_curves(scores, points), (covariance != 0) & ~np.eye(p, dtype=bool))


def _from_parents(
    parents: Sequence[Sequence[int]], n: int, strength: float, points: int, rng: np.random.Generator
) -> Simulation:
    """Draw n subjects from a directed acyclic graph, whose moral graph is the true network.

    Variable j's Fourier coefficient l is its noise plus, for each parent k, the sum over m of
    strength × c × (-1)^(l + m) / (l + m)² × k's coefficient m, divided by the number of parents.
    Each c is uniform on [4, 6]. The moral graph joins a variable and all its parents to each other.

    Source: section 5.2 of the paper.
    Slow twin: tests/test_simulate.py::test_model3_has_the_printed_coefficients.
    """
    if not is_number(strength) or not 0 < strength < np.inf:
        raise ValueError(f"strength must be a positive number; got {strength!r}.")
    p = len(parents)
    orders = _ORDERS[:, None] + _ORDERS
    shape = (-1.0) ** orders / orders**2
    scores = _noise(n, p, rng)
    moral = np.zeros((p, p), bool)
    for j in range(p):
        for k in parents[j]:
            scores[:, j] += strength * rng.uniform(4, 6) / len(parents[j]) * scores[:, k] @ shape
        family = [j, *parents[j]]
        moral[np.ix_(family, family)] = True
    np.fill_diagonal(moral, False)
    return Simulation(_curves(scores, points), moral)
