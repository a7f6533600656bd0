/* A particle filter: forward runs that are steered by the evidence, and resampled when their weights grow uneven. */
#include "forward.h"

/* Draw each next state in proportion to its chance times its weight, and pay for that in `share`. */
INLINE void draw_steered(const tabulated *m, const weighting *w, const double *table, const double *field,
                         const double *cost, const double *u, const uint8_t *own, uint8_t *next, double *share,
                         int count) {
    const int q = m->q;
    const double peak = fmax(w->activity, 0), staying = exp(-peak), changing = exp(w->activity - peak);
    double weight[64], partial[64];
    for (int x = 0; x < q; x++) weight[x] = cost[x] == cost[x] ? exp(cost[x]) : 0;
    for (int r = 0; r < count; r++) {
        double total = 0;
        int picked = 0;
        for (int x = 0; x < q; x++) {
            const double p = own ? chance(m, table + own[r] * m->own_stride + x, field[r], m->exact) : table[x];
            partial[x] = total += p * weight[x] * (!own ? 1 : x == own[r] ? staying : changing);
        }
        for (int x = 0; x < q - 1; x++) picked += partial[x] <= u[r] * total;
        next[r] = picked, share[r] *= total;
    }
}

/* Scale the shares to a mean of 1, and return the log of the mean that they had. */
INLINE double levelled(double *share, int count) {
    double mean = 0;
    for (int r = 0; r < count; r++) mean += share[r] / count;
    for (int r = 0; mean > 0 && r < count; r++) share[r] /= mean;
    return log(mean);
}

/* Writes one trajectory[node, t], and the log of an unbiased estimate of Z, which is its importance weight.
 * states[t + 1, node, count] and parents[t, count] are room to work in. Tables whose rows sum to 1 are `normalised`. */
INLINE void run_filter_body(const tabulated *m, const weighting *w, uint64_t *seed, int count, int normalised,
                            uint8_t *states, int32_t *parents, uint8_t *trajectory, double *log_z) {
    const int q = m->q, times = m->times;
    const size_t layer = (size_t)m->nodes * count;
    double field[MOST_REPLICAS], u[MOST_REPLICAS], share[MOST_REPLICAS];
    uint8_t *before = states + times * layer; /* the last layer, after resampling */
    *log_z = 0;
    for (int r = 0; r < count; r++) share[r] = 1;
    for (int t = 0, steered = 0; t < times; t++) {
        uint8_t *now = states + t * layer;
        for (size_t i = 0; i < (size_t)m->nodes; i++) {
            const double *cost = w->cost + w->row_at[i * times + t] * q;
            const double *table = t ? m->tables + m->table_at[i * m->steps + t - 1] : m->initial + i * q;
            int plain = t && normalised && !w->activity;
            for (int x = 0; x < q; x++) plain &= cost[x] == 0;
            fill_uniform(seed, u, count);
            if (t && q == 2) gather_fields(m, before, i, t - 1, field, count, 2);
            else if (t) gather_fields(m, before, i, t - 1, field, count, q);
            if (plain && q == 2 && m->exact) draw_next(m, table, field, u, before + i * count, now + i * count, count, 2, 1);
            else if (plain) draw_next(m, table, field, u, before + i * count, now + i * count, count, q, m->exact);
            else draw_steered(m, w, table, field, cost, u, t ? before + i * count : NULL, now + i * count, share, count);
            for (int64_t a = w->arc_start[i]; w->edge_costs && a < w->arc_start[i + 1]; a++) {
                const double *edge = w->edge_cost + (size_t)w->edge_row_at[a * times + t] * q * q;
                for (int r = 0; (size_t)w->neighbour[a] < i && r < count; r++)
                    share[r] *= exp(edge[now[i * count + r] * q + now[(size_t)w->neighbour[a] * count + r]]);
            }
            if ((!plain || w->edge_costs) && ++steered % 8 == 0) *log_z += levelled(share, count);
        }
        *log_z += levelled(share, count);
        if (!(*log_z > -INFINITY)) return;
        double squares = 0, reached = share[0];
        int32_t *parent = parents + (size_t)t * count;
        for (int r = 0; r < count; r++) squares += share[r] * share[r], parent[r] = r;
        if (squares < 2 * count && t + 1 < times) {
            memcpy(before, now, layer);
            continue;
        }
        fill_uniform(seed, u, 4);
        for (int r = 0, from = 0; r < count; r++) { /* systematic resampling */
            while (reached <= r + u[0] && from + 1 < count) reached += share[++from];
            parent[r] = from;
        }
        for (int r = 0; r < count; r++) share[r] = 1;
        for (size_t at = 0; at < layer; at += count)
            for (int r = 0; r < count; r++) before[at + r] = now[at + parent[r]];
    }
    for (int t = times - 1, r = (int)(u[1] * count); t >= 0; t--) {
        r = parents[(size_t)t * count + r];
        for (size_t i = 0; i < (size_t)m->nodes; i++) trajectory[i * times + t] = states[t * layer + i * count + r];
    }
}
WIDEST(run_filter,
       (const tabulated *m, const weighting *w, uint64_t *seed, int count, int normalised, uint8_t *states,
        int32_t *parents, uint8_t *trajectory, double *log_z),
       (m, w, seed, count, normalised, states, parents, trajectory, log_z))
