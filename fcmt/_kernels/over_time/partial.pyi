"""Types only. The documentation is in partial.pyx."""

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats

def strongest(precision: Floats, count: int) -> NDArray[np.int32]: ...
def correlations(
    precision: Floats,
    chosen: NDArray[np.int32],
    predictions: bool,
    s: Floats,
    os: Floats,
    oso: Floats,
) -> Floats: ...
