/* Forward runs of tabulated dynamics, many replicas side by side: states[t, node, replica]. */
#pragma once
#include "tabulated.h"

enum { MOST_REPLICAS = 2048 };

INLINE void add_terms(const tabulated *m, const double *restrict term, const uint8_t *restrict source,
                      const uint8_t *restrict own, double *restrict field, int count, const int q) {
    if (m->reads_own) {
        for (int r = 0; r < count; r++) field[r] += term[own[r] * q + source[r]];
    } else if (q <= 3) { /* the terms are multiples of a power of two, so this is exact, and it needs no gather */
        const double at_zero = term[0], slope = term[1] - at_zero, bend = q == 3 ? term[2] - term[1] - slope : 0;
        for (int r = 0; r < count; r++) {
            const int32_t s = source[r];
            field[r] += q == 3 ? at_zero + slope * s + bend * (s >> 1) : at_zero + slope * s;
        }
    } else {
        for (int r = 0; r < count; r++) field[r] += term[source[r]];
    }
}

INLINE void gather_fields(const tabulated *m, const uint8_t *layer, size_t i, int t, double *field, int count,
                          const int q) {
    const double base = m->base[i * m->steps + t];
    for (int r = 0; r < count; r++) field[r] = base;
    EACH_ARC(a, m, in, i, t) add_terms(m, m->terms + a->term, layer + (size_t)a->other * count, layer + i * count, field, count, q);
}

INLINE void draw_next(const tabulated *m, const double *restrict table, const double *restrict field,
                      const double *restrict u, const uint8_t *restrict own, uint8_t *restrict next, int count,
                      const int q, const int exact) {
    const tabulated local = *m; /* the stores below could otherwise alias it */
    for (int r = 0; r < count; r++) {
        const double *row = table + own[r] * local.own_stride;
        double total = 0;
        int picked = 0;
        for (int x = 0; x < q - 1; x++) {
            total += chance(&local, row + x, field[r], exact);
            picked += u[r] >= total;
        }
        next[r] = picked;
    }
}

enum { FRACTION = 14 }; /* bits of a cell */

/* Each replica's entry of the tables. An inexact field is rounded down, by 2^-FRACTION for each term. */
INLINE void find_entries(const tabulated *m, const uint8_t *layer, size_t i, int t, int32_t *restrict entry, int count,
                         const int q) {
    const uint8_t *restrict own = layer + i * count;
    const int fraction = m->exact ? 0 : FRACTION, size = m->reads_own ? q * q : q;
    const double scale = 1 << fraction;
    const int32_t top = m->top * scale, cell_stride = m->exact ? 1 : m->cell_stride, own_stride = m->own_stride;
    double base = m->base[i * m->steps + t];
    int32_t rises[size];
    for (int r = 0; r < count; r++) entry[r] = 0;
    EACH_ARC(a, m, in, i, t) { /* counted from its least, no term is negative, and so the sum can be capped */
        const uint8_t *restrict source = layer + (size_t)a->other * count;
        const double *term = m->terms + a->term;
        double least = term[0];
        for (int s = 1; s < size; s++) least = term[s] < least ? term[s] : least;
        for (int s = 0; s < size; s++) rises[s] = (term[s] - least) * scale;
        base += least;
        if (m->reads_own) {
            for (int r = 0; r < count; r++) entry[r] += rises[own[r] * q + source[r]];
        } else if (q > 4) {
            for (int r = 0; r < count; r++) entry[r] += rises[source[r]];
        } else {
            const int32_t first = rises[0], second = rises[1], third = rises[2 % q], fourth = rises[3 % q];
            for (int r = 0; r < count; r++) {
                const int32_t s = source[r], odd = -(s & 1);
                const int32_t low = first ^ ((first ^ second) & odd), high = third ^ ((third ^ fourth) & odd);
                const int32_t sum = entry[r] + (q > 2 && s > 1 ? high : low);
                entry[r] = sum < top ? sum : top;
            }
        }
        for (int r = 0; (m->reads_own || q > 4) && r < count; r++) entry[r] = entry[r] < top ? entry[r] : top;
    }
    const int32_t start = (base < m->top ? base : m->top) * scale;
    for (int r = 0; r < count; r++)
        entry[r] = ((start + entry[r] < top ? start + entry[r] : top) >> fraction) * cell_stride + own[r] * own_stride;
}

