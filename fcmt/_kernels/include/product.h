/* The float32 matrix products behind tr(M³), on operands that their producer has laid out.

   Off the diagonal, tr(M³) is a sum over triangles (i, l, m) of M_il M_lm M_im. BLAS copies its
   operands before it multiplies them, which halves its speed when there are few columns. So the
   loops in product_tiles.h multiply them in place. A compiler without GCC's vector types leaves
   the work to BLAS; see product.pxi. */
#ifndef FCMT_PRODUCT_H
#define FCMT_PRODUCT_H
#include "simd.h"

/* A matrix in `panels` panels of LANES columns. Column c of row t is at
   data[c / LANES * panel + t * row + c % LANES].
   BLAS needs contiguous rows (panel = LANES), and the tiles contiguous panels (row = LANES). */
typedef struct {
    float *data;
    ptrdiff_t row, panel;
    int panels;
} Operand;

/* `length` features of a panel's variables: feature t is the product of the panel's rows that start
   at the floats x, y + t * LANES and z + t * LANES. */
typedef struct {
    ptrdiff_t x, y, z, length;
} Run;

/* All of a product, or its upper triangle. */
enum { FULL, UPPER };

enum { PANEL_GAP = 3 * LANES }; /* floats between panels, to put them in different cache sets */
enum { BAND_ROWS = 128 }; /* so many rows of three panels stay in the level 1 cache */

/* The loops that multiply operands. Where `product` and `triangles` are NULL, callers use BLAS. */
typedef struct {
    /* c += b'a over `depth` rows; c has a.panels * LANES columns. */
    void (*product)(Operand b, Operand a, int depth, int shape, float *c);
    /* For a strictly upper triangular u, the sum of u_il u_im u_lm over start <= i < start + BAND_ROWS.
       Entries on and below the diagonal are read, and must be zero, within the diagonal panels. */
    double (*triangles)(Operand u, int n, int start);
    /* Write the features of `count` runs, a row for each. */
    void (*features)(const float *panel, const Run *runs, int count, float *out, ptrdiff_t row);
} Multiplier;

/* Write the features of `count` runs of a panel to `out`: LANES floats a feature, `row` floats
   apart. */
static void plain_features(const float *__restrict panel, const Run *runs, int count,
                           float *__restrict out, ptrdiff_t row) {
    for (; count--; runs++)
        for (ptrdiff_t t = 0; t < runs->length * LANES; t += LANES, out += row)
            EACH_LANE(v) out[v] = panel[runs->x + v] * panel[runs->y + t + v] * panel[runs->z + t + v];
}

#ifdef __GNUC__
#include "product_tiles.h"
#endif

/* Return the tiled loops, or the Multiplier that leaves products to BLAS if `blas` is set or the
   compiler has no vector types. */
VECTORISED const Multiplier *multiplier_for(int blas) {
    static const Multiplier by_blas = {NULL, NULL, plain_features};
#ifdef __GNUC__
    static const Multiplier by_tiles = {tiled_product, tiled_triangles, tiled_features};
    if (!blas) return &by_tiles;
#endif
    return &by_blas;
}

/* Copy the strictly upper triangular n × n matrix u from `rows`, which are `ld` apart, to
   `panels`, which are `size` floats apart. For a diagonal d,
   out = [Σ u_il², Σ u_il² (d_i + d_l)]. */
VECTORISED void rows_to_panels(const float *__restrict rows, const float *__restrict d, ptrdiff_t n,
                               ptrdiff_t ld, float *__restrict panels, ptrdiff_t size, double *out) {
    double squares[LANES] = {0}, loops[LANES] = {0};
    for (ptrdiff_t first = 0; first < n; first += LANES, panels += size)
        for (ptrdiff_t top = 0; top <= first; top += LANES) {
            Vector square[LANES / WIDTH] = {0}, loop[LANES / WIDTH] = {0};
            for (ptrdiff_t i = top; i < top + LANES; i++)
                for (int w = 0; w < LANES / WIDTH; w++) {
                    Vector h = ((const Vector *)(rows + i * ld + first))[w];
                    ((Vector *)(panels + i * LANES))[w] = h;
                    square[w] += h * h, loop[w] += h * h * d[i];
                }
            EACH_LANE(v) {
                float column_square = ((float *)square)[v];
                squares[v] += column_square, loops[v] += ((float *)loop)[v] + column_square * d[first + v];
            }
        }
    out[0] = sum_lanes(squares), out[1] = sum_lanes(loops);
}
#endif
