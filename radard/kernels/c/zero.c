/* Finding the leakage in the transmit cycle, and aiming the rows at it. */
#include <math.h>

#include "kernels.h"

void incidence(const State *s, float *restrict least) {
    const int64_t teeth = s->teeth, runs = s->runs < ZERO_RUNS ? s->runs : ZERO_RUNS;
    float *restrict energy = (float *)s->scratch;
    for (int line = 0; line < LINES; line++) {
        memset(energy, 0, teeth * sizeof *energy);
        for (int64_t run = 0; run < runs; run++) {
            const float *parts = (const float *)spectrum(s, line, run);
            for (int64_t i = 0; i < teeth; i++)
                energy[i] += parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
        }
        for (int64_t delay = 0; delay < teeth; delay++) {
            float here = energy[-s->slopes[line] * delay & (teeth - 1)];
            least[delay] = line ? fminf(least[delay], here) : here;
        }
    }
}

int64_t unalias(const State *s, int64_t residue) {
    const int64_t n = s->n, stride = s->stride, runs = s->runs < ZERO_RUNS ? s->runs : ZERO_RUNS;
    cfloat *restrict sums = s->scratch, *restrict cells = s->scratch + stride;
    memset(cells, 0, stride * sizeof *cells);
    for (int line = 0; line < LINES; line++) {
        const int64_t slope = s->slopes[line];
        memset(sums, 0, stride * sizeof *sums);
        for (int64_t run = 0; run < runs; run++) {
            const int64_t lag = residue - s->starts[run];
            const float phase = -M_PI / n * (lag * lag % (2 * n) * slope % (2 * n));
            const cfloat *turns = s->run_turns + run * stride;
            const cfloat tone = spectrum(s, line, run)[-slope * residue & (s->teeth - 1)] *
                                CMPLXF(cosf(phase), sinf(phase));
            int64_t j = 0;
            for (; j + LANES <= stride; j += LANES)
                store(sums + j, load(sums + j) + scale(load(turns + j), tone));
            for (; j < stride; j++) sums[j] += turns[j] * tone;
        }
        const int64_t step = slope % stride, back = (stride - step) * residue % stride;
        for (int64_t j = 0, place = 0, root = 0; j < stride; j++) {
            cells[j] += sums[place] * s->roots[root] * s->alias_turns[line * stride + j];
            place += place + step < stride ? step : step - stride;
            root += root + back < stride ? back : back - stride;
        }
    }
    int64_t best = 0;
    float top = 0;
    for (int64_t j = 0; j < stride; j++)
        if (power(cells[j]) > top) top = power(cells[j]), best = j;
    return residue + s->teeth * best;
}

/* A chirp's second difference is constant, so two products a sample replace a sine and cosine. */
void aim(const State *s) {
    const int64_t n = s->n, first = ((s->origin - s->lead) % n + n) % n;
    for (int line = 0; line < LINES; line++) {
        const int64_t slope = s->slopes[line];
        double complex turn = cexp(-I * M_PI / n * (first * first % (2 * n) * slope % (2 * n)));
        double complex step = cexp(-I * M_PI / n * ((2 * first + 1) * slope % (2 * n)));
        const double complex bend = cexp(-2 * I * M_PI / n * slope);
        for (int64_t i = 0; i < s->turns_length; i++, turn *= step, step *= bend)
            s->turns[line * s->turns_length + i] = turn;
    }
}
