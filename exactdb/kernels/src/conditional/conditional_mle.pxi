# The conditional maximum-likelihood odds ratio.
#
# Uses: shared/common, laws/hypergeometric

cdef double conditional_estimate(Cells t) noexcept nogil:
    """The odds ratio at which cell a is its conditional mean."""
    if t.b * t.c == 0:
        return INFINITY if t.a * t.d > 0 else NAN
    cdef double psi = t.a * t.d / (t.b * t.c), step = 1.0, k, down, up, total, first, second
    while psi > 0 and fabs(step) > 1e-7:  # Newton's method on log ψ; the slope is the variance
        k, down, up = 0.0, 1.0, 1.0  # the probabilities of a − k and a + k, over that of a
        total, first, second = 1.0, 0.0, 0.0
        while down + up > 1e-17:
            down *= (t.a - k) * (t.d - k) / (psi * ((t.b + k + 1) * (t.c + k + 1)))
            up *= psi * ((t.b - k) * (t.c - k)) / ((t.a + k + 1) * (t.d + k + 1))
            k += 1
            total += down + up
            first += k * (up - down)
            second += k * k * (up + down)
        step = first / (second - first * first / total)
        psi *= exp(-step)
    return psi


def fill_estimates(cells, out):
    """`conditional_estimate` for each row of four cells."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(out), i
    cdef const Cells* tables = <const Cells*>memory.read(cells, FLOAT, (count, 4))
    cdef double* estimates = <double*>memory.write(out, FLOAT, (count,))
    with nogil:
        for i in range(count):
            estimates[i] = conditional_estimate(tables[i])
