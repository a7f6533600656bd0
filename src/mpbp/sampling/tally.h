/* Weighted sums over the replicas of values[t, node, replica]. The number of replicas is a multiple of 8. */
#include "forward.h"

#define LOAD(x, r) (*(const four_reals *)((x) + (r)))
#define ADDED(v) (((v)[0] + (v)[1]) + ((v)[2] + (v)[3]))

INLINE double dot(const double *a, const double *b, int count) {
    four_reals even = {0}, odd = {0};
    for (int r = 0; r < count; r += 8) even += LOAD(a, r) * LOAD(b, r), odd += LOAD(a, r + 4) * LOAD(b, r + 4);
    even += odd;
    return ADDED(even);
}

INLINE void decode_body(const uint8_t *restrict states, const double *restrict levels, size_t count,
                        double *restrict values) {
    for (size_t n = 0; n < count; n += 8) {
        uint64_t eight;
        memcpy(&eight, states + n, 8);
        for (int k = 0; k < 8; k++) values[n + k] = levels[((const uint8_t *)&eight)[k]];
    }
}
WIDEST(decode, (const uint8_t *states, const double *levels, size_t count, double *values),
       (states, levels, count, values))

typedef struct {
    int times, nodes, count, first_anchor;
    int unit;       /* the weights are 0 or 1, so the sums with w^2 are those with w, and are left out */
    int two_levels; /* x^2 is linear in x, so the sums with squares follow from the others, and are left out */
    double low, high; /* those two levels */
    const double *values, *w, *ww;
    double *single; /* [(w x, ww x, ww xx), node, t] */
    double *pairs;  /* [(w xy, ww xy, ww xxy, ww xyy, ww xxyy), node, t, anchor], for t up to the anchor */
    double *totals; /* [t, replica], over the nodes */
} moment_sums;

/* Whether each x is above `level`, as four words for every 256 of them. */
INLINE void pack_above(const double *x, double level, int count, uint64_t *bits) {
    for (int first = 0; first < count; first += 256) {
        four_words word = {0};
        for (int r = first; r < count && r < first + 256; r += 8)
            word = (word << 2) - 2 * (four_words)(LOAD(x, r) > level) - (four_words)(LOAD(x, r + 4) > level);
        *(four_words *)(bits + first / 64) = word;
    }
}

/* With two levels and unit weights, the sums follow from counting bits. */
INLINE int count_moments(const moment_sums s) {
    const int count = s.count, words = (count + 255) / 256 * 4, anchors = s.times - s.first_anchor;
    const size_t layer = (size_t)s.nodes * count, sites = (size_t)s.nodes * s.times;
    const double gap = s.high - s.low;
    uint64_t used[MOST_REPLICAS / 64], *highs = malloc((size_t)s.times * (words + 1) * 8);
    if (!highs) return 1;
    double *sums = (double *)(highs + (size_t)s.times * words), total = 0;
    for (int r = 0; r < count; r++) total += s.w[r];
    pack_above(s.w, 0, count, used);
    for (size_t i = 0; i < (size_t)s.nodes; i++)
        for (int late = 0; late < s.times; late++) {
            const double *restrict y = s.values + late * layer + i * count;
            double *restrict totals = s.totals + (size_t)late * count, *single = s.single + i * s.times + late;
            uint64_t *own = highs + (size_t)late * words;
            int found = 0;
            for (int r = 0; r < count; r++) totals[r] += y[r];
            pack_above(y, s.low, count, own);
            for (int n = 0; n < words; n++) found += __builtin_popcountll(own[n] &= used[n]);
            sums[late] = s.low * total + gap * found;
            single[0] += sums[late], single[2 * sites] += s.low * s.low * (total - found) + s.high * s.high * found;
            for (int t = 0; late >= s.first_anchor && t <= late; t++) {
                int both = 0;
                for (int n = 0; n < words; n++) both += __builtin_popcountll(own[n] & highs[(size_t)t * words + n]);
                s.pairs[(i * s.times + t) * anchors + late - s.first_anchor]
                    += s.low * (sums[t] + gap * found) + gap * gap * both;
            }
        }
    free(highs);
    return 0;
}

