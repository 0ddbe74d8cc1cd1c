"""Types only. The documentation is in survey.pyx."""

from .._base.aliases import Bools, Floats, Positions, Reals

def profile(
    array: Reals, columns: Positions, level: float = 0, loud: float = 0, spike: float = 0
) -> tuple[Floats, Floats, Floats, Bools, Floats, Bools, bool]: ...
