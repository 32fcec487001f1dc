/* Refining an extended target: its pulse, then the slow-time signal of each of its derivatives. */
#include <stdlib.h>

#include "kernels.h"

enum { MODEL_LEAD = MOST_TAPS / 2 - 1, BLOCK = 4, MOST_COSINES = 256, ORDERS = 8 };
#define WORTH_ANOTHER 500
#define VERY_STRONG 1e6
#define CORE 2.5
#define TAILS 0.25f
#define SIDELOBE_NOISE 8
#define HELD 3.0f
#define FALL_MARGIN 5
#define LEAST_FALL 0.012f
#define MOST_FALL 0.1f
#define FOLIAGE_CELLS 0.75
#define COMPACT 0.06f
#define SPIN_MEAN 0.6f
#define SPIN_CELLS 2.0f
#define FOLIAGE_TAIL 5e-3f
#define WALK 1e-3f
#define VALLEY 0.03f

static void apply(const cfloat *matrix, const cfloat *taps, cfloat *result) {
    cfloat conjugated[MOST_TAPS];
    for (int j = 0; j < MOST_TAPS; j++) conjugated[j] = conjf(taps[j]);
    for (int j = 0; j < MOST_TAPS; j++)
        result[j] = dot(matrix + j * MOST_TAPS, conjugated, MOST_TAPS);
}

static void derive(const ExtendedFitter *b, cfloat basis[ORDERS][MOST_TAPS], int orders) {
    cfloat duals[ORDERS][MOST_TAPS];
    apply(b->gram, basis[0], duals[0]);
    const float energy = crealf(dot(duals[0], basis[0], MOST_TAPS));
    for (int k = 1; k < orders; k++) {
        apply(b->derivative, basis[k - 1], basis[k]);
        for (int earlier = 0; earlier < k; earlier++) {
            const cfloat part = dot(basis[k], duals[earlier], MOST_TAPS) / energy;
            for (int j = 0; j < MOST_TAPS; j++) basis[k][j] -= part * basis[earlier][j];
        }
        apply(b->gram, basis[k], duals[k]);
        const float by = sqrtf(energy / crealf(dot(duals[k], basis[k], MOST_TAPS)));
        for (int j = 0; j < MOST_TAPS; j++) basis[k][j] *= by, duals[k][j] *= by;
    }
}

static void analyse(const ExtendedFitter *b, const cfloat *slow_time, int64_t count,
                    cfloat *terms) {
    const int64_t rows = b->residual->rows;
    float real[rows], imaginary[rows];
    for (int64_t row = 0; row < rows; row++)
        real[row] = crealf(slow_time[row]), imaginary[row] = cimagf(slow_time[row]);
    for (int64_t j = 0; j < count; j += BLOCK) {
        const float *cosines = b->cosines + j * rows;
        float re[BLOCK] = {0}, im[BLOCK] = {0};
        for (int64_t row = 0; row < rows; row++)
            for (int k = 0; k < BLOCK; k++)
                re[k] += cosines[k * rows + row] * real[row],
                    im[k] += cosines[k * rows + row] * imaginary[row];
        for (int k = 0; k < BLOCK; k++) terms[j + k] = CMPLXF(re[k], im[k]);
    }
}

static void add_terms(const ExtendedFitter *b, const cfloat *terms, int64_t count, float by,
                      cfloat *restrict sum) {
    const int64_t rows = b->residual->rows;
    float real[rows], imaginary[rows];
    memset(real, 0, sizeof real), memset(imaginary, 0, sizeof imaginary);
    for (int64_t j = 0; j < count; j += BLOCK) {
        const float *cosines = b->cosines + j * rows;
        for (int64_t row = 0; row < rows; row++)
            for (int k = 0; k < BLOCK; k++)
                real[row] += crealf(terms[j + k]) * cosines[k * rows + row],
                    imaginary[row] += cimagf(terms[j + k]) * cosines[k * rows + row];
    }
    for (int64_t row = 0; row < rows; row++) sum[row] += by * CMPLXF(real[row], imaginary[row]);
}

static float block_power(const cfloat *terms) { return crealf(dot(terms, terms, BLOCK)); }

static int64_t extent(const float *blocks, int64_t count, int64_t least) {
    for (int64_t k = least; k < count; k++) {
        float here = blocks[k], later = 0;
        if (k + 1 < count) here = fmaxf(here, blocks[k + 1]);
        for (int64_t other = k; other < count; other++) later = fmaxf(later, blocks[other]);
        if (here < HELD || here < VALLEY * later) return k;
    }
    return count;
}

