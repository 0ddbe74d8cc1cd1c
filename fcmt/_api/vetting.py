"""Refuse curves that cannot be tested, and say what could not be."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Ints
from .._base.checks import listing
from .._base.warnings import ConstantVariableWarning, SmallSampleWarning, warn
from .._data.curves import Curves, trapezoid_weights
from .._inference.chi_square import smallest_pvalue
from .._products.variable_block import Block, variation

_ROUNDING = 4  # a range of this many units in the last place is rounding, not variation


def checked_block(curves: Curves, least: int = 2, omit: bool = False) -> Block:
    """Refuse curves that cannot be tested, and return the block of the variables that vary."""
    check_shape(curves, least)
    block = varying_block(curves, omit)
    warn_if_constant(curves, block)
    return block


def check_shape(curves: Curves, least: int = 2) -> None:
    n, p, _ = curves.shape
    if n < 4:
        raise ValueError(
            f"The test needs at least 4 subjects, but data of shape {curves.shape} have {n}. "
            "The axes are (subjects, variables, time); declare another order with layout=."
        )
    if p < least:
        raise ValueError(
            f"A network needs at least 2 variables, but data of shape {curves.shape} have {p}. "
            "The axes are (subjects, variables, time); declare another order with layout=."
        )


def warn_if_constant(curves: Curves, block: Block) -> None:
    if len(block.columns) < (p := curves.shape[1]):
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), block.columns)]
        warn(
            f"Variables that are the same for every subject cannot be tested: {listing(constant)}. "
            "Their p-values are NaN; leave them out to silence this warning.",
            ConstantVariableWarning,
        )


def varying_block(curves: Curves, omit: bool = False) -> Block:
    """With `omit`, a curve may be wholly NaN."""
    usable = varies(curves.values)
    for j in np.flatnonzero(~usable).tolist():
        if len(held := curves.values[check_finite(curves, j, omit), j : j + 1]):
            usable[j] = omit and varies(held)[0]
    return Block(curves.values, np.sqrt(trapezoid_weights(curves.grid)), np.flatnonzero(usable))


def check_finite(curves: Curves, j: int, omit: bool = False) -> Bools:
    """Return which subjects have a curve of variable j. Without `omit`, all must."""
    values = curves.values[:, j]
    present = ~np.isnan(values).all(axis=1) if omit else np.ones(len(values), bool)
    if (faults := ~np.isfinite(values) & present[:, None]).any():
        subject, point = np.argwhere(faults)[0]
        raise not_finite(curves, j, subject, point, omit)
    return present


def count_absent(curves: Curves) -> Ints:
    """Return how many curves of each variable are wholly NaN."""
    counts = np.zeros(curves.shape[1], int)
    for j in np.flatnonzero(np.isnan(curves.values[:, :, 0]).any(axis=0)):
        counts[j] = np.isnan(curves.values[:, j]).all(axis=1).sum()
    return counts


def varies(values: NDArray[Any]) -> Bools:
    """Tell which variables are finite and differ between subjects by more than rounding."""
    return variation(values) > _ROUNDING * 2.0 ** (-23 if values.dtype.char == "f" else -52)


def warn_if_degenerate(names: Iterable[str]) -> None:
    if degenerate := list(names):
        warn(
            f"Variables in which only one subject stands out cannot be tested: "
            f"{listing(degenerate)}. Their p-values are NaN; check that subject's data.",
            ConstantVariableWarning,
        )


def warn_if_powerless(n: int, tests: int, alpha: float) -> None:
    if tests and (best := smallest_pvalue(n)) > alpha / tests:
        warn(
            f"{n} subjects are too few for any power: even a perfect match cannot honestly reach "
            f"a p-value below {best:.1g}, and a lone edge needs {alpha / tests:.1g}. "
            "Use more subjects or fewer variables.",
            SmallSampleWarning,
        )


def warn_if_untested(names: list[str], pairs: int) -> None:
    """For a study: `names` took part in no test, and so many other `pairs` had none."""
    if names:
        warn(
            f"Too little of variables {listing(names)} is left to test: the design explains them, "
            "or too few subjects have a curve that varies. Their p-values are NaN.",
            ConstantVariableWarning,
        )
    if pairs:
        warn(
            f"{pairs} of the pairs have too few subjects with every curve that they need. Their "
            "p-values are NaN; leave out the variables that lack the most (see .absent).",
            SmallSampleWarning,
        )


def not_finite(
    curves: Curves, variable: int, subject: int, point: int, omit: bool, pooled: bool = False
) -> ValueError:
    curve = curves.values[subject, variable]
    label = subject if curves.subjects is None else repr(curves.subjects[subject])
    found, cure = (
        ("NaN", "Fill") if np.isnan(curve[point]) else ("infinity", "Set it to NaN and fill")
    )
    cure += (
        " the gaps alone with fcmt.fill_gaps(data), smooth every curve with fcmt.smooth(data), or "
        "leave that subject out."
    )
    if np.isnan(curve).all():
        cure = (
            "The whole curve is missing: pass nan_policy='omit' to leave that subject out of this "
            "variable's pairs, or leave the subject out altogether."
        )
    elif pooled:
        cure = "Set it to NaN, and pass" if np.isinf(curve[point]) else "Pass"
        cure += " nan_policy='omit' to leave such points out."
    elif curves._lengths is not None and point >= curves._lengths[subject]:
        cure = "These scans differ in length: pool over time with lags=, or read with crop=True."
    elif omit:
        cure = (
            cure.replace("smooth(data)", "smooth(data, nan_policy='omit')")
            + " Without lags=, only whole curves are omitted."
        )
    return ValueError(
        f"data hold {found} at subject {label}, variable {curves.names[variable]!r}, time point "
        f"{point}. {cure}"
    )
