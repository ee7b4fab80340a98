# The probability of a convex upper tail at four points at once, from + × ÷ in a fixed order.
#
# Uses: shared/common

cdef extern from *:
    """
    typedef double FourLanes __attribute__((vector_size(32), aligned(8), may_alias));
    """
    # Four floats, on which + and × act one by one. Cython takes them for a single float.
    ctypedef double FourLanes

cdef enum:
    SPOTS = 4
    LARGEST_SIZE = 1000  # beyond it, binomial coefficients overflow

# Smaller powers add nothing to any probability, and would soon be subnormal, which is slow.
cdef double LEAST_POWER = 1e-250


cdef struct UpperTail:
    Space space
    int64_t* taken  # row a holds the outcomes b < taken[a]
    double* ways  # Pascal's triangle, in a square as wide as the larger size + 1
    FourLanes* powers  # room for four times that width


cdef struct Spots:
    # Points of null boundaries: each one's difference, and its share of the way along.
    double[SPOTS] null
    double[SPOTS] share


cdef inline int64_t row_length(Space space, int64_t a) noexcept nogil:
    return space.n1 - a + 1 if space.paired else space.n2 + 1


cdef void fill_triangle(double* row, int64_t width) noexcept nogil:
    """Binomial coefficients, indexed [trials, count]."""
    cdef int64_t trials, k
    for trials in range(width):
        row[0] = row[trials] = 1.0
        for k in range(1, trials):
            row[k] = row[k - width] + row[k - width - 1]
        row += width


cdef inline const double* _ways(const UpperTail* tail, int64_t trials) noexcept nogil:
    cdef int64_t width = max(tail.space.n1, tail.space.n2) + 1
    return tail.ways + checked(trials, width) * width


cdef inline void _fill_powers(FourLanes* powers, const FourLanes* rates, int64_t n) noexcept nogil:
    """powers[2k] and powers[2k + 1] are the two rates to the power k."""
    cdef double* lanes = <double*>powers
    cdef int64_t k, lane, start = 0
    cdef FourLanes event, rest
    for lane in range(2 * SPOTS):
        lanes[lane] = 1.0
    while start < n:
        lanes = <double*>(powers + 2 * start)
        for lane in range(2 * SPOTS):
            lanes[lane] = lanes[lane] if lanes[lane] > LEAST_POWER else 0.0
        event, rest = powers[2 * start], powers[2 * start + 1]
        for k in range(start + 1, min(start + 16, n) + 1):
            event, rest = event * rates[0], rest * rates[1]
            powers[2 * k], powers[2 * k + 1] = event, rest
        start += 16


cdef inline void _fill_rates(bint paired, const Spots* spots, double* rates) noexcept nogil:
    """Each count's rate and its complement. For pairs, x21 is out of the pairs not in x12."""
    cdef int lane
    cdef double gap, along, left, lower, first, second, rest
    for lane in range(SPOTS):
        gap = fabs(spots.null[lane])
        along, left = (1 - gap) * spots.share[lane], (1 - gap) * (1 - spots.share[lane])
        lower = along / 2 if paired else along
        first, second = (lower, lower + gap) if spots.null[lane] < 0 else (lower + gap, lower)
        rates[lane] = first
        if paired:
            rest = second + left
            rates[SPOTS + lane] = rest
            rates[2 * SPOTS + lane] = second / rest if rest else 0.0
            rates[3 * SPOTS + lane] = left / rest if rest else 1.0
        else:
            rates[SPOTS + lane] = left + gap if spots.null[lane] < 0 else left
            rates[2 * SPOTS + lane] = second
            rates[3 * SPOTS + lane] = left if spots.null[lane] < 0 else left + gap


cdef void upper_tail_chances(
    const UpperTail* tail, const Spots* spots, double* chances
) noexcept nogil:
    """Walks the tail's edge, along which the second count's cumulative probability only grows."""
    cdef int64_t n1 = tail.space.n1, trials = tail.space.n2, a, b = 0
    cdef double[4 * SPOTS] rates
    cdef FourLanes* first = tail.powers
    cdef FourLanes* second = tail.powers + 2 * (n1 + 1)
    _fill_rates(tail.space.paired, spots, rates)
    _fill_powers(first, <FourLanes*>rates, n1)
    _fill_powers(second, <FourLanes*>rates + 2, trials)
    cdef const double* first_ways = _ways(tail, n1)
    cdef const double* ways = _ways(tail, trials)
    cdef FourLanes below = first[0] - first[0]
    cdef FourLanes total = below
    for a in range(n1 + 1):
        if tail.space.paired:
            trials = n1 - a
            ways = _ways(tail, trials)
            if 0 < b <= trials + 1:
                below = below + ways[b - 1] * second[2 * b] * second[2 * (trials - b + 1) + 1]
        while b < tail.taken[a]:
            below = below + ways[b] * second[2 * b] * second[2 * (trials - b) + 1]
            b += 1
        if b:
            total = total + first_ways[a] * first[2 * a] * first[2 * (n1 - a) + 1] * below
    (<FourLanes*>chances)[0] = total
