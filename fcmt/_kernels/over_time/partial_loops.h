/* The vector loop of partial.pyx. */
#include "simd.h"

#define MAX_VARIABLES 10 /* in a pair's matrix: itself, 2 predictions and 6 neighbours */

/* For LANES pairs, sweep all but the last two variables out of the covariance matrices
   c[size][size][LANES], of which only the lower triangles are used. out[LANES][3] gets the
   partial correlation of those two and their residual standard deviations. A variable with under
   1e-9 of its variance left is passed over; if it is one of the last two, all three results are
   0. */
VECTORISED void sweep(double *__restrict c, int size, double *__restrict out) {
#define AT(a, b) (c + ((a) * size + (b)) * LANES)
    double min_variance[MAX_VARIABLES][LANES], inverse[LANES], factor[LANES], column[MAX_VARIABLES][LANES];
    for (int a = 0; a < size; a++) EACH_LANE(v) min_variance[a][v] = 1e-9 * fabs(AT(a, a)[v]) + 1e-14;
    for (int m = 0; m < size - 2; m++) {
        EACH_LANE(v) inverse[v] = (AT(m, m)[v] > min_variance[m][v]) / (fabs(AT(m, m)[v]) + 1e-300);
        for (int a = m + 1; a < size; a++) {
            EACH_LANE(v) column[a][v] = AT(a, m)[v], factor[v] = column[a][v] * inverse[v];
            for (int b = m + 1; b <= a; b++) {
                double *entry = AT(a, b);
                EACH_LANE(v) entry[v] -= factor[v] * column[b][v];
            }
        }
    }
    int j = size - 2, k = size - 1;
    for (int v = 0; v < LANES; v++) {
        double first = AT(j, j)[v], second = AT(k, k)[v];
        int both_vary = first > min_variance[j][v] && second > min_variance[k][v];
        double x = both_vary ? sqrt(first) : 0, y = both_vary ? sqrt(second) : 0;
        out[3 * v] = both_vary ? AT(k, j)[v] / (x * y) : 0, out[3 * v + 1] = x, out[3 * v + 2] = y;
    }
#undef AT
}

#define LOOPS(X) X(sweep)
#include "dispatch.h"
