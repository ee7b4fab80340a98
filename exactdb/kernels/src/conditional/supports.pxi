# The p-values that Fisher's and McNemar's tests can attain, for the discrete adjustments.
#
# Uses: shared/common, shared/compensated, shared/pauses, laws/hypergeometric
# Uses: laws/point_probability, conditional/conditional_pvalues

cdef extern from *:
    bint unlikely(bint) nogil

# Chances are in units that keep every term that a float could show clear of underflow.
cdef double AT_THE_MODE = 1e100
cdef double NEGLIGIBLE = 1e-240
cdef double NEAR_TIE = 1 + 1e-11  # closer than the rounding of these chances can tell apart
cdef int64_t CHANCES_IN_A_CALL = 5_000_000


cdef struct ConditionalLaw:
    double total, n1, n2, odds  # for pairs, `total` counts the discordant ones
    bint paired


cdef struct Extent:
    int64_t first, last
    double sum


cdef struct Referee:  # what it takes to work out a p-value in full
    Pair psi
    const Scaled* factorials
    Pacer pacer


cdef double _near_mode(ConditionalLaw law) noexcept nogil:
    if law.paired:
        return min(trunc((law.total + 1) * (law.odds / (1 + law.odds))), law.total)
    # The root of odds·(n1 + 1 − x)(total + 1 − x) = x(n2 − total + x), scaled against overflow.
    cdef double up = law.odds / (1 + law.odds), down = 1 / (1 + law.odds)
    cdef double linear = up * (law.n1 + law.total + 2) + down * (law.n2 - law.total)
    cdef double constant = up * (law.n1 + 1) * (law.total + 1)
    cdef double root = sqrt(max(linear * linear - 4 * (up - down) * constant, 0.0))
    cdef double x = (
        2 * constant / (linear + root) if linear > 0 else (linear - root) / (2 * (up - down))
    )
    return min(max(trunc(x), law.total - law.n2, 0.0), law.total, law.n1)


cdef int64_t _outward(
    double a, double b, double c, double d, double odds, bint paired,
    double* chances, int64_t direction, int64_t room, double* total
) noexcept nogil:
    """Chances of the tables with ever more in cell `a`. Returns how many, or `room` if too many."""
    cdef double term = AT_THE_MODE, found = 0.0
    cdef int64_t steps = 0
    while steps < room:
        a += 1
        d += 1
        term *= odds * c / a if paired else odds * (b * c) / (a * d)
        if not term > NEGLIGIBLE:
            break
        b -= 1
        c -= 1
        steps += 1
        chances[direction * steps] = term
        found += term
    total[0] += found
    return steps


cdef Extent _chances(ConditionalLaw law, double* middle, int64_t room) noexcept nogil:
    """Fills up to `room` places on each side of `middle`."""
    cdef double a = _near_mode(law), c = law.total - a, b = law.n1 - a, d = law.n2 - c
    cdef double total = AT_THE_MODE
    middle[0] = AT_THE_MODE
    cdef int64_t above = _outward(a, b, c, d, law.odds, law.paired, middle, 1, room, &total)
    cdef int64_t below = _outward(c, d, a, b, 1 / law.odds, law.paired, middle, -1, room, &total)
    return Extent(-below, above, total)


cdef double _own_pvalue(
    ConditionalLaw law, int64_t place, int form, Referee* referee
) except -1 nogil:
    cdef double a = _near_mode(law) + place, c = law.total - a
    cdef Cells t = binomial_cells(a, c) if law.paired else Cells(a, law.n1 - a, c, law.n2 - c)
    spend(&referee.pacer, 100 * sqrt(other_tables(t)))
    return conditional_answer(t, referee.psi, form, 1.0, referee.factorials).p


