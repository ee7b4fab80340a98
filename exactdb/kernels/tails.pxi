# A set of outcomes that hands out its runs a few rows at a time.
#
# It is either a list of runs, or layers of convex tails whose edges are found on demand. The rows
# of those count the smaller group, so their cost does not grow with the larger one.

cdef struct Known:
    int32_t place, version


cdef struct Stair:
    bint present
    Edge edge
    Known* rows
    int32_t version  # rows of another version are yet to be found


cdef struct Layer:
    Stair head, foot


cdef struct Tail:
    Space space  # as the rows see it
    bint transposed
    Runs runs
    int layer_count  # 0 for a list of runs; 2 for a mid-p tail, which counts most outcomes twice
    Layer[2] layers
    int blind_corners
    double stride, stride_a_row  # rows may share one place, which can only enlarge the set
    Run* room


cdef int open_layers(Tail* tail, Memory memory, Space space, int layer_count) except -1 nogil:
    cdef int index
    memset(tail, 0, sizeof(Tail))
    tail.transposed = space.n2 < space.n1
    tail.space = Space(space.n2, space.n1, False) if tail.transposed else space
    tail.layer_count = layer_count
    tail.room = <Run*>memory.scratch(2 * layer_count * widest_law(tail.space.n1), sizeof(Run))
    for index in range(layer_count):
        tail.layers[index].head.rows = <Known*>memory.zeros(tail.space.n1 + 1, sizeof(Known))
        tail.layers[index].foot.rows = <Known*>memory.zeros(tail.space.n1 + 1, sizeof(Known))
    return 0


cdef void set_layer(
    Tail* tail, int index, Statistic by, double limit, bint lower, bint upper
) noexcept nogil:
    """Make a layer {T ≤ limit} if `lower`, joined with {T ≥ −limit} if `upper`."""
    if tail.transposed:
        lower, upper = upper, lower
    _set_stair(tail, &tail.layers[index].head, upper, by, -limit, True)
    _set_stair(tail, &tail.layers[index].foot, lower, by, limit, False)


cdef void _set_stair(
    Tail* tail, Stair* stair, bint present, Statistic by, double level, bint is_head
) noexcept nogil:
    cdef Edge* edge = &stair.edge
    stair.present = present and not isnan(level)
    if not stair.version:
        edge[0] = new_edge(by, tail.space, tail.transposed, level, is_head)
    elif (
        edge.by.code == by.code and edge.by.null == by.null and edge.level == level
        and not (tail.stride or tail.stride_a_row or stair.version < 0)
    ):
        return
    edge.by, edge.level = by, level
    stair.version = max(stair.version, -stair.version) + 1
    if tail.stride or tail.stride_a_row:
        stair.version = -stair.version  # marks places that are not exact


cdef inline int64_t _place(Tail* tail, Stair* stair, int64_t a) noexcept nogil:
    cdef int64_t last, row, place
    if stair.rows[a].version != stair.version:
        last = min(a + <int64_t>(tail.stride + tail.stride_a_row * a), tail.space.n1)
        row = last if stair.edge.is_head else a
        place = locate(&stair.edge, row)
        if tail.space.paired and place > tail.space.n1 - row:
            place = tail.space.n2 + 1
        for row in range(a, last + 1):
            stair.rows[row] = Known(<int32_t>place, stair.version)
    return stair.rows[a].place


cdef Runs runs_within(Tail* tail, int64_t first_row, int64_t last_row) noexcept nogil:
    """The runs in these rows, which last until the next call."""
    cdef int64_t start, count = 0, a, head, foot
    cdef int index
    cdef Layer* layer
    if not tail.layer_count:
        start = first_run_from(tail.runs, first_row)
        return Runs(tail.runs.at + start, first_run_from(tail.runs, last_row + 1) - start)
    for a in range(first_row, last_row + 1):
        for index in range(tail.layer_count):
            layer = &tail.layers[index]
            head = _place(tail, &layer.head, a) if layer.head.present else 0
            foot = _place(tail, &layer.foot, a) if layer.foot.present else tail.space.n2 + 1
            count += row_runs(tail.space, a, head, foot, tail.blind_corners, tail.room + count)
    return Runs(tail.room, count)


cdef int read_tail(Tail* tail, Memory memory, Space space, given) except -1:
    """From an array of runs, or from `engine.ordering.Layers`."""
    if not isinstance(given, tuple):
        memset(tail, 0, sizeof(Tail))
        tail.space, tail.runs = space, read_runs(memory, given)
        return 0
    code, null, limits, lower, upper, blind_corners = given
    check_range(1, len(limits), 2)
    open_layers(tail, memory, space, len(limits))
    tail.blind_corners = blind_corners
    for index in range(tail.layer_count):
        set_layer(tail, index, Statistic(code, null), limits[index], lower, upper)
    return 0
