/* The Gibbs sampler: given all the others, one node's trajectory is a Markov chain in time, and is drawn whole.
 *
 * Under a `heat` below 1 the evidence is softened, and from noise the dynamics too. Arrays are [node, t].
 */
#include "tabulated.h"

/* A cost is the log of a weight of at most 1. -inf is softened by heat; NaN marks a state that is never taken. */
typedef struct {
    int costs, edge_costs, from_noise;
    double activity;
    const double *cost, *edge_cost;                  /* [row, x] and [row, own, neighbour] */
    const int32_t *row_at, *edge_row_at, *neighbour; /* [node, t]; and by incoming arc, [arc, t] and [arc] */
    const int64_t *arc_start;
} weighting;

typedef struct {
    uint64_t random[4];
    uint8_t *state, *drawn;
    double heat, staying, changing;
    double *field, *weight, *edge_weight, *like, *step, *ahead, *total, *own_field;
} chain;

#define SOFT_ZERO 4.0 /* what an impossible reading costs at half heat */

INLINE double heated_cost(double cost, double heat) {
    return cost > -INFINITY ? heat * cost : cost == cost && heat < 1 ? -SOFT_ZERO * heat / (1 - heat) : -INFINITY;
}

/* Nearly p to the power of heat, as a double's bits are nearly its logarithm. Any path from 1 to p will do. */
INLINE double heated_chance(double p, double heat) {
    const int64_t one = 0x3FF0000000000000;
    int64_t bits;
    if (heat == 1) return p;
    memcpy(&bits, &p, sizeof p);
    bits = one + (int64_t)(heat * ((bits & INT64_MAX) - one));
    memcpy(&p, &bits, sizeof p);
    return p;
}

static void set_heat(const weighting *w, chain *c, double heat) {
    const double peak = fmax(w->activity, 0);
    c->heat = heat, c->staying = exp(-heat * peak), c->changing = exp(heat * (w->activity - peak));
    for (int n = 0; n < w->costs; n++) c->weight[n] = exp(heated_cost(w->cost[n], heat));
    for (int n = 0; n < w->edge_costs; n++) c->edge_weight[n] = exp(heated_cost(w->edge_cost[n], heat));
}

INLINE int after(const tabulated *m, int t) { return t + 1 == m->times ? 0 : t + 1; }

INLINE void keep_in_range(double *x, const int q) {
    double sum = 0;
    for (int s = 0; s < q; s++) sum += x[s];
    if (__builtin_expect((sum < 1e-60 || sum > 1e60) && sum > 0, 0))
        for (int s = 0; s < q; s++) x[s] /= sum;
}

static void set_fields(const tabulated *m, chain *c) {
    memcpy(c->field, m->base, (size_t)m->nodes * m->steps * sizeof(double));
    for (size_t i = 0; i < (size_t)m->nodes; i++)
        for (const arc_run *run = m->in + m->in_start[i]; run < m->in + m->in_start[i + 1]; run++)
            for (int t = run->first; t < run->last; t++)
                c->field[i * m->steps + t] += m->terms[run->term + m->reads_own * m->q * c->state[i * m->times + t]
                                                       + c->state[(size_t)run->other * m->times + t]];
}