cdef int64_t _list(
    ConditionalLaw law, const double* chances, Extent extent, int form, double low, double high,
    Referee* referee, double* values, double* smallest
) except -1 nogil:
    """Takes tables from the two ends inward, the more extreme first, and tied ones together."""
    cdef int64_t i = extent.first, j = extent.last, count = 0
    cdef double lower = 0.0, upper = 0.0, left, right, value = 0.0, before, first
    cdef double whole = extent.sum / 2 if form == CENTRAL else extent.sum
    cdef bint from_left = form == LESS, from_right = form == GREATER
    cdef bint mirrored = is_one(referee.psi) and (
        law.paired or law.n1 == law.n2 or 2 * law.total == law.n1 + law.n2
    )
    cdef bint doubts_ties = form >= MINLIKE and not mirrored
    low *= whole
    high *= whole
    smallest[0] = -1.0
    while i <= j:
        if form >= CENTRAL:
            left, right = chances[i], chances[j]
            if form != MINLIKE:
                left += lower
                right += upper
            from_left = left <= right * NEAR_TIE
            from_right = (right <= left * NEAR_TIE) & ((i < j) | (not from_left))
        lower += from_left * chances[i]
        upper += from_right * chances[j]
        before, value = value, max(lower, upper) if form == CENTRAL else lower + upper
        if unlikely(doubts_ties & from_left & from_right) and (value > low or before == 0):
            # If the two only nearly tie, the p-value of one leaves the other out.
            first = whole * min(
                _own_pvalue(law, i, form, referee), _own_pvalue(law, j, form, referee)
            )
            if before < first < value:
                if smallest[0] < 0:
                    smallest[0] = first / whole
                if first <= high:
                    count = 1 if first <= low else count + 1
                    values[count - 1] = first
        i += from_left
        j -= from_right
        if smallest[0] < 0:
            smallest[0] = min(value / whole, 1.0)
        if value > high:
            break
        count = 1 if value <= low else count + 1
        values[count - 1] = value
    for i in range(count):
        values[i] /= whole
    return count


def fill_supports(
    margins, bint paired, (double, double) psi, int form, double low, double high, table,
    int64_t start, values, ends, smallest, pause
):
    """List supports from `start` until `values` is full; say where it stopped.

    A column of `margins` holds the events, n1 and n2. Its support goes into `values` in ascending
    order, from its last value at or below `low` up to `high`, and `ends` gets where it ends.
    """
    cdef Memory memory = Memory()
    cdef int64_t count = margins.shape[1], room = len(values), i = start, used = 0, work = 0
    cdef const double* given = <const double*>memory.read(margins, FLOAT, (3, count))
    cdef double* found = <double*>memory.write(values, FLOAT, (room,))
    cdef int64_t* stops = <int64_t*>memory.write(ends, INT, (count,))
    cdef double* least = <double*>memory.write(smallest, FLOAT, (count,))
    cdef double* middle = memory.floats(2 * room + 1) + room
    cdef const Scaled* factorials = <const Scaled*>memory.read(
        table, FLOAT, (LARGEST_FACTORIAL + 1, 3)
    )
    cdef Referee referee = Referee(Pair(psi[0], psi[1]), factorials, Pacer(<PyObject*>pause, 0.0))
    cdef double odds = psi[0]
    cdef Extent extent
    cdef ConditionalLaw law
    check_range(start, count, count)
    if not (0 < odds < INFINITY and LESS <= form <= BLAKER):
        raise ValueError(f"no test has the odds ratio {odds} and the form {form}")
    with nogil:
        while i < count and work < CHANCES_IN_A_CALL:
            law = ConditionalLaw(given[i], given[count + i], given[2 * count + i], odds, paired)
            extent = _chances(law, middle, room)
            if extent.last - extent.first >= room - used:
                break
            if not extent.sum < INFINITY:
                with gil:
                    raise ValueError("no table has these margins")
            work += extent.last - extent.first + 20
            used += _list(law, middle, extent, form, low, high, &referee, found + used, least + i)
            stops[i] = used
            i += 1
    return i
