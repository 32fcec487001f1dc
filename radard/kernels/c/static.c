/* Hashing, and the echoes that have no Doppler. */
#include <math.h>

#include "kernels.h"

int has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

void hash(const State *s, const cfloat *samples) {
    const int64_t teeth = s->teeth;
    cfloat *scratch = s->scratch;
    for (int64_t run = 0; run < s->runs; run++)
        for (int line = 0; line < LINES; line++) {
            const cfloat *comb = samples + run * teeth;
            const cfloat *dechirp = s->dechirp + (line * s->runs + run) * teeth;
            for (int64_t i = 0; i < teeth; i += LANES)
                store(scratch + i, multiply(load(comb + i), load(dechirp + i)));
            fft(s, spectrum(s, line, run));
        }
}

void profile(const State *s, int64_t first, int64_t count, cfloat *restrict cells,
             float *restrict energy) {
    memset(cells, 0, count * LINES * sizeof *cells);
    memset(energy, 0, count * sizeof *energy);
    for (int line = 0; line < LINES; line++)
        for (int64_t run = 0; run < s->runs; run++) {
            const cfloat *buckets = spectrum(s, line, run);
            for (int64_t i = 0; i < count; i++) {
                cfloat value = buckets[bucket(s, line, first + i, 0)];
                cells[i * LINES + line] += value * weight(s, line, run, first + i);
                energy[i] += power(value);
            }
        }
}

/* The inverse transform is the forward one between two conjugations. */
void cancel(const State *s, cfloat *samples, int64_t first, int64_t count, const cfloat *taps) {
    const int64_t teeth = s->teeth;
    cfloat *restrict tones = s->scratch, *wave = s->scratch + 2 * teeth;
    for (int64_t run = 0; run < s->runs; run++)
        for (int line = 0; line < LINES; line++) {
            memset(tones, 0, teeth * sizeof *tones);
            for (int64_t i = 0; i < count; i++)
                tones[bucket(s, line, first + i, 0)] +=
                    conjf(taps[i]) * weight(s, line, run, first + i);
            fft(s, wave);
            cfloat *comb = samples + run * teeth;
            const cfloat *dechirp = s->dechirp + (line * s->runs + run) * teeth;
            for (int64_t i = 0; i < teeth; i += LANES) {
                vec echo = conjugate(multiply(load(wave + i), load(dechirp + i)));
                store(comb + i, load(comb + i) - echo / sqrtf(LINES));
            }
        }
}

/* One pass over the upper triangle serves the lower one too. */
static void apply_gram(const State *s, const cfloat *band, int64_t width, int64_t first,
                       int64_t count, const cfloat *restrict in, cfloat *restrict out) {
    memset(out, 0, count * sizeof *out);
    int64_t place = ((s->origin + first) % s->stride + s->stride) % s->stride;
    for (int64_t i = 0; i < count; i++, place = place + 1 == s->stride ? 0 : place + 1) {
        const cfloat *row = band + place * width, here = in[i];
        const vec re = {EACH(crealf(here), -crealf(here))}, im = {EACH(cimagf(here), cimagf(here))};
        cfloat sum = row[0] * here;
        int64_t j = i + 1;
        for (; (count - j) % LANES; j++) {
            sum += row[j - i] * in[j];
            out[j] += conjf(row[j - i]) * here;
        }
        vec straight = {0}, crossed = {0};
        for (; j < count; j += LANES) {
            vec gram = load(row + j - i), swapped = swap(gram), there = load(in + j);
            straight += gram * there;
            crossed += swapped * there;
            store(out + j, load(out + j) + gram * re + swapped * im);
        }
        cfloat a = total(straight), b = total(crossed);
        out[i] += sum + CMPLXF(crealf(a) - cimagf(a), crealf(b) + cimagf(b));
    }
}

static float real_dot(const cfloat *a, const cfloat *b, int64_t count) {
    float sum = 0;
    for (int64_t i = 0; i < 2 * count; i++) sum += ((const float *)a)[i] * ((const float *)b)[i];
    return sum;
}

void solve(const State *s, const cfloat *band, int64_t width, int64_t first, int64_t count,
           const cfloat *cells, double tolerance, cfloat *taps) {
    cfloat *error = s->scratch, *direction = error + count, *image = direction + count;
    for (int64_t i = 0; i < count; i++) taps[i] = 0, error[i] = direction[i] = cells[i];
    float size = real_dot(error, error, count);
    for (int steps = 0; steps < 40 && size > tolerance; steps++) {
        apply_gram(s, band, width, first, count, direction, image);
        const float step = size / real_dot(direction, image, count), previous = size;
        for (int64_t i = 0; i < count; i++) {
            taps[i] += step * direction[i];
            error[i] -= step * image[i];
        }
        size = real_dot(error, error, count);
        for (int64_t i = 0; i < count; i++) direction[i] = error[i] + size / previous * direction[i];
    }
}
