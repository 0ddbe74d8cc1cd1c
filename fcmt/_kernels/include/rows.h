/* Rows of floats with `ld` entries, a multiple of LANES, that start on cache lines and end in zeros. */
#ifndef FCMT_ROWS_H
#define FCMT_ROWS_H
#include "simd.h"

enum { BLOCK = 4 }; /* rows that are in registers together */
#define EACH_ROW(r) for (int r = 0; r < BLOCK; r++)
#define AT(pointer) (*(Vector *)(pointer))

INLINE double across(const Vector *x) {
    const float *own = (const float *)x;
    float quarter[4] = {0};
    for (int v = 0; v < WIDTH; v++) quarter[v % 4] += own[v];
    return (double)quarter[0] + quarter[1] + quarter[2] + quarter[3];
}

#if WIDTH == 16
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14, \
                       i + 16, i + 18, i + 20, i + 22, i + 24, i + 26, i + 28, i + 30
#elif WIDTH == 8
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14
#else
#define EVERY_OTHER(i) i, i + 2, i + 4, i + 6
#endif

/* The same for BLOCK * BLOCK vectors. Folding two into one at each step saves most of the work. */
INLINE void across_each(Vector *x, float *totals) {
#if WIDTH > 1 && (defined(__clang__) || __GNUC__ >= 12)
    _Pragma("GCC unroll 4") for (int count = BLOCK * BLOCK / 2; count * WIDTH >= BLOCK * BLOCK; count /= 2)
        _Pragma("GCC unroll 8") for (int at = 0; at < count; at++) {
            Vector a = x[2 * at], b = x[2 * at + 1];
            x[at] = __builtin_shufflevector(a, b, EVERY_OTHER(0)) + __builtin_shufflevector(a, b, EVERY_OTHER(1));
        }
    memcpy(totals, x, BLOCK * BLOCK * sizeof(float));
#else
    for (int at = 0; at < BLOCK * BLOCK; at++) totals[at] = (float)across(x + at);
#endif
}

INLINE float dot(const float *x, const float *y, ptrdiff_t ld) {
    Vector sum = {0};
    for (ptrdiff_t l = 0; l < ld; l += WIDTH) sum += AT(x + l) * AT(y + l);
    return (float)across(&sum);
}

/* The dot products of BLOCK rows with BLOCK others. The sums of a pass take half the registers. */
INLINE void dots_of(const float **a, const float **b, ptrdiff_t ld, float *totals) {
    enum { PASS = REGISTERS / 2 / BLOCK }; /* rows of a */
    Vector sums[BLOCK * BLOCK] = {0};
    UNROLLED for (int first = 0; first < BLOCK; first += PASS)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH)
            for (int r = first; r < first + PASS; r++)
                EACH_ROW(w) sums[r * BLOCK + w] += AT(a[r] + l) * AT(b[w] + l);
    across_each(sums, totals);
}

/* The same for rows that follow each other. */
INLINE void block_of_dots(const float *a, const float *b, ptrdiff_t ld, float *totals) {
    const float *x[BLOCK], *y[BLOCK];
    EACH_ROW(r) x[r] = a + r * ld, y[r] = b + r * ld;
    dots_of(x, y, ld, totals);
}

/* Whether those beat BLAS, which copies its operands first. */
VECTORISED int beats_blas(void) { return BITS >= 256; }

/* out += factor * the sum over `count` rows of (b_t . x) c_t */
VECTORISED void add_projection(const float *b, const float *c, ptrdiff_t count, ptrdiff_t ld,
                               const float *x, float factor, float *core, float *out) {
    for (ptrdiff_t t = 0; t < count; t++) core[t] = factor * dot(b + t * ld, x, ld);
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(out + l) += core[t] * AT(c + t * ld + l);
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
#endif
