# P-values of the conditional tests: Fisher's, McNemar's, and those of strata and of rates.
#
# Where it is cheap they are worked out to about 22 digits and rounded once. So tied outcomes get
# the same float, and a p-value of 1/20 is the float 0.05.
#
# Uses: shared/common, shared/compensated, laws/hypergeometric, laws/either_law
# Uses: laws/point_probability

cpdef enum:
    LESS, GREATER, CENTRAL, MINLIKE, BLAKER


cdef struct Answer:
    double p
    double depth  # log p, or −log(1 − p) for a one-sided p-value that is near 1
    double steps  # for minlike and Blaker, the signed steps to the opposite tail


cdef struct TailCut:
    double steps  # up to the first table of an upper tail
    Pair total  # in units of P[X = a]
    bint tied  # that first table is exactly as probable as this one


cdef double NEAR_ONE = 0.9
cdef double TIE = 1e-19
cdef double SHORTER_INSIDE = 1e-5  # above this, fewer tables lie between the tails than in them
cdef double TERMS_IN_A_CALL = 5e7


cdef inline bint _exceeds(Pair x, Pair y, double tie) noexcept nogil:
    return (x.value - y.value) + (x.error - y.error) > tie * y.value


cdef inline double _shifted(double x, double power) noexcept nogil:
    """x·2^power, for a power that may be beyond C's int."""
    return ldexp(x, <int>min(max(-4000.0, power), 4000.0))


cdef inline Pair _unscaled(Pair x, double power) noexcept nogil:
    cdef double scale = _shifted(1.0, power)
    return Pair(x.value * scale, x.error * scale)


cdef inline double _rounded(Pair x) noexcept nogil:
    # The nudge sends a value exactly between two floats the same way, however it was reached.
    return x.value + (x.error - TIE * x.value)


cdef Answer _float_and_log(Pair x, double power) noexcept nogil:
    cdef double value = _rounded(x)
    cdef double result = _shifted(value, power)
    if result > 1e-300 or value == 0:
        return Answer(result, log(result), 0.0)
    cdef int more
    cdef double fraction = frexp(value, &more)
    return Answer(result, log(fraction) + (power + more) * LOG_2, 0.0)


cdef (double, Scaled) _near_cut(
    Observed t, Pair psi, Source source, const Scaled* table
) noexcept nogil:
    """Steps up to a table beyond the mode about as probable as this one, and the ratio."""
    cdef double room = tables_above(t), gap, slope, better
    cdef double steps = min(max(1.0, rint(2 * steps_to_mode(t, psi.value))), room)
    cdef Scaled ratio
    while True:  # Newton's method, which converges because the log probability is concave
        ratio = relative_probability(t, psi, steps, source, table)
        gap = scaled_log(ratio)
        if fabs(gap) < 20:
            return steps, ratio
        slope = log(fall(stepped(t, steps), psi.value))
        better = min(max(1.0, steps + trunc(gap / max(slope, 1e-9))), room)
        if fabs(better - steps) < 2:
            return steps, ratio
        steps = better


cdef TailCut _opposite_tail(
    Observed t, OddsRatio odds, double steps, Scaled ratio, Pair limit, bint by_tail, double tie
) noexcept nogil:
    """The longest upper tail whose first term, or whose sum, is at most `limit`.

    The search starts `steps` up, at a table whose probability is `ratio` times this one's.
    """
    cdef double room = tables_above(t)
    cdef Pair term, first, tail, longer
    if steps == room and scaled_log(ratio) > 40:
        return TailCut(room + 1, exact(0.0), False)
    term = _unscaled(ratio.digits, ratio.power)
    while _exceeds(term, limit, tie):
        term = times(term, rise(stepped(t, steps), odds.psi))
        steps += 1
    if steps > room:
        return TailCut(steps, exact(0.0), False)
    tail = times(term, plus(exact(1.0), sum_above(stepped(t, steps), odds.psi)))
    while by_tail and steps <= room and _exceeds(tail, limit, tie):
        tail = minus(tail, term)
        term = times(term, rise(stepped(t, steps), odds.psi))
        steps += 1
    first = term
    while 1 < steps <= room:
        term = times(term, rise(turned(stepped(t, steps)), odds.inverse))
        longer = plus(tail, term)
        if _exceeds(longer if by_tail else term, limit, tie):
            break
        steps, tail, first = steps - 1, longer, term
    return TailCut(steps, tail, not _exceeds(exact(1.0), first, tie))


