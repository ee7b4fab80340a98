# Upper confidence limits of the conditional tests, as log ψ. docs/conditional.md has the proofs.
#
# Table k is k steps above the observed one, and has a weight w_k·ψ^k. The search needs only that
# log w_k is strictly concave.
#
# Uses: shared/common, shared/pauses, laws/hypergeometric, laws/strata, laws/either_law
# Uses: conditional/conditional_pvalues

cdef struct Moments:
    double total, first, second  # sums of a weight times 1, k and k²


cdef struct Summed:
    Moments sums
    double end, last  # k and the weight of the last table summed


cdef double HEAVIEST = 1e200  # a sum stops here, far beyond any level
cdef double JUMP_TOLERANCE = 1e-13
cdef int NEWTON_ROUNDS = 20  # after which a bracket is only halved


cdef struct Balance:
    # A sum of the weights with signed factors: for k < 0, k = 0, 0 < k < offset, k = offset and
    # k > offset. Every question of the search is about the sign of one.
    double below, observed, between, first, beyond
    double offset


cdef struct Reading:
    double value  # the logarithm of a balance's positive part over its negative part
    double slope, bend  # its derivatives in log ψ
    double variance  # of k, in the part where that is larger
    double terms


cdef struct Inversion:
    int form
    double share, alpha
    double deviate  # the normal quantile of one tail's level, which only guides the search
    double precision
    Pacer pacer


cdef inline Summed _summed(
    Observed t, double psi, double k, double weight, double stop, double negligible
) noexcept nogil:
    """The tables after k, whose weight is given, up to `stop` or until they add nothing."""
    cdef double total = 0.0, once = 0.0, twice = 0.0  # each is the running sum of the one before
    cdef double[LANES] rises
    cdef int lane, count
    while k < stop and weight > negligible * total and total < HEAVIEST:
        fill_rises(stepped(t, k), psi, rises)
        count = <int>min(stop - k, <double>LANES)
        for lane in range(count):
            weight *= rises[lane]
            total += weight
            once += total
            twice += once
        k += count
    cdef double first = (k + 1) * total - once
    return Summed(Moments(total, first, (k + 1) * (first - once) + (2 * twice - once)), k, weight)


cdef inline Balance _over_level(const Inversion* test, double offset) noexcept nogil:
    """p − α, with the opposite tail from `offset` up. Nothing cancels where a mid-p levels off."""
    cdef double rest = 1 - test.alpha
    return Balance(rest, test.share - test.alpha, -test.alpha, rest, rest, offset)


cdef inline void _add(Moments* parts, double factor, Moments sums) noexcept nogil:
    cdef Moments* part = &parts[1] if factor < 0 else &parts[0]
    part.total += fabs(factor) * sums.total
    part.first += fabs(factor) * sums.first
    part.second += fabs(factor) * sums.second


cdef Reading _read(Observed t, Balance balance, double log_psi) noexcept nogil:
    cdef double psi = exp(log_psi), room = tables_above(t), k = balance.offset
    cdef Summed below = _summed(turned(t), 1 / psi, 0, 1, tables_above(turned(t)), 1e-17)
    cdef Summed above = _summed(t, psi, 0, 1, k - 1, 1e-17 if k > room else 0.0)
    cdef Moments[2] parts
    parts[0] = parts[1] = Moments(0, 0, 0)
    below.sums.first = -below.sums.first
    _add(parts, balance.below, below.sums)
    _add(parts, balance.observed, Moments(1, 0, 0))
    _add(parts, balance.between, above.sums)
    if k <= room and above.sums.total < HEAVIEST:
        above = _summed(t, psi, k - 1, above.last, k, 0.0)
        _add(parts, balance.first, above.sums)
        above = _summed(t, psi, k, above.last, room, 1e-17)
        _add(parts, balance.beyond, above.sums)
    cdef double terms = below.end + above.end + 1
    if not max(below.sums.total, above.sums.total) < HEAVIEST:
        return Reading(-INFINITY if below.sums.total < HEAVIEST else INFINITY, NAN, NAN, NAN, terms)
    cdef double mean = parts[0].first / parts[0].total
    cdef double other_mean = parts[1].first / parts[1].total
    cdef double variance = fabs(parts[0].second / parts[0].total - mean * mean)
    cdef double other_variance = fabs(parts[1].second / parts[1].total - other_mean * other_mean)
    return Reading(
        log(parts[0].total / parts[1].total),
        mean - other_mean,
        variance - other_variance,
        max(variance, other_variance),
        terms,
    )


