/* Vector loops of residuals.pyx. */
#include "rows.h"
#include "values.h"

#define EACH_FULL(t, points) for (t = 0; t + LANES <= (points); t += LANES)

#define POINT(t) (single ? (double)((const float *)x)[t] : ((const double *)x)[t])

/* out = [the mean of y, ‖y - mean‖] for y = (x - x[0]) * factor, in one pass. x has `points`
   contiguous floats if `single`, and otherwise doubles. Subtracting x[0] keeps a large level
   from cancelling. */
INLINE void mean_and_length(const void *x, const int single, ptrdiff_t points, double factor, double *out) {
    double first = POINT(0), sums[LANES] = {0}, squares[LANES] = {0}, sum = 0, square = 0;
    ptrdiff_t t;
    EACH_FULL(t, points) EACH_LANE(v) {
        double step = (POINT(t + v) - first) * factor;
        sums[v] += step, squares[v] += step * step;
    }
    for (; t < points; t++) {
        double step = (POINT(t) - first) * factor;
        sum += step, square += step * step;
    }
    sum += sum_eight(sums) + sum_eight(sums + 8), square += sum_eight(squares) + sum_eight(squares + 8);
    out[0] = sum / points, out[1] = sqrt(square - sum * out[0]);
}

/* Write (x - mean) / length to `doubles`, or to `singles` if that is NULL, and return the length
   ‖x - mean‖. x has `points` contiguous floats if `single`, and otherwise doubles. A flat curve
   gives zeros. */
INLINE double unit_curve(const void *x, const int single, ptrdiff_t points, float *__restrict singles,
                         double *__restrict doubles) {
    double moments[2], factor = 1, first = POINT(0);
    mean_and_length(x, single, points, 1, moments);
    if (!single && !(1e-140 < moments[1] && moments[1] < 1e140)) /* its squares may have left the range */
        mean_and_length(x, single, points, factor = moments[1] < 1 ? 1e170 : 1e-170, moments);
    double mean = moments[0] / factor, length = moments[1] / factor;
    factor = length > 0 ? 1 / length : 0;
    if (doubles) for (ptrdiff_t t = 0; t < points; t++) doubles[t] = (POINT(t) - first - mean) * factor;
    else if (points >= LANES) /* the last vector overlaps the one before */
        for (ptrdiff_t next = 0; next < points; next += LANES) {
            ptrdiff_t t = next < points - LANES ? next : points - LANES;
            if (single) FETCH((const float *)x + points + t); /* the next curve, as a rule */
            EACH_LANE(v) singles[t + v] = (float)((POINT(t + v) - first - mean) * factor);
        }
    else for (ptrdiff_t t = 0; t < points; t++) singles[t] = (float)((POINT(t) - first - mean) * factor);
    return length;
}

/* Write the curve values[i, j], less its mean and at unit length, to `doubles`, or to `singles`
   if that is NULL. Return its length before scaling. `work` holds a curve, in case it is not
   contiguous. */
VECTORISED double normalise(const Values *values, ptrdiff_t i, ptrdiff_t j, double *work, float *singles,
                            double *doubles) {
    const char *x = values->data + i * values->row + j * values->column;
    if (values->single && values->time == sizeof(float)) return unit_curve(x, 1, values->points, singles, doubles);
    if (values->single || values->time != sizeof(double)) load_curve(values, i, j, work), x = (const char *)work;
    return unit_curve(x, 0, values->points, singles, doubles);
}

/* c = a b', for `count` padded rows of a and `side` of b, both multiples of BLOCK. c is
   count × side in C order. If b is a, only entries on and above the diagonal are sure to be
   written. */
VECTORISED void dots(const float *a, ptrdiff_t count, const float *b, ptrdiff_t side, ptrdiff_t ld, float *c) {
    ptrdiff_t band = (1 << 16) / ld / BLOCK * BLOCK + BLOCK; /* rows of b that stay in the level 2 cache */
    for (ptrdiff_t first = 0; first < side; first += band)
        for (ptrdiff_t s = 0; s < count; s += BLOCK)
            for (ptrdiff_t t = a == b && s > first ? s : first; t < first + band && t < side; t += BLOCK) {
                float totals[BLOCK * BLOCK];
                block_of_dots(a + s * ld, b + t * ld, ld, totals);
                EACH_ROW(r) memcpy(c + (s + r) * side + t, totals + r * BLOCK, sizeof(float) * BLOCK);
            }
}

#define LOOPS(X) X(normalise) X(beats_blas) X(dots)
#include "dispatch.h"
