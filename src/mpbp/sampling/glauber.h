/* Kinetic Ising Monte Carlo, for up to 512 replicas at a time. Replica 32 b + lane is bit b of spins[t, node, lane].
 *
 * A spin is up if a uniform number is below its chance. Both are first found in 16-bit integers, which vectorise well.
 * Only where they come closer than that arithmetic can err, some two times in a thousand, is the draw done in full.
 */
#include "../lanes.h"

enum { LANES = 32, PLANES = 16, BATCH = LANES * PLANES };
/* So many arcs are added up in 16 bits. The error is in units of 2^-16 of a chance: the polynomial's, and rounding. */
enum { CHUNK = 16, TAIL_ERROR = 44 };

/* glauber.py makes these, and says what they hold. */
typedef struct {
    double gain, h, inertia, initial;
    float unit, ratio;
    int16_t lowest, bias;
    uint16_t cap, stretch, shrink, far, doubt, kept, moving;
} spin_law;

typedef struct {
    int nodes, times;
    const int32_t *start, *source; /* incoming arcs, node by node */
    const double *coupling;
    const int16_t *rise; /* of the field in units, as the source turns up */
    const spin_law *laws;
} glauber_model;

typedef uint64_t __attribute__((may_alias, aligned(2))) wide;

INLINE double exact_chance(const glauber_model *m, size_t i, const uint16_t *before, int lane, int b) {
    const spin_law *law = m->laws + i;
    double field = law->h;
    for (int arc = m->start[i]; arc < m->start[i + 1]; arc++)
        field += m->coupling[arc] * (2 * (before[(size_t)m->source[arc] * LANES + lane] >> b & 1) - 1);
    return law->inertia * (before[i * LANES + lane] >> b & 1) + (1 - law->inertia) / (1 + exp(-law->gain * field));
}

/* Draw the replicas in `close` again, in full. Without a `before` it is time 0. */
INLINE void draw_exactly(const glauber_model *m, size_t i, const uint16_t *before, const uint16_t *leading,
                         uint64_t key, uint64_t place, const uint16_t *close, int16_t *up, uint16_t *now) {
    uint32_t quarters = 0;
    for (int k = 0; k < LANES / 4; k++) quarters |= (((const wide *)close)[k] != 0) << k;
    for (; quarters; quarters &= quarters - 1) {
        const uint16_t *four = close + 4 * __builtin_ctz(quarters);
        uint64_t bits = four[0] | (uint64_t)four[1] << 16 | (uint64_t)four[2] << 32 | (uint64_t)four[3] << 48;
        for (; bits; bits &= bits - 1) {
            const int lane = four - close + __builtin_ctzll(bits) / 16, b = __builtin_ctzll(bits) % 16;
            const int r = b * LANES + lane;
            const double chance = before ? exact_chance(m, i, before, lane, b) : m->laws[i].initial;
            const int is_up = completed(leading[r] ^ 0x8000, key, place + r) < chance;
            up[r] = -is_up;
            now[lane] = (now[lane] & ~(1 << b)) | is_up << b;
        }
    }
}

#if defined(__x86_64__)
#include <immintrin.h>
#define WIDTH 16
#define TARGET __attribute__((target("avx2")))
#define VERSION(name) name##_avx2
#include "glauber_lanes.h"
#define SIMULATE(plain) (!(plain) && __builtin_cpu_supports("avx2") ? simulate_avx2 : simulate_plain)
#else
#define SIMULATE(plain) simulate_plain
#endif

#define WIDTH 8
#define TARGET
#define VERSION(name) name##_plain
#include "glauber_lanes.h"

#define run_glauber(plain, ...) SIMULATE(plain)(__VA_ARGS__)

INLINE int differing(const uint16_t *a, const uint16_t *b) {
    int count = 0;
    for (int k = 0; k < LANES / 4; k++) count += __builtin_popcountll(((const wide *)a)[k] ^ ((const wide *)b)[k]);
    return count;
}

/* Clear the replicas that are not `used`. Then count the spins that are up [node, t], that differ from the same spin
 * at an anchor time [node, anchor, t <= anchor], and sum J times the count that differ from a neighbour's a step
 * before. */
INLINE void tally_glauber_body(const glauber_model *m, uint16_t *spins, const uint16_t *restrict used, int first_anchor,
                               int32_t *ups, int32_t *changes, double *frustration) {
    static const uint16_t none[LANES] = {0};
    const int times = m->times, anchors = times - first_anchor;
    const size_t nodes = m->nodes, layer = nodes * LANES;
    for (int t = 0; t < times; t++)
        for (size_t i = 0; i < nodes; i++) {
            uint16_t *own = spins + t * layer + i * LANES;
            for (int lane = 0; lane < LANES; lane++) own[lane] &= used[lane];
            ups[i * times + t] += differing(own, none);
            double sum = 0;
            for (int arc = m->start[i]; t && arc < m->start[i + 1]; arc++)
                sum += m->coupling[arc] * differing(own, spins + (t - 1) * layer + (size_t)m->source[arc] * LANES);
            frustration[i * times + t] += sum;
        }
    for (size_t i = 0; i < nodes; i++)
        for (int s = first_anchor; s < times; s++)
            for (int t = 0; t < s; t++)
                changes[(i * anchors + s - first_anchor) * times + t]
                    += differing(spins + s * layer + i * LANES, spins + t * layer + i * LANES);
}
WIDEST(tally_glauber,
       (const glauber_model *m, uint16_t *spins, const uint16_t *used, int first_anchor, int32_t *ups, int32_t *changes,
        double *frustration),
       (m, spins, used, first_anchor, ups, changes, frustration))
