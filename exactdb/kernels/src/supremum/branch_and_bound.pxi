# The supremum of one set's probability along a null curve, by branch and bound.
#
# Uses: shared/common, shared/pauses, laws/likeliest_rates, tails/on_demand, probability/lanes
# Uses: probability/paired_rows, probability/run_sums, supremum/interpolant, supremum/panels
# Uses: supremum/lopsided

cdef double SMALLEST_PVALUE = 1e-300
cdef double CERTAIN = 1 - 1e-9  # any supremum above this is reported as 1
cdef double ROUNDING_ALLOWANCE = 1e-10  # far above a search's interpolation and rounding errors
cdef double EXACTNESS = 4e-13  # a supremum this close to a short number is taken to be that number


cdef double SCREEN_CUTOFF = 1e-6  # of the heights that matter: a bound leaves out smaller terms
cdef double GROUP_CUTOFF = 2e-4  # the same, where the bound has much slack in any case

cdef enum:
    GAPS = LANES - 1  # the panels in a group, and the pieces of a panel, between a screen's points


# As in panels.pxi for degree 7, plus what a screen leaves out, times the nodes' Lebesgue constant.
cdef double SCREEN_INTERPOLATION_ERROR = (
    INTERPOLATION_ERROR * pow(RHO, DEGREE - GAPS) + 3 * 16 * SCREEN_CUTOFF
)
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


cdef int open_search(
    PeakSearch* task, Memory memory, Space space, Panels panels, Pacer* pacer
) except -1 nogil:
    task.panels, task.pacer, task.lead = panels, pacer, 0
    task.bounds = memory.floats(panels.count)
    task.slacks = <double*>memory.zeros(2 * panels.count, sizeof(double))
    if space.paired:
        return open_workspace(&task.pairs, memory, space)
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
        if part.tail.space.paired:
            for lane in range(count):
                found.at[lane] = paired_probability(
                    &task.pairs, part.tail, rates[lane], cutoff, task.pacer
                )
        else:
            lane_probabilities(&task.groups, part.tail, rates, cutoff, bound_will_do, &found)
        for lane in range(count):
            values[lane] += found.at[lane]
            if not values[lane] < INFINITY:
                with gil:
                    raise ArithmeticError("a tail's probability overflowed")
    return 0


cdef int _screen(
    PeakSearch* task, const Point* points, int count, double share, double* values
) except -1 nogil:
    """Quick upper bounds at the points."""
    cdef double cutoff = share * min(task.scale, 1.0)
    cdef int lane
    _evaluate(task, points, count, cutoff, True, values)
    for lane in range(count):
        task.scale = max(task.scale, values[lane])
        values[lane] += 16 * cutoff
    return 0


cdef int screen_groups(PeakSearch* task, double floor, double ceiling) except -1 nogil:
    """Bound the panels above `floor` from their edges alone, or stop at a value above `ceiling`."""
    cdef int64_t panels = task.panels.count, groups = (panels + GAPS - 1) // GAPS
    cdef int64_t turn, group, first, count, panel, wanted
    cdef double[LANES] values
    cdef const Curve* curve = task.parts[0].curve
    cdef double top
    for turn in range(groups if groups > 2 else 0):  # no group may hold both ends of the curve
        # Peaks are usually at the ends, and the middle sets the scale if they are not.
        if turn < 3:
            group = 0 if turn == 0 else (groups - 1 if turn == 1 else groups // 2)
        else:
            group = turn - 2 + (turn - 2 >= groups // 2)
        first, wanted = GAPS * group, 0
        count = min(GAPS, panels - first)
        for panel in range(first, first + count):
            wanted += task.bounds[panel] > floor
        if wanted < 3:
            continue
        _screen(task, task.panels.edges + first, count + 1, GROUP_CUTOFF, values)
        for panel in range(first, first + count):
            if not task.slacks[2 * panel]:
                task.slacks[2 * panel] = node_slack(curve, task.panels, panel, 0, DEGREE)
            top = max(values[panel - first], values[panel - first + 1])
            if top > ceiling * (1 + 16 * GROUP_CUTOFF) and task.bounds[panel] > floor:
                task.lead = panel
                return True
            task.bounds[panel] = min(task.bounds[panel], top * task.slacks[2 * panel])
    return False


cdef inline bint is_surely_above(PeakSearch* task, int64_t panel, double level) noexcept nogil:
    """Whether a panel's bound shows that `screen_groups` met a value above `level` at its edge."""
    return 0 < level * task.slacks[2 * panel] < task.bounds[panel] < INFINITY


cdef double _interpolated_bound(const double* values) noexcept nogil:
    """The most that the polynomial through a screen's nodes can be."""
    cdef double bound = 0.0, coefficient
    cdef int order, lane
    for order in range(LANES):
        coefficient = 0.0
        for lane in range(LANES):
            coefficient += SCREEN_TO_CHEBYSHEV[order][lane] * values[lane]
        bound += fabs(coefficient)
    return bound


cdef double screen_panel(PeakSearch* task, int64_t panel, double level) except -1 nogil:
    """Bound a panel from LANES points, and return the highest value among them.

    `level` is 0, or else a height that no panel will be left to exceed.
    """
    cdef Point[LANES] points
    cdef double[LANES] values
    cdef double* slack = task.slacks + 2 * panel + 1
    cdef const Curve* curve = task.parts[0].curve
    cdef double top = 0.0, bound
    cdef int lane
    for lane in range(LANES):
        points[lane] = panel_point(task.panels, panel, SCREEN_NODES[lane])
    if not slack[0]:
        for lane in range(GAPS):
            slack[0] = max(slack[0], slack_between(curve, points[lane], points[lane + 1]))
    task.groups.only_bounded = False
    _screen(task, points, LANES, SCREEN_CUTOFF, values)
    for lane in range(LANES):
        top = max(top, values[lane])
    bound = top * slack[0]
    if top < level < bound and not task.groups.only_bounded:
        bound = _interpolated_bound(values) + SCREEN_INTERPOLATION_ERROR * max(level, task.scale)
        bound = bound if bound <= level else top * slack[0]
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
    return found.height <= ceiling and found.error <= SCREEN_INTERPOLATION_ERROR * task.scale


cdef int _refine_highest(PeakSearch* task, double floor, Peak* best) except -1 nogil:
    cdef int64_t panel, highest = 0
    for panel in range(task.panels.count):
        if task.bounds[panel] > task.bounds[highest]:
            highest = panel
    if max(floor, best.height) < task.bounds[highest] < INFINITY:
        refine_panel(task, highest, floor, best)
    return 0


cdef int find_peak(PeakSearch* task, double floor, double ceiling, Peak* best) except -1 nogil:
    """The supremum over the panels with a bound above 0, exact between `floor` and `ceiling`."""
    cdef int64_t count = task.panels.count, turn, panel, estimated = -1
    cdef double level
    best[0], task.scale = Peak(0.0, Point(0.0, 1.0)), floor
    if screen_groups(task, floor, ceiling):
        if refine_panel(task, task.lead, floor, best) > ceiling:
            return 0
        screen_groups(task, max(floor, best.height), INFINITY)
    if floor < ceiling:
        _refine_highest(task, floor, best)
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
            if screen_panel(task, panel, level) > level and (best.height or floor == ceiling):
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
    open_search(&task, memory, outcomes.space, read_panels(memory, edges), &pacer)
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
