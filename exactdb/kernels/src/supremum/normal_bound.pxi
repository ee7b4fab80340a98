# A bound on a score test's tail that holds for a whole box of rates, each under its own null.
#
# docs/internals/bounds.md derives it, in the symbols that the comments give.
#
# Uses: shared/common, laws/likeliest_rates

cdef double SMALL = 0.25  # the most that the proof allows for each of b, b′ and κL
cdef int MOST_CELLS = 7  # that are tried
cdef double LEAST_DEVIATION = 6.0  # below this the bound is of no use


cdef struct Span:
    double low, high


cdef struct Spread:
    # The ranges, over some rates of one group, of σ, g, k and k′/k.
    Span deviation, skew, pull, bend


cdef inline Span _scaled(Span given, Span positive) noexcept nogil:
    return Span(
        min(given.low * positive.low, given.low * positive.high),
        max(given.high * positive.low, given.high * positive.high),
    )


cdef inline Span _turned(Span span, bint turn) noexcept nogil:
    return Span(-span.high, -span.low) if turn else span


cdef inline double _size(Span span) noexcept nogil:
    return max(-span.low, span.high)


cdef Spread _spread_over(int boundary, double n, Span rates) noexcept nogil:
    cdef double first = sqrt(n * rates.low * (1 - rates.low))
    cdef double last = sqrt(n * rates.high * (1 - rates.high))
    cdef double widest = sqrt(n) / 2 if rates.low < 0.5 < rates.high else max(first, last)
    cdef Span deviation = Span(min(first, last), widest)
    cdef Span inverse = Span(1 / widest, 1 / deviation.low)
    cdef Span skew = _scaled(Span(1 - 2 * rates.high, 1 - 2 * rates.low), inverse)
    cdef Span half = Span(skew.low / 2, skew.high / 2)
    if boundary == DIFFERENCE:
        return Spread(deviation, skew, Span(deviation.low / n, widest / n), half)
    if boundary == ODDS_RATIO:
        return Spread(deviation, skew, inverse, _turned(half, True))
    cdef Span pull = Span(last / (n * rates.high), first / (n * rates.low))
    return Spread(deviation, skew, pull, Span(-inverse.high / 2, -inverse.low / 2))


cdef inline Span _share(const Spread* spreads, int group) noexcept nogil:
    """c, this group's part of the null's unit normal."""
    cdef Span own = spreads[group].pull, other = spreads[1 - group].pull
    return Span(
        own.low / sqrt(own.low * own.low + other.high * other.high),
        own.high / sqrt(own.high * own.high + other.low * other.low),
    )


cdef (double, double) _cell_reach(
    const Spread* box, const Spread* window, double width
) noexcept nogil:
    """How far the best of a few cells reaches across the null (h) and in all (b′).

    A cell's side is a step of a rows and b columns, from the continued fraction of the slope.
    """
    cdef double[2] step, drift
    cdef int group
    for group in range(2):
        step[group] = _share(box, group).high / box[group].deviation.low
        drift[group] = step[group] * expm1(width * _size(window[group].skew) / 2)
    cdef double least = box[0].pull.low * box[1].deviation.low
    cdef double most = box[0].pull.high * box[1].deviation.high
    least /= box[1].pull.high * box[0].deviation.high
    most /= box[1].pull.low * box[0].deviation.low
    cdef double a = 1.0, b = 0.0, next_a = 0.0, next_b = 1.0, rows, columns, loss, cell, turns
    cdef double best_loss = INFINITY, best_cell = INFINITY
    cdef Span miss  # r, the columns by which that step misses the null
    for _ in range(MOST_CELLS):
        miss = _turned(Span(a * least - b, a * most - b), a * least < b)
        if not miss.low > 0:
            break
        rows, columns = (a + 1 / miss.low) / 2, (b + most / miss.low) / 2
        loss = step[1] * miss.high / 2 + rows * drift[0] + columns * drift[1]
        rows, columns = rows / window[0].deviation.low, columns / window[1].deviation.low
        cell = sqrt(rows * rows + columns * columns)
        if cell <= SMALL and loss + cell * cell / 12 < best_loss + best_cell * best_cell / 12:
            best_loss, best_cell = loss, cell
        turns = trunc(miss.low / max(fabs(next_a * least - next_b), 1e-6))
        a, b, next_a, next_b = next_a, next_b, a + turns * next_a, b + turns * next_b
    return best_loss, best_cell


