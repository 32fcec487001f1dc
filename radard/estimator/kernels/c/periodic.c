/* The static scene and the scan, for rows that share one period. */
#include "kernels.h"

#define DEEPEST_PATH 1e-3f
#define CLEAR_PATH 20.0f

enum { PATH_FIELDS = 3 };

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

void scan(const PeriodicKernels *f) {
    const Residual *s = f->residual;
    const int64_t period = s->period, pitch = period + 2 * LEAD;
    const int64_t longest = period > s->rows ? period : s->rows;
    cfloat *cells = f->scores->cells + LEAD, *a = f->scratch, *b = a + longest * LANES;
    vec v[LANES];

    for (int64_t row = 0; row < s->rows; row += LANES) {
        for (int lane = 0; lane < LANES; lane++) spread(s, row + lane, b + lane * 2 * period);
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
                store(cells + (row + lane) * pitch + i, conjugate(v[lane]));
        }
    }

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
