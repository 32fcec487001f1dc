/* The matched filter over the whole window. */
#include <math.h>

#include "kernels.h"

enum { BLOCK = 4 * LANES, RUNS_AT_ONCE = 16 };

/* Add some runs' part to `vectors` vectors of a row's cells. */
static inline void gather(const State *s, int64_t row, int64_t run0, int64_t run1, int64_t column,
                          int vectors, cfloat *cells) {
    Sum sums[BLOCK / LANES] = {0};
    for (int line = 0; line < LINES; line++) {
        const int64_t lowest = bucket(s, line, row, -s->doppler_cells) + column;
        for (int64_t run = run0; run < run1; run++) {
            const cfloat *buckets = spectrum(s, line, run) + lowest, w = weight(s, line, run, row);
            for (int v = 0; v < vectors; v++) add(&sums[v], load(buckets + v * LANES), w);
        }
    }
    for (int v = 0; v < vectors; v++) {
        cfloat *place = cells + column + v * LANES;
        store(place, load(place) + finish(sums[v]));
    }
}

static void keep_best(const float *restrict z, int64_t width, float *restrict scores) {
    for (int64_t k = 0; k < width; k++)
        scores[k] = fmaxf(scores[k], z[2 * k] * z[2 * k] + z[2 * k + 1] * z[2 * k + 1]);
    for (int64_t k = 0; k < width - 1; k++) {
        float re = z[2 * k + 2] - z[2 * k], im = z[2 * k + 3] - z[2 * k + 1];
        scores[k] = fmaxf(scores[k], (re * re + im * im) / 2);
    }
}

/* The width is a multiple of 8. Runs go in groups, whose spectra fit the cache. */
void scan(const State *s, int64_t first, int64_t rows, float *scores) {
    const int64_t width = 2 * s->doppler_cells;
    cfloat *matched = s->scratch, *cells = s->scratch + width;
    memset(cells, 0, (rows + 3) * width * sizeof *cells);
    for (int64_t run0 = 0; run0 < s->runs; run0 += RUNS_AT_ONCE) {
        const int64_t run1 = run0 + RUNS_AT_ONCE < s->runs ? run0 + RUNS_AT_ONCE : s->runs;
        for (int line = 0; line < LINES; line++)
            for (int64_t run = run0; run < run1; run++)
                memcpy(spectrum(s, line, run) + s->teeth, spectrum(s, line, run),
                       width * sizeof *cells);
        for (int64_t i = 0; i < rows + 3; i++) {
            int64_t column = 0;
            for (; column + BLOCK <= width; column += BLOCK)
                gather(s, first - 1 + i, run0, run1, column, BLOCK / LANES, cells + i * width);
            if (column < width)
                gather(s, first - 1 + i, run0, run1, column, 8 / LANES, cells + i * width);
        }
    }

    memset(scores, 0, rows * width * sizeof *scores);
    for (int64_t i = 0; i < rows; i++)
        for (int half = 0; half < 2; half++) {
            const float *taps = s->scan_taps + 3 * half;
            const float t0 = taps[0], t1 = taps[1], t2 = taps[2], t3 = half ? taps[3] : 0;
            for (int64_t k = 0; k < width; k += LANES) {
                const cfloat *cell = cells + i * width + k;
                store(matched + k, t0 * load(cell) + t1 * load(cell + width) +
                                       t2 * load(cell + 2 * width) + t3 * load(cell + 3 * width));
            }
            keep_best((const float *)matched, width, scores + i * width);
        }
}
