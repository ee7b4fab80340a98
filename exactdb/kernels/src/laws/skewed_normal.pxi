# A binomial tail of large variance, from a table, to within a proven absolute error.
#
# docs/internals/bounds.md derives it.
#
# Uses: shared/common

cdef enum:
    NORMAL_REACH = 7
    NORMAL_STEPS = 256  # in each unit

cdef double LEAST_NORMAL_VARIANCE = 2500.0
cdef double NORMAL_TABLE_ERROR = 5e-7  # of joining its entries by lines, and of ending it


cdef struct NormalEntry:
    double tail, skew  # the integrals of φ(y) and of y³·φ(y)/6, from here on


cdef struct SkewedNormal:
    double mode, deviation, skewness, error


cdef NormalEntry[2 * NORMAL_REACH * NORMAL_STEPS + 2] NORMAL_TABLE


cdef void _fill_normal_table() noexcept nogil:
    cdef int index
    cdef double y
    for index in range(2 * NORMAL_REACH * NORMAL_STEPS + 2):
        y = <double>index / NORMAL_STEPS - NORMAL_REACH
        NORMAL_TABLE[index] = NormalEntry(
            erfc(y * sqrt(0.5)) / 2, (y * y + 2) * exp(-y * y / 2) / (6 * sqrt(2 * M_PI))
        )


_fill_normal_table()


cdef inline bint is_nearly_normal(double k, double n) noexcept nogil:
    return (k + 1) * (n - k) >= LEAST_NORMAL_VARIANCE * (n + 1)


cdef inline SkewedNormal skewed_normal(double k, double n) noexcept nogil:
    """For a count that `is_nearly_normal`."""
    cdef double variance = (k + 1) * (n - k) / (n + 1), deviation = sqrt(variance)
    return SkewedNormal(
        log((k + 1) / (n - k)), deviation, (n - 2 * k - 1) / ((n + 1) * deviation),
        0.5 / variance + NORMAL_TABLE_ERROR,
    )


cdef inline double chance_at_most(SkewedNormal count, double log_odds) noexcept nogil:
    """P[X ≤ k] at a rate with these log odds, to within `count.error`."""
    cdef double y = count.deviation * (log_odds - count.mode)
    cdef double place = NORMAL_STEPS * min(max(0.0, y + NORMAL_REACH), 2.0 * NORMAL_REACH)
    cdef const NormalEntry* entry = &NORMAL_TABLE[<int>place]
    cdef double left = entry[0].tail - count.skewness * entry[0].skew
    cdef double right = entry[1].tail - count.skewness * entry[1].skew
    return left + (place - <int>place) * (right - left)