/* `status` is 1 if the memory ran out. */
INLINE void tally_moments_body(const moment_sums *given, int *status) {
    const moment_sums s = *given;
    *status = s.unit && s.two_levels ? count_moments(s) : 0;
    if (s.unit && s.two_levels) return;
    const int count = s.count, anchors = s.times - s.first_anchor;
    const size_t layer = (size_t)s.nodes * count, sites = (size_t)s.nodes * s.times, plane = sites * anchors;
    double wy[MOST_REPLICAS], wwy[MOST_REPLICAS];
    for (size_t i = 0; i < (size_t)s.nodes; i++)
        for (int late = 0; late < s.times; late++) {
            const double *restrict y = s.values + late * layer + i * count;
            double *restrict totals = s.totals + (size_t)late * count, *single = s.single + i * s.times + late;
            for (int r = 0; r < count; r++) wy[r] = s.w[r] * y[r], wwy[r] = s.ww[r] * y[r], totals[r] += y[r];
            single[0] += dot(s.w, y, count);
            if (!s.unit) single[sites] += dot(s.ww, y, count);
            single[2 * sites] += dot(wwy, y, count);
            for (int t = 0; late >= s.first_anchor && t <= late; t++) {
                const double *x = s.values + t * layer + i * count;
                double *pairs = s.pairs + (i * s.times + t) * anchors + late - s.first_anchor;
                if (!s.unit) pairs[0] += dot(wy, x, count);
                if (s.two_levels) {
                    pairs[plane] += dot(wwy, x, count);
                    continue;
                }
                four_reals xy = {0}, xxy = {0}, xyy = {0}, xxyy = {0};
                for (int r = 0; r < count; r += 4) {
                    const four_reals both = LOAD(wwy, r) * LOAD(x, r), squared = both * LOAD(x, r);
                    xy += both, xxy += squared, xyy += both * LOAD(y, r), xxyy += squared * LOAD(y, r);
                }
                pairs[s.unit ? 0 : plane] += ADDED(xy);
                pairs[2 * plane] += ADDED(xxy), pairs[3 * plane] += ADDED(xyy), pairs[4 * plane] += ADDED(xxyy);
            }
        }
}
WIDEST(tally_moments, (const moment_sums *s, int *status), (s, status))

/* One step, with J in compressed rows: by_node[node * stride] gains the weighted energy, by_replica the plain one. */
INLINE void tally_energy_body(int nodes, int count, const int64_t *start, const int64_t *source, const double *J,
                              const double *earlier, const double *w, double *by_node, int stride,
                              double *restrict by_replica) {
    const double *later = earlier + (size_t)nodes * count;
    for (size_t i = 0; i < (size_t)nodes; i++) {
        four_reals sum = {0};
        for (int r = 0; r < count; r += 8) {
            four_reals even = {0}, odd = {0};
            for (int64_t arc = start[i]; arc < start[i + 1]; arc++) {
                const double *x = earlier + source[arc] * count;
                even += J[arc] * LOAD(x, r), odd += J[arc] * LOAD(x, r + 4);
            }
            even *= LOAD(later + i * count, r), odd *= LOAD(later + i * count, r + 4);
            *(four_reals *)(by_replica + r) -= even, *(four_reals *)(by_replica + r + 4) -= odd;
            sum += even * LOAD(w, r) + odd * LOAD(w, r + 4);
        }
        by_node[i * stride] -= ADDED(sum);
    }
}
WIDEST(tally_energy,
       (int nodes, int count, const int64_t *start, const int64_t *source, const double *J, const double *earlier,
        const double *w, double *by_node, int stride, double *by_replica),
       (nodes, count, start, source, J, earlier, w, by_node, stride, by_replica))

/* sums[(w, ww), node, t, bin] over states[t, node, replica]; a state beyond the bins is dropped. With `lasting` not
 * -1, a last bin counts those that have been in that state all along. `ww` is NULL if the first `used` weights are 1
 * and the others 0. */
INLINE void tally_states_body(const uint8_t *states, int times, int nodes, int count, int used, int bins, int lasting,
                              const double *w, const double *ww, double *sums) {
    const int width = bins + (lasting >= 0);
    enum { FEW_BINS = 6 };
    uint8_t still[MOST_REPLICAS];
    uint32_t counts[256] = {0};
    double found[MOST_REPLICAS];
    for (size_t i = 0; i < (size_t)nodes; i++) {
        memset(still, 1, (unsigned)count);
        for (int t = 0; t < times; t++) {
            const uint8_t *x = states + ((size_t)t * nodes + i) * count;
            double *sum = sums + (i * times + t) * width, *squares = sum + (size_t)nodes * times * width;
            for (int r = 0; lasting >= 0 && r < used; r++) still[r] &= x[r] == (uint8_t)lasting;
            for (int bin = bins <= FEW_BINS ? 0 : bins; bin < width; bin++) {
                const uint8_t *row = bin < bins ? x : still, wanted = bin < bins ? bin : 1;
                if (ww) {
                    for (int r = 0; r < count; r++) found[r] = (int32_t)(row[r] == wanted);
                    sum[bin] += dot(found, w, count), squares[bin] += dot(found, ww, count);
                } else {
                    uint16_t total = 0;
                    for (int r = 0; r < used; r++) total += row[r] == wanted;
                    sum[bin] += total;
                }
            }
            if (bins <= FEW_BINS) continue;
            const int counted = ww ? 0 : used & ~7;
            memset(counts, 0, bins * sizeof *counts);
            for (int r = 0; r < counted; r += 8) {
                uint64_t eight;
                memcpy(&eight, x + r, 8);
                for (int k = 0; k < 64; k += 8) counts[eight >> k & 255]++;
            }
            for (int bin = 0; counted && bin < bins; bin++) sum[bin] += counts[bin];
            for (int r = counted; r < used; r++)
                if (x[r] < bins) {
                    sum[x[r]] += w[r];
                    if (ww) squares[x[r]] += ww[r];
                }
        }
    }
}
WIDEST(tally_states,
       (const uint8_t *states, int times, int nodes, int count, int used, int bins, int lasting, const double *w,
        const double *ww, double *sums),
       (states, times, nodes, count, used, bins, lasting, w, ww, sums))
