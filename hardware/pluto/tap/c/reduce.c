/* The only code that touches a frame. It is uncached, so each sample is loaded once, and widely. */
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

size_t reduce_room(const Schedule *s) {
    return sizeof(Reduced) + s->runs * (folds_of(s) > 1 ? 8 * s->period : 4 * s->length);
}

INLINE int16x8_t seen(int16x8_t values, Tally *tally) {
    tally->high = vmaxq_s16(tally->high, values), tally->low = vminq_s16(tally->low, values);
    return values;
}

INLINE void copy_run(const int16_t *run, uint32_t width, int16_t *out, Tally *tally) {
    for (; width >= 2 * LANES; width -= 2 * LANES, run += 2 * LANES, out += 2 * LANES) {
        const int16x8x2_t pair = vld1q_s16_x2(run);
        seen(pair.val[0], tally), seen(pair.val[1], tally);
        vst1q_s16_x2(out, pair);
    }
    if (width >= LANES) {
        vst1q_s16(out, seen(vld1q_s16(run), tally));
        width -= LANES, run += LANES, out += LANES;
    }
    for (; width; width -= 2, run += 2, out += 2) {
        const int16x8_t sample = vreinterpretq_s16_s32(vld1q_dup_s32((const int32_t *)run));
        vst1q_lane_s32((int32_t *)out, vreinterpretq_s32_s16(seen(sample, tally)), 0);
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

static double total(uint64x2_t sums) {
    return (double)(vgetq_lane_u64(sums, 0) + vgetq_lane_u64(sums, 1));
}

static uint32_t peak_of(int16x8_t high, int16x8_t low) {
    const int16x8_t both = vmaxq_s16(high, vmvnq_s16(low));
    int16x4_t peak = vmax_s16(vget_low_s16(both), vget_high_s16(both));
    peak = vpmax_s16(peak, peak);
    return vget_lane_s16(vpmax_s16(peak, peak), 0);
}

static void narrow(void *values, size_t count) {
    const int32_t *from = values;
    for (int16_t *to = values; count; count -= LANES, from += LANES, to += LANES) {
        const int32x4x2_t wide = vld1q_s32_x2(from);
        vst1q_s16(to, vcombine_s16(vmovn_s32(wide.val[0]), vmovn_s32(wide.val[1])));
    }
}

size_t reduce(const Schedule *s, const int16_t *frame, Reduced *out) {
    const uint32_t folds = folds_of(s), width = 2 * (folds > 1 ? s->period : s->length);
    void *values = out + 1;
    Tally tally = {0};
    out->second = out->fourth = 0;
    if (folds == 1)
        for (uint32_t run = 0; run < s->runs; run++)
            copy_run(frame + 2 * s->starts[run], width, (int16_t *)values + run * width, &tally);
    else
        for (uint32_t run = 0; run < s->runs; run++) {
            tally.second = tally.fourth = vdupq_n_u64(0);
            fold_run(frame + 2 * s->starts[run], width, folds, (int32_t *)values + run * width,
                     &tally);
            out->second += total(tally.second), out->fourth += total(tally.fourth);
        }
    out->peak = peak_of(tally.high, tally.low);
    out->value_bytes = (out->peak + 1) * folds <= 1 << 15 ? 2 : 4;
    if (folds > 1 && out->value_bytes == 2) narrow(values, s->runs * width);
    return sizeof *out + s->runs * width * out->value_bytes;
}
