# The supremum of one set's probability along a null curve, by branch and bound.

cdef double SMALLEST_PVALUE = 1e-300
cdef double CERTAIN = 1 - 1e-9  # any supremum above this is reported as 1
cdef double ROUNDING_ALLOWANCE = 1e-10  # far above a search's interpolation and rounding errors
cdef double EXACTNESS = 4e-13  # a supremum this close to a short number is taken to be that number


cdef struct Peak:
    double height
    Point point
    bint finished  # or else the budget ran out, and the search is to be called again


cdef struct Search:
    const Curve* curve
    Panels panels
    double* values  # the probability at each of DEGREE·panels + 1 nodes, negative until known
    uint8_t* settled  # room for a flag for each panel
    int64_t budget  # how many more values may be computed


cdef bint _may_pass(Search* task, int64_t panel, int64_t stride, double level) noexcept nogil:
    """Whether a panel, known at every `stride`-th node, could hold a value above `level`."""
    cdef const double* values = task.values + DEGREE * panel
    cdef int64_t left = 0
    cdef double top
    while left < DEGREE:
        top = max(values[left], values[left + stride])
        if top * node_slack(task.curve, task.panels, panel, left, left + stride) > level:
            return True
        left += stride
    return False


cdef Peak find_peak(
    Search* task, Workspace* work, Runs runs, double floor, double ceiling
) noexcept nogil:
    """The supremum, which need only be exact between `floor` and `ceiling`."""
    cdef int64_t panels = task.panels.count, stride = DEGREE, turn, panel, node
    cdef Peak best = Peak(0.0, Point(0.0, 1.0), True)
    cdef double* values
    cdef double level, cutoff
    cdef Point point
    cdef Top top
    for panel in range(panels):
        task.settled[panel] = False
    while stride:
        for turn in range(panels):
            panel = (turn + panels // 2) % panels  # the middle is the likeliest place for a peak
            if stride < DEGREE and not task.settled[panel]:
                level = max(best.height, floor)
                task.settled[panel] = not _may_pass(task, panel, 2 * stride, level)
            if task.settled[panel]:
                continue
            values, node = task.values + DEGREE * panel, 0
            while node <= DEGREE:
                point = node_point(task.panels, panel, node)
                if values[node] < 0:
                    if task.budget == 0:
                        best.finished = False
                        return best
                    task.budget -= 1
                    cutoff = NEGLIGIBLE * max(best.height, floor)
                    values[node] = runs_probability(work, runs, rates_at(task.curve, point), cutoff)
                if values[node] > best.height:
                    best.height, best.point = values[node], point
                node += stride
            if stride == 1:
                top = interpolant_top(values, -1.0, 1.0)
                if top.height > best.height:
                    best.height, best.point = top.height, panel_point(task.panels, panel, top.x)
            if best.height > ceiling:
                return best
        stride //= 2
    return best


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
    runs, curve, int64_t n1, int64_t n2, bint paired, edges, values, double floor, double ceiling,
    int64_t budget,
):
    """`find_peak`, returning the supremum, its point (t, u), and whether the search finished."""
    cdef Memory memory = Memory()
    cdef Workspace work
    open_workspace(&work, memory, space_of(n1, n2, paired))
    cdef Runs outcomes = read_runs(memory, runs)
    cdef Search task
    task.curve, task.panels = read_curve(memory, curve), read_panels(memory, edges)
    task.values = <double*>memory.write(values, FLOAT, (DEGREE * task.panels.count + 1,))
    task.settled, task.budget = <uint8_t*>memory.scratch(task.panels.count, 1), budget
    cdef Peak peak
    with nogil:
        peak = find_peak(&task, &work, outcomes, floor, ceiling)
    return peak.height, peak.point.t, peak.point.u, peak.finished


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
