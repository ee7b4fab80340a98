# The two bounds behind every certified supremum. docs/methods.md derives them.
#
# Along a null curve, any set's probability is
#
#     f = Σ c_k t^k u^(N−k) / Π (u + w t)^trials,   with every c_k ≥ 0.
#
# Uses: shared/common, laws/likeliest_rates

cdef struct Group:
    double start_event, start_rest  # the weights of an event and a non-event at the curve's start
    double end_event, end_rest
    double w  # the end's total over the start's
    double trials


cdef struct Curve:
    Group[2] groups  # a 2×6 array in NumPy


cdef struct Point:
    double t, u  # t + u = 1; both are carried, so that neither end loses digits


cdef struct Panels:
    const Point* edges  # one more than there are panels
    int64_t count


cpdef enum:
    DEGREE = 16

cdef double INTERPOLATION_ERROR = 2e-13  # relative to the supremum over the whole curve
cdef double RHO = 10.0  # of the Bernstein ellipse around each panel
cdef double DISC = (RHO + 1 / RHO) / 2
cdef double REMAINDER = 4 / ((RHO - 1) * pow(RHO, DEGREE))  # of the most that |f| is on it
cdef double LOG_GROWTH_LIMIT = log(INTERPOLATION_ERROR * (RHO - 1) * pow(RHO, DEGREE) / 4)
cdef double[DEGREE + 1] NODES


