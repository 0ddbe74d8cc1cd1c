/* The vector loop of running.pyx. */
#include "simd.h"

/* For LANES pairs, add `count` subjects, whose d features each are `step` apart.

   `sums` is [sum of f_a.f_b over a < b, of |f_a|^2, of (f_a.f_b)^2, of triangles], then S = sum f,
   then for each entry C = sum f f' and D = sum over a < b of (f_a.f_b) f_a f_b'. A subject meets
   only the sums over those before it, so nothing is subtracted and nothing cancels.
   `work` holds d * LANES. */
VECTORISED void add_subjects(const float *features, ptrdiff_t count, ptrdiff_t stride, ptrdiff_t d,
                             ptrdiff_t step, int used, double *__restrict sums,
                             double *__restrict work) {
    double *total = sums + 4 * LANES, *matrices = total + d * LANES;
    for (ptrdiff_t i = 0; i < count; i++, features += stride) {
        for (ptrdiff_t a = 0; a < d; a++)
            if (used == LANES) EACH_LANE(v) work[a * LANES + v] = features[a * step + v];
            else EACH_LANE(v) work[a * LANES + v] = v < used ? features[a * step + v] : 0;
        for (ptrdiff_t a = 0; a < d; a++) {
            double *row = matrices + 2 * a * d * LANES, *f = work + a * LANES;
            double cf[LANES] = {0}, df[LANES] = {0};
            for (ptrdiff_t b = 0; b < d; b++)
                for (int v = 0; v < LANES; v++) {
                    cf[v] += row[2 * b * LANES + v] * work[b * LANES + v];
                    df[v] += row[(2 * b + 1) * LANES + v] * work[b * LANES + v];
                }
            for (ptrdiff_t b = 0; b < d; b++)
                EACH_LANE(v) {
                    row[2 * b * LANES + v] += f[v] * work[b * LANES + v];
                    row[(2 * b + 1) * LANES + v] += cf[v] * work[b * LANES + v];
                }
            EACH_LANE(v) {
                sums[v] += f[v] * total[a * LANES + v];
                sums[LANES + v] += f[v] * f[v];
                sums[2 * LANES + v] += f[v] * cf[v];
                sums[3 * LANES + v] += f[v] * df[v];
                total[a * LANES + v] += f[v];
            }
        }
    }
}

#define LOOPS(X) X(add_subjects)
#include "dispatch.h"
