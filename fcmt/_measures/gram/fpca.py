"""Functional principal components, by variable."""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Ints

# Trailing components are dropped while together they hold less than either share.
_NEGLIGIBLE_SHARE = 1e-12  # of a typical subject's variance, which changes no stated digit
_ROUNDING_SHARE = 1e-26  # of the first component's variance


class Components(NamedTuple):
    """The components of standardised curves, largest first. Variables run along the first axis."""

    scores: Floats
    """Shape (variables, n, components); zero beyond a variable's rank."""
    vectors: Floats
    """Shape (variables, T, components): eigenfunctions times the root quadrature weights."""
    variances: Floats
    """Shape (variables, components): the eigenvalues."""

    @property
    def ranks(self) -> Ints:
        """The number of components (variable,) that each variable has."""
        return np.count_nonzero(self.variances, axis=1)

    def leading(self, variance_explained: float) -> Ints:
        """Return how many components (variable,) it takes to explain this share of the variance.

        Slow twin: `naive.fpca`.
        """
        cumulative = np.cumsum(self.variances, axis=1)
        short = (cumulative < variance_explained * cumulative[:, -1:]).sum(axis=1)
        return np.minimum(short + 1, self.ranks)


def fpca(curves: Floats) -> Components:
    """Return the functional principal components of `curves` (variable, n, T).

    The curves must be centred over the n subjects and multiplied by the root quadrature weights, so
    that dot products are L2 inner products. The components are the eigenvectors of each variable's
    sample covariance, up to its numerical rank, so their scores can stand in for the curves.

    Source: section 4.2 of the paper; docs/method.md, "Accuracy".
    Slow twin: tests/_measures/test_fpca.py::test_components_belong_to_the_functions.
    """
    _, n, points = curves.shape
    if points <= n:
        vectors = np.linalg.eigh(curves.transpose(0, 2, 1) @ curves)[1][:, :, ::-1]
    else:
        vectors = np.linalg.svd(curves, full_matrices=False)[2].transpose(0, 2, 1)
    scores = curves @ vectors
    variances = np.einsum("jir,jir->jr", scores, scores) / (n - 1)
    # The median keeps one outlying subject from making the others look negligible.
    typical = np.median(np.einsum("jit,jit->ji", curves, curves), axis=1, keepdims=True)
    floor = np.maximum(_NEGLIGIBLE_SHARE * typical, _ROUNDING_SHARE * variances[:, :1])
    kept = np.cumsum(variances[:, ::-1], axis=1)[:, ::-1] > floor
    rank = max(int(kept.sum(axis=1).max()), 1)
    kept = kept[:, :rank]
    return Components(
        scores[:, :, :rank] * kept[:, None],
        vectors[:, :, :rank] * kept[:, None],
        variances[:, :rank] * kept,
    )


def stack(arrays: list[Floats]) -> Floats:
    """Join arrays (variable, ..., component) along the variables, such as principal components.

    Arrays with fewer components than the most are padded with zeros, which change no inner product.
    """
    rank = max(array.shape[-1] for array in arrays)
    unpadded = [(0, 0)] * (arrays[0].ndim - 1)
    return np.concatenate([np.pad(x, [*unpadded, (0, rank - x.shape[-1])]) for x in arrays])