cdef double _beyond_parabola(
    const Spread* box, const Spread* window, bint upper, double d, double curvature, double peak
) noexcept nogil:
    """The integral over ν ≥ d − curvature·τ²/2, of a density at most `peak` times the normal."""
    cdef double dd = d * d, first = 0.0, doubt = 0.0, cubic = 0.0, middle, c, s, moment
    cdef Span skew, share
    cdef int group
    for group in range(2):
        skew, share = _turned(window[group].skew, group == upper), _share(box, group)
        middle = (skew.low + skew.high) / 2
        c = share.low if middle > 0 else share.high
        first -= middle * c * (c * c * (dd - 1) + 3) / 12
        c, s = share.high * share.high, 1 - share.low * share.low
        moment = c * (48 + dd * (24 + dd * (6 + dd))) + 15 * s * (8 + dd * (4 + dd))
        moment = sqrt(c * (c * moment + 45 * s * s * (2 + dd)) + 15 * s * s * s) / 12
        doubt += (skew.high - middle) * moment
        cubic += _size(skew) * moment
    cdef double room = 1 - d * curvature, sliver = peak * curvature / (2 * room * sqrt(room))
    return (
        erfc(d * sqrt(0.5)) / 2 * (1 + doubt + peak * cubic * cubic / 2)
        + exp(-dd / 2) / sqrt(2 * M_PI) * (first + sliver)
    )


cdef double normal_bound(
    int boundary, Space space, const Span* rates, double z, const int* tails, double level
) noexcept nogil:
    """Bound tails[0]·P[T ≤ −z] + tails[1]·P[T ≥ z], or return ∞. It is tightest near `level`."""
    cdef Spread[2] box, window
    cdef Span[2] cubes  # of c, along the null
    cdef double[2] sizes = [space.n1, space.n2]
    cdef int group, upper
    for group in range(2):
        box[group] = _spread_over(boundary, sizes[group], rates[group])
        if not box[group].deviation.low > LEAST_DEVIATION:
            return INFINITY
    z = min(z * (1 - 1e-9), sqrt(-2 * log(level)) + 1)
    cdef double w = sqrt(2 * log(100 * min(box[0].deviation.low, box[1].deviation.low) / level))
    # `length` is L², `cubic` is log M and `offset` is b.
    cdef double width = w + SMALL, length = 0.0, cubic = 0.0, offset = 0.0, reach
    cdef Span near
    for group in range(2):
        reach = (width + z) * (box[group].deviation.high + (width + z) / 4) + z * z
        near.low = rates[group].low - reach / sizes[group]
        near.high = rates[group].high + reach / sizes[group]
        if not (near.low > 0 and near.high < 1):
            return INFINITY
        window[group] = _spread_over(boundary, sizes[group], near)
        length += (reach / window[group].deviation.low) ** 2
        cubic += _size(window[group].skew) * width ** 3 / 12

    cdef Span curvature = Span(0.0, 0.0), own, other, part  # K, of the upper tail
    for group in range(2):
        own, other = _share(window, group), _share(window, 1 - group)
        part = Span(own.low * other.low * other.low, own.high * other.high * other.high)
        part = _scaled(_turned(window[group].bend, group), part)
        curvature = Span(curvature.low + part.low, curvature.high + part.high)
    cdef double kappa = _size(curvature), turn = kappa * sqrt(length)
    for group in range(2):
        own, other = _share(window, group), _share(box, group)
        own = Span(max(own.low, other.low - 1.01 * turn), min(own.high, other.high + 1.01 * turn))
        cubes[group] = Span(own.low ** 3, own.high ** 3)
        reach = z * own.high * window[group].deviation.high / window[group].deviation.low
        offset += _size(window[group].skew) * reach * reach / 4

    cdef double loss, cell
    loss, cell = _cell_reach(box, window, width)
    if not (z > 0 and max(turn, offset, cell) <= SMALL):
        return INFINITY

    cdef double total = 0.0, peak = exp(cubic), bend, d
    for upper in range(2):
        if not tails[upper]:
            continue
        bend = 1.1 * max(_turned(curvature, not upper).high, 0.0) + 3 * offset * kappa
        d = z - 2 * offset * kappa - loss - bend * cell
        for group in range(2):
            part = _scaled(_turned(window[group].skew, group == upper), cubes[group])
            d -= z * z / 4 * part.high
        bend *= 1 + cell
        if not (d >= 0 and d * bend < 1):
            return INFINITY
        total += tails[upper] * _beyond_parabola(box, window, upper, d, bend, peak)
    return total * exp(cell * cell / 6) + (tails[0] + tails[1]) * 4 * peak * exp(-w * w / 2)


def score_tail_bound(int boundary, int64_t n1, int64_t n2, rates, double z, tails, double level):
    """`normal_bound`, for each group's lowest and highest rate."""
    cdef Memory memory = Memory()
    cdef int[2] counts = tails
    cdef const Span* box = <const Span*>memory.read(rates, FLOAT, (2, 2))
    return normal_bound(boundary, space_of(n1, n2, False), box, z, counts, level)
