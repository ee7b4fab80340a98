# The supremum of one set's probability along a null curve, by branch and bound.
#
# Uses: shared/common, shared/pauses, laws/likeliest_rates, tails/on_demand, probability/lanes
# Uses: probability/paired_rows, probability/run_sums, supremum/interpolant, supremum/panels
# Uses: supremum/lopsided, supremum/plateau

cdef double SMALLEST_PVALUE = 1e-300
cdef double CERTAIN = 1 - 1e-9  # any supremum above this is reported as 1
cdef double ROUNDING_ALLOWANCE = 1e-10  # far above a search's interpolation and rounding errors
cdef double EXACTNESS = 4e-13  # a supremum this close to a short number is taken to be that number


cdef double SCREEN_CUTOFF = 1e-6  # of the heights that matter: a bound leaves out smaller terms
cdef double CLOSE_ESTIMATE = 2.5e-4  # likewise: an error that is no worse than a screen's
cdef double GROUP_CUTOFF = 2e-4  # as SCREEN_CUTOFF, where the bound has much slack in any case

cdef enum:
    GAPS = LANES - 1  # the panels in a group, and the pieces of a panel, between a screen's points


cdef double SCREEN_RHO = 7.0  # of the ellipse that makes a screen's error least
cdef double SCREEN_DISC = (SCREEN_RHO + 1 / SCREEN_RHO) / 2
cdef double LARGEST_DRIFT = 4.4  # about that of one panel, when both rates are t
cdef double SCREEN_REMAINDER = 4 / ((SCREEN_RHO - 1) * pow(SCREEN_RHO, GAPS))
cdef double NARROW_MISS = 1.01  # a bound this near the values is worth halving a screen for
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


cdef struct Peak:
    double height
    Point point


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


cdef int _evaluate(
    PeakSearch* task, const Point* points, int count, double cutoff, bint bound_will_do,
    double* values,
) except -1 nogil:
    """The sum at up to LANES points, which are in order and no more than a group apart."""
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
    _evaluate(task, points, count, cutoff, bound_will_do, values)
    for lane in range(count):
        task.scale = max(task.scale, values[lane])
        values[lane] += 16 * cutoff
        top = max(top, values[lane])
    return top


cdef void _clear_plateau(PeakSearch* task, double level) noexcept nogil:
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
            _clear_plateau(task, task.scale)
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


cdef double _drift(PeakSearch* task, Point start, Point end) noexcept nogil:
    cdef double drift = log_drift(task.parts[0].curve, start, end, SCREEN_DISC)
    if task.part_count > 1:
        drift = max(drift, log_drift(task.parts[1].curve, start, end, SCREEN_DISC))
    return drift


cdef int64_t joinable(PeakSearch* task, int64_t first, double level) noexcept nogil:
    """Where the panels above `level` that one screen can take, from `first` on, stop.

    Panels are cut as if both rates ran from 0 to 1, but a large group's rate may hardly move.
    """
    cdef const Point* edges = task.panels.edges
    cdef int64_t stop = first + 1
    while (
        stop < task.panels.count and task.bounds[stop] > level
        and _drift(task, edges[first], edges[stop + 1]) < LARGEST_DRIFT
    ):
        stop += 1
    return stop


cdef inline void _lay_screen(Point start, Point end, Point* points) noexcept nogil:
    cdef Point[2] ends = [start, end]
    cdef int lane
    for lane in range(LANES):
        points[lane] = panel_point(Panels(&ends[0], 1), 0, SCREEN_NODES[lane])


cdef double _fitted_bound(PeakSearch* task, const Point* points, const double* values) noexcept nogil:
    """The most that the sum can be across a screen, from the polynomial through its values."""
    cdef double fit = 0.0, coefficient
    cdef int order, lane
    for order in range(LANES):
        coefficient = 0.0
        for lane in range(LANES):
            coefficient += SCREEN_TO_CHEBYSHEV[order][lane] * values[lane]
        fit += fabs(coefficient)
    fit += 3 * 16 * SCREEN_CUTOFF * task.scale  # what is left out, times the Lebesgue constant
    # The sum f is at most fit + share·√(2f), since no outcome counts more than twice.
    cdef double share = SCREEN_REMAINDER * exp(_drift(task, points[0], points[GAPS]))
    return fit + share * (sqrt(2 * fit) + 2 * share)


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


cdef double refine_panel(
    PeakSearch* task, int64_t panel, double floor, Peak* best
) except? -1 nogil:
    """A panel's supremum, which becomes its bound, and `best` if it is higher."""
    cdef Point[DEGREE + 1] points
    cdef double[DEGREE + 1] values
    cdef double cutoff = NEGLIGIBLE * max(floor, best.height, min(SCREEN_CUTOFF * task.scale, 1.0))
    cdef int node
    for node in range(DEGREE + 1):
        points[node] = node_point(task.panels, panel, node)
    node = 0
    while node <= DEGREE:
        _evaluate(task, points + node, min(LANES, DEGREE + 1 - node), cutoff, False, values + node)
        node += LANES
    cdef Top top = interpolant_top(values, -1.0, 1.0)
    task.bounds[panel] = top.height
    if top.height > best.height:
        best[0], task.lead = Peak(top.height, panel_point(task.panels, panel, top.x)), panel
    return top.height


