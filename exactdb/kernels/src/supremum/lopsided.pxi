# A panel's supremum to several digits, without summing the law of by far the larger group.
#
# Few of a tail's runs then end among that group's likely counts. Each one that does costs a look in
# a table at each node.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/likeliest_rates, laws/skewed_normal
# Uses: tails/on_demand, tails/runs, supremum/interpolant, supremum/panels

cdef double LOPSIDED = 30.0  # the ratio of the groups' sizes from which this beats a screen
cdef double LOPSIDED_CUTOFF = 1e-11  # of the heights that matter: the chance of unlikely counts
cdef double LOPSIDED_ROUNDING = 1e-10  # relative


cdef struct Estimate:
    double height, error


cdef struct Likely:
    int64_t low, high


cdef struct RowSums:
    Nodes total, inside, error  # each in the scale of the rows' terms


cdef Likely _likely_counts(int64_t n, const Nodes* odds, double cutoff) noexcept nogil:
    """By Bernstein's inequality, less than `cutoff` lies on each side of them at every node."""
    cdef double first = 1 / (1 + 1 / odds.at[0]), last = 1 / (1 + 1 / odds.at[DEGREE])
    cdef double low = min(first, last), high = max(first, last)
    cdef double widest = min(max(0.5, low), high)
    cdef double reach = bernstein_reach(n * widest * (1 - widest), -log(cutoff))
    return Likely(<int64_t>max(0.0, n * low - reach), <int64_t>min(<double>n, n * high + reach + 1))


cdef inline void _add_up_to(
    RowSums* sums, const Nodes* term, double sign, int64_t k, int64_t n, Likely likely,
    const Nodes* log_odds,
) noexcept nogil:
    """Add or take away a row's outcomes up to column k."""
    cdef SkewedNormal count
    cdef int node
    if k >= likely.high:
        for node in range(DEGREE + 1):
            sums.inside.at[node] += sign * term.at[node]
    elif k >= likely.low:
        count = skewed_normal(k, n)
        for node in range(DEGREE + 1):
            sums.inside.at[node] += sign * term.at[node] * chance_at_most(count, log_odds.at[node])
            sums.error.at[node] += term.at[node] * count.error


cdef int estimate_panel(
    Tail* tail, const Curve* curve, Panels panels, int64_t panel, double scale, Pacer* pacer,
    Estimate* found,
) except -1 nogil:
    """Estimate the top of the panel's interpolant, and say whether that could be done."""
    cdef int64_t n1 = tail.space.n1, n2 = tail.space.n2, a, index = 0
    cdef double cutoff = max(LOPSIDED_CUTOFF * min(scale, 1.0), SMALLEST_TERM), ratio, error = 0.0
    cdef Nodes row_odds, column_odds, log_odds, term
    cdef RowSums sums
    cdef Rates rates
    cdef Run run
    cdef int node
    if tail.space.paired or n2 < LOPSIDED * n1 or not is_nearly_normal(n2 // 2, n2):
        return False
    for node in range(DEGREE + 1):
        rates = swapped_if(tail.transposed, rates_at(curve, node_point(panels, panel, node)))
        row_odds.at[node] = rates.event1 / rates.rest1
        column_odds.at[node] = rates.event2 / rates.rest2
    cdef Likely rows = _likely_counts(n1, &row_odds, cutoff)
    cdef Likely columns = _likely_counts(n2, &column_odds, cutoff)
    if not (is_nearly_normal(columns.low, n2) and is_nearly_normal(columns.high, n2)):
        return False
    if rows.high - rows.low >= widest_law(n1):
        return False
    find_rows(tail, rows.low, rows.high, pacer)
    cdef Runs runs = runs_within(tail, rows.low, rows.high)
    memset(&sums, 0, sizeof(RowSums))
    for node in range(DEGREE + 1):
        log_odds.at[node], term.at[node] = log(column_odds.at[node]), 1.0
    for a in range(rows.low, rows.high + 1):
        while index < runs.count and runs.at[index].a == a:
            run, index = runs.at[index], index + 1
            if run.low <= columns.high:
                _add_up_to(&sums, &term, 1.0, run.high, n2, columns, &log_odds)
                _add_up_to(&sums, &term, -1.0, run.low - 1, n2, columns, &log_odds)
        ratio = (n1 - a) / (a + 1.0)
        for node in range(DEGREE + 1):
            sums.total.at[node] += term.at[node]
            term.at[node] *= ratio * row_odds.at[node]
    spend(pacer, 1000 + 20 * (rows.high - rows.low + runs.count))
    for node in range(DEGREE + 1):
        if not sums.total.at[node] < 1e300:  # the first row's term is 1, however unlikely it is
            return False
        sums.inside.at[node] = max(sums.inside.at[node] / sums.total.at[node], 0.0)
        error = max(error, sums.error.at[node] / sums.total.at[node])
    found.height = interpolant_top(sums.inside.at, -1.0, 1.0).height
    # The nodes' Lebesgue constant is under 3. Unlikely counts are allowed for as in a screen.
    found.error = 3 * (error + 16 * cutoff) + LOPSIDED_ROUNDING * found.height
    return True


def lopsided_peak(tail, curve, int64_t n1, int64_t n2, edges, int64_t panel, double scale, pause):
    """`estimate_panel`, as a height and its error, or else None."""
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Panels panels = read_panels(memory, edges)
    cdef Tail outcomes
    cdef Estimate found
    check_range(panel, panel + 1, panels.count)
    read_tail(&outcomes, memory, space_of(n1, n2, False), tail)
    if estimate_panel(&outcomes, read_curve(memory, curve), panels, panel, scale, &pacer, &found):
        return found.height, found.error
    return None
