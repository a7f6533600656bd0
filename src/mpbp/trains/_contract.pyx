# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Compiled contractions of two trains over the same legs. `twin.contract` is the readable definition."""
cimport cython
from libc.math cimport INFINITY, log
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from mpbp.trains._linalg cimport address, gemm, normalise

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
    cdef object first, second
    cdef const double* a
    cdef const double* b
    cdef const size* bonds_a
    cdef const size* bonds_b
    cdef size* start_a
    cdef size* start_b
    cdef size slot
    cdef double* past  # [t][la, lb]: all before time t, at unit norm
    cdef double* future  # [t][la, lb]: all from time t on, at unit norm
    cdef double* shrink  # the norm taken out of future[t]
    cdef double* total  # past[t] . future[t]
    cdef double* half
    cdef double* other
    cdef double* moving

    def __cinit__(self, first, second):
        cdef size t, times, length, count_a, count_b, widest = 1, sites = first.states * first.width
        self.first, self.second = first, second
        self.a, self.b = <double*>address(first.data, True, &count_a), <double*>address(second.data, True, &count_b)
        self.bonds_a = <size*>address(first.bonds, False, &times)
        self.bonds_b = <size*>address(second.bonds, False, &length)
        if times != length:
            raise ValueError("the trains differ in length")
        times -= 1
        for t in range(times):
            widest = max(widest, self.bonds_a[t], self.bonds_b[t])
        self.times, self.sites, self.slot = times, sites, widest * widest
        self.start_a = <size*>calloc(2 * times + 2, sizeof(size))
        self.past = <double*>malloc(((2 * times + 2 * sites + 3) * self.slot + 2 * times) * sizeof(double))
        if self.start_a == NULL or self.past == NULL:
            raise MemoryError
        self.start_b, self.future = self.start_a + times + 1, self.past + (times + 1) * self.slot
        self.moving = self.future + (times + 1) * self.slot
        self.half, self.other = self.moving + self.slot, self.moving + (sites + 1) * self.slot
        self.shrink, self.total = self.other + sites * self.slot, self.other + sites * self.slot + times
        for t in range(times):
            self.start_a[t + 1] = self.start_a[t] + self.bonds_a[t] * sites * self.bonds_a[t + 1]
            self.start_b[t + 1] = self.start_b[t] + self.bonds_b[t] * sites * self.bonds_b[t + 1]
        if self.start_a[times] != count_a or self.start_b[times] != count_b:
            raise ValueError("the trains differ in their legs")
        self.sweep()

    def __dealloc__(self):
        free(self.start_a)
        free(self.past)

    cdef void sweep(self) noexcept nogil:
        cdef int t
        self.past[0] = self.future[self.times * self.slot] = 1.0
        self.log_abs = 0.0
        for t in range(self.times - 1, -1, -1):
            self.step_back(t, self.future + (t + 1) * self.slot, NULL, self.future + t * self.slot)
            self.shrink[t] = normalise(self.future + t * self.slot, self.pairs(t))
            self.log_abs += log(self.shrink[t]) if self.shrink[t] != 0.0 else -INFINITY
        self.sign = (self.future[0] > 0) - (self.future[0] < 0)
        for t in range(self.times):
            self.total[t] = dot(self.past + t * self.slot, self.future + t * self.slot, self.pairs(t))
            self.open_past(t)
            # A[(la, site), ra] other[(la, site), rb]
            gemm(True, False, self.bonds_a[t + 1], self.bonds_b[t + 1], self.bonds_a[t] * self.sites,
                 &self.a[self.start_a[t]], self.bonds_a[t + 1], self.other, self.bonds_b[t + 1],
                 0.0, self.past + (t + 1) * self.slot, self.bonds_b[t + 1])
            normalise(self.past + (t + 1) * self.slot, self.pairs(t + 1))

    cdef inline size pairs(self, int t) noexcept nogil:
        return self.bonds_a[t] * self.bonds_b[t]

    cdef void open_past(self, int t) noexcept nogil:
        """other[la, site, rb] = past[la, lb] B[lb, site, rb]."""
        cdef int lb = self.bonds_b[t], columns = self.sites * self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t], columns, lb, self.past + t * self.slot, lb,
             &self.b[self.start_b[t]], columns, 0.0, self.other, columns)

    cdef void open_future(self, int t, const double* future) noexcept nogil:
        """half[la, site, rb] = A[la, site, ra] future[ra, rb]."""
        cdef int ra = self.bonds_a[t + 1], rb = self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t] * self.sites, rb, ra, &self.a[self.start_a[t]], ra, future, rb,
             0.0, self.half, rb)

    cdef void step_back(self, int t, const double* future, const double* insert, double* target) noexcept nogil:
        """target[la, lb] = sum over sites of insert[site] A[la, site, ra] future[ra, rb] B[lb, site, rb]."""
        cdef int la = self.bonds_a[t], lb = self.bonds_b[t], rb = self.bonds_b[t + 1], left, site, right
        self.open_future(t, future)
        if insert != NULL:
            for left in range(la):
                for site in range(self.sites):
                    for right in range(rb):
                        self.half[(left * self.sites + site) * rb + right] *= insert[site]
        gemm(False, True, la, lb, self.sites * rb, self.half, self.sites * rb, &self.b[self.start_b[t]],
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
        self.step_back(t, future, insert, self.moving)
        for i in range(self.pairs(t)):
            self.moving[i] /= self.shrink[t]

    def marginals(self, later):
        """Return p[t, site], and m[n, t, site], the same weighted by later[n, site] one step later."""
        cdef size t, n, count, rows = len(later), sites = self.sites
        cdef const double* inserts = <double*>address(later, True, &count)
        if count != rows * sites:
            raise ValueError("one value for each site is needed")
        plain, shifted = np.empty((self.times, sites)), np.empty((rows, self.times - 1, sites))
        cdef double* plain_data = <double*>address(plain, True, &count)
        cdef double* shifted_data = <double*>address(shifted, True, &count)
        for t in range(self.times):
            self.open_past(t)
            self.read_sites(t, self.future + (t + 1) * self.slot, plain_data + t * sites)
            for n in range(rows if t + 1 < self.times else 0):
                self.insert_at(t + 1, self.future + (t + 2) * self.slot, inserts + n * sites)
                self.read_sites(t, self.moving, shifted_data + (n * (self.times - 1) + t) * sites)
        return plain, shifted

    def correlations(self, values, int first):
        """Return <values[t] values[s]> as [t, s - first], for t < s and s from `first` on; zero elsewhere."""
        cdef size t, s, count, sites = self.sites, anchors = self.times - first
        cdef const double* inserts = <double*>address(values, True, &count)
        if count != self.times * sites or not 0 <= first < self.times:
            raise ValueError("one value for each time and site is needed")
        result, weights = np.zeros((self.times, anchors)), np.empty(sites)
        cdef double* result_data = <double*>address(result, True, &count)
        cdef double* weights_data = <double*>address(weights, True, &count)
        with nogil:
            for s in range(first, self.times):
                self.insert_at(s, self.future + (s + 1) * self.slot, inserts + s * sites)
                for t in range(s - 1, -1, -1):
                    self.open_past(t)
                    self.read_sites(t, self.moving, weights_data)
                    result_data[t * anchors + s - first] = dot(weights_data, inserts + t * sites, sites)
                    self.insert_at(t, self.moving, NULL)
        return result


def swap_legs(train):
    """The data of the train with cores [left, index, x, right]."""
    cdef size t, _left, x, index, right, count, length, total = 0, states = train.states, width = train.width
    cdef const double* source = <double*>address(train.data, True, &count)
    cdef const size* bonds = <size*>address(train.bonds, False, &length)
    for t in range(length - 1):
        total += bonds[t] * states * width * bonds[t + 1]
    if total != count:
        raise ValueError("the bonds do not fit the data")
    result = np.empty(count)
    cdef double* target = <double*>address(result, True, &count)
    for t in range(length - 1):
        right = bonds[t + 1]
        for _left in range(bonds[t]):
            for x in range(states):
                for index in range(width):
                    memcpy(target + (index * states + x) * right, source, right * sizeof(double))
                    source += right
            target += states * width * right
    return result