/* like[t, x]: the node's weights, times its neighbours' steps as functions of its state. */
INLINE void weigh_states(const tabulated *m, const weighting *w, const chain *c, size_t i, const int q,
                         const int exact, const int plain) {
    const int times = m->times, steps = m->steps, heated = !plain && w->from_noise;
    const int own_terms = plain ? 0 : m->reads_own * q;
    const uint8_t *own = c->state + i * times;
    double *restrict like = c->like;
    for (int t = 0; t < times; t++)
        for (int x = 0; x < q; x++) like[t * q + x] = c->weight[w->row_at[i * times + t] * q + x];
    for (int x = 0; x < q && steps < times; x++)
        like[x] *= heated ? heated_chance(m->initial[i * q + x], c->heat) : m->initial[i * q + x];
    for (int64_t arc = w->edge_costs ? w->arc_start[i] : 0; w->edge_costs && arc < w->arc_start[i + 1]; arc++)
        for (int t = 0; t < times; t++) {
            const double *edge = c->edge_weight + (size_t)w->edge_row_at[arc * times + t] * q * q;
            for (int x = 0; x < q; x++) like[t * q + x] *= edge[x * q + c->state[(size_t)w->neighbour[arc] * times + t]];
            keep_in_range(like + t * q, q);
        }
    const int64_t runs = m->out_start[i + 1] - m->out_start[i];
    for (int64_t n = 0; n < runs; n++) {
        const arc_run run = m->out[m->out_start[i] + n];
        const uint8_t *theirs = c->state + (size_t)run.other * times;
        const double *field = c->field + (size_t)run.other * steps;
        const int64_t *table_at = m->table_at + (size_t)run.other * steps;
        for (int t = run.first; t < run.last; t++) {
            const double *term = m->terms + run.term + own_terms * theirs[t], rest = field[t] - term[own[t]];
            const double *entry = m->tables + table_at[t] + theirs[t] * m->own_stride + theirs[plain ? t + 1 : after(m, t)];
            for (int x = 0; x < q; x++) {
                const double p = chance(m, entry, rest + term[x], exact);
                like[t * q + x] *= heated ? heated_chance(p, c->heat) : p;
            }
        }
        for (int t = 0; n % 32 == 31 && t < times; t++) keep_in_range(like + t * q, q);
    }
}

