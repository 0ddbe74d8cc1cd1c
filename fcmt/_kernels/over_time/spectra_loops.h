/* Vector loops of spectra.pyx. A Vector holds WIDTH subjects, so all of it reads as scalar code. */
#include <stdint.h>

#include "simd.h"

VECTORISED int subjects_at_once(void) { return WIDTH; }

/* Curves are cut into `blocks` of size - 2 lags points. `cosines` has those of 2 pi s / size, for s
   up to 5 size / 4. */
typedef struct {
    ptrdiff_t points, lags, size, blocks;
    const float *cosines;
} Cut;

#define COS(s) cut.cosines[s]
#define MINUS_SIN(s) cut.cosines[(s) + cut.size / 4]

/* The discrete Fourier transform in place, from an input in the order of reversed bits. */
INLINE void transform(Cut cut, Vector *z) {
    for (ptrdiff_t half = 1, step = cut.size / 2; half < cut.size; half *= 2, step /= 2)
        for (ptrdiff_t s = 0; s < half; s++) {
            float c = COS(s * step), d = MINUS_SIN(s * step);
            for (Vector *a = z + 2 * s, *b = a + 2 * half; a < z + 2 * cut.size; a += 4 * half, b += 4 * half) {
                Vector re = b[0] * c - b[1] * d, im = b[0] * d + b[1] * c, x = a[0], y = a[1];
                a[0] = x + re, a[1] = y + im, b[0] = x - re, b[1] = y - im;
            }
        }
}

/* From one variable's curves of `used` subjects, `stride` apart, write twice the spectra of its
   blocks, and of those with the `lags` points on either side: (frequency, block, part). Either may
   be NULL. `scales` gets one over the length of what each lag uses of the curve.

   `work` holds blocks * size + 3 size vectors. */
VECTORISED void cut_and_transform(Cut cut, const float *curves, ptrdiff_t stride, int used, float *inner,
                                  float *outer, float *scales, float *work) {
    ptrdiff_t size = cut.size, lags = cut.lags, hop = size - 2 * lags, points = cut.points;
    Vector *z = (Vector *)work, *padded = z + 2 * size, *x = padded + lags, zero = {0};
    memset(padded, 0, (cut.blocks * hop + 2 * lags) * sizeof(Vector));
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
    for (ptrdiff_t at = 0; at < (2 * lags + 1) * WIDTH; at++) /* less is lost in the transforms' rounding */
        scales[at] = (scales[at] > 1e-8f) / sqrtf(scales[at] + 1e-30f);

    for (ptrdiff_t b = 0; b < cut.blocks; b++) {
        for (ptrdiff_t s = 0, to = 0; s < size; s++) {
            z[2 * to] = z[2 * to + 1] = padded[b * hop + s];
            if (s < lags || s >= size - lags) z[2 * to] = zero;
            for (ptrdiff_t bit = size / 2; bit && !((to ^= bit) & bit);) bit /= 2;
        }
        transform(cut, z);
        for (ptrdiff_t f = 0; f <= size / 2; f++) {
            const Vector *own = z + 2 * f, *mirror = z + 2 * (-f & (size - 1));
            ptrdiff_t at = 2 * (f * cut.blocks + b);
            if (inner) ((Vector *)inner)[at] = own[0] + mirror[0], ((Vector *)inner)[at + 1] = own[1] - mirror[1];
            if (outer) ((Vector *)outer)[at] = own[1] + mirror[1], ((Vector *)outer)[at + 1] = mirror[0] - own[0];
        }
    }
}

INLINE void store(float *to, const Vector *own, int used) {
    if (used == WIDTH) memcpy(to, own, sizeof(Vector));
    else memcpy(to, own, used * sizeof(float));
}

/* Write a pair's correlations at the lags from -lags on, `stride` apart. `work` holds size + 2.
   Given the two variables' autocorrelations, all lags but 0 lose the spill-over of that one. */
