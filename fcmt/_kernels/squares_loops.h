/* Vector loops of squares.pyx. */
#include "rows.h"

/* Point to BLOCK rows from `first` on, of `count` that are `stride` apart. The last stands in for
   those beyond. */
#define POINT(rows, start, first, count, stride) \
    const float *rows[BLOCK]; \
    EACH_ROW(r) rows[r] = (start) + ((first) + r < (count) ? (first) + r : (count) - 1) * (stride)

/* c = a b', which must come out symmetric, for n rows of `depth`. c has n rows of `ld`. */
VECTORISED void symmetric_product(const float *a, const float *b, ptrdiff_t n, ptrdiff_t depth, float *c,
                                  ptrdiff_t ld) {
    for (ptrdiff_t top = 0; top < n; top += 2 * LANES)
        for (ptrdiff_t t = top; t < n; t += BLOCK)
            for (ptrdiff_t s = top; s < top + 2 * LANES && s <= t; s += BLOCK) {
                float totals[BLOCK * BLOCK];
                POINT(x, a, s, n, depth);
                POINT(y, b, t, n, depth);
                dots_of(x, y, depth, totals);
                EACH_ROW(r) if (s + r < n) memcpy(c + (s + r) * ld + t, totals + r * BLOCK, sizeof(float) * BLOCK);
                EACH_ROW(w) if (t + w < n) EACH_ROW(r) c[(t + w) * ld + s + r] = totals[r * BLOCK + w];
            }
}

/* Multiply c by its weights, scale it to a root mean square of one, and return what that was. */
VECTORISED double weigh_to_unit(float *c, const float *weights, ptrdiff_t n, ptrdiff_t ld) {
    double total = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        Vector sum = {0};
        for (ptrdiff_t l = i * ld; l < (i + 1) * ld; l += WIDTH) AT(c + l) *= AT(weights + l), sum += AT(c + l) * AT(c + l);
        total += across(&sum);
    }
    double size = sqrt(total) / n;
    float factor = (float)(1 / (size + 1e-30));
    for (ptrdiff_t l = 0; l < n * ld; l += WIDTH) AT(c + l) *= factor;
    return size;
}

/* out[j, k, i] = a[j, i] . b[k, i] for `count` and `side` matrices of n rows; if b is a, for j <= k. */
VECTORISED void sum_rows(const float *a, ptrdiff_t count, const float *b, ptrdiff_t side, ptrdiff_t n,
                         ptrdiff_t ld, float *out) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t s = 0; s < count; s += BLOCK)
            for (ptrdiff_t t = a == b ? s : 0; t < side; t += BLOCK) {
                float totals[BLOCK * BLOCK];
                POINT(x, a + i * ld, s, count, n * ld);
                POINT(y, b + i * ld, t, side, n * ld);
                dots_of(x, y, ld, totals);
                EACH_ROW(r) EACH_ROW(w)
                    if (s + r < count && t + w < side) out[((s + r) * side + t + w) * n + i] = totals[r * BLOCK + w];
            }
}
