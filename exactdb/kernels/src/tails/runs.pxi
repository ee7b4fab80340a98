# Turns tails into runs, the form in which probability/ takes a set of outcomes.
#
# Uses: shared/common

cdef struct Run:
    int64_t a, low, high  # the outcomes (a, low) to (a, high); a row of a NumPy array of runs


cdef struct Runs:
    const Run* at  # sorted by `a`
    int64_t count


cdef Runs read_runs(Memory memory, runs) except *:
    cdef int64_t count = len(runs)
    return Runs(<const Run*>memory.read(runs, INT, (count, 3)), count)


cdef inline int64_t most_runs(Space space) noexcept nogil:
    """No set of outcomes has more."""
    return (space.n1 + 1) * (space.n2 // 2 + 1)


cdef inline int64_t first_run_from(Runs runs, int64_t a) noexcept nogil:
    cdef int64_t start = 0, stop = runs.count, middle
    while start < stop:
        middle = (start + stop) // 2
        if runs.at[middle].a < a:
            start = middle + 1
        else:
            stop = middle
    return start


cdef inline int row_runs(
    Space space, int64_t a, int64_t head, int64_t foot, int blind_corners, Run* room
) noexcept nogil:
    """Write row a's outcomes with b < head or b ≥ foot, and return how many runs they make.

    One blind corner leaves out (0, 0), and two leave out (n1, n2) as well.
    """
    cdef int64_t first = 1 if blind_corners > 0 and a == 0 else 0
    cdef int64_t lacking = a if space.paired else (1 if blind_corners > 1 and a == space.n1 else 0)
    cdef int64_t last = space.n2 - lacking
    cdef int64_t high = min(head - 1, last), low = max(first, head, foot)
    cdef int count = 0
    if first <= high:
        room[0], count = Run(a, first, high), 1
    if low <= last:
        room[count] = Run(a, low, last)
        count += 1
    return count


def runs_outside(heads, feet, int64_t n2, bint paired, int blind_corners):
    """`row_runs` for every row."""
    cdef Memory memory = Memory()
    cdef int64_t rows = len(heads), count = 0, a
    cdef Space space = space_of(rows - 1, n2, paired)
    cdef const int64_t* head = <const int64_t*>memory.read(heads, INT, (rows,))
    cdef const int64_t* foot = <const int64_t*>memory.read(feet, INT, (rows,))
    result = np.empty((2 * rows, 3), INT)
    cdef Run* room = <Run*>memory.write(result, INT, (2 * rows, 3))
    with nogil:
        for a in range(rows):
            count += row_runs(space, a, head[a], foot[a], blind_corners, room + count)
    return result[:count]


def runs_up_to(keys, double limit):
    """The outcomes whose key is at most `limit`, and the nearest keys on each side (or NaN)."""
    cdef Memory memory = Memory()
    cdef Space space = space_of(keys.shape[0] - 1, keys.shape[1] - 1, False)
    cdef const double* matrix = <const double*>memory.read(
        contiguous(keys, FLOAT), FLOAT, (space.n1 + 1, space.n2 + 1)
    )
    result = np.empty((most_runs(space), 3), INT)
    cdef Run* runs = <Run*>memory.write(result, INT, (most_runs(space), 3))
    cdef int64_t count = 0, a, b
    cdef double last = NAN, following = NAN, key
    cdef bint running
    with nogil:
        for a in range(space.n1 + 1):
            running = False
            for b in range(space.n2 + 1):
                key = matrix[place_of(space, a, b)]
                if key <= limit:
                    if not running:
                        runs[count] = Run(a, b, b)
                        count += 1
                    runs[count - 1].high = b
                    if not key <= last:
                        last = key
                elif key > limit and not key >= following:
                    following = key
                running = key <= limit
    return result[:count], last, following
