cdef int bits  # the width of the vector unit in use: 128, 256 or 512
