# The first null on the lattice that a test with convex tails accepts.
#
# engine/intervals/lattice.py has the terms. A stretch of nulls is halved until a bound excludes it,
# and a panel that is excluded for a stretch is not looked at again inside it.
#
# Uses: shared/common, shared/pauses, laws/likeliest_rates, statistics/formulas, statistics/rankers
# Uses: tails/on_demand, supremum/branch_and_bound, supremum/panels

cpdef enum:
    LATTICE = 2000000  # points for each unit

cdef double SCREEN_ERROR = 1.004  # a screen may put a value this far over the threshold


cdef struct LatticeScan:
    Space space
    int boundary, blind_corners
    Ranker with_margin, at_no_effect  # a null of NaN follows the test's
    bint lower, upper  # which tails the test has
    Outcome outcome
    double threshold
    int64_t sign, budget
    PeakSearch search
    Curve[2] curves
    Tail[2] tails
    uint8_t* excluded_at  # for each panel, the depth of the halving that excluded it


cdef inline double _null(LatticeScan* task, int64_t index) noexcept nogil:
    cdef double scaled = <double>index / LATTICE
    return exp(scaled) if task.boundary == RATIO else scaled


cdef void _set_part(LatticeScan* task, int part, int64_t index) noexcept nogil:
    cdef double rest = <double>(LATTICE - llabs(index)) / LATTICE
    if task.boundary == RATIO:
        rest = -expm1(-fabs(<double>index / LATTICE))
    task.curves[part] = null_curve(task.boundary, task.space, _null(task, index), rest)
    task.search.parts[part] = Part(&task.curves[part], &task.tails[part])


cdef inline Statistic _at(LatticeScan* task, Ranker ranker, int64_t index) noexcept nogil:
    return Statistic(ranker.by.code, _null(task, index)) if isnan(ranker.by.null) else ranker.by


cdef inline double _observed(LatticeScan* task, Statistic by) noexcept nogil:
    return statistic_at(by, task.space, task.outcome.a, task.outcome.b)


cdef inline double _reach(LatticeScan* task, Ranker ranker, double value) noexcept nogil:
    """The largest key that ties with that of a value of the statistic."""
    return last_tied(ranker, key_of(value, task.lower, task.upper))


cdef void _revive(LatticeScan* task, int depth) noexcept nogil:
    """Open the panels that no stretch around this one has excluded."""
    cdef int64_t panel
    for panel in range(task.search.panels.count):
        if task.excluded_at[panel] >= depth:
            task.excluded_at[panel] = 255
        task.search.bounds[panel] = INFINITY if task.excluded_at[panel] == 255 else 0.0


cdef int _accepts(LatticeScan* task, int64_t index) except -1 nogil:
    cdef Ranker ranker = task.with_margin if index else task.at_no_effect
    cdef Statistic by = _at(task, ranker, index)
    cdef Tail* tail = &task.tails[0]
    cdef Peak peak
    tail.blind_corners = task.blind_corners
    set_layer(tail, 0, by, _reach(task, ranker, _observed(task, by)), task.lower, task.upper)
    _set_part(task, 0, index)
    task.search.part_count = 1
    find_peak(&task.search, task.threshold, task.threshold, &peak)
    return peak.height > task.threshold


cdef bint _set_envelope(LatticeScan* task, int64_t low, int64_t high) noexcept nogil:
    """Set the search to a sum that bounds the tail's probability at all nulls between two.

    T falls as the null rises. So the lower tail is largest at `high`, yet likeliest at `low`, and
    the upper tail is the other way round. Outcomes without information stay in, for convexity.
    """
    cdef Ranker ranker = task.with_margin
    cdef Statistic left = _at(task, ranker, low), right = _at(task, ranker, high)
    cdef double first = _observed(task, left), last = _observed(task, right)
    if task.lower and task.upper and first >= 0 >= last:
        return False
    cdef double limit = max(_reach(task, ranker, first), _reach(task, ranker, last))
    cdef int part = 0, upper
    cdef Tail* tail
    for upper in range(not task.lower, 1 + task.upper):
        tail = &task.tails[part]
        tail.blind_corners = 0
        set_layer(tail, 0, left if upper else right, limit, not upper, upper)
        _set_part(task, part, high if upper else low)
        part += 1
    task.search.part_count = part
    return True


