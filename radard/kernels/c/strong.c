/* Free taps around a strong mover, tooth by tooth. */
#include "kernels.h"

enum { AT_ONCE = 4 }; /* vectors: their sums fill half of the registers */

static inline const cfloat *echoes(const State *s, const cfloat *cycle, int64_t delay,
                                   int64_t tooth) {
    return cycle + ((s->stride * tooth - delay) % s->n + s->n) % s->n;
}

void correlate_teeth(const State *s, const cfloat *samples, const cfloat *cycle, int64_t delay,
                     const cfloat *spin, cfloat *taps) {
    cfloat *weights = s->scratch;
    for (int64_t tooth = 0; tooth < s->teeth; tooth++) {
        const cfloat *sent = echoes(s, cycle, delay, tooth);
        for (int64_t run = 0; run < s->runs; run++)
            weights[run] = conjf(samples[run * s->teeth + tooth]) * spin[run];
        for (int tap = 0; tap < FREE_TAPS; tap += AT_ONCE * LANES) {
            Sum sums[AT_ONCE] = {0};
            for (int64_t run = 0; run < s->runs; run++)
                for (int v = 0; v < AT_ONCE; v++)
                    add(&sums[v], load(sent + s->starts[run] + tap + v * LANES), weights[run]);
            for (int v = 0; v < AT_ONCE; v++)
                store(taps + tooth * FREE_TAPS + tap + v * LANES, conjugate(finish(sums[v])));
        }
    }
}

void subtract_teeth(const State *s, cfloat *samples, const cfloat *cycle, int64_t delay,
                    const cfloat *spin, const cfloat *taps) {
    for (int64_t tooth = 0; tooth < s->teeth; tooth++) {
        const cfloat *sent = echoes(s, cycle, delay, tooth), *own = taps + tooth * FREE_TAPS;
        for (int64_t run = 0; run < s->runs; run++) {
            vec straight = {0}, crossed = {0};
            for (int tap = 0; tap < FREE_TAPS; tap += LANES) {
                vec echo = load(sent + s->starts[run] + tap), gain = load(own + tap);
                straight += echo * gain;
                crossed += echo * swap(gain);
            }
            const cfloat a = total(straight), b = total(crossed);
            samples[run * s->teeth + tooth] -=
                spin[run] * CMPLXF(crealf(a) - cimagf(a), crealf(b) + cimagf(b));
        }
    }
}
