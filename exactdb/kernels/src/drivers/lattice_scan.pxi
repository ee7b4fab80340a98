# The first null on the lattice that a test with convex tails accepts.
#
# A stretch of nulls is halved until a bound excludes it, and a panel that is excluded for a stretch
# is not looked at again inside it.
#
# Uses: shared/common, shared/pauses, statistics/formulas, statistics/rankers, tails/diagonals
# Uses: tails/on_demand, supremum/panels, supremum/normal_bound, supremum/plateau, supremum/screens
# Uses: supremum/branch_and_bound, drivers/stretches

cdef double SCREEN_ERROR = 1.004  # a screen may put a value this far over the threshold
cdef double CLEARLY_UNDER = 0.85  # of the threshold: a value for which group screens can succeed

cdef enum:
    GAVE_UP, SOME_OVER, NONE_OVER


cdef bint _holds_blind_corner(LatticeScan* task, Statistic by, double limit) noexcept nogil:
    cdef int corner
    cdef double value
    for corner in range(task.blind_corners):
        value = statistic_at(by, task.space, corner * task.space.n1, corner * task.space.n2)
        if key_of(value, task.lower, task.upper) <= limit:
            return True
    return False


cdef int _stops_at(LatticeScan* task, int64_t index) except -1 nogil:
    """Whether a null is not proven rejected. If that is all that is known, the budget ends."""
    cdef Ranker ranker = task.with_margin if index else task.at_no_effect
    cdef Statistic by = statistic_for(task, ranker, index)
    cdef double limit = tied_key(task, ranker, observed(task, by))
    cdef Tail* tail = &task.tails[0]
    cdef Layer* layer = &tail.layers[0]
    cdef Peak peak = Peak(INFINITY, Point(0.0, 1.0))
    tail.blind_corners = task.blind_corners
    set_layer(tail, 0, by, limit, task.lower, task.upper)
    task.search.parts[0], task.search.part_count = Part(&task.curves[0], tail), 1
    if not task.is_restricted:
        find_peak(&task.search, task.threshold, task.threshold, &peak)
    if peak.height <= task.threshold or task.is_restricted:
        # Such a tail is bent, and its hull excludes no stretch.
        if _holds_blind_corner(task, by, limit):
            task.budget = -1
    elif (layer.head.present and may_bend(&layer.head.edge)) or (
        layer.foot.present and may_bend(&layer.foot.edge)
    ):
        task.budget = -1  # perhaps only the hull is accepted
    return peak.height > task.threshold or task.budget < 0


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


cdef inline void _shorten(LatticeScan* task, int64_t panel, double length) noexcept nogil:
    task.longest[panel] = max(0.6 * length, 2.0)


cdef int _screens_out(
    LatticeScan* task, int depth, double length, double threshold, bint is_last
) except -1 nogil:
    """Bound the open panels. Unless it gives up, those over `threshold` are deferred."""
    cdef PeakSearch* search = &task.search
    cdef const Point* edges = search.panels.edges
    cdef double seen = INFINITY, at_middle, fit
    cdef bint remains = False
    cdef int64_t middle = _sort_out(task, depth, length, &remains), panel, stop = 0
    cdef Peak peak
    if middle < 0:
        return SOME_OVER if remains else NONE_OVER
    search.scale = threshold
    # The ends of the curve need the shortest stretches. If the middle fails too, most will.
    at_middle = screen_panels(search, middle, middle + 1, threshold)
    if at_middle > threshold:
        _shorten(task, middle, length)
        return GAVE_UP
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
            fit = refine_panel(search, panel, threshold, &peak) * (1 + ROUNDING_ALLOWANCE)
            search.bounds[panel] = min(
                fit + 2 * INTERPOLATION_ERROR,  # other panels may reach 2
                with_error(search, edges[panel], edges[panel + 1], fit, RHO, REMAINDER),
            )
        if search.bounds[panel] > threshold:
            remains = True
            _shorten(task, panel, length)
        elif is_last:
            task.excluded_at[panel] = depth
            task.longest[panel] *= 1.12  # so that twice the length is tried one time in six
    return SOME_OVER if remains else NONE_OVER


cdef int _excludes(
    LatticeScan* task, int64_t low, int64_t high, double limit, int depth
) except -1 nogil:
    """Whether a stretch is proven rejected. Notes the panels on which it is."""
    cdef PeakSearch* search = &task.search
    cdef Plateau plateau = new_plateau(&task.curves[0], &task.curves[1], search.panels)
    cdef double length = high - low + 1, threshold = task.threshold
    cdef int64_t panel
    set_envelope(task, low, high, limit)
    if isnan(task.with_margin.by.null) and add_tail(&plateau, &task.tails[0]):
        if search.part_count == 1 or add_tail(&plateau, &task.tails[1]):
            clear_plateau(&plateau, threshold, search.bounds, 0, search.panels.count)
    cdef double slack = join_envelope(task, low, high, limit)
    if slack:
        threshold /= slack
        if _screens_out(task, depth, length, threshold, False) == GAVE_UP:
            return False
        search.parts[0].curve = &task.curves[1]
        for panel in range(search.panels.count):
            search.bounds[panel] = INFINITY if task.excluded_at[panel] == 255 else 0.0
    return _screens_out(task, depth, length, threshold, True) == NONE_OVER


cdef int _scan(LatticeScan* task, int64_t* rejected, int64_t inner, int depth) except -1 nogil:
    """Move `rejected` on towards `inner`. Returns whether it stopped short."""
    cdef int64_t outer = rejected[0], start = task.sign * (outer + 1), end = task.sign * inner
    cdef int64_t low = min(start, end), high = max(start, end)
    cdef double limit = widest_limit(task, low, high)
    cdef bint excluded = is_far(task, low, high, limit)
    task.budget -= 1
    if task.budget < 0:
        return True
    if not excluded:
        set_stretch(task, low, high, depth)
        if low == high:
            if _stops_at(task, low):
                return True
            excluded = True
        elif not isnan(limit):
            excluded = _excludes(task, low, high, limit, depth)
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
    task.threshold = threshold
    task.budget = test.budget * (1 + <int64_t>sqrt(n1 + n2) // 300)  # stretches shrink as 1/√N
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
