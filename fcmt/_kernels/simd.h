/* Vector code without -march=native: the processor is asked at run time. */
#ifndef FCMT_SIMD_H
#define FCMT_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define FCMT_X86
#endif
#endif

/* A VECTORISED function is plain C, compiled once for each vector unit. */
#ifdef FCMT_X86
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default"))) static
#else
#define VECTORISED static
#endif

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

/* For a step that may be repeated, on 8 or more entries. The last vector overlaps the one before,
   which is quicker than taking the last few entries one by one. */
#define EACH_OVERLAPPING(at, v, start, stop) \
    for (ptrdiff_t next = (start), at; at = next < (stop) - 8 ? next : (stop) - 8, next < (stop); next += 8) \
        EACH_APART(v, 8)

/* For a part of a VECTORISED function, which is then compiled for its unit. */
#ifdef __GNUC__
#define INLINE __attribute__((always_inline)) static inline
#else
#define INLINE static inline
#endif

/* For loops whose sums must stay in registers. */
#ifdef __GNUC__
#define WIDTH LANES
typedef float Vector __attribute__((vector_size(4 * WIDTH), may_alias));
#else
#define WIDTH 1
typedef float Vector;
#endif

static inline double sum_lanes(const double *lanes) {
    double total = 0;
    for (int v = 0; v < LANES; v++) total += lanes[v];
    return total;
}

INLINE double sum_eight(const double *x) {
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

#endif
