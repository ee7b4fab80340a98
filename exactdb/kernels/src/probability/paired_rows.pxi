# A tail's probability for pairs, with each row's sum carried on from its neighbour's.
#
# Given x12 = a, x21 is binomial out of n − a. A binomial tail changes by one term for each trial
# more or less, so a convex tail costs its edge's length, not its area. Terms are only ever added.
# A screen walks that edge for all its points at once, and needs no tables of terms.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/likeliest_rates, tails/on_demand
# Uses: shared/quad, laws/lane_laws, tails/runs, probability/lanes, probability/run_sums

cdef struct Chain:
    int64_t row, end  # the sum is over this row, from one side of it up to and including `end`
    double mass


cdef inline double _cell(Workspace* work, int64_t a, int64_t b) noexcept nogil:
    if work.second.low <= b <= work.second.high and work.joint.low <= a + b <= work.joint.high:
        return work.second.terms[b] * work.joint.terms[a + b]
    return 0.0


cdef double _chained(Workspace* work, Runs runs, Rates rates, bint heads) noexcept nogil:
    """The runs that start their row, going up the rows; or else those that end it, going down."""
    cdef int64_t n = work.space.n1, way = 1 if heads else -1, index, end
    cdef double share = rates.event2 / (rates.event2 + rates.rest1)
    cdef double others = n * (rates.event2 + rates.rest1), total = 0.0
    cdef Chain[2] chains  # a mid-p tail has two edges on a side
    cdef Chain* chain
    cdef Run run
    chains[0] = chains[1] = Chain(-2, 0, 0.0)
    for index in range(runs.count):
        run = runs.at[index if heads else runs.count - 1 - index]
        if (run.low == 0) != heads or not work.first.low <= run.a <= work.first.high:
            continue
        if not heads and run.high < n - run.a:
            total += work.first.terms[run.a] * paired_row(work, run.a, run.low, run.high)
            continue
        end = run.low if not heads else (n if run.high == n - run.a else run.high)
        chain = chains + (chains[0].row == run.a)
        if chain.row + way != run.a or way * (end - chain.end) < 0 or not others > 0:
            chain.mass = paired_row(work, run.a, run.low, run.high)
        elif heads:
            chain.mass = chain.mass * ((n - chain.row) / others)
            chain.mass += share * _cell(work, run.a, chain.end)
            chain.mass += paired_row(work, run.a, chain.end + 1, end)
        else:
            chain.mass += share * _cell(work, chain.row, chain.end - 1)
            chain.mass = chain.mass * (others / (n - run.a))
            chain.mass += paired_row(work, run.a, end, chain.end - 1)
        chain.row, chain.end = run.a, end
        total += work.first.terms[run.a] * chain.mass
    return total


cdef double paired_probability(
    Workspace* work, Tail* tail, Rates rates, double cutoff, Pacer* pacer
) except -1 nogil:
    """The tail's probability, to an absolute error of a few `cutoff`."""
    cdef int64_t n = work.space.n1
    cdef Law* rows = &work.first
    cutoff = max(cutoff, SMALLEST_TERM)
    fill_binomial(rows, n, rates.event1 / (rates.event2 + rates.rest1), cutoff)
    cdef int64_t low = rows.low + (rows.terms[rows.low] <= cutoff)
    cdef int64_t high = rows.high - (rows.terms[rows.high] <= cutoff)
    find_rows(tail, low, high, pacer)
    cdef Runs runs = runs_within(tail, low, high)
    spend(pacer, 200 + 300 * sqrt(n))
    if high - low < 150 or cutoff < 1e-150:
        spend(pacer, <double>(high - low) * (high - low))
        return runs_probability(work, runs, rates, cutoff)
    # An unlikely row's sum is carried to likely rows, so it must be right in its own terms.
    set_factors(work, rates, 1e-4 * cutoff * cutoff)
    return (_chained(work, runs, rates, True) + _chained(work, runs, rates, False)) / work.scale


cdef struct RowWalk:
    # The law of x21 in one row after another, in each lane. It is scaled by an unknown factor,
    # which `mass` reveals once the walk has passed all of the law.
    Quad[2] odds, share  # of x21 against the concordant pairs
    Quad[2] term, mass  # at `column`, and up to it
    Quad[2] gain  # what has yet to be added to `mass`
    double trials, column


cdef struct LikelyColumns:
    # In every lane, x21 is seldom under trials·least − reach, or over trials·most + reach.
    double least, most, reach


cdef inline void _drop_trial(RowWalk* walk) noexcept nogil:
    cdef double ratio = (walk.trials - walk.column) / walk.trials
    cdef int half
    walk.trials -= 1
    for half in range(2):
        walk.term[half] = walk.term[half] * ((walk.odds[half] + 1.0) * ratio)
        walk.gain[half] = walk.term[half] * walk.share[half]


cdef inline void _walk_to(RowWalk* walk, double column) noexcept nogil:
    cdef double ratio
    cdef int half
    while walk.column + 1 <= column:
        ratio = (walk.trials - walk.column) / (walk.column + 1)
        walk.column += 1
        for half in range(2):
            walk.term[half] = walk.term[half] * (walk.odds[half] * ratio)
            walk.gain[half] = walk.gain[half] + walk.term[half]


