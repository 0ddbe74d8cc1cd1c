/* Vector loops of contrasts.pyx. Rows have `ld` entries, a multiple of LANES, and end in zeros. */
#include "product.h"

static inline double sum_floats(const float *lanes) {
    double total = 0;
    for (int v = 0; v < LANES; v++) total += lanes[v];
    return total;
}

/* out[i] = matrix[i] . x */
VECTORISED void times_vector(const float *__restrict matrix, const float *__restrict x, ptrdiff_t n,
                             ptrdiff_t ld, float *__restrict out) {
    /* The matrix is symmetric, so adding up its rows needs no sum across lanes. */
    for (ptrdiff_t l = 0; l < ld; l++) out[l] = 0;
    for (ptrdiff_t i = 0; i < n; i++, matrix += ld)
        for (ptrdiff_t l = 0; l < ld; l++) out[l] += x[i] * matrix[l];
}

/* m = a o b - u v' - v u' with a zero diagonal, and mq = q m for the `count` rows of q.
   `b` may be NULL, for all ones. */
VECTORISED void fill_products(const float *__restrict a, const float *__restrict b,
                              const float *__restrict u, const float *__restrict v,
                              const float *__restrict q, ptrdiff_t count, ptrdiff_t n, ptrdiff_t ld,
                              float *__restrict m, float *__restrict mq) {
    for (ptrdiff_t l = 0; l < count * ld; l++) mq[l] = 0;
    for (ptrdiff_t i = 0; i < n; i++, m += ld) {
        const float *x = a + i * ld, *y = b ? b + i * ld : NULL;
        if (y) for (ptrdiff_t l = 0; l < ld; l++) m[l] = x[l] * y[l] - u[i] * v[l] - v[i] * u[l];
        else for (ptrdiff_t l = 0; l < ld; l++) m[l] = x[l] - u[i] * v[l] - v[i] * u[l];
        m[i] = 0;
        for (ptrdiff_t t = 0; t < count; t++)
            for (ptrdiff_t l = 0; l < ld; l++) mq[t * ld + l] += q[t * ld + i] * m[l];
    }
}

/* Turn y = qN into y - (y q') q / 2, for which PNP = N - q'y - y'q. */
VECTORISED void fold_projection(const float *__restrict q, ptrdiff_t count, ptrdiff_t ld,
                                float *__restrict y, float *__restrict core) {
    for (ptrdiff_t t = 0; t < count; t++, y += ld) {
        for (ptrdiff_t s = 0; s < count; s++) {
            float dot[LANES] = {0};
            for (ptrdiff_t l = 0; l < ld; l += LANES) EACH_LANE(v) dot[v] += y[l + v] * q[s * ld + l + v];
            core[s] = (float)(sum_floats(dot) / 2);
        }
        for (ptrdiff_t s = 0; s < count; s++)
            for (ptrdiff_t l = 0; l < ld; l++) y[l] -= core[s] * q[s * ld + l];
    }
}

/* With U = m - q'y - y'q: upper = U o weights, and out = [sum(U o contrast), sum(U^2)], all above
   the diagonal. `weights` and `contrast` are zero elsewhere. `m` is overwritten. */
VECTORISED void weigh(float *__restrict m, const float *__restrict q, const float *__restrict y,
                      ptrdiff_t count, const float *__restrict contrast,
                      const float *__restrict weights, ptrdiff_t n, ptrdiff_t ld,
                      float *__restrict upper, double *out) {
    double sums[LANES] = {0}, squares[LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i++, m += ld, contrast += ld, weights += ld, upper += ld) {
        ptrdiff_t first = i / LANES * LANES;
        float sum[LANES] = {0}, square[LANES] = {0};
        for (ptrdiff_t t = 0; t < count; t++) {
            const float *qt = q + t * ld, *yt = y + t * ld;
            for (ptrdiff_t l = first; l < ld; l++) m[l] -= qt[i] * yt[l] + yt[i] * qt[l];
        }
        for (ptrdiff_t l = first; l <= i; l++) m[l] = 0;
        for (ptrdiff_t l = first; l < ld; l += LANES)
            EACH_LANE(v) {
                sum[v] += m[l + v] * contrast[l + v];
                square[v] += m[l + v] * m[l + v];
                upper[l + v] = m[l + v] * weights[l + v];
            }
        EACH_LANE(v) sums[v] += sum[v], squares[v] += square[v];
    }
    out[0] = sum_lanes(sums), out[1] = sum_lanes(squares);
}
