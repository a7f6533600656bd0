/* The vector loops of glauber.h, which includes this once for each instruction set, with vectors of WIDTH lanes. */

typedef int16_t VERSION(shorts) __attribute__((vector_size(2 * WIDTH), aligned(2), may_alias));
typedef uint16_t VERSION(words) __attribute__((vector_size(2 * WIDTH), aligned(2), may_alias));
#define shorts VERSION(shorts)
#define words VERSION(words)
#define AT(array, r) (*(words *)((array) + (r)))
#define ALL(value) ((words){0} + (uint16_t)(value))
#define EACH_PLANE(lane) for (int r = lane, end = planes * LANES; r < end; r += LANES, bit += bit)

#if WIDTH == 16
#define HIGH(a, b) ((words)_mm256_mulhi_epu16((__m256i)(a), (__m256i)(b)))
#define SIGNED_HIGH(a, b) ((words)_mm256_mulhi_epi16((__m256i)(a), (__m256i)(b)))
#define SIZE(a) ((words)_mm256_abs_epi16((__m256i)(a)))
#define LEAST(a, b) ((words)_mm256_min_epi16((__m256i)(a), (__m256i)(b)))
#else
#if defined(__x86_64__)
#define HIGH(a, b) ((words)_mm_mulhi_epu16((__m128i)(a), (__m128i)(b)))
#define SIGNED_HIGH(a, b) ((words)_mm_mulhi_epi16((__m128i)(a), (__m128i)(b)))
#else
#define WIDENED(a, type) __builtin_convertvector(a, type __attribute__((vector_size(4 * WIDTH))))
#define HIGH(a, b) __builtin_convertvector(WIDENED(a, uint32_t) * WIDENED(b, uint32_t) >> 16, words)
#define SIGNED_HIGH(a, b) __builtin_convertvector(WIDENED((shorts)(a), int32_t) * WIDENED((shorts)(b), int32_t) >> 16, words)
#endif
#define SIZE(a) (((a) ^ NEGATIVE(a)) - NEGATIVE(a))
#define LEAST(a, b) ((b) + (((a) - (b)) & NEGATIVE((a) - (b))))
#endif
#define NEGATIVE(a) ((words)((shorts)(a) >> 15))
#define ABOVE(a, b) ((words)((shorts)(a) > (shorts)(b)))
#define WHERE(word, value) ((words)(((word) & bit) == bit) & (value))

/* field = base, plus the rise of each of these arcs whose source is up. */
TARGET INLINE void VERSION(add_rises)(const glauber_model *m, int first, int last, const uint16_t *before, int planes,
                                      int16_t base, int16_t *field) {
    for (int lane = 0; lane < LANES; lane += WIDTH) {
        int arc = first;
        do {
            words spins[4], rises[4], bit = ALL(1);
            for (int k = 0; k < 4; k++) {
                spins[k] = AT(before, (size_t)(arc + k < last ? m->source[arc + k] : 0) * LANES + lane);
                rises[k] = ALL(arc + k < last ? m->rise[arc + k] : 0);
            }
#define TWO(k) (WHERE(spins[k], rises[k]) + WHERE(spins[k + 1], rises[k + 1]))
            if (arc == first && last - arc <= 2) EACH_PLANE(lane) AT(field, r) = ALL(base) + TWO(0);
            else if (arc == first) EACH_PLANE(lane) AT(field, r) = ALL(base) + TWO(0) + TWO(2);
            else if (last - arc <= 2) EACH_PLANE(lane) AT(field, r) += TWO(0);
            else EACH_PLANE(lane) AT(field, r) += TWO(0) + TWO(2);
        } while ((arc += 4) < last);
    }
}

TARGET INLINE void VERSION(find_fields)(const glauber_model *m, size_t i, const uint16_t *before, int planes,
                                        int16_t *restrict field) {
    const int first = m->start[i], last = m->start[i + 1], count = planes * LANES;
    const spin_law law = m->laws[i];
    if (last - first <= CHUNK) return VERSION(add_rises)(m, first, last, before, planes, law.lowest, field);
    int32_t total[BATCH] = {0};
    for (int arc = first; arc < last; arc += CHUNK) {
        VERSION(add_rises)(m, arc, arc + CHUNK < last ? arc + CHUNK : last, before, planes, 0, field);
        for (int r = 0; r < count; r++) total[r] += field[r];
    }
    for (int r = 0; r < count; r++) field[r] = (int32_t)(law.ratio * total[r]) + law.lowest;
}

/* chance[r] = 2^16 / (1 + exp(-exponent)), to within 31: a polynomial, to the fourth power. Each step waits for the
 * last, so it is taken for several vectors side by side. Those beyond `count` are of no consequence. */
