# Barnard's greedy ordering. Only + × ÷ in a fixed order, so that every machine agrees.
#
# Uses: shared/common, laws/factor_table

cdef struct Candidate:
    int64_t place
    int32_t extremity
    Mass own  # of the outcome that is costed for it
    Mass mirror  # of that one's mirror image; `first` is NULL if it is ranked alone
    int64_t peak  # the point at which its cost was last highest
    double cost  # at that point, so a lower bound until the peak is found again


cdef struct Csm:
    Space space
    FactorTable table
    const int32_t* extremity  # the smaller wins among the cheapest
    const double* sides  # ≤ 0 for candidates as for `less`, ≥ 0 `greater`; NULL if all are `less`
    bint mirrored, twinned
    int32_t* ranks  # 0 for unranked outcomes and −1 for impossible ones
    double* totals  # the probability ranked so far, at each point of the grid
    int64_t top  # the point at which that is highest
    uint8_t* pooled  # whether each outcome has been a candidate
    Candidate* pool
    int64_t candidates
    int64_t* winners  # room for the places of those that take the next rank


cdef enum:
    MOST_PLACES = 25

cdef double COST_UNIT = 1e-12
cdef double[MOST_PLACES + 1] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{places}") for places in range(MOST_PLACES + 1)]


def pascal(int64_t n, rates):
    """Binomial probabilities, indexed [count, rate]."""
    cdef Memory memory = Memory()
    cdef int64_t grid = len(rates), trials, k, g
    cdef const double* rate = <const double*>memory.read(rates, FLOAT, (grid,))
    check_range(0, n, INT32_MAX)
    result = np.zeros((n + 1, grid))
    cdef double* table = <double*>memory.write(result, FLOAT, (n + 1, grid))
    cdef double* row
    with nogil:
        for g in range(grid):
            table[g] = 1.0
        for trials in range(1, n + 1):
            for k in range(trials, 0, -1):
                row = table + k * grid
                for g in range(grid):
                    row[g] = row[g] * (1 - rate[g]) + row[g - grid] * rate[g]
            for g in range(grid):
                table[g] *= 1 - rate[g]
    return result


cdef double _price(double cost) noexcept nogil:
    """A cost in units of 1e-12, rounded first to 12 significant digits."""
    cdef int places = 12
    while places < MOST_PLACES and cost * POWERS_OF_TEN[places] < 1e11:
        places += 1
    return rint(rint(cost * POWERS_OF_TEN[places]) / POWERS_OF_TEN[places] * 1e12)


cdef inline Outcome _mirror_image(Space space, Outcome outcome) noexcept nogil:
    if space.paired:
        return Outcome(outcome.b, outcome.a)
    return Outcome(space.n1 - outcome.a, space.n2 - outcome.b)


cdef inline bint _is_inside(Space space, int64_t a, int64_t b) noexcept nogil:
    return 0 <= a <= space.n1 and 0 <= b <= space.n2


cdef inline bint _is_open(const Csm* csm, int64_t a, int64_t b) noexcept nogil:
    """Whether there is such an outcome, still to be ranked."""
    return _is_inside(csm.space, a, b) and csm.ranks[place_of(csm.space, a, b)] == 0


cdef inline bint _is_candidate(const Csm* csm, int64_t a, int64_t b) noexcept nogil:
    if not _is_open(csm, a, b):
        return False
    cdef double side = csm.sides[place_of(csm.space, a, b)] if csm.sides else -1.0
    if side <= 0 and not _is_open(csm, a - 1, b) and not _is_open(csm, a, b + 1):
        return True
    return side >= 0 and not _is_open(csm, a + 1, b) and not _is_open(csm, a, b - 1)


cdef inline double _cost_at(
    const double* totals, const Candidate* candidate, int64_t point
) noexcept nogil:
    cdef double cost = totals[point] + mass_at(candidate.own, point)
    return cost + mass_at(candidate.mirror, point) if candidate.mirror.first else cost


