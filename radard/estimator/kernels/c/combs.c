/* A waveform whose period is the frame: a comb to a column, and a power of two of rows.
   comb_chirps.py gives the three factors of a delayed chirp, and combs.py specifies the rest. */
#include "kernels.h"

#define INLINE static inline __attribute__((always_inline))

enum { TOGETHER = PULSE_TAPS / 4, MATCHED_TAPS = 7, SCAN_COMBS = 16, SCAN_VECTORS = 4 };

/* Mirrored by a class in native_combs.py. */
typedef struct {
    const Residual *residual;
    const Scores *scores;
    const float *matched;
    cfloat *spectra, *spare, *by_comb, *cells;
    double *results;
} CombKernels;

static inline const cfloat *along_teeth(const Residual *s, int line, int64_t column) {
    return s->chirps + line * s->rows * s->columns + column;
}

static inline int64_t bucket(const Residual *s, int line, int64_t delay, int64_t doppler) {
    return (doppler - s->slopes[line] * delay) & (s->rows - 1);
}

/* C_a[start - delay] for some columns. The delay's part overflows a double, so it is reduced first. */
static void at_starts(const Residual *s, int line, int64_t delay, int64_t column, int64_t count,
                      float *cycles) {
    const int64_t whole = 2 * s->n, slope = s->slopes[line];
    const int64_t linear = slope * delay % whole, constant = linear * delay % whole;
    const double per = 1.0 / whole;
    for (int64_t c = 0; c < count; c++) {
        const double start = s->stretch_samples[column + c];
        const double phase = (constant + (slope * start - 2.0 * linear) * start) * per;
        cycles[c] = phase - rint(phase);
    }
}

static void turns_of_taps(const Residual *s, int line, int64_t first, int64_t count, int64_t column,
                          cfloat *turns) {
    float cycles[MOST_TAPS * LANES];
    for (int64_t j = 0; j < count; j++)
        at_starts(s, line, first + j, column, LANES, cycles + j * LANES);
    make_turns(cycles, 1, count * LANES, turns);
}

INLINE void transform_four(const vec x[4], vec y[4]) {
    const vec even = x[0] + x[2], odd = x[1] + x[3], turned = times_i(x[1] - x[3]);
    y[0] = even + odd, y[1] = (x[0] - x[2]) - turned;
    y[2] = even - odd, y[3] = (x[0] - x[2]) + turned;
}

/* Rows a quarter of the frame apart see each tap turned by a power of i, which depends only on the
   tap's delay modulo 4. So the taps are summed in four classes, over a quarter of the rows. */
void comb_fast_time(const Residual *s, int64_t first, const cfloat *taps, int64_t count,
                    cfloat *fast_time) {
    const int64_t columns = s->columns, quarter = s->rows / 4, mask = s->rows - 1;
    const cfloat *roots = s->row_roots;
    vec classes[quarter][4];
    for (int64_t column = 0; column < columns; column += LANES)
        for (int line = 0; line < CHIRPS; line++) {
            const int64_t slope = s->slopes[line], lowest = slope * first, lead = -first & 3;
            const cfloat *table = along_teeth(s, line, column);
            cfloat weights[MOST_TAPS * LANES];
            turns_of_taps(s, line, first, count, column, weights);
            for (int64_t j = 0; j < count; j++)
                store(weights + j * LANES, multiply(scale(load(weights + j * LANES), taps[j]),
                                                    load(s->ramp + column)));
            for (int m = 0; m < 4; m++)
                for (int64_t j = (lead + m) & 3; j < count; j += 4 * TOGETHER) {
                    vec straight[TOGETHER], turned[TOGETHER];
                    for (int i = 0; i < TOGETHER; i++) {
                        straight[i] = load(weights + (j + 4 * i) * LANES);
                        turned[i] = times_i(straight[i]);
                    }
                    const int64_t step = lowest + slope * j;
                    for (int64_t row = 0; row < quarter; row++) {
                        vec sum = j < 4 ? (vec){0} : classes[row][m];
                        for (int i = 0; i < TOGETHER; i++) {
                            const cfloat root = roots[(step + 4 * i * slope) * row & mask];
                            sum += straight[i] * crealf(root) + turned[i] * cimagf(root);
                        }
                        classes[row][m] = sum;
                    }
                }
            for (int64_t row = 0; row < quarter; row++) {
                vec quarters[4];
                transform_four(classes[row], quarters);
                for (int q = 0; q < 4; q++) {
                    const int64_t at = (row + q * quarter) * columns;
                    const vec echo = multiply(quarters[q * slope & 3], load(table + at));
                    store(fast_time + at + column, line ? load(fast_time + at + column) + echo : echo);
                }
            }
        }
}

