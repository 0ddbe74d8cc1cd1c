/* The caller's curves, as they lie in memory. */
#ifndef FCMT_VALUES_H
#define FCMT_VALUES_H
#include "simd.h"

/* An aligned, native array of shape (n, width, points): subjects, variables and times. `row`,
   `column` and `time` are its strides in bytes. It is float32 if `single`, and otherwise float64. */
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

/* Prefetch up to 8 kB of the curve values[i, j]. Subjects are too far apart in memory for the
   processor to foresee the next one. */
INLINE void fetch_curve(const Values *values, ptrdiff_t i, ptrdiff_t j) {
    const char *curve = values->data + i * values->row + j * values->column;
    for (ptrdiff_t offset = 0; offset < values->points * values->time && offset < 8192; offset += 64)
        FETCH(curve + offset);
}

/* Prefetch the curve values[i, j + 1], if subjects are more than a page apart. Among thousands
   of short curves, the reading would otherwise take longer than the arithmetic. */
INLINE void fetch_next_variable(const Values *values, ptrdiff_t i, ptrdiff_t j) {
    if (values->row > 4096 && j + 1 < values->width) fetch_curve(values, i, j + 1);
}

/* Copy the curve values[i, j] to out[points], in float64. */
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
