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
            reals fields[32], odds[32], u;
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
            for (int b = 0; b < 32; b += 4) {
                reals y0 = {0}, y1 = {0}, y2 = {0}, y3 = {0};
                for (int arc = m->start[i]; arc < m->start[i + 1]; arc++) {
                    uint32_t coupling;
                    memcpy(&coupling, m->coupling + arc, sizeof coupling);
                    words w = before[m->source[arc] * ROW] << b;
                    y0 -= (reals)((w & SIGN) ^ coupling);
                    y1 -= (reals)(((w << 1) & SIGN) ^ coupling);
                    y2 -= (reals)(((w << 2) & SIGN) ^ coupling);
                    y3 -= (reals)(((w << 3) & SIGN) ^ coupling);
                }
                fields[b] = y0, fields[b + 1] = y1, fields[b + 2] = y2, fields[b + 3] = y3;
            }
            const float gain = m->gain[i], bias = m->bias[i], moving = 1.0f - m->inertia[i];
            uint32_t inertia;
            memcpy(&inertia, m->inertia + i, sizeof inertia);
            words old = before[i * ROW];
            /* Two short loops overlap their iterations better than one long one. */
            for (int b = 0; b < 32; b++) {
                reals z = gain * fields[b] + bias;
                ints excess = (ints)((words)z & ~SIGN) - BITS_OF_60;
                z = (reals)((ints)z - (excess & ~(excess >> 31)));  /* |z| <= 60 */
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
