/* The map's power, its floors and its peaks. */
#include <stdlib.h>

#include "kernels.h"

#define LEAST_NOISE 0.1f
#define BLINDING 12.0f
#define RIDGE_SLOPE 1.4f
#define RIDGE_RELIEF 0.65f

enum { PEAK_FIELDS = 6 };

/* The largest value with no more than half below it. Counting vectorises; sorting does not. */
float upper_median(const float *values, int64_t count) {
    float median = 0, too_high = 3e38f;
    for (int64_t k = 0; k < count; k++) {
        if (values[k] <= median || values[k] >= too_high) continue;
        int below = 0;
        for (int64_t other = 0; other < count; other++) below += values[other] < values[k];
        *(below <= count / 2 ? &median : &too_high) = values[k];
    }
    return median;
}

/* A row as four planes: I and Q at each delay, and halfway to the next. */
static void split(const Scores *s, int64_t row, float *restrict planes) {
    const int64_t delays = s->delays, pitch = delays + 2 * LEAD;
    const float *restrict cells = (const float *)(s->cells + row * pitch);
    const float inner = s->halfway_taps[0], outer = s->halfway_taps[1];
    for (int64_t i = 0; i < pitch; i++)
        planes[i] = cells[2 * i], planes[pitch + i] = cells[2 * i + 1];
    for (int64_t i = LEAD; i < pitch + LEAD + delays; i++)
        planes[2 * pitch + i] =
            inner * (planes[i] + planes[i + 1]) + outer * (planes[i - 1] + planes[i + 2]);
}

static inline float best_of_two(float re, float im, float next_re, float next_im) {
    const float between = (next_re - re) * (next_re - re) + (next_im - im) * (next_im - im);
    return fmaxf(re * re + im * im, between / 2);
}

/* Returns the sum of the row's logarithms, and adds each to its delay's. */
static float score_row(int64_t delays, const float *restrict a, const float *restrict b,
                       float *restrict scores, float *restrict logs, float *top) {
    const int64_t p = delays + 2 * LEAD;
    float sum = 0, highest = 0;
    for (int64_t i = 0; i < delays; i++) {
        scores[i] = fmaxf(best_of_two(a[i], a[p + i], b[i], b[p + i]),
                          best_of_two(a[2 * p + i], a[3 * p + i], b[2 * p + i], b[3 * p + i]));
        const float log = rough_log2(a[i] * a[i] + a[p + i] * a[p + i] + 1e-6f);
        highest = fmaxf(highest, scores[i]), sum += log, logs[i] += log;
    }
    *top = highest;
    return sum;
}

static float capped_mean(const float *values, int64_t count, float cap) {
    float sum = 0;
    for (int64_t i = 0; i < count; i++) sum += fminf(values[i], cap);
    return sum / count;
}

/* The results are the fields of Floors. */
void score(const Scores *s, double lsb) {
    const int64_t delays = s->delays, dopplers = s->dopplers;
    float *here = s->scratch, *next = here + 4 * (delays + 2 * LEAD), *spare, best = 0;
    split(s, 0, here);
    for (int64_t row = 0; row < dopplers; row++, spare = here, here = next, next = spare) {
        split(s, (row + 1) % dopplers, next);
        const float logs = score_row(delays, here + LEAD, next + LEAD, s->power + row * delays,
                                     s->delay_floors, s->row_tops + row);
        best = fmaxf(best, s->row_tops[row]);
        s->doppler_floors[row] = GEOMETRIC_TO_MEAN * exp2f(logs / delays);
        if (!row) memset(s->delay_floors, 0, delays * sizeof *s->delay_floors);
    }
    s->doppler_floors[0] = fmaxf(s->doppler_floors[1], s->doppler_floors[dopplers - 1]);
    for (int64_t i = 0; i < delays; i++)
        s->delay_floors[i] = GEOMETRIC_TO_MEAN * exp2f(s->delay_floors[i] / (dopplers - 1));
    const float noise = fmaxf(upper_median(s->delay_floors, delays), LEAST_NOISE * lsb);
    float ridge = 0;
    for (int64_t row = 0; row < dopplers; row++) ridge = fmaxf(ridge, s->doppler_floors[row]);
    s->results[0] = noise, s->results[3] = best, s->results[4] = ridge;
    s->results[1] = capped_mean(s->delay_floors, delays, BLINDING * noise);
    s->results[2] = capped_mean(s->doppler_floors, dopplers, BLINDING * noise);
}

static inline float at(const Scores *s, int64_t row, int64_t column) {
    row = row < 0 ? s->dopplers - 1 : row < s->dopplers ? row : 0;
    column = column < 0 ? s->delays - 1 : column < s->delays ? column : 0;
    return s->power[row * s->delays + column];
}

static int is_a_peak(const Scores *s, int64_t row, int64_t column, float score) {
    for (int down = -1; down <= 1; down++)
        for (int across = -1; across <= 1; across++)
            if (at(s, row + down, column + across) > score) return 0;
    return 1;
}

static int better_first(const void *a, const void *b) {
    return (*(const double *)a < *(const double *)b) - (*(const double *)a > *(const double *)b);
}

static int64_t keep_the_best(double *found, int64_t count) {
    qsort(found, count, PEAK_FIELDS * sizeof *found, better_first);
    return count < MOST_PEAKS ? count : MOST_PEAKS;
}

/* The results are the fields of each Peak, with room for twice the most. Returns how many. */
int64_t peaks(const Scores *s, double noise, double least, double over_floor, double sure) {
    int64_t count = 0;
    for (int64_t row = 0; row < s->dopplers; row++) {
        const float *scores = s->power + row * s->delays;
        if (s->row_tops[row] <= least) continue;
        const float ridge =
            fmaxf(s->doppler_floors[row], s->doppler_floors[(row + 1) % s->dopplers]);
        const double doppler_floor = fmax(noise, RIDGE_SLOPE * ridge - RIDGE_RELIEF * noise);
        for (int64_t i = 0; i < s->delays; i++) {
            if (scores[i] <= least || !is_a_peak(s, row, i, scores[i])) continue;
            const float across = fmaxf(s->delay_floors[i], s->delay_floors[(i + 1) % s->delays]);
            const double floor = fmax(noise, RIDGE_SLOPE * across - RIDGE_RELIEF * noise);
            if (scores[i] <= fmin(over_floor * fmax(floor, doppler_floor), sure)) continue;
            if (count == 2 * MOST_PEAKS) count = keep_the_best(s->results, count);
            double *peak = s->results + PEAK_FIELDS * count++;
            peak[0] = scores[i];
            peak[1] = i + 0.25 + (at(s, row, i + 1) - at(s, row, i - 1)) / (2 * scores[i]);
            peak[2] = (row + s->dopplers / 2) % s->dopplers - s->dopplers / 2 + 0.25;
            peak[3] = floor, peak[4] = doppler_floor,
            peak[5] = capped_mean(scores, s->delays, 3e38f);
        }
    }
    return keep_the_best(s->results, count);
}
