"""Types only. The documentation is in low_rank.pyx."""

from ..._base.aliases import Floats, Singles

def off_diagonal(features: Singles) -> Floats: ...
def contrasted(
    features: Singles,
    basis: Singles,
    inverse: Singles,
    trait: Singles,
    levels: Singles,
    weights: Singles,
) -> Floats: ...