cdef int _is_estimated(PeakSearch* task, int64_t panel, double ceiling) except -1 nogil:
    """Bound a panel of a lopsided design, and say if so closely that its full sums can wait."""
    cdef Part part = task.parts[0]
    cdef Estimate found
    if task.part_count > 1 or not estimate_panel(
        part.tail, part.curve, task.panels, panel, task.scale, task.pacer, &found
    ):
        return False
    task.bounds[panel] = min(task.bounds[panel], found.height + found.error)
    return found.height <= ceiling and found.error <= CLOSE_ESTIMATE * task.scale


cdef int _refine_highest(PeakSearch* task, double floor, Peak* best) except -1 nogil:
    cdef int64_t panel, highest = 0
    for panel in range(task.panels.count):
        if task.bounds[panel] > task.bounds[highest]:
            highest = panel
    if max(floor, best.height) < task.bounds[highest] < INFINITY:
        refine_panel(task, highest, floor, best)
    return 0


cdef int _screen_joined(PeakSearch* task, double level) except -1 nogil:
    cdef int64_t first = 0, stop
    while first < task.panels.count and level > SCREEN_CUTOFF:
        stop = joinable(task, first, level) if task.bounds[first] > level else first + 1
        if stop - first > 1:
            screen_panels(task, first, stop, level)
        first = stop
    return 0


cdef int find_peak(PeakSearch* task, double floor, double ceiling, Peak* best) except -1 nogil:
    """The supremum over the panels with a bound above 0, exact between `floor` and `ceiling`."""
    cdef int64_t count = task.panels.count, turn, panel, estimated = -1
    cdef double level, seen
    best[0], task.scale = Peak(0.0, Point(0.0, 1.0)), floor
    if floor == ceiling:
        _clear_plateau(task, floor)
    if screen_groups(task, floor, ceiling):
        if refine_panel(task, task.lead, floor, best) > ceiling:
            return 0
        screen_groups(task, max(floor, best.height), INFINITY)
    if floor < ceiling:
        _refine_highest(task, floor, best)
        _clear_plateau(task, max(floor, best.height))
    _screen_joined(task, max(floor, best.height))
    for turn in range(count):
        # From both ends inwards, so that a spike there spares the plateau between them.
        panel = count - 1 - turn // 2 if turn % 2 else turn // 2
        if best.height > ceiling:
            return 0
        level = max(floor, best.height)
        if task.bounds[panel] > level and _is_estimated(task, panel, ceiling):
            if estimated < 0 or task.bounds[panel] > task.bounds[estimated]:
                estimated = panel
        elif task.bounds[panel] > level:
            seen = screen_panels(task, panel, panel + 1, level)
            if seen > level and (best.height or floor == ceiling):
                refine_panel(task, panel, floor, best)
    if estimated >= 0 and task.bounds[estimated] > max(floor, best.height):
        refine_panel(task, estimated, floor, best)
    _refine_highest(task, floor, best)
    for panel in range(count):
        if best.height <= ceiling and task.bounds[panel] > max(floor, best.height):
            refine_panel(task, panel, floor, best)
    return 0


cdef inline double _up_to_bits(double value, int bits) noexcept nogil:
    cdef int exponent
    cdef double mantissa = frexp(value, &exponent), steps = 1 << bits
    return ldexp(ceil(mantissa * steps) / steps, exponent)


cdef double certified(double supremum) noexcept nogil:
    """Round a computed supremum up to the p-value that is reported.

    Rounding to 29 bits covers the search's error, and makes a p-value the same however it was
    found. Numbers of 17 bits or 4 digits are kept, so that a supremum of exactly α rejects.
    """
    if supremum <= SMALLEST_PVALUE or supremum > CERTAIN:
        return 1.0 if supremum > CERTAIN else SMALLEST_PVALUE
    cdef double above = supremum * (1 + ROUNDING_ALLOWANCE), below = supremum * (1 - EXACTNESS)
    cdef double value = min(_up_to_bits(above, 29), _up_to_bits(below, 17)), scale = 1e4
    if below > 1e-18:
        while below * scale < 1e3:
            scale *= 10
        value = min(value, ceil(below * scale) / scale)
    return value


def search(
    tail, curve, int64_t n1, int64_t n2, bint paired, edges, double floor, double ceiling, pause
):
    """`find_peak` for one tail, returning the supremum and its point (t, u)."""
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Tail outcomes
    cdef PeakSearch task
    cdef Peak peak
    cdef int64_t panel
    read_tail(&outcomes, memory, space_of(n1, n2, paired), tail)
    open_search(&task, memory, outcomes.space, &pacer)
    set_panels(&task, memory, read_panels(memory, edges))
    task.parts[0], task.part_count = Part(read_curve(memory, curve), &outcomes), 1
    with nogil:
        for panel in range(task.panels.count):
            task.bounds[panel] = INFINITY
        find_peak(&task, floor, ceiling, &peak)
    return peak.height, peak.point.t, peak.point.u


def certify(suprema):
    """Each supremum, `certified`."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(suprema), index
    cdef const double* computed = <const double*>memory.read(suprema, FLOAT, (count,))
    result = np.empty(count)
    cdef double* reported = <double*>memory.write(result, FLOAT, (count,))
    with nogil:
        for index in range(count):
            reported[index] = certified(computed[index])
    return result
