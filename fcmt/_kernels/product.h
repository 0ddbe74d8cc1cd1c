/* C += B'A in float32 for AVX-512, on operands that their producer has already laid out.

   BLAS copies its operands before it multiplies them, which halves its speed when there are few
   columns. Other processors use BLAS all the same; see _product in product.pxi. */
#ifndef FCMT_PRODUCT_H
#define FCMT_PRODUCT_H
#include "simd.h"

/* Column c of row t is at data[c / LANES * panel + t * row + c % LANES]. */
typedef struct {
    float *data;
    ptrdiff_t row, panel;
    int panels;
} Operand;

/* All of C; its upper triangle; or that, for an upper triangular B. */
enum { FULL, UPPER, TRIANGULAR };

#ifdef FCMT_X86
#include <immintrin.h>

static int has_avx512(void) { return __builtin_cpu_supports("avx512f") != 0; }

/* Eight rows of C by `width` panels, held in registers. */
__attribute__((target("avx512f"), always_inline)) static inline void
product_tile(const int width, const float *a, ptrdiff_t panel, const float *b, ptrdiff_t row,
             int depth, float *c, ptrdiff_t ldc) {
    __m512 sum[8][3], x[3];
    for (int r = 0; r < 8; r++)
        for (int w = 0; w < width; w++) sum[r][w] = _mm512_setzero_ps();
    for (int t = 0; t < depth; t++, a += row, b += row) {
        for (int w = 0; w < width; w++) x[w] = _mm512_loadu_ps(a + w * panel);
        for (int r = 0; r < 8; r++)
            for (int w = 0; w < width; w++)
                sum[r][w] = _mm512_fmadd_ps(x[w], _mm512_set1_ps(b[r]), sum[r][w]);
    }
    for (int r = 0; r < 8; r++)
        for (int w = 0; w < width; w++) {
            float *out = c + r * ldc + w * LANES;
            _mm512_storeu_ps(out, _mm512_add_ps(_mm512_loadu_ps(out), sum[r][w]));
        }
}

__attribute__((target("avx512f"))) static void
product_avx512(Operand b, Operand a, int depth, int shape, float *c) {
    ptrdiff_t ldc = a.panels * LANES;
    for (int end = a.panels; end > 0; end -= 3) {
        int rows = (shape == FULL ? b.panels : end) * LANES;
        for (int r = 0; r < rows; r += 8) {
            int start = end > 3 ? end - 3 : 0;
            if (shape != FULL && start < r / LANES) start = r / LANES;
            int used = shape == TRIANGULAR && r + 8 < depth ? r + 8 : depth;
            const float *x = a.data + start * a.panel, *y = b.data + r / LANES * b.panel + r % LANES;
            float *out = c + r * ldc + start * LANES;
            if (end - start == 3) product_tile(3, x, a.panel, y, a.row, used, out, ldc);
            else if (end - start == 2) product_tile(2, x, a.panel, y, a.row, used, out, ldc);
            else product_tile(1, x, a.panel, y, a.row, used, out, ldc);
        }
    }
}
#else
static int has_avx512(void) { return 0; }
static void product_avx512(Operand b, Operand a, int depth, int shape, float *c) {}
#endif

/* For H = upper: out = [sum(H^2), sum(H^2 (d_i + d_l) + 2 H o paths)]. `paths` is left zero. */
VECTORISED void close_triangles(const float *__restrict upper, float *__restrict paths,
                                const float *__restrict d, ptrdiff_t n, ptrdiff_t ld, double *out) {
    double squares[LANES] = {0}, cubes[LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        float square[LANES] = {0}, cube[LANES] = {0};
        for (ptrdiff_t l = i / LANES * LANES; l < ld; l += LANES)
            EACH_LANE(v) {
                float h = upper[i * ld + l + v];
                square[v] += h * h;
                cube[v] += h * (h * (d[i] + d[l + v]) + 2 * paths[i * ld + l + v]);
                paths[i * ld + l + v] = 0;
            }
        EACH_LANE(v) squares[v] += square[v], cubes[v] += cube[v];
    }
    out[0] = sum_lanes(squares), out[1] = sum_lanes(cubes);
}
#endif
