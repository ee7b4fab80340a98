# The supremum of one set's probability along a null curve, by branch and bound.
#
# Uses: shared/common, shared/pauses, tails/on_demand, probability/run_sums, supremum/panels
# Uses: supremum/interpolant, supremum/lopsided, supremum/screens

cdef double SMALLEST_PVALUE = 1e-300
cdef double CERTAIN = 1 - 1e-9  # any supremum above this is reported as 1
cdef double ROUNDING_ALLOWANCE = 1e-10  # far above a search's interpolation and rounding errors
cdef double EXACTNESS = 4e-13  # a supremum this close to a short number is taken to be that number
cdef double CLOSE_ESTIMATE = 2.5e-4  # of the heights that matter: about a screen's error


cdef struct Peak:
    double height
    Point point


cdef double refine_panel(
    PeakSearch* task, int64_t panel, double floor, Peak* best
) except? -1 nogil:
    """A panel's supremum, which becomes its bound, and `best` if it is higher."""
    cdef Point[DEGREE + 1] points
    cdef double[DEGREE + 1] values
    cdef double cutoff = NEGLIGIBLE * max(floor, best.height, min(SCREEN_CUTOFF * task.scale, 1.0))
    cdef int node, count
    for node in range(DEGREE + 1):
        points[node] = node_point(task.panels, panel, node)
    node = 0
    while node <= DEGREE:
        count = min(LANES, DEGREE + 1 - node)
        evaluate_sum(task, points + node, count, cutoff, False, values + node)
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


cdef int find_peak(PeakSearch* task, double floor, double ceiling, Peak* best) except -1 nogil:
    """The supremum over the panels with a bound above 0, exact between `floor` and `ceiling`."""
    cdef int64_t count = task.panels.count, turn, panel, estimated = -1
    cdef double level, seen
    best[0], task.scale = Peak(0.0, Point(0.0, 1.0)), floor
    if floor == ceiling:
        bound_own_plateau(task, floor)
    if screen_groups(task, floor, ceiling):
        if refine_panel(task, task.lead, floor, best) > ceiling:
            return 0
        screen_groups(task, max(floor, best.height), INFINITY)
    if floor < ceiling:
        _refine_highest(task, floor, best)
        bound_own_plateau(task, max(floor, best.height))
    screen_joined(task, max(floor, best.height))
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
