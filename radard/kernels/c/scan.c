/* The matched filter over the whole window. */
#include <math.h>

#include "kernels.h"

enum { BLOCK = 6 * LANES, RUNS_AT_ONCE = 16, BINS = 64 };

/* Add some runs' part to `vectors` vectors of a row's cells. */
static inline void gather(const cfloat *buckets, int64_t pitch, const cfloat *weights, int64_t runs,
                          int vectors, cfloat *cells) {
    Sum sums[BLOCK / LANES] = {0};
    for (int64_t run = 0; run < runs; run++, buckets += pitch)
        for (int v = 0; v < vectors; v++) add(&sums[v], load(buckets + v * LANES), weights[run]);
    for (int v = 0; v < vectors; v++)
        store(cells + v * LANES, load(cells + v * LANES) + finish(sums[v]));
}

/* Rows in the rough order of their buckets, so that each finds the last one's still in cache. */
static void sort_rows(const State *s, int line, int64_t first, int64_t rows, int32_t *order) {
    const int shift = __builtin_ctzll(s->teeth / BINS);
    int32_t next[BINS + 1] = {0};
    for (int64_t i = 0; i < rows; i++) next[1 + (bucket(s, line, first + i, 0) >> shift)]++;
    for (int bin = 0; bin < BINS; bin++) next[bin + 1] += next[bin];
    for (int64_t i = 0; i < rows; i++) order[next[bucket(s, line, first + i, 0) >> shift]++] = i;
}

/* The width is a multiple of 8. */
static void add_line(const State *s, int line, int64_t first, int64_t rows, cfloat *cells) {
    const int64_t width = 2 * s->doppler_cells, pitch = s->teeth + width;
    int32_t order[rows];
    cfloat weights[RUNS_AT_ONCE];
    sort_rows(s, line, first, rows, order);
    for (int64_t run0 = 0; run0 < s->runs; run0 += RUNS_AT_ONCE) {
        const int64_t runs = s->runs - run0 < RUNS_AT_ONCE ? s->runs - run0 : RUNS_AT_ONCE;
        cfloat *spectra = spectrum(s, line, run0);
        for (int64_t run = 0; run < runs; run++)
            memcpy(spectra + run * pitch + s->teeth, spectra + run * pitch, width * sizeof *cells);
        for (int64_t i = 0; i < rows; i++) {
            const int64_t row = first + order[i];
            const cfloat *from = spectra + bucket(s, line, row, -s->doppler_cells);
            cfloat *to = cells + order[i] * width;
            for (int64_t run = 0; run < runs; run++) weights[run] = weight(s, line, run0 + run, row);
            int64_t k = 0;
            for (; k + BLOCK <= width; k += BLOCK)
                gather(from + k, pitch, weights, runs, BLOCK / LANES, to + k);
            for (; k < width; k += 2 * LANES) gather(from + k, pitch, weights, runs, 2, to + k);
        }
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

void scan(const State *s, int64_t first, int64_t rows, float *scores) {
    const int64_t width = 2 * s->doppler_cells;
    cfloat *matched = s->scratch, *cells = s->scratch + width;
    memset(cells, 0, (rows + 3) * width * sizeof *cells);
    for (int line = 0; line < LINES; line++) add_line(s, line, first - 1, rows + 3, cells);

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

/* The largest value with no more than half of the row below it. Counting vectorises; sorting does not. */
static float upper_median(const float *row, int64_t width) {
    float median = 0, too_high = 3e38f;
    for (int64_t k = 0; k < width; k++) {
        if (row[k] <= median || row[k] >= too_high) continue;
        int below = 0;
        for (int64_t other = 0; other < width; other++) below += row[other] < row[k];
        *(below <= width / 2 ? &median : &too_high) = row[k];
    }
    return median;
}

static int is_a_peak(const float *scores, int64_t rows, int64_t width, int64_t i, int64_t k) {
    for (int64_t row = i ? i - 1 : 0; row <= i + 1 && row < rows; row++)
        for (int64_t column = k ? k - 1 : 0; column <= k + 1 && column < width; column++)
            if (scores[row * width + column] > scores[i * width + k]) return 0;
    return 1;
}

int64_t peaks(const State *s, const float *scores, int64_t rows, double floor, double over_median,
              int64_t *places, float *medians) {
    const int64_t width = 2 * s->doppler_cells;
    int64_t count = 0;
    for (int64_t i = 0; i < rows; i++) {
        const float *row = scores + i * width;
        float top = 0;
        for (int64_t k = 0; k < width; k++) top = fmaxf(top, row[k]);
        if (top <= floor) continue;
        const float median = upper_median(row, width);
        for (int64_t k = 0; k < width; k++)
            if (row[k] > floor && row[k] > over_median * median && is_a_peak(scores, rows, width, i, k))
                places[count] = i * width + k, medians[count++] = median;
    }
    return count;
}