cdef bint _is_far(LatticeScan* task, int64_t low, int64_t high) noexcept nogil:
    """Whether Hoeffding's inequality rejects all nulls between two, for the score of a difference.

    Along a null δ, the variance is from |δ|(1 − |δ|) / max(n1, n2) to min(1/4, 1 − |δ|)·`spread`.
    So an outcome as extreme as the observed one has at least a known share of its gap from δ.
    """
    cdef Statistic by = task.with_margin.by
    if by.code != SCORE_DIFFERENCE or not isnan(by.null) or low <= 0 <= high:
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


cdef int64_t _middle_open_panel(PeakSearch* search) noexcept nogil:
    cdef int64_t left = 0, panel
    for panel in range(search.panels.count):
        left += search.bounds[panel] > 0
    for panel in range(search.panels.count):
        left -= 2 * (search.bounds[panel] > 0)
        if left <= 0:
            return panel
    return 0


cdef int _excludes(LatticeScan* task, int depth) except -1 nogil:
    """Whether the search's sum is nowhere above the threshold. Notes the panels where it is not."""
    cdef PeakSearch* search = &task.search
    cdef double threshold = task.threshold, seen
    cdef int64_t middle = _middle_open_panel(search), panel
    cdef bint everywhere = True
    cdef Peak peak
    search.scale = threshold
    # The ends of the curve need the shortest stretches. If the middle fails too, most panels will.
    seen = screen_panel(search, middle, 0.0)
    if seen > SCREEN_ERROR * threshold:
        return False
    screen_groups(search, threshold, INFINITY)
    for panel in range(search.panels.count):
        if search.bounds[panel] > threshold:
            seen = INFINITY
            if not is_surely_above(search, panel, SCREEN_ERROR * threshold):
                seen = screen_panel(search, panel, 0.0) if panel != middle else 0.0
            if everywhere and search.bounds[panel] > threshold and seen <= SCREEN_ERROR * threshold:
                peak.height = 0.0
                refine_panel(search, panel, threshold, &peak)
                search.bounds[panel] += 2 * INTERPOLATION_ERROR  # other panels may reach 2
        if search.bounds[panel] > threshold:
            everywhere = False
        elif task.excluded_at[panel] == 255:
            task.excluded_at[panel] = depth
    return everywhere


cdef int _scan(LatticeScan* task, int64_t* rejected, int64_t inner, int depth) except -1 nogil:
    """Move `rejected` on towards `inner`. Returns whether it stopped short."""
    cdef int64_t outer = rejected[0], start = task.sign * (outer + 1), end = task.sign * inner
    task.budget -= 1
    if task.budget < 0:
        return True
    if _is_far(task, min(start, end), max(start, end)):
        rejected[0] = inner
        return False
    _revive(task, depth)
    if inner - outer == 1:
        if _accepts(task, end):
            return True
    elif not (_set_envelope(task, min(start, end), max(start, end)) and _excludes(task, depth)):
        return (
            _scan(task, rejected, outer + (inner - outer) // 2, depth + 1)
            or _scan(task, rejected, inner, depth + 1)
        )
    rejected[0] = inner
    return False


def last_rejected(
    test, int64_t n1, int64_t n2, bint paired, edges, double threshold, int64_t a, int64_t b,
    int64_t sign, int64_t outer, int64_t inner, pause,
):
    """How far from `outer` towards `inner` every position is rejected, and whether that is all.

    `test` is an `engine.intervals.convex_intervals.ConvexTest`.
    """
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef LatticeScan task
    task.space, task.outcome, task.sign = space_of(n1, n2, paired), Outcome(a, b), sign
    task.boundary, task.blind_corners = test.boundary, test.blind_corners
    task.lower, task.upper = test.lower, test.upper
    task.threshold, task.budget = threshold, test.budget
    task.with_margin = read_ranker(test.with_margin)
    task.at_no_effect = read_ranker(test.at_no_effect)
    check_range(0, inner - outer, INT32_MAX)
    open_layers(&task.tails[0], memory, task.space, 1)
    open_layers(&task.tails[1], memory, task.space, 1)
    open_search(&task.search, memory, task.tails[0].space, read_panels(memory, edges), &pacer)
    task.excluded_at = <uint8_t*>memory.zeros(task.search.panels.count, 1)
    if outer < inner:
        with nogil:
            _scan(&task, &outer, inner, 0)
    return outer, task.budget >= 0
