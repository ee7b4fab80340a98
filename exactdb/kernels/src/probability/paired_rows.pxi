# A tail's probability for pairs, with each row's sum carried on from its neighbour's.
#
# Given x12 = a, x21 is binomial out of n − a. A binomial tail changes by one term for each trial
# more or less, so a convex tail costs its edge's length, not its area. Terms are only ever added.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/likeliest_rates, tails/on_demand
# Uses: tails/runs, probability/run_sums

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
