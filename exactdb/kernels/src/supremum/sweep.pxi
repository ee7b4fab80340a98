# The suprema of all of an ordering's tails, carrying each tail's nodes over to the next.
#
# The points of the factor table, and of a tail's totals, are all the nodes and then a bound for
# each panel.
#
# Uses: shared/common, laws/binomial, laws/factor_table, tails/tie_groups, probability/run_sums
# Uses: supremum/branch_and_bound, supremum/interpolant, supremum/panels

cdef struct Arc:
    double low, high  # odds t/u


cdef inline int64_t _bound_point(int64_t panels, int64_t panel) noexcept nogil:
    return DEGREE * panels + 1 + panel


cdef FactorTable _open_nodes(Memory memory, table, int64_t panels, bint writing) except *:
    cdef FactorTable opened = open_table(memory, table, writing)
    if panels < 1 or opened.points != _bound_point(panels, panels):
        raise TypeError(f"a table of {opened.points} points is not for {panels} panels")
    return opened


cdef inline void _record(
    FactorTable table, int64_t factor, Law law, double scale, double slack, int64_t node,
    int64_t bound,
) noexcept nogil:
    cdef int64_t count
    cdef double* row
    for count in range(law.low, min(law.high + 1, table.counts)):
        row = factor_row(table, factor, count)
        row[node] = law.terms[count] / scale
        row[bound] = max(row[bound], row[node] * slack)


def tabulate(
    curve, int64_t n1, int64_t n2, bint paired, edges, int64_t start, int64_t stop, table, slack
):
    """Fill table[factor, count] with each factor of P(a, b) at every node, then its panel peaks.

    Only panels `start` to `stop` are done, into zeros.
    slack[panel] is how far f can rise there above its largest node.
    """
    cdef Memory memory = Memory()
    cdef Workspace work
    open_workspace(&work, memory, space_of(n1, n2, paired))
    cdef const Curve* along = read_curve(memory, curve)
    cdef Panels panels = read_panels(memory, edges)
    cdef FactorTable factors = _open_nodes(memory, table, panels.count, True)
    cdef double* slacks = <double*>memory.write(slack, FLOAT, (panels.count,))
    cdef int64_t panel, node, point, bound
    check_range(start, stop, panels.count)
    check_range(0, 3 if paired else 2, factors.factors)
    with nogil:
        for panel in range(start, stop):
            slacks[panel] = 1.0
            for node in range(DEGREE):
                slacks[panel] = max(slacks[panel], node_slack(along, panels, panel, node, node + 1))
            for node in range(DEGREE + 1):
                set_factors(&work, rates_at(along, node_point(panels, panel, node)), SMALLEST_TERM)
                point, bound = DEGREE * panel + node, _bound_point(panels.count, panel)
                _record(factors, FIRST, work.first, work.scale, slacks[panel], point, bound)
                _record(factors, SECOND, work.second, 1.0, 1.0, point, bound)
                if paired:
                    _record(factors, JOINT, work.joint, 1.0, 1.0, point, bound)


cdef void _add_group(
    FactorTable table, TieGroups groups, int64_t group, double weight, double* totals
) noexcept nogil:
    cdef int64_t index
    for index in range(groups.starts[group], groups.starts[group + 1]):
        add_mass(table, groups.outcomes[index], weight, totals)


cdef inline double _across(Panels panels, int64_t panel, double odds) noexcept nogil:
    """Where the point with these odds t/u lies, in a panel's own coordinate."""
    cdef Point left = panels.edges[panel], right = panels.edges[panel + 1]
    if left.t < 0.5:
        return (2 / (1 + 1 / odds) - left.t - right.t) / (right.t - left.t)
    return (2 / (1 + odds) - left.u - right.u) / (right.u - left.u)


