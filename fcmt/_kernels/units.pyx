"""Choose the vector unit that all kernels use: the processor's widest, or the user's cap."""

import os


cdef extern from *:
    """
    static int widest_bits(void) {
    #if defined(__GNUC__) && defined(__x86_64__)
        if (__builtin_cpu_supports("avx512f")) return 512;
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 256;
    #endif
        return 128;
    }
    """
    int widest_bits()


_BITS = {"128": 128, "avx2": 256, "avx512": 512}
AVAILABLE = tuple([name for name in _BITS if _BITS[name] <= widest_bits()])
"""The units of this processor, the widest last."""


def in_use():
    """Return the name of the vector unit that kernels run on: "128", "avx2" or "avx512"."""
    return [name for name in _BITS if _BITS[name] == bits][0]


def cap(name):
    """Make all kernels use the processor's widest vector unit that is no wider than `name`.

    `name` is "128", "avx2" or "avx512". The choice holds for the whole process, so tests and
    benchmarks may change it only while no kernel runs.
    """
    global bits
    if name not in _BITS:
        raise ValueError(
            f"FCMT_VECTOR_UNIT must be avx512, avx2 or 128; got {name!r}. "
            "Unset it to use the widest unit of this processor."
        )
    bits = min(_BITS[name], widest_bits())


cap(os.environ.get("FCMT_VECTOR_UNIT", "").strip().lower() or "avx512")
