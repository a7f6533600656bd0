/* The inner loops of kinetic Ising Monte Carlo, for 512 replicas at a time.
 *
 * A node's spins are 16 words of 32 bits. The arithmetic is written in the generic vectors of GCC and Clang,
 * and gives the same digits at every width.
 * On x86-64 the widest version is picked at run time. Probabilities are resolved to 2^-23.
 */
#include <stdint.h>
#include <string.h>

typedef struct {
    int nodes, horizon;
    const int *start, *source;        /* incoming arcs, node by node */
    const int *first_group, *group_sources; /* the same arcs, in groups of four */
    const float *tables;              /* a group's field for each of its 16 configurations */
    const float *gain, *bias;         /* the odds against +1 are 2^(gain * field + bias) */
    const float *inertia, *initial, *largest_exponent;
} glauber_model;

#define INLINE static inline __attribute__((always_inline))
#define SIGN 0x80000000u
#define BITS_OF_ONE 0x3F800000u
#define BITS_OF_60 0x42700000

/* xoshiro128++, to the middle of one of 2^23 cells of (0, 1). */
#define DRAW(u) do { \
    words sum = s0 + s3, shifted = s1 << 9, bits = ((sum << 7) | (sum >> 25)) + s0; \
    s2 ^= s0; s3 ^= s1; s1 ^= s2; s0 ^= s3; s2 ^= shifted; s3 = (s3 << 11) | (s3 >> 21); \
    u = (reals)((bits >> 9) | BITS_OF_ONE) - (1.0f - 0x1p-24f); \
} while (0)

typedef uint64_t __attribute__((may_alias, aligned(4))) wide;

INLINE int differing(const uint32_t *a, const uint32_t *b, const uint32_t *used) {
    int count = 0;
    for (int k = 0; k < 8; k++)
        count += __builtin_popcountll((((const wide *)a)[k] ^ ((const wide *)b)[k]) & ((const wide *)used)[k]);
    return count;
}

/* Among the replicas in `used`, count the spins that are up [node, t], that differ from the same spin at an
 * anchor time [node, anchor, t <= anchor], and sum J times the count that differ from a neighbour's a step before. */
INLINE void tally_body(const glauber_model *m, const uint32_t *spins, const uint32_t *used, const double *coupling,
                       int first_anchor, int *ups, int *changes, double *frustration) {
    static const uint32_t none[16] = {0};
    const int times = m->horizon + 1, anchors = times - first_anchor;
    const size_t layer = (size_t)m->nodes * 16;
    for (int t = 0; t < times; t++)
        for (int i = 0; i < m->nodes; i++) {
            const uint32_t *own = spins + t * layer + (size_t)i * 16;
            ups[(size_t)i * times + t] += differing(own, none, used);
            double sum = 0;
            for (int arc = m->start[i]; t && arc < m->start[i + 1]; arc++)
                sum += coupling[arc] * differing(own, spins + (t - 1) * layer + (size_t)m->source[arc] * 16, used);
            frustration[(size_t)i * times + t] += sum;
        }
    for (int i = 0; i < m->nodes; i++)
        for (int s = first_anchor; s < times; s++)
            for (int t = 0; t < s; t++)
                changes[((size_t)i * anchors + s - first_anchor) * times + t]
                    += differing(spins + s * layer + (size_t)i * 16, spins + t * layer + (size_t)i * 16, used);
}

#define LANES 4
#define TARGET
#define VERSION(name) name##_plain
#include "glauber_lanes.h"

#if defined(__x86_64__)
#define LANES 8
#define TARGET __attribute__((target("avx2,popcnt")))
#define VERSION(name) name##_avx2
#include "glauber_lanes.h"

#define LANES 16
#define TARGET __attribute__((target("avx512f,popcnt")))
#define VERSION(name) name##_avx512
#include "glauber_lanes.h"

#define DISPATCH(name, widest) (widest >= 2 && __builtin_cpu_supports("avx512f") ? name##_avx512 \
                                : widest >= 1 && __builtin_cpu_supports("avx2") ? name##_avx2 : name##_plain)
#else
#define DISPATCH(name, widest) name##_plain
#endif

#define glauber_simulate(widest, ...) DISPATCH(simulate, widest)(__VA_ARGS__)
#define glauber_tally(widest, ...) DISPATCH(tally, widest)(__VA_ARGS__)
