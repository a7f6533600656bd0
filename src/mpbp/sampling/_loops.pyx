# cython: language_level=3
"""The Python face of the compiled loops in this folder's headers."""
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "tally.h" nogil:
    enum: MOST_REPLICAS
    ctypedef struct arc:
        pass
    ctypedef struct tabulated:
        int nodes, times, steps, q, exact, reads_own, own_stride, cell_stride
        double top
        double *tables
        double *terms
        double *base
        double *initial
        uint32_t *brackets
        int64_t *table_at
        int64_t *in_start
        int64_t *out_start
        int32_t *slice_at
        arc *incoming "in"
        arc *out
    ctypedef struct moment_sums:
        int times, nodes, count, first_anchor, unit, two_levels
        double low, high
        double *values
        double *w
        double *ww
        double *single
        double *pairs
        double *totals
    void run_forward(tabulated*, uint64_t*, int8_t*, int, uint8_t*, double*)
    void decode(uint8_t*, double*, size_t, double*)
    void tally_moments(moment_sums*, int*)
    void tally_energy(int, int, int64_t*, int64_t*, double*, double*, double*, double*, int, double*)
    void tally_states(uint8_t*, int, int, int, int, int, int, double*, double*, double*)

cdef extern from "gibbs.h" nogil:
    ctypedef struct weighting:
        int costs, edge_costs, from_noise
        double activity
        double *cost
        double *edge_cost
        int32_t *row_at
        int32_t *edge_row_at
        int32_t *neighbour
        int64_t *arc_start
    int run_chain(tabulated*, weighting*, uint64_t*, uint8_t*, double*, int, double*, int, int, double*, int, uint8_t*)

cdef extern from "filter.h" nogil:
    void run_filter(tabulated*, weighting*, uint64_t*, int, int, uint8_t*, int32_t*, uint8_t*, double*)

cdef extern from "glauber.h" nogil:
    enum: LANES, PLANES, BATCH, CHUNK, TAIL_ERROR
    ctypedef struct spin_law:
        pass
    ctypedef struct glauber_model:
        int nodes, times
        int32_t *start
        int32_t *source
        double *coupling
        int16_t *rise
        spin_law *laws
    void run_glauber(bint, glauber_model*, uint64_t*, int, uint16_t*, int32_t*, float*)
    void tally_glauber(glauber_model*, uint16_t*, uint16_t*, int, int32_t*, int32_t*, double*)

cdef extern from "normals.h" nogil:
    void build_ziggurat()
    void fill_normal(uint64_t*, double*, size_t)
    void fill_uniforms(uint64_t*, double*, size_t)

build_ziggurat()
REPLICAS = MOST_REPLICAS
GLAUBER_SIZES = LANES, BATCH, CHUNK, TAIL_ERROR