static int spins(const cfloat *turned, const cfloat *back, int64_t rows, float noise) {
    cfloat slow_time[rows];
    for (int64_t row = 0; row < rows; row++) slow_time[row] = turned[row] * conjf(back[row]);
    const cfloat alike = dot(slow_time + 1, slow_time, rows - 1);
    const float both =
        crealf(dot(slow_time, slow_time, rows - 1) + dot(slow_time + 1, slow_time + 1, rows - 1));
    const float spread = sqrtf(fmaxf(2 - 4 * (cabsf(alike) + rows * noise) / both, 0));
    return spread > 2 * M_PI * SPIN_CELLS / rows && fabsf(cargf(alike)) < SPIN_MEAN * spread;
}

/* Returns how many cosines were free. */
static int64_t refine_slow_time(const ExtendedFitter *b, cfloat *own, float *held, int64_t cosines,
                                double doppler, int orders, float gain, float noise) {
    const Residual *s = b->residual;
    const int64_t rows = s->rows, places = s->stretches * s->stretch;
    cfloat slow_times[orders][rows], back[rows], still[rows], change[rows];
    cfloat terms[ORDERS + 1][MOST_COSINES];
    float blocks[MOST_COSINES / BLOCK] = {0};
    make_turns(s->times, -doppler, rows, back);
    for (int k = 0; k < orders; k++) {
        fit_slow_time(s, b->fast_times + k * places, slow_times[k]);
        for (int64_t row = 0; row < rows; row++) slow_times[k][row] *= back[row];
        analyse(b, slow_times[k], b->count, terms[k]);
    }
    for (int64_t row = 0; row < rows; row++)
        change[row] = own[row] * back[row] + slow_times[0][row];
    analyse(b, change, b->count, terms[ORDERS]);
    const float slope = held[1] + gain * crealf(dot(terms[1], terms[1], b->count)) / rows;
    const int is_fan = slope < COMPACT * held[0] && spins(change, back, rows, noise * rows / gain);
    const float fall =
        is_fan ? LEAST_FALL : fminf(fmaxf(FALL_MARGIN * held[1] / held[0], LEAST_FALL), MOST_FALL);
    const float floor = BLOCK * noise * rows / gain, first = block_power(terms[ORDERS]);
    for (int64_t j = 0; j < b->count; j += BLOCK) {
        const float far = j / BLOCK * (j / BLOCK);
        float allowed = fmaxf(block_power(terms[ORDERS] + j), first * WALK / fmaxf(far * far, 1));
        float others = 0;
        for (int k = 1; k < orders; k++) others += block_power(terms[k] + j);
        const float tail = first * FOLIAGE_TAIL / fmaxf(far * far, 1);
        const int passes = fabs(doppler) < FOLIAGE_CELLS && block_power(terms[0] + j) > tail;
        const int is_ours = others <= allowed && !passes;
        for (int k = 0; k < orders; k++, allowed *= fall) {
            const float held = block_power(terms[k] + j);
            if ((!j && (!k || !is_fan)) || (is_ours && (!k || held <= allowed)))
                blocks[j / BLOCK] = fmaxf(blocks[j / BLOCK], held / floor);
            else
                memset(terms[k] + j, 0, BLOCK * sizeof **terms);
        }
    }
    cosines = BLOCK * extent(blocks, b->count / BLOCK, cosines ? cosines / BLOCK : 1);

    memcpy(still, back, sizeof still);
    analyse(b, back, cosines, terms[ORDERS]);
    add_terms(b, terms[ORDERS], cosines, -1, still);
    const float energy = crealf(dot(still, still, rows));
    for (int k = 0; k < orders; k++) {
        const cfloat mean = energy > 1e-4f * rows ? dot(slow_times[k], still, rows) / energy : 0;
        for (int64_t row = 0; row < rows; row++) change[row] = mean * still[row];
        add_terms(b, terms[k], cosines, 1, change);
        for (int64_t row = 0; row < rows; row++) change[row] *= conjf(back[row]);
        memcpy(slow_times[k], change, sizeof change);
        for (int64_t row = 0; row < rows && !k; row++) own[row] += change[row];
        held[k] += gain * crealf(dot(change, change, rows)) / rows;
    }
    subtract_each(s, orders, *slow_times, b->fast_times);
    return cosines;
}

