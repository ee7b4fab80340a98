# The p-values of many tables by a test with convex tails, all in one call so that threads can run.
#
# Uses: shared/common, shared/pauses, statistics/formulas, statistics/rankers, tails/on_demand
# Uses: supremum/panels, supremum/screens, supremum/branch_and_bound

from libc.math cimport nextafter

cdef struct ConvexSide:
    Ranker ranker
    bint lower, upper


cdef struct ConvexPvalue:
    int boundary, blind_corners, side_count
    double null, rest  # as `null_curve` takes them
    bint midp, mirrored
    ConvexSide[2] sides


cdef double _smallest_peak(
    const ConvexPvalue* test, Memory memory, Space space, Outcome outcome, Pacer* pacer
) except -1 nogil:
    cdef Curve curve = null_curve(test.boundary, space, test.null, test.rest)
    cdef double weight = 0.5 if test.midp else 1.0, smallest = 1.0, limit
    cdef double[2] keys
    cdef const ConvexSide* side
    cdef Panels panels
    cdef Tail tail
    cdef PeakSearch task
    cdef Peak peak
    cdef int turn, index
    cdef int64_t panel
    cut_panels(&panels, memory, &curve, 1)
    while test.mirrored and panels.edges[panels.count].t > 0.5:
        panels.count -= 1
    open_layers(&tail, memory, space, 1 + test.midp)
    open_search(&task, memory, tail.space, pacer)
    set_panels(&task, memory, panels)
    tail.blind_corners = test.blind_corners
    task.parts[0], task.part_count = Part(&curve, &tail), 1
    for index in range(test.side_count):
        side = &test.sides[index]
        keys[index] = key_of(
            statistic_at(side.ranker.by, space, outcome.a, outcome.b), side.lower, side.upper
        )
    for turn in range(test.side_count):  # the more extreme first, so that the other can stop early
        index = turn if keys[0] <= keys[test.side_count - 1] else test.side_count - 1 - turn
        side = &test.sides[index]
        limit = last_tied(side.ranker, keys[index])
        set_layer(&tail, 0, side.ranker.by, limit, side.lower, side.upper)
        if test.midp:
            limit = nextafter(-last_tied(side.ranker, -keys[index]), -INFINITY)
            limit = NAN if keys[index] == -INFINITY else limit
            set_layer(&tail, 1, side.ranker.by, limit, side.lower, side.upper)
        for panel in range(panels.count):
            task.bounds[panel] = INFINITY
        find_peak(&task, SMALLEST_PVALUE, min(smallest, CERTAIN) / weight, &peak)
        smallest = min(smallest, weight * peak.height)
    return smallest


def convex_pvalues(given, tables, bint paired, pause):
    """A p-value for each row (a, n1, b, n2).

    `given` is an `engine.supremum.convex_pvalues.ConvexPvalue`.
    """
    cdef Memory memory = Memory(), each = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef ConvexPvalue test
    cdef int64_t count = len(tables), index
    cdef const int64_t* rows = <const int64_t*>memory.read(tables, INT, (count, 4))
    cdef const int64_t* row
    result = np.ones(count)
    cdef double* pvalues = <double*>memory.write(result, FLOAT, (count,))
    cdef double peak
    test.boundary, test.null, test.rest = given.boundary, given.null, given.rest
    test.blind_corners, test.midp, test.mirrored = given.blind_corners, given.midp, given.mirrored
    test.side_count = len(given.sides)
    check_range(1, test.side_count, 2)
    for index in range(test.side_count):
        ranked_by, lower, upper = given.sides[index]
        test.sides[index] = ConvexSide(read_ranker(ranked_by), lower, upper)
    for index in range(count):
        space_of(rows[4 * index + 1], rows[4 * index + 3], paired)
    with nogil:
        for index in range(count):
            row = rows + 4 * index
            if test.blind_corners > 0 and row[0] == row[2] == 0:
                continue
            if test.blind_corners > 1 and row[0] == row[1] and row[2] == row[3]:
                continue
            peak = _smallest_peak(
                &test, each, Space(row[1], row[3], paired), Outcome(row[0], row[2]), &pacer
            )
            pvalues[index] = min(1.0, test.side_count * certified(peak))
            each.release()
    return result
