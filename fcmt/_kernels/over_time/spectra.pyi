"""Types only. The documentation is in spectra.pyx."""

from ..._base.aliases import Positions, Singles

def width() -> int: ...
def variable_bytes(points: int, lags: int) -> int: ...
def at_lags(
    left: Singles,
    right: Singles | None,
    j: Positions,
    k: Positions,
    lags: int,
    less_spill_over: bool = False,
) -> Singles: ...
def fisher(r: Singles, largest: float, out: Singles) -> None: ...
