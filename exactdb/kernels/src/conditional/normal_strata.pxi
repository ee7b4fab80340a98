# The normal approximations for strata: Miettinen and Nurminen's Z, and Breslow and Day's fit.
#
# Every stratum has both groups and, for an odds ratio, both outcomes.
#
# Uses: shared/common, shared/pauses, laws/hypergeometric, laws/likeliest_rates, laws/strata
# Uses: conditional/strata_tests

from libc.math cimport tanh


cdef struct Score:
    double numerator, size  # `size` is what the numerator's rounding error is relative to
    double variance


cdef double LARGEST_ATANH = 17.0


cdef Score _score(
    const Strata* law, int parameter, bint swap, double null, double low, double high
) noexcept nogil:
    """Z's numerator at `null`, and the most that its variance is from `low` to `high`.

    As the null rises, so does group 1's likeliest rate, and group 2's falls. So each factor of the
    variance is largest at a known end. With the ends exchanged, this gives the least variance.
    """
    cdef Score sums = Score(0, 0, 0)
    cdef double n1, n2, weight, gap, variance
    cdef Rates one, other
    cdef Cells t
    cdef int64_t i
    for i in range(law.count):
        t = law.tables[i]
        t = Cells(t.c, t.d, t.a, t.b) if swap else t
        n1, n2 = t.a + t.b, t.c + t.d
        weight = n1 * n2 / (n1 + n2)
        one = likeliest_rates(parameter, t.a, n1, t.c, n2, low)
        other = one if low == high else likeliest_rates(parameter, t.a, n1, t.c, n2, high)
        if parameter == ODDS_RATIO:
            gap = excess(t, null)
            variance = 1 / ((1 / other.event1 + 1 / other.rest2) + (1 / one.rest1 + 1 / one.event2))
            sums.size += variance
        else:
            variance = other.event1 * one.rest1 / n1
            if parameter == DIFFERENCE:
                gap = (t.a * t.d - t.b * t.c) / (n1 + n2) - weight * null
                variance += one.event2 * other.rest2 / n2
                sums.size += weight * fabs(null)
            else:
                gap = (t.a * n2 - null * (t.c * n1)) / (n1 + n2)
                variance += high * other.event1 * other.rest2 / n2
                sums.size += weight * t.a / n1
            variance *= weight * weight
        sums.numerator += gap
        sums.size += fabs(gap)
        sums.variance += variance * (n1 + n2) / (n1 + n2 - 1)
    return sums


def fill_scores(cells, starts, int parameter, double null, out, pause):
    """Each set's Z."""
    cdef Sets sets = Sets(cells, starts, pause)
    cdef double* found = <double*>sets.memory.write(out, FLOAT, (sets.count,))
    cdef Score score
    cdef int64_t i
    with nogil:
        for i in range(sets.count):
            sets.open(i)
            score = _score(&sets.law, parameter, False, null, null, null)
            if fabs(score.numerator) <= 1e-14 * score.size:  # `null` is the decimal typed
                found[i] = 0
            else:
                found[i] = score.numerator / sqrt(score.variance)
        sets.close()


cdef double _score_limit(Strata* law, int parameter, bint swap, double deviate) except? -1 nogil:
    """The greatest null at which Z > −deviate, as its log or its atanh.

    Z need not fall steadily, so this comes down from the top, a proven stretch at a time.
    """
    cdef double end = LARGEST_ATANH if parameter == DIFFERENCE else LARGEST_LOG
    cdef double edge = end, step = end, low, high, size = 1.0
    cdef bint rejected, was_rejected = False, is_uniform = law.count > 0
    cdef Score score
    cdef Cells t
    cdef int64_t i
    for i in range(law.count):
        t = law.tables[i]
        size += (t.a + t.b + t.c + t.d) * (parameter == DIFFERENCE)
        is_uniform &= t.a + t.c == 0 or t.b + t.d == 0
    if is_uniform and deviate < 0:
        # Z is at most 0 down to no effect, where a variance of 0 would let no stretch be proven.
        step = max(1e-10 / size, 1e-15)
        edge = -step
    while step > 1e-11 * (1 / size + fabs(edge)):
        if parameter == DIFFERENCE:
            low, high = tanh(max(edge - step, -end)), tanh(edge)
        else:
            low, high = exp(max(edge - step, -end)), exp(edge)
        if deviate > 0:
            score = _score(law, parameter, swap, low, low, high)
        else:
            score = _score(law, parameter, swap, low, high, low)
        rejected = score.numerator <= -deviate * sqrt(score.variance)
        rejected &= score.numerator < 0 or deviate <= 0
        if rejected:
            edge -= step
            if edge <= -end:
                return -INFINITY
        step *= 2.0 if rejected and was_rejected else 0.5
        was_rejected = rejected
        spend(&law.pacer, 200 * law.count)
    return INFINITY if edge == end else edge + step


def fill_score_limits(cells, starts, int parameter, bint swap, double deviate, out, pause):
    """Each set's upper limit or, with the groups swapped, minus its lower one."""
    cdef Sets sets = Sets(cells, starts, pause)
    cdef double* limits = <double*>sets.memory.write(out, FLOAT, (sets.count,))
    cdef int64_t i
    with nogil:
        for i in range(sets.count):
            sets.open(i)
            limits[i] = _score_limit(&sets.law, parameter, swap, deviate)
        sets.close()


def fitted_residuals(cells, double psi):
    """For each table, how far cell a is above its fitted value at ψ, and the variance of that."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(cells), i
    cdef const Cells* tables = <const Cells*>memory.read(cells, FLOAT, (count, 4))
    result = np.empty((2, count))
    cdef double* found = <double*>memory.write(result, FLOAT, (2, count))
    cdef Cells t
    cdef Rates fit
    with nogil:
        for i in range(count):
            t = tables[i]
            fit = fitted_table(t.a, t.a + t.b, t.c, t.c + t.d, psi)
            found[i] = excess(t, psi)
            found[count + i] = 1 / (1 / fit.event1 + 1 / fit.rest1 + 1 / fit.event2 + 1 / fit.rest2)
    return result
