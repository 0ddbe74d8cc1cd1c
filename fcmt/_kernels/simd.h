/* Vector code without -march=native: the processor is asked at run time. */
#ifndef FCMT_SIMD_H
#define FCMT_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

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
   Unrolling it first would hide it from GCC's loop vectoriser. */
#define LANES 16
#if defined(__GNUC__) && !defined(__clang__)
#define EACH_LANE(v) _Pragma("GCC unroll 1") for (int v = 0; v < LANES; v++)
#else
#define EACH_LANE(v) for (int v = 0; v < LANES; v++)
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

#endif
