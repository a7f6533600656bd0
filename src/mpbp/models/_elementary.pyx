# cython: language_level=3
"""The Python face of elementary.h."""
import numpy as np


cdef extern from "elementary.h" nogil:
    void tilt(const double*, double*, size_t)
    void sine(const double*, double, double*, size_t)


cdef inline double* data(array) except? NULL:
    return <double*><size_t>array.ctypes.data


def tilted(pull, generator):
    """Numbers in [-1, 1], with densities proportional to exp(pull x)."""
    pull = np.ascontiguousarray(pull, float)
    result = np.require(generator.random(pull.shape), float, "CW")
    cdef size_t count = min(pull.size, result.size)
    cdef double* source = data(pull)
    cdef double* target = data(result)
    with nogil:
        tilt(source, target, count)
    return result


def sin(x, double half_turns=0):
    """Of x + pi * half_turns."""
    x = np.require(x, float, "C")
    result = np.empty(x.shape)
    cdef size_t count = x.size
    cdef double* source = data(x)
    cdef double* target = data(result)
    with nogil:
        sine(source, half_turns, target, count)
    return result
