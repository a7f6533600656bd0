# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Orthogonalisation and spectra of the small matrices that rounding meets."""
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot, dgemv, dscal
from scipy.linalg.cython_lapack cimport dgesdd, dgesvd, dsyev

import numpy as np

# A row that loses all but this share of its norm to the rows before it is rounding noise.
cdef double DEPENDENT = 2e-15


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
    cdef int rank = 0, i, j, attempt, step = 1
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
        for attempt in range(3 if rank else 0):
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


cdef int eigen_directions(double* gram, int size, double* directions, double* values, double* work) noexcept nogil:
    """Eigenvectors, as rows, and the roots of the falling eigenvalues of a Gram matrix, which is destroyed."""
    cdef int info, i, room = 3 * size
    dsyev(b"V", b"L", &size, gram, &size, work, work + size, &room, &info)
    for i in range(size):
        values[i] = sqrt(max(work[size - 1 - i], 0.0))
        memcpy(directions + i * size, gram + (size - 1 - i) * size, size * sizeof(double))
    return info


def lq(matrix):
    """`orthonormalise` for tests: return (factor, orthonormal rows)."""
    cdef double[:, ::1] rows = np.array(matrix, dtype=float, order="C")
    cdef int count = rows.shape[0]
    cdef double[:, ::1] factor = np.empty((count, count))
    cdef double[::1] work = np.empty(count)
    cdef int rank = orthonormalise(&rows[0, 0], count, rows.shape[1], &factor[0, 0], &work[0])
    return np.asarray(factor)[:, :rank], np.asarray(rows)[:rank]


def spectrum(matrix, method):
    """The spectra for tests: (values, right singular vectors) of a square matrix by gesdd, gesvd or gram."""
    cdef double[:, ::1] copy = np.array(matrix.T @ matrix if method == "gram" else matrix, dtype=float, order="C")
    cdef int size = copy.shape[0], info
    cdef double[:, ::1] directions = np.empty((size, size))
    cdef double[::1] values = np.empty(size), work = np.empty(spectrum_work(size))
    if method == "gram":
        info = eigen_directions(&copy[0, 0], size, &directions[0, 0], &values[0], &work[0])
    else:
        info = singular_directions(&copy[0, 0], size, size, &directions[0, 0], &values[0], &work[0], method == "gesdd")
    if info:
        raise np.linalg.LinAlgError(f"LAPACK status {info}")
    return np.asarray(values), np.asarray(directions)
