/* Vector loops of spectra.pyx. A Vector holds WIDTH subjects, so all of it reads as scalar code. */
#include <stdint.h>

#include "simd.h"

/* Return the number of subjects in a Vector. */
VECTORISED int subjects_at_once(void) { return WIDTH; }

/* Curves of `points` points are cut into `blocks` blocks of size - 2 lags points, for transforms of
   length `size`. cosines[s] = cos(2 pi s / size) for s < 5 size / 4, which gives the sines too. */
typedef struct {
    ptrdiff_t points, lags, size, blocks;
    const float *cosines;
} Plan;

#define COS(s) plan.cosines[s]
#define MINUS_SIN(s) plan.cosines[(s) + plan.size / 4]

/* Replace z by its discrete Fourier transform. z has plan.size complex numbers, each as a real
   and an imaginary Vector, and comes in bit-reversed order. */
INLINE void transform(Plan plan, Vector *z) {
    for (ptrdiff_t half = 1, step = plan.size / 2; half < plan.size; half *= 2, step /= 2)
        for (ptrdiff_t s = 0; s < half; s++) {
            float c = COS(s * step), d = MINUS_SIN(s * step);
            for (Vector *a = z + 2 * s, *b = a + 2 * half; a < z + 2 * plan.size; a += 4 * half, b += 4 * half) {
                Vector re = b[0] * c - b[1] * d, im = b[0] * d + b[1] * c, x = a[0], y = a[1];
                a[0] = x + re, a[1] = y + im, b[0] = x - re, b[1] = y - im;
            }
        }
}

/* Write twice the spectra of the blocks of one variable's curves, for `used` subjects whose
   curves are `stride` floats apart. `inner` gets the blocks padded with zeros, and `outer` the
   blocks with the `lags` points on either side, as Vectors [frequency][block][real, imaginary].
   Either may be NULL. They share one transform, as its real and its imaginary input.

   scales[lags + l] gets one over the Euclidean length of the curve, at the times t for which
   t + l is a time too. `work` holds (blocks + 3) size Vectors. */
VECTORISED void cut_and_transform(Plan plan, const float *curves, ptrdiff_t stride, int used, float *inner,
                                  float *outer, float *scales, float *work) {
    ptrdiff_t size = plan.size, lags = plan.lags, hop = size - 2 * lags, points = plan.points;
    Vector *z = (Vector *)work, *padded = z + 2 * size, *x = padded + lags, zero = {0};
    memset(padded, 0, (plan.blocks * hop + 2 * lags) * sizeof(Vector));
    for (ptrdiff_t start = 0; start < points; start += 128)
        for (int i = 0; i < used; i++)
            for (ptrdiff_t t = start; t < start + 128 && t < points; t++)
                ((float *)x)[t * WIDTH + i] = curves[i * stride + t];

    Vector *energy = (Vector *)scales + lags, middle = zero, head = zero, tail = zero;
    for (ptrdiff_t t = lags; t < points - lags; t++) middle += x[t] * x[t];
    for (ptrdiff_t lag = lags; lag > 0; lag--) {
        energy[-lag] = head, energy[lag] = tail;
        head += x[lag - 1] * x[lag - 1], tail += x[points - lag] * x[points - lag];
    }
    for (ptrdiff_t lag = 1; lag <= lags; lag++) energy[-lag] += middle + tail, energy[lag] += middle + head;
    energy[0] = middle + head + tail;
    /* An energy of 1e-8 or less is lost in the transforms' rounding, and gets the scale 0. */
    for (ptrdiff_t e = 0; e < (2 * lags + 1) * WIDTH; e++)
        scales[e] = (scales[e] > 1e-8f) / sqrtf(scales[e] + 1e-30f);

    for (ptrdiff_t b = 0; b < plan.blocks; b++) {
        for (ptrdiff_t s = 0, to = 0; s < size; s++) {
            z[2 * to] = z[2 * to + 1] = padded[b * hop + s];
            if (s < lags || s >= size - lags) z[2 * to] = zero;
            for (ptrdiff_t bit = size / 2; bit && !((to ^= bit) & bit);) bit /= 2;
        }
        transform(plan, z);
        for (ptrdiff_t f = 0; f <= size / 2; f++) {
            const Vector *bin = z + 2 * f, *mirror = z + 2 * (-f & (size - 1));
            ptrdiff_t e = 2 * (f * plan.blocks + b);
            if (inner) ((Vector *)inner)[e] = bin[0] + mirror[0], ((Vector *)inner)[e + 1] = bin[1] - mirror[1];
            if (outer) ((Vector *)outer)[e] = bin[1] + mirror[1], ((Vector *)outer)[e + 1] = mirror[0] - bin[0];
        }
    }
}

/* Copy the first `used` subjects of a Vector to `to`, which need not be aligned. */
INLINE void store(float *to, const Vector *from, int used) {
    if (used == WIDTH) memcpy(to, from, sizeof(Vector));
    else memcpy(to, from, used * sizeof(float));
}

