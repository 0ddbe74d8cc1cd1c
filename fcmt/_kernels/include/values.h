/* The caller's curves, as they lie in memory. */
#ifndef FCMT_VALUES_H
#define FCMT_VALUES_H
#include "simd.h"

/* Aligned, native float32 or float64 of shape (n, width, points), with steps in bytes. */
typedef struct {
    const char *data;
    ptrdiff_t n, width, points, row, column, time;
    int single;
} Values;

#ifdef __GNUC__
#define FETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define FETCH(address) (void)(address)
#endif

/* Have values[i, j] fetched: rows are too far apart for the processor to foresee them. */
INLINE void fetch_curve(const Values *values, ptrdiff_t i, ptrdiff_t j) {
    const char *curve = values->data + i * values->row + j * values->column;
    for (ptrdiff_t at = 0; at < values->points * values->time && at < 8192; at += 64) FETCH(curve + at);
}

/* The same for a variable that will soon have its turn. Among thousands of short curves, the
   reading would otherwise take longer than the arithmetic. */
INLINE void fetch_later(const Values *values, ptrdiff_t i, ptrdiff_t j) {
    if (values->row > 4096 && j + 1 < values->width) fetch_curve(values, i, j + 1);
}

/* out[:] = values[i, j] */
INLINE void load_curve(const Values *values, ptrdiff_t i, ptrdiff_t j, double *__restrict out) {
    const char *curve = values->data + i * values->row + j * values->column;
    ptrdiff_t points = values->points, step = values->time;
    if (values->single && step == sizeof(float) && points >= 8)
        EACH_OVERLAPPING(t, v, 0, points) out[t + v] = ((const float *)curve)[t + v];
    else if (values->single)
        for (ptrdiff_t t = 0; t < points; t++) out[t] = *(const float *)(curve + t * step);
    else if (step == sizeof(double) && points >= 8)
        EACH_OVERLAPPING(t, v, 0, points) out[t + v] = ((const double *)curve)[t + v];
    else
        for (ptrdiff_t t = 0; t < points; t++) out[t] = *(const double *)(curve + t * step);
}
#endif