cdef double _root(
    Observed t, Balance balance, double point, double low, double high, double tolerance,
    Pacer* pacer,
) except? -1 nogil:
    """Where a balance turns from positive to negative, which it does at most once in the range."""
    cdef Reading here
    cdef double step, drift
    cdef int rounds = 0
    while True:
        here = _read(t, balance, point)
        spend(pacer, 40 + 2 * here.terms)
        if here.value > 0:
            low = point
        else:
            high = point
        step = -here.value / here.slope
        drift = 4 * here.variance * fabs(step) * max(fabs(step), tolerance)
        if drift < -here.slope * tolerance and 3 * fabs(step) * here.terms < 1:
            # Newton's step is proven to land within the tolerance.
            return min(max(point + step, low), high)
        if high - low < tolerance:
            return high
        point += step / min(max(1 + step * here.bend / (2 * here.slope), 0.5), 2.0)  # Halley's
        rounds += 1
        if not low < point < high or rounds > NEWTON_ROUNDS:
            point = (low + high) / 2


cdef double _one_sided_limit(Observed t, Inversion* test) except? -1 nogil:
    """At an end of the support, the tail levels off at `share`."""
    if tables_above(turned(t)) == 0 and test.alpha >= test.share:
        return -INFINITY
    if tables_above(t) == 0 and test.alpha <= test.share:
        return INFINITY
    cdef Balance balance = _over_level(test, tables_above(t) + 1)
    cdef double start = rough_limit(t, test.share - 0.5, test.deviate)
    cdef double tolerance = test.precision * min(standard_error(t), 1.0) / 2
    tolerance += 5e-15 * (1 + fabs(start))  # for the rounding of log ψ itself
    return 2 * tolerance + _root(
        t, balance, start, -LARGEST_LOG, LARGEST_LOG, tolerance, &test.pacer
    )


cdef double _jump(Observed t, Inversion* test, double offset) except? -1 nogil:
    """Where table `offset` leaves the opposite tail."""
    cdef double tails = test.form == BLAKER  # which compares tails, where minlike compares tables
    cdef Balance balance = Balance(tails, 1, 0, -1, -tails, offset)
    cdef double start = rough_limit(t, offset / 2, 0)
    return _root(t, balance, start, -LARGEST_LOG, LARGEST_LOG, JUMP_TOLERANCE, &test.pacer)


cdef inline bint _may_be_positive(Reading here) noexcept nogil:
    """At a jump, allowing for the errors of its place and of the sums."""
    cdef double doubt = 10 * JUMP_TOLERANCE * fabs(here.slope) + 4e-16 * here.terms
    return here.value > 0 or here.value > -doubt


cdef double _two_tailed_limit(Observed t, Inversion* test) except? -1 nogil:
    """The p-value has a peak at each jump, and those fall. So find the last that is above α."""
    cdef double room = tables_above(t), room_below = tables_above(turned(t))
    if room == 0 and (test.alpha <= test.share or room_below == 0):
        return INFINITY
    cdef double accepted = 0, rejected = room + 1, left = -INFINITY, right = LARGEST_LOG
    cdef double offset = 0, stride = 1, jump
    cdef Inversion central = test[0]
    if room > 0:  # at the central limit, the other tail starts about twice as far up as the mode
        central.share, central.alpha = 1, test.alpha / 2
        offset = rint(2 * steps_to_mode(t, exp(_one_sided_limit(t, &central))))
        test.pacer = central.pacer
    while rejected - accepted > 1:
        offset = min(max(offset, accepted + 1), rejected - 1)
        jump = _jump(t, test, offset)
        if _may_be_positive(_read(t, _over_level(test, offset), jump)):
            accepted, left = offset, jump
            offset += min(stride, trunc((rejected - accepted) / 2))
        else:
            rejected, right = offset, jump
            offset -= min(stride, trunc((rejected - accepted) / 2))
        stride *= 2
    cdef Balance balance = _over_level(test, rejected)
    if accepted == 0:  # what is left is where the observed table is the likeliest
        if room_below == 0:
            return -INFINITY
        left = -_jump(turned(t), test, 1)
        if not _read(t, balance, left).value > 0:  # nothing is accepted, so the limits cross
            return left
    balance.between *= 1 - 1e-15  # where p is almost flat, rounding could outweigh `precision`
    return test.precision + _root(t, balance, left, left, right, JUMP_TOLERANCE, &test.pacer)


cdef inline double upper_limit(Observed t, Inversion* test) except? -1 nogil:
    if test.form == MINLIKE or test.form == BLAKER:
        return _two_tailed_limit(t, test)
    return _one_sided_limit(t, test)


def fill_upper_limits(
    cells, int form, double share, double alpha, double deviate, double precision, out, pause
):
    """The greatest log ψ that each column of `cells` accepts, plus about `precision`.

    For any form but minlike and Blaker, `alpha` is the level of the lower tail.
    """
    cdef Memory memory = Memory()
    cdef int64_t count = len(out), i
    cdef const double* counts = <const double*>memory.read(cells, FLOAT, (4, count))
    cdef double* limits = <double*>memory.write(out, FLOAT, (count,))
    cdef Inversion test = Inversion(
        form, share, alpha, deviate, precision, Pacer(<PyObject*>pause, 0)
    )
    cdef Cells t
    with nogil:
        for i in range(count):
            t = Cells(counts[i], counts[count + i], counts[2 * count + i], counts[3 * count + i])
            limits[i] = upper_limit(t, &test)
