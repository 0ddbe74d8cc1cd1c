/* The vector loop of partial.pyx. */
#include "simd.h"

#define MOST 10 /* variables in a pair's own matrix */

/* For LANES pairs, sweep all but the last two variables out of the lower triangle `c`, of shape
   (size, size, LANES), and write for each the correlation of those two and their
   standard deviations. A variable that those before it
   explain is passed over. */
VECTORISED void sweep(double *__restrict c, int size, double *__restrict out) {
#define AT(a, b) (c + ((a) * size + (b)) * LANES)
    double least[MOST][LANES], inverse[LANES], factor[LANES], column[MOST][LANES];
    for (int a = 0; a < size; a++) EACH_LANE(v) least[a][v] = 1e-9 * fabs(AT(a, a)[v]) + 1e-14;
    for (int m = 0; m < size - 2; m++) {
        EACH_LANE(v) inverse[v] = (AT(m, m)[v] > least[m][v]) / (fabs(AT(m, m)[v]) + 1e-300);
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
        int left = first > least[j][v] && second > least[k][v];
        double x = left ? sqrt(first) : 0, y = left ? sqrt(second) : 0;
        out[3 * v] = left ? AT(k, j)[v] / (x * y) : 0, out[3 * v + 1] = x, out[3 * v + 2] = y;
    }
#undef AT
}

#define LOOPS(X) X(sweep)
#include "dispatch.h"
