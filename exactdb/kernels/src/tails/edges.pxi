# The edge of a convex tail, found row by row from its statistic, and only where it is needed.
#
# Uses: shared/common, laws/rough_logit, statistics/formulas

cdef struct Edge:
    # Where a statistic that rises with a and falls with b passes a level.
    Statistic by
    Space space  # as the rows see it: n1 is the group that they count
    bint transposed  # the rows count group 2, and the statistic changes sign
    double level
    bint is_head  # the tail is what lies before the edge; otherwise, from the edge on
    double row, crossing, slope  # the last place found, and the way that the edge runs there
    double drop  # how much the statistic falls from one b to the next there
    double below, above  # the values met nearest to the level, NaN where there are none


cdef Edge new_edge(
    Statistic by, Space space, bint transposed, double level, bint is_head
) noexcept nogil:
    cdef double slope = <double>space.n2 / max(space.n1, 1)
    return Edge(by, space, transposed, level, is_head, 0.0, 0.0, slope, NAN, NAN, NAN)


cdef inline double _value(Edge* edge, int64_t a, int64_t b) noexcept nogil:
    """The statistic, or a rough value if it is surely on the same side and not the nearest."""
    cdef Space space = edge.space
    cdef double sign = 1.0
    if edge.transposed:
        space, a, b, sign = Space(space.n2, space.n1, False), b, a, -1.0
    cdef double rough = sign * rough_statistic_at(edge.by, space, a, b)
    if rough + ROUGH_LOGIT_ERROR < min(edge.below, edge.level):
        return rough
    if rough - ROUGH_LOGIT_ERROR > max(edge.above, edge.level):
        return rough
    return sign * statistic_at(edge.by, space, a, b)


cdef inline bint _is_below(Edge* edge, double value) noexcept nogil:
    if value < edge.level or (value == edge.level and not edge.is_head):
        edge.below = edge.below if value <= edge.below else value
        return True
    edge.above = edge.above if value >= edge.above else value
    return False


cdef int64_t locate(Edge* edge, int64_t a) noexcept nogil:
    """Row a's first b that is below the level. For a foot, the level itself counts as below."""
    cdef int64_t last = edge.space.n1 - a if edge.space.paired else edge.space.n2
    cdef int64_t before = -1, after = last + 1, b, previous = 0, tries = 0, leap = 1
    cdef double crossing = edge.crossing + edge.slope * (a - edge.row)
    cdef double value, previous_value = NAN, drop
    while after - before > 1:
        # The secant method needs two values in most rows. It gives way to galloping and halving.
        if tries < 6 and not isnan(crossing):
            b = <int64_t>min(max(ceil(crossing), before + 1.0), after - 1.0)
        else:
            b = before + leap if previous == before else after - leap
            b = b if 2 * leap < after - before else (before + after) // 2
            leap = min(2 * leap, INT32_MAX)
        value = _value(edge, a, b)
        if _is_below(edge, value):
            after = b
        else:
            before = b
        drop = (previous_value - value) / (b - previous)
        edge.drop = drop if 0 < drop < INFINITY else edge.drop
        crossing = b + (value - edge.level) / edge.drop if fabs(value) < INFINITY else NAN
        previous, previous_value, tries = b, value, tries + 1
    crossing = crossing if before <= crossing <= after else after - 0.5
    if a != edge.row:
        edge.slope = (crossing - edge.crossing) / (a - edge.row)
    edge.row, edge.crossing = a, crossing
    return after


cdef int64_t locate_on_diagonal(Edge* edge, int64_t total, int64_t a) noexcept nogil:
    """Among outcomes with this sum, the first a that is not below the level. It is near `a`."""
    cdef int64_t before = max(total - edge.space.n2, 0) - 1, after = min(total, edge.space.n1) + 1
    while after - before > 1:
        a = min(max(a, before + 1), after - 1)
        if _is_below(edge, _value(edge, a, total - a)):
            before = a
        else:
            after = a
    return after


def walk_edge(
    int code, int64_t n1, int64_t n2, bint paired, double null, double level, bint inclusive,
    int64_t start, int64_t stop, places,
):
    """`locate` rows `start` to `stop`, and return the nearest values below and above `level`."""
    cdef Memory memory = Memory()
    cdef Edge edge = new_edge(
        Statistic(code, null), space_of(n1, n2, paired), False, level, not inclusive
    )
    cdef int64_t* firsts = <int64_t*>memory.write(places, INT, (n1 + 1,))
    cdef int64_t a
    check_range(start, stop, n1 + 1)
    with nogil:
        for a in range(start, stop):
            firsts[a] = locate(&edge, a)
    return edge.below, edge.above
