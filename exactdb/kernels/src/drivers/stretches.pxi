# A stretch of nulls on the lattice: its curves and panels, and a sum that bounds all its p-values.
#
# engine/intervals/lattice.py has the terms.
#
# Uses: shared/common, shared/pauses, laws/likeliest_rates, statistics/formulas, statistics/rankers
# Uses: tails/diagonals, tails/score_edges, tails/on_demand, supremum/panels, supremum/normal_bound
# Uses: supremum/plateau, supremum/screens

cpdef enum:
    LATTICE = 2000000  # points for each unit

cdef int64_t LARGEST_JOINED = 30000  # in larger groups, each tail alone needs only part of the laws
cdef int64_t SHARED_PANELS = LATTICE // 5  # odds ratios this close nearly always share their panels


cdef struct LatticeScan:
    Space space
    int boundary, blind_corners
    Ranker with_margin, at_no_effect  # a null of NaN follows the test's
    bint lower, upper  # which tails the test has
    Outcome outcome
    double threshold
    int64_t sign, budget
    Span[2] rectangle  # the only rates that count
    bint is_restricted  # whether that is less than all
    PeakSearch search
    Curve[2] curves  # of a stretch's lowest and highest null
    int64_t[2] cut_for  # the stretch whose curves gave the panels
    PyObject* panel_memory
    Tail[2] tails
    uint8_t* excluded_at  # for each panel, the depth of the halving that excluded it
    double* longest  # for each panel, the longest stretch that is worth a try; 0 until one fails


cdef inline double null_at(LatticeScan* task, int64_t index) noexcept nogil:
    cdef double scaled = <double>index / LATTICE
    return exp(scaled) if task.boundary in (RATIO, ODDS_RATIO) else scaled


cdef Curve _curve(LatticeScan* task, int64_t index) noexcept nogil:
    cdef double rest = <double>(LATTICE - llabs(index)) / LATTICE
    if task.boundary == RATIO:
        rest = -expm1(-fabs(<double>index / LATTICE))
    return null_curve(task.boundary, task.space, null_at(task, index), rest)


cdef inline Statistic statistic_for(LatticeScan* task, Ranker ranker, int64_t index) noexcept nogil:
    return Statistic(ranker.by.code, null_at(task, index)) if isnan(ranker.by.null) else ranker.by


cdef inline double observed(LatticeScan* task, Statistic by) noexcept nogil:
    return statistic_at(by, task.space, task.outcome.a, task.outcome.b)


cdef inline double tied_key(LatticeScan* task, Ranker ranker, double value) noexcept nogil:
    """The largest key that ties with that of a value of the statistic."""
    return last_tied(ranker, key_of(value, task.lower, task.upper))


