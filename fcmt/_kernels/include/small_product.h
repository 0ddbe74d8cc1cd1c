/* Small float64 products with AVX-512, for which BLAS takes as long to set out as to multiply. */
#include "simd.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

#define EACH_SMALL_SUM \
    _Pragma("GCC unroll 6") for (int r = 0; r < 6; r++) \
    _Pragma("GCC unroll 4") for (int w = 0; w < width; w++)

/* Write one tile of c = b'a: six rows, of which `rows` exist, by `width` vectors of 8 columns,
   the last under the mask `last`. b, a and c are row-major, with rows ldb, lda and ldc apart. */
__attribute__((target("avx512f"))) INLINE void
small_tile(const int width, const double *b, ptrdiff_t ldb, const double *a, ptrdiff_t lda,
           ptrdiff_t depth, ptrdiff_t rows, __mmask8 last, double *c, ptrdiff_t ldc) {
    __m512d sum[6][4], a_row[4];
    ptrdiff_t b_column[6];
    for (int r = 0; r < 6; r++) b_column[r] = r < rows ? r : 0;
    EACH_SMALL_SUM sum[r][w] = _mm512_setzero_pd();
    for (ptrdiff_t t = 0; t < depth; t++, a += lda, b += ldb) {
        for (int w = 0; w < width; w++) a_row[w] = _mm512_maskz_loadu_pd(w + 1 < width ? 255 : last, a + 8 * w);
        EACH_SMALL_SUM sum[r][w] = _mm512_fmadd_pd(a_row[w], _mm512_set1_pd(b[b_column[r]]), sum[r][w]);
    }
    EACH_SMALL_SUM if (r < rows) _mm512_mask_storeu_pd(c + r * ldc + 8 * w, w + 1 < width ? 255 : last, sum[r][w]);
}

/* c = b'a, where b and a have `depth` rows, `ld` apart, of `side` columns, and c is side × side
   in C order. If `upper`, only entries on and above the diagonal are sure to be written. */
__attribute__((target("avx512f"))) static void
small_product(const double *b, const double *a, ptrdiff_t ld, ptrdiff_t depth, ptrdiff_t side, int upper,
              double *c) {
    for (ptrdiff_t first = 0; first < side; first += 6)
        for (ptrdiff_t column = upper ? first / 8 * 8 : 0, width; column < side; column += 8 * width) {
            ptrdiff_t remaining = (side - column + 7) / 8;
            width = remaining == 5 ? 3 : remaining < 4 ? remaining : 4;
            __mmask8 last = width < remaining ? 255 : 255 >> (-side & 7);
#define TILE(width) \
    small_tile(width, b + first, ld, a + column, ld, depth, side - first, last, c + first * side + column, side)
            if (width == 4) TILE(4);
            else if (width == 3) TILE(3);
            else if (width == 2) TILE(2);
            else TILE(1);
#undef TILE
        }
}
#else
/* Never called: only x86-64 has a 512-bit unit. */
static void small_product(const double *b, const double *a, ptrdiff_t ld, ptrdiff_t depth,
                          ptrdiff_t side, int upper, double *c) {}
#endif
