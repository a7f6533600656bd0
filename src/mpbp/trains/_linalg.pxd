# Row-major linear algebra for small matrices, without the GIL.
from scipy.linalg.cython_blas cimport dgemm


cdef inline void gemm(
    bint flip_a, bint flip_b, int m, int n, int k,
    const double* a, int lda, const double* b, int ldb, double keep, double* c, int ldc,
) noexcept nogil:
    # c[m, n] = keep * c + op(a)[m, k] op(b)[k, n]. BLAS is column-major, so it computes the transpose.
    cdef char op_a = b"T" if flip_a else b"N"
    cdef char op_b = b"T" if flip_b else b"N"
    cdef double one = 1.0
    dgemm(&op_b, &op_a, &n, &m, &k, &one, <double*>b, &ldb, <double*>a, &lda, &keep, c, &ldc)


cdef double normalise(double* x, Py_ssize_t size) noexcept nogil
cdef int orthonormalise(double* rows, int count, int length, double* factor, double* work) noexcept nogil
cdef Py_ssize_t spectrum_work(int size) noexcept nogil
cdef int singular_directions(
    const double* matrix, int rows, int columns, double* directions, double* values, double* work, bint use_gesdd
) noexcept nogil
cdef int eigen_directions(double* gram, int size, double* directions, double* values, double* work) noexcept nogil