/* The adjoint of `comb_fast_time`, from `places`. It works on conjugates, to share the roots. */
static void correlate_chirps(const Residual *s, int64_t first, int64_t count,
                             cfloat taps[CHIRPS][MOST_TAPS]) {
    const int64_t columns = s->columns, quarter = s->rows / 4, mask = s->rows - 1;
    vec classes[quarter][4];
    memset(taps, 0, CHIRPS * sizeof *taps);
    for (int64_t column = 0; column < columns; column += LANES)
        for (int line = 0; line < CHIRPS; line++) {
            const int64_t slope = s->slopes[line], lead = -first & 3;
            const cfloat *table = along_teeth(s, line, column), *places = s->places + column;
            cfloat turns[MOST_TAPS * LANES];
            turns_of_taps(s, line, first, count, column, turns);
            for (int64_t row = 0; row < quarter; row++) {
                vec quarters[4], bins[4];
                for (int q = 0; q < 4; q++) {
                    const int64_t at = (row + q * quarter) * columns;
                    quarters[q] = multiply(conjugate(load(places + at)), load(table + at));
                }
                transform_four(quarters, bins);
                for (int m = 0; m < 4; m++) classes[row][m] = bins[m];
            }
            for (int64_t j = 0; j < count; j += 4) {
                Sum sums[4] = {0};
                int64_t tap[4], step[4];
                for (int m = 0; m < 4; m++)
                    tap[m] = j + ((lead + m) & 3), step[m] = slope * (first + tap[m]);
                for (int64_t row = 0; row < quarter; row++)
                    for (int m = 0; m < 4; m++)
                        add(&sums[m], classes[row][m * slope & 3], s->row_roots[step[m] * row & mask]);
                for (int m = 0; m < 4; m++)
                    taps[line][tap[m]] +=
                        conjf(total(multiply(finish(sums[m]), load(turns + tap[m] * LANES))));
            }
        }
}

/* The sum comes first. It leaves each chirp's own taps in `places`, for the calls that follow. */
void comb_taps(const Residual *s, int chirp, int64_t first, int64_t count, cfloat *taps) {
    cfloat parts[CHIRPS][MOST_TAPS];
    if (chirp < CHIRPS) {
        for (int64_t j = 0; j < count; j++) taps[j] = s->places[chirp * MOST_TAPS + j] * sqrtf(CHIRPS);
        return;
    }
    correlate_chirps(s, first, count, parts);
    for (int64_t j = 0; j < count; j++) taps[j] = parts[0][j] + parts[1][j] + parts[2][j];
    memcpy(s->places, parts, sizeof parts);
}

void comb_delays(const CombKernels *k, const int64_t *delays, int64_t count, int64_t columns,
                 cfloat *turns) {
    enum { AT_ONCE = 16 };
    float cycles[AT_ONCE * columns];
    for (int line = 0; line < CHIRPS; line++)
        for (int64_t i = 0; i < count; i += AT_ONCE) {
            const int64_t some = count - i < AT_ONCE ? count - i : AT_ONCE;
            for (int64_t j = 0; j < some; j++)
                at_starts(k->residual, line, delays[i + j], 0, columns, cycles + j * columns);
            make_turns(cycles, 1, some * columns, turns + (line * count + i) * columns);
        }
}

/* The buckets of one chirp in LANES combs, a vector to a bucket. */
static inline cfloat *spectrum(const CombKernels *k, int line, int64_t column) {
    return k->spectra + (line * k->residual->columns + column) * k->residual->rows;
}

