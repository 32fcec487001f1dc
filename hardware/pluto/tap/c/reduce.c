/* The only code that touches a frame. It is uncached, so each sample is loaded once, and widely.

   Two receivers alternate, as I1 Q1 I2 Q2, and stay so in the result. They only make a run twice
   as wide: a vector's even samples are the first receiver's, and its odd ones the second's. */
#include <arm_neon.h>

#include "tap.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("clang loop unroll(full)")
enum { LANES = 8, WIDE = 4 }; /* int16 in a vector, and vectors whose sums fit in the registers */

typedef struct {
    int16x8_t high, low;
    uint64x2_t second, fourth; /* of one run: exact for the ADC's 12 bits */
} Tally;

static uint32_t folds_of(const Schedule *s) {
    return s->length > s->period ? s->length / s->period : 1;
}

bool schedule_is_sound(const Schedule *s, uint32_t size) {
    if (size < sizeof *s || !s->runs || s->runs > MOST_RUNS || size != sizeof *s + 4 * s->runs)
        return false;
    if (s->frame_samples > LONGEST_FRAME || s->frame_samples % 2 || !s->length || !s->period)
        return false;
    if (s->length > s->period && (s->length % s->period || s->period % 4 ||
                                  s->period > LONGEST_FOLDED_PERIOD || folds_of(s) > MOST_FOLDS))
        return false;
    uint64_t end = 0;
    for (uint32_t run = 0; run < s->runs; run++) {
        if (s->starts[run] < end) return false;
        end = (uint64_t)s->starts[run] + s->length;
    }
    return end <= s->frame_samples;
}

size_t reduce_room(const Schedule *s, uint32_t receivers) {
    const size_t run_bytes = folds_of(s) > 1 ? 8 * s->period : 4 * s->length;
    return sizeof(Reduced) + receivers * (sizeof(Levels) + s->runs * run_bytes);
}

INLINE int16x8_t seen(int16x8_t values, Tally *tally) {
    tally->high = vmaxq_s16(tally->high, values), tally->low = vminq_s16(tally->low, values);
    return values;
}

INLINE void copy_run(const int16_t *run, uint32_t width, const uint32_t receivers, int16_t *out,
                     Tally *tally) {
    for (; width >= 2 * LANES; width -= 2 * LANES, run += 2 * LANES, out += 2 * LANES) {
        const int16x8x2_t pair = vld1q_s16_x2(run);
        seen(pair.val[0], tally), seen(pair.val[1], tally);
        vst1q_s16_x2(out, pair);
    }
    if (width >= LANES) {
        vst1q_s16(out, seen(vld1q_s16(run), tally));
        width -= LANES, run += LANES, out += LANES;
    }
    /* The rest goes one instant at a time, repeated to fill a vector. */
    for (; width; width -= 2 * receivers, run += 2 * receivers, out += 2 * receivers) {
        const int32_t *from = (const int32_t *)run;
        const int32x2_t pair = receivers == 1 ? vld1_dup_s32(from) : vld1_s32(from);
        seen(vreinterpretq_s16_s32(vcombine_s32(pair, pair)), tally);
        if (receivers == 1) vst1_lane_s32((int32_t *)out, pair, 0);
        else vst1_s32((int32_t *)out, pair);
    }
}

INLINE void add_change(int16x4_t change, Tally *tally) {
    const uint32x4_t squares = vreinterpretq_u32_s32(vmull_s16(change, change));
    const uint32x2_t powers = vpadd_u32(vget_low_u32(squares), vget_high_u32(squares));
    tally->second = vaddw_u32(tally->second, powers);
    tally->fourth = vmlal_u32(tally->fourth, powers, powers);
}

/* A few columns, down all the periods of a run, so that their sums never leave the registers. */
INLINE void fold_columns(const int16_t *run, uint32_t width, uint32_t folds, const int vectors,
                         int32_t *out, Tally *tally) {
    int32x4_t sums[2 * WIDE];
    UNROLLED for (int i = 0; i < vectors; i++) {
        const int16x8_t a = seen(vld1q_s16(run + LANES * i), tally);
        const int16x8_t b = seen(vld1q_s16(run + width + LANES * i), tally);
        const int16x8_t change = vqsubq_s16(b, a);
        add_change(vget_low_s16(change), tally), add_change(vget_high_s16(change), tally);
        sums[2 * i] = vaddl_s16(vget_low_s16(a), vget_low_s16(b));
        sums[2 * i + 1] = vaddl_s16(vget_high_s16(a), vget_high_s16(b));
    }
    for (run += 2 * width; folds > 2; folds--, run += width) {
        int16x8x4_t raw;
        if (vectors == WIDE) raw = vld1q_s16_x4(run);
        else raw.val[0] = vld1q_s16(run);
        UNROLLED for (int i = 0; i < vectors; i++) {
            seen(raw.val[i], tally);
            sums[2 * i] = vaddw_s16(sums[2 * i], vget_low_s16(raw.val[i]));
            sums[2 * i + 1] = vaddw_s16(sums[2 * i + 1], vget_high_s16(raw.val[i]));
        }
    }
    UNROLLED for (int i = 0; i < 2 * vectors; i++) vst1q_s32(out + 4 * i, sums[i]);
}

