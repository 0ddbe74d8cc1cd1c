"""The steps of smoothing that gain nothing from the host's vector unit, and so need no Numba."""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

include "pooling.pxi"
include "spline.pxi"
include "broken_line.pxi"
