/* Vector loops of low_rank.pyx. Rows have an entry for each subject, and end in zeros at `ld`. */
#include "rows.h"

/* c = a b' for `count` rows each, which must come out symmetric. All have room for a multiple of
   BLOCK rows, and c has rows of `side`. */
INLINE void dots(const float *a, const float *b, ptrdiff_t count, ptrdiff_t ld, float *c, ptrdiff_t side) {
    for (ptrdiff_t s = 0; s < count; s += BLOCK)
        for (ptrdiff_t t = s; t < count; t += BLOCK) {
            float totals[BLOCK * BLOCK];
            block_of_dots(a + s * ld, b + t * ld, ld, totals);
            EACH_ROW(r) EACH_ROW(w) c[(s + r) * side + t + w] = c[(t + w) * side + s + r] = totals[r * BLOCK + w];
        }
}

/* Let H be F'SF less its diagonal, where F has `count` rows, and S swaps the last `swapped` of them
   with those before. out = [tr(H^2), the sum of that diagonal's squares, and if `cubes` tr(H^3)].

   F has rows of zeros up to `side`, a multiple of LANES. `work` holds (side + 1) ld + 3 side^2. */
VECTORISED void traces(const float *f, ptrdiff_t count, ptrdiff_t swapped, ptrdiff_t side, ptrdiff_t ld,
                       int cubes, float *work, double *out) {
    ptrdiff_t plain = count - 2 * swapped;
#define SWAP(t) ((t) < plain ? (t) : (t) < plain + swapped ? (t) + swapped : (t) - swapped)
    float *own = work, *weighted = own + ld, *c = weighted + side * ld, *e = c + side * side;
    float *turned = e + side * side;
    double squares[WIDTH] = {0}, thirds[WIDTH] = {0}, square = 0, third = 0, h2 = 0, h3 = 0;
    for (ptrdiff_t l = 0; l < ld; l += WIDTH) {
        Vector sum = {0};
        for (ptrdiff_t t = 0; t < count; t++) sum += AT(f + t * ld + l) * AT(f + SWAP(t) * ld + l);
        AT(own + l) = sum;
        EACH_OF(v, WIDTH) {
            double x = own[l + v];
            squares[v] += x * x, thirds[v] += x * x * x;
        }
    }
    for (int v = 0; v < WIDTH; v++) square += squares[v], third += thirds[v];
    memset(c, 0, 2 * side * side * sizeof(float));
    dots(f, f, count, ld, c, side);
    for (ptrdiff_t s = 0; s < count; s++) { /* turned = SCS */
        float *row = turned + s * side;
        const float *from = c + SWAP(s) * side;
        for (ptrdiff_t l = 0; l < side; l += WIDTH) AT(row + l) = AT(from + l);
        for (ptrdiff_t t = plain; t < count; t++) row[t] = from[SWAP(t)];
        h2 += dot(row, c + s * side, side);
    }
    out[0] = h2 - square, out[1] = square;
    if (!cubes) return;

    for (ptrdiff_t t = 0; t < (count + BLOCK - 1) / BLOCK * BLOCK; t++)
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(weighted + t * ld + l) = AT(f + t * ld + l) * AT(own + l);
    dots(f, weighted, count, ld, e, side);
    for (ptrdiff_t s = 0; s < count; s += BLOCK) /* tr((CSC - 3E) SCS) */
        for (ptrdiff_t l = 0; l < side; l += WIDTH) {
            Vector sums[BLOCK], closed = {0};
            EACH_ROW(r) sums[r] = -3.0f * AT(e + (s + r) * side + l);
            for (ptrdiff_t t = 0; t < count; t++) {
                const float *row = c + SWAP(t) * side + l;
                EACH_ROW(r) sums[r] += c[(s + r) * side + t] * AT(row);
            }
            EACH_ROW(r) if (s + r < count) closed += sums[r] * AT(turned + (s + r) * side + l);
            h3 += across(&closed);
        }
    out[2] = h3 + 2 * third;
#undef SWAP
}

/* Write each of `count` rows of f, times each of the `rank` rows of g. */
VECTORISED void crossed(const float *f, ptrdiff_t count, const float *g, ptrdiff_t rank, ptrdiff_t ld, float *out) {
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t r = 0; r < rank; r++, out += ld)
            for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(out + l) = AT(f + t * ld + l) * AT(g + r * ld + l);
}

/* Multiply `count` rows of f by a factor, and return the sum of G o f'f less that of `levels` times
   the energies of f's residuals, where G projects onto the `rank` rows of g. */
VECTORISED double scaled_contrast(float *f, ptrdiff_t count, float factor, const float *g, ptrdiff_t rank,
                                  const float *levels, ptrdiff_t ld, float *along) {
    double x = 0;
    for (; count--; f += ld) {
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) AT(f + l) *= factor;
        for (ptrdiff_t r = 0; r < rank; r++) along[r] = dot(g + r * ld, f, ld), x += along[r] * along[r];
        Vector sum = {0};
        for (ptrdiff_t l = 0; l < ld; l += WIDTH) {
            Vector rest = AT(f + l);
            for (ptrdiff_t r = 0; r < rank; r++) rest -= along[r] * AT(g + r * ld + l);
            sum += rest * rest * AT(levels + l);
        }
        x -= across(&sum);
    }
    return x;
}

#define LOOPS(X) X(add_projection) X(off_design) X(traces) X(crossed) X(scaled_contrast)
#include "dispatch.h"
