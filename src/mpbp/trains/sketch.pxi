# Rounding, first half: probe the product from the right, and project it from the left on what was seen.

cdef inline double uniform(uint64_t seed, uint64_t counter) noexcept nogil:
    # SplitMix64, mapped to [-1, 1).
    cdef uint64_t z = seed + (counter + 1) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <double><long long>((z ^ (z >> 31)) >> 11) * (1.0 / 4503599627370496.0) - 1.0


cdef void sketch_from_right(Work* w) noexcept nogil:
    """sketches[t][j, la, lb]: the product from time t on, contracted with the j-th random product vector."""
    cdef int t, x, j, la, ra, lb, rb, q = w.q, wb = w.wb, wc = w.wc, probes = w.probes
    cdef size i, block, drawn = probes * q * wc
    cdef const double* a = w.a
    cdef const double* b = w.b
    cdef double* later
    cdef double* sketch = w.sketches + w.times * w.sketch_slot
    for t in range(w.times):
        a += w.bonds_a[t] * q * w.wa * w.bonds_a[t + 1]
        b += w.bonds_b[t] * q * wb * w.bonds_b[t + 1]
    for j in range(probes):
        sketch[j] = 1.0
    for t in range(w.times - 1, 0, -1):
        la, ra, lb, rb = w.bonds_a[t], w.bonds_a[t + 1], w.bonds_b[t], w.bonds_b[t + 1]
        a -= <size>la * q * w.wa * ra
        b -= <size>lb * q * wb * rb
        later, sketch = sketch, sketch - w.sketch_slot
        for i in range(drawn):
            w.thin[i] = uniform(w.seed, t * drawn + i)
        pull_back(w, t, w.thin, w.thin_other, probes)
        absorb_tensor(w, t, a, la, ra)
        block = <size>ra * la * wb
        for x in range(q):
            # probe[j, c] ag[c, (ra, la, b)]
            multiply(w, False, False, probes, block, wc, w.thin_other + x * wc, q * wc,
                          w.ag + x * wc * block, block, 0.0, w.product, block)
            for j in range(probes):
                # product[j][ra, (la, b)] later[j][ra, rb]
                multiply(w, True, False, la * wb, rb, ra, w.product + j * block, la * wb,
                              later + j * ra * rb, rb, 0.0, w.half + <size>j * la * wb * rb, rb)
            # half[(j, la), (b, rb)] B[lb, (b, rb)]
            multiply(w, False, True, probes * la, lb, wb * rb, w.half, wb * rb,
                          b + x * wb * rb, q * wb * rb, 1.0 if x else 0.0, sketch, lb)
        for j in range(probes):
            normalise(sketch + j * la * lb, la * lb)


cdef int project(
    Work* w, int t, const double* a, const double* b, int k, const double* sketch, double* core
) noexcept nogil:
    """Take `carry`, of k rows, through time t, and keep what sketch[j, ra, rb] sees of it. Return its new rows.

    If `core` is given, it gets the left-orthogonal core [k, x, c, k'].
    """
    cdef int j, rank = w.probes, pairs = w.bonds_a[t + 1] * w.bonds_b[t + 1], rows = k * w.q * w.wc
    cdef size i
    cdef double* basis = w.thin_other
    cdef double* pulled = w.thin
    apply_carry(w, t, a, b, k)
    # sketch[j, (ra, rb)] product[(k, x, c), (ra, rb)]
    multiply(w, False, True, w.probes, rows, pairs, sketch, pairs, w.product, pairs, 0.0, w.thin_other, rows)
    to_norm(w, t, w.thin_other, w.thin, w.probes * k)
    if rank > min(rows, pairs) or not cholesky_basis(w.thin, rank, rows, basis, w.work):
        basis, pulled = pulled, basis
        rank = orthonormalise(basis, rank, rows, NULL, w.work)
    for i in range(rows if core != NULL else 0):
        for j in range(rank):
            core[i * rank + j] = basis[<size>j * rows + i]
    pull_back(w, t, basis, pulled, rank * k)
    # basis[k', (k, x, c)] product[(k, x, c), (ra, rb)]
    multiply(w, False, False, rank, pairs, rows, pulled, rows, w.product, pairs, 0.0, w.carry, pairs)
    rescale(w, w.carry, <size>rank * pairs)
    return rank


cdef void project_from_left(Work* w) noexcept nogil:
    """Left-orthogonal cores[t][k, x, c, k'] that span what the sketch sees of the product."""
    cdef int t, k = 1, last = w.times - 1
    cdef const double* a = w.a
    cdef const double* b = w.b
    w.carry[0] = 1.0
    for t in range(last):
        w.bonds[t + 1] = k = project(w, t, a, b, k, w.sketches + (t + 1) * w.sketch_slot, w.cores + t * w.core_slot)
        a += w.bonds_a[t] * w.q * w.wa * w.bonds_a[t + 1]
        b += w.bonds_b[t] * w.q * w.wb * w.bonds_b[t + 1]
    apply_carry(w, last, a, b, k)
    to_norm(w, last, w.product, w.cores + last * w.core_slot, k)
    rescale(w, w.cores + last * w.core_slot, k * w.q * w.wc)
