# Barnard's greedy ordering. Only + × ÷ in a fixed order, so that every machine agrees.

cdef struct Candidate:
    Outcome outcome
    Mass own  # of the outcome that is costed for it
    Mass mirror  # of that one's mirror image; `first` is NULL if it is ranked alone
    int64_t peak  # the point at which its cost was last highest
    double cost


cdef struct Csm:
    Space space
    FactorTable table
    const int32_t* extremity  # the smaller wins among the cheapest
    const int64_t* sides  # −1 where outcomes become candidates as for `less`, 1 `greater`, 0 both
    bint mirrored, twinned
    int32_t* ranks  # 0 for unranked outcomes and −1 for impossible ones
    double* totals  # the probability ranked so far, at each point of the grid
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
    cdef int64_t side = csm.sides[place_of(csm.space, a, b)]
    if side <= 0 and not _is_open(csm, a - 1, b) and not _is_open(csm, a, b + 1):
        return True
    return side >= 0 and not _is_open(csm, a + 1, b) and not _is_open(csm, a, b - 1)


cdef void _offer(Csm* csm, int64_t a, int64_t b) noexcept nogil:
    """Put an outcome in the pool, if it has newly become a candidate."""
    if not _is_candidate(csm, a, b) or csm.pooled[place_of(csm.space, a, b)]:
        return
    csm.pooled[place_of(csm.space, a, b)] = True
    cdef Candidate* candidate = &csm.pool[csm.candidates]
    csm.candidates += 1
    cdef Outcome costed = Outcome(a, b)
    candidate.outcome, candidate.peak = costed, 0
    if csm.twinned and a + b > csm.space.n1:
        costed = Outcome(csm.space.n1 - b, csm.space.n1 - a)
    cdef Outcome image = _mirror_image(csm.space, costed)
    candidate.own, candidate.mirror.first = mass_of(csm.table, costed), NULL
    if csm.mirrored and (image.a != costed.a or image.b != costed.b):
        candidate.mirror = mass_of(csm.table, image)


cdef inline double _cost_at(
    const double* totals, const Candidate* candidate, int64_t point
) noexcept nogil:
    cdef double cost = totals[point] + mass_at(candidate.own, point)
    return cost + mass_at(candidate.mirror, point) if candidate.mirror.first else cost


cdef inline void _find_cost(const Csm* csm, Candidate* candidate) noexcept nogil:
    cdef double highest = candidate.cost, cost
    cdef int64_t peak = candidate.peak, point
    for point in range(csm.table.points):
        cost = _cost_at(csm.totals, candidate, point)
        if cost > highest:
            highest, peak = cost, point
    candidate.cost, candidate.peak = highest, peak


cdef double _least_cost(Csm* csm) noexcept nogil:
    """The cost at a candidate's last peak is a lower bound, which rules most of them out."""
    cdef Candidate* pool = csm.pool
    cdef int64_t likeliest = 0, turn, i
    cdef double cheapest = INFINITY
    for i in range(csm.candidates):
        pool[i].cost = _cost_at(csm.totals, &pool[i], pool[i].peak)
        if pool[i].cost < cheapest:
            likeliest, cheapest = i, pool[i].cost
    cheapest = INFINITY
    for turn in range(csm.candidates):
        i = likeliest if turn == 0 else (0 if turn == likeliest else turn)
        if pool[i].cost <= cheapest + 3 * COST_UNIT:
            _find_cost(csm, &pool[i])
            cheapest = min(cheapest, pool[i].cost)
    return cheapest


cdef int64_t _choose_winners(Csm* csm) noexcept nogil:
    """List the most extreme of the cheapest candidates, and return how many they are."""
    cdef double cheapest = _least_cost(csm)
    cdef double price = _price(cheapest)
    cdef int64_t count = 0, i, place, slot
    cdef int32_t extremity = INT32_MAX
    for i in range(csm.candidates):
        if not (csm.pool[i].cost <= cheapest + 3 * COST_UNIT and _price(csm.pool[i].cost) == price):
            continue
        place = place_of(csm.space, csm.pool[i].outcome.a, csm.pool[i].outcome.b)
        if csm.extremity[place] < extremity:
            extremity, count = csm.extremity[place], 0
        if csm.extremity[place] == extremity:
            slot = count  # kept sorted, so that the order of the sums is fixed
            while slot and csm.winners[slot - 1] > place:
                csm.winners[slot] = csm.winners[slot - 1]
                slot -= 1
            csm.winners[slot] = place
            count += 1
    return count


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
    while i < csm.candidates:
        outcome = csm.pool[i].outcome
        if csm.ranks[place_of(csm.space, outcome.a, outcome.b)]:
            csm.candidates -= 1
            csm.pool[i] = csm.pool[csm.candidates]
        else:
            i += 1


cdef int open_pool(Csm* csm, Memory memory) except -1 nogil:
    """Find the candidates, given the ranks so far."""
    cdef int64_t outcomes = (csm.space.n1 + 1) * (csm.space.n2 + 1), place, a, b
    csm.pooled = <uint8_t*>memory.scratch(outcomes, 1)
    csm.pool, csm.candidates = <Candidate*>memory.scratch(outcomes, sizeof(Candidate)), 0
    csm.winners = <int64_t*>memory.scratch(outcomes, sizeof(int64_t))
    for place in range(outcomes):
        csm.pooled[place] = False
    for a in range(csm.space.n1 + 1):
        for b in range(csm.space.n2 + 1):
            _offer(csm, a, b)
    return 0


def csm_steps(
    table, extremity, sides, bint mirrored, bint twinned, ranks, totals, int32_t rank, int64_t steps
):
    """Hand out up to `steps` more ranks after `rank`, and return the last. `Csm` has the rest."""
    cdef Memory memory = Memory()
    cdef Csm csm
    shape = ranks.shape
    csm.table = open_table(memory, table, False)
    csm.space = space_of(shape[0] - 1, shape[1] - 1, csm.table.factors > JOINT)
    check_range(0, max(shape), csm.table.counts)
    check_range(0, 1, csm.table.points)
    check_range(0, ranks.size, INT32_MAX)  # so that no rank overflows
    csm.extremity = <const int32_t*>memory.read(extremity, RANK, shape)
    csm.sides = <const int64_t*>memory.read(sides, INT, shape)
    csm.mirrored, csm.twinned = mirrored, twinned
    csm.ranks = <int32_t*>memory.write(ranks, RANK, shape)
    csm.totals = <double*>memory.write(totals, FLOAT, (csm.table.points,))
    with nogil:
        open_pool(&csm, memory)
        while steps > 0 and csm.candidates:
            rank, steps = rank + 1, steps - 1
            csm_step(&csm, rank)
    return rank
