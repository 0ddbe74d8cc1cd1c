/* Vector loops of low_rank.pyx. A padded row has a float for each subject, and zeros up to `ld`. */
#include "rows.h"

/* c = a b', which must be symmetric, for `count` padded rows of a and of b. All three have room
   for a multiple of BLOCK rows, and the rows of c are `side` apart. */
INLINE void dots(const float *a, const float *b, ptrdiff_t count, ptrdiff_t ld, float *c, ptrdiff_t side) {
    for (ptrdiff_t s = 0; s < count; s += BLOCK)
        for (ptrdiff_t t = s; t < count; t += BLOCK) {
            float totals[BLOCK * BLOCK];
            block_of_dots(a + s * ld, b + t * ld, ld, totals);
            EACH_ROW(r) EACH_ROW(w) c[(s + r) * side + t + w] = c[(t + w) * side + s + r] = totals[r * BLOCK + w];
        }
}

/* Let F be the `count` padded rows of f, and S the permutation that swaps the last `swapped`
   rows with the `swapped` before them. Let H be F'SF less its diagonal h. Then out = [tr(H²),
   Σ h², and if `cubes` tr(H³)]. With C = FF' and E = F diag(h) F', tr(H²) = tr(CSCS) - Σ h², and
   tr(H³) = tr((CSC - 3E) SCS) + 2 Σ h³.

   f has rows of zeros up to `side`, a multiple of LANES. `work` holds (side + 1) ld + 3 side². */
VECTORISED void traces(const float *f, ptrdiff_t count, ptrdiff_t swapped, ptrdiff_t side, ptrdiff_t ld,
                       int cubes, float *work, double *out) {
    ptrdiff_t plain = count - 2 * swapped;
#define SWAP(t) ((t) < plain ? (t) : (t) < plain + swapped ? (t) + swapped : (t) - swapped)
    float *diagonal = work, *weighted = diagonal + ld, *c = weighted + side * ld, *e = c + side * side;
    float *scs = e + side * side;
    double squares[WIDTH] = {0}, thirds[WIDTH] = {0}, square = 0, third = 0, h2 = 0, h3 = 0;
    for (ptrdiff_t l = 0; l < ld; l += WIDTH) {
        Vector sum = {0};
        for (ptrdiff_t t = 0; t < count; t++) sum += AT(f + t * ld + l) * AT(f + SWAP(t) * ld + l);
        AT(diagonal + l) = sum;
        EACH_OF(v, WIDTH) {
            double x = diagonal[l + v];
            squares[v] += x * x, thirds[v] += x * x * x;
        }
    }
    for (int v = 0; v < WIDTH; v++) square += squares[v], third += thirds[v];
    memset(c, 0, 2 * side * side * sizeof(float));
    dots(f, f, count, ld, c, side);
    for (ptrdiff_t s = 0; s < count; s++) {
        float *row = scs + s * side;
        const float *from = c + SWAP(s) * side;
        for (ptrdiff_t l = 0; l < side; l += WIDTH) AT(row + l) = AT(from + l);
        for (ptrdiff_t t = plain; t < count; t++) row[t] = from[SWAP(t)];
        h2 += dot(row, c + s * side, side);
    }
    out[0] = h2 - square, out[1] = square;
    if (!cubes) return;

    for (ptrdiff_t t = 0; t < (count + BLOCK - 1) / BLOCK * BLOCK; t++)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(weighted + t * ld + l) = AT(f + t * ld + l) * AT(diagonal + l);
    dots(f, weighted, count, ld, e, side);
    for (ptrdiff_t s = 0; s < count; s += BLOCK) /* tr((CSC - 3E) SCS) */
        for (ptrdiff_t l = 0; l < side; l += WIDTH) {
            Vector sums[BLOCK], closed = {0};
            EACH_ROW(r) sums[r] = -3.0f * AT(e + (s + r) * side + l);
            for (ptrdiff_t t = 0; t < count; t++) {
                const float *row = c + SWAP(t) * side + l;
                EACH_ROW(r) sums[r] += c[(s + r) * side + t] * AT(row);
            }
            EACH_ROW(r) if (s + r < count) closed += sums[r] * AT(scs + (s + r) * side + l);
            h3 += sum_vector(&closed);
        }
    out[2] = h3 + 2 * third;
#undef SWAP
}

/* Write the entrywise product of row t of f and row r of g to row t * rank + r of `out`, for
   `count` padded rows of f and `rank` of g. */
VECTORISED void multiply_rows(const float *f, ptrdiff_t count, const float *g, ptrdiff_t rank,
                              ptrdiff_t ld, float *out) {
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t r = 0; r < rank; r++, out += ld)
            for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(out + l) = AT(f + t * ld + l) * AT(g + r * ld + l);
}

/* Multiply `count` padded rows of f by `factor`, in place, and return the statistic
   sum((G - (I - G) diag(levels) (I - G)) o f'f), where G projects onto the `rank` orthonormal
   rows of g. `along` is scratch for `rank` floats. */
VECTORISED double scaled_contrast(float *f, ptrdiff_t count, float factor, const float *g, ptrdiff_t rank,
                                  const float *levels, ptrdiff_t ld, float *along) {
    double x = 0;
    for (; count--; f += ld) {
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(f + l) *= factor;
        for (ptrdiff_t r = 0; r < rank; r++) along[r] = dot(g + r * ld, f, ld), x += along[r] * along[r];
        Vector sum = {0};
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) {
            Vector residual = AT(f + l);
            for (ptrdiff_t r = 0; r < rank; r++) residual -= along[r] * AT(g + r * ld + l);
            sum += residual * residual * AT(levels + l);
        }
        x -= sum_vector(&sum);
    }
    return x;
}

#define LOOPS(X) X(add_projection) X(regress_out) X(traces) X(multiply_rows) X(scaled_contrast)
#include "dispatch.h"
