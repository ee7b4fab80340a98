# The terms of a binomial or Poisson law, by recurrence from its mode.
#
# Uses: shared/common

cdef double SMALLEST_TERM = 1e-320


cdef struct Law:
    double* terms  # by count, scaled to 1 at the mode
    int64_t low, high  # the counts that are filled in


cdef inline int64_t law_reach(int64_t n) noexcept nogil:
    """Binomial terms further than this from the mode, or from a neighbouring law's, underflow."""
    return <int64_t>(28 * sqrt(n)) + 400


cdef inline int64_t widest_law(int64_t n) noexcept nogil:
    return min(n, 2 * law_reach(n)) + 1


cdef inline double bernstein_reach(double variance, double surprise) noexcept nogil:
    """A binomial count is this far above its mean, or below, with a chance under e^−`surprise`."""
    cdef double third = surprise / 3
    return third + sqrt(third * third + 6 * third * variance)


cdef inline double fill_terms(
    Law* law, double n, double slope, double odds, double centre, int64_t last, double cutoff
) noexcept nogil:
    """Fill in terms whose ratios are (n − slope·k)·odds / (k + 1), and return their total."""
    cdef int64_t mode = <int64_t>min(max(0.0, centre), <double>last)  # in range even for NaN
    cdef int64_t low = mode, high = mode
    cdef double* terms = law.terms
    cdef double total = 1.0, term = 1.0, k = mode
    terms[mode] = 1.0
    while high < last and term > cutoff:
        term *= (n - slope * k) * odds / (k + 1)
        high, k = high + 1, k + 1
        terms[high] = term
        total += term
    term, k = 1.0, mode
    while low > 0 and term > cutoff:
        term *= k / ((n - slope * (k - 1)) * odds)
        low, k = low - 1, k - 1
        terms[low] = term
        total += term
    law.low, law.high = low, high
    return total


cdef double fill_binomial(Law* law, int64_t n, double odds, double cutoff) noexcept nogil:
    cdef double centre = <double>n if odds > 1e300 else (n + 1) * (odds / (1 + odds))
    return fill_terms(law, n, 1.0, odds, centre, n, cutoff)