void comb_hash(const CombKernels *k, const cfloat *values) {
    const Residual *s = k->residual;
    const int64_t rows = s->rows, columns = s->columns;
    for (int64_t column = 0; column < columns; column += LANES)
        for (int line = 0; line < CHIRPS; line++) {
            const cfloat *table = along_teeth(s, line, column);
            cfloat *to = spectrum(k, line, column), *from = k->spare;
            for (int64_t row = 0; row < rows; row++)
                store(from + row * LANES, multiply(load(values + row * columns + column),
                                                   conjugate(load(table + row * columns))));
            if (fft(from, to, rows, s->row_roots) != to) memcpy(to, from, rows * sizeof(vec));
        }
}

void comb_heard(const CombKernels *k, float *energy) {
    const Residual *s = k->residual;
    for (int line = 0; line < CHIRPS; line++)
        for (int64_t row = 0; row < s->rows; row++) {
            vec sum = {0};
            for (int64_t column = 0; column < s->columns; column += LANES) {
                const vec value = load(spectrum(k, line, column) + row * LANES);
                sum += value * value;
            }
            *energy++ = crealf(total(sum)) + cimagf(total(sum));
        }
}

void comb_lines(const CombKernels *k, const int64_t *delays, int64_t count, int64_t columns,
                const cfloat *turns, int64_t doppler, cfloat *lines) {
    for (int line = 0; line < CHIRPS; line++)
        for (int64_t i = 0; i < count; i++, turns += columns) {
            const int64_t at = bucket(k->residual, line, delays[i], doppler) * LANES;
            Dot sum = {0};
            for (int64_t column = 0; column < columns; column += LANES)
                add_product(&sum, load(spectrum(k, line, column) + at), load(turns + column));
            *lines++ = product(sum);
        }
}

/* The forward transform of a bucket's mirror image is the inverse transform of the bucket. */
void comb_synthesise(const CombKernels *k, const int64_t *delays, int64_t count, int64_t columns,
                     const cfloat *turns, const cfloat *taps, cfloat *echoes) {
    const Residual *s = k->residual;
    const int64_t rows = s->rows;
    for (int64_t column = 0; column < columns; column += LANES)
        for (int line = 0; line < CHIRPS; line++) {
            const cfloat *table = along_teeth(s, line, column);
            const cfloat *own = turns + line * count * columns + column;
            cfloat *buckets = memset(k->spare, 0, rows * sizeof(vec));
            for (int64_t i = 0; i < count; i++) {
                cfloat *to = buckets + bucket(s, line, -delays[i], 0) * LANES;
                store(to, load(to) + scale(load(own + i * columns), taps[i]));
            }
            const cfloat *tones = fft(buckets, buckets + rows * LANES, rows, s->row_roots);
            for (int64_t row = 0; row < rows; row++) {
                cfloat *to = echoes + row * columns + column;
                const vec echo = multiply(load(tones + row * LANES), load(table + row * columns));
                store(to, line ? load(to) + echo : echo);
            }
        }
}

/* Multiply by a Hermitian matrix. Row i of `band` is its column i, from the diagonal down, so one
   pass serves both triangles. `count` is a multiple of LANES, and the product is added to `sums`. */
void comb_gram(const cfloat *band, int64_t width, int64_t count, const cfloat *taps, cfloat *sums) {
    for (int64_t i = 0; i < count; i++, band += width) {
        const cfloat tap = taps[i];
        const vec real = {EACH(crealf(tap), crealf(tap))};
        const vec imaginary = {EACH(-cimagf(tap), cimagf(tap))};
        const int64_t first = i & -LANES; /* whole vectors, which the next row can load at once */
        const cfloat *column = band - i;
        Dot above = {0};
        cfloat sum = band[0] * tap;
        for (int64_t j = i + 1; j < first + LANES; j++)
            sums[j] += column[j] * tap, sum += conjf(column[j]) * taps[j];
        for (int64_t j = first + LANES; j < count; j += LANES) {
            const vec entries = load(column + j);
            __builtin_prefetch(column + j + 2 * width);
            add_product(&above, load(taps + j), entries);
            store(sums + j, load(sums + j) + entries * real + swap(entries) * imaginary);
        }
        sums[i] += sum + product(above);
    }
}

