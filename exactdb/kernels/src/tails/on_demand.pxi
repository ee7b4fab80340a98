# A set of outcomes that hands out its runs a few rows at a time.
#
# It is either a list of runs, or layers of convex tails whose edges are found on demand. The rows
# of those count the smaller group, so their cost does not grow with the larger one. A layer that
# may bend stands for its convex hull.
#
# Uses: shared/common, shared/pauses, laws/binomial, statistics/formulas, tails/edges, tails/runs
# Uses: tails/diagonals, tails/score_edges, tails/fisher_edges

cdef struct CachedEdge:
    bint present
    Edge edge
    int32_t* places  # for each row
    int32_t* versions  # for each block of LANES rows
    int32_t version  # blocks of another version are yet to be found


cdef struct Layer:
    CachedEdge head, foot


cdef struct Tail:
    Space space  # as the rows see it
    bint transposed
    Runs runs
    int layer_count  # 0 for a list of runs; 2 for a mid-p tail, which counts most outcomes twice
    Layer[2] layers
    int blind_corners
    Run* room


cdef int open_layers(Tail* tail, Memory memory, Space space, int layer_count) except -1 nogil:
    cdef int index
    memset(tail, 0, sizeof(Tail))
    tail.transposed = space.n2 < space.n1
    tail.space = Space(space.n2, space.n1, False) if tail.transposed else space
    tail.layer_count = layer_count
    tail.room = <Run*>memory.scratch(2 * layer_count * widest_law(tail.space.n1), sizeof(Run))
    for index in range(layer_count):
        _open_edge(&tail.layers[index].head, memory, tail.space.n1 // LANES + 1)
        _open_edge(&tail.layers[index].foot, memory, tail.space.n1 // LANES + 1)
    return 0


cdef int _open_edge(CachedEdge* cached, Memory memory, int64_t blocks) except -1 nogil:
    cached.places = <int32_t*>memory.zeros(blocks * LANES, sizeof(int32_t))
    cached.versions = <int32_t*>memory.zeros(blocks, sizeof(int32_t))
    return 0


cdef void set_layer(
    Tail* tail, int index, Statistic by, double limit, bint lower, bint upper
) noexcept nogil:
    """Make a layer {T ≤ limit} if `lower`, joined with {T ≥ −limit} if `upper`."""
    set_side(tail, index, by, limit, False, lower)
    set_side(tail, index, by, limit, True, upper)


cdef void set_side(
    Tail* tail, int index, Statistic by, double limit, bint upper, bint present
) noexcept nogil:
    cdef bint is_head = upper != tail.transposed
    cdef CachedEdge* cached = &tail.layers[index].head if is_head else &tail.layers[index].foot
    cdef double level = -limit if is_head else limit
    cdef Edge* edge = &cached.edge
    cached.present = present and not isnan(level)
    if not cached.version:
        edge[0] = new_edge(by, tail.space, tail.transposed, level, is_head)
    elif edge.by.code == by.code and edge.by.null == by.null and edge.level == level:
        return
    edge.by, edge.level = by, level
    cached.version += 1


cdef int _find_places(
    CachedEdge* cached, int64_t first_row, int64_t last_row, Pacer* pacer
) except -1 nogil:
    cdef Edge* edge = &cached.edge
    cdef int64_t block, start, stop, a
    cdef bint follows
    for block in range(first_row // LANES, last_row // LANES + 1 if cached.present else 0):
        if cached.versions[block] == cached.version:
            continue
        start = block * LANES
        stop = min(start + LANES, edge.space.n1 + 1)
        if may_bend(edge):
            start, stop = 0, edge.space.n1 + 1
            locate_hull(edge, cached.places, pacer)
        elif is_score(edge.by):
            follows = edge.row == start - 1
            if not (follows or cached.versions[block]):
                locate(edge, start)
            locate_scores(
                edge, start, cached.places + start, cached.versions[block] and not follows
            )
        elif has_recurrence(edge):
            start -= start % WALKED_ROWS
            stop = min(start + WALKED_ROWS, edge.space.n1 + 1)
            walk_fisher_rows(edge, start, stop - 1, cached.places)
            spend(pacer, 20 * statistic_work(edge.by, edge.space))
        else:
            for a in range(start, stop):
                cached.places[a] = <int32_t>locate(edge, a)
                spend(pacer, 2 * statistic_work(edge.by, edge.space))
        for a in range(start // LANES, (stop - 1) // LANES + 1):
            cached.versions[a] = cached.version
    return 0


cdef int find_rows(Tail* tail, int64_t first_row, int64_t last_row, Pacer* pacer) except -1 nogil:
    """Find the edges in these rows, where they are not yet known."""
    cdef int index
    for index in range(tail.layer_count):
        _find_places(&tail.layers[index].head, first_row, last_row, pacer)
        _find_places(&tail.layers[index].foot, first_row, last_row, pacer)
    return 0


cdef Runs runs_within(Tail* tail, int64_t first_row, int64_t last_row) noexcept nogil:
    """The runs in rows that `find_rows` has been through. They last until the next call."""
    cdef int64_t start, count = 0, a, head, foot
    cdef int index
    cdef Layer* layer
    if not tail.layer_count:
        start = first_run_from(tail.runs, first_row)
        return Runs(tail.runs.at + start, first_run_from(tail.runs, last_row + 1) - start)
    for a in range(first_row, last_row + 1):
        for index in range(tail.layer_count):
            layer = &tail.layers[index]
            head = layer.head.places[a] if layer.head.present else 0
            foot = layer.foot.places[a] if layer.foot.present else tail.space.n2 + 1
            count += row_runs(tail.space, a, head, foot, tail.blind_corners, tail.room + count)
    return Runs(tail.room, count)


cdef int read_tail(Tail* tail, Memory memory, Space space, given) except -1:
    """From an array of runs, or from `engine.tails.ordering.Layers`."""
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


def layer_runs(layers, int64_t n1, int64_t n2, pause):
    """The runs that a search would find for `Layers`, with rows that count the smaller group."""
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Tail tail
    cdef Run run
    cdef Runs runs
    read_tail(&tail, memory, space_of(n1, n2, False), layers)
    found = []
    for a in range(tail.space.n1 + 1):
        find_rows(&tail, a, a, &pacer)
        runs = runs_within(&tail, a, a)
        for run in runs.at[: runs.count]:
            found.append((run.a, run.low, run.high))
    return np.array(found, INT).reshape(-1, 3)
