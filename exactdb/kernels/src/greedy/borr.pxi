# The levels at which outcomes enter the boundary-optimised rejection region.
#
# Uses: shared/common

cdef enum:
    BLOCK = 128


cdef struct OnGrid:
    double* data  # a row of values, one for each common rate
    int64_t rows, points


cdef inline double* _grid_row(OnGrid matrix, int64_t row) noexcept nogil:
    return matrix.data + checked(row, matrix.rows) * matrix.points


cdef struct BorrRegion:
    OnGrid first  # P(X1 = x1)
    OnGrid below  # P(X2 < k)
    OnGrid totals  # the probability of the region's rows x1 and above
    int64_t* tightest  # for each row, the rate at which it last passed a level


cdef int64_t _highest(
    const double* rest, const double* first, const double* below, int64_t points
) noexcept nogil:
    cdef int64_t g, best = 0
    cdef double top = 0.0
    for g in range(points):
        if rest[g] + first[g] * below[g] > top:
            best, top = g, rest[g] + first[g] * below[g]
    return best


cdef inline bint _fits(
    const BorrRegion* region, int64_t row, int64_t taken, double level
) noexcept nogil:
    cdef const double* rest = _grid_row(region.totals, row + 1)
    cdef const double* first = _grid_row(region.first, row)
    cdef const double* below = _grid_row(region.below, taken)
    cdef int64_t over = 0, start = 0, g = region.tightest[row], stop
    if rest[g] + first[g] * below[g] > level:
        return False
    while start < region.totals.points and not over:  # in blocks, which run on whole vectors
        stop = min(start + BLOCK, region.totals.points)
        for g in range(start, stop):
            over += rest[g] + first[g] * below[g] > level
        start += BLOCK
    if over:
        region.tightest[row] = _highest(rest, first, below, region.totals.points)
    return over == 0


cdef inline void _take(const BorrRegion* region, int64_t row, int64_t taken) noexcept nogil:
    cdef double* total = _grid_row(region.totals, row)
    cdef const double* rest = _grid_row(region.totals, row + 1)
    cdef const double* first = _grid_row(region.first, row)
    cdef const double* below = _grid_row(region.below, taken)
    cdef int64_t g
    for g in range(region.totals.points):
        total[g] = rest[g] + first[g] * below[g]


def region_rows(first, below, levels):
    """How many outcomes each row x1 takes at each of the rising `levels`.

    first[x1, g] is P(X1 = x1) and below[k, g] is P(X2 < k) at each common rate g. A level starts
    from the one before, and only rebuilds the rows from the first one that changes.
    """
    cdef Memory memory = Memory()
    cdef int64_t rows = len(first), grid = first.shape[1], cuts = len(below), count = len(levels)
    cdef int64_t index, row, limit, taken, before
    cdef bint changed
    check_range(0, 1, min(cuts, grid))
    cdef BorrRegion region = BorrRegion(
        OnGrid(<double*>memory.read(first, FLOAT, (rows, grid)), rows, grid),
        OnGrid(<double*>memory.read(below, FLOAT, (cuts, grid)), cuts, grid),
        OnGrid(
            <double*>memory.write(np.zeros((rows + 1, grid)), FLOAT, (rows + 1, grid)),
            rows + 1,
            grid,
        ),
        <int64_t*>memory.zeros(rows, sizeof(int64_t)),
    )
    cdef const double* level = <const double*>memory.read(levels, FLOAT, (count,))
    result = np.zeros((count, rows), INT)
    cdef int64_t* counts = <int64_t*>memory.write(result, INT, (count, rows))
    with nogil:
        for index in range(count):
            limit, changed = cuts - 1, index == 0
            for row in range(rows - 1, -1, -1):
                before = counts[(index - 1) * rows + row] if index else 0
                taken = before
                if changed:
                    taken = min(taken, limit)
                    while taken > 0 and not _fits(&region, row, taken, level[index]):
                        taken -= 1
                if taken >= before:
                    while taken < limit and _fits(&region, row, taken + 1, level[index]):
                        taken += 1
                changed = changed or taken != before
                if changed:
                    _take(&region, row, taken)
                counts[index * rows + row] = limit = taken
    return result
