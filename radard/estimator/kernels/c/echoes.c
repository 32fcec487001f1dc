/* Echoes in the rows: making them, measuring them, and taking them out. */
#include "kernels.h"

enum { TRIALS = 2 * STEPS + 1, AT_ONCE = 4 };

static inline const cfloat *stretch_of(const Residual *s, int chirp, int64_t last) {
    const int64_t start = (-last % s->period + s->period) % s->period;
    return s->chirps + chirp * (s->period + s->stretch + MOST_TAPS) + start;
}

void make_turns(const float *restrict times, float doppler, int64_t count, cfloat *restrict turns) {
    for (int64_t i = 0; i < count; i++) turns[i] = turn(doppler * times[i]);
}

static void make_ramp(const Residual *s, double doppler) {
    make_turns(s->stretch_samples, doppler / s->n, s->stretch, s->ramp);
}

static inline void convolve(const cfloat *sent, const cfloat *taps, int64_t count,
                            const int vectors, const cfloat *ramp, cfloat *fast_time) {
    Sum sums[AT_ONCE] = {0};
    for (int64_t j = 0; j < count; j++)
        for (int v = 0; v < vectors; v++) add(&sums[v], load(sent + v * LANES - j), taps[j]);
    for (int v = 0; v < vectors; v++)
        store(fast_time + v * LANES, multiply(finish(sums[v]), load(ramp + v * LANES)));
}

void make_fast_time(const Residual *s, int64_t first, const cfloat *taps, int64_t count,
                    cfloat *fast_time) {
    if (s->stretches > 1) {
        comb_fast_time(s, first, taps, count, fast_time);
        return;
    }
    const cfloat *sent = stretch_of(s, CHIRPS, first + count - 1) + count - 1;
    int64_t i = 0;
    for (; i + AT_ONCE * LANES <= s->stretch; i += AT_ONCE * LANES)
        convolve(sent + i, taps, count, AT_ONCE, s->ramp + i, fast_time + i);
    for (; i < s->stretch; i += LANES)
        convolve(sent + i, taps, count, 1, s->ramp + i, fast_time + i);
}

void synthesise(const Residual *s, int64_t first, const cfloat *shape, double doppler) {
    make_ramp(s, doppler);
    make_fast_time(s, first, shape, PULSE_TAPS, s->fast_time);
}

/* If so, several rows can share each load of the weights. Rows come in multiples of AT_ONCE. */
static inline int rows_read_every_place(const Residual *s) {
    return s->stretches * s->stretch == s->columns;
}

/* The weights are real, so they can be applied after the sums over the rows. */
static void collect_aligned(const Residual *s, const cfloat *slow_time, int64_t row) {
    const Residual local = *s;
    const cfloat *values = s->values + row * s->columns;
    cfloat back[AT_ONCE];
    for (int k = 0; k < AT_ONCE; k++) back[k] = conjf(slow_time[row + k]);
    for (int64_t c = 0; c < local.columns; c += LANES) {
        Sum sum = {0};
        for (int k = 0; k < AT_ONCE; k++) add(&sum, load(values + k * local.columns + c), back[k]);
        sum = (Sum){weighed(&local, sum.by_real, c), weighed(&local, sum.by_imaginary, c)};
        store(local.places + c, load(local.places + c) + finish(sum));
    }
}

static void collect(const Residual *s, const cfloat *slow_time) {
    memset(s->places, 0, s->stretches * s->stretch * sizeof *s->places);
    int64_t row = 0;
    for (; rows_read_every_place(s) && row < s->rows; row += AT_ONCE)
        collect_aligned(s, slow_time, row);
    for (; row < s->rows; row++) {
        const int64_t offset = s->offsets[row], columns = s->columns;
        const cfloat *values = s->values + row * columns, back = conjf(slow_time[row]);
        cfloat *sums = s->places + offset;
        const Residual local = *s; /* so that the stores cannot be thought to change it */
        for (int64_t c = 0; c < columns; c += LANES)
            store(sums + c,
                  load(sums + c) + scale(weighed(&local, load(values + c), offset + c), back));
    }
    for (cfloat *sums = s->places; sums < s->places + s->stretches * s->stretch; sums += s->stretch)
        for (int64_t i = 0; i < s->stretch; i += LANES)
            store(sums + i, multiply(load(sums + i), conjugate(load(s->ramp + i))));
}

