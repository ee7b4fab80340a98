# Tails of a statistic that is not convex, but rises with a among outcomes with the same a + b.
#
# docs/internals/bounds.md shows when the score of an odds ratio is convex all the same.
#
# Uses: shared/common, shared/pauses, statistics/formulas, tails/edges, tails/runs
# Uses: tails/score_edges

cdef inline double convex_reach(Statistic by, Space space, bint upper) noexcept nogil:
    """The largest z up to which {T ≥ z}, or else {T ≤ −z}, is proven convex."""
    cdef double odds = by.null if upper else 1 / by.null
    if by.code != SCORE_ODDS_RATIO or odds >= 1:
        return INFINITY
    return sqrt(sqrt(45 * odds * space.n1 * space.n2))


cdef inline bint may_bend(Edge* edge) noexcept nogil:
    return fabs(edge.level) > convex_reach(edge.by, edge.space, (edge.level > 0) != edge.transposed)


def edge_may_bend(int code, int64_t n1, int64_t n2, double null, double level):
    cdef Edge edge = new_edge(Statistic(code, null), space_of(n1, n2, False), False, level, False)
    return may_bend(&edge)


cdef int locate_hull(Edge* edge, int32_t* places, Pacer* pacer) except -1 nogil:
    """Each row's place, for the smallest convex set that holds the tail."""
    cdef int64_t n1 = edge.space.n1, n2 = edge.space.n2, a = 0 if edge.is_head else n1, total, row
    cdef int64_t first = 0, last = n1 + n2, corner = n2 if edge.is_head else n1
    cdef double bent = 0.3 * edge.level * edge.level + 2  # the edge bends only this near it
    if (edge.level > 0) == edge.is_head and bent < n1 + n2:
        first, last = max(corner - <int64_t>bent, 0), min(corner + <int64_t>bent, last)
        locate(edge, 0)
        for row in range(n1 // LANES + 1):
            locate_scores(edge, row * LANES, places + row * LANES, False)
            spend(pacer, 100)
    else:
        for row in range(n1 + 1):
            places[row] = 0 if edge.is_head else n2 + 1
    for total in range(first, last + 1):
        a = locate_on_diagonal(edge, total, a)
        if edge.is_head and a <= min(total, n1):
            places[a] = max(places[a], total - a + 1)
        elif not edge.is_head and a > max(total - n2, 0):
            places[a - 1] = min(places[a - 1], total - a + 1)
        spend(pacer, 100)
    for row in range(n1):
        if edge.is_head:
            places[row + 1] = max(places[row + 1], places[row])
        else:
            places[n1 - row - 1] = min(places[n1 - row - 1], places[n1 - row])
    return 0


def diagonal_edge(
    int code, int64_t n1, int64_t n2, double null, double level, bint inclusive, pause
):
    """For each sum, the first a that is not below `level`; and the nearest values on each side.

    With `inclusive`, `level` itself counts as below.
    """
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Edge edge = new_edge(
        Statistic(code, null), space_of(n1, n2, False), False, level, not inclusive
    )
    result = np.empty(n1 + n2 + 1, INT)
    cdef int64_t* firsts = <int64_t*>memory.write(result, INT, (n1 + n2 + 1,))
    cdef int64_t total, a = 0
    with nogil:
        for total in range(n1 + n2 + 1):
            firsts[total] = a = locate_on_diagonal(&edge, total, a)
            spend(&pacer, 100)
    return result, edge.below, edge.above


def diagonal_runs(feet, heads, int64_t n1, int64_t n2, int blind_corners):
    """The outcomes with a < feet[a + b] or a ≥ heads[a + b], as runs in no order."""
    cdef Memory memory = Memory()
    cdef int64_t sums = n1 + n2 + 1, total, a, count = 0, room = 2 * (n1 + 1), side, first, last
    space_of(n1, n2, False)
    cdef const int64_t* edges[2]
    edges[0] = <const int64_t*>memory.read(feet, INT, (sums,))
    edges[1] = <const int64_t*>memory.read(heads, INT, (sums,))
    for total in range(1, sums):
        room += llabs(edges[0][total] - edges[0][total - 1])
        room += llabs(edges[1][total] - edges[1][total - 1])
    result = np.empty((room, 3), INT)
    cdef Run* runs = <Run*>memory.write(result, INT, (room, 3))
    cdef int64_t* open_since = <int64_t*>memory.scratch(n1 + 1, sizeof(int64_t))
    cdef bint inside
    with nogil:
        for a in range(n1 + 1):
            open_since[a] = -1
        for total in range(sums + 1):
            # A row can change only where an edge has moved, or where the row starts or ends.
            for side in range(4):
                if side >= 2:
                    first = last = total if side == 2 else total - n2 - 1
                    first -= side == 2  # the row after a blind corner
                    last += side == 3  # and the corner at the other end
                elif 0 < total < sums:
                    first = min(edges[side][total - 1], edges[side][total])
                    last = max(edges[side][total - 1], edges[side][total]) - 1
                else:
                    continue
                for a in range(max(first, 0), min(last, n1) + 1):
                    inside = (
                        0 <= total - a <= n2
                        and (blind_corners > 0) <= total < sums - (blind_corners > 1)
                        and (a < edges[0][total] or a >= edges[1][total])
                    )
                    if inside and open_since[a] < 0:
                        open_since[a] = total - a
                    elif not inside and open_since[a] >= 0:
                        runs[checked(count, room)] = Run(a, open_since[a], total - a - 1)
                        count, open_since[a] = count + 1, -1
    return result[:count]
