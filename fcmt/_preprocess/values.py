"""Which curves are there and vary, and the error for values that are not finite."""

from collections.abc import Iterator

import numpy as np

from .._base.aliases import Bools, Ints, Positions
from .._base.spelling import either, spell, step
from .._data.blocks import Block
from .._data.curves import Curves, root_weights
from .._data.health.profile import Profile, profile


def varying_block(curves: Curves, omit: bool = False) -> tuple[Block, Profile | None]:
    """Return the block of the variables that vary between subjects, and their profile.

    The profile tells how each variable's variance is shared among subjects and times, for the
    checks of the data. Values that are not finite are refused, but with `omit` a curve may be
    wholly NaN. If any of the block's curves is, the profile is None.
    """
    values, weights = curves.values, root_weights(curves.grid)
    columns = np.arange(len(curves.names))
    seen = profile(values, columns)
    if seen.plain or seen.varies.all():
        return Block(values, weights, columns), seen
    usable = seen.varies.copy()
    for j in np.flatnonzero(~usable).tolist():  # constant, or with values that are not finite
        present = values[check_finite(curves, j, omit), j : j + 1]
        if len(present):
            usable[j] = omit and profile(present, columns[:1]).varies[0]
    block = Block(values, weights, np.flatnonzero(usable))
    return block, profile_of(block, seen)


def profile_of(block: Block, seen: Profile) -> Profile | None:
    """Narrow the profile of all variables to those of a block; None if some of these have gaps.

    `seen` tells how each variable's variance is shared among subjects and times. It holds only for
    those that it marks in `varies`: finite, and not the same in all subjects.
    """
    return seen.take(block.columns) if seen.varies[block.columns].all() else None


def check_finite(curves: Curves, j: int, omit: bool = False) -> Bools:
    """Refuse values of variable j that are not finite, and tell which rows (row,) have its curve.

    With `omit`, a curve may be wholly NaN.
    """
    values = curves.values[:, j]
    present = (~np.isnan(values)).sum(axis=1) > 0 if omit else np.ones(len(values), bool)
    faults = ~np.isfinite(values) & present[:, None]
    if faults.any():
        subject, point = np.argwhere(faults)[0]
        raise not_finite(curves, j, subject, point, omit)
    return present


def count_absent(curves: Curves) -> Ints:
    """Return how many curves of each variable are wholly NaN, as (variable,)."""
    counts = np.zeros(curves.shape[1], int)
    for j in np.flatnonzero(np.isnan(curves.values[:, :, 0]).any(axis=0)):
        counts[j] = np.isnan(curves.values[:, j]).all(axis=1).sum()
    return counts


def presence(block: Block) -> Bools:
    """Tell which of a block's curves are not wholly NaN, in an array of shape (variable, row)."""
    return np.concatenate([~np.isnan(chunk.load()).all(axis=2) for _, chunk in block.chunks()])


def not_finite(
    curves: Curves, variable: int, subject: int, point: int, omit: bool, pooled: bool = False
) -> ValueError:
    """Return the error for one value that is NaN or infinite, with the cure that suits its cause.

    The value is ``curves.values[subject, variable, point]``. `omit` tells whether the call omits
    what is missing, and `pooled` whether it correlates curves over time, which allows gaps.
    """
    curve = curves.values[subject, variable]
    label = subject if curves.subjects is None else repr(curves.subjects[subject])
    value = "NaN" if np.isnan(curve[point]) else "infinity"
    cure = "Fill" if value == "NaN" else "Set it to NaN and fill"
    smooth = either("fcmt.smooth(data, nan_policy='omit')", "--smooth") if omit else step("smooth")
    cure += (
        f" the gaps alone with {step('fill_gaps')}, smooth every curve with {smooth}, or "
        "leave that subject out."
    )
    if np.isnan(curve).all():
        cure = (
            f"The whole curve is missing: pass {spell('nan_policy', 'omit')} to leave that "
            "subject out of this variable's pairs, or leave the subject out altogether."
        )
    elif pooled:
        cure = "Set it to NaN, and pass" if np.isinf(curve[point]) else "Pass"
        cure += f" {spell('nan_policy', 'omit')} to leave such points out."
    elif curves._origin.lengths is not None and point >= curves._origin.lengths[subject]:
        cure = (
            f"These scans differ in length: pool over time with {spell('lags')}, or read with "
            f"{spell('crop', True)}. For strides or the like, use {step('rescale_time')}."
        )
    elif omit:
        cure += f" Without {spell('lags')}, only whole curves are omitted."
    return ValueError(
        f"data hold {value} at subject {label}, variable {curves.names[variable]!r}, time point "
        f"{point}. {cure}"
    )


def alike(left: Bools, right: Bools, j: Positions, k: Positions) -> Iterator[Positions]:
    """Yield the positions of groups of pairs (j, k) whose variables lack the same subjects.

    `left` and `right` (variable, row) tell which curves of two sets of variables are there. j
    (pair,) indexes the first and k the second. The pairs of a group can be tested on one set of
    subjects.
    """
    return _groups(_pattern_numbers(left)[j] * len(right) + _pattern_numbers(right)[k])


def same_rows(masks: Bools) -> Iterator[Positions]:
    """Yield the positions of each group of equal rows in a boolean matrix."""
    return _groups(_pattern_numbers(masks))


def _pattern_numbers(masks: Bools) -> Positions:
    """Give equal rows of a boolean matrix one number. As strings of bytes they sort far faster."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def _groups(keys: Positions) -> Iterator[Positions]:
    """Yield the positions of each group of equal keys."""
    order = np.argsort(keys, kind="stable")
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
