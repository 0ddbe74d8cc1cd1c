cdef int bits