static void taps_of(const Residual *s, int chirp, int64_t first, int64_t count, cfloat *taps) {
    if (s->stretches > 1) {
        comb_taps(s, chirp, first, count, taps);
        return;
    }
    for (int64_t j = 0; j < count; j += AT_ONCE) {
        Dot dots[AT_ONCE] = {0};
        const cfloat *sent = stretch_of(s, chirp, first + j + AT_ONCE - 1) + AT_ONCE - 1;
        for (int64_t i = 0; i < s->stretch; i += LANES) {
            const vec sums = load(s->places + i);
            for (int k = 0; k < AT_ONCE; k++) add_product(&dots[k], sums, load(sent + i - k));
        }
        for (int k = 0; k < AT_ONCE; k++) taps[j + k] = product(dots[k]);
    }
}

/* The count is a multiple of 4. */
void correlate(const Residual *s, const cfloat *slow_time, int64_t first, int64_t count,
               double doppler, cfloat *taps) {
    make_ramp(s, doppler);
    collect(s, slow_time);
    taps_of(s, CHIRPS, first, count, taps);
}

/* The weights are symmetric, so they can be applied to the fast-time signal instead. */
static void sums_of_aligned(const Residual *s, const cfloat *fast_time, int64_t row, cfloat *sums) {
    const cfloat *values = s->values + row * s->columns;
    vec real[AT_ONCE] = {0}, imaginary[AT_ONCE] = {0};
    for (int64_t c = 0; c < s->columns; c += LANES) {
        const vec own = load(fast_time + c);
        const vec along = weighed(s, own, c), across = weighed(s, times_i(own), c);
        for (int k = 0; k < AT_ONCE; k++) {
            const vec v = load(values + k * s->columns + c);
            real[k] += v * along, imaginary[k] += v * across;
        }
    }
    for (int k = 0; k < AT_ONCE; k++)
        sums[row + k] = total((real[k] + swap(real[k])) * (vec){EACH(1, 0)} +
                              (imaginary[k] + swap(imaginary[k])) * (vec){EACH(0, 1)});
}

void sums_of(const Residual *s, const cfloat *fast_time, cfloat *sums) {
    int64_t row = 0;
    for (; rows_read_every_place(s) && row < s->rows; row += AT_ONCE)
        sums_of_aligned(s, fast_time, row, sums);
    for (; row < s->rows; row++) {
        const int64_t offset = s->offsets[row];
        Dot dot = {0};
        for (int64_t c = 0; c < s->columns; c += LANES)
            add_product(&dot, weighed(s, load(s->values + row * s->columns + c), offset + c),
                        load(fast_time + offset + c));
        sums[row] = product(dot);
    }
}