cdef void* at(array, int itemsize, Py_ssize_t count=0) except? NULL:
    """Of a contiguous array of at least `count` items, which the caller keeps alive; NULL for None."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    cdef bint fits = view.itemsize == itemsize and view.len >= count * itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array has the wrong type or size")
    return start


cdef inline double* reals(array, Py_ssize_t count=0) except? NULL:
    return <double*>at(array, 8, count)


cdef tabulated model_of(t) except *:
    cdef tabulated m
    (m.nodes, m.steps), m.times, m.q, m.top = t.base.shape, t.times, t.initial.shape[1], t.top
    m.exact, m.reads_own, m.own_stride, m.cell_stride = t.exact, t.reads_own, t.own_stride, t.cell_stride
    m.tables, m.terms, m.base, m.initial = reals(t.tables), reals(t.terms), reals(t.base), reals(t.initial)
    m.table_at = <int64_t*>at(t.table_at, 8, t.base.size)
    m.in_start, m.out_start = <int64_t*>at(t.in_start, 8, m.nodes + 1), <int64_t*>at(t.out_start, 8, m.nodes + 1)
    m.slice_at = <int32_t*>at(t.slice_at, 4, m.steps)
    m.incoming, m.out = <arc*>at(t.incoming, 4), <arc*>at(t.outgoing, 4)
    return m


cdef weighting weighting_of(weights) except *:
    cdef weighting w
    w.costs, w.edge_costs, w.from_noise = weights.cost.size, weights.edge_cost.size, weights.from_noise
    w.activity, w.cost, w.edge_cost = weights.activity, reals(weights.cost), reals(weights.edge_cost)
    w.row_at, w.edge_row_at = <int32_t*>at(weights.row_at, 4), <int32_t*>at(weights.edge_row_at, 4)
    w.neighbour, w.arc_start = <int32_t*>at(weights.neighbour, 4), <int64_t*>at(weights.arc_start, 8)
    return w


def forward(tables, seed, imposed, states, log_weights, brackets=None):
    cdef tabulated m = model_of(tables)
    cdef int count = states.shape[2]
    m.brackets = <uint32_t*>at(brackets, 4, tables.tables.size)
    if count > MOST_REPLICAS or count % (8 if m.brackets else 4):
        raise ValueError("the replicas do not fit the lanes")
    cdef Py_ssize_t sites = <Py_ssize_t>m.nodes * m.times
    cdef void* words = at(seed, 8, 17 if m.brackets else 16)
    cdef void* certain = at(imposed, 1, sites)
    cdef void* result = at(states, 1, sites * count)
    cdef double* logs = reals(log_weights, count)
    with nogil:
        run_forward(&m, <uint64_t*>words, <int8_t*>certain, count, <uint8_t*>result, logs)


def particle_filter(tables, weights, seed, bint normalised, states, parents, trajectory):
    """See `run_filter`. Return the log weight."""
    cdef tabulated m = model_of(tables)
    cdef weighting w = weighting_of(weights)
    cdef int count = parents.shape[1]
    cdef double log_z
    if count > MOST_REPLICAS or count % 4:
        raise ValueError("the replicas do not fit the lanes")
    cdef void* words = at(seed, 8, 16)
    cdef void* room = at(states, 1, <Py_ssize_t>m.nodes * (m.times + 1) * count)
    cdef void* lineage = at(parents, 4, m.times * count)
    cdef void* result = at(trajectory, 1, <Py_ssize_t>m.nodes * m.times)
    with nogil:
        run_filter(&m, &w, <uint64_t*>words, count, normalised, <uint8_t*>room, <int32_t*>lineage, <uint8_t*>result,
                   &log_z)
    return log_z


def chain(tables, weights, seed, state, heats, gains, int burn, int half, marginals, draws):
    """See `run_chain`. Return whether the chain fits the evidence."""
    cdef tabulated m = model_of(tables)
    cdef weighting w = weighting_of(weights)
    cdef Py_ssize_t sites = <Py_ssize_t>m.nodes * m.times
    cdef int status, stages = len(heats), count = len(draws)
    cdef void* words = at(seed, 8, 4)
    cdef void* start = at(state, 1, sites)
    cdef void* kept = at(draws, 1, count * sites)
    cdef double* path = reals(heats)
    cdef double* gained = reals(gains, stages)
    cdef double* sums = reals(marginals, 2 * sites * m.q)
    with nogil:
        status = run_chain(&m, &w, <uint64_t*>words, <uint8_t*>start, path, stages, gained, burn, half, sums, count,
                           <uint8_t*>kept)
    if status < 0:
        raise MemoryError
    return status == 1


def decoded(states, levels, values):
    """values = levels[states]."""
    cdef size_t count = states.size
    if count % 8:
        raise ValueError("the replicas do not fit the lanes")
    cdef void* source = at(states, 1)
    cdef double* table = reals(levels, 2)
    cdef double* target = reals(values, count)
    with nogil:
        decode(<uint8_t*>source, table, count, target)


def add_moments(values, w, ww, int first_anchor, bint unit, two_levels, single, pairs, totals):
    cdef moment_sums s
    s.times, s.nodes, s.count = values.shape
    if s.count > MOST_REPLICAS or s.count % 8:
        raise ValueError("the replicas do not fit the lanes")
    cdef Py_ssize_t sites = <Py_ssize_t>s.times * s.nodes, planes = (1 if unit else 2) if two_levels else 5
    s.first_anchor, s.unit, s.two_levels = first_anchor, unit, bool(two_levels)
    s.low, s.high = two_levels or (0, 0)
    s.values, s.w, s.ww = reals(values), reals(w, s.count), reals(ww, s.count)
    s.totals = reals(totals, s.times * s.count)
    s.single, s.pairs = reals(single, 3 * sites), reals(pairs, planes * sites * (s.times - first_anchor))
    cdef int status
    with nogil:
        tally_moments(&s, &status)
    if status:
        raise MemoryError


def add_energy(values, int t, start, source, J, w, by_node, by_replica):
    """Of the step from time t, into by_node[node, t] and by_replica[t, replica]."""
    cdef int nodes = values.shape[1], count = values.shape[2], steps = len(values) - 1
    if count % 8 or not 0 <= t < steps:
        raise ValueError("the replicas do not fit the lanes")
    cdef void* starts = at(start, 8, nodes + 1)
    cdef void* sources = at(source, 8)
    cdef double* couplings = reals(J)
    cdef double* earlier = reals(values) + <size_t>t * nodes * count
    cdef double* weights = reals(w, count)
    cdef double* first = reals(by_node, <Py_ssize_t>nodes * steps) + t
    cdef double* second = reals(by_replica, steps * count) + t * count
    with nogil:
        tally_energy(nodes, count, <int64_t*>starts, <int64_t*>sources, couplings, earlier, weights,
                     first, steps, second)


def add_states(states, int used, int bins, int lasting, w, ww, sums):
    cdef int times = states.shape[0], nodes = states.shape[1], count = states.shape[2]
    if count % 8 or not used <= count <= MOST_REPLICAS:
        raise ValueError("the replicas do not fit the lanes")
    cdef void* source = at(states, 1)
    cdef double* weights = reals(w, count)
    cdef double* squares = reals(ww, count)
    cdef double* target = reals(sums, <Py_ssize_t>(1 if ww is None else 2) * times * nodes * (bins + (lasting >= 0)))
    with nogil:
        tally_states(<uint8_t*>source, times, nodes, count, used, bins, lasting, weights, squares, target)


cdef glauber_model ising_of(g) except *:
    cdef glauber_model m
    m.nodes, m.times, m.laws = len(g.laws), g.times, <spin_law*>at(g.laws, sizeof(spin_law))
    m.start, m.source = <int32_t*>at(g.start, 4, m.nodes + 1), <int32_t*>at(g.source, 4)
    m.coupling, m.rise = reals(g.coupling, len(g.source)), <int16_t*>at(g.rise, 2, len(g.source))
    return m


def glauber(model, seed, int planes, spins, ups, energies, bint plain):
    cdef glauber_model m = ising_of(model)
    if not 0 < planes <= PLANES:
        raise ValueError("the replicas do not fit the lanes")
    cdef void* words = at(seed, 8, 17)
    cdef void* result = at(spins, 2, <Py_ssize_t>m.nodes * m.times * LANES)
    cdef void* counts = at(ups, 4, m.times * BATCH)
    cdef void* sums = at(energies, 4, m.times * BATCH)
    with nogil:
        run_glauber(plain, &m, <uint64_t*>words, planes, <uint16_t*>result, <int32_t*>counts, <float*>sums)


def add_glauber(model, spins, used, ups, changes, frustration):
    cdef glauber_model m = ising_of(model)
    cdef Py_ssize_t sites = <Py_ssize_t>m.nodes * m.times
    cdef int anchors = changes.shape[1]
    cdef void* source = at(spins, 2, sites * LANES)
    cdef void* mask = at(used, 2, LANES)
    cdef void* counts = at(ups, 4, sites)
    cdef void* pairs = at(changes, 4, sites * anchors)
    cdef double* sums = reals(frustration, sites)
    with nogil:
        tally_glauber(&m, <uint16_t*>source, <uint16_t*>mask, m.times - anchors, <int32_t*>counts, <int32_t*>pairs,
                      sums)


def filled(array, seed, bint normal):
    """With normal numbers, or uniform ones in (0, 1). The seed moves on."""
    cdef uint64_t* words = <uint64_t*>at(seed, 8, 20)
    cdef double* target = reals(array)
    cdef size_t count = array.size
    with nogil:
        if normal:
            fill_normal(words, target, count)
        else:
            fill_uniforms(words, target, count)
    return array
