/* Vector loops of second_level.pyx. They take LANES columns at a time, in float64. */
#include "values.h"

/* Copy the columns from `first` on, of those that the last two axes make, to rows of LANES. */
INLINE void gather(const Values *values, ptrdiff_t first, int used, double *__restrict x) {
    ptrdiff_t at[LANES], size = values->single ? sizeof(float) : sizeof(double);
    int neighbours = 1;
    for (int v = 0; v < LANES; v++) {
        ptrdiff_t column = first + (v < used ? v : 0);
        at[v] = column / values->points * values->column + column % values->points * values->time;
        neighbours &= at[v] == at[0] + v * size;
    }
    const char *row = values->data;
    for (ptrdiff_t i = 0; i < values->n; i++, row += values->row, x += LANES)
        if (neighbours && values->single) EACH_LANE(v) x[v] = ((const float *)(row + at[0]))[v];
        else if (neighbours) EACH_LANE(v) x[v] = ((const double *)(row + at[0]))[v];
        else if (values->single) for (int v = 0; v < LANES; v++) x[v] = *(const float *)(row + at[v]);
        else for (int v = 0; v < LANES; v++) x[v] = *(const double *)(row + at[v]);
}

#ifdef __GNUC__
enum { HALF = WIDTH / 2 };
typedef double Doubles __attribute__((vector_size(8 * HALF), aligned(8), may_alias));
#else
enum { HALF = 1 };
typedef double Doubles;
#endif
enum { PARTS = LANES / HALF };
#define EACH_PART(w) for (int w = 0; w < PARTS; w++)

/* out = weights x, for `count` rows of weights. */
INLINE void weighted_sums(const double *weights, ptrdiff_t count, ptrdiff_t n, const Doubles *x, Doubles *out) {
    enum { FEW = PARTS < 8 ? 8 / PARTS : 1 }; /* rows, whose sums fill eight registers */
    for (ptrdiff_t first = 0; first < count; first += FEW) {
        const double *own[FEW];
        Doubles sums[FEW][PARTS] = {0};
        for (int r = 0; r < FEW; r++) own[r] = weights + (first + r < count ? first + r : 0) * n;
        for (ptrdiff_t i = 0; i < n; i++)
            for (int r = 0; r < FEW; r++) EACH_PART(w) sums[r][w] += own[r][i] * x[i * PARTS + w];
        for (int r = 0; r < FEW; r++)
            if (first + r < count) EACH_PART(w) out[(first + r) * PARTS + w] = sums[r][w];
    }
}

/* Write `count` sums of the values, of which the first `rank` have the design's orthonormal rows
   for weights, and then `more` of their squared residuals. `work` holds n rows. */
VECTORISED void fit_columns(const Values *values, ptrdiff_t first, int used, const double *weights,
                            ptrdiff_t rank, ptrdiff_t count, ptrdiff_t more, double *work, double *out) {
    ptrdiff_t n = values->n;
    Doubles *x = (Doubles *)work, *sums = (Doubles *)out;
    gather(values, first, used, work);
    weighted_sums(weights, count, n, x, sums);
    for (ptrdiff_t i = 0; i < n && more; i++) {
        Doubles rest[PARTS];
        EACH_PART(w) rest[w] = x[i * PARTS + w];
        for (ptrdiff_t t = 0; t < rank; t++) EACH_PART(w) rest[w] -= weights[t * n + i] * sums[t * PARTS + w];
        EACH_PART(w) x[i * PARTS + w] = rest[w] * rest[w];
    }
    weighted_sums(weights + count * n, more, n, x, sums + count * PARTS);
}

#define LOOPS(X) X(fit_columns)
#include "dispatch.h"
