/* The loops of product.h. A tile keeps ROWS x 3 vectors of sums in registers. */

typedef float Floats __attribute__((vector_size(4 * WIDTH), aligned(4)));
#define ROWS (REGISTERS / 4)
#define COLUMN(operand, c) ((operand).data + (unsigned)(c) / LANES * (operand).panel + (unsigned)(c) % LANES)
#define TALL_ROWS (WIDTH == 8 ? 8 : ROWS) /* rows of a tile one vector wide, to keep the adders busy */
#define EACH_SUM \
    _Pragma("GCC unroll 8") for (int r = 0; r < rows; r++) \
    _Pragma("GCC unroll 3") for (int w = 0; w < width; w++)

/* sum = a tile of b'a, summed over the operands' rows from `start` to `stop`. The tile has
   `rows` columns of b from `first`, and `width` vectors of columns of a from `column`. */
INLINE void tile(const int rows, const int width, Operand b, int first, Operand a, int column, int start,
                 int stop, Floats sum[8][3]) {
    const float *x[3], *y = COLUMN(b, first);
    for (int w = 0; w < width; w++) x[w] = COLUMN(a, column + w * WIDTH);
    EACH_SUM sum[r][w] = (Floats){0};
    if (stop <= start) __builtin_unreachable(); /* a second way round the loop costs registers */
    for (ptrdiff_t t = (ptrdiff_t)start * LANES; t < (ptrdiff_t)stop * LANES; t += LANES) {
        Floats a_row[3];
        for (int w = 0; w < width; w++) a_row[w] = *(const Floats *)(x[w] + t);
        EACH_SUM {
            sum[r][w] += a_row[w] * y[t + r];
        }
    }
}

/* Add one `tile` of b'a, summed over `depth` rows, to its place in the row-major matrix c. */
INLINE void add_tile(const int rows, const int width, Operand b, int first, Operand a, int column,
                     int depth, float *c) {
    Floats sum[8][3];
    tile(rows, width, b, first, a, column, 0, depth, sum);
    c += (ptrdiff_t)first * a.panels * LANES + column;
    EACH_SUM *(Floats *)(c + (ptrdiff_t)r * a.panels * LANES + w * WIDTH) += sum[r][w];
}

/* c += b'a over `depth` rows, a tile at a time; c is row-major with a.panels * LANES columns. If
   `shape` is UPPER, tiles wholly below the diagonal are skipped. */
VECTORISED void tiled_product(Operand b, Operand a, int depth, int shape, float *c) {
    for (int end = a.panels * LANES; end > 0; end -= 3 * WIDTH)
        for (int first = 0; first < (shape == FULL ? b.panels * LANES : end); first += ROWS) {
            int width = (end - (shape == FULL ? 0 : first) + WIDTH - 1) / WIDTH;
            if (width >= 3) add_tile(ROWS, 3, b, first, a, end - 3 * WIDTH, depth, c);
            else if (width == 2) add_tile(ROWS, 2, b, first, a, end - 2 * WIDTH, depth, c);
            else add_tile(TALL_ROWS, 1, b, first, a, end - WIDTH, depth, c), first += TALL_ROWS - ROWS;
        }
}

/* Return Σ u_il u_im u_lm, as a vector to be added up, for i in the band from `start` and (l, m)
   in one tile: `rows` values of l from `first`, and `width` vectors of m from `column`. */
INLINE Floats close_tile(const int rows, const int width, Operand u, int first, int column, int start) {
    Floats sum[8][3], closed[3] = {{0}};
    const float *entries[3];
    for (int w = 0; w < width; w++) entries[w] = COLUMN(u, column + w * WIDTH) + first * LANES;
    if (first >= start + BAND_ROWS) /* or else the band has brought them into the cache */
        EACH_SUM __builtin_prefetch(entries[w] + r * LANES, 0, 2);
    int stop = first + rows < start + BAND_ROWS ? first + rows : start + BAND_ROWS;
    tile(rows, width, u, first, u, column, start, stop, sum);
    EACH_SUM closed[w] += sum[r][w] * *(const Floats *)(entries[w] + r * LANES);
    return closed[0] + closed[1] + closed[2];
}

/* Return Σ u_il u_im u_lm over i < l < m and start <= i < start + BAND_ROWS, for a strictly
   upper triangular n × n operand u with contiguous panels. */
VECTORISED double tiled_triangles(Operand u, int n, int start) {
    double total = 0;
    for (int end = (n + WIDTH - 1) / WIDTH * WIDTH; end > start; end -= 3 * WIDTH) {
        Floats sum = {0};
        for (int first = start; first < end && first < n; first += ROWS) {
            int remaining = end - first;
            if (remaining > 2 * WIDTH) sum += close_tile(ROWS, 3, u, first, end - 3 * WIDTH, start);
            else if (remaining > WIDTH) sum += close_tile(ROWS, 2, u, first, end - 2 * WIDTH, start);
            else sum += close_tile(TALL_ROWS, 1, u, first, end - WIDTH, start), first += TALL_ROWS - ROWS;
        }
        for (int v = 0; v < WIDTH; v++) total += sum[v];
    }
    return total;
}

/* Write the features of `count` runs of a panel to `out`, LANES floats a feature, without gaps.
   `row` is unused: it is LANES for the tiles. */
VECTORISED void tiled_features(const float *panel, const Run *runs, int count, float *out, ptrdiff_t row) {
    enum { VECTORS = LANES / WIDTH };
    for (Floats *to = (Floats *)out; count--; runs++) {
        const Floats *y = (const Floats *)(panel + runs->y), *z = (const Floats *)(panel + runs->z);
        Floats x[VECTORS];
        for (int w = 0; w < VECTORS; w++) x[w] = ((const Floats *)(panel + runs->x))[w];
        ptrdiff_t end = runs->length * VECTORS;
#pragma GCC unroll 4
        for (ptrdiff_t t = 0; t < end; t += VECTORS)
            for (int w = 0; w < VECTORS; w++) to[t + w] = x[w] * y[t + w] * z[t + w];
        to += end;
    }
}