/* `plain` promises an open chain, a signal that ignores the receiver, and dynamics that are not heated. */
INLINE void update_node(const tabulated *m, const weighting *w, chain *c, size_t i, double *restrict marginal,
                        const int q, const int exact, const int plain) {
    const int times = m->times, steps = m->steps, ring = !plain && steps == times, reads_own = !plain && m->reads_own;
    uint8_t *own = c->state + i * times, *restrict drawn = c->drawn;
    double *restrict like = c->like, *restrict step = c->step, *restrict ahead = c->ahead, *restrict total = c->total;
    uint64_t random[4] = {c->random[0], c->random[1], c->random[2], c->random[3]};
    weigh_states(m, w, c, i, q, exact, plain);
    if (reads_own) {
        for (int n = 0; n < steps * q; n++) c->own_field[n] = m->base[i * steps + n / q];
        for (const arc_run *run = m->in + m->in_start[i]; run < m->in + m->in_start[i + 1]; run++)
            for (int t = run->first; t < run->last; t++)
                for (int x = 0; x < q; x++)
                    c->own_field[t * q + x] += m->terms[run->term + x * q + c->state[(size_t)run->other * times + t]];
    }
    /* A ring is opened at a random time, whose state is held. Position j is time `cut` + j. */
    const int cut = ring ? (int)(uniform(random) * times) : 0;
    for (int x = 0; ring && x < q; x++) like[cut * q + x] = x == own[cut];
#define TIME(j) (ring ? (cut + (j)) % times : (j))

    /* Backward: ahead[j, x] weighs all from position j on, and total[j, x] all after it. */
    for (int x = 0; x < q; x++) ahead[steps * q + x] = like[TIME(steps) * q + x], total[steps * q + x] = 1;
    keep_in_range(ahead + steps * q, q);
    for (int j = steps - 1; j >= 0; j--) {
        const int t = TIME(j);
        const double *table = m->tables + m->table_at[i * steps + t];
        for (int x = 0; x < q; x++) {
            const double field = reads_own ? c->own_field[t * q + x] : c->field[i * steps + t];
            double sum = 0;
            for (int y = 0; y < q; y++) {
                double p = chance(m, table + x * m->own_stride + y, field, exact);
                if (!plain && w->from_noise) p = heated_chance(p, c->heat);
                p *= x == y ? c->staying : c->changing;
                sum += step[(j * q + x) * q + y] = p * ahead[(j + 1) * q + y];
            }
            total[j * q + x] = sum, ahead[j * q + x] = sum * like[t * q + x];
        }
        keep_in_range(ahead + j * q, q);
    }
    double sum = 0, law[64], next_law[64];
    for (int x = 0; x < q; x++) sum += ahead[x];
    if (!(sum > 0)) { /* out of the range of doubles, even the present trajectory: it stays */
        for (int t = 0; marginal && t < times; t++) marginal[(i * times + t) * q + own[t]] += 1;
        return;
    }

    /* Forward: the draw, and the laws that it is drawn from. Their average is less noisy than that of the draws. */
    const double *options = ahead;
    int first_change = times, last_change = -1;
    for (int x = 0; x < q; x++) law[x] = ahead[x] / sum;
    for (int j = 0; j < times; j++) {
        const int t = TIME(j);
        const double threshold = uniform(random) * sum;
        double partial = 0;
        int picked = 0;
        for (int x = 0; x < q - 1; x++) picked += (partial += options[x]) <= threshold;
        drawn[t] = picked, options = step + (j * q + picked) * q, sum = total[j * q + picked];
        first_change = picked != own[t] && t < first_change ? t : first_change;
        last_change = picked != own[t] && t > last_change ? t : last_change;
        if (!marginal) continue;
        for (int x = 0; x < q; x++) marginal[(i * times + t) * q + x] += law[x], next_law[x] = 0;
        for (int x = 0; x < q && j + 1 < times; x++) {
            const double share = law[x] / (total[j * q + x] + 1e-300);
            for (int y = 0; y < q; y++) next_law[y] += share * step[(j * q + x) * q + y];
        }
        for (int x = 0; x < q; x++) law[x] = next_law[x];
    }
#undef TIME
    memcpy(c->random, random, sizeof random);
    if (last_change < 0) return;
    for (const arc_run *run = m->out + m->out_start[i]; run < m->out + m->out_start[i + 1]; run++) {
        const int last = run->last <= last_change ? run->last : last_change + 1;
        double *restrict field = c->field + (size_t)run->other * steps;
        for (int t = run->first > first_change ? run->first : first_change; t < last; t++) {
            const double *term = m->terms + run->term + (reads_own ? q * c->state[(size_t)run->other * times + t] : 0);
            field[t] += term[drawn[t]] - term[own[t]];
        }
    }
    for (int t = 0; reads_own && t < steps; t++) c->field[i * steps + t] = c->own_field[t * q + drawn[t]];
    memcpy(own, drawn, times);
}

/* Adds each node's conditional laws to marginal[node, t, x], if that is given. */
static void sweep(const tabulated *shared, const weighting *weights, chain *c, double *marginal) {
    const tabulated model = *shared, *m = &model; /* copies, which no store can alias */
    const weighting copy = *weights, *w = &copy;
    const int plain = m->steps < m->times && !m->reads_own && (!w->from_noise || c->heat == 1);
#define ALL(q, exact, plain) for (int i = 0; i < m->nodes; i++) update_node(m, w, c, i, marginal, q, exact, plain)
    if (plain && m->q == 2 && m->exact) ALL(2, 1, 1);
    else if (plain && m->q == 2) ALL(2, 0, 1);
    else if (plain && m->q == 3 && m->exact) ALL(3, 1, 1);
    else ALL(m->q, m->exact, 0);
#undef ALL
}

