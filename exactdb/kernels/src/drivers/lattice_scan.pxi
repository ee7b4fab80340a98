# The first null on the lattice that a test with convex tails accepts.
#
# engine/intervals/lattice.py has the terms. A stretch of nulls is halved until a bound excludes it,
# and a panel that is excluded for a stretch is not looked at again inside it.
#
# Uses: shared/common, shared/pauses, laws/likeliest_rates, statistics/formulas, statistics/rankers
# Uses: tails/diagonals, tails/on_demand, tails/score_edges, supremum/branch_and_bound
# Uses: supremum/normal_bound, supremum/panels, supremum/plateau

cpdef enum:
    LATTICE = 2000000  # points for each unit

cdef double SCREEN_ERROR = 1.004  # a screen may put a value this far over the threshold
cdef double CLEARLY_UNDER = 0.85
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


cdef inline double _null(LatticeScan* task, int64_t index) noexcept nogil:
    cdef double scaled = <double>index / LATTICE
    return exp(scaled) if task.boundary in (RATIO, ODDS_RATIO) else scaled


cdef Curve _curve(LatticeScan* task, int64_t index) noexcept nogil:
    cdef double rest = <double>(LATTICE - llabs(index)) / LATTICE
    if task.boundary == RATIO:
        rest = -expm1(-fabs(<double>index / LATTICE))
    return null_curve(task.boundary, task.space, _null(task, index), rest)


cdef inline Statistic _at(LatticeScan* task, Ranker ranker, int64_t index) noexcept nogil:
    return Statistic(ranker.by.code, _null(task, index)) if isnan(ranker.by.null) else ranker.by


cdef inline double _observed(LatticeScan* task, Statistic by) noexcept nogil:
    return statistic_at(by, task.space, task.outcome.a, task.outcome.b)


cdef inline double _reach(LatticeScan* task, Ranker ranker, double value) noexcept nogil:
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


cdef int _set_stretch(LatticeScan* task, int64_t low, int64_t high, int depth) except -1 nogil:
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


cdef int _accepts(LatticeScan* task, int64_t index) except -1 nogil:
    """If that is not known, it says yes and ends the budget."""
    cdef Ranker ranker = task.with_margin if index else task.at_no_effect
    cdef Statistic by = _at(task, ranker, index)
    cdef double limit = _reach(task, ranker, _observed(task, by))
    cdef Tail* tail = &task.tails[0]
    cdef Layer* layer = &tail.layers[0]
    cdef Peak peak
    tail.blind_corners = task.blind_corners
    set_layer(tail, 0, by, limit, task.lower, task.upper)
    task.search.parts[0], task.search.part_count = Part(&task.curves[0], tail), 1
    find_peak(&task.search, task.threshold, task.threshold, &peak)
    cdef bint accepts = peak.height > task.threshold, unsure
    if accepts:  # perhaps only the hull does
        unsure = (layer.head.present and may_bend(&layer.head.edge)) or (
            layer.foot.present and may_bend(&layer.foot.edge)
        )
    else:  # the blind corners bend a tail that reaches them, which may be likelier off the boundary
        unsure = by.code == SCORE_ODDS_RATIO and task.lower != task.upper and limit >= 0
    if unsure:
        task.budget = -1
    return accepts or unsure


cdef double _widest_limit(LatticeScan* task, int64_t low, int64_t high) noexcept nogil:
    """The largest key in the tail of any null between two, or NaN if a tail can be everything."""
    cdef Ranker ranker = task.with_margin
    cdef double first = _observed(task, _at(task, ranker, low))
    cdef double last = _observed(task, _at(task, ranker, high))
    if task.lower and task.upper and first >= 0 >= last:
        return NAN
    return max(_reach(task, ranker, first), _reach(task, ranker, last))


cdef void _set_envelope(LatticeScan* task, int64_t low, int64_t high, double limit) noexcept nogil:
    """Set the search to a sum that bounds the tail's probability at all nulls between two.

    T falls as the null rises. So the lower tail is largest at `high`, yet likeliest at `low`, and
    the upper tail is the other way round. Outcomes without information stay in, for convexity.
    """
    cdef int part = 0, upper
    cdef Statistic by
    cdef double convex
    cdef Tail* tail
    for upper in range(not task.lower, 1 + task.upper):
        by = _at(task, task.with_margin, low if upper else high)
        # A larger tail that is convex is cheaper than a hull, and will do if it is still unlikely.
        convex = convex_reach(by, task.space, upper)
        convex = convex if convex * convex * task.threshold > 4 else INFINITY
        tail = &task.tails[part]
        tail.blind_corners = 0
        set_layer(tail, 0, by, max(limit, -convex), not upper, upper)
        task.search.parts[part] = Part(&task.curves[upper], tail)
        part += 1
    task.search.part_count = part


cdef bint _is_far(LatticeScan* task, int64_t low, int64_t high, double limit) noexcept nogil:
    """Whether a bound in closed form rejects all nulls between two. docs/proofs.md has them."""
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
    """By Hoeffding's inequality.

    Along a null δ, the variance is from |δ|(1 − |δ|) / max(n1, n2) to min(1/4, 1 − |δ|)·`spread`.
    So an outcome as extreme as the observed one has at least a known share of its gap from δ.
    """
    if low <= 0 <= high:
        return False
    cdef double n1 = task.space.n1, n2 = task.space.n2, spread = 1 / n1 + 1 / n2
    cdef double estimate = task.outcome.a / n1 - task.outcome.b / n2
    cdef double gap = max(
        estimate - _null(task, high) if task.upper else 0.0,
        _null(task, low) - estimate if task.lower else 0.0,
        0.0,
    )
    cdef double size = min(fabs(_null(task, low)), fabs(_null(task, high)), 0.25)
    cdef double squared_share = 0.999 * 4 * size * (1 - size) / (max(n1, n2) * spread)
    return 2 * exp(-2 * squared_share * gap * gap / spread) < task.threshold


