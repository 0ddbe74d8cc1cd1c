"""Types only. The documentation is in tails.pyx."""

from .._base.aliases import Floats, Positions

def sizes(
    total: Floats,
    factor: float,
    left_unit: Floats,
    right_unit: Floats,
    left_norm: Floats,
    right_norm: Floats,
    j: Positions,
    k: Positions,
) -> tuple[Floats, Floats]: ...
def floored(x: Floats, k2: Floats, k3: Floats, least: Floats | float) -> tuple[Floats, Floats]: ...
def log_tails(x: Floats, k2: Floats, k3: Floats) -> Floats: ...
def pvalues_and_zscores(log_p: Floats) -> tuple[Floats, Floats]: ...
