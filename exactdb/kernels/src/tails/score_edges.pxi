# The edge of a score statistic's tail, several rows at once and without fitting the null rates.
#
# The null is a line, w1·θ1 − w2·θ2 = δ, and T² = λ·gap, where λ is the multiplier that holds the
# likeliest rates on it. So T passes z where λ passes z·|z| / |gap|. The rates that go with that
# multiplier solve two quadratics, and the side of the line on which they lie decides. For an
# odds ratio, the gap between a table and its fit solves one quadratic.
#
# Uses: shared/common, statistics/formulas, tails/edges

cdef int SECANT_ROUNDS = 4
cdef double DOUBT = 1e-14  # of the terms of a `_score_excess`: well over its rounding error
cdef double ODDS_DOUBT = 1e-12  # also over the gaps that the statistic itself takes for 0
cdef double WHOLE = 6755399441055744.0  # adding and subtracting this rounds to a whole number


cdef struct Line:
    double w1, w2, null  # as the rows see them; the larger weight is 1


cdef inline bint is_score(Statistic by) noexcept nogil:
    if by.code == WALD_POOLED:
        return by.null == 0
    return by.code in (SCORE_DIFFERENCE, SCORE_RATIO, SCORE_ODDS_RATIO)


cdef inline Line _line(Edge* edge) noexcept nogil:
    cdef Line line = Line(1.0, 1.0, edge.by.null)
    if edge.by.code == SCORE_RATIO:
        line = Line(min(1 / edge.by.null, 1.0), min(edge.by.null, 1.0), 0.0)
    return Line(line.w2, line.w1, -line.null) if edge.transposed else line


cdef inline void _odds_excess(
    Edge* edge, double first_row, const double* columns, double* excess, double* doubt
) noexcept nogil:
    """With each cell `gap` from its fit, T² is gap²·root over the fitted cells a and d."""
    cdef double psi = 1 / edge.by.null if edge.transposed else edge.by.null
    cdef double n1 = edge.space.n1, n2 = edge.space.n2, square = edge.level * fabs(edge.level)
    cdef double a, b, c, d, root, scale, gap
    cdef int lane
    for lane in range(LANES):
        a, c = first_row + lane, columns[lane]
        b, d = n1 - a, n2 - c
        root = (a - d) * (a - d) + psi * (b - c) * psi * (b - c)
        root = sqrt(root + 2 * psi * ((a + d) * (b + c) + 2 * (a * d + b * c)))
        scale = 2 / (a + d + psi * (b + c) + root)
        gap = (a * d - psi * b * c) * scale
        excess[lane] = gap * fabs(gap) * root - square * (a - gap) * (d - gap)
        scale *= a * d + psi * b * c  # at least |gap|, and what its error is relative to
        doubt[lane] = ODDS_DOUBT * (
            scale * fabs(gap) * root + fabs(square) * (a + scale) * (d + scale)
        )


cdef inline void _score_excess(
    Edge* edge, double first_row, const double* columns, double* excess, double* doubt
) noexcept nogil:
    """For LANES rows, a number with the sign of T − level wherever it is larger than `doubt`."""
    if edge.by.code == SCORE_ODDS_RATIO:
        _odds_excess(edge, first_row, columns, excess, doubt)
        return
    cdef Line line = _line(edge)
    cdef double n1 = edge.space.n1, n2 = edge.space.n2, each1 = 1 / n1, each2 = 1 / n2
    cdef double side = copysign(1.0, edge.level), per_square = side / (edge.level * edge.level)
    cdef double pull1 = n1 / line.w1 * per_square, pull2 = -n2 / line.w2 * per_square
    cdef double pull = line.w1 * fabs(pull1) + line.w2 * fabs(pull2)
    cdef double a, p1, q1, p2, q2, gap, k1, k2, rate1, rate2
    cdef int lane
    for lane in range(LANES):
        a = first_row + lane
        p1, q1 = a * each1, (n1 - a) * each1
        p2, q2 = columns[lane] * each2, (n2 - columns[lane]) * each2
        gap = fabs(line.w1 * p1 - line.w2 * p2 - line.null)
        k1, k2 = pull1 * gap, pull2 * gap
        rate1 = k1 + 1 - side * sqrt((k1 + q1 - p1) * (k1 + q1 - p1) + 4 * p1 * q1)
        rate2 = k2 + 1 + side * sqrt((k2 + q2 - p2) * (k2 + q2 - p2) + 4 * p2 * q2)
        excess[lane] = gap * ((line.w1 * rate1 - line.w2 * rate2) / 2 - line.null)
        doubt[lane] = DOUBT * (
            line.w1 * p1 + line.w2 * p2 + fabs(line.null) + gap * (2 + pull * gap)
        )


cdef void locate_scores(
    Edge* edge, int64_t first_row, int32_t* places, bint guessed
) noexcept nogil:
    """`locate` LANES rows, which ends any doubt. If `guessed`, `places` are near their answers."""
    cdef double[LANES] crossing, left, right, at_left, at_right, left_doubt, right_doubt
    cdef double last = edge.space.n2
    cdef int lane, count = min(<int64_t>LANES, edge.space.n1 + 1 - first_row), unsure = 0
    for lane in range(LANES):
        crossing[lane] = edge.crossing + edge.slope * (first_row + lane - edge.row)
    if guessed:
        for lane in range(LANES):
            crossing[lane] = places[lane] - 0.5
    for _ in range(SECANT_ROUNDS):
        for lane in range(LANES):
            right[lane] = (min(last, max(1.0, crossing[lane] + 0.5)) + WHOLE) - WHOLE
            left[lane] = right[lane] - 1
        _score_excess(edge, first_row, left, at_left, left_doubt)
        _score_excess(edge, first_row, right, at_right, right_doubt)
        for lane in range(LANES):
            crossing[lane] = left[lane] + at_left[lane] / (at_left[lane] - at_right[lane])
        unsure = 0
        for lane in range(count):
            places[lane] = <int32_t>right[lane]
            if at_left[lane] > left_doubt[lane] and at_right[lane] < -right_doubt[lane]:
                continue
            if left[lane] == 0 and at_left[lane] < -left_doubt[lane]:
                places[lane], crossing[lane] = 0, 0.0
            elif right[lane] == last and at_right[lane] > right_doubt[lane]:
                places[lane], crossing[lane] = places[lane] + 1, last
            else:
                unsure |= 1 << lane
        if not unsure:
            break
    for lane in range(count if unsure else 0):
        if unsure >> lane & 1:
            places[lane] = <int32_t>locate(edge, first_row + lane)
            crossing[lane] = edge.crossing
    edge.row, edge.crossing = first_row + count - 1, crossing[count - 1]
    if count == LANES:
        edge.slope = (crossing[LANES - 1] - crossing[LANES - 3]) / 2
