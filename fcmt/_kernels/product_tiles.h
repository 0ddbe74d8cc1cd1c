/* The loops of product.h for one vector unit, which FLOATS, ROWS, TARGET and NAMED describe. */

typedef float NAMED(Floats) __attribute__((vector_size(4 * FLOATS), aligned(4)));
#define Floats NAMED(Floats)
#define INLINED TARGET __attribute__((always_inline)) static inline
#define COLUMN(operand, c) ((operand).data + (unsigned)(c) / LANES * (operand).panel + (unsigned)(c) % LANES)
#define TALL (FLOATS == 8 ? 8 : ROWS) /* rows of a tile one vector wide, to keep the adders busy */
#define EACH_SUM \
    _Pragma("GCC unroll 8") for (int r = 0; r < rows; r++) \
    _Pragma("GCC unroll 3") for (int w = 0; w < width; w++)

/* sum = b'a over the rows from `start` to `stop`, for `rows` columns of b from `first`, and `width`
   vectors of a from `column`. */
INLINED void NAMED(tile)(const int rows, const int width, Operand b, int first, Operand a, int column, int start,
                         int stop, Floats sum[8][3]) {
    const float *x[3], *y = COLUMN(b, first);
    for (int w = 0; w < width; w++) x[w] = COLUMN(a, column + w * FLOATS);
    EACH_SUM sum[r][w] = (Floats){0};
    if (stop <= start) __builtin_unreachable(); /* a second way round the loop costs registers */
    for (ptrdiff_t t = (ptrdiff_t)start * LANES; t < (ptrdiff_t)stop * LANES; t += LANES) {
        Floats own[3];
        for (int w = 0; w < width; w++) own[w] = *(const Floats *)(x[w] + t);
        EACH_SUM {
            sum[r][w] += own[w] * y[t + r];
        }
    }
}

INLINED void NAMED(add_tile)(const int rows, const int width, Operand b, int first, Operand a, int column,
                             int depth, float *c) {
    Floats sum[8][3];
    NAMED(tile)(rows, width, b, first, a, column, 0, depth, sum);
    c += (ptrdiff_t)first * a.panels * LANES + column;
    EACH_SUM *(Floats *)(c + (ptrdiff_t)r * a.panels * LANES + w * FLOATS) += sum[r][w];
}

TARGET static void NAMED(product)(Operand b, Operand a, int depth, int shape, float *c) {
    for (int end = a.panels * LANES; end > 0; end -= 3 * FLOATS)
        for (int first = 0; first < (shape == FULL ? b.panels * LANES : end); first += ROWS) {
            int width = (end - (shape == FULL ? 0 : first) + FLOATS - 1) / FLOATS;
            if (width >= 3) NAMED(add_tile)(ROWS, 3, b, first, a, end - 3 * FLOATS, depth, c);
            else if (width == 2) NAMED(add_tile)(ROWS, 2, b, first, a, end - 2 * FLOATS, depth, c);
            else NAMED(add_tile)(TALL, 1, b, first, a, end - FLOATS, depth, c), first += TALL - ROWS;
        }
}

/* The paths l - i - m through the band's i, each closed by its entry (l, m). */
INLINED Floats NAMED(close_tile)(const int rows, const int width, Operand u, int first, int column,
                                 int start) {
    Floats sum[8][3], closed[3] = {{0}};
    const float *entries[3];
    for (int w = 0; w < width; w++) entries[w] = COLUMN(u, column + w * FLOATS) + first * LANES;
    if (first >= start + BAND) /* or else the band has brought them into the cache */
        EACH_SUM __builtin_prefetch(entries[w] + r * LANES, 0, 2);
    int stop = first + rows < start + BAND ? first + rows : start + BAND;
    NAMED(tile)(rows, width, u, first, u, column, start, stop, sum);
    EACH_SUM closed[w] += sum[r][w] * *(const Floats *)(entries[w] + r * LANES);
    return closed[0] + closed[1] + closed[2];
}

TARGET static double NAMED(triangles)(Operand u, int n, int start) {
    double total = 0;
    for (int end = (n + FLOATS - 1) / FLOATS * FLOATS; end > start; end -= 3 * FLOATS) {
        Floats sum = {0};
        for (int first = start; first < end && first < n; first += ROWS) {
            int left = end - first;
            if (left > 2 * FLOATS) sum += NAMED(close_tile)(ROWS, 3, u, first, end - 3 * FLOATS, start);
            else if (left > FLOATS) sum += NAMED(close_tile)(ROWS, 2, u, first, end - 2 * FLOATS, start);
            else sum += NAMED(close_tile)(TALL, 1, u, first, end - FLOATS, start), first += TALL - ROWS;
        }
        for (int v = 0; v < FLOATS; v++) total += sum[v];
    }
    return total;
}

TARGET static void NAMED(features)(const float *panel, const Run *runs, int count, float *out,
                                   ptrdiff_t row) {
    enum { PARTS = LANES / FLOATS };
    for (Floats *to = (Floats *)out; count--; runs++) {
        const Floats *y = (const Floats *)(panel + runs->y), *z = (const Floats *)(panel + runs->z);
        Floats x[PARTS];
        for (int w = 0; w < PARTS; w++) x[w] = ((const Floats *)(panel + runs->x))[w];
        ptrdiff_t end = runs->length * PARTS;
#pragma GCC unroll 4
        for (ptrdiff_t t = 0; t < end; t += PARTS)
            for (int w = 0; w < PARTS; w++) to[t + w] = x[w] * y[t + w] * z[t + w];
        to += end;
    }
}

#undef Floats
#undef INLINED
#undef COLUMN
#undef TALL
#undef EACH_SUM
#undef NAMED
#undef FLOATS
#undef ROWS
#undef TARGET
