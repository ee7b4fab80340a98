"""The power of Fisher's test at odds ratio 1, by a walk along the edges of its region.

From one total of events to the next, each edge moves a step or so, and its tail probability
follows by recurrence. So the work grows with the number of likely totals, and not with its square.
"""

# Uses: shared/common, laws/hypergeometric

include "shared/common.pxi"
include "laws/hypergeometric.pxi"

cpdef enum:
    LOW_TAIL, HIGH_TAIL, EACH_TAIL, BY_POINT, BY_TAIL  # the last two are minlike and Blaker

cdef double CLOSE = 1e-9  # relative; far above the error that a walk gathers


cdef struct TrueLaw:
    int64_t low, count  # the counts that are filled in
    double* terms
    double* at_least


cdef struct RegionEdge:
    # The first table that is not rejected, counting up in cell a. The high tail swaps the groups.
    Cells t
    double point, below  # P[X = a] and P[X < a], given the total
    TrueLaw* own
    TrueLaw* other
    double power  # of the tables below the edge, if it stayed here for all larger totals


cdef int _fill_true_law(
    TrueLaw* law, Memory memory, int64_t n, double rate, int64_t low, int64_t high
) except -1 nogil:
    cdef int64_t count = high - low + 1, k
    cdef int64_t mode = min(max(<int64_t>((n + 1) * rate), low), high) - low
    cdef double odds = rate / (1 - rate), total = 0.0
    law[0] = TrueLaw(low, count, memory.floats(count), memory.floats(count))
    law.terms[mode] = 1.0
    for k in range(mode + 1, count):
        law.terms[k] = law.terms[k - 1] * ((n - low - k + 1) * odds / (low + k))
    for k in range(mode - 1, -1, -1):
        law.terms[k] = law.terms[k + 1] * ((low + k + 1) / ((n - low - k) * odds))
    for k in range(count - 1, -1, -1):
        total += law.terms[k]
        law.at_least[k] = total
    total = 1 / total
    for k in range(count):
        law.terms[k] *= total
        law.at_least[k] *= total
    return 0


cdef inline double _term(const TrueLaw* law, double events) noexcept nogil:
    cdef int64_t k = <int64_t>events - law.low
    return law.terms[k] if 0 <= k < law.count else 0.0


cdef inline double _row_from(const RegionEdge* edge, double a, double c) noexcept nogil:
    """The true chance of `a` events in the edge's own group and at least `c` in the other."""
    cdef int64_t k = max(<int64_t>c - edge.other.low, 0)
    return _term(edge.own, a) * edge.other.at_least[k] if k < edge.other.count else 0.0


cdef inline double _point_before(const RegionEdge* edge) noexcept nogil:
    return edge.point * (edge.t.a * edge.t.d / ((edge.t.b + 1) * (edge.t.c + 1)))


cdef inline void _step_down(RegionEdge* edge, double point_before) noexcept nogil:
    edge.t, edge.point = moved(edge.t, -1), point_before
    edge.below = edge.below - point_before if edge.t.a and edge.t.d else 0.0
    edge.power -= _row_from(edge, edge.t.a, edge.t.c)


cdef inline void _step_up(RegionEdge* edge) noexcept nogil:
    edge.power += _row_from(edge, edge.t.a, edge.t.c)
    edge.below += edge.point
    edge.point *= edge.t.b * edge.t.c / ((edge.t.a + 1) * (edge.t.d + 1))
    edge.t = moved(edge.t, 1)


cdef inline void _add_event(RegionEdge* edge) noexcept nogil:
    """Go to the next total: the event is the other group's, unless that is full."""
    cdef Cells t = edge.t
    cdef double step
    if t.d:
        step = edge.point * (t.d / ((t.c + 1) * (t.b + t.d)))
        edge.t = Cells(t.a, t.b, t.c + 1, t.d - 1)
        edge.point = step * (t.a + t.c + 1)
        edge.below = edge.below - step * t.a if t.d > 1 else 0.0
    else:
        edge.t = Cells(t.a + 1, t.b - 1, t.c, 0.0)
        edge.point *= (t.a + t.c + 1) / (t.a + 1)


