/* Vectors of interleaved complex floats: four to an AVX2 register, two to a NEON or SSE2 one. */
#pragma once
#include <complex.h>
#include <math.h>
#include <string.h>

typedef float complex cfloat;

#ifdef __AVX2__
#define LANES 4
#define EACH(re, im) re, im, re, im, re, im, re, im
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6
#else
#define LANES 2
#define EACH(re, im) re, im, re, im
#define SWAPPED 1, 0, 3, 2
#endif

typedef float vec __attribute__((vector_size(8 * LANES)));

static inline vec load(const cfloat *from) {
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

static inline void store(cfloat *to, vec v) { memcpy(to, &v, sizeof v); }
static inline vec swap(vec v) { return __builtin_shufflevector(v, v, SWAPPED); }
static inline vec conjugate(vec v) { return v * (vec){EACH(1, -1)}; }
static inline vec times_i(vec v) { return swap(v) * (vec){EACH(-1, 1)}; }
static inline vec scale(vec v, cfloat by) { return v * crealf(by) + times_i(v) * cimagf(by); }
static inline float power(cfloat z) { return crealf(z) * crealf(z) + cimagf(z) * cimagf(z); }

static inline vec multiply(vec a, vec b) {
#if LANES == 4
    vec re = __builtin_shufflevector(b, b, 0, 0, 2, 2, 4, 4, 6, 6);
    vec im = __builtin_shufflevector(b, b, 1, 1, 3, 3, 5, 5, 7, 7);
#else
    vec re = __builtin_shufflevector(b, b, 0, 0, 2, 2);
    vec im = __builtin_shufflevector(b, b, 1, 1, 3, 3);
#endif
    return a * re + times_i(a) * im;
}

static inline cfloat total(vec v) {
    float re = 0, im = 0;
    for (int lane = 0; lane < LANES; lane++) {
        re += v[2 * lane];
        im += v[2 * lane + 1];
    }
    return CMPLXF(re, im);
}

/* A sum of vectors times complex weights, with the cross terms put off until `finish`. */
typedef struct {
    vec by_real, by_imaginary;
} Sum;

static inline void add(Sum *sum, vec v, cfloat weight) {
    sum->by_real += v * crealf(weight);
    sum->by_imaginary += v * cimagf(weight);
}

static inline vec finish(Sum sum) { return sum.by_real + times_i(sum.by_imaginary); }

/* A sum of vectors times conjugated vectors. */
typedef struct {
    vec straight, crossed;
} Dot;

static inline void add_product(Dot *dot, vec v, vec conjugated) {
    dot->straight += v * conjugated;
    dot->crossed += swap(v) * conjugated;
}

static inline cfloat product(Dot dot) {
    const cfloat a = total(dot.straight), b = total(dot.crossed);
    return CMPLXF(crealf(a) + cimagf(a), crealf(b) - cimagf(b));
}

static inline cfloat dot(const cfloat *a, const cfloat *conjugated, long count) {
    Dot sum = {0};
    for (long i = 0; i < count; i += LANES) add_product(&sum, load(a + i), load(conjugated + i));
    return product(sum);
}

/* exp(2 pi i cycles) to six digits, in a form that vectorises: a quarter of the angle, squared
 * twice. */
static inline cfloat turn(float cycles) {
    const float x = (cycles - (int)(cycles + copysignf(0.5f, cycles))) * (float)M_PI_2, xx = x * x;
    const float c = 1 + xx * (-1.f / 2 + xx * (1.f / 24 + xx * (-1.f / 720 + xx * (1.f / 40320))));
    const float s =
        x * (1 + xx * (-1.f / 6 + xx * (1.f / 120 + xx * (-1.f / 5040 + xx * (1.f / 362880)))));
    const float re = c * c - s * s, im = 2 * c * s;
    return CMPLXF(re * re - im * im, 2 * re * im);
}
