/* Dot products and projections of padded rows. A padded row has `ld` floats, a multiple of
   LANES, starts on a cache line and ends in zeros. */
#ifndef FCMT_ROWS_H
#define FCMT_ROWS_H
#include "simd.h"

enum { BLOCK = 4 }; /* rows that are in registers together */
#define EACH_ROW(r) for (int r = 0; r < BLOCK; r++)
#define AT(pointer) (*(Vector *)(pointer)) /* the WIDTH floats from an aligned address on */

/* Return the sum of one Vector's floats. */
INLINE double sum_vector(const Vector *x) {
    const float *floats = (const float *)x;
    float quarter[4] = {0};
    for (int v = 0; v < WIDTH; v++) quarter[v % 4] += floats[v];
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

/* totals[s] = the sum of x[s]'s floats, for BLOCK * BLOCK Vectors x, which are overwritten.
   Folding two into one at each step saves most of the work. */
INLINE void sum_vectors(Vector *x, float *totals) {
#if WIDTH > 1 && (defined(__clang__) || __GNUC__ >= 12)
    _Pragma("GCC unroll 4") for (int count = BLOCK * BLOCK / 2; count * WIDTH >= BLOCK * BLOCK; count /= 2)
        _Pragma("GCC unroll 8") for (int s = 0; s < count; s++) {
            Vector a = x[2 * s], b = x[2 * s + 1];
            x[s] = __builtin_shufflevector(a, b, EVERY_OTHER(0)) + __builtin_shufflevector(a, b, EVERY_OTHER(1));
        }
    memcpy(totals, x, BLOCK * BLOCK * sizeof(float));
#else
    for (int s = 0; s < BLOCK * BLOCK; s++) totals[s] = (float)sum_vector(x + s);
#endif
}

/* Return the dot product of two padded rows, over their first `ld` entries. */
INLINE float dot(const float *x, const float *y, ptrdiff_t ld) {
    Vector sum = {0};
    for (ptrdiff_t l = 0; l < ld; l += WIDTH) sum += AT(x + l) * AT(y + l);
    return (float)sum_vector(&sum);
}

/* totals[r * BLOCK + w] = a[r] . b[w], where a and b each point to BLOCK padded rows. The sums
   of one pass over the rows take half the registers. */
INLINE void dots_of_rows(const float **a, const float **b, ptrdiff_t ld, float *totals) {
    enum { PASS = REGISTERS / 2 / BLOCK }; /* rows of a */
    Vector sums[BLOCK * BLOCK] = {0};
    UNROLLED for (int first = 0; first < BLOCK; first += PASS)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH)
            for (int r = first; r < first + PASS; r++)
                EACH_ROW(w) sums[r * BLOCK + w] += AT(a[r] + l) * AT(b[w] + l);
    sum_vectors(sums, totals);
}

/* totals[r * BLOCK + w] = the dot product of row r of a and row w of b, for BLOCK consecutive
   padded rows of each. */
INLINE void block_of_dots(const float *a, const float *b, ptrdiff_t ld, float *totals) {
    const float *x[BLOCK], *y[BLOCK];
    EACH_ROW(r) x[r] = a + r * ld, y[r] = b + r * ld;
    dots_of_rows(x, y, ld, totals);
}

/* Tell whether, on this vector unit, `dots_of_rows` is quicker than BLAS, which copies its
   operands first. */
VECTORISED int beats_blas(void) { return BITS >= 256; }

/* out += factor Σ_t (b_t . x) c_t, over `count` padded rows t of b and of c. `work` holds
   `count` floats. The padded row `out` may be x. */
VECTORISED void add_projection(const float *b, const float *c, ptrdiff_t count, ptrdiff_t ld,
                               const float *x, float factor, float *work, float *out) {
    for (ptrdiff_t t = 0; t < count; t++) work[t] = factor * dot(b + t * ld, x, ld);
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(out + l) += work[t] * AT(c + t * ld + l);
}

/* Replace each of d padded rows of `features` by its residual from the `count` orthonormal rows
   of q. energy[ld] gets the sum of squares of each column (subject) of the residuals, and
   out = [the sum of all squares before, the sum of all squares after,
   Σ (a residual row's sum)²]. */
VECTORISED void regress_out(float *features, ptrdiff_t d, const float *q, ptrdiff_t count, ptrdiff_t ld,
                            float *energy, double *out) {
    out[0] = out[1] = out[2] = 0;
    for (ptrdiff_t l = 0; l < ld; l++) energy[l] = 0;
    for (float *x = features; x < features + d * ld; x += ld) {
        Vector sum = {0};
        out[0] += dot(x, x, ld);
        for (ptrdiff_t t = 0; t < count; t++) {
            float coefficient = dot(q + t * ld, x, ld);
            for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(x + l) -= coefficient * AT(q + t * ld + l);
        }
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(energy + l) += AT(x + l) * AT(x + l), sum += AT(x + l);
        out[2] += sum_vector(&sum) * sum_vector(&sum);
    }
    for (ptrdiff_t l = 0; l < ld; l++) out[1] += energy[l];
}
#endif