void comb_centre(const CombKernels *k, cfloat *values) {
    const Residual *s = k->residual;
    const int64_t rows = s->rows, columns = s->columns;
    cfloat read[columns];
    float combs = 0;
    double complex sum = 0;
    for (int64_t c = 0; c < columns; c++)
        read[c] = CMPLXF(s->is_read[c], s->is_read[c]), combs += s->is_read[c];
    for (int64_t c = 0; c < columns; c += LANES) {
        vec sums = {0};
        for (int64_t row = 0; row < rows; row++)
            sums += load(values + row * columns + c) * s->live[row];
        sum += total(sums * load(read + c));
    }
    const cfloat mean = sum / (combs * live_rows(s));
    const vec offset = {EACH(crealf(mean), cimagf(mean))};
    for (int64_t row = 0; row < rows; row++, values += columns)
        for (int64_t c = 0; c < columns; c += LANES)
            store(values + c, (load(values + c) - offset) * load(read + c) * s->live[row]);
}

/* Add some combs' part to `vectors` vectors of a delay's cells. */
INLINE void gather(const cfloat *buckets, int64_t pitch, const cfloat *turns, int64_t combs,
                   const int vectors, cfloat *cells) {
    Sum sums[SCAN_VECTORS] = {0};
    for (int64_t comb = 0; comb < combs; comb++, buckets += pitch)
        for (int v = 0; v < vectors; v++) add(&sums[v], load(buckets + v * LANES), turns[comb]);
    for (int v = 0; v < vectors; v++)
        store(cells + v * LANES,
              load(cells + v * LANES) + sums[v].by_real - times_i(sums[v].by_imaginary));
}

void comb_scan(const CombKernels *k, const int64_t *delays, int64_t count, int64_t columns,
               const cfloat *turns) {
    const Residual *s = k->residual;
    const int64_t rows = s->rows, dopplers = k->scores->dopplers, width = (dopplers + 3) & ~3;
    const int64_t pitch = rows + width, kept = count - MATCHED_TAPS + 1;
    int64_t combs = 0;
    for (int64_t c = 0; c < columns; c++) combs += s->is_read[c];
    for (int64_t i = 0; i < rows * columns; i += LANES)
        store(s->places + i, weighed(s, load(s->values + i), i));
    comb_hash(k, s->places);

    memset(k->cells, 0, count * width * sizeof *k->cells);
    for (int line = 0; line < CHIRPS; line++)
        for (int64_t first = 0; first < combs; first += SCAN_COMBS) {
            const int64_t some = combs - first < SCAN_COMBS ? combs - first : SCAN_COMBS;
            for (int64_t c = 0; c < some; c++) {
                const cfloat *from = spectrum(k, line, first + c - c % LANES) + c % LANES;
                for (int64_t i = 0; i < pitch; i++)
                    k->by_comb[c * pitch + i] = from[(i & (rows - 1)) * LANES];
            }
            for (int64_t i = 0; i < count; i++) {
                const cfloat *from = k->by_comb + bucket(s, line, delays[i], -dopplers / 2);
                const cfloat *own = turns + (line * count + i) * columns + first;
                cfloat *to = k->cells + i * width;
                int64_t d = 0;
                for (; d + SCAN_VECTORS * LANES <= width; d += SCAN_VECTORS * LANES)
                    gather(from + d, pitch, own, some, SCAN_VECTORS, to + d);
                for (; d < width; d += LANES) gather(from + d, pitch, own, some, 1, to + d);
            }
        }

    for (int64_t d = 0; d < dopplers; d += LANES) {
        cfloat *to[LANES];
        const int lanes = dopplers - d < LANES ? dopplers - d : LANES;
        for (int lane = 0; lane < LANES; lane++)
            to[lane] = k->scores->cells + (d + lane + dopplers / 2) % dopplers * kept;
        for (int64_t i = 0; i < kept; i++) {
            vec sum = {0};
            for (int j = 0; j < MATCHED_TAPS; j++)
                sum += load(k->cells + (i + j) * width + d) * k->matched[j];
            for (int lane = 0; lane < LANES; lane++)
                if (lane < lanes) to[lane][i] = CMPLXF(sum[2 * lane], sum[2 * lane + 1]);
        }
    }
}
