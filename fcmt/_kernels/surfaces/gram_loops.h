/* Vector loops of gram.pyx. */
#include "values.h"

/* x *= factor, for `count` doubles. */
VECTORISED void multiply(double *x, ptrdiff_t count, double factor) {
    for (ptrdiff_t i = 0; i < count; i++) x[i] *= factor;
}

/* Write the n curves of variable j to x[n][points]: centred over subjects, times weight[points],
   and divided by the largest absolute value that results. Return that divisor. Subtracting the
   first curve beforehand makes a constant time point exactly zero, whatever its value. `work`
   holds 3 * points. */
VECTORISED double centre(const Values *values, ptrdiff_t j, const double *__restrict weight,
                         double *__restrict work, double *__restrict x) {
    ptrdiff_t n = values->n, points = values->points;
    double *__restrict mean = work, *__restrict low = work + points, *__restrict high = low + points;
    double largest = 0;
    for (ptrdiff_t i = 0; i < n; i++) load_curve(values, i, j, x + i * points), fetch_next_variable(values, i, j);
    for (ptrdiff_t t = 0; t < points; t++) mean[t] = low[t] = high[t] = 0;
    if (points >= 8 && n * points <= 1 << 15) /* within the cache, the sums can stay in registers */
        for (ptrdiff_t next = 0; next < points; next += 8) {
            const double *strip = x + (next < points - 8 ? next : points - 8);
            double sums[8] = {0}, least[8] = {0}, most[8] = {0};
            for (ptrdiff_t i = 1; i < n; i++)
                EACH_APART(v, 8) {
                    double step = strip[i * points + v] - strip[v];
                    sums[v] += step;
                    least[v] = step < least[v] ? step : least[v], most[v] = step > most[v] ? step : most[v];
                }
            EACH_APART(v, 8)
                mean[strip - x + v] = sums[v], low[strip - x + v] = least[v], high[strip - x + v] = most[v];
        }
    else
        for (ptrdiff_t i = 1; i < n; i++)
            for (ptrdiff_t t = 0; t < points; t++) {
                double step = x[i * points + t] - x[t];
                mean[t] += step;
                low[t] = step < low[t] ? step : low[t], high[t] = step > high[t] ? step : high[t];
            }
    for (ptrdiff_t t = 0; t < points; t++) {
        mean[t] /= n;
        double above = high[t] - mean[t], below = mean[t] - low[t];
        double size = (above > below ? above : below) * weight[t];
        largest = size > largest ? size : largest;
    }
    double *__restrict first = low, *__restrict factor = high;
    for (ptrdiff_t t = 0; t < points; t++)
        first[t] = x[t], factor[t] = largest > 0 ? weight[t] / largest : weight[t];
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t t = 0; t < points; t++)
            x[i * points + t] = (x[i * points + t] - first[t] - mean[t]) * factor[t];
    return largest;
}

/* out[t * ld + i] = x[i * points + t], for n rows of x, eight at a time. */
VECTORISED void transpose(const double *__restrict x, ptrdiff_t n, ptrdiff_t points, ptrdiff_t ld,
                          double *__restrict out) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (ptrdiff_t t = 0; t < points; t++)
            for (int v = 0; v < 8; v++) out[t * ld + i + v] = x[(i + v) * points + t];
    for (; i < n; i++)
        for (ptrdiff_t t = 0; t < points; t++) out[t * ld + i] = x[i * points + t];
}

/* Write square[i, l] + shift[i] + shift[l] for i < l to `packed`, row after row. `square` is
   n × n in C order. */
VECTORISED void pack_shifted(const double *__restrict square, const double *__restrict shift,
                             ptrdiff_t n, double *__restrict packed) {
    for (ptrdiff_t i = 0; i < n; packed += n - ++i, square += n) {
        double *out = packed - i - 1;
        if (n - i > 8) EACH_OVERLAPPING(l, v, i + 1, n) out[l + v] = square[l + v] + shift[i] + shift[l + v];
        else for (ptrdiff_t l = i + 1; l < n; l++) out[l] = square[l] + shift[i] + shift[l];
    }
}

/* Write the curves of variable j for the n subjects in `rows`, times weight[points], to
   x[n][points]. */
VECTORISED void load_rows(const Values *values, const ptrdiff_t *rows, ptrdiff_t n, ptrdiff_t j,
                          const double *__restrict weight, double *__restrict x) {
    for (ptrdiff_t i = 0; i < n; i++, x += values->points) {
        load_curve(values, rows[i], j, x), fetch_next_variable(values, rows[i], j);
        for (ptrdiff_t t = 0; t < values->points; t++) x[t] *= weight[t];
    }
}

/* Return the largest absolute value in x[count]; `count` is a multiple of 8. */
VECTORISED double largest_magnitude(const double *x, ptrdiff_t count) {
    double lanes[8] = {0}, largest = 0;
    for (ptrdiff_t i = 0; i < count; i += 8)
        EACH_APART(v, 8) lanes[v] = fabs(x[i + v]) > lanes[v] ? fabs(x[i + v]) : lanes[v];
    for (int v = 0; v < 8; v++) largest = lanes[v] > largest ? lanes[v] : largest;
    return largest;
}

/* out += factor Σ_m (left_m . x) right_m, over `count` rows m of `ld` doubles, a multiple of 8.
   If left is right and its rows are orthonormal, out may be x. */
VECTORISED void add_low_rank(const double *x, const double *left, const double *right, ptrdiff_t count,
                             ptrdiff_t ld, double factor, double *out) {
    for (ptrdiff_t m = 0; m < count; m++, left += ld, right += ld) {
        double lanes[8] = {0};
        for (ptrdiff_t i = 0; i < ld; i += 8) EACH_APART(v, 8) lanes[v] += left[i + v] * x[i + v];
        double coefficient = factor * sum_eight(lanes);
        for (ptrdiff_t i = 0; i < ld; i += 8) EACH_APART(v, 8) out[i + v] += coefficient * right[i + v];
    }
}

/* out[i] = Σ_t x[t, i]², over `count` rows t of `ld` doubles, a multiple of 8. */
VECTORISED void column_squares(const double *__restrict x, ptrdiff_t count, ptrdiff_t ld, double *__restrict out) {
    for (ptrdiff_t i = 0; i < ld; i += 8) {
        double lanes[8] = {0};
        for (ptrdiff_t t = 0; t < count; t++) EACH_APART(v, 8) lanes[v] += x[t * ld + i + v] * x[t * ld + i + v];
        EACH_APART(v, 8) out[i + v] = lanes[v];
    }
}

/* out = factor a o b, for any number of entries. out may be a. */
VECTORISED void multiply_each(const double *a, const double *b, ptrdiff_t count, double factor, double *out) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] = factor * a[i] * b[i];
}

#define LOOPS(X) X(multiply) X(centre) X(transpose) X(pack_shifted) X(load_rows) X(largest_magnitude) \
    X(add_low_rank) X(column_squares) X(multiply_each)
#include "dispatch.h"