static void cancel_image(const ExtendedFitter *b, const cfloat *own) {
    const Residual *s = b->residual;
    cfloat mirrored[s->rows], heard[s->rows];
    for (int64_t i = 0; i < s->stretches * s->stretch; i++)
        b->fast_times[i] = conjf(b->fast_times[i]);
    for (int64_t row = 0; row < s->rows; row++) mirrored[row] = conjf(own[row]);
    fit_slow_time(s, b->fast_times, heard);
    const cfloat share = dot(heard, mirrored, s->rows) / crealf(dot(own, own, s->rows));
    for (int64_t row = 0; row < s->rows; row++) mirrored[row] *= share;
    subtract(s, mirrored, b->fast_times);
}

static void restrain(cfloat *taps, const cfloat *nominal, double offset, const float *sidelobes,
                     int64_t points, int64_t centre, float by, float least) {
    for (int j = 0; j < MOST_TAPS; j++) {
        const double lag = j - MODEL_LEAD - offset;
        if (fabs(lag) < CORE) continue;
        const int64_t at = centre + (int64_t)rint(FINE * lag) + points * MOST_TAPS * FINE;
        const float sidelobe =
            fmaxf(sidelobes[at % points],
                  fmaxf(sidelobes[(at - 1) % points], sidelobes[(at + 1) % points]));
        float allowed = by * sidelobe + least;
        for (int k = MODEL_LEAD - 3; k <= MODEL_LEAD + 3; k++) {
            const float apart = abs(j - k);
            if (fabs(k - MODEL_LEAD - offset) < CORE)
                allowed += TAILS * power(taps[k]) / (apart * apart * apart);
        }
        if (power(taps[j] - nominal[j]) >= allowed) taps[j] = nominal[j];
    }
}

/* Returns the extended target's new number of cosines. */
int64_t refine(const ExtendedFitter *b, cfloat *taps, cfloat *own, float *held, int64_t cosines,
               double delay, double doppler, double real, double imaginary, const float *sidelobes,
               int64_t points, int64_t centre, double by, double noise, double gain) {
    const Residual *s = b->residual;
    const int64_t first = (int64_t)rint(delay) - MODEL_LEAD;
    cfloat nominal[MOST_TAPS] = {0}, sums[MOST_TAPS], change[MOST_TAPS], basis[ORDERS][MOST_TAPS];
    make_shape(s, delay - rint(delay), nominal + MODEL_LEAD - PULSE_LEAD);
    if (!cosines) {
        memcpy(taps, nominal, sizeof nominal);
        make_tone(s, doppler, own);
    }
    for (int64_t row = 0; row < s->rows; row++)
        own[row] *= cosines ? s->live[row] : CMPLXF(real, imaginary);
    const float per_tap = live_rows(s) / gain / crealf(dot(own, own, s->rows));
    const double snr = 1 / (per_tap * noise);

    correlate(s, own, first, MOST_TAPS, doppler, sums);
    apply(b->gram_inverse, sums, change);
    for (int j = 0; j < MOST_TAPS; j++) basis[0][j] = taps[j] + change[j] * per_tap;
    restrain(basis[0], nominal, delay - rint(delay), sidelobes, points, centre, by,
             by * SIDELOBE_NOISE * noise / gain + 9 / snr);
    for (int j = 0; j < MOST_TAPS; j++) change[j] = basis[0][j] - taps[j], taps[j] = basis[0][j];
    make_fast_time(s, first, change, MOST_TAPS, b->fast_times);
    subtract(s, own, b->fast_times);

    int orders = 2;
    held[0] = snr * noise;
    for (int k = 0; k < ORDERS; k++)
        if (held[k] > WORTH_ANOTHER * noise)
            orders = fmax(orders, k + 2 + (held[k] > VERY_STRONG * noise));
    orders = orders < ORDERS ? orders : ORDERS;
    derive(b, basis, orders);
    for (int k = 0; k < orders; k++)
        make_fast_time(s, first, basis[k], MOST_TAPS,
                       b->fast_times + k * s->stretches * s->stretch);
    cosines = refine_slow_time(b, own, held, cosines, doppler, orders, gain, noise);
    if (snr > VERY_STRONG) cancel_image(b, own);
    return cosines;
}
