/* What the kernels share. Each is specified by the method of its name in reference.py. */
#pragma once
#include <stdint.h>

#include "vector.h"

enum { LINES = 3, PATCH_ROWS = 9, PATCH_COLUMNS = 16, STEPS = 16, FREE_TAPS = 32, ZERO_RUNS = 32 };

/* Mirrored by _State in native.py. The arrays belong to NumPy. */
typedef struct {
    int64_t n, stride, teeth, runs, doppler_cells, origin;
    int64_t lead, turns_length;
    const int64_t *slopes, *starts;
    const cfloat *dechirp, *twiddles;
    cfloat *spectra, *turns, *scratch;
    const cfloat *roots, *alias_turns, *run_turns;
    const float *delay_shapes, *doppler_shapes, *scan_taps;
} State;

static inline cfloat *spectrum(const State *s, int line, int64_t run) {
    return s->spectra + (line * s->runs + run) * (s->teeth + 2 * s->doppler_cells);
}

static inline cfloat weight(const State *s, int line, int64_t run, int64_t row) {
    return s->turns[line * s->turns_length + s->lead + row - s->starts[run]];
}

static inline int64_t bucket(const State *s, int line, int64_t row, int64_t doppler) {
    return (doppler - s->slopes[line] * (s->origin + row)) & (s->teeth - 1);
}

/* Transform the first `teeth` values of the scratch into `out`, using as many again. */
void fft(const State *s, cfloat *out);