cdef inline bint _costs_more(
    const Csm* csm, const Candidate* candidate, double cost
) noexcept nogil:
    """Whether it does at any point. Counting runs on whole vectors, as a maximum would not."""
    cdef int64_t over = 0, point
    for point in range(csm.table.points):
        over += _cost_at(csm.totals, candidate, point) > cost
    return over > 0


cdef void _find_cost(const Csm* csm, Candidate* candidate) noexcept nogil:
    cdef int64_t peak = candidate.peak, point
    cdef double highest = _cost_at(csm.totals, candidate, peak), cost
    if _costs_more(csm, candidate, highest):
        for point in range(csm.table.points):
            cost = _cost_at(csm.totals, candidate, point)
            if cost > highest:
                highest, peak = cost, point
    candidate.cost, candidate.peak = highest, peak


cdef void _offer(Csm* csm, int64_t a, int64_t b) noexcept nogil:
    """Put an outcome in the pool, if it has newly become a candidate."""
    if not _is_candidate(csm, a, b) or csm.pooled[place_of(csm.space, a, b)]:
        return
    csm.pooled[place_of(csm.space, a, b)] = True
    cdef Candidate* candidate = &csm.pool[csm.candidates]
    csm.candidates += 1
    cdef Outcome costed = Outcome(a, b)
    candidate.place, candidate.peak = place_of(csm.space, a, b), csm.top
    candidate.extremity = csm.extremity[candidate.place]
    if csm.twinned and a + b > csm.space.n1:
        costed = Outcome(csm.space.n1 - b, csm.space.n1 - a)
    cdef Outcome image = _mirror_image(csm.space, costed)
    candidate.own, candidate.mirror.first = mass_of(csm.table, costed), NULL
    if csm.mirrored and (image.a != costed.a or image.b != costed.b):
        candidate.mirror = mass_of(csm.table, image)
    _find_cost(csm, candidate)


cdef int64_t _likeliest_winner(Csm* csm) noexcept nogil:
    """Bound each cost from below, which rules most candidates out."""
    cdef double free = csm.totals[csm.top] + COST_UNIT / 2, cheapest = INFINITY, cost
    cdef int64_t likeliest = 0, i
    cdef Candidate* candidate
    for i in range(csm.candidates):
        candidate = &csm.pool[i]
        candidate.cost = _cost_at(csm.totals, candidate, candidate.peak)
        if candidate.cost > cheapest:
            continue
        cost = _cost_at(csm.totals, candidate, csm.top)
        if cost > candidate.cost:
            candidate.cost, candidate.peak = cost, csm.top
        cost = max(candidate.cost, free)
        if cost < cheapest or (
            cost == cheapest and candidate.extremity < csm.pool[likeliest].extremity
        ):
            likeliest, cheapest = i, cost
    return likeliest


cdef int64_t _choose_winners(Csm* csm) noexcept nogil:
    """List the most extreme of the cheapest candidates, and return how many they are."""
    cdef int64_t likeliest = _likeliest_winner(csm), count = 0, turn, slot
    cdef double least_price = _price(csm.totals[csm.top]), best_price = INFINITY, price
    cdef double too_costly = INFINITY
    cdef int32_t extremity = INT32_MAX
    cdef Candidate* candidate
    for turn in range(csm.candidates):
        candidate = &csm.pool[likeliest if turn == 0 else (0 if turn == likeliest else turn)]
        if candidate.cost > too_costly or (
            candidate.extremity > extremity and best_price == least_price
        ):
            continue
        _find_cost(csm, candidate)
        if candidate.cost > too_costly:
            continue
        price = _price(candidate.cost)
        if price < best_price or (price == best_price and candidate.extremity < extremity):
            best_price, extremity, count = price, candidate.extremity, 0
            too_costly = candidate.cost + 3 * COST_UNIT
        if price == best_price and candidate.extremity == extremity:
            slot = count  # kept sorted, so that the order of the sums is fixed
            while slot and csm.winners[slot - 1] > candidate.place:
                csm.winners[slot] = csm.winners[slot - 1]
                slot -= 1
            csm.winners[slot] = candidate.place
            count += 1
    return count


