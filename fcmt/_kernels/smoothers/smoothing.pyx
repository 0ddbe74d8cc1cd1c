"""The steps of smoothing that gain nothing from the host's vector unit, and so need no Numba.

They are in the three files included below. Curves lie end to end in flat arrays of times and
values: curve c has the points from offsets[c] up to offsets[c + 1], sorted by time.
"""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from ..indices import takes_indices

include "pooling.pxi"
include "spline.pxi"
include "broken_line.pxi"
