# Flat access to an array's entries, at less cost than a memory view.

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

from numpy import asarray, empty_like, float64, intp


@cython.final
@cython.internal
cdef class Column:
    """An array of any shape as `size` entries in C order.

    They are float64 at `data`, or intp at `positions`. The array is copied only if its dtype or
    layout differs.
    """

    cdef object array
    cdef double* data
    cdef Py_ssize_t* positions
    cdef Py_ssize_t size

    def __cinit__(self, values, bint positions=False):
        cdef Py_buffer view
        self.array = asarray(values, intp if positions else float64, "C")
        PyObject_GetBuffer(self.array, &view, PyBUF_SIMPLE)
        self.data, self.positions = <double*> view.buf, <Py_ssize_t*> view.buf
        self.size = view.len // sizeof(double)
        PyBuffer_Release(&view)

    cdef Column new_output(self):
        """Return an uninitialised float64 `Column` of this shape."""
        return Column(empty_like(self.array))
