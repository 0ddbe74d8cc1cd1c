"""The steps of smoothing that gain nothing from the host's vector unit, and so need no Numba."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from ..indices import takes_indices

include "pooling.pxi"
include "spline.pxi"
include "broken_line.pxi"
