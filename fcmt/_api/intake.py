"""Check curves once, before any test sees them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.aliases import Bools
from .._base.checks import listing
from .._base.warnings import ConstantVariableWarning, SmallSampleWarning, warn
from .._data.curves import Curves, trapezoid_weights
from .._inference.chi_square import smallest_pvalue
from .._products.variable_block import Block, variation
from .._read.containers import as_container
from .._run.scheduler import Scheduler

_ROUNDING = 4  # a range of this many units in the last place is rounding, not variation


class Sample(NamedTuple):
    """Curves that have passed the checks, and the block of those variables that can be tested."""

    curves: Curves
    block: Block

    @property
    def n(self) -> int:
        return len(self.block.values)

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records of its data."""
        return {"n_subjects": self.n, "grid": self.curves.grid, "bandwidth": self.curves.bandwidth}


def take_in(
    data: Any,
    grid: ArrayLike | None,
    names: Iterable[object] | None,
    layout: str | None,
    scheduler: Scheduler,
) -> Sample:
    curves = as_curves(data, grid, names, layout, scheduler.workers, scheduler.progress)
    return Sample(curves, checked_block(curves))


def as_curves(
    data: Any,
    grid: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    layout: str | None = None,
    workers: int = 1,
    progress: bool | None = None,
) -> Curves:
    """Return `data` on a common grid, smoothing `Observations` with the defaults."""
    container = as_container(data, grid, names, layout)
    if isinstance(container, Curves):
        return container
    from .smooth import smooth

    return smooth(container, grid=grid, workers=workers, progress=progress)


def checked_block(curves: Curves, least: int = 2) -> Block:
    """Refuse curves that cannot be tested, and return the block of the variables that vary."""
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
    block = varying_block(curves)
    if len(block.columns) < p:
        constant = [curves.names[j] for j in np.setdiff1d(np.arange(p), block.columns)]
        warn(
            f"Variables that are the same for every subject cannot be tested: {listing(constant)}. "
            "Their p-values are NaN; leave them out to silence this warning.",
            ConstantVariableWarning,
        )
    return block


def varying_block(curves: Curves) -> Block:
    usable = varies(curves.values)
    check_finite(curves, np.flatnonzero(~usable).tolist())
    return Block(curves.values, np.sqrt(trapezoid_weights(curves.grid)), np.flatnonzero(usable))


def check_finite(curves: Curves, variables: Iterable[int]) -> None:
    for j in variables:
        if not np.isfinite(curves.values[:, j]).all():
            raise _not_finite(curves, j)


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


def _not_finite(curves: Curves, variable: int) -> ValueError:
    subject, point = np.argwhere(~np.isfinite(curves.values[:, variable]))[0]
    value = curves.values[subject, variable, point]
    label = subject if curves.subjects is None else repr(curves.subjects[subject])
    found, cure = ("NaN", "Fill") if np.isnan(value) else ("infinity", "Set it to NaN and fill")
    return ValueError(
        f"data hold {found} at subject {label}, variable {curves.names[variable]!r}, time point "
        f"{point}. {cure} the gaps with fcmt.smooth(data), or leave that subject out."
    )
