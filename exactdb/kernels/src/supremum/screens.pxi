# Quick upper bounds on a sum of tails' probabilities, panel by panel.
#
# docs/internals/bounds.md derives them.
#
# Uses: shared/common, shared/pauses, laws/lane_laws, laws/likeliest_rates, tails/on_demand
# Uses: probability/run_sums, probability/lanes, probability/paired_rows, supremum/panels
# Uses: supremum/plateau

cdef double SCREEN_CUTOFF = 1e-6  # of the heights that matter: a bound leaves out smaller terms
cdef double GROUP_CUTOFF = 2e-4  # the same, where the bound has much slack in any case

cdef enum:
    GAPS = LANES - 1  # the panels in a group, and the pieces of a panel, between a screen's points


cdef double SCREEN_RHO = 7.0  # of the ellipse that makes a screen's error least
cdef double LARGEST_DRIFT = 4.4  # about that of one panel, when both rates are t
cdef double SCREEN_REMAINDER = 4 / ((SCREEN_RHO - 1) * pow(SCREEN_RHO, GAPS))
cdef double NARROW_MISS = 1.01  # a bound this near the values is worth halving a screen for
cdef double LOWEST_JOINED = 1e-6  # under this, the error of a screen is too large a share
cdef double MOST_LOPSIDED_JOINED = 1000.0  # past this, single screens that skip a law are quicker
cdef double[LANES] SCREEN_NODES
cdef double[LANES][LANES] SCREEN_TO_CHEBYSHEV  # [order][node]


cdef void _fill_screen_nodes() noexcept nogil:
    cdef int order, node
    for node in range(LANES):
        SCREEN_NODES[node] = -cos(M_PI * node / GAPS)
        for order in range(LANES):
            SCREEN_TO_CHEBYSHEV[order][node] = (
                (1.0 if 0 < node < GAPS else 0.5) * (2.0 if 0 < order < GAPS else 1.0)
                * cos(M_PI * node * order / GAPS) / GAPS
            )


_fill_screen_nodes()


cdef struct Part:
    const Curve* curve
    Tail* tail


cdef struct PeakSearch:
    # What is searched is the sum of the parts' probabilities. Their curves have the same panels.
    Panels panels
    Part[2] parts
    int part_count
    double* bounds  # for each panel, the most that the sum can be there
    double* slacks  # for each panel, across it and then across its pieces; 0 until known
    double scale  # the highest value seen
    int64_t lead  # the panel to look at first
    Workspace pairs
    LaneWork groups
    Pacer* pacer


cdef int set_panels(PeakSearch* task, Memory memory, Panels panels) except -1 nogil:
    task.panels, task.lead = panels, 0
    task.bounds = memory.floats(panels.count)
    task.slacks = <double*>memory.zeros(2 * panels.count, sizeof(double))
    return 0


cdef int open_search(PeakSearch* task, Memory memory, Space space, Pacer* pacer) except -1 nogil:
    task.pacer = pacer
    if space.paired:
        open_workspace(&task.pairs, memory, space)
    return open_lanes(&task.groups, memory, space, pacer)


cdef int evaluate_sum(
    PeakSearch* task, const Point* points, int count, double cutoff, bint bound_will_do,
    double* values,
) except -1 nogil:
    """The sum at up to LANES points, which are in order and whose laws lie close together."""
    cdef Rates[LANES] rates
    cdef Lanes found
    cdef Part* part
    cdef int index, lane
    memset(values, 0, count * sizeof(double))
    for index in range(task.part_count):
        part = &task.parts[index]
        for lane in range(LANES):
            rates[lane] = rates_at(part.curve, points[min(lane, count - 1)])
        if not part.tail.space.paired:
            lane_probabilities(&task.groups, part.tail, rates, cutoff, bound_will_do, &found)
        elif not (
            bound_will_do
            and paired_lane_probabilities(&task.groups, part.tail, rates, cutoff, &found)
        ):
            for lane in range(count):
                found.at[lane] = paired_probability(
                    &task.pairs, part.tail, rates[lane], cutoff, task.pacer
                )
        for lane in range(count):
            values[lane] += found.at[lane]
            if not values[lane] < INFINITY:
                with gil:
                    raise ArithmeticError("a tail's probability overflowed")
    return 0