cdef int64_t _sort_out(LatticeScan* task, int depth, double length, bint* deferred) noexcept nogil:
    """Note the panels that are excluded, and defer those that need shorter stretches.

    Returns the middle one of the rest, or −1.
    """
    cdef double* bounds = task.search.bounds
    cdef int64_t left = 0, panel
    for panel in range(task.search.panels.count):
        if bounds[panel] <= task.threshold:
            task.excluded_at[panel] = min(task.excluded_at[panel], depth)
        elif 0 < task.longest[panel] < length:
            bounds[panel], deferred[0] = 0.0, True
        else:
            left += 1
    for panel in range(task.search.panels.count if left else 0):
        left -= 2 * (bounds[panel] > task.threshold)
        if left <= 0:
            return panel
    return -1


cdef int _excludes(LatticeScan* task, int depth, double length) except -1 nogil:
    """Whether the search's sum is nowhere above the threshold. Notes the panels where it is not."""
    cdef PeakSearch* search = &task.search
    cdef double threshold = task.threshold, seen = INFINITY, at_middle
    cdef Plateau plateau = new_plateau(&task.curves[0], &task.curves[1], search.panels)
    if isnan(task.with_margin.by.null) and add_tail(&plateau, &task.tails[0]):
        if search.part_count == 1 or add_tail(&plateau, &task.tails[1]):
            clear_plateau(&plateau, threshold, search.bounds, 0, search.panels.count)
    cdef bint remains = False
    cdef int64_t middle = _sort_out(task, depth, length, &remains), panel, stop = 0
    cdef Peak peak
    if middle < 0:
        return not remains
    search.scale = threshold
    # The ends of the curve need the shortest stretches. If the middle fails too, most will.
    at_middle = screen_panels(search, middle, middle + 1, threshold)
    if at_middle > threshold:
        task.longest[middle] = max(0.6 * length, 2.0)
        return False
    if at_middle < CLEARLY_UNDER * threshold:
        screen_groups(search, threshold, INFINITY)
    for panel in range(search.panels.count):
        if task.excluded_at[panel] < 255 or 0 < task.longest[panel] < length:
            continue
        if panel >= stop and search.bounds[panel] > threshold:
            seen = at_middle if panel == middle else INFINITY
            if panel != middle and not is_surely_above(search, panel, SCREEN_ERROR * threshold):
                stop = joinable(search, panel, threshold)
                seen = screen_panels(search, panel, stop, threshold)
        if not remains and seen < threshold < search.bounds[panel]:
            peak.height = 0.0
            refine_panel(search, panel, threshold, &peak)
            search.bounds[panel] += 2 * INTERPOLATION_ERROR  # other panels may reach 2
        if search.bounds[panel] > threshold:
            remains, task.longest[panel] = True, max(0.6 * length, 2.0)
        else:
            task.excluded_at[panel] = depth
            task.longest[panel] *= 1.12
    return not remains


cdef int _scan(LatticeScan* task, int64_t* rejected, int64_t inner, int depth) except -1 nogil:
    """Move `rejected` on towards `inner`. Returns whether it stopped short."""
    cdef int64_t outer = rejected[0], start = task.sign * (outer + 1), end = task.sign * inner
    cdef int64_t low = min(start, end), high = max(start, end)
    cdef double limit = _widest_limit(task, low, high)
    cdef bint excluded = _is_far(task, low, high, limit)
    task.budget -= 1
    if task.budget < 0:
        return True
    if not excluded:
        _set_stretch(task, low, high, depth)
        if low == high:
            if task.is_restricted or _accepts(task, low):
                return True
            excluded = True
        elif not isnan(limit):
            _set_envelope(task, low, high, limit)
            excluded = _excludes(task, depth, high - low + 1)
    if excluded:
        rejected[0] = inner
        return False
    return (
        _scan(task, rejected, outer + (inner - outer) // 2, depth + 1)
        or _scan(task, rejected, inner, depth + 1)
    )


def last_rejected(
    test, int64_t n1, int64_t n2, bint paired, rectangle, double threshold, int64_t a, int64_t b,
    int64_t sign, int64_t outer, int64_t inner, pause,
):
    """How far from `outer` towards `inner` every position is rejected, and whether that is all.

    `test` is an `engine.intervals.convex_intervals.ConvexTest`. `rectangle` is None, or holds the
    lowest and highest rate that count in each group.
    """
    cdef Memory memory = Memory(), panel_memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef LatticeScan task
    task.space, task.outcome, task.sign = space_of(n1, n2, paired), Outcome(a, b), sign
    task.boundary, task.blind_corners = test.boundary, test.blind_corners
    task.lower, task.upper = test.lower, test.upper
    task.threshold, task.budget = threshold, test.budget
    task.with_margin = read_ranker(test.with_margin)
    task.at_no_effect = read_ranker(test.at_no_effect)
    task.is_restricted = rectangle is not None
    for group, (lowest, highest) in enumerate(rectangle or ()):
        task.rectangle[checked(group, 2)] = Span(lowest, highest)
    check_range(0, inner - outer, INT32_MAX)
    open_layers(&task.tails[0], memory, task.space, 1)
    open_layers(&task.tails[1], memory, task.space, 1)
    open_search(&task.search, memory, task.tails[0].space, &pacer)
    task.panel_memory, task.excluded_at = <PyObject*>panel_memory, NULL
    if outer < inner:
        with nogil:
            _scan(&task, &outer, inner, 0)
    return outer, task.budget >= 0