cdef TailCut _more_probable(Observed t, Pair psi) noexcept nogil:
    """The steps up to the first table no more probable than this one, and the sum on the way."""
    cdef double steps = 1.0
    cdef Pair term = rise(t, psi), total = exact(0.0)
    while _exceeds(term, exact(1.0), TIE):
        total = plus(total, term)
        term = times(term, rise(stepped(t, steps), psi))
        steps += 1
    return TailCut(steps, total, not _exceeds(exact(1.0), term, TIE))


cdef Answer _one_sided(
    Observed t, OddsRatio odds, Scaled point, bint lower, double share
) noexcept nogil:
    cdef Pair rest = sum_above(turned(t), odds.inverse)
    cdef Answer answer
    if lower:
        answer = _float_and_log(times(point.digits, plus(rest, exact(share))), point.power)
        if answer.p <= NEAR_ONE:
            return answer
        rest = sum_above(t, odds.psi)
    rest = times(point.digits, plus(rest, exact(1 - share)))
    cdef double p = _rounded(minus(exact(1.0), _unscaled(rest, point.power)))
    return Answer(p, log(p) if p <= NEAR_ONE else -_float_and_log(rest, point.power).depth, 0.0)


cdef Answer conditional_answer(
    Observed t, Pair psi, int form, double share, const Scaled* table
) noexcept nogil:
    """`share` is the part that counts of the observed table, and for minlike of its ties."""
    cdef bint one_sided = form == LESS or form == GREATER
    if tables_above(t) + tables_above(turned(t)) == 0:
        if one_sided:
            return Answer(share, log(share) if share < 1 else INFINITY, 0.0)
        return Answer(share, log(share), 0.0) if form == MINLIKE else Answer(1.0, 0.0, 0.0)
    cdef OddsRatio odds = OddsRatio(psi, over(exact(1.0), psi))
    cdef double sign = 1.0, p, tie, steps
    cdef Pair unscaled, tail, other
    cdef Scaled ratio
    cdef TailCut cut
    if leans_high(t, psi.value):
        t, sign = turned(t), -1.0
        odds.psi, odds.inverse = odds.inverse, odds.psi
    # Now `a` is at or below the mode, since P[X = a − 1] < P[X = a].
    cdef Source source = best_source(t, odds.psi)
    cdef Scaled point = point_probability(t, odds, source, table)
    if one_sided:
        return _one_sided(t, odds, point, (form == LESS) == (sign > 0), share)
    if form == MINLIKE and source != SADDLE_POINT and point.power > -50:
        unscaled = _unscaled(point.digits, point.power)
        if unscaled.value > SHORTER_INSIDE:
            cut = _more_probable(t, odds.psi)
            other = plus(cut.total, exact((1 - share) * (1 + cut.tied)))
            p = _rounded(minus(exact(1.0), times(unscaled, other)))
            return Answer(p, log(p), sign * cut.steps)

    tail = plus(sum_above(turned(t), odds.inverse), exact(share))
    if form != MINLIKE and _shifted(point.digits.value * tail.value, point.power) > 0.49:
        other = plus(sum_above(t, odds.psi), exact(share))
        if _exceeds(tail, other, 0.0):  # between the median and the mode
            t, sign, tail = turned(t), -sign, other
            odds.psi, odds.inverse = odds.inverse, odds.psi
    if form == CENTRAL:
        cut = TailCut(0.0, tail, False)
    elif tables_above(t) == 0:
        cut = TailCut(1.0, exact(0.0), False)
    else:
        tie = rounding_error(t, point.power) if source == SADDLE_POINT else TIE
        steps, ratio = _near_cut(t, odds.psi, source, table)
        cut = _opposite_tail(
            t, odds, steps, ratio, tail if form == BLAKER else exact(1.0), form == BLAKER, tie
        )
    if cut.steps == 1 and share == 1:
        return Answer(1.0, 0.0, sign)
    if cut.tied and share < 1:
        cut.total = minus(cut.total, exact(1 - share))
    cdef Answer both = _float_and_log(times(point.digits, plus(tail, cut.total)), point.power)
    return Answer(min(both.p, 1.0), min(both.depth, 0.0), sign * cut.steps)


