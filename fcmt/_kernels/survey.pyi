from .._base.aliases import Bools, Floats, Positions, Reals

def profile(
    array: Reals, columns: Positions
) -> tuple[Floats, Floats, Floats, Bools, Floats, Bools]: ...
