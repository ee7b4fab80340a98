# A tail's probability at several neighbouring points at once, for two independent groups.
#
# The points' laws cover nearly the same counts, so the processor can carry them side by side.

cdef struct Lanes:
    double[LANES] at


cdef struct Laws:
    Lanes* terms  # for count k, at k − origin
    int64_t origin, low, high, reach
    Lanes total


cdef struct LaneWork:
    Laws rows, columns
    Lanes* at_most  # the sums of `columns` from each end
    Lanes* at_least
    bint only_bounded  # set when a result is a bound, and not the probability itself
    double spent  # in rough operations


cdef int open_lanes(LaneWork* work, Memory memory, Space space) except -1 nogil:
    cdef int64_t rows = widest_law(space.n1), columns = widest_law(space.n2)
    work.rows.reach, work.columns.reach, work.spent = law_reach(space.n1), law_reach(space.n2), 0
    work.rows.terms = <Lanes*>memory.scratch(rows, sizeof(Lanes))
    work.columns.terms = <Lanes*>memory.scratch(3 * columns, sizeof(Lanes))
    work.at_most, work.at_least = work.columns.terms + columns, work.columns.terms + 2 * columns
    return 0


cdef inline int64_t _mode(int64_t n, double odds) noexcept nogil:
    return n if odds > 1e300 else <int64_t>min(max(0.0, (n + 1) * (odds / (1 + odds))), <double>n)


cdef inline int64_t _extend(
    Laws* laws, int64_t n, Lanes odds, int leader, int64_t start, int64_t way, double cutoff
) noexcept nogil:
    """Fill in counts one way from `start`, until the law that leans furthest that way is spent."""
    cdef Lanes term, total = laws.total
    cdef Lanes* slot = laws.terms + (start - laws.origin)
    cdef double k = start if way > 0 else n - start, ratio, least = 0.0
    cdef double peak = _mode(n, odds.at[leader]), end = min(n, k + laws.reach)
    cdef double leading = 1.0, leading_odds = odds.at[leader]
    cdef int lane
    for lane in range(LANES):
        term.at[lane] = 1.0
    peak = max(peak, k)
    while k < end and leading > least:
        if k == peak:
            least = cutoff * leading
        ratio = (n - k) / (k + 1)
        leading *= ratio * leading_odds
        k, slot = k + 1, slot + way
        for lane in range(LANES):
            term.at[lane] *= ratio * odds.at[lane]
            total.at[lane] += term.at[lane]
            slot.at[lane] = term.at[lane]
    laws.total = total
    return <int64_t>k if way > 0 else n - <int64_t>k


cdef void fill_laws(Laws* laws, int64_t n, Lanes event, Lanes rest, double cutoff) noexcept nogil:
    """Binomial laws whose rates rise or fall across the lanes, each short by under 2·cutoff."""
    cdef Lanes odds, inverse
    cdef int lane
    for lane in range(LANES):
        odds.at[lane] = event.at[lane] / rest.at[lane]
        inverse.at[lane] = rest.at[lane] / event.at[lane]
        laws.total.at[lane] = 1.0
    cdef int lowest = 0 if odds.at[0] <= odds.at[LANES - 1] else LANES - 1
    cdef int highest = LANES - 1 - lowest
    # Start where the narrowest law is, since a rate of 0 or 1 has no other count.
    cdef int64_t start = _mode(
        n, odds.at[lowest if odds.at[lowest] <= inverse.at[highest] else highest]
    )
    laws.origin = max(start - laws.reach, 0)
    laws.terms[start - laws.origin] = laws.total
    laws.high = _extend(laws, n, odds, highest, start, 1, cutoff)
    laws.low = _extend(laws, n, inverse, lowest, start, -1, cutoff)


cdef inline void _cumulate(
    const Lanes* terms, Lanes* sums, int64_t start, int64_t count, int64_t way
) noexcept nogil:
    cdef Lanes total
    cdef int lane
    memset(&total, 0, sizeof(Lanes))
    for _ in range(count):
        for lane in range(LANES):
            total.at[lane] += terms[start].at[lane]
        for lane in range(LANES):
            sums[start].at[lane] = total.at[lane]
        start += way


