/* The float32 products that count triangles, on operands that their producer has laid out.

   BLAS copies its operands before it multiplies them, which halves its speed when there are few
   columns. The loops are in product_tiles.h.
   A compiler without GCC's vector types leaves the work to BLAS; see product.pxi. */
#ifndef FCMT_PRODUCT_H
#define FCMT_PRODUCT_H
#include "simd.h"

/* Column c of row t is at data[c / LANES * panel + t * row + c % LANES].
   BLAS needs whole rows (panel = LANES), and the tiles whole panels (row = LANES). */
typedef struct {
    float *data;
    ptrdiff_t row, panel;
    int panels;
} Operand;

/* Features that are the entry of a panel at x, times each of those from y on and from z on. */
typedef struct {
    ptrdiff_t x, y, z, length;
} Run;

/* All of a product, or its upper triangle. */
enum { FULL, UPPER };

enum { SKEW = 3 * LANES }; /* between panels, so that they fall into different cache sets */
enum { BAND = 128 }; /* rows of an operand: so many of three panels stay in the level 1 cache */

/* A way to multiply. Without `product` and `triangles`, that is left to BLAS. */
typedef struct {
    /* c += b'a over `depth` rows; c has a.panels * LANES columns. */
    void (*product)(Operand b, Operand a, int depth, int shape, float *c);
    /* For a strictly upper triangular u, the sum of u_il u_im u_lm over start <= i < start + BAND.
       Entries on and below the diagonal are read, and must be zero, within the diagonal panels. */
    double (*triangles)(Operand u, int n, int start);
    /* Write the features of `count` runs, a row for each. */
    void (*features)(const float *panel, const Run *runs, int count, float *out, ptrdiff_t row);
} Multiplier;

static void plain_features(const float *__restrict panel, const Run *runs, int count,
                           float *__restrict out, ptrdiff_t row) {
    for (; count--; runs++)
        for (ptrdiff_t t = 0; t < runs->length * LANES; t += LANES, out += row)
            EACH_LANE(v) out[v] = panel[runs->x + v] * panel[runs->y + t + v] * panel[runs->z + t + v];
}

#ifdef __GNUC__
#include "product_tiles.h"
#endif

VECTORISED const Multiplier *multiplier_for(int blas) {
    static const Multiplier by_blas = {NULL, NULL, plain_features};
#ifdef __GNUC__
    static const Multiplier by_tiles = {tiled_product, tiled_triangles, tiled_features};
    if (!blas) return &by_tiles;
#endif
    return &by_blas;
}

/* Copy an upper triangle u from rows to panels. out = [sum(u^2), sum(u^2 (d_i + d_l))]. */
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
                float own = ((float *)square)[v];
                squares[v] += own, loops[v] += ((float *)loop)[v] + own * d[first + v];
            }
        }
    out[0] = sum_lanes(squares), out[1] = sum_lanes(loops);
}
#endif
