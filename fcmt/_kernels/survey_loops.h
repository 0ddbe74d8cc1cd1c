/* The vector loops of survey.pyx. */
#include <float.h>

#include "values.h"

enum { PART = 8, FEW = 8 };
#define EACH_PART(t, stride) for (ptrdiff_t t = 0; t < (stride); t += PART) EACH_APART(v, PART)

/* Tell whether variable j is finite and differs between rows by more than four units in the last
   place. If so, give the shares of its variance: each curve's, that of their levels, and added to
   `times` each time's. `work` holds `held` + 4 rows of `stride`, a multiple of PART. That is n, or
   one if so many would not stay in the cache: each curve is then read twice. */
VECTORISED int survey_variable(const Values *values, ptrdiff_t j, ptrdiff_t stride, ptrdiff_t held,
                               double *work, double *__restrict shares, unsigned char *__restrict flat,
                               double *levels, double *__restrict times) {
    ptrdiff_t n = values->n, points = values->points, few = held < n ? 1 : FEW, step = held < n ? 0 : stride;
    double *__restrict mean = work + held * stride, *__restrict low = mean + stride;
    double *__restrict high = low + stride, *__restrict squares = high + stride, share = 1.0 / n;
    for (ptrdiff_t t = 0; t < stride; t++)
        mean[t] = squares[t] = 0, low[t] = INFINITY, high[t] = -INFINITY;
    for (ptrdiff_t start = 0; start < n; start += few) {
        ptrdiff_t stop = start + few < n ? start + few : n;
        for (ptrdiff_t i = start; i < stop; i++) {
            double *x = work + i * step;
            EACH_OF(v, PART) x[stride - PART + v] = 0;
            load_curve(values, i, j, x);
            if (held == n) fetch_later(values, i, j);
            else if (i + 2 < n) fetch_curve(values, i + 2, j);
        }
        for (ptrdiff_t i = start; i < stop; i++) {
            const double *__restrict x = work + i * step;
            ptrdiff_t same = 1;
            while (same < points && x[same] == x[0]) same++;
            flat[i] = same == points;
            EACH_PART(t, stride) {
                mean[t + v] += share * x[t + v];
                low[t + v] = x[t + v] < low[t + v] ? x[t + v] : low[t + v];
                high[t + v] = x[t + v] > high[t + v] ? x[t + v] : high[t + v];
            }
        }
    }

    double size = 1e-300, rounding = 4 * (values->single ? FLT_EPSILON : DBL_EPSILON);
    int varies = 0;
    for (ptrdiff_t t = 0; t < points; t++) {
        double own = high[t] > -low[t] ? high[t] : -low[t];
        if (!isfinite(mean[t])) return 0;
        varies |= high[t] - low[t] > rounding * own;
        size = own > size ? own : size;
    }
    if (!varies) return 0;

    double total = 1e-300, level = 0, factor = 1 / size;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (held < n) load_curve(values, i, j, work), fetch_curve(values, i + 1 < n ? i + 1 : i, j);
        const double *__restrict x = work + i * step;
        double energy[PART] = {0}, sum[PART] = {0};
        EACH_PART(t, stride) {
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

/* Tell whether the largest of some values is under `ratio` times their upper median. */
INLINE int is_even(const double *x, ptrdiff_t count, double ratio) {
    double most = 0;
    ptrdiff_t near = 0;
    for (ptrdiff_t i = 0; i < count; i++) most = x[i] > most ? x[i] : most;
    for (ptrdiff_t i = 0; i < count; i++) near += most < ratio * x[i];
    return near >= count - count / 2;
}

/* Tell whether no subject's total and no time stands out, and no two totals are equal. */
VECTORISED int are_plain(const double *totals, ptrdiff_t n, double loud, const double *times, ptrdiff_t points,
                         double spike) {
    ptrdiff_t equal = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t l = 0; l < i; l++) equal += totals[l] == totals[i];
    return !equal && is_even(totals, n, loud) && is_even(times, points, spike);
}

#define LOOPS(X) X(survey_variable) X(are_plain)
#include "dispatch.h"
