# The product of A, B and G at one time.

cdef void absorb_tensor(Work* w, int t, const double* core, int la, int ra) noexcept nogil:
    """ag[x, c, ra, la, b] = sum over a of A[la, x, a, ra] G[t, x, a, b, c]."""
    cdef int x, left, b, column, wb = w.wb, wc = w.wc
    cdef size inner = la * wb, columns = wc * ra
    cdef double* target
    for x in range(w.q):
        for left in range(la):
            multiply(w, True, False, wb * wc, ra, w.wa, w.g + t * w.g_time_stride + x * w.g_stride, wb * wc,
                          core + (<size>left * w.q + x) * w.wa * ra, ra, 0.0,
                          w.half + left * wb * columns, ra)
        target = w.ag + x * columns * inner
        for column in range(columns):
            for b in range(inner):
                target[column * inner + b] = w.half[b * columns + column]


cdef void apply_carry(Work* w, int t, const double* a, const double* b, int k) noexcept nogil:
    """product[k, x, c, ra, rb] = carry[k, la, lb] A[la, x, a, ra] B[lb, x, b, rb] G[t, x, a, b, c]."""
    cdef int la = w.bonds_a[t], ra = w.bonds_a[t + 1], lb = w.bonds_b[t], rb = w.bonds_b[t + 1]
    cdef int x, row, q = w.q, wb = w.wb, wc = w.wc
    absorb_tensor(w, t, a, la, ra)
    for x in range(q):
        # carry[(k, la), lb] B[lb, (b, rb)]
        multiply(w, False, False, k * la, wb * rb, lb, w.carry, lb, b + x * wb * rb, q * wb * rb,
                      0.0, w.half, wb * rb)
        for row in range(k):
            # ag[(c, ra), (la, b)] half[k][(la, b), rb]
            multiply(w, False, False, wc * ra, rb, la * wb, w.ag + <size>x * wc * ra * la * wb, la * wb,
                          w.half + <size>row * la * wb * rb, rb, 0.0,
                          w.product + (<size>row * q + x) * wc * ra * rb, rb)


cdef void multiply_exactly(Work* w) noexcept nogil:
    """The Kronecker product itself, for when it fits in the bond."""
    cdef int t, i, k, pairs
    cdef const double* a = w.a
    cdef const double* b = w.b
    cdef double* core
    for t in range(w.times):
        k, pairs = w.bonds_a[t] * w.bonds_b[t], w.bonds_a[t + 1] * w.bonds_b[t + 1]
        for i in range(k * k):
            w.carry[i] = 1.0 if i % (k + 1) == 0 else 0.0
        apply_carry(w, t, a, b, k)
        a += w.bonds_a[t] * w.q * w.wa * w.bonds_a[t + 1]
        b += w.bonds_b[t] * w.q * w.wb * w.bonds_b[t + 1]
        core = w.cores + t * w.core_slot
        memcpy(core, w.product, <size>k * w.q * w.wc * pairs * sizeof(double))
        w.bonds[t + 1] = pairs
