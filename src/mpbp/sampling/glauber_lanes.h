/* One version of the simulation, for vectors of LANES words. glauber.h includes this once for each instruction set. */

/* spins[t, node, 16]. sums[t, 2, 32, 16]: each replica's magnetization, and its energy of the step before.
 * This fills LANES of the 16 columns, from the one that the pointers point at. */
TARGET static void VERSION(simulate_lanes)(const glauber_model *m, const uint32_t *seed, uint32_t *spins, float *sums) {
    typedef uint32_t words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
    typedef int32_t ints __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
    typedef float reals __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
    enum { ROW = 16 / LANES };
    words *up = (words *)spins;
    words s0 = ((const words *)seed)[0], s1 = ((const words *)seed)[ROW];
    words s2 = ((const words *)seed)[2 * ROW], s3 = ((const words *)seed)[3 * ROW];
    const int nodes = m->nodes;
    for (int t = 0; t <= m->horizon; t++) {
        words *now = up + (size_t)t * nodes * ROW;
        const words *before = t ? now - (size_t)nodes * ROW : now;
        reals *magnetization = (reals *)sums + (size_t)t * 64 * ROW, *energy = magnetization + 32 * ROW;
        for (int i = 0; i < nodes; i++) {
            reals fields[32] __attribute__((aligned(64))), odds[32] __attribute__((aligned(64))), u;
            words result = {0};
            if (t == 0) {
                for (int b = 0; b < 32; b++) {
                    DRAW(u);
                    words is_up = (words)(u - m->initial[i]) & SIGN;
                    result = (result << 1) | (is_up >> 31);
                    magnetization[b * ROW] -= (reals)(is_up | BITS_OF_ONE);
                }
                now[i * ROW] = result;
                continue;
            }
            /* Four neighbours' bits make a nibble, which picks their field from a table. */
            for (int phase = 0; phase < 4; phase++) {
                reals y[8] = {{0}};
                for (int group = m->first_group[i]; group < m->first_group[i + 1]; group++) {
                    const int *source = m->group_sources + 4 * (size_t)group;
                    const float *table = m->tables + 16 * (size_t)group;
                    words nibbles = {0};
#pragma GCC unroll 4
                    for (int k = 0; k < 4; k++)
                        nibbles |= ((before[source[k] * ROW] >> phase) & 0x11111111u) << k;
#pragma GCC unroll 8
                    for (int j = 0; j < 8; j++) {
                        words index = nibbles >> 4 * j;
#if LANES == 16 && !defined(__clang__)
                        y[j] += __builtin_shuffle(*(const reals *)table, index);
#elif LANES == 8 && !defined(__clang__)
                        y[j] += __builtin_shuffle(*(const reals *)table, *(const reals *)(table + 8), index);
#else
                        reals picked;
#pragma GCC unroll 16
                        for (int lane = 0; lane < LANES; lane++)
                            picked[lane] = table[index[lane] & 15];
                        y[j] += picked;
#endif
                    }
                }
#pragma GCC unroll 8
                for (int j = 0; j < 8; j++)
                    fields[31 - 4 * j - phase] = y[j];
            }
            const float gain = m->gain[i], bias = m->bias[i], moving = 1.0f - m->inertia[i];
            const int extreme = m->largest_exponent[i] > 60;
            uint32_t inertia;
            memcpy(&inertia, m->inertia + i, sizeof inertia);
            words old = before[i * ROW];
            /* Two short loops overlap their iterations better than one long one. */
            for (int b = 0; b < 32; b++) {
                reals z = gain * fields[b] + bias;
                if (extreme) {
                    ints excess = (ints)((words)z & ~SIGN) - BITS_OF_60;
                    z = (reals)((ints)z - (excess & ~(excess >> 31)));  /* |z| <= 60 */
                }
                reals whole = z + 0x1.8p23f, f = z - (whole - 0x1.8p23f);
                reals f2 = f * f;
                reals power = (1.0f + 0.69314718056f * f) + f2 * ((0.24022650696f + 0.05550410866f * f)
                    + f2 * ((0.00961812911f + 0.00133335581f * f) + f2 * 0.00015403530f));
                odds[b] = (reals)((words)power + ((words)whole << 23));
            }
            for (int b = 0; b < 32; b++, old += old) {
                DRAW(u);
                /* +1 if u < inertia [old = +1] + (1 - inertia) / (1 + odds) */
                reals kept = (reals)((words)((ints)old >> 31) & inertia);
                words is_up = (words)((u - kept) * (1.0f + odds[b]) - moving) & SIGN;
                result = (result << 1) | (is_up >> 31);
                magnetization[b * ROW] -= (reals)(is_up | BITS_OF_ONE);
                energy[b * ROW] += (reals)((words)fields[b] ^ is_up);
            }
            now[i * ROW] = result;
        }
    }
}

TARGET static void VERSION(simulate)(const glauber_model *m, const uint32_t *seed, uint32_t *spins, float *sums) {
    for (int lane = 0; lane < 16; lane += LANES)
        VERSION(simulate_lanes)(m, seed + lane, spins + lane, sums + lane);
}

TARGET static void VERSION(tally)(const glauber_model *m, const uint32_t *spins, const uint32_t *used,
                                  const double *coupling, int first_anchor, int *ups, int *changes, double *sums) {
    tally_body(m, spins, used, coupling, first_anchor, ups, changes, sums);
}

#undef LANES
#undef TARGET
#undef VERSION
