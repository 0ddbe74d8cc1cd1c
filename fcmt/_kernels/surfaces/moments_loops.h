/* Vector loops of moments.pyx.

   A packed matrix is its n(n - 1)/2 entries above the diagonal, row after row. A panel holds the
   packed matrices of LANES variables in float32: panel[entry * LANES + lane]. Their diagonals
   follow as the last n entries. */
#include "product.h"

/* Transpose packed[variables][size] to the float32 panel[size][LANES]. Unused lanes get zeros. */
VECTORISED void fill_panel(const double *__restrict packed, ptrdiff_t size, int variables,
                           float *__restrict panel) {
    for (ptrdiff_t e = 0; e < size; e++, panel += LANES)
        if (variables == LANES) EACH_LANE(v) panel[v] = (float)packed[v * size + e];
        else EACH_LANE(v) panel[v] = v < variables ? (float)packed[v * size + e] : 0;
}

/* Write the squares of a panel's first `count` entries to `out`: LANES floats each, `row` floats
   apart. */
VECTORISED void square_features(const float *__restrict panel, int count, float *__restrict out,
                                ptrdiff_t row) {
    for (int t = 0; t < count; t++, panel += LANES, out += row)
        EACH_LANE(v) out[v] = panel[v] * panel[v];
}

/* Prefetch the entries `entry` and `entry` + 1 of `count` panels of `size` entries. They need
   not exist. */
static inline void prefetch(const float *panels, ptrdiff_t count, ptrdiff_t size, ptrdiff_t entry) {
#ifdef __GNUC__
    for (ptrdiff_t q = 0; q < count; q++)
        for (int e = 0; e < 2; e++) __builtin_prefetch(panels + (q * size + entry + e) * LANES, 0, 2);
#endif
}

/* Add `count` float32 partial sums to their float64 totals, and reset them to zero. */
static void flush(float *__restrict partial, ptrdiff_t count, double *__restrict total) {
    for (ptrdiff_t i = 0; i < count; i++) total[i] += partial[i], partial[i] = 0;
}

#define GROUP 4 /* variables of the left panel that share one pass over the right panel */
#define EACH(g) for (int g = 0; g < GROUP; g++)
#define AT(panel, entry) (*(const Vector *)((panel) + (entry) * LANES))

/* For M = A o B with row sums r, where A is each of GROUP lanes g of the panel a, and B each
   lane v of the panel b: out[0, g, v] = r'r and out[1, g, v] = r'Mr. `work` holds n * GROUP *
   LANES. */
VECTORISED void row_sum_terms(const float *a, const float *b, ptrdiff_t n, float *work, double *out) {
    Vector(*__restrict r)[GROUP] = (Vector(*)[GROUP])work;
    const Vector zero = {0};
    ptrdiff_t diagonal = n * (n - 1) / 2;
    for (int lane = 0; lane < LANES; lane += WIDTH, b += WIDTH, out += WIDTH) {
        Vector row[GROUP], sums[2][GROUP];
        for (ptrdiff_t i = 0; i < n; i++)
            EACH(g) r[i][g] = a[(diagonal + i) * LANES + g] * AT(b, diagonal + i);
        for (ptrdiff_t i = 0, e = 0; i < n; i++) {
            EACH(g) row[g] = r[i][g];
            for (ptrdiff_t l = i + 1; l < n; l++, e++) {
                Vector y = AT(b, e);
                EACH(g) {
                    Vector m = a[e * LANES + g] * y;
                    row[g] += m, r[l][g] += m;
                }
            }
            EACH(g) r[i][g] = row[g];
        }
        EACH(g) sums[0][g] = sums[1][g] = zero;
        for (ptrdiff_t i = 0, e = 0; i < n; i++) {
            EACH(g) row[g] = 0.5f * a[(diagonal + i) * LANES + g] * AT(b, diagonal + i) * r[i][g];
            for (ptrdiff_t l = i + 1; l < n; l++, e++)
                EACH(g) row[g] += a[e * LANES + g] * AT(b, e) * r[l][g];
            EACH(g) sums[0][g] += r[i][g] * r[i][g], sums[1][g] += 2.0f * r[i][g] * row[g];
        }
        for (int t = 0; t < 2 * GROUP; t++)
            for (int v = 0; v < WIDTH; v++) out[t * LANES + v] = ((float *)sums)[t * WIDTH + v];
    }
}

