# SciPy's BLAS, found when a module is imported. A cimport would do the same, but would make every
# build install SciPy and NumPy first, which takes longer than compiling.

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from scipy.linalg import cython_blas


cdef void* _routine(module, name) except NULL:
    """Return a pointer to the routine `name` of SciPy's `cython_blas` or `cython_lapack`."""
    capsule = module.__pyx_capi__[name]
    cdef const char* signature = PyCapsule_GetName(capsule)
    if b"int *," not in <bytes> signature:
        raise ImportError(f"This SciPy's {name} takes 64-bit integers. Install SciPy's own wheel.")
    return PyCapsule_GetPointer(capsule, signature)


ctypedef void (*Axpy)(int*, double*, double*, int*, double*, int*) noexcept nogil
ctypedef double (*Dot)(int*, double*, int*, double*, int*) noexcept nogil
ctypedef void (*Scal)(int*, double*, double*, int*) noexcept nogil
ctypedef void (*Gemv)(
    char*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil
ctypedef void (*Gemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil
ctypedef void (*Syrk)(
    char*, char*, int*, int*, double*, double*, int*, double*, double*, int*
) noexcept nogil
ctypedef void (*SingleGemm)(
    char*, char*, int*, int*, int*, float*, float*, int*, float*, int*, float*, float*, int*
) noexcept nogil
ctypedef void (*SingleSyrk)(
    char*, char*, int*, int*, float*, float*, int*, float*, float*, int*
) noexcept nogil

cdef Axpy daxpy = <Axpy> _routine(cython_blas, "daxpy")
cdef Dot ddot = <Dot> _routine(cython_blas, "ddot")
cdef Scal dscal = <Scal> _routine(cython_blas, "dscal")
cdef Gemv dgemv = <Gemv> _routine(cython_blas, "dgemv")
cdef Gemm dgemm = <Gemm> _routine(cython_blas, "dgemm")
cdef Syrk dsyrk = <Syrk> _routine(cython_blas, "dsyrk")
cdef SingleGemm sgemm = <SingleGemm> _routine(cython_blas, "sgemm")
cdef SingleSyrk ssyrk = <SingleSyrk> _routine(cython_blas, "ssyrk")