cdef inline Answer table_answer(
    Cells t, Pair psi, int form, double share, const Scaled* table
) noexcept nogil:
    cdef Answer answer = conditional_answer(t, psi, form, share, table)
    if best_source(t, psi) == SADDLE_POINT:
        # Symmetry makes these two values common, and 13 digits would just miss them.
        if fabs(answer.p - 0.5) < 1e-13:
            answer.p, answer.depth = 0.5, -LOG_2
        elif form == CENTRAL and answer.p > 1 - 2e-13:
            answer.p, answer.depth = 1.0, 0.0
    return answer


cdef Pair _as_typed(double x) noexcept nogil:
    """The decimal of up to 15 digits that a positive float stands for, if there is one."""
    cdef double scale = 1.0
    while x * scale < 1e14 and scale < 1e22:
        scale *= 10
    cdef double digits = rint(x * scale)
    return Pair(x, fma(-x, scale, digits) / scale if digits / scale == x else 0.0)


def fill_answers(
    cells, (double, double) psi, int form, double share, table, int64_t start, out, exposures=None
):
    """Answer columns of `cells` from `start` for a fraction of a second; say where it stopped.

    A column of `out` gets an `Answer`. `psi` is the odds ratio, as a float and its error. A
    column of `exposures` multiplies it by the ratio of its two numbers.
    """
    cdef Memory memory = Memory()
    cdef int64_t count = cells.shape[1], i = start
    cdef const double* counts = <const double*>memory.read(cells, FLOAT, (4, count))
    cdef const Scaled* factorials = <const Scaled*>memory.read(
        table, FLOAT, (LARGEST_FACTORIAL + 1, 3)
    )
    cdef double* answers = <double*>memory.write(out, FLOAT, (3, count))
    cdef const double* spans = NULL
    if exposures is not None:
        spans = <const double*>memory.read(exposures, FLOAT, (2, count))
    cdef Pair null = Pair(psi[0], psi[1]), odds_ratio = null
    cdef double work = 0.0, support
    cdef Answer answer
    cdef Cells t
    check_range(start, count, count)
    with nogil:
        while i < count and work < TERMS_IN_A_CALL:
            t = Cells(counts[i], counts[count + i], counts[2 * count + i], counts[3 * count + i])
            if not (t.a >= 0 and t.b >= 0 and t.c >= 0 and t.d >= 0):  # they index `factorials`
                with gil:
                    raise ValueError("a table has a cell that is not a count")
            if spans:
                odds_ratio = over(times(null, _as_typed(spans[i])), _as_typed(spans[count + i]))
                odds_ratio = plus(exact(odds_ratio.value), exact(odds_ratio.error))
            answer = table_answer(t, odds_ratio, form, share, factorials)
            answers[i], answers[count + i] = answer.p, answer.depth
            answers[2 * count + i] = answer.steps
            support = other_tables(t)
            work += 100 + 20 * sqrt(support) + 3 * min(support, <double>LONGEST_RECURRENCE)
            i += 1
    return i
