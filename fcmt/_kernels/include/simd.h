/* Vector code without -march=native.

   Each kernel's loops are compiled once for each vector unit, with vectors as wide as its registers.
   The kernel's module has them for 128 bits. For the wider units setup.py writes a file that
   defines BITS and includes the loops again; dispatch.h then calls those of the unit in use. */
#ifndef FCMT_SIMD_H
#define FCMT_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#ifndef BITS
#define BITS 128
#endif

#if BITS == 512
#define TARGET __attribute__((target("avx512f")))
#elif BITS == 256
#define TARGET __attribute__((target("avx2,fma")))
#else
#define TARGET
#endif

#if BITS == 512 || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

/* A loop that the module calls. Name it in LOOPS, at the end of its file. */
#define VECTORISED TARGET static

/* A loop over one cache line of floats. Sums kept lane by lane vectorise without -ffast-math.
   Unrolling it first would hide it from GCC's loop vectoriser. EACH_APART promises that no lane
   reads what another writes, which GCC would otherwise check anew for every vector. */
#define LANES 16
#if defined(__GNUC__) && !defined(__clang__)
#define EACH_OF(v, count) _Pragma("GCC unroll 1") for (int v = 0; v < (count); v++)
#define EACH_APART(v, count) _Pragma("GCC ivdep") EACH_OF(v, count)
#else
#define EACH_OF(v, count) for (int v = 0; v < (count); v++)
#define EACH_APART EACH_OF
#endif
#define EACH_LANE(v) EACH_OF(v, LANES)

/* A loop over the entries t + v from `start` to `stop`, 8 at a time; there must be 8 or more. The
   last vector overlaps the one before, which is quicker than taking the last few entries one by
   one. So the body must be safe to repeat. */
#define EACH_OVERLAPPING(t, v, start, stop) \
    for (ptrdiff_t next = (start), t; t = next < (stop) - 8 ? next : (stop) - 8, next < (stop); next += 8) \
        EACH_APART(v, 8)

/* INLINE marks a helper of VECTORISED functions, which is compiled into them for their unit. */
#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 8")
#define INLINE TARGET __attribute__((always_inline)) static inline
#else
#define UNROLLED
#define INLINE static inline
#endif

/* One register of WIDTH floats, for loops whose sums must stay in registers. */
#ifdef __GNUC__
#define WIDTH (BITS / 32)
typedef float Vector __attribute__((vector_size(4 * WIDTH), may_alias));
#else
#define WIDTH 1
typedef float Vector;
#endif

/* Return the sum of LANES doubles, in order. */
static inline double sum_lanes(const double *lanes) {
    double total = 0;
    for (int v = 0; v < LANES; v++) total += lanes[v];
    return total;
}

/* Return the sum of 8 doubles, added pairwise so that it vectorises. */
INLINE double sum_eight(const double *x) {
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

#endif
