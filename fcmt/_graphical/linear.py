"""Least squares for small matrices, without NumPy's checks and copies."""

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtri

from .._base.aliases import Floats


def qr(matrix: Floats) -> tuple[Floats, Floats]:
    """Return Q (n, m) of the thin QR decomposition of a `matrix` (n, m), and a matrix that holds R.

    Only the upper triangle of the second is R. LAPACK's reflections are left below it.

    If m > n, Q is (n, n). The second matrix has the shape (min(n, m), m).
    """
    size = min(matrix.shape)
    packed, reflections = dgeqrf(matrix)[:2]
    return dorgqr(packed[:, :size], reflections)[0], packed[:size]


def regress_out(basis: Floats, y: Floats) -> Floats:
    """Return the least-squares residuals of y (..., n, r) on an orthonormal `basis` (n, m)."""
    return y - basis @ (basis.T @ y)


def triangular_inverse(matrix: Floats) -> Floats:
    """Return the inverse of the upper triangle of `matrix`; if singular, its pseudo-inverse.

    `matrix` is (m, m), such as the R of `qr`. What lies below its diagonal is ignored. Only an
    exact zero on the diagonal counts as singular.
    """
    triangle = np.triu(matrix)
    regular = triangle.diagonal().all()
    return np.asarray(dtrtri(triangle)[0] if regular else np.linalg.pinv(triangle), float)


def subtract_product(rows: Floats, left: Floats, right: Floats) -> None:
    """Do ``rows -= left @ right`` in place, without a temporary array.

    The shapes are (a, b), (a, m) and (m, b). `rows` must be float64 in C order, or BLAS would
    change a copy and leave it as it was.
    """
    dgemm(-1.0, right.T, left.T, 1.0, rows.T, overwrite_c=True)