INLINE void fold_run(const int16_t *run, uint32_t width, uint32_t folds, int32_t *out,
                     Tally *tally) {
    uint32_t at = 0;
    for (; at + WIDE * LANES <= width; at += WIDE * LANES)
        fold_columns(run + at, width, folds, WIDE, out + at, tally);
    for (; at < width; at += LANES) fold_columns(run + at, width, folds, 1, out + at, tally);
}

/* A receiver's part of the sums over the even and the odd samples. */
INLINE double total(uint64x2_t sums, const uint32_t receivers, uint32_t receiver) {
    const uint64_t even = vgetq_lane_u64(sums, 0), odd = vgetq_lane_u64(sums, 1);
    return (double)(receivers == 1 ? even + odd : receiver ? odd : even);
}

INLINE uint32_t peak_of(const Tally *tally, const uint32_t receivers, uint32_t receiver) {
    const int16x8_t both = vmaxq_s16(tally->high, vmvnq_s16(tally->low));
    int16x4_t peaks = vmax_s16(vget_low_s16(both), vget_high_s16(both));
    peaks = vpmax_s16(peaks, peaks);
    if (receivers == 1) peaks = vpmax_s16(peaks, peaks);
    return receiver ? vget_lane_s16(peaks, 1) : vget_lane_s16(peaks, 0);
}

static void narrow(void *values, size_t count) {
    const int32_t *from = values;
    for (int16_t *to = values; count; count -= LANES, from += LANES, to += LANES) {
        const int32x4x2_t wide = vld1q_s32_x2(from);
        vst1q_s16(to, vcombine_s16(vmovn_s32(wide.val[0]), vmovn_s32(wide.val[1])));
    }
}

INLINE size_t reduce_frame(const Schedule *s, const uint32_t receivers, const int16_t *frame,
                           Reduced *out) {
    const uint32_t folds = folds_of(s), step = 2 * receivers;
    const uint32_t width = step * (folds > 1 ? s->period : s->length);
    Levels *levels = out->levels;
    void *values = levels + receivers;
    Tally tally = {0};
    for (uint32_t r = 0; r < receivers; r++) levels[r] = (Levels){0};
    if (folds == 1)
        for (uint32_t run = 0; run < s->runs; run++)
            copy_run(frame + step * s->starts[run], width, receivers,
                     (int16_t *)values + run * width, &tally);
    else
        for (uint32_t run = 0; run < s->runs; run++) {
            tally.second = tally.fourth = vdupq_n_u64(0);
            fold_run(frame + step * s->starts[run], width, folds, (int32_t *)values + run * width,
                     &tally);
            UNROLLED for (uint32_t r = 0; r < receivers; r++) {
                levels[r].second += total(tally.second, receivers, r);
                levels[r].fourth += total(tally.fourth, receivers, r);
            }
        }
    uint32_t value_bytes = 2;
    UNROLLED for (uint32_t r = 0; r < receivers; r++) {
        const uint32_t peak = levels[r].peak = peak_of(&tally, receivers, r);
        if ((peak + 1) * folds > 1 << 15) value_bytes = 4;
    }
    if (folds > 1 && value_bytes == 2) narrow(values, s->runs * width);
    return sizeof *out + receivers * sizeof *levels + s->runs * width * value_bytes;
}

/* It is compiled once for each number of receivers, so that one pays nothing for the second. */
#define APART static __attribute__((noinline))
APART size_t reduce_one(const Schedule *s, const int16_t *frame, Reduced *out) {
    return reduce_frame(s, 1, frame, out);
}

APART size_t reduce_two(const Schedule *s, const int16_t *frame, Reduced *out) {
    return reduce_frame(s, 2, frame, out);
}

size_t reduce(const Schedule *s, uint32_t receivers, const int16_t *frame, Reduced *out) {
    return (receivers == 1 ? reduce_one : reduce_two)(s, frame, out);
}
