/* One echo: climbing to its peak, and taking it out of the spectra. */
#include <math.h>

#include "kernels.h"

enum { TRIALS = 2 * STEPS + 1, VECTORS = PATCH_COLUMNS / LANES };
enum { ABOVE = PATCH_ROWS / 2, LEFT = PATCH_COLUMNS / 2 - 1 };

static void moving_shapes(const State *s, int64_t doppler, float shapes[TRIALS][PATCH_COLUMNS]) {
    memcpy(shapes, s->doppler_shapes, TRIALS * sizeof *shapes);
    for (int trial = 0; trial < TRIALS; trial++) {
        if (0 <= LEFT - doppler && LEFT - doppler < PATCH_COLUMNS) shapes[trial][LEFT - doppler] = 0;
        float energy = 0;
        for (int k = 0; k < PATCH_COLUMNS; k++) energy += shapes[trial][k] * shapes[trial][k];
        const float gain = 1 / fmaxf(sqrtf(energy), 1e-3f);
        for (int k = 0; k < PATCH_COLUMNS; k++) shapes[trial][k] *= gain;
    }
}

static void between(const float *shapes, int length, double offset, float *shape) {
    const double place = fmin(fmax(offset + 1, 0), 2) * STEPS;
    const int low = place < 2 * STEPS - 1 ? (int)place : 2 * STEPS - 1;
    const float *below = shapes + low * length, *above = below + length, part = place - low;
    for (int i = 0; i < length; i++) shape[i] = below[i] + part * (above[i] - below[i]);
}

static inline cfloat dot(const float *shape, const cfloat *values, int length, int step) {
    cfloat sum = 0;
    for (int i = 0; i < length; i++) sum += shape[i] * values[i * step];
    return sum;
}

static inline double summit(const float *shapes, int length, const cfloat *values) {
    float powers[TRIALS];
    int best = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        powers[trial] = power(dot(shapes + trial * length, values, length, 1));
        if (powers[trial] > powers[best]) best = trial;
    }
    best = best < 1 ? 1 : best > TRIALS - 2 ? TRIALS - 2 : best;
    const double before = powers[best - 1], after = powers[best + 1];
    const double bend = 2.0 * powers[best] - before - after;
    return (best + (bend > 0 ? fmin(fmax((after - before) / (2 * bend), -1), 1) : 0)) / STEPS - 1;
}

/* Add a row of the patch, from one spectrum, to some sums. It may wrap round the spectrum's end. */
static inline void add_row(const State *s, int line, int64_t run, int64_t row, int64_t doppler,
                           float by, Sum sums[VECTORS]) {
    const int64_t lowest = bucket(s, line, row, doppler - LEFT);
    const cfloat *all = spectrum(s, line, run), *buckets = all + lowest;
    const cfloat w = by * weight(s, line, run, row);
    cfloat wrapped[PATCH_COLUMNS];
    if (lowest + PATCH_COLUMNS > s->teeth) {
        for (int k = 0; k < PATCH_COLUMNS; k++) wrapped[k] = all[(lowest + k) & (s->teeth - 1)];
        buckets = wrapped;
    }
    for (int v = 0; v < VECTORS; v++) add(&sums[v], load(buckets + v * LANES), w);
}

/* The result is the fields of Fit, with the amplitude as two. */
void fit(const State *s, int64_t row, int64_t doppler, double result[6]) {
    cfloat patch[PATCH_ROWS][PATCH_COLUMNS], cut[PATCH_COLUMNS];
    for (int i = 0; i < PATCH_ROWS; i++) {
        Sum sums[VECTORS] = {0};
        for (int line = 0; line < LINES; line++)
            for (int64_t run = 0; run < s->runs; run++)
                add_row(s, line, run, row - ABOVE + i, doppler, 1, sums);
        for (int v = 0; v < VECTORS; v++) store(patch[i] + v * LANES, finish(sums[v]));
    }

    float shapes[TRIALS][PATCH_COLUMNS], along_delay[PATCH_ROWS], along_doppler[PATCH_COLUMNS];
    moving_shapes(s, doppler, shapes);
    double delay = 0.25, offset = 0;
    between(s->delay_shapes, PATCH_ROWS, delay, along_delay);
    for (int climb = 0; climb < 2; climb++) {
        for (int k = 0; k < PATCH_COLUMNS; k++)
            cut[k] = dot(along_delay, *patch + k, PATCH_ROWS, PATCH_COLUMNS);
        offset = summit(*shapes, PATCH_COLUMNS, cut);
        between(*shapes, PATCH_COLUMNS, offset, along_doppler);
        for (int i = 0; i < PATCH_ROWS; i++) cut[i] = dot(along_doppler, patch[i], PATCH_COLUMNS, 1);
        delay = summit(s->delay_shapes, PATCH_ROWS, cut);
        between(s->delay_shapes, PATCH_ROWS, delay, along_delay);
    }

    double complex by_line[LINES] = {0}, amplitude = 0;
    double energy = 0, weakest = 0;
    for (int line = 0; line < LINES; line++) {
        for (int64_t run = 0; run < s->runs; run++) {
            Sum sums[VECTORS] = {0};
            for (int i = 0; i < PATCH_ROWS; i++)
                add_row(s, line, run, row - ABOVE + i, doppler, along_delay[i], sums);
            for (int v = 0; v < VECTORS; v++) store(cut + v * LANES, finish(sums[v]));
            const double complex part = dot(along_doppler, cut, PATCH_COLUMNS, 1);
            by_line[line] += part;
            energy += creal(part * conj(part));
        }
        amplitude += by_line[line];
    }
    const double parts = LINES * s->runs, squared = creal(amplitude * conj(amplitude));
    for (int line = 0; line < LINES; line++) {
        const double share = creal(by_line[line] * conj(amplitude)) / fmax(squared, 1e-30);
        if (!line || share < weakest) weakest = share;
    }
    result[0] = row + delay;
    result[1] = doppler + offset;
    result[2] = creal(amplitude);
    result[3] = cimag(amplitude);
    result[4] = weakest;
    result[5] = (energy - squared / parts) / (parts - 1) * parts;
}

void subtract(const State *s, int64_t row, int64_t doppler, double delay, double offset,
              double real, double imaginary) {
    float shapes[TRIALS][PATCH_COLUMNS], along_delay[PATCH_ROWS], along_doppler[PATCH_COLUMNS];
    moving_shapes(s, doppler, shapes);
    between(s->delay_shapes, PATCH_ROWS, delay, along_delay);
    between(*shapes, PATCH_COLUMNS, offset, along_doppler);
    cfloat tone[PATCH_COLUMNS];
    for (int k = 0; k < PATCH_COLUMNS; k++)
        tone[k] = CMPLXF(real, imaginary) * (along_doppler[k] / (LINES * s->runs));

    for (int line = 0; line < LINES; line++)
        for (int64_t run = 0; run < s->runs; run++)
            for (int i = 0; i < PATCH_ROWS; i++) {
                const int64_t lowest = bucket(s, line, row - ABOVE + i, doppler - LEFT);
                const cfloat w = along_delay[i] * conjf(weight(s, line, run, row - ABOVE + i));
                cfloat *all = spectrum(s, line, run);
                if (lowest + PATCH_COLUMNS > s->teeth)
                    for (int k = 0; k < PATCH_COLUMNS; k++)
                        all[(lowest + k) & (s->teeth - 1)] -= w * tone[k];
                else
                    for (int k = 0; k < PATCH_COLUMNS; k += LANES)
                        store(all + lowest + k, load(all + lowest + k) - scale(load(tone + k), w));
            }
}