cdef inline int64_t _edge_place(Layer* layer, bint is_head, int64_t a) noexcept nogil:
    if is_head:
        return layer.head.places[a]
    return max(layer.foot.places[a], layer.head.places[a] if layer.head.present else 0)


cdef bint _add_side(
    LaneLaws* rows, int64_t n, Layer* layer, bint is_head, RowWalk walk, LikelyColumns likely,
    Lanes* found,
) noexcept nogil:
    """Add the probability of a head or a foot. False if its edge turns back, or a sum overflows."""
    cdef Quad[2] total, earlier  # `earlier` is the weight of the rows that are done
    cdef Quad* weight
    cdef int64_t a, place, first = rows.low
    cdef int half, lane
    cdef double top, scale
    cdef bint walking = True
    memset(total, 0, sizeof(total))
    memset(earlier, 0, sizeof(earlier))
    # These rows have their edge before the likely columns. The walk ends in one that has it after.
    while first <= rows.high and (
        _edge_place(layer, is_head, first) <= max((n - first) * likely.least - likely.reach, 0.0)
    ):
        weight = <Quad*>rows.terms[first - rows.origin].at
        earlier[0], earlier[1], first = earlier[0] + weight[0], earlier[1] + weight[1], first + 1
    walk.trials = n - min(first, rows.high)
    walk.column = <int64_t>max(walk.trials * likely.least - likely.reach, 0.0)
    for a in range(first, rows.high + 1):
        place = _edge_place(layer, is_head, a)
        top = min((n - a) * likely.most + likely.reach, n - a)
        if place <= (walk.column if walking else top):
            return False
        if walking:
            if a > first:
                _drop_trial(&walk)
            _walk_to(&walk, min(place - 1, top))
            walking = place <= top
        weight = <Quad*>rows.terms[a - rows.origin].at
        for half in range(2):
            # What the walk gains in this row lies in the feet of all earlier rows.
            walk.mass[half] = walk.mass[half] + walk.gain[half]
            if is_head:
                total[half] = total[half] + weight[half] * walk.mass[half]
            else:
                total[half] = total[half] + earlier[half] * walk.gain[half]
            earlier[half] = earlier[half] + weight[half]
        memset(walk.gain, 0, sizeof(walk.gain))
    if walking:
        _walk_to(&walk, min(walk.trials * likely.most + likely.reach, walk.trials))
    for half in range(2):
        walk.mass[half] = walk.mass[half] + walk.gain[half]
        if not is_head:
            total[half] = total[half] + earlier[half] * walk.gain[half]
    for lane in range(LANES):
        scale = (<double*>walk.mass)[lane] * rows.total.at[lane]
        if not scale < 1e300:
            return False
        found.at[lane] += (<double*>total)[lane] / scale
    return True


cdef int paired_lane_probabilities(
    LaneWork* work, Tail* tail, const Rates* rates, double cutoff, Lanes* found
) except -1 nogil:
    """`paired_probability` at LANES neighbouring points, or False if it must take them singly.

    Each of up to four edges is off by under `cutoff`: a quarter for each end of either count.
    """
    if not tail.layer_count or tail.blind_corners or cutoff < 1e-150:
        return False
    cdef int64_t n = tail.space.n1
    cdef LaneLaws* rows = &work.rows
    cdef Lanes events, others
    cdef RowWalk walk
    cdef LikelyColumns likely = LikelyColumns(1.0, 0.0, 0.0)
    cdef double share, spread = 0.0
    cdef int lane, index
    cdef Layer* layer
    memset(&walk, 0, sizeof(RowWalk))
    for lane in range(LANES):
        if not rates[lane].rest1 > 0:
            return False
        events.at[lane] = rates[lane].event1
        others.at[lane] = rates[lane].event2 + rates[lane].rest1
        share = (<double*>walk.share)[lane] = rates[lane].event2 / others.at[lane]
        (<double*>walk.odds)[lane] = rates[lane].event2 / rates[lane].rest1
        (<double*>walk.term)[lane] = (<double*>walk.gain)[lane] = 1.0
        likely.least, likely.most = min(likely.least, share), max(likely.most, share)
        spread = max(spread, share * rates[lane].rest1 / others.at[lane])
    fill_laws(rows, n, events, others, cutoff / 4)
    find_rows(tail, rows.low, rows.high, work.pacer)
    spend(work.pacer, 200 + 100 * (rows.high - rows.low))
    # By Bernstein's inequality, under cutoff / 4 lies further than this to either side.
    likely.reach = bernstein_reach(spread * (n - rows.low), log(4 / cutoff))
    memset(found, 0, sizeof(Lanes))
    for index in range(tail.layer_count):
        layer = &tail.layers[index]
        if layer.head.present and not _add_side(rows, n, layer, True, walk, likely, found):
            return False
        if layer.foot.present and not _add_side(rows, n, layer, False, walk, likely, found):
            return False
    return True
