/* Vector loops of second_level.pyx. They take LANES columns at a time, in float64. */
#include "values.h"

/* Copy `used` <= LANES columns of `values`, from `first` on, to x[n][LANES]. Columns are
   numbered through the last two axes in C order. Unused lanes repeat the first column. */
INLINE void gather(const Values *values, ptrdiff_t first, int used, double *__restrict x) {
    ptrdiff_t offset[LANES], size = values->single ? sizeof(float) : sizeof(double);
    int contiguous = 1;
    for (int v = 0; v < LANES; v++) {
        ptrdiff_t column = first + (v < used ? v : 0);
        offset[v] = column / values->points * values->column + column % values->points * values->time;
        contiguous &= offset[v] == offset[0] + v * size;
    }
    const char *row = values->data;
    for (ptrdiff_t i = 0; i < values->n; i++, row += values->row, x += LANES)
        if (contiguous && values->single) EACH_LANE(v) x[v] = ((const float *)(row + offset[0]))[v];
        else if (contiguous) EACH_LANE(v) x[v] = ((const double *)(row + offset[0]))[v];
        else if (values->single) for (int v = 0; v < LANES; v++) x[v] = *(const float *)(row + offset[v]);
        else for (int v = 0; v < LANES; v++) x[v] = *(const double *)(row + offset[v]);
}

/* One register holds DOUBLE_WIDTH doubles, and a row of LANES columns takes VECTORS registers. */
#ifdef __GNUC__
enum { DOUBLE_WIDTH = WIDTH / 2 };
typedef double Doubles __attribute__((vector_size(8 * DOUBLE_WIDTH), aligned(8), may_alias));
#else
enum { DOUBLE_WIDTH = 1 };
typedef double Doubles;
#endif
enum { VECTORS = LANES / DOUBLE_WIDTH };
#define EACH_VECTOR(w) for (int w = 0; w < VECTORS; w++)

/* out[count][LANES] = weights[count][n] times x[n][LANES]. */
INLINE void weighted_sums(const double *weights, ptrdiff_t count, ptrdiff_t n, const Doubles *x, Doubles *out) {
    enum { PASS_ROWS = VECTORS < 8 ? 8 / VECTORS : 1 }; /* their sums fill eight registers */
    for (ptrdiff_t first = 0; first < count; first += PASS_ROWS) {
        const double *row[PASS_ROWS];
        Doubles sums[PASS_ROWS][VECTORS] = {0};
        for (int r = 0; r < PASS_ROWS; r++) row[r] = weights + (first + r < count ? first + r : 0) * n;
        for (ptrdiff_t i = 0; i < n; i++)
            for (int r = 0; r < PASS_ROWS; r++) EACH_VECTOR(w) sums[r][w] += row[r][i] * x[i * VECTORS + w];
        for (int r = 0; r < PASS_ROWS; r++)
            if (first + r < count) EACH_VECTOR(w) out[(first + r) * VECTORS + w] = sums[r][w];
    }
}

/* For `used` <= LANES columns of `values` from `first` on, write out[count + squared][LANES]:
   their sums under the first `count` rows of `weights`, and the sums of their squared residuals
   under the next `squared` rows. The design is the first `rank` rows, which are orthonormal.
   `work` holds n * LANES. */
VECTORISED void fit_columns(const Values *values, ptrdiff_t first, int used, const double *weights,
                            ptrdiff_t rank, ptrdiff_t count, ptrdiff_t squared, double *work, double *out) {
    ptrdiff_t n = values->n;
    Doubles *x = (Doubles *)work, *sums = (Doubles *)out;
    gather(values, first, used, work);
    weighted_sums(weights, count, n, x, sums);
    for (ptrdiff_t i = 0; i < n && squared; i++) {
        Doubles residual[VECTORS];
        EACH_VECTOR(w) residual[w] = x[i * VECTORS + w];
        for (ptrdiff_t t = 0; t < rank; t++) EACH_VECTOR(w) residual[w] -= weights[t * n + i] * sums[t * VECTORS + w];
        EACH_VECTOR(w) x[i * VECTORS + w] = residual[w] * residual[w];
    }
    weighted_sums(weights + count * n, squared, n, x, sums + count * VECTORS);
}

#define LOOPS(X) X(fit_columns)
#include "dispatch.h"