/* The log of the present trajectories' weight at heat `to`, over that at the present heat. */
static double log_ratio(const tabulated *m, const weighting *w, const chain *c, double to) {
    const int q = m->q, times = m->times;
    double cost = 0, zeros = 0, changes = 0, ratio = 1, log_dynamics = 0;
    for (size_t i = 0; i < (size_t)m->nodes; i++) {
        const uint8_t *own = c->state + i * times;
        for (int t = 0; t < times; t++) {
            const double part = w->cost[w->row_at[i * times + t] * q + own[t]];
            if (part > -INFINITY) cost += part; else zeros++;
        }
        for (int t = 0; w->activity && t < m->steps; t++) changes += own[t] != own[after(m, t)];
        for (int64_t arc = w->edge_costs ? w->arc_start[i] : 0; w->edge_costs && arc < w->arc_start[i + 1]; arc++)
            for (int t = 0; t < times; t++) {
                const double part = w->edge_cost[((size_t)w->edge_row_at[arc * times + t] * q + own[t]) * q
                                                 + c->state[(size_t)w->neighbour[arc] * times + t]];
                if (part > -INFINITY) cost += part / 2; else zeros += 0.5;
            }
        for (int t = m->steps < times ? -1 : 0; w->from_noise && t < m->steps; t++) {
            const size_t place = i * m->steps + t;
            const double p = t < 0 ? m->initial[i * q + own[0]] : chance(
                m, m->tables + m->table_at[place] + own[t] * m->own_stride + own[after(m, t)], c->field[place], m->exact);
            ratio *= heated_chance(p, to) / heated_chance(p, c->heat);
            if (ratio < 1e-100) log_dynamics += log(ratio), ratio = 1;
        }
    }
    cost += w->activity * changes - fmax(w->activity, 0) * m->nodes * m->steps;
    const double of_zeros = zeros ? zeros * (heated_cost(-INFINITY, to) - heated_cost(-INFINITY, c->heat)) : 0;
    return (to - c->heat) * cost + of_zeros + log_dynamics + log(ratio);
}

/* One chain, from state[node, t] at heat 0, through heats[stages], which end at 1, and `burn` sweeps more.
 *
 * gains[stage] sum to the log of its annealed importance weight. It then makes 2 * half sweeps, summed into
 * marginals[2, node, t, x], and writes `count` evenly spaced draws[count, node, t]. Returns 1; 0 if it found no
 * trajectory that fits the evidence; -1 without memory.
 */
static int run_chain(const tabulated *m, const weighting *w, const uint64_t *seed, uint8_t *state, const double *heats,
                     int stages, double *gains, int burn, int half, double *marginals, int count, uint8_t *draws) {
    const size_t sites = (size_t)m->nodes * m->times, row = (size_t)(m->times + 1) * m->q;
    chain c = {.random = {seed[0], seed[1], seed[2], seed[3]}, .state = state};
    if (!(c.field = malloc((sites + w->costs + w->edge_costs + (5 + m->q) * row) * sizeof(double)))) return -1;
    c.weight = c.field + sites, c.edge_weight = c.weight + w->costs, c.like = c.edge_weight + w->edge_costs;
    c.ahead = c.like + row, c.total = c.ahead + row, c.own_field = c.total + row;
    c.drawn = (uint8_t *)(c.own_field + row), c.step = c.own_field + 2 * row;
    set_fields(m, &c);
    for (int stage = 0; stage < stages; stage++) {
        gains[stage] = log_ratio(m, w, &c, heats[stage]);
        if (stage + 1 == stages) break;
        set_heat(w, &c, heats[stage]);
        sweep(m, w, &c, NULL);
    }
    /* A chain that still breaks the evidence has no weight, but it may yet find its way in. */
    int fits = gains[stages - 1] > -INFINITY;
    for (int n = 0; n < 4 * stages && !fits; n++) {
        sweep(m, w, &c, NULL);
        fits = log_ratio(m, w, &c, 1) > -INFINITY;
    }
    set_heat(w, &c, 1);
    for (int64_t n = -burn, kept = 0; fits && n < 2 * (int64_t)half; n++) {
        sweep(m, w, &c, n < 0 ? NULL : marginals + (n >= half) * sites * m->q);
        if ((n + 1) * count >= (kept + 1) * 2 * half && kept < count) memcpy(draws + kept++ * sites, state, sites);
    }
    free(c.field);
    return fits;
}
