/* The only code that touches a raw frame: it adds up the periods of each scheduled run. */
#include "kernels.h"

typedef int16_t shorts __attribute__((vector_size(16))); /* four samples */
typedef int32_t ints __attribute__((vector_size(32), aligned(4)));

#if defined(__SSE2__)
#include <immintrin.h>
#define GREATER(a, b) (shorts) _mm_max_epi16((__m128i)(a), (__m128i)(b))
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define GREATER(a, b) (shorts) vmaxq_s16((int16x8_t)(a), (int16x8_t)(b))
#else
#define GREATER(a, b) ((a) ^ (((a) ^ (b)) & ((a) < (b))))
#endif

#ifdef __AVX2__
#define WIDEN(v) (ints) _mm256_cvtepi16_epi32((__m128i)(v))
#else
#define WIDEN(v) __builtin_convertvector(v, ints)
#endif

enum { CACHE_LINE = 32, AHEAD = 1024, RUNS_AHEAD = 4 }; /* the first two in int16 */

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

/* Returns the largest sample. The result is the kurtosis. */
int64_t presum(const PeriodicKernels *f, const int16_t *frame) {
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
        for (int64_t period = 0; period < presummed; period++, run += width)
            for (int64_t i = 0; i < width; i += 8) {
                shorts raw;
                memcpy(&raw, run + i, sizeof raw);
                if (presummed > 1) __builtin_prefetch(run + i + AHEAD);
                peaks = GREATER(peaks, raw ^ (raw >> 15));
                *(ints *)(sums + i) += WIDEN(raw);
            }
        if (presummed > 1) add_change(frame + 2 * f->starts[row], width, &second, &fourth);
        float *restrict means = (float *)f->residual->values + row * width;
        for (int64_t i = 0; i < width; i++) means[i] = sums[i] / (float)presummed;
    }
    f->results[0] = second ? fourth * rows * f->residual->columns / (second * second) : 2;
    int16_t peak = 0;
    for (int lane = 0; lane < 8; lane++) peak = peaks[lane] > peak ? peaks[lane] : peak;
    return peak;
}
