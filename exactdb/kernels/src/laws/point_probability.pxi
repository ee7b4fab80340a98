# Conditional probabilities, to about 22 digits wherever that is cheap.
#
# Uses: shared/common, shared/compensated, laws/hypergeometric, laws/strata, laws/either_law

cdef struct Scaled:
    Pair digits  # times 2^power, so that nothing underflows
    double power


cdef struct OddsRatio:
    Pair psi, inverse


cdef enum Source:
    # Where probabilities come from. The saddle point, which strata use too, gives about 13 digits.
    FACTORIALS, RECURRENCE, SADDLE_POINT


cdef enum:
    LARGEST_FACTORIAL = 32768
    LONGEST_RECURRENCE = 1024

cdef double LOG_2 = log(2)


def scaled_factorials():
    """The table that `fill_answers` takes: k! as a row of `Scaled`."""
    cdef Memory memory = Memory()
    result = np.empty((LARGEST_FACTORIAL + 1, 3))
    cdef Scaled* table = <Scaled*>memory.write(result, FLOAT, (LARGEST_FACTORIAL + 1, 3))
    cdef Pair digits = exact(1.0)
    cdef double power = 0.0
    cdef int k
    with nogil:
        for k in range(LARGEST_FACTORIAL + 1):
            digits = times(digits, exact(max(k, 1)))
            digits = plus(exact(digits.value), exact(digits.error))
            while digits.value >= 2:
                digits = Pair(digits.value / 2, digits.error / 2)
                power += 1
            table[k] = Scaled(digits, power)
    return result


cdef inline bint is_one(Pair x) noexcept nogil:
    return x.value == 1 and x.error == 0


cdef inline Source best_source(Observed t, Pair psi) noexcept nogil:
    if Observed is Cells:
        if is_one(psi) and t.a + t.b + t.c + t.d <= LARGEST_FACTORIAL:
            return FACTORIALS
        if other_tables(t) <= LONGEST_RECURRENCE:
            return RECURRENCE
    return SADDLE_POINT


cdef inline double rounding_error(Observed t, double power) noexcept nogil:
    """The relative error that the saddle point can leave in a probability of about 2^power."""
    if Observed is Cells:
        return 1e-13 + 2e-15 * fabs(power)
    else:
        return 1e-12 + 4e-15 * (t.law.count + fabs(power))


cdef inline Pair rise(Observed t, Pair psi) noexcept nogil:
    """P[X = a + 1] / P[X = a]."""
    cdef double up, down, inverse
    if Observed is Cells:
        up, down = t.b * t.c, (t.a + 1) * (t.d + 1)
        if is_one(psi) and up + down < ldexp(1.0, 53):  # the usual case: both are exact
            inverse = 1 / down
            return Pair(up * inverse, fma(-up * inverse, down, up) * inverse)
        return over(times(psi, product(t.b, t.c)), product(t.a + 1, t.d + 1))
    else:
        fill_total_rises(t, psi.value, 1, &up)
        return exact(up)


cdef Pair sum_above(Observed t, Pair psi) noexcept nogil:
    """P[X > a] / P[X = a], for an `a` that is not far below the mode."""
    cdef Pair term = exact(1.0), total = exact(0.0)
    while term.value > 1e-7 * total.value:
        term = times(term, rise(t, psi))
        total = plus(total, term)
        t = stepped(t, 1)
    # What is left is so small that plain floats do.
    cdef double last = term.value, rest = 0.0, up, further_up, down, further_down, shared
    while last > 1e-22 * total.value:
        if Observed is Cells:  # two terms to a division
            up, further_up = psi.value * (t.b * t.c), psi.value * ((t.b - 1) * (t.c - 1))
            down, further_down = (t.a + 1) * (t.d + 1), (t.a + 2) * (t.d + 2)
            shared = up / (down * further_down)
            rest += last * (shared * (further_down + further_up))
            last *= shared * further_up
            t = moved(t, 2)
        else:
            last *= rise(t, psi).value
            rest += last
            t = stepped(t, 1)
    return plus(total, exact(rest))