TARGET INLINE void VERSION(find_chances)(const spin_law law, const int16_t *field, int count, uint16_t *chance,
                                         const int steep) {
#define SIDE_BY_SIDE _Pragma("GCC unroll 4") for (int k = 0; k < 4; k++)
    for (int r = 0; r < count; r += 4 * WIDTH) {
        words pull[4], y[4], root[4];
        SIDE_BY_SIDE pull[k] = AT(field, r + k * WIDTH) + ALL(law.bias), y[k] = SIZE(pull[k]);
        if (steep) SIDE_BY_SIDE y[k] = LEAST(y[k], ALL(law.cap)) * law.stretch | ABOVE(y[k], ALL(law.far));
        else SIDE_BY_SIDE y[k] = HIGH(y[k] + y[k], ALL(law.shrink));
        SIDE_BY_SIDE y[k] ^= 0x8000, root[k] = SIGNED_HIGH(y[k], ALL(-27584)) - 4446;
        SIDE_BY_SIDE root[k] = SIGNED_HIGH(y[k], root[k]) + 12798;
        SIDE_BY_SIDE root[k] = SIGNED_HIGH(y[k], root[k]) - 11512;
        SIDE_BY_SIDE root[k] = (SIGNED_HIGH(y[k], root[k]) + 5993) << 2;
        SIDE_BY_SIDE root[k] = HIGH(root[k], root[k]);
        SIDE_BY_SIDE AT(chance, r + k * WIDTH) = HIGH(root[k], root[k]) ^ ABOVE(pull[k], ALL(0));
    }
}

/* `up` gets masks and `now` bits. `close` gets the bits of the replicas for which they may be wrong. */
TARGET INLINE void VERSION(draw_roughly)(const spin_law law, const int16_t *field, const uint16_t *old,
                                         const uint16_t *leading, int planes, int16_t *up, uint16_t *now,
                                         uint16_t *close, const int first, const int steep) {
    _Alignas(32) uint16_t moved[BATCH];
    if (!first) VERSION(find_chances)(law, field, planes * LANES, moved, steep);
    for (int lane = 0; lane < LANES; lane += WIDTH) {
        words bit = ALL(1), spins = {0}, doubtful = {0};
        EACH_PLANE(lane) {
            words chance = ALL(65535 * law.initial), band = ALL(first ? 2 : law.doubt + TAIL_ERROR);
            if (!first) chance = HIGH(AT(moved, r), ALL(law.moving)) + WHERE(AT(old, lane), ALL(law.kept));
            if (steep) band -= ALL(law.doubt) & ABOVE(SIZE(AT(field, r) + ALL(law.bias)), ALL(law.far));
            /* A random number is as good less 2^15, and signed numbers compare faster. */
            const words u = AT(leading, r), is_up = ABOVE(chance ^= 0x8000, u);
            AT(up, r) = is_up;
            spins |= is_up & bit;
            doubtful |= ~ABOVE(SIZE(u - chance), band) & bit;
        }
        AT(now, lane) = spins, AT(close, lane) = doubtful;
    }
}

/* `seed` is 17 words. ups[t, replica] counts the spins that are up; energies[t, replica] is of the step before. */
TARGET static void VERSION(simulate)(const glauber_model *m, uint64_t *seed, int planes, uint16_t *spins, int32_t *ups,
                                     float *energies) {
    typedef int32_t pairs __attribute__((vector_size(2 * WIDTH)));
    typedef uint32_t spread __attribute__((vector_size(2 * WIDTH)));
    typedef float floats __attribute__((vector_size(2 * WIDTH), may_alias));
    _Alignas(32) uint16_t leading[BATCH], close[LANES], counted[BATCH] = {0};
    _Alignas(32) int16_t field[BATCH] = {0}, up[BATCH];
    _Alignas(32) float energy[BATCH];
    const size_t nodes = m->nodes;
    const int count = planes * LANES;
    for (int t = 0; t < m->times; t++) {
        const uint16_t *before = t ? spins + (t - 1) * nodes * LANES : NULL;
        memset(energy, 0, sizeof energy);
        for (size_t i = 0; i < nodes; i++) {
            const spin_law law = m->laws[i];
            uint16_t *now = spins + (t * nodes + i) * LANES;
            fill_leading(seed, leading, count);
            if (t) VERSION(find_fields)(m, i, before, planes, field);
            const uint16_t *old = t ? before + i * LANES : NULL;
            if (!t) VERSION(draw_roughly)(law, field, old, leading, planes, up, now, close, 1, 0);
            else if (law.stretch) VERSION(draw_roughly)(law, field, old, leading, planes, up, now, close, 0, 1);
            else VERSION(draw_roughly)(law, field, old, leading, planes, up, now, close, 0, 0);
            draw_exactly(m, i, before, leading, seed[16], (t * nodes + i) * BATCH, close, up, now);
            for (int r = 0; r < count; r += WIDTH) {
                const pairs terms = (pairs)((AT(field, r) ^ AT(up, r)) - AT(up, r));
                AT(counted, r) -= AT(up, r);
                *(floats *)(energy + r) += law.unit * __builtin_convertvector((pairs)((spread)terms << 16) >> 16, floats);
                *(floats *)(energy + r + WIDTH / 2) += law.unit * __builtin_convertvector(terms >> 16, floats);
            }
            if (i % 0x8000 == 0x7FFF || i + 1 == nodes)
                for (int r = 0; r < count; r++) ups[t * BATCH + r] += counted[r], counted[r] = 0;
        }
        for (int r = 0; r < count; r++) /* a vector's even lanes were kept before its odd ones */
            energies[t * BATCH + r] = energy[r - r % WIDTH + r % WIDTH / 2 + r % 2 * WIDTH / 2];
    }
}

#undef shorts
#undef words
#undef HIGH
#undef SIGNED_HIGH
#undef SIZE
#undef LEAST
#undef WIDTH
#undef TARGET
#undef VERSION
