# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Compiled contractions of two trains over the same legs. `twin.contract` is the readable definition."""
cimport cython
from libc.math cimport INFINITY, log
from libc.string cimport memcpy

from mpbp.trains._linalg cimport gemm, normalise

import numpy as np

ctypedef Py_ssize_t size


cdef inline double dot(const double* a, const double* b, size count) noexcept nogil:
    cdef double total = 0.0
    cdef size i
    for i in range(count):
        total += a[i] * b[i]
    return total


@cython.final
cdef class Overlap:
    """The sum over trajectories of A times B, with the environments that its marginals need.

    A site is a pair (x, index), flattened. `log_abs` and `sign` give the sum; a zero sum has sign 0.
    """

    cdef readonly double log_abs
    cdef readonly int sign
    cdef int times, sites
    cdef const double[::1] a, b
    cdef const size[::1] bonds_a, bonds_b
    cdef size[::1] start_a, start_b
    cdef double[:, ::1] past, future  # [t][la, lb]: all before time t, and all from t on, at unit norm
    cdef double[::1] shrink, total  # the norm taken out of future[t]; past[t] . future[t]
    cdef double[::1] half, other, moving

    def __init__(self, const double[::1] a, const size[::1] bonds_a, const double[::1] b, const size[::1] bonds_b,
                 int sites):
        cdef int t, times = bonds_a.shape[0] - 1
        cdef size widest = 1
        if bonds_b.shape[0] != times + 1:
            raise ValueError("the trains differ in length")
        self.a, self.b, self.bonds_a, self.bonds_b, self.times, self.sites = a, b, bonds_a, bonds_b, times, sites
        cdef size[::1] starts = np.zeros(2 * times + 2, dtype=np.intp)
        self.start_a, self.start_b = starts[:times + 1], starts[times + 1:]
        for t in range(times):
            self.start_a[t + 1] = self.start_a[t] + bonds_a[t] * sites * bonds_a[t + 1]
            self.start_b[t + 1] = self.start_b[t] + bonds_b[t] * sites * bonds_b[t + 1]
            widest = max(widest, bonds_a[t], bonds_b[t])
        if self.start_a[times] != a.shape[0] or self.start_b[times] != b.shape[0]:
            raise ValueError("the trains differ in their legs")
        widest *= widest
        cdef double[:, ::1] sides = np.empty((2 * times + 2, widest))
        self.past, self.future = sides[:times + 1], sides[times + 1:]
        cdef double[::1] work = np.empty(2 * times + (2 * sites + 1) * widest)
        self.shrink, self.total, work = work[:times], work[times:2 * times], work[2 * times:]
        self.moving, self.half, self.other = work[:widest], work[widest:], work[(sites + 1) * widest:]
        with nogil:
            self.sweep()

    cdef void sweep(self) noexcept nogil:
        cdef int t
        self.past[0, 0] = self.future[self.times, 0] = 1.0
        self.log_abs = 0.0
        for t in range(self.times - 1, -1, -1):
            self.step_back(t, &self.future[t + 1, 0], NULL, &self.future[t, 0])
            self.shrink[t] = normalise(&self.future[t, 0], self.pairs(t))
            self.log_abs += log(self.shrink[t]) if self.shrink[t] != 0.0 else -INFINITY
        self.sign = (self.future[0, 0] > 0) - (self.future[0, 0] < 0)
        for t in range(self.times):
            self.total[t] = dot(&self.past[t, 0], &self.future[t, 0], self.pairs(t))
            self.open_past(t)
            # A[(la, site), ra] other[(la, site), rb]
            gemm(True, False, self.bonds_a[t + 1], self.bonds_b[t + 1], self.bonds_a[t] * self.sites,
                 &self.a[self.start_a[t]], self.bonds_a[t + 1], &self.other[0], self.bonds_b[t + 1],
                 0.0, &self.past[t + 1, 0], self.bonds_b[t + 1])
            normalise(&self.past[t + 1, 0], self.pairs(t + 1))

    cdef inline size pairs(self, int t) noexcept nogil:
        return self.bonds_a[t] * self.bonds_b[t]

    cdef void open_past(self, int t) noexcept nogil:
        """other[la, site, rb] = past[la, lb] B[lb, site, rb]."""
        cdef int lb = self.bonds_b[t], columns = self.sites * self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t], columns, lb, &self.past[t, 0], lb, &self.b[self.start_b[t]], columns,
             0.0, &self.other[0], columns)

    cdef void open_future(self, int t, const double* future) noexcept nogil:
        """half[la, site, rb] = A[la, site, ra] future[ra, rb]."""
        cdef int ra = self.bonds_a[t + 1], rb = self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t] * self.sites, rb, ra, &self.a[self.start_a[t]], ra, future, rb,
             0.0, &self.half[0], rb)

    cdef void step_back(self, int t, const double* future, const double* insert, double* target) noexcept nogil:
        """target[la, lb] = sum over sites of insert[site] A[la, site, ra] future[ra, rb] B[lb, site, rb]."""
        cdef int la = self.bonds_a[t], lb = self.bonds_b[t], rb = self.bonds_b[t + 1], row, right
        self.open_future(t, future)
        if insert != NULL:
            for row in range(la * self.sites):
                for right in range(rb):
                    self.half[row * rb + right] *= insert[row % self.sites]
        gemm(False, True, la, lb, self.sites * rb, &self.half[0], self.sites * rb, &self.b[self.start_b[t]],
             self.sites * rb, 0.0, target, lb)

    cdef void read_sites(self, int t, const double* future, double* target) noexcept nogil:
        """The weight of each site at time t, between the past and the given future, over the total."""
        cdef int left, site, rb = self.bonds_b[t + 1]
        cdef size at
        self.open_future(t, future)
        for site in range(self.sites):
            target[site] = 0.0
            for left in range(self.bonds_a[t]):
                at = (left * self.sites + site) * rb
                target[site] += dot(&self.half[at], &self.other[at], rb)
            target[site] /= self.total[t] * self.shrink[t]

    cdef void insert_at(self, int t, const double* future, const double* insert) noexcept nogil:
        """Like future[t], and on its scale, but with something inserted."""
        cdef size i
        self.step_back(t, future, insert, &self.moving[0])
        for i in range(self.pairs(t)):
            self.moving[i] /= self.shrink[t]

    def marginals(self, const double[:, ::1] later):
        """Return p[t, site], and m[n, t, site], the same weighted by later[n, site] one step later."""
        cdef int t, n
        if later.shape[1] != self.sites:
            raise ValueError("one value for each site is needed")
        plain, shifted = np.empty((self.times, self.sites)), np.empty((later.shape[0], self.times - 1, self.sites))
        cdef double[:, ::1] plain_view = plain
        cdef double[:, :, ::1] shifted_view = shifted
        with nogil:
            for t in range(self.times):
                self.open_past(t)
                self.read_sites(t, &self.future[t + 1, 0], &plain_view[t, 0])
                for n in range(later.shape[0] if t + 1 < self.times else 0):
                    self.insert_at(t + 1, &self.future[t + 2, 0], &later[n, 0])
                    self.read_sites(t, &self.moving[0], &shifted_view[n, t, 0])
        return plain, shifted

    def correlations(self, const double[:, ::1] values, int s):
        """Return <values[t] values[s]> for each t < s."""
        cdef int t
        if values.shape[0] != self.times or values.shape[1] != self.sites or not 0 <= s < self.times:
            raise ValueError("one value for each time and site is needed")
        result = np.empty(s)
        cdef double[::1] view = result, weights = np.empty(self.sites)
        with nogil:
            self.insert_at(s, &self.future[s + 1, 0], &values[s, 0])
            for t in range(s - 1, -1, -1):
                self.open_past(t)
                self.read_sites(t, &self.moving[0], &weights[0])
                view[t] = dot(&weights[0], &values[t, 0], self.sites)
                self.insert_at(t, &self.moving[0], NULL)
        return result


def swap_legs(const double[::1] data, const size[::1] bonds, int states, int width):
    """The data of the train with cores [left, index, x, right]."""
    result = np.empty(data.shape[0])
    cdef double[::1] view = result
    cdef size t, left, x, index, right, start = 0
    for t in range(bonds.shape[0] - 1):
        right = bonds[t + 1]
        for left in range(bonds[t]):
            for x in range(states):
                for index in range(width):
                    memcpy(&view[start + (index * states + x) * right], &data[start + (x * width + index) * right],
                           right * sizeof(double))
            start += states * width * right
    return result
