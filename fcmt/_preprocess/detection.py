"""Whether anything in the curves is locked to time: in all subjects, or in each one's own trials.

With G the inner products between a variable's unit curves, and W a projection onto the rows that
would be alike, S = sum(W ∘ G) off the diagonal has the mean zero if nothing is.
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

_LEVEL = 3e-5  # of each test, so that steady data almost never lose the textbook's p-values
_DOUBTFUL = 2.3  # standard errors, which no test at either level passes below
_SAMPLE = 32  # rows, from which the spread of G is estimated
_CHUNK_BYTES = 2**22

_Alike = Sequence[tuple[Positions | slice, Floats]]
"""Sets of rows, each with orthonormal columns for its mean curves."""


class Found(NamedTuple):
    shared: bool
    own: bool
    """Whether one person's rows are alike, as a shared response makes them too."""


def find_response(
    block: Block, study: Study, within: Within | None, level: float = _LEVEL
) -> Found:
    """`within` describes the people's own trials, if any have several."""
    n, basis = block.n, study.basis()
    designs: list[_Alike] = [[(slice(None), basis[:, :1])]]
    if basis.shape[1] > 1:  # which keeps opposite responses in two groups from cancelling
        designs.append([(slice(None), basis)])
    between = len(designs)
    if within is not None:
        designs.append(list(zip(within.members, within.bases, strict=True)))
    leverages = [_leverages(own, n) for own in designs]

    shares: list[Floats] = []
    sums, keys, ramp = [], np.zeros(n), np.cos(np.arange(block.values.shape[2], dtype="f") ** 1.5)
    for _, chunk in block.chunks(budget=_CHUNK_BYTES):
        x, _, sizes = unit_curves(chunk)
        sums.append(np.array([_fitted(x, own) for own in designs]) - leverages @ np.sign(sizes))
        shares.append(np.count_nonzero(sizes, axis=0) / n)
        keys += np.square(x @ ramp).sum(axis=1)
    by_variable = np.hstack(sums)
    statistics = np.column_stack([by_variable, by_variable.sum(axis=1)])

    # No curves have a smaller spread of G than white noise, which often settles it.
    least = np.hstack(shares) ** 2 * 2 / len(ramp)
    least = np.outer([own.sum() - own @ own for own in leverages], np.append(least, least.sum()))
    beyond = statistics * np.abs(statistics) > _DOUBTFUL**2 * least
    if not beyond[:, -1].any() and np.count_nonzero(beyond, axis=1).max() < 2:
        return Found(False, False)

    sample: Positions | slice = slice(None)
    if n <= _SAMPLE:  # so few rows would hide a strong response in their own spread
        residuals = [_off(own, n) for own in designs[between - 1 :]]
    else:  # the choice of rows does not depend on their order
        sample = np.argsort(keys)[np.arange(_SAMPLE) * (n - 1) // (_SAMPLE - 1)]
        residuals, block = [np.eye(_SAMPLE) - 1 / _SAMPLE], block.of_rows(sample)
    again = (unit_curves(chunk).x for _, chunk in block.chunks(budget=_CHUNK_BYTES))
    spreads = _spreads([x[sample]] if len(sums) == 1 else again, residuals)
    found = [
        _significant(statistics[at], leverages[at], *spreads[0 if at < between else -1], level)
        for at in range(len(designs))
    ]
    return Found(any(found[:between]), any(found[between:]))


def _leverages(alike: _Alike, n: int) -> Floats:
    result = np.zeros(n)
    for rows, basis in alike:
        result[rows] = np.einsum("iq,iq->i", basis, basis)
    return result


def _off(alike: _Alike, n: int) -> Floats:
    result = np.eye(n)
    for rows, basis in alike:
        result[np.ix_(*[np.arange(n)[rows]] * 2)] -= basis @ basis.T
    return result


def _fitted(x: Values, alike: _Alike) -> Floats:
    """Return the energy of each variable's fitted curves."""
    total = np.zeros(x.shape[1])
    for rows, basis in alike:
        means = basis.T.astype(x.dtype) @ x[rows].reshape(len(basis), -1)
        means = means.reshape(-1, *x.shape[1:])
        total += np.einsum("qjt,qjt->j", means, means)
    return total


def _spreads(curves: Iterable[Values], residuals: list[Floats]) -> list[tuple[Floats, Floats]]:
    """Return the mean square of G's entries and the mean of its triangles, off each projection.

    Both have an entry for each variable, and a last one for the sum of their matrices.
    """
    grams = np.concatenate([x.swapaxes(0, 1) @ x.transpose(1, 2, 0).copy() for x in curves])
    grams, result = np.concatenate([grams, grams.sum(axis=0, keepdims=True)]), []
    for off in residuals:
        kept, off = off.diagonal(), off.astype(np.float32)
        g = off @ grams @ off
        g -= np.einsum("jii->j", g)[:, None, None] * (off / max(off.trace(), 1e-3))
        np.einsum("jii->ji", g)[:] = 0
        free = max(kept.sum(), 2.0)
        entries = max(free**2 + free - 2 * kept @ kept, 1e-9) * (free - 1) / free
        squares, triangles = np.einsum("jil,jil->j", g, g), np.einsum("jil,jil->j", g @ g, g)
        result.append((squares / entries + 1e-12, triangles / (entries * (free - 1))))
    return result


def _significant(
    statistics: Floats, leverages: Floats, square: Floats, triangle: Floats, level: float
) -> bool:
    """Tell whether all variables together show a response, or two of them each do."""
    h1, h2, h3 = leverages.sum(), leverages @ leverages, (leverages**3).sum()
    if h1 - h2 < 1e-6:
        return False
    spread = np.sqrt(2 * (h1 - h2) * square)
    shape = 4 / np.clip(8 * (h1 - 3 * h2 + 2 * h3) * triangle / spread**3, 1e-3, 8**0.5) ** 2
    tails = gammaincc(shape, np.maximum(shape + statistics / spread * np.sqrt(shape), 0))
    return bool(tails[-1] < level or np.count_nonzero(tails[:-1] * len(tails) < 3 * level) > 1)
