# Arrays as plain pointers. Memory views, and the choice between fused types above all, would take
# longer than a small call's arithmetic. The caller keeps the arrays alive.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
)


cdef extern from "values.h" nogil:
    ctypedef struct Values:
        const char* data
        Py_ssize_t n, width, points, row, column, time
        bint single


cdef Values _values(array) except *:
    """Return the address, shape and strides of a float32 or float64 array with three axes."""
    cdef Py_buffer view
    cdef Values values
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
    cdef bytes kind = (<bytes> view.format).lstrip(b"@=<>")
    if readable := view.ndim == 3 and kind in (b"f", b"d"):
        values = Values(<const char*> view.buf, view.shape[0], view.shape[1], view.shape[2],
                        view.strides[0], view.strides[1], view.strides[2], kind == b"f")
    PyBuffer_Release(&view)
    if not readable:
        raise TypeError("The kernels read aligned float32 or float64 on three axes.")
    return values


cdef void* _data(array) except NULL:
    """Return the address of a writable array in C order."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    PyBuffer_Release(&view)
    return view.buf
