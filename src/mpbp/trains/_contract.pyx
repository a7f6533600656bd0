# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Compiled contractions of two trains over the same legs. `twin.contract` is the readable definition."""
cimport cython
from libc.math cimport INFINITY, log
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from mpbp.trains._linalg cimport address, dot, gemm, normalise

import numpy as np

ctypedef Py_ssize_t size

cdef enum:
    MOST_POWERS = 20000


@cython.final
cdef class Overlap:
    """The sum over trajectories of A times B, with the environments that its marginals need.

    A site is a pair (x, index), flattened. `log_abs` and `sign` give the sum; a zero sum has sign 0. Of two
    endless trains, `window` times are opened between the leading eigenvectors, and the sum is the eigenvalue.
    """

    cdef readonly double log_abs
    cdef readonly int sign
    cdef int times, sites
    cdef object first, second
    cdef const double* a
    cdef const double* b
    cdef size* bonds_a
    cdef size* bonds_b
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

    def __cinit__(self, first, second, int window=2):
        cdef size t, times, length, count_a, count_b, widest = 1, sites = first.states * first.width
        self.first, self.second = first, second
        self.a, self.b = <double*>address(first.data, True, &count_a), <double*>address(second.data, True, &count_b)
        cdef const size* given_a = <size*>address(first.bonds, False, &times)
        cdef const size* given_b = <size*>address(second.bonds, False, &length)
        if times != length:
            raise ValueError("the trains differ in length")
        cdef bint endless = length == 2
        times = max(window, 2) if endless else length - 1
        for t in range(length):
            widest = max(widest, given_a[t], given_b[t])
        self.times, self.sites, self.slot = times, sites, widest * widest
        self.start_a = <size*>calloc(4 * times + 4, sizeof(size))
        self.past = <double*>malloc(((2 * times + 2 * sites + 3) * self.slot + 2 * times) * sizeof(double))
        if self.start_a == NULL or self.past == NULL:
            raise MemoryError
        self.start_b, self.future = self.start_a + times + 1, self.past + (times + 1) * self.slot
        self.moving = self.future + (times + 1) * self.slot
        self.half, self.other = self.moving + self.slot, self.moving + (sites + 1) * self.slot
        self.shrink, self.total = self.other + sites * self.slot, self.other + sites * self.slot + times
        self.bonds_a, self.bonds_b = self.start_b + times + 1, self.start_b + 2 * times + 2
        for t in range(times + 1):
            self.bonds_a[t], self.bonds_b[t] = given_a[0 if endless else t], given_b[0 if endless else t]
        for t in range(length - 1):
            count_a -= given_a[t] * sites * given_a[t + 1]
            count_b -= given_b[t] * sites * given_b[t + 1]
            if not endless:
                self.start_a[t + 1] = self.start_a[t] + given_a[t] * sites * given_a[t + 1]
                self.start_b[t + 1] = self.start_b[t] + given_b[t] * sites * given_b[t + 1]
        if count_a or count_b:
            raise ValueError("the trains differ in their legs")
        self.past[0] = self.future[times * self.slot] = 1.0
        cdef int sign
        if endless:
            with nogil:
                sign = min(self.settle(self.past, True), self.settle(self.future + times * self.slot, False))
                self.sweep()
            self.sign, self.log_abs = sign, log(self.shrink[0])
        else:
            self.sweep()

    def __dealloc__(self):
        free(self.start_a)
        free(self.past)

    cdef void sweep(self) noexcept nogil:
        cdef int t
        self.log_abs = 0.0
        for t in range(self.times - 1, -1, -1):
            self.step_back(t, self.future + (t + 1) * self.slot, NULL, self.future + t * self.slot)
            self.shrink[t] = normalise(self.future + t * self.slot, self.pairs(t))
            self.log_abs += log(self.shrink[t]) if self.shrink[t] != 0.0 else -INFINITY
        self.sign = (self.future[0] > 0) - (self.future[0] < 0)
        for t in range(self.times):
            self.total[t] = dot(self.past + t * self.slot, self.future + t * self.slot, self.pairs(t))
            self.step_on(t, self.past + t * self.slot, NULL, self.past + (t + 1) * self.slot)
            normalise(self.past + (t + 1) * self.slot, self.pairs(t + 1))

    cdef int settle(self, double* vector, bint onward) noexcept nogil:
        """Make it the leading eigenvector of one time. Return 1, or -1 if the iteration finds no positive one."""
        cdef size i, count = self.pairs(0)
        cdef double change, size_of_step
        for i in range(count):
            vector[i] = 1e-3 / (1 + i) if i else 1.0
        for _ in range(MOST_POWERS):
            if onward:
                self.step_on(0, vector, NULL, self.moving)
            else:
                self.step_back(0, vector, NULL, self.moving)
            size_of_step = normalise(self.moving, count)
            change = 0.0
            for i in range(count):
                # Keeping a share of the old vector damps an eigenvalue near -1, which a tree always has.
                change += (self.moving[i] - vector[i]) * (self.moving[i] - vector[i])
                vector[i] = self.moving[i] + 0.2 * vector[i]
            normalise(vector, count)
            if not change > 1e-27 or size_of_step == 0.0:
                return 1
        return 1 if change < 1e-14 else -1

    cdef void step_on(self, int t, const double* past, const double* insert, double* target) noexcept nogil:
        """target[ra, rb] = sum over sites of insert[site] past[la, lb] A[la, site, ra] B[lb, site, rb]."""
        cdef int la = self.bonds_a[t], ra = self.bonds_a[t + 1], rb = self.bonds_b[t + 1]
        self.open_past(t, past)
        self.weigh(self.other, insert, la, rb)
        gemm(True, False, ra, rb, la * self.sites, &self.a[self.start_a[t]], ra, self.other, rb, 0.0, target, rb)

    cdef inline void weigh(self, double* opened, const double* insert, int la, int rb) noexcept nogil:
        """opened[la, site, rb] *= insert[site]."""
        cdef int left, site, right
        for left in range(la if insert != NULL else 0):
            for site in range(self.sites):
                for right in range(rb):
                    opened[(left * self.sites + site) * rb + right] *= insert[site]

    cdef inline size pairs(self, int t) noexcept nogil:
        return self.bonds_a[t] * self.bonds_b[t]

    cdef void open_past(self, int t, const double* past) noexcept nogil:
        """other[la, site, rb] = past[la, lb] B[lb, site, rb]."""
        cdef int lb = self.bonds_b[t], columns = self.sites * self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t], columns, lb, past, lb, &self.b[self.start_b[t]], columns,
             0.0, self.other, columns)

    cdef void open_future(self, int t, const double* future) noexcept nogil:
        """half[la, site, rb] = A[la, site, ra] future[ra, rb]."""
        cdef int ra = self.bonds_a[t + 1], rb = self.bonds_b[t + 1]
        gemm(False, False, self.bonds_a[t] * self.sites, rb, ra, &self.a[self.start_a[t]], ra, future, rb,
             0.0, self.half, rb)

    cdef void step_back(self, int t, const double* future, const double* insert, double* target) noexcept nogil:
        """target[la, lb] = sum over sites of insert[site] A[la, site, ra] future[ra, rb] B[lb, site, rb]."""
        cdef int la = self.bonds_a[t], lb = self.bonds_b[t], rb = self.bonds_b[t + 1]
        self.open_future(t, future)
        self.weigh(self.half, insert, la, rb)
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
            self.open_past(t, self.past + t * self.slot)
            self.read_sites(t, self.future + (t + 1) * self.slot, plain_data + t * sites)
            for n in range(rows if t + 1 < self.times else 0):
                self.insert_at(t + 1, self.future + (t + 2) * self.slot, inserts + n * sites)
                self.read_sites(t, self.moving, shifted_data + (n * (self.times - 1) + t) * sites)
        return plain, shifted

    def runs(self, insert):
        """Return the mean of the product of insert[site] over the times up to t."""
        cdef size t, i, count
        cdef const double* weights = <double*>address(insert, True, &count)
        if count != self.sites:
            raise ValueError("one value for each site is needed")
        result = np.empty(self.times)
        cdef double* result_data = <double*>address(result, True, &count)
        cdef double scale = 1.0  # of `moving`, over that of the past
        memcpy(self.moving, self.past, self.pairs(0) * sizeof(double))
        for t in range(self.times):
            self.step_on(t, self.past + t * self.slot, NULL, self.half)
            scale = 1.0 / normalise(self.half, self.pairs(t + 1))
            self.step_on(t, self.moving, weights, self.moving)
            for i in range(self.pairs(t + 1)):
                self.moving[i] *= scale
            result_data[t] = (dot(self.moving, self.future + (t + 1) * self.slot, self.pairs(t + 1))
                              / dot(self.half, self.future + (t + 1) * self.slot, self.pairs(t + 1)))
        return result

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
                    self.open_past(t, self.past + t * self.slot)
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