def sweep(table, slack, outcomes, starts, bint midp, totals, double best, suprema):
    """Add tie groups to the tail in `totals` in turn, writing their suprema. Returns the last.

    Only panels whose bound has passed the supremum so far are looked at again.
    """
    cdef Memory memory = Memory()
    cdef int64_t panels = len(slack), leader = 0, group, turn, panel, index
    cdef FactorTable factors = _open_nodes(memory, table, panels, False)
    cdef const double* slacks = <const double*>memory.read(slack, FLOAT, (panels,))
    cdef TieGroups groups = read_tie_groups(memory, outcomes, starts)
    cdef double* tail = <double*>memory.write(totals, FLOAT, (factors.points,))
    cdef double* bounds = tail + _bound_point(panels, 0)
    cdef double* found = <double*>memory.write(suprema, FLOAT, (groups.ranked,))
    with nogil:
        for group in range(groups.count):
            if best <= CERTAIN:
                _add_group(factors, groups, group, 0.5 if midp else 1.0, tail)
                for turn in range(panels + 1):
                    panel = turn - 1 if turn else leader
                    if bounds[panel] <= best:
                        continue
                    bounds[panel] = largest_node(tail + DEGREE * panel) * slacks[panel]
                    if bounds[panel] > best:
                        bounds[panel] = interpolant_top(tail + DEGREE * panel, -1.0, 1.0).height
                        if bounds[panel] > best:
                            best, leader = bounds[panel], panel
                if midp:
                    _add_group(factors, groups, group, 0.5, tail)
            for index in range(groups.starts[group], groups.starts[group + 1]):
                found[index] = best
    return best


cdef double _arc_supremum(
    Panels panels, const double* tail, const double* tops, Arc arc
) noexcept nogil:
    cdef double best = 0.0, low, high
    cdef int64_t panel
    for panel in range(panels.count):
        if tops[panel] <= best:
            continue
        low = max(_across(panels, panel, arc.low), -1.0)
        high = min(_across(panels, panel, arc.high), 1.0)
        if low <= high:
            best = max(best, interpolant_top(tail + DEGREE * panel, low, high).height)
    return best


def sweep_arcs(
    table, slack, edges, outcomes, starts, asked, bint midp, arcs, totals, suprema, overall
):
    """Like `sweep`, with each outcome's supremum taken over its own `Arc` in `arcs`.

    After group k is added, the arcs from asked[k] to asked[k + 1] are searched.
    `overall` gets a bound over the whole curve, which the interpolation error is relative to.
    """
    cdef Memory memory = Memory()
    cdef Panels panels = read_panels(memory, edges)
    cdef FactorTable factors = _open_nodes(memory, table, panels.count, False)
    cdef const double* slacks = <const double*>memory.read(slack, FLOAT, (panels.count,))
    cdef TieGroups groups = read_tie_groups(memory, outcomes, starts)
    cdef int64_t count = len(arcs)
    cdef const int64_t* firsts = <const int64_t*>memory.read(asked, INT, (groups.count + 1,))
    cdef const Arc* own_arcs = <const Arc*>memory.read(arcs, FLOAT, (count, 2))
    cdef double* tail = <double*>memory.write(totals, FLOAT, (factors.points,))
    cdef double* found = <double*>memory.write(suprema, FLOAT, (count,))
    cdef double* whole = <double*>memory.write(overall, FLOAT, (count,))
    cdef double* tops = memory.floats(panels.count)
    cdef double highest
    cdef int64_t group, panel, index
    for group in range(groups.count):
        check_range(firsts[group], firsts[group + 1], count)
    with nogil:
        for group in range(groups.count):
            _add_group(factors, groups, group, 0.5 if midp else 1.0, tail)
            highest = 0.0
            for panel in range(panels.count):
                tops[panel] = largest_node(tail + DEGREE * panel) * slacks[panel]
                highest = max(highest, tops[panel])
            for index in range(firsts[group], firsts[group + 1]):
                found[index] = _arc_supremum(panels, tail, tops, own_arcs[index])
                whole[index] = highest
            if midp:
                _add_group(factors, groups, group, 0.5, tail)