cdef inline Scaled _scaled_times(Scaled x, Scaled y) noexcept nogil:
    return Scaled(times(x.digits, y.digits), x.power + y.power)


cdef inline Scaled _scaled_over(Scaled x, Scaled y) noexcept nogil:
    return Scaled(over(x.digits, y.digits), x.power - y.power)


cdef inline Scaled _factorials(Cells t, const Scaled* table) noexcept nogil:
    """a! b! c! d!"""
    cdef Scaled main = _scaled_times(table[<int>t.a], table[<int>t.d])
    return _scaled_times(main, _scaled_times(table[<int>t.b], table[<int>t.c]))


cdef inline Scaled _scaled_exp(double logarithm) noexcept nogil:
    cdef double power = rint(logarithm / LOG_2)
    return Scaled(exact(exp(logarithm - power * LOG_2)), power)


cdef inline double scaled_log(Scaled x) noexcept nogil:
    return log(x.digits.value) + x.power * LOG_2


cdef Scaled _walk(Cells t, Pair psi, double steps) noexcept nogil:
    cdef Pair ratio = exact(1.0)
    cdef double power = 0.0, k = 0.0
    cdef int shift
    while k < steps:
        ratio = times(ratio, rise(moved(t, k), psi))
        if not ldexp(1.0, -300) < ratio.value < ldexp(1.0, 300):
            shift = 300 if ratio.value > 1 else -300
            ratio = times(ratio, exact(ldexp(1.0, -shift)))
            power += shift
        k += 1
    return Scaled(ratio, power)


cdef inline Scaled _relative_to_table(
    Cells t, Pair psi, double steps, Source source, const Scaled* table
) noexcept nogil:
    if source == FACTORIALS:
        return _scaled_over(_factorials(t, table), _factorials(moved(t, steps), table))
    if source == RECURRENCE:
        return _walk(t, psi, steps)
    return _scaled_exp(log_weight(moved(t, steps), psi.value) - log_weight(t, psi.value))


cdef inline Scaled _of_one_table(
    Cells t, OddsRatio odds, Source source, const Scaled* table
) noexcept nogil:
    cdef Scaled margins, size, peak
    if source == FACTORIALS:
        margins = _factorials(Cells(t.a + t.b, t.a + t.c, t.b + t.d, t.c + t.d), table)
        size = table[<int>(t.a + t.b + t.c + t.d)]
        return _scaled_over(margins, _scaled_times(_factorials(t, table), size))
    if source == SADDLE_POINT:
        return _scaled_exp(log_weight(t, odds.psi.value) - log_total(t, odds.psi.value))
    cdef double steps = max(0.0, rint(-excess(t, odds.psi.value)))
    peak = _walk(t, odds.psi, steps)
    t = moved(t, steps)
    cdef Pair others = plus(sum_above(t, odds.psi), sum_above(flipped(t), odds.inverse))
    return Scaled(over(exact(1.0), times(peak.digits, plus(exact(1.0), others))), -peak.power)


cdef Scaled relative_probability(
    Observed t, Pair psi, double steps, Source source, const Scaled* table
) noexcept nogil:
    """P[X = a + steps] / P[X = a], for steps ≥ 0."""
    if Observed is Cells:
        return _relative_to_table(t, psi, steps, source, table)
    else:
        return _scaled_exp(log_chance(stepped(t, steps), psi.value) - log_chance(t, psi.value))


cdef Scaled point_probability(
    Observed t, OddsRatio odds, Source source, const Scaled* table
) noexcept nogil:
    """P[X = a], for an `a` that is not above the mode."""
    if Observed is Cells:
        return _of_one_table(t, odds, source, table)
    else:
        return _scaled_exp(log_chance(t, odds.psi.value))
