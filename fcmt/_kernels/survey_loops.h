/* The vector loops of survey.pyx. */
#include <float.h>

#include "values.h"

enum {
    CHUNK = 8,           /* time points in one step of a vector loop */
    CURVES_PER_BATCH = 8 /* copied before any of them is summed */
};
#define EACH_CHUNK(t, stride) for (ptrdiff_t t = 0; t < (stride); t += CHUNK) EACH_APART(v, CHUNK)

/* Tell whether variable j is finite and differs between subjects by more than four units in the
   last place. Write flat[i], whether curve i is constant. If the variable varies, also write the
   shares of its variance: each curve's to shares[n], and that of the curves' means to *levels;
   and add each time's to times[points].

   `work` holds `cached` + 4 rows of `stride` doubles, a multiple of CHUNK. `cached` is n, or 1
   if n curves would not stay in the cache: each curve is then read twice. */
VECTORISED int survey_variable(const Values *values, ptrdiff_t j, ptrdiff_t stride, ptrdiff_t cached,
                               double *work, double *__restrict shares, unsigned char *__restrict flat,
                               double *levels, double *__restrict times) {
    ptrdiff_t n = values->n, points = values->points;
    ptrdiff_t batch = cached < n ? 1 : CURVES_PER_BATCH, step = cached < n ? 0 : stride;
    double *__restrict mean = work + cached * stride, *__restrict low = mean + stride;
    double *__restrict high = low + stride, *__restrict squares = high + stride, share = 1.0 / n;
    for (ptrdiff_t t = 0; t < stride; t++)
        mean[t] = squares[t] = 0, low[t] = INFINITY, high[t] = -INFINITY;
    for (ptrdiff_t start = 0; start < n; start += batch) {
        ptrdiff_t stop = start + batch < n ? start + batch : n;
        for (ptrdiff_t i = start; i < stop; i++) {
            double *x = work + i * step;
            EACH_OF(v, CHUNK) x[stride - CHUNK + v] = 0;
            load_curve(values, i, j, x);
            if (cached == n) fetch_next_variable(values, i, j);
            else if (i + 2 < n) fetch_curve(values, i + 2, j);
        }
        for (ptrdiff_t i = start; i < stop; i++) {
            const double *__restrict x = work + i * step;
            ptrdiff_t run = 1;
            while (run < points && x[run] == x[0]) run++;
            flat[i] = run == points;
            EACH_CHUNK(t, stride) {
                mean[t + v] += share * x[t + v];
                low[t + v] = x[t + v] < low[t + v] ? x[t + v] : low[t + v];
                high[t + v] = x[t + v] > high[t + v] ? x[t + v] : high[t + v];
            }
        }
    }

    double size = 1e-300, rounding = 4 * (values->single ? FLT_EPSILON : DBL_EPSILON);
    int varies = 0;
    for (ptrdiff_t t = 0; t < points; t++) {
        double magnitude = high[t] > -low[t] ? high[t] : -low[t];
        if (!isfinite(mean[t])) return 0;
        varies |= high[t] - low[t] > rounding * magnitude;
        size = magnitude > size ? magnitude : size;
    }
    if (!varies) return 0;

    double total = 1e-300, level = 0, factor = 1 / size;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (cached < n) load_curve(values, i, j, work), fetch_curve(values, i + 1 < n ? i + 1 : i, j);
        const double *__restrict x = work + i * step;
        double energy[CHUNK] = {0}, sum[CHUNK] = {0};
        EACH_CHUNK(t, stride) {
            double d = (x[t + v] - mean[t + v]) * factor;
            squares[t + v] += d * d, energy[v] += d * d, sum[v] += d;
        }
        total += shares[i] = sum_eight(energy);
        level += sum_eight(sum) * sum_eight(sum);
    }
    total = 1 / total, *levels = level / points * total;
    for (ptrdiff_t i = 0; i < n; i++) shares[i] *= total;
    for (ptrdiff_t t = 0; t < points; t++) times[t] += squares[t] * total;
    return 1;
}

/* Tell whether the largest of x[count] is under `ratio` times their upper median, without
   sorting. */
INLINE int has_no_outlier(const double *x, ptrdiff_t count, double ratio) {
    double largest = 0;
    ptrdiff_t near = 0;
    for (ptrdiff_t i = 0; i < count; i++) largest = x[i] > largest ? x[i] : largest;
    for (ptrdiff_t i = 0; i < count; i++) near += largest < ratio * x[i];
    return near >= count - count / 2;
}

/* Tell whether the subjects' totals[n] are all different and under `loud` times their median,
   and the times[points] are under `spike` times their median. Equal totals suggest copied
   subjects. */
VECTORISED int nothing_stands_out(const double *totals, ptrdiff_t n, double loud, const double *times, ptrdiff_t points,
                                  double spike) {
    ptrdiff_t equal = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t l = 0; l < i; l++) equal += totals[l] == totals[i];
    return !equal && has_no_outlier(totals, n, loud) && has_no_outlier(times, points, spike);
}

#define LOOPS(X) X(survey_variable) X(nothing_stands_out)
#include "dispatch.h"
