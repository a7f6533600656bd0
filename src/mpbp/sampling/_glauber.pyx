# cython: language_level=3, boundscheck=False, wraparound=False
"""Kinetic Ising Monte Carlo, 512 replicas at a time. The vector loops are in glauber.h."""
from libc.stdint cimport uint32_t

import numpy as np


cdef extern from "glauber.h" nogil:
    ctypedef struct glauber_model:
        int nodes, horizon
        const int* start
        const int* source
        const int* first_group
        const int* group_sources
        const float* tables
        const float* gain
        const float* bias
        const float* inertia
        const float* initial
        const float* largest_exponent

    void glauber_simulate(int widest, const glauber_model* model, const uint32_t* seed, uint32_t* up, float* totals)
    void glauber_tally(int widest, const glauber_model* model, const uint32_t* up, const uint32_t* used,
                       const double* coupling, int first_anchor, int* ups, int* changes, double* frustration)


def _aligned(shape, dtype):
    """Zeros that start on a cache line, so that no vector straddles two."""
    count = int(np.prod(shape))
    spare = np.zeros(count + 16, dtype)
    start = -spare.ctypes.data % 64 // 4
    return spare[start:start + count].reshape(shape)


cdef class Glauber:
    """`matrix` is CSR [target, source]. `widest` caps the instructions: 0 plain, 1 AVX2, 2 AVX-512."""

    cdef glauber_model model
    cdef int widest
    cdef int[::1] start, source, first_group, group_sources
    cdef double[::1] exact_coupling
    cdef float[:, ::1] tables, rows

    def __init__(self, matrix, beta, h, m0, rho, int horizon, int widest=2):
        nodes = matrix.shape[0]
        self.start = matrix.indptr.astype(np.intc)
        # One spare entry, so that a graph without edges has an address too.
        self.source = np.append(matrix.indices, 0).astype(np.intc)
        self.exact_coupling = np.append(matrix.data, 0.0)
        degrees = np.diff(matrix.indptr)
        first_group = np.append(0, np.cumsum((degrees + 3) // 4))
        places = np.arange(matrix.nnz) + np.repeat(4 * first_group[:nodes] - matrix.indptr[:nodes], degrees)
        sources, couplings = np.zeros(4 * first_group[nodes] + 4, np.intc), np.zeros(4 * first_group[nodes] + 4)
        sources[places], couplings[places] = matrix.indices, matrix.data
        spins = 2.0 * (np.arange(16) >> np.arange(4)[:, None] & 1) - 1
        self.first_group, self.group_sources = first_group.astype(np.intc), sources
        tables = _aligned((len(couplings) // 4, 16), np.float32)
        tables[:] = couplings.reshape(-1, 4) @ spins
        self.tables = tables
        gain = -2 * beta / np.log(2)
        rows = gain, gain * h, rho, (1 + m0) / 2, -gain * (abs(h) + abs(matrix).sum(axis=1))
        self.rows = np.array([np.broadcast_to(row, nodes) for row in rows], np.float32)
        self.model = glauber_model(
            nodes, horizon, &self.start[0], &self.source[0], &self.first_group[0], &self.group_sources[0],
            &self.tables[0, 0], &self.rows[0, 0], &self.rows[1, 0], &self.rows[2, 0], &self.rows[3, 0], &self.rows[4, 0]
        )
        self.widest = widest

    def simulate(self, const uint32_t[::1] seed, uint32_t[:, :, ::1] up):
        """Fill up[t, node, 16] and return totals[t, (magnetization, energy), 512].

        Replica 16 b + lane is bit 31 - b of its lane.
        """
        if seed.shape[0] != 64 or (up.shape[0], up.shape[1], up.shape[2]) != self.shape():
            raise ValueError("64 words of seed and 16 for each spin are needed")
        totals = _aligned((self.model.horizon + 1, 2, 512), np.float32)
        cdef float[:, :, ::1] view = totals
        with nogil:
            glauber_simulate(self.widest, &self.model, &seed[0], &up[0, 0, 0], &view[0, 0, 0])
        return totals

    def tally(self, const uint32_t[:, :, ::1] up, const uint32_t[::1] used,
              int[:, ::1] ups, int[:, :, ::1] changes, double[:, ::1] frustration):
        """Add the counts of `tally_body`. The anchors are the last changes.shape[1] times."""
        with nogil:
            glauber_tally(self.widest, &self.model, &up[0, 0, 0], &used[0], &self.exact_coupling[0],
                          self.model.horizon + 1 - changes.shape[1], &ups[0, 0], &changes[0, 0, 0], &frustration[0, 0])

    def new_spins(self):
        return _aligned(self.shape(), np.uint32)

    cdef tuple shape(self):
        return self.model.horizon + 1, self.model.nodes, 16
