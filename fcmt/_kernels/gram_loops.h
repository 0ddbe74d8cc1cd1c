/* Vector loops of gram.pyx. */
#include "simd.h"

VECTORISED void multiply(double *x, ptrdiff_t count, double factor) {
    for (ptrdiff_t i = 0; i < count; i++) x[i] *= factor;
}

/* Track the range of each time point. `poison` becomes NaN where a value is not finite. */
VECTORISED void widen_range(const double *__restrict x, ptrdiff_t n, ptrdiff_t points,
                            double *__restrict low, double *__restrict high,
                            double *__restrict poison) {
    for (ptrdiff_t i = 0; i < n; i++, x += points)
        for (ptrdiff_t t = 0; t < points; t++) {
            low[t] = x[t] < low[t] ? x[t] : low[t];
            high[t] = x[t] > high[t] ? x[t] : high[t];
            poison[t] += x[t] * 0.0;
        }
}

/* Centre n curves, weight them and return their largest size. `work` holds 3 * points.
   Taking off the first curve makes a constant time point exactly zero, whatever its value. */
VECTORISED double centre(double *__restrict x, ptrdiff_t n, ptrdiff_t points,
                         const double *__restrict weight, double *__restrict work) {
    double *first = work, *mean = work + points, *size = work + 2 * points, largest = 0;
    for (ptrdiff_t t = 0; t < points; t++) first[t] = x[t], mean[t] = size[t] = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t t = 0; t < points; t++) mean[t] += x[i * points + t] - first[t];
    for (ptrdiff_t t = 0; t < points; t++) mean[t] /= n;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t t = 0; t < points; t++) {
            double value = (x[i * points + t] - first[t] - mean[t]) * weight[t];
            x[i * points + t] = value;
            size[t] = fabs(value) > size[t] ? fabs(value) : size[t];
        }
    for (ptrdiff_t t = 0; t < points; t++) largest = size[t] > largest ? size[t] : largest;
    return largest;
}

/* Write square[i, l] + shift[i] + shift[l] for i < l, row after row. */
VECTORISED void pack_shifted(const double *__restrict square, const double *__restrict shift,
                             ptrdiff_t n, double *__restrict packed) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t l = i + 1; l < n; l++) *packed++ = square[i * n + l] + shift[i] + shift[l];
}