VECTORISED void correlate(Cut cut, const float *inner, const float *outer, const float *left,
                          const float *right, const float *left_auto, const float *right_auto, int used,
                          float *out, ptrdiff_t stride, float *work) {
    enum { FEW = 4 };
    const Vector *u = (const Vector *)inner, *v = (const Vector *)outer;
    const Vector *early = (const Vector *)left + cut.lags, *late = (const Vector *)right + cut.lags;
    Vector *cross = (Vector *)work;
    ptrdiff_t half = cut.size / 2;
    for (ptrdiff_t f = 0; f <= half; f++) {
        Vector a = {0}, b = {0}, c = {0}, d = {0};
        for (const Vector *end = u + 2 * cut.blocks; u < end; u += 2, v += 2)
            a += u[0] * v[0], b += u[1] * v[1], c += u[0] * v[1], d += u[1] * v[0];
        float weight = (f && f < half ? 0.5f : 0.25f) / cut.size;
        cross[2 * f] = (a + b) * weight, cross[2 * f + 1] = (c - d) * weight;
    }
    /* At the frequency half - f, the cosine is that at f times (-1)^lag, and the sine its opposite.
       So fold the two: even lags then read the lower quarter, and odd ones the upper. */
    for (Vector *low = cross, *high = cross + 2 * half; low < high; low += 2, high -= 2) {
        Vector re = low[0], im = low[1];
        low[0] = re + high[0], low[1] = im - high[1];
        high[0] = re - high[0], high[1] = im + high[1];
    }
    out += cut.lags * stride;
    Vector equal_times = {0};
    for (ptrdiff_t first = 0; first <= cut.lags; first += FEW) {
        Vector even[FEW] = {0}, odd[FEW] = {0};
        for (ptrdiff_t f = 0; f <= half / 2; f++)
            for (int w = 0; w < FEW; w++) {
                const Vector *folded = cross + 2 * (w % 2 ? half - f : f);
                ptrdiff_t s = f * (first + w) & (cut.size - 1);
                even[w] += folded[0] * COS(s), odd[w] += folded[1] * MINUS_SIN(s);
            }
        for (int w = 0; w < FEW; w++) {
            ptrdiff_t lag = first + w;
            if (lag > cut.lags) break;
            Vector ahead = (even[w] + odd[w]) * early[lag] * late[-lag];
            Vector behind = (even[w] - odd[w]) * early[-lag] * late[lag];
            if (!lag) equal_times = ahead;
            else if (left_auto) {
                Vector both = ((const Vector *)left_auto)[cut.lags + lag] + ((const Vector *)right_auto)[cut.lags + lag];
                ahead -= 0.5f * equal_times * both, behind -= 0.5f * equal_times * both;
            }
            store(out + lag * stride, &ahead, used), store(out - lag * stride, &behind, used);
        }
    }
}

/* z = artanh(r), for r held within `largest`. With (1 + r) / (1 - r) = 2^e (1 + s) / (1 - s) and a
   small s, that is e log(2) / 2 + artanh(s). */
VECTORISED void artanh(const float *__restrict r, ptrdiff_t count, float largest, float *__restrict z) {
    int32_t most;
    memcpy(&most, &largest, 4);
    for (ptrdiff_t at = 0; at < count; at++) {
        union { float real; int32_t bits; } x = {r[at]}, a, b;
        x.bits &= INT32_MAX, x.bits = x.bits < most ? x.bits : most;
        a.real = 1 + x.real, b.real = 1 - x.real;
        int32_t e = (a.bits - b.bits + (1 << 22)) >> 23;
        b.bits += e << 23;
        x.bits &= -(e == 0);
        float s = ((float)(e != 0) * (a.real - b.real) + 2 * x.real) / (a.real + b.real), q = s * s;
        s += s * q * (1.0f / 3 + q * (1.0f / 5 + q * (1.0f / 7 + q * (1.0f / 9 + q * (1.0f / 11)))));
        a.real = copysignf(0.34657359f * e + s, r[at]), b.real = r[at];
        a.bits |= -((b.bits & INT32_MAX) > 0x7f800000); /* NaN stays NaN */
        z[at] = a.real;
    }
}

#define LOOPS(X) X(subjects_at_once) X(cut_and_transform) X(correlate) X(artanh)
#include "dispatch.h"
