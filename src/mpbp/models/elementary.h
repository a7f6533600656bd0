/* Elementary functions for the samplers of the built-in models, right to about 1e-15. Unlike libm's they vectorise. */
#include "../lanes.h"

typedef union { double value; uint64_t bits; } double_bits;
/* Adding this rounds to a whole number, and leaves it in the lowest bits. */
#define ROUNDER 0x1.8p52
#define LOG_TWO 0.6931471805599453

INLINE double scaled(double x, uint64_t doublings) {
    return (double_bits){.bits = (double_bits){x}.bits + (doublings << 52)}.value;
}

/* exp(x) - 1, for x in [-700, 0]. */
INLINE double exp_less_one(double x) {
    const double_bits whole = {x * (1 / LOG_TWO) + ROUNDER};
    const double f = x - (whole.value - ROUNDER) * LOG_TWO, f2 = f * f, f4 = f2 * f2, power = scaled(1, whole.bits);
    const double series = (1. / 2 + f * (1. / 6)) + f2 * (1. / 24 + f * (1. / 120))
        + f4 * ((1. / 720 + f * (1. / 5040)) + f2 * (1. / 40320 + f * (1. / 362880))
                + f4 * (1. / 3628800 + f * (1. / 39916800) + f2 * (1. / 479001600)));
    return power * (f + f2 * series) + (power - 1);
}

/* log(1 + x), for x in (-1, 0]. With 1 + x = 2^k (1 + f), it is k log 2 + 2 atanh(f / (2 + f)). */
INLINE double log_one_plus(double x) {
    const uint64_t halvings = (0x3FF6A09E667F3BCDu - (double_bits){1 + x}.bits) >> 52; /* the bits of sqrt(2) */
    const double power = scaled(1, halvings), f = power * x + (power - 1);
    const double s = f / (2 + f), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    const double series = (2 + s2 * (2. / 3)) + s4 * (2. / 5 + s2 * (2. / 7))
        + s8 * ((2. / 9 + s2 * (2. / 11)) + s4 * (2. / 13 + s2 * (2. / 15)) + s8 * (2. / 17));
    return s * series - ((double_bits){.bits = halvings | 0x4330000000000000u}.value - 0x1p52) * LOG_TWO;
}

/* In place, from u in [0, 1): the x in [-1, 1] with a density proportional to exp(pull x). */
INLINE void tilt_body(const double *restrict pull, double *restrict u, size_t count) {
    enum { PART = 128 }; /* short loops overlap their iterations better than a long one */
    for (size_t first = 0; first < count; first += PART, pull += PART, u += PART) {
        const int part = count - first < PART ? count - first : PART;
        double size[PART], exponent[PART];
        for (int n = 0; n < part; n++) size[n] = fabs(pull[n]) + 1e-100, exponent[n] = size[n] < 350 ? size[n] : 350;
        for (int n = 0; n < part; n++) u[n] *= exp_less_one(-2 * exponent[n]);
        for (int n = 0; n < part; n++) u[n] = log_one_plus(u[n]);
        for (int n = 0; n < part; n++) u[n] = copysign(1, pull[n] + 0.0) * (1 + u[n] / size[n]);
    }
}
WIDEST(tilt, (const double *pull, double *u, size_t count), (pull, u, count))

/* The sine of x + shift pi, from the nearest multiple of pi. */
INLINE void sine_body(const double *restrict x, double shift, double *restrict result, size_t count) {
    for (size_t n = 0; n < count; n++) {
        const double_bits turns = {x[n] * M_1_PI + shift + ROUNDER};
        const double f = x[n] - (turns.value - ROUNDER - shift) * M_PI, f2 = f * f, f4 = f2 * f2, f8 = f4 * f4;
        const double series = (1 - f2 * (1. / 6)) + f4 * (1. / 120 - f2 * (1. / 5040))
            + f8 * ((1. / 362880 - f2 * (1. / 39916800)) + f4 * (1. / 6227020800 - f2 * (1. / 1307674368000))
                    + f8 * (1. / 355687428096000 - f2 * (1. / 121645100408832000)));
        result[n] = (double_bits){.bits = (double_bits){f * series}.bits ^ turns.bits << 63}.value;
    }
}
WIDEST(sine, (const double *x, double shift, double *result, size_t count), (x, shift, result, count))
