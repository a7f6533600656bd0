# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Orthogonalisation and spectra of the small matrices that rounding meets."""
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot, dgemm, dgemv, dscal
from scipy.linalg.cython_lapack cimport dgesdd, dgesvd

import numpy as np


cdef extern from "small_gemm.h" nogil:
    bint small_gemm(bint, bint, int, int, int, const double*, int, const double*, int, bint, double*, int)

# A row that loses all but this share of its norm to the rows before it is rounding noise.
cdef double DEPENDENT = 2e-15
cdef double CHOLESKY_IS_SAFE = 1e-12


cdef void gemm(
    bint flip_a, bint flip_b, int m, int n, int k,
    const double* a, int lda, const double* b, int ldb, double keep, double* c, int ldc,
) noexcept nogil:
    """c[m, n] = keep * c + op(a)[m, k] op(b)[k, n], where keep is 0 or 1."""
    if small_gemm(flip_a, flip_b, m, n, k, a, lda, b, ldb, keep != 0.0, c, ldc):
        return
    # BLAS is column-major, so it computes the transpose.
    cdef char op_a = b"T" if flip_a else b"N"
    cdef char op_b = b"T" if flip_b else b"N"
    cdef double one = 1.0
    dgemm(&op_b, &op_a, &n, &m, &k, &one, <double*>b, &ldb, <double*>a, &lda, &keep, c, &ldc)


cdef double normalise(double* x, Py_ssize_t size) noexcept nogil:
    """Scale x to unit norm, unless it is zero, and return the norm that it had."""
    cdef int n = <int>size, step = 1, i
    cdef double norm = sqrt(ddot(&n, x, &step, x, &step)), largest = 0.0, inverse
    if 1e-140 < norm < 1e140:
        inverse = 1.0 / norm
        dscal(&n, &inverse, x, &step)
        return norm
    # The squares left the range of a double.
    for i in range(n):
        largest = max(largest, fabs(x[i]))
    if not 0.0 < largest < 1e308:
        return norm
    for i in range(n):
        x[i] /= largest
    return largest * normalise(x, size) if norm == norm else norm


cdef int orthonormalise(double* rows, int count, int length, double* factor, double* work) noexcept nogil:
    """Gram-Schmidt, twice over, in place. Drop dependent rows and return how many are left, at least one.

    If `factor` is given, the input equals factor[count, count] @ output. On these thin shapes this is
    several times faster than Householder QR, and it reveals the rank.
    """
    cdef int rank = 0, i, j, _attempt, step = 1
    cdef double one = 1.0, zero = 0.0, minus = -1.0, norm, left, shrink
    cdef double* row
    if factor != NULL:
        memset(factor, 0, count * count * sizeof(double))
    for i in range(count):
        row = rows + <Py_ssize_t>rank * length
        if i != rank:
            memcpy(row, rows + <Py_ssize_t>i * length, length * sizeof(double))
        norm = normalise(row, length)
        left = 1.0 if norm != 0.0 else 0.0
        for _attempt in range(3 if rank else 0):
            dgemv(b"T", &length, &rank, &one, rows, &length, row, &step, &zero, work, &step)
            dgemv(b"N", &length, &rank, &minus, rows, &length, work, &step, &one, row, &step)
            if factor != NULL:
                for j in range(rank):
                    factor[i * count + j] += norm * left * work[j]
            shrink = normalise(row, length)
            left *= shrink
            if shrink > 0.5 or left < DEPENDENT:
                break
        if rank < length and not left < DEPENDENT:
            if factor != NULL:
                factor[i * count + rank] = norm * left
            rank += 1
    if rank == 0:
        rows[0] = 1.0
        rank = 1
    return rank