cdef inline void _find_top(Csm* csm) noexcept nogil:
    cdef double highest = csm.totals[csm.top]
    cdef int64_t over = 0, point
    for point in range(csm.table.points):
        over += csm.totals[point] > highest
    for point in range(csm.table.points if over else 0):
        if csm.totals[point] > highest:
            highest, csm.top = csm.totals[point], point


cdef void _give_rank(Csm* csm, Outcome outcome, int32_t rank) noexcept nogil:
    cdef int64_t a = outcome.a, b = outcome.b
    if _is_open(csm, a, b):
        csm.ranks[place_of(csm.space, a, b)] = rank
        add_mass(csm.table, outcome, 1.0, csm.totals)
        _offer(csm, a + 1, b)
        _offer(csm, a - 1, b)
        _offer(csm, a, b + 1)
        _offer(csm, a, b - 1)


cdef void csm_step(Csm* csm, int32_t rank) noexcept nogil:
    """Give `rank` to the next outcomes. There must be candidates."""
    cdef int64_t columns = csm.space.n2 + 1, winners = _choose_winners(csm), i = 0, slot
    cdef Outcome outcome
    for slot in range(winners):
        outcome = Outcome(csm.winners[slot] // columns, csm.winners[slot] % columns)
        _give_rank(csm, outcome, rank)
        if csm.mirrored:
            _give_rank(csm, _mirror_image(csm.space, outcome), rank)
    _find_top(csm)
    while i < csm.candidates:
        if csm.ranks[csm.pool[i].place]:
            csm.candidates -= 1
            csm.pool[i] = csm.pool[csm.candidates]
        else:
            i += 1


@cython.final
cdef class CsmOrdering:
    """Fills the zeros of `ranks`, over as many calls of `advance` as it takes. See `Csm`."""

    cdef Memory memory
    cdef Csm csm
    cdef int32_t rank

    def __cinit__(self, table, extremity, sides, bint mirrored, bint twinned, ranks):
        cdef Memory memory = Memory()
        cdef Csm* csm = &self.csm
        shape = ranks.shape
        self.memory, csm.table = memory, open_table(memory, table, False)
        csm.space = space_of(shape[0] - 1, shape[1] - 1, csm.table.factors > JOINT)
        check_range(0, max(shape), csm.table.counts)
        check_range(0, 1, csm.table.points)
        check_range(0, ranks.size, INT32_MAX)  # so that no rank overflows
        check_range(0, twinned * abs(shape[0] - shape[1]), 0)
        csm.extremity = <const int32_t*>memory.read(extremity, RANK, shape)
        csm.sides = NULL
        if sides is not None:
            csm.sides = <const double*>memory.read(sides, FLOAT, shape)
        csm.mirrored, csm.twinned = mirrored, twinned
        csm.ranks = <int32_t*>memory.write(ranks, RANK, shape)
        csm.totals = <double*>memory.write(np.zeros(csm.table.points), FLOAT, (csm.table.points,))
        csm.pooled = <uint8_t*>memory.write(np.zeros(shape, FLAG), FLAG, shape)
        csm.pool = <Candidate*>memory.scratch(ranks.size, sizeof(Candidate))
        csm.winners = <int64_t*>memory.scratch(ranks.size, sizeof(int64_t))
        csm.candidates = csm.top = self.rank = 0
        _offer(csm, 0, csm.space.n2)
        _offer(csm, csm.space.n1, 0)

    def advance(self, int64_t steps, outcome, double ceiling):
        """Hand out up to `steps` more ranks, and return whether there was no need for more.

        There is none once `outcome`, which may be None, is ranked, or the tail passes `ceiling`.
        """
        cdef Csm* csm = &self.csm
        cdef int64_t wanted = -1
        if outcome is not None:
            check_range(0, outcome[0], csm.space.n1)
            check_range(0, outcome[1], csm.space.n2)
            wanted = place_of(csm.space, outcome[0], outcome[1])
        with nogil:
            while steps > 0 and csm.candidates and csm.totals[csm.top] <= ceiling:
                if wanted >= 0 and csm.ranks[wanted]:
                    break
                self.rank, steps = self.rank + 1, steps - 1
                csm_step(csm, self.rank)
        return steps > 0