/* Write one pair's correlations at the lags from -lags to lags, for `used` subjects, in rows of
   `out` that are `stride` apart. `inner` and `left` are the first variable's spectra and scales
   from `cut_and_transform`, and `outer` and `right` the second's. Unless `left_auto` is NULL,
   each lag but 0 loses r(0) times the mean of the two autocorrelations. `work` holds size + 2
   Vectors. */
VECTORISED void correlate(Plan plan, const float *inner, const float *outer, const float *left,
                          const float *right, const float *left_auto, const float *right_auto, int used,
                          float *out, ptrdiff_t stride, float *work) {
    enum { LAGS_PER_PASS = 4 };
    const Vector *u = (const Vector *)inner, *v = (const Vector *)outer;
    const Vector *early = (const Vector *)left + plan.lags, *late = (const Vector *)right + plan.lags;
    Vector *cross = (Vector *)work;
    ptrdiff_t half = plan.size / 2;
    for (ptrdiff_t f = 0; f <= half; f++) {
        Vector a = {0}, b = {0}, c = {0}, d = {0};
        for (const Vector *end = u + 2 * plan.blocks; u < end; u += 2, v += 2)
            a += u[0] * v[0], b += u[1] * v[1], c += u[0] * v[1], d += u[1] * v[0];
        float weight = (f && f < half ? 0.5f : 0.25f) / plan.size;
        cross[2 * f] = (a + b) * weight, cross[2 * f + 1] = (c - d) * weight;
    }
    /* At the frequency half - f, the cosine is that at f times (-1)^lag, and the sine its opposite.
       So fold the two: even lags then read the lower quarter, and odd ones the upper. */
    for (Vector *low = cross, *high = cross + 2 * half; low < high; low += 2, high -= 2) {
        Vector re = low[0], im = low[1];
        low[0] = re + high[0], low[1] = im - high[1];
        high[0] = re - high[0], high[1] = im + high[1];
    }
    out += plan.lags * stride;
    Vector equal_times = {0};
    for (ptrdiff_t first = 0; first <= plan.lags; first += LAGS_PER_PASS) {
        Vector even[LAGS_PER_PASS] = {0}, odd[LAGS_PER_PASS] = {0};
        for (ptrdiff_t f = 0; f <= half / 2; f++)
            for (int w = 0; w < LAGS_PER_PASS; w++) {
                const Vector *folded = cross + 2 * (w % 2 ? half - f : f);
                ptrdiff_t s = f * (first + w) & (plan.size - 1);
                even[w] += folded[0] * COS(s), odd[w] += folded[1] * MINUS_SIN(s);
            }
        for (int w = 0; w < LAGS_PER_PASS; w++) {
            ptrdiff_t lag = first + w;
            if (lag > plan.lags) break;
            Vector ahead = (even[w] + odd[w]) * early[lag] * late[-lag];
            Vector behind = (even[w] - odd[w]) * early[-lag] * late[lag];
            if (!lag) equal_times = ahead;
            else if (left_auto) {
                Vector both = ((const Vector *)left_auto)[plan.lags + lag]
                              + ((const Vector *)right_auto)[plan.lags + lag];
                ahead -= 0.5f * equal_times * both, behind -= 0.5f * equal_times * both;
            }
            store(out + lag * stride, &ahead, used), store(out - lag * stride, &behind, used);
        }
    }
}

/* z = artanh(r) for `count` floats r, clipped to ± `largest`, without branches so that it
   vectorises. With (1 + r) / (1 - r) = 2^e (1 + s) / (1 - s) for a small s,
   z = e log(2) / 2 + artanh(s), whose series is short. */
VECTORISED void artanh(const float *__restrict r, ptrdiff_t count, float largest, float *__restrict z) {
    int32_t largest_bits;
    memcpy(&largest_bits, &largest, 4);
    for (ptrdiff_t i = 0; i < count; i++) {
        union { float real; int32_t bits; } x = {r[i]}, a, b;
        x.bits &= INT32_MAX, x.bits = x.bits < largest_bits ? x.bits : largest_bits;
        a.real = 1 + x.real, b.real = 1 - x.real;
        int32_t e = (a.bits - b.bits + (1 << 22)) >> 23;
        b.bits += e << 23;
        x.bits &= -(e == 0);
        float s = ((float)(e != 0) * (a.real - b.real) + 2 * x.real) / (a.real + b.real), q = s * s;
        s += s * q * (1.0f / 3 + q * (1.0f / 5 + q * (1.0f / 7 + q * (1.0f / 9 + q * (1.0f / 11)))));
        a.real = copysignf(0.34657359f * e + s, r[i]), b.real = r[i];
        a.bits |= -((b.bits & INT32_MAX) > 0x7f800000); /* NaN stays NaN */
        z[i] = a.real;
    }
}

#define LOOPS(X) X(subjects_at_once) X(cut_and_transform) X(correlate) X(artanh)
#include "dispatch.h"
