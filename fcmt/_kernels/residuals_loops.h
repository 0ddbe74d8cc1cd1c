/* Vector loops of residuals.pyx. Each works on one curve. */
#include "simd.h"

#define EACH_FULL(t, points) for (t = 0; t + LANES <= (points); t += LANES)

/* Take its mean off a curve. out = [its largest size before that, whether it varies].
   A NaN makes the whole curve NaN. */
VECTORISED void level(double *__restrict x, ptrdiff_t points, double *out) {
    double first = x[0], sums[LANES] = {0}, reach[LANES] = {0}, far = 0;
    ptrdiff_t t;
    EACH_FULL(t, points) EACH_LANE(v) {
        double step = x[t + v] - first;
        sums[v] += step, reach[v] = fabs(step) > reach[v] ? fabs(step) : reach[v];
    }
    double mean = sum_lanes(sums);
    for (; t < points; t++) mean += x[t] - first, far = fabs(x[t] - first) > far ? fabs(x[t] - first) : far;
    for (int v = 0; v < LANES; v++) far = reach[v] > far ? reach[v] : far;
    mean /= points;
    for (t = 0; t < points; t++) x[t] = x[t] - first - mean;
    out[0] = fabs(first) + far, out[1] = far > 0;
}

/* out = [mean, |x - mean|], for x measured from its first point in units of 1 / factor. */
VECTORISED void spread(const double *__restrict x, ptrdiff_t points, double factor, double *out) {
    double first = x[0], sums[8] = {0}, squares[8] = {0}, sum = 0, square = 0;
    ptrdiff_t t;
    for (t = 0; t + 8 <= points; t += 8)
        for (int v = 0; v < 8; v++) {
            double step = (x[t + v] - first) * factor;
            sums[v] += step, squares[v] += step * step;
        }
    for (; t < points; t++) {
        double step = (x[t] - first) * factor;
        sum += step, square += step * step;
    }
    for (int v = 0; v < 8; v++) sum += sums[v], square += squares[v];
    out[0] = sum / points, out[1] = sqrt(square - sum * out[0]);
}

#define RESCALE(name, type)                                                                   \
    VECTORISED void name(const double *__restrict x, ptrdiff_t points, double mean,           \
                         double factor, type *__restrict out) {                               \
        for (ptrdiff_t t = 0; t < points; t++) out[t] = (type)((x[t] - x[0] - mean) * factor); \
    }
RESCALE(rescale_single, float)
RESCALE(rescale_double, double)
