# The edge of a tail of Fisher's statistic, by a recurrence from one total of events to the next.
#
# docs/internals/bounds.md derives it. X and Y are the two counts, given their total.
#
# Uses: shared/common, laws/hypergeometric, statistics/formulas, tails/edges

cdef double WALK_DOUBT = 1e-9  # of a probability: well over the rounding error of a whole walk
cdef double FURTHEST_WALK = 12.0  # the logit of a level that is far enough from that doubt
cdef double STEEPEST_WALK = 16.0  # columns to a row, past which sums are quicker
cdef double FULLEST_GROUP = 0.99  # a higher rate would lose digits at each step

cdef enum:
    WALKED_ROWS = 256


cdef struct FisherWalk:
    Cells table
    double psi, point  # the table's probability
    double mean1, mean2  # of X and Y
    double part1, part2  # the same, where X is at most the table's


cdef inline bint has_recurrence(Edge* edge) noexcept nogil:
    return (
        edge.by.code in (FISHER_LESS, FISHER_GREATER, FISHER_MID)
        and fabs(edge.level) < FURTHEST_WALK and edge.space.n2 <= STEEPEST_WALK * edge.space.n1
    )


cdef inline bint _is_steady(FisherWalk* walk) noexcept nogil:
    cdef double n1 = walk.table.a + walk.table.b, n2 = walk.table.c + walk.table.d
    return (
        0 < (walk.table.a + walk.table.c) * (walk.psi + 1) < walk.psi * n1 + n2
        and walk.mean1 < FULLEST_GROUP * n1 and walk.mean2 < FULLEST_GROUP * n2
    )


cdef (double, double) _moments_below(Cells t, double psi) noexcept nogil:
    """The sums of P[X = a − k] and of k·P[X = a − k] over k > 0, as multiples of P[X = a]."""
    cdef double term = 1.0, total = 0.0, moment = 0.0, k = 0.0
    while term > 1e-17 * total:
        term *= ratio_below(t, psi)
        t, k = moved(t, -1), k + 1
        total, moment = total + term, moment + k * term
    return total, moment


cdef bint _start_walk(FisherWalk* walk, Cells t, double psi) noexcept nogil:
    """Returns whether it is safe and worth it."""
    cdef double above = excess(t, psi), below, down, beyond, up
    cdef Cells fit = moved(t, -above)
    walk.table, walk.psi, walk.mean1, walk.mean2 = t, psi, fit.a, fit.c
    if not (_is_steady(walk) and fabs(above) < 10 * sqrt(min(fit.a, fit.c))):
        return False
    if not 1 / fit.a + 1 / fit.b < STEEPEST_WALK * (1 / fit.c + 1 / fit.d):
        return False
    below, down = _moments_below(t, psi)
    beyond, up = _moments_below(flipped(t), 1 / psi)
    walk.point = 1 / (below + 1 + beyond)
    walk.mean1, walk.mean2 = t.a + (up - down) * walk.point, t.c + (down - up) * walk.point
    walk.part1 = (t.a * (below + 1) - down) * walk.point
    walk.part2 = (t.c * (below + 1) + down) * walk.point
    return True


cdef inline double _add_event(FisherWalk* walk, bint to_first) noexcept nogil:
    """Move to the next row or column, and return P[X ≤ a] there."""
    cdef Cells t = walk.table
    cdef double n1 = t.a + t.b, n2 = t.c + t.d, total = t.a + t.c
    cdef double tail = (walk.part1 + walk.part2) / total
    cdef double first = walk.psi * (n1 - walk.mean1), second = n2 - walk.mean2
    cdef double scale = (total + 1) / (first + second)
    walk.mean1, walk.mean2 = scale * first, scale * second
    first, second = walk.psi * (n1 * tail - walk.part1), n2 * tail - walk.part2
    if to_first:
        walk.table = Cells(t.a + 1, t.b - 1, t.c, t.d)
        walk.point *= walk.psi * t.b / (t.a + 1)
        second += t.c * walk.point
    else:
        walk.table = Cells(t.a, t.b, t.c + 1, t.d - 1)
        first -= walk.psi * t.b * walk.point
        walk.point *= t.d / (t.c + 1)
    walk.point, walk.part1, walk.part2 = scale * walk.point, scale * first, scale * second
    return (walk.part1 + walk.part2) / (total + 1)


cdef int64_t _walk_rows(
    Edge* edge, int64_t row, int64_t last, int64_t way, int32_t* places
) noexcept nogil:
    """`locate` a row, and walk on towards `last` while there is no doubt. Returns the next row."""
    cdef int64_t n1 = edge.space.n1, n2 = edge.space.n2, place = locate(edge, row)
    cdef int64_t a = row if way > 0 else n1 - row, b = place if way > 0 else n2 + 1 - place
    cdef int code = edge.by.code
    cdef bint turned = edge.transposed != (way < 0), to_first = True
    cdef double left_out = 0.5 if code == FISHER_MID else (code == FISHER_GREATER) != turned
    cdef double level = 1 / (1 + exp(-way * edge.level)), over
    cdef FisherWalk walk
    places[row] = <int32_t>place
    if row == last or b > n2 or not _start_walk(
        &walk, Cells(a, n1 - a, b, n2 - b), 1 / edge.by.null if turned else edge.by.null
    ):
        return row + way
    while row != last and _is_steady(&walk) and (to_first or walk.table.d > 0):
        over = _add_event(&walk, to_first) - level
        over -= left_out * walk.point
        if not fabs(over) > WALK_DOUBT:
            break
        to_first = over < 0
        if to_first:
            row += way
            places[row] = <int32_t>(walk.table.c if way > 0 else walk.table.d + 1)
    edge.row, edge.crossing = row, places[row] - 0.5
    return row + way


cdef void walk_fisher_rows(Edge* edge, int64_t first, int64_t last, int32_t* places) noexcept nogil:
    while first <= last:
        first = _walk_rows(edge, first, last, 1, places)
        if first <= last:
            last = _walk_rows(edge, last, first, -1, places)
