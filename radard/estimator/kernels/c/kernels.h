/* What the kernels share. Each is specified by the NumPy method of its name, one folder up. */
#pragma once
#include <stdint.h>

#include "vector.h"

enum { CHIRPS = 3, MOST_TAPS = 48, PULSE_TAPS = 12, PULSE_LEAD = 5, STEPS = 8 };
enum { LEAD = 4, MOST_PEAKS = 512, FINE = 4 };
#define GEOMETRIC_TO_MEAN 1.781f

/* Each is mirrored by a class in native.py. The arrays belong to NumPy. */
typedef struct {
    int64_t n, period, rows, columns, stretches, stretch;
    const int64_t *offsets, *slopes;
    const float *stretch_samples, *times, *is_read, *live, *visits, *shapes;
    const cfloat *chirps, *trial_tones, *row_roots;
    cfloat *values, *scene, *weights;
    float *row_energy;
    cfloat *fast_time, *places, *ramp, *by_row;
    double *results;
} Residual;

typedef struct {
    int64_t dopplers, delays;
    const float *halfway_taps;
    cfloat *cells;
    float *power, *delay_floors, *doppler_floors, *row_tops, *scratch;
    double *results;
} Scores;

typedef struct {
    int64_t presummed;
    const Residual *residual;
    const Scores *scores;
    const int64_t *starts;
    const cfloat *spectrum, *matched, *period_roots, *row_roots, *fine_turns;
    const float *windows;
    float *power;
    cfloat *scratch;
    double *results;
} PeriodicKernels;

typedef struct {
    int64_t count;
    const Residual *residual;
    const float *cosines;
    const cfloat *derivative, *gram, *gram_inverse;
    cfloat *fast_times;
    double *results;
} ExtendedFitter;

/* The vector of a row's values at some place, weighed. */
static inline vec weighed(const Residual *s, vec values, int64_t place) {
    const cfloat *straight = s->weights + place, *crossed = straight + s->stretches * s->stretch;
    return values * load(straight) + swap(values) * load(crossed);
}

/* A float's bits rise as its logarithm does, but for a ripple that averages to a constant. */
static inline float rough_log2(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits * (1.0f / (1 << 23)) - (127 - 0.0573f);
}

/* LANES transforms side by side, of `size` vectors at `data`, with as many at `spare`.
   Returns where the result is. roots[k] is exp(-2 pi i k / size). */
cfloat *fft(cfloat *data, cfloat *spare, int64_t size, const cfloat *roots);

float upper_median(const float *values, int64_t count);

/* From combs.c, for a residual with more than one stretch. The counts are multiples of 12. */
void comb_fast_time(const Residual *s, int64_t first, const cfloat *taps, int64_t count,
                    cfloat *fast_time);
void comb_taps(const Residual *s, int chirp, int64_t first, int64_t count, cfloat *taps);

/* From echoes.c. `make_fast_time` keeps the Doppler that `correlate` was last given. */
void make_turns(const float *times, float doppler, int64_t count, cfloat *turns);
float make_tone(const Residual *s, double doppler, cfloat *tone);
void make_shape(const Residual *s, double offset, cfloat shape[PULSE_TAPS]);
float live_rows(const Residual *s);
void correlate(const Residual *s, const cfloat *slow_time, int64_t first, int64_t count,
               double doppler, cfloat *taps);
void make_fast_time(const Residual *s, int64_t first, const cfloat *taps, int64_t count,
                    cfloat *fast_time);
void synthesise(const Residual *s, int64_t first, const cfloat *shape, double doppler);
void sums_of(const Residual *s, const cfloat *fast_time, cfloat *sums);
void subtract_each(const Residual *s, int count, const cfloat *slow_times,
                   const cfloat *fast_times);
void fit_slow_time(const Residual *s, const cfloat *fast_time, cfloat *result);
void subtract(const Residual *s, const cfloat *slow_time, const cfloat *fast_time);
