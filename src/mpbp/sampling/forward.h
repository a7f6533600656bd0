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

/* A whole step of one node where the tables are exact and short, and q is at most 3: its places fit 16 bits. */
INLINE void step_in_integers(const tabulated *m, const uint8_t *layer, size_t i, int t, const double *restrict u,
                             uint8_t *restrict next, int count, const int q) {
    const double *restrict table = m->tables + m->table_at[i * m->steps + t];
    const uint16_t base = m->base[i * m->steps + t], stride = m->own_stride;
    const uint8_t *restrict own = layer + i * count;
    uint16_t place[MOST_REPLICAS];
    for (int r = 0; r < count; r++) place[r] = base + stride * own[r];
    EACH_ARC(a, m, in, i, t) {
        const double *term = m->terms + a->term;
        const uint8_t *restrict source = layer + (size_t)a->other * count;
        const int16_t at_zero = term[0], slope = term[1] - term[0];
        const int16_t bend = q == 3 ? term[2] - 2 * term[1] + term[0] : 0;
        for (int r = 0; r < count; r++) place[r] += at_zero + slope * source[r] + bend * (source[r] >> 1);
    }
    for (int r = 0; r < count; r++) {
        const double *row = table + place[r];
        next[r] = (u[r] >= row[0]) + (q == 3 ? u[r] >= row[0] + row[1] : 0);
    }
}

INLINE void forward_states(const tabulated *m, uint64_t *seed, const int8_t *imposed, int count, uint8_t *states,
                           double *log_weights, const int q) {
    double field[MOST_REPLICAS], u[MOST_REPLICAS];
    const size_t layer = (size_t)m->nodes * count;
    for (int t = 0; t < m->times; t++)
        for (int i = 0; i < m->nodes; i++) {
            uint8_t *next = states + t * layer + (size_t)i * count;
            const int certain = imposed ? imposed[(size_t)i * m->times + t] : -1;
            fill_uniform(seed, u, count);
            if (t == 0) {
                const double *initial = m->initial + (size_t)i * q;
                double total = 0;
                memset(next, 0, (unsigned)count);
                for (int x = 0; x < q - 1; x++) {
                    total += initial[x];
                    for (int r = 0; r < count; r++) next[r] += u[r] >= total;
                }
                for (int r = 0; certain >= 0 && r < count; r++) log_weights[r] += log(initial[certain]);
            } else if (q <= 3 && m->exact && m->top < 32000 && !m->reads_own && certain < 0) {
                step_in_integers(m, states + (t - 1) * layer, i, t - 1, u, next, count, q);
            } else {
                const uint8_t *own = next - layer;
                const size_t place = (size_t)i * m->steps + t - 1;
                const double *table = m->tables + m->table_at[place];
                gather_fields(m, states + (t - 1) * layer, i, t - 1, field, count, q);
                if (certain >= 0)
                    for (int r = 0; r < count; r++)
                        log_weights[r] += log(chance(m, table + own[r] * m->own_stride + certain, field[r], m->exact));
                else if (m->exact) draw_next(m, table, field, u, own, next, count, q, 1);
                else draw_next(m, table, field, u, own, next, count, q, 0);
            }
            if (certain >= 0) memset(next, certain, (unsigned)count);
        }
}

/* A state imposed[node, t] that is not -1 is taken at the cost of its chance. `seed` is 16 words. */
INLINE void run_forward_body(const tabulated *m, uint64_t *seed, const int8_t *imposed, int count, uint8_t *states,
                             double *log_weights) {
    if (m->q == 2) forward_states(m, seed, imposed, count, states, log_weights, 2);
    else if (m->q == 3) forward_states(m, seed, imposed, count, states, log_weights, 3);
    else forward_states(m, seed, imposed, count, states, log_weights, m->q);
}
WIDEST(run_forward,
       (const tabulated *m, uint64_t *seed, const int8_t *imposed, int count, uint8_t *states, double *log_weights),
       (m, seed, imposed, count, states, log_weights))
