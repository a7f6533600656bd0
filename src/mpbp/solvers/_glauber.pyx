# cython: language_level=3, boundscheck=False, wraparound=False
"""Kinetic Ising Monte Carlo, 512 replicas at a time. The vector loops are in glauber.h."""
from libc.stdint cimport uint32_t

import numpy as np


cdef extern from "glauber.h" nogil:
    ctypedef struct glauber_model:
        int nodes, horizon
        const int* start
        const int* source
        const float* coupling
        const float* gain
        const float* bias
        const float* inertia
        const float* initial

    void glauber_simulate(int widest, const glauber_model* model, const uint32_t* seed, uint32_t* up, float* totals)
    void glauber_tally(int widest, const glauber_model* model, const uint32_t* up, const uint32_t* used,
                       const double* coupling, int first_anchor, int* ups, int* changes, double* frustration)


cdef class Glauber:
    """`matrix` is CSR [target, source]. `widest` caps the instructions: 0 plain, 1 AVX2, 2 AVX-512."""

    cdef glauber_model model
    cdef int widest
    cdef int[::1] start, source
    cdef double[::1] exact_coupling
    cdef float[::1] coupling
    cdef float[:, ::1] rows

    def __init__(self, matrix, beta, h, m0, rho, int horizon, int widest=2):
        nodes = matrix.shape[0]
        self.start = matrix.indptr.astype(np.intc)
        # One spare entry, so that a graph without edges has an address too.
        self.source = np.append(matrix.indices, 0).astype(np.intc)
        self.exact_coupling = np.append(matrix.data, 0.0)
        self.coupling = np.asarray(self.exact_coupling, dtype=np.float32)
        gain = -2 * beta / np.log(2)
        self.rows = np.array([np.broadcast_to(row, nodes) for row in (gain, gain * h, rho, (1 + m0) / 2)], np.float32)
        self.model = glauber_model(nodes, horizon, &self.start[0], &self.source[0], &self.coupling[0],
                                   &self.rows[0, 0], &self.rows[1, 0], &self.rows[2, 0], &self.rows[3, 0])
        self.widest = widest

    def simulate(self, const uint32_t[::1] seed, uint32_t[:, :, ::1] up):
        """Fill up[t, node, 16] and return totals[t, (magnetization, energy), 512].

        Replica 16 b + lane is bit 31 - b of its lane.
        """
        if seed.shape[0] != 64 or (up.shape[0], up.shape[1], up.shape[2]) != self.shape():
            raise ValueError("64 words of seed and 16 for each spin are needed")
        totals = np.zeros((self.model.horizon + 1, 2, 512), np.float32)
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

    def shape(self):
        return self.model.horizon + 1, self.model.nodes, 16
