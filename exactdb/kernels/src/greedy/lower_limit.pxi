# The lowest difference at which a convex upper tail's probability can exceed a level.
#
# A *place* from 0 to 1 names a point of each null boundary. Places crowd at the ends as peaks do,
# so that a standard deviation spans about 1 / (π·√trials) of them everywhere. Nothing here is
# certified: it chooses an ordering, and any ordering gives a valid test.
#
# Uses: shared/common, greedy/upper_tail

cdef double PLACES_PER_ROOT = 12  # about four to a standard deviation
cdef double NULL_NUDGE = 1e-8  # for slopes by differences
cdef double LIMIT_ERROR = 1e-13


cdef struct LimitSearch:
    UpperTail tail
    double level
    int64_t stretches  # of the grid of places
    double* heights  # room for that grid, and SPOTS more
    int64_t evaluations  # so far


cdef struct Crossing:
    double null, place


cdef struct Profile:
    double place, height
    double slope, bend  # along the boundary
    double rise  # with the null


cdef inline double _folded(double place) noexcept nogil:
    return min(fabs(place), 2 - place)


cdef inline double _share(double place) noexcept nogil:
    place = _folded(place)
    return min(place * place * (3 - 2 * place), 1.0)


cdef Profile _profile_at(LimitSearch* search, double null, double place) noexcept nogil:
    cdef double step = 0.002 / search.stretches, nudge = -copysign(NULL_NUDGE, null)
    cdef Spots spots
    cdef double[SPOTS] heights
    cdef int lane
    for lane in range(3):
        spots.null[lane], spots.share[lane] = null, _share(place + (lane - 1) * step)
    spots.null[3], spots.share[3] = null + nudge, spots.share[1]
    upper_tail_chances(&search.tail, &spots, heights)
    search.evaluations += 1
    return Profile(
        place,
        heights[1],
        (heights[2] - heights[0]) / (2 * step),
        (heights[2] + heights[0] - 2 * heights[1]) / (step * step),
        (heights[3] - heights[1]) / nudge,
    )


cdef Profile _climb(LimitSearch* search, double null, double place) noexcept nogil:
    """The nearest peak, found the more exactly the closer it is to the level."""
    cdef Profile here = _profile_at(search, null, place), there
    cdef double reach = 1.0 / search.stretches, move, gain
    for _ in range(200):
        move = copysign(reach, here.slope)
        if fabs(here.slope) < -here.bend * reach:
            move = -here.slope / here.bend
        gain = move * (here.slope + move * here.bend / 2)
        if gain <= max(1e-3 * fabs(here.height - search.level), 1e-14 * search.level):
            here.place, here.height = _folded(here.place + move), here.height + gain
            break
        there = _profile_at(search, null, _folded(here.place + move))
        if there.height > here.height:
            here = there
        else:
            reach = fabs(move) / 2
    return here


cdef Crossing follow_peak(LimitSearch* search, Crossing start) noexcept nogil:
    """Lower the null until the nearest peak is down to the level. That bounds the limit above."""
    cdef double low = -1.0, high = start.null, null = start.null, place = start.place, step
    cdef double earlier = INFINITY, latest = INFINITY
    cdef Profile peak
    while high - low > LIMIT_ERROR:
        peak = _climb(search, null, place)
        place = peak.place
        if peak.height > search.level:
            high = null
        else:
            low = null
        step = (search.level - peak.height) / peak.rise
        if not (low <= null + step <= high and 2 * fabs(step) < earlier):
            step = (low + high) / 2 - null
        elif fabs(step) < 1e-9:  # Newton's next step would be below the error
            return Crossing(null + step, place)
        null, earlier, latest = null + step, latest, fabs(step)
    return Crossing(high, place)


cdef void _survey(LimitSearch* search, double null) noexcept nogil:
    cdef Spots spots
    cdef int64_t start = 0, lane
    while start <= search.stretches:
        for lane in range(SPOTS):
            spots.null[lane] = null
            spots.share[lane] = _share(<double>(start + lane) / search.stretches)
        upper_tail_chances(&search.tail, &spots, search.heights + start)
        search.evaluations += 1
        start += SPOTS


cdef Crossing lowest_crossing(LimitSearch* search, Crossing found) noexcept nogil:
    """The limit, given a bound above it: every peak that may pass the level there is followed."""
    cdef int64_t last = search.stretches, node
    cdef double before, height, after
    cdef Crossing other
    _survey(search, found.null)
    for node in range(last + 1):
        height = search.heights[node]
        before = search.heights[node - 1 if node else 1]
        after = search.heights[node + 1 if node < last else last - 1]
        # A parabola's top is less than a quarter of this drop above its highest node.
        if height >= max(before, after) and (
            height + (height - min(before, after)) > 0.999 * search.level
        ):
            other = follow_peak(search, Crossing(found.null, <double>node / last))
            if other.null < found.null:
                found = other
    return found


cdef int open_limit_search(LimitSearch* search, Memory memory, Space space, double level) except -1:
    """Start with an empty tail."""
    cdef int64_t width = max(space.n1, space.n2) + 1
    cdef double trials = space.n1 if space.paired else space.n1 + space.n2
    check_range(0, width - 1, LARGEST_SIZE)
    search.tail = UpperTail(
        space,
        <int64_t*>memory.write(np.zeros(space.n1 + 1, INT), INT, (space.n1 + 1,)),
        memory.floats(width * width),
        <FourLanes*>memory.floats(4 * width * SPOTS),
    )
    fill_triangle(search.tail.ways, width)
    search.level, search.evaluations = level, 0
    search.stretches = <int64_t>(PLACES_PER_ROOT * sqrt(trials + 4))
    search.heights = memory.floats(search.stretches + 1 + SPOTS)
    return 0


@cython.final
cdef class GrowingTail:
    """An upper tail that starts empty, and whose limit falls as outcomes join it."""

    cdef Memory memory
    cdef LimitSearch search
    cdef Crossing latest

    def __cinit__(self, int64_t n1, int64_t n2, bint paired, double level):
        self.memory, self.latest = Memory(), Crossing(1.0, 0.5)
        open_limit_search(&self.search, self.memory, space_of(n1, n2, paired), level)

    def limit(self, taken):
        """The limit once row a holds its first `taken[a]` outcomes."""
        cdef Memory memory = Memory()
        cdef Space space = self.search.tail.space
        cdef const int64_t* counts = <const int64_t*>memory.read(taken, INT, (space.n1 + 1,))
        cdef int64_t a
        for a in range(space.n1 + 1):
            check_range(0, counts[a], row_length(space, a))
            self.search.tail.taken[a] = counts[a]
        with nogil:
            self.latest = lowest_crossing(&self.search, follow_peak(&self.search, self.latest))
        return self.latest.null
