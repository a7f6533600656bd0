/* The Gibbs sampler: given all the others, one node's trajectory is a Markov chain in time, and is drawn whole.
 *
 * Under a `heat` below 1 the evidence is softened, and from noise the dynamics too. Arrays are [node, t].
 */
#include "tabulated.h"

/* A node's step from t is chance(tables + entry, field). */
typedef struct { double field; int64_t entry; } step_taken;

typedef struct {
    uint64_t random[4];
    uint8_t *state;
    double heat, staying, changing;
    step_taken *taken;
    double *weight, *edge_weight, *step, *total, *own_field;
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

INLINE int64_t entry_of(const tabulated *m, const uint8_t *own, size_t i, int t) {
    return m->table_at[i * m->steps + t] + own[t] * m->own_stride + own[after(m, t)];
}

INLINE double field_of(const tabulated *m, const chain *c, size_t i, int t, int x) {
    double field = m->base[i * m->steps + t];
    EACH_ARC(a, m, in, i, t) field += m->terms[a->term + m->reads_own * m->q * x + c->state[(size_t)a->other * m->times + t]];
    return field;
}

/* like[x]: the node's weights at time t, times its neighbours' steps from t as functions of its state. */
INLINE void weigh_states(const tabulated *m, const weighting *w, const chain *c, size_t i, int t, double *like,
                         const int q, const int exact, const int plain) {
    const int times = m->times, heated = !plain && w->from_noise, own = c->state[i * times + t];
    const double *weight = c->weight + w->row_at[i * times + t] * q;
    int factors = 0;
    for (int x = 0; x < q; x++) like[x] = weight[x];
    if (t == 0 && m->steps < times)
        for (int x = 0; x < q; x++) like[x] *= heated ? heated_chance(m->initial[i * q + x], c->heat) : m->initial[i * q + x];
    if (w->edge_costs)
        for (int64_t a = w->arc_start[i]; a < w->arc_start[i + 1]; a++) {
            const double *edge = c->edge_weight + (size_t)w->edge_row_at[a * times + t] * q * q;
            for (int x = 0; x < q; x++) like[x] *= edge[x * q + c->state[(size_t)w->neighbour[a] * times + t]];
            keep_in_range(like, q);
        }
    if (t == m->steps) return;
    EACH_ARC(a, m, out, i, t) {
        const step_taken theirs = c->taken[(size_t)a->other * m->steps + t];
        const double *term = m->terms + a->term + (!plain && m->reads_own ? q * c->state[(size_t)a->other * times + t] : 0);
        const double rest = theirs.field - term[own];
        for (int x = 0; x < q; x++) {
            const double p = chance(m, m->tables + theirs.entry, rest + term[x], exact);
            like[x] *= heated ? heated_chance(p, c->heat) : p;
        }
        if (__builtin_expect(++factors % 16 == 0, 0)) keep_in_range(like, q);
    }
}

/* `plain` promises an open chain, a signal that ignores the receiver, and dynamics that are not heated. */
INLINE void update_node(const tabulated *m, const weighting *w, const chain *c, uint64_t *random, size_t i,
                        double *restrict marginal, const int q, const int exact, const int plain) {
    const int times = m->times, steps = m->steps, ring = !plain && steps == times, reads_own = !plain && m->reads_own;
    uint8_t *own = c->state + i * times;
    double *restrict step = c->step, *restrict total = c->total;
    double ahead[64], like[64];
    /* A ring is opened at a random time, whose state is held. Position j is time `cut` + j. */
    const int cut = ring ? (int)(uniform(random) * times) : 0;
#define TIME(j) (ring ? (cut + (j)) % times : (j))

    /* Backward: `ahead` weighs all from position j on. step[j, x, x'] and its sum total[j, x] weigh all after it. */
    if (ring) for (int x = 0; x < q; x++) ahead[x] = x == own[cut];
    else weigh_states(m, w, c, i, steps, ahead, q, exact, plain);
    for (int j = steps - 1; j >= 0; j--) {
        const int t = TIME(j);
        const double *table = m->tables + m->table_at[i * steps + t];
        if (ring && j == 0) for (int x = 0; x < q; x++) like[x] = x == own[cut];
        else weigh_states(m, w, c, i, t, like, q, exact, plain);
        keep_in_range(ahead, q);
        for (int x = 0; x < q; x++) {
            const double field = reads_own ? c->own_field[t * q + x] = field_of(m, c, i, t, x) : c->taken[i * steps + t].field;
            double sum = 0;
            for (int y = 0; y < q; y++) {
                double p = chance(m, table + x * m->own_stride + y, field, exact);
                if (!plain && w->from_noise) p = heated_chance(p, c->heat);
                if (w->activity) p *= x == y ? c->staying : c->changing;
                p *= ahead[y];
                step[(j * q + x) * q + y] = p, sum = y ? sum + p : p;
            }
            total[j * q + x] = sum, like[x] *= sum;
        }
        for (int x = 0; x < q; x++) ahead[x] = like[x];
    }
    double sum = 0, partial = 0;
    for (int x = 0; x < q; x++) sum += ahead[x];
    if (!(sum > 1e-290)) { /* even the present trajectory is out of the range of doubles: it stays */
        for (int t = 0; marginal && t < times; t++) marginal[(i * times + t) * q + own[t]] += 1;
        return;
    }

    /* The laws of the states, given all the other nodes. Their average is less noisy than that of the draws. */
    double *law = like, next_law[64];
    for (int x = 0; x < q; x++) law[x] = ahead[x] / sum;
    for (int j = 0; marginal; j++) {
        for (int x = 0; x < q; x++) marginal[(i * times + TIME(j)) * q + x] += law[x];
        if (j + 1 == times) break;
        for (int x = 0; x < q; x++) {
            const double share = law[x] * (1 / (total[j * q + x] + 1e-300));
            for (int y = 0; y < q; y++) next_law[y] = (x ? next_law[y] : -0.0) + share * step[(j * q + x) * q + y];
        }
        for (int x = 0; x < q; x++) law[x] = next_law[x];
    }

    /* Forward: the draw. A state that changes is put into the fields of the neighbours. */
    int picked = 0;
    double threshold = uniform(random) * sum;
    for (int x = 0; x < q - 1; x++) picked += (partial += ahead[x]) <= threshold;
    for (int j = 0;; j++) {
        const int t = TIME(j), old = own[t];
        if (picked != old) {
            own[t] = picked;
            if (t || ring) c->taken[i * steps + (t ? t : steps) - 1].entry += picked - old;
            if (t < steps) {
                c->taken[i * steps + t].entry += (picked - old) * m->own_stride;
                if (reads_own) c->taken[i * steps + t].field = c->own_field[t * q + picked];
                EACH_ARC(a, m, out, i, t) {
                    const double *term = m->terms + a->term + (reads_own ? q * c->state[(size_t)a->other * times + t] : 0);
                    c->taken[(size_t)a->other * steps + t].field += term[picked] - term[old];
                }
            }
        }
        if (j + 1 == times) break;
        const double *options = step + (j * q + picked) * q;
        threshold = uniform(random) * total[j * q + picked], partial = picked = 0;
        for (int x = 0; x < q - 1; x++) picked += (partial = x ? partial + options[x] : options[x]) <= threshold;
    }
#undef TIME
}

/* Adds each node's conditional laws to marginal[node, t, x], if that is given. */
static void sweep(const tabulated *shared, const weighting *weights, chain *state, double *marginal) {
    const tabulated model = *shared, *m = &model; /* copies, which no store can alias */
    const weighting copy = *weights, *w = &copy;
    const chain constant = *state, *c = &constant;
    uint64_t random[4] = {c->random[0], c->random[1], c->random[2], c->random[3]};
    const int plain = m->steps < m->times && !m->reads_own && (!w->from_noise || c->heat == 1);
#define ALL(q, exact, plain) for (int i = 0; i < m->nodes; i++) update_node(m, w, c, random, i, marginal, q, exact, plain)
    if (plain && m->q == 2 && m->exact) ALL(2, 1, 1);
    else if (plain && m->q == 2) ALL(2, 0, 1);
    else if (plain && m->q == 3 && m->exact) ALL(3, 1, 1);
    else ALL(m->q, m->exact, 0);
#undef ALL
    memcpy(state->random, random, sizeof random);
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
            const step_taken *taken = c->taken + i * m->steps + (t < 0 ? 0 : t);
            const double p = t < 0 ? m->initial[i * q + own[0]] : chance(m, m->tables + taken->entry, taken->field, m->exact);
            ratio *= heated_chance(p, to) / heated_chance(p, c->heat);
            if (ratio < 1e-100) log_dynamics += log(ratio), ratio = 1;
        }
    }
    cost += w->activity * changes - fmax(w->activity, 0) * m->nodes * m->steps;
    const double of_zeros = zeros ? zeros * (heated_cost(-INFINITY, to) - heated_cost(-INFINITY, c->heat)) : 0;
    return (to - c->heat) * cost + of_zeros + log_dynamics + log(ratio);
}

