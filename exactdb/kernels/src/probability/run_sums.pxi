# The probability of a set of outcomes at one pair of rates.
#
# Every sum has positive terms only, so tiny results keep their digits.
#
# Uses: shared/common, laws/binomial, laws/likeliest_rates, tails/runs

cdef double NEGLIGIBLE = 1e-17  # of the result: terms below this are left out


cdef struct Workspace:
    # P(a, b) is first[a] · second[b] / scale, times joint[a + b] for pairs.
    Space space
    Law first, second, joint
    double scale
    Law concordant  # pairs only
    double* at_most  # independent groups only: the sums of `second` from each end
    double* at_least
    int64_t room  # in each array


cdef int open_workspace(Workspace* work, Memory memory, Space space) except -1 nogil:
    cdef int64_t largest = max(space.n1, space.n2)
    work.space = space
    work.room = largest + 1
    if space.paired:
        work.room += <int64_t>(40 * sqrt(largest)) + 299  # Poisson laws pass n
    work.first.terms, work.second.terms = memory.floats(work.room), memory.floats(work.room)
    work.joint.terms = work.concordant.terms = work.at_most = work.at_least = NULL
    if space.paired:
        work.joint.terms, work.concordant.terms = memory.floats(work.room), memory.floats(work.room)
    else:
        work.at_most, work.at_least = memory.floats(work.room), memory.floats(work.room)
    return 0


cdef double _fill_poisson(Law* law, Workspace* work, double rate, double cutoff) noexcept nogil:
    cdef double n = work.space.n1
    return fill_terms(law, n, 0.0, rate, n * rate, work.room - 1, cutoff)


cdef void set_factors(Workspace* work, Rates rates, double cutoff) noexcept nogil:
    """Work out the factors of P(a, b). Pairs are three Poisson counts given their total."""
    cdef int64_t n1 = work.space.n1, discordant
    if not work.space.paired:
        work.scale = fill_binomial(&work.first, n1, rates.event1 / rates.rest1, cutoff)
        work.scale *= fill_binomial(&work.second, work.space.n2, rates.event2 / rates.rest2, cutoff)
        return
    work.scale = _fill_poisson(&work.first, work, rates.event1, cutoff)
    work.scale *= _fill_poisson(&work.second, work, rates.event2, cutoff)
    work.scale *= 1 / _fill_poisson(&work.joint, work, 1.0, cutoff)  # the total, at its mode n
    work.scale *= _fill_poisson(&work.concordant, work, rates.rest1, cutoff)
    work.joint.low, work.joint.high = max(n1 - work.concordant.high, 0), n1 - work.concordant.low
    for discordant in range(work.joint.low, work.joint.high + 1):
        work.joint.terms[discordant] = work.concordant.terms[n1 - discordant]


cdef inline double dot(const double* x, const double* y, int64_t low, int64_t high) noexcept nogil:
    """Σ x[k]·y[k] from `low` to `high`, in an order that is quick and the same everywhere."""
    cdef double[LANES] sums
    cdef double total = 0.0
    cdef int64_t lane, k
    for lane in range(LANES):
        sums[lane] = 0.0
    while low + LANES <= high + 1:
        for lane in range(LANES):
            sums[lane] += x[low + lane] * y[low + lane]
        low += LANES
    for k in range(low, high + 1):
        total += x[k] * y[k]
    for lane in range(LANES // 2):
        total += sums[lane] + sums[lane + LANES // 2]
    return total


cdef inline void _accumulate_second(Workspace* work) noexcept nogil:
    cdef Law second = work.second
    cdef double below = 0.0, above = 0.0
    cdef int64_t step
    for step in range(second.high - second.low + 1):
        below += second.terms[second.low + step]
        above += second.terms[second.high - step]
        work.at_most[second.low + step], work.at_least[second.high - step] = below, above


cdef inline double paired_row(Workspace* work, int64_t a, int64_t low, int64_t high) noexcept nogil:
    """The sum of the second and joint factors over part of a row."""
    low = max(low, work.second.low, work.joint.low - a)
    high = min(high, work.second.high, work.joint.high - a)
    return dot(work.second.terms, work.joint.terms + a, low, high)


cdef double runs_probability(Workspace* work, Runs runs, Rates rates, double cutoff) noexcept nogil:
    """The probability of the runs, to an absolute error of a few `cutoff`."""
    set_factors(work, rates, max(cutoff, SMALLEST_TERM))
    if not work.space.paired:
        _accumulate_second(work)
    cdef Law second = work.second
    cdef double total = 0.0, mass
    cdef int64_t index, a, b, low, high
    for index in range(first_run_from(runs, work.first.low), runs.count):
        a = runs.at[index].a
        low, high = max(runs.at[index].low, second.low), min(runs.at[index].high, second.high)
        if a > work.first.high:
            break
        if low > high:
            continue
        if work.space.paired:
            mass = paired_row(work, a, low, high)
        elif low == second.low:
            mass = work.at_most[high]
        elif high == second.high:
            mass = work.at_least[low]
        else:
            mass = 0.0
            for b in range(low, high + 1):
                mass += second.terms[b]
        total += work.first.terms[a] * mass
    return total / work.scale


def probabilities(runs, int64_t n1, int64_t n2, bint paired, points, double cutoff):
    """The probability of the runs at each row of `Rates` in `points`."""
    cdef Memory memory = Memory()
    cdef Workspace work
    open_workspace(&work, memory, space_of(n1, n2, paired))
    cdef Runs outcomes = read_runs(memory, runs)
    cdef int64_t count = len(points), index
    cdef const Rates* rates = <const Rates*>memory.read(points, FLOAT, (count, 4))
    result = np.empty(count)
    cdef double* values = <double*>memory.write(result, FLOAT, (count,))
    with nogil:
        for index in range(count):
            values[index] = runs_probability(&work, outcomes, rates[index], cutoff)
    return result
