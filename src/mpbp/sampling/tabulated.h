/* Any dynamics as tables. tabulate.py makes them, and says what each array holds. */
#pragma once
#include "../lanes.h"

/* An arc to or from node `other`. It adds terms[term + state of its source] to the field of its target. */
typedef struct { int32_t other, term; } arc;

typedef struct {
    int nodes, times, steps, q, exact, reads_own, own_stride, cell_stride;
    double top;
    const double *tables, *terms, *base, *initial;
    const uint32_t *brackets;
    const int64_t *table_at, *in_start, *out_start;
    const int32_t *slice_at;
    const arc *in, *out;
} tabulated;

/* The arcs that act in step t, `in` to or `out` of node i. */
#define EACH_ARC(a, m, way, i, t) \
    for (const arc *a = (m)->way + (m)->way##_start[(size_t)(m)->slice_at[t] * (m)->nodes + (i)], \
                   *end = (m)->way + (m)->way##_start[(size_t)(m)->slice_at[t] * (m)->nodes + (i) + 1]; a < end; a++)

/* A cost is the log of a weight of at most 1. -inf is softened by heat; NaN marks a state that is never taken. */
typedef struct {
    int costs, edge_costs, from_noise;
    double activity;
    const double *cost, *edge_cost;                  /* [row, x] and [row, own, neighbour] */
    const int32_t *row_at, *edge_row_at, *neighbour; /* [node, t]; and by incoming arc, [arc, t] and [arc] */
    const int64_t *arc_start;
} weighting;

/* An exact field is a place in its table. Any other counts cells, and lies between two of them. */
INLINE double chance(const tabulated *m, const double *entry, double field, const int exact) {
    if (exact) return entry[(int64_t)field];
    field = field < m->top ? field : m->top;
    const int64_t cell = (int64_t)field;
    entry += cell * m->cell_stride;
    return entry[0] + (field - cell) * (entry[m->cell_stride] - entry[0]);
}
