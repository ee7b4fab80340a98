# Wang's inductive ordering, for `greater`. A row's only possible candidate is its first unranked
# outcome. Limits only fall as the tail grows, so an old limit is a bound, and a candidate is looked
# at again only when its bound could win.
#
# Uses: shared/common, greedy/lower_limit, greedy/upper_tail

cdef enum:
    BARRED  # the row has no candidate of its own
    STALE, FOLLOWED, SETTLED  # its bound is old; is that of one peak; is its limit

cdef double SAME_LIMIT = 1e-9


cdef struct Contender:
    Crossing bound
    int state


cdef struct Wang:
    LimitSearch search
    bint twinned  # equal groups, where (a, b) stands for (n − b, n − a) too
    Contender* rows
    int32_t* ranks
    int32_t rank  # the last one given
    double highest  # the highest settled limit for the next rank


cdef bint _has_candidate(const Wang* wang, int64_t a) noexcept nogil:
    cdef Space space = wang.search.tail.space
    cdef const int64_t* taken = wang.search.tail.taken
    cdef int64_t b = taken[a]
    if b == row_length(space, a) or (wang.twinned and a + b > space.n1):
        return False
    return a == space.n1 or taken[a + 1] > b or taken[a + 1] == row_length(space, a + 1)


cdef double _likely_place(Space space, int64_t a, int64_t b, double null) noexcept nogil:
    """Roughly where on a boundary an outcome is likeliest."""
    cdef double trials = space.n1 if space.paired else space.n1 + space.n2
    cdef double certain = fabs(null) * (space.n1 if null > 0 else space.n2)
    cdef double events = max(a + b - certain, 0.0)
    cdef double others = max(trials * (1 - fabs(null)) - events, 1e-9)
    return sqrt(events) / (sqrt(events) + sqrt(others))


cdef void _open_round(Wang* wang, double ceiling) noexcept nogil:
    """List the candidates for the next rank, none of whose limits can be above `ceiling`."""
    cdef UpperTail* tail = &wang.search.tail
    cdef Contender* row
    cdef int64_t a
    wang.highest = -INFINITY
    for a in range(tail.space.n1 + 1):
        row = &wang.rows[a]
        if row.state != BARRED:
            row.state, row.bound.null = STALE, min(row.bound.null, ceiling)
        elif _has_candidate(wang, a):
            row.state = STALE
            row.bound = Crossing(ceiling, _likely_place(tail.space, a, tail.taken[a], ceiling))


cdef int64_t _next_to_examine(const Wang* wang) noexcept nogil:
    """The row with the highest bound among those that could still win or tie, or −1."""
    cdef int64_t chosen = -1, a
    cdef double bound = wang.highest - SAME_LIMIT
    for a in range(wang.search.tail.space.n1 + 1):
        if wang.rows[a].state in (STALE, FOLLOWED) and wang.rows[a].bound.null >= bound:
            chosen, bound = a, wang.rows[a].bound.null
    return chosen


cdef void _examine(Wang* wang, int64_t a) noexcept nogil:
    cdef Contender* row = &wang.rows[a]
    wang.search.tail.taken[a] += 1
    if row.state == STALE:
        row.state, row.bound = FOLLOWED, follow_peak(&wang.search, row.bound)
    else:
        row.state, row.bound = SETTLED, lowest_crossing(&wang.search, row.bound)
        wang.highest = max(wang.highest, row.bound.null)
    wang.search.tail.taken[a] -= 1


cdef inline void _rank_next_in_row(Wang* wang, int64_t a) noexcept nogil:
    cdef UpperTail* tail = &wang.search.tail
    wang.ranks[place_of(tail.space, a, tail.taken[a])] = wang.rank
    tail.taken[a] += 1
    wang.rows[a].state = BARRED


cdef void _rank_winners(Wang* wang) noexcept nogil:
    cdef int64_t n1 = wang.search.tail.space.n1, a, twin
    wang.rank += 1
    for a in range(n1 + 1):
        if wang.rows[a].state == SETTLED and wang.rows[a].bound.null >= wang.highest - SAME_LIMIT:
            twin = n1 - wang.search.tail.taken[a]
            _rank_next_in_row(wang, a)
            if wang.twinned and twin != a:
                _rank_next_in_row(wang, twin)
    _open_round(wang, wang.highest)


@cython.final
cdef class WangOrdering:
    """Fills `ranks`, a matrix of zeros, over as many calls of `advance` as it takes."""

    cdef Memory memory
    cdef Wang wang

    def __cinit__(self, ranks, bint paired, double tuning):
        cdef Space space = space_of(ranks.shape[0] - 1, ranks.shape[1] - 1, paired)
        cdef Wang* wang = &self.wang
        cdef int64_t a
        self.memory = Memory()
        open_limit_search(&wang.search, self.memory, space, tuning)
        wang.twinned, wang.rank = not paired and space.n1 == space.n2, 0
        wang.ranks = <int32_t*>self.memory.write(ranks, RANK, ranks.shape)
        wang.rows = <Contender*>self.memory.scratch(space.n1 + 1, sizeof(Contender))
        for a in range(space.n1 + 1):
            wang.rows[a].state = BARRED
        _open_round(wang, 1.0)

    def advance(self, int64_t evaluations):
        """Evaluate about so many more tails. Returns whether every outcome is ranked."""
        cdef Wang* wang = &self.wang
        cdef int64_t a
        wang.search.evaluations = 0
        with nogil:
            while wang.search.evaluations < evaluations:
                a = _next_to_examine(wang)
                if a >= 0:
                    _examine(wang, a)
                elif wang.highest > -INFINITY:
                    _rank_winners(wang)
                else:
                    break
        return wang.search.evaluations < evaluations
