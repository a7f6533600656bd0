# Rounding, second half: cut the small train by SVD.

# A Gram matrix resolves squared singular values down to about 1e-15 of the largest. It is used only where
# the weight that is thrown away anyway is well above that.
cdef double GRAM_IS_SAFE = 1e-13


cdef int cut(Work* w, int count, double* lost) noexcept nogil:
    """How many of the singular values to keep; `lost` gets the squared weight of the rest."""
    cdef int keep = count
    lost[0] = 0.0
    while keep > 1 and (keep > w.bond or lost[0] + w.values[keep - 1] ** 2 <= w.threshold ** 2):
        keep -= 1
        lost[0] += w.values[keep] ** 2
    return keep


cdef int truncate_from_right(Work* w) noexcept nogil:
    """Cut each bond by SVD. The core at hand always has unit norm, so weights are relative."""
    cdef int t, i, j, k, keep = 0, rank, columns, rows, status, sites = w.q * w.wc
    cdef double lost = 0.0, scale
    cdef double* core
    cdef bint done
    for t in range(w.times - 1, 0, -1):
        core = w.cores + t * w.core_slot
        k, columns = w.bonds[t], sites * w.bonds[t + 1]
        done = False
        if k <= columns and (k > w.bond or w.threshold ** 2 >= GRAM_IS_SAFE):
            multiply(w, False, True, k, k, columns, core, columns, core, columns, 0.0, w.square, k)
            if eigen_directions(w.square, k, w.directions, w.values, w.work) == 0:
                keep = cut(w, k, &lost)
                done = max(lost, w.threshold ** 2) >= GRAM_IS_SAFE and w.values[keep - 1] > 1e-8
        if done:
            # core = U S V^T: keep V^T = S^-1 U^T core, and hand square[k, keep] = U S to the left.
            for i in range(keep):
                scale = w.values[i]
                for j in range(k):
                    w.square[j * k + i] = w.directions[i * k + j] * scale
                    w.directions[i * k + j] /= scale
            multiply(w, False, False, keep, columns, k, w.directions, k, core, columns,
                          0.0, w.thin, columns)
            memcpy(core, w.thin, <size>keep * columns * sizeof(double))
        else:
            keep = rank = orthonormalise(core, k, columns, w.square, w.work)
            lost = 0.0
            if rank > w.bond or w.threshold > 0.0:
                status = singular_directions(w.square, k, rank, w.directions, w.values, w.work, True)
                if status:
                    return status
                keep = cut(w, rank, &lost)
                multiply(w, False, False, keep, columns, rank, w.directions, rank, core, columns,
                              0.0, w.thin, columns)
                memcpy(core, w.thin, <size>keep * columns * sizeof(double))
                gemm(False, True, k, keep, rank, w.square, k, w.directions, rank, 0.0, w.thin, k)
                memcpy(w.square, w.thin, k * k * sizeof(double))
        w.discarded = max(w.discarded, sqrt(lost))
        core -= w.core_slot
        rows = w.bonds[t - 1] * sites
        multiply(w, False, False, rows, keep, k, core, k, w.square, k, 0.0, w.thin, keep)
        memcpy(core, w.thin, <size>rows * keep * sizeof(double))
        rescale(w, core, <size>rows * keep)
        w.bonds[t] = keep
    return 0