cdef int _cut(LatticeScan* task, int64_t low, int64_t high) except -1 nogil:
    """Start afresh, with panels for the curves at both ends of a stretch."""
    cdef Curve[2] curves = task.curves
    cdef bint varies = task.boundary == ODDS_RATIO
    cdef Panels panels
    cdef int index
    for index in range(4 * varies):  # a little too many trials, to spare for the curves between
        curves[index // 2].groups[index % 2].trials *= 1.02
    (<Memory>task.panel_memory).release()
    cut_panels(&panels, <Memory>task.panel_memory, curves, 1 + varies)
    set_panels(&task.search, <Memory>task.panel_memory, panels)
    task.excluded_at = <uint8_t*>(<Memory>task.panel_memory).scratch(panels.count, 1)
    task.longest = <double*>(<Memory>task.panel_memory).zeros(panels.count, sizeof(double))
    memset(task.excluded_at, 255, panels.count)
    task.cut_for[0], task.cut_for[1] = low, high
    return spend(task.search.pacer, 300 * panels.count)


cdef bint _panels_fit(LatticeScan* task, int64_t low, int64_t high, int depth) noexcept nogil:
    """An odds ratio's panels change with the null."""
    cdef int64_t panel
    if task.boundary != ODDS_RATIO:
        return True
    if not task.cut_for[0] <= low <= high <= task.cut_for[1] <= task.cut_for[0] + SHARED_PANELS:
        return False
    for panel in range(task.search.panels.count):
        if task.excluded_at[panel] >= depth:
            task.search.slacks[2 * panel] = task.search.slacks[2 * panel + 1] = 0.0
            if not panel_fits(task.curves, 2, task.search.panels, panel):
                return False
    return True


cdef inline bint _misses_rectangle(LatticeScan* task, int64_t panel) noexcept nogil:
    cdef const Point* edges = task.search.panels.edges + panel
    cdef Span[2] rates
    cdef int group
    rates_between(&task.curves[0], &task.curves[1], edges[0], edges[1], rates)
    for group in range(2):
        if (
            rates[group].high < task.rectangle[group].low * (1 - 1e-9)
            or rates[group].low > task.rectangle[group].high * (1 + 1e-9)
        ):
            return True
    return False


cdef int set_stretch(LatticeScan* task, int64_t low, int64_t high, int depth) except -1 nogil:
    """Lay its curves, and open the panels that no stretch around it has excluded."""
    cdef int64_t panel
    task.curves[0], task.curves[1] = _curve(task, low), _curve(task, high)
    if not (task.excluded_at and _panels_fit(task, low, high, depth)):
        _cut(task, low, high)
    for panel in range(task.search.panels.count):
        if task.excluded_at[panel] >= depth:
            task.excluded_at[panel] = 255
            if task.is_restricted and _misses_rectangle(task, panel):
                task.excluded_at[panel] = depth
        task.search.bounds[panel] = INFINITY if task.excluded_at[panel] == 255 else 0.0
    return spend(task.search.pacer, 5 * task.search.panels.count)


cdef double widest_limit(LatticeScan* task, int64_t low, int64_t high) noexcept nogil:
    """The largest key in the tail of any null between two, or NaN if a tail can be everything."""
    cdef Ranker ranker = task.with_margin
    cdef double first = observed(task, statistic_for(task, ranker, low))
    cdef double last = observed(task, statistic_for(task, ranker, high))
    if task.lower and task.upper and first >= 0 >= last:
        return NAN
    return max(tied_key(task, ranker, first), tied_key(task, ranker, last))


cdef void set_envelope(LatticeScan* task, int64_t low, int64_t high, double limit) noexcept nogil:
    """Set the search to a sum that bounds the tail's probability at all nulls between two.

    T falls as the null rises. So the lower tail is largest at `high`, yet likeliest at `low`, and
    the upper tail is the other way round. Outcomes without information stay in, for convexity.
    """
    cdef int part = 0, upper
    cdef Statistic by
    cdef double convex
    cdef Tail* tail
    for upper in range(not task.lower, 1 + task.upper):
        by = statistic_for(task, task.with_margin, low if upper else high)
        # A larger tail that is convex is cheaper than a hull, and will do if it is still unlikely.
        convex = convex_reach(by, task.space, upper)
        convex = convex if convex * convex * task.threshold > 4 else INFINITY
        tail = &task.tails[part]
        tail.blind_corners = 0
        set_layer(tail, 0, by, max(limit, -convex), not upper, upper)
        task.search.parts[part] = Part(&task.curves[upper], tail)
        part += 1
    task.search.part_count = part


cdef double join_envelope(
    LatticeScan* task, int64_t low, int64_t high, double limit
) noexcept nogil:
    """Make the envelope's two parts one set, if that pays, and return its slack; or else 0.

    That set is to be searched at both nulls. At each, only one of its tails is too large, so a
    stretch can be twice as long.
    """
    if (
        task.search.part_count == 1 or task.boundary not in (DIFFERENCE, RATIO) or low < 0 < high
        or high - low < 4 or max(task.space.n1, task.space.n2) > LARGEST_JOINED
    ):
        return 0.0
    cdef double slack = slack_across(
        task.boundary, task.space, null_at(task, low), null_at(task, high)
    )
    if not slack < 1.02:
        return 0.0
    set_side(&task.tails[0], 0, statistic_for(task, task.with_margin, low), limit, True, True)
    task.search.part_count = 1
    return slack


cdef bint is_far(LatticeScan* task, int64_t low, int64_t high, double limit) noexcept nogil:
    """Whether a formula of docs/internals/bounds.md rejects all nulls between two."""
    cdef Statistic by = task.with_margin.by
    if not isnan(by.null):
        return False
    if by.code in (FISHER_LESS, FISHER_GREATER):  # no p-value is above Fisher's
        return 1 + 1e-9 < task.threshold * (1 + exp(-limit))
    if not is_score(by):
        return False
    if limit < -7 and 44 * log(limit * limit / 16) < task.threshold * limit * limit:
        return True
    return by.code == SCORE_DIFFERENCE and _is_far_difference(task, low, high)


cdef bint _is_far_difference(LatticeScan* task, int64_t low, int64_t high) noexcept nogil:
    """By Hoeffding's inequality."""
    if low <= 0 <= high:
        return False
    cdef double n1 = task.space.n1, n2 = task.space.n2, spread = 1 / n1 + 1 / n2
    cdef double estimate = task.outcome.a / n1 - task.outcome.b / n2
    cdef double gap = max(
        estimate - null_at(task, high) if task.upper else 0.0,
        null_at(task, low) - estimate if task.lower else 0.0,
        0.0,
    )
    cdef double size = min(fabs(null_at(task, low)), fabs(null_at(task, high)), 0.25)
    cdef double squared_share = 0.999 * 4 * size * (1 - size) / (max(n1, n2) * spread)
    return 2 * exp(-2 * squared_share * gap * gap / spread) < task.threshold
