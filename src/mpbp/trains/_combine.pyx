# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The compiled `combine`. `twin.combine` is its readable definition.

Legs: la, ra and lb, rb are the bonds of A and B; x is the node's state; a, b, c are the indices of A, B and
the result; k is the result's left bond; j counts the probes of the sketch.
"""
cimport cython
from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from mpbp.trains._linalg cimport (
    address, cholesky_basis, eigen_directions, gemm, normalise, orthonormalise, singular_directions, spectrum_work,
)

import numpy as np

ctypedef Py_ssize_t size

cdef enum:
    NO_MEMORY = -1000

cdef struct Packed:
    double* data
    size* bonds
    size count
    double log_scale, discarded

cdef struct Step:
    const Packed* a
    const Packed* b
    const double* g
    const double* weights
    const double* mix
    const double* unmix
    size g_stride
    int times, q, wa, wb, wc, bond
    double threshold
    uint64_t seed

# A Gram matrix resolves squared singular values down to about 1e-15 of the largest. It is used only where
# the weight that is thrown away anyway is well above that.
cdef double GRAM_IS_SAFE = 1e-13


cdef inline double uniform(uint64_t seed, uint64_t counter) noexcept nogil:
    # SplitMix64, mapped to [-1, 1).
    cdef uint64_t z = seed + (counter + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <double><long long>((z ^ (z >> 31)) >> 11) * (1.0 / 4503599627370496.0) - 1.0


@cython.final
cdef class Combiner:
    """One thread's work space, reused from call to call."""

    cdef double* memory
    cdef size capacity
    cdef readonly double flops  # of matrix products, since this object was made

    # The call in progress.
    cdef int times, q, wa, wb, wc, probes, bond
    cdef double threshold, log_scale, discarded
    cdef uint64_t seed
    cdef const double* a
    cdef const double* b
    cdef const double* g
    cdef const double* weights
    cdef const double* mix
    cdef const double* unmix
    cdef size g_stride
    cdef const size* bonds_a
    cdef const size* bonds_b
    cdef size* bonds

    # Slices of `memory`.
    cdef size sketch_slot, core_slot
    cdef double* sketches
    cdef double* cores
    cdef double* ag
    cdef double* half
    cdef double* product
    cdef double* carry
    cdef double* thin
    cdef double* thin_other
    cdef double* square
    cdef double* directions
    cdef double* values
    cdef double* work

    def __dealloc__(self):
        free(self.memory)

    cdef int combine(self, const Step* step, Packed* result) noexcept nogil:
        """Fill `result` with newly allocated memory. Return 0, NO_MEMORY, or LAPACK's status."""
        cdef int t, status, inherited = 4
        cdef size total = 0
        cdef bint small = step.threshold == 0.0
        self.times, self.q, self.wa, self.wb, self.wc = step.times, step.q, step.wa, step.wb, step.wc
        self.a, self.bonds_a, self.b, self.bonds_b = step.a.data, step.a.bonds, step.b.data, step.b.bonds
        self.g, self.g_stride, self.weights = step.g, step.g_stride, step.weights
        self.mix, self.unmix = step.mix, step.unmix
        self.threshold, self.seed = step.threshold, step.seed
        self.bonds = result.bonds = <size*>malloc((self.times + 1) * sizeof(size))
        if self.bonds == NULL:
            return NO_MEMORY
        self.bonds[0] = self.bonds[self.times] = 1
        for t in range(self.times):
            small = small and self.bonds_a[t] * self.bonds_b[t] <= step.bond
            inherited = max(inherited, self.bonds_a[t], self.bonds_b[t])
        # Under a threshold, start near the bonds that come in and grow: the cost follows the size of the sketch.
        self.bond = min(step.bond, inherited + 2) if step.threshold else step.bond
        while True:
            self.probes = self.bond + self.bond // 10 + 4
            self.log_scale, self.discarded = step.a.log_scale + step.b.log_scale, 0.0
            if not self.reserve():
                return NO_MEMORY
            if small:
                self.multiply_exactly()
                break
            self.sketch_from_right()
            self.project_from_left()
            status = self.truncate_from_right()
            if status:
                return status
            if self.bond == step.bond or not self.discarded > 2 * self.threshold:
                break
            self.bond = min(step.bond, self.bond + self.bond // 3 + 1)
        for t in range(self.times):
            total += self.bonds[t] * self.bonds[t + 1] * self.q * self.wc
        result.data, result.count = <double*>malloc(total * sizeof(double)), total
        if result.data == NULL:
            return NO_MEMORY
        self.write_out(result.data, not small)
        result.log_scale, result.discarded = self.log_scale, self.discarded
        return 0

    cdef bint reserve(self) noexcept nogil:
        cdef size da = 1, db = 1, k = self.probes, i, total = 0
        for i in range(self.times):
            da, db = max(da, self.bonds_a[i]), max(db, self.bonds_b[i])
        self.sketch_slot, self.core_slot = k * da * db, k * k * self.q * self.wc
        cdef size wide = da * da * self.wb * self.wc
        cdef size[12] sizes = [
            (self.times + 1) * self.sketch_slot, self.times * self.core_slot, self.q * wide,
            max(wide, k * da * self.wb * db), max(k * self.q * self.wc * da * db, k * da * da * self.wb),
            self.sketch_slot, self.core_slot, self.core_slot, k * k, k * k, k, spectrum_work(k),
        ]
        cdef double* starts[12]
        for i in range(12):
            sizes[i] = (sizes[i] + 7) // 8 * 8
            total += sizes[i]
        if total > self.capacity:
            free(self.memory)
            self.memory = <double*>malloc((total + 8) * sizeof(double))
            self.capacity = total if self.memory != NULL else 0
            if self.memory == NULL:
                return False
        # A fixed alignment keeps BLAS on the same code path, and so the digits the same, in every thread.
        starts[0] = <double*>((<size_t>self.memory + 63) & ~<size_t>63)
        for i in range(11):
            starts[i + 1] = starts[i] + sizes[i]
        self.sketches, self.cores, self.ag, self.half = starts[0], starts[1], starts[2], starts[3]
        self.product, self.carry, self.thin, self.thin_other = starts[4], starts[5], starts[6], starts[7]
        self.square, self.directions, self.values, self.work = starts[8], starts[9], starts[10], starts[11]
        return True

    cdef inline void multiply(
        self, bint flip_a, bint flip_b, int m, int n, int k,
        const double* a, int lda, const double* b, int ldb, double keep, double* c, int ldc,
    ) noexcept nogil:
        self.flops += 2.0 * m * n * k
        gemm(flip_a, flip_b, m, n, k, a, lda, b, ldb, keep, c, ldc)

    cdef inline void rescale(self, double* x, size count) noexcept nogil:
        cdef double norm = normalise(x, count)
        self.log_scale += log(norm) if norm != 0.0 else -INFINITY

    cdef void absorb_tensor(self, const double* core, int la, int ra) noexcept nogil:
        """ag[x, c, ra, la, b] = sum over a of A[la, x, a, ra] G[x, a, b, c]."""
        cdef int x, left, b, column, wb = self.wb, wc = self.wc
        cdef size inner = la * wb, columns = wc * ra
        cdef double* target
        for x in range(self.q):
            for left in range(la):
                self.multiply(True, False, wb * wc, ra, self.wa, self.g + x * self.g_stride, wb * wc,
                              core + (<size>left * self.q + x) * self.wa * ra, ra, 0.0,
                              self.half + left * wb * columns, ra)
            target = self.ag + x * columns * inner
            for column in range(columns):
                for b in range(inner):
                    target[column * inner + b] = self.half[b * columns + column]

    cdef void change_basis(
        self, const double* matrix, bint flip, const double* source, double* target, int count, int tail
    ) noexcept nogil:
        """target[n, y, m] = sum over x of op(matrix)[y, x] source[n, x, m], for `count` n and `tail` m."""
        cdef int n, _row, m, q = self.q
        cdef size block = q * tail
        cdef double m00, m01, m10, m11
        if q != 2:
            for n in range(count):
                gemm(flip, False, q, tail, q, matrix, q, source + n * block, tail, 0.0, target + n * block, tail)
            return
        m00, m01, m10, m11 = matrix[0], matrix[2 if flip else 1], matrix[1 if flip else 2], matrix[3]
        for _row in range(count):
            for m in range(tail):
                target[m] = m00 * source[m] + m01 * source[tail + m]
                target[tail + m] = m10 * source[m] + m11 * source[tail + m]
            source += block
            target += block

    cdef void weigh(self, int t, const double* source, double* target, int count) noexcept nogil:
        """target[n, x, c] = weights[t, x, c] source[n, x, c]."""
        cdef size n, site, sites = self.q * self.wc
        cdef const double* weights = self.weights + t * sites
        for n in range(count):
            for site in range(sites):
                target[n * sites + site] = weights[site] * source[n * sites + site]

    cdef void to_norm(self, int t, double* source, double* target, int count) noexcept nogil:
        """Go to the basis in which the norm is Euclidean. The source is destroyed."""
        if self.mix == NULL:
            self.weigh(t, source, target, count)
        else:
            self.weigh(t, source, source, count)
            self.change_basis(self.mix, False, source, target, count, self.wc)

    cdef void pull_back(self, int t, const double* source, double* target, int count) noexcept nogil:
        """The transpose of `to_norm`."""
        if self.mix != NULL:
            self.change_basis(self.mix, True, source, target, count, self.wc)
            source = target
        self.weigh(t, source, target, count)

    cdef void sketch_from_right(self) noexcept nogil:
        """sketches[t][j, la, lb]: the product from time t on, contracted with the j-th random product vector."""
        cdef int t, x, j, la, ra, lb, rb, q = self.q, wb = self.wb, wc = self.wc, probes = self.probes
        cdef size i, block, drawn = probes * q * wc
        cdef const double* a = self.a
        cdef const double* b = self.b
        cdef double* later
        cdef double* sketch = self.sketches + self.times * self.sketch_slot
        for t in range(self.times):
            a += self.bonds_a[t] * q * self.wa * self.bonds_a[t + 1]
            b += self.bonds_b[t] * q * wb * self.bonds_b[t + 1]
        for j in range(probes):
            sketch[j] = 1.0
        for t in range(self.times - 1, 0, -1):
            la, ra, lb, rb = self.bonds_a[t], self.bonds_a[t + 1], self.bonds_b[t], self.bonds_b[t + 1]
            a -= <size>la * q * self.wa * ra
            b -= <size>lb * q * wb * rb
            later, sketch = sketch, sketch - self.sketch_slot
            for i in range(drawn):
                self.thin[i] = uniform(self.seed, t * drawn + i)
            self.pull_back(t, self.thin, self.thin_other, probes)
            self.absorb_tensor(a, la, ra)
            block = <size>ra * la * wb
            for x in range(q):
                # probe[j, c] ag[c, (ra, la, b)]
                self.multiply(False, False, probes, block, wc, self.thin_other + x * wc, q * wc,
                              self.ag + x * wc * block, block, 0.0, self.product, block)
                for j in range(probes):
                    # product[j][ra, (la, b)] later[j][ra, rb]
                    self.multiply(True, False, la * wb, rb, ra, self.product + j * block, la * wb,
                                  later + j * ra * rb, rb, 0.0, self.half + <size>j * la * wb * rb, rb)
                # half[(j, la), (b, rb)] B[lb, (b, rb)]
                self.multiply(False, True, probes * la, lb, wb * rb, self.half, wb * rb,
                              b + x * wb * rb, q * wb * rb, 1.0 if x else 0.0, sketch, lb)
            for j in range(probes):
                normalise(sketch + j * la * lb, la * lb)

    cdef void apply_carry(self, int t, const double* a, const double* b, int k) noexcept nogil:
        """product[k, x, c, ra, rb] = carry[k, la, lb] A[la, x, a, ra] B[lb, x, b, rb] G[x, a, b, c]."""
        cdef int la = self.bonds_a[t], ra = self.bonds_a[t + 1], lb = self.bonds_b[t], rb = self.bonds_b[t + 1]
        cdef int x, row, q = self.q, wb = self.wb, wc = self.wc
        self.absorb_tensor(a, la, ra)
        for x in range(q):
            # carry[(k, la), lb] B[lb, (b, rb)]
            self.multiply(False, False, k * la, wb * rb, lb, self.carry, lb, b + x * wb * rb, q * wb * rb,
                          0.0, self.half, wb * rb)
            for row in range(k):
                # ag[(c, ra), (la, b)] half[k][(la, b), rb]
                self.multiply(False, False, wc * ra, rb, la * wb, self.ag + <size>x * wc * ra * la * wb, la * wb,
                              self.half + <size>row * la * wb * rb, rb, 0.0,
                              self.product + (<size>row * q + x) * wc * ra * rb, rb)

    cdef void project_from_left(self) noexcept nogil:
        """Left-orthogonal cores[t][k, x, c, k'] that span what the sketch sees of the product."""
        cdef int t, j, k = 1, rank, pairs, rows, sites = self.q * self.wc
        cdef size i
        cdef const double* a = self.a
        cdef const double* b = self.b
        cdef double* core
        cdef double* basis
        cdef double* pulled
        self.carry[0] = 1.0
        for t in range(self.times):
            pairs, rows = self.bonds_a[t + 1] * self.bonds_b[t + 1], k * sites
            core = self.cores + t * self.core_slot
            self.apply_carry(t, a, b, k)
            if t == self.times - 1:
                self.to_norm(t, self.product, core, k)
                self.rescale(core, rows)
                return
            a += self.bonds_a[t] * self.q * self.wa * self.bonds_a[t + 1]
            b += self.bonds_b[t] * self.q * self.wb * self.bonds_b[t + 1]
            # sketch[j, (ra, rb)] product[(k, x, c), (ra, rb)]
            self.multiply(False, True, self.probes, rows, pairs, self.sketches + (t + 1) * self.sketch_slot, pairs,
                          self.product, pairs, 0.0, self.thin_other, rows)
            self.to_norm(t, self.thin_other, self.thin, self.probes * k)
            rank, basis, pulled = self.probes, self.thin_other, self.thin
            if rank > min(rows, pairs) or not cholesky_basis(self.thin, rank, rows, basis, self.work):
                basis, pulled = pulled, basis
                rank = orthonormalise(basis, rank, rows, NULL, self.work)
            for i in range(rows):
                for j in range(rank):
                    core[i * rank + j] = basis[<size>j * rows + i]
            self.pull_back(t, basis, pulled, rank * k)
            # basis[k', (k, x, c)] product[(k, x, c), (ra, rb)]
            self.multiply(False, False, rank, pairs, rows, pulled, rows, self.product, pairs, 0.0, self.carry, pairs)
            self.rescale(self.carry, <size>rank * pairs)
            self.bonds[t + 1] = k = rank

    cdef void multiply_exactly(self) noexcept nogil:
        """The Kronecker product itself, for when it fits in the bond."""
        cdef int t, i, k, pairs
        cdef const double* a = self.a
        cdef const double* b = self.b
        cdef double* core
        for t in range(self.times):
            k, pairs = self.bonds_a[t] * self.bonds_b[t], self.bonds_a[t + 1] * self.bonds_b[t + 1]
            for i in range(k * k):
                self.carry[i] = 1.0 if i % (k + 1) == 0 else 0.0
            self.apply_carry(t, a, b, k)
            a += self.bonds_a[t] * self.q * self.wa * self.bonds_a[t + 1]
            b += self.bonds_b[t] * self.q * self.wb * self.bonds_b[t + 1]
            core = self.cores + t * self.core_slot
            memcpy(core, self.product, <size>k * self.q * self.wc * pairs * sizeof(double))
            self.bonds[t + 1] = pairs

    cdef int cut(self, int count, double* lost) noexcept nogil:
        """How many of the singular values to keep; `lost` gets the squared weight of the rest."""
        cdef int keep = count
        lost[0] = 0.0
        while keep > 1 and (keep > self.bond or lost[0] + self.values[keep - 1] ** 2 <= self.threshold ** 2):
            keep -= 1
            lost[0] += self.values[keep] ** 2
        return keep

    cdef int truncate_from_right(self) noexcept nogil:
        """Cut each bond by SVD. The core at hand always has unit norm, so weights are relative."""
        cdef int t, i, j, k, keep = 0, rank, columns, rows, status, sites = self.q * self.wc
        cdef double lost = 0.0, scale
        cdef double* core
        cdef bint done
        for t in range(self.times - 1, 0, -1):
            core = self.cores + t * self.core_slot
            k, columns = self.bonds[t], sites * self.bonds[t + 1]
            done = False
            if k <= columns and (k > self.bond or self.threshold ** 2 >= GRAM_IS_SAFE):
                self.multiply(False, True, k, k, columns, core, columns, core, columns, 0.0, self.square, k)
                if eigen_directions(self.square, k, self.directions, self.values, self.work) == 0:
                    keep = self.cut(k, &lost)
                    done = max(lost, self.threshold ** 2) >= GRAM_IS_SAFE and self.values[keep - 1] > 1e-8
            if done:
                # core = U S V^T: keep V^T = S^-1 U^T core, and hand square[k, keep] = U S to the left.
                for i in range(keep):
                    scale = self.values[i]
                    for j in range(k):
                        self.square[j * k + i] = self.directions[i * k + j] * scale
                        self.directions[i * k + j] /= scale
                self.multiply(False, False, keep, columns, k, self.directions, k, core, columns,
                              0.0, self.thin, columns)
                memcpy(core, self.thin, <size>keep * columns * sizeof(double))
            else:
                keep = rank = orthonormalise(core, k, columns, self.square, self.work)
                lost = 0.0
                if rank > self.bond or self.threshold > 0.0:
                    status = singular_directions(self.square, k, rank, self.directions, self.values, self.work, True)
                    if status:
                        return status
                    keep = self.cut(rank, &lost)
                    self.multiply(False, False, keep, columns, rank, self.directions, rank, core, columns,
                                  0.0, self.thin, columns)
                    memcpy(core, self.thin, <size>keep * columns * sizeof(double))
                    gemm(False, True, k, keep, rank, self.square, k, self.directions, rank, 0.0, self.thin, k)
                    memcpy(self.square, self.thin, k * k * sizeof(double))
            self.discarded = max(self.discarded, sqrt(lost))
            core -= self.core_slot
            rows = self.bonds[t - 1] * sites
            self.multiply(False, False, rows, keep, k, core, k, self.square, k, 0.0, self.thin, keep)
            memcpy(core, self.thin, <size>rows * keep * sizeof(double))
            self.rescale(core, <size>rows * keep)
            self.bonds[t] = keep
        return 0

    cdef void write_out(self, double* target, bint in_norm) noexcept nogil:
        """Pack the cores, back in the plain basis. What has no weight in the norm comes out as zero."""
        cdef int t, n, site, m, k, tail, sites = self.q * self.wc
        cdef size start
        cdef double weight
        cdef double* source
        for t in range(self.times):
            source, k, tail = self.cores + t * self.core_slot, self.bonds[t], self.bonds[t + 1]
            if in_norm and self.mix != NULL:
                self.change_basis(self.unmix, False, source, self.thin, k, self.wc * tail)
                source = self.thin
            for site in range(sites):
                weight = self.weights[t * sites + site]
                if weight != 0.0:
                    weight = 1.0 / weight if in_norm else 1.0
                for n in range(k):
                    start = (<size>n * sites + site) * tail
                    for m in range(tail):
                        target[start + m] = weight * source[start + m]
            self.rescale(target, <size>k * sites * tail)
            target += <size>k * sites * tail


include "batch.pxi"
