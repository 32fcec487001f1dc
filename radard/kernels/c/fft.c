/* Stockham's FFT, for a power of two from 64 up. At these lengths it stays in the first cache. */
#include "kernels.h"

static inline void butterfly(const cfloat *x, int64_t quarter, vec y[4]) {
    vec a = load(x), b = load(x + quarter), c = load(x + 2 * quarter), d = load(x + 3 * quarter);
    vec turned = times_i(b - d);
    y[0] = (a + c) + (b + d);
    y[1] = (a - c) - turned;
    y[2] = (a + c) - (b + d);
    y[3] = (a - c) + turned;
}

/* twiddles[(k - 1) * n / 4 + p] is exp(-2 pi i k p / n). */
void fft(const State *s, cfloat *out) {
    const int64_t n = s->teeth, quarter = n / 4;
    const cfloat *twiddles = s->twiddles;
    cfloat *from = s->scratch, *to = s->scratch + n, *spare;
    vec y[4];

    /* The first pass has no runs of neighbours yet, so its lanes are different butterflies. */
    for (int64_t p = 0; p < quarter; p += LANES) {
        typedef double pairs __attribute__((vector_size(sizeof(vec))));
        butterfly(from + p, quarter, y);
        for (int k = 1; k < 4; k++) y[k] = multiply(y[k], load(twiddles + (k - 1) * quarter + p));
        for (int lane = 0; lane < LANES; lane++)
            for (int k = 0; k < 4; k++) {
                double pair = ((pairs)y[k])[lane];
                memcpy(to + 4 * (p + lane) + k, &pair, sizeof pair);
            }
    }

    int64_t run = 4;
    for (; run < quarter; run *= 4) {
        spare = from, from = to, to = spare;
        for (int64_t p = 0; p < quarter; p += run) {
            cfloat w1 = twiddles[p], w2 = twiddles[quarter + p], w3 = twiddles[2 * quarter + p];
            for (int64_t q = 0; q < run; q += LANES) {
                butterfly(from + p + q, quarter, y);
                store(to + 4 * p + q, y[0]);
                store(to + 4 * p + q + run, scale(y[1], w1));
                store(to + 4 * p + q + 2 * run, scale(y[2], w2));
                store(to + 4 * p + q + 3 * run, scale(y[3], w3));
            }
        }
    }

    for (int64_t q = 0; q < run; q += LANES) {
        if (run == quarter) {
            butterfly(to + q, quarter, y);
            for (int k = 0; k < 4; k++) store(out + q + k * run, y[k]);
        } else {
            vec a = load(to + q), b = load(to + q + run);
            store(out + q, a + b);
            store(out + q + run, a - b);
        }
    }
}
