/* Vector loops of squares.pyx. */
#include "rows.h"

/* Declare `rows`, pointers to BLOCK rows from `first` on, out of `count` that are `stride` apart.
   The last row stands in for any beyond it. */
#define DECLARE_ROWS(rows, start, first, count, stride) \
    const float *rows[BLOCK]; \
    EACH_ROW(r) rows[r] = (start) + ((first) + r < (count) ? (first) + r : (count) - 1) * (stride)

/* For symmetric n × n matrices in padded rows: multiply the rows of c from `start` to `stop` by
   their weights, from the diagonal's panel on, and copy them to the columns below the diagonal.
   Return the sum of squares of the entries written. */
VECTORISED double weigh_and_mirror(float *c, const float *weights, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t n,
                                   ptrdiff_t ld) {
    double total = 0;
    for (ptrdiff_t top = start; top < stop; top += LANES) {
        Vector within = {0}, beyond = {0};
        for (ptrdiff_t i = top; i < top + LANES && i < n; i++)
            for (ptrdiff_t l = top; l < n; l += WIDTH) {
                Vector weighted = AT(c + i * ld + l) *= AT(weights + i * ld + l);
                if (l < top + LANES) within += weighted * weighted;
                else beyond += weighted * weighted;
            }
        total += sum_vector(&within) + 2 * sum_vector(&beyond);
    }
    for (ptrdiff_t l = start + LANES; l < n; l++)
        for (ptrdiff_t top = start; top < stop && top + LANES <= l; top += LANES)
            for (int v = 0; v < LANES; v++) c[l * ld + top + v] = c[(top + v) * ld + l];
    return total;
}

/* c *= factor, for `count` aligned floats, a multiple of LANES. */
VECTORISED void multiply(float *c, ptrdiff_t count, float factor) {
    for (ptrdiff_t l = 0; l < count; l += WIDTH) AT(c + l) *= factor;
}

/* out[j, k, i] = a[j, i] . b[k, i], where a has `count` and b has `side` matrices of n padded
   rows. If b is a, only j <= k is sure to be written. */
VECTORISED void sum_rows(const float *a, ptrdiff_t count, const float *b, ptrdiff_t side, ptrdiff_t n,
                         ptrdiff_t ld, float *out) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t s = 0; s < count; s += BLOCK)
            for (ptrdiff_t t = a == b ? s : 0; t < side; t += BLOCK) {
                float totals[BLOCK * BLOCK];
                DECLARE_ROWS(x, a + i * ld, s, count, n * ld);
                DECLARE_ROWS(y, b + i * ld, t, side, n * ld);
                dots_of_rows(x, y, ld, totals);
                EACH_ROW(r) EACH_ROW(w)
                    if (s + r < count && t + w < side) out[((s + r) * side + t + w) * n + i] = totals[r * BLOCK + w];
            }
}

/* For the symmetric M = a o b in padded rows, cut into `blocks` blocks from starts[i] to
   starts[i + 1]: m[i, l] gets the sum of weights o M over block (i, l), and `sums` gets M's row
   sums. `work` holds a row. */
VECTORISED void sum_blocks(const float *a, const float *b, const float *weights, ptrdiff_t ld,
                           const ptrdiff_t *starts, ptrdiff_t blocks, float *work, double *m, double *sums) {
    for (ptrdiff_t i = 0; i < blocks; i++) {
        ptrdiff_t right = starts[i] / LANES * LANES; /* m is symmetric, so only its right part is summed */
        memset(work + right, 0, (ld - right) * sizeof(float));
        for (ptrdiff_t row = starts[i]; row < starts[i + 1]; row++) {
            Vector sum = {0};
            for (ptrdiff_t l = right; l < ld; l += WIDTH) {
                Vector product = AT(a + row * ld + l) * AT(b + row * ld + l);
                sum += product, AT(work + l) += product * AT(weights + row * ld + l);
            }
            sums[row] = sum_vector(&sum) + dot(a + row * ld, b + row * ld, right);
        }
        for (ptrdiff_t l = i; l < blocks; l++) {
            double total = 0;
            for (ptrdiff_t column = starts[l]; column < starts[l + 1]; column++) total += work[column];
            m[i * blocks + l] = m[l * blocks + i] = total;
        }
    }
}

#define LOOPS(X) X(sum_blocks) X(beats_blas) X(weigh_and_mirror) X(multiply) X(sum_rows)
#include "dispatch.h"