cdef bint cholesky_basis(const double* rows, int count, int length, double* basis, double* work) noexcept nogil:
    """Cholesky QR: two matrix products instead of a loop over the rows. False if the rows are too dependent for it.

    With a weakest singular value s, projecting on this basis errs by 1e-16 / s, far below the s that is cut anyway.
    """
    cdef double* lower = work
    cdef double* inverse = work + count * count
    cdef double total
    cdef int i, j, k
    gemm(False, True, count, count, length, rows, length, rows, length, 0.0, lower, count)
    memset(inverse, 0, count * count * sizeof(double))
    for i in range(count):
        for j in range(i + 1):
            total = lower[i * count + j]
            for k in range(j):
                total -= lower[i * count + k] * lower[j * count + k]
            if j < i:
                lower[i * count + j] = total * inverse[j * count + j]
            elif total > CHOLESKY_IS_SAFE * lower[i * count + i] and total > 1e-280:
                inverse[i * count + i] = 1.0 / sqrt(total)
            else:
                return False
        for k in range(i):
            total = lower[i * count + k] * inverse[i * count + i]
            for j in range(k + 1):
                inverse[i * count + j] -= total * inverse[k * count + j]
    gemm(False, False, count, length, count, inverse, count, rows, length, 0.0, basis, length)
    return True


cdef Py_ssize_t spectrum_work(int size) noexcept nogil:
    """The doubles of work space that either spectrum needs for a matrix of up to size x size."""
    return 8 * <Py_ssize_t>size * size + 80 * size + 64


cdef int singular_directions(
    const double* matrix, int rows, int columns, double* directions, double* values, double* work, bint use_gesdd
) noexcept nogil:
    """Right singular vectors, as rows, and falling singular values of matrix[rows, :columns].

    The matrix has a row stride of `rows`, which is at least `columns`. Return LAPACK's status.
    """
    cdef int info = 1, area = rows * rows, size = 5 * area + 70 * rows
    cdef double* copy = work
    cdef double* unused = work + area
    cdef double* scratch = work + 2 * area
    if use_gesdd:
        memcpy(copy, matrix, area * sizeof(double))
        dgesdd(b"S", &columns, &rows, copy, &rows, values, directions, &columns, unused, &columns,
               scratch, &size, <int*>(scratch + size), &info)
    if info != 0:
        # Divide and conquer can fail to converge; QR iteration is slower and sturdier.
        memcpy(copy, matrix, area * sizeof(double))
        dgesvd(b"S", b"N", &columns, &rows, copy, &rows, values, directions, &columns, unused, &columns,
               scratch, &size, &info)
    return info


cdef int singular_vectors(
    const double* matrix, int size, double* values, double* left, double* right, double* work
) noexcept nogil:
    """matrix = left diag(values) right, all square. QR iteration keeps small singular values to their own precision.

    If `left` is NULL, only the values are found.
    """
    cdef int info, room = 7 * size * size + 80 * size
    cdef char job = b"N" if left == NULL else b"S"
    memcpy(work, matrix, size * size * sizeof(double))
    dgesvd(&job, &job, &size, &size, work, &size, values, right, &size, left, &size, work + size * size, &room, &info)
    return info


cdef void tridiagonalise(double* a, int n, double* rows, double* diagonal, double* off, double* p) noexcept nogil:
    """Householder: rows @ a @ rows.T is tridiagonal. The symmetric matrix a is destroyed."""
    cdef int i, j, k
    cdef double norm, scale, total
    cdef double* v
    memset(rows, 0, n * n * sizeof(double))
    for k in range(n):
        rows[k * n + k] = 1.0
    for k in range(n):
        v = a + k * n  # the reflector is v[k + 1:]
        norm = 0.0
        for j in range(k + 1, n):
            norm += v[j] * v[j]
        diagonal[k] = v[k]
        off[k] = v[k + 1] if k + 1 < n else 0.0
        if k + 2 >= n or norm < 1e-200:
            continue
        off[k] = -copysign(sqrt(norm), v[k + 1])
        scale = 1.0 / (norm - off[k] * v[k + 1])
        v[k + 1] -= off[k]
        memset(p, 0, 2 * n * sizeof(double))
        for i in range(k + 1, n):
            total = scale * v[i]
            for j in range(k + 1, n):
                p[j] += total * a[i * n + j]
            for j in range(n):
                p[n + j] += total * rows[i * n + j]
        total = 0.0
        for j in range(k + 1, n):
            total += 0.5 * scale * p[j] * v[j]
        for j in range(k + 1, n):
            p[j] -= total * v[j]
        for i in range(k + 1, n):
            total, norm = v[i], p[i]
            for j in range(k + 1, n):
                a[i * n + j] -= total * p[j] + norm * v[j]
            for j in range(n):
                rows[i * n + j] -= total * p[n + j]


