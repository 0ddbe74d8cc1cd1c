# The float32 product, for the modules that count triangles with it. They import NumPy as np.

from scipy.linalg.cython_blas cimport sgemm, ssyrk


cdef extern from "product.h" nogil:
    enum:
        LANES, FULL, UPPER, TRIANGULAR

    ctypedef struct Operand:
        float* data
        Py_ssize_t row, panel
        int panels

    bint has_avx512()
    void product_avx512(Operand b, Operand a, int depth, int shape, float* c)
    void close_triangles(const float* upper, float* paths, const float* d, Py_ssize_t n,
                         Py_ssize_t ld, double* out)


AVX512 = has_avx512()


cdef object _aligned(tuple shape, allocate=np.zeros):
    """Return a float32 array that starts on a cache line."""
    cdef Py_ssize_t size = 1, length
    for length in shape:
        size *= length
    array = allocate(size + LANES, np.float32)
    cdef float[::1] view = array
    cdef Py_ssize_t skip = (-<size_t> &view[0] // sizeof(float)) % LANES
    return array[skip : skip + size].reshape(shape)


cdef void _product(Operand b, Operand a, int depth, int shape, bint avx512, float* c) noexcept nogil:
    """c += b.T @ a"""
    cdef int rows = b.panels * LANES, columns = a.panels * LANES, lda = a.row, ldb = b.row
    cdef float one = 1
    if avx512:
        product_avx512(b, a, depth, shape, c)
    elif shape == FULL:
        sgemm("N", "T", &columns, &rows, &depth, &one, a.data, &lda, b.data, &ldb,
              &one, c, &columns)
    else:
        ssyrk("L", "N", &columns, &depth, &one, a.data, &lda, &one, c, &columns)
