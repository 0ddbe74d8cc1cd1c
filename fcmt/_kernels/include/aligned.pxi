# Arrays for vector loads. The module that includes this must import NumPy as np.

cdef object _aligned(tuple shape, allocate=np.zeros):
    """Return a float32 array in C order that starts on a cache line; zeros unless np.empty."""
    cdef Py_ssize_t size = 1, length
    for length in shape:
        size *= length
    array = allocate(size + 16, np.float32)
    cdef float[::1] view = array
    cdef Py_ssize_t skip = (-<size_t> &view[0] // sizeof(float)) % 16
    return array[skip : skip + size].reshape(shape)
