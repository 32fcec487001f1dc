/* The static scene and the scan, for rows that share one period. */
#include "kernels.h"

#define DEEPEST_PATH 1e-3f
#define CLEAR_PATH 20.0f
#define LOUD_SHARE 0.15f

enum { PATH_FIELDS = 3, PROBED_ROWS = 4, REWEIGHTINGS = 2, FOLIAGE_SHAPES = 6 };

void remove_static(const PeriodicKernels *f) {
    const Residual *s = f->residual;
    cfloat *restrict mean = s->places;
    memset(mean, 0, s->stretch * sizeof *mean);
    for (int64_t row = 0; row < s->rows; row++) {
        const cfloat *values = s->values + row * s->columns;
        cfloat *sums = mean + s->offsets[row];
        for (int64_t c = 0; c < s->columns; c += LANES)
            store(sums + c, load(sums + c) + load(values + c));
        s->by_row[row] = 1;
    }
    for (int64_t i = 0; i < s->period; i++) {
        const int64_t again = i + s->period;
        if (again < s->stretch)
            mean[i] = mean[again] =
                (mean[i] + mean[again]) / fmaxf(s->visits[i] + s->visits[again], 1);
        else mean[i] /= fmaxf(s->visits[i], 1);
    }
    subtract(s, s->by_row, mean);
    for (int64_t i = 0; i < s->stretch; i++) s->scene[i] += mean[i];
}

/* The shapes are FOLIAGE_SHAPES orthonormal columns. Every row must read the whole period. */
void remove_shapes(const PeriodicKernels *f, const float *shapes) {
    const int64_t rows = f->residual->rows, period = f->residual->period;
    for (int64_t c = 0; c < period; c += 2 * LANES) { /* the last pair may be one vector twice */
        cfloat *left = f->residual->values + c, *right = left + (c + LANES < period) * LANES;
        vec a[FOLIAGE_SHAPES] = {0}, b[FOLIAGE_SHAPES] = {0};
        for (int64_t row = 0; row < rows; row++)
            for (int k = 0; k < FOLIAGE_SHAPES; k++) {
                a[k] += load(left + row * period) * shapes[row * FOLIAGE_SHAPES + k];
                b[k] += load(right + row * period) * shapes[row * FOLIAGE_SHAPES + k];
            }
        for (int64_t row = 0; row < rows; row++) {
            vec u = load(left + row * period), v = load(right + row * period);
            for (int k = 0; k < FOLIAGE_SHAPES; k++) {
                u -= a[k] * shapes[row * FOLIAGE_SHAPES + k];
                v -= b[k] * shapes[row * FOLIAGE_SHAPES + k];
            }
            store(left + row * period, u), store(right + row * period, v);
        }
    }
}

/* Filters each lane of the scratch by conj(spectrum) / (floor + by * |spectrum|^2), and drops the
   DC offset. The result is conjugated, and is not divided by the period. */
static const cfloat *unspread(const PeriodicKernels *f, float floor, float by) {
    const int64_t period = f->residual->period;
    cfloat *a = f->scratch, *b = a + period * LANES;
    cfloat *spectra = fft(a, b, period, f->period_roots);
    for (int64_t k = 0; k < period; k++) {
        const cfloat sent = f->spectrum[k];
        const cfloat gain = conjf(sent) * ((k > 0) / (floor + by * power(sent)));
        store(spectra + k * LANES, conjugate(scale(load(spectra + k * LANES), gain)));
    }
    return fft(spectra, spectra == a ? b : a, period, f->period_roots);
}

