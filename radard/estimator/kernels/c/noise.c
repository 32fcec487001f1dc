/* Measuring what is left in the rows, and weighing it against phase noise. */
#include "kernels.h"

#define PHASE_OVER_AMPLITUDE 3.0f
#define MOST_COMMON_PHASE 5e-4f

static inline float sum_of(vec v) { return crealf(total(v)) + cimagf(total(v)); }

/* The results are the fields of Moments. */
void moments(const Residual *s) {
    const int64_t columns = s->columns, places = s->stretches * s->stretch;
    double energy = 1e-9, fourth = 0, lean = 0, count = 0, lit = 0, lit_squared = 1e-9;
    cfloat *restrict twice = s->places;
    for (int64_t i = 0; i < places; i++) {
        const float here = power(s->scene[i]);
        twice[i] = s->scene[i] * s->scene[i];
        count += s->visits[i], lit += s->visits[i] * here,
            lit_squared += s->visits[i] * here * here;
    }
    Dot near = {0}, far = {0};
    cfloat near_ends = 0;
    float *live_energy = (float *)s->by_row, strongest = 0;
    int64_t live = 0;
    for (int64_t row = 0; row < s->rows; row++) {
        const cfloat *x = s->values + row * columns, *z = twice + s->offsets[row];
        vec squares = {0}, fourths = {0}, leans = {0};
        for (int64_t c = 0; c < columns; c += LANES) {
            const vec v = load(x + c), square = v * v;
            squares += square, fourths += square * (square + swap(square));
            leans += multiply(v, v) * load(z + c);
            if (c < 4) continue;
            add_product(&near, v, load(x + c - 3)), add_product(&far, v, load(x + c - 4));
        }
        near_ends += x[3] * conjf(x[0]);
        energy += s->row_energy[row] = sum_of(squares);
        fourth += sum_of(fourths), lean -= sum_of(leans);
        if (s->live[row]) strongest = fmaxf(strongest, live_energy[live++] = s->row_energy[row]);
    }
    const double variance = fmax(lean / lit_squared, 0);
    s->results[0] = energy / count;
    s->results[1] = variance * lit / count, s->results[2] = variance;
    s->results[3] = fourth * count / (energy * energy);
    s->results[4] = fmaxf(cabsf(product(near) + near_ends), cabsf(product(far))) / energy;
    s->results[5] = strongest / (upper_median(live_energy, live) + 1e-9);
}

void remove_common_phase(const Residual *s) {
    float along = 0, across = 0;
    for (int64_t row = 0; row < s->rows; row++) {
        const cfloat *scene = s->scene + s->offsets[row];
        const cfloat gain = dot(s->values + row * s->columns, scene, s->columns) /
                            (crealf(dot(scene, scene, s->columns)) + 1e-9f);
        along += crealf(gain) * crealf(gain), across += cimagf(gain) * cimagf(gain);
        s->by_row[row] = I * cimagf(gain);
    }
    if (across <= PHASE_OVER_AMPLITUDE * along || across >= MOST_COMMON_PHASE * s->rows) return;
    for (int64_t row = 0; row < s->rows; row++) s->by_row[row] *= 1 - along / across;
    subtract(s, s->by_row, s->scene);
}

/* The result is the gain. */
void weigh(const Residual *s, double ratio) {
    const int64_t places = s->stretches * s->stretch;
    const float by = ratio;
    double gain = 0;
    for (int64_t i = 0; i < places; i++) {
        const float w = 1 / (1 + by * power(s->scene[i])), a = (1 + w) / 2;
        const cfloat b = by * w / 2 * s->scene[i] * s->scene[i];
        s->weights[i] = CMPLXF(a + crealf(b), a - crealf(b));
        s->weights[places + i] = CMPLXF(cimagf(b), cimagf(b));
        gain += s->visits[i] * a;
    }
    s->results[0] = gain;
}