cdef RegionEdge _first_edge(
    double n1, double n2, double total, double level, TrueLaw* own, TrueLaw* other
) noexcept nogil:
    """An edge well inside the tail, so that `below` is not the difference of larger numbers."""
    cdef double a = min(max(rint(total * n1 / (n1 + n2)), total - n2), total)
    cdef RegionEdge edge = RegionEdge(
        Cells(a, n1 - a, total - a, n2 - total + a), 1.0, 0.0, own, other, 0.0
    )
    cdef int64_t row
    if other_tables(edge.t):
        edge.point = exp(log_weight(edge.t, 1.0) - log_total(edge.t, 1.0))
    while edge.t.a and edge.t.d and edge.point > 1e-3 * level:
        edge.point = _point_before(&edge)
        edge.t = moved(edge.t, -1)
    edge.below = edge.point * sum_below(edge.t, 1.0)
    for row in range(own.low, <int64_t>edge.t.a):
        edge.power += _row_from(&edge, row, total - row)
    return edge


cdef inline bint _is_close(double x, double y) noexcept nogil:
    return fabs(x - y) <= CLOSE * y


cdef inline bint _settle_one(RegionEdge* edge, double level, double share) noexcept nogil:
    """Move the edge to its place for this total. True if that was a close call."""
    cdef double before
    while edge.below + share * edge.point <= level and edge.t.b and edge.t.c:
        _step_up(edge)
    before = _point_before(edge)
    while before and edge.below - (1 - share) * before > level:
        _step_down(edge, before)
        before = _point_before(edge)
    return (
        _is_close(edge.below + share * edge.point, level)
        or _is_close(edge.below - (1 - share) * before, level)
    )


cdef inline bint _settle_both(
    RegionEdge* edges, double level, double share, bint by_tail
) noexcept nogil:
    """`_settle_one` where tables of both tails are ranked together, by their points or tails."""
    cdef double[2] before, inside, outside
    cdef double last_p, next_p
    cdef int side, last, following
    cdef bint shrinking = True
    while True:
        for side in range(2):
            before[side] = _point_before(&edges[side])
            inside[side] = edges[side].below if by_tail else before[side]
            outside[side] = edges[side].point + (edges[side].below if by_tail else 0.0)
        last, following = inside[1] > inside[0], outside[1] < outside[0]
        last_p = edges[0].below + edges[1].below - (1 - share) * before[last]
        next_p = edges[0].below + edges[1].below + share * edges[following].point
        if shrinking and before[last] and (last_p > level or inside[last] > outside[following]):
            _step_down(&edges[last], before[last])
        elif next_p <= level and edges[following].t.b and edges[following].t.c:
            _step_up(&edges[following])
            shrinking = False
        else:
            return (
                _is_close(last_p, level) or _is_close(next_p, level)
                or _is_close(inside[last], outside[following])
            )


cdef double _chance_at_edge(const RegionEdge* edge) noexcept nogil:
    return (
        _term(edge.own, edge.t.a) * _term(edge.other, edge.t.c)
        + _term(edge.own, edge.t.a - 1) * _term(edge.other, edge.t.c + 1)
    )


def walk_power(
    int64_t n1, int64_t n2, double p1, double p2, int form, double level, double share,
    rows, columns, totals,
):
    """The power, and the true chance of the tables whose verdict was too close to call.

    Only these ranges of x1, x2 and their sum are visited. `level` is below 1/2, and `share` is
    the part of the observed table's probability that counts.
    """
    cdef Memory memory = Memory()
    cdef TrueLaw[2] laws
    cdef RegionEdge[2] edges
    cdef int64_t first = totals.start, stop = totals.stop, total
    cdef int side, first_side = form == HIGH_TAIL, sides = 1 if form == LOW_TAIL else 2
    cdef double power = 0.0, doubt = 0.0
    cdef bint close
    space_of(n1, n2, False)
    if not (n1 and n2 and 0 <= p1 <= 1 and 0 <= p2 <= 1 and 1e-100 <= level < 0.5):
        raise ValueError("the walk needs two groups, two rates and a level below 1/2")
    for span, size in ((rows, n1), (columns, n2), (totals, n1 + n2)):
        check_range(span.start, span.stop - 1, size)
    _fill_true_law(&laws[0], memory, n1, p1, rows.start, rows.stop - 1)
    _fill_true_law(&laws[1], memory, n2, p2, columns.start, columns.stop - 1)
    with nogil:
        edges[0] = _first_edge(n1, n2, first, level, &laws[0], &laws[1])
        edges[1] = _first_edge(n2, n1, first, level, &laws[1], &laws[0])
        for total in range(first, stop):
            close = form >= BY_POINT and _settle_both(edges, level, share, form == BY_TAIL)
            for side in range(first_side, sides):
                if close or (form < BY_POINT and _settle_one(&edges[side], level, share)):
                    doubt += _chance_at_edge(&edges[side])
                if total + 1 < stop:
                    _add_event(&edges[side])
        for side in range(first_side, sides):
            power += edges[side].power
    return power, doubt