void slow_means(const PeriodicKernels *f, cfloat *matched) {
    const Residual *s = f->residual;
    const int64_t period = s->period, columns = s->columns;
    cfloat *lanes = f->scratch, *first = lanes + period * LANES, *second = first + s->stretch;
    memset(lanes, 0, (period * LANES + 2 * s->stretch) * sizeof *lanes);
    for (int64_t row = 0; row < s->rows; row++) {
        const cfloat *values = s->values + row * columns;
        const float window = f->windows[row], slope = f->windows[s->rows + row];
        cfloat *a = first + s->offsets[row], *b = second + s->offsets[row];
        for (int64_t c = 0; c < columns; c += LANES) {
            const vec v = load(values + c);
            store(a + c, load(a + c) + v * window), store(b + c, load(b + c) + v * slope);
        }
    }
    cfloat offsets[2] = {0}, lean = 0;
    for (int64_t i = 0; i < period; i++) {
        float visits = s->visits[i];
        if (i + period < s->stretch)
            first[i] += first[i + period], second[i] += second[i + period],
                visits += s->visits[i + period];
        offsets[0] += first[i] = first[i] / fmaxf(visits, 1) + s->scene[i];
        offsets[1] += second[i] /= fmaxf(visits, 1);
    }
    for (int64_t i = 0; i < period; i++) {
        first[i] -= offsets[0] / period, second[i] -= offsets[1] / period;
        lean += first[i] * first[i];
    }
    lean /= crealf(dot(first, first, period)) + 1e-9f;
    const cfloat image = lean / (1 + sqrtf(fmaxf(1 - power(lean), 0)));
    for (int64_t i = 0; i < period; i++) {
        lanes[i * LANES] = first[i] - image * conjf(first[i]);
        lanes[i * LANES + 1] = second[i] - image * conjf(second[i]);
    }
    const cfloat *result = unspread(f, period * sqrtf(period), 0);
    for (int64_t i = 0; i < period; i++)
        matched[i] = conjf(result[i * LANES]), matched[period + i] = conjf(result[i * LANES + 1]);
}

/* The results are the image, as two, and its precision. */
void measure_image(const PeriodicKernels *f) {
    const int64_t period = f->residual->period;
    const cfloat *scene = f->residual->scene;
    for (int64_t i = 0; i < period * LANES; i++)
        f->scratch[i] = i % 2 ? conjf(scene[i / LANES]) : scene[i / LANES];
    const cfloat *both = unspread(f, 1e-3f * period, period); /* the paths, and their image */
    float powers[period], precision = 0;
    cfloat image = 0;
    for (int pass = 0; pass < REWEIGHTINGS; pass++) {
        for (int64_t i = 0; i < period; i++)
            powers[i] = power(both[i * LANES] - image * both[i * LANES + 1]);
        const float median = upper_median(powers, period) + 1e-20f;
        precision = 1e-20f, image = 0;
        for (int64_t i = 0; i < period; i++) {
            const cfloat spread = both[i * LANES + 1];
            const float weight = 1 / (powers[i] + median);
            precision += weight * power(spread), image += weight * conjf(spread) * both[i * LANES];
        }
        image /= precision;
    }
    f->results[0] = crealf(image), f->results[1] = -cimagf(image), f->results[2] = precision;
}

