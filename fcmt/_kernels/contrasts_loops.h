/* Vector loops of contrasts.pyx. Rows have `ld` entries, a multiple of LANES, and end in zeros. */
#include "product.h"

enum { BLOCK = 4 }; /* rows that are in registers together */
#define EACH_ROW(r) for (int r = 0; r < BLOCK; r++)
#define AT(pointer) (*(Vector *)(pointer))

INLINE double across(const Vector *x) {
    const float *own = (const float *)x;
    float quarter[4] = {0};
    for (int v = 0; v < WIDTH; v++) quarter[v % 4] += own[v];
    return (double)quarter[0] + quarter[1] + quarter[2] + quarter[3];
}

INLINE float dot(const float *x, const float *y, ptrdiff_t ld) {
    Vector sum = {0};
    for (ptrdiff_t l = 0; l < ld; l += WIDTH) sum += AT(x + l) * AT(y + l);
    return (float)across(&sum);
}

/* out += factor * the sum over `count` rows of (b_t . x) c_t */
VECTORISED void add_projection(const float *b, const float *c, ptrdiff_t count, ptrdiff_t ld,
                               const float *x, float factor, float *core, float *out) {
    for (ptrdiff_t t = 0; t < count; t++) core[t] = factor * dot(b + t * ld, x, ld);
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(out + l) += core[t] * AT(c + t * ld + l);
}

/* mq = q (a o b) for the `count` rows of q. `b` may be NULL, for all ones. */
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
                const float *own = q + t * ld + i;
                AT(mq + t * ld + l) += (own[0] * m[0] + own[1] * m[1]) + (own[2] * m[2] + own[3] * m[3]);
            }
        }
    }
}

static const float ABOVE[2 * LANES] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                       1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

/* With U = a o b - q'y - y'q above the diagonal: h = U o weights, and out = [sum(U o contrast),
   sum(U^2), sum(h^2)]. `contrast` and `weights` have `ld` rows. h has the layout of an operand. */
VECTORISED void weigh(const float *a, const float *b, const float *q, const float *y, ptrdiff_t count,
                      const float *contrast, const float *weights, ptrdiff_t n, ptrdiff_t ld,
                      Operand h, double *out) {
    out[0] = out[1] = out[2] = 0;
    ptrdiff_t end = h.panels * LANES;
    for (ptrdiff_t top = 0; top < end; top += LANES) {
        Vector sum = {0}, square = {0}, weighted = {0};
        for (ptrdiff_t i = top; i < top + LANES; i += BLOCK) {
            ptrdiff_t row[BLOCK];
            EACH_ROW(r) row[r] = (i + r < n ? i + r : 0) * ld;
            for (ptrdiff_t l = top; l < end; l += WIDTH) {
                Vector m[BLOCK], own[BLOCK];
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
                EACH_ROW(r) AT(to + r * h.row) = own[r] = m[r] * AT(weights + (i + r) * ld + l);
                sum += (m[0] * AT(c) + m[1] * AT(c + ld)) + (m[2] * AT(c + 2 * ld) + m[3] * AT(c + 3 * ld));
                square += (m[0] * m[0] + m[1] * m[1]) + (m[2] * m[2] + m[3] * m[3]);
                weighted += (own[0] * own[0] + own[1] * own[1]) + (own[2] * own[2] + own[3] * own[3]);
            }
        }
        out[0] += across(&sum), out[1] += across(&square), out[2] += across(&weighted);
    }
}

/* Take the `count` rows of q off each of d rows of features. Give each column's sum of squares, and
   out = [the sum of all squares before, and after; that of the rows' squared sums]. */
VECTORISED void off_design(float *features, ptrdiff_t d, const float *q, ptrdiff_t count, ptrdiff_t ld,
                           float *energy, double *out) {
    out[0] = out[1] = out[2] = 0;
    for (ptrdiff_t l = 0; l < ld; l++) energy[l] = 0;
    for (float *x = features; x < features + d * ld; x += ld) {
        Vector sum = {0};
        out[0] += dot(x, x, ld);
        for (ptrdiff_t t = 0; t < count; t++) {
            float along = dot(q + t * ld, x, ld);
            for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(x + l) -= along * AT(q + t * ld + l);
        }
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(energy + l) += AT(x + l) * AT(x + l), sum += AT(x + l);
        out[2] += across(&sum) * across(&sum);
    }
    for (ptrdiff_t l = 0; l < ld; l++) out[1] += energy[l];
}

/* Lay d rows of features out as an operand, times a factor. */
VECTORISED void to_operand(const float *features, ptrdiff_t d, ptrdiff_t ld, float factor, Operand out) {
    for (ptrdiff_t t = 0; t < d; t++)
        for (ptrdiff_t l = 0; l < out.panels * LANES; l += WIDTH)
            AT(out.data + l / LANES * out.panel + l % LANES + t * out.row) = factor * AT(features + t * ld + l);
}

/* Add factors[s] * (a o b - u v' - v u') to each of the four `sums` that is not NULL, from the
   diagonal's panel on. `b`, and `u` with `v`, may be NULL. */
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