/* The leading bits of a random number nearly always fall outside the brackets of the chances, and settle the state. */
INLINE void draw_in_brackets(const tabulated *m, uint64_t *seed, uint64_t place, const uint8_t *layer, size_t i, int t,
                             uint8_t *restrict next, int count, const int q) {
    const int64_t table = m->table_at[i * m->steps + t];
    int32_t entry[MOST_REPLICAS];
    uint16_t leading[MOST_REPLICAS], bracket[MOST_REPLICAS][2];
    uint8_t close[MOST_REPLICAS];
    fill_leading(seed, leading, count);
    find_entries(m, layer, i, t, entry, count, q);
    for (int x = 0; x < q - 1; x++) {
        const uint32_t *brackets = m->brackets + table + x;
        for (int r = 0; r < count; r += 8)
            for (int k = r; k < r + 8; k++) memcpy(bracket[k], brackets + entry[k], 4);
        for (int r = 0; r < count; r++) {
            const uint8_t above = leading[r] > bracket[r][1], within = (leading[r] >= bracket[r][0]) ^ above;
            next[r] = x ? next[r] + above : above, close[r] = x ? close[r] | within : within;
        }
    }
    for (const uint8_t *at = close; (at = memchr(at, 1, close + count - at)); at++) {
        const int r = at - close;
        const uint8_t *own = layer + i * count + r;
        const double u = completed(leading[r], seed[16], place + r);
        double field = m->base[i * m->steps + t];
        EACH_ARC(a, m, in, i, t)
            field += m->terms[a->term + m->reads_own * *own * q + layer[(size_t)a->other * count + r]];
        draw_next(m, m->tables + table, &field, &u, own, next + r, 1, q, m->exact);
    }
}

/* A node's step in double precision. A state that is `certain` is not drawn, but paid for. */
static void step_in_full(const tabulated *m, uint64_t *seed, const uint8_t *layer, size_t i, int t, int certain,
                         uint8_t *next, int count, double *log_weights) {
    const double *table = m->tables + m->table_at[i * m->steps + t];
    const uint8_t *own = layer + i * count;
    double field[MOST_REPLICAS], u[MOST_REPLICAS];
    fill_uniform(seed, u, count);
    gather_fields(m, layer, i, t, field, count, m->q);
    if (certain < 0) draw_next(m, table, field, u, own, next, count, m->q, m->exact);
    for (int r = 0; certain >= 0 && r < count; r++)
        log_weights[r] += log(chance(m, table + own[r] * m->own_stride + certain, field[r], m->exact));
}

INLINE void draw_first(const double *initial, int q, uint64_t *seed, uint8_t *restrict next, int count) {
    double u[MOST_REPLICAS], total = 0;
    fill_uniform(seed, u, count);
    memset(next, 0, (unsigned)count);
    for (int x = 0; x < q - 1; x++) {
        total += initial[x];
        for (int r = 0; r < count; r++) next[r] += u[r] >= total;
    }
}

/* A state imposed[node, t] that is not -1 is taken at the cost of its chance. `seed` is 16 words, and a 17th
 * for the brackets, which a few replicas can do without. */
INLINE void run_forward_body(const tabulated *m, uint64_t *seed, const int8_t *imposed, int count, uint8_t *states,
                             double *log_weights) {
    const size_t size = (size_t)m->nodes * count;
    for (int t = 0; t < m->times; t++)
        for (size_t i = 0; i < (size_t)m->nodes; i++) {
            const size_t place = t * size + i * count;
            const int certain = imposed ? imposed[i * m->times + t] : -1, q = m->q;
            const uint8_t *layer = states + (t ? t - 1 : 0) * size;
            uint8_t *next = states + place;
            if (t == 0) draw_first(m->initial + i * q, q, seed, next, count);
            else if (certain >= 0 || !m->brackets) step_in_full(m, seed, layer, i, t - 1, certain, next, count, log_weights);
            else if (q == 2) draw_in_brackets(m, seed, place, layer, i, t - 1, next, count, 2);
            else draw_in_brackets(m, seed, place, layer, i, t - 1, next, count, q);
            if (certain >= 0) memset(next, certain, (unsigned)count);
            for (int r = 0; certain >= 0 && t == 0 && r < count; r++) log_weights[r] += log(m->initial[i * q + certain]);
        }
}
WIDEST(run_forward,
       (const tabulated *m, uint64_t *seed, const int8_t *imposed, int count, uint8_t *states, double *log_weights),
       (m, seed, imposed, count, states, log_weights))
