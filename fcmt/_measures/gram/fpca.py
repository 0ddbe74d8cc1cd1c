"""Functional principal components, by variable."""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Floats, Ints

_NEGLIGIBLE = 1e-12  # share of a typical subject's variance that changes no stated digit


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
        return np.count_nonzero(self.variances, axis=1)

    def leading(self, variance_explained: float) -> Ints:
        """Return how many components reach this share of each variable's variance."""
        cumulative = np.cumsum(self.variances, axis=1)
        short = (cumulative < variance_explained * cumulative[:, -1:]).sum(axis=1)
        return np.minimum(short + 1, self.ranks)


def fpca(curves: Floats) -> Components:
    """Decompose centred, weighted curves (variable, subject, time), up to their numerical rank."""
    _, n, points = curves.shape
    if points <= n:
        vectors = np.linalg.eigh(curves.transpose(0, 2, 1) @ curves)[1][:, :, ::-1]
    else:
        vectors = np.linalg.svd(curves, full_matrices=False)[2].transpose(0, 2, 1)
    scores = curves @ vectors
    variances = np.einsum("jir,jir->jr", scores, scores) / (n - 1)
    # The median keeps one outlying subject from making the others look negligible.
    typical = np.median(np.einsum("jit,jit->ji", curves, curves), axis=1, keepdims=True)
    floor = np.maximum(_NEGLIGIBLE * typical, 1e-26 * variances[:, :1])
    kept = np.cumsum(variances[:, ::-1], axis=1)[:, ::-1] > floor
    rank = max(int(kept.sum(axis=1).max()), 1)
    kept = kept[:, :rank]
    return Components(
        scores[:, :, :rank] * kept[:, None],
        vectors[:, :, :rank] * kept[:, None],
        variances[:, :rank] * kept,
    )


def stack(parts: list[Floats]) -> Floats:
    """Join arrays along their first axis, padding the last with zeros."""
    width = max(part.shape[-1] for part in parts)
    pad = [(0, 0)] * (parts[0].ndim - 1)
    return np.concatenate([np.pad(part, [*pad, (0, width - part.shape[-1])]) for part in parts])