/* The results are the fields of each path. Returns how many paths. */
int64_t profile(const PeriodicKernels *f, double noise) {
    const int64_t period = f->residual->period, size = FINE * period;
    cfloat *a = f->scratch, *b = a + period * LANES, *taps = b + period * LANES;
    for (int64_t i = 0; i < period * LANES; i++) a[i] = f->residual->scene[i / LANES];
    const cfloat *heard = fft(a, b, period, f->period_roots);
    float energy = 0;
    for (int64_t k = 1; k < period; k++) energy += power(heard[k * LANES]);
    const float doubt = fmaxf(noise / (energy / period / period + 1e-9f), 1e-4f);
    for (int64_t k = 0; k < period; k++)
        taps[k] = heard[k * LANES] * f->matched[k] *
                  ((k > 0) * (1 + doubt) / (period * (power(f->spectrum[k]) + doubt)));

    for (int fine = 0; fine < FINE; fine += LANES) { /* conjugated, so the transform is inverse */
        for (int64_t k = 0; k < period; k++)
            store(a + k * LANES, conjugate(scale(load(f->fine_turns + k * FINE + fine), taps[k])));
        const cfloat *result = fft(a, b, period, f->period_roots);
        for (int64_t i = 0; i < period; i++)
            for (int lane = 0; lane < LANES; lane++)
                f->power[i * FINE + fine + lane] = power(result[i * LANES + lane]);
    }

    float logs = 0, highest = 0;
    for (int64_t i = 0; i < size; i++)
        logs += rough_log2(f->power[i] + 1e-12f), highest = fmaxf(highest, f->power[i]);
    const float floor = GEOMETRIC_TO_MEAN * exp2f(logs / size);
    const float least = fmaxf(CLEAR_PATH * floor, DEEPEST_PATH * highest);
    double *found = f->results;
    int64_t paths = 0;
    for (int64_t i = 0; i < size; i++) {
        const float here = f->power[i];
        if (here <= least) continue;
        const float before = f->power[(i + size - 1) % size], after = f->power[(i + 1) % size];
        if (here <= before || here < after) continue;
        const float early = sqrtf(before), late = sqrtf(after);
        double *path = found + PATH_FIELDS * paths++;
        path[1] = here;
        path[2] = (i + (late - early) / fmax(2 * (2 * sqrtf(here) - early - late), 1e-20)) / FINE;
    }
    for (double *first = found; first < found + PATH_FIELDS * paths; first += PATH_FIELDS) {
        first[0] = 0;
        for (const double *path = found; path < found + PATH_FIELDS * paths; path += PATH_FIELDS) {
            const double range = path[2] - first[2] + (path[2] < first[2] ? period : 0);
            first[0] += path[1] * (range * range) * (range * range);
        }
    }
    return paths;
}

/* Swap lanes with vectors. */
static inline void transpose(vec v[LANES]) {
#define MIX __builtin_shufflevector
#if LANES == 4
    const vec a = MIX(v[0], v[1], 0, 1, 8, 9, 4, 5, 12, 13),
              b = MIX(v[0], v[1], 2, 3, 10, 11, 6, 7, 14, 15);
    const vec c = MIX(v[2], v[3], 0, 1, 8, 9, 4, 5, 12, 13),
              d = MIX(v[2], v[3], 2, 3, 10, 11, 6, 7, 14, 15);
    v[0] = MIX(a, c, 0, 1, 2, 3, 8, 9, 10, 11), v[2] = MIX(a, c, 4, 5, 6, 7, 12, 13, 14, 15);
    v[1] = MIX(b, d, 0, 1, 2, 3, 8, 9, 10, 11), v[3] = MIX(b, d, 4, 5, 6, 7, 12, 13, 14, 15);
#else
    const vec first = MIX(v[0], v[1], 0, 1, 4, 5);
    v[1] = MIX(v[0], v[1], 2, 3, 6, 7), v[0] = first;
#endif
}

/* A row of the cells: one row of the residual, weighed, at its places in an empty period. */
static void spread(const Residual *s, int64_t row, cfloat *restrict period) {
    const int64_t offset = s->offsets[row], over = offset + s->columns - s->period;
    if (s->columns < s->period) memset(period, 0, s->period * sizeof *period);
    for (int64_t c = 0; c < s->columns; c += LANES)
        store(period + offset + c, weighed(s, load(s->values + row * s->columns + c), offset + c));
    if (over > 0) memcpy(period, period + s->period, over * sizeof *period);
}