cdef void _fill_nodes() noexcept nogil:
    cdef int node
    for node in range(DEGREE + 1):
        NODES[node] = sin(M_PI * (node - DEGREE // 2) / <double>DEGREE)


_fill_nodes()


cdef Curve null_curve(int boundary, Space space, double null, double rest) noexcept nogil:
    """`rest` is 1 less the size of a difference, or less the smaller of a ratio and its inverse."""
    cdef double gap = fabs(null)
    cdef Group higher = Group(0.0, 1.0, 1.0, 0.0, 1.0, 0.0), lower = higher
    cdef bint swap = null < (1 if boundary == RATIO else 0)
    if boundary == DIFFERENCE:
        higher.start_event, higher.start_rest = gap, rest
        lower.end_event, lower.end_rest = rest, gap
    elif boundary == PAIRED_DIFFERENCE:
        higher = Group(gap, rest, (1 + gap) / 2, 0.0, 1.0, 0.0)
        lower = Group(0.0, rest, rest / 2, 0.0, 1.0, 0.0)
    elif boundary == RATIO:
        lower.end_event, lower.end_rest = min(null, 1 / null), rest
    elif space.paired:  # θ12 / θ21 is `null`
        higher.end_event, lower.end_event = null / (1 + null), 1 / (1 + null)
    else:
        higher.end_event = higher.w = null
    cdef Curve curve
    curve.groups[swap], curve.groups[not swap] = higher, lower
    curve.groups[0].trials, curve.groups[1].trials = space.n1, 0 if space.paired else space.n2
    return curve


def boundary_curve(int boundary, int64_t n1, int64_t n2, bint paired, double null, double rest):
    """`null_curve`, as an array."""
    cdef Memory memory = Memory()
    result = np.empty((2, 6))
    cdef Curve* curve = <Curve*>memory.write(result, FLOAT, (2, 6))
    curve[0] = null_curve(boundary, space_of(n1, n2, paired), null, rest)
    return result


cdef const Curve* read_curve(Memory memory, curve) except NULL:
    return <const Curve*>memory.read(curve, FLOAT, (2, 6))


cdef Panels read_panels(Memory memory, edges) except *:
    cdef int64_t count = len(edges) - 1
    check_range(0, 1, count)
    return Panels(<const Point*>memory.read(edges, FLOAT, (count + 1, 2)), count)


cdef inline double _weight(const Curve* curve, int group, bint mirrored) noexcept nogil:
    return 1 / curve.groups[group].w if mirrored else curve.groups[group].w


cdef double _log_growth(
    const Curve* curve, bint mirrored, double centre, double radius
) noexcept nogil:
    """Bound log(|f| / sup f) over a complex disc of t, or of u if `mirrored`."""
    cdef double total = 0.0, left = centre - radius, right = centre + radius
    cdef double w, under_left, under_right, reach, s, rest, growth, square
    cdef int group
    for group in range(2):
        w = _weight(curve, group, mirrored)
        under_left, under_right = 1 - left + w * left, 1 - right + w * right
        if under_left <= 0 or under_right <= 0:
            return INFINITY
        # s = w t / (u + w t) maps the disc to a disc, on which each trial adds |s| + |1 − s|.
        reach = w * radius / (under_left * under_right)
        s, rest = w * left / under_left + reach, (1 - right) / under_right + reach
        growth = 2 * (reach + max(0.0, -s) + max(0.0, -rest))
        if s > 0 and rest > 0:
            square = reach * reach / (s * rest)
            growth = min(growth, square / (1 + sqrt(1 + square)))
        total += curve.groups[group].trials * log1p(growth)
    return total


cdef inline bint _is_too_wide(
    const Curve* curves, int count, bint mirrored, double start, double width
) noexcept nogil:
    cdef int index
    for index in range(count):
        if _log_growth(
            curves + index, mirrored, start + width / 2, DISC * width / 2
        ) > LOG_GROWTH_LIMIT:
            return True
    return False


cdef bint panel_fits(const Curve* curves, int count, Panels panels, int64_t panel) noexcept nogil:
    """Whether a panel that was cut for other curves is short enough for these."""
    cdef Point start = panels.edges[panel], end = panels.edges[panel + 1]
    if end.t <= 0.5:
        return not _is_too_wide(curves, count, False, start.t, end.t - start.t)
    return not _is_too_wide(curves, count, True, end.u, start.u - end.u)


cdef int64_t _lay_half(
    const Curve* curves, int curve_count, bint mirrored, Point* edges, int64_t room
) noexcept nogil:
    """Lay edges from one end up to the middle, or until `room` is full. Returns how many."""
    cdef double start = 0.0, speed = 0.0, width
    cdef int64_t count = 0
    cdef int group
    for group in range(2):
        speed += curves.groups[group].trials * _weight(curves, group, mirrored)
    width = 1.5 / speed
    while start < 0.5 and count < room:
        edges[count].t = 1 - start if mirrored else start
        edges[count].u = start if mirrored else 1 - start
        count += 1
        width = min(1.25 * width, 0.5)
        while _is_too_wide(curves, curve_count, mirrored, start, width):
            width *= 0.9
        start += width
    return count


cdef int cut_panels(
    Panels* panels, Memory memory, const Curve* curves, int curve_count
) except -1 nogil:
    """Cut the curves into panels on which degree-16 interpolation of any f is proven accurate."""
    cdef double trials = curves.groups[0].trials + curves.groups[1].trials
    cdef int64_t room, first, count, step
    cdef Point* edges
    if not (0 <= trials < 1e15 and 0 < curves.groups[0].w * curves.groups[1].w < INFINITY):
        with gil:
            raise ValueError("this is not a null curve")
    room = <int64_t>(8 * sqrt(trials)) + 64
    while True:
        edges = <Point*>memory.scratch(room + 1, sizeof(Point))
        first = _lay_half(curves, curve_count, False, edges, room)
        count = first + _lay_half(curves, curve_count, True, edges + first, room - first)
        if count < room:
            break
        room *= 4
    edges[count] = Point(0.5, 0.5)
    for step in range((count - first + 1) // 2):  # the second half was laid backwards
        edges[first + step], edges[count - step] = edges[count - step], edges[first + step]
    panels.edges, panels.count = edges, count
    return 0


cdef inline Point panel_point(Panels panels, int64_t panel, double x) noexcept nogil:
    """The point at x in [−1, 1] across a panel."""
    cdef Point start = panels.edges[panel], end = panels.edges[panel + 1]
    cdef double left = (1 - x) / 2, right = (1 + x) / 2
    return Point(left * start.t + right * end.t, left * start.u + right * end.u)


cdef inline Point node_point(Panels panels, int64_t panel, int64_t node) noexcept nogil:
    return panel_point(panels, panel, NODES[node])


cdef inline Rates rates_at(const Curve* curve, Point point) noexcept nogil:
    cdef Group first = curve.groups[0], second = curve.groups[1]
    return Rates(
        first.start_event * point.u + first.end_event * point.t,
        first.start_rest * point.u + first.end_rest * point.t,
        second.start_event * point.u + second.end_event * point.t,
        second.start_rest * point.u + second.end_rest * point.t,
    )


cdef double slack_between(const Curve* curve, Point left, Point right) noexcept nogil:
    """Between two points, f is at most this factor above the larger of its values there."""
    cdef double tangent = 0.0, variance = 0.0, w, odds, low, high, squared_step
    cdef int group
    if left.t == 0 or right.u == 0:
        # The numerator is convex in the odds, and the denominator lies above its tangent at 0.
        for group in range(2):
            w = curve.groups[group].w
            odds = w * right.t / right.u if left.t == 0 else left.u / (left.t * w)
            tangent += curve.groups[group].trials * odds
        return exp(tangent) / (1 + tangent)
    # The numerator is log-convex in the log odds; `variance` bounds the denominator's curvature.
    low, high = left.t / left.u, right.t / right.u
    for group in range(2):
        w = curve.groups[group].w
        odds = min(max(1.0, w * low), w * high)
        variance += curve.groups[group].trials * odds / ((1 + odds) * (1 + odds))
    squared_step = (high - low) / high * (high - low) / low  # at least log(high / low)²
    return exp(variance * squared_step / 8)


cdef double slack_across(int boundary, Space space, double low, double high) noexcept nogil:
    """Between two nulls, a fixed set's probability is at most this factor above the larger at them.

    They lie on one side of no effect. With the place on the curve held, the rates are linear in
    |δ|, or in the smaller of ρ and 1/ρ, so the chord bound applies across nulls too.
    """
    cdef double trials = space.n1
    cdef double near = min(fabs(low), fabs(high)), far = max(fabs(low), fabs(high))
    cdef Curve line
    if boundary == ODDS_RATIO:
        return exp(min(trials * log(high / low) ** 2 / 32, 700.0))
    if boundary == DIFFERENCE:
        trials += space.n2
    elif boundary == RATIO and high > 1:
        trials, near, far = space.n2, 1 / high, 1 / low
    line.groups[0] = line.groups[1] = Group(0.0, 1.0, 1.0, 0.0, 1.0, 0.0)
    line.groups[0].trials = trials
    return slack_between(&line, Point(near, 1 - near), Point(far, 1 - far))


def slack_between_nulls(int boundary, int64_t n1, int64_t n2, double low, double high):
    return slack_across(boundary, space_of(n1, n2, False), low, high)


cdef double log_drift(const Curve* curve, Point start, Point end, double disc) noexcept nogil:
    """Bound log(|f| / √f at the middle) on the complex disc that is `disc` times a piece."""
    cdef double t = (start.t + end.t) / 2, u = (start.u + end.u) / 2, total = 0.0
    cdef double radius = disc * (end.t - start.t if t < u else start.u - end.u) / 2
    cdef double event, rest, under, move
    cdef Group group
    cdef int index
    if not curve.groups[1].trials:  # pairs
        return curve.groups[0].trials * radius * radius / (2 * t * u)
    for index in range(2):
        group = curve.groups[index]
        event = group.start_event * u + group.end_event * t
        rest = group.start_rest * u + group.end_rest * t
        under = group.end_event + group.end_rest - group.start_event - group.start_rest
        under = event + rest - radius * fabs(under)
        if not (under > 0 and event * rest > 0):
            return INFINITY
        move = (group.end_event * group.start_rest - group.start_event * group.end_rest) * radius
        total += group.trials * move * move / (event * rest * under * under)
    return total / 2


cdef inline double node_slack(
    const Curve* curve, Panels panels, int64_t panel, int64_t left, int64_t right
) noexcept nogil:
    return slack_between(curve, node_point(panels, panel, left), node_point(panels, panel, right))


def panel_edges(curve):
    """`cut_panels`, as rows of (t, u)."""
    cdef Memory memory = Memory()
    cdef const Curve* along = read_curve(memory, curve)
    cdef Panels panels
    cdef int64_t index
    with nogil:
        cut_panels(&panels, memory, along, 1)
    result = np.empty((panels.count + 1, 2))
    cdef Point* edges = <Point*>memory.write(result, FLOAT, (panels.count + 1, 2))
    for index in range(panels.count + 1):
        edges[index] = panels.edges[index]
    return result


def chord_slack(curve, edges, int64_t panel, int64_t left, int64_t right):
    """`slack_between` two nodes of a panel."""
    cdef Memory memory = Memory()
    cdef Panels panels = read_panels(memory, edges)
    check_range(panel, panel + 1, panels.count)
    check_range(left, right, DEGREE)
    return node_slack(read_curve(memory, curve), panels, panel, left, right)