/* Add the off-diagonal row sums of A o B to r[n], for the packed n × n matrices a and b. */
VECTORISED void add_row_sums(const double *__restrict a, const double *__restrict b, ptrdiff_t n,
                             double *__restrict r) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double lanes[LANES] = {0}, rest = 0;
        ptrdiff_t l = i + 1;
        for (; l + LANES <= n; l += LANES, a += LANES, b += LANES)
            EACH_LANE(v) lanes[v] += a[v] * b[v], r[l + v] += a[v] * b[v];
        for (; l < n; l++, a++, b++) rest += *a * *b, r[l] += *a * *b;
        r[i] += rest + sum_lanes(lanes);
    }
}

/* Return Σ a[i] b[i] weights[i] over `count` doubles. */
VECTORISED double weighted_dot(const double *a, const double *b, const double *weights, ptrdiff_t count) {
    double lanes[LANES] = {0}, rest = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) EACH_LANE(v) lanes[v] += a[i + v] * b[i + v] * weights[i + v];
    for (; i < count; i++) rest += a[i] * b[i] * weights[i];
    return rest + sum_lanes(lanes);
}

/* upper[i * ld + l] = A_il B_il + shift[i] + shift[l] for i < l, in float32, from the packed
   n × n matrices a and b. Other entries are left alone. */
VECTORISED void fill_upper(const double *__restrict a, const double *__restrict b,
                           const double *__restrict shift, ptrdiff_t n, float *__restrict upper,
                           ptrdiff_t ld) {
    for (ptrdiff_t i = 0; i < n; a += n - i - 1, b += n - i - 1, i++) {
        ptrdiff_t count = n - i - 1;
        const double *later = shift + i + 1;
        float *row = upper + i * ld + i + 1;
        if (count >= 8)
            EACH_OVERLAPPING(l, v, 0, count) row[l + v] = (float)(a[l + v] * b[l + v] + shift[i] + later[l + v]);
        else
            for (ptrdiff_t l = 0; l < count; l++) row[l] = (float)(a[l] * b[l] + shift[i] + later[l]);
    }
}

/* upper[i * ld + l] = A_il B_il for i < l, from the packed float32 n × n matrices a and b. Other
   entries are left alone. A row's last vector overlaps the one before it. */
VECTORISED void fill_single(const float *__restrict a, const float *__restrict b, ptrdiff_t n,
                            float *__restrict upper, ptrdiff_t ld) {
    for (ptrdiff_t i = 0; i < n; a += n - i - 1, b += n - i - 1, i++) {
        ptrdiff_t count = n - i - 1;
        float *row = upper + i * ld + i + 1;
        if (count < LANES)
            for (ptrdiff_t l = 0; l < count; l++) row[l] = a[l] * b[l];
        else
            for (ptrdiff_t l = 0; l < count; l += LANES) {
                ptrdiff_t first = l + LANES <= count ? l : count - LANES;
                EACH_LANE(v) row[first + v] = a[first + v] * b[first + v];
            }
    }
}

/* Copy a packed n × n matrix to zeroed float32 strips of LANES columns; see `to_strips`. The
   rows are taken LANES at a time, which keeps both source and target in cache. */
VECTORISED void fill_strips(const double *__restrict packed, ptrdiff_t n, float *__restrict strips) {
    for (ptrdiff_t top = 0; top < n; top += LANES)
        for (ptrdiff_t first = top; first < n; first += LANES) {
            float *out = strips + first * (first + LANES) / 2;
            for (ptrdiff_t i = top; i < top + LANES && i < n; i++) {
                ptrdiff_t entry = i * (2 * n - i - 1) / 2 - i - 1 + first;
                if (first > i && first + LANES <= n)
                    EACH_LANE(v) out[i * LANES + v] = (float)packed[entry + v];
                else
                    for (ptrdiff_t v = first > i ? 0 : i + 1 - first; v < LANES && first + v < n; v++)
                        out[i * LANES + v] = (float)packed[entry + v];
            }
        }
}

/* out = a o b, for a multiple of LANES² entries; return the sum of its squares. */
VECTORISED double multiply_strips(const float *__restrict a, const float *__restrict b,
                                  ptrdiff_t count, float *__restrict out) {
    double total[LANES] = {0};
    for (ptrdiff_t start = 0; start < count; start += LANES * LANES) {
        float squares[LANES] = {0};
        for (ptrdiff_t i = start; i < start + LANES * LANES; i += LANES)
            EACH_LANE(v) {
                float m = a[i + v] * b[i + v];
                out[i + v] = m, squares[v] += m * m;
            }
        EACH_LANE(v) total[v] += squares[v];
    }
    return sum_lanes(total);
}

#define LOOPS(X) X(fill_panel) X(square_features) X(row_sum_terms) X(add_row_sums) X(fill_upper) \
    X(weighted_dot) X(fill_single) X(fill_strips) X(multiply_strips) X(rows_to_panels) X(multiplier_for)
#include "dispatch.h"
