"""Types only. The documentation is in contrasts.pyx."""

from ..._base.aliases import Floats, Positions, Reals, Singles

def blank(shape: tuple[int, ...]) -> Singles: ...
def padded(array: Reals) -> Singles: ...

class Sums:
    def __init__(
        self,
        n: int,
        basis: Singles,
        inverse: Singles,
        contrast: Singles,
        weights: Singles,
        blas: bool = False,
    ) -> None: ...
    def of_matrices(
        self,
        left: Singles,
        right: Singles | None,
        of_left: Positions,
        of_right: Positions,
        update: Singles | None,
        row_sums: Floats | None = None,
        cubes: bool = True,
    ) -> Floats: ...
    def of_features(self, features: Singles, cubes: bool = True) -> Floats: ...

def add_matrices(
    left: Singles,
    right: Singles | None,
    j: Positions,
    k: Positions,
    update: Singles | None,
    factors: Floats,
    sets: Positions,
    sums: Singles,
) -> None: ...
