# For the modules with vector loops. Include it after their header, which declares this pointer.

from fcmt._kernels cimport units as _units


cdef extern from * nogil:
    const int* bits_in_use


bits_in_use = &_units.bits
