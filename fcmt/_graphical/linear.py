"""Factorisations of small matrices, without NumPy's checks and copies."""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtri

from .._base.aliases import Floats


def qr(tall: Floats) -> tuple[Floats, Floats]:
    """Return Q, and a matrix whose upper triangle is R."""
    size = min(tall.shape)
    packed, reflections = dgeqrf(tall)[:2]
    return dorgqr(packed[:, :size], reflections)[0], packed[:size]


def inverse(upper: Floats) -> Floats:
    """Return the inverse of an upper triangle, or its pseudo-inverse."""
    triangle = np.triu(upper)
    regular = triangle.diagonal().all()
    return np.asarray(dtrtri(triangle)[0] if regular else np.linalg.pinv(triangle), float)


def subtract_product(rows: Floats, left: Floats, right: Floats) -> None:
    """rows -= left @ right, in place, for rows in C order."""
    dgemm(-1.0, right.T, left.T, 1.0, rows.T, overwrite_c=True)
