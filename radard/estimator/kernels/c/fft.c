/* Stockham's FFT for lengths with no prime factor above 7. Each lane of a vector is a transform. */
#include "kernels.h"

#define INLINE static inline __attribute__((always_inline))

INLINE void butterfly(const int radix, const vec x[], const cfloat unit[], vec y[]) {
    if (radix == 2) {
        y[0] = x[0] + x[1], y[1] = x[0] - x[1];
    } else if (radix == 4) {
        const vec even = x[0] + x[2], odd = x[1] + x[3], turned = times_i(x[1] - x[3]);
        y[0] = even + odd, y[1] = (x[0] - x[2]) - turned;
        y[2] = even - odd, y[3] = (x[0] - x[2]) + turned;
    } else { /* Terms j and radix - j share a cosine and a sine. */
        vec sums[4], turned[4];
        y[0] = x[0];
        for (int j = 1; 2 * j < radix; j++) {
            sums[j] = x[j] + x[radix - j], turned[j] = times_i(x[j] - x[radix - j]);
            y[0] += sums[j];
        }
        for (int k = 1; 2 * k < radix; k++) {
            vec even = x[0], odd = {0};
            for (int j = 1; 2 * j < radix; j++) {
                even += sums[j] * crealf(unit[j * k % radix]);
                odd += turned[j] * cimagf(unit[j * k % radix]);
            }
            y[k] = even + odd, y[radix - k] = even - odd;
        }
    }
}

INLINE void pass(const int radix, const cfloat *restrict from, cfloat *restrict to, int64_t size,
                 int64_t run, const cfloat *restrict roots) {
    const int64_t part = size / radix;
    cfloat unit[7];
    for (int k = 0; k < radix; k++) unit[k] = roots[k * part];
    for (int64_t p = 0; p < part; p += run) {
        vec real[7], imaginary[7], x[7], y[7];
        for (int k = 1; k < radix; k++) {
            real[k] = (vec){EACH(1, 1)} * crealf(roots[k * p]);
            imaginary[k] = (vec){EACH(-1, 1)} * cimagf(roots[k * p]);
        }
        for (int64_t q = 0; q < run; q++) {
            for (int k = 0; k < radix; k++) x[k] = load(from + (p + q + k * part) * LANES);
            butterfly(radix, x, unit, y);
            for (int k = 0; k < radix; k++)
                store(to + (radix * p + q + k * run) * LANES,
                      k && p ? y[k] * real[k] + swap(y[k]) * imaginary[k] : y[k]);
        }
    }
}

cfloat *fft(cfloat *data, cfloat *spare, int64_t size, const cfloat *roots) {
    for (int64_t run = 1; run < size;) {
        const int64_t left = size / run;
        if (left % 4 == 0) pass(4, data, spare, size, run, roots), run *= 4;
        else if (left % 3 == 0) pass(3, data, spare, size, run, roots), run *= 3;
        else if (left % 2 == 0) pass(2, data, spare, size, run, roots), run *= 2;
        else if (left % 5 == 0) pass(5, data, spare, size, run, roots), run *= 5;
        else pass(7, data, spare, size, run, roots), run *= 7;
        cfloat *result = spare;
        spare = data, data = result;
    }
    return data;
}