def side_by_side(trains, shares):
    """The data and the bonds of the sum of shares[n] * trains[n]. The share of each is spread over all its cores."""
    cdef size t, left, site, count, times = len(trains[0].bonds) - 1, sites = trains[0].states * trains[0].width
    bonds = np.sum([train.bonds for train in trains], axis=0)
    bonds[0] = bonds[times] = 1
    data, corner = np.zeros(int(bonds[:times] @ bonds[1:]) * sites), np.zeros(times + 1, np.intp)
    cdef const size* whole = <size*>address(bonds, False, &count)
    cdef size* first = <size*>address(corner, False, &count)
    cdef const size* own
    cdef const double* source
    cdef double* core
    cdef double* target
    cdef double factor, share
    for train, share in zip(trains, shares):
        if (times < 2 or train.states * train.width != sites
                or len(train.data) != train.bonds[:times] @ train.bonds[1:] * sites):
            raise ValueError("the trains differ in their legs")
        own, source = <size*>address(train.bonds, False, &count), <double*>address(train.data, True, &count)
        core, factor = <double*>address(data, True, &count), abs(share) ** (1.0 / times)
        for t in range(times):
            for left in range(own[t]):
                for site in range(sites):
                    target = core + ((first[t] + left) * sites + site) * whole[t + 1] + first[t + 1]
                    for count in range(own[t + 1]):
                        target[count] = (-factor if t == 0 and share < 0 else factor) * source[count]
                    source += own[t + 1]
            core += whole[t] * sites * whole[t + 1]
        for t in range(1, times):
            first[t] += own[t]
    return data, bonds