/* Correlates every `step`th row with the pulse at each delay, into its own row of the cells. */
static void match_rows(const PeriodicKernels *f, int64_t first, int64_t step) {
    const Residual *s = f->residual;
    const int64_t period = s->period, pitch = period + 2 * LEAD;
    cfloat *cells = f->scores->cells + LEAD, *a = f->scratch, *b = a + period * LANES;
    vec v[LANES];
    for (int64_t row = first; row < s->rows; row += LANES * step) {
        for (int lane = 0; lane < LANES; lane++)
            spread(s, row + lane * step, b + lane * 2 * period);
        for (int64_t i = 0; i < period; i += LANES) {
            for (int lane = 0; lane < LANES; lane++) v[lane] = load(b + lane * 2 * period + i);
            transpose(v);
            for (int lane = 0; lane < LANES; lane++) store(a + (i + lane) * LANES, v[lane]);
        }
        cfloat *spectra = fft(a, b, period, f->period_roots);
        for (int64_t k = 0; k < period; k++) /* conjugated, so the next transform is inverse */
            store(spectra + k * LANES, conjugate(scale(load(spectra + k * LANES), f->matched[k])));
        const cfloat *delays = fft(spectra, spectra == a ? b : a, period, f->period_roots);
        for (int64_t i = 0; i < period; i += LANES) {
            for (int lane = 0; lane < LANES; lane++) v[lane] = load(delays + (i + lane) * LANES);
            transpose(v);
            for (int lane = 0; lane < LANES; lane++)
                store(cells + (row + lane * step) * pitch + i, conjugate(v[lane]));
        }
    }
}

/* The results are the delay and the Doppler. Returns whether there is such an echo. */
int64_t loudest(const PeriodicKernels *f) {
    const Residual *s = f->residual;
    const int64_t period = s->period, rows = s->rows, step = rows / PROBED_ROWS;
    float powers[period], all = 0, highest = -1;
    int64_t best = 0;
    match_rows(f, step / 2, step);
    memset(powers, 0, sizeof powers);
    for (int64_t row = step / 2; row < rows; row += step)
        for (int64_t i = 0; i < period; i++)
            powers[i] += power(f->scores->cells[row * (period + 2 * LEAD) + LEAD + i]);
    for (int64_t i = 0; i < period; i++)
        all += powers[i], best = powers[i] > powers[best] ? i : best;
    if (powers[best] <= LOUD_SHARE * all) return 0;
    const float early = sqrtf(powers[(best + period - 1) % period]);
    const float late = sqrtf(powers[(best + 1) % period]);
    const double offset = (late - early) / (2 * (2 * sqrtf(powers[best]) - early - late) + 1e-20);

    cfloat shape[PULSE_TAPS], *a = f->scratch;
    make_shape(s, offset, shape);
    synthesise(s, best - PULSE_LEAD, shape, 0);
    sums_of(s, s->fast_time, s->by_row);
    for (int64_t i = 0; i < rows * LANES; i++) a[i] = s->by_row[i / LANES];
    const cfloat *dopplers = fft(a, a + rows * LANES, rows, f->row_roots);
    for (int64_t row = 0; row < rows; row++) {
        const cfloat here = dopplers[row * LANES], next = dopplers[(row + 1) % rows * LANES];
        const float score = fmaxf(power(here), power(next - here) / 2);
        if (score > highest)
            highest = score, f->results[1] = (row + rows / 2) % rows - rows / 2 + 0.25;
    }
    f->results[0] = best + offset;
    return 1;
}

void scan(const PeriodicKernels *f) {
    const Residual *s = f->residual;
    const int64_t period = s->period, pitch = period + 2 * LEAD;
    cfloat *cells = f->scores->cells + LEAD, *a = f->scratch, *b = a + s->rows * LANES;
    match_rows(f, 0, 1);
    for (int64_t i = 0; i < period; i += LANES) {
        for (int64_t row = 0; row < s->rows; row++)
            store(a + row * LANES, load(cells + row * pitch + i));
        const cfloat *dopplers = fft(a, b, s->rows, f->row_roots);
        for (int64_t row = 0; row < s->rows; row++)
            store(cells + row * pitch + i, load(dopplers + row * LANES));
    }
    for (cfloat *row = cells; row < cells + s->rows * pitch; row += pitch) {
        memcpy(row - LEAD, row + period - LEAD, LEAD * sizeof *row);
        memcpy(row + period, row, LEAD * sizeof *row);
    }
}
