/* The vector loop of running.pyx. */
#include "simd.h"

/* Add `count` subjects to the running sums of `used` <= LANES pairs. Feature a of subject i and
   pair v is features[i * stride + a * step + v]. `work` holds d * LANES.

   With f_i the d features of subject i and M_il = f_i . f_l, `sums` has these rows of LANES:
     4       Σ M_il over i < l, Σ M_ii, Σ M_il² over i < l, and Σ M_il M_lm M_im over i < l < m;
     d       the total Σ f_i;
     2 d²    C = Σ f_i f_i' and D = Σ M_il f_l f_i' over i < l, with their entries interleaved.
   A new subject f adds f . total, f . f, f'Cf and f'Df to the first four. It meets only sums over
   the subjects before it, so nothing is subtracted and nothing cancels. */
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
            double cf[LANES] = {0}, df[LANES] = {0}; /* entry a of Cf and of Df */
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