static float energy_of(const Residual *s, const cfloat *fast_time) {
    const float *weights = (const float *)s->weights, *parts = (const float *)fast_time;
    float energy = 0;
    for (int64_t i = 0; i < s->stretches * s->stretch; i++)
        energy += s->visits[i] * (weights[2 * i] + weights[2 * i + 1]) *
                  (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
    return energy / 2;
}

float live_rows(const Residual *s) {
    float rows = 0;
    for (int64_t row = 0; row < s->rows; row++) rows += s->live[row];
    return rows;
}

void fit_slow_time(const Residual *s, const cfloat *fast_time, cfloat *result) {
    const int64_t places = s->stretches * s->stretch;
    const double m = energy_of(s, fast_time);
    cfloat q = 0;
    for (int64_t i = 0; i < places; i++) {
        const cfloat b = CMPLXF((crealf(s->weights[i]) - cimagf(s->weights[i])) / 2,
                                crealf(s->weights[places + i]));
        q += s->visits[i] * b * conjf(fast_time[i] * fast_time[i]);
    }
    sums_of(s, fast_time, result);
    const double by = live_rows(s) / (m * m - power(q));
    for (int64_t row = 0; row < s->rows; row++)
        result[row] = (m * result[row] - q * conjf(result[row])) * by;
}

void subtract(const Residual *s, const cfloat *slow_time, const cfloat *fast_time) {
    for (int64_t row = 0, columns = s->columns; row < s->rows; row++) {
        cfloat *values = s->values + row * columns;
        const cfloat *own = fast_time + s->offsets[row], by = slow_time[row] * s->live[row];
        for (int64_t c = 0; c < columns; c += LANES)
            store(values + c, load(values + c) - scale(load(own + c), by));
    }
}

static inline void subtract_terms(cfloat *values, const int vectors, int count, const cfloat *by,
                                  const cfloat *fast_times, int64_t places) {
    Sum sums[AT_ONCE] = {0};
    for (int k = 0; k < count; k++)
        for (int v = 0; v < vectors; v++)
            add(&sums[v], load(fast_times + k * places + v * LANES), by[k]);
    for (int v = 0; v < vectors; v++)
        store(values + v * LANES, load(values + v * LANES) - finish(sums[v]));
}

/* Does `subtract` for several pairs of signals, in one pass over the rows. */
void subtract_each(const Residual *s, int count, const cfloat *slow_times,
                   const cfloat *fast_times) {
    const int64_t places = s->stretches * s->stretch, columns = s->columns;
    for (int64_t row = 0; row < s->rows; row++) {
        const cfloat *own = fast_times + s->offsets[row];
        cfloat *values = s->values + row * columns, by[count];
        for (int k = 0; k < count; k++) by[k] = slow_times[k * s->rows + row] * s->live[row];
        int64_t c = 0;
        for (; c + AT_ONCE * LANES <= columns; c += AT_ONCE * LANES)
            subtract_terms(values + c, AT_ONCE, count, by, own + c, places);
        for (; c < columns; c += LANES) subtract_terms(values + c, 1, count, by, own + c, places);
    }
}

/* The result is the spread. */
void doppler_spread(const Residual *s, const cfloat *slow_time) {
    double complex alike = 0;
    double both = 1e-20;
    for (int64_t row = 1; row < s->rows; row++) {
        const double complex before = slow_time[row - 1], after = slow_time[row];
        alike += conj(before) * after, both += creal(conj(before) * before + conj(after) * after);
    }
    s->results[0] = sqrt(2 * fmax(1 - 2 * cabs(alike) / both, 0)) * s->rows / (2 * M_PI);
}

/* The result is the power. */
void power_at(const Residual *s, const cfloat *slow_time, double doppler) {
    make_tone(s, doppler, s->by_row);
    s->results[0] = power(dot(slow_time, s->by_row, s->rows) / s->rows);
}

/* Returns the share of the tone that is left. */
float make_tone(const Residual *s, double doppler, cfloat *tone) {
    cfloat mean = 0;
    make_turns(s->times, doppler, s->rows, tone);
    for (int64_t row = 0; row < s->rows; row++) mean += s->live[row] * tone[row];
    mean /= live_rows(s);
    for (int64_t row = 0; row < s->rows; row++) tone[row] = (tone[row] - mean) * s->live[row];
    return 1 - power(mean);
}

void make_shape(const Residual *s, double offset, cfloat shape[PULSE_TAPS]) {
    const double place = fmin(fmax(offset + 1, 0), 2) * STEPS;
    const int low = place < 2 * STEPS - 1 ? (int)place : 2 * STEPS - 1;
    const float *below = s->shapes + low * PULSE_TAPS, *above = below + PULSE_TAPS;
    for (int j = 0; j < PULSE_TAPS; j++)
        shape[j] = below[j] + (place - low) * (above[j] - below[j]);
}

static double peak_offset(const float powers[TRIALS]) {
    int best = 0;
    for (int trial = 0; trial < TRIALS; trial++) best = powers[trial] > powers[best] ? trial : best;
    best = best < 1 ? 1 : best > TRIALS - 2 ? TRIALS - 2 : best;
    const double before = powers[best - 1], after = powers[best + 1];
    const double bend = 2.0 * powers[best] - before - after;
    return (best + (bend > 0 ? fmin(fmax((after - before) / (2 * bend), -1), 1) : 0)) / STEPS - 1;
}

/* The sums are conjugated and turned in place. */
static double climb_doppler(const Residual *s, cfloat *sums, double doppler) {
    const float rows = live_rows(s);
    cfloat *tone = sums + s->rows, mean = 0;
    float powers[TRIALS];
    for (int64_t row = 0; row < s->rows; row++) mean += sums[row] / rows;
    make_turns(s->times, doppler, s->rows, tone);
    for (int64_t row = 0; row < s->rows; row++) {
        tone[row] *= s->live[row];
        sums[row] = conjf(sums[row] - mean) * tone[row];
    }
    for (int trial = 0; trial < TRIALS; trial++) {
        const cfloat *turning = s->trial_tones + trial * s->rows;
        const float moving = 1 - power(dot(turning, tone, s->rows) / rows);
        powers[trial] = power(dot(turning, sums, s->rows)) / fmaxf(moving, 0.02f);
    }
    return doppler + peak_offset(powers);
}

/* The results are the fields of Fit, with the amplitude as two. */
void fit(const Residual *s, double delay, double doppler, double gain, double worth_checking) {
    const int64_t nearest = rint(delay), first = nearest - PULSE_LEAD;
    cfloat shape[PULSE_TAPS], taps[PULSE_TAPS];
    float powers[TRIALS];
    make_shape(s, delay - nearest, shape);
    synthesise(s, first, shape, doppler);
    const int has_combs = s->stretches > 1;
    const float first_size = crealf(dot(shape, shape, PULSE_TAPS));
    sums_of(s, s->fast_time, s->by_row);
    const double all = crealf(dot(s->by_row, s->by_row, s->rows)) * live_rows(s);
    doppler = climb_doppler(s, s->by_row, doppler);

    const float moving = make_tone(s, doppler, s->by_row);
    correlate(s, s->by_row, first, PULSE_TAPS, doppler, taps);
    for (int trial = 0; trial < TRIALS; trial++) {
        cfloat sum = 0;
        for (int j = 0; j < PULSE_TAPS; j++) sum += s->shapes[trial * PULSE_TAPS + j] * taps[j];
        powers[trial] = power(sum);
    }
    const double offset = peak_offset(powers);
    make_shape(s, offset, shape);
    float resized = 1;
    if (has_combs) resized = crealf(dot(shape, shape, PULSE_TAPS)) / first_size;
    else make_fast_time(s, first, shape, PULSE_TAPS, s->fast_time);
    const cfloat cell = dot(taps, shape, PULSE_TAPS);
    const double energy = energy_of(s, s->fast_time) * resized * fmaxf(moving, 1e-3f);
    const double score = power(cell) * gain / energy;
    double weakest = 0;
    for (int chirp = 0; chirp < CHIRPS && score > worth_checking; chirp++) {
        taps_of(s, chirp, first, PULSE_TAPS, taps);
        const double share = crealf(dot(taps, shape, PULSE_TAPS) * conjf(cell)) / power(cell);
        if (!chirp || share < weakest) weakest = share;
    }
    const double fields[] = {nearest + offset,      doppler, crealf(cell) / energy,
                             cimagf(cell) / energy, score,   all,
                             weakest / sqrt(CHIRPS)};
    memcpy(s->results, fields, sizeof fields);
}

void subtract_point(const Residual *s, double delay, double doppler, double real,
                    double imaginary) {
    cfloat shape[PULSE_TAPS];
    make_shape(s, delay - rint(delay), shape);
    for (int j = 0; j < PULSE_TAPS; j++) shape[j] *= CMPLXF(real, imaginary);
    synthesise(s, (int64_t)rint(delay) - PULSE_LEAD, shape, doppler);
    make_tone(s, doppler, s->by_row);
    subtract(s, s->by_row, s->fast_time);
}
