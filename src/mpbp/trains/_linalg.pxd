# Row-major linear algebra for small matrices, without the GIL.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double total = 0.0
    cdef Py_ssize_t i
    for i in range(count):
        total += a[i] * b[i]
    return total


cdef inline void* address(array, bint real, Py_ssize_t* count) except NULL:
    # Of a contiguous array of float64 or intp that the caller keeps alive. A memoryview costs ten times as much.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* start = view.buf
    cdef bint fits = view.format[0] == b"d" if real else view.format[0] in b"ilq" and view.itemsize == sizeof(size_t)
    count[0] = view.len // view.itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise TypeError("an array of float64 or intp is needed")
    return start


cdef void gemm(
    bint flip_a, bint flip_b, int m, int n, int k,
    const double* a, int lda, const double* b, int ldb, double keep, double* c, int ldc,
) noexcept nogil
cdef double normalise(double* x, Py_ssize_t size) noexcept nogil
cdef int orthonormalise(double* rows, int count, int length, double* factor, double* work) noexcept nogil
cdef bint cholesky_basis(const double* rows, int count, int length, double* basis, double* work) noexcept nogil
cdef Py_ssize_t spectrum_work(int size) noexcept nogil
cdef int singular_directions(
    const double* matrix, int rows, int columns, double* directions, double* values, double* work, bint use_gesdd
) noexcept nogil
cdef int singular_vectors(
    const double* matrix, int size, double* values, double* left, double* right, double* work
) noexcept nogil
cdef int eigen_directions(double* gram, int size, double* directions, double* values, double* work) noexcept nogil
