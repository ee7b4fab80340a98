# Sets aside the panels on which counts are so large that a score test's tail is nearly normal.
#
# Uses: shared/common, laws/likeliest_rates, statistics/formulas, tails/on_demand, tails/score_edges
# Uses: supremum/normal_bound, supremum/panels

cdef int64_t SMALLEST_GROUP = 300  # below this the normal bound never applies


cdef struct Plateau:
    const Curve* lowest_null
    const Curve* highest_null
    Panels panels
    Space space
    int boundary
    double null  # the statistic's
    double z  # that no tail falls short of
    int[2] tails  # how many are lower tails, and how many upper


cdef Plateau new_plateau(const Curve* lowest, const Curve* highest, Panels panels) noexcept nogil:
    cdef Plateau plateau
    plateau.lowest_null, plateau.highest_null, plateau.panels = lowest, highest, panels
    plateau.space = Space(<int64_t>lowest.groups[0].trials, <int64_t>lowest.groups[1].trials, False)
    plateau.z, plateau.tails[0], plateau.tails[1] = INFINITY, 0, 0
    return plateau


cdef bint add_tail(Plateau* plateau, Tail* tail) noexcept nogil:
    """Returns False unless it is made of a score statistic's tails, in large groups."""
    cdef CachedEdge* cached
    cdef int index
    if min(plateau.space.n1, plateau.space.n2) < SMALLEST_GROUP:
        return False
    for index in range(2 * tail.layer_count):
        cached = &tail.layers[index // 2].head if index % 2 else &tail.layers[index // 2].foot
        if not cached.present:
            continue
        if not is_score(cached.edge.by):
            return False
        plateau.boundary = (
            RATIO if cached.edge.by.code == SCORE_RATIO
            else ODDS_RATIO if cached.edge.by.code == SCORE_ODDS_RATIO else DIFFERENCE
        )
        plateau.null = cached.edge.by.null
        plateau.z = min(plateau.z, cached.edge.level if index % 2 else -cached.edge.level)
        plateau.tails[index % 2 != tail.transposed] += 1
    return 0 < plateau.z < INFINITY


cdef bint is_own_null(const Plateau* plateau) noexcept nogil:
    """Whether the lowest null is that of the statistic, to a rounding error."""
    cdef Point middle = Point(0.5, 0.5)
    cdef Span[2] rates
    rates_between(plateau.lowest_null, plateau.lowest_null, middle, middle, rates)
    cdef double first = rates[0].low, second = rates[1].low
    if plateau.boundary == ODDS_RATIO:
        first, second = first * (1 - second), second * (1 - first)
    second = second + plateau.null if plateau.boundary == DIFFERENCE else second * plateau.null
    return fabs(first - second) <= 1e-13 * (1.0 if plateau.boundary == DIFFERENCE else first)


cdef void rates_between(
    const Curve* lowest, const Curve* highest, Point start, Point end, Span* rates
) noexcept nogil:
    """Each group's rates between two points, on all the nulls between two."""
    cdef Rates least = rates_at(lowest, start), most = rates_at(highest, end)
    rates[0].low = least.event1 / (least.event1 + least.rest1)
    rates[0].high = most.event1 / (most.event1 + most.rest1)
    least, most = rates_at(highest, start), rates_at(lowest, end)
    rates[1].low = least.event2 / (least.event2 + least.rest2)
    rates[1].high = most.event2 / (most.event2 + most.rest2)


cdef void clear_plateau(
    const Plateau* plateau, double level, double* bounds, int64_t start, int64_t stop
) noexcept nogil:
    """Halve the panels from `start` to `stop`, until a bound on them all is at most `level`."""
    cdef const Point* edges = plateau.panels.edges
    cdef Span[2] rates
    cdef int64_t panel
    while start < stop and bounds[start] <= level:
        start += 1
    while start < stop and bounds[stop - 1] <= level:
        stop -= 1
    if start == stop:
        return
    rates_between(plateau.lowest_null, plateau.highest_null, edges[start], edges[stop], rates)
    cdef double bound = normal_bound(
        plateau.boundary, plateau.space, rates, plateau.z, plateau.tails, level
    )
    if bound <= level:
        for panel in range(start, stop):
            bounds[panel] = min(bounds[panel], bound)
    elif stop - start > 2:
        clear_plateau(plateau, level, bounds, start, (start + stop) // 2)
        clear_plateau(plateau, level, bounds, (start + stop) // 2, stop)