cdef int eigen_directions(double* gram, int size, double* directions, double* values, double* work) noexcept nogil:
    """Eigenvectors, as rows, and the roots of the falling eigenvalues of a Gram matrix of trace about 1.

    Implicit QR steps with Wilkinson's shift; non-zero if they do not converge. At these sizes LAPACK's dsyev
    spends most of its time in calls. The matrix is destroyed.
    """
    cdef int n = size, high = size - 1, low, i, j, steps = 0
    cdef double* d = work
    cdef double* e = work + n
    cdef double* rows = work + 4 * n
    cdef double half, x, z, c, s, r, first, second
    tridiagonalise(gram, n, rows, d, e, work + 2 * n)
    while high > 0:
        low = high
        while low > 0 and fabs(e[low - 1]) > 1e-16 * (fabs(d[low - 1]) + fabs(d[low])) + 1e-19:
            low -= 1
        if low == high:
            high -= 1
            continue
        steps += 1
        if steps > 30 * n:
            return 1
        half, z = 0.5 * (d[high - 1] - d[high]), e[high - 1] * e[high - 1]
        x, z = d[low] - d[high] + z / (half + copysign(sqrt(half * half + z), half)), e[low]
        for i in range(low, high):
            r = sqrt(x * x + z * z)
            c, s = (x / r, z / r) if r > 1e-150 else (1.0, 0.0)
            if i > low:
                e[i - 1] = r
            half = s * (d[i + 1] - d[i]) + 2.0 * c * e[i]
            d[i] += s * half
            d[i + 1] -= s * half
            x = e[i] = c * half - e[i]
            z = s * e[i + 1]
            if i + 1 < high:
                e[i + 1] *= c
            for j in range(i * n, i * n + n):
                first, second = rows[j], rows[j + n]
                rows[j], rows[j + n] = c * first + s * second, c * second - s * first
    for i in range(n):
        high = 0
        for j in range(n):
            if d[j] > d[high]:
                high = j
        values[i], d[high] = sqrt(max(d[high], 0.0)), -1e300
        memcpy(directions + i * n, rows + high * n, n * sizeof(double))
    return 0


def product(a, b, c, bint flip_a, bint flip_b, double keep):
    """`gemm` for tests, into c."""
    cdef Py_ssize_t count
    gemm(flip_a, flip_b, c.shape[0], c.shape[1], a.shape[1 - flip_a], <double*>address(a, True, &count), a.shape[1],
         <double*>address(b, True, &count), b.shape[1], keep, <double*>address(c, True, &count), c.shape[1])


def lq(matrix):
    """`orthonormalise` for tests: return (factor, orthonormal rows)."""
    cdef Py_ssize_t n
    rows, factor, work = np.array(matrix, dtype=float, order="C"), np.empty((len(matrix),) * 2), np.empty(len(matrix))
    cdef int rank = orthonormalise(<double*>address(rows, True, &n), len(rows), rows.shape[1],
                                   <double*>address(factor, True, &n), <double*>address(work, True, &n))
    return factor[:, :rank], rows[:rank]


def spectrum(matrix, method):
    """The spectra for tests: (values, right singular vectors) of a square matrix by gesdd, gesvd or gram."""
    cdef Py_ssize_t n
    cdef int size = len(matrix), info
    copy = np.array(matrix.T @ matrix if method == "gram" else matrix, dtype=float, order="C")
    directions, values, work = np.empty((size, size)), np.empty(size), np.empty(spectrum_work(size))
    cdef double* source = <double*>address(copy, True, &n)
    cdef double* vectors = <double*>address(directions, True, &n)
    cdef double* sizes = <double*>address(values, True, &n)
    cdef double* room = <double*>address(work, True, &n)
    if method == "gram":
        info = eigen_directions(source, size, vectors, sizes, room)
    else:
        info = singular_directions(source, size, size, vectors, sizes, room, method == "gesdd")
    if info:
        raise np.linalg.LinAlgError(f"LAPACK status {info}")
    return values, directions
