# Binomial laws at several neighbouring rates, which the processor carries side by side.
#
# Uses: shared/common, shared/quad, laws/hypergeometric

cdef struct Lanes:
    double[LANES] at


cdef struct LaneLaws:
    Lanes* terms  # for count k, at k − origin
    int64_t origin, low, high, reach
    Lanes total


cdef inline int64_t _mode(int64_t n, double odds) noexcept nogil:
    return n if odds > 1e300 else <int64_t>min(max(0.0, (n + 1) * (odds / (1 + odds))), <double>n)


cdef inline int64_t _extend(
    LaneLaws* laws, int64_t n, Lanes* odds, int leader, int64_t start, int64_t way, double cutoff
) noexcept nogil:
    """Fill in counts one way from `start`, until the law that leans furthest that way is spent."""
    cdef Lanes* slot = laws.terms + (start - laws.origin)
    cdef Quad* totals = <Quad*>laws.total.at
    cdef Quad front = (<Quad*>slot.at)[0], back = front, front_sum = totals[0], back_sum = totals[1]
    cdef Quad front_odds = (<Quad*>odds.at)[0], back_odds = (<Quad*>odds.at)[1]
    cdef int64_t k = start if way > 0 else n - start, last = min(n, k + laws.reach)
    cdef int64_t peak = max(_mode(n, odds.at[leader]), k)
    cdef double taken = k, left = n - k, ratio, least = cutoff if peak == k else 0.0
    while k < last:
        taken += 1
        ratio = left / taken
        k, left, slot = k + 1, left - 1, slot + way
        front, back = front * (front_odds * ratio), back * (back_odds * ratio)
        front_sum, back_sum = front_sum + front, back_sum + back
        (<Quad*>slot.at)[0], (<Quad*>slot.at)[1] = front, back
        if not slot.at[leader] > least:
            break
        if k == peak:
            least = cutoff * slot.at[leader]
    totals[0], totals[1] = front_sum, back_sum
    return k if way > 0 else n - k


cdef void fill_laws(
    LaneLaws* laws, int64_t n, Lanes event, Lanes rest, double cutoff
) noexcept nogil:
    """Binomial laws whose rates rise or fall across the lanes, each short by under 2·cutoff."""
    cdef Lanes odds, inverse
    cdef int lane
    for lane in range(LANES):
        odds.at[lane] = event.at[lane] / rest.at[lane]
        inverse.at[lane] = rest.at[lane] / event.at[lane]
        laws.total.at[lane] = 1.0
    cdef int lowest = 0 if odds.at[0] <= odds.at[LANES - 1] else LANES - 1
    cdef int highest = LANES - 1 - lowest
    # Start where the narrowest law is, since a rate of 0 or 1 has no other count.
    cdef int64_t start = _mode(
        n, odds.at[lowest if odds.at[lowest] <= inverse.at[highest] else highest]
    )
    laws.origin = max(start - laws.reach, 0)
    for lane in range(LANES):
        laws.terms[start - laws.origin].at[lane] = 1.0
    laws.high = _extend(laws, n, &odds, highest, start, 1, cutoff)
    laws.low = _extend(laws, n, &inverse, lowest, start, -1, cutoff)


cdef void fill_laws_from(
    LaneLaws* laws, int64_t n, Lanes event, Lanes rest, int64_t start, int64_t way, double cutoff
) noexcept nogil:
    """`fill_laws` one way from a count, for wide laws. The totals come from a formula."""
    cdef Cells cells = binomial_cells(start, n - start)
    cdef double first = event.at[0] / rest.at[0], own, change
    cdef double log_first = log_weight(cells, first) - log_total(cells, first)
    cdef Lanes odds
    cdef int lane
    laws.origin = max(start - laws.reach, 0)
    for lane in range(LANES):
        own = event.at[lane] / rest.at[lane]
        odds.at[lane], change = own if way > 0 else 1 / own, own - first
        change = start * log1p(change / first) - n * log1p(change / (1 + first))
        laws.terms[start - laws.origin].at[lane] = 1.0
        laws.total.at[lane] = exp(-log_first - change)
    cdef Lanes totals = laws.total
    cdef int leader = 0 if odds.at[0] > odds.at[LANES - 1] else LANES - 1
    cdef int64_t end = _extend(laws, n, &odds, leader, start, way, cutoff)
    laws.low, laws.high, laws.total = min(start, end), max(start, end), totals
