# A tail's probability at several neighbouring points at once, for two independent groups.
#
# The points' laws cover nearly the same counts, so the processor can carry them side by side.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/lane_laws, laws/likeliest_rates
# Uses: tails/on_demand, tails/runs, probability/tail_side

cdef struct LaneWork:
    LaneLaws rows, columns
    Lanes* at_most  # the sums of `columns` from each end
    Lanes* at_least
    bint only_bounded  # set when a result is a bound, and not the probability itself
    Pacer* pacer


cdef Lanes* _aligned_lanes(Memory memory, int64_t count) except NULL nogil:
    """Each on a cache line of its own."""
    cdef char* room = <char*>memory.scratch(count + 1, sizeof(Lanes))
    return <Lanes*>(room + (sizeof(Lanes) - <size_t>room % sizeof(Lanes)))


cdef int open_lanes(LaneWork* work, Memory memory, Space space, Pacer* pacer) except -1 nogil:
    cdef int64_t rows = widest_law(space.n1), columns = widest_law(space.n2)
    work.rows.reach, work.columns.reach = law_reach(space.n1), law_reach(space.n2)
    work.pacer, work.rows.terms = pacer, _aligned_lanes(memory, rows)
    work.columns.terms = _aligned_lanes(memory, 3 * columns + 1)
    work.at_most = work.columns.terms + columns
    work.at_least = work.at_most + columns + 1
    return 0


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
    cdef LaneLaws* columns = &work.columns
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
            work.pacer.spent += 2 * (high - low)
        row = work.rows.terms + (runs.at[index].a - work.rows.origin)
        for lane in range(LANES):
            total.at[lane] += row.at[lane] * mass.at[lane]
    for lane in range(LANES):
        total.at[lane] /= columns.total.at[lane]
    return total


cdef inline void _add_edge(
    LaneWork* work, CachedEdge* cached, bint is_head, Lanes* total
) noexcept nogil:
    """Add each row's term times the sum of the columns on the tail's side of its place."""
    cdef int64_t low = work.columns.low, width = work.columns.high + 1 - low, a
    cdef const Lanes* terms = work.columns.terms + (low - work.columns.origin)
    cdef const int32_t* places = cached.places
    cdef int32_t furthest = places[work.rows.low]
    for a in range(work.rows.low, work.rows.high + 1):
        furthest = max(furthest, places[a]) if is_head else min(furthest, places[a])
    cdef int64_t end = min(max(furthest - low, 0), width)
    cdef Lanes* sums = work.at_most  # at a place less `low`
    memset(sums + (0 if is_head else width), 0, sizeof(Lanes))
    if is_head:
        _cumulate(terms, sums + 1, 0, end, 1)
    else:
        _cumulate(terms, sums, width - 1, width - end, -1)
    cdef const Lanes* row = work.rows.terms + (work.rows.low - work.rows.origin)
    cdef const Lanes* mass
    cdef Lanes added = total[0]
    cdef int lane
    for a in range(work.rows.low, work.rows.high + 1):
        mass = sums + min(max(places[a] - low, 0), width)
        for lane in range(LANES):
            added.at[lane] += row.at[lane] * mass.at[lane]
        row += 1
    total[0] = added


cdef Lanes _summed_by_edges(LaneWork* work, Layer* layer) noexcept nogil:
    """`_summed` with no list of runs, for a tail that `_is_plain`."""
    cdef Lanes total
    cdef int lane
    memset(&total, 0, sizeof(Lanes))
    if layer.head.present:
        _add_edge(work, &layer.head, True, &total)
    if layer.foot.present:
        _add_edge(work, &layer.foot, False, &total)
    for lane in range(LANES):
        total.at[lane] /= work.columns.total.at[lane]
    return total


cdef inline bint _is_plain(Tail* tail, LaneLaws* rows, LaneLaws* columns) noexcept nogil:
    """Whether there is one layer, whose two parts are apart, and no blind corner in these laws."""
    cdef Layer* layer = &tail.layers[0]
    cdef int64_t trials = tail.space.n1 + tail.space.n2
    return (
        tail.layer_count == 1
        and not (layer.head.present and layer.foot.present and layer.foot.edge.level >= 0)
        and not (tail.blind_corners > 0 and rows.low == columns.low == 0)
        and not (tail.blind_corners > 1 and rows.high + columns.high == trials)
    )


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
    cdef double low = n, high = 0.0, surprise = -log(cutoff), rate, reach, mass
    cdef int64_t index, ends = 0
    cdef int lane
    cdef Run run
    for lane in range(LANES):
        rate = event.at[lane] / (event.at[lane] + rest.at[lane])
        reach = bernstein_reach(n * rate * (1 - rate), surprise)
        low, high = min(low, n * rate - reach), max(high, n * rate + reach)
    for index in range(runs.count):
        ends += (low < runs.at[index].low <= high) + (low <= runs.at[index].high < high)
    if low < 2 or high > n - 2 or 120 * (ends + 1) > high - low:
        return False
    work.only_bounded = True
    work.pacer.spent += 500 * ends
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


cdef int lane_probabilities(
    LaneWork* work, Tail* tail, const Rates* rates, double cutoff, bint bound_will_do, Lanes* found
) except -1 nogil:
    """The tail's probability at LANES points in order along a curve, short by under 4·cutoff."""
    cdef Lanes event1, rest1, event2, rest2, total
    cdef Rates point
    cdef int lane
    for lane in range(LANES):
        point = swapped_if(tail.transposed, rates[lane])
        event1.at[lane], rest1.at[lane] = point.event1, point.rest1
        event2.at[lane], rest2.at[lane] = point.event2, point.rest2
    cutoff = max(cutoff, SMALLEST_TERM)
    if not fill_tail_side(&work.rows, tail, 0, &event1, &rest1, rates, cutoff, work.pacer):
        fill_laws(&work.rows, tail.space.n1, event1, rest1, cutoff)
    cdef int64_t low = work.rows.low, high = work.rows.high
    find_rows(tail, low, high, work.pacer)
    if not (
        bound_will_do and tail.space.n2 > 50 * tail.space.n1
        and _bounded_sparsely(
            work, runs_within(tail, low, high), tail.space.n2, event2, rest2, cutoff, &total
        )
    ):
        if not fill_tail_side(&work.columns, tail, 1, &event2, &rest2, rates, cutoff, work.pacer):
            fill_laws(&work.columns, tail.space.n2, event2, rest2, cutoff)
        if _is_plain(tail, &work.rows, &work.columns):
            total = _summed_by_edges(work, &tail.layers[0])
        else:
            total = _summed(work, runs_within(tail, low, high))
        work.pacer.spent += 5 * (work.columns.high - work.columns.low)
    for lane in range(LANES):
        found.at[lane] = total.at[lane] / work.rows.total.at[lane]
    return spend(work.pacer, 200 + 10 * (high - low))
