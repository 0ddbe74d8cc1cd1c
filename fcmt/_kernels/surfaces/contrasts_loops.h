/* Vector loops of contrasts.pyx. Matrices are in padded rows: `ld` floats, a multiple of LANES,
   that start on a cache line and end in zeros. */
#include "product.h"
#include "rows.h"

/* mq = q (a o b), for `count` padded rows of q and n × n matrices a and b in padded rows. `b`
   may be NULL, for all ones. */
VECTORISED void project_products(const float *a, const float *b, const float *q, ptrdiff_t count,
                                 ptrdiff_t n, ptrdiff_t ld, float *mq) {
    for (ptrdiff_t l = 0; l < count * ld; l++) mq[l] = 0;
    for (ptrdiff_t i = 0; i < n && count; i += BLOCK) {
        ptrdiff_t row[BLOCK]; /* q is zero beyond n, so any row will do there */
        EACH_ROW(r) row[r] = (i + r < n ? i + r : 0) * ld;
        for (ptrdiff_t l = 0; l < n; l += WIDTH) {
            Vector m[BLOCK];
            EACH_ROW(r) m[r] = AT(a + row[r] + l);
            if (b) EACH_ROW(r) m[r] *= AT(b + row[r] + l);
            for (ptrdiff_t t = 0; t < count; t++) {
                const float *qt = q + t * ld + i;
                AT(mq + t * ld + l) += (qt[0] * m[0] + qt[1] * m[1]) + (qt[2] * m[2] + qt[3] * m[3]);
            }
        }
    }
}

/* LANES consecutive floats of this are the mask for a row: 1 above the diagonal, and 0 elsewhere. */
static const float ABOVE[2 * LANES] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                       1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

/* For U = a o b - q'y - y'q above the diagonal, over the rows from `start` to `stop`: write the
   operand h = U o weights, and add [sum(U o contrast), sum(U²), sum(h²)] to `out`. q and y have
   `count` padded rows, a and b have n, and `contrast` and `weights` have `ld`. `b` may be NULL,
   for all ones. */
VECTORISED void weigh_centred(const float *a, const float *b, const float *q, const float *y, ptrdiff_t count,
                              const float *contrast, const float *weights, ptrdiff_t n, ptrdiff_t ld,
                              ptrdiff_t start, ptrdiff_t stop, Operand h, double *out) {
    ptrdiff_t end = h.panels * LANES;
    for (ptrdiff_t top = start; top < stop; top += LANES) {
        Vector sum = {0}, square = {0}, weighted = {0};
        for (ptrdiff_t i = top; i < top + LANES; i += BLOCK) {
            ptrdiff_t row[BLOCK];
            EACH_ROW(r) row[r] = (i + r < n ? i + r : 0) * ld;
            for (ptrdiff_t l = top; l < end; l += WIDTH) {
                Vector m[BLOCK], hr[BLOCK];
                EACH_ROW(r) m[r] = AT(a + row[r] + l);
                if (b) EACH_ROW(r) m[r] *= AT(b + row[r] + l);
                for (ptrdiff_t t = 0; t < count; t++) {
                    const float *qt = q + t * ld, *yt = y + t * ld;
                    EACH_ROW(r) m[r] -= qt[i + r] * AT(yt + l) + yt[i + r] * AT(qt + l);
                }
                if (l < top + LANES)
                    EACH_ROW(r) {
                        Vector above;
                        memcpy(&above, ABOVE + (LANES - 1 + l - i - r), sizeof above);
                        m[r] *= above * (float)(i + r < n);
                    }
                const float *c = contrast + i * ld + l;
                float *to = h.data + l / LANES * h.panel + l % LANES + i * h.row;
                EACH_ROW(r) AT(to + r * h.row) = hr[r] = m[r] * AT(weights + (i + r) * ld + l);
                sum += (m[0] * AT(c) + m[1] * AT(c + ld)) + (m[2] * AT(c + 2 * ld) + m[3] * AT(c + 3 * ld));
                square += (m[0] * m[0] + m[1] * m[1]) + (m[2] * m[2] + m[3] * m[3]);
                weighted += (hr[0] * hr[0] + hr[1] * hr[1]) + (hr[2] * hr[2] + hr[3] * hr[3]);
            }
        }
        out[0] += sum_vector(&sum), out[1] += sum_vector(&square), out[2] += sum_vector(&weighted);
    }
}

/* Copy d padded rows of `features`, times `factor`, to the operand `out`. */
VECTORISED void to_operand(const float *features, ptrdiff_t d, ptrdiff_t ld, float factor, Operand out) {
    for (ptrdiff_t t = 0; t < d; t++)
        for (ptrdiff_t l = 0; l < out.panels * LANES; l += WIDTH)
            AT(out.data + l / LANES * out.panel + l % LANES + t * out.row) = factor * AT(features + t * ld + l);
}

/* Add factors[s] * (a o b - u v' - v u') to each of the four sums[s] that is not NULL, from the
   diagonal's panel on. All matrices are n × n in padded rows. `b`, and `u` with `v`, may be
   NULL. */
VECTORISED void add_upper(const float *a, const float *b, const float *u, const float *v,
                          const double *factors, ptrdiff_t n, ptrdiff_t ld, float **sums) {
    float factor[4] = {factors[0], factors[1], factors[2], factors[3]};
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t l = i / LANES * LANES; l < n; l += WIDTH) {
            Vector m = AT(a + i * ld + l);
            if (b) m *= AT(b + i * ld + l);
            if (u) m -= u[i] * AT(v + l) + v[i] * AT(u + l);
            for (int s = 0; s < 4; s++)
                if (sums[s]) AT(sums[s] + i * ld + l) += factor[s] * m;
        }
}

#define LOOPS(X) X(add_projection) X(project_products) X(weigh_centred) X(regress_out) X(to_operand) X(add_upper) \
    X(rows_to_panels) X(multiplier_for)
#include "dispatch.h"