cdef Lanes _summed(LaneWork* work, Runs runs) noexcept nogil:
    cdef Laws* columns = &work.columns
    cdef int64_t first = columns.low - columns.origin, last = columns.high - columns.origin
    cdef int64_t index, low, high, b
    cdef bint from_below = False, from_above = False
    cdef Lanes total, inner
    cdef const Lanes* mass
    cdef const Lanes* row
    cdef int lane
    memset(&total, 0, sizeof(Lanes))
    for index in range(runs.count):
        low = max(runs.at[index].low - columns.origin, first)
        high = min(runs.at[index].high - columns.origin, last)
        if low > high:
            continue
        if low == first and high == last:
            mass = &columns.total
        elif low == first:
            if not from_below:
                _cumulate(columns.terms, work.at_most, first, last - first + 1, 1)
            from_below, mass = True, work.at_most + high
        elif high == last:
            if not from_above:
                _cumulate(columns.terms, work.at_least, last, last - first + 1, -1)
            from_above, mass = True, work.at_least + low
        else:
            memset(&inner, 0, sizeof(Lanes))
            for b in range(low, high + 1):
                for lane in range(LANES):
                    inner.at[lane] += columns.terms[b].at[lane]
            mass = &inner
            work.spent += high - low
        row = work.rows.terms + (runs.at[index].a - work.rows.origin)
        for lane in range(LANES):
            total.at[lane] += row.at[lane] * mass.at[lane]
    for lane in range(LANES):
        total.at[lane] /= columns.total.at[lane]
    return total


cdef inline double _normal_tail(double z) noexcept nogil:
    return erfc(z * sqrt(0.5)) / 2


cdef double _signed_root(double k, double n, double event, double rest) noexcept nogil:
    """Zubkov and Serov (2013): P[X < k] ≤ Φ(this) ≤ P[X ≤ k], for a binomial X and 0 < k < n."""
    cdef double mean = n * event / (event + rest), others = n * rest / (event + rest)
    cdef double excess = k - mean if mean < others else others - (n - k)
    cdef double deviance = k * log1p(excess / mean) + (n - k) * log1p(-excess / others)
    return copysign(sqrt(2 * max(deviance, 0.0)), excess)


cdef bint _bounded_sparsely(
    LaneWork* work, Runs runs, int64_t n, Lanes event, Lanes rest, double cutoff, Lanes* total
) noexcept nogil:
    """Bound the runs' probability without summing the columns' law, if few of them end in it."""
    cdef double low = n, high = 0.0, third = -log(cutoff) / 3, rate, reach, mass
    cdef int64_t index, ends = 0
    cdef int lane
    cdef Run run
    for lane in range(LANES):  # Bernstein's inequality
        rate = event.at[lane] / (event.at[lane] + rest.at[lane])
        reach = third + sqrt(third * third + 6 * third * n * rate * (1 - rate))
        low, high = min(low, n * rate - reach), max(high, n * rate + reach)
    for index in range(runs.count):
        ends += (low < runs.at[index].low <= high) + (low <= runs.at[index].high < high)
    if low < 2 or high > n - 2 or 120 * (ends + 1) > high - low:
        return False
    work.only_bounded = True
    memset(total, 0, sizeof(Lanes))
    for index in range(runs.count):
        run = runs.at[index]
        if run.high < low or run.low > high:
            continue
        for lane in range(LANES):
            mass = 1.0
            if run.high < high:
                mass = _normal_tail(-_signed_root(run.high + 1, n, event.at[lane], rest.at[lane]))
            elif run.low > low:
                mass = _normal_tail(_signed_root(run.low - 1, n, event.at[lane], rest.at[lane]))
            total.at[lane] += work.rows.terms[run.a - work.rows.origin].at[lane] * mass
    return True


cdef Lanes lane_probabilities(
    LaneWork* work, Tail* tail, const Rates* rates, double cutoff, bint bound_will_do
) noexcept nogil:
    """The tail's probability at LANES points in order along a curve, short by under 4·cutoff."""
    cdef Lanes event1, rest1, event2, rest2, total
    cdef Rates point
    cdef int lane
    for lane in range(LANES):
        point = _swapped_if(tail.transposed, rates[lane])
        event1.at[lane], rest1.at[lane] = point.event1, point.rest1
        event2.at[lane], rest2.at[lane] = point.event2, point.rest2
    cutoff = max(cutoff, SMALLEST_TERM)
    fill_laws(&work.rows, tail.space.n1, event1, rest1, cutoff)
    cdef Runs runs = runs_within(tail, work.rows.low, work.rows.high)
    work.spent += 100 + 10 * (work.rows.high - work.rows.low)
    if not (
        bound_will_do and tail.space.n2 > 50 * tail.space.n1
        and _bounded_sparsely(work, runs, tail.space.n2, event2, rest2, cutoff, &total)
    ):
        fill_laws(&work.columns, tail.space.n2, event2, rest2, cutoff)
        total = _summed(work, runs)
        work.spent += 5 * (work.columns.high - work.columns.low)
    for lane in range(LANES):
        total.at[lane] /= work.rows.total.at[lane]
    return total