cdef double _screen(
    PeakSearch* task, const Point* points, int count, double share, bint bound_will_do,
    double* values,
) except -1 nogil:
    """Quick upper bounds at the points, and the highest of them."""
    cdef double cutoff = share * min(task.scale, 1.0), top = 0.0
    cdef int lane
    evaluate_sum(task, points, count, cutoff, bound_will_do, values)
    for lane in range(count):
        task.scale = max(task.scale, values[lane])
        values[lane] += 16 * cutoff
        top = max(top, values[lane])
    return top


cdef void bound_own_plateau(PeakSearch* task, double level) noexcept nogil:
    """For a search of one part."""
    cdef Part* part = &task.parts[0]
    cdef Plateau plateau = new_plateau(part.curve, part.curve, task.panels)
    if add_tail(&plateau, part.tail) and is_own_null(&plateau):
        clear_plateau(&plateau, level, task.bounds, 0, task.panels.count)


cdef double _slack(PeakSearch* task, Point left, Point right) noexcept nogil:
    cdef double slack = slack_between(task.parts[0].curve, left, right)
    if task.part_count > 1:
        slack = max(slack, slack_between(task.parts[1].curve, left, right))
    return slack


cdef int screen_groups(PeakSearch* task, double floor, double ceiling) except -1 nogil:
    """Bound the panels above `floor` from their edges alone, or stop at a value above `ceiling`."""
    cdef int64_t panels = task.panels.count, groups = (panels + GAPS - 1) // GAPS
    cdef int64_t turn, group, first, count, panel, wanted
    cdef double[LANES] values
    cdef const Point* edges = task.panels.edges
    cdef double top
    for turn in range(groups if groups > 2 else 0):  # no group may hold both ends of the curve
        # Peaks are usually at the ends, and the middle sets the scale if they are not.
        if turn < 3:
            group = 0 if turn == 0 else (groups - 1 if turn == 1 else groups // 2)
        else:
            group = turn - 2 + (turn - 2 >= groups // 2)
        if turn == 2 and floor < ceiling < INFINITY:
            bound_own_plateau(task, task.scale)
        first, wanted = GAPS * group, 0
        count = min(GAPS, panels - first)
        for panel in range(first, first + count):
            wanted += task.bounds[panel] > max(floor, task.scale)
        if wanted < 3:
            continue
        _screen(task, edges + first, count + 1, GROUP_CUTOFF, True, values)
        for panel in range(first, first + count):
            if not task.slacks[2 * panel]:
                task.slacks[2 * panel] = _slack(task, edges[panel], edges[panel + 1])
            top = max(values[panel - first], values[panel - first + 1])
            if top > ceiling * (1 + 16 * GROUP_CUTOFF) and task.bounds[panel] > floor:
                task.lead = panel
                return True
            task.bounds[panel] = min(task.bounds[panel], top * task.slacks[2 * panel])
    return False


cdef inline bint is_surely_above(PeakSearch* task, int64_t panel, double level) noexcept nogil:
    """Whether a panel's bound shows that `screen_groups` met a value above `level` at its edge."""
    return 0 < level * task.slacks[2 * panel] < task.bounds[panel] < INFINITY


cdef double _drift(PeakSearch* task, Point start, Point end, double rho) noexcept nogil:
    cdef double disc = (rho + 1 / rho) / 2, drift = log_drift(task.parts[0].curve, start, end, disc)
    if task.part_count > 1:
        drift = max(drift, log_drift(task.parts[1].curve, start, end, disc))
    return drift


cdef double with_error(
    PeakSearch* task, Point start, Point end, double fit, double rho, double remainder
) noexcept nogil:
    """The most that the sum f can be where its interpolant is at most `fit`.

    f is at most fit + share·√(2f), since no outcome counts more than twice.
    """
    cdef double share = remainder * exp(_drift(task, start, end, rho))
    return fit + share * (sqrt(2 * fit) + 2 * share)


cdef int64_t joinable(PeakSearch* task, int64_t first, double level) noexcept nogil:
    """Where the panels above `level` that one screen can take, from `first` on, stop.

    Panels are cut as if both rates ran from 0 to 1, but a large group's rate may hardly move.
    """
    cdef const Point* edges = task.panels.edges
    cdef int64_t stop = first + 1
    cdef Space space = task.parts[0].tail.space
    if space.n2 > MOST_LOPSIDED_JOINED * space.n1:
        return stop
    while (
        stop < task.panels.count and task.bounds[stop] > level
        and _drift(task, edges[first], edges[stop + 1], SCREEN_RHO) < LARGEST_DRIFT
    ):
        stop += 1
    return stop


cdef inline void _lay_screen(Point start, Point end, Point* points) noexcept nogil:
    cdef Point[2] ends = [start, end]
    cdef int lane
    for lane in range(LANES):
        points[lane] = panel_point(Panels(&ends[0], 1), 0, SCREEN_NODES[lane])


cdef double _fitted_bound(
    PeakSearch* task, const Point* points, const double* values
) noexcept nogil:
    """The most that the sum can be across a screen, from the polynomial through its values."""
    cdef double fit = 0.0, coefficient
    cdef int order, lane
    for order in range(LANES):
        coefficient = 0.0
        for lane in range(LANES):
            coefficient += SCREEN_TO_CHEBYSHEV[order][lane] * values[lane]
        fit += fabs(coefficient)
    fit += 3 * 16 * SCREEN_CUTOFF * task.scale  # what is left out, times the Lebesgue constant
    return with_error(task, points[0], points[GAPS], fit, SCREEN_RHO, SCREEN_REMAINDER)


cdef double screen_panels(
    PeakSearch* task, int64_t first, int64_t stop, double level
) except -1 nogil:
    """Bound some panels from LANES points, by `level` if it can, and return their highest value."""
    cdef Point start = task.panels.edges[first], end = task.panels.edges[stop]
    cdef Point[3] halves = [start, Point((start.t + end.t) / 2, (start.u + end.u) / 2), end]
    cdef Point[LANES] points
    cdef double[LANES] values
    cdef bint single = stop - first == 1
    cdef double slack = task.slacks[2 * first + 1] if single else INFINITY, top, bound, fit
    cdef int64_t lane, panel, half
    _lay_screen(start, end, points)
    if not slack:
        for lane in range(GAPS):
            slack = max(slack, _slack(task, points[lane], points[lane + 1]))
        task.slacks[2 * first + 1] = slack
    task.groups.only_bounded = False
    top = _screen(task, points, LANES, SCREEN_CUTOFF, single, values)
    if task.groups.only_bounded and level / slack < top < level * slack:
        top = _screen(task, points, LANES, SCREEN_CUTOFF, False, values)
    bound = top * slack if single else INFINITY
    if top < level < bound:
        fit = _fitted_bound(task, points, values)
        if level < fit < top * NARROW_MISS and top * (1 + 64 * SCREEN_CUTOFF) < level:
            fit = 0.0
            for half in range(2):
                _lay_screen(halves[half], halves[half + 1], points)
                top = max(top, _screen(task, points, LANES, SCREEN_CUTOFF, False, values))
                fit = max(fit, _fitted_bound(task, points, values))
        bound = fit if fit <= level else bound
    for panel in range(first, stop):
        task.bounds[panel] = min(task.bounds[panel], bound)
    return top


cdef int screen_joined(PeakSearch* task, double level) except -1 nogil:
    cdef int64_t first = 0, stop
    while first < task.panels.count and level > LOWEST_JOINED:
        stop = joinable(task, first, level) if task.bounds[first] > level else first + 1
        if stop - first > 1:
            screen_panels(task, first, stop, level)
        first = stop
    return 0