/* One chain, from state[node, t] at heat 0, through heats[stages], which end at 1, and `burn` sweeps more.
 * Without stages the state must fit the evidence already.
 *
 * gains[stage] sum to the log of its annealed importance weight. It then makes 2 * half sweeps, summed into
 * marginals[2, node, t, x], and writes `count` evenly spaced draws[count, node, t]. Returns 1; 0 if it found no
 * trajectory that fits the evidence; -1 without memory.
 */
static int run_chain(const tabulated *m, const weighting *w, const uint64_t *seed, uint8_t *state, const double *heats,
                     int stages, double *gains, int burn, int half, double *marginals, int count, uint8_t *draws) {
    const size_t sites = (size_t)m->nodes * m->times, row = (size_t)(m->times + 1) * m->q;
    chain c = {.random = {seed[0], seed[1], seed[2], seed[3]}, .state = state};
    if (!(c.taken = malloc((2 * sites + w->costs + w->edge_costs + (2 + m->q) * row) * sizeof(double)))) return -1;
    c.weight = (double *)(c.taken + sites), c.edge_weight = c.weight + w->costs;
    c.total = c.edge_weight + w->edge_costs, c.own_field = c.total + row, c.step = c.own_field + row;
    for (size_t i = 0; i < (size_t)m->nodes; i++)
        for (int t = 0; t < m->steps; t++) {
            const uint8_t *own = state + i * m->times;
            c.taken[i * m->steps + t] = (step_taken){field_of(m, &c, i, t, own[t]), entry_of(m, own, i, t)};
        }
    for (int stage = 0; stage < stages; stage++) {
        gains[stage] = log_ratio(m, w, &c, heats[stage]);
        if (stage + 1 == stages) break;
        set_heat(w, &c, heats[stage]);
        sweep(m, w, &c, NULL);
    }
    /* A chain that still breaks the evidence has no weight, but it may yet find its way in. */
    int fits = !stages || gains[stages - 1] > -INFINITY;
    for (int n = 0; n < 4 * stages && !fits; n++) {
        sweep(m, w, &c, NULL);
        fits = log_ratio(m, w, &c, 1) > -INFINITY;
    }
    set_heat(w, &c, 1);
    for (int64_t n = -burn, kept = 0; fits && n < 2 * (int64_t)half; n++) {
        sweep(m, w, &c, n < 0 ? NULL : marginals + (n >= half) * sites * m->q);
        if ((n + 1) * count >= (kept + 1) * 2 * half && kept < count) memcpy(draws + kept++ * sites, state, sites);
    }
    free(c.taken);
    return fits;
}
