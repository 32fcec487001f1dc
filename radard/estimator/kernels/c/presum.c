/* The only code that touches a raw frame: it adds up the periods of each scheduled run. */
#include "kernels.h"

typedef int16_t shorts __attribute__((vector_size(16))); /* four samples */
typedef int32_t ints __attribute__((vector_size(32), aligned(4)));

#if defined(__SSE2__)
#include <immintrin.h>
#define GREATER(a, b) (shorts) _mm_max_epi16((__m128i)(a), (__m128i)(b))
#define LESSER(a, b) (shorts) _mm_min_epi16((__m128i)(a), (__m128i)(b))
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define GREATER(a, b) (shorts) vmaxq_s16((int16x8_t)(a), (int16x8_t)(b))
#define LESSER(a, b) (shorts) vminq_s16((int16x8_t)(a), (int16x8_t)(b))
#else
#define GREATER(a, b) ((a) ^ (((a) ^ (b)) & ((a) < (b))))
#define LESSER(a, b) ((b) ^ (((a) ^ (b)) & ((a) < (b))))
#endif

#ifdef __AVX2__
#define WIDEN(v) (ints) _mm256_cvtepi16_epi32((__m128i)(v))
#else
#define WIDEN(v) __builtin_convertvector(v, ints)
#endif

enum { CACHE_LINE = 32, AHEAD = 1024, RUNS_AHEAD = 4 }; /* the first two in int16 */
enum { GROUP = 4 }; /* so many periods of a 12-bit ADC are added as int16, and widened once */

int has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

static void add_change(const int16_t *run, int64_t width, double *second, double *fourth) {
    float squares = 0, fourths = 0;
    for (int64_t i = 0; i < width; i += 2) {
        const float re = run[width + i] - run[i], im = run[width + i + 1] - run[i + 1];
        squares += re * re + im * im, fourths += (re * re + im * im) * (re * re + im * im);
    }
    *second += squares, *fourth += fourths;
}

/* Adds `count` periods to the sums, which is exact if they fit an int16. Returns their peaks. */
static inline shorts add_periods(const int16_t *run, const int count, int64_t width, int is_long,
                                 shorts peaks, int32_t *restrict sums) {
    for (int64_t i = 0; i < width; i += 8) {
        shorts sum, high, low, raw;
        memcpy(&sum, run + i, sizeof sum);
        high = low = sum;
        if (is_long) __builtin_prefetch(run + count * (2 * width + i));
        for (int period = 1; period < count; period++) {
            memcpy(&raw, run + period * width + i, sizeof raw);
            sum += raw, high = GREATER(high, raw), low = LESSER(low, raw);
        }
        peaks = GREATER(peaks, GREATER(high, ~low));
        *(ints *)(sums + i) += WIDEN(sum);
    }
    return peaks;
}

/* Returns the largest sample. The result is the kurtosis. */
static int64_t presum_rows(const PeriodicKernels *f, const int16_t *frame, int in_groups) {
    const int64_t rows = f->residual->rows, width = 2 * f->residual->columns;
    const int64_t presummed = f->presummed;
    int32_t *restrict sums = (int32_t *)f->scratch;
    shorts peaks = {0};
    double second = 0, fourth = 0;
    for (int64_t row = 0; row < rows; row++) {
        const int16_t *run = frame + 2 * f->starts[row];
        if (row + RUNS_AHEAD < rows) /* the processor cannot guess where the next runs begin */
            for (int64_t i = 0; i < width + CACHE_LINE && i < AHEAD; i += CACHE_LINE)
                __builtin_prefetch(frame + 2 * f->starts[row + RUNS_AHEAD] + i);
        memset(sums, 0, width * sizeof *sums);
        int64_t period = 0;
        for (; in_groups && period + GROUP <= presummed; period += GROUP)
            peaks = add_periods(run + period * width, GROUP, width, 1, peaks, sums);
        for (; period < presummed; period++)
            peaks = add_periods(run + period * width, 1, width, presummed > 1, peaks, sums);
        if (presummed > 1) add_change(frame + 2 * f->starts[row], width, &second, &fourth);
        float *restrict means = (float *)f->residual->values + row * width;
        for (int64_t i = 0; i < width; i++) means[i] = sums[i] / (float)presummed;
    }
    f->results[0] = second ? fourth * rows * f->residual->columns / (second * second) : 2;
    int16_t peak = 0;
    for (int lane = 0; lane < 8; lane++) peak = peaks[lane] > peak ? peaks[lane] : peak;
    return peak;
}

int64_t presum(const PeriodicKernels *f, const int16_t *frame) {
    const int64_t peak = presum_rows(f, frame, 1);
    return peak <= INT16_MAX / GROUP || f->presummed < GROUP ? peak : presum_rows(f, frame, 0);
}
