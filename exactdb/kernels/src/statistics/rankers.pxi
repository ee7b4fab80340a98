# Keys and ties of an ordering by a statistic, as engine/tails/ defines them.
#
# Uses: shared/common, statistics/formulas

cdef struct Ranker:
    Statistic by
    double relative, absolute  # how close two values are when they tie


cdef Ranker read_ranker(statistic) except *:
    code, null, (relative, absolute) = statistic
    return Ranker(Statistic(code, null), relative, absolute)


cdef inline double key_of(double value, bint lower, bint upper) noexcept nogil:
    """Small when the value is extreme, for a test with these tails."""
    return value if not upper else (-fabs(value) if lower else -value)


cdef inline double last_tied(Ranker ranker, double key) noexcept nogil:
    """The largest key tied with `key`."""
    return key if fabs(key) == INFINITY else key + ranker.absolute + ranker.relative * fabs(key)
